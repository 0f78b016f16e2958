//! The address space of a run: a table of blocks, the blocks, and above them a nursery for each worker.
//!
//! It is reserved whole and touched only as needed, so the owner and age of any address are one load away.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use daigo_term::word::WORD;
use memmap2::{MmapMut, MmapOptions};

use super::hash::Secret;
use super::{Times, cell};
use crate::sync::Mutex;

pub type Owner = usize;

pub(super) const BLOCK: usize = 1 << 16;
const HUGE_PAGE: usize = 1 << 21;
/// A nursery starts with so many bytes of small pages, which spares a short run the millisecond of clearing a huge one.
const SMALL_PAGES: usize = BLOCK;
/// No machine has so much, and below it none of the sizes can overflow.
const MAX_MEMORY: usize = 1 << 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    /// Allocated since the last collection.
    New = 1,
    /// Survived one collection. Promoting at once would let a stream's dead tail keep all its later cells alive.
    Aged,
    Old,
}

/// An entry of the table, `owner << 8 | private << 4 | large << 3 | condemned << 2 | age`, or 0 for a free block or a constant of the code.
#[derive(Clone, Copy)]
pub struct Block(u64);

impl Block {
    const CONDEMNED: u64 = 4;
    const LARGE: u64 = 8;
    const PRIVATE: u64 = 16;

    pub(super) fn new(owner: Owner, age: Age) -> Block {
        let flags = match age {
            Age::New => Block::PRIVATE | Block::CONDEMNED,
            Age::Aged => Block::PRIVATE,
            Age::Old => 0,
        };
        Block((owner as u64) << 8 | flags | age as u64)
    }

    pub(super) fn private(self) -> Block {
        Block(self.0 | Block::PRIVATE)
    }

    /// Whether only its owner can reach it, unless that one's heap is exposed; see [`barrier`](super::barrier).
    #[inline(always)]
    pub fn is_private(self) -> bool {
        self.0 & Block::PRIVATE != 0
    }

    #[inline(always)]
    pub fn is_private_to(self, owner: Owner) -> bool {
        self.is_private() && self.owner() == owner
    }

    pub(super) fn condemned(self) -> Block {
        Block(self.0 | Block::CONDEMNED)
    }

    pub(super) fn large(self) -> Block {
        Block(self.0 | Block::LARGE)
    }

    /// Whether it belongs to one of the [`large`](super::large) objects.
    #[inline(always)]
    pub fn is_large(self) -> bool {
        self.0 & Block::LARGE != 0
    }

    #[inline(always)]
    pub fn owner(self) -> Owner {
        (self.0 >> 8) as Owner
    }

    #[inline(always)]
    pub fn is_in_use(self) -> bool {
        self.0 != 0
    }

    /// Whether a collection empties this block. That is always so for a new one.
    #[inline(always)]
    pub fn is_condemned(self) -> bool {
        self.0 & Block::CONDEMNED != 0
    }

    #[inline(always)]
    pub fn is_new(self) -> bool {
        self.0 & 3 == Age::New as u64
    }

    #[inline(always)]
    pub fn is_young(self) -> bool {
        self.is_in_use() && self.0 & 3 != Age::Old as u64
    }

    #[inline(always)]
    pub fn is_young_or_condemned(self) -> bool {
        self.is_in_use() && !self.is(Age::Old)
    }

    /// Whether the block has this age and is not condemned.
    #[inline(always)]
    pub fn is(self, age: Age) -> bool {
        self.0 & 7 == age as u64
    }
}

/// Finds the block of an address. A loop can keep a copy in registers, for as long as it holds the space.
#[derive(Clone, Copy)]
pub(super) struct Table {
    entries: usize,
    start: usize,
    size: usize,
}

impl Table {
    pub const EMPTY: Table = Table { entries: 0, start: 0, size: 0 };

    #[inline(always)]
    pub fn contains(self, address: usize) -> bool {
        address.wrapping_sub(self.start) < self.size
    }

