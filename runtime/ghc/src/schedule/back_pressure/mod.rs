//! Back-pressure: a stream's writer may be only so far ahead of its last reader.
//!
//! What that reader has yet to read is the stream's *backlog*. While much data is alive, a `survey` measures the backlogs,
//! and gives each long one a `gauge` with a *bound*. A writer that passes the bound is *held* until its readers catch up. Its
//! own input then backs up in turn, so the rule reaches the sources of any network. A hold is *lifted*, and the bound
//! doubled, if nothing else can run or the reader stands still for long.
//!
//! Two things pile up without a stream, and are held in the same way: goals that wait, and the data of a low priority
//! that runs only because a core is free.
//!
//! One lock guards all holds. Holding a strand and testing its gauge are one step under it, so no release is missed.

mod backlog;
mod gauge;
mod survey;

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub use gauge::Readings;
use rustc_hash::FxHashMap;
pub use survey::Verdict;

use super::ready::Strand;
use super::{Run, Worker};
use crate::heap::{Goal, Root, TermWord};
use crate::simulation;
use crate::sync::{AtomicBool, AtomicU32, AtomicUsize, Mutex};
use crate::tuning::back_pressure as tuning;

type GaugeId = u32;

#[derive(Default)]
pub struct BackPressure {
    state: Mutex<State>,
    /// How many strands are held, and one more than their highest priority. Both change only under the lock.
    held: AtomicUsize,
    priority_bound: AtomicU32,
    /// The ticks that have been run since the last survey, and at how many the next is due, or 0 if none is.
    ticks: AtomicUsize,
    survey_at: AtomicUsize,
    /// What the last survey found: more waiting goals than their bound, and a large part of the memory in use.
    is_crowded: AtomicBool,
    is_tight: AtomicBool,
    /// A gauge whose writers keep getting past it, or 0.
    evaded: AtomicU32,
}

#[derive(Default)]
struct State {
    gauges: FxHashMap<GaugeId, Gauge>,
    last_id: GaugeId,
    /// Its backlog is the goals that wait.
    crowd: Hold,
    outranked: Vec<Strand>,
    surveyed_at: Option<Instant>,
    /// The ticks from one survey to the next, while strands are held.
    interval: usize,
    /// About the ticks that the last one took, and the most strands that have been held at once of late.
    cost: usize,
    most_held: usize,
    /// Why the next survey has been asked for, if no goal could run.
    lull: Option<Lull>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Lull {
    /// Time or input may still bring work.
    Waiting,
    /// Only the held strands can go on.
    Stalled,
}

#[derive(Default)]
struct Hold {
    strands: Vec<Strand>,
    /// In cells or goals. Between surveys it is an upper limit.
    backlog: usize,
    /// The least that the bound may be, since a smaller one has been lifted.
    granted: usize,
    /// For how many ticks the backlog has not shrunk.
    still_for: usize,
}

struct Gauge {
    hold: Hold,
    /// The part of the stream that has not been counted.
    rest: TermWord,
    bound: usize,
    readers: usize,
    /// Whether the readers have caught up since the last survey.
    has_drained: bool,
    /// How often in a row mail has taken the stream past its bound.
    evasions: usize,
}

impl State {
    fn strands(&mut self) -> impl Iterator<Item = &mut Vec<Strand>> {
        let gauges = self.gauges.values_mut().map(|gauge| &mut gauge.hold.strands);
        gauges.chain([&mut self.crowd.strands, &mut self.outranked])
    }
}

impl Hold {
    fn lift(&mut self, released: &mut Vec<Strand>) {
        (self.granted, self.still_for) = (tuning::LIFT_FACTOR * self.backlog, 0);
        self.release(released);
    }

    fn release(&mut self, released: &mut Vec<Strand>) {
        // The first may use up all the room, so each is first in its turn.
        let first = self.strands.len().min(1);
        self.strands.rotate_left(first);
        released.append(&mut self.strands);
    }
}

impl BackPressure {
    pub fn held(&self) -> usize {
        self.held.load(Relaxed)
    }

    /// Whether a strand of at least this priority is held.
    pub fn holds_from(&self, priority: u32) -> bool {
        self.priority_bound.load(Relaxed) > priority
    }

    pub fn note_work(&self, ticks: usize) {
        if self.survey_at.load(Relaxed) != 0 {
            self.ticks.fetch_add(ticks, Relaxed);
        }
    }

    pub fn is_survey_due(&self) -> bool {
        (1..=self.ticks.load(Relaxed)).contains(&self.survey_at.load(Relaxed))
    }

    /// The same for a run in which nothing but time passes.
    pub fn time_to_survey(&self) -> Duration {
        let state = self.state.lock();
        let waited = state.surveyed_at.map_or(Duration::MAX, simulation::since);
        (tuning::TICK * state.interval as u32).saturating_sub(waited)
    }

