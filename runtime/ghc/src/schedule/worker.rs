//! One worker's loop: which goal runs next, and what it does each time it looks up.

use std::any::Any;
use std::sync::Arc;

use daigo_term::arithmetic::Fault;
use daigo_term::word::WORD;

use super::budget::LEAST_ROOM;
use super::clock::Clock;
use super::group::Group;
use super::idle::Vigil;
use super::mail::Outbox;
use super::ready::{Ready, Strand, Work};
use super::share::Trader;
use super::split::Splitter;
use super::{Run, Statistics, Stress};
use crate::Code;
use crate::bytecode::Interpreter;
use crate::compile::PRIORITIZE;
use crate::heap::{Allocator, Bounds, Context, Goal, Heap, Owner, ProcedureId, TermWord, Variable};
use crate::native::Driver;
use crate::observe::{Activity, Profiler, Tracer};

/// The ticks between two looks at mail and at the other workers: a few microseconds.
pub const POLL: usize = 1 << 12;
/// The same while none of them needs anything. Native code takes a while to get back into its stride after each.
pub const QUIET_POLL: usize = 1 << 14;
/// The ticks of a time slice.
pub const SLICE: usize = 1 << 17;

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
    /// Why the last sum had no value.
    pub fault: Option<Fault>,
    pub run: Arc<Run>,
    /// What primitives keep on this worker.
    pub local: Option<Box<dyn Any>>,
    pub tracer: Option<Box<Tracer>>,
    pub profiler: Option<Box<Profiler>>,
    /// The running strand's group, in whose count it has a share.
    pub(super) group: Option<Arc<Group>>,
    pub(super) outbox: Outbox,
    pub(super) trader: Trader,
    pub(super) vigil: Vigil,
    pub(super) statistics: Statistics,
    /// Whether the goals of this slice have woken one. Mail does not count.
    pub woke: bool,
    /// Whether the strand's goals have been dropped since the last poll. Those in native frames must go too.
    pub is_strand_cleared: bool,
    slice: Slice,
    splitter: Splitter,
    dice: Option<fastrand::Rng>,
}

#[derive(Default)]
struct Slice {
    /// Whether a strand began it, rather than a woken goal.
    of_strand: bool,
    ticks: usize,
    words: usize,
    /// How many goals to take from the strand next. It starts small, so that what is left was really not reached.
    refill: usize,
}

