//! What a worker does with no goal to run, up to concluding that the run is over.

use std::time::Duration;

use daigo_term::flatten;

use super::crew::Rest;
use super::{Outcome, Statistics, Worker};
use crate::compile::Source;
use crate::heap::{Goal, HeapTerm};
use crate::observe::Activity;
use crate::sync::dawdle;

/// The most rounds, of about a microsecond, that a worker searches before it sleeps.
const MAX_SEARCH: usize = if cfg!(test) { 1 } else { 1000 };
/// Those that it has when it has just been called.
const FIRST_SEARCH: usize = MAX_SEARCH.div_ceil(10);
/// It earns a round of searching for so many ticks of work, so one that gets only crumbs soon leaves them to others.
const TICKS_PER_ROUND: usize = 1024;

impl Worker {
    /// Returns with goals to run, or `None` once the run is over.
    pub(super) fn idle(&mut self) -> Option<()> {
        self.account();
        self.reclaim_offer();
        self.attend()?;
        if !self.ready.is_empty() {
            return Some(());
        }
        self.judge_deal();
        self.run.crew.set_busy(false);
        self.publish_rank();
        self.turn_to(Activity::Idle);
        let earned =
            (self.trader.ticks - std::mem::replace(&mut self.vigil.ticks, self.trader.ticks)) / TICKS_PER_ROUND;
        self.vigil.rounds = (self.vigil.rounds + earned).min(MAX_SEARCH);
        while self.ready.is_empty() {
            self.steal();
            if !self.ready.is_empty() {
                break;
            } else if self.vigil.rounds > 0 && self.run.crew.awake() > 1 {
                self.vigil.rounds -= 1;
                dawdle();
            } else {
                self.rest()?;
            }
            self.attend()?;
        }
        self.run.crew.set_busy(true);
        self.publish_rank();
        self.turn_to(Activity::Running);
        Some(())
    }

    fn rest(&mut self) -> Option<()> {
        let (run, owner) = (self.run.clone(), self.heap.owner);
        if !run.mailboxes[owner].leave() {
            return Some(());
        }
        self.account();
        self.publish_statistics();
        run.collector.deposit(self.heap.take());
        let (mut dry, unchecked) = (false, self.vigil.checked_at != self.trader.ticks);
        let rest = run.crew.rest(|alone| {
            let awaited = run.externals.awaited(|context| run.is_live(context));
            dry = alone && !run.holding.is_empty() && !awaited.consumer && !awaited.arrived;
            match () {
                _ if awaited.arrived => Rest::StayUp,
                _ if dry => awaited.any.then(|| run.holding.patience()).flatten().map_or(Rest::StayUp, Rest::Nap),
                _ if !alone => Rest::Sleep,
                _ if !awaited.any => Rest::Conclude,
                // Only a collection can tell a stuck group from one that waits for input.
                _ if unchecked && !run.groups.is_empty() => {
                    Rest::Nap(run.budget.lock().last_major * 10 + Duration::from_millis(20))
                }
                _ => Rest::Sleep,
            }
        });
        if run.crew.is_dismissed() {
            return None;
        }
        let stuck = (rest == Rest::Conclude)
            .then(|| run.collector.with_heaps(|heaps| heaps.iter().flat_map(|heap| heap.suspended()).collect()));
        self.heap = run.collector.withdraw(owner);
        self.reopen_heap();
        run.mailboxes[owner].come_back();
        if let Some(stuck) = stuck {
            self.conclude(stuck);
            run.crew.resume();
        } else if let Rest::Nap(_) = rest {
            self.vigil.checked_at = self.trader.ticks;
            run.budget.lock().major_wanted = true;
            if dry {
                run.holding.expire();
            }
            run.crew.request_pause();
        } else if dry && rest == Rest::StayUp {
            self.resume_held();
        } else if rest == Rest::Sleep {
            // The offer that it was called for may have been taken back, and will soon be made again.
            self.vigil.rounds = FIRST_SEARCH;
        }
        Some(())
    }

    /// No goal is ready anywhere, and none will be. Either finishes the run, or makes some goals ready.
    fn conclude(&mut self, mut stuck: Vec<Goal>) {
        stuck.retain(|goal| self.run.is_live(goal.context()));
        let is_excused = |goal: &Goal| {
            matches!(self.code().procedure(goal.procedure()).source, Source::Primitive { excused: true, .. })
        };
        stuck.retain(|goal| goal.context().group() != 0 || !is_excused(goal));
        if stuck.is_empty() {
            if !self.run.is_ending() && self.demand_answer() {
                return;
            }
            if !self.run.is_ending() {
                let values = flatten(HeapTerm::new(self.answer())).term;
                self.run.end(Outcome::Answer(self.run.entry.query.variables.clone(), values));
            }
            let places: Vec<_> = self.run.externals.sites().into_iter().map(|it| self.code().place(it).span).collect();
            self.run.amend_problem(|problem| problem.blame_at_last(places, "this was waiting"));
            if let Some((term, heir)) = self.run.legacy.lock().take() {
                heir(flatten(HeapTerm::new(term)).term);
            }
            self.run.finish();
        } else if self.run.externals.await_alarms(|context| self.run.is_live(context)) {
            // The worker goes back to sleep.
        } else if self.run.groups.begin_retrial() {
            // A goal waits for the first variable that each clause needs. A mismatch in another is failure, not deadlock.
            self.run.record.lock().statistics.suspensions -= stuck.len() as u64;
            for goal in stuck {
                self.profiler.iter_mut().for_each(|profiler| profiler.discount_suspension(goal.procedure()));
                goal.claim();
                self.enqueue(goal);
            }
        } else {
            self.deadlock(stuck);
        }
    }

    fn publish_statistics(&mut self) {
        let Statistics { reductions, suspensions, steals, messages, .. } = std::mem::take(&mut self.statistics);
        let total = &mut self.run.record.lock().statistics;
        total.reductions += reductions;
        total.suspensions += suspensions;
        total.steals += steals;
        total.messages += messages;
    }
}

/// What a worker remembers from one idle spell to the next.
#[derive(Default)]
pub struct Vigil {
    /// Rounds of searching earned, up to this many ticks of work.
    rounds: usize,
    ticks: usize,
    /// Its ticks when it last looked for stuck groups.
    checked_at: usize,
}
