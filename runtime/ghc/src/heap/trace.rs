//! One heap's part in a collection.
//!
//! A condemned object is read and copied only by whoever holds its owner's heap; a slot that points into another heap
//! is handed to that one. So copying needs no atomics, and a variable keeps its owner.
//!
//! A variable can be reached both alone and through the structure that holds it. Whichever comes first copies it and
//! binds the old cell to the new one, so the other finds an ordinary reference.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use daigo_term::word::{Tag, WORD, Word};

use super::space::{Age, BLOCK, Block, Table};
use super::{CALLER, Goal, Heap, Owner, TermWord, Waiters, cell};

/// Marks a slot that lies in an old block, and so must be remembered if it still points at something young.
pub(super) const IN_OLD: usize = 1;

/// The work list of one heap. Slots enter it only from `Heap::condemn`, whose caller guarantees that they are valid,
/// and from the copies that tracing makes.
#[derive(Default)]
pub(super) struct Tracing {
    /// Addresses of words that may point at condemned objects.
    pub slots: Vec<usize>,
    /// Whole arrays of such words, none empty.
    arrays: Vec<Range<usize>>,
    /// Slots that are not to be traced before all others have been.
    pub weak: Vec<usize>,
    /// Slots for other heaps.
    pub foreign: Vec<(Owner, usize)>,
    condemned: Vec<Range<usize>>,
}

impl Tracing {
    pub fn is_done(&self) -> bool {
        self.slots.is_empty() && self.arrays.is_empty()
    }

    pub(super) fn add_array<T>(&mut self, words: &mut [T]) {
        let start = words.as_mut_ptr().expose_provenance();
        self.arrays.extend((!words.is_empty()).then(|| start..start + size_of_val(words)));
    }

    #[inline(always)]
    fn next_slot(&mut self) -> Option<usize> {
        self.slots.pop().or_else(|| {
            let array = self.arrays.last_mut()?;
            array.start += WORD;
            let slot = array.start - WORD;
            self.arrays.pop_if(|array| array.start == array.end);
            Some(slot)
        })
    }
}

impl Heap {
    /// The bytes that have survived a collection.
    pub fn kept_bytes(&self) -> usize {
        self.aged.bytes() + self.old.bytes() + self.large.kept_bytes
    }

    pub fn aged_bytes(&self) -> usize {
        self.aged.bytes()
    }

    pub fn overflow_bytes(&self) -> usize {
        self.overflow.bytes() + self.large.new_bytes
    }

    /// What the lists of ready and of suspended goals take during a collection, with their spare capacity.
    pub fn bookkeeping_bytes(&self) -> usize {
        (3 * self.roots.len() + self.suspended.len()) * WORD
    }

    pub fn nursery_bytes(&self) -> usize {
        self.top - self.nursery.start
    }

    pub fn new_bytes(&self) -> usize {
        self.nursery_bytes() + self.overflow_bytes()
    }

    /// Forgets the suspended goals that have been woken, or that `keep` rejects. Only `all` looks at old ones.
    pub fn prune_suspended(&mut self, all: bool, mut keep: impl FnMut(Goal) -> bool) {
        if all {
            self.settled = 0;
        }
        let mut length = self.settled;
        for index in self.settled..self.suspended.len() {
            let goal = self.suspended[index];
            self.suspended[length] = goal;
            length += usize::from(!goal.is_claimed() && keep(goal));
        }
        self.suspended.truncate(length);
        self.after_pruning = length;
    }

    /// Prunes the young suspended goals whenever they have doubled, while most of their records are still in the cache.
    pub fn prune_if_doubled(&mut self) {
        if self.suspended.len() - self.after_pruning > self.after_pruning - self.settled {
            self.prune_suspended(false, |_| true);
        }
    }

