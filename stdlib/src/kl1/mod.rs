//! KL1's library, whose native predicates are named with their module. It is loaded with the first `.kl1` file.

mod class;
mod floats;
mod functors;
mod io;
mod merger;
mod objects;
mod order;
mod random;
mod sequences;
mod system;
mod timer;
mod wrapped;

use std::sync::Mutex;

use class::Class;
use daigo_ghc::primitive::{Call, Callee, Definition, Done, HeapTerm, Stop};
use daigo_lang::program::kl1_module;
use daigo_lang::{Atom, Number, Term, TermView};
pub use system::POSTMORTEM;

use crate::lists::elements;
use crate::terms::holds;

pub const PRIMITIVES: &[&[Definition]] = &[
    floats::PRIMITIVES,
    functors::PRIMITIVES,
    io::PRIMITIVES,
    merger::PRIMITIVES,
    objects::PRIMITIVES,
    order::PRIMITIVES,
    random::PRIMITIVES,
    sequences::PRIMITIVES,
    system::PRIMITIVES,
    timer::PRIMITIVES,
    wrapped::PRIMITIVES,
];

/// What KL1 adds to the state of a run.
#[derive(Default)]
pub struct State {
    pub files: io::Files,
    pub turns: io::Turns,
    /// `Module:Goal`, once the run has ended.
    pub postmortem: Mutex<Option<Term>>,
    stopwatch: Mutex<system::Times>,
}

#[inline]
pub fn integer<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, i64> {
    let expected = || if Class::of(&term.shape()) == Class::Integer { "a smaller integer" } else { "an integer" };
    call.bound(term)?.small_integer().ok_or_else(|| Stop::Expected(expected(), term))
}

fn symbol<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Atom> {
    call.bound(term)?.atom().filter(|_| term.sequence().is_none()).ok_or(Stop::Expected("an atom", term))
}

#[inline]
fn int<'h>(call: &mut Call<'h>, n: i64) -> HeapTerm<'h> {
    call.number(&Number::Int(n))
}

fn unify_int<'h>(call: &mut Call<'h>, term: HeapTerm<'h>, n: i64) -> Done<'h> {
    let n = int(call, n);
    call.unify(term, n)
}

/// A goal of the library's own.
fn goal<'h>(call: &mut Call<'h>, module: &str, name: &str, args: &[HeapTerm<'h>]) -> Done<'h, Callee<'h>> {
    call.callee(kl1_module(Atom::new(module)), Atom::new(name), args.to_vec())
}
