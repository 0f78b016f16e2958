//! A heap for work outside the GHC runtime. Nothing is freed until all is.

use daigo_lang::{Number, Shape, Term, TermView};
use daigo_term::word::Word;

use super::{Heap, Symbol};

/// A compound points at its arguments in `cells`, and holds its functor beside that pointer.
pub struct Scratch {
    cells: Vec<Cell>,
    numbers: Vec<Number>,
    largest_object: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cell {
    symbol: Symbol,
    at: usize,
}

impl Default for Scratch {
    fn default() -> Scratch {
        Scratch::new(usize::MAX)
    }
}

impl Scratch {
    pub fn new(largest_object: usize) -> Scratch {
        Scratch { cells: Vec::new(), numbers: Vec::new(), largest_object }
    }

    pub fn with_capacity(cells: usize) -> Scratch {
        Scratch { cells: Vec::with_capacity(cells), ..Scratch::default() }
    }

    /// The arguments of all its compounds, oldest first.
    #[inline]
    pub(super) fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// To be given to [`Scratch::truncate`].
    pub fn size(&self) -> (usize, usize) {
        (self.cells.len(), self.numbers.len())
    }

    /// Frees the terms made since the heap had this size.
    pub fn truncate(&mut self, (cells, numbers): (usize, usize)) {
        self.cells.truncate(cells);
        self.numbers.truncate(numbers);
    }
}

impl Heap for Scratch {
    type Term = Cell;

    #[inline]
    fn symbol(&self, term: Cell) -> Symbol {
        term.symbol
    }

    #[inline]
    fn arg(&self, compound: Cell, index: usize) -> Cell {
        self.cells[compound.at + index]
    }

    fn address(&self, compound: Cell) -> usize {
        compound.at
    }

    fn unbox(&self, term: Cell) -> Number {
        self.numbers[term.at].clone()
    }

    #[inline]
    fn binding(&self, _: u64) -> Option<Cell> {
        None
    }

    fn largest_object(&self) -> usize {
        self.largest_object
    }

    #[inline]
    fn constant(&self, symbol: Symbol) -> Cell {
        Cell { symbol, at: 0 }
    }

    fn number(&mut self, number: &Number) -> Cell {
        if let Number::Int(n) = *number
            && let Some(word) = Word::int(n)
        {
            return self.constant(Symbol(word));
        }
        self.numbers.push(number.clone());
        Cell { symbol: Symbol::BOXED, at: self.numbers.len() - 1 }
    }

    #[inline]
    fn compound(&mut self, functor: Symbol, args: &[Cell]) -> Cell {
        if args.is_empty() {
            return self.constant(functor);
        }
        self.cells.extend_from_slice(args);
        Cell { symbol: functor, at: self.cells.len() - args.len() }
    }

    fn build(&mut self, term: &Term) -> Cell {
        let base = self.cells.len();
        let cell = |heap: &mut Scratch, shape: &Shape| match *shape {
            Shape::Var(number) => heap.constant(Symbol::variable(number as u64)),
            Shape::Dollar(number) => heap.constant(Symbol::variable(number)),
            Shape::Atom(name) => heap.constant(name.into()),
            Shape::Number(ref number) => heap.number(number),
            Shape::String { .. } => unreachable!("a knowledge base has no strings"),
            Shape::Compound { name, arity, at } => {
                Cell { symbol: Symbol::functor(name, arity as usize), at: base + at }
            }
        };
        for shape in term.cells() {
            let cell = cell(self, shape);
            self.cells.push(cell);
        }
        cell(self, &term.root().shape())
    }
}
