//! A variable of a clause, with the places where it occurs.

use std::rc::Rc;

use super::graph::Mode;
use crate::program::{Clause, Indicator, Predicate};
use crate::{Atom, Span, TermView, atom};

/// A variable whose name starts like this is left alone on purpose.
pub const UNUSED: &str = "_Unused";

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Head,
    /// Made by the guard. Often it is a part of another variable's value, and so has more users than it seems to.
    Guard,
    Body,
    /// In a call of a predicate whose modes are still being found.
    Recursion,
    /// In a goal that only looks at the top of its value. Any number of those can share a channel.
    Probe,
}

#[derive(Clone, Copy)]
pub struct Occurrence {
    pub mode: Mode,
    pub span: Span,
    pub side: Side,
}

pub struct Variable<'p> {
    pub name: Atom,
    /// One in the head comes first.
    pub occurrences: Vec<Occurrence>,
    pub home: Rc<Home<'p>>,
}

/// The clause of a variable.
pub struct Home<'p> {
    pub predicate: &'p Predicate,
    /// The predicates that it calls and that call it, and itself.
    pub recursion: Rc<[&'p Predicate]>,
    pub clause: &'p Clause,
    /// A clause that ends the run need not write its outputs.
    pub ends_the_run: bool,
    /// Whether it comes after an `otherwise`.
    pub is_fallback: bool,
    /// The arguments that it binds to a symbol, such as `error`.
    pub signals: Vec<Mode>,
}

fn has_place(predicate: &Predicate, place: Span) -> bool {
    predicate.clauses.iter().any(|clause| clause.sentence.holds(place))
}

impl Home<'_> {
    /// Whether a place lies in its sentence.
    pub fn holds(&self, place: Span) -> bool {
        self.clause.sentence.holds(place)
    }

    pub fn is_in_predicate(&self, place: Span) -> bool {
        has_place(self.predicate, place)
    }

    /// The predicate of its recursion that a place lies in.
    pub fn partner_at(&self, place: Span) -> Option<Indicator> {
        self.recursion.iter().find(|it| has_place(it, place))?.written_in()
    }

    /// Whether its head has an atom, by which a caller could choose a direction.
    pub fn has_selector(&self) -> bool {
        self.clause.head.iter().any(|&arg| self.clause.sentence.node(arg).atom().is_some_and(|it| it != atom::NIL))
    }
}