impl Worker {
    pub(super) fn main(run: &Arc<Run>, owner: Owner) {
        if owner > 0 && !run.crew.report() {
            return;
        }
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
            run: run.clone(),
            local: None,
            tracer: None,
            profiler: run.lend_profiler(owner),
            group: None,
            outbox: Outbox::new(owner),
            trader: run.market.trader(owner),
            vigil: Vigil::default(),
            statistics: Statistics::default(),
            woke: false,
            is_strand_cleared: false,
            slice: Slice::default(),
            splitter: Splitter::default(),
            dice: run.settings.seed.map(fastrand::Rng::with_seed),
        };
        let _bounds = Bounds::enforce(&worker.heap, &run.entry.code.statics);
        worker.reopen_heap();
        if owner == 0 {
            worker.push_first_goal();
        }
        worker.tracer = run.settings.trace.clone().map(|trace| Box::new(Tracer::new(&worker, trace)));
        let mut interpreter = Interpreter::new(&run.entry.code, worker.is_observed());
        if let Some(natives) = &run.natives {
            Driver::new(&mut worker, &mut interpreter, natives).run();
        } else {
            while let Some(goal) = worker.next_goal() {
                interpreter.execute(&mut worker, goal);
            }
        }
        if let Some(mut profiler) = worker.profiler {
            profiler.turn_to(Activity::Idle);
            profiler.count_reductions(&interpreter.reductions);
            run.return_profiler(*profiler);
        }
    }

    fn push_first_goal(&mut self) {
        let variables: Vec<_> = self.run.entry.query.variables.iter().map(|_| self.heap.variable()).collect();
        *self.run.answer.lock() = self.heap.compound(daigo_lang::atom::MAIN, variables.iter().copied());
        self.push(self.run.entry.procedure, &variables);
    }

    pub fn code(&self) -> &Code {
        &self.run.entry.code
    }

    pub fn context(&self) -> Context {
        self.strand.context
    }

    /// The most bytes that one term may take.
    pub fn largest_object(&self) -> usize {
        self.run.settings.limits.memory / 8
    }

    pub fn push(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        let goal = self.heap.goal(procedure, self.context(), args);
        self.stack.push(goal);
    }

    /// Queues a goal that has its own context, and its own share in that group's count.
    #[inline(always)]
    pub fn enqueue(&mut self, goal: Goal) {
        let priority = goal.context().priority();
        self.ready.level(priority).woken.push_back(goal);
        if priority > self.context().priority() {
            self.clock.hurry();
        }
    }

    /// The next goal, if finding it takes no decision.
    #[inline(always)]
    pub fn goal_at_hand(&mut self) -> Option<Goal> {
        self.stack.pop().or_else(|| {
            let (plain, context) = (self.plain, self.strand.context);
            self.ready.current.woken.pop_front_if(|goal| plain && goal.context() == context)
        })
    }

    /// The first woken goals, unless something else precedes them. Those of this strand's context are at hand.
    #[inline(always)]
    pub fn woken_at_hand(&self) -> Option<&[Goal]> {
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

    /// Since the clock was armed.
    pub fn ticks(&self) -> usize {
        self.clock.read(self.heap.top()).1
    }

    /// `None` once the run is over.
    pub fn next_goal(&mut self) -> Option<Goal> {
        loop {
            if self.heap.top() > self.clock.limit {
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
        self.slice.refill = if self.strand.one_by_one { 1 } else { (self.slice.refill * 2).clamp(1, 64) };
        self.stack.extend(goals.drain(goals.len().saturating_sub(self.slice.refill)..));
        self.reconsider();
    }

    /// Brings up to date what follows from the running strand's state, and drops it if its group has ended.
    fn reconsider(&mut self) {
        let ended = self.has_ended();
        if ended {
            self.drop_strand();
        }
        self.plain =
            !ended && self.context().group() == 0 && self.strand.goals.is_empty() && self.strand.eager.is_none();
    }

    /// Starts the next strand or woken goal. False if there is none.
    fn choose(&mut self) -> bool {
        self.judge_split();
        self.leave_group();
        if self.ready.is_empty() {
            self.send_mail();
        }
        self.respect_held_priorities();
        match self.ready.take(self.dice.as_mut()) {
            None => return false,
            Some(Work::Woken(goal)) => {
                (self.strand.context, self.strand.eager) = (goal.context(), None);
                self.stack.push(goal);
            }
            Some(Work::Strand(mut strand)) => {
                if std::mem::take(&mut strand.is_split_off) {
                    self.splitter.begin_trial(self.statistics.suspensions);
                }
                self.strand = strand;
                self.begin_slice();
                (self.slice.of_strand, self.ready.strands_turn) = (true, false);
            }
        }
        self.enter_group();
        self.reconsider();
        true
    }

    fn begin_slice(&mut self) {
        (self.slice, self.woke) = (Slice::default(), false);
        self.strand.allocated = self.heap.top()..self.heap.top();
    }

    /// Books the work since the clock was armed, and arms it again.
    pub(super) fn account(&mut self) {
        let (reductions, ticks) = self.clock.read(self.heap.top());
        self.statistics.reductions += reductions as u64;
        self.slice.ticks += ticks;
        self.slice.words += ticks - reductions;
        self.trader.ticks += ticks;
        if self.strand.eager.is_none() {
            self.run.holding.credit(ticks);
        }
        self.arm();
    }

    pub(super) fn arm(&mut self) {
        let ticks = match &mut self.dice {
            Some(dice) => {
                // Mostly a reduction or two, to shuffle small programs well, and now and then enough to get on.
                let scale = dice.u32(..9);
                dice.usize(..1 << scale)
            }
            None if self.run.is_stressed() => 0,
            None if (self.run.has_hungry_worker() && self.trader.is_lively()) || self.outbox.is_lively() => POLL,
            None => QUIET_POLL,
        };
        self.clock.arm(self.heap.top(), (self.heap.top() + ticks * WORD).min(self.heap.nursery_end()));
    }

    fn poll(&mut self) -> Option<()> {
        self.account();
        self.outbox.note_poll();
        self.heap.thin_suspended();
        self.is_strand_cleared = false;
        let stress = self.run.settings.stress;
        if self.heap.room() < LEAST_ROOM || stress == Stress::Collecting || self.run.holding.wants_review() {
            self.run.crew.request_pause();
        }
        self.attend()?;
        let slice = match self.dice {
            Some(_) => 0,
            None if stress != Stress::Off => 64,
            None => SLICE,
        };
        if self.stack.last().is_some_and(|goal| goal.procedure() == PRIORITIZE) {
            // The goals that one body gives priorities are all queued before any of them runs.
            self.clock.arm(self.heap.top(), self.heap.top().min(self.heap.nursery_end()));
            return Some(());
        }
        if self.ready.highest_priority() > Some(self.context().priority()) {
            self.preempt();
        } else if self.slice.ticks >= slice {
            self.end_slice();
        }
        self.share();
        self.arm();
        Some(())
    }

    /// Sees to all that other threads may want of this worker. `None` once the run is over.
    pub(super) fn attend(&mut self) -> Option<()> {
        if self.run.crew.is_pause_wanted() {
            self.pause()?;
        }
        let woke = self.woke;
        self.read_mail();
        self.take_arrivals();
        self.send_mail();
        self.woke = woke;
        self.reconsider();
        (!self.run.crew.is_dismissed()).then_some(())
    }

    /// Takes the running strand off the worker, whole.
    fn take_strand(&mut self) -> Strand {
        let empty = Strand::new(self.context(), Vec::new());
        let mut strand = std::mem::replace(&mut self.strand, empty);
        strand.goals.append(&mut self.stack);
        strand.allocated.end = self.heap.top();
        self.plain = false;
        strand
    }

    pub fn clear_strand(&mut self) {
        self.stack.clear();
        self.strand.goals.clear();
        self.is_strand_cleared = true;
        self.clock.hurry();
    }

    fn preempt(&mut self) {
        if self.woke {
            self.trader.fed_at = Some(self.trader.ticks);
        }
        let strand = self.take_strand();
        if !strand.goals.is_empty() {
            self.hold_group(strand.context);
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
        if let Some(dice) = &mut self.dice {
            unreached = dice.usize(..strand.goals.len().max(1));
        }
        strand.one_by_one = unreached == 0;
        strand.eager.take_if(|_| self.slice.words <= SLICE / 256);
        if let Some(eagerness) = &mut strand.eager {
            self.run.holding.note_slice(eagerness, self.woke);
        }
        let (strands, reached) = (self.ready.current.strands.len(), strand.goals.len() - unreached);
        let is_urgent = strand.eager.is_some() || self.dice.is_some();
        if self.splitter.allows(unreached > 0, strands, reached <= 2 && self.dice.is_none(), is_urgent) {
            let top = strand.goals.split_off(unreached);
            let rest = Strand::new(strand.context, std::mem::replace(&mut strand.goals, top));
            self.shelve(Strand { is_split_off: true, ..rest });
        }
        self.shelve(strand);
        self.ready.strands_turn = !self.slice.of_strand;
        self.begin_slice();
    }

    fn judge_split(&mut self) {
        self.splitter.judge(self.statistics.suspensions, self.slice.ticks + self.ticks(), self.woke);
    }

    fn shelve(&mut self, strand: Strand) {
        if !strand.goals.is_empty() {
            self.hold_group(strand.context);
            if let Some(strand) = self.run.holding.park_if_eager(strand) {
                self.ready.push_strand(strand);
            }
        }
    }

    /// The variables of the goal that the user gave.
    pub fn answer(&self) -> TermWord {
        self.run.answer.lock().resolve()
    }
}