    /// Starts a collection from `roots` and the remembered set.
    ///
    /// # Safety
    ///
    /// Every worker must have paused, and `roots` must be terms and goals. Until the sweep no heap's `roots` or
    /// suspended goals may change, and no term may be read, as any may have moved.
    pub unsafe fn condemn(&mut self, major: bool) {
        let Tracing { slots, condemned, .. } = &mut self.tracing;
        condemned.extend(self.overflow.condemn(&self.space));
        condemned.extend(self.aged.condemn(&self.space));
        if major {
            condemned.extend(self.old.condemn(&self.space));
            self.large.condemn(&self.space);
            self.remembered.clear();
            let [young, old] = &mut self.handles;
            young.append(old);
        }
        slots.extend(self.remembered.drain(..).map(|slot| slot | IN_OLD));
        self.tracing.add_array(&mut self.roots);
    }

    /// The suspended goals that a major collection has not reached so far.
    pub fn unreached(&self) -> impl Iterator<Item = Goal> {
        self.suspended.iter().copied().filter(|goal| !goal.first_word().is(Tag::Moved))
    }

    /// # Safety
    ///
    /// The heap must have been condemned, and not yet swept.
    pub unsafe fn root_suspended(&mut self) {
        self.tracing.add_array(&mut self.suspended[self.settled..]);
        self.tracing.add_array(&mut self.late_roots);
        self.indexes.roots().for_each(|root| self.tracing.add_array(std::slice::from_mut(root)));
    }

    /// Works until no slot is left, or until a batch has gathered for other heaps to start on.
    pub(super) fn trace(&mut self, batch: usize) {
        let table = self.space.table;
        while self.tracing.foreign.len() < batch
            && let Some(mut slot) = self.tracing.next_slot()
        {
            // SAFETY: the slot is one of `Tracing`'s, or the first of a new copy.
            while let Some(next) = unsafe { self.forward(table, slot) } {
                slot = next;
            }
        }
    }

    /// Returns the first slot of a new copy. Taking that next lays terms out depth-first, as programs walk them.
    ///
    /// # Safety
    ///
    /// A collection must be under way, and the slot must be a root or a cell that survives it.
    #[inline(always)]
    unsafe fn forward(&mut self, table: Table, marked: usize) -> Option<usize> {
        let (slot, mut next) = (marked & !IN_OLD, None);
        // SAFETY: the slot is a cell, or lies in a list of roots that nothing else touches before the sweep.
        let holder = unsafe { cell::atomic(slot) };
        let mut word = Word(holder.load(Acquire));
        let young = loop {
            if !may_point(word) {
                break false;
            }
            let (tag, address) = (word.tag(), word.address());
            let block = table.block(address);
            if !block.is_condemned() {
                break block.is(Age::Aged);
            }
            if block.owner() != self.owner {
                holder.store(word.0, Relaxed);
                self.tracing.foreign.push((block.owner(), marked));
                return None;
            }
            // SAFETY: a surviving slot points at a whole object, and condemned blocks last until the sweep.
            let first = unsafe { cell::load(address) };
            if block.is_large() {
                self.spare_large(word, first);
                break false;
            }
            let mut waiters = Waiters(word);
            // SAFETY: the object is this heap's and has not moved, and its tag and first word give its size.
            let to = unsafe {
                match tag {
                    Tag::List if !first.is(Tag::Moved) => self.evacuate(table, tag, address, 2, block, &mut next),
                    Tag::Struct if !first.is(Tag::Moved) && first.name() == CALLER.index() => {
                        self.evacuate_caller(address, block)
                    }
                    Tag::Struct if !first.is(Tag::Moved) => {
                        self.evacuate(table, tag, address, 1 + first.arity(), block, &mut next)
                    }
                    Tag::Unbound if waiters.next().is_some_and(Goal::is_claimed) => {
                        word = waiters.0;
                        continue;
                    }
                    _ if first.is(Tag::Moved) => first.address(),
                    Tag::Ref if !first.is(Tag::Unbound) => {
                        self.space.times.iter().for_each(|times| times.shorten(slot, address));
                        word = first;
                        continue;
                    }
                    _ => self.evacuate_other(tag, address, block),
                }
            };
            word = Word::pointer(tag, to);
            break block.is_new();
        };
        holder.store(word.0, Relaxed);
        if young && marked & IN_OLD != 0 {
            self.remembered.push(slot);
        }
        next
    }

