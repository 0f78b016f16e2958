//! Writing characters, bytes, terms and formats.

use daigo_host::threads::lock;
use daigo_lang::write::Style;
use daigo_lang::{Atom, Number, Shape, TermView, atom};
use daigo_term::format::{Evaluator, Expected, format};
use daigo_term::word::{Tag, Word};
use daigo_term::{Flattened, flatten, sketch};
use rustc_hash::FxHashMap;

use super::Table;
use super::arguments::{Arguments, is_var};
use super::streams::{Content, Direction, truth};
use crate::fault::{Done, Fault, MEMORY};
use crate::heap::Cell;
use crate::machine::{Machine, cost};

#[derive(Default)]
struct Manner {
    quoted: bool,
    ignores_operators: bool,
    numbervars: bool,
    /// About how many parts to show, unless all.
    parts: Option<usize>,
    names: FxHashMap<Word, Atom>,
}

fn manner(quoted: bool) -> Manner {
    Manner { quoted, numbervars: true, ..Manner::default() }
}

pub(super) fn define(table: &mut Table) {
    table.ordered("put_char", |m, [stream, c]| put(m, stream, m.char_of(c)?.encode_utf8(&mut [0; 4])));
    table.ordered("put_code", |m, [stream, code]| {
        m.integer(code)?;
        m.stream_for(stream, Direction::Output, Content::Text)?;
        put(m, stream, m.code(code)?.encode_utf8(&mut [0; 4]))
    });
    table.ordered("put_byte", |m, [stream, byte]| {
        let byte = m.integer(byte).ok().and_then(|it| it.try_into().ok()).ok_or_else(|| m.expected("byte", byte))?;
        let (_, stream) = m.stream_for(stream, Direction::Output, Content::Binary)?;
        lock(&stream).write(&[byte], m.largest_object()).map(|()| true)
    });
    table.ordered("nl", |m, [stream]| put(m, stream, "\n"));
    table.ordered("write", |m, [stream, term]| write(m, stream, term, &manner(false)));
    table.ordered("writeq", |m, [stream, term]| write(m, stream, term, &manner(true)));
    table.ordered("write_term", |m, [stream, term, options]| {
        let manner = write_options(m, if is_var(stream) { stream } else { options })?;
        write(m, stream, term, &manner)
    });
    table.ordered("portray_clause", |m, [stream, clause]| {
        // Written out, its shared parts might be endless.
        written(m, clause, &manner(true))?;
        if daigo_term::is_cyclic([m.heap.view(clause)]) {
            return Err(Fault::Representation("acyclic_term"));
        }
        put(m, stream, &(daigo_kb::clause::source_text(&m.heap.flatten(clause), &m.program.operators()) + "\n"))
    });
    table.ordered("format", |m, [stream, template, args]| {
        let is_sink = m.is_sink(stream);
        let column = if is_sink { 0 } else { lock(&m.stream_for(stream, Direction::Output, Content::Text)?.1).column };
        let args = m.heap.view(args).elements().unwrap_or_else(|| vec![m.heap.view(args)]);
        let text = format(&&*m, &m.text(template)?, args, column)?;
        if is_sink { m.give_to_sink(stream, &text) } else { put(m, stream, &text) }
    });
}

fn put(m: &mut Machine, stream: Word, text: &str) -> Done {
    m.note_taken(text.len());
    let (_, stream) = m.stream_for(stream, Direction::Output, Content::Text)?;
    lock(&stream).write(text.as_bytes(), m.largest_object()).map(|()| true)
}

fn write(m: &mut Machine, stream: Word, term: Word, manner: &Manner) -> Done {
    put(m, stream, &written(m, term, manner)?)
}

fn write_options(m: &Machine, options: Word) -> Done<Manner> {
    let mut manner = Manner::default();
    for (name, value, option) in m.options(options, "write_option")? {
        let misfit = if is_var(value) { Fault::Instantiation } else { Fault::Domain("write_option", option) };
        match (name, truth(value)) {
            ("quoted" | "ignore_ops" | "numbervars", None) => return Err(misfit),
            ("quoted", Some(wish)) => manner.quoted = wish,
            ("ignore_ops", Some(wish)) => manner.ignores_operators = wish,
            ("numbervars", Some(wish)) => manner.numbervars = wish,
            ("max_depth", _) => {
                manner.parts = Some(m.natural(value).map_err(|_| misfit)?.saturating_mul(2)).filter(|&it| it > 0)
            }
            ("variable_names", _) => {
                let unless_unbound = |fault| if matches!(fault, Fault::Instantiation) { fault } else { misfit.clone() };
                for equation in m.elements(value).map_err(unless_unbound)? {
                    let sides = m.heap.view(equation).pair(atom::EQUALS).ok_or(m.expected("pair", equation));
                    let (name, variable) =
                        sides.and_then(|(name, it)| Ok((m.atom_of(name.word)?, it.word))).map_err(unless_unbound)?;
                    manner.names.entry(variable).or_insert(name);
                }
            }
            _ => return Err(Fault::Domain("write_option", option)),
        }
    }
    Ok(manner)
}

fn written(m: &Machine, term: Word, manner: &Manner) -> Done<String> {
    match term.tag() {
        Tag::Atom if !manner.quoted => return m.name(term, "atom").map(Into::into),
        Tag::Int => return Ok(term.as_int().to_string()),
        _ => {}
    }
    let (term, variables) = match manner.parts {
        Some(parts) => (sketch(m.heap.view(term), parts), None),
        None => {
            m.afford_term(term, cost::WRITE)?;
            let Flattened { term, variables } = flatten(m.heap.view(term));
            (term, Some(variables))
        }
    };
    // A variable is named by its place, so that it has one name in all that is written.
    let names = |shape: &Shape| {
        let &Shape::Var(number) = shape else { return None };
        let variable = variables.as_ref().map_or(crate::heap::variable_at(8 * number), |all| all[number].word);
        Some(manner.names.get(&variable).map_or_else(|| format!("_{}", variable.address() / 8), |it| it.name().into()))
    };
    let (operators, &Manner { quoted, numbervars, .. }) = (m.program.operators(), manner);
    let shown = Some(&*operators).filter(|_| !manner.ignores_operators);
    let style =
        Style { operators: shown, quoted, numbervars, names: Some(&names), is_iso: true, ..Style::quoted(&operators) };
    Some(style.abridged(term.root(), m.largest_object())).filter(|text| text.len() <= m.largest_object()).ok_or(MEMORY)
}

impl<'m> Evaluator for &'m Machine {
    type Term = Cell<'m>;
    type Error = Fault;

    fn written(&self, term: Cell<'m>, quoted: bool) -> Done<String> {
        written(self, term.word, &manner(quoted))
    }

    fn text(&self, term: Cell<'m>) -> Done<String> {
        Machine::text(self, term.word).map(Into::into)
    }

    fn evaluate(&self, term: Cell<'m>) -> Done<Number> {
        Machine::evaluate(self, term.word)
    }

    fn afford(&self, bytes: usize) -> Done<()> {
        if bytes > self.largest_object() { Err(MEMORY) } else { Ok(()) }
    }

    fn expected(&self, what: Expected, found: Cell<'m>) -> Fault {
        match what {
            Expected::Integer => Arguments::expected(*self, "integer", found.word),
            Expected::Count => Arguments::expected(*self, "nonneg", found.word),
            Expected::Character => Arguments::expected(*self, "character", found.word),
        }
    }

    fn misformed(&self, reason: &str) -> Fault {
        Fault::Format(Atom::new(reason))
    }
}
