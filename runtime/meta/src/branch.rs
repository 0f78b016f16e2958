//! One line of a search, as a term on the GHC heap.
//!
//! ```text
//!  '$branch'(Search, Next, History, Shape, Tree, Tail)
//! ```
//!
//! Each branch numbers its own variables, from 0 up to `Next`. So no two workers ever share a counter, and the bindings
//! can be an [`Array`], which the last three make.

use daigo_ghc::primitive::{Call, Done, HeapTerm};
use daigo_lang::{TermView, atom};
use daigo_term::word::Word;

use crate::array::Array;
use crate::count::{as_count, count};
use crate::heap::{GhcHeap, GhcUnifier};

const BRANCH: Word = Word::functor(atom::BRANCH.index(), 6);

#[derive(Clone, Copy)]
pub struct Branch<'h> {
    /// A list of the search's handle, and of the terms that its results are made from.
    pub search: HeapTerm<'h>,
    pub next: u64,
    pub history: Option<HeapTerm<'h>>,
    pub bindings: Array<'h>,
}

impl<'h> Branch<'h> {
    /// A branch without bindings.
    pub fn new(search: HeapTerm<'h>, next: u64, records: bool) -> Branch<'h> {
        Branch { search, next, history: records.then_some(atom::NIL.into()), bindings: Array::default() }
    }

    #[inline(always)]
    pub fn of(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Branch<'h>> {
        if term.symbol() == BRANCH
            && let (search, Some(next), history) = (term.arg(0), as_count(term.arg(1)), term.arg(2))
            && let Some(bindings) = Array::of([term.arg(3), term.arg(4), term.arg(5)])
            && search.symbol() == Word::CONS
        {
            return Ok(Branch { search, next, history: (history != atom::FALSE.into()).then_some(history), bindings });
        }
        Err(call.type_error("a branch", call.bound(term)?))
    }

    #[inline]
    pub fn handle(&self) -> HeapTerm<'h> {
        self.search.arg(0)
    }

    #[inline]
    pub fn term(&self, call: &mut Call<'h>) -> HeapTerm<'h> {
        let ([shape, tree, tail], history) = (self.bindings.terms(), self.history.unwrap_or(atom::FALSE.into()));
        call.compound(atom::BRANCH, &[self.search, count(self.next), history, shape, tree, tail])
    }

    #[inline]
    pub fn unifier<'c>(&self, call: &'c mut Call<'h>) -> GhcUnifier<'c, 'h> {
        GhcHeap::with(call, self.bindings, self.next)
    }

    /// The branch that has the unifier's new variables and bindings too.
    #[inline]
    pub fn extended(&self, unifier: &mut GhcUnifier<'_, 'h>, history: Option<HeapTerm<'h>>) -> Branch<'h> {
        let mut branch = Branch { next: unifier.next, history, ..*self };
        let (heap, made) = unifier.heap_and_made();
        branch.bindings.extend(heap.call, made);
        branch
    }
}
