//! A knowledge base on disk. `docs/store.md` gives the format.
//!
//! Nothing in a store is changed in place but its *root*, which says where the current `catalog` is. That lists the
//! `segment`s of each relation. A writer appends new ones and a new catalog, and then moves the root. So a reader needs no
//! lock, and keeps the state that it began with.
//!
//! `file` has the root and the writers' lock, `pages` checks all that is read, `codec` and `index` say how clauses are
//! spelled and found, `stored` answers goals in place, and `write` makes the next state, with the clauses that `admit` lets
//! in by the `receipt`s of earlier tables. `format1` reads the stores of the first release.

mod admit;
mod catalog;
pub mod codec;
mod file;
mod format1;
mod index;
mod pages;
mod receipt;
mod segment;
mod stored;
mod write;

use std::io;
use std::path::Path;
use std::sync::Arc;

pub use admit::Added;
pub use catalog::Catalog;
use daigo_lang::Diagnostic;
use daigo_lang::source::describe;
use file::Content;
use pages::Pages;
pub use receipt::Receipt;
pub use stored::Stored;
pub use write::Writer;

use crate::{Fallible, Knowledge};

/// The clauses of a store as they are now. Later changes do not show, and nothing is read until it is needed.
pub fn read(path: &Path) -> Fallible<Knowledge> {
    let file = file::open(path, false)?;
    match file::content(&file, path)? {
        Content::Current(root) => {
            let pages = Arc::new(Pages::new(file, path, root.end()));
            Ok(stored::knowledge(&Catalog::read(&pages, root)?, &pages))
        }
        Content::Format1 => format1::knowledge(&file, path),
    }
}

/// A warning if a store is of format 1, and so large that reading it whole takes a noticeable time.
pub fn advice(path: &Path) -> Option<Diagnostic> {
    const LARGE: u64 = 4 << 20;
    let file = file::open(path, false).ok()?;
    let is_slow = file.metadata().ok()?.len() > LARGE && matches!(file::content(&file, path), Ok(Content::Format1));
    is_slow.then(|| {
        Diagnostic::warning(format!("{} is of an older format, so all of it has to be read", path.display()))
            .help("`daigo kb compact` brings it up to date")
    })
}

fn cannot(verb: &str, path: &Path, reason: &str) -> Box<Diagnostic> {
    Diagnostic::error(format!("cannot {verb} {}: {reason}", path.display())).into()
}

fn damaged(path: &Path) -> Box<Diagnostic> {
    cannot("read", path, "it is damaged")
}

fn truncated(path: &Path) -> Box<Diagnostic> {
    cannot("read", path, "it is truncated")
}

fn not_a_store(path: &Path) -> Box<Diagnostic> {
    let error = cannot("open", path, "it is not a daigo store");
    error.help("`daigo kb add` makes a store from a .pl file or a table").into()
}

fn unreadable(path: &Path, cause: &io::Error) -> Box<Diagnostic> {
    if cause.kind() == io::ErrorKind::UnexpectedEof { truncated(path) } else { cannot("read", path, &describe(cause)) }
}
