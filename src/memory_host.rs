//! Files and a console in memory.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use daigo_host::io::Memory;

/// Files and a console that live in memory, for [`Options::host`](crate::Options::host). Its clones are the same host.
///
/// ```
/// use daigo::{MemoryHost, Options, Program};
///
/// let host = MemoryHost::new();
/// host.write_file("echo.ghc", "main :- true | instream([read(X), write(got(X)), nl]).");
/// host.set_input("hello.\n");
/// let options = Options::new().host(&host).without_threads();
/// Program::load_with(["echo.ghc"], &options)?.run("main", &options)?;
/// assert_eq!(host.take_output(), b"got(hello)\n");
/// # Ok::<(), daigo::Error>(())
/// ```
///
/// The current folder is the root, and a file makes the folders above it. There are no links, permissions or
/// shell commands. A program can make a file or an output grow to 1 GiB, which does not count towards its memory limit.
/// A [`Store`](crate::Store) is always a real file.
#[derive(Clone, Debug, Default)]
pub struct MemoryHost(pub(crate) Arc<Memory>);

impl MemoryHost {
    /// A host with no files, and nothing on standard input.
    pub fn new() -> MemoryHost {
        MemoryHost::default()
    }

    /// Makes a file, or replaces it.
    pub fn write_file(&self, path: impl AsRef<Path>, content: impl Into<Vec<u8>>) {
        self.0.write_file(path.as_ref(), content.into());
    }

    /// The content of a file, if there is one.
    pub fn read_file(&self, path: impl AsRef<Path>) -> Option<Vec<u8>> {
        self.0.read_file(path.as_ref())
    }

    /// Sets a variable of the environment, which starts empty.
    pub fn set_variable(&self, name: impl Into<OsString>, value: impl Into<OsString>) {
        self.0.set_variable(name.into(), value.into());
    }

    /// Sets all that standard input holds for later runs. What one of them leaves unread is there for the next.
    pub fn set_input(&self, content: impl Into<Vec<u8>>) {
        self.0.set_input(content.into());
    }

    /// Takes what has been written to standard output since the last call.
    pub fn take_output(&self) -> Vec<u8> {
        self.0.take_output()
    }

    /// Takes what has been written to standard error since the last call.
    pub fn take_errors(&self) -> Vec<u8> {
        self.0.take_errors()
    }
}
