//! The heap: one address space, in which every block has an owning worker.
//!
//! Three invariants hold everywhere in this crate.
//!
//! 1. A [`TermWord`] or a [`Goal`] points at a whole object, and is dropped or made a [`Root`] before the next safe
//!    point.
//! 2. Anyone may read any cell, but only its owner changes it. So no access needs a compare-and-swap. The
//!    exceptions are never variables: a port's end, a counter, the parts of a [`sequence`] or a [`map`], and the room
//!    of a [`string`].
//! 3. Every old cell that points at a young object is in some heap's remembered set.
//!
//! Safe code reaches the heap only through those types, and cannot make one of a number. Whatever reads or writes
//! a bare address is `unsafe`. So is a collection, which ends the life of every word that is no root.
#![allow(unsafe_code)]

mod allocator;
mod audit;
mod bounds;
pub mod cell;
mod collector;
mod decompose;
mod goal;
pub mod hash;
mod indexes;
mod large;
pub mod map;
mod measure;
pub mod order;
pub mod sequence;
pub mod sort;
mod space;
mod statics;
pub mod string;
mod term;
mod times;
mod trace;
mod weak;
mod word;

use std::ops::Range;
use std::sync::Arc;

pub use allocator::Allocator;
pub use audit::audit;
pub use bounds::Bounds;
pub use collector::Collector;
use daigo_lang::{Number, atom};
use daigo_term::word::{Tag, WORD, Word};
pub use decompose::decompose;
pub use goal::{Context, Goal, GroupId, MAX_PRIORITY, ProcedureId, State, Waiters};
pub use large::RUN_CELLS;
pub use measure::Measure;
use space::{Age, Region};
pub use space::{Owner, Space};
pub use statics::Statics;
pub use term::HeapTerm;
pub use times::Times;
pub use weak::{CALLER, CLEARED};
pub use word::{Root, TermWord, Variable};

/// One worker's part of the heap.
pub struct Heap {
    /// The next free byte of the nursery.
    top: usize,
    /// Past its end there is still room for all that one reduction's code allocates.
    nursery: Range<usize>,
    pub owner: Owner,
    space: Arc<Space>,
    /// Objects too large for what was left of the nursery.
    overflow: Region,
    aged: Region,
    old: Region,
    large: large::LargeObjects,
    remembered: Vec<usize>,
    /// Every goal that this worker suspended, so that none is lost when nothing else refers to it.
    suspended: Vec<Goal>,
    /// How many of `suspended` are old.
    settled: usize,
    /// How many of `suspended` the last pruning has left.
    after_pruning: usize,
    /// The young handles and the old ones, each with the number by which its death is reported.
    handles: [Vec<(Word, i64)>; 2],
    /// The worker's other roots, during a collection.
    pub roots: Vec<Word>,
    /// Roots that are traced only with the suspended goals, and so do not make those count as reached.
    pub late_roots: Vec<Word>,
    /// Roots that are kept only if they are small; see `weak`.
    pub weak_roots: Vec<Word>,
    tracing: trace::Tracing,
    indexes: indexes::Indexes,
    /// What the last major collection found alive in all heaps.
    pub live_bytes: usize,
    /// How often a large table has been searched since the last collection.
    pub large_searches: usize,
    memo: map::Memo,
}

