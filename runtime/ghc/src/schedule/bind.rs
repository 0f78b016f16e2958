//! Binding variables, suspending goals on them, and waking those goals.
//!
//! Each of these either acts on something that the worker may change, or mails the same request to its owner. A
//! variable seen unbound stays so until its owner binds it, so the owner never needs to look twice.
//!
//! A *dormant* goal also hangs on a variable, but starts when another goal waits for that variable.

use std::sync::atomic::Ordering::Relaxed;

use daigo_term::Revisits;
use daigo_term::word::{Tag, Word};

use super::Worker;
use super::mail::Message;
use crate::compile::site::{Caller, Origin, Site};
use crate::compile::{GAUGE, Place, UNIFY};
use crate::heap::{Context, Goal, ProcedureId, State, TermWord, Variable, Waiters, decompose};
use crate::tuning::WAITS_COMPARED;

impl Worker {
    /// Unifies two terms for a clause's body. Returns false if the rest of the body must not run. A mismatch of the
    /// result of the program's call of a function is left for the back end to report, as only that has the inputs.
    #[inline(never)]
    pub fn unify_in_body<const OBSERVED: bool>(&mut self, a: TermWord, b: TermWord, origin: Origin) -> bool {
        self.unify_as(OBSERVED, a, b, self.context(), origin) || self.mismatch_in_body(a, b, origin)
    }

    #[cold]
    fn mismatch_in_body(&mut self, a: TermWord, b: TermWord, Origin { site, caller }: Origin) -> bool {
        let Place { hoisted, in_library, procedure, .. } = self.code().place(site);
        if !in_library && self.code().procedure(procedure).is_function() {
            return false;
        }
        if in_library || !hoisted {
            self.mismatch(a, b, self.context(), caller);
            return false;
        }
        // It fails again as a goal, after those that are written before it.
        self.push(UNIFY, &[&[a, b][..], &caller.hidden_args(TermWord::NIL)].concat());
        true
    }

    /// Follows when [`Worker::unify_in_body`] has refused the result of a function, and returns as that does.
    #[cold]
    pub fn mismatch_in_function(&mut self, a: TermWord, b: TermWord, inputs: &[TermWord], site: Site) -> bool {
        let Place { hoisted, procedure, .. } = self.code().place(site);
        let inputs = &inputs[..self.code().procedure(procedure).own_arity - 1];
        let args = [inputs, &[a], &Caller::from(site).hidden_args(TermWord::NIL)].concat();
        if hoisted {
            self.push(procedure, &args)
        } else {
            self.mismatch_in_goal(a, b, procedure, &args)
        }
        hoisted
    }

    /// Returns false on a mismatch. A mismatch that involves another worker's variable is found later, by that worker.
    #[inline(always)]
    pub fn unify(&mut self, a: TermWord, b: TermWord, context: Context, origin: Origin) -> bool {
        self.unify_as(self.observer.is_active(), a, b, context, origin)
    }

    #[inline(always)]
    fn unify_as(&mut self, is_observed: bool, a: TermWord, b: TermWord, context: Context, origin: Origin) -> bool {
        let (a, b) = (a.resolve(), b.resolve());
        self.bind_either(is_observed, a, b, context, origin) || self.unify_values(a, b, context, origin)
    }

    #[inline(never)]
    fn unify_values(&mut self, a: TermWord, b: TermWord, context: Context, origin: Origin) -> bool {
        let (mut pending, mut revisits) = (Vec::new(), Revisits::default());
        let mut agree = decompose(a, b, &mut pending, &mut revisits);
        while agree && let Some((a, b)) = pending.pop() {
            let (a, b) = (a.resolve(), b.resolve());
            agree = self.bind_either(self.observer.is_active(), a, b, context, origin)
                || decompose(a, b, &mut pending, &mut revisits);
        }
        self.clock.charge(revisits.steps());
        agree
    }

    /// Unifies two resolved words if they are equal or one is a variable.
    #[inline(always)]
    fn bind_either(&mut self, is_observed: bool, a: TermWord, b: TermWord, context: Context, origin: Origin) -> bool {
        // Of two variables the higher is bound to the lower, so that workers who race cannot close a loop.
        let (term, value) = if b.is(Tag::Ref) && (!a.is(Tag::Ref) || b > a) { (b, a) } else { (a, b) };
        let Some(variable) = term.variable().filter(|_| term != value) else { return term == value };
        match self.foreign_owner(variable.address()) {
            None => {
                let waiters = variable.waiters().unwrap_or(Waiters::NONE);
                if is_observed {
                    self.observer.note_binding(term, value, waiters, origin.site);
                }
                self.heap.bind(variable, value);
                for goal in waiters {
                    if goal.is_dormant() { self.pass_dormant_on(value, goal) } else { self.wake(goal) }
                }
            }
            Some(owner) => {
                self.woke |= variable.content() != Word::UNBOUND;
                self.increment_group(context);
                self.outbox.post(owner, Message::Unify { variable: term, value, context, caller: origin.caller });
            }
        }
        true
    }

    /// Adds a term to the waits, unless it is no variable.
    #[inline(always)]
    pub fn wait_for(&mut self, term: TermWord) {
        if let Some(variable) = term.variable() {
            self.waits.push(variable);
        }
    }