    /// Keeps a large structure, a box or a run of list cells where it is, and traces what it points at.
    #[cold]
    fn spare_large(&mut self, object: Word, first: Word) {
        if object.is(Tag::List) {
            let start = object.address() / BLOCK * BLOCK;
            self.large.spare(start, &self.space);
            return self.tracing.slots.push((start + BLOCK - WORD) | IN_OLD);
        }
        self.large.spare(object.address(), &self.space);
        let args = (object.address() + WORD) | IN_OLD;
        self.tracing.arrays.extend(object.is(Tag::Struct).then(|| args..args + first.arity() * WORD));
    }

    /// # Safety
    ///
    /// `from` must be a condemned caller of this heap, which has not moved yet.
    #[cold]
    unsafe fn evacuate_caller(&mut self, from: usize, block: Block) -> usize {
        let before = self.tracing.slots.len();
        // SAFETY: a caller is a structure.
        let to = unsafe { self.evacuate_other(Tag::Struct, from, block) };
        // SAFETY: the slots that have just been added are cells of the copy.
        let is_term = |slot: &mut usize| !unsafe { cell::load(*slot & !IN_OLD) }.is(Tag::Unbound);
        // A variable that lives in place must keep its waiters.
        self.tracing.weak.extend(self.tracing.slots.extract_if(before.., is_term));
        to
    }

    /// # Safety
    ///
    /// `from` must be a condemned variable, box, structure or list of waiters of this heap, which has not moved yet.
    #[inline(never)]
    unsafe fn evacuate_other(&mut self, tag: Tag, from: usize, block: Block) -> usize {
        // SAFETY: every object has a first word.
        let first = unsafe { cell::load(from) };
        let words = match tag {
            Tag::Ref => 1,
            Tag::Boxed => 1 + first.box_length(),
            _ if first.is(Tag::Struct) => 2,
            _ => 1 + first.arity(),
        };
        let tag = if tag == Tag::Boxed && first.box_kind().has_pointer() { Tag::Struct } else { tag };
        let mut next = None;
        // SAFETY: `words` is the size of the caller's object.
        let to = unsafe { self.evacuate(self.space.table, tag, from, words, block, &mut next) };
        self.tracing.slots.extend(next);
        to
    }

    /// # Safety
    ///
    /// A condemned object of this heap, which has not moved yet, must take the `words` at `from`.
    #[inline(always)]
    unsafe fn evacuate(
        &mut self,
        table: Table,
        tag: Tag,
        from: usize,
        words: usize,
        block: Block,
        next: &mut Option<usize>,
    ) -> usize {
        let (region, mark) = if block.is_new() { (&mut self.aged, 0) } else { (&mut self.old, IN_OLD) };
        let to = region.allocate(words, &self.space, self.owner);
        self.space.times.iter().for_each(|times| times.copy(from, to, words));
        // Last to first, so that a list's head is traced before its tail and the slots stay few.
        for offset in (0..words).rev().map(|index| index * WORD) {
            // SAFETY: the offset lies within the object.
            let word = unsafe { cell::load(from + offset) };
            // SAFETY: `words` cells have just been allocated at `to`, and the offset lies within them.
            unsafe { cell::store(to + offset, word) };
            if tag != Tag::Boxed && !word.is(Tag::Int) && !word.is(Tag::Atom) {
                if word.is(Tag::Unbound) {
                    // SAFETY: the old cell is a variable, and may be bound to its copy.
                    unsafe { cell::store(from + offset, Word::pointer(Tag::Ref, to + offset)) };
                }
                if table.block(word.address()).is_young_or_condemned() {
                    cell::prefetch(word.address());
                    if let Some(later) = next.replace((to + offset) | mark) {
                        self.tracing.slots.push(later);
                    }
                }
            }
        }
        // A lone variable may lie in a structure that has yet to be copied, and must not look like its forwarding word.
        if tag != Tag::Ref {
            // SAFETY: `from` is the first word of the old object, where the collector looks for a forwarding word.
            unsafe { cell::store(from, Word::pointer(Tag::Moved, to)) };
        }
        to
    }

