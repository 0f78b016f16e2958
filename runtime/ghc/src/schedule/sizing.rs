//! When to collect, how much, and how large the nurseries are. The run has these figures for its pauses, and each
//! worker for its local collections.

use std::time::{Duration, Instant};

use daigo_term::word::WORD;

use crate::heap::Usage;
use crate::settings::Settings;
use crate::tuning::heap as tuning;

#[derive(Default)]
pub struct HeapSizing {
    memory: usize,
    pub max_nursery: usize,
    pub nursery: usize,
    pub collections: u64,
    /// What the last collection has left, with all that local ones have added since.
    pub kept: usize,
    /// What the last major collection found alive.
    pub live: usize,
    /// What the last minor collection copied. It fades, so that one is tried again in time.
    minor_cost: usize,
    pub major_wanted: bool,
    /// How long the last major collection took, and when it began.
    pub last_major: Duration,
    pub last_major_at: Option<Instant>,
}

impl HeapSizing {
    pub fn new(settings: &Settings) -> HeapSizing {
        let memory = settings.limits.memory;
        let max_nursery = (memory / tuning::NURSERIES_PART / settings.workers)
            .clamp(tuning::SMALLEST_NURSERY, tuning::LARGEST_NURSERY)
            / WORD
            * WORD;
        let nursery = max_nursery.min(tuning::NURSERY);
        HeapSizing { memory, max_nursery, nursery, ..HeapSizing::default() }
    }

    /// Whether a major collection costs no more than a minor one. That can be so because a dead stream in the old
    /// generation keeps young cells alive, and what a minor collection keeps is copied twice.
    fn is_major_cheap(&self) -> bool {
        self.live <= (self.nursery / tuning::NURSERY_PER_SURVIVOR).max(2 * self.minor_cost)
    }

    pub fn is_major_due(&self, kept: usize) -> bool {
        self.major_wanted || self.is_major_cheap() || self.has_grown(kept, tuning::MIN_GROWTH)
    }

    /// Whether a major collection is due although none of the busy workers has asked for a pause. What each keeps comes and
    /// goes, so a nursery's worth is no reason to stop them all.
    pub fn has_outgrown_local_collections(&self, busy: usize) -> bool {
        self.has_grown(self.kept, busy * self.max_nursery.min(tuning::PARALLEL_NURSERY))
    }

    fn has_grown(&self, kept: usize, least: usize) -> bool {
        let growth = if self.live > self.memory / tuning::DOUBLING_PART {
            self.live / tuning::LATE_GROWTH_PART
        } else {
            self.live
        };
        let most = self.max_live().max(self.live + self.memory / tuning::MIN_GROWTH_PART);
        kept >= (self.live + growth.max(least)).min(most)
    }

    /// Learns from a collection of these heaps, for which so many workers were stopped.
    pub fn review(&mut self, was_major: bool, heaps: &[Usage], busy: usize) {
        let sum = |figure: fn(&Usage) -> usize| heaps.iter().map(figure).sum::<usize>();
        let largest = |figure: fn(&Usage) -> usize| heaps.iter().map(figure).max().unwrap_or(0);
        self.minor_cost = match was_major {
            true => self.minor_cost - self.minor_cost / tuning::MINOR_COST_DECAY_PART,
            false => sum(|heap| heap.survivors),
        };
        let copied = largest(if was_major && self.is_major_cheap() { |heap| heap.kept } else { |heap| heap.survivors });
        let spares_cache = sum(|heap| heap.searches) * tuning::BYTES_PER_SEARCH > sum(|heap| heap.allocated);
        self.resize(copied, largest(|heap| heap.roots), busy, spares_cache);
        (self.kept, self.major_wanted) = (sum(|heap| heap.kept + heap.bookkeeping), false);
        self.collections += 1;
        if was_major {
            self.live = self.kept;
        }
    }

    /// Sizes the nurseries so that copying the survivors and scanning the roots stay a small share of the work.
    /// `spares_cache` allows copying a larger share.
    fn resize(&mut self, survivors: usize, roots: usize, busy: usize, spares_cache: bool) {
        let least = if busy > 1 { tuning::PARALLEL_NURSERY } else { tuning::NURSERY };
        let is_dying = survivors < self.nursery - self.nursery / tuning::DYING_PART;
        let extra = (tuning::EXTRA_PER_LIVE * self.live / busy.max(1)).min(tuning::MAX_EXTRA_NURSERY);
        let most = tuning::CACHED_NURSERY + if is_dying && !spares_cache { extra } else { 0 };
        let per_survivor =
            if spares_cache { tuning::SPARING_NURSERY_PER_SURVIVOR } else { tuning::NURSERY_PER_SURVIVOR };
        let wanted = (per_survivor * survivors).clamp(least, most);
        let wanted = wanted.clamp(self.nursery / tuning::RESIZE_FACTOR, self.nursery * tuning::RESIZE_FACTOR);
        self.nursery = wanted.max(tuning::WORDS_PER_ROOT * WORD * roots).min(self.max_nursery) / WORD * WORD;
    }

    /// With more live bytes than this, the run is out of memory.
    pub fn max_live(&self) -> usize {
        self.memory / 8 * tuning::MAX_LIVE_EIGHTHS
    }
}
