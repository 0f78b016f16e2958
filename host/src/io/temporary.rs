//! Names that nothing has yet.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Adds random letters to `start` until `create`, which must refuse a name that is taken, succeeds.
pub fn make_temporary<T>(start: &Path, create: impl Fn(&Path) -> io::Result<T>) -> io::Result<(PathBuf, T)> {
    const TRIES: usize = 100;
    const LETTERS: usize = 6;
    for _ in 0..TRIES {
        let mut name = start.as_os_str().to_owned();
        name.push(String::from_iter(std::iter::repeat_with(fastrand::alphanumeric).take(LETTERS)));
        match create(name.as_ref()) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            made => return made.map(|made| (name.into(), made)),
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}
