//! What a deadlock ends: the groups at its root, or else the run.

use rustc_hash::FxHashSet;

use super::ProblemKind;
use super::wait_for::WaitFor;
use super::written::Written;
use crate::Outcome;
use crate::heap::{Goal, GroupId, TermWord};
use crate::schedule::Worker;

impl Worker {
    /// Every goal that is left is stuck. The innermost groups go first, since their statuses may wake the rest.
    pub fn deadlock(&mut self, mut goals: Vec<Goal>) {
        let group = |goal: Goal| goal.context().group();
        let leaves = |goals: &mut dyn Iterator<Item = Goal>| -> FxHashSet<GroupId> {
            goals.map(group).filter(|&id| self.run.groups.is_leaf(id)).collect()
        };
        let all = leaves(&mut goals.iter().copied());
        if all.is_empty() {
            self.run.end(Outcome::Problem(self.explain_deadlock(&goals)));
            return self.clock.hurry();
        }
        let roots = WaitFor::new(&goals, |goal| goal.args().chain(self.run.groups.status(group(goal)))).roots();
        let at_root = leaves(&mut roots.iter().flat_map(|root| &root.goals).map(|&index| goals[index]));
        goals.retain(|&goal| if at_root.is_empty() { &all } else { &at_root }.contains(&group(goal)));
        self.end_stuck_groups(goals);
    }

    /// Ends the groups of these goals, each with `deadlock(Goals)`.
    pub fn end_stuck_groups(&mut self, mut goals: Vec<Goal>) {
        goals.sort_by_key(|goal| goal.context().group());
        for goals in goals.chunk_by(|a, b| a.context().group() == b.context().group()) {
            let list = |Worker { run, heap, .. }: &mut Worker| {
                let terms: Vec<_> = goals.iter().map(|&goal| Written::of(&run.entry.code, goal).build(heap)).collect();
                heap.list(terms.into_iter(), TermWord::NIL)
            };
            let ending = self
                .trouble(goals[0].context(), ProblemKind::Deadlock, list, |_| unreachable!("the goals have a group"));
            self.conclude_group(ending);
        }
    }
}
