//! The pure predicates of every query mode. Internal to daigo: nothing here is a stable interface.
//!
//! Those with at most one solution are rows of the [`table`], written once against the trait [`Terms`], which each
//! engine implements for its own heap. The others are Prolog clauses in the [`library`]. Both raise ISO's errors as a
//! [`Fault`], which [`message`] puts in words.
#![forbid(unsafe_code)]

mod arguments;
mod fault;
pub mod library;
pub mod message;
pub mod table;
mod terms;

pub use arguments::{Arguments, Spelling};
pub use fault::Fault;
pub use terms::{Build, Done, Terms, Work};
