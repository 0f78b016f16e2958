//! What the top-level can see of a live run: its jobs, and the values of its variables.

use daigo_host::threads::lock;
use daigo_lang::{Atom, Term, atom};
use daigo_term::{flatten, variables};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::heap::{Allocator, Context, Goal, GroupId, HeapTerm, TermWord, Variable};
use crate::report::{Presenter, SourceGoal, WaitFor, call_identity};
use crate::schedule::{Run, Worker};

/// How many of a job's waiting goals are described.
const MOST_SHOWN: usize = 5;

pub struct JobReport {
    pub number: u64,
    pub goal: String,
    /// Whether any of its goals could go on.
    pub is_ready: bool,
    /// Some goals that wait, each with what it waits for, and how many more there are.
    pub waits: Vec<(String, String)>,
    pub others: usize,
}

/// The unbound variables in some values. One for which a goal waits is an input of that goal, and does not count.
#[derive(Clone, Copy, PartialEq)]
pub enum Holes {
    None,
    Within,
    /// One of the values is itself such a variable.
    Whole,
    /// A producer that was waiting for demand, and that would complete a plain run's answer, has now been started.
    Demanded,
}

impl Run {
    /// The goals must stand still.
    pub(super) fn survey(
        &self,
        ready: impl Iterator<Item = Goal>,
        waiting: impl Iterator<Item = Goal>,
    ) -> Vec<JobReport> {
        let (code, mut presenter) = (&self.loaded().entry.code, Presenter::default());
        self.names.teach(&mut presenter);
        let job_of = |goal: Goal| self.job_of(goal.context().group());
        let ready: FxHashSet<_> = ready.map(job_of).collect();
        // The library's goals for one call count as one.
        let (mut by_job, mut calls) = (FxHashMap::<GroupId, Vec<Goal>>::default(), FxHashSet::default());
        for goal in waiting.filter(|&goal| calls.insert(call_identity(code, goal))) {
            by_job.entry(job_of(goal)).or_default().push(goal);
        }
        let state = lock(&self.desk().state);
        let mut jobs = Vec::from_iter(&state.jobs);
        jobs.sort_by_key(|(_, job)| job.number);
        let reports = jobs.into_iter().map(|(group, job)| {
            let mut goals = by_job.remove(group).unwrap_or_default();
            let others = goals.drain(goals.len().min(MOST_SHOWN)..).len();
            let awaited = WaitFor::new(code, &goals, |_| std::iter::empty()).waits;
            let waits = goals.iter().zip(awaited).map(|(&goal, variables)| {
                (presenter.goal(code, &SourceGoal::blamed_for(code, goal)), presenter.alternatives(code, &variables))
            });
            JobReport {
                number: job.number,
                goal: job.goal().into(),
                is_ready: ready.contains(group),
                waits: waits.collect(),
                others,
            }
        });
        reports.collect()
    }
}

pub(super) fn is_hole(term: HeapTerm<'_>) -> bool {
    let waiters = term.0.variable().and_then(|variable| variable.waiters());
    waiters
        .is_some_and(|mut waiters| waiters.all(|goal| goal.is_claimed() || goal.procedure() == crate::compile::GAUGE))
}

impl Worker {
    pub(super) fn named(&self, name: Atom) -> HeapTerm<'_> {
        HeapTerm::new(self.run.names.get(name).unwrap_or(TermWord::atom(atom::ELLIPSIS)))
    }

    pub(super) fn holes(&mut self, names: &[Atom]) -> Holes {
        let is_owed = |hole: &Variable| hole.waiters().into_iter().flatten().any(|goal| self.completes_answer(goal));
        let holes = names.iter().flat_map(|&name| variables(self.named(name))).filter_map(|hole| hole.0.variable());
        let owed: Vec<_> = holes.filter(is_owed).collect();
        if !owed.is_empty() {
            // Only a variable's owner may start its producer, which it does for any waiter, even a stale one.
            let stale = self.heap.goal(self.loaded.entry.procedure, Context::ROOT, &[]);
            stale.claim();
            owed.into_iter().for_each(|hole| self.hang(hole, stale));
            return Holes::Demanded;
        }
        match () {
            _ if names.iter().any(|&name| is_hole(self.named(name))) => Holes::Whole,
            _ if names.iter().any(|&name| variables(self.named(name)).any(is_hole)) => Holes::Within,
            _ => Holes::None,
        }
    }

    pub(super) fn values(&mut self, names: &[Atom]) -> Term {
        let values: Vec<_> = names.iter().map(|&name| self.named(name).0).collect();
        flatten(HeapTerm::new(self.heap.compound(atom::MAIN, values.into_iter()))).term
    }
}
