//! One heap's part in a collection: it is condemned, lends a [`Copier`] for each round of tracing, and is swept.
#![allow(unsafe_code)]

use std::ops::Range;

use daigo_term::word::{Tag, WORD, Word};

use super::generations::{Generation, Generations, Route};
use super::slots::{IN_OLD, OUTSIDE, Slots};
use super::space::{Age, Block};
use super::{Copier, Goal, Heap, Space, TermWord, cell, may_point};

/// What a collection takes.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    /// Only one heap's private blocks, while the other workers run on.
    pub is_local: bool,
    /// The old ones too.
    pub is_major: bool,
}

/// The words that a collection starts from, and updates.
#[derive(Default)]
pub struct Roots {
    /// The goals of the heap's worker.
    pub own: Vec<Word>,
    /// What other workers can find, or are about to be given.
    pub shared: Vec<Word>,
    /// These are traced only with the suspended goals, and so do not make those count as reached.
    pub late: Vec<Word>,
    /// These are kept only if they are small; see `weak`.
    pub weak: Vec<Word>,
}

#[derive(Default)]
pub(super) struct Collection {
    pub scope: Scope,
    /// For the next round of tracing.
    pub slots: Slots,
    pub weak: Vec<usize>,
    has_met_outside: bool,
    allocated: usize,
    condemned: Vec<Range<usize>>,
}

/// What a heap's last collection has found.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// The bytes that had been allocated before it, and how often a large table had been searched meanwhile.
    pub allocated: usize,
    pub searches: usize,
    /// The bytes of those that have survived.
    pub survivors: usize,
    /// All the bytes within its reach that are left, and what the lists of their goals take.
    pub kept: usize,
    pub bookkeeping: usize,
    pub roots: usize,
    /// The cells that point at what is young in other heaps, which each local collection must look at until a pause.
    pub foreign_cells: usize,
}

impl Heap {
    /// The bytes that have survived a collection.
    pub fn kept_bytes(&self) -> usize {
        self.kept.bytes() + self.large.kept_bytes
    }

    /// Those of them that a local collection can move.
    pub fn private_bytes(&self) -> usize {
        self.kept[Generation::Aged].bytes() + self.kept[Generation::Private].bytes()
    }

    pub fn overflow_bytes(&self) -> usize {
        self.overflow.bytes() + self.large.new_bytes
    }

    /// What the lists of ready and of suspended goals take during a collection, with their spare capacity.
    pub fn bookkeeping_bytes(&self) -> usize {
        (3 * self.roots.own.len() + self.suspended.len()) * WORD
    }

    /// How many entries a local major collection must look at, beside its roots.
    pub fn listed(&self) -> usize {
        self.suspended.len() + self.remembered.len() + self.handles[1].len()
    }

