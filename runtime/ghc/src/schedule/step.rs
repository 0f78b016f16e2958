//! Holding a traced run before each reduction, so that a stepper can look at it and choose the next goal.
//!
//! Looking allocates nothing on the heap and takes nothing from the clock, so the schedule stays that of a plain run until
//! another goal is picked.

use daigo_lang::program::{Selector, in_library};
use daigo_lang::{Span, TermView};

use super::Worker;
use super::ready::{Level, Work};
use crate::compile::Source;
use crate::heap::{Goal, HeapTerm, ProcedureId, TermWord};
use crate::observe::{Scope, Tracer, line};
use crate::report::{SourceGoal, WaitFor};
use crate::{Code, Outcome};

/// A run that stands still, just before it tries a goal.
pub struct Step<'w> {
    worker: &'w mut Worker,
    procedure: ProcedureId,
    args: &'w [TermWord],
}

/// How a run goes on from a [`Step`].
pub enum Choice {
    /// With the ready goal of this index. That of the schedule is 0, and so is any that does not exist.
    Goal(usize),
    /// It ends quietly, once its output is written.
    Abort,
}

impl Step<'_> {
    /// Whether the goal is a call of one of these predicates.
    pub fn calls(&self, selectors: &[Selector]) -> bool {
        let procedure = self.worker.code().procedure(self.procedure);
        !matches!(procedure.source, Source::Fragment(_)) && procedure.subject.is_among(selectors)
    }

    pub fn is_in_library(&self) -> bool {
        let procedure = self.worker.code().procedure(self.procedure);
        in_library(procedure.subject.module) || procedure.is_primitive()
    }

    /// Says which events are traced from now on.
    pub fn trace(&mut self, scope: Scope<'_>) {
        let Worker { observer, loaded, .. } = &mut *self.worker;
        observer.tracer.iter_mut().for_each(|tracer| tracer.select(&loaded.entry, scope));
    }

    /// Calls `wait`, and keeps the time that it takes from the program's timers and limits.
    pub fn hold<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.worker.run.externals.without_time(wait)
    }

    /// How many goals are ready, this one included.
    pub fn ready(&mut self) -> usize {
        1 + self.worker.ready_goals().len()
    }

    /// The goal, as a line of the trace that starts with `label`.
    pub fn describe(&mut self, label: &str) -> String {
        let (place, text) = self.goal(self.procedure, self.args);
        line(&self.worker.loaded.entry, label, place, &text)
    }

    /// Lines for the goals that are ready, numbered from 1, and for those that wait: of these predicates unless there are none,
    /// and up to `most` of each kind. Then come the run's variables that have values.
    pub fn survey(&mut self, selectors: &[Selector], most: usize) -> String {
        let (run, loaded) = (self.worker.run.clone(), self.worker.loaded.clone());
        let (entry, code) = (&loaded.entry, &loaded.entry.code);
        let is_wanted = |id| selectors.is_empty() || code.procedure(id).subject.is_among(selectors);
        let rest = |count: usize, kind| match count.saturating_sub(most) {
            0 => String::new(),
            more => format!("... and {more} more that {kind}\n"),
        };
        let mut text = if is_wanted(self.procedure) { self.describe("1") } else { String::new() };

        let mut ready = Vec::from_iter(self.worker.ready_goals().into_iter().zip(2usize..));
        ready.retain(|(goal, _)| is_wanted(goal.procedure()));
        for &(goal, number) in ready.iter().take(most) {
            let (place, goal) = self.goal(goal.procedure(), &Vec::from_iter(goal.args()));
            text += &line(entry, &number.to_string(), place, &goal);
        }
        text += &rest(ready.len(), "are ready");

        let suspended = self.worker.heap.suspended();
        let waiting = Vec::from_iter(suspended.filter(|it| run.is_live(it.context()) && is_wanted(it.procedure())));
        let shown = &waiting[..waiting.len().min(most)];
        for (goal, waits) in shown.iter().zip(WaitFor::new(code, shown, |_| std::iter::empty()).waits) {
            let (place, goal) = self.goal(goal.procedure(), &Vec::from_iter(goal.args()));
            let waits =
                if waits.is_empty() { "nothing".into() } else { self.tracer().presenter.alternatives(code, &waits) };
            text += &line(entry, "waiting", place, &format!("{goal} on {waits}"));
        }
        text += &rest(waiting.len(), "wait");
        text + &self.bindings(code)
    }

    fn bindings(&mut self, code: &Code) -> String {
        let (run, loaded) = (self.worker.run.clone(), self.worker.loaded.clone());
        let variables = loaded.entry.query.variables.iter().zip(HeapTerm::new(run.answer()).args());
        let values = variables.map(|(name, value)| (name.name(), self.tracer().presenter.term(code, value.0)));
        let bound: Vec<_> =
            values.filter(|(name, value)| name != value).map(|(name, value)| format!("{name} = {value}")).collect();
        if bound.is_empty() { String::new() } else { format!("so far  {}\n", bound.join(", ")) }
    }

    /// One of the library's inner goals is shown at the program's call that it works for, with that predicate.
    fn goal(&mut self, id: ProcedureId, args: &[TermWord]) -> (Span, String) {
        let loaded = self.worker.loaded.clone();
        let (code, presenter) = (&loaded.entry.code, &mut self.tracer().presenter);
        let (own, call) = (SourceGoal::new(code, id, args), SourceGoal::blamed(code, id, args));
        let text = presenter.goal(code, &own);
        if own.procedure.predicate == call.procedure.predicate {
            return (call.place, text);
        }
        (call.place, format!("{text} in {}", call.procedure.subject))
    }

    fn tracer(&mut self) -> &mut Tracer {
        self.worker.observer.tracer.as_mut().expect("a stepped run is traced")
    }
}

