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
mod wrapped;

use std::sync::Mutex;

use daigo_ghc::primitive::{Call, Callee, Definition, Done, HeapTerm, Stop};
use daigo_lang::program::kl1_module;
use daigo_lang::{Atom, Number, Shape, Term, TermView, atom};
use daigo_term::Revisits;
pub use system::POSTMORTEM;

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
    wrapped::PRIMITIVES,
];

/// What KL1 adds to the state of a run.
#[derive(Default)]
pub struct World {
    pub files: io::Files,
    /// `Module:Goal`, once the run has ended.
    pub postmortem: Mutex<Option<Term>>,
    stopwatch: Mutex<system::Times>,
}

/// The outcome of a guard test of `term`.
#[inline]
fn holds(condition: bool, term: HeapTerm<'_>) -> Done<'_, HeapTerm<'_>> {
    if condition { Ok(term) } else { Err(Stop::Expected("something else", term)) }
}

#[inline]
fn integer<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, i64> {
    call.bound(term)?.small_integer().ok_or(Stop::Expected("an integer", term))
}

fn symbol<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Atom> {
    call.bound(term)?.atom().filter(|_| term.sequence().is_none()).ok_or(Stop::Expected("an atom", term))
}

#[inline]
fn int<'h>(call: &mut Call<'h>, n: i64) -> HeapTerm<'h> {
    call.number(&Number::Int(n))
}

/// A goal of the library's own.
fn goal<'h>(call: &mut Call<'h>, module: &str, name: &str, args: &[HeapTerm<'h>]) -> Done<'h, Callee<'h>> {
    call.callee(kl1_module(Atom::new(module)), Atom::new(name), args.to_vec())
}

/// The elements of a list, once it has ended. The primitive's state holds the part that has not been seen yet.
fn elements<'h>(call: &mut Call<'h>, list: HeapTerm<'h>, expected: &'static str) -> Done<'h, Vec<HeapTerm<'h>>> {
    let mut rest = call.state().pair(atom::CONS).map_or(list, |(unseen, _)| unseen);
    let mut revisits = Revisits::default();
    while let Shape::Compound { name: atom::CONS, arity: 2, at } = rest.shape()
        && !revisits.seen(at)
    {
        rest = rest.arg(1);
    }
    let state = call.cons(rest, atom::NIL.into());
    call.set_state(state);
    call.bound(rest)?;
    list.elements().ok_or(Stop::Expected(expected, list))
}