    #[inline(always)]
    pub fn block(self, address: usize) -> Block {
        Block(self.entry(address).map_or(0, |entry| entry.load(Acquire)))
    }

    #[inline(always)]
    fn entry(&self, address: usize) -> Option<&AtomicU64> {
        // SAFETY: the mapping begins with a word for each block, and only this function reaches those.
        self.contains(address).then(|| unsafe { cell::atomic(self.entries + (address - self.start) / BLOCK * WORD) })
    }
}

pub struct Space {
    _mapping: MmapMut,
    pub(super) table: Table,
    /// Nurseries lie highest, so that of two variables the younger is usually bound to the older.
    nurseries: usize,
    nursery_stride: usize,
    pub(super) slack: usize,
    pub secret: Secret,
    pub times: Option<Arc<Times>>,
    /// Whether the run has more than one worker.
    pub(super) is_shared: bool,
    /// Free runs of blocks, from start to end. Taking the lowest keeps the memory in use compact.
    free: Mutex<BTreeMap<usize, usize>>,
}

impl Space {
    /// Room for `memory` bytes of blocks and `workers` nurseries, each with `slack` bytes beyond its end.
    pub fn reserve(memory: usize, workers: usize, max_nursery: usize, slack: usize) -> std::io::Result<Space> {
        if memory > MAX_MEMORY {
            return Err(std::io::ErrorKind::OutOfMemory.into());
        }
        // Every worker has several blocks partly filled, and large objects leave gaps.
        let blocks = (memory + memory / 2 + workers * 12 * BLOCK).next_multiple_of(HUGE_PAGE);
        let slack = slack + 2 * WORD;
        let nursery_stride = (HUGE_PAGE + max_nursery + slack).next_power_of_two();
        let size = blocks + (workers + 1) * nursery_stride;
        let table_size = size / BLOCK * WORD;
        let mut mapping = MmapOptions::new().len(table_size + HUGE_PAGE + size).no_reserve_swap().map_anon()?;
        let table = mapping.as_mut_ptr().expose_provenance();
        let start = (table + table_size).next_multiple_of(HUGE_PAGE);
        let free = Mutex::new(BTreeMap::from([(start, start + blocks)]));
        let nurseries = (start + blocks).next_multiple_of(nursery_stride);
        #[cfg(all(target_os = "linux", not(test)))]
        for (from, bytes) in (0..workers)
            .map(|owner| (nurseries + owner * nursery_stride + HUGE_PAGE, nursery_stride - HUGE_PAGE))
            .chain([(start, blocks)])
        {
            let _ = mapping.advise_range(memmap2::Advice::HugePage, from - table, bytes);
        }
        super::map::forget_listings();
        let table = Table { entries: table, start, size };
        Ok(Space {
            _mapping: mapping,
            table,
            nurseries,
            nursery_stride,
            slack,
            secret: Secret::default(),
            times: None,
            is_shared: workers > 1,
            free,
        })
    }

    /// Gives each cell a time, if that is wanted.
    pub fn with_times(self, is_wanted: bool) -> std::io::Result<Space> {
        let times = is_wanted.then(|| Times::new(self.table.start..self.table.start + self.table.size).map(Arc::new));
        Ok(Space { times: times.transpose()?, ..self })
    }

    /// A power of two. Each nursery has to itself a span of this size, which starts at a multiple of it.
    pub fn nursery_span(&self) -> usize {
        self.nursery_stride
    }

    #[inline(always)]
    pub fn contains(&self, address: usize) -> bool {
        self.table.contains(address)
    }

    #[inline(always)]
    pub fn block(&self, address: usize) -> Block {
        self.table.block(address)
    }

    pub(super) fn mark(&self, run: Range<usize>, block: Block) {
        for address in run.step_by(BLOCK) {
            self.table.entry(address).expect("a block lies in the space").store(block.0, Relaxed);
        }
    }

    /// Takes the mark off a condemned block. Of several threads that try, one gets true.
    pub(super) fn spare(&self, address: usize) -> bool {
        let entry = self.table.entry(address).expect("a block lies in the space");
        Block(entry.fetch_and(!Block::CONDEMNED, Relaxed)).is_condemned()
    }

