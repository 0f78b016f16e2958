//! What a worker does with no goal to run, up to concluding that the run is over.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use daigo_lang::{TermView, atom};
use daigo_term::{flatten, variables};

use super::back_pressure::Lull;
use super::crew::Rest;
use super::live::Calm;
use super::{Outcome, Statistics, Worker};
use crate::heap::{Allocator, Goal, HeapTerm};
use crate::observe::Activity;
use crate::simulation;
use crate::sync::spin;
use crate::tuning::idle as tuning;
use crate::tuning::steal::UNFOLD;

impl Worker {
    /// Returns with goals to run, or `None` once the run is over.
    pub(super) fn idle(&mut self) -> Option<()> {
        self.account();
        self.reclaim_offer();
        self.serve_requests()?;
        if !self.ready.is_empty() {
            return Some(());
        }
        self.run.crew.set_busy(false);
        self.publish_priority();
        self.observer.turn_to(Activity::Idle);
        self.idle_state.earn_rounds(self.outbox.traffic);
        let began = self.run.poller.get().map(|_| Instant::now());
        if let Some(began) = began.filter(|_| self.idle_state.was_prompt) {
            self.look_for_news(began)?;
        }
        while self.ready.is_empty() {
            self.steal();
            if !self.ready.is_empty() {
                break;
            } else if self.idle_state.rounds > 0 && self.run.crew.awake() > 1 {
                self.idle_state.rounds -= 1;
                spin();
            } else {
                self.rest()?;
            }
            self.serve_requests()?;
        }
        self.idle_state.was_prompt = began.is_some_and(|began| began.elapsed() < tuning::PROMPT_NEWS);
        self.idle_state.busy_since = Some(simulation::now());
        self.run.crew.set_busy(true);
        self.publish_priority();
        self.observer.turn_to(Activity::Running);
        Some(())
    }

    /// Does the poller's work until there are goals to run, or it is no longer likely that some come soon.
    fn look_for_news(&mut self, began: Instant) -> Option<()> {
        let run = self.run.clone();
        let Some(poller) = run.poller.get() else { return Some(()) };
        while began.elapsed() < tuning::PROMPT_NEWS {
            self.steal();
            if self.ready.is_empty() && !poller.look() {
                spin();
            }
            self.serve_requests()?;
            if !self.ready.is_empty() {
                return Some(());
            }
        }
        poller.stop_looking();
        Some(())
    }

    fn steal(&mut self) {
        let Some(offer) = self.balancer.steal(&self.run.stealers, self.counts()) else { return };
        self.statistics.steals += 1;
        simulation::charge(simulation::Cost::Steal, 1);
        if let Some(profiler) = &mut self.observer.profiler {
            let goals = offer.woken.iter().chain(offer.strands.iter().flat_map(|strand| &strand.goals));
            goals.for_each(|goal| profiler.count_steal(goal.procedure()));
        }
        self.restart_load(offer.woken.len());
        self.accept(offer);
        self.arm();
        if self.balancer.is_eager(&self.run.stealers) {
            self.clock.poll_within(self.heap.top(), UNFOLD);
        }
    }

    fn rest(&mut self) -> Option<()> {
        let (run, owner) = (self.run.clone(), self.heap.owner);
        if !run.mailboxes[owner].leave() {
            return Some(());
        }
        self.account();
        self.balancer.judge(&run.stealers, self.counts());
        self.publish_statistics();
        run.collector.deposit(self.heap.take());
        let mut is_watching = false;
        // In a run without threads, nothing else would wake it for a timer, the interrupt or the timeout.
        let mut watch = || {
            is_watching = true;
            Rest::Nap(run.externals.time_to_watch())
        };
        if std::mem::replace(&mut self.idle_state.rested_at, self.balancer.ticks) != self.balancer.ticks {
            run.has_unchecked_work.store(true, Relaxed);
            run.desk.iter().for_each(|desk| desk.has_concluded.store(false, Relaxed));
        }
        let mut lull = None;
        let help = || run.help_to_trace(owner);
        let rest = run.crew.rest(owner, help, |alone| {
            let awaited = run.externals.awaited(|context| run.is_live(context));
            let only_held = alone && run.back_pressure.held() > 0;
            let desk = run.desk.as_ref();
            let has_concluded = desk.is_some_and(|desk| desk.has_concluded.load(Relaxed)) && !run.is_ending();
            let rest = match () {
                _ if awaited.arrived || desk.is_some_and(|desk| desk.has_errands()) => Rest::StayUp,
                _ if only_held && (!awaited.any || run.is_ending() || run.back_pressure.time_to_survey().is_zero()) => {
                    lull = Some(if awaited.any { Lull::Waiting } else { Lull::Stalled });
                    Rest::StayUp
                }
                _ if only_held && run.is_on_calling_thread() => watch(),
                _ if only_held => Rest::Nap(run.back_pressure.time_to_survey()),
                _ if !alone => Rest::Sleep,
                _ if !awaited.any && !has_concluded => Rest::Conclude,
                _ if run.has_unchecked_work.load(Relaxed) && run.needs_checks() => {
                    let sizing = run.sizing.lock();
                    let delay = sizing.last_major * tuning::CHECK_FACTOR + tuning::CHECK_DELAY;
                    Rest::Nap(delay.min(run.time_to_forced_check(&sizing)))
                }
                _ if run.is_on_calling_thread() => watch(),
                _ => Rest::Sleep,
            };
            if let Some(desk) = desk.filter(|_| alone && !only_held && matches!(rest, Rest::Sleep | Rest::Nap(_))) {
                desk.note_calm(if awaited.any { Calm::Waiting } else { Calm::Stuck });
            }
            rest
        });
        if run.crew.is_dismissed() {
            return None;
        }
        let stuck = (rest == Rest::Conclude).then(|| run.collector.take_suspended());
        self.heap = run.collector.withdraw(owner);
        self.take_new_code();
        self.reopen_heap();
        run.mailboxes[owner].come_back();
        if let Some(stuck) = stuck {
            self.conclude(stuck);
            run.crew.resume();
        } else if let Some(lull) = lull {
            self.survey_in_lull(lull)?;
        } else if matches!(rest, Rest::Nap(_)) && !is_watching && run.back_pressure.held() == 0 {
            run.has_unchecked_work.store(false, Relaxed);
            run.sizing.lock().major_wanted = true;
            run.crew.request_pause();
        } else if rest == Rest::Sleep {
            self.idle_state.rounds = tuning::ROUNDS_AFTER_WAKING;
        }
        Some(())
    }

