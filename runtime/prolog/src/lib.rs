//! OR-parallel Prolog. Internal to daigo: nothing here is a stable interface.
//!
//! A [`Program`] has `compile` turn each predicate into `code` for the sequential `machine`, which keeps its terms in a
//! `heap` and calls on `builtins`, the `library`, the `database` and `streams`. `kabu_wake` spreads one search over
//! several such machines. `pie` is another engine for the same programs, with goal frames in place of stacks.

mod atlas;
mod builtins;
mod code;
mod compile;
mod database;
mod fault;
mod heap;
pub mod kabu_wake;
mod library;
mod machine;
mod message;
pub mod pie;
mod program;
mod query;
mod staged;
mod streams;
mod thresholds;

pub use library::{Purity, public, purity};
pub use program::Program;
pub use query::{Method, Query, Statistics, Stepwise};
pub use staged::{SilentEvaluator, Staged};
pub use streams::{Console, Silence};
