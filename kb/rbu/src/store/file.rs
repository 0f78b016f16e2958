//! Opening a store, and keeping its file such that mapping it is safe.
//!
//! LMDB trusts its files: a page that lies past the end raises SIGBUS. So a store's file always reaches its last page,
//! at every moment at which a writer could be killed, and one that does not is refused as truncated.
#![allow(unsafe_code)]

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, Weak};
use std::time::Duration;

use daigo_lang::source::describe;
use daigo_lang::{Atom, Diagnostic, Sources};
use heed::types::Bytes;
use heed::{CommitOrAbort, Database, Env, EnvFlags, EnvOpenOptions, MdbError, RwTxn, WithoutTls};

use super::{FORMAT, key};
use crate::{Fallible, lock};

pub type Table<'e> = Database<'e, Bytes, Bytes>;

self_cell::self_cell!(
    struct Environment {
        owner: Env<WithoutTls>,
        #[covariant]
        dependent: Table,
    }
);

/// What LMDB writes at this offset of its file.
const MAGIC: (usize, u32) = (16, 0xbeef_c0de);
/// The addresses that are set aside for a store to grow into. The file takes only what it holds.
const ROOM: usize = 1 << 40;
/// The lock file has a slot of 64 bytes for each reader.
const MAX_READERS: u32 = 4000;
const LOCK_BYTES: u64 = 256 << 10;

/// A process must not open a store twice: closing either would release the locks of both.
static OPEN: LazyLock<Mutex<HashMap<PathBuf, Weak<StoreFile>>>> = LazyLock::new(Mutex::default);

pub struct StoreFile {
    environment: Environment,
    /// As the user gave it.
    pub path: PathBuf,
    /// Why it cannot be written, and the shared lock that then keeps writers away in place of LMDB's own.
    read_only: Option<(String, File)>,
    excuse: &'static str,
}

fn cannot(verb: &str, path: &Path, reason: &str) -> Box<Diagnostic> {
    Diagnostic::error(format!("cannot {verb} {}: {reason}", path.display())).into()
}

fn reason(cause: &heed::Error) -> String {
    match cause {
        // LMDB reports a write that only partly fitted as an I/O error.
        heed::Error::Io(cause) if cause.raw_os_error() == Some(rustix::io::Errno::IO.raw_os_error()) => {
            "the disk is full, or has failed".into()
        }
        heed::Error::Io(cause) => describe(cause),
        heed::Error::Mdb(MdbError::Invalid) => "it is truncated or damaged".into(),
        heed::Error::Mdb(MdbError::MapFull | MdbError::MapResized) => {
            "it has outgrown the address space of this process".into()
        }
        heed::Error::Mdb(MdbError::ReadersFull) => "too many processes are reading it".into(),
        _ => format!("it is damaged ({cause})"),
    }
}

fn map(path: &Path, flags: EnvFlags) -> heed::Result<Environment> {
    let size = fs::metadata(path)?.len() as usize;
    let room = ROOM.min(daigo_term::limits::address_space() / 32);
    let mut options = EnvOpenOptions::new().read_txn_without_tls();
    options.map_size((size + room).next_multiple_of(1 << 20)).max_readers(MAX_READERS);
    // SAFETY: without LMDB's lock, the file is either still private or under a shared lock that every writer respects.
    // Only LMDB changes its pages, `OPEN` keeps it from being opened twice, and `check_length` runs before any is read.
    let env = unsafe { options.flags(flags | EnvFlags::NO_SUB_DIR).open(path)? };
    check_length(&env)?;
    Environment::try_new(env, |env| {
        let opened = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
            let table =
                opener.open_database::<Bytes, Bytes>(txn, None)?.ok_or(MdbError::Invalid).map_err(heed::Error::Mdb)?;
            heed::Result::Ok(CommitOrAbort::<_, ()>::Commit(table))
        });
        Ok(opened?.unwrap_commit())
    })
}

fn page_size(env: &Env<WithoutTls>) -> u64 {
    env.unnamed_database_stat().page_size.into()
}

fn committed_length(env: &Env<WithoutTls>) -> u64 {
    (env.info().last_page_number as u64 + 1).saturating_mul(page_size(env))
}

/// The length is read second, as a writer may be committing.
fn check_length(env: &Env<WithoutTls>) -> heed::Result<()> {
    if committed_length(env) <= env.real_disk_size()? { Ok(()) } else { Err(heed::Error::Mdb(MdbError::Invalid)) }
}

/// Makes an empty store under another name and then links it in, so that no one ever sees half of one.
pub fn create(path: &Path) -> Fallible<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let attempt = || -> heed::Result<()> {
        let draft = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(folder)?;
        let store = StoreFile {
            environment: map(draft.path(), EnvFlags::NO_LOCK)?,
            path: path.into(),
            read_only: None,
            excuse: "",
        };
        let mut txn = store.env().write_txn()?;
        store.table().put(&mut txn, key::FORMAT, &FORMAT.to_be_bytes())?;
        store.commit(txn)?;
        drop(store);
        match draft.persist_noclobber(path) {
            Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error.into()),
            _ => Ok(File::open(folder)?.sync_all()?),
        }
    };
    attempt().map_err(|cause| cannot("create", path, reason(&cause).split(" at path").next().unwrap_or_default()))
}

/// LMDB would make its lock file sparse and then write to it through a mapping, which on a full disk raises SIGBUS.
fn prepare_lock(path: &Path, lock_path: &Path) -> io::Result<()> {
    let mode = File::options().write(true).open(path)?.metadata()?.permissions().mode();
    let file = File::options().write(true).create(true).truncate(false).mode(mode).open(lock_path)?;
    match rustix::fs::fallocate(&file, rustix::fs::FallocateFlags::empty(), 0, LOCK_BYTES) {
        Err(rustix::io::Errno::OPNOTSUPP) => Ok(()),
        allocated => Ok(allocated?),
    }
}

