//! Gives each goal to its native code, or else to the bytecode.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use daigo_term::word::Word;

use super::NativeCode;
use super::machine::{Log, Machine, Queue, UNWINDING};
use crate::bytecode::{Interpreter, Verdict};
use crate::compile::site::Site;
use crate::heap::{Context, Goal, State};
use crate::schedule::Worker;

/// The heat of handing one goal to the bytecode.
pub const HANDOVER: usize = 32;

#[repr(C)]
pub struct Driver<'w, 'r> {
    /// It comes first, so that the address of the machine is also that of the driver.
    pub(super) machine: Machine,
    pub(super) worker: &'w mut Worker,
    pub(super) interpreter: &'w mut Interpreter<'r>,
    pub(super) native_code: &'r Arc<NativeCode>,
    /// How many goals services have pushed on the stack, since the last was taken from it.
    pushed: usize,
    /// How many of the scheduler's woken goals are in the machine's queue, unless that is the log.
    lent: usize,
    is_log_queued: bool,
    /// A panic cannot pass through native frames, so it waits here until they have returned.
    panic: Option<Box<dyn Any + Send>>,
}

/// Runs a worker's goals until the run is over.
pub fn drive<'r>(worker: &mut Worker, interpreter: &mut Interpreter<'r>, native_code: &'r Arc<NativeCode>) {
    let mut machine = Machine::NEW;
    machine.woken.room = worker.run.settings.stress.batch(Log::SIZE);
    let mut driver =
        Driver { machine, worker, interpreter, native_code, pushed: 0, lent: 0, is_log_queued: false, panic: None };
    while let Some(goal) = driver.worker.next_goal() {
        driver.execute(goal);
    }
}

impl Driver<'_, '_> {
    /// Runs goals, starting with this one, until the worker must poll or make a scheduling decision.
    fn execute(&mut self, mut goal: Goal) {
        let context = self.worker.context();
        (self.machine.context, self.machine.claimed) = (context, context.with(State::Claimed).0);
        self.machine.suspended.room = if context.group() == 0 { self.machine.woken.room } else { 0 };
        self.machine.reductions = self.interpreter.reductions.as_mut_ptr().expose_provenance();
        loop {
            match self.native_code.dispatcher_for(goal.procedure()) {
                Some(dispatcher) => self.dispatch(dispatcher, goal),
                None => self.interpret(goal),
            }
            if self.worker.heap.top() > self.worker.clock.limit {
                return;
            }
            let Some(next) = self.worker.next_goal_fast() else { return };
            goal = next;
        }
    }

    #[inline(always)]
    fn dispatch(&mut self, dispatcher: usize, goal: Goal) {
        self.read_worker();
        let dispatcher = std::ptr::with_exposed_provenance::<u8>(dispatcher);
        // SAFETY: it is the address of `stubs::dispatcher`, which `native_code` keeps, and this goal has an entry.
        unsafe { std::mem::transmute::<*const u8, extern "C" fn(&mut Driver, Goal)>(dispatcher)(self, goal) }
        self.update_worker();
        if self.machine.limit & UNWINDING != 0 {
            self.recover();
        }
    }

    #[inline(never)]
    fn interpret(&mut self, goal: Goal) {
        let (procedure, native_code) = (goal.procedure(), self.native_code);
        let is_primitive = self.worker.code().procedure(procedure).is_primitive();
        if native_code.counts_each_call() && !is_primitive {
            native_code.heat_procedure(self.worker, procedure, HANDOVER);
            if native_code.dispatcher_for(procedure).is_some() {
                return self.worker.stack.push(goal);
            }
        }
        if native_code.counts_each_call() || is_primitive {
            self.interpreter.step(self.worker, procedure, goal.args());
        } else {
            // All that runs until the next poll counts for this one. Over many polls that is a fair sample.
            let before = self.worker.ticks();
            self.interpreter.execute(self.worker, goal);
            native_code.heat_procedure(self.worker, procedure, HANDOVER + self.worker.ticks() - before);
        }
    }

