//! Runs goals on several workers.
//!
//! A [`Worker`] owns the variables and the suspended goals that it allocated, and changes them with plain stores. To
//! change another's it sends `mail`. Every few microseconds it looks up from its goals (`worker`) to exchange mail, to
//! end a time slice (`ready`), to `share` work, or to `collect` garbage together with the rest of the `crew`.

mod bind;
mod budget;
mod clock;
mod collect;
mod crew;
mod demand;
mod external;
mod group;
mod hold;
mod idle;
mod mail;
#[cfg(test)]
mod model;
mod ready;
mod share;
mod split;
mod worker;

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

pub use bind::decompose;
use crossbeam_utils::CachePadded;
use daigo_host::limits::{Limits, size_text};
use daigo_lang::source::cannot;
use daigo_lang::{Atom, Diagnostic, Term, atom};
use daigo_term::word::WORD;
pub use external::{Promise, Purpose};
pub use worker::{QUIET_POLL, Worker};

use crate::heap::{Collector, Owner, Space, TermWord};
use crate::native::{self, Engine, Natives};
use crate::observe::{Profile, Profiler, Trace};
use crate::primitive::Objects;
use crate::sync::{self, AtomicBool, AtomicU32, Condvar, Mutex, thread};
use crate::{Entry, Problem, ProblemKind};

pub const MAX_WORKERS: usize = 1024;

/// What a thread has by default.
const RUST_STACK: usize = 2 << 20;

#[derive(Clone, Debug)]
pub struct Settings {
    pub workers: usize,
    pub engine: Engine,
    pub limits: Limits,
    /// One worker, with a random but repeatable schedule.
    pub seed: Option<u64>,
    pub stress: Stress,
    /// Implies one worker.
    pub trace: Option<Trace>,
    pub is_profiled: bool,
}

/// For tests: makes rare events happen after every reduction.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Stress {
    Off,
    /// Exchanges mail and offers work.
    Sharing,
    /// Also collects, poisons the freed memory, and audits the heap.
    Collecting,
}

impl Stress {
    /// The size of a batch or a buffer, which under stress even a small program fills.
    pub(crate) fn batch(self, usual: usize) -> usize {
        if self == Stress::Off { usual } else { 2 }
    }
}

#[derive(Debug)]
pub enum Outcome {
    /// The names of the goal's variables, and a term that has their values as its arguments.
    Answer(Vec<Atom>, Term),
    Exit(u8),
    Problem(Problem),
}

#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub reductions: u64,
    pub suspensions: u64,
    pub steals: u64,
    pub messages: u64,
    pub collections: u64,
    pub major_collections: u64,
    pub collecting: Duration,
    /// The most bytes that a major collection found alive.
    pub peak_live: usize,
    /// How many procedures have got native code, and how long that took.
    pub compiled: (usize, Duration),
    pub profile: Option<Arc<Profile>>,
}

/// What the workers of one run share.
pub struct Run {
    pub entry: Entry,
    pub settings: Settings,
    /// The library's own state.
    pub states: Vec<State>,
    pub objects: Objects,
    natives: Option<Arc<Natives>>,
    collector: Collector,
    crew: crew::Crew,
    mailboxes: Vec<CachePadded<mail::Mailbox>>,
    pub market: share::Market,
    pub groups: group::Groups,
    externals: external::Externals,
    holding: hold::Holding,
    budget: Mutex<budget::Budget>,
    /// The goal's variables, as the arguments of one term.
    answer: Mutex<TermWord>,
    pub legacy: Mutex<Option<(TermWord, Heir)>>,
    /// The outcome is settled, and only output that is already on its way may still run.
    ending: AtomicBool,
    /// All that is left to do is to complete the answer, so nothing waits for demand any longer.
    settling: AtomicBool,
    atom_bytes_before: usize,
    pub started: Instant,
    /// The procedure that a worker was about to run when it last paused, or 0.
    last_seen: AtomicU32,
    record: Mutex<Record>,
    finished: Condvar,
}

