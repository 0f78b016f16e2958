//! A terminal as a source of input that can be taken away again.
//!
//! A plain read cannot be cancelled. One left over from a goal that has ended would steal the next line from the prompt.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// While this is set, reading gives `WouldBlock`.
pub static IS_RECLAIMED: AtomicBool = AtomicBool::new(false);

pub struct Keyboard;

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
