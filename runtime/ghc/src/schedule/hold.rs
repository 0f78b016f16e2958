//! Holds back eager producers, so that a stream's backlog stays bounded though nothing in the program bounds it.
//!
//! A major collection shows how much of each strand's last slice of allocation is still alive. If that is much, the
//! strand is *eager*; and while much data is alive, eager strands are parked so that their consumers can catch up.
//! They get a slice each whenever all else has run dry. They go free when that leads to no other work, or when a
//! collection finds that waiting has not made the live data shrink: then they are just building something large.

use std::sync::atomic::Ordering::Relaxed;

use daigo_term::word::{WORD, Word};

use super::Worker;
use super::ready::Strand;
use super::worker::SLICE;
use crate::heap::MAX_PRIORITY;
use crate::sync::{AtomicU32, AtomicUsize, Mutex};

/// Above every priority.
const ALL: u32 = MAX_PRIORITY + 1;

pub struct Holding {
    state: Mutex<State>,
    /// Eager strands of a priority below this are parked.
    bar: AtomicU32,
    /// One more than the highest priority that is parked, or 0.
    parked_rank: AtomicU32,
    /// The highest priority that any worker had when it paused.
    running: AtomicU32,
    /// The ticks that other goals have run while some were parked, and at how many the hold is to be reviewed.
    credit: AtomicUsize,
    review_at: AtomicUsize,
    /// Below this much live data nothing is held.
    floor: usize,
    /// From this much on, holding is tried after every collection.
    ceiling: usize,
}

#[derive(Default)]
struct State {
    parked: Vec<Strand>,
    /// The live data at which the next hold starts.
    threshold: usize,
    live_at_review: usize,
    credit_when_dry: usize,
    /// Whether a strand has been found eager since the last review, which therefore cannot judge the hold.
    newly_found: bool,
}

impl Holding {
    pub fn new(memory: usize) -> Holding {
        let floor = (memory / 32).min(8 << 20);
        Holding {
            state: Mutex::new(State { threshold: floor, ..State::default() }),
            bar: AtomicU32::new(0),
            parked_rank: AtomicU32::new(0),
            running: AtomicU32::new(0),
            credit: AtomicUsize::new(0),
            review_at: AtomicUsize::new(usize::MAX),
            floor,
            ceiling: memory / 8,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.parked_rank.load(Relaxed) == 0
    }

    pub fn credit(&self, ticks: usize) {
        if !self.is_empty() {
            self.credit.fetch_add(ticks, Relaxed);
        }
    }

    pub fn wants_review(&self) -> bool {
        !self.is_empty() && self.credit.load(Relaxed) >= self.review_at.load(Relaxed)
    }

    fn bars(&self, strand: &Strand) -> bool {
        strand.eager && strand.context.priority() < self.bar.load(Relaxed)
    }

    /// Gives the strand back unless it is to be held.
    pub fn park_if_eager(&self, strand: Strand) -> Option<Strand> {
        if !self.bars(&strand) {
            return Some(strand);
        }
        let mut state = self.state.lock();
        self.parked_rank.fetch_max(strand.context.priority() + 1, Relaxed);
        state.parked.push(strand);
        None
    }

    /// Removes the parked strands that `free` accepts.
    fn unpark(&self, state: &mut State, free: impl Fn(&Strand) -> bool) -> Vec<Strand> {
        let freed = state.parked.extract_if(.., |strand| free(strand)).collect();
        self.parked_rank
            .store(state.parked.iter().map(|strand| strand.context.priority() + 1).max().unwrap_or(0), Relaxed);
        freed
    }

    /// After a major collection that found `live` bytes.
    pub fn review(&self, live: usize) {
        let mut state = self.state.lock();
        // Whatever else happens, a goal of low priority must not fill the memory while one of higher priority runs.
        let outranked = self.running.swap(0, Relaxed);
        let (holding, due) = (self.bar.load(Relaxed) == ALL, self.wants_review());
        let bar = if live < self.floor {
            state.threshold = self.floor;
            0
        } else if holding && due && !state.newly_found && live >= state.live_at_review {
            state.threshold = (2 * live).min(self.ceiling);
            outranked
        } else if holding || live >= state.threshold {
            ALL
        } else {
            outranked
        };
        self.bar.store(bar, Relaxed);
        if due || !holding {
            (state.live_at_review, state.newly_found) = (live, false);
            self.review_at.store(self.credit.load(Relaxed) + (live / WORD).max(16 * SLICE), Relaxed);
        }
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(&mut Word)) {
        self.state.lock().parked.iter_mut().for_each(|strand| strand.visit_roots(visit));
    }
}

impl Worker {
    pub(super) fn announce_priority(&self) {
        let running = (!self.stack.is_empty()).then(|| self.context().priority());
        self.run.holding.running.fetch_max(running.max(self.ready.highest_priority()).unwrap_or(0), Relaxed);
    }

    /// After any collection: judges the strands if it was a major one, and parks or frees them.
    pub(super) fn review_strands(&mut self, major: bool) {
        const EVIDENCE: usize = 8 << 10;
        let (holding, heap) = (&self.run.holding, &self.heap);
        let mut found = false;
        let mut judge = |strand: &mut Strand| {
            let allocated = std::mem::replace(&mut strand.allocated, 0..0);
            if major && allocated.len() >= EVIDENCE {
                let eager = heap.survivors(&allocated) >= (allocated.len() / 32).max(EVIDENCE);
                found |= eager && !strand.eager;
                strand.eager = eager;
            }
        };
        judge(&mut self.strand);
        self.strand.allocated = heap.top..heap.top;
        self.ready.for_each_level(|level| {
            level.strands.iter_mut().for_each(&mut judge);
            if major {
                level.strands = level.strands.drain(..).filter_map(|strand| holding.park_if_eager(strand)).collect();
            }
        });
        if major {
            let mut state = holding.state.lock();
            state.newly_found |= found;
            holding
                .unpark(&mut state, |strand| !holding.bars(strand))
                .into_iter()
                .for_each(|strand| self.ready.push_strand(strand));
        }
    }

    /// All else has run dry, so the parked strands get a slice each.
    pub(super) fn resume_held(&mut self) {
        let holding = &self.run.holding;
        let mut state = holding.state.lock();
        let credit = holding.credit.load(Relaxed);
        if credit - std::mem::replace(&mut state.credit_when_dry, credit) < SLICE / 64 {
            state.threshold = (2 * state.live_at_review).clamp(holding.floor, holding.ceiling);
            holding.bar.store(0, Relaxed);
        }
        for mut strand in holding.unpark(&mut state, |_| true) {
            strand.allocated = 0..0;
            self.ready.push_strand(strand);
        }
    }

    /// Goals of lower priority do not count as others to wait for.
    pub(super) fn respect_held_priorities(&mut self) {
        let rank = self.run.holding.parked_rank.load(Relaxed);
        if rank > 0 && self.ready.highest_priority().is_some_and(|priority| priority + 1 < rank) {
            self.resume_held();
        }
    }
}
