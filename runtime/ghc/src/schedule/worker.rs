//! One worker's loop: which goal runs next, and what the worker does at each poll.

use std::any::Any;
use std::rc::Rc;
use std::sync::Arc;

use daigo_term::arithmetic::Fault;
use daigo_term::word::WORD;

use super::back_pressure::Readings;
use super::clock::{Clock, Pace};
use super::collect::Privacy;
use super::external::{Pending, Promise, Purpose};
use super::group::Group;
use super::idle::IdleState;
use super::mail::Outbox;
use super::observer::Observer;
use super::ready::{Level, Ready, Strand, Work};
use super::shuffle::Shuffler;
use super::split::Splitter;
use super::steal::{Balancer, Counts, OwnGoals};
use super::{Loaded, Run, Statistics, Stress};
use crate::Code;
use crate::bytecode::Interpreter;
use crate::compile::site::Site;
use crate::compile::{Entry, PRIORITIZE};
use crate::heap::{Allocator, Bounds, Context, Goal, Heap, Owner, ProcedureId, TermWord, Variable};
use crate::native;
use crate::primitive::Closures;
use crate::tuning::{self, MAX_REFILL, QUIET_POLL, testing};

pub struct Worker {
    pub heap: Heap,
    pub clock: Clock,
    /// The top of the running strand: the goals that it has pushed or reached in this slice.
    pub stack: Vec<Goal>,
    /// The running strand, with the goals beneath those.
    pub(super) strand: Strand,
    /// Whether a woken goal of the same context may follow without any bookkeeping.
    plain: bool,
    pub(super) ready: Ready,
    /// The variables that the goal being tried has found unbound.
    pub waits: Vec<Variable>,
    pub needed_waits: usize,
    /// Why the last arithmetic instruction had no value.
    pub fault: Option<Fault>,
    pub(crate) closures: Closures,
    /// The outer count is this worker's own, so that a clone writes nothing that other cores read.
    #[expect(clippy::redundant_allocation)]
    pub run: Rc<Arc<Run>>,
    pub loaded: Arc<Loaded>,
    /// Whether that has changed since the back end was set up, which must then run no more goals.
    has_new_code: bool,
    bounds: Option<Bounds>,
    /// What primitives keep on this worker.
    pub local: Option<Box<dyn Any>>,
    pub observer: Observer,
    /// The running strand's group. The strand is included in that group's count.
    pub(super) group: Option<Arc<Group>>,
    /// The heap's new bytes when the group was last charged for them.
    pub(super) charged: usize,
    pub(super) privacy: Privacy,
    pub(super) outbox: Outbox,
    pace: Pace,
    pub(super) readings: Readings,
    pub(super) balancer: Balancer,
    pub(super) idle_state: IdleState,
    pub(super) statistics: Statistics,
    /// Whether the goals of this slice have woken one. Mail does not count.
    pub woke: bool,
    /// Whether the strand's goals have been dropped since the last poll. Those in native frames must go too.
    pub is_strand_cleared: bool,
    slice: Slice,
    splitter: Splitter,
    shuffler: Option<Shuffler>,
}

#[derive(Default)]
struct Slice {
    /// Whether a strand began this slice, rather than a woken goal.
    of_strand: bool,
    ticks: usize,
    /// The worker's count of suspensions when it began.
    suspensions: u64,
    /// How many goals to take from the strand next. It starts small, so that what is left was really not reached.
    refill: usize,
}

impl Worker {
    pub(super) fn main(run: &Arc<Run>, owner: Owner) {
        if owner > 0 && !run.crew.join(owner, || run.help_to_trace(owner)) {
            return;
        }
        crate::simulation::turn_to(crate::observe::Activity::Running);
        let mut worker = Worker {
            heap: run.collector.withdraw(owner),
            clock: Clock::default(),
            stack: Vec::new(),
            strand: Strand::new(Context::ROOT, Vec::new()),
            plain: false,
            ready: Ready::default(),
            waits: Vec::new(),
            needed_waits: 0,
            fault: None,
            closures: Closures::default(),
            run: Rc::new(run.clone()),
            loaded: run.loaded(),
            has_new_code: false,
            bounds: None,
            local: None,
            observer: Observer::new(run, owner),
            group: None,
            charged: 0,
            privacy: Privacy::new(&run.settings),
            outbox: Outbox::new(owner),
            pace: Pace::default(),
            readings: Readings::default(),
            balancer: run.stealers.balancer(owner),
            idle_state: IdleState::default(),
            statistics: Statistics::default(),
            woke: false,
            is_strand_cleared: false,
            slice: Slice::default(),
            splitter: Splitter::default(),
            shuffler: run.settings.seed.map(Shuffler::new),
        };
        worker.adopt(run.loaded());
        worker.reopen_heap();
        if owner == 0 {
            worker.push_first_goal();
        }
        worker.observer.start_trace();
        while std::mem::take(&mut worker.has_new_code) && !run.crew.is_dismissed() {
            worker.run_code();
        }
        // The profiler is still there if the run was over before any code ran.
        worker.observer.finish(&[]);
    }

