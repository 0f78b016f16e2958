//! Watching a run: the `trace` tells each event as it happens, and the `profile` counts them.
//!
//! The bytecode loop exists in two versions, and only the one for observed runs calls in here. Traced code is compiled
//! anew, with instructions that mark each commit and name each variable. So a plain run pays for neither. Native code
//! counts only if it is made for a profiled run, and is never traced.

mod profile;
mod trace;

pub use daigo_host::timeline::Activity;
pub use profile::{Counts, HeapSize, Profile, Profiler};
pub use trace::{Trace, Tracer};

use crate::compile::op::Site;
use crate::heap::{ProcedureId, TermWord, Waiters};
use crate::schedule::Worker;

impl Worker {
    #[inline(always)]
    pub fn is_observed(&self) -> bool {
        self.tracer.is_some() || self.profiler.is_some()
    }

    /// Before a goal suspends on the worker's waits.
    #[inline(always)]
    pub fn observe_suspension(&mut self, procedure: ProcedureId, args: &[TermWord]) {
        if let Some(profiler) = &mut self.profiler {
            profiler.count_suspension(procedure);
        }
        if self.tracer.is_some() {
            self.trace_suspension(procedure, args);
        }
    }

    /// For a goal that native code has woken.
    #[inline(always)]
    pub fn observe_wake(&mut self, site: Site, procedure: ProcedureId) {
        if let Some(profiler) = &mut self.profiler {
            profiler.count_wake(site, procedure);
        }
    }

    /// Before the owner of a variable binds it, and so wakes `waiters`.
    #[inline(always)]
    pub fn observe_binding(&mut self, variable: TermWord, value: TermWord, waiters: Waiters, site: Site) {
        if let Some(profiler) = &mut self.profiler {
            waiters.waiting().for_each(|goal| profiler.count_wake(site, goal.procedure()));
        }
        if self.tracer.is_some() {
            self.trace_binding(variable, value, waiters, site);
        }
    }

    /// Books the time so far, and returns what it was spent on.
    pub fn turn_to(&mut self, activity: Activity) -> Activity {
        self.profiler.as_mut().map_or(activity, |profiler| profiler.turn_to(activity))
    }
}
