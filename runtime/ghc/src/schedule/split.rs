//! How often the goals that a time slice has not reached are split off as a strand of their own.
//!
//! Fairness needs that to happen now and then. But in a recursion those goals often need the results of the ones above
//! them, and all that they do with an early turn is to suspend. So each split is judged by its first slice.

/// A strand that suspends more often than once in so many ticks has run ahead of its inputs.
pub const TICKS_PER_SUSPENSION: usize = 128;
/// Fewer suspensions than this cost too little to matter.
const FEW_SUSPENSIONS: usize = 32;
/// The most slices between two splits, while there are few strands.
const MAX_PAUSE: usize = 64;
/// With more strands than this, a search is being made breadth-first, and further splits are rationed.
const MANY_STRANDS: usize = 256;

#[derive(Default)]
pub struct Splitter {
    slices_since: usize,
    pause: usize,
    /// The worker's count of suspensions when the strand on trial began.
    trial: Option<u64>,
}

impl Splitter {
    /// At the end of each slice. A strand that `is_loop` has reached only a goal or two, and may never end. One that
    /// `is_urgent` must not be kept waiting by a pause.
    pub fn allows(&mut self, has_unreached: bool, strands: usize, is_loop: bool, is_urgent: bool) -> bool {
        self.slices_since += 1;
        let ration = if strands < MANY_STRANDS || is_loop { 0 } else { strands };
        let allows = has_unreached && self.slices_since >= ration.max(if is_urgent { 0 } else { self.pause });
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
        self.pause = if was_early { (self.pause * 4).clamp(16, MAX_PAUSE) } else { self.pause * 3 / 4 };
    }
}
