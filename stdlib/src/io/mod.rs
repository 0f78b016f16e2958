//! GHC's input and output, over the buffers of the library.

mod lines;
mod messages;
pub mod ports;
pub mod wait;

use daigo_ghc::primitive::Definition;
pub use messages::{BATCH, next_message};
use ports::{USER, USER_ERROR};

pub const PRIMITIVES: &[Definition] = &[
    Definition { drains: true, ..Definition::new("outstream", 1, |call| messages::serve(call, *USER)) },
    Definition { drains: true, ..Definition::new("instream", 1, |call| messages::serve(call, *USER)) },
    Definition { drains: true, ..Definition::new("errstream", 1, |call| messages::serve(call, *USER_ERROR)) },
    Definition::new("file_lines", 2, lines::open),
    Definition::new("more_lines", 2, lines::deliver),
];
