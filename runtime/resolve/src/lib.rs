//! Resolution for the engines that keep bindings beside their terms. Internal to daigo: nothing here is a stable interface.
//!
//! A goal's [`meaning()`] is the knowledge base's relation, or else a shared built-in, or else a predicate of the shared
//! library. The library's own goals skip the first, so that a user's definition cannot change what it does. `step` takes
//! a goal one step and leaves the search to an engine, `inspect` does so for `clause/2`, and `proof` notes the steps.
//! `reach` finds before a run what an engine cannot do.
#![forbid(unsafe_code)]

mod bindings;
mod inspect;
mod meaning;
mod proof;
mod reach;
mod sequential;
mod step;

pub use inspect::{inspect, inspected, inspection};
pub use meaning::{Builtin, Constraint, Meaning, meaning, missing, modes, public};
pub use proof::{Caller, Goal, Proof, ProofStep, clauses_used, record};
pub use reach::{Reach, Undefined, beyond_joins, declared_only, is_test};
pub use sequential::{arithmetic_error, solve};
pub use step::{Attempt, Resolvent, attempt, enter, expected, explain, proved, resolve};
