//! PIE, after Tanaka (1986): a search as goal frames that need nothing outside themselves.
//!
//! A worker takes a `frame` from its `pool`, and `resolve`s its first literal against the `definitions`. While only one
//! clause matches it goes on in place. Where several do, each makes a new frame. The inference `tree` gathers what the
//! frames of a negation or a `findall/3` have found, and prunes those that are no longer needed.
//!
//! Frames that a cut could still remove stay out of the pool, on a stack that the frame to their left carries. There a
//! level is a height of that stack.

mod definitions;
mod frame;
mod meter;
mod pattern;
mod pool;
mod resolve;
mod step;
mod stepper;
mod tree;
mod worker;

use std::sync::Arc;

use daigo_host::ledger::{Ledger, Reservation};
use definitions::Definitions;
pub use meter::{Measure, Work};
use pool::Network;
pub use pool::Pool;
pub use stepper::Stepper;
pub use tree::Branch;
use worker::Worker;

use crate::query::Run;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub strategy: Strategy,
    pub search: Search,
    pub select: Select,
    /// Whether frames share their ground structures.
    pub has_structure_memory: bool,
    /// For the choice of a pool.
    pub seed: u64,
}

/// Which pools new frames go to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strategy {
    /// The worker's own, unless another is empty.
    EmptySelf,
    /// The first to its own, and the others to any other.
    FirstSelf,
    Random,
}

/// Which frame of a pool comes next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Search {
    DepthFirst,
    BreadthFirst,
    /// That whose first literal was introduced nearest to the root.
    ConclusionPrecedence,
}

/// Which literal of a frame comes next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Select {
    Leftmost,
    /// Of the pure literals at its start, that with the fewest clauses to try.
    FewestClauses,
}

/// Of each choice, the default is first.
type Names<T> = &'static [(&'static str, T)];

impl Strategy {
    pub const NAMES: Names<Strategy> =
        &[("empty-self", Strategy::EmptySelf), ("first-self", Strategy::FirstSelf), ("random", Strategy::Random)];
}

impl Search {
    pub const NAMES: Names<Search> = &[
        ("depth-first", Search::DepthFirst),
        ("breadth-first", Search::BreadthFirst),
        ("conclusion-precedence", Search::ConclusionPrecedence),
    ];
}

impl Select {
    pub const NAMES: Names<Select> = &[("leftmost", Select::Leftmost), ("fewest-clauses", Select::FewestClauses)];
}

impl Default for Settings {
    fn default() -> Settings {
        let (strategy, search, select) = (Strategy::NAMES[0].1, Search::NAMES[0].1, Select::NAMES[0].1);
        Settings { strategy, search, select, has_structure_memory: true, seed: 0 }
    }
}

/// What the workers of one query share.
struct Shared {
    run: Arc<Run>,
    settings: Settings,
    definitions: Definitions,
    network: Network,
    /// Frames and the tree have half of the limit to themselves. The run's ledger keeps that half from the built-ins.
    frames: Ledger,
    _reservation: Reservation,
}

impl Shared {
    fn new(run: &Arc<Run>, settings: Settings, workers: usize) -> Shared {
        let (definitions, network) = (Definitions::new(run.program.clone()), Network::new(workers));
        let frames = Ledger::new(run.query.limits.memory / 2);
        let _reservation = run.program.world.ledger.reserve(frames.limit());
        Shared { run: run.clone(), settings, definitions, network, frames, _reservation }
    }
}

/// Returns what wakes the workers once the run is over.
pub(crate) fn start(run: &Arc<Run>, settings: Settings) -> Box<dyn Fn()> {
    let shared = Arc::new(Shared::new(run, settings, run.query.workers));
    Worker::start(&shared, 0);
    Box::new(move || shared.network.wake_all())
}
