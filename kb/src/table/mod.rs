//! Tables as people save them.
//!
//! `rows` splits the text, and `layout` finds its separator and its header. That makes a `sheet`, which is one file.
//! `convert` reads the sheets of one name as one table: `scan` gathers the cells that are wanted, `number` says how each is
//! spelled, and `column` decides from all of them what their column holds.

mod column;
mod convert;
pub mod facts;
pub mod guard;
mod heading;
mod layout;
mod number;
mod rows;
mod scan;
mod sheet;

pub use convert::{Converted, Table};
pub use heading::{Fitting, Heading, Kind};
pub use number::{Mark, Meaning, plain_number};
pub use sheet::Sheet;

/// What the user has said about the tables. The files themselves decide the rest.
#[derive(Clone, Debug, Default)]
pub struct Conventions {
    /// Whether the first row names the columns.
    pub header: Option<bool>,
    /// An ASCII character.
    pub separator: Option<u8>,
    pub decimal: Option<Mark>,
    /// The cells that count as empty in every column.
    pub empty: Vec<String>,
    /// The columns that are text whatever they hold, as `name`, `arg2` or `table.name`.
    pub text: Vec<String>,
}
