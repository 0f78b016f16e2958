//! Sockets and child processes, with one thread that polls for all those of a run.
//!
//! No descriptor blocks, so a worker makes each system call itself. Only if that would have to wait does it leave a
//! [`Waker`], which the thread calls when it is worth trying again. The thread's own work is what must go on while no
//! goal asks: it writes what has been buffered, keeps deadlines, and reaps children.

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
/// The token that only ends the thread's wait. Those of sources count from 1, and none is used twice.
const NUDGE: Token = Token(0);

pub struct Poller {
    registry: Registry,
    nudge: mio::Waker,
    table: Mutex<Table>,
    emptied: Condvar,
    /// What the buffers of the accepted connections hold.
    held: Ledger,
    lookups: lookup::Lookups,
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
        let (table, emptied, lookups) = Default::default();
        let poller = Arc::new(Poller { registry, nudge, table, emptied, held: Ledger::new(memory), lookups });
        let own = poller.clone();
        threads.spawn("poller", move || own.run(poll)).map(|()| poller)
    }

    fn run(&self, mut poll: Poll) {
        let (mut events, mut due) = (Events::with_capacity(1024), Vec::new());
        loop {
            let table = lock(&self.table);
            if table.has_stopped {
                return;
            }
            let wait = table.alarms.first().map(|(time, _)| time.saturating_duration_since(Instant::now()));
            drop(table);
            // It fails only if a signal interrupts it, and then there are no events.
            let _ = poll.poll(&mut events, wait);
            let mut table = lock(&self.table);
            let Table { sources, alarms, .. } = &mut *table;
            let ready = events.iter().map(|event| (event.token(), News::from(event)));
            let rung = alarms.extract_if(..=(Instant::now(), Token(usize::MAX)), |_| true);
            let news = ready.chain(rung.map(|(_, token)| (token, News::Alarm)));
            due.extend(news.filter_map(|(token, news)| Some((sources.get(&token)?.clone(), news))));
            drop(table);
            due.drain(..).for_each(|(source, news)| source.notice(news));
        }
    }

    /// Closes everything, and stops the thread. Until `give_up` says so, output may drain and children may end.
    pub fn finish(&self, give_up: impl Fn() -> bool) {
        const TICK: Duration = Duration::from_millis(5);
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
