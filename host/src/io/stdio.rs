//! The process's standard streams. Whoever shares one may have made it non-blocking, so these wait until it is ready.

use std::io::{self, Read, Stderr, Stdin, Stdout, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

pub struct Blocking<S>(S);

pub fn stdin() -> Blocking<Stdin> {
    Blocking(io::stdin())
}

pub fn stdout() -> Blocking<Stdout> {
    Blocking(io::stdout())
}

pub fn stderr() -> Blocking<Stderr> {
    Blocking(io::stderr())
}

impl<S: AsFd> Blocking<S> {
    fn when<R>(&mut self, ready: PollFlags, mut attempt: impl FnMut(&mut S) -> io::Result<R>) -> io::Result<R> {
        loop {
            match attempt(&mut self.0) {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
                    rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(&self.0, ready)], None))?;
                }
                result => return result,
            }
        }
    }
}

impl<S: AsFd + Read> Read for Blocking<S> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.when(PollFlags::IN, |stream| stream.read(bytes))
    }
}

impl<S: AsFd + Write> Write for Blocking<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.when(PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.when(PollFlags::OUT, S::flush)
    }
}

/// While this is set, reading the [`Keyboard`] gives `WouldBlock`.
pub(super) static IS_RECLAIMED: AtomicBool = AtomicBool::new(false);

/// A terminal as a source of input that can be taken away again.
///
/// A plain read cannot be cancelled. One left over from a goal that has ended would steal the next line from the prompt.
pub(super) struct Keyboard;

impl Read for Keyboard {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 10_000_000 };
        let input = rustix::stdio::stdin();
        while !IS_RECLAIMED.load(Relaxed) {
            if poll(&mut [PollFd::new(&input, PollFlags::IN)], Some(&TICK))? > 0 && !IS_RECLAIMED.load(Relaxed) {
                return Ok(rustix::io::read(input, bytes)?);
            }
        }
        Err(io::ErrorKind::WouldBlock.into())
    }
}