impl StoreFile {
    pub fn open(path: &Path) -> Fallible<Arc<StoreFile>> {
        let unreadable = |cause| cannot("open", path, &describe(&cause));
        let (identity, mut open) = (path.canonicalize().map_err(unreadable)?, lock(&OPEN));
        if let Some(store) = open.get(&identity).and_then(Weak::upgrade) {
            return Ok(store);
        }
        if !identity.is_file() {
            return Err(cannot("open", path, "it is not a regular file"));
        }
        let (file, mut start) = (File::open(path).map_err(unreadable)?, Vec::new());
        (&file).take(MAGIC.0 as u64 + 4).read_to_end(&mut start).map_err(unreadable)?;
        let foreign = || {
            cannot("open", path, "it is not a daigo store")
                .help("`daigo kb add` makes a store from a .pl file or a table")
        };
        match start.get(MAGIC.0..) {
            _ if start.is_empty() => {
                return Err(cannot("open", path, "it is an empty file, not a daigo store")
                    .help("remove it to start anew")
                    .into());
            }
            Some(magic) if magic == MAGIC.1.to_ne_bytes() => {}
            _ => return Err(foreign().into()),
        }

        let mut lock_path = identity.clone().into_os_string();
        lock_path.push("-lock");
        let had_lock = Path::new(&lock_path).exists();
        let read_only = prepare_lock(&identity, lock_path.as_ref()).err().map(|cause| (describe(&cause), file));
        read_only.iter().try_for_each(|(_, file)| file.lock_shared()).map_err(unreadable)?;
        let flags = if read_only.is_some() { EnvFlags::READ_ONLY | EnvFlags::NO_LOCK } else { EnvFlags::empty() };
        // The last user of the store, in this process or another, may be just closing it, or have died opening it.
        let mut mapped = map(&identity, flags);
        for pause in [1, 10, 100].map(Duration::from_millis) {
            mapped = mapped.or_else(|_| {
                std::thread::sleep(pause);
                map(&identity, flags)
            });
        }
        let environment = mapped.map_err(|cause| cannot("open", path, &reason(&cause)))?;
        let excuse = Atom::new(&cannot("read", path, "it is damaged").render(&Sources::default(), false)).name();
        let store = Arc::new(StoreFile { environment, path: path.into(), read_only, excuse });

        match store.guarded(|| store.format()).map_err(|cause| store.unreadable(&cause))? {
            Some(..=FORMAT) => {}
            Some(newer) => {
                let reason = format!("it has format version {newer}, and this daigo reads versions up to {FORMAT}");
                return Err(cannot("open", path, &reason).help("a newer release of daigo wrote it; use that").into());
            }
            None => {
                if !had_lock {
                    let _ = fs::remove_file(lock_path);
                }
                return Err(foreign().into());
            }
        }
        open.retain(|_, store| store.strong_count() > 0);
        open.insert(identity, Arc::downgrade(&store));
        Ok(store)
    }

    fn format(&self) -> heed::Result<Option<u32>> {
        let txn = self.env().read_txn()?;
        Ok(self
            .table()
            .get(&txn, key::FORMAT)?
            .and_then(|value| value.first_chunk())
            .map(|&bytes| u32::from_be_bytes(bytes)))
    }

    /// All work on its pages goes through this.
    pub fn guarded<R>(&self, work: impl FnOnce() -> R) -> R {
        super::fault::excused(self.excuse, work)
    }

    pub fn env(&self) -> &Env<WithoutTls> {
        self.environment.borrow_owner()
    }

    pub fn table(&self) -> &Table<'_> {
        self.environment.borrow_dependent()
    }

    pub fn unreadable(&self, cause: &heed::Error) -> Box<Diagnostic> {
        cannot("read", &self.path, &reason(cause))
    }

    pub fn unwritable(&self, cause: &heed::Error) -> Box<Diagnostic> {
        cannot("write", &self.path, &reason(cause)).note("the store is as it was before").into()
    }

    pub fn damaged(&self) -> Box<Diagnostic> {
        cannot("read", &self.path, "it is damaged")
    }

    /// Waits for the right to write, which lasts until the file is closed. LMDB's own ends too early, at the commit.
    pub fn lock_for_writing(&self) -> Fallible<File> {
        if let Some((reason, _)) = &self.read_only {
            return Err(cannot("write", &self.path, reason));
        }
        let locked = File::open(self.env().path()).and_then(|file| file.lock().map(|()| file));
        // A reader that was killed would keep its pages from being used again.
        let _ = self.env().clear_stale_readers();
        locked.map_err(|cause| self.unwritable(&cause.into()))
    }

    /// LMDB need not write the last pages that it takes, so the file is first made longer than it can come to need.
    pub fn commit(&self, txn: RwTxn<'_>) -> heed::Result<()> {
        let (file, pages) = (self.env().try_clone_inner_file()?, self.table().stat(&txn)?);
        let live = (pages.branch_pages + pages.leaf_pages + pages.overflow_pages) as u64;
        // At worst every old page and every new one lies beyond the old end, and then the list of the free ones.
        let most = 2 * committed_length(self.env()) + (live + live / 64 + 16) * page_size(self.env());
        file.set_len(most.max(file.metadata()?.len()))?;
        txn.commit()?;
        // The change is made, and a file that stays too long is still whole.
        let _ = self.trim();
        Ok(())
    }

    /// Gives back what a transaction that failed, or was allowed too much, took beyond the last page.
    pub fn trim(&self) -> heed::Result<()> {
        let file = self.env().try_clone_inner_file()?;
        Ok(file.set_len(committed_length(self.env()))?)
    }
}