    /// Runs goals until the run is over, or has other code.
    fn run_code(&mut self) {
        let loaded = self.loaded.clone();
        let mut interpreter = Interpreter::new(&loaded.entry.code, self.observer.is_active());
        if let Some(native_code) = &loaded.native_code {
            native::drive(self, &mut interpreter, native_code);
        } else {
            while let Some(goal) = self.next_goal() {
                interpreter.execute(self, goal);
            }
        }
        self.observer.finish(&interpreter.reductions);
    }

    pub(super) fn adopt(&mut self, loaded: Arc<Loaded>) {
        (self.bounds, self.local, self.closures) = Default::default();
        self.bounds = Bounds::enforce(&self.heap, &loaded.entry.code.statics);
        (self.loaded, self.has_new_code) = (loaded, true);
    }

    fn push_first_goal(&mut self) {
        let Entry { query, procedure, .. } = &self.loaded.clone().entry;
        let variables: Vec<_> = query.parameters().map(|_| self.heap.variable()).collect();
        self.heap.expose();
        let (shown, hidden) = variables.split_at(query.variables.len());
        *self.run.answer.lock() = self.heap.compound(daigo_lang::atom::MAIN, shown.iter().copied());
        query.hidden.iter().zip(hidden).for_each(|(&name, &variable)| self.run.names.set(name, variable));
        self.push(*procedure, &variables);
    }

    pub fn code(&self) -> &Code {
        &self.loaded.entry.code
    }

    pub fn context(&self) -> Context {
        self.strand.context
    }

    /// The most bytes that one term may take.
    #[inline]
    pub fn largest_object(&self) -> usize {
        self.run.settings.limits.memory / tuning::heap::LARGEST_OBJECT_PART
    }

    pub fn push(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        let goal = self.heap.goal(procedure, self.context(), args);
        self.stack.push(goal);
    }

    pub fn promise(&mut self, variable: TermWord, site: Site, purpose: Purpose) -> Promise {
        self.increment_group(self.context());
        let variable = self.heap.share(variable);
        Promise::new(&self.run, Pending { variable, context: self.context(), site, purpose })
    }

    /// Queues a goal that carries its own context, and is already included in the count of that group.
    #[inline(always)]
    pub fn enqueue(&mut self, goal: Goal) {
        let priority = goal.context().priority();
        self.ready.level(priority).woken.push_back(goal);
        if priority > self.context().priority() {
            self.clock.request_poll();
        }
    }

    /// The next goal, if it can be taken without a scheduling decision.
    #[inline(always)]
    pub fn next_goal_fast(&mut self) -> Option<Goal> {
        self.stack.pop().or_else(|| {
            let (plain, context) = (self.plain, self.strand.context);
            self.ready.current.woken.pop_front_if(|goal| plain && goal.context() == context)
        })
    }

    /// The woken goals that are next in line, or `None` if something else precedes them. Only those with this strand's
    /// context may run without a scheduling decision.
    #[inline(always)]
    pub fn woken_next(&self) -> Option<&[Goal]> {
        (self.plain && self.stack.is_empty()).then_some(self.ready.current.woken.as_slices().0)
    }

    /// Removes the first woken goals, which have been run, and adds some of this strand's context.
    #[inline(always)]
    pub fn replace_woken(&mut self, run: usize, woken: &[Goal]) {
        if run > 0 {
            self.ready.current.woken.drain(..run);
        }
        if !woken.is_empty() {
            self.ready.level(self.context().priority()).woken.extend(woken);
        }
    }

    /// The ticks since the clock was armed.
    pub fn ticks(&self) -> usize {
        self.clock.read(self.heap.top()).1
    }

    /// The next goal to run, polling and waiting as needed. `None` once the run is over, or has other code.
    pub fn next_goal(&mut self) -> Option<Goal> {
        loop {
            if self.has_new_code {
                return None;
            } else if self.heap.top() > self.clock.limit {
                self.poll()?;
            } else if let Some(goal) = self.stack.pop() {
                return Some(goal);
            } else if !self.strand.goals.is_empty() {
                self.refill();
            } else if !self.choose() {
                self.idle()?;
            }
        }
    }

