//! The heap: one address space, in which every block has an owning worker.
//!
//! Three invariants hold everywhere in this crate, and are what makes the raw accesses of [`cell`] sound.
//!
//! 1. A pointer [`Word`] comes from an allocation here, and is dropped or made a root before the next safe point.
//! 2. Anyone may read any cell, but only its owner changes it. So no access needs a compare-and-swap. The
//!    exceptions are never variables: a port's end, a counter, and the parts of a [`sequence`].
//! 3. Every old cell that points at a young object is in some heap's remembered set.

mod audit;
pub mod cell;
mod collector;
mod goal;
pub mod sequence;
mod space;
mod statics;
mod term;
mod trace;

use std::ops::Range;
use std::sync::Arc;

pub use audit::audit;
pub use collector::Collector;
use daigo_lang::Number;
use daigo_term::word::{Tag, WORD, Word, encode_number};
pub use goal::{Context, Goal, GroupId, MAX_PRIORITY, ProcedureId, State, Waiters};
use space::{Age, Region};
pub use space::{Owner, Space};
pub use statics::Statics;
pub use term::HeapTerm;

/// Somewhere to make objects.
pub trait Allocator {
    /// The address of so many new words.
    fn allocate(&mut self, words: usize) -> usize;

    #[inline(always)]
    fn object(&mut self, tag: Tag, words: &[Word]) -> Word {
        let address = self.allocate(words.len());
        cell::store_all(address, words.iter().copied());
        Word::pointer(tag, address)
    }

    fn number(&mut self, number: &Number) -> Word {
        encode_number(number, |header, raw| cell::store_box(self.allocate(1 + raw.len()), header, raw))
    }
}

/// One worker's part of the heap.
pub struct Heap {
    /// The next free byte of the nursery.
    pub top: usize,
    /// Past its end there is still room for all that one reduction's code allocates.
    nursery: Range<usize>,
    pub owner: Owner,
    space: Arc<Space>,
    /// Objects too large for what was left of the nursery.
    overflow: Region,
    aged: Region,
    old: Region,
    remembered: Vec<usize>,
    /// Every goal that this worker suspended, so that none is lost when nothing else refers to it.
    suspended: Vec<Goal>,
    /// How many of `suspended` are old.
    settled: usize,
    /// How many the last sifting has left.
    sifted: usize,
    /// Structures whose death is to be reported, each by its number: the young ones, and the old.
    watched: [Vec<(Word, i64)>; 2],
    /// The worker's other roots, during a collection.
    pub roots: Vec<Word>,
    tracing: trace::Tracing,
}

impl Allocator for Heap {
    /// Never collects, so words stay valid. What does not fit makes the heap full instead.
    #[inline(always)]
    fn allocate(&mut self, words: usize) -> usize {
        let address = self.top;
        if address + words * WORD > self.nursery.end {
            return self.allocate_overflow(words);
        }
        self.top += words * WORD;
        address
    }
}

impl Heap {
    /// A heap without a nursery yet.
    pub fn new(space: &Arc<Space>, owner: Owner) -> Heap {
        let start = space.nursery_start(owner);
        Heap {
            top: start,
            nursery: start..start,
            owner,
            space: space.clone(),
            overflow: Region::new(Age::New),
            aged: Region::new(Age::Aged),
            old: Region::new(Age::Old),
            remembered: Vec::new(),
            suspended: Vec::new(),
            settled: 0,
            sifted: 0,
            watched: Default::default(),
            roots: Vec::new(),
            tracing: trace::Tracing::default(),
        }
    }

    /// Moves the heap out, to hand it to the collector.
    pub fn take(&mut self) -> Heap {
        let empty = Heap::new(&self.space, self.owner);
        std::mem::replace(self, empty)
    }

    /// The nursery must be empty.
    pub fn resize_nursery(&mut self, bytes: usize) {
        self.nursery.end = self.space.open_nursery(self.owner, self.nursery.len(), bytes);
    }

    #[inline(always)]
    pub fn in_nursery(&self, address: usize) -> bool {
        address.wrapping_sub(self.nursery.start) < self.nursery.end - self.nursery.start
    }

    pub fn nursery_end(&self) -> usize {
        self.nursery.end
    }

    /// The bytes left in the nursery.
    pub fn room(&self) -> usize {
        self.nursery.end.saturating_sub(self.top)
    }

    #[cold]
    fn allocate_overflow(&mut self, words: usize) -> usize {
        self.top = self.top.max(self.nursery.end + WORD);
        self.overflow.allocate(words, &self.space, self.owner)
    }

    pub fn variable(&mut self) -> Word {
        let address = self.allocate(1);
        cell::store(address, Word::UNBOUND);
        Word::pointer(Tag::Ref, address)
    }

    #[inline(always)]
    pub fn owner_of(&self, address: usize) -> Owner {
        if self.in_nursery(address) { self.owner } else { self.space.block(address).owner() }
    }

    /// Changes a cell that others may be reading. This is the write barrier.
    #[inline(always)]
    pub fn update(&mut self, address: usize, word: Word) {
        cell::publish(address, word);
        if !self.in_nursery(address) {
            self.remember(address);
        }
    }

    /// Swaps the content of a cell that several workers share, which must not be a variable.
    pub fn exchange(&mut self, address: usize, word: Word) -> Option<Word> {
        if !self.space.contains(address) || cell::load(address).is(Tag::Unbound) {
            return None;
        }
        if self.remembered.last() != Some(&address) {
            self.remember(address);
        }
        Some(cell::swap(address, word))
    }

    /// As [`Heap::exchange`], but only if the cell still holds `expected`.
    #[inline(always)]
    fn replace(&mut self, address: usize, expected: Word, word: Word) -> bool {
        let is_replaced = cell::replace(address, expected, word);
        if is_replaced && !self.in_nursery(address) {
            self.remember(address);
        }
        is_replaced
    }

    /// Adds to the small integer in a cell that several workers share, and returns the sum.
    pub fn add(&mut self, address: usize, amount: i32) -> Option<i64> {
        loop {
            let count = Some(cell::load(address)).filter(|count| count.is(Tag::Int) && self.space.contains(address))?;
            let sum = count.as_int() + i64::from(amount);
            if cell::replace(address, count, Word::int(sum)?) {
                return Some(sum);
            }
        }
    }

    #[inline]
    fn remember(&mut self, address: usize) {
        if self.space.block(address).is(Age::Old) {
            self.remembered.push(address);
        }
    }

    #[inline(always)]
    pub fn note_suspended(&mut self, goals: &[Goal]) {
        self.suspended.extend_from_slice(goals);
    }

    pub fn watch(&mut self, structure: Word, number: i64) {
        self.watched[0].push((structure, number));
    }

    pub fn suspended(&self) -> impl Iterator<Item = Goal> {
        self.suspended.iter().copied().filter(|goal| !goal.is_claimed())
    }
}