impl Worker {
    /// Asks the stepper, if there is one. Returns false if the goal is not to be tried now, and has been put back.
    #[cold]
    #[inline(never)]
    pub fn may_enter(&mut self, procedure: ProcedureId, args: &[TermWord]) -> bool {
        let Some(stepper) = self.run.settings.trace.as_ref().and_then(|trace| trace.stepper.clone()) else {
            return true;
        };
        // Neither starting the run, nor confirming a deadlock, nor draining its output is a step of the program.
        let is_chore = procedure == self.loaded.entry.procedure || self.run.groups.is_retrial() || self.run.is_ending();
        if std::mem::take(&mut self.observer.has_picked) || is_chore {
            return true;
        }
        match stepper(&mut Step { worker: self, procedure, args }) {
            Choice::Goal(index) => {
                let Some(goal) = index.checked_sub(1).and_then(|it| self.ready_goals().get(it).copied()) else {
                    return true;
                };
                self.push(procedure, args);
                self.pick(goal);
            }
            Choice::Abort => {
                self.push(procedure, args);
                self.run.end(Outcome::Exit(0));
                self.clock.request_poll();
            }
        }
        false
    }

    /// First those of the running strand, in their order. The goals of a group that has ended are left out.
    fn ready_goals(&mut self) -> Vec<Goal> {
        let mut goals = Vec::from_iter(self.strand.goals.iter().chain(&self.stack).rev().copied());
        let run = &self.run;
        self.ready.for_each_level(|Level { woken, strands }| {
            goals.extend(woken.iter().filter(|goal| run.is_live(goal.context())));
            goals.extend(strands.iter().filter(|it| run.is_live(it.context)).flat_map(|it| it.goals.iter().rev()));
        });
        goals.extend(run.back_pressure.held_goals().into_iter().filter(|goal| run.is_live(goal.context())));
        goals
    }

    /// Makes one of the ready goals the running strand, as if it had just been woken.
    fn pick(&mut self, goal: Goal) {
        self.preempt();
        self.lift_holds_from(0);
        let mut joins = None;
        self.ready.for_each_level(|Level { woken, strands }| {
            woken.retain(|&other| other != goal);
            if let Some(strand) = strands.iter_mut().find(|strand| strand.goals.contains(&goal)) {
                goal.set(strand.context, goal.state());
                strand.goals.retain(|&other| other != goal);
                // A group counts each strand and each woken goal. The last goal of a strand inherits its count.
                joins = (!strand.goals.is_empty()).then_some(strand.context);
            }
            strands.retain(|strand| !strand.goals.is_empty());
        });
        joins.into_iter().for_each(|context| self.increment_group(context));
        self.leave_group();
        self.begin(Work::Woken(goal));
        self.observer.has_picked = true;
    }
}
