//! How much memory the messages take that wait for a slow peer.
//!
//! A writer that is blocked looks ahead now and then. If it waited for the stream's end instead, it would seem to be
//! a reader that has caught up.

use std::time::Duration;

use daigo_ghc::primitive::{Call, HeapTerm};
use daigo_lang::{Number, Shape, TermView, atom};
use daigo_term::Revisits;
use daigo_term::word::WORD;

/// The time until the next look, while the backlog grows and while it does not.
const SOON: Duration = Duration::from_millis(50);
const LATER: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub struct Backlog<'h> {
    /// The part of the stream that has not been counted, if any has.
    frontier: HeapTerm<'h>,
    messages: usize,
    bytes: usize,
}

impl<'h> Backlog<'h> {
    /// Reads what [`Backlog::term`] has made. Any atom stands for none.
    pub fn of(term: HeapTerm<'h>) -> Backlog<'h> {
        let count = |index| term.arg(index).integer().unwrap_or(0) as usize;
        match term.atom() {
            Some(_) => Backlog { frontier: term, messages: 0, bytes: 0 },
            None => Backlog { frontier: term.arg(0), messages: count(1), bytes: count(2) },
        }
    }

    pub fn term(self, call: &mut Call<'h>) -> HeapTerm<'h> {
        if self.messages == 0 {
            return atom::TRUE.into();
        }
        let [messages, bytes] = [self.messages, self.bytes].map(|count| call.number(&Number::Int(count as i64)));
        call.compound(atom::DOLLAR, &[self.frontier, messages, bytes])
    }

    /// Notes that a message has been carried out, and takes it for one of average size.
    pub fn pass_one(&mut self) {
        if let Some(average) = self.bytes.checked_div(self.messages) {
            (self.messages, self.bytes) = (self.messages - 1, self.bytes - average);
        }
    }

    /// Counts what has been added to `stream`, and says when to look again. `None` if it has grown past the limit.
    /// What is there at the first look weighs nothing, and a stream that has ended cannot grow, so a reply that is
    /// merely long is no reason to give up.
    pub fn look(&mut self, stream: HeapTerm<'h>, limit: usize) -> Option<Duration> {
        let (before, mut cells) = (self.messages, Revisits::default());
        let mut rest = if before == 0 { stream } else { self.frontier };
        while let (Some((message, tail)), Shape::Compound { at, .. }) = (rest.cell(), rest.shape()) {
            self.messages += 1;
            self.bytes += if before == 0 { 0 } else { size(message) };
            rest = if cells.seen(at) { atom::NIL.into() } else { tail };
        }
        self.frontier = rest;
        match self.messages > before && rest.is_unbound() {
            true => (self.bytes <= limit).then_some(SOON),
            false => Some(LATER),
        }
    }
}

/// About how many bytes a message takes, with its cell of the stream.
fn size(message: HeapTerm<'_>) -> usize {
    let (mut bytes, mut pending, mut revisits) = (2 * WORD, vec![message], Revisits::default());
    while let Some(term) = pending.pop() {
        match term.shape() {
            Shape::String { length, .. } => bytes += WORD + length,
            Shape::Compound { at, arity, .. } if !revisits.seen(at) => {
                bytes += WORD * (arity as usize + usize::from(term.cell().is_none()));
                pending.extend(term.args());
            }
            _ => {}
        }
    }
    bytes
}
