//! What can be told about a knowledge base without solving anything.

mod reach;
mod subsume;

pub use reach::{Reach, Undefined, beyond_joins, declared_only, is_test};
pub use subsume::{Subsumption, subsumed};