    /// After unwinding, puts the goals where the bytecode would have left them.
    #[inline(never)]
    fn recover(&mut self) {
        if let Some(panic) = self.panic.take() {
            resume_unwind(panic);
        }
        let (pushed, above) = (std::mem::take(&mut self.pushed), std::mem::take(&mut self.machine.above));
        let mut next = std::mem::replace(&mut self.machine.unwound, Word::ZERO);
        if !self.worker.is_strand_cleared {
            let stack = &mut self.worker.stack;
            let base = stack.len() - pushed;
            while next != Word::ZERO {
                // SAFETY: the frames that have just unwound have linked their new records into this chain.
                let goal = unsafe { Goal::new(next) };
                next = goal.second_word();
                goal.set_new(Context::new(0, 0));
                stack.push(goal);
            }
            let end = stack.len() - above;
            stack[base..end].rotate_left(pushed);
        }
        if self.worker.clock.is_poll_requested() {
            // Frames have given back the room that they had set aside.
            self.worker.clock.request_poll();
        }
    }

    #[inline(always)]
    fn read_worker(&mut self) {
        let (machine, worker) = (&mut self.machine, &*self.worker);
        (machine.top, machine.limit) = (worker.heap.top(), worker.clock.limit);
        let woken = worker.woken_next();
        (self.lent, self.is_log_queued) = (woken.map_or(0, <[_]>::len), woken.is_some_and(<[_]>::is_empty));
        let (goals, length) = match woken {
            Some([]) => (machine.woken.goals.as_ptr().cast(), &raw const machine.woken.length),
            _ => (woken.unwrap_or_default().as_ptr(), &raw const self.lent),
        };
        machine.queue = Queue { goals: goals.expose_provenance(), length: length.expose_provenance(), taken: 0 };
    }

    #[inline(always)]
    fn update_worker(&mut self) {
        self.update_heap();
        let machine = &self.machine;
        if machine.woken.length | machine.suspended.length | machine.queue.taken != 0 {
            self.hand_over_logs();
        }
    }

    #[inline(always)]
    fn update_heap(&mut self) {
        // SAFETY: native code has only raised the top that it was given, by no more than `SLACK` allows for.
        unsafe { self.worker.heap.set_top(self.machine.top) };
        self.worker.clock.limit = self.machine.limit & !UNWINDING;
    }

    #[inline(never)]
    fn hand_over_logs(&mut self) {
        let (machine, worker) = (&mut self.machine, &mut *self.worker);
        // SAFETY: the logs are emptied whenever native code returns, and so before any safe point.
        let ((woken, sites), (suspended, _)) = unsafe { (machine.woken.take_all(), machine.suspended.take_all()) };
        if worker.observer.is_active() {
            // Native code is never traced, so only the procedures matter.
            let observer = &mut worker.observer;
            woken.iter().zip(sites).for_each(|(goal, &site)| observer.note_wake(Site(site as u32), goal.procedure()));
            suspended.iter().for_each(|goal| observer.note_suspension(goal.procedure(), &[], &[]));
        }
        worker.woke |= !woken.is_empty();
        if self.is_log_queued {
            worker.replace_woken(0, &woken[machine.queue.taken..]);
        } else {
            worker.replace_woken(machine.queue.taken, woken);
        }
        worker.note_suspended(suspended);
    }

    /// Runs a service for native code, which unwinds afterwards if the scheduler has been given anything to do.
    #[inline(always)]
    pub(super) fn serve(&mut self, work: impl FnOnce(&mut Self) -> Verdict) {
        let limit = self.machine.limit;
        self.update_worker();
        let stacked = self.worker.stack.len();
        self.run_service(work);
        self.read_worker();
        self.machine.limit |= limit & UNWINDING;
        if self.worker.stack.len() != stacked || self.worker.clock.is_poll_requested() {
            self.pushed += self.worker.stack.len().saturating_sub(stacked);
            self.machine.limit |= UNWINDING;
        }
    }

    /// Runs a service that starts and wakes no goal, so that the logs and the queue can stay as they are.
    #[inline(always)]
    pub(super) fn serve_on_heap(&mut self, work: impl FnOnce(&mut Self) -> Verdict) {
        self.update_heap();
        self.run_service(work);
        let (machine, worker) = (&mut self.machine, &*self.worker);
        let unwinding = if worker.clock.is_poll_requested() { UNWINDING } else { machine.limit & UNWINDING };
        (machine.top, machine.limit) = (worker.heap.top(), worker.clock.limit | unwinding);
    }

    #[inline(always)]
    fn run_service(&mut self, work: impl FnOnce(&mut Self) -> Verdict) {
        let verdict = catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|panic| {
            self.panic = Some(panic);
            self.worker.clock.request_poll();
            Verdict::No
        });
        self.machine.verdict = verdict as u64;
    }
}
