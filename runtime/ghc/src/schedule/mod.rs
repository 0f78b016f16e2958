//! Runs goals on several workers.
//!
//! A [`Worker`] owns the variables and the suspended goals that it allocated, and changes them with plain stores. To
//! change those of another worker it sends `mail`. Every few microseconds it *polls* (`worker`): it exchanges mail,
//! ends a time slice (`ready`), offers work for others to `steal`, or pauses to `collect` garbage with the rest of the
//! `crew`.

mod back_pressure;
mod bind;
mod clock;
mod closing;
mod collect;
mod crew;
mod culprits;
mod drift;
mod error_atoms;
mod external;
mod failure;
mod group;
mod idle;
mod limits;
pub mod live;
mod mail;
#[cfg(all(test, not(feature = "loom")))]
mod model;
mod names;
mod observer;
mod ready;
mod shuffle;
mod sizing;
mod split;
mod steal;
mod step;
mod worker;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

pub use closing::Lifetime;
use crossbeam_utils::CachePadded;
use daigo_host::ledger::Ledger;
use daigo_host::limits::size_text;
use daigo_host::poller::Poller;
use daigo_host::threads::{Threads, check_stack, lock, with_stack};
use daigo_lang::source::cannot;
use daigo_lang::{Diagnostic, Term};
use daigo_term::word::WORD;
use dashmap::DashMap;
pub use external::{Promise, Purpose};
pub use limits::GroupLimits;
use rustc_hash::FxBuildHasher;
pub use step::{Choice, Step};
pub use worker::Worker;

use crate::compile::Entry;
use crate::heap::{Owner, Space, TermWord};
use crate::native::{self, NativeCode};
use crate::observe::{Profile, Profiler};
use crate::outcome::{Outcome, Problem};
use crate::settings::{MAX_WORKERS, Settings, Stress};
use crate::simulation;
use crate::sync::{self, AtomicBool, AtomicU32, AtomicUsize, Condvar, Mutex};
use crate::tuning::{self, WORKER_STACK};

#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub reductions: u64,
    pub suspensions: u64,
    pub steals: u64,
    pub messages: u64,
    pub collections: u64,
    /// Those of them that took all of all heaps, and those that stopped no other worker.
    pub major_collections: u64,
    pub local_collections: u64,
    pub collecting: Duration,
    /// The most bytes that a major collection found alive.
    pub peak_live: usize,
    /// How many procedures have got native code, and how long that took.
    pub compiled: (usize, Duration),
    pub profile: Option<Arc<Profile>>,
}

/// The code of a run, with what goes with it. Only a live run ever gets another.
pub struct Loaded {
    pub entry: Entry,
    /// The library's own state.
    pub states: Vec<State>,
    native_code: Option<Arc<NativeCode>>,
}

impl Loaded {
    fn new(entry: Entry, states: Vec<State>, settings: &Settings, space: &Space) -> Arc<Loaded> {
        Arc::new(Loaded { native_code: NativeCode::new(&entry.code, settings, space), entry, states })
    }
}

