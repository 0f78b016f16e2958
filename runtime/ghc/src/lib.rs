//! The Flat GHC compiler and runtime. Internal to daigo: nothing here is a stable interface.
//!
//! `compile` turns checked clauses into register code. `bytecode` runs that on a `heap`, and `native` compiles what is
//! hot. `schedule` shares the goals among workers, by the numbers in `tuning`. `observe` traces and counts what they
//! do, and `report` explains a run that went wrong. The runtime knows nothing of files or of the library, which plug in
//! through [`primitive`].

// The heap, the instructions and the workers have methods that only native code calls.
#![cfg_attr(not(feature = "native"), allow(dead_code))]

mod bytecode;
mod compile;
mod heap;
#[cfg_attr(not(feature = "native"), path = "no_native.rs")]
mod native;
mod observe;
mod outcome;
pub mod primitive;
mod report;
mod schedule;
mod settings;
pub mod simulation;
pub mod sync;
mod tuning;

pub use compile::{Code, Entry};
pub use observe::{Counts, HeapSize, Profile, Scope};
pub use outcome::{Outcome, Problem, ProblemKind};
pub use schedule::{Choice, State, Statistics, Step, live, run};
pub use settings::{Backend, MAX_WORKERS, Settings, Stepper, Stress, Trace};
