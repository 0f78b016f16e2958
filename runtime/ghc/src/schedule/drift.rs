//! Where the processes of a network live, once stealing has spread them.
//!
//! A process stays on the worker that suspended it, and mail wakes it there. But one that waits for a variable of a less
//! busy worker *drifts* there. That moves each border into the busier part, which evens the load, and wipes out the islands
//! that stealing leaves.

use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use crate::heap::Owner;
use crate::tuning::drift as tuning;

impl Worker {
    /// A worker's *load* is how many woken goals it has, summed over its last polls.
    fn load(&self, owner: Owner) -> usize {
        self.run.loads[owner].load(Relaxed)
    }

    pub(super) fn update_load(&self) {
        let load = self.load(self.heap.owner);
        let load = load - load.div_ceil(tuning::LOAD_POLLS) + self.ready.current.woken.len();
        self.run.loads[self.heap.owner].store(load, Relaxed);
    }

    /// After a steal of so many woken goals.
    pub(super) fn restart_load(&self, woken: usize) {
        self.run.loads[self.heap.owner].store(woken * tuning::LOAD_POLLS / 2, Relaxed);
    }

    /// Whether a goal that waits for a variable of `owner` should move there.
    #[cold]
    pub(super) fn drifts_to(&self, owner: Owner) -> bool {
        let (mine, theirs) = (self.load(self.heap.owner), self.load(owner));
        let is_busier = mine > theirs + theirs / tuning::LOAD_MARGIN_PART + tuning::LOAD_POLLS / 2;
        is_busier || (self.run.is_stressed() && self.statistics.suspensions.is_multiple_of(2))
    }
}
