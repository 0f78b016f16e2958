//! How a primitive makes long lists, and finds its way in them.

use daigo_lang::atom;

use super::{Call, Done, HeapTerm};
use crate::heap::RUN_CELLS;

/// A list that is made piece by piece, so that its elements need not all be gathered first. Only a goal can make one.
#[derive(Default)]
pub struct LongList<'h> {
    /// Its first cell, and the variable after its last.
    ends: Option<(HeapTerm<'h>, HeapTerm<'h>)>,
}

impl<'h> LongList<'h> {
    /// A piece of just so many small integers and atoms is never copied by the collector.
    pub const PIECE: usize = RUN_CELLS;

    pub fn add(&mut self, call: &mut Call<'h>, piece: impl Iterator<Item = HeapTerm<'h>>) -> Done<'h> {
        let rest = call.variable();
        let piece = call.worker.heap.long_list(&Vec::from_iter(piece.map(|element| element.0)), rest.0);
        self.ends = Some((self.followed_by(call, HeapTerm::new(piece))?, rest));
        Ok(())
    }

    #[inline]
    pub fn finish(
        self,
        call: &mut Call<'h>,
        last: impl DoubleEndedIterator<Item = HeapTerm<'h>>,
    ) -> Done<'h, HeapTerm<'h>> {
        let last = call.list(last, atom::NIL.into());
        self.followed_by(call, last)
    }

    #[inline]
    fn followed_by(&self, call: &mut Call<'h>, list: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
        self.ends.map_or(Ok(list), |(first, rest)| call.unify(rest, list).map(|()| first))
    }
}

impl<'h> Call<'h> {
    /// The term that has last been made the index of this list, if the worker still has it.
    #[inline]
    pub fn index_of(&mut self, list: HeapTerm<'h>) -> Option<HeapTerm<'h>> {
        self.worker.heap.index_of(list.0).map(HeapTerm::new)
    }

    /// Panics if the list has no cell.
    pub fn set_index(&mut self, list: HeapTerm<'h>, index: HeapTerm<'h>) {
        self.worker.heap.set_index(list.0, index.0);
    }

    /// Counts a long walk of a list. Once there have been many, it makes an index, unless that fails. Panics if the list
    /// has no cell.
    pub fn note_walk(&mut self, list: HeapTerm<'h>, make_index: impl FnOnce(&mut Self) -> Done<'h, HeapTerm<'h>>) {
        if self.worker.heap.note_walk(list.0)
            && let Ok(index) = make_index(self)
        {
            self.set_index(list, index);
        }
    }
}
