//! The part of a worker's state that native code reads and writes. A pinned register points at it.

use daigo_term::word::Word;

use super::{MAX_ARITY, MAX_OPS};
use crate::heap::{Context, Goal};

/// Set in `limit` to make every function unwind. The limit then compares as negative.
pub const UNWINDING: usize = 1 << 63;

#[repr(C)]
pub struct Machine {
    /// These two are in registers while native code runs.
    pub top: usize,
    pub limit: usize,
    /// That of the running strand.
    pub context: Context,
    /// What the last call outside has found.
    pub verdict: u64,
    /// The goals that unwinding has made, the last to run first. They are linked through their contexts.
    pub unwound: Word,
    /// How many of them, the first to run, precede anything that was pushed on the stack meanwhile.
    pub above: usize,
    /// The address of the variant that is being called, in case that is not compiled.
    pub callee: usize,
    /// The address of the counts by procedure, if the run is observed.
    pub reductions: usize,
    /// The operands of a call outside, and then its result.
    pub args: [Word; MAX_ARITY],
    pub woken: Log,
    pub suspended: Log,
    /// Each is a variable or a list of them, and an instruction adds at most one.
    pub waits: [Word; MAX_OPS],
}

/// Goals that the scheduler has yet to hear of.
#[repr(C)]
pub struct Log {
    pub length: usize,
    /// 0 where native code must leave this work to the scheduler.
    pub room: usize,
    /// How many have been taken from the front.
    taken: usize,
    pub goals: [Goal; Log::SIZE],
}

impl Machine {
    pub const NEW: Machine = Machine {
        top: 0,
        limit: 0,
        context: Context::ROOT,
        verdict: 0,
        unwound: Word::ZERO,
        above: 0,
        callee: 0,
        reductions: 0,
        args: [Word::ZERO; MAX_ARITY],
        woken: Log::NEW,
        suspended: Log::NEW,
        waits: [Word::ZERO; MAX_OPS],
    };
}

impl Log {
    const SIZE: usize = 512;
    const NEW: Log = Log { length: 0, room: 0, taken: 0, goals: [Goal(Word::ZERO); Log::SIZE] };

    pub fn open(&mut self, is_allowed: bool) {
        self.room = if is_allowed { Log::SIZE } else { 0 };
    }

    #[inline(always)]
    pub fn take_first(&mut self) -> Option<Goal> {
        if self.length == 0 {
            return None;
        }
        let goal = self.goals[self.taken % Log::SIZE];
        self.taken += 1;
        if self.taken == self.length {
            (self.taken, self.length) = (0, 0);
        }
        Some(goal)
    }

    pub fn take_all(&mut self) -> &[Goal] {
        &self.goals[std::mem::take(&mut self.taken)..std::mem::take(&mut self.length)]
    }
}
