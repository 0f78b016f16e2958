//! Knowledge bases, and retrieval by unification. Internal to daigo: nothing here is a stable interface.
//!
//! `load`, `table` and `store` turn files into [`clause`]s, which a [`relation`] keeps in order and indexes. A goal
//! retrieves the clauses that it unifies with, on any heap that [`term`] can unify on.
//! [`subsume`] finds the clauses that others make redundant.
// The store uses more of the other modules than they do themselves.
#![cfg_attr(not(feature = "store"), allow(dead_code, unused_imports))]

pub mod clause;
mod knowledge;
pub mod load;
pub mod packed;
pub mod relation;
#[cfg_attr(not(feature = "store"), path = "no_store.rs")]
pub mod store;
pub mod subsume;
pub mod table;
pub mod term;

pub use knowledge::Knowledge;

/// Every error here is one for the user to read.
pub type Fallible<T> = Result<T, Box<daigo_lang::Diagnostic>>;

fn refuse<T>(message: impl Into<String>) -> Fallible<T> {
    Err(daigo_lang::Diagnostic::error(message).into())
}