    /// Between tracing and sweeping: follows the watched structures that survived, and reports the others.
    pub fn report_dead_handles(&mut self, mut report: impl FnMut(i64)) {
        for (structure, number) in std::mem::take(&mut self.handles[0]) {
            // SAFETY: each collection drops or updates the young handles here, so this one has not been swept.
            let first = unsafe { cell::load(structure.address()) };
            if first.is(Tag::Moved) {
                let is_old = self.space.block(first.address()).is(Age::Old);
                self.handles[usize::from(is_old)].push((Word::pointer(Tag::Struct, first.address()), number));
            } else {
                report(number);
            }
        }
    }

    /// Between tracing and sweeping: where a variable that was unbound is now, unless it has died.
    ///
    /// # Safety
    ///
    /// `variable` must have been one when the collection began.
    pub unsafe fn survivor(&self, variable: Word) -> Option<Word> {
        // SAFETY: the caller guarantees that this was a variable when the collection began, and no block is freed
        // before the sweep.
        let content = unsafe { cell::load(variable.address()) };
        match content.tag() {
            _ if !self.space.block(variable.address()).is_condemned() => Some(variable),
            // SAFETY: only copying can have changed the cell, and then it leads to the copy, which is traced.
            Tag::Ref | Tag::Moved => Some(unsafe { TermWord::pointer(Tag::Ref, content.address()) }.resolve().word()),
            _ => None,
        }
    }

    /// Between tracing and sweeping: where a compound or a box is now, unless it has died.
    ///
    /// # Safety
    ///
    /// `object` must have been one when the collection began.
    pub unsafe fn surviving_object(&self, object: Word) -> Option<Word> {
        if !self.space.block(object.address()).is_condemned() {
            return Some(object);
        }
        // SAFETY: every object has a first word, and no block is freed before the sweep.
        let first = unsafe { cell::load(object.address()) };
        first.is(Tag::Moved).then(|| Word::pointer(object.tag(), first.address()))
    }

    pub fn is_old(&self, object: Word) -> bool {
        self.space.block(object.address()).is(Age::Old)
    }

    /// Frees what was condemned. `poison` overwrites it first, so that a stale pointer fails at once.
    ///
    /// # Safety
    ///
    /// All heaps must have been traced to the end. No term or goal from before may be used again, but for their `roots`
    /// and suspended goals.
    pub unsafe fn sweep(&mut self, poison: bool) {
        self.tracing.condemned.extend(self.large.take_dead(&self.space));
        if poison {
            let used = self.nursery.start..self.top;
            let garbage = self.tracing.condemned.iter().cloned().chain([used]).flat_map(|run| run.step_by(WORD));
            // SAFETY: the blocks are still this heap's, and nothing refers to them any longer.
            garbage.for_each(|address| unsafe { cell::store(address, Word::pointer(Tag::Moved, 0)) });
        }
        self.space.release(self.tracing.condemned.drain(..));
        self.top = self.nursery.start;
        self.forget_maps();
        // A cell that is changed again and again, such as a port's end, would else stay here once for each time.
        self.remembered.sort_unstable();
        self.remembered.dedup();
        let is_old = |goal: &&Goal| self.space.block(goal.address()).is(Age::Old);
        self.settled += self.suspended[self.settled..].iter().take_while(is_old).count();
    }
}

#[inline(always)]
pub fn may_point(word: Word) -> bool {
    !(word.is(Tag::Int) || word.is(Tag::Atom) || word == Word::UNBOUND)
}
