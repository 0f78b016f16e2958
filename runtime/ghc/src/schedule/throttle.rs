//! Back-pressure on input from files.
//!
//! A loop over a file's lines suspends at every batch, so it is never found eager, although all that it reads may be
//! piling up for a slow reader of the output. So while much data is alive and a writer is behind, input is held.
//!
//! That writer may have nothing to do with the input, or even depend on it. So the hold lasts only as long as reviews
//! find that the live data shrinks.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::Worker;
use crate::tuning::back_pressure as tuning;

#[derive(Default)]
pub struct Throttle {
    /// The live bytes at which to try again, after a hold has not helped.
    threshold: usize,
    hold: Option<Hold>,
}

struct Hold {
    review_at: Instant,
    /// What the last review found.
    live: Option<usize>,
}

impl Hold {
    fn new(live: Option<usize>) -> Hold {
        Hold { review_at: crate::simulation::now() + tuning::PEER_WAIT, live }
    }

    fn is_due(&self) -> bool {
        self.review_at <= crate::simulation::now()
    }
}

/// What a goal must do before it may read.
pub enum Pace {
    Go,
    /// The writer can run, and only needs more turns.
    GiveWay,
    /// The writer is blocked.
    AskAgainAt(Instant),
}

impl Throttle {
    /// Called after each major collection.
    pub fn review(&mut self, live: usize) {
        self.threshold = self.threshold.min(tuning::RETRY_FACTOR * live);
        match self.hold.take_if(|hold| hold.is_due()) {
            Some(Hold { live: Some(before), .. }) if live >= before => self.threshold = tuning::RETRY_FACTOR * live,
            Some(_) => self.hold = Some(Hold::new(Some(live))),
            None => {}
        }
    }
}

impl Worker {
    pub fn set_writer_behind(&self, is_behind: bool) {
        // A load leaves the cache line shared.
        if self.run.is_writer_behind.load(Relaxed) != is_behind {
            self.run.is_writer_behind.store(is_behind, Relaxed);
        }
    }

    pub fn input_pace(&mut self) -> Pace {
        let live = self.heap.live_bytes;
        if live < self.run.back_pressure.harmless_bytes() {
            return Pace::Go;
        }
        let is_blocked = self.run.externals.has_pacing_writer();
        let mut throttle = self.run.throttle.lock();
        if !(is_blocked || self.run.is_writer_behind.load(Relaxed)) || live < throttle.threshold {
            throttle.hold = None;
            return Pace::Go;
        }
        let is_due = throttle.hold.get_or_insert_with(|| Hold::new(None)).is_due();
        drop(throttle);
        if is_due {
            self.request_collection();
        }
        if is_blocked { Pace::AskAgainAt(crate::simulation::now() + tuning::HOLD_STEP) } else { Pace::GiveWay }
    }
}
