//! Files and the console, as every language sees them.
//!
//! A run reaches them only through its [`Host`], which is the real [`System`] or one in [`Memory`]. Whatever can block
//! is used through the buffer of an [`Input`] or an [`Output`], which a thread fills or empties. A run without threads
//! reads and writes in place.

mod host;
mod input;
mod memory;
mod output;
mod reason;
pub mod stdio;
mod system;
mod temporary;
mod tree;

pub use daigo_lang::source::{Entry, File, Files};
pub use host::{About, FileType, Host, OpenMode};
pub use input::{Content, Input, Item, LINE, Next, Unreadable};
pub use memory::Memory;
pub use output::{Output, Trouble, Until};
pub use reason::reason;
pub use system::System;
pub use temporary::make_temporary;
