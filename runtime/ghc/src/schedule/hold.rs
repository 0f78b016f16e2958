//! Holds back eager producers, so that a stream's backlog stays bounded though nothing in the program bounds it.
//!
//! A major collection shows how much of each strand's last slice of allocation is still alive. If that is much, the
//! strand is *eager*; and while much data is alive, eager strands are parked so that their consumers can catch up.
//!
//! One whose last slice woke a goal is in demand, and runs on unless the data is still growing. So a pipeline drains
//! from its end. Each time all else has run dry, a *round* gives some parked strands a slice; one that again wakes
//! nobody sits out ever more rounds.
//!
//! All go free when none is in demand, or when two reviews find that waiting has not made the live data shrink: then
//! they are just building something large.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use daigo_term::word::WORD;

use super::Worker;
use super::ready::Strand;
use super::worker::SLICE;
use crate::heap::{MAX_PRIORITY, Root};
use crate::sync::{AtomicBool, AtomicU32, AtomicUsize, Mutex};

/// Above every priority.
const ALL: u32 = MAX_PRIORITY + 1;

/// How long to wait for a consumer that sleeps or reads, if the live data filled the memory. It is less in proportion.
const PATIENCE: Duration = Duration::from_secs(4);

/// What is known of an eager strand.
#[derive(Clone, Copy)]
pub struct Eagerness {
    /// How many of its slices in a row have woken nobody.
    misses: u32,
    /// The round in which it is to get a slice again.
    due: u64,
    /// The round in which it last got one.
    tried: u64,
    /// Whether it has woken nobody since a review freed it for being awaited.
    false_alarm: bool,
}

impl Eagerness {
    const NEW: Eagerness = Eagerness { misses: 1, due: 0, tried: 0, false_alarm: false };
}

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
    /// Set when the live data has clearly grown, and until it stops shrinking again. Then being in demand is no excuse:
    /// the goal that is woken may only be passing the data on to a backlog.
    growing: AtomicBool,
    memory: usize,
}

#[derive(Default)]
struct State {
    parked: Vec<Strand>,
    /// The live data at which the next hold starts.
    threshold: usize,
    live_at_review: usize,
    last_live: usize,
    /// The least live data since it last clearly grew.
    trough: usize,
    /// How often all else has run dry, and the last round that led to other work.
    round: u64,
    fruitful_round: u64,
    credit_at_round: usize,
    /// When to stop waiting for a consumer that sleeps or reads.
    deadline: Option<Instant>,
    /// How many reviews in a row have found no less, with no new eager strand to blame.
    strikes: u32,
}

impl Holding {
    pub fn new(memory: usize) -> Holding {
        Holding {
            state: Mutex::default(),
            bar: AtomicU32::new(0),
            parked_rank: AtomicU32::new(0),
            running: AtomicU32::new(0),
            credit: AtomicUsize::new(0),
            review_at: AtomicUsize::new(usize::MAX),
            growing: AtomicBool::new(false),
            memory,
        }
    }

    /// Below this much live data nothing is held.
    fn floor(&self) -> usize {
        (self.memory / 32).min(8 << 20)
    }

    /// When to try again after a hold that did not help. Near the limit, that is after every collection.
    fn next_threshold(&self, live: usize) -> usize {
        (2 * live).min(self.memory / 8)
    }

    pub fn is_empty(&self) -> bool {
        self.parked_rank.load(Relaxed) == 0
    }

    pub fn holds_from(&self, priority: u32) -> bool {
        self.parked_rank.load(Relaxed) > priority
    }

    pub fn credit(&self, ticks: usize) {
        if !self.is_empty() {
            self.credit.fetch_add(ticks, Relaxed);
        }
    }

    pub fn wants_review(&self) -> bool {
        !self.is_empty() && self.credit.load(Relaxed) >= self.review_at.load(Relaxed)
    }

