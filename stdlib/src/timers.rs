//! One thread that keeps the promises of every `sleep` and alarm.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use daigo_ghc::primitive::Promise;
use daigo_host::threads::{Threads, lock};
use daigo_lang::Atom;

/// The thread starts with the first timer, and ends when this is dropped.
#[derive(Default)]
pub struct Timers(Mutex<Option<Sender<(Instant, Alarm)>>>);

/// A promise, and what it is kept with.
type Alarm = (Promise, Atom);

impl Timers {
    pub fn set(&self, due: Instant, alarm: Alarm) -> Result<(), String> {
        let mut slot = lock(&self.0);
        let sender = match &mut *slot {
            Some(sender) => sender,
            None => {
                let (sender, requests) = channel();
                Threads::Allowed.spawn("timers", move || serve(&requests))?;
                slot.insert(sender)
            }
        };
        sender.send((due, alarm)).map_err(|_| "the timers have stopped".into())
    }
}

fn serve(requests: &Receiver<(Instant, Alarm)>) {
    let mut timers = BTreeMap::<Instant, Vec<Alarm>>::new();
    loop {
        let wait = timers.keys().next().map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now()));
        match requests.recv_timeout(wait) {
            Ok((due, alarm)) => timers.entry(due).or_default().push(alarm),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        while let Some(first) = timers.first_entry().filter(|first| *first.key() <= Instant::now()) {
            first.remove().into_iter().for_each(|(promise, value)| promise.keep(value.into()));
        }
    }
}
