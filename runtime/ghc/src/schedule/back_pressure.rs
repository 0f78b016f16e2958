//! Back-pressure: keeps the backlog of a stream bounded, although nothing in the program bounds it.
//!
//! A major collection shows how much of what each strand allocated in its last slice is still alive. If that is much,
//! the strand is *eager*. While much data is alive, eager strands are *parked* so that their consumers can catch up.
//!
//! A strand whose last slice woke a goal is in demand, and runs on unless the data is still growing. So a pipeline
//! drains from its end. Each time that nothing else can run, a *round* gives some parked strands a slice. One that
//! again wakes no goal sits out ever more rounds.
//!
//! A *review* is a major collection that checks whether parking helps. All strands are released when none is in demand,
//! or when reviews find that the live data has not shrunk, since then they are just building something large.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use daigo_term::word::WORD;

use super::ready::{Eagerness, Ready, Strand};
use crate::heap::{Goal, Heap, MAX_PRIORITY, Root};
use crate::sync::{AtomicBool, AtomicU32, AtomicUsize, Mutex};
use crate::tuning::back_pressure as tuning;

/// A bound above every priority.
const ALL: u32 = MAX_PRIORITY + 1;

pub struct BackPressure {
    state: Mutex<State>,
    /// Eager strands of a priority below this are parked.
    park_below: AtomicU32,
    /// One more than the highest priority that is parked, or 0.
    parked_bound: AtomicU32,
    /// The highest priority that any worker had when it paused.
    running: AtomicU32,
    /// The ticks that other goals have run while strands were parked, and at how many the next review is due.
    other_ticks: AtomicUsize,
    review_at: AtomicUsize,
    /// Set from when the live data has clearly grown until it stops shrinking again. Meanwhile even a strand in demand
    /// is parked, since the goal that it wakes may only be passing the data on to a backlog.
    growing: AtomicBool,
    memory: usize,
}

#[derive(Default)]
struct State {
    parked: Vec<Strand>,
    /// The live bytes at which parking starts again.
    threshold: usize,
    live_at_review: usize,
    last_live: usize,
    /// The least live bytes since the data last clearly grew.
    trough: usize,
    /// The number of the latest round, and of the last one that led to other work.
    round: u64,
    fruitful_round: u64,
    other_ticks_at_round: usize,
    /// When to stop waiting for a consumer that sleeps or reads.
    deadline: Option<Instant>,
    /// How many reviews in a row have found neither less data nor a new eager strand.
    vain_reviews: u32,
}

impl BackPressure {
    pub fn new(memory: usize) -> BackPressure {
        let (state, park_below, parked_bound, running, other_ticks, growing) = Default::default();
        let review_at = AtomicUsize::new(usize::MAX);
        BackPressure { state, park_below, parked_bound, running, other_ticks, review_at, growing, memory }
    }

    /// The live bytes at which to try again, after parking has not helped.
    fn next_threshold(&self, live: usize) -> usize {
        (tuning::RETRY_FACTOR * live).min(self.memory / tuning::RETRY_PART)
    }

    /// With fewer live bytes than this, nothing is held back.
    pub fn harmless_bytes(&self) -> usize {
        tuning::MIN_LIVE.min(self.memory / tuning::MIN_LIVE_PART)
    }

    pub fn has_parked(&self) -> bool {
        self.has_parked_from(0)
    }

    /// Whether a strand of at least this priority is parked.
    pub fn has_parked_from(&self, priority: u32) -> bool {
        self.parked_bound.load(Relaxed) > priority
    }

    /// Counts the work of a strand that is not eager.
    pub fn note_other_work(&self, ticks: usize) {
        if self.has_parked() {
            self.other_ticks.fetch_add(ticks, Relaxed);
        }
    }

    /// Each worker reports its highest priority before it pauses.
    pub fn note_running(&self, priority: u32) {
        self.running.fetch_max(priority, Relaxed);
    }

    pub fn wants_review(&self) -> bool {
        self.has_parked() && self.other_ticks.load(Relaxed) >= self.review_at.load(Relaxed)
    }

    /// Makes the next collection a review.
    pub fn request_review(&self) {
        self.review_at.store(0, Relaxed);
    }

    fn is_growing(&self) -> bool {
        self.growing.load(Relaxed)
    }

    fn should_park(&self, strand: &Strand) -> bool {
        strand.eager.is_some_and(|it| it.misses > 0 || self.is_growing())
            && strand.context.priority() < self.park_below.load(Relaxed)
    }

