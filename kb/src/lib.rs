//! Knowledge bases, and retrieval by unification. Internal to daigo: nothing here is a stable interface.
//!
//! `load`, `table` and `store` turn files into [`clause`]s, which a [`relation`] keeps in order and indexes. [`resolve`] takes
//! one goal one step, on any heap that [`term`] can unify on. It does not search: that is for the metainterpreter, and
//! for [`join`], which takes a whole set of goals one step at a time. [`check`] finds what is wrong with a knowledge
//! base.

pub mod check;
pub mod clause;
pub mod join;
mod knowledge;
pub mod load;
pub mod packed;
pub mod relation;
pub mod resolve;
pub mod service;
pub mod store;
pub mod table;
pub mod term;

use daigo_host::threads::lock;
pub use knowledge::Knowledge;

/// Every error here is one for the user to read.
pub type Fallible<T> = Result<T, Box<daigo_lang::Diagnostic>>;

fn refuse<T>(message: impl Into<String>) -> Fallible<T> {
    Err(daigo_lang::Diagnostic::error(message).into())
}
