//! A hash table on the heap, which is written in place.
//!
//! ```text
//!  table   TABLE(index, briefs, used, live bytes, key, value, ...)   entries in the order of their arrival
//!  index   a box of slots, as many as a power of two                 searched from the top bits of a hash onwards
//!  slot    hash:32  entry + 1:32                                     or 0 if it is free
//!  briefs  a box with the brief of each entry's key                  or 0, if the keys are not expected to have any
//! ```
//!
//! Keys that arrive together are often used together, and so share lines of the cache. The collector does not scan the
//! boxes. A deleted entry is cleared, and its room comes back when the table is copied.
//!
//! A reader may race with the writer. It then finds anything, but never leaves the table.
#![allow(unsafe_code)]

use daigo_term::word::{BoxKind, Tag, WORD, Word};

use super::brief::Brief;
use super::{Key, TABLE};
use crate::heap::{Allocator, Heap, TermWord, cell, may_point};

const INDEX: usize = 1;
const BRIEFS: usize = 2;
const USED: usize = 3;
/// What the heap had alive when the table was made.
const LIVE_BYTES: usize = 4;
const ENTRIES: usize = 5;

/// A table with so many slots is never moved, and competes with the nursery for the cache.
const LARGE_SLOTS: usize = 1 << 14;
/// A table shrinks once no more than this part of its entries is in use.
const SPARSE_PART: usize = 8;
/// The growth of the live data, in sizes of a table, for which its old versions may be to blame.
const SUSPECT_GROWTH: usize = 4;

#[derive(Clone, Copy)]
pub struct Table {
    term: TermWord,
    /// The address of the first slot.
    index: usize,
    slots: usize,
}

/// The slot that has a key, or else the free one that would get it.
#[derive(Clone, Copy)]
pub struct Place {
    position: usize,
    slot: Slot,
}

#[derive(Clone, Copy)]
struct Slot(u64);

impl Slot {
    const FREE: Slot = Slot(0);

    #[inline(always)]
    fn new(hash: u32, entry: usize) -> Slot {
        Slot(u64::from(hash) << 32 | (entry as u64 + 1))
    }

    #[inline(always)]
    fn hash(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline(always)]
    fn entry(self) -> Option<usize> {
        (self.0 as u32 as usize).checked_sub(1)
    }
}

/// A third of the slots stay free, which keeps searches short.
#[inline(always)]
fn capacity(slots: usize) -> usize {
    slots * 2 / 3
}

/// There is room for half as many entries again, whose arrival pays for the next copy.
fn slots_for(size: usize) -> usize {
    (size * 9 / 4 + 2).next_power_of_two()
}

impl Table {
    /// Panics unless `term` is a table.
    #[inline(always)]
    pub fn at(term: TermWord) -> Table {
        assert!(term.functor().is_some_and(|functor| functor.name() == TABLE.index()));
        // SAFETY: only `Heap::table` makes what a link leads to under this name, and it starts with its index.
        let (index, header) = unsafe {
            let index = cell::load(term.untagged(Tag::Struct) + INDEX * WORD).untagged(Tag::Boxed);
            (index, cell::load(index))
        };
        Table { term, index: index + WORD, slots: header.box_length() }
    }

    /// The most words that a table for so many entries takes, or `usize::MAX` if there can be none.
    pub fn words_for(size: usize) -> usize {
        let slots = slots_for(size);
        let arity = ENTRIES + 2 * capacity(slots);
        if arity > Word::MAX_ARITY { usize::MAX } else { slots + 2 * arity }
    }

    #[inline(always)]
    pub fn term(self) -> TermWord {
        self.term
    }

    #[inline(always)]
    pub fn capacity(self) -> usize {
        capacity(self.slots)
    }

    #[inline(always)]
    fn count(self, which: usize) -> usize {
        self.part(which).as_int() as usize
    }

    /// One of the words before the entries.
    #[inline(always)]
    fn part(self, which: usize) -> Word {
        assert!(which < ENTRIES);
        // SAFETY: every table has those words.
        unsafe { cell::load(self.term.untagged(Tag::Struct) + which * WORD) }
    }

    /// The cells of an entry's brief, if the table has briefs.
    #[inline(always)]
    fn brief_cells(self, entry: usize) -> Option<[usize; 2]> {
        debug_assert!(entry < self.capacity());
        let briefs = Some(self.part(BRIEFS)).filter(|briefs| briefs.is(Tag::Boxed))?;
        let first = briefs.untagged(Tag::Boxed) + (1 + 2 * entry) * WORD;
        Some([first, first + WORD])
    }

    #[inline(always)]
    fn brief(self, slot: Slot) -> Option<Brief> {
        let [low, high] = self.brief_cells(slot.entry()?)?;
        // SAFETY: a slot comes from this table's index, so its entry is below the capacity.
        Some(Brief(unsafe { [cell::load(low).0, cell::load(high).0] }))
    }