    /// Makes a goal of the running strand wait for any of the worker's waits.
    #[inline(never)]
    pub fn suspend(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        let goal = self.heap.goal(procedure, self.context(), args);
        self.suspend_goal(goal);
    }

    #[inline(always)]
    pub fn suspend_goal(&mut self, goal: Goal) {
        self.heap.note_suspended(&[goal]);
        self.increment_group(self.context());
        self.statistics.suspensions += 1;
        if let [variable] = self.waits[..]
            && let Some(owner) = self.foreign_owner(variable.address())
            && self.drifts_to(owner)
        {
            goal.set(self.context(), State::Roaming);
        }
        while let Some(variable) = self.waits.pop() {
            // Several clauses usually wait for the same few variables. A repeat beyond those is only stale later.
            if !self.waits.iter().take(WAITS_COMPARED).any(|&other| other == variable) {
                self.hang(variable, goal);
            }
        }
    }

    /// Takes the goal for arithmetic or a function that could not be done in place. If there are no waits it has
    /// faulted, and is pushed so that it faults again in its turn.
    ///
    /// Otherwise it suspends at once. On the stack it would miss the arrival of its input, and the arithmetic of all
    /// goals above it would have to wait too.
    #[inline(never)]
    pub fn defer(&mut self, goal: Goal) {
        if self.waits.is_empty() {
            return self.stack.push(goal);
        }
        if self.observer.is_active() {
            self.observer.note_suspension(goal.procedure(), &goal.args().collect::<Vec<_>>(), &self.waits);
        }
        self.suspend_goal(goal);
    }

    /// Counts and lists goals that native code has suspended by itself. They are in no group.
    pub fn note_suspended(&mut self, goals: &[Goal]) {
        self.statistics.suspensions += goals.len() as u64;
        self.heap.note_suspended(goals);
    }

    /// Makes a goal wait on a variable. Even a binding to another variable will wake it, since it may be waiting for
    /// the two to become the same.
    #[inline(always)]
    pub(super) fn hang(&mut self, variable: Variable, goal: Goal) {
        crate::sync::interleave();
        let Some(mut waiters) = variable.waiters() else { return self.wake(goal) };
        // As mail to this worker itself, the goal is exported first.
        let own = || self.heap.would_expose(variable, goal).then_some(self.heap.owner);
        if let Some(owner) = self.foreign_owner(variable.address()).or_else(own) {
            return self.outbox.post(owner, Message::Hang { variable: variable.term(), goal });
        }
        // Passes over stale waiters, and starts any producers that were waiting for this demand.
        let mut rest = waiters;
        while let Some(first) = rest.next() {
            if first.is_dormant() {
                self.start_dormant(first);
            } else if !first.is_claimed() {
                break;
            }
            waiters = rest;
        }
        self.heap.hang(variable, goal, waiters);
    }

    #[inline(always)]
    pub(super) fn wake(&mut self, goal: Goal) {
        let state = goal.state();
        self.woke |= state != State::Claimed;
        match state {
            State::Claimed => {}
            State::Waiting if let Some(owner) = self.foreign_owner(goal.address()) => {
                self.outbox.post(owner, Message::Wake(goal));
            }
            _ => {
                goal.claim();
                self.enqueue(goal);
            }
        }
    }

    /// For a dormant goal whose variable has been bound to `value`.
    #[cold]
    fn pass_dormant_on(&mut self, value: TermWord, goal: Goal) {
        if goal.procedure() == GAUGE { self.touch_gauge(goal, true) } else { self.hang_dormant(value, goal) }
    }

    /// Leaves a dormant goal on a variable, or starts it if that has a waiter or a value already.
    #[cold]
    pub fn hang_dormant(&mut self, term: TermWord, goal: Goal) {
        let is_due = self.run.is_completing_answer.load(Relaxed) && self.completes_answer(goal);
        let Some(variable) = term.resolve().variable().filter(|_| !is_due) else { return self.start_dormant(goal) };
        if let Some(owner) = self.foreign_owner(variable.address()) {
            return self.outbox.post(owner, Message::Hang { variable: variable.term(), goal });
        }
        let mut waiters = variable.waiters().expect("only its owner binds a variable");
        if goal.procedure() != GAUGE {
            // A merger's input waits in this way, so it may be a reader that has caught up.
            let mut rest = waiters;
            if let Some(gauge) = rest.next().filter(|first| first.procedure() == GAUGE) {
                self.touch_gauge(gauge, false);
                waiters = rest;
            }
            if waiters.waiting().next().is_some() {
                self.heap.set_waiters(variable, waiters);
                return self.start_dormant(goal);
            }
        }
        self.heap.hang(variable, goal, if waiters.clone().all(Goal::is_claimed) { Waiters::NONE } else { waiters });
    }

    pub(super) fn completes_answer(&self, goal: Goal) -> bool {
        goal.is_dormant() && self.code().primitive_of(goal).is_some_and(|it| it.completes_answer)
    }

    /// A dormant goal hangs on one variable only, so whoever takes it from there has it alone. It does not keep its
    /// group from ending, and after that it belongs to the run.
    #[cold]
    pub(super) fn start_dormant(&mut self, goal: Goal) {
        if goal.procedure() == GAUGE {
            return self.touch_gauge(goal, false);
        }
        let context = goal.context();
        let context = if self.try_increment_group(context) { context } else { Context::new(0, context.priority()) };
        goal.set(context, State::Claimed);
        self.enqueue(goal);
    }
}
