//! A buffer that workers fill and a thread empties. Without threads, each write empties it.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use daigo_lang::source::cannot;

use crate::resource::Resource;
use crate::threads::{Threads, Waker, lock};

/// Beyond this many unwritten bytes, a stream waits.
const CAPACITY: usize = 256 << 10;
/// The thread looks this often instead of being woken for every line, and leaves after so many looks in vain.
const TICK: Duration = Duration::from_millis(1);
const IDLE_TICKS: usize = 20;
/// The most that one call writes to a terminal, which is slow, and so the most that still comes after a discard.
const PIECE: usize = 2 << 10;

pub type Sink = Box<dyn Write + Send>;

type Reopen = Box<dyn Fn() -> Sink + Send + Sync>;

pub struct Output {
    name: String,
    state: Mutex<State>,
    changed: Condvar,
    /// Tells the thread to drop the rest of what it is writing.
    is_discarded: AtomicBool,
    piece: usize,
    threads: Threads,
    /// For a regular file: makes a sink that opens it only if there is more to add.
    reopen: Option<Reopen>,
}

impl std::fmt::Debug for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

#[derive(Default)]
struct State {
    /// The thread takes it out for as long as it runs.
    sink: Option<Sink>,
    buffer: Vec<u8>,
    /// Whether the thread is opening or writing.
    busy: bool,
    is_within_line: bool,
    trouble: Option<Trouble>,
    /// The word for that trouble, if it is the system's.
    reason: Option<&'static str>,
    /// Whether a writer has been told of the trouble.
    is_reported: bool,
    is_claimed: bool,
    /// Whether the file is to be closed whenever all is written.
    is_released: bool,
    waiting: Vec<Waker>,
}

/// Why nothing more can be written.
#[derive(Clone)]
pub enum Trouble {
    /// The reader has gone, which ends the run quietly.
    Closed,
    Failed(String),
}

/// What a writer can wait for.
#[derive(Clone, Copy)]
pub enum Until {
    Room,
    Written,
}

impl State {
    fn is_written(&self) -> bool {
        self.trouble.is_some() || (self.buffer.is_empty() && !self.busy)
    }

    fn check(&mut self) -> Result<(), Trouble> {
        self.is_reported = self.trouble.is_some();
        self.trouble.clone().map_or(Ok(()), Err)
    }
}

impl Output {
    pub fn new(name: &str, sink: Sink, is_terminal: bool, threads: Threads) -> Arc<Output> {
        Arc::new(Output::over(name, sink, is_terminal, threads))
    }

    /// Has the sink flushed although nothing has been written, which makes the file open.
    pub(super) fn of_file(name: &str, sink: Sink, reopen: Option<Reopen>, threads: Threads) -> Arc<Output> {
        let output = Arc::new(Output { reopen, ..Output::over(name, sink, false, threads) });
        output.start(&mut lock(&output.state));
        output
    }

    fn over(name: &str, sink: Sink, is_terminal: bool, threads: Threads) -> Output {
        let state = Mutex::new(State { sink: Some(sink), ..State::default() });
        let piece = if is_terminal { PIECE } else { usize::MAX };
        let (changed, is_discarded) = Default::default();
        Output { name: name.into(), state, changed, is_discarded, piece, threads, reopen: None }
    }

    /// Whether this is a file that nobody has claimed since it was opened or released. If so, the caller now has.
    pub fn claim(&self) -> bool {
        let mut state = lock(&self.state);
        state.is_released = false;
        self.reopen.is_some() && !std::mem::replace(&mut state.is_claimed, true)
    }

    /// Keeps the sink while nothing is being written.
    fn put_back(&self, state: &mut State, sink: Sink) {
        state.sink = Some(self.reopen.as_ref().filter(|_| state.is_released).map_or(sink, |reopen| reopen()));
    }

    /// Shows a prompt, unless the program has begun a line with its own. The user's reply will end that line.
    pub fn prompt(self: &Arc<Output>, prompt: &str) {
        if !lock(&self.state).is_within_line {
            self.write(prompt);
        }
        lock(&self.state).is_within_line = false;
    }

    pub fn write(self: &Arc<Output>, text: impl AsRef<[u8]>) {
        self.append(&mut lock(&self.state), text.as_ref());
    }

    /// Blocks until there is room, and then writes. Returns false if it has given up, or if nothing more can be written.
    pub fn write_when_room(self: &Arc<Output>, text: &str, give_up: impl Fn() -> bool) -> bool {
        let Some(mut state) = self.room(give_up) else { return false };
        state.buffer.extend_from_slice(text.as_bytes());
        self.start(&mut state);
        state.trouble.is_none()
    }

    /// Does the same for a program's own text, which may leave a line open.
    pub fn print(self: &Arc<Output>, text: &str, give_up: impl Fn() -> bool) -> bool {
        let Some(mut state) = self.room(give_up) else { return false };
        self.append(&mut state, text.as_bytes());
        state.trouble.is_none()
    }

    fn append(self: &Arc<Output>, state: &mut State, text: &[u8]) {
        if let Some(&last) = text.last() {
            state.buffer.extend_from_slice(text);
            state.is_within_line = last != b'\n';
            self.start(state);
        }
    }

