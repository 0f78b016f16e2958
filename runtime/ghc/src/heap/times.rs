//! A time for each cell, which only a run that follows its [critical path](crate::observe::CriticalPath) keeps.
//!
//! They lie in a mapping as large as the heap's, and move with their cells in a collection.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use daigo_term::word::{Tag, WORD};
use memmap2::{MmapOptions, MmapRaw};

use super::{TermWord, Variable};

pub struct Times {
    mapping: MmapRaw,
    start: usize,
    /// The time of whatever is made or bound outside the bytecode loop just now.
    current: AtomicU64,
    stamped: AtomicUsize,
}

impl Times {
    pub fn new(addresses: Range<usize>) -> std::io::Result<Times> {
        let mapping = MmapOptions::new().len(addresses.len()).no_reserve_swap().map_anon()?.into();
        Ok(Times { mapping, start: addresses.start, current: AtomicU64::new(0), stamped: AtomicUsize::new(0) })
    }

    /// `None` for a constant or a root.
    #[inline(always)]
    fn of(&self, address: usize) -> Option<&AtomicU64> {
        // SAFETY: the mapping is aligned, starts as zeros, lives as long as `self`, and is reached in no other way.
        let all = unsafe { std::slice::from_raw_parts(self.mapping.as_mut_ptr().cast(), self.mapping.len() / WORD) };
        all.get(address.wrapping_sub(self.start) / WORD)
    }

    #[inline(always)]
    pub fn get(&self, address: usize) -> u64 {
        self.of(address).map_or(0, |time| time.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, address: usize, time: u64) {
        self.of(address).inspect(|cell| cell.store(time, Relaxed));
    }

    #[inline(always)]
    pub fn set_current(&self, time: u64) {
        self.current.store(time, Relaxed);
    }

    /// Gives these cells the current time.
    pub fn stamp(&self, cells: Range<usize>) {
        self.stamped.store(self.stamped() + cells.len() / WORD, Relaxed);
        cells.step_by(WORD).for_each(|address| self.set(address, self.current.load(Relaxed)));
    }

    /// How many cells have been stamped so far.
    pub fn stamped(&self) -> usize {
        self.stamped.load(Relaxed)
    }

    #[cold]
    pub(super) fn copy(&self, from: usize, to: usize, words: usize) {
        (0..words * WORD).step_by(WORD).for_each(|offset| self.set(to + offset, self.get(from + offset)));
    }

    /// For a `slot` that has referred to a bound `variable`, and gets its value instead.
    #[cold]
    pub(super) fn shorten(&self, slot: usize, variable: usize) {
        self.set(slot, self.get(slot).max(self.get(variable)));
    }
}

impl Variable {
    /// What it is bound to, which may be another variable.
    #[inline(always)]
    pub fn value(self) -> Option<TermWord> {
        let content = self.content();
        // SAFETY: a variable's cell holds a term, unless it has the tag of an unbound one.
        (!content.is(Tag::Unbound)).then(|| unsafe { TermWord::new(content) })
    }
}