    /// Gives the strand back unless it has been parked.
    pub fn park_if_eager(&self, strand: Strand) -> Option<Strand> {
        if !self.should_park(&strand) {
            return Some(strand);
        }
        let mut state = self.state.lock();
        self.parked_bound.fetch_max(strand.context.priority() + 1, Relaxed);
        state.parked.push(strand);
        None
    }

    /// Removes the parked strands that `is_released` accepts.
    fn unpark(&self, state: &mut State, is_released: impl Fn(&Strand) -> bool) -> Vec<Strand> {
        let released = state.parked.extract_if(.., |strand| is_released(strand)).collect();
        let bound = state.parked.iter().map(|strand| strand.context.priority() + 1).max();
        self.parked_bound.store(bound.unwrap_or(0), Relaxed);
        released
    }

    pub fn release_all(&self, ready: &mut Ready) {
        self.unpark(&mut self.state.lock(), |_| true).into_iter().for_each(|strand| ready.push_strand(strand));
    }

    /// Judges the parked strands too. A consumer that once shared a slice with its producer has been taken for eager,
    /// and may be parked at every collection.
    pub fn judge_parked(&self, major: bool, survivors: impl Fn(&Range<usize>) -> usize) {
        self.state.lock().parked.iter_mut().for_each(|strand| _ = judge(strand, major, &survivors));
    }

    /// Decides which priorities to park, after a major collection that found `live` bytes.
    pub fn review(&self, live: usize) {
        let mut state = self.state.lock();
        // Whatever else happens, a goal of low priority must not fill the memory while one of higher priority runs.
        let outranked = self.running.swap(0, Relaxed);
        let (is_parking, is_due) = (self.park_below.load(Relaxed) == ALL, self.wants_review());
        let before = std::mem::replace(&mut state.last_live, live);
        let has_grown = live > state.trough + state.trough / tuning::GROWTH_PART;
        state.trough = if has_grown { live } else { state.trough.min(live) };
        // A producer adds more between two collections than a slow consumer removes, so they must not just alternate.
        self.growing.store(has_grown || (self.is_growing() && live < before), Relaxed);
        if is_due || !is_parking {
            state.vain_reviews = if is_parking && live >= state.live_at_review { state.vain_reviews + 1 } else { 0 };
            (state.live_at_review, state.deadline) = (live, None);
            let interval = (live / WORD).max(tuning::MIN_REVIEW_INTERVAL);
            self.review_at.store(self.other_ticks.load(Relaxed) + interval, Relaxed);
        }
        let park_below = if live < self.harmless_bytes() {
            state.threshold = 0;
            0
        } else if state.vain_reviews >= tuning::MAX_VAIN_REVIEWS {
            state.threshold = self.next_threshold(live);
            outranked
        } else if is_parking || live >= state.threshold {
            ALL
        } else {
            outranked
        };
        self.park_below.store(park_below, Relaxed);
    }

    /// Notes whether the slice that an eager strand has just had woke any goal.
    pub fn note_slice(&self, eagerness: &mut Eagerness, woke: bool) {
        if self.park_below.load(Relaxed) != ALL {
            return *eagerness = Eagerness { keeps_much: eagerness.keeps_much, ..Eagerness::NEW };
        }
        let state = self.state.lock();
        eagerness.false_alarm &= !woke;
        eagerness.misses = if woke { 0 } else { (eagerness.misses + 1).min(tuning::MAX_MISSES) };
        eagerness.due = state.round + tuning::MISS_FACTOR.pow(eagerness.misses);
    }

    /// How long to leave the strands parked while all else waits for time or input. `None` if they should run now.
    pub fn time_to_wait(&self, awaits_peer: bool) -> Option<Duration> {
        let mut state = self.state.lock();
        if self.park_below.load(Relaxed) != ALL || state.parked.iter().any(is_awaited) {
            return None;
        }
        let wait = tuning::MAX_WAIT.mul_f64(state.live_at_review as f64 / self.memory as f64);
        let wait = if awaits_peer { wait.max(tuning::PEER_WAIT) } else { wait };
        Some(
            state
                .deadline
                .get_or_insert(crate::simulation::now() + wait)
                .saturating_duration_since(crate::simulation::now()),
        )
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        self.state.lock().parked.iter_mut().for_each(|strand| strand.visit_roots(visit));
    }

    /// Each has its context.
    pub fn parked_goals(&self) -> Vec<Goal> {
        let parked = &self.state.lock().parked;
        parked.iter().inspect(|strand| strand.label_goals()).flat_map(|strand| &strand.goals).copied().collect()
    }

