//! A pool of frames for each worker, and the network that carries frames between them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Condvar, Mutex};

use crossbeam_utils::CachePadded;
use daigo_host::threads::lock;

use super::Search;
use super::tree::Branch;

pub struct Pool {
    search: Search,
    /// The next is first.
    branches: BTreeMap<(u64, u64), Branch>,
    added: u64,
    pub largest: usize,
}

impl Pool {
    pub fn new(search: Search) -> Pool {
        Pool { search, branches: BTreeMap::new(), added: 0, largest: 0 }
    }

    /// Among siblings, the leftmost comes last.
    pub fn add(&mut self, branch: Branch) {
        let newness = u64::MAX - self.added;
        let rank = match self.search {
            Search::DepthFirst => u64::MAX - branch.context.depth,
            Search::BreadthFirst => branch.context.depth,
            Search::ConclusionPrecedence => branch.frame.introduced,
        };
        self.branches.insert((rank, newness), branch);
        (self.added, self.largest) = (self.added + 1, self.largest.max(self.branches.len()));
    }

    pub fn stored(&self) -> usize {
        self.branches.len()
    }

    pub fn take(&mut self) -> Option<Branch> {
        self.branches.pop_first().map(|(_, branch)| branch)
    }

    /// That which is nearest to the root, unless it has only one.
    pub fn spare(&mut self) -> Option<Branch> {
        let entry = match self.search {
            _ if self.branches.len() < 2 => None,
            Search::BreadthFirst => self.branches.pop_first(),
            _ => self.branches.pop_last(),
        };
        entry.map(|(_, branch)| branch)
    }
}

pub struct Network {
    inboxes: Vec<CachePadded<Inbox>>,
    /// How many workers have been started, and how many of those have an empty pool and no mail.
    pub members: AtomicUsize,
    idle: CachePadded<AtomicUsize>,
}

#[derive(Default)]
struct Inbox {
    mail: Mutex<Vec<Branch>>,
    has_mail: AtomicBool,
    /// Changed only under the lock of the mail.
    is_idle: AtomicBool,
    arrived: Condvar,
}

impl Network {
    pub fn new(workers: usize) -> Network {
        let inboxes = (0..workers).map(|_| Default::default()).collect();
        Network { inboxes, members: 1.into(), idle: Default::default() }
    }

    /// The first idle worker from this one on.
    pub fn idle_worker(&self, start: impl FnOnce(usize) -> usize) -> Option<usize> {
        let members = (self.idle.load(Relaxed) > 0).then(|| self.members.load(Relaxed))?;
        let mut numbers = (start(members)..).take(members).map(|number| number % members);
        numbers.find(|&number| self.inboxes[number].is_idle.load(Relaxed))
    }

    pub fn send(&self, worker: usize, branch: Branch) {
        let inbox = &self.inboxes[worker];
        let mut mail = lock(&inbox.mail);
        mail.push(branch);
        inbox.has_mail.store(true, Relaxed);
        if inbox.is_idle.swap(false, Relaxed) {
            self.idle.fetch_sub(1, SeqCst);
            inbox.arrived.notify_one();
        }
    }

    pub fn receive(&self, worker: usize, pool: &mut Pool) {
        let inbox = &self.inboxes[worker];
        if inbox.has_mail.load(Relaxed) {
            let mut mail = lock(&inbox.mail);
            inbox.has_mail.store(false, Relaxed);
            mail.drain(..).for_each(|branch| pool.add(branch));
        }
    }

    /// Waits for mail. False if all are waiting, as then none will come.
    pub fn wait(&self, worker: usize, is_over: impl Fn() -> bool) -> bool {
        let inbox = &self.inboxes[worker];
        let mail = lock(&inbox.mail);
        if !mail.is_empty() {
            return true;
        }
        inbox.is_idle.store(true, Relaxed);
        if self.idle.fetch_add(1, SeqCst) + 1 == self.members.load(SeqCst) {
            return false;
        }
        drop(inbox.arrived.wait_while(mail, |mail| mail.is_empty() && !is_over()));
        true
    }

    pub fn wake_all(&self) {
        for inbox in &self.inboxes {
            drop(lock(&inbox.mail));
            inbox.arrived.notify_one();
        }
    }
}