    fn entry(self, slot: Slot) -> Option<(Key, TermWord)> {
        let (term, value) = self.pair(slot)?;
        Some((Key { term, hash: slot.hash(), brief: self.brief(slot).unwrap_or(Brief::NONE) }, value))
    }

    #[inline(always)]
    pub fn is_full(self) -> bool {
        self.count(USED) == self.capacity()
    }

    pub fn is_too_large_for(self, size: usize) -> bool {
        size < self.capacity() / SPARSE_PART
    }

    /// Whether a major collection has found much more alive than there was when the table was made. That collection
    /// has scanned the table, so one more copy adds little.
    #[inline(always)]
    pub fn has_seen_growth(self, live_bytes: usize) -> bool {
        live_bytes > self.count(LIVE_BYTES) + SUSPECT_GROWTH * (self.slots + 2 * self.capacity()) * WORD
    }

    #[inline(always)]
    fn home(self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots as u64) >> 32) as usize
    }

    #[inline(always)]
    fn wrapped(self, position: usize) -> usize {
        position & (self.slots - 1)
    }

    #[inline(always)]
    fn slot(self, position: usize) -> Slot {
        // SAFETY: a wrapped position lies within the index.
        Slot(unsafe { cell::load(self.index + self.wrapped(position) * WORD) }.0)
    }

    /// The entry of a slot must be below the capacity.
    #[inline(always)]
    fn set_slot(self, position: usize, slot: Slot) {
        // SAFETY: a wrapped position lies within the index, which is a box and so may hold any bits.
        unsafe { cell::publish(self.index + self.wrapped(position) * WORD, Word(slot.0)) }
    }

    /// The cell of an entry's key. That of its value follows.
    #[inline(always)]
    fn address_of(self, entry: usize) -> usize {
        debug_assert!(entry < self.capacity());
        self.term.untagged(Tag::Struct) + (ENTRIES + 2 * entry) * WORD
    }

    #[inline(always)]
    fn pair(self, slot: Slot) -> Option<(TermWord, TermWord)> {
        let address = self.address_of(slot.entry()?);
        // SAFETY: a slot comes from this table's index, so its entry is below the capacity. No cell of one is unbound.
        Some(unsafe { (TermWord::new(cell::load(address)), TermWord::new(cell::load(address + WORD))) })
    }

    /// The place of a key, or with `None` the place for one of this hash that is known to be absent.
    #[inline(always)]
    fn search(self, hash: u32, key: Option<Key>) -> Place {
        let mut position = self.home(hash);
        loop {
            let slot = self.slot(position);
            if slot.entry().is_none() || matches!(key, Some(key) if slot.hash() == hash && self.has_at(slot, key)) {
                return Place { position, slot };
            }
            position += 1;
        }
    }

    #[inline(always)]
    fn has_at(self, slot: Slot, key: Key) -> bool {
        if key.brief != Brief::NONE
            && let Some(brief) = self.brief(slot)
        {
            return brief == key.brief;
        }
        matches!(self.pair(slot), Some((term, _)) if key.is(term))
    }

    #[inline(always)]
    pub fn find(self, key: Key) -> Place {
        self.search(key.hash, Some(key))
    }

    #[inline(always)]
    pub fn vacancy(self, hash: u32) -> Place {
        self.search(hash, None)
    }

    /// `place` must be one of this table's.
    #[inline(always)]
    pub fn value(self, place: Place) -> Option<TermWord> {
        self.pair(place.slot).map(|(_, value)| value)
    }

    fn taken_slots(self) -> impl Iterator<Item = Slot> {
        (0..self.slots).map(move |position| self.slot(position)).filter(|slot| slot.entry().is_some())
    }

    /// The slots of the entries that are in use, in the order of their arrival.
    fn slots_by_entry(self) -> Vec<Slot> {
        let mut slots = vec![Slot::FREE; self.capacity()];
        self.taken_slots().for_each(|slot| slot.entry().into_iter().for_each(|entry| slots[entry] = slot));
        slots.retain(|slot| slot.entry().is_some());
        slots
    }

    pub fn entries(self) -> Vec<(Key, TermWord)> {
        self.taken_slots().filter_map(|slot| self.entry(slot)).collect()
    }

    /// In the order of their arrival, in which the keys tend to lie in memory.
    pub fn pairs(self) -> Vec<(TermWord, TermWord)> {
        self.slots_by_entry().into_iter().filter_map(|slot| self.pair(slot)).collect()
    }

    /// Frees a slot, and moves back those whose searches would pass over it.
    fn free_slot(self, mut gap: usize) {
        for position in gap + 1.. {
            let slot = self.slot(position);
            if slot.entry().is_none() {
                break;
            }
            if self.wrapped(position.wrapping_sub(self.home(slot.hash()))) >= position - gap {
                self.set_slot(gap, slot);
                gap = position;
            }
        }
        self.set_slot(gap, Slot::FREE);
    }
}

