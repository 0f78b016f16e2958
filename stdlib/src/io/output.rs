//! A buffer that workers fill and a thread empties.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use daigo_ghc::primitive::{Call, Done, Promise, Stop};
use daigo_lang::atom;
use daigo_lang::source::cannot;

use crate::{Threads, lock};

/// Beyond this many unwritten bytes, a stream waits.
const CAPACITY: usize = 256 << 10;
/// The thread looks this often instead of being woken for every line, and leaves after so many looks in vain.
const TICK: Duration = Duration::from_millis(1);
const IDLE_TICKS: usize = 20;
/// The most that one call writes to a terminal, which is slow, and so the most that still comes after a discard.
const PIECE: usize = 2 << 10;

type Sink = Box<dyn Write + Send>;

pub struct Output {
    name: String,
    state: Mutex<State>,
    changed: Condvar,
    /// Tells the thread to drop the rest of what it is writing.
    is_discarded: AtomicBool,
    piece: usize,
}

impl std::fmt::Debug for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

struct State {
    /// Gives the sink, to a thread that keeps it while it runs. Even opening can block.
    open: Option<Box<dyn FnOnce() -> io::Result<Sink> + Send>>,
    buffer: Vec<u8>,
    /// Whether the thread is opening or writing.
    busy: bool,
    at_line_start: bool,
    trouble: Option<Trouble>,
    waiting: Vec<Promise>,
}

enum Trouble {
    /// The reader has gone, which ends the run quietly.
    Closed,
    Failed {
        message: String,
        reported: bool,
    },
}

impl State {
    fn is_written(&self) -> bool {
        self.trouble.is_some() || (self.buffer.is_empty() && !self.busy)
    }

    fn check<'h>(&mut self) -> Done<'h> {
        match &mut self.trouble {
            None => Ok(()),
            Some(Trouble::Closed) => Err(Stop::Exit(0)),
            Some(Trouble::Failed { message, reported }) => {
                *reported = true;
                Err(Stop::error(message.clone()))
            }
        }
    }
}

impl Output {
    pub fn new(name: &str, open: impl FnOnce() -> io::Result<Sink> + Send + 'static) -> Arc<Output> {
        Output::in_pieces(name, usize::MAX, open)
    }

    fn in_pieces(name: &str, piece: usize, open: impl FnOnce() -> io::Result<Sink> + Send + 'static) -> Arc<Output> {
        let open = Some(Box::new(open) as Box<_>);
        let state =
            State { open, buffer: Vec::new(), busy: false, at_line_start: true, trouble: None, waiting: Vec::new() };
        Arc::new(Output {
            name: name.into(),
            state: Mutex::new(state),
            changed: Condvar::new(),
            is_discarded: false.into(),
            piece,
        })
    }

    pub fn standard() -> Arc<Output> {
        let piece = if io::stdout().is_terminal() { PIECE } else { usize::MAX };
        Output::in_pieces("standard output", piece, || Ok(Box::new(daigo_host::stdio::stdout())))
    }

    /// Starts to open it. [`Output::await_written`] tells how that went.
    pub fn file(path: &'static str, append: bool) -> Arc<Output> {
        let open =
            move || std::fs::File::options().create(true).write(true).append(append).truncate(!append).open(path);
        let output = Output::new(path, move || Ok(Box::new(open()?)));
        output.start(&mut lock(&output.state));
        output
    }

    /// Shows a prompt, unless the program has begun a line with its own. The user's reply will end that line.
    pub fn prompt(self: &Arc<Output>, prompt: &str) {
        if lock(&self.state).at_line_start {
            self.write(prompt);
        }
        lock(&self.state).at_line_start = true;
    }

    pub fn write(self: &Arc<Output>, text: impl AsRef<[u8]>) {
        self.append(&mut lock(&self.state), text.as_ref());
    }

