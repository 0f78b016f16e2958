//! Why there is no answer.

use std::fmt;

use daigo_ghc::{Problem, ProblemKind};
use daigo_lang::{Diagnostic, Diagnostics, Sources, folded};

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Nothing ran: a file cannot be read, or the program or the goal has errors.
    Source,
    /// No clause matches a GHC goal, a unification fails, or a change would violate an integrity constraint.
    Failure,
    /// Goals are left that nothing can wake.
    Deadlock,
    /// A run-time error, or a limit of time or memory.
    Runtime,
    /// The user stopped the run.
    Interrupted,
    /// The program called `halt/1` with this status.
    Halted(u8),
}

/// Why a program did not load, or a goal did not succeed. It displays as the command line shows it, without colour.
pub struct Error {
    kind: ErrorKind,
    pub(crate) report: Report,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, diagnostics: Vec<Diagnostic>, sources: &Sources) -> Error {
        Error { kind, report: Report { diagnostics, sources: sources.clone() } }
    }

    /// An error without a place in any source.
    pub(crate) fn plain(kind: ErrorKind, diagnostic: Diagnostic) -> Error {
        Error::new(kind, vec![diagnostic], &Sources::default())
    }

    /// An error that has been explained already, or needs no message.
    pub(crate) fn silent(kind: ErrorKind) -> Error {
        Error::new(kind, Vec::new(), &Sources::default())
    }

    /// An error before anything has run, whose labels point into `sources`.
    pub(crate) fn refused(diagnostic: impl Into<Box<Diagnostic>>, sources: &Sources) -> Error {
        Error::new(ErrorKind::Source, vec![*diagnostic.into()], sources)
    }

    /// The error for a run that the user or the clock has stopped.
    pub(crate) fn stopped(problem: Problem) -> Error {
        Error::of_problem(problem, &Sources::default())
    }

    pub(crate) fn of_problem(Problem { kind, diagnostic, suspects, .. }: Problem, sources: &Sources) -> Error {
        let kind = match kind {
            ProblemKind::Failure => ErrorKind::Failure,
            ProblemKind::Deadlock => ErrorKind::Deadlock,
            ProblemKind::Error => ErrorKind::Runtime,
            ProblemKind::Interrupted => ErrorKind::Interrupted,
        };
        Error::new(kind, [diagnostic].into_iter().chain(suspects).collect(), sources)
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            ErrorKind::Halted(status) => write!(f, "halted with status {status}"),
            _ => f.write_str(self.report.render(false).trim_end()),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind)
    }
}

impl std::error::Error for Error {}

/// An error before anything has run, without a place in any source.
pub(crate) fn unusable(diagnostic: impl Into<Box<Diagnostic>>) -> Error {
    Error::refused(diagnostic, &Sources::default())
}

/// A run-time error that has only a message.
pub(crate) fn trouble(message: impl Into<String>) -> Error {
    Error::plain(ErrorKind::Runtime, Diagnostic::error(message))
}

/// Diagnostics, with the texts that they point into.
#[derive(Clone)]
pub(crate) struct Report {
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Sources,
}

impl Report {
    /// The warnings, unless there are errors too.
    pub fn sift(diagnostics: Diagnostics, sources: &Sources) -> Result<Report, Error> {
        match diagnostics.errors() {
            0 => Ok(Report { diagnostics: diagnostics.into_sorted(sources), sources: sources.clone() }),
            _ => Err(Error::new(ErrorKind::Source, diagnostics.into_sorted(sources), sources)),
        }
    }

    /// With floods of like warnings folded.
    pub fn render(&self, colour: bool) -> String {
        folded(&self.diagnostics, &self.sources)
            .iter()
            .map(|diagnostic| diagnostic.render(&self.sources, colour))
            .collect()
    }
}
