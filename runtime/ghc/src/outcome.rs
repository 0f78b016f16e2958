//! How a run ends.

use std::time::Instant;

use daigo_host::limits::Limits;
use daigo_lang::{Atom, Diagnostic, Span, Term};

/// How many running goals a message names, when the problem has no place of its own.
pub(crate) const MOST_PLACES: usize = 3;

#[derive(Debug)]
pub enum Outcome {
    /// The names of the goal's variables, and a term that has their values as its arguments. The hidden ones come last,
    /// unless they have been forgotten.
    Answer(Vec<Atom>, Term),
    Exit(u8),
    Problem(Problem),
}

impl Outcome {
    pub(crate) fn error(diagnostic: Diagnostic) -> Outcome {
        Outcome::Problem(Problem::new(ProblemKind::Error, diagnostic))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProblemKind {
    Failure,
    Deadlock,
    Error,
    Interrupted,
}

#[derive(Debug)]
pub struct Problem {
    pub kind: ProblemKind,
    pub diagnostic: Diagnostic,
    /// Warnings about the program that may explain it.
    pub suspects: Vec<Diagnostic>,
    /// Whether it came without a place, and so gets those of the goals that were running.
    pub is_placeless: bool,
}

impl Problem {
    pub(crate) fn new(kind: ProblemKind, diagnostic: Diagnostic) -> Problem {
        Problem { kind, is_placeless: diagnostic.labels.is_empty(), diagnostic, suspects: Vec::new() }
    }

    pub fn interrupted() -> Problem {
        Problem::new(ProblemKind::Interrupted, Diagnostic::error("interrupted"))
    }

    /// The problem to end with, if a run that began at `started` has been interrupted or has timed out.
    pub fn from_outside(limits: &Limits, started: Instant) -> Option<Problem> {
        if limits.interrupt.is_raised() {
            return Some(Problem::interrupted());
        }
        let seconds = limits.time.filter(|&time| started.elapsed() >= time)?.as_secs_f64();
        let message = format!("stopped after {seconds} s, the limit of --timeout");
        Some(Problem::new(ProblemKind::Error, Diagnostic::error(message)))
    }

    pub(crate) fn has_room_for(&self, place: Span) -> bool {
        let labels = &self.diagnostic.labels;
        self.is_placeless && labels.len() < MOST_PLACES && labels.iter().all(|(other, _)| *other != place)
    }

    /// Labels these places, unless the diagnostic has a label already.
    pub(crate) fn blame_if_placeless(&mut self, places: impl IntoIterator<Item = Span>, remark: &str) {
        if self.diagnostic.labels.is_empty() {
            for place in places {
                self.diagnostic.labels.extend(self.has_room_for(place).then(|| (place, remark.into())));
            }
        }
    }
}