    /// For a writer that is no goal, and so blocks. False if it has given up, or nothing more can be written.
    pub fn write_when_room(self: &Arc<Output>, text: &str, give_up: impl Fn() -> bool) -> bool {
        let Some(mut state) = self.room(give_up) else { return false };
        state.buffer.extend_from_slice(text.as_bytes());
        self.start(&mut state);
        state.trouble.is_none()
    }

    /// The same for a program's own text, which may leave a line open.
    pub fn print(self: &Arc<Output>, text: &str, give_up: impl Fn() -> bool) -> bool {
        let Some(mut state) = self.room(give_up) else { return false };
        self.append(&mut state, text.as_bytes());
        state.trouble.is_none()
    }

    fn append(self: &Arc<Output>, state: &mut State, text: &[u8]) {
        if let Some(&last) = text.last() {
            state.buffer.extend_from_slice(text);
            state.at_line_start = last == b'\n';
            self.start(state);
        }
    }

    /// For a goal that may not let others go first, and so holds its worker until there is room.
    pub fn hold_for_room<'h>(&self, call: &Call<'h>) -> Done<'h> {
        self.room(|| call.is_stopped()).ok_or(Stop::Yield)?.check()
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

    /// Whether a program has left a line open, which the caller is now to end.
    pub fn end_line(&self) -> bool {
        !std::mem::replace(&mut lock(&self.state).at_line_start, true)
    }

    /// Drops what has not been written yet, and waits a moment for what is on its way.
    pub fn discard(&self) {
        const PATIENCE: Duration = Duration::from_millis(20);
        let mut state = lock(&self.state);
        state.buffer = Vec::new();
        self.is_discarded.store(true, Relaxed);
        drop(self.changed.wait_timeout_while(state, PATIENCE, |state| !state.is_written()));
    }

    pub fn await_room<'h>(&self, call: &mut Call<'h>) -> Done<'h> {
        self.wait_until(call, |state| state.buffer.len() < CAPACITY)
    }

    pub fn await_written<'h>(&self, call: &mut Call<'h>) -> Done<'h> {
        self.wait_until(call, State::is_written)
    }

    fn wait_until<'h>(&self, call: &mut Call<'h>, ready: fn(&State) -> bool) -> Done<'h> {
        let mut state = lock(&self.state);
        state.check()?;
        if ready(&state) {
            return Ok(());
        }
        let signal = call.variable();
        state.waiting.push(call.promise_of_room(signal));
        self.changed.notify_all();
        Err(Stop::Wait(signal))
    }

    /// The error is a failure that the program has not heard of.
    pub fn finish(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        let mut state = lock(&self.state);
        self.changed.notify_all();
        while !state.is_written() && !give_up() {
            state = self.pause(state);
        }
        match &state.trouble {
            Some(Trouble::Failed { message, reported: false }) => Err(message.clone()),
            _ => Ok(()),
        }
    }

    fn pause<'s>(&self, state: MutexGuard<'s, State>) -> MutexGuard<'s, State> {
        self.changed.wait_timeout(state, TICK).unwrap_or_else(PoisonError::into_inner).0
    }

    fn start(self: &Arc<Output>, state: &mut State) {
        let Some(open) = state.open.take() else { return };
        state.busy = true;
        let output = self.clone();
        let work = move || {
            let Err(cause) = open().and_then(|sink| output.drain(sink)) else { return };
            let message = cannot("write", &output.name, &cause);
            let closed = cause.kind() == io::ErrorKind::BrokenPipe;
            let mut state = lock(&output.state);
            state.trouble = Some(if closed { Trouble::Closed } else { Trouble::Failed { message, reported: false } });
            output.announce(&mut state);
        };
        if let Err(message) = Threads::Allowed.spawn("output", work) {
            state.trouble = Some(Trouble::Failed { message, reported: false });
        }
    }

    fn announce(&self, state: &mut State) {
        state.waiting.drain(..).for_each(|promise| promise.keep(atom::NIL.into()));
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
        state.open = Some(Box::new(|| Ok(sink)));
        Ok(())
    }
}
