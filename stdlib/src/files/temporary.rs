//! Files and folders that last only as long as the run.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use daigo_ghc::primitive::{Call, Done};
use daigo_host::io::{Host, OpenMode, make_temporary};
use daigo_host::threads::lock;

use super::{answer, ok, path};
use crate::state::LibraryState;

/// Those that the program has not deleted or renamed itself.
#[derive(Default)]
pub struct Temporaries(Mutex<HashSet<PathBuf>>);

impl Temporaries {
    pub(super) fn forget(&self, path: &Path) {
        lock(&self.0).remove(path);
    }

    /// One that cannot be deleted has most likely gone in another way, so that is no error.
    pub fn delete(&self, host: &dyn Host) {
        lock(&self.0).drain().for_each(|path| _ = host.remove_tree(&path));
    }
}

pub fn file<'h>(call: &mut Call<'h>) -> Done<'h> {
    make(call, |host, path| host.open(path, OpenMode::CreatePrivate).map(drop))
}

pub fn folder<'h>(call: &mut Call<'h>) -> Done<'h> {
    make(call, |host, path| host.make_private_folder(path))
}

fn make<'h>(call: &mut Call<'h>, create: fn(&dyn Host, &Path) -> io::Result<()>) -> Done<'h> {
    let ((mut start, kind), library) = (path(call, 0)?, call.shared::<LibraryState>());
    if !start.as_os_str().as_bytes().contains(&b'/') {
        let named = library.kl1.files.variable(&*library.host, b"TMPDIR".into()).filter(|name| !name.is_empty());
        start = Path::new(OsStr::from_bytes(named.as_deref().unwrap_or(b"/tmp"))).join(start);
    }
    let made = make_temporary(&start, |path| create(&*library.host, path));
    answer(call, 1, ("make a temporary name for", &start), made, |call, (path, ())| {
        lock(&library.temporaries.0).insert(path.clone());
        kind.name(call, path.as_os_str().as_bytes()).and_then(|path| ok(call, &[path]))
    })
}
