//! The survey, in a pause: which streams need a gauge, and which holds are to end.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use daigo_term::word::WORD;
use rustc_hash::{FxHashMap, FxHashSet};

use super::backlog::{self, Backlog};
use super::{Gauge, GaugeId, Hold, Lull, State};
use crate::heap::{Goal, Heap, Variable, Waiters};
use crate::schedule::ready::Strand;
use crate::schedule::{Purpose, Run, Worker};
use crate::simulation;
use crate::tuning::back_pressure as tuning;

/// What is left for the leader of the pause to do.
#[derive(Default)]
pub struct Verdict {
    released: Vec<Strand>,
    new_gauges: Vec<GaugeId>,
}

fn ticks(time: Duration) -> usize {
    (time.as_nanos() / tuning::TICK.as_nanos()) as usize
}

impl Hold {
    /// Takes the backlog that has been measured, and ends the hold if that allows it or `patience` has run out.
    fn judge(&mut self, backlog: usize, bound: usize, (passed, patience): (usize, usize), released: &mut Vec<Strand>) {
        let has_moved = backlog < std::mem::replace(&mut self.backlog, backlog);
        self.still_for = if has_moved || backlog < bound { 0 } else { self.still_for + passed };
        if backlog < bound {
            self.release(released);
        } else if self.still_for > patience {
            self.lift(released);
        }
    }
}

impl Run {
    /// For the end of a collection. `live` is what that found alive, if it was a major one. `ready` includes the held goals.
    pub(in crate::schedule) fn survey_backlogs(
        &self,
        heaps: &[&mut Heap],
        ready: impl Iterator<Item = Goal>,
        live: Option<usize>,
    ) -> Verdict {
        let (pressure, memory, mut verdict) = (&self.back_pressure, self.settings.limits.memory, Verdict::default());
        let budget = self.settings.stress.batch(self.backlog_budget());
        let lull = pressure.state.lock().lull.take();
        live.inspect(|&live| pressure.is_tight.store(live > tuning::TIGHT.min(memory / tuning::TIGHT_PART), Relaxed));
        if lull.is_none() && !pressure.is_survey_due() && live.is_none_or(|live| live < budget / tuning::HARMLESS_PART)
        {
            return verdict;
        }
        // Nobody waits for a client that falls behind, as it is cut off instead.
        let clients = self.goals_awaiting(Purpose::Peer { paces: false });
        let mut waiting = 0;
        let suspended = heaps.iter().flat_map(|heap| heap.suspended()).inspect(|_| waiting += 1);
        let (backlogs, steps) = backlog::find(ready.chain(suspended).filter(|goal| !clients.contains(goal)));

        let state = &mut *pressure.state.lock();
        let waited = state.surveyed_at.replace(simulation::now()).filter(|_| lull == Some(Lull::Waiting));
        let passed = pressure.ticks.swap(0, Relaxed).max(waited.map_or(0, |then| ticks(simulation::since(then))));
        let was_crowded = pressure.is_crowded.load(Relaxed);
        self.judge_gauges(state, backlogs, (budget, passed), heaps[0], &mut verdict);
        let bound = |crowd: &Hold| crowd.granted.max(budget / tuning::GOAL_BYTES);
        let (crowd, patience) = (bound(&state.crowd), self.patience_for(waiting * tuning::GOAL_BYTES));
        state.crowd.judge(waiting, crowd, (passed, patience), &mut verdict.released);
        if !state.outranked.iter().all(|strand| self.stealers.has_any_worker_from(strand.context.priority() + 1)) {
            verdict.released.append(&mut state.outranked);
        }
        for strands in state.strands() {
            verdict.released.extend(strands.extract_if(.., |strand| !self.is_live(strand.context)));
        }
        let is_crowded = waiting > bound(&state.crowd);
        pressure.is_crowded.store(is_crowded, Relaxed);
        pressure.recount(state);

        // A new hold makes the next stream back up, so the next survey follows soon.
        let is_spreading = !verdict.new_gauges.is_empty() || (is_crowded && !was_crowded);
        self.plan_next_survey(state, is_spreading, steps, waiting);
        let is_wanted = is_spreading || is_crowded || pressure.held() > 0;
        pressure.survey_at.store(if is_wanted { state.interval } else { 0 }, Relaxed);
        verdict
    }

    /// A survey of so many cells and waiting goals takes a bounded share of the time, unless memory is tight.
    fn plan_next_survey(&self, state: &mut State, is_spreading: bool, steps: usize, waiting: usize) {
        let pressure = &self.back_pressure;
        let full_cost = steps * tuning::TICKS_PER_STEP + waiting * tuning::TICKS_PER_GOAL;
        let growth;
        (state.cost, growth) = if pressure.is_tight.load(Relaxed) {
            // If the bounded backlogs counted in full, each new source could add more than the last before it is found.
            let bounded: usize =
                state.gauges.values().filter(|it| it.hold.granted == 0).map(|it| it.hold.backlog).sum();
            let counted = steps.saturating_sub(bounded) + tuning::BOUNDED_STEPS * bounded.isqrt();
            (
                counted / tuning::TIGHT_STEPS_PER_TICK + waiting * tuning::TICKS_PER_GOAL,
                state.interval / tuning::SETTLING_PART,
            )
        } else {
            (full_cost, state.interval)
        };
        let settled = (state.interval + growth).min(tuning::MAX_INTERVAL.max(full_cost * tuning::COST_PART));
        state.interval = (self.slice() + state.cost).max(if is_spreading { 0 } else { settled }).min(u32::MAX as usize);
        if state.interval >= tuning::MAX_INTERVAL {
            state.most_held = state.most_held.min(2 * state.gauges.len()).max(pressure.held());
        }
    }