    pub fn new_bytes(&self) -> usize {
        self.top - self.nursery.start + self.overflow_bytes()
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

    /// Starts a collection. It forgets the suspended goals that `keep` rejects. Panics if it is local and the heap is exposed.
    ///
    /// # Safety
    ///
    /// Unless it is local, every worker must have paused. The roots must be terms and goals. Until the sweep they may not
    /// change, nor may the suspended goals, and no term may be read, as any may have moved.
    pub unsafe fn condemn(&mut self, scope: Scope, keep: impl FnMut(Goal) -> bool) {
        assert!(!(scope.is_local && self.is_exposed));
        self.prune_suspended(scope.is_major, keep);
        self.collection.allocated = self.new_bytes();
        let Heap { space, kept, collection, remembered, .. } = self;
        (collection.scope, collection.has_met_outside) = (scope, false);
        if self.is_exposed {
            kept.share(space);
        }
        collection.condemned.extend(self.overflow.condemn(space));
        collection.condemned.extend(kept[Generation::Aged].condemn(space));
        if scope.is_major {
            collection.condemned.extend(kept[Generation::Private].condemn(space));
            let [young, old] = &mut self.handles;
            young.append(old);
        }
        let mut slots = std::mem::take(remembered);
        if scope.is_local {
            // Others may be writing a cell that is not private. It cannot point at what moves now, and is left alone.
            let shared = slots.extract_if(.., |slot| !space.block(*slot).is_private_to(self.owner));
            // SAFETY: a cell that is old and not private stays where it is until a pause, which empties this list.
            let content = |slot| unsafe { cell::load(slot) };
            let is_young = |word: Word| may_point(word) && space.block(word.address()).is_young();
            remembered.extend(shared.filter(|&slot| is_young(content(slot))));
        } else if scope.is_major {
            collection.condemned.extend(kept[Generation::Old].condemn(space));
            self.large.condemn(space);
        }
        if !scope.is_major {
            slots.iter_mut().for_each(|slot| *slot |= IN_OLD);
            collection.slots.append(Slots::of(slots));
        }
    }

    /// Has the next round of tracing start from the roots that are not late or weak.
    ///
    /// # Safety
    ///
    /// The heap must have been condemned, and not yet swept. If that was local, any shared roots must have been exported.
    pub unsafe fn add_roots(&mut self) {
        self.collection.slots.add_roots(&mut self.roots.shared, OUTSIDE);
        self.collection.slots.add_roots(&mut self.roots.own, 0);
    }

    /// Has it start from the suspended goals and the late roots.
    ///
    /// # Safety
    ///
    /// The heap must have been condemned, and not yet swept.
    pub unsafe fn add_suspended(&mut self) {
        let slots = &mut self.collection.slots;
        slots.add_roots(&mut self.suspended[self.settled..], 0);
        slots.add_roots(&mut self.roots.late, OUTSIDE);
        self.indexes.roots().for_each(|root| slots.add_roots(std::slice::from_mut(root), 0));
    }

    /// The suspended goals that a major collection has not reached so far.
    pub fn unreached(&self) -> impl Iterator<Item = Goal> {
        self.suspended.iter().copied().filter(|goal| !goal.first_word().is(Tag::Moved))
    }

    /// Begins a round of tracing. The copier, and any that are forked from it, must be given back when that is over.
    pub fn lend_copier(&mut self) -> Copier {
        let private = if self.is_exposed { Generation::Old } else { Generation::Private };
        self.copier(Route { is_local: self.collection.scope.is_local, new: Generation::Aged, private })
    }

    /// The same for a round that makes all that the shared roots lead to old and not private.
    ///
    /// # Safety
    ///
    /// It must be the first round of a local major collection, so that nothing private is out of its reach.
    pub unsafe fn lend_exporter(&mut self) -> Copier {
        self.collection.slots.add_roots(&mut self.roots.shared, 0);
        self.copier(Route::EXPORT)
    }

    fn copier(&mut self, route: Route) -> Copier {
        let mut copier = Copier::new(&self.space, self.owner, route);
        copier.copies = std::mem::replace(&mut self.kept, Generations::new(self.owner));
        copier.slots = std::mem::take(&mut self.collection.slots);
        copier
    }

    pub fn take_back(&mut self, mut copier: Copier) {
        self.kept.absorb(copier.copies);
        self.remembered.append(&mut copier.remembered);
        self.collection.slots.append(copier.slots);
        self.collection.weak.append(&mut copier.weak);
        self.collection.has_met_outside |= copier.has_met_outside;
    }

    /// Whether this collection empties the block. Another worker's nursery is marked so at all times.
    pub(super) fn is_condemned(&self, block: Block) -> bool {
        block.is_condemned() && (!self.collection.scope.is_local || block.owner() == self.owner)
    }

    /// Frees what was condemned, and reports the handles that have died. `poison` overwrites it first, so that a stale
    /// pointer fails at once.
    ///
    /// # Safety
    ///
    /// All condemned heaps must have been traced to the end. No term or goal from before may be used again, but for their
    /// roots and suspended goals.
    pub unsafe fn sweep(&mut self, poison: bool, mut report: impl FnMut(i64)) {
        for (handle, number) in std::mem::take(&mut self.handles[0]) {
            // SAFETY: each collection that may move a handle drops or updates it here.
            match unsafe { self.space.surviving_object(handle) } {
                Some(handle) => self.handles[usize::from(self.space.is_old(handle))].push((handle, number)),
                None => report(number),
            }
        }
        let Collection { scope, condemned, has_met_outside, allocated, .. } = &mut self.collection;
        condemned.extend(self.large.take_dead(&self.space));
        if poison {
            let used = self.nursery.start..self.top;
            let garbage = condemned.iter().cloned().chain([used]).flat_map(|run| run.step_by(WORD));
            // SAFETY: the blocks are still this heap's, and nothing refers to them any longer.
            garbage.for_each(|address| unsafe { cell::store(address, Word::pointer(Tag::Moved, 0)) });
        }
        self.space.release(condemned.drain(..));
        self.top = self.nursery.start;
        self.is_exposed &= *has_met_outside || !self.space.is_shared;
        let (is_local, allocated) = (scope.is_local, *allocated);
        self.forget_maps(is_local);
        // A cell that is changed again and again, such as a port's end, would else stay here once for each time.
        self.remembered.sort_unstable();
        self.remembered.dedup();
        // SAFETY: a remembered cell is old, and has survived.
        let is_foreign =
            |&&slot: &&usize| self.space.block(unsafe { cell::load(slot) }.address()).owner() != self.owner;
        let foreign_cells = if is_local { self.remembered.iter().filter(is_foreign).count() } else { 0 };
        let is_old = |goal: &&Goal| self.space.is_old(goal.word());
        self.settled += self.suspended[self.settled..].iter().take_while(is_old).count();
        self.usage = Usage {
            allocated,
            searches: std::mem::take(&mut self.large_searches),
            survivors: self.kept[Generation::Aged].bytes(),
            kept: if is_local { self.private_bytes() } else { self.kept_bytes() },
            bookkeeping: self.bookkeeping_bytes(),
            roots: self.roots.own.len(),
            foreign_cells,
        };
    }
}

impl Space {
    pub fn is_old(&self, object: Word) -> bool {
        self.block(object.address()).is(Age::Old)
    }

    /// Between tracing and sweeping: where a variable that was unbound is now, unless it has died.
    ///
    /// # Safety
    ///
    /// `variable` must have been one when the collection began, and lie in a heap that takes part in it.
    pub unsafe fn surviving_variable(&self, variable: Word) -> Option<Word> {
        // SAFETY: the caller guarantees that this was a variable when the collection began, and no block is freed
        // before the sweep.
        let content = unsafe { cell::load(variable.address()) };
        match content.tag() {
            _ if !self.block(variable.address()).is_condemned() => Some(variable),
            // SAFETY: only copying can have changed the cell, and then it leads to the copy, which is traced.
            Tag::Ref | Tag::Moved => Some(unsafe { TermWord::pointer(Tag::Ref, content.address()) }.resolve().word()),
            _ => None,
        }
    }

    /// Between tracing and sweeping: where a compound or a box is now, unless it has died.
    ///
    /// # Safety
    ///
    /// `object` must have been one when the collection began, and lie in a heap that takes part in it.
    pub unsafe fn surviving_object(&self, object: Word) -> Option<Word> {
        if !self.block(object.address()).is_condemned() {
            return Some(object);
        }
        // SAFETY: every object has a first word, and no block is freed before the sweep.
        let first = unsafe { cell::load(object.address()) };
        first.is(Tag::Moved).then(|| Word::pointer(object.tag(), first.address()))
    }
}
