//! Dormant goals, which start when something waits for their variable.

use std::sync::atomic::Ordering::Relaxed;

use daigo_term::variables;

use super::Worker;
use super::mail::Message;
use crate::compile::Source;
use crate::heap::{Context, Goal, HeapTerm, State, TermWord, Waiters};

impl Worker {
    /// Leaves a dormant goal on a variable, or starts it if that has a waiter or a value already.
    #[cold]
    pub fn hang_dormant(&mut self, term: TermWord, goal: Goal) {
        let is_due = self.run.settling.load(Relaxed) && self.is_owed(goal);
        let Some(variable) = term.resolve().variable().filter(|_| !is_due) else { return self.start_dormant(goal) };
        if let Some(owner) = self.foreign_owner(variable.address()) {
            return self.outbox.post(owner, Message::Hang { variable: variable.term(), goal });
        }
        let mut waiters = variable.waiters().expect("only its owner binds a variable");
        match waiters.clone().find(|waiter| !waiter.is_claimed()) {
            Some(waiter) if !waiter.is_dormant() => return self.start_dormant(goal),
            Some(_) => {}
            None => waiters = Waiters::NONE,
        }
        self.heap.hang(variable, goal, waiters);
    }

    fn is_owed(&self, goal: Goal) -> bool {
        goal.is_dormant()
            && matches!(self.code().procedure(goal.procedure()).source, Source::Primitive { owed: true, .. })
    }

    /// Once all else has finished: starts the goals that owe a part of the answer. False if there are none.
    pub(super) fn demand_answer(&mut self) -> bool {
        self.run.settling.store(true, Relaxed);
        let holes: Vec<_> = variables(HeapTerm::new(self.answer())).filter_map(|hole| hole.0.variable()).collect();
        for hole in holes {
            let owed: Vec<_> = hole.waiters().into_iter().flatten().filter(|&goal| self.is_owed(goal)).collect();
            owed.into_iter().for_each(|goal| self.start_dormant(goal));
        }
        !self.ready.is_empty()
    }

    /// A dormant goal hangs on one variable only, so whoever takes it from there has it alone. It does not keep its
    /// group from ending, and after that it belongs to the run.
    #[cold]
    pub(super) fn start_dormant(&mut self, goal: Goal) {
        let context = goal.context();
        let context = if self.rejoin_group(context) { context } else { Context::new(0, context.priority()) };
        goal.set(context, State::Claimed);
        self.enqueue(goal);
    }
}
