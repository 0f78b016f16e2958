//! One goal, from its start to its end: what both engines are given, and what watches over their workers.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use daigo_host::ending::{Ending, Sink};
use daigo_host::limits::{Interrupt, Limits};
use daigo_host::ranks::Communicator;
use daigo_host::threads::{STACK, Threads, lock, with_stack};
use daigo_host::timeline::{Activity, Tally, Timeline, Timesheet};
use daigo_kb::clause::Texts;
use daigo_kb::load::Question;
use daigo_lang::Diagnostic;
use daigo_lang::atom::Entered;

use crate::machine::{self, Machine};
use crate::message::Reporter;
use crate::pie_settings;
use crate::program::Program;

#[derive(Clone)]
pub struct Query {
    pub question: Arc<Question>,
    pub texts: Arc<Texts>,
    pub engine: Method,
    /// How many workers this process has.
    pub workers: usize,
    /// The other processes, in mode `kabu-wake`. A program can have only one such query.
    pub ranks: Option<Arc<Ranks>>,
    pub limits: Limits,
    /// When the time limit began to run.
    pub started: Instant,
    /// Whether it splits and collects at every chance, which is for tests.
    pub is_stressed: bool,
    pub sink: Sink,
    /// Blocks until the answer after the latest is wanted. No side effect happens before.
    pub await_demand: Option<Arc<dyn Fn() + Send + Sync>>,
}

/// The processes of a run.
#[derive(Debug)]
pub struct Ranks {
    pub communicator: Arc<dyn Communicator>,
    /// How many workers each has. Only rank 0 knows.
    pub workers: Vec<usize>,
}

#[derive(Clone, Copy)]
pub enum Method {
    KabuWake {
        /// Whether an answer may come before those to its left.
        is_unordered: bool,
        /// Whether the sink never looks at one.
        is_counting: bool,
    },
    Pie(pie_settings::Settings),
}

#[derive(Default)]
pub struct Statistics {
    pub inferences: u64,
    /// The inferences in branches that a cut or an exception removed.
    pub wasted: u64,
    /// How often one worker gave work to another.
    pub splits: u64,
    pub bytes_copied: u64,
    pub collections: u64,
    pub collecting: Duration,
    pub frames: u64,
    /// How many frames were dropped without being run.
    pub pruned: u64,
    /// The most frames that one pool has held.
    pub largest_pool: usize,
    /// The workers that were started, in order. Their time of copying is recorded as collecting.
    pub workers: Vec<Timeline<Tally>>,
    pub duration: Duration,
}

pub(crate) struct Run {
    pub query: Query,
    pub program: Arc<Program>,
    began: Instant,
    is_over: Interrupt,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    ending: Option<Ending>,
    working: usize,
    statistics: Statistics,
    timesheets: Vec<(usize, Timesheet)>,
}

impl Query {
    pub(crate) fn all_workers(&self) -> usize {
        self.ranks.as_ref().map_or(self.workers, |ranks| ranks.workers.iter().sum())
    }

    /// The bytes that the tasks which a cut may yet remove can take between them.
    pub(crate) fn speculation(&self) -> usize {
        (self.limits.memory / 16).max(16 << 20).min(self.limits.memory / 4)
    }

    pub fn stepwise(self, program: &Arc<Program>) -> Stepwise {
        Stepwise { run: Run::new(self, program), _entered: program.world.ledger.enter() }
    }
}

/// A run without workers. The stepper of its engine takes the steps, and the caller watches the time.
pub struct Stepwise {
    pub(crate) run: Arc<Run>,
    _entered: Entered,
}

impl Stepwise {
    pub fn ending(&self) -> Ending {
        let ending = lock(&self.run.state).ending.take();
        self.run.settle(ending)
    }
}

/// What a worker has to report when it leaves.
pub(crate) struct WorkerLog {
    pub statistics: Statistics,
    pub time: Timesheet,
}

impl WorkerLog {
    pub fn new(run: &Run) -> WorkerLog {
        WorkerLog { statistics: Statistics::default(), time: Timesheet::new(run.began, Activity::Idle) }
    }
}

impl Run {
    pub fn new(query: Query, program: &Arc<Program>) -> Arc<Run> {
        let (is_over, state, changed) = Default::default();
        lock(&program.world.streams).start_line();
        program.world.ledger.set_limit(query.limits.memory);
        Arc::new(Run { query, program: program.clone(), began: Instant::now(), is_over, state, changed })
    }

