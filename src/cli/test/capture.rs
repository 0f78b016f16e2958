//! Keeping a test off the console. The process's own descriptors are replaced, so that this holds for its commands too.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, PipeReader, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use daigo_host::threads::{Threads, lock};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

/// How many of the last bytes are kept.
const TAIL: usize = 4 << 10;
/// A command that a test has left running keeps the pipe open, so its end is awaited only this long.
const PATIENCE: Duration = Duration::from_millis(200);

/// Every run of a test is to read the same, which is nothing.
pub fn close_input() -> io::Result<()> {
    Ok(dup2_stdin(File::open("/dev/null")?)?)
}

/// While this lives, standard output and error go to it.
pub struct Capture {
    console: Console,
    tail: Arc<Mutex<VecDeque<u8>>>,
    /// Its sender is dropped when all has been read.
    reading: Receiver<()>,
}

/// The real output and error, which are put back when this is dropped.
struct Console(OwnedFd, OwnedFd);

impl Drop for Console {
    fn drop(&mut self) {
        let _ = (dup2_stdout(&self.0), dup2_stderr(&self.1));
    }
}

impl Capture {
    pub fn start() -> io::Result<Capture> {
        let console = Console(io::stdout().as_fd().try_clone_to_owned()?, io::stderr().as_fd().try_clone_to_owned()?);
        let ((reader, writer), (sender, reading), tail) = (io::pipe()?, channel(), Arc::default());
        let kept = Arc::clone(&tail);
        let read = move || {
            keep_tail(reader, &kept);
            drop(sender);
        };
        Threads::Allowed.spawn("capture", read).map_err(io::Error::other)?;
        dup2_stdout(&writer).and_then(|()| dup2_stderr(&writer))?;
        Ok(Capture { console, tail, reading })
    }

    /// The end of what has been written.
    pub fn finish(self) -> String {
        drop(self.console);
        let _ = self.reading.recv_timeout(PATIENCE);
        let mut tail = lock(&self.tail);
        let cut = if tail.len() == TAIL { "..." } else { "" };
        format!("{cut}{}", String::from_utf8_lossy(tail.make_contiguous()))
    }
}

fn keep_tail(mut reader: PipeReader, tail: &Mutex<VecDeque<u8>>) {
    let mut piece = [0; TAIL];
    loop {
        match reader.read(&mut piece) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Ok(0) | Err(_) => return,
            Ok(length) => {
                let mut tail = lock(tail);
                let excess = (tail.len() + length).saturating_sub(TAIL);
                tail.drain(..excess);
                tail.extend(&piece[..length]);
            }
        }
    }
}
