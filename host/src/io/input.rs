//! A buffer of bytes that is filled whenever a reader needs more.

use std::io::{self, Read};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use daigo_lang::source::cannot;
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};
use memchr::{memchr, memchr_iter};

use super::stdio::{IS_RECLAIMED, Keyboard};
use crate::threads::{Threads, Waker, lock};

/// How much one read asks for. That doubles while it all comes, so that a large file takes few turns of a thread.
const FIRST_CHUNK: usize = 16 << 10;
const LARGEST_CHUNK: usize = 512 << 10;
/// A regular file up to this size is read to its end at once, which closes it. So any number can be in use.
const SMALL_FILE: usize = 64 << 10;

/// A byte that UTF-8 never has, which stands for what was not UTF-16.
const MALFORMED: u8 = 0xff;
const BYTE_ORDER_MARKS: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];

pub struct Input {
    pub name: String,
    pub is_terminal: bool,
    /// It answers at once and has one reader, who reads it without a thread.
    pub is_regular: bool,
    state: Mutex<State>,
    filled: Condvar,
}

#[derive(Default)]
struct State {
    /// Whoever is reading has taken it out.
    source: Option<Source>,
    bytes: Vec<u8>,
    /// How many of `bytes` have been taken.
    taken: usize,
    lines_taken: usize,
    is_within_line: bool,
    /// Whether it is too late for a byte-order mark.
    has_begun: bool,
    /// Turns UTF-16 into UTF-8 as it arrives.
    decoder: Option<Decoder>,
    /// What comes after `bytes`: the end, or an error.
    end: Option<Result<(), String>>,
    /// The word for that error, if it is the system's.
    reason: Option<&'static str>,
    waiting: Vec<Waker>,
}

struct Source {
    reader: Box<dyn Read + Send>,
    chunk: usize,
}

/// What a reader takes the bytes for. If the first reader takes them for text, a byte-order mark is obeyed and dropped.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// Text, in which anything but UTF-8 is an error.
    Utf8,
    /// Text, whose reader deals with what is not UTF-8.
    AnyText,
    Bytes,
}

/// How to cut the next item off some bytes.
#[derive(Clone, Copy)]
pub struct Item<'f> {
    /// The length of the item, if it is all there.
    pub length: &'f dyn Fn(&[u8]) -> Option<usize>,
    /// Whether these new bytes might complete an item. Reading goes on until they might, so long items are scanned once.
    pub might_end: fn(&[u8]) -> bool,
    pub content: Content,
}

pub const LINE: Item<'static> = Item {
    length: &|bytes| Some(memchr(b'\n', bytes)? + 1),
    might_end: |bytes| memchr(b'\n', bytes).is_some(),
    content: Content::Utf8,
};

pub enum Next<'i> {
    /// At the end of the input this is whatever is left, and after that it is empty.
    Ready(Vec<u8>),
    Incomplete(Incomplete<'i>),
}

/// Why an item cannot be taken, with a message.
#[derive(Debug)]
pub enum Unreadable {
    Failed(String),
    NotUtf8(String),
}

/// An input whose next item is not all there. It stays locked, so that nothing can arrive before the reader has asked.
pub struct Incomplete<'i> {
    input: &'i Arc<Input>,
    state: MutexGuard<'i, State>,
    item_might_end: fn(&[u8]) -> bool,
}

impl Incomplete<'_> {
    /// How many bytes of the item are there.
    pub fn bytes(&self) -> usize {
        self.state.ahead().len()
    }

    /// Has more read, until the item might be complete or is longer than `limit`, and then calls `waker`.
    pub fn request(self, threads: Threads, limit: usize, waker: Waker) {
        let Incomplete { input, mut state, item_might_end } = self;
        state.waiting.push(waker);
        let Some(source) = state.source.take() else { return };
        let (own, might_end) = (input.clone(), state.when_to_look(item_might_end));
        drop(state);
        let fill = move || own.fill(source, might_end, limit);
        if threads == Threads::Forbidden {
            fill();
        } else if let Err(message) = threads.spawn("input", fill) {
            input.announce(&mut lock(&input.state), Some(Err(message)));
        }
    }
}

