//! Tables as rows of 32-bit values, for the mode that needs no clauses: a tenth of the memory.

mod pool;
pub mod value;

use std::sync::Arc;

use indexmap::IndexMap;
pub use pool::{Entry, Pool, View};
use rustc_hash::{FxBuildHasher, FxHashMap};
pub use value::Value;

use crate::table::Table;
use crate::term::Symbol;

/// Whole rows, one after another.
pub type Block = Arc<Vec<Value>>;

#[derive(Clone, Default)]
pub struct Packed {
    pub pool: Arc<Pool>,
    pub blocks: FxHashMap<Symbol, Vec<Block>>,
    /// The tables whose cells are still text.
    pub tables: IndexMap<Symbol, Table, FxBuildHasher>,
}
