//! A worker's tracer and profiler, and how it tells them and any simulated hardware what it does.

use std::sync::Arc;

use daigo_lang::Atom;

use super::Run;
use crate::compile::site::Site;
use crate::heap::{Owner, ProcedureId, TermWord, Variable, Waiters};
use crate::observe::{Activity, CriticalPath, Event, Profiler, Tracer, line};
use crate::report::Presenter;
use crate::simulation::{self, Cost};
use crate::{Code, Outcome};

pub struct Observer {
    run: Arc<Run>,
    pub tracer: Option<Box<Tracer>>,
    pub profiler: Option<Box<Profiler>>,
    pub path: Option<Box<CriticalPath>>,
    /// Whether a stepper has picked the goal on top of the stack.
    pub(super) has_picked: bool,
    is_simulated: bool,
    /// The calls of primitives and the suspensions that simulated hardware has not been told of yet.
    pub calls: usize,
    suspensions: usize,
}

impl Observer {
    pub(super) fn new(run: &Arc<Run>, owner: Owner) -> Observer {
        let (run, profiler, is_simulated) = (run.clone(), run.lend_profiler(owner), simulation::is_on());
        let path =
            run.space.times.clone().map(|times| CriticalPath::new(times, run.loaded().entry.code.registers).into());
        Observer { run, tracer: None, profiler, path, has_picked: false, is_simulated, calls: 0, suspensions: 0 }
    }

    /// Does nothing unless the run is traced. The goal's variables must exist by now, as the trace uses their names.
    pub(super) fn start_trace(&mut self) {
        let (entry, settings) = (&self.run.loaded().entry, &self.run.settings);
        self.tracer = settings.trace.as_ref().map(|trace| Box::new(Tracer::new(entry, trace, self.presenter())));
    }

    /// Hands the profile back to the run, with the count of reductions of each procedure.
    pub(super) fn finish(&mut self, reductions: &[u64]) {
        if let Some(mut profiler) = self.profiler.take() {
            profiler.turn_to(Activity::Idle);
            profiler.count_reductions(reductions);
            self.run.return_profiler(*profiler);
        }
    }

    /// A presenter that knows the names of the goal's variables, and those of the trace if there is one.
    pub(super) fn presenter(&self) -> Presenter {
        if let Some(tracer) = &self.tracer {
            return tracer.presenter.clone();
        }
        let mut presenter = Presenter::new(self.run.answer(), &self.run.loaded().entry.query.variables);
        self.run.names.teach(&mut presenter);
        presenter
    }

    #[inline(always)]
    pub fn is_active(&self) -> bool {
        self.tracer.is_some() || self.profiler.is_some() || self.is_simulated
    }

    /// Called with what the worker has done since its clock was armed. In a simulation, that much time now passes.
    #[inline(always)]
    pub(super) fn note_work(&mut self, reductions: usize, ticks: usize, charged: usize) {
        if self.is_simulated {
            simulation::charge(Cost::Reduction, reductions);
            simulation::charge(Cost::Word, ticks - reductions - charged);
            simulation::charge(Cost::Tick, charged);
            simulation::charge(Cost::Call, std::mem::take(&mut self.calls));
            simulation::charge(Cost::Suspension, std::mem::take(&mut self.suspensions));
            simulation::charge(Cost::Poll, 1);
            self.path.iter().zip(simulation::hardware()).for_each(|(path, hardware)| hardware.note_path(path.length));
            simulation::pass();
        }
    }

    /// Called before a goal suspends on these variables.
    #[inline(always)]
    pub fn note_suspension(&mut self, procedure: ProcedureId, args: &[TermWord], waits: &[Variable]) {
        self.suspensions += 1;
        if let Some(profiler) = &mut self.profiler {
            profiler.count_suspension(procedure);
        }
        if self.tracer.is_some() {
            self.trace_suspension(procedure, args, waits);
        }
    }

    /// Called for each goal that native code has woken.
    #[inline(always)]
    pub fn note_wake(&mut self, site: Site, procedure: ProcedureId) {
        if let Some(profiler) = &mut self.profiler {
            profiler.count_wake(site, procedure);
        }
    }

    /// Called before the owner of a variable binds it, and so wakes `waiters`.
    #[inline(always)]
    pub fn note_binding(&mut self, variable: TermWord, value: TermWord, waiters: Waiters, site: Site) {
        self.path.iter_mut().for_each(|path| path.note_binding(variable));
        if let Some(profiler) = &mut self.profiler {
            waiters.waiting().for_each(|goal| profiler.count_wake(site, goal.procedure()));
        }
        if self.tracer.is_some() {
            self.trace_binding(variable, value, waiters, site);
        }
    }

    /// Switches the profile to a new activity, and returns the previous one.
    pub fn turn_to(&mut self, activity: Activity) -> Activity {
        if let Some(hardware) = simulation::hardware() {
            return hardware.turn_to(activity);
        }
        self.profiler.as_mut().map_or(activity, |profiler| profiler.turn_to(activity))
    }

    /// Writes a line for each event that `describe` gives, if the run is traced.
    pub(super) fn trace<E: IntoIterator<Item = Event>>(&mut self, describe: impl FnOnce(&mut Tracer, &Code) -> E) {
        let (Some(tracer), Some(trace), run) = (&mut self.tracer, &self.run.settings.trace, &self.run) else { return };
        let entry = &run.loaded().entry;
        for (event, span, text) in describe(tracer, &entry.code) {
            // In a retrial, the stuck goals are only being tried once more before the deadlock is declared.
            if run.is_ending() || (run.groups.is_retrial() && matches!(event, "call" | "suspend")) {
                return;
            }
            if !(trace.sink)(&line(entry, event, span, &text)) {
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
    fn trace_suspension(&mut self, procedure: ProcedureId, args: &[TermWord], waits: &[Variable]) {
        self.trace(|tracer, code| tracer.suspension(code, procedure, args, waits));
    }

    #[cold]
    #[inline(never)]
    fn trace_binding(&mut self, variable: TermWord, value: TermWord, waiters: Waiters, site: Site) {
        self.trace(|tracer, code| tracer.binding(code, variable, value, waiters, site));
    }
}
