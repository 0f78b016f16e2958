//! Where an engine sends its answers, and how its run ends.

use std::sync::Arc;

use daigo_lang::{Diagnostic, Term};

/// Takes an answer, which it must ask for if it wants to see it, and says whether to go on. Any worker may call it.
pub type Sink = Arc<dyn Fn(&dyn Fn() -> Term) -> bool + Send + Sync>;

pub enum Ending {
    /// There are no more answers, or no more are wanted.
    Done,
    /// The program has called `halt/1` with this status.
    Halted(u8),
    Error(Box<Diagnostic>),
    /// The engine cannot run this goal, or not with these settings.
    Refused(Box<Diagnostic>),
    /// The user or the clock has stopped it. The diagnostic has no message, but may say how far the run had come.
    Stopped(Box<Diagnostic>),
}

impl Ending {
    /// A stop of which nothing more is known.
    pub fn stopped() -> Ending {
        Ending::Stopped(Diagnostic::error("").into())
    }

    /// A stop with a note on how far the run had come.
    pub fn stopped_when(note: impl Into<String>) -> Ending {
        Ending::Stopped(Diagnostic::error("").note(note).into())
    }
}

impl From<Box<Diagnostic>> for Ending {
    fn from(error: Box<Diagnostic>) -> Ending {
        Ending::Error(error)
    }
}

impl From<Diagnostic> for Ending {
    fn from(error: Diagnostic) -> Ending {
        Ending::Error(error.into())
    }
}
