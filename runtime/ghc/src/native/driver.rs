//! Gives each goal to its native code, or else to the bytecode.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;

use daigo_term::word::{WORD, Word};

use super::Natives;
use super::machine::{Machine, UNWINDING};
use crate::bytecode::{Interpreter, Verdict};
use crate::heap::{Context, Goal, cell};
use crate::schedule::Worker;

/// The heat of handing one goal to the bytecode.
pub const HANDOVER: usize = 32;

#[repr(C)]
pub struct Driver<'w, 'r> {
    /// First, so that native code has the address of both.
    pub(super) machine: Machine,
    pub(super) worker: &'w mut Worker,
    pub(super) interpreter: &'w mut Interpreter<'r>,
    pub(super) natives: &'r Arc<Natives>,
    /// How many goals calls outside have pushed on the stack, since the last was taken from it.
    pushed: usize,
    /// A panic cannot pass through native frames, so it waits here until they have returned.
    panic: Option<Box<dyn Any + Send>>,
}

impl<'w, 'r> Driver<'w, 'r> {
    pub fn new(worker: &'w mut Worker, interpreter: &'w mut Interpreter<'r>, natives: &'r Arc<Natives>) -> Self {
        Driver { machine: Machine::NEW, worker, interpreter, natives, pushed: 0, panic: None }
    }

    /// Runs goals until the run is over.
    pub fn run(&mut self) {
        while let Some(goal) = self.worker.next_goal() {
            self.execute(goal);
        }
    }

    /// Runs goals, starting with this one, until the worker's limit is passed or it has no goal at hand.
    fn execute(&mut self, mut goal: Goal) {
        let (entries, context) = (self.natives.entries(), self.worker.context());
        self.machine.context = context;
        self.machine.woken.open(!self.worker.is_observed());
        self.machine.suspended.open(!self.worker.is_observed() && context.group() == 0);
        self.machine.reductions = self.interpreter.reductions.as_mut_ptr().expose_provenance();
        self.read_worker();
        loop {
            match entries[goal.procedure() as usize].load(Acquire) {
                0 => self.interpret(goal),
                entry => {
                    let entry = std::ptr::with_exposed_provenance::<u8>(entry);
                    // SAFETY: it is the address of a `stubs::entry` for this goal's procedure, which `natives` keeps.
                    unsafe { std::mem::transmute::<*const u8, extern "C" fn(&mut Driver, Goal)>(entry)(self, goal) }
                }
            }
            if self.machine.top as isize > self.machine.limit as isize && !self.recover() {
                break;
            }
            let Some(next) = self.goal_at_hand() else { break };
            goal = next;
        }
        self.update_worker();
    }

    #[inline(always)]
    fn goal_at_hand(&mut self) -> Option<Goal> {
        self.worker.goal_at_hand().or_else(|| {
            let goal = self.worker.is_next_woken_at_hand().then(|| self.machine.woken.take_first())??;
            self.worker.woke = true;
            Some(goal)
        })
    }

    #[inline(never)]
    fn interpret(&mut self, goal: Goal) {
        let (procedure, natives) = (goal.procedure(), self.natives);
        self.update_worker();
        let is_primitive = self.worker.code().procedure(procedure).is_primitive();
        if natives.is_eager() && !is_primitive {
            natives.heat_procedure(self.worker, procedure, HANDOVER);
            if natives.entries()[procedure as usize].load(Acquire) != 0 {
                return self.worker.stack.push(goal);
            }
        }
        if natives.is_eager() || is_primitive {
            self.interpreter.step(self.worker, procedure, goal.args());
        } else {
            // All that runs until the next poll counts for this one. Over many polls that is a fair sample.
            let before = self.worker.ticks();
            self.interpreter.execute(self.worker, goal);
            natives.heat_procedure(self.worker, procedure, HANDOVER + self.worker.ticks() - before);
        }
        self.read_worker();
    }

    /// After unwinding: puts the goals where the bytecode would have them. False if the worker must look up.
    #[inline(never)]
    fn recover(&mut self) -> bool {
        if let Some(panic) = self.panic.take() {
            resume_unwind(panic);
        }
        let (pushed, above) = (std::mem::take(&mut self.pushed), std::mem::take(&mut self.machine.above));
        let mut next = std::mem::replace(&mut self.machine.unwound, Word::ZERO);
        if !self.worker.is_strand_cleared {
            let stack = &mut self.worker.stack;
            let base = stack.len() - pushed;
            while next != Word::ZERO {
                let goal = Goal(next);
                next = cell::load(goal.address() + WORD);
                goal.set_new(Context::new(0, 0));
                stack.push(goal);
            }
            let end = stack.len() - above;
            stack[base..end].rotate_left(pushed);
        }
        self.machine.limit &= !UNWINDING;
        if self.worker.clock.is_hurried() {
            // Frames have given back the room that they had set aside.
            self.update_worker();
            self.worker.clock.hurry();
            self.read_worker();
        }
        self.machine.top <= self.machine.limit
    }

    #[inline(always)]
    fn read_worker(&mut self) {
        (self.machine.top, self.machine.limit) = (self.worker.heap.top, self.worker.clock.limit);
    }

    #[inline(always)]
    fn update_worker(&mut self) {
        (self.worker.heap.top, self.worker.clock.limit) = (self.machine.top, self.machine.limit & !UNWINDING);
        if self.machine.woken.length | self.machine.suspended.length != 0 {
            self.hand_over_logs();
        }
    }

    #[inline(never)]
    fn hand_over_logs(&mut self) {
        self.worker.note_woken(self.machine.woken.take_all());
        self.worker.note_suspended(self.machine.suspended.take_all());
    }

    /// Does some work for native code, which unwinds afterwards if the scheduler has been given anything to see to.
    #[inline(always)]
    pub(super) fn outside(&mut self, top: usize, limit: usize, work: impl FnOnce(&mut Self) -> Verdict) {
        (self.machine.top, self.machine.limit) = (top, limit);
        self.update_worker();
        let stacked = self.worker.stack.len();
        let verdict = catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|panic| {
            self.panic = Some(panic);
            self.worker.clock.hurry();
            Verdict::No
        });
        self.machine.verdict = verdict as u64;
        self.read_worker();
        self.machine.limit |= limit & UNWINDING;
        if self.worker.stack.len() != stacked || self.worker.clock.is_hurried() {
            self.pushed += self.worker.stack.len().saturating_sub(stacked);
            self.machine.limit |= UNWINDING;
        }
    }
}
