//! A buffer of text that a thread fills whenever a goal needs more.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Read};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, LazyLock, Mutex, PoisonError};
use std::time::Duration;

use daigo_ghc::primitive::{Call, Done, Promise, Stop};
use daigo_lang::source::cannot;
use daigo_lang::{atom, bytes};
use encoding_rs::{Decoder, DecoderResult, UTF_8};

use super::keyboard::{IS_RECLAIMED, Keyboard};
use crate::{Threads, lock};

const CHUNK: usize = 64 << 10;

pub struct Input {
    pub name: &'static str,
    pub is_terminal: bool,
    state: Mutex<State>,
    filled: Condvar,
}

#[derive(Default)]
struct State {
    /// With the thread while it reads.
    source: Option<Source>,
    text: String,
    /// How much of `text` has been taken.
    taken: usize,
    lines_taken: usize,
    /// How many bytes have been taken in all, and by the same count where the text ahead is not what was read.
    position: usize,
    flaws: VecDeque<usize>,
    is_within_line: bool,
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
    /// One for the process, so that what one run has read ahead is there for the next, and for the top-level.
    pub fn standard() -> Arc<Input> {
        static STANDARD: LazyLock<Arc<Input>> = LazyLock::new(|| match io::stdin().is_terminal() {
            true => Input::new("standard input", Some(Box::new(Keyboard)), true),
            false => Input::new("standard input", Some(Box::new(daigo_host::stdio::stdin())), false),
        });
        STANDARD.clone()
    }

    pub fn file(path: &'static str) -> Arc<Input> {
        Input::new(path, None, false)
    }

    fn new(name: &'static str, reader: Option<Box<dyn Read + Send>>, is_terminal: bool) -> Arc<Input> {
        let source = Some(Source { reader, decoder: UTF_8.new_decoder() });
        let state = State { source, ..State::default() };
        Arc::new(Input { name, is_terminal, state: Mutex::new(state), filled: Condvar::new() })
    }

    /// The number of the line that reading has reached.
    pub fn line(&self) -> usize {
        lock(&self.state).lines_taken + 1
    }

    /// Takes the next item. At the end of the input that is whatever is left, and then nothing.
    pub fn take<'h>(self: &Arc<Input>, call: &mut Call<'h>, item: Item<'_>) -> Done<'h, String> {
        self.take_as(call, item, false)
    }