impl Input {
    pub(super) fn new(name: &str, reader: Box<dyn Read + Send>, is_terminal: bool) -> Arc<Input> {
        Arc::new(Input { is_terminal, ..Input::plain(name, reader) })
    }

    pub(super) fn regular(name: &str, reader: Box<dyn Read + Send>) -> Arc<Input> {
        Arc::new(Input { is_regular: true, ..Input::plain(name, reader) })
    }

    fn plain(name: &str, reader: Box<dyn Read + Send>) -> Input {
        let state = State { source: Some(Source { reader, chunk: FIRST_CHUNK }), ..State::default() };
        Input {
            name: name.into(),
            is_terminal: false,
            is_regular: false,
            state: Mutex::new(state),
            filled: Condvar::new(),
        }
    }

    /// The number of the line that reading has reached.
    pub fn line(&self) -> usize {
        lock(&self.state).lines_taken + 1
    }

    /// Takes the next item if it is all there. This never blocks.
    pub fn try_take<'i>(self: &'i Arc<Input>, item: Item<'_>) -> Result<Next<'i>, Unreadable> {
        let mut state = lock(&self.state);
        let length = state.begin(item.content).then(|| (item.length)(state.ahead())).flatten();
        let length = match (length, &state.end) {
            (Some(length), _) => length,
            (None, Some(end)) => end.clone().map(|()| state.ahead().len()).map_err(Unreadable::Failed)?,
            (None, None) => {
                return Ok(Next::Incomplete(Incomplete { input: self, state, item_might_end: item.might_end }));
            }
        };
        if item.content == Content::Utf8 {
            state.check(&self.name, length).map_err(Unreadable::NotUtf8)?;
        }
        Ok(Next::Ready(state.take(length)))
    }

