//! A *live run* has no goal of its own and no end. The top-level gives it *jobs*, and new code when the program changes.
//!
//! A job is a group (`job`). Whatever must touch the heap is an *errand*, which the next worker to poll does. What needs
//! all goals to stand still is done in a collection (`survey`, and here).

mod job;
mod survey;

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use daigo_host::threads::lock;
use daigo_lang::{Atom, Diagnostic, Diagnostics, Sources, Term, TermView};
pub use job::{Ending, Job, Start, forgotten};
use rustc_hash::FxHashMap;
pub use survey::{Holes, JobReport};

use super::{Loaded, Run, State, Worker};
use crate::compile::site::Site;
use crate::compile::{Code, Entry, Source};
use crate::heap::{Goal, GroupId, Heap, HeapTerm};
use crate::outcome::Outcome;
use crate::settings::Settings;
use crate::tuning::LIVE_SLACK;

/// Far from those of any other run, whose answers may bring the remains of their handles.
const FIRST_HANDLE: i64 = 1 << 48;

/// The top-level's side of a live run.
pub struct Live {
    run: Arc<Run>,
    /// The code that the run has once its errands are done.
    loaded: Arc<Loaded>,
    /// The site of the jobs that run as terms.
    site: Site,
}

pub enum Event {
    /// Without a number it is a goal that has outlived its job, as one that waits for demand does.
    Ended(Option<u64>, Ending),
    /// The run itself has ended.
    Over(Outcome, Sources),
}

/// How far from work the run is.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Calm {
    #[default]
    Busy,
    /// Only a timer or input can give it more.
    Waiting,
    /// Only the top-level can.
    Stuck,
}

/// The workers' side.
pub(super) struct Desk {
    state: Mutex<DeskState>,
    calmed: Condvar,
    has_errands: AtomicBool,
    /// Whether the run has been found stuck, and has done nothing since.
    pub has_concluded: AtomicBool,
    listener: Box<dyn Fn(Event) + Send + Sync>,
}

#[derive(Default)]
struct DeskState {
    errands: VecDeque<Errand>,
    /// Errands are done one at a time, in their order.
    is_serving: bool,
    for_pause: Option<Pause>,
    jobs: FxHashMap<GroupId, job::Running>,
    calm: Calm,
}

enum Errand {
    Work(Box<dyn FnOnce(&mut Worker) + Send>),
    Pause(Pause),
}

enum Pause {
    Load(Arc<Loaded>),
    Survey(Sender<Vec<JobReport>>),
}

impl Live {
    /// The goal of `entry` must do nothing. `listener` is called on the run's threads, and must not wait for the run.
    pub fn start(
        mut entry: Entry,
        settings: Settings,
        states: Vec<State>,
        listener: impl Fn(Event) + Send + Sync + 'static,
    ) -> Result<Live, Box<Diagnostic>> {
        let (site, (state, calmed, has_errands, has_concluded)) = (entry.add_site(), Default::default());
        let desk = Desk { state, calmed, has_errands, has_concluded, listener: Box::new(listener) };
        let run = Run::new(entry, Settings { trace: None, is_profiled: false, ..settings }, states, Some(desk))?;
        run.next_handle.store(FIRST_HANDLE, Relaxed);
        let watched = run.clone();
        let watch = move || {
            let (outcome, _) = watched.complete();
            (watched.desk().listener)(Event::Over(outcome, watched.loaded().entry.query.sources.clone()));
        };
        run.settings.limits.threads.spawn("background", watch).map_err(Diagnostic::error)?;
        Ok(Live { loaded: run.loaded(), run, site })
    }

    /// What the next job is to be read with.
    pub fn sources(&self) -> &Sources {
        &self.loaded.entry.query.sources
    }

    /// Running goals use the new program from their next reduction. `states` replace those of the run.
    pub fn reload(&mut self, code: &Code, states: Vec<State>) -> Result<(), Box<Diagnostic>> {
        self.load(self.loaded.entry.with_program(code.program.clone()), states)
    }

    fn load(&mut self, entry: Entry, states: Vec<State>) -> Result<(), Box<Diagnostic>> {
        if !entry.can_run() || entry.code.slack > self.run.slack {
            return Err(Diagnostic::error("this code is too large to join the goals that are running").into());
        }
        self.loaded = Loaded::new(entry, states, &self.run.settings, &self.run.space);
        self.send(Errand::Pause(Pause::Load(self.loaded.clone())));
        Ok(())
    }

    /// Gives names to the arguments of a term.
    pub fn define(&self, names: Vec<Option<Atom>>, values: Term) {
        self.order(move |worker| {
            let values = HeapTerm::new(worker.heap.build(&values));
            for (name, value) in names.into_iter().zip(values.args()) {
                name.into_iter().for_each(|name| worker.run.names.set(name, worker.heap.share(value.0)));
            }
        });
    }

    /// Compiles a job if need be. It must not be submitted if that adds an error to `diagnostics`.
    pub fn prepare(&mut self, job: &Job, diagnostics: &mut Diagnostics) -> Start {
        if job.is_plain() {
            return Start(None);
        }
        let (entry, procedure) = self.loaded.entry.with_goal(&job.query, diagnostics);
        if diagnostics.errors() == 0
            && let Err(error) = self.load(entry, self.loaded.states.clone())
        {
            diagnostics.push(*error);
        }
        Start(Some(procedure))
    }

