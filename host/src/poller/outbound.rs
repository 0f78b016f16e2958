//! The writing side of a connection. Its buffer holds only what the system would not take at once.

use std::collections::VecDeque;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Instant;

use rustix::io::{Errno, retry_on_intr};

use super::Fault;
use crate::io::Until;
use crate::threads::Waker;

/// A writer has no room while more bytes than this are unwritten.
const CAPACITY: usize = 32 << 10;

#[derive(Default)]
pub struct Outbound {
    pub descriptor: Option<Arc<OwnedFd>>,
    buffer: VecDeque<u8>,
    /// Since when the peer has taken nothing of the buffer.
    pub stalled: Option<Instant>,
    /// Whether the buffer is the last of the output.
    pub is_closing: bool,
    /// Why some output has been lost.
    pub fault: Option<Fault>,
    pub waiting: Vec<Waker>,
}

impl Outbound {
    pub fn new(descriptor: Option<Arc<OwnedFd>>) -> Outbound {
        Outbound { is_closing: descriptor.is_none(), descriptor, ..Outbound::default() }
    }

    pub fn unwritten(&self) -> usize {
        self.buffer.len()
    }

    pub fn is_ready(&self, until: Until) -> bool {
        self.buffer.len() <= if let Until::Room = until { CAPACITY } else { 0 }
    }

    pub fn write(&mut self, mut bytes: &[u8]) {
        if self.is_closing {
            self.fault.get_or_insert(Fault::Closed);
            return;
        }
        if self.buffer.is_empty() {
            match self.send(bytes) {
                Ok(count) => bytes = &bytes[count..],
                Err(fault) => return self.fail(fault),
            }
            self.stalled = (!bytes.is_empty()).then(Instant::now);
        }
        self.buffer.extend(bytes);
    }

    /// Writes as much of the buffer as the system takes.
    pub fn flush(&mut self) {
        while !self.buffer.is_empty() {
            match self.send(self.buffer.as_slices().0) {
                Ok(0) => return,
                Ok(count) => _ = self.buffer.drain(..count),
                Err(fault) => return self.fail(fault),
            }
            self.stalled = Some(Instant::now());
        }
        (self.buffer, self.stalled) = (VecDeque::new(), None);
    }

    /// Goes on until the system refuses, since only then is it sure to tell when it has room again.
    fn send(&self, bytes: &[u8]) -> Result<usize, Fault> {
        let (descriptor, mut sent) = (self.descriptor.as_ref().ok_or(Fault::Closed)?, 0);
        while sent < bytes.len() {
            match retry_on_intr(|| rustix::io::write(descriptor, &bytes[sent..])) {
                Err(Errno::AGAIN) => break,
                count => sent += count?,
            }
        }
        Ok(sent)
    }

    pub fn fail(&mut self, fault: Fault) {
        (self.buffer, self.stalled, self.is_closing) = (VecDeque::new(), None, true);
        self.fault.get_or_insert(fault);
    }
}