    /// Judges one worker's strands after a collection. After a major one, it also parks and releases strands.
    pub fn review_strands(&self, major: bool, heap: &Heap, running: &mut Strand, ready: &mut Ready) {
        let mut found = false;
        let mut judge = |strand: &mut Strand| found |= judge(strand, major, |part| heap.survivors(part));
        judge(running);
        running.allocated = heap.top()..heap.top();
        ready.for_each_level(|level| {
            level.strands.iter_mut().for_each(&mut judge);
            if major {
                level.strands = level.strands.drain(..).filter_map(|strand| self.park_if_eager(strand)).collect();
            }
        });
        if major {
            let mut state = self.state.lock();
            // Other goals may never stop running, so a review also releases the strands that have come into demand.
            let is_wanted = |strand: &Strand| {
                !self.should_park(strand)
                    || (!self.is_growing() && strand.eager.is_some_and(|it| !it.false_alarm) && is_awaited(strand))
            };
            if found {
                state.vain_reviews = 0;
            }
            for mut strand in self.unpark(&mut state, is_wanted) {
                strand.eager = strand.eager.map(|it| Eagerness { false_alarm: true, ..it });
                ready.push_strand(strand);
            }
        }
    }

    /// Gives some parked strands a slice, because nothing else can run.
    pub fn start_round(&self, ready: &mut Ready) {
        let mut state = self.state.lock();
        let other_ticks = self.other_ticks.load(Relaxed);
        if other_ticks > std::mem::replace(&mut state.other_ticks_at_round, other_ticks) {
            state.fruitful_round = state.round;
        }
        let (fruitful, round) = (state.fruitful_round, state.round + 1);
        state.round = round;
        // A strand that has been tried in vain is not tried again before something has changed.
        let untried = |strand: &Strand| strand.eager.filter(|it| it.tried <= fruitful);
        // One that keeps little may be a slow stage in the middle of a pipeline, which its producer would outrun.
        let rank = |strand: &Strand| untried(strand).map(|it| (it.keeps_much, !is_awaited(strand), it.due));
        let best = state.parked.iter().filter_map(rank).min();
        if best.is_none() {
            (state.threshold, state.fruitful_round) = (self.next_threshold(state.live_at_review), round);
            self.park_below.store(0, Relaxed);
        }
        let is_due = |strand: &Strand| {
            best.is_none_or(|best| rank(strand).is_some_and(|it| it == best || (it.0 == best.0 && it.2 <= round)))
        };
        for mut strand in self.unpark(&mut state, is_due) {
            strand.allocated = 0..0;
            strand.eager = strand.eager.map(|it| Eagerness { tried: state.round, ..it });
            ready.push_strand(strand);
        }
    }

    /// Starts a round if all ready goals are of lower priority than a parked strand, which must not wait for them.
    pub fn respect_priorities(&self, ready: &mut Ready) {
        if self.has_parked() && ready.highest_priority().is_some_and(|priority| self.has_parked_from(priority + 1)) {
            self.start_round(ready);
        }
    }
}

/// Returns whether the strand has become eager. Only a major collection gives evidence of that.
fn judge(strand: &mut Strand, major: bool, survivors: impl Fn(&Range<usize>) -> usize) -> bool {
    let (allocated, was_eager) = (std::mem::replace(&mut strand.allocated, 0..0), strand.eager.is_some());
    if major && allocated.len() >= tuning::MIN_SURVIVORS {
        let kept = survivors(&allocated);
        let is_eager = kept >= (allocated.len() / tuning::SURVIVOR_PART).max(tuning::MIN_SURVIVORS);
        let keeps_much = kept >= allocated.len() / tuning::MUCH_PART;
        strand.eager = is_eager.then(|| Eagerness { keeps_much, ..strand.eager.unwrap_or(Eagerness::NEW) });
    }
    strand.eager.is_some() && !was_eager
}

/// Whether a goal waits for a variable that the strand is about to work on. A variable inside a term is not seen.
fn is_awaited(strand: &Strand) -> bool {
    let args = strand.goals.iter().rev().take(tuning::GOALS_SEARCHED).flat_map(|goal| goal.args());
    args.filter_map(|arg| arg.resolve().variable()?.waiters()).flatten().any(|waiter| !waiter.is_claimed())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdicts(megabytes: &[usize]) -> Vec<bool> {
        let back_pressure = BackPressure::new(1 << 30);
        let verdict = |&live: &usize| {
            back_pressure.review(live << 20);
            back_pressure.is_growing()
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
