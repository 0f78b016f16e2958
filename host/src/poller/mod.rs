//! Sockets and child processes, with one thread that polls for all those of a run.
//!
//! No descriptor blocks, so a worker makes each system call itself. Only if that would have to wait does it leave a
//! [`Waker`], which the thread calls when it is worth trying again. The thread's own work is what must go on while no
//! goal asks: it writes what has been buffered, keeps deadlines, and reaps children.
//!
//! To wake the thread and then a worker takes longer than a quick peer's next request. So an idle worker can
//! [look](Poller::look) for news itself, and the thread stands back for as long as one keeps doing so.

mod child;
mod connection;
mod dial;
mod fault;
mod inbound;
mod listener;
mod lookup;
mod outbound;
mod watch;

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

pub use child::{Child, Signal};
pub use connection::{Connection, Rules};
pub use dial::{Address, Dial};
pub use fault::Fault;
pub use inbound::Portion;
pub use listener::Listener;
use mio::{Events, Poll, Registry, Token};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use watch::{News, Source};

use crate::ledger::Ledger;
use crate::threads::{Threads, Waker, lock};

/// Makes the waker of one who has to wait. It is called only then.
pub type Wait<'w> = &'w mut dyn FnMut() -> Waker;

/// How long a peer or a child may do nothing, once the program has finished with it, before it is cut off.
const PATIENCE: Duration = Duration::from_secs(2);
/// How long the thread stands back after a look. News waits for at most twice as long if that worker stays busy.
const STAND_BACK: Duration = Duration::from_millis(1);
/// The token that only ends the thread's wait. Those of sources count from 1, and none is used twice.
const NUDGE: Token = Token(0);

pub struct Poller {
    registry: Registry,
    nudge: mio::Waker,
    /// Whoever polls holds this.
    selector: Mutex<Selector>,
    /// Whether a worker has looked since the thread last checked, and means to look again.
    is_relieved: Mutex<bool>,
    recalled: Condvar,
    table: Mutex<Table>,
    emptied: Condvar,
    /// What the buffers of the accepted connections hold.
    held: Ledger,
    lookups: lookup::Lookups,
}

struct Selector {
    poll: Poll,
    events: Events,
    due: Vec<(Arc<dyn Source>, News)>,
}

#[derive(Default)]
struct Table {
    sources: HashMap<Token, Arc<dyn Source>>,
    /// Each source has at most one.
    alarms: BTreeSet<(Instant, Token)>,
    last_token: usize,
    has_stopped: bool,
}

impl Poller {
    /// Starts the thread. `memory` is the most bytes that peers can make the run hold for them.
    pub(crate) fn start(threads: Threads, memory: usize) -> Result<Arc<Poller>, String> {
        raise_descriptor_limit();
        let open = || -> io::Result<_> {
            let poll = Poll::new()?;
            Ok((poll.registry().try_clone()?, mio::Waker::new(poll.registry(), NUDGE)?, poll))
        };
        let (registry, nudge, poll) = open().map_err(|cause| daigo_lang::source::describe(&cause))?;
        let selector = Mutex::new(Selector { poll, events: Events::with_capacity(1024), due: Vec::new() });
        let ((is_relieved, recalled, table, emptied, lookups), held) = (Default::default(), Ledger::new(memory));
        let poller =
            Arc::new(Poller { registry, nudge, selector, is_relieved, recalled, table, emptied, held, lookups });
        let own = poller.clone();
        threads.spawn("poller", move || own.run()).map(|()| poller)
    }

    fn run(&self) {
        loop {
            let mut is_relieved = lock(&self.is_relieved);
            while std::mem::take(&mut *is_relieved) {
                let waited = self.recalled.wait_timeout(is_relieved, STAND_BACK);
                is_relieved = waited.unwrap_or_else(PoisonError::into_inner).0;
            }
            drop(is_relieved);
            // With the selector in hand, no worker can take a nudge that comes after this look at the table.
            let mut selector = lock(&self.selector);
            let table = lock(&self.table);
            if table.has_stopped {
                return;
            }
            let wait = table.alarms.first().map(|(time, _)| time.saturating_duration_since(Instant::now()));
            drop(table);
            self.poll(&mut selector, wait);
        }
    }

    /// Waits for news for no longer than `wait`, and passes it on. Returns whether there was any.
    fn poll(&self, Selector { poll, events, due }: &mut Selector, wait: Option<Duration>) -> bool {
        // It fails only if a signal interrupts it, and then there are no events.
        let _ = poll.poll(events, wait);
        let mut table = lock(&self.table);
        let Table { sources, alarms, .. } = &mut *table;
        let ready = events.iter().map(|event| (event.token(), News::from(event)));
        let rung = alarms.extract_if(..=(Instant::now(), Token(usize::MAX)), |_| true);
        let news = ready.chain(rung.map(|(_, token)| (token, News::Alarm)));
        due.extend(news.filter_map(|(token, news)| Some((sources.get(&token)?.clone(), news))));
        drop(table);
        let has_news = !due.is_empty();
        due.drain(..).for_each(|(source, news)| source.notice(news));
        has_news
    }

    /// Does the thread's work once, without waiting, unless another is at it. Returns whether there was news.
    pub fn look(&self) -> bool {
        *lock(&self.is_relieved) = true;
        self.selector.try_lock().is_ok_and(|mut selector| self.poll(&mut selector, Some(Duration::ZERO)))
    }

    /// Has the thread take over at once, as the caller will look no more.
    pub fn stop_looking(&self) {
        *lock(&self.is_relieved) = false;
        self.recalled.notify_one();
    }

    /// Closes everything, and stops the thread. Until `give_up` says so, output may drain and children may end.
    pub fn finish(&self, give_up: impl Fn() -> bool) {
        const TICK: Duration = Duration::from_millis(5);
        self.stop_looking();
        self.tell_all(News::RunEnded);
        let mut table = lock(&self.table);
        while !table.sources.is_empty() && !give_up() {
            table = self.emptied.wait_timeout(table, TICK).unwrap_or_else(PoisonError::into_inner).0;
        }
        table.has_stopped = true;
        drop(table);
        self.tell_all(News::Abort);
        let _ = self.nudge.wake();
    }

    fn tell_all(&self, news: News) {
        let sources: Vec<_> = lock(&self.table).sources.values().cloned().collect();
        sources.iter().for_each(|source| source.notice(news));
    }
}

/// The usual soft limit of 1,024 is there for programs that use `select`.
fn raise_descriptor_limit() {
    /// Children inherit the limit, and some close every descriptor below it.
    const MOST: u64 = 1 << 20;
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.map_or(MOST, |hard| hard.min(MOST));
    if limit.current.is_some_and(|soft| soft < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit });
    }
}