    fn is_growing(&self) -> bool {
        self.growing.load(Relaxed)
    }

    fn bars(&self, strand: &Strand) -> bool {
        strand.eager.is_some_and(|it| it.misses > 0 || self.is_growing())
            && strand.context.priority() < self.bar.load(Relaxed)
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

    /// A consumer that once shared a slice with its producer is taken for eager, and may be parked at every collection.
    pub fn judge_parked(&self, major: bool, survivors: impl Fn(&Range<usize>) -> usize) {
        self.state.lock().parked.iter_mut().for_each(|strand| _ = judge(strand, major, &survivors));
    }

    /// After a major collection that found `live` bytes.
    pub fn review(&self, live: usize) {
        let mut state = self.state.lock();
        // Whatever else happens, a goal of low priority must not fill the memory while one of higher priority runs.
        let outranked = self.running.swap(0, Relaxed);
        let (holding, due) = (self.bar.load(Relaxed) == ALL, self.wants_review());
        let before = std::mem::replace(&mut state.last_live, live);
        let has_grown = live > state.trough + state.trough / 8;
        state.trough = if has_grown { live } else { state.trough.min(live) };
        // A producer adds more between two collections than a slow consumer removes, so they must not just alternate.
        self.growing.store(has_grown || (self.is_growing() && live < before), Relaxed);
        if due || !holding {
            state.strikes = if holding && live >= state.live_at_review { state.strikes + 1 } else { 0 };
            (state.live_at_review, state.deadline) = (live, None);
            self.review_at.store(self.credit.load(Relaxed) + (live / WORD).max(16 * SLICE), Relaxed);
        }
        let bar = if live < self.floor() {
            state.threshold = 0;
            0
        } else if state.strikes >= 2 {
            state.threshold = self.next_threshold(live);
            outranked
        } else if holding || live >= state.threshold {
            ALL
        } else {
            outranked
        };
        self.bar.store(bar, Relaxed);
    }

    /// Notes whether the slice that an eager strand has just had woke any goal.
    pub fn note_slice(&self, eagerness: &mut Eagerness, woke: bool) {
        if self.bar.load(Relaxed) != ALL {
            return *eagerness = Eagerness::NEW;
        }
        let state = self.state.lock();
        eagerness.false_alarm &= !woke;
        eagerness.misses = if woke { 0 } else { (eagerness.misses + 1).min(12) };
        eagerness.due = state.round + (1 << (4 * eagerness.misses));
    }

    /// All else waits for time or input. If no goal visibly waits for a parked strand, how long to leave them so.
    pub fn patience(&self) -> Option<Duration> {
        let mut state = self.state.lock();
        if self.bar.load(Relaxed) != ALL || state.parked.iter().any(is_awaited) {
            return None;
        }
        let patience = PATIENCE.mul_f64(state.live_at_review as f64 / self.memory as f64);
        Some(state.deadline.get_or_insert(Instant::now() + patience).saturating_duration_since(Instant::now()))
    }

    /// Makes the next collection judge the hold.
    pub fn expire(&self) {
        self.review_at.store(0, Relaxed);
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        self.state.lock().parked.iter_mut().for_each(|strand| strand.visit_roots(visit));
    }
}

/// After any collection, though only a major one gives evidence. Says whether the strand has become eager.
fn judge(strand: &mut Strand, major: bool, survivors: impl Fn(&Range<usize>) -> usize) -> bool {
    const EVIDENCE: usize = 8 << 10;
    let (allocated, was_eager) = (std::mem::replace(&mut strand.allocated, 0..0), strand.eager.is_some());
    if major && allocated.len() >= EVIDENCE {
        let is_eager = survivors(&allocated) >= (allocated.len() / 32).max(EVIDENCE);
        strand.eager = is_eager.then(|| strand.eager.unwrap_or(Eagerness::NEW));
    }
    strand.eager.is_some() && !was_eager
}

/// Whether a goal waits for a variable that the strand is about to work on. One inside a term is not seen.
fn is_awaited(strand: &Strand) -> bool {
    let args = strand.goals.iter().rev().take(8).flat_map(|goal| goal.args());
    args.filter_map(|arg| arg.resolve().variable()?.waiters()).flatten().any(|waiter| !waiter.is_claimed())
}

impl Worker {
    pub(super) fn announce_priority(&self) {
        let running = (!self.stack.is_empty()).then(|| self.context().priority());
        self.run.holding.running.fetch_max(running.max(self.ready.highest_priority()).unwrap_or(0), Relaxed);
    }

