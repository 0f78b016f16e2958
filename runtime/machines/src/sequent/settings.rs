//! What each thing costs on the shared-memory machine. `benches/sequent costs` measures the defaults.

use daigo_ghc::simulation::Cost;
use daigo_kb::Fallible;

use crate::Outcome;
use crate::parameters::Parameters;
use crate::time::Time;

/// The prices are in so many parts of a nanosecond, as several are less than one.
pub const PARTS: Time = 1000;

/// Following a critical path through so many reductions takes some seconds.
const QUICK_PATH: u64 = 100_000_000;

#[derive(Clone)]
pub struct Settings {
    reduction: Time,
    word: Time,
    call: Time,
    tick: Time,
    suspension: Time,
    clause: Time,
    equation: Time,
    request: Time,
    poll: Time,
    message: Time,
    steal: Time,
    collection: Time,
    trace: Time,
    /// The rest are in nanoseconds. This one is for taking a lock that another processor had last.
    pub(super) lock: Time,
    pub(super) round: Time,
    /// What it costs to wake a thread or to start one, and how much later that runs.
    pub(super) signal: Time,
    pub(super) wake: Time,
    /// The critical path is found for programs of up to so many reductions.
    pub(super) path_limit: u64,
    /// Whether this is the run that finds it.
    pub(super) follows_path: bool,
}

impl Settings {
    pub fn read(parameters: &mut Parameters<'_>) -> Fallible<Settings> {
        let mut price = |name, default| parameters.fine_time(name, default, PARTS as f64);
        Ok(Settings {
            reduction: price("reduction", "2.4ns")?,
            word: price("word", "0.11ns")?,
            call: price("call", "11ns")?,
            tick: price("tick", "13ns")?,
            suspension: price("suspension", "5ns")?,
            clause: price("clause", "73ns")?,
            equation: price("equation", "3.8us")?,
            request: price("request", "3.3us")?,
            poll: price("poll", "100ns")?,
            message: price("message", "27ns")?,
            steal: price("steal", "1us")?,
            collection: price("collection", "2.8us")?,
            trace: price("trace", "2.4ns")?,
            lock: parameters.time("lock", "130ns")?,
            // A thread that spun in no time would keep all others from their turns.
            round: parameters.time("round", "760ns")?.max(1),
            signal: parameters.time("signal", "9us")?,
            wake: parameters.time("wake", "17us")?,
            path_limit: parameters.choice("path", &[("auto", QUICK_PATH), ("on", u64::MAX), ("off", 0)])?,
            follows_path: false,
        })
    }

    /// The settings of the further run that finds the critical path, given the run on one unit. `None` if it is not wanted.
    pub fn for_path(&self, alone: &Outcome) -> Option<Settings> {
        let is_wanted = alone.count("reductions").is_some_and(|reductions| reductions < self.path_limit);
        is_wanted.then(|| Settings { follows_path: true, ..self.clone() })
    }

    pub fn follows_path(&self) -> bool {
        self.follows_path
    }

    pub(super) fn price(&self, cost: Cost) -> Time {
        match cost {
            Cost::Reduction => self.reduction,
            Cost::Word => self.word,
            Cost::Call => self.call,
            Cost::Tick => self.tick,
            Cost::Suspension => self.suspension,
            Cost::Clause => self.clause,
            Cost::Equation => self.equation,
            Cost::Request | Cost::Service => self.request / 2,
            Cost::Poll => self.poll,
            Cost::Send | Cost::Receipt => self.message / 2,
            Cost::Steal => self.steal,
            Cost::Collection => self.collection,
            Cost::Traced => self.trace,
        }
    }
}
