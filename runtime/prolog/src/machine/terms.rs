//! The machine as an engine that the shared built-ins run on.

use std::cmp::Ordering;
use std::sync::Arc;

use daigo_builtins::{Build, Terms, Work};
use daigo_lang::read::token_starts;
use daigo_lang::{Atom, Dialect, Number, Operators, Term};
use daigo_term::word::{Tag, Word};

use super::{Machine, cost};
use crate::fault::{Done, MEMORY};
use crate::heap::{Cell, Heap};

/// A ball can be made on a heap that has no machine.
impl Build for Heap {
    type Term = Word;

    fn constant(&self, word: Word) -> Word {
        word
    }

    fn number(&mut self, number: &Number) -> Word {
        Heap::number(self, number)
    }

    fn variable(&mut self) -> Word {
        Heap::variable(self)
    }

    fn compound(&mut self, name: Atom, args: &[Word]) -> Word {
        Heap::compound(self, name, args)
    }
}

impl Build for Machine {
    type Term = Word;

    #[inline(always)]
    fn constant(&self, word: Word) -> Word {
        word
    }

    #[inline]
    fn number(&mut self, number: &Number) -> Word {
        self.heap.number(number)
    }

    fn variable(&mut self) -> Word {
        self.heap.variable()
    }

    fn compound(&mut self, name: Atom, args: &[Word]) -> Word {
        self.heap.compound(name, args)
    }
}

impl Terms for Machine {
    type View<'v> = Cell<'v>;

    #[inline(always)]
    fn view(&self, term: Word) -> Cell<'_> {
        self.heap.view(term)
    }

    #[inline(always)]
    fn seen(view: Cell<'_>) -> Word {
        view.word
    }

    #[inline(always)]
    fn is_var(&self, term: Word) -> bool {
        self.heap.deref(term).is(Tag::Ref)
    }

    #[inline(always)]
    fn unify(&mut self, a: Word, b: Word) -> bool {
        self.heap.unify(a, b)
    }

    #[inline]
    fn tentatively(&mut self, test: impl FnOnce(&mut Machine) -> bool) -> bool {
        let (top, trail_top, boundary) = (self.heap.top, self.heap.trail_top, self.heap.boundary);
        self.heap.boundary = top;
        let holds = test(self);
        self.heap.undo(top, trail_top);
        self.heap.boundary = boundary;
        holds
    }

    #[inline]
    fn compare(&self, a: Word, b: Word) -> Ordering {
        self.heap.compare(a, b)
    }

    fn copy(&mut self, term: Word) -> Done<Word> {
        self.afford_term(term, cost::RECORD)?;
        let record = self.recorder.record(&mut self.heap, term);
        Ok(self.heap.load(&record))
    }

    fn build(&mut self, term: Term, variables: &[Word]) -> Word {
        let mut known = variables.iter().zip(0..).map(|(&word, number)| ((false, number), word)).collect();
        self.heap.build_with(term.root(), &mut known)
    }

    fn operators(&self) -> Arc<Operators> {
        self.program.operators()
    }

    #[inline]
    fn largest_object(&self) -> usize {
        self.largest_object
    }

    #[inline]
    fn afford_new(&self, bytes: usize) -> Done<()> {
        Machine::afford(self, bytes)
    }

    #[inline]
    fn afford(&self, bytes: usize) -> Done<()> {
        Machine::afford(self, bytes)
    }

    #[inline]
    fn afford_work(&self, work: Work<'_, Word>) -> Done<()> {
        match work {
            Work::Walk(term) => self.afford_term(term, cost::WALK),
            Work::Flatten(term) => self.afford_term(term, cost::WRITE),
            // A token has at least one byte, so most texts need no counting.
            Work::Read(text) => self
                .afford(text.len() * cost::TOKEN)
                .or_else(|_| self.afford(token_starts(text, Dialect::Iso).count() * cost::TOKEN)),
        }
    }

    /// Atoms are never freed, so they may take only a part of the budget.
    fn intern(&self, text: &str) -> Done<Word> {
        let fits = self.program.world.ledger.atom_bytes() + text.len() <= self.settings.memory / 4;
        if fits { Ok(Word::atom(Atom::new(text))) } else { Err(MEMORY) }
    }

    #[inline(always)]
    fn cell(&self, term: Word) -> Option<(Word, Word)> {
        let term = self.heap.deref(term);
        term.is(Tag::List).then(|| (self.heap.arg(term, 0), self.heap.arg(term, 1)))
    }

    fn list(&mut self, elements: &[Word]) -> Word {
        self.heap.list(elements.iter().copied(), Word::NIL)
    }

    fn skeleton(&mut self, name: Atom, arity: usize) -> Word {
        let compound = self.heap.open(Word::functor(name.index(), arity));
        (0..arity).for_each(|_| _ = self.heap.push_variable());
        compound
    }
}
