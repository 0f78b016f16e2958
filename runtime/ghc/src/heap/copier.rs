//! Copying what survives a collection.
//!
//! A copier works for one heap, and copies only that heap's objects, so a variable keeps its owner. It hands over a slot
//! that points into another heap. While it is the heap's only copier it needs no atomics, and otherwise it follows
//! [`forwarding`].
//!
//! A variable can be reached both alone and through the structure that holds it. Whichever comes first copies it and
//! binds the old cell to the new one, so the other finds an ordinary reference.
#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use daigo_term::word::{Tag, WORD, Word};

use super::generations::{Generation, Generations, Route};
use super::slots::{IN_OLD, MARKS, OUTSIDE, Slots};
use super::space::{BLOCK, Table};
use super::{CALLER, Owner, Space, Waiters, cell, forwarding, may_point};

pub struct Copier {
    space: Arc<Space>,
    owner: Owner,
    route: Route,
    pub(super) copies: Generations,
    pub(super) slots: Slots,
    /// Slots that are not to be traced before all others have been.
    pub(super) weak: Vec<usize>,
    pub(super) remembered: Vec<usize>,
    /// Whether an old cell or a slot from outside has been left pointing at something young.
    pub(super) has_met_outside: bool,
    foreign: Vec<(Owner, usize)>,
}

/// What a pointer leads to in a condemned block.
#[derive(Clone, Copy)]
struct Object {
    tag: Tag,
    address: usize,
    first: Word,
    target: Generation,
}

impl Copier {
    pub(super) fn new(space: &Arc<Space>, owner: Owner, route: Route) -> Copier {
        Copier {
            space: space.clone(),
            owner,
            route,
            copies: Generations::new(owner),
            slots: Slots::default(),
            weak: Vec::new(),
            remembered: Vec::new(),
            has_met_outside: false,
            foreign: Vec::new(),
        }
    }

    /// Another for the same heap, with blocks of its own and no work yet.
    pub fn fork(&self) -> Copier {
        Copier::new(&self.space, self.owner, self.route)
    }

