//! The deductive database, after DDC (Gonzalez-Rubio and Couprie, 1988). Internal to daigo: nothing here is a stable
//! interface.
//!
//! `lower` turns clauses, and `sql` a query, into the production rules of `rule`. `rewrite` focuses those on the goal and
//! orders them in strata. `plan` makes an *action* of each delta rule, and `saturate` runs the actions until no new fact
//! comes, on the relations of `storage`. `answers` sorts the result, and gives it its proofs.
#![forbid(unsafe_code)]
// Rules have operators that only SQL makes.
#![cfg_attr(not(feature = "sql"), allow(dead_code, unused_imports))]

mod answers;
mod check;
mod compiled;
mod lower;
mod plan;
mod rewrite;
mod rule;
mod saturate;
#[cfg(feature = "sql")]
mod sql;
mod storage;

pub use answers::Answers;
pub use check::check;
pub use compiled::{Compiled, Settings};
pub use saturate::{RuleCounts, Run, Statistics, stepwise};