    pub fn nursery_start(&self, owner: Owner) -> usize {
        self.nurseries + owner * self.nursery_stride + HUGE_PAGE - SMALL_PAGES
    }

    /// Changes the size of a nursery, and returns its end.
    pub(super) fn open_nursery(&self, owner: Owner, before: usize, bytes: usize) -> usize {
        assert!(HUGE_PAGE + bytes + self.slack <= self.nursery_stride);
        let start = self.nursery_start(owner);
        if bytes > before {
            self.mark(start..start + bytes + self.slack, Block::new(owner, Age::New));
        }
        start + bytes
    }

    pub(super) fn take(&self, bytes: usize, block: Block) -> Range<usize> {
        let bytes = bytes.next_multiple_of(BLOCK);
        let mut free = self.free.lock();
        let (&start, &end) = free.iter().find(|&(start, end)| end - start >= bytes).expect("the budget leaves room");
        free.remove(&start);
        free.extend((start + bytes < end).then_some((start + bytes, end)));
        self.mark(start..start + bytes, block);
        self.times.iter().for_each(|times| times.stamp(start..start + bytes));
        start..start + bytes
    }

    pub(super) fn release(&self, runs: impl ExactSizeIterator<Item = Range<usize>>) {
        if runs.len() == 0 {
            return;
        }
        let mut free = self.free.lock();
        for run in runs {
            self.mark(run.clone(), Block(0));
            let end = free.remove(&run.end).unwrap_or(run.end);
            let before = free.range(..run.start).next_back().filter(|&(_, &end)| end == run.start);
            let start = before.map_or(run.start, |(&start, _)| start);
            free.insert(start, end);
        }
    }
}

/// Blocks of one kind, filled one after another.
pub(super) struct Region {
    block: Block,
    room: Range<usize>,
    runs: Vec<Range<usize>>,
    /// The size of the objects in it, and of the room.
    taken: usize,
}

impl Region {
    pub fn new(block: Block) -> Region {
        Region { block, room: 0..0, runs: Vec::new(), taken: 0 }
    }

    pub fn block(&self) -> Block {
        self.block
    }

    /// The size of the objects in it.
    pub fn bytes(&self) -> usize {
        self.taken - self.room.len()
    }

    #[inline(always)]
    pub fn allocate(&mut self, words: usize, space: &Space) -> usize {
        let (address, bytes) = (self.room.start, words * WORD);
        if address + bytes > self.room.end {
            return self.grow(bytes, space);
        }
        self.room.start += bytes;
        address
    }

    #[cold]
    fn grow(&mut self, bytes: usize, space: &Space) -> usize {
        let run = space.take(bytes, self.block);
        let filled = self.bytes() + bytes;
        if run.len() - bytes > self.room.len() {
            self.room = run.start + bytes..run.end;
        }
        self.taken = filled + self.room.len();
        self.runs.push(run.clone());
        run.start
    }

    /// Takes the blocks of another of its kind, and keeps the larger room.
    pub fn absorb(&mut self, mut other: Region) {
        let filled = self.bytes() + other.bytes();
        if other.room.len() > self.room.len() {
            self.room = other.room;
        }
        self.taken = filled + self.room.len();
        if self.runs.len() < other.runs.len() {
            std::mem::swap(&mut self.runs, &mut other.runs);
        }
        self.runs.append(&mut other.runs);
    }

    /// Makes the region empty, and returns its blocks as ones of another kind.
    pub fn relabel(&mut self, block: Block, space: &Space) -> Region {
        self.runs.iter().for_each(|run| space.mark(run.clone(), block));
        Region { block, ..std::mem::replace(self, Region::new(self.block)) }
    }

    /// Makes the region empty, and returns its blocks, which a collection is now to evacuate.
    pub fn condemn(&mut self, space: &Space) -> Vec<Range<usize>> {
        self.relabel(self.block.condemned(), space).runs
    }
}
