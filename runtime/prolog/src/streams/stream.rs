//! One stream. Text is UTF-8.

use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use daigo_host::io::File;
use daigo_host::ledger::{Ledger, Reservation};
use daigo_lang::read::sentence_length;
use daigo_lang::source::cannot;
use daigo_lang::{Atom, Dialect};

use super::console::Console;
use crate::fault::{Done, Fault, MEMORY};

/// The bytes that a stream takes besides its buffer.
const STREAM: usize = 512;
/// A file is read at least so many bytes at a time.
const CHUNK: usize = 16 << 10;

pub enum Device {
    Keyboard(Arc<dyn Console>),
    Screen(Arc<dyn Console>),
    Errors(Arc<dyn Console>),
    Reader(Box<dyn File>),
    Writer(BufWriter<Box<dyn File>>),
    Memory(Vec<u8>),
}

impl Default for Device {
    fn default() -> Device {
        Device::Memory(Vec::new())
    }
}

/// What happens on reading past the end: ISO's `eof_action`.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum AtEnd {
    #[default]
    Error,
    Code,
    Reset,
}

/// By default it writes to memory.
#[derive(Default)]
pub struct Stream {
    pub device: Device,
    pub file: Option<Atom>,
    /// Whether the file is a regular one, which can be read without waiting.
    pub is_regular: bool,
    pub appends: bool,
    pub is_binary: bool,
    pub may_reposition: bool,
    pub at_end: AtEnd,
    pub is_past_end: bool,
    /// The position counts bytes, and the column characters.
    pub position: u64,
    pub column: usize,
    /// What has been read from the device, of which so much has been taken.
    pub(super) ahead: Vec<u8>,
    pub(super) taken: usize,
    pub(super) reservation: Option<Reservation>,
}

impl Stream {
    pub fn is_input(&self) -> bool {
        matches!(self.device, Device::Keyboard(_) | Device::Reader(_))
    }

    fn io_fault(&self, cause: &io::Error) -> Fault {
        let (verb, name) = (if self.is_input() { "read" } else { "write" }, self.file.map_or("", Atom::name));
        Fault::System(Atom::new(&cannot(verb, name, cause)))
    }

    pub(super) fn reserve_in(&mut self, ledger: &Ledger) {
        let buffer = if matches!(self.device, Device::Memory(_)) { 0 } else { CHUNK };
        self.reservation = Some(ledger.reserve(STREAM + buffer));
    }

    /// What is written to memory may grow to `limit`.
    pub fn write(&mut self, bytes: &[u8], limit: usize) -> Done<()> {
        let line = bytes.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        let characters = line.iter().filter(|&&byte| !matches!(byte, 0x80..0xc0)).count();
        self.column = characters + if line.len() == bytes.len() { self.column } else { 0 };
        self.position += bytes.len() as u64;
        match &mut self.device {
            Device::Screen(console) if !console.write(&String::from_utf8_lossy(bytes)) => return Err(Fault::Halt(0)),
            Device::Errors(console) => console.write_error(&String::from_utf8_lossy(bytes)),
            Device::Writer(file) => return file.write_all(bytes).map_err(|cause| self.io_fault(&cause)),
            Device::Memory(text) if text.len() + bytes.len() > limit => return Err(MEMORY),
            Device::Memory(text) => {
                text.extend(bytes);
                self.reservation.iter_mut().for_each(|it| it.resize(STREAM + text.capacity()));
            }
            _ => {}
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Done<()> {
        let Device::Writer(file) = &mut self.device else { return Ok(()) };
        file.flush().map_err(|cause| self.io_fault(&cause))
    }

    pub fn seek(&mut self, position: u64) -> Done<()> {
        let moved = match &mut self.device {
            Device::Reader(file) => file.seek(SeekFrom::Start(position)),
            Device::Writer(file) => file.seek(SeekFrom::Start(position)),
            _ => Ok(position),
        };
        self.position = moved.map_err(|cause| self.io_fault(&cause))?;
        (self.taken, self.is_past_end) = (self.ahead.len(), false);
        Ok(())
    }

    fn ahead(&self) -> &[u8] {
        &self.ahead[self.taken..]
    }

    pub fn take(&mut self, bytes: usize) {
        self.taken += bytes;
        self.position += bytes as u64;
    }

    /// Reads more, unless more than `limit` is ahead already. Returns false at the end.
    fn fill(&mut self, limit: usize) -> Done {
        self.ahead.drain(..std::mem::take(&mut self.taken));
        let before = self.ahead.len();
        match &mut self.device {
            _ if before > limit => return Err(MEMORY),
            Device::Keyboard(console) => {
                let line = console.read_line(limit).map_err(|message| Fault::System(Atom::new(&message)))?;
                self.ahead.extend(line.bytes());
            }
            Device::Reader(file) => {
                self.ahead.resize(before + CHUNK.max(before), 0);
                let read = file.read(&mut self.ahead[before..]);
                self.ahead.truncate(before + *read.as_ref().unwrap_or(&0));
                read.map_err(|cause| self.io_fault(&cause))?;
            }
            _ => {}
        }
        Ok(self.ahead.len() > before)
    }

    /// Looks at so many bytes, or fewer at the end.
    pub fn peek(&mut self, bytes: usize) -> Done<&[u8]> {
        while self.ahead().len() < bytes && self.fill(usize::MAX)? {}
        Ok(&self.ahead()[..bytes.min(self.ahead().len())])
    }

    pub fn peek_char(&mut self) -> Done<Option<char>> {
        let Some(&first) = self.peek(1)?.first() else { return Ok(None) };
        let bytes = self.peek((first.leading_ones() as usize).clamp(1, 4))?;
        match str::from_utf8(bytes).map(|text| text.chars().next()) {
            Ok(character) => Ok(character),
            Err(_) => {
                self.take(1);
                Err(Fault::Representation("character"))
            }
        }
    }

    /// Takes text as far as `length` says once it can tell, or else all that is left.
    fn take_text(&mut self, limit: usize, length: impl Fn(&str) -> Option<usize>) -> Done<String> {
        // Looking at a window that doubles keeps both one long item and many short ones linear.
        let mut window = 256;
        let length = loop {
            let seen = &self.ahead()[..window.min(self.ahead().len())];
            let text = seen.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            match length(text) {
                Some(length) => break length,
                None if seen.len() > text.len() + 4 => break text.len() + 1,
                None if window < self.ahead().len() => window *= 2,
                None if !self.fill(limit)? => break self.ahead().len(),
                None => {}
            }
        };
        let text = String::from_utf8(self.ahead()[..length].into());
        self.take(length);
        text.map_err(|_| Fault::Representation("character"))
    }

    /// The line keeps its line break.
    pub fn take_line(&mut self, limit: usize) -> Done<String> {
        self.take_text(limit, |text| Some(text.find('\n')? + 1))
    }

    /// Takes a sentence, up to its full stop. `convert` may replace the characters, one for one.
    pub fn take_sentence(&mut self, limit: usize, convert: impl Fn(&str) -> Option<String>) -> Done<String> {
        let text = self.take_text(limit, |text| {
            let Some(converted) = convert(text) else { return sentence_length(text, Dialect::Iso) };
            let characters = converted[..sentence_length(&converted, Dialect::Iso)?].chars().count();
            text.char_indices().nth(characters).map(|(at, _)| at)
        })?;
        Ok(convert(&text).unwrap_or(text))
    }
}