    fn judge_gauges(
        &self,
        state: &mut State,
        mut backlogs: FxHashMap<Variable, Backlog>,
        (budget, passed): (usize, usize),
        heap: &Heap,
        verdict: &mut Verdict,
    ) {
        let (least_cells, mut measure) = (self.settings.stress.batch(tuning::MIN_CELLS), heap.measure());
        let streams = state
            .gauges
            .len()
            .max(self.back_pressure.held())
            .max(backlogs.values().filter(|it| it.cells >= tuning::MANY_CELLS).count());
        let share = (budget / streams.max(tuning::SHARES)).max(self.settings.stress.batch(tuning::MIN_SHARE));
        let blocked = [Purpose::Room, Purpose::Peer { paces: true }].map(|purpose| self.goals_awaiting(purpose));
        state.gauges.retain(|_, gauge| {
            let (is_open, has_drained) = (gauge.count(), std::mem::take(&mut gauge.has_drained));
            let end = gauge.rest.variable().filter(|_| is_open);
            let Some(backlog) = end.and_then(|end| backlogs.remove(&end)) else {
                gauge.readers = backlog::readers_at(gauge.rest).count();
                gauge.hold.judge(0, 1, (0, 0), &mut verdict.released);
                // Its reader may be just at the end, and not yet waiting there.
                let is_in_use = is_open && (has_drained || gauge.readers > 0);
                gauge.readers = gauge.readers.max(1);
                return is_in_use;
            };
            let cell_bytes = backlog.cell_bytes(&mut measure);
            let bound = (share / cell_bytes).max(least_cells * gauge.hold.strands.len().max(1));
            let patience = match blocked.iter().position(|goals| goals.contains(&backlog.last_reader)) {
                Some(0) => usize::MAX,
                Some(_) => ticks(tuning::PEER_PATIENCE),
                None => self.patience_with(&backlog, &gauge.hold.strands, backlog.cells * cell_bytes),
            };
            gauge.hold.still_for *= usize::from(!has_drained);
            gauge.hold.judge(backlog.cells, bound.max(gauge.hold.granted), (passed, patience), &mut verdict.released);
            gauge.bound = bound.max(gauge.hold.granted);
            gauge.readers = backlog.readers + backlog::readers_at(gauge.rest).count();
            true
        });
        let mut ungauged = Vec::from_iter(backlogs.into_iter().filter(|(_, backlog)| backlog.cells >= least_cells));
        ungauged.sort_unstable_by_key(|(end, _)| end.address());
        for (end, backlog) in ungauged {
            let bound = (share / backlog.cell_bytes(&mut measure)).max(least_cells);
            if backlog.cells >= bound {
                let (hold, rest) = (Hold { backlog: backlog.cells, ..Hold::default() }, end.term());
                let readers = backlog.readers + backlog::readers_at(rest).count();
                state.last_id = state.last_id.wrapping_add(1);
                state
                    .gauges
                    .insert(state.last_id, Gauge { hold, rest, bound, readers, has_drained: false, evasions: 0 });
                verdict.new_gauges.push(state.last_id);
            }
        }
    }

    /// For how many ticks a reader may stand still before the `writers` of its backlog go on.
    fn patience_with(&self, backlog: &Backlog, writers: &[Strand], bytes: usize) -> usize {
        let goals = Vec::from_iter(writers.iter().flat_map(|strand| &strand.goals).copied());
        let groups = writers.iter().map(|strand| strand.context.group()).flat_map(|id| [id, self.groups.outermost(id)]);
        if backlog.waits_for(&goals, groups.filter_map(|id| self.groups.status(id))) {
            return bytes / WORD;
        }
        let part = bytes as f64 / self.settings.limits.memory as f64;
        bytes * ticks(tuning::PATIENCE_PER_BYTE) + ticks(tuning::PATIENCE_AT_LIMIT.mul_f64(part))
    }

    /// The same for waiting goals, which as a rule are a network that is still being built.
    fn patience_for(&self, bytes: usize) -> usize {
        bytes / WORD + ticks(tuning::CROWD_PATIENCE_AT_LIMIT.mul_f64(bytes as f64 / self.settings.limits.memory as f64))
    }

    fn goals_awaiting(&self, purpose: Purpose) -> FxHashSet<Goal> {
        let signals = self.externals.promised(purpose).into_iter();
        signals.filter_map(|signal| signal.resolve().variable()?.waiters()).flat_map(Waiters::waiting).collect()
    }
}

impl Worker {
    /// After the pause.
    pub(in crate::schedule) fn carry_out_survey(&mut self, verdict: Verdict) {
        verdict.released.into_iter().for_each(|strand| self.ready.push_strand(strand));
        self.readings.touched.extend(verdict.new_gauges);
    }

    /// For the last worker that is awake, when it has no goals while strands are held.
    pub(in crate::schedule) fn survey_in_lull(&mut self, lull: Lull) -> Option<()> {
        self.run.back_pressure.note_lull(lull);
        self.run.crew.request_pause();
        self.serve_requests()?;
        if lull == Lull::Stalled && self.ready.is_empty() {
            self.lift_holds_from(0);
        }
        Some(())
    }
}
