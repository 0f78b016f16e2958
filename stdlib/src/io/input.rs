//! A buffer of text that a thread fills whenever a goal needs more.

use std::io::{self, IsTerminal, Read};
use std::sync::{Arc, Mutex};

use daigo_ghc::primitive::{Call, Done, Promise, Stop};
use daigo_lang::atom;
use daigo_lang::source::describe;
use encoding_rs::{Decoder, DecoderResult, UTF_8};

use crate::{lock, start_thread};

const CHUNK: usize = 64 << 10;

pub struct Input {
    pub name: &'static str,
    pub is_terminal: bool,
    state: Mutex<State>,
}

struct State {
    /// With the thread while it reads.
    source: Option<Source>,
    text: String,
    /// How much of `text` has been taken.
    taken: usize,
    lines_taken: usize,
    /// What comes after `text`: the end, or an error.
    end: Option<Result<(), String>>,
    waiting: Vec<Promise>,
}

struct Source {
    /// Not open yet if `None`, since even opening can block.
    reader: Option<Box<dyn Read + Send>>,
    decoder: Decoder,
}

/// How to cut the next item off some text.
#[derive(Clone, Copy)]
pub struct Item<'f> {
    /// The length of the item, if it is all there.
    pub length: &'f dyn Fn(&str) -> Option<usize>,
    /// Whether this new text might complete an item. Reading goes on until it might, so long items are scanned once.
    pub might_end: fn(&str) -> bool,
}

pub const LINE: Item<'static> =
    Item { length: &|text| Some(text.find('\n')? + 1), might_end: |text| text.contains('\n') };

/// A line without its line break.
pub fn chomp(line: &str) -> &str {
    line.strip_suffix('\n').map_or(line, |line| line.strip_suffix('\r').unwrap_or(line))
}

impl Input {
    pub fn standard() -> Arc<Input> {
        Input::new("standard input", Some(Box::new(io::stdin())), io::stdin().is_terminal())
    }

    pub fn file(path: &'static str) -> Arc<Input> {
        Input::new(path, None, false)
    }

    fn new(name: &'static str, reader: Option<Box<dyn Read + Send>>, is_terminal: bool) -> Arc<Input> {
        let source = Some(Source { reader, decoder: UTF_8.new_decoder() });
        let state = State { source, text: String::new(), taken: 0, lines_taken: 0, end: None, waiting: Vec::new() };
        Arc::new(Input { name, is_terminal, state: Mutex::new(state) })
    }

    /// The number of the line that reading has reached.
    pub fn line(&self) -> usize {
        lock(&self.state).lines_taken + 1
    }

    /// Takes the next item. At the end of the input that is whatever is left, and then nothing.
    pub fn take<'h>(self: &Arc<Input>, call: &mut Call<'h>, item: Item<'_>) -> Done<'h, String> {
        let mut state = lock(&self.state);
        let rest = &state.text[state.taken..];
        let length = match ((item.length)(rest), &state.end) {
            (Some(length), _) => length,
            (None, Some(Ok(()))) => rest.len(),
            (None, Some(Err(message))) => return Err(Stop::error(message.clone())),
            (None, None) => {
                call.afford(rest.len() / 8)?;
                if let Some(source) = state.source.take() {
                    let (input, might_end, limit) = (self.clone(), item.might_end, call.largest_object());
                    start_thread("input", move || input.fill(source, might_end, limit)).map_err(Stop::error)?;
                }
                let signal = call.variable();
                state.waiting.push(call.promise(signal));
                return Err(Stop::Wait(signal));
            }
        };
        let taken = rest[..length].to_owned();
        state.taken += length;
        state.lines_taken += taken.bytes().filter(|&byte| byte == b'\n').count();
        Ok(taken)
    }

    fn fill(&self, mut source: Source, might_end: fn(&str) -> bool, limit: usize) {
        let mut fresh = String::new();
        let end = loop {
            let before = fresh.len();
            match source.read(self.name, &mut fresh) {
                Ok(true) if !might_end(&fresh[before..]) && fresh.len() <= limit => {}
                Ok(true) => break None,
                Ok(false) => break Some(Ok(())),
                Err(cause) => break Some(Err(cause)),
            }
        };
        let mut state = lock(&self.state);
        let taken = std::mem::take(&mut state.taken);
        state.text.replace_range(..taken, "");
        state.text += &fresh;
        state.end = end.map(|end| {
            end.map_err(|cause| match cause.kind() {
                io::ErrorKind::InvalidData => {
                    let line = state.lines_taken + state.text.matches('\n').count() + 1;
                    format!("cannot read {}: line {line} is not UTF-8", self.name)
                }
                _ => format!("cannot read {}: {}", self.name, describe(&cause)),
            })
        });
        state.source = state.end.is_none().then_some(source);
        state.waiting.drain(..).for_each(|promise| promise.keep(atom::NIL.into()));
    }
}

impl Source {
    /// Adds what one read brings to `text`. False at the end.
    fn read(&mut self, path: &str, text: &mut String) -> io::Result<bool> {
        let reader = match &mut self.reader {
            Some(reader) => reader,
            None => self.reader.insert(Box::new(std::fs::File::open(path)?)),
        };
        let mut bytes = vec![0; CHUNK];
        let count = match reader.read(&mut bytes) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => return Ok(true),
            count => count?,
        };
        text.reserve(self.decoder.max_utf8_buffer_length_without_replacement(count).unwrap_or(0));
        match self.decoder.decode_to_string_without_replacement(&bytes[..count], text, count == 0).0 {
            DecoderResult::InputEmpty => Ok(count > 0),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}
