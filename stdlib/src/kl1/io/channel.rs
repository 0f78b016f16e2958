//! Buffered bytes, as in C's `FILE`.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use daigo_ghc::primitive::{Call, Done, Stop};
use daigo_host::io::{File, Input, Output, Until};
use daigo_host::poller::{Fault, Portion};
use daigo_lang::source::cannot;

use super::turns::Turns;
use crate::io::wait;
use crate::peers::{self, Endpoint};
use crate::state::LibraryState;

const CHUNK: usize = 32 << 10;
/// A socket is cut if one read or term needs more bytes than this.
const MOST_AHEAD: usize = 16 << 20;

pub type SharedChannel = Arc<Mutex<Channel>>;

#[derive(Default)]
pub enum Device {
    /// A regular file answers at once, so workers use it themselves.
    File(Box<dyn File>),
    /// A terminal or a pipe, which can block.
    Input(Arc<Input>),
    Output(Arc<Output>),
    /// A socket, or a pipe that the program has made.
    Peer(Arc<Endpoint>),
    /// A string, which is the buffer itself.
    #[default]
    Memory,
}

#[derive(Default)]
pub struct Channel {
    pub name: String,
    device: Device,
    /// What has been read from the device, of which so much has been taken.
    ahead: Vec<u8>,
    taken: usize,
    unwritten: Vec<u8>,
    /// So many of the bytes ahead are known to hold no end of a sentence.
    pub scanned: usize,
    /// How many line breaks have been taken.
    pub lines: i64,
    /// Whether a read has met the end.
    pub has_ended: bool,
}

impl Channel {
    pub fn new(name: &str, device: Device) -> SharedChannel {
        Arc::new(Mutex::new(Channel { name: name.into(), device, ..Channel::default() }))
    }

    pub fn of_string(bytes: Vec<u8>) -> SharedChannel {
        Arc::new(Mutex::new(Channel { name: "a string".into(), ahead: bytes, ..Channel::default() }))
    }

    pub fn peer(&self) -> Option<Arc<Endpoint>> {
        if let Device::Peer(endpoint) = &self.device { Some(endpoint.clone()) } else { None }
    }

    /// Whether it holds a descriptor that does not block.
    pub fn needs_closing(&self) -> bool {
        matches!(self.device, Device::File(_) | Device::Peer(_))
    }

    /// What can be taken without reading.
    pub fn ahead(&self) -> &[u8] {
        &self.ahead[self.taken..]
    }

    /// Reads until so many bytes are ahead. Returns false if the end comes first.
    pub fn look_ahead<'h>(&mut self, call: &mut Call<'h>, count: usize) -> Done<'h, bool> {
        while self.ahead().len() < count {
            if call.is_draining() {
                return Err(Stop::Wait(call.variable()));
            }
            call.afford(self.ahead().len() / 8)?;
            self.flush().map_err(Stop::error)?;
            self.ahead.drain(..std::mem::take(&mut self.taken));
            let before = self.ahead.len();
            match &mut self.device {
                Device::Input(input) => {
                    // Whoever is to type must see all that has been written.
                    input.is_terminal.then(|| call.shared::<LibraryState>().kl1.turns.skip_gaps());
                    self.ahead.extend(wait::take_bytes(call, input)?);
                }
                Device::File(file) => match file.take(CHUNK as u64).read_to_end(&mut self.ahead) {
                    Err(cause) if cause.kind() != io::ErrorKind::IsADirectory => {
                        return Err(Stop::error(cannot("read", &self.name, &cause)));
                    }
                    _ => {}
                },
                Device::Peer(endpoint) => {
                    let connection = endpoint.connection();
                    if before > MOST_AHEAD.min(call.largest_object() / 2) && connection.peer.is_some() {
                        connection.abort(Fault::TooLong);
                    }
                    let taken =
                        peers::when_ready(call, |wait| connection.take(Portion::Block, usize::MAX, Some(wait)))?;
                    self.ahead.extend(taken.ok().flatten().unwrap_or_default());
                }
                Device::Output(_) | Device::Memory => {}
            }
            if self.ahead.len() == before {
                self.has_ended = true;
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Takes so many bytes, but no more than are ahead.
    pub fn take(&mut self, count: usize) -> &[u8] {
        let taken = &self.ahead[self.taken..];
        let taken = &taken[..count.min(taken.len())];
        (self.taken, self.scanned) = (self.taken + taken.len(), 0);
        self.lines += taken.iter().filter(|&&byte| byte == b'\n').count() as i64;
        taken
    }

    pub fn put_back(&mut self, byte: u8) {
        if self.taken == 0 {
            self.taken = self.ahead.len() + 1;
            self.ahead.splice(..0, std::iter::repeat_n(0, self.taken));
        }
        (self.taken, self.scanned) = (self.taken - 1, 0);
        self.ahead[self.taken] = byte;
        (self.lines, self.has_ended) = (self.lines - i64::from(byte == b'\n'), false);
    }

    pub fn await_room<'h>(&self, call: &mut Call<'h>) -> Done<'h> {
        match &self.device {
            Device::Output(output) => wait::until(call, output, Until::Room),
            _ => call.afford(self.unwritten.len() / 8),
        }
    }

    pub fn write(&mut self, bytes: &[u8], turns: &Turns) -> Result<(), String> {
        match &self.device {
            Device::Output(output) => turns.write(output, bytes),
            Device::Peer(endpoint) => endpoint.connection().write(bytes),
            _ => {
                if !self.ahead().is_empty() {
                    self.seek(SeekFrom::Current(0))?;
                }
                self.unwritten.extend(bytes);
            }
        }
        if self.unwritten.len() >= CHUNK { self.flush() } else { Ok(()) }
    }

    /// Only a file needs this, as an output empties its buffer by itself.
    pub fn flush(&mut self) -> Result<(), String> {
        let Device::File(file) = &mut self.device else { return Ok(()) };
        let written = file.write_all(&self.unwritten);
        self.unwritten.clear();
        written.map_err(|cause| cannot("write", &self.name, &cause))
    }

    /// Returns the new position, unless there can be no such place.
    pub fn seek(&mut self, mut place: SeekFrom) -> Result<Option<u64>, String> {
        self.flush()?;
        if let SeekFrom::Current(offset) = &mut place {
            *offset -= self.ahead().len() as i64;
        }
        let Device::File(file) = &mut self.device else { return Ok(None) };
        let position = file.seek(place).ok();
        if position.is_some() {
            (self.ahead, self.taken, self.scanned, self.has_ended) = (Vec::new(), 0, 0, false);
        }
        Ok(position)
    }

    pub fn position(&mut self) -> Result<Option<u64>, String> {
        self.flush()?;
        let Device::File(file) = &mut self.device else { return Ok(None) };
        Ok(file.stream_position().ok().and_then(|position| position.checked_sub(self.ahead().len() as u64)))
    }

    /// What has been written, if this is a string.
    pub fn string(&mut self) -> Option<Vec<u8>> {
        matches!(self.device, Device::Memory).then(|| std::mem::take(&mut self.unwritten))
    }

    pub fn await_written<'h>(&self, call: &mut Call<'h>) -> Done<'h> {
        if let Device::Output(output) = &self.device { wait::until(call, output, Until::Written) } else { Ok(()) }
    }

    pub fn finish(&mut self, give_up: &dyn Fn() -> bool) -> Result<(), String> {
        if let Device::Output(output) = &self.device { output.finish(give_up) } else { self.flush() }
    }
}