/// What the workers of one run share.
pub struct Run {
    loaded: std::sync::Mutex<Arc<Loaded>>,
    pub settings: Settings,
    space: Arc<Space>,
    /// The words beyond each nursery's end that one reduction may take.
    slack: usize,
    /// `None` unless the run is live.
    desk: Option<live::Desk>,
    names: names::Names,
    /// The value that each live handle stands for, by the number in the handle.
    pub objects: DashMap<i64, State, FxBuildHasher>,
    pub next_handle: AtomicI64,
    /// Where idle workers can look for news from outside, once the program has sockets or children.
    pub poller: OnceLock<Arc<Poller>>,
    collector: collect::Collector,
    crew: crew::Crew,
    mailboxes: Vec<CachePadded<mail::Mailbox>>,
    pub stealers: steal::Stealers,
    /// Each worker's load, for `drift`.
    loads: Vec<CachePadded<AtomicUsize>>,
    pub groups: group::Groups,
    limits: limits::Limits,
    closings: closing::Closings,
    pub culprits: Mutex<culprits::Culprits>,
    error_atoms: Mutex<error_atoms::ErrorAtoms>,
    externals: external::Externals,
    back_pressure: back_pressure::BackPressure,
    sizing: Mutex<sizing::HeapSizing>,
    /// The goal's variables, as the arguments of one term.
    answer: Mutex<TermWord>,
    pub at_exit: Mutex<Option<(TermWord, ExitCallback)>>,
    /// The outcome is settled, and only output that is already on its way may still run.
    ending: AtomicBool,
    /// All that is left to do is to complete the answer, so nothing waits for demand any longer.
    is_completing_answer: AtomicBool,
    /// Whether any worker has run goals since the last check for what is stuck or dropped. The last to sleep may have run none.
    has_unchecked_work: AtomicBool,
    /// It has the atoms, and twice the live heap, since collecting that takes as much again.
    pub ledger: Ledger,
    pub started: Instant,
    /// The same, by the clock that the scheduler goes by.
    began: Instant,
    /// When the interrupt or the timeout was first noticed.
    stopped: OnceLock<Instant>,
    /// The procedure that a worker was about to run when it last paused, or 0. It is blamed if the run is abandoned.
    last_seen: AtomicU32,
    results: Mutex<Results>,
    finished: Condvar,
}

/// Receives the final value of a term when the run ends.
type ExitCallback = Box<dyn FnOnce(Term) + Send>;

#[derive(Default)]
struct Results {
    outcome: Option<Outcome>,
    statistics: Statistics,
    /// How many profilers the workers still have. Those that they have given back are in `profilers`.
    lent: usize,
    profilers: Vec<Profiler>,
    finished: bool,
}

/// What the primitives of one library share during a run. They find it by its type.
pub type State = Arc<dyn Any + Send + Sync>;

/// Runs a goal to its end. The calling thread watches the limits, or is the only worker if threads are forbidden.
pub fn run(entry: Entry, settings: Settings, states: Vec<State>) -> (Outcome, Statistics) {
    let run = match Run::new(entry, settings, states, None) {
        Ok(run) => run,
        Err(error) => return (Outcome::error(*error), Statistics::default()),
    };
    let (result, threads) = (run.complete(), run.settings.limits.threads);
    if run.settings.limits.interrupt.is_raised() {
        // Giving back a large heap takes longer than someone who has pressed Ctrl-C wants to wait.
        let _ = threads.spawn_with_stack("cleanup", WORKER_STACK, move || drop(run));
    }
    result
}

impl Run {
    fn new(
        entry: Entry,
        mut settings: Settings,
        states: Vec<State>,
        desk: Option<live::Desk>,
    ) -> Result<Arc<Run>, Box<Diagnostic>> {
        let entry = if settings.trace.is_some() { entry.traced() } else { entry };
        if !entry.can_run() {
            let error = Diagnostic::error("the program has errors, or the goal was read for another program");
            return Err(error.into());
        }
        let is_solo = settings.seed.is_some() || settings.trace.is_some();
        let threads = if simulation::is_on() { Threads::Allowed } else { settings.limits.threads };
        settings.workers = if is_solo { 1 } else { threads.workers(settings.workers.clamp(1, MAX_WORKERS)) };
        let (workers, memory) = (settings.workers, settings.limits.memory);
        let sizing = sizing::HeapSizing::new(&settings);
        let slack = Run::slack(&entry.code, desk.is_some());
        let space = Space::reserve(memory, workers, sizing.max_nursery, (slack + native::SLACK) * WORD);
        let space = match space.and_then(|space| space.with_times(simulation::wants_path())) {
            Ok(mut space) => {
                space.secret = crate::heap::hash::Secret::new(simulation::seed(settings.seed));
                Arc::new(space)
            }
            Err(cause) => {
                let message = cannot("reserve address space for", size_text(memory), &cause);
                let error = Diagnostic::error(message).help("try a smaller --max-memory");
                return Err(error.into());
            }
        };
        Ok(Arc::new(Run {
            loaded: Loaded::new(entry, states, &settings, &space).into(),
            names: names::Names::default(),
            objects: DashMap::default(),
            next_handle: AtomicI64::new(0),
            poller: OnceLock::new(),
            collector: collect::Collector::new(&space, &settings),
            crew: crew::Crew::new(workers),
            mailboxes: (0..workers).map(|_| CachePadded::default()).collect(),
            stealers: steal::Stealers::new(workers),
            loads: (0..workers).map(|_| CachePadded::default()).collect(),
            groups: group::Groups::default(),
            limits: limits::Limits::default(),
            closings: closing::Closings::default(),
            culprits: Mutex::default(),
            error_atoms: Mutex::default(),
            externals: external::Externals::default(),
            back_pressure: back_pressure::BackPressure::default(),
            sizing: Mutex::new(sizing),
            answer: Mutex::new(TermWord::NIL),
            at_exit: Mutex::new(None),
            ending: AtomicBool::new(false),
            is_completing_answer: AtomicBool::new(false),
            has_unchecked_work: AtomicBool::new(false),
            ledger: Ledger::new(memory),
            started: Instant::now(),
            began: simulation::now(),
            stopped: OnceLock::new(),
            last_seen: AtomicU32::new(0),
            results: Mutex::default(),
            finished: Condvar::new(),
            settings,
            space,
            slack,
            desk,
        }))
    }

