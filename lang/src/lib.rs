//! Text to checked clauses and back. Internal to daigo: nothing here is a stable interface.
//!
//! [`source`] decodes a file, [`read`] turns its text into [`Term`]s, [`program`] checks them as clauses, and
//! [`write`] turns terms into text again. A KL1 clause goes through the macros of `kl1` first. [`modes`] looks for
//! variables that have no writer, or two. Whatever goes wrong on the way is a [`Diagnostic`].
#![forbid(unsafe_code)]

pub mod atom;
pub mod bytes;
pub mod characters;
mod diagnostic;
mod dialect;
pub mod grammar_rule;
pub mod kl1;
pub mod modes;
mod number;
mod operators;
pub mod program;
pub mod read;
pub mod source;
mod term;
mod text;
mod warning;
pub mod write;

pub use atom::Atom;
pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use dialect::Dialect;
pub use number::Number;
pub use operators::{DoubleQuotes, Fixity, MAX_PRIORITY, Operator, Operators};
pub use source::{Sources, Span};
pub use term::{MAX_ARITY, MAX_DOLLAR, Node, NodeId, Shape, Term, TermView};
pub use text::Text;
pub use warning::{WarningKind, folded};
