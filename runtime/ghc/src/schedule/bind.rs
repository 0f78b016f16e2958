//! Binding variables, suspending goals on them, and waking those goals.
//!
//! Each of these either acts on something that the worker may change, or mails the same request to its owner. A
//! variable seen unbound stays so until its owner binds it, so the owner never needs to look twice.

use daigo_lang::atom;
use daigo_term::Revisits;
use daigo_term::word::{Tag, Word};

use super::Worker;
use super::mail::Message;
use crate::compile::UNIFY;
use crate::compile::op::Site;
use crate::heap::sequence::{Sequence, is_version};
use crate::heap::{Context, Goal, ProcedureId, State, TermWord, Variable, Waiters};
use crate::primitive::hidden_args;

/// Whether two different words that are not variables agree at the top. Adds their arguments to `pending`.
pub fn decompose(
    a: TermWord,
    b: TermWord,
    pending: &mut Vec<(TermWord, TermWord)>,
    revisits: &mut Revisits<(TermWord, TermWord)>,
) -> bool {
    match (a.tag(), b.tag()) {
        (Tag::Boxed, Tag::Boxed) => return a.has_same_box(b),
        (Tag::List, Tag::List) => {}
        (Tag::Struct, Tag::Struct) => match [a, b].map(TermWord::functor) {
            [Some(x), Some(y)] if is_version(x) || is_version(y) => {
                return decompose_sequences(a, b, pending, revisits);
            }
            [x, y] if x == y => {}
            _ => return false,
        },
        _ => return false,
    }
    if !revisits.seen((a, b)) {
        pending.extend(a.args().rev().zip(b.args().rev()));
    }
    true
}

#[cold]
fn decompose_sequences(
    a: TermWord,
    b: TermWord,
    pending: &mut Vec<(TermWord, TermWord)>,
    revisits: &mut Revisits<(TermWord, TermWord)>,
) -> bool {
    match Sequence::of(a).zip(Sequence::of(b)).filter(|(x, y)| (x.name(), x.length()) == (y.name(), y.length())) {
        Some((x, y)) if x.name() == atom::STRING => x.bytes() == y.bytes(),
        Some((x, y)) => {
            if !revisits.seen((a, b)) {
                pending.extend(x.elements().into_iter().zip(y.elements()).rev());
            }
            true
        }
        None => false,
    }
}

impl Worker {
    /// False if the rest of the body must not run.
    #[inline(never)]
    pub fn unify_in_body<const OBSERVED: bool>(&mut self, a: TermWord, b: TermWord, site: Site) -> bool {
        self.unify_as(OBSERVED, a, b, self.context(), site) || self.mismatch_in_body(a, b, site)
    }

    #[cold]
    fn mismatch_in_body(&mut self, a: TermWord, b: TermWord, site: Site) -> bool {
        let hoisted = self.code().place(site).hoisted;
        if hoisted {
            // It fails again as a goal, after those that are written before it.
            self.push(UNIFY, &[&[a, b][..], &hidden_args(site, TermWord::NIL)].concat());
        } else {
            self.mismatch(a, b, self.context(), site);
        }
        hoisted
    }

    /// False on a mismatch. One that involves another worker's variable is found later, by that worker.
    #[inline(always)]
    pub fn unify(&mut self, a: TermWord, b: TermWord, context: Context, site: Site) -> bool {
        self.unify_as(self.is_observed(), a, b, context, site)
    }

    #[inline(always)]
    fn unify_as(&mut self, is_observed: bool, a: TermWord, b: TermWord, context: Context, site: Site) -> bool {
        let (a, b) = (a.resolve(), b.resolve());
        self.bind_either(is_observed, a, b, context, site) || self.unify_values(a, b, context, site)
    }

    #[inline(never)]
    fn unify_values(&mut self, a: TermWord, b: TermWord, context: Context, site: Site) -> bool {
        let (mut pending, mut revisits) = (Vec::new(), Revisits::default());
        let mut agree = decompose(a, b, &mut pending, &mut revisits);
        while agree && let Some((a, b)) = pending.pop() {
            let (a, b) = (a.resolve(), b.resolve());
            agree = self.bind_either(self.is_observed(), a, b, context, site)
                || decompose(a, b, &mut pending, &mut revisits);
        }
        self.clock.charge(revisits.steps());
        agree
    }

    /// Unifies two resolved words if they are equal or one is a variable.
    #[inline(always)]
    fn bind_either(&mut self, is_observed: bool, a: TermWord, b: TermWord, context: Context, site: Site) -> bool {
        // Of two variables the higher is bound to the lower, so that workers who race cannot close a loop.
        let (term, value) = if b.is(Tag::Ref) && (!a.is(Tag::Ref) || b > a) { (b, a) } else { (a, b) };
        let Some(variable) = term.variable().filter(|_| term != value) else { return term == value };
        match self.foreign_owner(variable.address()) {
            None => {
                let waiters = variable.waiters().unwrap_or(Waiters::NONE);
                if is_observed {
                    self.observe_binding(term, value, waiters, site);
                }
                self.heap.bind(variable, value);
                for goal in waiters {
                    if goal.is_dormant() { self.hang_dormant(value, goal) } else { self.wake(goal) }
                }
            }
            Some(owner) => {
                self.woke |= variable.content() != Word::UNBOUND;
                self.hold_group(context);
                self.outbox.post(owner, Message::Unify { variable: term, value, context, site });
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
        self.hold_group(self.context());
        self.statistics.suspensions += 1;
        if let [variable] = self.waits[..]
            && self.foreign_owner(variable.address()).is_some_and(|owner| self.would_give_to(owner))
        {
            goal.set(self.context(), State::Roaming);
        }
        while let Some(variable) = self.waits.pop() {
            // Several clauses usually wait for the same few variables. A repeat beyond those is only stale later.
            if !self.waits.iter().take(4).any(|&other| other == variable) {
                self.hang(variable, goal);
            }
        }
    }

    /// A sum or a function that its body could not do. With no waits it has faulted, and will again in its turn.
    ///
    /// Else it waits at once. On the stack it would miss its input, and the sums of all goals above it would wait too.
    #[inline(never)]
    pub fn defer(&mut self, goal: Goal) {
        if self.waits.is_empty() {
            return self.stack.push(goal);
        }
        if self.is_observed() {
            self.observe_suspension(goal.procedure(), &goal.args().collect::<Vec<_>>());
        }
        self.suspend_goal(goal);
    }

    /// Goals outside any group that native code has hung on their variables.
    pub fn note_suspended(&mut self, goals: &[Goal]) {
        self.statistics.suspensions += goals.len() as u64;
        self.heap.note_suspended(goals);
    }

    /// Even a binding to another variable wakes the goal, which may be waiting for the two to become the same.
    #[inline(always)]
    pub(super) fn hang(&mut self, variable: Variable, goal: Goal) {
        crate::sync::interleave();
        let Some(mut waiters) = variable.waiters() else { return self.wake(goal) };
        if let Some(owner) = self.foreign_owner(variable.address()) {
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
}
