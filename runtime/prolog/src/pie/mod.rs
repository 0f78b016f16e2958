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
mod pattern;
mod pool;
mod resolve;
mod step;
mod tree;
mod worker;

use std::sync::Arc;

use definitions::Definitions;
use pool::Network;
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

impl Default for Settings {
    fn default() -> Settings {
        let (strategy, search, select) = (Strategy::EmptySelf, Search::DepthFirst, Select::Leftmost);
        Settings { strategy, search, select, has_structure_memory: true, seed: 0 }
    }
}

/// What the workers of one query share.
struct Shared {
    run: Arc<Run>,
    settings: Settings,
    definitions: Definitions,
    network: Network,
    /// What frames took before it began.
    earlier_bytes: usize,
}

/// Returns what wakes the workers once the run is over.
pub(crate) fn start(run: &Arc<Run>, settings: Settings) -> Box<dyn Fn()> {
    let (definitions, network) = (Definitions::new(run.program.clone()), Network::new(run.query.workers));
    let shared =
        Arc::new(Shared { run: run.clone(), settings, definitions, network, earlier_bytes: frame::Charge::total() });
    Worker::hire(&shared, 0);
    Box::new(move || shared.network.wake_all())
}
