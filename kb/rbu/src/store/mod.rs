//! A knowledge base on disk, in LMDB. `docs/store.md` gives the format.
//!
//! `file` opens a store and keeps it whole, `key` and `codec` are the format, `read` answers goals from one committed
//! state in place, and `write` makes the next state in one transaction.

pub mod codec;
mod fault;
mod file;
mod key;
mod read;
mod write;

use std::path::Path;
use std::sync::Arc;

pub use fault::exit_on_damage;
use file::StoreFile;
pub use read::Stored;
pub use write::{Added, Writer};

use crate::{Fallible, Knowledge};

/// The newest format that this release reads, and the one that it writes.
pub const FORMAT: u32 = 1;

pub struct Store(Arc<StoreFile>);

impl Store {
    pub fn open(path: &Path) -> Fallible<Store> {
        StoreFile::open(path).map(Store)
    }

    pub fn open_or_create(path: &Path) -> Fallible<Store> {
        if !path.exists() {
            file::create(path)?;
        }
        Store::open(path)
    }

    /// Its clauses as they are now. Later changes do not show, and nothing is read until it is needed.
    pub fn knowledge(&self) -> Fallible<Knowledge> {
        read::knowledge(&self.0)
    }

    /// Waits until no other writer is at work. Readers go on meanwhile.
    pub fn writer(&self) -> Fallible<Writer<'_>> {
        Writer::new(&self.0)
    }
}
