//! How the poller's thread and the workers share something that is polled.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use mio::event::Event;
use mio::unix::SourceFd;
use mio::{Interest, Token};

use super::Poller;
use crate::threads::{Waker, lock};

#[derive(Clone, Copy)]
pub enum News {
    /// Only a change is reported, so a descriptor counts as ready until a call finds that it is not.
    Ready { can_read: bool, can_write: bool, has_hung_up: bool },
    /// The time that was asked for has come. No other is set.
    Alarm,
    /// It should finish soon, and lose nothing.
    RunEnded,
    /// It must finish now.
    Abort,
}

impl From<&Event> for News {
    fn from(event: &Event) -> News {
        let has_hung_up = event.is_read_closed() || event.is_error();
        let can_write = event.is_writable() || event.is_write_closed() || event.is_error();
        News::Ready { can_read: event.is_readable() || has_hung_up, can_write, has_hung_up }
    }
}

/// The state of a connection, a listener or the like.
pub trait Polled: Send + 'static {
    fn notice(&mut self, news: News, watch: &mut Watch);

    /// Once it has finished, it gets no more news.
    fn has_finished(&self) -> bool;
}

/// What the poller's table holds.
pub trait Source: Send + Sync {
    fn notice(&self, news: News);
}

pub struct Watched<P>(Mutex<(P, Watch)>);

/// One source's dealings with the poller.
pub struct Watch {
    pub poller: Arc<Poller>,
    /// `None` once it has left the table.
    token: Option<Token>,
    alarm: Option<Instant>,
    /// Wakers that are due.
    woken: Vec<Waker>,
}

impl<P: Polled> Watched<P> {
    pub fn new(poller: &Arc<Poller>, polled: P) -> Arc<Watched<P>> {
        let mut table = lock(&poller.table);
        table.last_token += 1;
        let token = Token(table.last_token);
        let watch = Watch { poller: poller.clone(), token: Some(token), alarm: None, woken: Vec::new() };
        let (watched, has_stopped) = (Arc::new(Watched(Mutex::new((polled, watch)))), table.has_stopped);
        table.sources.insert(token, watched.clone());
        drop(table);
        // A worker that was in one long step can outlast its run.
        if has_stopped {
            watched.notice(News::Abort);
        }
        watched
    }

    /// Wakers are called after the lock is released, as one may drop the last of a run, and with it this source.
    pub fn with<R>(&self, work: impl FnOnce(&mut P, &mut Watch) -> R) -> R {
        let mut guard = lock(&self.0);
        let (polled, watch) = &mut *guard;
        let result = work(polled, watch);
        if polled.has_finished() {
            watch.leave();
        }
        let woken = std::mem::take(&mut watch.woken);
        drop(guard);
        woken.into_iter().for_each(|wake| wake());
        result
    }
}

impl<P: Polled> Source for Watched<P> {
    fn notice(&self, news: News) {
        self.with(|polled, watch| {
            if let News::Alarm = news {
                watch.clear_alarm();
            }
            polled.notice(news, watch);
        });
    }
}

impl Watch {
    /// Asks for news of a descriptor, until it is closed.
    pub fn add(&self, descriptor: impl AsFd, interest: Interest) -> io::Result<()> {
        let token = self.token.ok_or(io::ErrorKind::NotConnected)?;
        self.poller.registry.register(&mut SourceFd(&descriptor.as_fd().as_raw_fd()), token, interest)
    }

    pub fn remove(&self, descriptor: impl AsFd) -> io::Result<()> {
        self.poller.registry.deregister(&mut SourceFd(&descriptor.as_fd().as_raw_fd()))
    }

    pub fn wake(&mut self, waiting: &mut Vec<Waker>) {
        self.woken.append(waiting);
    }

    /// Whether `deadline` has passed. If not, an alarm comes by then. An earlier alarm stays, so a deadline that moves
    /// on with every request costs nothing.
    pub fn is_past(&mut self, deadline: Instant) -> bool {
        if deadline <= Instant::now() {
            return true;
        }
        if let Some(token) = self.token.filter(|_| self.alarm.is_none_or(|alarm| deadline < alarm)) {
            self.clear_alarm();
            self.alarm = Some(deadline);
            let alarms = &mut lock(&self.poller.table).alarms;
            alarms.insert((deadline, token));
            if alarms.first() == Some(&(deadline, token)) {
                let _ = self.poller.nudge.wake();
            }
        }
        false
    }

    fn clear_alarm(&mut self) {
        if let Some(alarm) = self.alarm.take().zip(self.token) {
            lock(&self.poller.table).alarms.remove(&alarm);
        }
    }

    fn leave(&mut self) {
        self.clear_alarm();
        if let Some(token) = self.token.take() {
            let sources = &mut lock(&self.poller.table).sources;
            sources.remove(&token);
            if sources.is_empty() {
                self.poller.emptied.notify_all();
            }
        }
    }
}