    pub fn is_done(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn accept(&mut self, slots: Slots) {
        self.slots.append(slots);
    }

    /// Gives up about half of its work, if that can be divided.
    pub fn split(&mut self) -> Option<Slots> {
        Some(self.slots.split()).filter(|half| !half.is_empty())
    }

    /// The slots that it has found for other heaps.
    pub fn take_foreign(&mut self) -> Vec<(Owner, Slots)> {
        self.foreign.sort_by_key(|&(owner, _)| owner);
        let packet = |slots: &[(Owner, usize)]| (slots[0].0, Slots::of(slots.iter().map(|it| it.1).collect()));
        let packets = self.foreign.chunk_by(|a, b| a.0 == b.0).map(packet).collect();
        self.foreign.clear();
        packets
    }

    /// Traces at most so many slots. Returns the words that it has copied or set aside for other heaps.
    ///
    /// # Safety
    ///
    /// If `is_alone`, no other copier of this heap may trace meanwhile.
    pub unsafe fn trace(&mut self, batch: usize, is_alone: bool) -> usize {
        let before = self.copies.bytes();
        if is_alone {
            self.trace_as::<false>(batch)
        } else {
            self.trace_as::<true>(batch)
        }
        (self.copies.bytes() - before) / WORD + self.foreign.len()
    }

    #[inline(never)]
    fn trace_as<const RACING: bool>(&mut self, batch: usize) {
        let (table, mut next) = (self.space.table, None);
        for _ in 0..batch {
            let Some(slot) = next.or_else(|| self.slots.pop()) else { return };
            // SAFETY: the slot is one of `Slots`, or the first of a new copy.
            next = unsafe { self.forward::<RACING>(table, slot) };
        }
        self.slots.singles.extend(next);
    }

    /// Returns the first slot of a new copy. Taking that next lays terms out depth-first, as programs walk them.
    ///
    /// # Safety
    ///
    /// A collection must be under way, and the slot must be a root or a cell that survives it.
    #[inline(always)]
    unsafe fn forward<const RACING: bool>(&mut self, table: Table, marked: usize) -> Option<usize> {
        let mut next = None;
        // SAFETY: the slot is a cell, or lies in a list of roots that nothing else touches before the sweep.
        let holder = unsafe { cell::atomic(marked & !MARKS) };
        let mut word = Word(holder.load(Acquire));
        let is_young = loop {
            if !may_point(word) {
                break false;
            }
            let (tag, address) = (word.tag(), word.address());
            let block = table.block(address);
            if !block.is_condemned() {
                break block.is_young();
            }
            if block.owner() != self.owner {
                if self.route.is_local {
                    break true;
                }
                holder.store(word.0, Relaxed);
                self.hand_over(block.owner(), marked);
                return None;
            }
            // SAFETY: a surviving slot points at a whole object, and condemned blocks last until the sweep.
            let first = unsafe { if RACING { forwarding::first_word(cell::at(address)) } else { cell::load(address) } };
            if block.is_large() {
                self.spare_large(word, first);
                break false;
            }
            let object = Object { tag, address, first, target: self.route.of(block) };
            // SAFETY: the object is this heap's, and its tag and first word give its size unless it has moved.
            let to = unsafe {
                match tag {
                    Tag::List if !first.is(Tag::Moved) => self.evacuate::<RACING>(table, object, 2, &mut next),
                    Tag::Struct if !first.is(Tag::Moved) && first.name() == CALLER.index() => {
                        self.evacuate_caller::<RACING>(object)
                    }
                    Tag::Struct if !first.is(Tag::Moved) => {
                        self.evacuate::<RACING>(table, object, 1 + first.arity(), &mut next)
                    }
                    Tag::Unbound if let Some(rest) = Waiters(word).after_stale(first) => {
                        word = rest.0;
                        continue;
                    }
                    _ if first.is(Tag::Moved) => Some(first.address()),
                    Tag::Ref if !first.is(Tag::Unbound) => {
                        self.space.times.iter().for_each(|times| times.shorten(marked & !MARKS, address));
                        word = first;
                        continue;
                    }
                    _ => self.evacuate_other::<RACING>(object),
                }
            };
            let Some(to) = to else { continue };
            word = Word::pointer(tag, to);
            break object.target == Generation::Aged;
        };
        holder.store(word.0, Relaxed);
        if is_young && marked & MARKS != 0 {
            self.has_met_outside = true;
            self.remembered.extend((marked & IN_OLD != 0).then_some(marked & !MARKS));
        }
        next
    }

    #[inline(never)]
    fn hand_over(&mut self, owner: Owner, mut marked: usize) {
        // A private cell may move without the other heap's knowledge, so only its own heap may remember it.
        if marked & IN_OLD != 0 && self.space.block(marked).is_private() {
            self.remembered.push(marked & !MARKS);
            marked &= !IN_OLD;
        }
        self.foreign.push((owner, marked | OUTSIDE));
    }

    /// Keeps a large structure, a box or a run of list cells where it is, and traces what it points at.
    #[cold]
    fn spare_large(&mut self, object: Word, first: Word) {
        if !self.space.spare(object.address()) {
            return;
        }
        match object.tag() {
            Tag::List => self.slots.add_cells(object.address() / BLOCK * BLOCK + BLOCK - WORD, 1, IN_OLD),
            Tag::Struct => self.slots.add_cells(object.address() + WORD, first.arity(), IN_OLD),
            _ => {}
        }
    }

    /// # Safety
    ///
    /// `caller` must be one, of this heap.
    #[cold]
    unsafe fn evacuate_caller<const RACING: bool>(&mut self, caller: Object) -> Option<usize> {
        let before = self.slots.singles.len();
        // SAFETY: a caller is a structure.
        let to = unsafe { self.evacuate_other::<RACING>(caller) };
        // Left for later, the arguments of an exported caller would stay private.
        if self.route.new == Generation::Aged {
            // SAFETY: the slots that have just been added are cells of the copy.
            let is_term = |slot: &mut usize| !unsafe { cell::load(*slot & !MARKS) }.is(Tag::Unbound);
            // A variable that lives in place must keep its waiters.
            self.weak.extend(self.slots.singles.extract_if(before.., is_term));
        }
        to
    }

    /// # Safety
    ///
    /// `object` must be a variable, a box, a structure or a list of waiters of this heap.
    #[inline(never)]
    unsafe fn evacuate_other<const RACING: bool>(&mut self, mut object: Object) -> Option<usize> {
        let (first, table) = (object.first, self.space.table);
        let words = match object.tag {
            Tag::Ref => 1,
            Tag::Boxed => 1 + first.box_length(),
            _ if first.is(Tag::Struct) => 2,
            _ => 1 + first.arity(),
        };
        if object.tag == Tag::Boxed && first.box_kind().has_pointer() {
            object.tag = Tag::Struct;
        }
        let mut next = None;
        // SAFETY: `words` is the size of the caller's object.
        let to = unsafe { self.evacuate::<RACING>(table, object, words, &mut next) };
        self.slots.singles.extend(next);
        to
    }

    /// Returns the address of the copy, or `None` if another copier has changed the first word meanwhile.
    ///
    /// # Safety
    ///
    /// `object` must be this heap's, and take so many `words`. Its first word must be no forwarding word.
    #[inline(always)]
    unsafe fn evacuate<const RACING: bool>(
        &mut self,
        table: Table,
        Object { tag, address: from, first, target }: Object,
        words: usize,
        next: &mut Option<usize>,
    ) -> Option<usize> {
        // SAFETY: every object has a first word.
        let head = unsafe { cell::at(from) };
        let mut allocate = || self.copies[target].allocate(words, &self.space);
        // A lone variable may lie in a structure that has yet to be copied, and must not look like its forwarding word.
        let to = match (RACING, tag) {
            (true, Tag::Ref) => Some(allocate()).filter(|&to| forwarding::move_variable(head, first, to).is_ok())?,
            (true, _) => forwarding::move_object(head, first, allocate)?,
            (false, _) => {
                let to = allocate();
                head.store(Word::pointer(if tag == Tag::Ref { tag } else { Tag::Moved }, to).0, Relaxed);
                to
            }
        };
        self.space.times.iter().for_each(|times| times.copy(from, to, words));
        let marks = if target == Generation::Aged { 0 } else { IN_OLD };
        let mut keep = |slot: usize, word: Word| {
            // SAFETY: the slot is one of the cells that have just been allocated.
            unsafe { cell::store(slot, word) };
            if tag != Tag::Boxed && may_move(table, word) {
                cell::prefetch(word.address());
                self.slots.singles.extend(next.replace(slot | marks));
            }
        };
        // Last to first, so that a list's head is traced before its tail and the slots stay few.
        for offset in (1..words).rev().map(|index| index * WORD) {
            // SAFETY: the offset lies within the object.
            let old = unsafe { cell::at(from + offset) };
            let mut word = Word(old.load(Acquire));
            if tag != Tag::Boxed && word.is(Tag::Unbound) {
                if !RACING {
                    old.store(Word::pointer(Tag::Ref, to + offset).0, Relaxed);
                } else if let Err(reference) = forwarding::move_variable(old, word, to + offset) {
                    word = reference;
                }
            }
            keep(to + offset, word);
        }
        keep(to, first);
        Some(to)
    }
}

/// Whether a word of a new copy must be traced: it may move now, or in a later minor collection.
#[inline(always)]
fn may_move(table: Table, word: Word) -> bool {
    !word.is(Tag::Int) && !word.is(Tag::Atom) && table.block(word.address()).is_young_or_condemned()
}
