//! What every engine does with terms. Internal to daigo: nothing here is a stable interface.
//!
//! The walks are generic over [`daigo_lang::TermView`], so they serve flat terms and every heap alike. None recurses far,
//! none marks the term, and all end on cyclic terms and stay linear on shared ones.
#![forbid(unsafe_code)]

pub mod arithmetic;
mod flatten;
pub mod format;
pub mod order;
pub mod position;
mod sketch;
pub mod string;
mod walk;
pub mod word;

pub use flatten::{Flattened, flatten, flatten_within};
pub use order::compare;
pub use sketch::sketch;
pub use walk::{Revisits, is_cyclic, variables, variables_outside};
