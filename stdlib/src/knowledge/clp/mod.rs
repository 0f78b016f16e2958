//! The natives beneath `clp.ghc`.
//!
//! `step` takes a goal one step. It unifies by value through `equate` and `key`, runs Prolog's built-ins through
//! `builtins`, and `post`s constraints to the branch's `store`. `settle` has them solved, and `answer` says what is left.
//! For a search of a GHC program, that becomes a `result`.

mod answer;
mod builtins;
mod date;
mod equate;
mod fact;
mod key;
pub(crate) mod messages;
mod post;
mod result;
mod settle;
mod step;
mod store;

use std::sync::Mutex;
use std::time::Duration;

use daigo_ghc::primitive::Definition;
pub use store::with_empty_store;

use super::locally;
use crate::lock;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("open_store", 2, store::open),
    Definition::new("constrain", 4, |call| locally(call, step::constrain)),
    Definition::new("equations", 3, |call| locally(call, settle::equations)),
    Definition::new("conclude", 6, |call| locally(call, settle::conclude)),
];

/// What the branches of a run in mode `clp` share.
pub struct Clp {
    uses_mesh: bool,
    heads: key::Heads,
    statistics: Mutex<Statistics>,
}

#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub systems: u64,
    /// The constraints of the largest.
    pub largest: usize,
    /// Summed over the workers, without the mesh's processes.
    pub solving: Duration,
}

impl Clp {
    pub fn new(uses_mesh: bool) -> Clp {
        Clp { uses_mesh, heads: key::Heads::default(), statistics: Mutex::default() }
    }

    pub fn statistics(&self) -> Statistics {
        *lock(&self.statistics)
    }

    fn count(&self, constraints: usize, time: Duration) {
        let all = &mut *lock(&self.statistics);
        *all =
            Statistics { systems: all.systems + 1, largest: all.largest.max(constraints), solving: all.solving + time };
    }
}
