//! A query's answers, given to a callback or as an iterator.

use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use daigo_host::limits::Interrupt;
use daigo_host::threads::lock;

use crate::error::trouble;
use crate::query::Query;
use crate::statistics::Statistics;
use crate::{Answer, Error};

/// How many answers the search may be ahead.
const AHEAD: usize = 256;

/// The answers of a query, as they are found. An error is the last item. Dropping this stops the search.
///
/// The side effects on the way to an answer happen only once that answer has been asked for.
pub struct Answers {
    found: Receiver<Event>,
    interrupt: Interrupt,
    is_over: bool,
    /// How many answers have been asked for and not yet found.
    wanted: Arc<(Mutex<i64>, Condvar)>,
}

pub(crate) enum Event {
    Answer(Answer),
    End(Result<(), Error>, Statistics),
}

impl Query {
    pub(crate) fn for_each(&self, receive: Box<dyn FnMut(Answer) -> ControlFlow<()> + Send>) -> Result<(), Error> {
        // The callback is dropped once it has had enough, as other workers may still be finding answers.
        let (heading, slot) = (self.heading(), Arc::new(Mutex::new(Some(receive))));
        let shared = slot.clone();
        let (result, _) = self.solve(Arc::new(move |values: &dyn Fn() -> _| {
            let (answer, mut receive) = (Answer::new(heading.clone(), values()), lock(&shared));
            receive.take_if(|receive| receive(answer).is_break());
            receive.is_some()
        }));
        lock(&slot).take();
        result
    }
}

impl Answers {
    pub(crate) fn start(mut query: Query) -> Result<Answers, Error> {
        let ((sender, found), interrupt) = (sync_channel(AHEAD), Interrupt::default());
        query.options.settings.limits.interrupt = interrupt.clone();
        let wanted = Arc::<(Mutex<i64>, Condvar)>::default();
        let (awaited, met, stopped) = (wanted.clone(), wanted.clone(), interrupt.clone());
        query.demand = Some(Arc::new(move || {
            drop(awaited.1.wait_while(lock(&awaited.0), |wanted| *wanted <= 0 && !stopped.is_raised()));
        }));
        let threads = query.options.settings.limits.threads;
        threads
            .spawn("query", move || {
                let (heading, each) = (query.heading(), sender.clone());
                let sink = move |values: &dyn Fn() -> _| {
                    *lock(&met.0) -= 1;
                    each.send(Event::Answer(Answer::new(heading.clone(), values()))).is_ok()
                };
                let (result, statistics) = query.solve(Arc::new(sink));
                let _ = sender.send(Event::End(result, statistics));
            })
            .map_err(trouble)?;
        Ok(Answers { found, interrupt, is_over: false, wanted })
    }

    /// The search may run ahead, but has no side effect on its way to an answer before this has asked for it.
    pub(crate) fn want(&self) {
        *lock(&self.wanted.0) += 1;
        self.wanted.1.notify_one();
    }

    /// `None` if nothing happens for so long.
    pub(crate) fn poll(&mut self, patience: Duration) -> Option<Event> {
        let event = match self.found.recv_timeout(patience) {
            Ok(event) => event,
            Err(RecvTimeoutError::Timeout) => return None,
            Err(RecvTimeoutError::Disconnected) => Event::End(Ok(()), Statistics::default()),
        };
        self.is_over = matches!(event, Event::End(..));
        Some(event)
    }

    /// The search then ends as interrupted.
    pub(crate) fn stop(&self) {
        self.interrupt.raise();
        drop(lock(&self.wanted.0));
        self.wanted.1.notify_one();
    }
}

impl Iterator for Answers {
    type Item = Result<Answer, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.want();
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