    /// Watches the limits until the workers have left. They are never joined, as one may be blocked for good.
    pub fn supervise(&self, wake_workers: impl Fn()) -> (Ending, Statistics) {
        const TICK: Duration = Duration::from_millis(2);
        let limits = &self.query.limits;
        let (mut state, mut over_since) = (lock(&self.state), None);
        while state.working > 0 && over_since.is_none_or(|since: Instant| since.elapsed() < limits.grace) {
            if limits.is_reached(self.query.started) {
                state.ending.get_or_insert(Ending::stopped());
            }
            if state.ending.is_some() && over_since.is_none() {
                over_since = Some(Instant::now());
                self.is_over.raise();
                drop(state);
                wake_workers();
                state = lock(&self.state);
                continue;
            }
            state = self.changed.wait_timeout(state, TICK).unwrap_or_else(PoisonError::into_inner).0;
        }
        let (duration, mut timesheets) = (self.began.elapsed(), std::mem::take(&mut state.timesheets));
        timesheets.sort_by_key(|&(number, _)| number);
        let workers = timesheets.into_iter().map(|(_, timesheet)| timesheet.close(duration)).collect();
        let statistics = Statistics { workers, duration, ..std::mem::take(&mut state.statistics) };
        (self.settle(state.ending.take()), statistics)
    }

    /// A run has not ended well until its files are written.
    fn settle(&self, ending: Option<Ending>) -> Ending {
        match (ending.unwrap_or(Ending::Done), lock(&self.program.world.streams).settle()) {
            (Ending::Done | Ending::Halted(_), Err(fault)) => self.reporter().fault(fault),
            (ending, _) => ending,
        }
    }

    pub fn reporter(&self) -> Reporter<'_> {
        Reporter { program: &self.program, texts: &self.query.texts, memory: self.query.limits.memory }
    }

    /// A worker that runs on the calling thread has nobody to watch the limits for it, so it looks at them here.
    pub fn is_over(&self) -> bool {
        let Query { limits, started, .. } = &self.query;
        if limits.threads == Threads::Forbidden && limits.is_reached(*started) {
            self.end(Ending::stopped());
        }
        self.is_over.is_raised()
    }

    /// The first ending counts.
    pub fn end(&self, ending: Ending) {
        lock(&self.state).ending.get_or_insert(ending);
        self.is_over.raise();
        self.changed.notify_all();
    }

    /// Says where a run was that has been stopped from outside.
    pub fn locate(&self, place: impl FnOnce(Diagnostic) -> Diagnostic) {
        if let Some(Ending::Stopped(diagnostic)) = &mut lock(&self.state).ending
            && diagnostic.labels.is_empty()
        {
            **diagnostic = place((**diagnostic).clone());
        }
    }

    pub fn machine(&self) -> Machine {
        self.machine_with_period(if self.query.is_stressed { 1 } else { machine::PERIOD })
    }

    pub fn machine_with_period(&self, period: isize) -> Machine {
        let (memory, is_stressed, is_over) = (self.query.limits.memory, self.query.is_stressed, self.is_over.clone());
        Machine::new(self.program.clone(), machine::Settings { memory, period, is_stressed, is_over })
    }

    /// Starts a worker, and says whether that has worked. Only the first is needed. In a run without threads, the first
    /// does all its work before this returns.
    pub fn start_worker(self: &Arc<Run>, number: usize, work: impl FnOnce(&mut WorkerLog) + Send + 'static) -> bool {
        let run = self.clone();
        lock(&self.state).working += 1;
        let work = move || {
            let mut log = WorkerLog::new(&run);
            if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&mut log))).is_err() {
                run.end(Ending::from(Diagnostic::error("internal error: a worker crashed")));
            }
            log.time.turn_to(Activity::Idle);
            let mut state = lock(&run.state);
            state.statistics.add(&log.statistics);
            state.timesheets.push((number, log.time));
            state.working -= 1;
            run.changed.notify_all();
        };
        let started = match self.query.limits.threads {
            Threads::Forbidden if number == 0 => {
                with_stack(STACK, work);
                Ok(())
            }
            threads => threads.spawn(&format!("prolog {number}"), work),
        };
        let Err(message) = started else { return true };
        lock(&self.state).working -= 1;
        if number == 0 {
            self.end(Ending::from(Diagnostic::error(message)));
        }
        false
    }
}

impl Statistics {
    fn add(&mut self, other: &Statistics) {
        self.inferences += other.inferences;
        self.wasted += other.wasted;
        self.splits += other.splits;
        self.bytes_copied += other.bytes_copied;
        self.collections += other.collections;
        self.collecting += other.collecting;
        self.frames += other.frames;
        self.pruned += other.pruned;
        self.largest_pool = self.largest_pool.max(other.largest_pool);
    }
}
