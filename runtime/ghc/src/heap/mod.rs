//! The heap: one address space, in which every block has an owning worker.
//!
//! Four invariants hold everywhere in this crate.
//!
//! 1. A [`TermWord`] or a [`Goal`] points at a whole object, and is dropped or made a [`Root`] before the next safe
//!    point.
//! 2. Anyone may read any cell, but only its owner changes it. So no access needs a compare-and-swap. The
//!    exceptions are never variables: a port's end, a counter, the parts of a [`sequence`] or a [`map`], and the room
//!    of a [`string`].
//! 3. Every old cell that points at a young object is in some heap's remembered set.
//! 4. Nothing outside a heap points into its private blocks, unless the heap is exposed; see [`barrier`].
//!
//! Safe code reaches the heap only through those types, and cannot make one of a number. Whatever reads or writes
//! a bare address is `unsafe`. So is a collection, which ends the life of every word that is no root.
#![allow(unsafe_code)]

mod allocator;
mod audit;
mod barrier;
mod bounds;
pub mod cell;
mod collection;
mod copier;
mod decompose;
pub mod forwarding;
mod generations;
mod goal;
pub mod hash;
mod indexes;
mod large;
pub mod map;
mod measure;
pub mod order;
pub mod sequence;
mod slots;
pub mod sort;
mod space;
mod statics;
pub mod string;
mod term;
mod times;
mod weak;
mod word;

use std::ops::Range;
use std::sync::Arc;

pub use allocator::Allocator;
pub use audit::audit;
pub use bounds::Bounds;
pub use collection::{Roots, Scope, Usage};
pub use copier::Copier;
use daigo_lang::{Number, atom};
use daigo_term::word::{Tag, WORD, Word};
pub use decompose::decompose;
pub use goal::{Context, Goal, GroupId, MAX_PRIORITY, ProcedureId, State, Waiters};
pub use large::RUN_CELLS;
pub use measure::Measure;
pub use slots::Slots;
use space::{Age, Block, Region};
pub use space::{Owner, Space};
pub use statics::Statics;
pub use term::HeapTerm;
pub use times::Times;
pub use weak::{CALLER, CLEARED};
use word::may_point;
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
    kept: generations::Generations,
    large: large::LargeObjects,
    is_exposed: bool,
    remembered: Vec<usize>,
    /// Every goal that this worker suspended, so that none is lost when nothing else refers to it.
    suspended: Vec<Goal>,
    /// How many of `suspended` are old.
    settled: usize,
    /// How many of `suspended` the last pruning has left.
    after_pruning: usize,
    /// The young handles and the old ones, each with the number by which its death is reported.
    handles: [Vec<(Word, i64)>; 2],
    /// The other roots, during a collection.
    pub roots: Roots,
    collection: collection::Collection,
    pub usage: Usage,
    indexes: indexes::Indexes,
    /// What the last major collection found alive in all heaps.
    pub live_bytes: usize,
    /// How often a large table has been searched since the last collection.
    large_searches: usize,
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
            overflow: Region::new(Block::new(owner, Age::New)),
            kept: generations::Generations::new(owner),
            large: Default::default(),
            // A lone worker has nobody to spare a pause, and this spares it the barrier's checks.
            is_exposed: !space.is_shared,
            remembered: Vec::new(),
            suspended: Vec::new(),
            settled: 0,
            after_pruning: 0,
            handles: Default::default(),
            roots: Roots::default(),
            collection: Default::default(),
            usage: Usage::default(),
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

    /// Panics if it would shrink a nursery that is not empty.
    pub fn resize_nursery(&mut self, bytes: usize) {
        assert!(self.top == self.nursery.start || bytes >= self.nursery.len());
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

    pub fn nursery_size(&self) -> usize {
        self.nursery.len()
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
        let address = self.overflow.allocate(words, &self.space);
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

    /// The argument of a structure that has just one, unless that is a variable's cell or a constant of the code.
    fn shared_cell(&self, holder: TermWord) -> Option<usize> {
        let address = holder.functor().filter(|functor| functor.arity() == 1).map(|_| holder.address() + WORD)?;
        // SAFETY: `holder` is a structure of arity 1, and `address` is the cell of its argument.
        (self.space.contains(address) && !unsafe { cell::load(address) }.is(Tag::Unbound)).then_some(address)
    }

    /// Swaps the only argument of a structure that several workers share.
    pub fn exchange(&mut self, holder: TermWord, term: TermWord) -> Option<TermWord> {
        let address = self.shared_cell(holder)?;
        self.remembered.pop_if(|last| *last == address);
        self.note_store(address, term.word());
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