    pub fn submit(&self, job: Job, start: Start) {
        let site = self.site;
        self.order(move |worker| worker.start_job(job, start, site));
    }

    pub fn stop(&self, number: u64) {
        self.order(move |worker| worker.stop_job(number));
    }

    /// In the order of their numbers.
    pub fn survey(&self) -> Receiver<Vec<JobReport>> {
        let (sender, reports) = channel();
        self.send(Errand::Pause(Pause::Survey(sender)));
        reports
    }

    /// What is still to come of the values of these variables.
    pub fn holes(&self, names: Vec<Atom>) -> Receiver<Holes> {
        self.ask(move |worker| worker.holes(&names))
    }

    /// Those of them that are themselves holes.
    pub fn unanswered(&self, mut names: Vec<Atom>) -> Receiver<Vec<Atom>> {
        self.ask(move |worker| {
            names.retain(|&name| survey::is_hole(worker.named(name)));
            names
        })
    }

    /// A term that has their values as its arguments.
    pub fn values(&self, names: Vec<Atom>) -> Receiver<Term> {
        self.ask(move |worker| worker.values(&names))
    }

    /// Waits at most so long for the run to have no more work.
    pub fn settle(&self, patience: Duration) -> Calm {
        let desk = self.run.desk();
        let waited = desk.calmed.wait_timeout_while(lock(&desk.state), patience, |state| state.calm == Calm::Busy);
        waited.unwrap_or_else(PoisonError::into_inner).0.calm
    }

    /// Drops all goals but the output that is on its way. [`Event::Over`] follows.
    pub fn end(&self) {
        self.run.end(Outcome::Exit(0));
    }

    fn ask<R: Send + 'static>(&self, question: impl FnOnce(&mut Worker) -> R + Send + 'static) -> Receiver<R> {
        let (sender, reply) = channel();
        self.order(move |worker| _ = sender.send(question(worker)));
        reply
    }

    fn order(&self, work: impl FnOnce(&mut Worker) + Send + 'static) {
        self.send(Errand::Work(Box::new(work)));
    }

    fn send(&self, errand: Errand) {
        let desk = self.run.desk();
        let mut state = lock(&desk.state);
        state.errands.push_back(errand);
        state.calm = Calm::Busy;
        desk.has_errands.store(true, Relaxed);
        drop(state);
        self.run.crew.rouse();
    }
}

impl Desk {
    pub fn has_errands(&self) -> bool {
        !lock(&self.state).errands.is_empty()
    }

    /// The last worker to go to sleep tells why.
    pub fn note_calm(&self, calm: Calm) {
        let mut state = lock(&self.state);
        state.calm = if state.errands.is_empty() { calm } else { Calm::Busy };
        self.calmed.notify_all();
    }

    fn take_errand(&self) -> Option<Errand> {
        let mut state = lock(&self.state);
        let errand = (!state.is_serving).then(|| state.errands.pop_front())??;
        state.is_serving = true;
        self.has_errands.store(!state.errands.is_empty(), Relaxed);
        Some(errand)
    }
}

impl Run {
    /// The words that one reduction may take from the nursery, in this code or in any that may follow it.
    pub(super) fn slack(code: &Code, is_live: bool) -> usize {
        if is_live { (2 * code.slack).max(LIVE_SLACK) } else { code.slack }
    }

    fn desk(&self) -> &Desk {
        self.desk.as_ref().expect("the run is live")
    }

    /// Does what has been waiting for this collection, at its end. Returns the waiting goals that are to be tried again.
    pub(super) fn serve_pause(&self, heaps: &[&mut Heap], ready: impl Iterator<Item = Goal>) -> Vec<Goal> {
        let waiting = heaps.iter().flat_map(|heap| heap.suspended()).filter(|goal| self.is_live(goal.context()));
        match self.desk.as_ref().and_then(|desk| lock(&desk.state).for_pause.take()) {
            None => Vec::new(),
            Some(Pause::Survey(reports)) => {
                let _ = reports.send(self.survey(ready, waiting));
                Vec::new()
            }
            Some(Pause::Load(loaded)) => {
                let code = &loaded.entry.code;
                let may_differ = |goal: &Goal| {
                    let procedure = code.procedure(goal.procedure());
                    matches!(procedure.source, Source::Predicate) && !procedure.has_caller()
                };
                let goals = waiting.filter(may_differ).inspect(|goal| goal.claim()).collect();
                *lock(&self.loaded) = loaded;
                goals
            }
        }
    }
}

impl Worker {
    /// `None` if the run has ended meanwhile.
    #[inline]
    pub(super) fn do_errands(&mut self) -> Option<()> {
        if !self.run.desk.as_ref().is_some_and(|desk| desk.has_errands.load(Relaxed)) {
            return Some(());
        }
        let run = self.run.clone();
        while let Some(errand) = run.desk().take_errand() {
            match errand {
                Errand::Work(work) => work(self),
                Errand::Pause(pause) => {
                    lock(&run.desk().state).for_pause = Some(pause);
                    run.crew.request_pause();
                    self.pause()?;
                }
            }
            lock(&run.desk().state).is_serving = false;
        }
        Some(())
    }

    /// Code changes only in a pause, so this follows each pause and each sleep.
    pub(super) fn take_new_code(&mut self) {
        let current = self.run.desk.as_ref().map(|_| self.run.loaded());
        if let Some(loaded) = current.filter(|loaded| !Arc::ptr_eq(loaded, &self.loaded)) {
            self.adopt(loaded);
        }
    }
}