/// Takes a term that is to outlive the run.
type Heir = Box<dyn FnOnce(Term) + Send>;

#[derive(Default)]
struct Record {
    outcome: Option<Outcome>,
    statistics: Statistics,
    /// How many profilers the workers still have, and those that they have given back.
    lent: usize,
    profilers: Vec<Profiler>,
    finished: bool,
}

/// What the primitives of one library share during a run. They find it by its type.
pub type State = Arc<dyn Any + Send + Sync>;

/// Runs a goal to its end.
pub fn run(entry: Entry, mut settings: Settings, states: Vec<State>) -> (Outcome, Statistics) {
    let entry = if settings.trace.is_some() { entry.traced() } else { entry };
    if !entry.can_run() {
        let error = Diagnostic::error("the program has errors, or the goal was read for another program");
        return (Outcome::error(error), Statistics::default());
    }
    let is_solo = settings.seed.is_some() || settings.trace.is_some();
    settings.workers = if is_solo { 1 } else { settings.workers.clamp(1, MAX_WORKERS) };
    let (workers, memory) = (settings.workers, settings.limits.memory);
    let budget = budget::Budget::new(&settings);
    let space = match Space::reserve(memory, workers, budget.max_nursery, (entry.code.slack + native::SLACK) * WORD) {
        Ok(space) => Arc::new(space),
        Err(cause) => {
            let message = cannot("reserve address space for", size_text(memory), &cause);
            return (
                Outcome::error(Diagnostic::error(message).help("try a smaller --max-memory")),
                Statistics::default(),
            );
        }
    };
    let run = Arc::new(Run {
        objects: Objects::default(),
        natives: Natives::new(&entry.code, &settings, &space),
        collector: Collector::new(&space, workers, settings.stress.batch(Collector::BATCH)),
        crew: crew::Crew::new(workers),
        mailboxes: (0..workers).map(|_| CachePadded::default()).collect(),
        market: share::Market::new(workers),
        groups: group::Groups::default(),
        externals: external::Externals::default(),
        holding: hold::Holding::new(memory),
        budget: Mutex::new(budget),
        answer: Mutex::new(TermWord::NIL),
        legacy: Mutex::new(None),
        ending: AtomicBool::new(false),
        settling: AtomicBool::new(false),
        atom_bytes_before: atom::bytes_interned(),
        started: Instant::now(),
        last_seen: AtomicU32::new(0),
        record: Mutex::default(),
        finished: Condvar::new(),
        entry,
        settings,
        states,
    });
    if let Err(cause) = run.start_worker(0) {
        return (Outcome::error(Diagnostic::error(cannot("start", "a worker", &cause))), Statistics::default());
    }
    let result = run.watch();
    if run.settings.limits.interrupt.is_raised() {
        // Giving back a large heap takes longer than someone who has pressed Ctrl-C wants to wait.
        let _ = std::thread::Builder::new().spawn(move || drop(run));
    }
    result
}

impl Outcome {
    fn error(diagnostic: Diagnostic) -> Outcome {
        Outcome::Problem(Problem::new(ProblemKind::Error, diagnostic))
    }
}

impl Run {
    fn start_worker(self: &Arc<Run>, owner: Owner) -> std::io::Result<()> {
        /// Ends the run if the worker panics, rather than leave the others waiting for it.
        struct Lifeline(Arc<Run>);
        impl Drop for Lifeline {
            fn drop(&mut self) {
                if std::thread::panicking() && !cfg!(test) {
                    let mut record = self.0.record.lock();
                    record.outcome = Some(Outcome::error(Diagnostic::error("internal error: a worker crashed")));
                    record.lent = 0;
                    drop(record);
                    self.0.finish();
                }
            }
        }
        let lifeline = Lifeline(self.clone());
        let builder = thread::Builder::new().name(format!("worker {owner}"));
        let builder = if self.natives.is_some() { builder.stack_size(RUST_STACK + native::STACK) } else { builder };
        builder.spawn(move || Worker::main(&lifeline.0, owner)).map(drop)
    }

