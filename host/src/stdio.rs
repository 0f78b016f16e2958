//! The standard streams. Whoever shares one may have made it non-blocking, so these wait until it is ready.

use std::io::{self, Read, Stderr, Stdin, Stdout, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};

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
