//! What loading needs to know of a file system. The host implements it.

use std::io::{self, Read, Seek, Write};
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What a path names, once links have been followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    File {
        size: u64,
    },
    Folder,
    /// A pipe, a terminal or the like, which can block even while it is opened.
    Device,
}

/// An open file. What it was not opened for gives an error.
pub trait File: Read + Write + Seek + Send {}

impl<F: Read + Write + Seek + Send> File for F {}

pub trait Files: Send + Sync + RefUnwindSafe + std::fmt::Debug {
    fn entry(&self, path: &Path) -> Option<Entry>;

    /// The one path that all names of a file have in common, if the file exists.
    fn canonical(&self, path: &Path) -> Option<PathBuf>;

    fn read(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// All of standard input, or at least its first `limit` bytes. It gives the same each time, as it may be loaded again.
    fn whole_input(&self, limit: u64) -> Result<Vec<u8>, Arc<io::Error>>;

    /// Gives `open` a path at which the operating system has this file, for a store, which can be nowhere else.
    fn with_real_file(&self, path: &Path, open: &mut dyn FnMut(&Path)) -> io::Result<()> {
        open(path);
        Ok(())
    }

    fn is_file(&self, path: &Path) -> bool {
        matches!(self.entry(path), Some(Entry::File { .. }))
    }
}

/// The file system of sources that are all given as text.
#[derive(Debug)]
pub(super) struct NoFiles;

impl Files for NoFiles {
    fn entry(&self, _: &Path) -> Option<Entry> {
        None
    }

    fn canonical(&self, _: &Path) -> Option<PathBuf> {
        None
    }

    fn read(&self, _: &Path) -> io::Result<Box<dyn File>> {
        Err(io::ErrorKind::NotFound.into())
    }

    fn whole_input(&self, _: u64) -> Result<Vec<u8>, Arc<io::Error>> {
        Ok(Vec::new())
    }
}
