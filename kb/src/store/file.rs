//! The file of a store: its head, its root, the writers' lock, and making or replacing it.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use daigo_lang::source::describe;
use twox_hash::XxHash3_64;

use super::pages::Extent;
use super::{Catalog, cannot, damaged, format1, not_a_store, truncated, unreadable};
use crate::Fallible;

const MAGIC: &[u8; 8] = b"daigo kb";
/// The newest format that this release reads, and the one that it writes.
const FORMAT: u32 = 2;
/// The root stands twice, in two sectors, so that one is whole even if the power fails while they are written.
const ROOTS: [usize; 2] = [16, 512];
const ROOT_BYTES: usize = 32;
/// Where the first extent starts.
pub const HEAD: u64 = (ROOTS[1] + ROOT_BYTES) as u64;

pub enum Content {
    /// With the place of the catalog, which is the last extent.
    Current(Extent),
    Format1,
}

pub fn open(path: &Path, for_writing: bool) -> Fallible<File> {
    // Opening a pipe would wait.
    if !path.metadata().map_err(|cause| cannot("open", path, &describe(&cause)))?.is_file() {
        return Err(cannot("open", path, "it is not a regular file"));
    }
    let file = File::options().read(true).write(for_writing).open(path);
    file.map_err(|cause| cannot(if for_writing { "write" } else { "open" }, path, &describe(&cause)))
}

pub fn content(mut file: &File, path: &Path) -> Fallible<Content> {
    // A read may see half of a write that is under way.
    const TRIES: usize = 10;
    for _ in 0..TRIES {
        let mut head = Vec::new();
        let read = file.rewind().and_then(|()| file.take(HEAD).read_to_end(&mut head));
        read.map_err(|cause| unreadable(path, &cause))?;
        match head.strip_prefix(MAGIC).map(|rest| rest.first_chunk().copied().map(u32::from_le_bytes)) {
            None if head.is_empty() => {
                let error = cannot("open", path, "it is an empty file, not a daigo store");
                return Err(error.help("remove it to start anew").into());
            }
            None => return if format1::is_lmdb(&head) { Ok(Content::Format1) } else { Err(not_a_store(path)) },
            Some(Some(newer)) if newer > FORMAT => {
                let reason = format!("it has format version {newer}, and this daigo reads versions up to {FORMAT}");
                return Err(cannot("open", path, &reason).help("a newer release of daigo wrote it; use that").into());
            }
            _ if head.len() < HEAD as usize => return Err(truncated(path)),
            _ => {}
        }
        if let Some(root) = ROOTS.into_iter().find_map(|at| decode_root(&head[at..at + ROOT_BYTES])) {
            let length = file.metadata().map_err(|cause| unreadable(path, &cause))?.len();
            return if root.end() <= length { Ok(Content::Current(root)) } else { Err(truncated(path)) };
        }
        std::thread::yield_now();
    }
    Err(damaged(path))
}

fn encode_root(Extent { start, length, digest }: Extent) -> Vec<u8> {
    let words = [start, length, digest].map(u64::to_le_bytes);
    [words.as_flattened(), &XxHash3_64::oneshot(words.as_flattened()).to_le_bytes()].concat()
}

fn decode_root(bytes: &[u8]) -> Option<Extent> {
    let [start, length, digest] = std::array::from_fn(|at| u64::from_le_bytes(bytes.as_chunks().0[at]));
    Some(Extent { start, length, digest }).filter(|&root| encode_root(root) == bytes)
}

/// Makes this the current catalog. All that it names must be on the disk already.
pub fn set_root(file: &File, root: Extent) -> io::Result<()> {
    let mut head = [&MAGIC[..], &FORMAT.to_le_bytes()].concat();
    for at in ROOTS {
        head.resize(at, 0);
        head.extend(encode_root(root));
    }
    file.write_all_at(&head, 0)?;
    file.sync_data()
}

/// Whether the path still leads to this file.
pub fn is_at(file: &File, path: &Path) -> bool {
    let identity = |about: io::Result<Metadata>| about.ok().map(|about| (about.dev(), about.ino()));
    identity(file.metadata()) == identity(path.metadata())
}

/// Waits for the right to write, which lasts until the file is closed.
pub fn lock(path: &Path) -> Fallible<File> {
    loop {
        let file = open(path, true)?;
        file.lock().map_err(|cause| cannot("write", path, &describe(&cause)))?;
        // The writer before may have put another file in its place.
        if is_at(&file, path) {
            return Ok(file);
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes an empty store under another name and then links it in, so that no one ever sees half of one.
pub fn create(path: &Path) -> Fallible<()> {
    let attempt = || {
        let draft =
            tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(folder_of(path))?;
        set_root(draft.as_file(), Extent::write(draft.as_file(), HEAD, &Catalog::default().encode())?)?;
        match draft.persist_noclobber(path) {
            Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
            _ => File::open(folder_of(path))?.sync_all(),
        }
    };
    attempt().map_err(|cause| cannot("create", path, describe(&cause).split(" at path").next().unwrap_or_default()))
}

/// A file beside the one that a path leads to, with more to its name.
pub fn companion(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.into()).into_os_string();
    name.push(suffix);
    name.into()
}

/// The file that is to take the place of a store. Only the store's writer may have one, and it is removed unless it does.
pub struct Draft {
    pub file: File,
    path: PathBuf,
}

impl Draft {
    const SUFFIX: &str = "-draft";

    /// Removes the one that a killed writer has left.
    pub fn clear(store: &Path) {
        let _ = fs::remove_file(companion(store, Draft::SUFFIX));
    }

    /// Those who could use the store can use its draft.
    pub fn of(store: &File, store_path: &Path) -> io::Result<Draft> {
        let (path, about) = (companion(store_path, Draft::SUFFIX), store.metadata()?);
        let draft = Draft { file: File::options().write(true).create_new(true).mode(0o600).open(&path)?, path };
        // Only root can give a file away.
        let file = &draft.file;
        fchown(file, Some(about.uid()), Some(about.gid())).or_else(|_| fchown(file, None, Some(about.gid())))?;
        file.set_permissions(about.permissions())?;
        // The next writer must wait until this one has cleaned up.
        file.lock()?;
        Ok(draft)
    }

    pub fn replace(self, store: &File, store_path: &Path) -> io::Result<()> {
        if !is_at(store, store_path) {
            return Err(replaced());
        }
        fs::rename(&self.path, store_path.canonicalize()?)?;
        File::open(folder_of(&self.path))?.sync_all()
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

pub fn replaced() -> io::Error {
    io::Error::other("another file has taken its place meanwhile")
}
