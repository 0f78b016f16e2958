//! The metainterpreter in GHC, and the natives beneath it. Internal to daigo: nothing here is a stable interface.
//!
//! `heap` lets the unifier work on GHC's terms, with a `branch` for its bindings. `dollars` and `clauses` are the
//! paper's predicates, `step` takes a goal one step, and `search` has the edges at which lists become branches and
//! back. An [`Extension`] takes the steps in another logic, and other threads can do the [`retrieval`].
#![forbid(unsafe_code)]

pub mod array;
pub mod branch;
mod clauses;
pub mod count;
mod dollars;
pub mod heap;
pub mod retrieval;
mod search;
mod state;
pub mod step;
mod strings;

use daigo_ghc::primitive::Definition;
use daigo_lang::library_file;
use daigo_lang::program::LibraryFile;
pub use state::{Base, Extension, Local, Query, Search, locally};

pub static SOURCES: &[LibraryFile] = &[
    library_file!("", "knowledge.ghc"),
    library_file!("", "meta.ghc"),
    library_file!("", "paper.ghc"),
    library_file!("", "branches.ghc"),
    library_file!("", "query.ghc"),
];

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("unify", 4, dollars::unify),
    Definition::new("substitute", 4, dollars::substitute),
    Definition::new("clause_stream", 2, |call| locally(call, clauses::open)),
    Definition { completes_answer: true, ..Definition::new("more_clauses", 4, |call| locally(call, clauses::deliver)) },
    Definition::new("add_clause", 2, clauses::add),
    Definition::new("remove_clauses", 2, clauses::remove),
    Definition::new("open_branch", 6, |call| locally(call, search::open)),
    Definition::new("open_query", 3, |call| locally(call, search::open_query)),
    Definition::new("resolve", 4, |call| locally(call, step::resolve)),
    Definition::new("branch_value", 3, search::value),
    Definition::new("branch_result", 2, |call| locally(call, search::give_result)),
    Definition {
        completes_answer: true,
        ..Definition::new("branch_history", 3, |call| locally(call, search::history))
    },
    Definition::new("send_result", 3, |call| locally(call, search::send_result)),
    Definition::new("raise", 1, step::raise),
];
