//! What a built-in may take of `--max-memory`. It asks before it has done anything, as it may be told to wait its turn.

use daigo_host::ledger::Reservation;
use daigo_term::word::{WORD, Word};

use super::Machine;
use crate::fault::{Done, Fault, MEMORY};
use crate::heap::{Record, is_pointer};

/// The most bytes that work on a term takes for each byte of the term, with its tables and what they leave as they grow.
pub mod cost {
    pub const RECORD: usize = 5;
    /// To list its variables, or to look for a cycle.
    pub const WALK: usize = 8;
    /// To make a flat term of it, and write that.
    pub const WRITE: usize = 16;
    /// In bytes, for each token that is read.
    pub const TOKEN: usize = 200;
    /// In bytes, for the clause or the global variable around a record, and its place in a list or a table.
    pub const KEEPING: usize = 112;
    /// In bytes, for each predicate that is first named at run time.
    pub const PREDICATE: usize = 1800;
}

/// Less than this is always there, so that an error can be handled.
const NEGLIGIBLE: usize = 1 << 16;

impl Machine {
    /// The bytes that its own stacks and bags take.
    #[inline]
    pub fn footprint(&self) -> usize {
        // One that only lends its built-ins to mode pie has no stacks.
        let stacks = if self.b == 0 { 0 } else { self.stack_bytes() };
        self.heap.top + self.heap.trail_top + stacks + self.bags.bytes() + self.closures.len() * cost::PREDICATE
    }

    /// What is left of the limit after all that goals keep outside their machines.
    #[inline]
    pub(super) fn budget(&self) -> usize {
        self.program.world.ledger.room()
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.budget().saturating_sub(self.footprint())
    }

    pub(super) fn measure_room(&mut self) {
        self.largest_object = (self.settings.memory / 8).min(self.room() / 4).max(NEGLIGIBLE);
    }

    /// Says whether a built-in may take so many bytes more.
    #[inline]
    pub fn afford(&self, bytes: usize) -> Done<()> {
        if bytes > self.settings.memory / 64 && bytes >= NEGLIGIBLE && !self.has_turn {
            Err(Fault::Turn)
        } else {
            self.fits(bytes)
        }
    }

    #[inline]
    fn fits(&self, bytes: usize) -> Done<()> {
        if bytes < NEGLIGIBLE || bytes <= self.room() { Ok(()) } else { Err(MEMORY) }
    }

    /// As [`Machine::afford`], for work on a dereferenced term at some [`cost`].
    #[inline]
    pub fn afford_term(&self, term: Word, cost: usize) -> Done<()> {
        self.check_work(term, cost, Machine::afford)
    }

    /// As [`Machine::afford_term`], for what cannot wait for its turn.
    pub(super) fn afford_now(&self, term: Word, cost: usize) -> Done<()> {
        self.check_work(term, cost, Machine::fits)
    }

    /// No term is larger than its heap, so most need not be measured.
    #[inline]
    fn check_work(&self, term: Word, cost: usize, check: impl Fn(&Machine, usize) -> Done<()>) -> Done<()> {
        if !is_pointer(term) || check(self, self.heap.top * cost).is_ok() {
            return Ok(());
        }
        check(self, self.heap.words_in(term) * WORD * cost)
    }

    /// Says whether so many bytes more may be kept for later goals. An eighth of the limit is left for those to run in.
    #[inline]
    pub fn afford_to_keep(&self, bytes: usize) -> Done<()> {
        if bytes + self.settings.memory / 8 <= self.room() { Ok(()) } else { Err(MEMORY) }
    }

    /// The record of a term that is to outlast its goal.
    #[inline]
    pub fn keep(&mut self, term: Word) -> Done<(Box<Record>, Reservation)> {
        let (record, bytes) = self.record_to_keep(term)?;
        Ok((record, self.program.world.ledger.reserve(bytes)))
    }

    /// The same with the bytes to reserve for it.
    #[inline]
    pub fn record_to_keep(&mut self, term: Word) -> Done<(Box<Record>, usize)> {
        self.afford_term(term, cost::RECORD)?;
        let record = self.recorder.record(&mut self.heap, term);
        // The allocator rounds sizes up.
        let bytes = size_of_val(&record[..]) * 9 / 8 + cost::KEEPING;
        self.afford_to_keep(bytes)?;
        self.note_taken(bytes);
        Ok((record, bytes))
    }

    /// After a built-in has taken so many bytes outside the heap. Large ones fill memory faster than polls come.
    #[inline]
    pub fn note_taken(&mut self, bytes: usize) {
        if bytes > NEGLIGIBLE / 16 {
            self.safepoint_at = self.safepoint_at.min(1);
        }
    }
}
