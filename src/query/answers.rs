//! A query's answers as an iterator.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};

use daigo_lang::Diagnostic;
use daigo_term::limits::Interrupt;

use super::Query;
use crate::{Answer, Error, ErrorKind};

/// How many answers the search may be ahead.
const AHEAD: usize = 256;

/// The answers of a query, as they are found. An error is the last item. Dropping this stops the search.
pub struct Answers {
    found: Receiver<Option<Result<Answer, Error>>>,
    interrupt: Interrupt,
    is_over: bool,
}

impl Answers {
    pub(crate) fn start(mut query: Query) -> Result<Answers, Error> {
        let ((sender, found), interrupt) = (sync_channel(AHEAD), Interrupt::default());
        query.options.settings.limits.interrupt = interrupt.clone();
        let solve = move || {
            let (heading, each) = (query.heading(), sender.clone());
            let (result, _) = query
                .solve(Arc::new(move |values| each.send(Some(Ok(Answer::new(heading.clone(), values())))).is_ok()));
            let _ = sender.send(result.err().map(Err));
        };
        let started = std::thread::Builder::new().name("query".into()).spawn(solve);
        started.map_err(|cause| {
            Error::plain(ErrorKind::Runtime, Diagnostic::error(format!("cannot start a thread: {cause}")))
        })?;
        Ok(Answers { found, interrupt, is_over: false })
    }
}

impl Iterator for Answers {
    type Item = Result<Answer, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = if self.is_over { None } else { self.found.recv().ok().flatten() };
        self.is_over = !matches!(item, Some(Ok(_)));
        item
    }
}

impl Drop for Answers {
    fn drop(&mut self) {
        self.interrupt.raise();
    }
}

impl std::fmt::Debug for Answers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Answers").finish_non_exhaustive()
    }
}
