//! When to collect, how much, and how large the nurseries are.

use std::time::Duration;

use daigo_term::word::WORD;

use super::Settings;

const MIB: usize = 1 << 20;
/// A nursery with fewer bytes left is full.
pub const LEAST_ROOM: usize = 32 << 10;

/// A copying collector needs room for what it keeps twice over, and the nurseries besides. So they get a sixteenth of
/// the memory, and more than 3/8 alive is an error.
pub struct Budget {
    pub memory: usize,
    pub max_nursery: usize,
    pub nursery: usize,
    /// What the last major collection found alive.
    pub live: usize,
    /// What the last minor collection copied. It fades, so that one is tried again in time.
    pub minor_cost: usize,
    pub major_wanted: bool,
    pub was_major: bool,
    pub last_major: Duration,
}

impl Budget {
    pub fn new(settings: &Settings) -> Budget {
        let memory = settings.limits.memory;
        let max_nursery = (memory / 16 / settings.workers).clamp(4 * LEAST_ROOM, 256 * MIB) / WORD * WORD;
        let nursery = max_nursery.min(MIB);
        Budget {
            memory,
            max_nursery,
            nursery,
            live: 0,
            minor_cost: 0,
            major_wanted: false,
            was_major: false,
            last_major: Duration::ZERO,
        }
    }

    /// A dead stream in the old generation keeps young cells alive, and what a minor collection keeps is copied twice.
    pub fn is_major_cheap(&self) -> bool {
        self.live <= (self.nursery / 64).max(2 * self.minor_cost)
    }

    pub fn is_major_due(&self, kept: usize) -> bool {
        let growth = if self.live > self.memory / 8 { self.live / 4 } else { self.live };
        let most = (self.memory / 8 * 3).max(self.live + self.memory / 64);
        self.major_wanted || self.is_major_cheap() || kept >= (self.live + growth.max(MIB / 4)).min(most)
    }

    /// Sizes the nurseries so that copying the survivors and scanning the roots stay a small share of the work.
    pub fn resize(&mut self, survivors: usize, roots: usize, busy: usize) {
        // Several workers pay for each pause together.
        let least = if busy > 1 { 4 * MIB } else { MIB };
        // Leaving the cache pays only beside much live data, and if enough dies.
        let is_dying = survivors < self.nursery / 4 * 3;
        let most = 8 * MIB + if is_dying { (4 * self.live / busy.max(1)).min(40 * MIB) } else { 0 };
        let wanted = (64 * survivors).clamp(least, most).clamp(self.nursery / 2, self.nursery * 2);
        self.nursery = wanted.max(16 * WORD * roots).min(self.max_nursery) / WORD * WORD;
    }
}
