//! A host whose files and console are bytes in memory. It has no permissions, sockets or processes.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use daigo_lang::source::{Entry, File, Files, MAX_BYTES};

use super::host::{About, FileType, Host, OpenMode};
use super::input::Input;
use super::output::{Output, Sink};
use super::tree::{SharedContent, Tree, absolute};
use crate::poller::Poller;
use crate::threads::{Threads, lock};

#[derive(Default)]
pub struct Memory {
    tree: Mutex<Tree>,
    variables: Mutex<BTreeMap<OsString, OsString>>,
    input: Mutex<StandardInput>,
    output: SharedContent,
    errors: SharedContent,
}

#[derive(Default)]
struct StandardInput {
    content: Arc<[u8]>,
    /// It is made for the first run.
    buffer: Option<Arc<Input>>,
}

impl Memory {
    pub fn write_file(&self, path: &Path, content: Vec<u8>) {
        lock(&self.tree).put(path, content);
    }

    pub fn read_file(&self, path: &Path) -> Option<Vec<u8>> {
        lock(&self.tree).open(path, OpenMode::Read).ok().map(|content| lock(&content).bytes.clone())
    }

    pub fn set_variable(&self, name: OsString, value: OsString) {
        lock(&self.variables).insert(name, value);
    }

    pub fn set_input(&self, content: Vec<u8>) {
        *lock(&self.input) = StandardInput { content: content.into(), buffer: None };
    }

    pub fn take_output(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.output).bytes)
    }

    pub fn take_errors(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.errors).bytes)
    }
}

impl std::fmt::Debug for Memory {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Memory").finish_non_exhaustive()
    }
}

impl Files for Memory {
    fn entry(&self, path: &Path) -> Option<Entry> {
        let About { file_type, size, .. } = self.about(path).ok()?;
        Some(if file_type == FileType::Folder { Entry::Folder } else { Entry::File { size } })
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
        Ok(OpenFile::new(&lock(&self.tree).open(path, mode)?, mode))
    }

    fn about(&self, path: &Path) -> io::Result<About> {
        lock(&self.tree).about(path)
    }

    fn list(&self, folder: &Path) -> io::Result<BTreeMap<OsString, FileType>> {
        lock(&self.tree).list(folder)
    }

    fn make_folders(&self, path: &Path) -> io::Result<()> {
        lock(&self.tree).make_folders(path)
    }

    fn make_private_folder(&self, path: &Path) -> io::Result<()> {
        let mut tree = lock(&self.tree);
        if tree.about(path).is_ok() { Err(ErrorKind::AlreadyExists.into()) } else { tree.make_folders(path) }
    }

    fn rename(&self, old: &Path, new: &Path) -> io::Result<()> {
        lock(&self.tree).rename(old, new)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        lock(&self.tree).remove(path, FileType::File)
    }

    fn remove_folder(&self, path: &Path) -> io::Result<()> {
        lock(&self.tree).remove(path, FileType::Folder)
    }

    fn remove_tree(&self, path: &Path) -> io::Result<()> {
        lock(&self.tree).remove_all(path)
    }

    fn current_folder(&self) -> io::Result<PathBuf> {
        Ok(absolute(Path::new(".")))
    }

    fn access(&self, path: &Path, _: u32) -> io::Result<()> {
        self.about(path).map(drop)
    }

    fn set_permissions(&self, path: &Path, _: u32) -> io::Result<()> {
        self.access(path, 0)
    }

    fn replace_umask(&self, _: u32) -> u32 {
        0
    }

    fn variable(&self, name: &OsStr) -> Option<OsString> {
        lock(&self.variables).get(name).cloned()
    }

    fn variables(&self) -> BTreeMap<OsString, OsString> {
        lock(&self.variables).clone()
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
    content: SharedContent,
    mode: OpenMode,
    position: u64,
}

impl OpenFile {
    fn new(content: &SharedContent, mode: OpenMode) -> Box<OpenFile> {
        Box::new(OpenFile { content: content.clone(), mode, position: 0 })
    }

    /// Lends the bytes to `work` at this file's own position, if its mode allows that.
    fn with_cursor<R>(
        &mut self,
        is_allowed: bool,
        work: impl FnOnce(&mut Cursor<&mut Vec<u8>>) -> io::Result<R>,
    ) -> io::Result<R> {
        let mut content = lock(&self.content);
        let mut cursor = Cursor::new(&mut content.bytes);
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
        .inspect(|_| lock(&self.content).modified = SystemTime::now())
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