    fn refill(&mut self) {
        let goals = &mut self.strand.goals;
        self.slice.refill = if self.strand.one_by_one { 1 } else { (self.slice.refill * 2).clamp(1, MAX_REFILL) };
        self.stack.extend(goals.drain(goals.len().saturating_sub(self.slice.refill)..));
        self.refresh_strand();
    }

    /// Drops the running strand if its group has ended, and recomputes `plain`.
    fn refresh_strand(&mut self) {
        let ended = self.has_ended();
        if ended {
            self.drop_strand();
        }
        self.plain = !ended && self.context().group() == 0 && self.strand.goals.is_empty();
    }

    /// Starts the next strand or woken goal. False if there is none.
    fn choose(&mut self) -> bool {
        self.judge_split();
        self.leave_group();
        if self.ready.is_empty() {
            self.send_mail();
        }
        self.readings.excuse();
        self.respect_priorities();
        let Some(work) = self.ready.take(self.shuffler.as_mut()) else { return false };
        self.begin(work);
        true
    }

    /// The strand before it must have no goals left, and have left its group.
    #[inline(always)]
    pub(super) fn begin(&mut self, work: Work) {
        match work {
            Work::Woken(goal) => {
                self.strand.context = goal.context();
                self.stack.push(goal);
            }
            Work::Strand(mut strand) => {
                if std::mem::take(&mut strand.is_split_off) {
                    self.splitter.begin_trial(self.statistics.suspensions);
                }
                self.strand = strand;
                self.begin_slice();
                (self.slice.of_strand, self.ready.strands_turn) = (true, false);
            }
        }
        self.enter_group();
        self.refresh_strand();
    }

    fn begin_slice(&mut self) {
        (self.slice, self.woke) = (Slice { suspensions: self.statistics.suspensions, ..Slice::default() }, false);
    }

    /// Counts the work done since the clock was armed, and arms it again.
    pub(super) fn account(&mut self) {
        let (reductions, ticks) = self.clock.read(self.heap.top());
        self.observer.note_work(reductions, ticks, self.clock.charged());
        self.statistics.reductions += reductions as u64;
        self.slice.ticks += ticks;
        self.balancer.ticks += ticks;
        self.run.back_pressure.note_work(ticks);
        self.arm();
    }

    pub(super) fn arm(&mut self) {
        let ticks = match &mut self.shuffler {
            Some(shuffler) => shuffler.interval(),
            None if self.run.is_stressed() => 0,
            None if (self.run.has_idle_core() && self.balancer.is_active()) || self.outbox.is_active() => {
                self.pace.ticks
            }
            None => QUIET_POLL,
        };
        let ticks = if self.shuffler.is_some() { ticks } else { ticks.min(self.run.slice()) };
        self.clock.arm(self.heap.top(), (self.heap.top() + ticks * WORD).min(self.heap.nursery_end()));
    }

    fn poll(&mut self) -> Option<()> {
        self.account();
        self.hold_if_too_far_ahead();
        self.outbox.note_poll();
        self.pace.note_poll(self.outbox.is_active());
        self.heap.prune_if_doubled();
        self.is_strand_cleared = false;
        let stress = self.run.settings.stress;
        if self.run.back_pressure.is_survey_due() {
            self.run.crew.request_pause();
        }
        self.make_room()?;
        self.serve_requests()?;
        let slice = match self.shuffler {
            Some(_) => 0,
            None if stress != Stress::Off => testing::SLICE,
            None => self.run.slice(),
        };
        if self.stack.last().is_some_and(|goal| goal.procedure() == PRIORITIZE) || self.observer.has_picked {
            // The goals that one body gives priorities are all queued before any of them runs. A stepper's pick is next too.
            self.clock.arm(self.heap.top(), self.heap.top().min(self.heap.nursery_end()));
            return Some(());
        }
        if self.ready.highest_priority() > Some(self.context().priority()) {
            self.preempt();
        } else if self.slice.ticks >= slice {
            self.end_slice();
        }
        if self.run.settings.workers > 1 {
            self.update_load();
            self.offer_work();
        }
        self.arm();
        Some(())
    }

    /// Does all that other threads may want of this worker. `None` once the run is over.
    pub(super) fn serve_requests(&mut self) -> Option<()> {
        if self.run.is_on_calling_thread() {
            self.run.check_clock();
        }
        if self.run.crew.is_pause_wanted() {
            self.pause()?;
        }
        let woke = self.woke;
        self.read_mail();
        self.end_overdue_groups();
        self.do_errands()?;
        for (Pending { variable, context, site, .. }, value) in self.run.externals.take_arrivals() {
            let value = self.heap.build(&value);
            self.unify_or_fail(variable, value, context, site.into());
            self.decrement_group(context);
        }
        self.send_mail();
        while !self.readings.is_empty() {
            self.read_gauges();
            self.send_mail();
        }
        self.readings.excuse();
        self.woke = woke;
        self.refresh_strand();
        (!self.run.crew.is_dismissed()).then_some(())
    }

