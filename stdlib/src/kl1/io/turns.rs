//! Keeps what a run writes to terminals and pipes in the order in which it was written.
//!
//! Programs count on `solve(X), builtin:print(X)`, since KLIC finishes one goal before it starts the next. Here the
//! second may come too early. It then leaves a *gap* with the text that it has so far, and fills that once it can.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use daigo_host::io::Output;
use daigo_host::threads::lock;

/// With more bytes than this held back, all is written as it is.
const MOST_HELD: usize = 64 << 10;

#[derive(Default)]
pub struct Turns(Mutex<State>);

#[derive(Default)]
struct State {
    last: Option<Arc<Output>>,
    /// The pieces that are held back, by their numbers.
    held: BTreeMap<i64, Piece>,
    bytes: usize,
    next: i64,
    /// The gaps before this number hold nothing back.
    skipped: i64,
    has_overflowed: bool,
}

struct Piece {
    output: Arc<Output>,
    text: Vec<u8>,
    is_gap: bool,
}

impl Turns {
    pub fn write(&self, output: &Arc<Output>, text: &[u8]) {
        let mut state = lock(&self.0);
        match state.held.range(state.skipped..).next() {
            None => state.emit(output, text),
            Some(_) => _ = state.hold(Piece { output: output.clone(), text: text.into(), is_gap: false }),
        }
    }

    /// Returns the number of the gap. If that is not filled in time, `text` is written.
    pub fn leave_gap(&self, output: &Arc<Output>, text: Vec<u8>) -> i64 {
        lock(&self.0).hold(Piece { output: output.clone(), text, is_gap: true })
    }

    /// If so, the program prints unbound variables on purpose, and more gaps would only leave more goals waiting.
    pub fn has_overflowed(&self) -> bool {
        lock(&self.0).has_overflowed
    }

    pub fn fill(&self, gap: i64, text: Vec<u8>) {
        let state = &mut *lock(&self.0);
        let Some(piece) = state.held.get_mut(&gap) else { return };
        state.bytes = state.bytes + text.len() - piece.text.len();
        (piece.text, piece.is_gap) = (text, false);
        if gap < state.skipped {
            state.release(gap);
        }
        while let Some((&first, Piece { is_gap: false, .. })) = state.held.range(state.skipped..).next() {
            state.release(first);
        }
    }

    /// Writes all but the gaps, which then come out of turn.
    pub fn skip_gaps(&self) {
        let mut state = lock(&self.0);
        let due: Vec<_> =
            state.held.range(state.skipped..).filter(|(_, piece)| !piece.is_gap).map(|it| *it.0).collect();
        due.into_iter().for_each(|number| state.release(number));
        state.skipped = state.next;
    }

    pub fn finish(&self) {
        lock(&self.0).release_all();
    }
}

impl State {
    fn hold(&mut self, piece: Piece) -> i64 {
        let number = self.next;
        (self.next, self.bytes) = (number + 1, self.bytes + piece.text.len());
        self.held.insert(number, piece);
        if self.bytes > MOST_HELD {
            self.has_overflowed = true;
            self.release_all();
        }
        number
    }

    fn release(&mut self, number: i64) {
        let Some(Piece { output, text, .. }) = self.held.remove(&number) else { return };
        self.bytes -= text.len();
        self.emit(&output, &text);
    }

    fn release_all(&mut self) {
        while let Some(&first) = self.held.keys().next() {
            self.release(first);
        }
    }

    /// Two outputs may be one terminal. One that is stuck holds up the other only for a moment.
    fn emit(&mut self, output: &Arc<Output>, text: &[u8]) {
        const MAX_WAIT: Duration = Duration::from_millis(20);
        if self.last.as_ref().is_none_or(|last| !Arc::ptr_eq(last, output)) {
            let started = Instant::now();
            // Its own stream, or the end of the run, reports a failure.
            self.last.replace(output.clone()).map(|last| last.finish(|| started.elapsed() > MAX_WAIT));
        }
        output.write(text);
    }
}