    /// Called when no goal is ready anywhere and no news can come. Either finishes the run, or makes some goals ready.
    fn conclude(&mut self, mut stuck: Vec<Goal>) {
        stuck.retain(|goal| self.run.is_live(goal.context()));
        let is_daemon = |goal: &Goal| self.code().primitive_of(*goal).is_some_and(|it| it.is_daemon);
        stuck.retain(|goal| goal.context().group() != 0 || !is_daemon(goal));
        if let Some(desk) = self.run.desk.as_ref().filter(|_| !self.run.is_ending()) {
            stuck.retain(|goal| self.run.is_awaited(goal.context().group()));
            if stuck.is_empty() {
                return desk.has_concluded.store(true, Relaxed);
            }
        }
        if stuck.is_empty() {
            if self.run.externals.stop_awaiting_peers() || (!self.run.is_ending() && self.demand_answer()) {
                return;
            }
            if !self.run.is_ending() {
                let answer = self.answer();
                self.run.end(answer);
            }
            let places: Vec<_> = self.run.externals.sites().into_iter().map(|it| self.code().place(it).span).collect();
            self.run.amend_problem(|problem| problem.blame_if_placeless(places, "this was waiting"));
            if let Some((term, callback)) = self.run.at_exit.lock().take() {
                callback(flatten(HeapTerm::new(term)).term);
            }
            self.run.finish();
        } else if self.run.externals.await_alarms(|context| self.run.is_live(context)) {
            // The worker goes back to sleep.
        } else if self.run.groups.begin_retrial() {
            // A goal waits for the first variable that each clause needs. A mismatch in another is failure, not
            // deadlock.
            self.run.results.lock().statistics.suspensions -= stuck.len() as u64;
            for goal in stuck {
                self.observer.profiler.iter_mut().for_each(|profiler| profiler.discount_suspension(goal.procedure()));
                goal.claim();
                self.enqueue(goal);
            }
        } else {
            self.deadlock(stuck);
        }
    }

    fn answer(&mut self) -> Outcome {
        let (query, shown) = (&self.loaded.entry.query, HeapTerm::new(self.run.answer()).args().map(|value| value.0));
        let hidden = query.hidden.iter().filter_map(|&name| Some((name, self.run.names.get(name)?)));
        let (names, values): (_, Vec<_>) = query.variables.iter().copied().zip(shown).chain(hidden).unzip();
        Outcome::Answer(names, flatten(HeapTerm::new(self.heap.compound(atom::MAIN, values.into_iter()))).term)
    }

    /// Once all else has finished, starts the dormant goals that would complete the answer. False if there are
    /// none.
    fn demand_answer(&mut self) -> bool {
        self.run.is_completing_answer.store(true, Relaxed);
        let holes: Vec<_> = variables(HeapTerm::new(self.run.answer())).filter_map(|hole| hole.0.variable()).collect();
        for hole in holes {
            let dormant: Vec<_> =
                hole.waiters().into_iter().flatten().filter(|&goal| self.completes_answer(goal)).collect();
            dormant.into_iter().for_each(|goal| self.start_dormant(goal));
        }
        !self.ready.is_empty()
    }

    fn publish_statistics(&mut self) {
        let Statistics { reductions, suspensions, steals, messages, .. } = std::mem::take(&mut self.statistics);
        let total = &mut self.run.results.lock().statistics;
        total.reductions += reductions;
        total.suspensions += suspensions;
        total.steals += steals;
        total.messages += messages;
    }
}

/// What a worker remembers from one idle spell to the next.
#[derive(Default)]
pub struct IdleState {
    /// The rounds of searching that it has earned, since when it has been earning more, and its traffic then.
    rounds: usize,
    busy_since: Option<Instant>,
    traffic: usize,
    /// Its ticks when it last rested.
    rested_at: usize,
    /// Whether its last spell was so short that the next is worth spending on the poller.
    was_prompt: bool,
}

impl IdleState {
    /// Work earns rounds and mail costs them. A worker that has none sleeps, and those who write to it keep the goals that
    /// they wake.
    fn earn_rounds(&mut self, traffic: usize) {
        let work = self.busy_since.take().map_or(Duration::MAX, simulation::since);
        let earned = work.div_duration_f64(tuning::WORK_PER_ROUND).min(tuning::MAX_ROUNDS as f64) as usize;
        let spent = (traffic - std::mem::replace(&mut self.traffic, traffic)) / tuning::MESSAGES_PER_ROUND;
        self.rounds = (self.rounds + earned).saturating_sub(spent).min(tuning::MAX_ROUNDS);
    }
}