    /// After any collection: judges the strands if it was a major one, and parks or frees them.
    pub(super) fn review_strands(&mut self, major: bool) {
        let (holding, heap) = (&self.run.holding, &self.heap);
        let mut found = false;
        let mut judge = |strand: &mut Strand| found |= judge(strand, major, |part| heap.survivors(part));
        judge(&mut self.strand);
        self.strand.allocated = heap.top()..heap.top();
        self.ready.for_each_level(|level| {
            level.strands.iter_mut().for_each(&mut judge);
            if major {
                level.strands = level.strands.drain(..).filter_map(|strand| holding.park_if_eager(strand)).collect();
            }
        });
        if major {
            let mut state = holding.state.lock();
            // All else may never run dry, so a review also serves those that have come into demand.
            let is_wanted = |strand: &Strand| {
                !holding.bars(strand)
                    || (!holding.is_growing() && strand.eager.is_some_and(|it| !it.false_alarm) && is_awaited(strand))
            };
            if found {
                state.strikes = 0;
            }
            for mut strand in holding.unpark(&mut state, is_wanted) {
                strand.eager = strand.eager.map(|it| Eagerness { false_alarm: true, ..it });
                self.ready.push_strand(strand);
            }
        }
    }

    /// All else has run dry, so some parked strands get a slice.
    pub(super) fn resume_held(&mut self) {
        let holding = &self.run.holding;
        let mut state = holding.state.lock();
        let credit = holding.credit.load(Relaxed);
        if credit > std::mem::replace(&mut state.credit_at_round, credit) {
            state.fruitful_round = state.round;
        }
        let (fruitful, round) = (state.fruitful_round, state.round + 1);
        state.round = round;
        // A strand that has been tried in vain is not tried again before something has changed.
        let rank =
            |strand: &Strand| strand.eager.filter(|it| it.tried <= fruitful).map(|it| (!is_awaited(strand), it.due));
        let best = state.parked.iter().filter_map(rank).min();
        if best.is_none() {
            (state.threshold, state.fruitful_round) = (holding.next_threshold(state.live_at_review), round);
            holding.bar.store(0, Relaxed);
        }
        let is_due =
            |strand: &Strand| best.is_none() || rank(strand).is_some_and(|rank| rank.1 <= round || Some(rank) == best);
        for mut strand in holding.unpark(&mut state, is_due) {
            strand.allocated = 0..0;
            strand.eager = strand.eager.map(|it| Eagerness { tried: state.round, ..it });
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

#[cfg(test)]
mod tests {
    use super::*;

    fn verdicts(megabytes: &[usize]) -> Vec<bool> {
        let holding = Holding::new(1 << 30);
        let verdict = |&live: &usize| {
            holding.review(live << 20);
            holding.is_growing()
        };
        megabytes.iter().map(verdict).collect()
    }

    #[test]
    fn a_backlog_counts_as_growing_for_as_long_as_it_drains() {
        shuttle::check_random(|| assert_eq!(verdicts(&[100, 99, 98, 98, 97]), [true, true, true, false, false]), 1);
    }

    #[test]
    fn small_steps_add_up_to_growth() {
        shuttle::check_random(|| assert_eq!(verdicts(&[100, 105, 110, 115]), [true, false, false, true]), 1);
    }
}
