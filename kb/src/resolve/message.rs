//! What an error says of a goal or a term.

use daigo_lang::program::{Indicator, nearest};
use daigo_lang::write::Style;
use daigo_lang::{Diagnostic, Shape, TermView, atom};
use daigo_term::flatten;

use super::system::{self, Meaning, left_out, meaning};
use crate::Knowledge;
use crate::term::{Heap, Symbol, View};

pub const CONSTRAINT_HINT: &str = "--mode clp takes an inequality of unknowns as a constraint";

/// How many bytes of a term a message shows.
pub const WIDTH: usize = 200;

/// Why a goal with this functor cannot be called.
pub fn missing(knowledge: &Knowledge, functor: Symbol) -> Diagnostic {
    let wanted = functor.indicator().unwrap_or((atom::NIL, 0).into());
    if let Meaning::Unavailable(reason) = meaning(knowledge, functor, false) {
        return unavailable(functor, reason);
    }
    if let Meaning::Constraint(_) = meaning(knowledge, functor, false) {
        return Diagnostic::error(format!("{wanted} needs a constraint solver")).help("--mode clp has one");
    }
    let known = knowledge.relations().map(|(indicator, _)| indicator).chain(system::public());
    Diagnostic { help: advice(wanted, known), ..undefined(functor) }
}

/// Why a predicate is left out, or else what may have been meant.
pub fn advice(wanted: Indicator, known: impl Iterator<Item = Indicator>) -> Option<String> {
    left_out(wanted).map(String::from).or_else(|| Some(format!("did you mean {}?", nearest(wanted, known)?)))
}

pub fn side_effect(functor: Symbol) -> Diagnostic {
    unavailable(functor, system::SIDE_EFFECT)
}

fn unavailable(functor: Symbol, reason: &str) -> Diagnostic {
    let name = functor.indicator().map(|it| it.to_string()).unwrap_or_default();
    Diagnostic::error(format!("{name} {reason}")).help("--mode kabu-wake can run it")
}

pub fn undefined(functor: Symbol) -> Diagnostic {
    Diagnostic::error(format!(
        "undefined predicate {}",
        functor.indicator().map(|it| it.to_string()).unwrap_or_default()
    ))
}

/// A term as a message shows it.
pub fn shown(term: impl TermView, operators: &daigo_lang::Operators) -> String {
    let names = |shape: &Shape| match *shape {
        Shape::Var(number) => Some(format!("_{}", daigo_lang::write::letter_name(number))),
        _ => None,
    };
    Style { names: Some(&names), ..Style::quoted(operators) }.abridged(flatten(term).term.root(), WIDTH)
}

/// `what` is a noun phrase: "an integer".
#[cold]
pub fn expected<H: Heap>(what: &str, found: View<'_, H>) -> Box<Diagnostic> {
    Box::new(Diagnostic::error(match found.symbol.as_variable() {
        Some(_) => format!("instantiation error: expected {what}, found an unbound variable"),
        None => format!("type error: expected {what}, found {}", shown(found, daigo_lang::Operators::prolog())),
    }))
}