    /// Gives an empty item once the first read has shown that the input can be opened. This never blocks.
    pub fn try_open<'i>(self: &'i Arc<Input>) -> Result<Next<'i>, String> {
        let state = lock(&self.state);
        match state.end.clone() {
            _ if !state.ahead().is_empty() => Ok(Next::Ready(Vec::new())),
            Some(end) => end.map(|()| Next::Ready(Vec::new())),
            None => Ok(Next::Incomplete(Incomplete { input: self, state, item_might_end: |_| true })),
        }
    }

    /// Blocks until it can take a line, which is empty at the end and cut short once it is over `limit`. A reader that
    /// has been stopped gets the end, and leaves the line to the next. The inner error costs only its own line.
    pub fn take_line(&self, limit: usize, is_stopped: impl Fn() -> bool) -> Result<Result<String, String>, String> {
        let mut state = lock(&self.state);
        loop {
            if is_stopped() {
                return Ok(Ok(String::new()));
            }
            state.begin(Content::Utf8);
            let rest = state.ahead();
            let all = (rest.len() > limit || state.end == Some(Ok(()))).then_some(rest.len());
            if let Some(length) = (LINE.length)(rest).or(all) {
                let checked = state.check(&self.name, length);
                let line = state.take(length);
                return Ok(checked.map(|()| String::from_utf8_lossy(&line).into()));
            }
            state.end.clone().transpose()?;
            state = match state.source.take() {
                Some(source) => {
                    let might_end = state.when_to_look(LINE.might_end);
                    drop(state);
                    self.fill(source, might_end, limit);
                    lock(&self.state)
                }
                None => self.filled.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }

    /// Why the system cannot read it, if that is so.
    pub fn reason(&self) -> Option<&'static str> {
        lock(&self.state).reason
    }

    pub fn has_line(&self) -> bool {
        (LINE.might_end)(lock(&self.state).ahead())
    }

    /// Adds lines that have been read from the terminal by other means.
    pub fn supply(&self, lines: &str) {
        lock(&self.state).append(lines.into(), false);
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
            state.source = Some(Source { reader: Box::new(Keyboard), chunk: FIRST_CHUNK });
        }
        let (rest, is_within) = (state.ahead(), state.is_within_line);
        let length = (LINE.length)(rest).map_or(rest.len(), |length| if is_within { length } else { 0 });
        state.take(length);
        state.is_within_line = false;
    }

    fn fill(&self, mut source: Source, might_end: fn(&[u8]) -> bool, limit: usize) {
        let mut fresh = Vec::new();
        let end = loop {
            let before = fresh.len();
            match source.read(&mut fresh, if self.is_regular { SMALL_FILE } else { LARGEST_CHUNK }) {
                Ok(0) => break Some(Ok(())),
                Ok(_) if self.is_regular && fresh.len() < SMALL_FILE => {}
                Ok(_) if might_end(&fresh[before..]) || fresh.len() > limit => break None,
                Ok(_) => {}
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) if self.is_terminal && cause.kind() == io::ErrorKind::WouldBlock => break None,
                Err(cause) => {
                    lock(&self.state).reason = Some(super::reason(&cause));
                    break Some(Err(cannot("read", &self.name, &cause)));
                }
            }
        };
        let mut state = lock(&self.state);
        state.append(fresh, end.is_some());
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
    fn ahead(&self) -> &[u8] {
        &self.bytes[self.taken..]
    }

    /// Deals with a byte-order mark before the first item. Returns false while it cannot tell whether there is one.
    fn begin(&mut self, content: Content) -> bool {
        if self.has_begun || content == Content::Bytes {
            self.has_begun = true;
            return true;
        }
        let is_partial = |mark: &&[u8]| mark.len() > self.bytes.len() && mark.starts_with(&self.bytes);
        if self.end.is_none() && BYTE_ORDER_MARKS.iter().any(is_partial) {
            return false;
        }
        self.has_begun = true;
        if let Some((encoding, length)) = Encoding::for_bom(&self.bytes) {
            self.decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
            let rest = std::mem::take(&mut self.bytes).split_off(length);
            self.append(rest, self.end.is_some());
        }
        true
    }

    /// After which reads to look for an item. Bytes that may be UTF-16 do not show where one ends.
    fn when_to_look(&self, might_end: fn(&[u8]) -> bool) -> fn(&[u8]) -> bool {
        if self.has_begun && self.decoder.is_none() { might_end } else { |_| true }
    }

    /// Whether so many more bytes are UTF-8.
    fn check(&self, name: &str, length: usize) -> Result<(), String> {
        let Err(flaw) = str::from_utf8(&self.ahead()[..length]) else { return Ok(()) };
        let line = self.lines_taken + memchr_iter(b'\n', &self.ahead()[..flaw.valid_up_to()]).count() + 1;
        Err(format!("cannot read {name}: line {line} is not UTF-8"))
    }

    fn take(&mut self, length: usize) -> Vec<u8> {
        let taken = if length == self.bytes.len() {
            std::mem::take(&mut self.bytes)
        } else {
            self.taken += length;
            self.bytes[self.taken - length..self.taken].to_vec()
        };
        self.lines_taken += memchr_iter(b'\n', &taken).count();
        self.is_within_line = taken.last().map_or(self.is_within_line, |&last| last != b'\n');
        taken
    }

    fn append(&mut self, fresh: Vec<u8>, is_last: bool) {
        self.bytes.drain(..std::mem::take(&mut self.taken));
        match &mut self.decoder {
            Some(decoder) => decode(decoder, &fresh, is_last, &mut self.bytes),
            None if self.bytes.is_empty() => self.bytes = fresh,
            None => self.bytes.extend(fresh),
        }
    }
}

fn decode(decoder: &mut Decoder, mut bytes: &[u8], is_last: bool, utf8: &mut Vec<u8>) {
    let mut piece = [0; 4096];
    loop {
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(bytes, &mut piece, is_last);
        utf8.extend_from_slice(&piece[..written]);
        bytes = &bytes[read..];
        match result {
            DecoderResult::InputEmpty => return,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => utf8.push(MALFORMED),
        }
    }
}

impl Source {
    /// Adds what one read brings to `bytes`, and returns how many that is.
    fn read(&mut self, bytes: &mut Vec<u8>, largest_chunk: usize) -> io::Result<usize> {
        let before = bytes.len();
        bytes.resize(before + self.chunk, 0);
        let read = self.reader.read(&mut bytes[before..]);
        bytes.truncate(before + read.as_ref().map_or(0, |&count| count));
        if bytes.len() - before == self.chunk {
            self.chunk = largest_chunk.min(2 * self.chunk);
        }
        read
    }
}
