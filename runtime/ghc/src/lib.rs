//! The Flat GHC compiler and runtime. Internal to daigo: nothing here is a stable interface.
//!
//! `compile` turns checked clauses into register code, which `bytecode` runs on a `heap`, and `native` too once it is
//! hot. `schedule` shares the goals among workers, `observe` traces and counts what they do, and `report` explains a
//! run that went wrong. The runtime knows nothing of files or of the library, which plug in through [`primitive`].

mod bytecode;
mod compile;
mod heap;
mod native;
mod observe;
pub mod primitive;
mod report;
mod schedule;
mod sync;

pub use compile::{Code, Entry};
pub use native::Engine;
pub use observe::{Counts, HeapSize, Profile, Trace};
pub use report::{Problem, ProblemKind};
pub use schedule::{MAX_WORKERS, Outcome, Settings, State, Statistics, Stress, run};
