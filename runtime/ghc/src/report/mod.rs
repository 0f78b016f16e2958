//! What happens when a goal goes wrong: its group gets a status, or else the run ends with a message.

mod blame;
mod deadlock;
mod explain;
mod show;
mod wait_for;
mod written;

use std::time::Instant;

use daigo_host::limits::Limits;
use daigo_lang::{Atom, Diagnostic, atom};
pub use show::Presenter;
pub use written::Written;

use crate::Outcome;
use crate::compile::Source;
use crate::compile::op::Site;
use crate::heap::{Allocator, Context, GroupId, ProcedureId, TermWord};
use crate::schedule::Worker;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProblemKind {
    Failure,
    Deadlock,
    Error,
    Interrupted,
}

#[derive(Debug)]
pub struct Problem {
    pub kind: ProblemKind,
    pub diagnostic: Diagnostic,
    /// Warnings about the program that may explain it.
    pub suspects: Vec<Diagnostic>,
    /// Whether it came without a place, and so gets those of the goals that were running.
    pub is_placeless: bool,
}

impl Problem {
    pub(crate) fn new(kind: ProblemKind, diagnostic: Diagnostic) -> Problem {
        Problem { kind, is_placeless: diagnostic.labels.is_empty(), diagnostic, suspects: Vec::new() }
    }

    pub fn interrupted() -> Problem {
        Problem::new(ProblemKind::Interrupted, Diagnostic::error("interrupted"))
    }

    /// The interrupt or the timeout, if either is due for a run that began at `started`.
    pub fn from_outside(limits: &Limits, started: Instant) -> Option<Problem> {
        if limits.interrupt.is_raised() {
            return Some(Problem::interrupted());
        }
        let seconds = limits.time.filter(|&time| started.elapsed() >= time)?.as_secs_f64();
        let message = format!("stopped after {seconds} s, the limit of --timeout");
        Some(Problem::new(ProblemKind::Error, Diagnostic::error(message)))
    }
}

impl Worker {
    /// Ends the run if the context has no group. Otherwise returns that group, and `name(detail)` as its status.
    fn trouble(
        &mut self,
        context: Context,
        kind: ProblemKind,
        detail: impl FnOnce(&mut Worker) -> TermWord,
        describe: impl FnOnce(&mut Worker) -> Diagnostic,
    ) -> Option<(GroupId, TermWord)> {
        self.waits.clear();
        self.clock.hurry();
        if !self.run.is_live(context) {
            return None;
        }
        if context.group() == 0 {
            let diagnostic = describe(self);
            self.run.end(Outcome::Problem(Problem::new(kind, diagnostic)));
            return None;
        }
        let name = match kind {
            ProblemKind::Failure => "failed",
            ProblemKind::Deadlock => "deadlock",
            ProblemKind::Error | ProblemKind::Interrupted => "error",
        };
        let detail = detail(self);
        Some((context.group(), self.heap.compound(Atom::new(name), [detail].into_iter())))
    }

    fn conclude_group(&mut self, ending: Option<(GroupId, TermWord)>) {
        if let Some((group, status)) = ending {
            self.end_group(group, status);
        }
    }

    #[cold]
    pub fn no_match(&mut self, id: ProcedureId, args: &[TermWord]) {
        self.trace_failure(id, args);
        let run = self.run.clone();
        let goal = Written::new(&run.entry.code, id, args);
        let describe = |worker: &mut Worker| {
            let text = Presenter::new(worker).goal(worker.code(), &goal);
            match (&goal.procedure.source, goal.procedure.subject.indicator) {
                (Source::Predicate, Some(indicator)) => Diagnostic::error(format!("no clause matches {text}"))
                    .at(goal.place, format!("every clause of {indicator} fails for this goal")),
                _ => Diagnostic::error(format!("no branch matches in {text}")).at(goal.place, "every guard fails"),
            }
        };
        let ending =
            self.trouble(self.context(), ProblemKind::Failure, |worker| goal.build(&mut worker.heap), describe);
        self.conclude_group(ending);
    }

    pub fn unify_or_fail(&mut self, a: TermWord, b: TermWord, context: Context, site: Site) {
        if !self.unify(a, b, context, site) {
            self.mismatch(a, b, context, site);
        }
    }

    #[cold]
    pub fn mismatch(&mut self, a: TermWord, b: TermWord, context: Context, site: Site) {
        let ending = self.mismatch_status(a, b, context, site);
        self.conclude_group(ending);
    }

    pub fn mismatch_status(
        &mut self,
        a: TermWord,
        b: TermWord,
        context: Context,
        site: Site,
    ) -> Option<(GroupId, TermWord)> {
        let equation = |worker: &mut Worker| worker.heap.compound(atom::EQUALS, [a, b].into_iter());
        self.trouble(context, ProblemKind::Failure, equation, |worker| {
            let mut presenter = Presenter::new(worker);
            let (a, b) = (presenter.term(worker.code(), a), presenter.term(worker.code(), b));
            Diagnostic::error(format!("cannot unify {a} with {b}"))
                .at(worker.code().place(site).span, "this unification fails")
        })
    }

    #[cold]
    pub fn raise_fault(&mut self, site: Site) {
        let fault = self.fault.take().expect("a sum that fails leaves its fault");
        self.raise(Diagnostic::error(fault.to_string()).at(self.code().place(site).span, "in this sum"));
    }

    /// An error in the running strand.
    #[cold]
    pub fn raise(&mut self, error: Diagnostic) {
        let message = error.message.clone();
        let ending =
            self.trouble(self.context(), ProblemKind::Error, |_| TermWord::atom(Atom::new(&message)), |_| error);
        self.conclude_group(ending);
    }

    /// A term as a message shows it.
    pub fn describe(&self, term: TermWord) -> String {
        Presenter::new(self).term(self.code(), term)
    }
}
