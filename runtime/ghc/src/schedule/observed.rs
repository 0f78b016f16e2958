//! How a worker tells its tracer and its profiler what it does.

use daigo_lang::Atom;

use super::Worker;
use crate::compile::op::Site;
use crate::heap::{ProcedureId, TermWord, Waiters};
use crate::observe::{Activity, Event, Tracer};
use crate::{Code, Outcome};

impl Worker {
    #[inline(always)]
    pub fn is_observed(&self) -> bool {
        self.tracer.is_some() || self.profiler.is_some()
    }

    /// Called before a goal suspends on the worker's waits.
    #[inline(always)]
    pub fn observe_suspension(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        if let Some(profiler) = &mut self.profiler {
            profiler.count_suspension(procedure);
        }
        if self.tracer.is_some() {
            self.trace_suspension(procedure, args);
        }
    }

    /// Called for each goal that native code has woken.
    #[inline(always)]
    pub fn observe_wake(&mut self, site: Site, procedure: ProcedureId) {
        if let Some(profiler) = &mut self.profiler {
            profiler.count_wake(site, procedure);
        }
    }

    /// Called before the owner of a variable binds it, and so wakes `waiters`.
    #[inline(always)]
    pub fn observe_binding(&mut self, variable: TermWord, value: TermWord, waiters: Waiters, site: Site) {
        if let Some(profiler) = &mut self.profiler {
            waiters.waiting().for_each(|goal| profiler.count_wake(site, goal.procedure()));
        }
        if self.tracer.is_some() {
            self.trace_binding(variable, value, waiters, site);
        }
    }

    /// Switches the profile to a new activity, and returns the previous one.
    pub fn turn_to(&mut self, activity: Activity) -> Activity {
        self.profiler.as_mut().map_or(activity, |profiler| profiler.turn_to(activity))
    }

    /// Writes a line for each event that `describe` gives, if the run is traced.
    pub(super) fn trace<E: IntoIterator<Item = Event>>(&mut self, describe: impl FnOnce(&mut Tracer, &Code) -> E) {
        let (Some(tracer), Some(trace), run) = (&mut self.tracer, &self.run.settings.trace, &self.run) else { return };
        for (event, span, text) in describe(tracer, &run.entry.code) {
            // In a retrial, the stuck goals are only being tried once more before the deadlock is declared.
            if run.is_ending() || (run.groups.is_retrial() && matches!(event, "call" | "suspend")) {
                return;
            }
            let place = run.entry.query.sources.place(span);
            let place = format!("{}:{}", place.file, place.line);
            if !(trace.sink)(&format!("{event:<8}{place:<20} {text}\n")) {
                run.end(Outcome::Exit(0));
            }
        }
    }

    #[cold]
    #[inline(never)]
    pub fn trace_commit(&mut self, procedure: ProcedureId, site: Option<Site>, args: &[TermWord]) {
        self.trace(|tracer, code| tracer.commit(code, procedure, site, args));
    }

    #[cold]
    #[inline(never)]
    pub fn trace_name(&mut self, term: TermWord, name: Atom) {
        self.tracer.iter_mut().for_each(|tracer| tracer.presenter.suggest(term, name));
    }

    #[cold]
    #[inline(never)]
    fn trace_suspension(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        let waits = self.waits.clone();
        self.trace(|tracer, code| tracer.suspension(code, procedure, args, &waits));
    }

    #[cold]
    #[inline(never)]
    fn trace_binding(&mut self, variable: TermWord, value: TermWord, waiters: Waiters, site: Site) {
        self.trace(|tracer, code| tracer.binding(code, variable, value, waiters, site));
    }
}