    /// Waits for the end, and watches the clock and the interrupt meanwhile. Workers need do neither, so even one that is
    /// deep in a single long operation cannot hold up the caller for more than the grace.
    fn watch(self: &Arc<Run>) -> (Outcome, Statistics) {
        const TICK: Duration = Duration::from_millis(5);
        let mut stopped = None;
        loop {
            let is_overdue = stopped.is_some_and(|then: Instant| then.elapsed() >= self.settings.limits.grace);
            if is_overdue {
                self.abandon();
            }
            let mut record = self.record.lock();
            if record.finished && (record.lent == 0 || is_overdue) {
                let (profilers, duration) = (std::mem::take(&mut record.profilers), self.started.elapsed());
                let profile = self.settings.is_profiled.then(|| Profile::of(profilers, &self.entry.code, duration));
                let compiled = self.natives.as_ref().map(|natives| natives.work()).unwrap_or_default();
                let statistics = Statistics { profile: profile.map(Arc::new), compiled, ..record.statistics };
                return (record.outcome.take().expect("a finished run has an outcome"), statistics);
            }
            drop(sync::wait(&self.finished, record, Some(TICK)));
            if let Some(problem) = Problem::from_outside(&self.settings.limits, self.started) {
                self.end(Outcome::Problem(problem));
                stopped.get_or_insert_with(Instant::now);
            }
        }
    }

    /// Gives up waiting for a worker that does not look up.
    fn abandon(&self) {
        let last_seen = Some(self.entry.code.procedure(self.last_seen.load(Relaxed))).filter(|it| !it.is_primitive());
        self.amend_problem(|problem| {
            if problem.diagnostic.labels.is_empty() {
                problem.diagnostic.notes.push("it was in one long step, such as a huge sum or a collection".into());
                problem.blame_at_last(last_seen.map(|it| it.span), "this was last seen running");
            }
        });
        self.finish();
    }

    /// Does nothing unless the run has ended with a problem.
    pub fn amend_problem(&self, amend: impl FnOnce(&mut Problem)) {
        if let Some(Outcome::Problem(problem)) = &mut self.record.lock().outcome {
            amend(problem);
        }
    }

    fn lend_profiler(&self, owner: Owner) -> Option<Box<Profiler>> {
        self.settings.is_profiled.then(|| {
            self.record.lock().lent += 1;
            Box::new(Profiler::new(&self.entry.code, owner, self.started))
        })
    }

    fn return_profiler(&self, profiler: Profiler) {
        let mut record = self.record.lock();
        record.lent = record.lent.saturating_sub(1);
        record.profilers.push(profiler);
        self.finished.notify_all();
    }

    /// Settles the outcome, unless it is settled already. Output streams then drain, and all else is dropped.
    pub fn end(&self, outcome: Outcome) {
        self.record.lock().outcome.get_or_insert(outcome);
        self.ending.store(true, Release);
        self.crew.rouse();
    }

    /// What the atoms made since the run began take.
    pub fn atom_bytes(&self) -> usize {
        atom::bytes_interned() - self.atom_bytes_before
    }

    pub fn has_spare_core(&self) -> bool {
        self.crew.busy() < self.market.cores
    }

    fn has_hungry_worker(&self) -> bool {
        self.crew.busy() < self.settings.workers.min(self.market.cores)
    }

    fn is_stressed(&self) -> bool {
        self.settings.stress != Stress::Off
    }

    pub fn is_ending(&self) -> bool {
        self.ending.load(Acquire)
    }

    fn finish(&self) {
        self.crew.dismiss();
        self.record.lock().finished = true;
        self.finished.notify_all();
    }
}
