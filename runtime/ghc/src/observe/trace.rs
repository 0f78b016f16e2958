//! A line for each commit, suspension and wake-up. A traced run has one worker, so they have one order.

use daigo_lang::Span;
use daigo_lang::program::{Selector, in_library};

use crate::compile::site::Site;
use crate::compile::{Code, Entry, Subject};
use crate::heap::{ProcedureId, TermWord, Variable, Waiters};
use crate::report::{Presenter, SourceGoal};
use crate::settings::Trace;

/// A line of the trace: the kind of event, its place in the source, and its text.
pub type Event = (&'static str, Span, String);

pub fn line(entry: &Entry, event: &str, span: Span, text: &str) -> String {
    let place = entry.query.sources.place(span);
    let place = format!("{}:{}", place.file, place.line);
    format!("{event:<7} {place:<20} {text}\n")
}

/// Which events are told.
#[derive(Clone, Copy)]
pub enum Scope<'s> {
    Nothing,
    /// As [`Trace::selectors`] says.
    Selected(&'s [Selector]),
    Everything,
}

pub struct Tracer {
    pub presenter: Presenter,
    /// The goal whose body is running. Its words are no roots, so it must be forgotten before a safe point.
    pub running: Option<(ProcedureId, Vec<TermWord>)>,
    /// By procedure: whether it is selected, and whether its commits are.
    selected: Vec<(bool, bool)>,
}

impl Tracer {
    pub fn new(entry: &Entry, trace: &Trace, presenter: Presenter) -> Tracer {
        let mut tracer = Tracer { presenter, running: None, selected: Vec::new() };
        tracer.select(entry, Scope::Selected(&trace.selectors));
        tracer
    }

    pub fn select(&mut self, entry: &Entry, scope: Scope<'_>) {
        let code = &entry.code;
        let selected = code.procedures.iter().map(|procedure| match scope {
            Scope::Nothing => (false, false),
            Scope::Everything => (true, true),
            Scope::Selected([]) => {
                let Subject { module, indicator } = procedure.subject;
                let exported = indicator.and_then(|it| code.program.namespace.library_predicate(it));
                (true, !in_library(module) || (exported.is_some() && exported == procedure.predicate))
            }
            Scope::Selected(selectors) => [procedure.subject.is_among(selectors); 2].into(),
        });
        self.selected = selected.collect();
        // The commit of the user's own goal is not worth a line.
        self.selected[entry.procedure as usize].1 = false;
    }

    fn is_selected(&self, procedure: ProcedureId) -> bool {
        self.selected[procedure as usize].0
    }

    /// `site` is the clause. A primitive has none.
    pub fn commit(&mut self, code: &Code, id: ProcedureId, site: Option<Site>, args: &[TermWord]) -> Option<Event> {
        self.running = Some((id, args.into()));
        let goal = self.selected[id as usize].1.then(|| SourceGoal::new(code, id, args))?;
        let (event, place) = site.map_or(("call", goal.place), |site| ("commit", code.place(site).span));
        Some((event, place, self.presenter.goal(code, &goal)))
    }

    pub fn failure(&mut self, code: &Code, id: ProcedureId, args: &[TermWord]) -> Option<Event> {
        let goal = self.is_selected(id).then(|| SourceGoal::new(code, id, args))?;
        Some(("fail", goal.place, self.presenter.goal(code, &goal)))
    }

    pub fn suspension(&mut self, code: &Code, id: ProcedureId, args: &[TermWord], waits: &[Variable]) -> Option<Event> {
        let goal = self.is_selected(id).then(|| SourceGoal::new(code, id, args))?;
        let text = self.presenter.goal(code, &goal);
        Some(("suspend", goal.place, format!("{text} on {}", self.presenter.alternatives(code, waits))))
    }

    /// Gives an event for each goal that the binding wakes.
    pub fn binding(
        &mut self,
        code: &Code,
        variable: TermWord,
        value: TermWord,
        waiters: Waiters,
        site: Site,
    ) -> Vec<Event> {
        let place = code.place(site);
        let waker = self.running.as_ref().map_or(place.procedure, |(procedure, _)| *procedure);
        let mut woken = Vec::from_iter(waiters.waiting());
        woken.dedup();
        woken.retain(|goal| self.is_selected(goal.procedure()) || self.is_selected(waker));
        let (Tracer { presenter, running, .. }, mut events) = (self, Vec::new());
        for goal in woken {
            let goal = presenter.goal(code, &SourceGoal::of(code, goal));
            let waker = match running {
                Some((procedure, args)) => presenter.goal(code, &SourceGoal::new(code, *procedure, args)),
                None => code.procedure(waker).subject.to_string(),
            };
            let (variable, value) = (presenter.term(code, variable), presenter.term(code, value));
            events.push(("wake", place.span, format!("{goal} by {waker}: {variable} = {value}")));
        }
        presenter.bind(variable, value);
        events
    }
}
