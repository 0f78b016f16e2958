//! The interface between a run and the files and console around it.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use daigo_lang::source::{Entry, File, Files};

use super::input::Input;
use super::output::{Output, Sink};
use crate::poller::Poller;
use crate::threads::Threads;

/// What a file is opened for. Only the first two modes need it to exist.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OpenMode {
    Read,
    /// For reading and writing.
    Update,
    /// The file is emptied first.
    Write,
    /// Every write goes to the end of the file.
    Append,
    /// The file keeps its content, and can be written anywhere.
    Overwrite,
    /// The file must not exist yet, and only its owner may read it.
    CreatePrivate,
}

impl OpenMode {
    pub fn reads(self) -> bool {
        matches!(self, OpenMode::Read | OpenMode::Update)
    }

    pub fn writes(self) -> bool {
        self != OpenMode::Read
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileType {
    File,
    Folder,
    Link,
    Other,
}

pub struct About {
    pub file_type: FileType,
    pub size: u64,
    pub modified: SystemTime,
}

pub trait Host: Files {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>>;

    /// Follows links.
    fn about(&self, path: &Path) -> io::Result<About>;

    /// What a folder holds, without following the links in it.
    fn list(&self, folder: &Path) -> io::Result<BTreeMap<OsString, FileType>>;

    /// Makes a folder and those above it, unless they are there.
    fn make_folders(&self, path: &Path) -> io::Result<()>;

    /// The folder must not exist yet, and only its owner may use it.
    fn make_private_folder(&self, path: &Path) -> io::Result<()>;

    fn rename(&self, old: &Path, new: &Path) -> io::Result<()>;

    /// Removes anything but a folder.
    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Removes a folder that is empty.
    fn remove_folder(&self, path: &Path) -> io::Result<()>;

    /// Removes anything, with all that it holds. It follows no link.
    fn remove_tree(&self, path: &Path) -> io::Result<()>;

    fn current_folder(&self) -> io::Result<PathBuf>;

    /// As C's `access`: the bits 4, 2 and 1 ask whether the file may be read, written and run.
    fn access(&self, path: &Path, wanted: u32) -> io::Result<()>;

    fn set_permissions(&self, path: &Path, permissions: u32) -> io::Result<()>;

    /// Sets the permissions that new files are denied, and returns the earlier setting.
    fn replace_umask(&self, mask: u32) -> u32;

    /// The value of an environment variable.
    fn variable(&self, name: &OsStr) -> Option<OsString>;

    fn variables(&self) -> BTreeMap<OsString, OsString>;

    /// A new poller, which is the way to sockets and child processes, or why there can be none. `memory` is the most
    /// bytes that its clients can make it hold.
    fn poller(&self, threads: Threads, memory: usize) -> Result<Arc<Poller>, String>;

    /// Standard input. All runs share it, so that what one has read ahead is there for the next, and for the top-level.
    fn input(&self) -> Arc<Input>;

    /// A new buffer for standard output.
    fn output(&self, threads: Threads) -> Arc<Output>;

    /// Standard error, without a buffer.
    fn errors(&self) -> Sink;
}

impl dyn Host {
    /// The file is opened by the first read.
    pub fn input_from(self: &Arc<Self>, path: &Path) -> Arc<Input> {
        let file = LazyFile { host: self.clone(), path: path.into(), mode: OpenMode::Read, file: None };
        Input::new(&path.to_string_lossy(), Box::new(file), false)
    }

    /// The same for one reader, who goes straight through it.
    pub fn content_of(self: &Arc<Self>, path: &Path) -> Arc<Input> {
        if matches!(self.entry(path), Some(Entry::Device)) {
            return self.input_from(path);
        }
        let file = LazyFile { host: self.clone(), path: path.into(), mode: OpenMode::Read, file: None };
        Input::regular(&path.to_string_lossy(), Box::new(file))
    }

    /// Starts to open the file. Waiting until all is [written](super::Until::Written) tells how that went.
    pub fn output_to(self: &Arc<Self>, path: &Path, mode: OpenMode, threads: Threads) -> Arc<Output> {
        let (host, own) = (self.clone(), path.to_owned());
        let file = move |mode| Box::new(LazyFile { host: host.clone(), path: own.clone(), mode, file: None }) as Sink;
        // The reader of a named pipe leaves when it is closed, and opening it again would then block for ever.
        let (sink, can_reopen) = (file(mode), self.entry(path) != Some(Entry::Device));
        let reopen = can_reopen.then(|| Box::new(move || file(OpenMode::Append)) as _);
        Output::of_file(&path.to_string_lossy(), sink, reopen, threads)
    }
}

/// A file that is opened by the thread that first uses it, since even opening can block.
struct LazyFile {
    host: Arc<dyn Host>,
    path: PathBuf,
    mode: OpenMode,
    file: Option<Box<dyn File>>,
}

impl LazyFile {
    fn opened(&mut self) -> io::Result<&mut Box<dyn File>> {
        let file = self.file.take().map_or_else(|| self.host.open(&self.path, self.mode), Ok)?;
        Ok(self.file.insert(file))
    }
}

impl Read for LazyFile {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.opened()?.read(bytes)
    }
}

impl Write for LazyFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.opened()?.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.opened()?.flush()
    }
}
