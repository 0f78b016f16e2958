//! The goals that need no call: unification, arithmetic, tests and the built-ins that are written in Rust.

use daigo_term::word::Word;

use super::Kind;
use crate::code::{Orders, Tags};
use crate::heap::name_of;

#[derive(Clone, Copy)]
pub enum Inline {
    Fail,
    Unify,
    Is,
    Compare(Orders),
    Identical(bool),
    Type(Tags),
    /// `'$choice'(Level)`
    Choice,
    /// `'$cut'(Level)`
    Cut,
    Native(u16),
}

impl Inline {
    pub fn of(functor: Word) -> Option<Inline> {
        Some(match (name_of(functor).name(), functor.arity()) {
            ("fail" | "false", 0) => Inline::Fail,
            ("=", 2) => Inline::Unify,
            ("is", 2) => Inline::Is,
            ("==", 2) => Inline::Identical(true),
            ("\\==", 2) => Inline::Identical(false),
            ("$choice", 1) => Inline::Choice,
            ("$cut", 1) => Inline::Cut,
            (name, 2) if let Some(orders) = Orders::named(name) => Inline::Compare(orders),
            (name, 1) if let Some(tags) = Tags::named(name) => Inline::Type(tags),
            _ => Inline::Native(super::number(functor)?),
        })
    }

    /// Whether it leaves no trace but on the heap, and knows nothing of choice points.
    pub fn is_test(self) -> bool {
        match self {
            Inline::Choice | Inline::Cut => false,
            Inline::Native(number) => super::get(number).kind == Kind::Pure,
            _ => true,
        }
    }
}
