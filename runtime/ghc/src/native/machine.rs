//! The part of a worker's state that native code reads and writes. A pinned register points at it.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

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
    /// The context of the running strand.
    pub context: Context,
    /// That context as it stands in a goal that has been woken.
    pub claimed: u64,
    pub queue: Queue,
    /// The service to call, its datum, and the verdict that it returns.
    pub service: usize,
    pub datum: usize,
    pub verdict: u64,
    /// The goals that unwinding has made, the last to run first. They are linked through their contexts.
    pub unwound: Word,
    /// How many of them, the first to run, precede anything that was pushed on the stack meanwhile.
    pub above: usize,
    /// The address of the variant that is being called, in case that is not compiled.
    pub callee: usize,
    /// The address of the counts by procedure, if the run is observed.
    pub reductions: usize,
    /// The operands of a service, and then its result.
    pub args: [Word; MAX_ARITY],
    pub woken: Log,
    pub suspended: Log,
    /// The waits. Each is a variable or a list of them, and an instruction adds at most one.
    pub waits: [Word; MAX_OPS],
}

/// The woken goals that may run next: the first of the scheduler's, or else those of the log.
#[repr(C)]
pub struct Queue {
    /// The addresses of an array and of its length.
    pub goals: usize,
    pub length: usize,
    pub taken: usize,
}

/// Goals that the scheduler has yet to hear of.
#[repr(C)]
pub struct Log {
    pub length: usize,
    /// At most [`Log::SIZE`], and 0 where native code must leave this work to the scheduler.
    pub room: usize,
    pub goals: [MaybeUninit<Goal>; Log::SIZE],
    /// Where each was woken, if the run is observed.
    pub sites: [u64; Log::SIZE],
}

impl Machine {
    pub const NEW: Machine = Machine {
        top: 0,
        limit: 0,
        context: Context::ROOT,
        claimed: 0,
        queue: Queue { goals: 0, length: 0, taken: 0 },
        service: 0,
        datum: 0,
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
    pub const SIZE: usize = 512;
    const NEW: Log = Log { length: 0, room: 0, goals: [MaybeUninit::zeroed(); Log::SIZE], sites: [0; Log::SIZE] };

    /// # Safety
    ///
    /// Only native code may have raised the length, and there must have been no collection since.
    pub unsafe fn take_all(&mut self) -> (&[Goal], &[u64]) {
        let length = std::mem::take(&mut self.length);
        // SAFETY: native code stores a goal for each that it counts.
        (unsafe { self.goals[..length].assume_init_ref() }, &self.sites)
    }
}