// SAFETY: the nursery is mapped up to its end and `top` only rises, and a region hands out each word once.
unsafe impl Allocator for Heap {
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
            large: Default::default(),
            remembered: Vec::new(),
            suspended: Vec::new(),
            settled: 0,
            after_pruning: 0,
            handles: Default::default(),
            roots: Vec::new(),
            late_roots: Vec::new(),
            weak_roots: Vec::new(),
            tracing: trace::Tracing::default(),
            indexes: Default::default(),
            live_bytes: 0,
            large_searches: 0,
            memo: map::Memo::default(),
        }
    }

    /// Moves the heap out, to hand it to the collector.
    pub fn take(&mut self) -> Heap {
        let empty = Heap::new(&self.space, self.owner);
        std::mem::replace(self, empty)
    }

    /// Panics unless the nursery is empty.
    pub fn resize_nursery(&mut self, bytes: usize) {
        assert_eq!(self.top, self.nursery.start);
        self.nursery.end = self.space.open_nursery(self.owner, self.nursery.len(), bytes);
    }

    #[inline(always)]
    pub fn top(&self) -> usize {
        self.top
    }

    /// For a back end, which allocates by raising the top itself.
    ///
    /// # Safety
    ///
    /// `top` must lie past every object in the nursery, and within its slack.
    #[inline(always)]
    pub unsafe fn set_top(&mut self, top: usize) {
        debug_assert!((self.top..=self.nursery.end + self.space.slack).contains(&top), "the nursery is overrun");
        self.top = top;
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
        let address = self.overflow.allocate(words, &self.space, self.owner);
        self.space.times.iter().for_each(|times| times.stamp(address..address + words * WORD));
        address
    }

    #[inline(always)]
    pub fn owner_of(&self, address: usize) -> Owner {
        if self.in_nursery(address) { self.owner } else { self.space.block(address).owner() }
    }

    /// The worker must own the variable, or be acting for its owner.
    #[inline(always)]
    pub fn bind(&mut self, variable: Variable, value: TermWord) {
        // SAFETY: a variable's cell may hold any term.
        unsafe { self.update(variable.address(), value.word()) }
    }

    /// Changes a cell that others may be reading. This is the write barrier.
    ///
    /// # Safety
    ///
    /// `address` must be a cell that may hold `word`.
    #[inline(always)]
    unsafe fn update(&mut self, address: usize, word: Word) {
        // SAFETY: the caller guarantees that `address` is a live cell which may hold `word`.
        unsafe { cell::publish(address, word) };
        if !self.in_nursery(address) {
            self.remember(address);
        }
    }

    /// The argument of a structure that has just one, unless that is a variable's cell or a constant of the code.
    fn shared_cell(&self, holder: TermWord) -> Option<usize> {
        let address = holder.functor().filter(|functor| functor.arity() == 1).map(|_| holder.address() + WORD)?;
        // SAFETY: `holder` is a structure of arity 1, and `address` is the cell of its argument.
        (self.space.contains(address) && !unsafe { cell::load(address) }.is(Tag::Unbound)).then_some(address)
    }

    /// Swaps the only argument of a structure that several workers share.
    pub fn exchange(&mut self, holder: TermWord, term: TermWord) -> Option<TermWord> {
        let address = self.shared_cell(holder)?;
        if self.remembered.last() != Some(&address) {
            self.remember(address);
        }
        // SAFETY: the cell is an argument that holds a term, and one that does never becomes unbound.
        Some(unsafe { TermWord::new(cell::swap(address, term.word())) })
    }

    /// Atomically adds to the small integer in a structure of one argument, and returns the sum.
    pub fn add(&mut self, holder: TermWord, amount: i32) -> Option<i64> {
        let address = self.shared_cell(holder)?;
        loop {
            let count = Some(holder.arg(0)).filter(|count| count.is(Tag::Int))?;
            let sum = count.as_int() + i64::from(amount);
            // SAFETY: the cell is an argument, in which one small integer replaces another.
            if unsafe { cell::replace(address, count.word(), Word::int(sum)?) } {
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

    /// A new handle, whose death the collector reports by its number.
    pub fn handle(&mut self, number: i64) -> TermWord {
        let argument = self.number(&Number::Int(number));
        let handle = self.compound(atom::HANDLE, [argument].into_iter());
        self.handles[0].push((handle.word(), number));
        handle
    }

    pub fn measure(&self) -> Measure<'_> {
        Measure::new(&self.space)
    }

    /// Whether so many goals have been suspended last, and none of them woken.
    pub fn are_waiting(&self, count: usize) -> bool {
        self.suspended.iter().rev().take(count).take_while(|goal| !goal.is_claimed()).count() == count
    }

    pub fn suspended(&self) -> impl Iterator<Item = Goal> {
        self.suspended.iter().copied().filter(|goal| !goal.is_claimed())
    }
}