    /// Blocks until there is room. Returns `None` if it has given up.
    pub fn block_for_room(&self, give_up: impl Fn() -> bool) -> Option<Result<(), Trouble>> {
        self.room(give_up).map(|mut state| state.check())
    }

    fn room(&self, give_up: impl Fn() -> bool) -> Option<MutexGuard<'_, State>> {
        let mut state = lock(&self.state);
        while state.buffer.len() >= CAPACITY && state.trouble.is_none() {
            if give_up() {
                return None;
            }
            self.changed.notify_all();
            state = self.pause(state);
        }
        Some(state)
    }

    /// Why the system cannot write it, if that is so.
    pub fn reason(&self) -> Option<&'static str> {
        lock(&self.state).reason
    }

    /// Whether a program has left a line open, which the caller is now to end.
    pub fn end_line(&self) -> bool {
        std::mem::take(&mut lock(&self.state).is_within_line)
    }

    /// Drops what has not been written yet, and waits a moment for what is on its way.
    pub fn discard(&self) {
        const PATIENCE: Duration = Duration::from_millis(20);
        let mut state = lock(&self.state);
        state.buffer = Vec::new();
        self.is_discarded.store(true, Relaxed);
        drop(self.changed.wait_timeout_while(state, PATIENCE, |state| !state.is_written()));
    }

    /// This never blocks. If the writer must wait, it calls `make_waker`, and wakes that when it is worth asking again.
    pub fn poll(&self, until: Until, make_waker: impl FnOnce() -> Waker) -> Result<(), Trouble> {
        let mut state = lock(&self.state);
        state.check()?;
        let is_ready = match until {
            Until::Room => state.buffer.len() < CAPACITY,
            Until::Written => state.is_written(),
        };
        if !is_ready {
            state.waiting.push(make_waker());
            self.changed.notify_all();
        }
        Ok(())
    }

    /// Blocks until all is written. The error is a failure that the program has not been told of.
    pub fn finish(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        let mut state = lock(&self.state);
        self.changed.notify_all();
        while !state.is_written() && !give_up() {
            state = self.pause(state);
        }
        match &state.trouble {
            Some(Trouble::Failed(message)) if !state.is_reported => Err(message.clone()),
            _ => Ok(()),
        }
    }

    fn pause<'s>(&self, state: MutexGuard<'s, State>) -> MutexGuard<'s, State> {
        self.changed.wait_timeout(state, TICK).unwrap_or_else(PoisonError::into_inner).0
    }

    fn start(self: &Arc<Output>, state: &mut State) {
        let Some(mut sink) = state.sink.take() else { return };
        if self.threads == Threads::Forbidden {
            match sink.write_all(&state.buffer).and_then(|()| sink.flush()) {
                Ok(()) => self.put_back(state, sink),
                Err(cause) => self.fail(state, &cause),
            }
            return state.buffer.clear();
        }
        state.busy = true;
        let output = self.clone();
        let work = move || {
            if let Err(cause) = sink.flush().and_then(|()| output.drain(sink)) {
                output.fail(&mut lock(&output.state), &cause);
            }
        };
        state.trouble = self.threads.spawn("output", work).err().map(Trouble::Failed);
    }

    fn fail(&self, state: &mut State, cause: &io::Error) {
        state.reason = Some(super::reason(cause));
        state.trouble = Some(match cause.kind() {
            io::ErrorKind::BrokenPipe => Trouble::Closed,
            _ => Trouble::Failed(cannot("write", &self.name, cause)),
        });
        self.announce(state);
    }

    fn announce(&self, state: &mut State) {
        state.waiting.drain(..).for_each(|wake| wake());
        self.changed.notify_all();
    }

    fn drain(self: &Arc<Output>, mut sink: Sink) -> io::Result<()> {
        let (mut state, mut bytes, mut idle) = (lock(&self.state), Vec::new(), 0);
        // With the last reference in this thread the file has been closed, and should not stay open a moment longer.
        while !state.buffer.is_empty() || state.busy || (idle < IDLE_TICKS && Arc::strong_count(self) > 1) {
            std::mem::swap(&mut bytes, &mut state.buffer);
            state.busy = !bytes.is_empty();
            self.is_discarded.store(false, Relaxed);
            self.announce(&mut state);
            if state.busy {
                drop(state);
                let mut pieces = bytes.chunks(self.piece).take_while(|_| !self.is_discarded.load(Relaxed));
                pieces.try_for_each(|piece| sink.write_all(piece)).and_then(|()| sink.flush())?;
                bytes.clear();
                (state, idle) = (lock(&self.state), 0);
            } else {
                (state, idle) = (self.pause(state), idle + 1);
            }
        }
        self.put_back(&mut state, sink);
        Ok(())
    }
}

/// A stream that drains may still write to the file, so it stays known, and is opened again for that.
impl Resource for Output {
    fn release(&self) {
        // Whoever learns that the writer has ended expects to find its output. A slow disk must not hold the worker, though.
        const PATIENCE: Duration = Duration::from_millis(100);
        self.changed.notify_all();
        let waited = self.changed.wait_timeout_while(lock(&self.state), PATIENCE, |state| !state.is_written());
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        (state.is_claimed, state.is_released) = (false, true);
        if let Some(sink) = state.sink.take() {
            self.put_back(&mut state, sink);
        }
    }
}
