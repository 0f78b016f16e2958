//! How often the goals that a time slice has not reached are split off as a strand of their own.
//!
//! Fairness needs that to happen now and then. But in a recursion those goals often need the results of the ones above
//! them, and all that they do with an early turn is to suspend. So each split is judged by its first slice.

use crate::tuning::split::{
    BACKOFF_FACTOR, FEW_SUSPENSIONS, MANY_STRANDS, MAX_BACKOFF, MIN_BACKOFF, TICKS_PER_SUSPENSION,
};

#[derive(Default)]
pub struct Splitter {
    slices_since: usize,
    backoff: usize,
    /// The worker's count of suspensions when the strand on trial began.
    trial: Option<u64>,
}

impl Splitter {
    /// Decides at the end of each slice whether to split. A strand that `is_loop` has reached only a goal or two, and
    /// may never end. One that `is_urgent` is not delayed by the back-off.
    pub fn allows(&mut self, has_unreached: bool, strands: usize, is_loop: bool, is_urgent: bool) -> bool {
        self.slices_since += 1;
        let ration = if strands < MANY_STRANDS || is_loop { 0 } else { strands };
        let allows = has_unreached && self.slices_since >= ration.max(if is_urgent { 0 } else { self.backoff });
        if allows {
            self.slices_since = 0;
        }
        allows
    }

    pub fn begin_trial(&mut self, suspensions: u64) {
        self.trial = Some(suspensions);
    }

    pub fn judge(&mut self, suspensions: u64, ticks: usize, woke: bool) {
        let Some(before) = self.trial.take() else { return };
        let was_early = !woke && (suspensions - before) as usize > (ticks / TICKS_PER_SUSPENSION).max(FEW_SUSPENSIONS);
        self.backoff = if was_early {
            (self.backoff * BACKOFF_FACTOR).clamp(MIN_BACKOFF, MAX_BACKOFF)
        } else {
            self.backoff - self.backoff.div_ceil(BACKOFF_FACTOR)
        };
    }
}
