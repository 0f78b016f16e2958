//! A query's answers as an iterator.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use daigo_term::limits::Interrupt;
use daigo_term::threads::start_thread;

use super::{Query, Statistics};
use crate::error::trouble;
use crate::{Answer, Error};

/// How many answers the search may be ahead.
const AHEAD: usize = 256;

/// The answers of a query, as they are found. An error is the last item. Dropping this stops the search.
pub struct Answers {
    found: Receiver<Event>,
    interrupt: Interrupt,
    is_over: bool,
}

pub(crate) enum Event {
    Answer(Answer),
    End(Result<(), Error>, Option<Statistics>),
}

impl Answers {
    pub(crate) fn start(mut query: Query) -> Result<Answers, Error> {
        let ((sender, found), interrupt) = (sync_channel(AHEAD), Interrupt::default());
        query.options.settings.limits.interrupt = interrupt.clone();
        start_thread("query", move || {
            let (heading, each) = (query.heading(), sender.clone());
            let receiver =
                move |values: &dyn Fn() -> _| each.send(Event::Answer(Answer::new(heading.clone(), values()))).is_ok();
            let (result, statistics) = query.solve(Arc::new(receiver));
            let _ = sender.send(Event::End(result, statistics));
        })
        .map_err(trouble)?;
        Ok(Answers { found, interrupt, is_over: false })
    }

    /// `None` if nothing happens for so long.
    pub(crate) fn poll(&mut self, patience: Duration) -> Option<Event> {
        let event = match self.found.recv_timeout(patience) {
            Ok(event) => event,
            Err(RecvTimeoutError::Timeout) => return None,
            Err(RecvTimeoutError::Disconnected) => Event::End(Ok(()), None),
        };
        self.is_over = matches!(event, Event::End(..));
        Some(event)
    }

    /// The search then ends as interrupted.
    pub(crate) fn stop(&self) {
        self.interrupt.raise();
    }
}

impl Iterator for Answers {
    type Item = Result<Answer, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        match (!self.is_over).then(|| self.poll(Duration::MAX))?? {
            Event::Answer(answer) => Some(Ok(answer)),
            Event::End(result, _) => result.err().map(Err),
        }
    }
}

impl Drop for Answers {
    fn drop(&mut self) {
        self.stop();
    }
}

impl std::fmt::Debug for Answers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Answers").finish_non_exhaustive()
    }
}