    /// Makes the next pause take a survey.
    pub fn note_lull(&self, lull: Lull) {
        self.state.lock().lull = Some(lull);
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        let mut state = self.state.lock();
        state.gauges.values_mut().for_each(|gauge| visit(gauge.rest.root()));
        state.strands().flatten().for_each(|strand| strand.visit_roots(visit));
    }

    /// Each has its context.
    pub fn held_goals(&self) -> Vec<Goal> {
        let mut state = self.state.lock();
        let strands = state.strands().flatten().inspect(|strand| strand.label_goals());
        strands.flat_map(|strand| &strand.goals).copied().collect()
    }

    /// Lifts every hold on a strand of at least this priority.
    fn lift_from(&self, priority: u32) -> Vec<Strand> {
        let (state, mut released) = (&mut *self.state.lock(), Vec::new());
        let is_due = |strand: &Strand| strand.context.priority() >= priority;
        for gauge in state.gauges.values_mut().filter(|gauge| gauge.hold.strands.iter().any(is_due)) {
            gauge.hold.lift(&mut released);
            gauge.bound = gauge.bound.max(gauge.hold.granted);
        }
        if state.crowd.strands.iter().any(is_due) {
            state.crowd.lift(&mut released);
            self.is_crowded.store(false, Relaxed);
        }
        released.extend(state.outranked.extract_if(.., |strand| is_due(strand)));
        self.recount(state);
        released
    }

    fn recount(&self, state: &mut State) {
        let bounds = state.strands().flatten().map(|strand| strand.context.priority() + 1);
        let (count, highest) = bounds.fold((0, 0), |(count, highest), bound| (count + 1, bound.max(highest)));
        self.held.store(count, Relaxed);
        self.priority_bound.store(highest, Relaxed);
    }
}

impl Run {
    /// The bytes that all backlogs may take together.
    fn backlog_budget(&self) -> usize {
        tuning::BUDGET.min(self.settings.limits.memory / tuning::BUDGET_PART)
    }

    /// Counts a strand that has just been held. If that makes clearly more than before, holds are spreading, and a survey follows soon.
    fn note_hold(&self, state: &mut State, priority: u32) {
        let pressure = &self.back_pressure;
        let held = pressure.held.fetch_add(1, Relaxed) + 1;
        pressure.priority_bound.fetch_max(priority + 1, Relaxed);
        if held > state.most_held + state.most_held / tuning::MORE_HELD_PART {
            (state.most_held, state.interval) = (held, self.slice() + state.cost);
        }
        let (due, before) = (pressure.ticks.load(Relaxed) + state.interval, pressure.survey_at.load(Relaxed));
        pressure.survey_at.store(if before == 0 { due } else { due.min(before) }, Relaxed);
    }

    /// The ticks of a time slice. Many sources must not fill the memory with a slice each, before any has been surveyed.
    pub(super) fn slice(&self) -> usize {
        let usual = self.backlog_budget() / tuning::BUDGET_PER_TICK;
        (usual / (1 + tuning::SLICE_CUT * self.back_pressure.held())).max(tuning::MIN_SLICE)
    }
}

impl Worker {
    /// Takes a strand whose slice is over, and gives it back unless it is held.
    pub(super) fn hold_if_piling_up(&mut self, strand: Strand, suspensions: usize) -> Option<Strand> {
        let (pressure, priority) = (&self.run.back_pressure, strand.context.priority());
        let many = self.run.settings.stress.batch(tuning::SUSPENSIONS_IN_A_ROW);
        let adds_to_crowd = pressure.is_crowded.load(Relaxed) && suspensions >= many && self.heap.are_waiting(many);
        let is_outranked =
            pressure.is_tight.load(Relaxed) && self.run.stealers.has_another_worker_from(self.heap.owner, priority + 1);
        if !adds_to_crowd && !is_outranked {
            return Some(strand);
        }
        self.heap.expose();
        let state = &mut *pressure.state.lock();
        if is_outranked { &mut state.outranked } else { &mut state.crowd.strands }.push(strand);
        self.run.note_hold(state, priority);
        None
    }

    /// A held strand must not wait for goals of lower priority.
    pub(super) fn respect_priorities(&mut self) {
        let pressure = &self.run.back_pressure;
        if pressure.holds_from(0)
            && let Some(priority) = self.ready.highest_priority().filter(|&priority| pressure.holds_from(priority + 1))
        {
            self.lift_holds_from(priority + 1);
        }
    }

    pub(super) fn lift_holds_from(&mut self, priority: u32) {
        self.run.back_pressure.lift_from(priority).into_iter().for_each(|strand| self.ready.push_strand(strand));
    }
}
