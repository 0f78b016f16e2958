//! The pure predicates that are written in Rust, in a file for each topic. Each has at most one solution.
//!
//! To add one, add a [`row`] to its topic. The names that start with `$` are the library's helpers.

mod arithmetic;
mod characters;
mod errors;
mod lists;
mod order;
mod structure;
mod syntax;
mod text;
mod types;

pub use syntax::{give_sentence, syntax_error};
pub use types::TypeTest;

use crate::{Done, Terms};

/// The function of a built-in, by its arity.
#[allow(clippy::type_complexity)]
pub enum Run<M: Terms> {
    Zero(fn(&mut M) -> Done<M>),
    One(fn(&mut M, M::Term) -> Done<M>),
    Two(fn(&mut M, M::Term, M::Term) -> Done<M>),
    Three(fn(&mut M, M::Term, M::Term, M::Term) -> Done<M>),
    Four(fn(&mut M, M::Term, M::Term, M::Term, M::Term) -> Done<M>),
}

pub struct Row<M: Terms> {
    pub name: &'static str,
    /// The ways to call it so that all its arguments end up ground, with `+` for each that must be ground before. Mode
    /// `saturate` plans with them, and refuses a built-in that has none.
    pub modes: &'static str,
    /// Whether its result depends on the operators, which a Prolog program can change as it runs.
    pub reads_operators: bool,
    run: Run<M>,
}

const fn row<M: Terms>(name: &'static str, modes: &'static str, run: Run<M>) -> Row<M> {
    Row { name, modes, reads_operators: false, run }
}

impl<M: Terms> Row<M> {
    pub fn arity(&self) -> usize {
        match self.run {
            Run::Zero(_) => 0,
            Run::One(_) => 1,
            Run::Two(_) => 2,
            Run::Three(_) => 3,
            Run::Four(_) => 4,
        }
    }

    /// `arg` gives each argument by its index.
    #[inline(always)]
    pub fn run(&self, m: &mut M, arg: impl Fn(&M, usize) -> M::Term) -> Done<M> {
        match self.run {
            Run::Zero(run) => run(m),
            Run::One(run) => run(m, arg(m, 0)),
            Run::Two(run) => run(m, arg(m, 0), arg(m, 1)),
            Run::Three(run) => run(m, arg(m, 0), arg(m, 1), arg(m, 2)),
            Run::Four(run) => run(m, arg(m, 0), arg(m, 1), arg(m, 2), arg(m, 3)),
        }
    }
}

/// Where a row stands, which is the same for every engine.
#[derive(Clone, Copy, PartialEq)]
pub struct Position {
    topic: usize,
    row: usize,
}

#[inline(always)]
fn topics<'m, M: Terms + 'm>() -> &'m [&'m [Row<M>]] {
    const {
        &[
            arithmetic::rows(),
            characters::rows(),
            errors::rows(),
            lists::rows(),
            order::rows(),
            structure::rows(),
            syntax::rows(),
            text::rows(),
            types::rows(),
        ]
    }
}

/// The whole table, compiled for the engine `M`.
pub fn rows<'m, M: Terms + 'm>() -> impl Iterator<Item = (Position, &'m Row<M>)> {
    let topics = topics().iter().enumerate();
    topics.flat_map(|(topic, rows)| rows.iter().enumerate().map(move |(row, it)| (Position { topic, row }, it)))
}

#[inline(always)]
pub fn get<'m, M: Terms + 'm>(Position { topic, row }: Position) -> &'m Row<M> {
    &topics()[topic][row]
}
