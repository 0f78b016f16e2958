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
struct WriteOptions {
    quoted: bool,
    ignores_operators: bool,
    numbervars: bool,
    /// About how many parts to show, unless all.
    parts: Option<usize>,
    names: FxHashMap<Word, Atom>,
}

/// The options of `write/1` and `writeq/1`.
fn plain(quoted: bool) -> WriteOptions {
    WriteOptions { quoted, numbervars: true, ..WriteOptions::default() }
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
        lock(&stream).write(&[byte], m.largest_object).map(|()| true)
    });
    table.ordered("nl", |m, [stream]| put(m, stream, "\n"));
    table.ordered("write", |m, [stream, term]| write(m, stream, term, &plain(false)));
    table.ordered("writeq", |m, [stream, term]| write(m, stream, term, &plain(true)));
    table.ordered("write_term", |m, [stream, term, options]| {
        let options = write_options(m, if is_var(stream) { stream } else { options })?;
        write(m, stream, term, &options)
    });
    table.ordered("portray_clause", |m, [stream, clause]| {
        // Written out, its shared parts might be endless.
        written(m, clause, &plain(true))?;
        if daigo_term::is_cyclic([m.heap.view(clause)]) {
            return Err(Fault::Representation("acyclic_term"));
        }
        put(m, stream, &(daigo_kb::clause::source_text(&m.heap.flatten(clause), &m.program.operators()) + "\n"))
    });
    table.ordered("format", |m, [stream, template, args]| {
        let is_sink = m.sink_kind(stream).is_some();
        let column = if is_sink { 0 } else { lock(&m.stream_for(stream, Direction::Output, Content::Text)?.1).column };
        let args = m.heap.view(args).elements().unwrap_or_else(|| vec![m.heap.view(args)]);
        let mut bytes = Vec::new();
        format(&&*m, m.text(template)?.as_bytes(), args, column, &mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        if is_sink { m.give_to_sink(stream, &text) } else { put(m, stream, &text) }
    });
}

fn put(m: &mut Machine, stream: Word, text: &str) -> Done {
    m.note_taken(text.len());
    let (_, stream) = m.stream_for(stream, Direction::Output, Content::Text)?;
    lock(&stream).write(text.as_bytes(), m.largest_object).map(|()| true)
}

fn write(m: &mut Machine, stream: Word, term: Word, options: &WriteOptions) -> Done {
    put(m, stream, &written(m, term, options)?)
}

fn write_options(m: &Machine, list: Word) -> Done<WriteOptions> {
    let mut options = WriteOptions::default();
    for (name, value, option) in m.options(list, "write_option")? {
        let bad_value = if is_var(value) { Fault::Instantiation } else { Fault::Domain("write_option", option) };
        match (name, truth(value)) {
            ("quoted" | "ignore_ops" | "numbervars", None) => return Err(bad_value),
            ("quoted", Some(flag)) => options.quoted = flag,
            ("ignore_ops", Some(flag)) => options.ignores_operators = flag,
            ("numbervars", Some(flag)) => options.numbervars = flag,
            ("max_depth", _) => {
                options.parts = Some(m.natural(value).map_err(|_| bad_value)?.saturating_mul(2)).filter(|&it| it > 0)
            }
            ("variable_names", _) => {
                let unless_unbound =
                    |fault| if matches!(fault, Fault::Instantiation) { fault } else { bad_value.clone() };
                for equation in m.elements(value).map_err(unless_unbound)? {
                    let sides = m.heap.view(equation).pair(atom::EQUALS).ok_or(m.expected("pair", equation));
                    let (name, variable) =
                        sides.and_then(|(name, it)| Ok((m.atom_of(name.word)?, it.word))).map_err(unless_unbound)?;
                    options.names.entry(variable).or_insert(name);
                }
            }
            _ => return Err(Fault::Domain("write_option", option)),
        }
    }
    Ok(options)
}

fn written(m: &Machine, term: Word, options: &WriteOptions) -> Done<String> {
    match term.tag() {
        Tag::Atom if !options.quoted => return m.name(term, "atom").map(Into::into),
        Tag::Int => return Ok(term.as_int().to_string()),
        _ => {}
    }
    let (term, variables) = match options.parts {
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
        Some(options.names.get(&variable).map_or_else(|| format!("_{}", variable.address() / 8), |it| it.name().into()))
    };
    let (operators, &WriteOptions { quoted, numbervars, .. }) = (m.program.operators(), options);
    let shown = Some(&*operators).filter(|_| !options.ignores_operators);
    let style =
        Style { operators: shown, quoted, numbervars, names: Some(&names), is_iso: true, ..Style::quoted(&operators) };
    Some(style.abridged(term.root(), m.largest_object)).filter(|text| text.len() <= m.largest_object).ok_or(MEMORY)
}

impl<'m> Evaluator for &'m Machine {
    type Term = Cell<'m>;
    type Error = Fault;

    fn write(&self, term: Cell<'m>, quoted: bool, out: &mut Vec<u8>) -> Done<()> {
        written(self, term.word, &plain(quoted)).map(|text| out.extend_from_slice(text.as_bytes()))
    }

    fn text(&self, term: Cell<'m>, out: &mut Vec<u8>) -> Done<()> {
        Machine::text(self, term.word).map(|text| out.extend_from_slice(text.as_bytes()))
    }

    fn evaluate(&self, term: Cell<'m>) -> Done<Number> {
        Machine::evaluate(self, term.word)
    }

    fn afford(&self, bytes: usize) -> Done<()> {
        if bytes > self.largest_object { Err(MEMORY) } else { Ok(()) }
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
