//! The operating system as a host.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::{self, Permissions};
use std::io::{self, IsTerminal, Read};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, OnceLock};

use daigo_lang::source::{Entry, File, Files};
use rustix::fs::{Access, Mode};

use super::host::{About, FileType, Host, OpenMode};
use super::input::Input;
use super::output::{Output, Sink};
use super::stdio::{self, Keyboard};
use crate::poller::Poller;
use crate::threads::Threads;

#[derive(Debug)]
pub struct System;

impl Files for System {
    fn entry(&self, path: &Path) -> Option<Entry> {
        Some(match path.metadata().ok()? {
            about if about.is_file() => Entry::File { size: about.len() },
            about if about.is_dir() => Entry::Folder,
            _ => Entry::Device,
        })
    }

    fn canonical(&self, path: &Path) -> Option<PathBuf> {
        path.canonicalize().ok()
    }

    fn read(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.open(path, OpenMode::Read)
    }

    fn whole_input(&self, limit: u64) -> Result<Vec<u8>, Arc<io::Error>> {
        static CONTENT: OnceLock<Result<Vec<u8>, Arc<io::Error>>> = OnceLock::new();
        let read = || {
            let mut bytes = Vec::new();
            stdio::stdin().take(limit).read_to_end(&mut bytes).map(|_| bytes).map_err(Arc::new)
        };
        CONTENT.get_or_init(read).clone()
    }
}

impl From<fs::FileType> for FileType {
    fn from(own: fs::FileType) -> FileType {
        match own {
            _ if own.is_file() => FileType::File,
            _ if own.is_dir() => FileType::Folder,
            _ if own.is_symlink() => FileType::Link,
            _ => FileType::Other,
        }
    }
}

impl Host for System {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let mut options = fs::File::options();
        options.read(mode.reads()).write(mode.writes()).create(!mode.reads());
        options.truncate(mode == OpenMode::Write).append(mode == OpenMode::Append);
        if mode == OpenMode::CreatePrivate {
            options.create_new(true).mode(0o600);
        }
        Ok(Box::new(options.open(path)?))
    }

    fn about(&self, path: &Path) -> io::Result<About> {
        let own = path.metadata()?;
        Ok(About { file_type: own.file_type().into(), size: own.len(), modified: own.modified()? })
    }

    fn list(&self, folder: &Path) -> io::Result<BTreeMap<OsString, FileType>> {
        let described =
            |entry: fs::DirEntry| (entry.file_name(), entry.file_type().map_or(FileType::Other, Into::into));
        folder.read_dir()?.map(|entry| entry.map(described)).collect()
    }

    fn make_folders(&self, path: &Path) -> io::Result<()> {
        // Rust takes an empty path for a folder that is there.
        if path.as_os_str().is_empty() { fs::create_dir(path) } else { fs::create_dir_all(path) }
    }

    fn make_private_folder(&self, path: &Path) -> io::Result<()> {
        fs::DirBuilder::new().mode(0o700).create(path)
    }

    fn rename(&self, old: &Path, new: &Path) -> io::Result<()> {
        fs::rename(old, new)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn remove_folder(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    fn remove_tree(&self, path: &Path) -> io::Result<()> {
        if path.symlink_metadata()?.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }
    }

    fn current_folder(&self) -> io::Result<PathBuf> {
        std::env::current_dir()
    }

    fn access(&self, path: &Path, wanted: u32) -> io::Result<()> {
        Ok(rustix::fs::access(path, Access::from_bits_retain(wanted as _))?)
    }

    fn set_permissions(&self, path: &Path, permissions: u32) -> io::Result<()> {
        fs::set_permissions(path, Permissions::from_mode(permissions))
    }

    fn replace_umask(&self, mask: u32) -> u32 {
        rustix::process::umask(Mode::from_bits_truncate(mask as _)).bits() as _
    }

    fn variable(&self, name: &OsStr) -> Option<OsString> {
        std::env::var_os(name)
    }

    fn variables(&self) -> BTreeMap<OsString, OsString> {
        std::env::vars_os().collect()
    }

    fn poller(&self, threads: Threads, memory: usize) -> Result<Arc<Poller>, String> {
        Poller::start(threads, memory)
    }

    fn input(&self) -> Arc<Input> {
        static INPUT: LazyLock<Arc<Input>> = LazyLock::new(|| match io::stdin().is_terminal() {
            true => Input::new("standard input", Box::new(Keyboard), true),
            false => Input::new("standard input", Box::new(stdio::stdin()), false),
        });
        INPUT.clone()
    }

    fn output(&self, threads: Threads) -> Arc<Output> {
        Output::new("standard output", Box::new(stdio::stdout()), io::stdout().is_terminal(), threads)
    }

    fn errors(&self) -> Sink {
        Box::new(stdio::stderr())
    }
}
