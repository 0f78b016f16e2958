//! The top of a term, copied to a [`Scratch`] for another thread to work on, and the way back for what that makes.
//!
//! A copy of the whole would make a step cost as much as its goal is large. So the rest is left as *holes*, which are
//! variables. Whatever is done to the copy without binding a hole could have been done to the term itself.
//!
//! ```text
//!  variables   the term's own, by their numbers | holes | those that are made on the scratch
//! ```

use std::ops::Range;

use smallvec::SmallVec;

use super::{Cell, Heap, Scratch, Symbol, Unifier};

/// What the parts of a copy stand for on the heap that it was taken from.
pub struct Excerpt<T> {
    /// Each compound, at the place of its first argument on the scratch.
    compounds: SmallVec<[Option<T>; 32]>,
    /// The term for each cell of the scratch.
    cells: SmallVec<[T; 32]>,
    holes: SmallVec<[T; 8]>,
    first_hole: u64,
}

impl<T: Copy> Excerpt<T> {
    /// Copies the arguments of `goal` to an empty scratch, up to `budget` cells of each. A part whose symbol
    /// `is_opaque` is a hole too.
    pub fn take<H: Heap<Term = T>>(
        unifier: &Unifier<H>,
        goal: T,
        budget: usize,
        is_opaque: impl Fn(Symbol) -> bool,
        scratch: &mut Scratch,
    ) -> (Excerpt<T>, Cell) {
        let (compounds, cells, holes) = Default::default();
        let mut excerpt = Excerpt { compounds, cells, holes, first_hole: unifier.next };
        let (goal, functor) = unifier.walk(goal);
        let root = excerpt.compound(unifier, (goal, functor), scratch, |excerpt, argument, scratch| {
            excerpt.part(unifier, argument, &mut { budget }, &is_opaque, scratch)
        });
        (excerpt, root)
    }

    fn part<H: Heap<Term = T>>(
        &mut self,
        unifier: &Unifier<H>,
        term: T,
        budget: &mut usize,
        is_opaque: &impl Fn(Symbol) -> bool,
        scratch: &mut Scratch,
    ) -> Cell {
        let (term, symbol) = unifier.walk(term);
        if symbol.arity() > *budget || is_opaque(symbol) {
            return self.hole(term, scratch);
        }
        if symbol.is_boxed() {
            return scratch.number(&unifier.heap.unbox(term));
        }
        *budget -= symbol.arity();
        self.compound(unifier, (term, symbol), scratch, |this, arg, scratch| {
            this.part(unifier, arg, budget, is_opaque, scratch)
        })
    }

    /// A constant counts as a compound without arguments.
    #[inline]
    fn compound<H: Heap<Term = T>>(
        &mut self,
        unifier: &Unifier<H>,
        (term, functor): (T, Symbol),
        scratch: &mut Scratch,
        mut part: impl FnMut(&mut Self, T, &mut Scratch) -> Cell,
    ) -> Cell {
        if functor.arity() == 0 {
            return scratch.constant(functor);
        }
        let args = (0..functor.arity()).map(|index| unifier.heap.arg(term, index));
        let copies: SmallVec<[Cell; 8]> = args.clone().map(|arg| part(self, arg, scratch)).collect();
        self.compounds.push(Some(term));
        self.cells.extend(args);
        self.compounds.resize(self.cells.len(), None);
        scratch.compound(functor, &copies)
    }

    /// A variable that stands for `term`.
    pub fn hole(&mut self, term: T, scratch: &Scratch) -> Cell {
        let variable = Symbol::variable(self.holes().end);
        self.holes.push(term);
        scratch.constant(variable)
    }

    /// Their numbers. New variables must come after them.
    pub fn holes(&self) -> Range<u64> {
        self.first_hole..self.first_hole + self.holes.len() as u64
    }

    /// The number on the heap of a variable that is no hole.
    pub fn variable(&self, number: u64) -> u64 {
        if number < self.first_hole { number } else { number - self.holes.len() as u64 }
    }

    /// Copies a term back. Those parts that came from the heap are not copied, and none is copied twice.
    #[inline]
    pub fn restore<H: Heap<Term = T>>(&mut self, heap: &mut H, scratch: &Scratch, cell: Cell) -> T {
        // A compound lies after all that it holds, so in this order no recursion is needed.
        for &cell in &scratch.cells()[self.cells.len()..] {
            let term = self.term(heap, scratch, cell);
            self.cells.push(term);
            self.compounds.push(None);
        }
        self.term(heap, scratch, cell)
    }

    #[inline]
    fn term<H: Heap<Term = T>>(&mut self, heap: &mut H, scratch: &Scratch, cell: Cell) -> T {
        let symbol = scratch.symbol(cell);
        match symbol.as_variable() {
            Some(number) if self.holes().contains(&number) => self.holes[(number - self.first_hole) as usize],
            Some(number) => heap.constant(Symbol::variable(self.variable(number))),
            None if symbol.is_boxed() => heap.number(&scratch.unbox(cell)),
            None if symbol.arity() == 0 => heap.constant(symbol),
            None => {
                let at = scratch.address(cell);
                *self.compounds[at].get_or_insert_with(|| heap.compound(symbol, &self.cells[at..][..symbol.arity()]))
            }
        }
    }
}