    /// Takes the running strand off the worker, together with the goals on the stack.
    fn take_strand(&mut self) -> Strand {
        let empty = Strand::new(self.context(), Vec::new());
        let mut strand = std::mem::replace(&mut self.strand, empty);
        strand.goals.append(&mut self.stack);
        self.plain = false;
        strand
    }

    pub fn clear_strand(&mut self) {
        self.stack.clear();
        self.strand.goals.clear();
        self.is_strand_cleared = true;
        self.clock.request_poll();
    }

    pub(super) fn preempt(&mut self) {
        if self.woke {
            self.balancer.preempted_at = Some(self.balancer.ticks);
        }
        let strand = self.take_strand();
        if !strand.goals.is_empty() {
            self.increment_group(strand.context);
            self.ready.level(strand.context.priority()).strands.push_front(strand);
        }
    }

    /// Puts the running strand last. The goals that it did not reach in this slice become a strand of their own, so
    /// that every goal gets a turn however long those above it run.
    fn end_slice(&mut self) {
        self.judge_split();
        self.reclaim_offer();
        let mut unreached = self.strand.goals.len();
        let mut strand = self.take_strand();
        if let Some(shuffler) = &mut self.shuffler {
            unreached = shuffler.split(strand.goals.len());
        }
        strand.one_by_one = unreached == 0;
        let (strands, reached) = (self.ready.current.strands.len(), strand.goals.len() - unreached);
        let is_urgent = self.shuffler.is_some();
        let is_loop = reached <= tuning::split::LOOP_GOALS && self.shuffler.is_none();
        if self.splitter.allows(unreached > 0, strands, is_loop, is_urgent) {
            let top = strand.goals.split_off(unreached);
            let rest = Strand::new(strand.context, std::mem::replace(&mut strand.goals, top));
            self.requeue(Strand { is_split_off: true, ..rest });
        }
        self.requeue(strand);
        self.ready.strands_turn = !self.slice.of_strand;
        self.begin_slice();
    }

    fn judge_split(&mut self) {
        self.splitter.judge(self.statistics.suspensions, self.slice.ticks + self.ticks(), self.woke);
    }

    fn requeue(&mut self, strand: Strand) {
        if !strand.goals.is_empty() {
            self.increment_group(strand.context);
            let suspensions = self.statistics.suspensions.saturating_sub(self.slice.suspensions) as usize;
            if let Some(strand) = self.hold_if_piling_up(strand, suspensions) {
                self.ready.push_strand(strand);
            }
        }
    }

    fn offer_work(&mut self) {
        self.publish_priority();
        let counts = self.counts();
        let Worker { ready, strand, stack, group, .. } = self;
        let goals = OwnGoals { ready, strand, stack, group: group.as_deref() };
        if let Some(mut offer) = self.balancer.choose_offer(&self.run, goals, counts) {
            self.export(|mut visit| offer.visit_roots(&mut visit));
            self.balancer.make_offer(&self.run, offer);
        }
    }

    pub(super) fn counts(&self) -> Counts {
        Counts { suspensions: self.statistics.suspensions as usize, messages: self.outbox.traffic }
    }

    pub(super) fn publish_priority(&self) {
        let running = (!self.stack.is_empty() || !self.strand.goals.is_empty()).then(|| self.context().priority());
        self.run.stealers.publish_priority(self.heap.owner, running.max(self.ready.highest_priority()));
    }

    pub(super) fn reclaim_offer(&mut self) {
        if let Some(offer) = self.balancer.reclaim(&self.run.stealers) {
            self.accept(offer);
        }
    }

    pub(super) fn accept(&mut self, offer: Level) {
        offer.woken.into_iter().for_each(|goal| self.enqueue(goal));
        offer.strands.into_iter().for_each(|strand| self.ready.push_strand(strand));
    }

    /// Whether anything of at least this priority is ready, running elsewhere or awaited. This worker's own strand does
    /// not count, nor what is in transit.
    pub fn is_under_way(&self, priority: u32) -> bool {
        let run = &self.run;
        self.ready.highest_priority() >= Some(priority)
            || run.stealers.has_another_worker_from(self.heap.owner, priority)
            || run.back_pressure.holds_from(priority)
            || run.externals.has_promised(|context| run.is_live(context) && context.priority() >= priority)
    }

    /// Whether goals or mail, of any priority, lie between two workers.
    pub fn is_any_in_transit(&self) -> bool {
        self.run.stealers.has_offers() || self.is_mail_on_its_way()
    }
}
