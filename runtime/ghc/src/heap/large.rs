//! Large objects that are old from the start and never move, so that a collection needs no room for their copies.
//!
//! A *run* is a block of list cells that follow each other. Its elements are small integers and atoms, so only its last
//! tail needs tracing, and a cell that is alive keeps no more from dying than the block.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ops::Range;

use daigo_term::word::{Tag, WORD, Word};

use super::space::{Age, BLOCK, Block, Space};
use super::{Heap, TermWord, cell, may_point};

/// The cells of a run.
pub const RUN_CELLS: usize = BLOCK / (2 * WORD);

/// Each has whole blocks to itself. It has no variables among its cells, so all pointers to it are to its start, or
/// to the cells of a run.
#[derive(Default)]
pub(super) struct LargeObjects {
    /// From the start of each one's blocks to their end.
    runs: BTreeMap<usize, usize>,
    /// The size of those that a collection has seen, and of the others.
    pub kept_bytes: usize,
    pub new_bytes: usize,
}

impl LargeObjects {
    /// Only the first block of each is marked, as no pointer to an object leads into another.
    pub fn condemn(&self, space: &Space) {
        self.runs.keys().for_each(|&start| space.mark(start..start + BLOCK, space.block(start).condemned()));
    }

    /// Forgets those that are still condemned, and gives their blocks.
    pub fn take_dead(&mut self, space: &Space) -> impl Iterator<Item = Range<usize>> {
        self.kept_bytes += std::mem::take(&mut self.new_bytes);
        let dead = self.runs.extract_if(.., |&start, _| space.block(start).is_condemned());
        dead.map(|(start, end)| start..end).inspect(|run| self.kept_bytes -= run.len())
    }
}

impl Heap {
    /// The cells of such an object need the write barrier, and must never be unbound.
    pub(super) fn allocate_large(&mut self, words: usize) -> usize {
        // It must bring on a collection as any other object would.
        self.top += (words * WORD).min(self.room());
        let run = self.space.take(words * WORD, Block::new(self.owner, Age::Old).large());
        self.large.new_bytes += run.len();
        self.large.runs.insert(run.start, run.end);
        run.start
    }

    /// The same list as [`Heap::list`] makes, but as a run if the elements allow.
    pub fn long_list(&mut self, elements: &[TermWord], tail: TermWord) -> TermWord {
        if elements.len() != RUN_CELLS || elements.iter().any(|element| may_point(element.word())) {
            return self.list(elements.iter().copied(), tail);
        }
        let start = self.allocate_large(2 * RUN_CELLS);
        // SAFETY: there are two cells for each constant, which become a list cell whose tail is the next one or `tail`.
        unsafe {
            for (address, constant) in (start..).step_by(2 * WORD).zip(elements) {
                cell::fill(address, 2, [constant.word(), Word::pointer(Tag::List, address + 2 * WORD)]);
            }
            self.update(start + BLOCK - WORD, tail.word());
            TermWord::pointer(Tag::List, start)
        }
    }
}