    /// Starts the first worker, and waits for the end.
    fn complete(self: &Arc<Run>) -> (Outcome, Statistics) {
        let _entered = self.ledger.enter();
        match if self.is_on_calling_thread() { self.work_in_place() } else { self.start_worker(0) } {
            Ok(()) => self.watch(),
            Err(message) => (Outcome::error(Diagnostic::error(message)), Statistics::default()),
        }
    }

    /// A worker has it at hand.
    fn loaded(&self) -> Arc<Loaded> {
        lock(&self.loaded).clone()
    }

    pub fn is_on_calling_thread(&self) -> bool {
        self.settings.limits.threads == Threads::Forbidden && !simulation::is_on()
    }

    /// The variables of the goal that the user gave.
    fn answer(&self) -> TermWord {
        self.answer.lock().resolve()
    }

    fn stack_size(&self) -> usize {
        WORKER_STACK + if self.loaded().native_code.is_some() { native::STACK } else { 0 }
    }

    fn start_worker(self: &Arc<Run>, owner: Owner) -> Result<(), String> {
        let run = self.clone();
        sync::spawn(self.settings.limits.threads, &format!("worker {owner}"), self.stack_size(), move || {
            run.work(owner)
        })
    }

    /// Makes the calling thread the only worker. Its polls then watch the clock.
    fn work_in_place(self: &Arc<Run>) -> Result<(), String> {
        check_stack(self.stack_size()).map_err(|cause| cannot("start", "a worker", &cause))?;
        // A panic has already become the run's outcome when it is caught here.
        with_stack(self.stack_size(), || _ = catch_unwind(AssertUnwindSafe(|| self.work(0))));
        Ok(())
    }

