//! The order in which requests are served.
//!
//! While a goal waits for its clauses, its worker starts another. If requests were served as they come, a search would
//! so go breadth first, and soon fill the memory. Two rules keep it about as narrow as it is without the service. The
//! newest requests come first, as on a worker's stack. And only a *window* of replies may be made that the workers have
//! not collected yet, so that the service cannot run ahead of them.

use std::collections::VecDeque;

/// The most requests that are taken at once. None is taken until the window has room for so many.
pub const BATCH: usize = 32;
/// The window is so wide, and wider for each server, so that all have work while the workers collect.
const WINDOW: usize = 4 * BATCH;
const WINDOW_PER_SERVER: usize = 4;
/// After so many requests the oldest has its turn, so that endless branches cannot starve it.
const TURN: usize = 1 << 14;
/// The queue lies outside the memory limit. While so many wait, the workers retrieve for themselves.
const LONGEST: usize = 1 << 14;

pub struct Queue<T> {
    /// Those that have come since the last were taken. They keep their order, which is that of the search.
    newest: Vec<T>,
    /// The next first.
    others: VecDeque<T>,
    window: usize,
    /// How many have been taken, and not collected.
    open: usize,
    until_turn: usize,
}

impl<T> Queue<T> {
    pub fn new(servers: usize) -> Queue<T> {
        let window = WINDOW + WINDOW_PER_SERVER * servers;
        Queue { newest: Vec::new(), others: VecDeque::new(), window, open: 0, until_turn: TURN }
    }

    pub fn waiting(&self) -> usize {
        self.newest.len() + self.others.len()
    }

    pub fn is_full(&self) -> bool {
        self.waiting() >= LONGEST
    }

    /// Whether [`Queue::take`] would give any.
    pub fn is_ready(&self) -> bool {
        self.waiting() > 0 && self.open + BATCH <= self.window
    }

    pub fn push(&mut self, request: T) {
        self.newest.push(request);
    }

    /// The next requests to serve.
    pub fn take(&mut self, at_most: usize) -> impl Iterator<Item = T> {
        let count = if self.is_ready() { at_most.min(BATCH).min(self.waiting()) } else { 0 };
        self.newest.drain(..).rev().for_each(|request| self.others.push_front(request));
        self.until_turn = self.until_turn.checked_sub(count).unwrap_or_else(|| {
            self.others.rotate_right(1);
            TURN
        });
        self.open += count;
        self.others.drain(..count)
    }

    /// A worker has got its reply.
    pub fn collect(&mut self) {
        self.open = self.open.saturating_sub(1);
    }

    /// Opens the window, when the replies in it seem to be for goals that have been stopped or ended.
    pub fn forget_replies(&mut self) {
        self.open = 0;
    }
}
