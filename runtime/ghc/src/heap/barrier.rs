//! The write barrier, and what it knows of who can reach a heap.
//!
//! A heap's young blocks, and the old ones that it has filled while nobody could see them, are marked as *private*. The
//! heap is *exposed* once a pointer into those may lie anywhere else: in a cell that is not private, in the mail, in an
//! offer, or among the run's roots. Until then its worker may move them without a word to the others.
//!
//! Only the worker itself can give out the first such pointer, as nobody else has one. So the flag is its own, it is set
//! before the worker's next safe point, and there is no race. What is exposed stays in place until a pause of all, which
//! sees every pointer. It then makes the private old blocks ordinary ones, and clears the flag unless something young is
//! still reached from outside.
//!
//! A store into the nursery needs no barrier, as the cell is as private as any value. Native code does no other.
#![allow(unsafe_code)]

use daigo_term::word::Word;

use super::space::Age;
use super::{Heap, TermWord, cell, may_point};

impl Heap {
    /// Changes a cell that others may be reading.
    ///
    /// # Safety
    ///
    /// `address` must be a cell that may hold `word`.
    #[inline(always)]
    pub(super) unsafe fn update(&mut self, address: usize, word: Word) {
        // SAFETY: the caller guarantees that `address` is a live cell which may hold `word`.
        unsafe { cell::publish(address, word) };
        self.note_store(address, word);
    }

    /// It must follow each store of a pointer into an object that is not brand new.
    #[inline(always)]
    pub(super) fn note_store(&mut self, address: usize, word: Word) {
        if !self.in_nursery(address) && may_point(word) {
            self.note_outside_nursery(address, word);
        }
    }

    #[inline]
    fn note_outside_nursery(&mut self, address: usize, word: Word) {
        let block = self.space.block(address);
        if block.is(Age::Old) {
            self.remembered.push(address);
        }
        if !self.is_exposed && !block.is_private_to(self.owner) {
            self.is_exposed = self.is_private(word);
        }
    }

    /// Whether only this worker can have this pointer.
    #[inline(always)]
    pub fn is_private(&self, word: Word) -> bool {
        !self.is_exposed && may_point(word) && self.space.block(word.address()).is_private_to(self.owner)
    }

    pub fn is_exposed(&self) -> bool {
        self.is_exposed
    }

    /// Lets other workers have any pointer into this heap.
    pub fn expose(&mut self) {
        self.is_exposed = true;
    }

    /// Makes a term fit to be kept where other workers can find it.
    pub fn share(&mut self, term: TermWord) -> TermWord {
        self.is_exposed |= self.is_private(term.word());
        term
    }

    pub fn shared_variable(&mut self) -> TermWord {
        self.expose();
        self.variable()
    }
}
