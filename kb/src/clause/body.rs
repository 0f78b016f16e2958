//! The control constructs, of which bodies are made.

use daigo_lang::program::Indicator;
use daigo_lang::{Node, TermView, atom};

use crate::term::Symbol;

pub mod control {
    use daigo_lang::atom;

    use crate::term::Symbol;

    pub const TRUE: Symbol = Symbol::functor(atom::TRUE, 0);
    pub const CUT: Symbol = Symbol::functor(atom::CUT, 0);
    pub const AND: Symbol = Symbol::functor(atom::COMMA, 2);
    pub const OR: Symbol = Symbol::functor(atom::SEMICOLON, 2);
    /// Another way to write [`OR`].
    pub const BAR: Symbol = Symbol::functor(atom::BAR, 2);
    pub const IF: Symbol = Symbol::functor(atom::ARROW, 2);
    pub const NOT: Symbol = Symbol::functor(atom::NOT, 1);
    pub const IFTHEN: Symbol = Symbol::functor(atom::IFTHEN, 2);
    pub const CALL: Symbol = Symbol::functor(atom::CALL, 1);
    pub const FINDALL: Symbol = Symbol::functor(atom::FINDALL, 3);
    pub const NECK: Symbol = Symbol::functor(atom::NECK, 2);
}

/// Whether all the arguments of this goal are goals. A list of goals is their conjunction, as in `ifthen/2`.
#[inline]
pub fn is_control(functor: Symbol) -> bool {
    use control::*;
    matches!(functor, AND | OR | BAR | IF | NOT | IFTHEN | Symbol::CONS | Symbol::NIL | CUT | TRUE)
}

/// Whether this is a predicate that no clause may define.
pub fn is_reserved(Indicator { name, arity }: Indicator) -> bool {
    let functor = Symbol::functor(name, arity);
    is_control(functor)
        || matches!(functor, control::FINDALL | control::NECK)
        || matches!((name, arity), (atom::CALL, 1) | (atom::EQUALS | atom::IS, 2))
        || matches!((name.name(), arity), (":-" | "?-", 1) | ("-->", 2))
}

pub fn functor_of<T: TermView>(term: T) -> Option<Symbol> {
    term.functor().map(|(name, arity)| Symbol::functor(name, arity))
}

/// Whether a goal holds a cut that reaches its clause. `None` if it has more than `limit` parts.
pub fn cuts<T: TermView>(goal: T, limit: usize) -> Option<bool> {
    use control::*;
    let (mut next, mut pending) = (Some(goal), Vec::new());
    for _ in 0..limit {
        let Some(goal) = next.take().or_else(|| pending.pop()) else { return Some(false) };
        match functor_of(goal) {
            Some(CUT | IFTHEN) => return Some(true),
            Some(AND | OR | BAR | Symbol::CONS) => pending.extend(goal.args()),
            Some(IF) => next = Some(goal.arg(1)),
            _ => {}
        }
    }
    None
}

/// A body and all the goals within its control constructs, in the order of the text.
pub fn subgoals(body: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    let mut pending = vec![body];
    std::iter::from_fn(move || {
        let goal = pending.pop()?;
        if functor_of(goal).is_some_and(is_control) {
            pending.extend(goal.args().rev());
        }
        Some(goal)
    })
}
