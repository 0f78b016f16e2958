//! Mode `clp`: `clp.ghc`, and the natives beneath it. Internal to daigo: nothing here is a stable interface.
//!
//! `step` takes a goal one step. It unifies by value through `equate` and `key`, runs Prolog's built-ins through
//! `builtins`, and `post`s constraints to the branch's `store`. `settle` has them solved, and `answer` says what is left.
//! For a search of a GHC program, that becomes a `result`. `mesh` is the solver that is written in GHC.
#![forbid(unsafe_code)]

mod answer;
mod builtins;
mod date;
mod equate;
mod fact;
mod key;
mod limits;
pub mod mesh;
mod messages;
mod post;
mod result;
mod settle;
mod step;
mod store;

use std::sync::Mutex;
use std::time::Duration;

use daigo_ghc::primitive::{Call, Definition, HeapTerm};
use daigo_host::threads::lock;
use daigo_lang::library_file;
use daigo_lang::program::LibraryFile;
use daigo_meta::{Extension, locally};

pub static SOURCES: &[LibraryFile] = &[library_file!("", "mesh.ghc"), library_file!("", "clp.ghc")];

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("constrain", 4, |call| locally(call, step::constrain)),
    Definition::new("equations", 3, |call| locally(call, settle::equations)),
    Definition::new("conclude", 6, |call| locally(call, settle::conclude)),
];

/// What the branches of a run in mode `clp` share.
pub struct Clp {
    uses_mesh: bool,
    heads: key::Heads,
    resources: limits::Resources,
    statistics: Mutex<Statistics>,
}

#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub systems: u64,
    /// The constraints of the largest.
    pub largest: usize,
    pub factorisations: u64,
    /// Summed over the workers, without the mesh's processes.
    pub solving: Duration,
}

impl Extension for Clp {
    fn open<'h>(&self, call: &mut Call<'h>, branch: HeapTerm<'h>) -> HeapTerm<'h> {
        store::Store::default().around(call, branch)
    }
}

impl Clp {
    /// `progress` shows a line about a long solve, or takes it away.
    pub fn new(uses_mesh: bool, progress: fn(Option<&str>)) -> Clp {
        let resources = limits::Resources::new(progress);
        Clp { uses_mesh, heads: key::Heads::default(), resources, statistics: Mutex::default() }
    }

    pub fn statistics(&self) -> Statistics {
        Statistics { factorisations: self.resources.factorisations.made(), ..*lock(&self.statistics) }
    }

    fn count(&self, constraints: usize, time: Duration) {
        let all = &mut *lock(&self.statistics);
        (all.systems, all.largest, all.solving) = (all.systems + 1, all.largest.max(constraints), all.solving + time);
    }
}
