//! Puts goals, terms and deadlocks into words. It only reads the heap, and knows nothing of workers.

mod collections;
mod explain;
pub mod hint;
mod legible;
mod show;
mod source_goal;
mod wait_for;

pub use explain::{call_identity, explain_deadlock};
pub use show::Presenter;
pub use source_goal::SourceGoal;
pub use wait_for::WaitFor;
