//! A host whose files and console are bytes in memory. It has no environment variables, permissions, sockets
//! or processes.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex};

use daigo_lang::source::{Entry, File, Files, MAX_BYTES};

use super::host::{Host, OpenMode};
use super::input::Input;
use super::output::{Output, Sink};
use crate::poller::Poller;
use crate::threads::{Threads, lock};

type Bytes = Arc<Mutex<Vec<u8>>>;

#[derive(Default)]
pub struct Memory {
    /// The keys are [absolute] paths. A folder exists for as long as it holds a file.
    files: Mutex<BTreeMap<PathBuf, Bytes>>,
    input: Mutex<StandardInput>,
    output: Bytes,
    errors: Bytes,
}

#[derive(Default)]
struct StandardInput {
    content: Arc<[u8]>,
    /// It is made for the first run.
    buffer: Option<Arc<Input>>,
}

impl Memory {
    pub fn write_file(&self, path: &Path, content: Vec<u8>) {
        lock(&self.files).insert(absolute(path), Arc::new(content.into()));
    }

    pub fn read_file(&self, path: &Path) -> Option<Vec<u8>> {
        lock(&self.files).get(&absolute(path)).map(|bytes| lock(bytes).clone())
    }

    pub fn set_input(&self, content: Vec<u8>) {
        *lock(&self.input) = StandardInput { content: content.into(), buffer: None };
    }

    pub fn take_output(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.output))
    }

    pub fn take_errors(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.errors))
    }
}

impl std::fmt::Debug for Memory {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Memory").finish_non_exhaustive()
    }
}

/// The current folder is the root.
fn absolute(path: &Path) -> PathBuf {
    let mut whole = PathBuf::from("/");
    for part in path.components() {
        if part == Component::ParentDir { _ = whole.pop() } else { whole.push(part) }
    }
    whole.components().collect()
}

fn not_found() -> io::Error {
    io::Error::new(ErrorKind::NotFound, "no such file or directory")
}

impl Files for Memory {
    fn entry(&self, path: &Path) -> Option<Entry> {
        let (files, path) = (lock(&self.files), absolute(path));
        match files.range(path.clone()..).next() {
            Some((name, bytes)) if *name == path => Some(Entry::File { size: lock(bytes).len() as u64 }),
            Some((name, _)) if name.starts_with(&path) => Some(Entry::Folder),
            _ => path.parent().is_none().then_some(Entry::Folder),
        }
    }

    fn canonical(&self, path: &Path) -> Option<PathBuf> {
        self.entry(path).map(|_| absolute(path))
    }

    fn read(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.open(path, OpenMode::Read)
    }

    fn whole_input(&self, _: u64) -> Result<Vec<u8>, Arc<io::Error>> {
        Ok(lock(&self.input).content.to_vec())
    }
}

impl Host for Memory {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        match self.entry(path) {
            None if mode.reads() => return Err(not_found()),
            Some(Entry::Folder) => return Err(ErrorKind::IsADirectory.into()),
            Some(_) if mode == OpenMode::CreatePrivate => return Err(ErrorKind::AlreadyExists.into()),
            _ => {}
        }
        let bytes = lock(&self.files).entry(absolute(path)).or_default().clone();
        if mode == OpenMode::Write {
            lock(&bytes).clear();
        }
        Ok(OpenFile::new(&bytes, mode))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        lock(&self.files).remove(&absolute(path)).map(drop).ok_or_else(not_found)
    }

    fn access(&self, path: &Path, _: u32) -> io::Result<()> {
        self.entry(path).map(drop).ok_or_else(not_found)
    }

    fn set_permissions(&self, path: &Path, _: u32) -> io::Result<()> {
        self.access(path, 0)
    }

    fn replace_umask(&self, _: u32) -> u32 {
        0
    }

    fn variable(&self, _: &OsStr) -> Option<OsString> {
        None
    }

    fn poller(&self, _: Threads, _: usize) -> Result<Arc<Poller>, String> {
        Err("the host of this run is in memory, and has no sockets or processes".into())
    }

    fn input(&self) -> Arc<Input> {
        let StandardInput { content, buffer } = &mut *lock(&self.input);
        buffer
            .get_or_insert_with(|| Input::new("standard input", Box::new(Cursor::new(content.clone())), false))
            .clone()
    }

    fn output(&self, threads: Threads) -> Arc<Output> {
        Output::new("standard output", OpenFile::new(&self.output, OpenMode::Append), false, threads)
    }

    fn errors(&self) -> Sink {
        OpenFile::new(&self.errors, OpenMode::Append)
    }
}

struct OpenFile {
    bytes: Bytes,
    mode: OpenMode,
    position: u64,
}

impl OpenFile {
    fn new(bytes: &Bytes, mode: OpenMode) -> Box<OpenFile> {
        Box::new(OpenFile { bytes: bytes.clone(), mode, position: 0 })
    }

    /// Lends the bytes to `work` at this file's own position, if its mode allows that.
    fn with_cursor<R>(
        &mut self,
        is_allowed: bool,
        work: impl FnOnce(&mut Cursor<&mut Vec<u8>>) -> io::Result<R>,
    ) -> io::Result<R> {
        let mut bytes = lock(&self.bytes);
        let mut cursor = Cursor::new(&mut *bytes);
        cursor.set_position(self.position);
        let result = if is_allowed { work(&mut cursor) } else { Err(ErrorKind::PermissionDenied.into()) };
        self.position = cursor.position();
        result
    }
}

impl Read for OpenFile {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.with_cursor(self.mode.reads(), |cursor| cursor.read(bytes))
    }
}

impl Write for OpenFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let appends = self.mode == OpenMode::Append;
        self.with_cursor(self.mode.writes(), |cursor| {
            let start = cursor.seek(if appends { SeekFrom::End(0) } else { SeekFrom::Current(0) })?;
            // A program that never stops writing must get an error before it has taken all the memory.
            let fits = start.saturating_add(bytes.len() as u64) <= MAX_BYTES;
            if fits { cursor.write(bytes) } else { Err(ErrorKind::FileTooLarge.into()) }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for OpenFile {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        self.with_cursor(true, |cursor| cursor.seek(place))
    }
}
