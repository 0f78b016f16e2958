//! The surroundings of a program that is run several times at once, only to be measured.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use daigo_host::io::{About, Entry, File, FileType, Files, Host, Input, Memory, OpenMode, Output};
use daigo_host::poller::Poller;
use daigo_host::threads::Threads;

/// It has the files and the environment of another host, and changes nothing. Its input is empty, and its output lost.
#[derive(Debug)]
pub struct ReadOnlyHost(pub Arc<dyn Host>);

fn refuse<T>() -> io::Result<T> {
    Err(io::Error::other("a simulated machine cannot write files, except with --answers"))
}

impl Files for ReadOnlyHost {
    fn entry(&self, path: &Path) -> Option<Entry> {
        self.0.entry(path)
    }

    fn canonical(&self, path: &Path) -> Option<PathBuf> {
        self.0.canonical(path)
    }

    fn read(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.0.read(path)
    }

    fn whole_input(&self, _: u64) -> Result<Vec<u8>, Arc<io::Error>> {
        Ok(Vec::new())
    }
}

impl Host for ReadOnlyHost {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        if mode.writes() { refuse() } else { self.0.open(path, mode) }
    }

    fn about(&self, path: &Path) -> io::Result<About> {
        self.0.about(path)
    }

    fn list(&self, folder: &Path) -> io::Result<BTreeMap<OsString, FileType>> {
        self.0.list(folder)
    }

    fn make_folders(&self, _: &Path) -> io::Result<()> {
        refuse()
    }

    fn make_private_folder(&self, _: &Path) -> io::Result<()> {
        refuse()
    }

    fn rename(&self, _: &Path, _: &Path) -> io::Result<()> {
        refuse()
    }

    fn remove(&self, _: &Path) -> io::Result<()> {
        refuse()
    }

    fn remove_folder(&self, _: &Path) -> io::Result<()> {
        refuse()
    }

    fn remove_tree(&self, _: &Path) -> io::Result<()> {
        refuse()
    }

    fn current_folder(&self) -> io::Result<PathBuf> {
        self.0.current_folder()
    }

    fn access(&self, path: &Path, wanted: u32) -> io::Result<()> {
        self.0.access(path, wanted)
    }

    fn set_permissions(&self, _: &Path, _: u32) -> io::Result<()> {
        refuse()
    }

    fn replace_umask(&self, mask: u32) -> u32 {
        Memory::default().replace_umask(mask)
    }

    fn variable(&self, name: &OsStr) -> Option<OsString> {
        self.0.variable(name)
    }

    fn variables(&self) -> BTreeMap<OsString, OsString> {
        self.0.variables()
    }

    fn poller(&self, _: Threads, _: usize) -> Result<Arc<Poller>, String> {
        Err("a simulated machine has no sockets and no child processes".into())
    }

    fn input(&self) -> Arc<Input> {
        Memory::default().input()
    }

    fn output(&self, threads: Threads) -> Arc<Output> {
        Output::new("standard output", self.errors(), false, threads)
    }

    fn errors(&self) -> Box<dyn Write + Send> {
        Box::new(io::sink())
    }
}
