//! A buffer of text that is filled whenever a reader needs more.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use daigo_lang::bytes;
use daigo_lang::source::cannot;
use encoding_rs::{Decoder, DecoderResult, UTF_8};

use super::stdio::{IS_RECLAIMED, Keyboard};
use crate::threads::{Threads, Waker, lock};

const CHUNK: usize = 64 << 10;

pub struct Input {
    pub name: String,
    pub is_terminal: bool,
    state: Mutex<State>,
    filled: Condvar,
}

#[derive(Default)]
struct State {
    /// Whoever is reading has taken it out.
    source: Option<Source>,
    text: String,
    /// How much of `text` has been taken.
    taken: usize,
    lines_taken: usize,
    /// How many bytes have been taken in all.
    position: usize,
    /// The positions ahead at which the bytes were not UTF-8.
    flaws: VecDeque<usize>,
    is_within_line: bool,
    /// What comes after `text`: the end, or an error.
    end: Option<Result<(), String>>,
    waiting: Vec<Waker>,
}

struct Source {
    reader: Box<dyn Read + Send>,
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

pub enum Next<'i> {
    /// At the end of the input this is whatever is left, and after that it is empty.
    Ready(String),
    Incomplete(Incomplete<'i>),
}

/// An input whose next item is not all there. It stays locked, so that nothing can arrive before the reader has asked.
pub struct Incomplete<'i> {
    input: &'i Arc<Input>,
    state: MutexGuard<'i, State>,
    might_end: fn(&str) -> bool,
}

impl Incomplete<'_> {
    /// How many bytes of the item are there.
    pub fn bytes(&self) -> usize {
        self.state.text.len() - self.state.taken
    }

    /// Has more read, until the item might be complete or is longer than `limit`, and then calls `waker`. If the
    /// text `is_raw`, bytes that are not UTF-8 pass as the characters of [`bytes::to_text`].
    pub fn request(self, threads: Threads, limit: usize, is_raw: bool, waker: Waker) {
        let Incomplete { input, mut state, might_end } = self;
        state.waiting.push(waker);
        let Some(source) = state.source.take() else { return };
        drop(state);
        let own = input.clone();
        let fill = move || own.fill(source, might_end, limit, is_raw);
        if threads == Threads::Forbidden {
            fill();
        } else if let Err(message) = threads.spawn("input", fill) {
            input.announce(&mut lock(&input.state), Some(Err(message)));
        }
    }
}

impl Input {
    pub(super) fn new(name: &str, reader: Box<dyn Read + Send>, is_terminal: bool) -> Arc<Input> {
        let state = State { source: Some(Source { reader, decoder: UTF_8.new_decoder() }), ..State::default() };
        Arc::new(Input { name: name.into(), is_terminal, state: Mutex::new(state), filled: Condvar::new() })
    }

    /// The number of the line that reading has reached.
    pub fn line(&self) -> usize {
        lock(&self.state).lines_taken + 1
    }

    /// Takes the next item if it is all there. This never blocks.
    pub fn try_take<'i>(self: &'i Arc<Input>, item: Item<'_>) -> Result<Next<'i>, String> {
        let mut state = lock(&self.state);
        let rest = &state.text[state.taken..];
        let length = (item.length)(rest);
        state.check(&self.name, length.unwrap_or(rest.len()))?;
        let length = match (length, &state.end) {
            (Some(length), _) => length,
            (None, Some(end)) => end.clone().map(|()| rest.len())?,
            (None, None) => return Ok(Next::Incomplete(Incomplete { input: self, state, might_end: item.might_end })),
        };
        Ok(Next::Ready(state.take(length)))
    }

    /// Blocks until it can take a line, which is empty at the end and cut short once it is over `limit`. A reader that
    /// has been stopped gets the end, and leaves the line to the next. The inner error costs only its own line.
    pub fn take_line(&self, limit: usize, is_stopped: impl Fn() -> bool) -> Result<Result<String, String>, String> {
        let mut state = lock(&self.state);
        loop {
            if is_stopped() {
                return Ok(Ok(String::new()));
            }
            let rest = &state.text[state.taken..];
            let all = (rest.len() > limit || state.end == Some(Ok(()))).then_some(rest.len());
            if let Some(length) = (LINE.length)(rest).or(all) {
                return Ok(state.check(&self.name, length).and(Ok(state.take(length))));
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
            state.source = Some(Source { reader: Box::new(Keyboard), decoder: UTF_8.new_decoder() });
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
            match source.read(is_raw, &mut fresh, &mut flaws) {
                Ok(true) if !might_end(&fresh[before..]) && fresh.len() <= limit && flaws.is_empty() => {}
                Ok(true) => break None,
                Ok(false) => break Some(Ok(())),
                Err(cause) if self.is_terminal && cause.kind() == io::ErrorKind::WouldBlock => break None,
                Err(cause) => break Some(Err(cannot("read", &self.name, &cause))),
            }
        };
        let mut state = lock(&self.state);
        let start = state.position + state.text.len() - state.taken;
        state.flaws.extend(flaws.into_iter().map(|offset| start + offset));
        state.append(&fresh);
        state.source = end.is_none().then_some(source);
        self.announce(&mut state, end);
    }

    fn announce(&self, state: &mut State, end: Option<Result<(), String>>) {
        state.end = end;
        state.waiting.drain(..).for_each(|wake| wake());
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
    /// Adds what one read brings to `text`, and the offsets of what was not UTF-8 to `flaws`. Returns false at the end.
    fn read(&mut self, is_raw: bool, text: &mut String, flaws: &mut Vec<usize>) -> io::Result<bool> {
        let mut bytes = vec![0; CHUNK];
        let count = match self.reader.read(&mut bytes) {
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
