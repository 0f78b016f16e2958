//! Hands out one step of a pause, which is to be done once for each heap, by whichever thread comes first.
//!
//! The leader posts a step only when the last is done, so whatever a thread takes, however late, is the current one. Posting
//! releases what the leader has seen, and the last to finish releases all that has been done, so each step happens
//! after the whole of the one before.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::heap::Owner;
use crate::sync::{AtomicUsize, Signal};

pub struct Rota {
    /// For each heap, one more than the step that is due, or 0.
    due: Vec<CachePadded<AtomicUsize>>,
    left: CachePadded<AtomicUsize>,
}

impl Rota {
    pub fn new(heaps: usize) -> Rota {
        Rota { due: (0..heaps).map(|_| AtomicUsize::new(0).into()).collect(), left: AtomicUsize::new(0).into() }
    }

    /// Makes a step due for the first so many heaps.
    pub fn post(&self, step: usize, heaps: usize, progress: &Signal) {
        self.left.store(heaps, Relaxed);
        self.due[..heaps].iter().for_each(|due| due.store(step + 1, Release));
        progress.raise();
    }

    pub fn is_done(&self) -> bool {
        self.left.load(Acquire) == 0
    }

    /// Does the step for one heap, and for this thread's own if it can. False if none is left to take.
    pub fn take(&self, me: Owner, progress: &Signal, work: impl FnOnce(usize, Owner)) -> bool {
        let take = |owner: Owner| {
            let due = self.due[owner].fetch_update(Acquire, Relaxed, |due| (due > 0).then_some(0)).ok()?;
            Some((due - 1, owner))
        };
        let mut heaps = (me..self.due.len()).chain(0..me);
        let Some((step, owner)) = (!self.is_done()).then(|| heaps.find_map(take)).flatten() else { return false };
        work(step, owner);
        if self.left.fetch_sub(1, AcqRel) == 1 {
            progress.raise();
        }
        true
    }
}
