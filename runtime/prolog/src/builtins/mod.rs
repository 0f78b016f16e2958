//! The predicates that are written in Rust, in a file for each topic. Each has at most one solution.

mod arguments;
mod characters;
mod control;
mod database;
mod flags;
mod lists;
mod reading;
mod streams;
mod system;
mod terms;
mod text;
mod world;
mod writing;

use std::sync::LazyLock;

use daigo_term::word::Word;
use rustc_hash::FxHashMap;
pub use world::{Global, World};

use crate::fault::Done;
use crate::heap::functor;
use crate::machine::Machine;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// It leaves no trace but on the heap.
    Pure,
    /// It works on the machine's own choice points or bags.
    Control,
    /// It reads or changes what all branches share, so it waits until its own is the leftmost.
    Ordered,
}

/// Its arguments come dereferenced.
type Run = dyn Fn(&mut Machine, &[Word; 6]) -> Done + Send + Sync;

pub struct Builtin {
    pub functor: Word,
    pub kind: Kind,
    pub run: Box<Run>,
}

#[derive(Default)]
struct Table {
    all: Vec<Builtin>,
    numbers: FxHashMap<Word, u16>,
}

/// The function of a built-in of arity `N`.
trait Function<const N: usize>: Fn(&mut Machine, [Word; N]) -> Done + Send + Sync + 'static {}

impl<const N: usize, F: Fn(&mut Machine, [Word; N]) -> Done + Send + Sync + 'static> Function<N> for F {}

impl Table {
    fn add<const N: usize>(&mut self, kind: Kind, name: &str, run: impl Function<N>) {
        let run =
            Box::new(move |machine: &mut Machine, args: &[Word; 6]| run(machine, std::array::from_fn(|at| args[at])));
        self.numbers.insert(functor(name, N), self.all.len() as u16);
        self.all.push(Builtin { functor: functor(name, N), kind, run });
    }

    fn pure<const N: usize>(&mut self, name: &str, run: impl Function<N>) {
        self.add(Kind::Pure, name, run);
    }

    fn ordered<const N: usize>(&mut self, name: &str, run: impl Function<N>) {
        self.add(Kind::Ordered, name, run);
    }
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut table = Table::default();
    let topics = [
        characters::define,
        control::define,
        database::define,
        flags::define,
        lists::define,
        reading::define,
        streams::define,
        system::define,
        terms::define,
        text::define,
        writing::define,
    ];
    topics.iter().for_each(|define| define(&mut table));
    table
});

pub fn all() -> &'static [Builtin] {
    &TABLE.all
}

pub fn number(functor: Word) -> Option<u16> {
    TABLE.numbers.get(&functor).copied()
}

pub fn get(number: u16) -> &'static Builtin {
    &TABLE.all[number as usize]
}
