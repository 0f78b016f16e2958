//! Advice for a term that is taken for another kind which it looks like.

use daigo_lang::{Dialect, Shape, TermView, atom};

use crate::Code;
use crate::heap::{HeapTerm, ProcedureId, TermWord};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    List,
    String,
    Vector,
    /// `{...}`, as a `.ghc` file reads it.
    Braces,
}

impl Kind {
    fn of(term: impl TermView) -> Option<Kind> {
        match (term.shape(), term.functor()) {
            (Shape::String { .. }, _) => Some(Kind::String),
            (_, Some((atom::NIL, 0) | (atom::CONS, 2))) => Some(Kind::List),
            (_, Some((atom::VECTOR, _))) => Some(Kind::Vector),
            (_, Some((atom::CURLY, 0 | 1))) => Some(Kind::Braces),
            _ => None,
        }
    }
}

fn advice(code: &Code, wanted: Kind, found: Kind) -> Option<&'static str> {
    match (wanted, found) {
        // KL1 has other predicates for all of these.
        _ if code.program.goal_operators().dialect == Dialect::Kl1 => None,
        (Kind::List, Kind::String) => Some(
            "a string is no list; use the predicates for text, such as text_length/2 and text_concat/3, or get its codes \
             with text_codes/2",
        ),
        (Kind::List, Kind::Vector) => {
            Some("a vector is no list; use vector_length/2 and vector_element/3, or convert it with vector_to_list/2")
        }
        (Kind::Vector, Kind::Braces) | (Kind::Braces, Kind::Vector) => {
            Some("only a .kl1 file reads {1,2} as a vector; elsewhere, make one with new_vector(Vector, [1,2])")
        }
        _ => None,
    }
}

/// For a goal that no clause matches.
pub fn for_goal(code: &Code, id: ProcedureId, args: &[TermWord]) -> Option<&'static str> {
    let predicate = code.program.predicates.get(code.procedure(id).predicate?.0)?;
    args.iter().take(predicate.indicator.arity).enumerate().find_map(|(index, &arg)| {
        let found = Kind::of(HeapTerm::new(arg))?;
        let mut wanted = predicate.clauses.iter().filter_map(|it| Kind::of(it.sentence.node(it.head[index])));
        wanted.clone().all(|kind| kind != found).then(|| wanted.find_map(|kind| advice(code, kind, found)))?
    })
}

pub fn for_mismatch(code: &Code, a: TermWord, b: TermWord) -> Option<&'static str> {
    let (a, b) = (Kind::of(HeapTerm::new(a))?, Kind::of(HeapTerm::new(b))?);
    advice(code, a, b).or_else(|| advice(code, b, a))
}

/// `expected` is the noun phrase of the message.
pub fn for_type_error(code: &Code, expected: &str, found: HeapTerm<'_>) -> Option<&'static str> {
    let nouns = [("a vector", Kind::Vector), ("a list", Kind::List)];
    let (_, wanted) = nouns.into_iter().find(|(noun, _)| expected.contains(noun))?;
    advice(code, wanted, Kind::of(found)?)
}
