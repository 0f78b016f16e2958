//! Counting what is written to a stream, and holding the writer that passes the bound.
//!
//! A gauge hangs on the stream's end like a dormant goal, so it is *touched* both by a binding and by a reader that arrives.
//! It then stays off the stream until the worker's next poll, so it costs a few steps for each batch and none for each cell.
//! At any time it hangs on one variable, is in the mail, or is among the readings of one worker.

use std::sync::atomic::Ordering::Relaxed;

use super::{Gauge, GaugeId, backlog};
use crate::compile::GAUGE;
use crate::heap::{Context, Goal, State, TermWord};
use crate::schedule::Worker;
use crate::schedule::ready::Strand;
use crate::tuning::back_pressure as tuning;

/// The gauges that a worker has to read.
#[derive(Default)]
pub struct Readings {
    pub(super) touched: Vec<GaugeId>,
    /// The one whose bound the running strand has just passed.
    overrun: Option<GaugeId>,
}

impl Readings {
    pub fn is_empty(&self) -> bool {
        self.touched.is_empty()
    }

    /// For when a binding has not been the running strand's doing.
    pub fn excuse(&mut self) {
        self.overrun = None;
    }
}

impl Gauge {
    /// Adds what has been written to the backlog, and returns whether the stream is still open.
    pub(super) fn count(&mut self) -> bool {
        let Some((end, cells)) = backlog::follow(self.rest, |_, _| None) else { return false };
        (self.rest, self.hold.backlog) = (end.term(), self.hold.backlog + cells);
        true
    }

    fn room(&self) -> usize {
        self.bound.saturating_sub(self.hold.backlog)
    }
}

impl Worker {
    /// Takes a gauge that has come off its variable, and polls before a writer can have used up its room.
    #[cold]
    pub(in crate::schedule) fn touch_gauge(&mut self, record: Goal, is_binding: bool) {
        let mut numbers = record.args().map(|number| number.as_int());
        let (id, room) = (numbers.next().unwrap_or(0) as GaugeId, numbers.next().unwrap_or(0) as usize);
        self.readings.touched.push(id);
        if room > 0 {
            self.clock.poll_within(self.heap.top(), room * tuning::TICKS_PER_CELL);
        } else {
            self.readings.overrun = is_binding.then_some(id).or(self.readings.overrun);
            self.clock.request_poll();
        }
    }

    /// Whether the running strand is about to be held. What it leaves to do must then stay on the stack.
    pub fn is_too_far_ahead(&self) -> bool {
        self.readings.overrun.is_some()
    }

    /// At the start of a poll. The goals beneath the writer go on, unless it is one of so many that they may be what starts them.
    pub(in crate::schedule) fn hold_if_too_far_ahead(&mut self) {
        let overrun = self.readings.overrun.take().or_else(|| self.overrun_through_port());
        let Some(id) = overrun.filter(|_| !self.stack.is_empty()) else { return };
        let run = self.run.clone();
        let state = &mut *run.back_pressure.state.lock();
        // Each gauge may be holding the source of one writer. The sources of the others have ended, and new ones keep coming.
        // It is quicker to take all for such, but a source that starts meanwhile is found later.
        let many =
            tuning::MANY_WRITERS + if run.back_pressure.is_tight.load(Relaxed) { 2 * state.gauges.len() } else { 0 };
        let Some(gauge) = state.gauges.get_mut(&id).filter(|gauge| gauge.room() == 0) else { return };
        let Some((end, _)) = backlog::follow(gauge.rest, |_, _| None) else { return };
        let writer = self.stack.iter().rposition(|&goal| backlog::may_extend(goal, end));
        let is_one_of_many = gauge.hold.strands.len() >= many;
        let writer = writer.filter(|_| !is_one_of_many).unwrap_or(0);
        if is_one_of_many {
            // Their reader sets the pace, and on more workers they would only get further ahead.
            run.stealers.back_off(self.heap.owner);
        }
        self.increment_group(self.context());
        self.heap.expose();
        gauge.hold.strands.push(Strand::new(self.context(), self.stack.split_off(writer)));
        run.note_hold(state, self.context().priority());
    }

    /// When several workers send to one port, its end is bound by mail, and no sender meets the gauge. Then the next goal that
    /// is found with a port is taken for one.
    fn overrun_through_port(&self) -> Option<GaugeId> {
        let evaded = &self.run.back_pressure.evaded;
        let has_port = || self.stack.iter().rev().take(tuning::SENDERS_SEARCHED).any(|&goal| backlog::has_port(goal));
        (evaded.load(Relaxed) != 0 && has_port()).then(|| evaded.swap(0, Relaxed))
    }

    /// Moves each touched gauge to the end of its stream, and releases the writers whose readers are there.
    #[cold]
    pub(in crate::schedule) fn read_gauges(&mut self) {
        let (run, mut released, mut ends) = (self.run.clone(), Vec::new(), Vec::new());
        let (pressure, mut state) = (&run.back_pressure, run.back_pressure.state.lock());
        for id in std::mem::take(&mut self.readings.touched) {
            let Some(gauge) = state.gauges.get_mut(&id) else { continue };
            if !gauge.count() {
                gauge.hold.release(&mut released);
                state.gauges.remove(&id);
                continue;
            }
            let is_evaded = self.readings.overrun == Some(id) && gauge.room() == 0;
            gauge.evasions = if is_evaded { gauge.evasions + 1 } else { 0 };
            if gauge.evasions >= tuning::MANY_EVASIONS {
                pressure.evaded.store(id, Relaxed);
            }
            if backlog::readers_at(gauge.rest).count() >= gauge.readers {
                (gauge.hold.backlog, gauge.has_drained) = (0, true);
                gauge.hold.release(&mut released);
            }
            ends.push((gauge.rest, [id, gauge.room().min(u32::MAX as usize) as u32]));
        }
        if !released.is_empty() && pressure.held.fetch_sub(released.len(), Relaxed) == released.len() {
            pressure.priority_bound.store(0, Relaxed);
        }
        drop(state);
        released.into_iter().for_each(|strand| self.ready.push_strand(strand));
        for (end, numbers) in ends {
            let record = self.heap.goal(GAUGE, Context::ROOT, &numbers.map(TermWord::index));
            record.set(Context::ROOT, State::Dormant);
            self.hang_dormant(end, record);
        }
    }
}
