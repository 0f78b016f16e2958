//! A line for each commit, suspension and wake-up. A traced run has one worker, so they have one order.

use std::fmt;
use std::sync::Arc;

use daigo_lang::program::{Selector, in_library};
use daigo_lang::{Atom, Span};

use crate::compile::op::Site;
use crate::heap::{ProcedureId, TermWord, Waiters};
use crate::report::{Presenter, Written};
use crate::schedule::Worker;
use crate::{Code, Outcome};

#[derive(Clone)]
pub struct Trace {
    /// With none, all events are told but the commits of the library's inner predicates.
    pub selectors: Vec<Selector>,
    /// Takes a line with its end. False if nobody is listening any more, which ends the run quietly.
    pub sink: Arc<dyn Fn(&str) -> bool + Send + Sync>,
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").field("selectors", &self.selectors).finish_non_exhaustive()
    }
}

pub struct Tracer {
    pub presenter: Presenter,
    /// The goal whose body is running. Its words are no roots, so it must be forgotten before a safe point.
    pub running: Option<(ProcedureId, Vec<TermWord>)>,
    trace: Trace,
    /// By procedure: whether it is selected, and whether its commits are.
    selected: Vec<(bool, bool)>,
}

impl Tracer {
    pub fn new(worker: &Worker, trace: Trace) -> Tracer {
        let code = worker.code();
        let selected = code.procedures.iter().map(|procedure| {
            let (module, indicator) = (procedure.subject.module, procedure.subject.indicator);
            if trace.selectors.is_empty() {
                let exported = indicator.and_then(|it| code.program.namespace.library_predicate(it));
                return (true, !in_library(module) || (exported.is_some() && exported == procedure.predicate));
            }
            let is_selected = indicator.is_some_and(|it| trace.selectors.iter().any(|one| one.selects(module, it)));
            (is_selected, is_selected)
        });
        let mut selected: Vec<_> = selected.collect();
        // That the user's own goal commits is no news.
        selected[worker.run.entry.procedure as usize].1 = false;
        Tracer { presenter: Presenter::new(worker), running: None, selected, trace }
    }

    fn is_selected(&self, procedure: ProcedureId) -> bool {
        self.selected[procedure as usize].0
    }
}

impl Worker {
    /// Writes the line that `tell` makes, if any: an event, its place and the rest.
    fn trace(&mut self, tell: impl FnOnce(&mut Tracer, &Code) -> Option<(&'static str, Span, String)>) {
        let (Some(tracer), code) = (&mut self.tracer, &self.run.entry.code) else { return };
        let Some((event, span, text)) = tell(tracer, code).filter(|_| !self.run.is_ending()) else { return };
        if self.run.groups.is_retrial() && matches!(event, "call" | "suspend") {
            // The stuck goals are only being tried once more before the deadlock is declared.
            return;
        }
        let place = self.run.entry.query.sources.place(span);
        let place = format!("{}:{}", place.file, place.line);
        if !(tracer.trace.sink)(&format!("{event:<8}{place:<20} {text}\n")) {
            self.run.end(Outcome::Exit(0));
        }
    }

    /// `site` is the clause, which a primitive does not have.
    #[cold]
    #[inline(never)]
    pub fn trace_commit(&mut self, procedure: ProcedureId, site: Option<Site>, args: &[TermWord]) {
        self.trace(|tracer, code| {
            tracer.running = Some((procedure, args.into()));
            let goal = tracer.selected[procedure as usize].1.then(|| Written::new(code, procedure, args))?;
            let (event, place) = site.map_or(("call", goal.place), |site| ("commit", code.place(site).span));
            Some((event, place, tracer.presenter.goal(code, &goal)))
        });
    }

    pub fn trace_failure(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        self.trace(|tracer, code| {
            let goal = tracer.is_selected(procedure).then(|| Written::new(code, procedure, args))?;
            Some(("fail", goal.place, tracer.presenter.goal(code, &goal)))
        });
    }

    #[cold]
    #[inline(never)]
    pub fn trace_name(&mut self, term: TermWord, name: Atom) {
        self.tracer.iter_mut().for_each(|tracer| tracer.presenter.suggest(term, name));
    }

    #[cold]
    #[inline(never)]
    pub(super) fn trace_suspension(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        let waits = self.waits.clone();
        self.trace(|tracer, code| {
            let goal = tracer.is_selected(procedure).then(|| Written::new(code, procedure, args))?;
            let text = tracer.presenter.goal(code, &goal);
            Some(("suspend", goal.place, format!("{text} on {}", tracer.presenter.alternatives(code, &waits))))
        });
    }

    #[cold]
    #[inline(never)]
    pub(super) fn trace_binding(&mut self, variable: TermWord, value: TermWord, waiters: Waiters, site: Site) {
        let mut woken = Vec::from_iter(waiters.waiting());
        woken.dedup();
        for goal in woken {
            self.trace(|tracer, code| {
                let place = code.place(site);
                let waker = tracer.running.as_ref().map_or(place.procedure, |(procedure, _)| *procedure);
                (tracer.is_selected(goal.procedure()) || tracer.is_selected(waker)).then_some(())?;
                let Tracer { presenter, running, .. } = tracer;
                let goal = presenter.goal(code, &Written::of(code, goal));
                let waker = match running {
                    Some((procedure, args)) => presenter.goal(code, &Written::new(code, *procedure, args)),
                    None => code.procedure(waker).subject.to_string(),
                };
                let (variable, value) = (presenter.term(code, variable), presenter.term(code, value));
                Some(("wake", place.span, format!("{goal} by {waker}: {variable} = {value}")))
            });
        }
        self.tracer.iter_mut().for_each(|tracer| tracer.presenter.bind(variable, value));
    }
}