impl Heap {
    #[inline(always)]
    pub(super) fn find_in_table(&mut self, table: Table, key: Key) -> Place {
        self.large_searches += usize::from(table.slots >= LARGE_SLOTS);
        table.find(key)
    }

    /// An empty table that is fit for so many entries.
    pub(super) fn table(&mut self, size: usize, has_briefs: bool) -> Table {
        let slots = slots_for(size);
        let arity = ENTRIES - 1 + 2 * capacity(slots);
        assert!(arity <= Word::MAX_ARITY);
        let allocate = if slots < LARGE_SLOTS { Heap::allocate } else { Heap::allocate_large };
        let mut empty_box = |words: usize| {
            let address = allocate(self, 1 + words);
            // SAFETY: there are cells for the header and the words.
            unsafe {
                cell::store(address, Word::box_header(BoxKind::Bytes, words));
                cell::clear(address + WORD, words);
            }
            Word::pointer(Tag::Boxed, address)
        };
        let (index, briefs) = (empty_box(slots), if has_briefs { empty_box(2 * capacity(slots)) } else { Word::ZERO });
        let address = allocate(self, 1 + arity);
        let live_bytes = Word::int(self.live_bytes as i64).expect("no heap is that large");
        let head = [Word::functor(TABLE.index(), arity), index, briefs, Word::ZERO, live_bytes];
        // SAFETY: the head and the entries fill the cells that have been allocated, and the boxes are as old as they.
        Table::at(unsafe {
            cell::fill(address, ENTRIES, head);
            cell::clear(address + ENTRIES * WORD, 2 * capacity(slots));
            TermWord::pointer(Tag::Struct, address)
        })
    }

    /// A new table with the `size` entries of a frozen one. It has briefs if that has, or if they are wanted.
    pub(super) fn copy_table(&mut self, table: Table, size: usize, wants_briefs: bool) -> Table {
        let copy = self.table(size, wants_briefs || table.part(BRIEFS) != Word::ZERO);
        if size != table.count(USED) {
            for slot in table.slots_by_entry() {
                let (key, value) = table.entry(slot).expect("the slot is taken");
                self.write_entry(copy, copy.vacancy(slot.hash()), key, Some(value));
            }
            return copy;
        }
        // Nothing has been deleted, so the entries keep their numbers, and the new index is written from end to end.
        for entry in 0..size {
            let (key, value) = table.entry(Slot::new(0, entry)).expect("the slot is taken");
            self.append_entry(copy, key, value);
        }
        table.taken_slots().for_each(|slot| copy.set_slot(copy.vacancy(slot.hash()).position, slot));
        copy
    }

    /// Sets or deletes a key at its place, in a table that nobody else writes. Panics if a new key finds it full.
    #[inline(always)]
    pub(super) fn write_entry(&mut self, table: Table, place: Place, key: Key, value: Option<TermWord>) {
        match (place.slot.entry(), value) {
            (Some(entry), Some(value)) => self.set_cell(table.address_of(entry) + WORD, value),
            (None, Some(value)) => {
                let entry = self.append_entry(table, key, value);
                table.set_slot(place.position, Slot::new(key.hash, entry));
            }
            (Some(entry), None) => {
                table.free_slot(place.position);
                [0, WORD]
                    .into_iter()
                    .for_each(|offset| self.set_cell(table.address_of(entry) + offset, TermWord::ZERO));
            }
            (None, None) => {}
        }
    }

    /// Returns the number of the new entry.
    #[inline(always)]
    fn append_entry(&mut self, table: Table, key: Key, value: TermWord) -> usize {
        let entry = table.count(USED);
        assert!(entry < table.capacity());
        self.set_cell(table.term.untagged(Tag::Struct) + USED * WORD, TermWord::index(entry as u32 + 1));
        if let Some(cells) = table.brief_cells(entry) {
            let Brief(words) =
                if key.brief == Brief::NONE { Brief::of(key.term).unwrap_or(Brief::NONE) } else { key.brief };
            // SAFETY: the entry is below the capacity, and a box may hold any bits.
            (0..2).for_each(|index| unsafe { cell::publish(cells[index], Word(words[index])) });
        }
        self.set_cell(table.address_of(entry), key.term);
        self.set_cell(table.address_of(entry) + WORD, value);
        entry
    }

    #[inline(always)]
    fn set_cell(&mut self, address: usize, term: TermWord) {
        // SAFETY: each caller in this file gives an argument of a table, which may hold any term.
        unsafe {
            if may_point(term.word()) && self.space.block(term.address()).is_private() {
                self.update(address, term.word())
            } else {
                cell::publish(address, term.word())
            }
        }
    }
}
