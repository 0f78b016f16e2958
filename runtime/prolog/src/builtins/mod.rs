//! The built-ins that only this engine has, in a file for each topic, and their table together with the shared ones.

mod arguments;
mod control;
mod database;
mod flags;
mod inline;
mod reading;
mod streams;
mod system;
mod world;
mod writing;

use std::sync::LazyLock;

use daigo_builtins::table::Row;
use daigo_term::word::Word;
pub use inline::Inline;
use rustc_hash::FxHashMap;
pub use world::{Global, World};

use crate::fault::Done;
use crate::heap::functor;
use crate::machine::Machine;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// It leaves no trace but on the heap.
    Pure,
    /// It is pure, but reads the operators, so in mode `kabu-wake` it waits as if it were ordered.
    Reading,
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
    code: Code,
}

enum Code {
    Shared(&'static Row<Machine>),
    Own(Box<Run>),
}

impl Builtin {
    /// `arg` gives each argument by its index, dereferenced.
    #[inline(always)]
    pub fn run(&self, machine: &mut Machine, arg: impl Fn(&Machine, usize) -> Word) -> Done {
        match &self.code {
            Code::Shared(row) => row.run(machine, arg),
            Code::Own(run) => {
                let arity = self.functor.arity();
                run(machine, &std::array::from_fn(|index| if index < arity { arg(machine, index) } else { Word::ZERO }))
            }
        }
    }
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
        self.insert(Builtin { functor: functor(name, N), kind, code: Code::Own(run) });
    }

    fn insert(&mut self, builtin: Builtin) {
        self.numbers.insert(builtin.functor, self.all.len() as u16);
        self.all.push(builtin);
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
    for (_, row) in daigo_builtins::table::rows() {
        let kind = if row.reads_operators { Kind::Reading } else { Kind::Pure };
        table.insert(Builtin { functor: functor(row.name, row.arity()), kind, code: Code::Shared(row) });
    }
    let topics = [
        control::define,
        database::define,
        flags::define,
        reading::define,
        streams::define,
        system::define,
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