    /// Takes bytes in any encoding, and no more than a line, as what follows may be for another reader.
    pub fn take_bytes<'h>(self: &Arc<Input>, call: &mut Call<'h>) -> Done<'h, Vec<u8>> {
        let length = |text: &str| (LINE.length)(text).or((!text.is_empty()).then_some(text.len()));
        self.take_as(call, Item { length: &length, might_end: |_| true }, true).map(|text| bytes::of_text(&text))
    }

    fn take_as<'h>(self: &Arc<Input>, call: &mut Call<'h>, item: Item<'_>, is_raw: bool) -> Done<'h, String> {
        let mut state = lock(&self.state);
        let rest = &state.text[state.taken..];
        let length = (item.length)(rest);
        state.check(self.name, length.unwrap_or(rest.len())).map_err(Stop::error)?;
        let length = match (length, &state.end) {
            (Some(length), _) => length,
            (None, Some(Ok(()))) => rest.len(),
            (None, Some(Err(message))) => return Err(Stop::error(message.clone())),
            (None, None) => {
                call.afford(rest.len() / 8)?;
                if let Some(source) = state.source.take() {
                    let (input, might_end, limit) = (self.clone(), item.might_end, call.largest_object());
                    Threads::Allowed
                        .spawn("input", move || input.fill(source, might_end, limit, is_raw))
                        .map_err(Stop::error)?;
                }
                let signal = call.variable();
                state.waiting.push(call.promise(signal));
                return Err(Stop::Wait(signal));
            }
        };
        Ok(state.take(length))
    }

    /// For a reader that is no goal, and so blocks. It is empty at the end, and cut short once it is over `limit`.
    /// After the inner error, which costs only that line, reading can go on.
    pub fn take_line(&self, limit: usize) -> Result<Result<String, String>, String> {
        self.take_line_unless(limit, || false)
    }

    /// A reader that has been stopped gets the end, and leaves the line to the next.
    pub fn take_line_unless(
        &self,
        limit: usize,
        is_stopped: impl Fn() -> bool,
    ) -> Result<Result<String, String>, String> {
        let mut state = lock(&self.state);
        loop {
            if is_stopped() {
                return Ok(Ok(String::new()));
            }
            let rest = &state.text[state.taken..];
            let all = (rest.len() > limit || state.end == Some(Ok(()))).then_some(rest.len());
            if let Some(length) = (LINE.length)(rest).or(all) {
                return Ok(state.check(self.name, length).and(Ok(state.take(length))));
            }
            state.end.clone().transpose()?;
            state = match state.source.take() {
                Some(source) => {
                    drop(state);
                    self.fill(source, LINE.might_end, limit, false);
                    lock(&self.state)
                }
                None => self.filled.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }

    pub fn has_line(&self) -> bool {
        let state = lock(&self.state);
        state.text[state.taken..].contains('\n')
    }

    /// Adds lines that have been read from the terminal by other means.
    pub fn supply(&self, lines: &str) {
        lock(&self.state).append(lines);
    }

    /// Takes a terminal back from the goals that were reading it. Neither its end nor a half-read line stays.
    pub fn reclaim(&self) {
        const PATIENCE: Duration = Duration::from_millis(30);
        if !self.is_terminal {
            return;
        }
        IS_RECLAIMED.store(true, Relaxed);
        let is_reading = |state: &mut State| state.source.is_none() && state.end.is_none();
        let waited = self.filled.wait_timeout_while(lock(&self.state), PATIENCE, is_reading);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        IS_RECLAIMED.store(false, Relaxed);
        if state.end.take().is_some() {
            state.source = Some(Source { reader: Some(Box::new(Keyboard)), decoder: UTF_8.new_decoder() });
        }
        let (rest, is_within) = (&state.text[state.taken..], state.is_within_line);
        let length = (LINE.length)(rest).map_or(rest.len(), |length| if is_within { length } else { 0 });
        state.take(length);
        state.is_within_line = false;
    }

    fn fill(&self, mut source: Source, might_end: fn(&str) -> bool, limit: usize, is_raw: bool) {
        let (mut fresh, mut flaws) = (String::new(), Vec::new());
        let end = loop {
            let before = fresh.len();
            match source.read(self.name, is_raw, &mut fresh, &mut flaws) {
                Ok(true) if !might_end(&fresh[before..]) && fresh.len() <= limit && flaws.is_empty() => {}
                Ok(true) => break None,
                Ok(false) => break Some(Ok(())),
                Err(cause) if self.is_terminal && cause.kind() == io::ErrorKind::WouldBlock => break None,
                Err(cause) => break Some(Err(cannot("read", self.name, &cause))),
            }
        };
        let mut state = lock(&self.state);
        let start = state.position + state.text.len() - state.taken;
        state.flaws.extend(flaws.into_iter().map(|offset| start + offset));
        state.append(&fresh);
        state.end = end;
        state.source = state.end.is_none().then_some(source);
        state.waiting.drain(..).for_each(|promise| promise.keep(atom::NIL.into()));
        self.filled.notify_all();
    }
}

impl State {
    /// Whether so many more bytes can be taken as text.
    fn check(&self, name: &str, length: usize) -> Result<(), String> {
        let Some(flaw) = self.flaws.front().map(|flaw| flaw - self.position).filter(|&flaw| flaw < length) else {
            return Ok(());
        };
        let line = self.lines_taken + self.text[self.taken..][..flaw].matches('\n').count() + 1;
        Err(format!("cannot read {name}: line {line} is not UTF-8"))
    }

    fn take(&mut self, length: usize) -> String {
        let taken = self.text[self.taken..][..length].to_owned();
        (self.taken, self.position) = (self.taken + length, self.position + length);
        self.flaws.drain(..self.flaws.partition_point(|&flaw| flaw < self.position));
        self.lines_taken += taken.bytes().filter(|&byte| byte == b'\n').count();
        self.is_within_line = taken.bytes().next_back().map_or(self.is_within_line, |last| last != b'\n');
        taken
    }

    fn append(&mut self, fresh: &str) {
        self.text.replace_range(..std::mem::take(&mut self.taken), "");
        self.text += fresh;
    }
}

impl Source {
    /// Adds what one read brings to `text`, and to `flaws` where that stands for bytes in another encoding. False at the end.
    fn read(&mut self, path: &str, is_raw: bool, text: &mut String, flaws: &mut Vec<usize>) -> io::Result<bool> {
        let reader = match &mut self.reader {
            Some(reader) => reader,
            None => self.reader.insert(Box::new(std::fs::File::open(path)?)),
        };
        let mut bytes = vec![0; CHUNK];
        let count = match reader.read(&mut bytes) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => return Ok(true),
            count => count?,
        };
        let mut rest = &bytes[..count];
        if is_raw {
            *text += &bytes::to_text(rest);
            return Ok(count > 0);
        }
        loop {
            text.reserve(self.decoder.max_utf8_buffer_length_without_replacement(rest.len()).unwrap_or(0));
            match self.decoder.decode_to_string_without_replacement(rest, text, count == 0) {
                (DecoderResult::InputEmpty, _) => return Ok(count > 0),
                (_, read) => {
                    flaws.push(text.len());
                    text.push(char::REPLACEMENT_CHARACTER);
                    rest = &rest[read..];
                }
            }
        }
    }
}
