//! Terms from text and back, and the bodies of grammars.

use daigo_lang::grammar_rule::{Misformed, Translator};
use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::FileId;
use daigo_lang::write::Style;
use daigo_lang::{Atom, Diagnostic, Shape, TermView, atom};
use daigo_term::word::{WORD, Word};
use daigo_term::{Flattened, flatten, is_cyclic};

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Fault, Terms, Work};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            Row { reads_operators: true, ..row("$parse", "", Three(parse)) },
            Row { reads_operators: true, ..row("$quoted", "", Two(quoted)) },
            row("$grammar", "", Four(grammar)),
        ]
    }
}

pub fn syntax_error<T>(error: &Diagnostic) -> Fault<T> {
    Fault::Syntax(Atom::new(error.message.trim_start_matches("syntax error: ")))
}

fn parse<M: Terms>(m: &mut M, text: M::Term, term: M::Term, names: M::Term) -> Done<M> {
    let text = m.text(text)?;
    m.afford_work(Work::Read(&text))?;
    let sentence = Reader::only_term(FileId::default(), &text, &m.operators());
    give_sentence(m, sentence.map_err(|error| syntax_error(&error))?, term, &[("variable_names", names)])
}

/// Gives a term that has been read, and the values of the options of `read_term/2`.
pub fn give_sentence<M: Terms>(m: &mut M, sentence: Sentence, result: M::Term, options: &[(&str, M::Term)]) -> Done<M> {
    m.afford(2 * WORD * sentence.term.cells().len())?;
    let variables: Vec<_> = sentence.variables.iter().map(|_| m.variable()).collect();
    let mut occurrences = vec![0; variables.len()];
    sentence.root().variables().for_each(|(number, _)| occurrences[number] += 1);
    let term = m.build(sentence.term, &variables);
    let mut agrees = m.unify(result, term);
    for &(option, value) in options {
        let all = sentence.variables.iter().zip(&variables).zip(&occurrences);
        let listed = all.filter_map(|((&name, &variable), &occurrences)| match option {
            "variables" => Some(variable),
            _ if name.name() == "_" || (option == "singletons" && occurrences > 1) => None,
            _ => Some(m.compound(atom::EQUALS, &[m.constant(Word::atom(name)), variable])),
        });
        let listed = listed.collect();
        agrees = agrees && m.give_list(value, listed)?;
    }
    Ok(agrees)
}

/// What `writeq/1` writes, as an atom.
fn quoted<M: Terms>(m: &mut M, term: M::Term, atom: M::Term) -> Done<M> {
    m.afford_work(Work::Flatten(term))?;
    let Flattened { term, variables } = flatten(m.view(term));
    // A variable has the engine's own number, so that it has one name in all that is written.
    let names = |shape: &Shape| match *shape {
        Shape::Var(index) if let Shape::Var(number) = variables[index].shape() => Some(format!("_{number}")),
        _ => None,
    };
    let operators = m.operators();
    let style = Style { numbervars: true, names: Some(&names), is_iso: true, ..Style::quoted(&operators) };
    let text = style.abridged(term.root(), m.largest_object());
    drop(variables);
    if text.len() > m.largest_object() { Err(Fault::MEMORY) } else { m.give_atom(atom, &text) }
}

/// The goal that parses a grammar's body between two places.
fn grammar<M: Terms>(m: &mut M, body: M::Term, before: M::Term, after: M::Term, goal: M::Term) -> Done<M> {
    m.afford_work(Work::Flatten(body))?;
    if is_cyclic([m.view(body)]) {
        return Err(Fault::Representation("acyclic_term"));
    }
    let Flattened { mut term, variables } = flatten(m.view(body));
    let (mut variables, root) = (Vec::from_iter(variables.into_iter().map(M::seen)), term.root().id());
    let (start, end) = (variables.len(), variables.len() + 1);
    let mut translator = Translator { term: &mut term, variables: end + 1 };
    let translated = translator.body(root, Shape::Var(start), Shape::Var(end));
    variables.resize_with(translator.variables, || m.variable());
    m.afford(term.cells().len() * WORD)?;
    match translated {
        Ok(root) => {
            let built = m.build(term.with_root(root), &variables);
            Ok(m.unify(variables[start], before) && m.unify(variables[end], after) && m.unify(goal, built))
        }
        Err(Misformed(part, _)) => {
            let kind = if term.node(part).pair(atom::CONS).is_some() { "list" } else { "callable" };
            let part = term.node(part).shape();
            Err(Fault::Type(kind, m.build(term.with_root(part), &variables)))
        }
    }
}