    fn work(self: &Arc<Run>, owner: Owner) {
        /// Ends the run if the worker panics, rather than leave the others waiting for it.
        struct PanicGuard<'r>(&'r Run);
        impl Drop for PanicGuard<'_> {
            fn drop(&mut self) {
                if std::thread::panicking() && !cfg!(test) {
                    let mut results = self.0.results.lock();
                    results.outcome = Some(Outcome::error(Diagnostic::error("internal error: a worker crashed")));
                    results.lent = 0;
                    drop(results);
                    self.0.finish();
                }
            }
        }
        let _guard = PanicGuard(self);
        Worker::main(self, owner);
    }

    /// Waits for the end, and watches the clock and the interrupt meanwhile. Workers need do neither, so even one that
    /// is deep in a single long operation cannot hold up the caller for more than the grace.
    fn watch(self: &Arc<Run>) -> (Outcome, Statistics) {
        loop {
            let mut results = self.results.lock();
            if results.finished && (results.lent == 0 || self.is_overdue()) {
                let (profilers, duration) = (std::mem::take(&mut results.profilers), self.started.elapsed());
                let Loaded { entry, native_code, .. } = &*self.loaded();
                let profile = self.settings.is_profiled.then(|| Profile::of(profilers, &entry.code, duration));
                let compiled = native_code.as_ref().map(|native_code| native_code.work()).unwrap_or_default();
                let statistics = Statistics { profile: profile.map(Arc::new), compiled, ..results.statistics };
                return (results.outcome.take().expect("a finished run has an outcome"), statistics);
            }
            drop(sync::wait(&self.finished, results, Some(self.time_to_watch())));
            self.check_clock();
        }
    }

    /// Rings timers, ends the run after an interrupt or a timeout, and abandons it if it then takes too long to finish.
    fn check_clock(&self) {
        if self.externals.ring_timers() | self.limits.watch_deadlines(self.externals.now()) {
            self.crew.rouse();
        }
        if let Some(problem) = Problem::from_outside(&self.settings.limits, self.started) {
            self.end(Outcome::Problem(problem));
            self.stopped.get_or_init(Instant::now);
        }
        if self.is_overdue() {
            self.abandon();
        }
    }

    fn is_overdue(&self) -> bool {
        self.stopped.get().is_some_and(|then| then.elapsed() >= self.settings.limits.grace)
    }

    /// Gives up waiting for a worker that has not polled within the grace period.
    fn abandon(&self) {
        let loaded = self.loaded();
        let last_seen = Some(loaded.entry.code.procedure(self.last_seen.load(Relaxed))).filter(|it| !it.has_caller());
        self.amend_problem(|problem| {
            if problem.diagnostic.labels.is_empty() {
                problem
                    .diagnostic
                    .notes
                    .push("it was in one long step, such as arithmetic on huge numbers, or a collection".into());
                problem.blame_if_placeless(last_seen.map(|it| it.span), "this was last seen running");
            }
        });
        self.finish();
    }

    /// Does nothing unless the run has ended with a problem.
    pub fn amend_problem(&self, amend: impl FnOnce(&mut Problem)) {
        if let Some(Outcome::Problem(problem)) = &mut self.results.lock().outcome {
            amend(problem);
        }
    }

    fn lend_profiler(&self, owner: Owner) -> Option<Box<Profiler>> {
        self.settings.is_profiled.then(|| {
            self.results.lock().lent += 1;
            Box::new(Profiler::new(&self.loaded().entry.code, owner, self.started))
        })
    }

    fn return_profiler(&self, profiler: Profiler) {
        let mut results = self.results.lock();
        results.lent = results.lent.saturating_sub(1);
        results.profilers.push(profiler);
        self.finished.notify_all();
    }

    /// Settles the outcome, unless it is settled already. Output streams then drain, and all else is dropped.
    pub fn end(&self, outcome: Outcome) {
        self.results.lock().outcome.get_or_insert(outcome);
        self.ending.store(true, Release);
        self.crew.rouse();
    }

    pub fn has_spare_core(&self) -> bool {
        self.crew.busy() < self.stealers.cores
    }

    fn has_idle_core(&self) -> bool {
        self.crew.busy() < self.settings.workers.min(self.stealers.cores)
    }

    /// Whether a major collection could do more than free memory. Only it can tell a stuck group from one that waits for
    /// input, and a handle that has been dropped from one in use, and something may be waiting for either to be closed.
    fn needs_checks(&self) -> bool {
        !self.groups.is_empty() || !self.objects.is_empty()
    }

    /// How long until a run that never rests is checked all the same. A seeded run must not depend on the clock.
    fn time_to_forced_check(&self, sizing: &sizing::HeapSizing) -> Duration {
        let interval = tuning::idle::FORCED_CHECK_INTERVAL.max(sizing.last_major * tuning::idle::FORCED_CHECK_FACTOR);
        let since = || simulation::since(sizing.last_major_at.unwrap_or(self.began));
        if self.settings.seed.is_some() { Duration::MAX } else { interval.saturating_sub(since()) }
    }

    fn is_stressed(&self) -> bool {
        self.settings.stress != Stress::Off
    }

    pub fn is_ending(&self) -> bool {
        self.ending.load(Acquire)
    }

    fn finish(&self) {
        self.crew.dismiss();
        self.results.lock().finished = true;
        self.finished.notify_all();
    }
}
