//! The reading side of a connection. It reads only when asked, and has no buffer while it holds nothing.

use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Instant;

use rustix::io::{Errno, retry_on_intr};

use super::Fault;
use crate::threads::Waker;

/// The most bytes of one read.
pub const BLOCK: usize = 64 << 10;

/// How much input to take.
#[derive(Clone, Copy, PartialEq)]
pub enum Portion {
    /// Up to and including a line break, or else the end.
    Line,
    /// Whatever has come.
    Block,
    Exactly(usize),
    /// Up to the end.
    All,
}

#[derive(Default)]
pub struct Inbound {
    pub descriptor: Option<Arc<OwnedFd>>,
    buffer: Vec<u8>,
    taken: usize,
    /// So many of the bytes ahead are known to hold no line break.
    scanned: usize,
    /// Whether the system is known to have no more for now.
    pub is_dry: bool,
    pub has_hung_up: bool,
    /// What comes after the buffer, once that is known.
    pub end: Option<Result<(), Fault>>,
    /// When the portion that is awaited must be there.
    pub deadline: Option<Instant>,
    pub waiting: Vec<Waker>,
}

impl Inbound {
    pub fn new(descriptor: Option<Arc<OwnedFd>>) -> Inbound {
        Inbound { end: descriptor.is_none().then_some(Ok(())), descriptor, ..Inbound::default() }
    }

    pub fn ahead(&self) -> usize {
        self.buffer.len() - self.taken
    }

    /// The length of the portion, if it is all there.
    pub fn length(&mut self, portion: Portion) -> Option<usize> {
        let ahead = &self.buffer[self.taken..];
        let rest = (self.end == Some(Ok(())) && !ahead.is_empty()).then_some(ahead.len());
        match portion {
            Portion::Line => {
                let found = memchr::memchr(b'\n', &ahead[self.scanned..]).map(|at| self.scanned + at);
                self.scanned = found.unwrap_or(ahead.len());
                found.map(|at| at + 1).or(rest)
            }
            Portion::Block => (!ahead.is_empty()).then_some(ahead.len()),
            Portion::Exactly(count) => (count <= ahead.len()).then_some(count),
            Portion::All => (self.end == Some(Ok(()))).then_some(ahead.len()),
        }
    }

    pub fn take(&mut self, length: usize) -> Vec<u8> {
        (self.scanned, self.deadline) = (0, None);
        if length == self.buffer.len() {
            return std::mem::take(&mut self.buffer);
        }
        let portion = self.buffer[self.taken..][..length].to_vec();
        self.taken += length;
        if self.ahead() == 0 {
            (self.buffer, self.taken) = (Vec::new(), 0);
        }
        portion
    }

    /// Reads once.
    pub fn fill(&mut self) {
        let Some(descriptor) = &self.descriptor else { return };
        let mut block = [MaybeUninit::uninit(); BLOCK];
        let (buffer, taken) = (&mut self.buffer, &mut self.taken);
        let read = || {
            let (bytes, _) = rustix::io::read(descriptor, &mut block)?;
            if *taken > 0 {
                *buffer = buffer.split_off(std::mem::take(taken));
            }
            buffer.extend_from_slice(bytes);
            Ok(bytes.len())
        };
        match retry_on_intr(read) {
            Ok(0) => (self.end, self.descriptor) = (self.end.or(Some(Ok(()))), None),
            // A short read has taken all that there was, which saves a call that would only say so.
            Ok(count) => self.is_dry = count < BLOCK && !self.has_hung_up,
            Err(Errno::AGAIN) => self.is_dry = true,
            Err(errno) => (self.end, self.descriptor) = (self.end.or(Some(Err(errno.into()))), None),
        }
    }

    /// Drops what has been read, and returns how many bytes that was.
    pub fn discard(&mut self) -> usize {
        let dropped = self.ahead();
        (self.buffer, self.taken, self.scanned, self.deadline) = (Vec::new(), 0, 0, None);
        dropped
    }

    /// Drops what has been read, and ends the input. Returns whether there was anything to drop.
    pub fn cut_off(&mut self, fault: Fault) -> bool {
        let had_more = self.discard() > 0;
        if self.end.is_none() || (had_more && self.end == Some(Ok(()))) {
            self.end = Some(Err(fault));
        }
        had_more
    }
}
