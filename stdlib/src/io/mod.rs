//! GHC's input and output, over the buffers of the library.

mod items;
mod lines;
mod messages;
pub mod ports;
pub mod wait;
mod whole;

use daigo_ghc::primitive::Definition;
use daigo_host::io::OpenMode;
pub use lines::Reading;
pub use messages::{BATCH, first_message, next_message, render};
use ports::{USER, USER_ERROR};
use whole::Refusal::{Raised, Returned};

pub const PRIMITIVES: &[Definition] = &[
    Definition { drains: true, ..Definition::new("outstream", 1, |call| messages::serve(call, *USER)) },
    Definition { drains: true, ..Definition::new("instream", 1, |call| messages::serve(call, *USER)) },
    Definition { drains: true, ..Definition::new("errstream", 1, |call| messages::serve(call, *USER_ERROR)) },
    Definition::new("file_lines", 2, |call| lines::open(call, Reading::USUAL, call.arg(1))),
    Definition::new("file_lines", 3, |call| lines::open(call, Reading::of(call, call.arg(1))?, call.arg(2))),
    Definition::new("more_lines", 2, lines::deliver),
    Definition::new("read_file", 2, |call| whole::read(call, Raised)),
    Definition::new("write_file", 3, |call| whole::write(call, OpenMode::Write, Raised)),
    Definition::new("append_file", 3, |call| whole::write(call, OpenMode::Append, Raised)),
    Definition::new("try_read_file", 2, |call| whole::read(call, Returned)),
    Definition::new("try_write_file", 3, |call| whole::write(call, OpenMode::Write, Returned)),
    Definition::new("try_append_file", 3, |call| whole::write(call, OpenMode::Append, Returned)),
];
