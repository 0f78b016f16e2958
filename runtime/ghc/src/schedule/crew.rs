//! Which workers are awake, and the pauses for which all of those stop.
//!
//! One lock guards the roll, and that settles the races:
//!
//! - A worker decides to sleep under it, and whoever has news takes it after publishing the news. So either the sleeper
//!   sees the news, or the bringer sees that nobody is awake and calls somebody.
//! - Nobody falls asleep or gets up while a pause is wanted, so the last to arrive knows that it is the last.
//! - A sleeper has no goals and no mail. So when the last worker would sleep, only news can bring more work.
//! - A sleeper that is called to *help* only traces for a collection, and so counts as asleep in all of this.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crossbeam_utils::CachePadded;

use crate::heap::Owner;
use crate::sync::{self, AtomicBool, AtomicUsize, Condvar, Mutex, MutexGuard, Signal};

#[derive(Default)]
pub struct Crew {
    size: usize,
    roll: Mutex<Roll>,
    alarms: Vec<Condvar>,
    /// It is raised at every step of a pause.
    pub progress: Signal,
    pause_wanted: AtomicBool,
    dismissed: AtomicBool,
    /// It is changed only under the lock.
    awake: AtomicUsize,
    /// How many sleepers are helping, or have been called to. It too is changed only under the lock.
    helpers: AtomicUsize,
    /// How many pauses have ended.
    pauses: AtomicUsize,
    /// How many workers have goals. This is only a hint.
    busy: CachePadded<AtomicUsize>,
}

#[derive(Default)]
struct Roll {
    /// Threads start only when there is work for them.
    started: usize,
    /// Those who wait for their alarms and have not been woken, in the order in which they began to.
    sleepers: Vec<Owner>,
    /// How many sleepers have been called but are not up yet.
    calls: usize,
    /// The same for those that are only to help.
    calls_to_help: usize,
    arrived: usize,
}

/// What a worker with nothing to do should do.
#[derive(Clone, Copy, PartialEq)]
pub enum Rest {
    StayUp,
    Sleep,
    /// It sleeps for at most this long.
    Nap(Duration),
    /// Nothing can happen any more. It leads a pause that has already begun.
    Conclude,
}

impl Crew {
    pub fn new(size: usize) -> Crew {
        let roll = Mutex::new(Roll { started: 1, ..Roll::default() });
        let alarms = (0..size).map(|_| Condvar::default()).collect();
        Crew {
            size,
            roll,
            alarms,
            awake: AtomicUsize::new(1),
            busy: CachePadded::new(AtomicUsize::new(1)),
            ..Crew::default()
        }
    }

    pub fn awake(&self) -> usize {
        self.awake.load(Relaxed)
    }

    pub fn busy(&self) -> usize {
        self.busy.load(Relaxed)
    }

    pub fn set_busy(&self, busy: bool) {
        self.busy.fetch_add(if busy { 1 } else { usize::MAX }, Relaxed);
    }

    /// Asks `decide`, which is told whether all other workers sleep, and does what it answers. Returns that answer,
    /// except that a nap which a call cut short is returned as `Sleep`. It runs `help` whenever it is called to.
    pub fn rest(&self, me: Owner, help: impl Fn(), decide: impl FnOnce(bool) -> Rest) -> Rest {
        let roll = self.roll.lock();
        let rest = if self.is_pause_wanted() { Rest::StayUp } else { decide(self.awake() == 1) };
        let limit = match rest {
            Rest::StayUp => return rest,
            Rest::Conclude => {
                self.request_pause();
                return rest;
            }
            Rest::Sleep => None,
            Rest::Nap(limit) => Some(limit),
        };
        self.awake.fetch_sub(1, Relaxed);
        if self.await_call(me, roll, limit, help) { Rest::Sleep } else { rest }
    }

    /// A new thread calls this first, as it starts as a sleeper. Returns false if the run is over.
    pub fn join(&self, me: Owner, help: impl Fn()) -> bool {
        self.await_call(me, self.roll.lock(), None, help);
        self.set_busy(true);
        !self.is_dismissed()
    }

    /// Sleeps until this worker is called. Returns false if the time ran out first.
    fn await_call<'c>(
        &'c self,
        me: Owner,
        mut roll: MutexGuard<'c, Roll>,
        mut limit: Option<Duration>,
        help: impl Fn(),
    ) -> bool {
        let mut timed_out = false;
        while !self.is_dismissed() && (self.is_pause_wanted() || !(timed_out || roll.calls > 0)) {
            if roll.calls_to_help > 0 {
                roll.calls_to_help -= 1;
                drop(roll);
                help();
                roll = self.roll.lock();
                self.helpers.fetch_sub(1, Relaxed);
                continue;
            }
            let expired;
            roll.sleepers.push(me);
            (roll, expired) = sync::wait(&self.alarms[me], roll, limit);
            roll.sleepers.retain(|&sleeper| sleeper != me);
            timed_out |= expired;
            limit = limit.filter(|_| !expired);
        }
        let called = roll.calls > 0;
        roll.calls -= usize::from(called);
        self.awake.fetch_add(1, Relaxed);
        called
    }

    /// Wakes the last to fall asleep, as its caches and its heap have the data. If none waits, one is about to look at the roll.
    fn wake_one(&self, roll: &mut Roll) {
        roll.sleepers.pop().inspect(|&sleeper| self.alarms[sleeper].notify_one());
    }

    /// Gets one more worker up, unless so many are on their way. `start` starts a thread, and says whether it could.
    pub fn call(&self, wanted: usize, start: impl FnOnce(Owner) -> bool) {
        let mut roll = self.roll.lock();
        if roll.calls >= wanted {
        } else if self.awake() + roll.calls < roll.started {
            roll.calls += 1;
            self.wake_one(&mut roll);
        } else if roll.started < self.size && start(roll.started) {
            roll.started += 1;
            roll.calls += 1;
        }
    }

    /// Gets a sleeper to help, unless that would make more threads than `cores`. Returns whether one will come.
    pub fn call_helper(&self, cores: usize, start: impl FnOnce(Owner) -> bool) -> bool {
        let threads = || self.awake() + self.helpers.load(Relaxed);
        if threads() >= cores {
            return false;
        }
        let mut roll = self.roll.lock();
        if threads() < roll.started {
            self.wake_one(&mut roll);
        } else if roll.started < self.size && start(roll.started) {
            roll.started += 1;
        } else {
            return false;
        }
        roll.calls_to_help += 1;
        self.helpers.fetch_add(1, Relaxed);
        true
    }

    /// Makes sure that some worker will look at news that has been published.
    pub fn rouse(&self) {
        let mut roll = self.roll.lock();
        if self.awake() == 0 && roll.calls == 0 {
            roll.calls += 1;
            self.wake_one(&mut roll);
        }
    }

    /// Only a worker that is awake may call this, and it must then arrive at the pause itself.
    pub fn request_pause(&self) {
        self.pause_wanted.store(true, Release);
    }

    pub fn is_pause_wanted(&self) -> bool {
        self.pause_wanted.load(Acquire)
    }

    /// The last to arrive gets `None`, and leads the pause. The others get its number.
    pub fn arrive(&self) -> Option<usize> {
        let mut roll = self.roll.lock();
        roll.arrived += 1;
        (roll.arrived < self.awake()).then(|| self.pauses.load(Relaxed))
    }

    pub fn is_over(&self, pause: usize) -> bool {
        self.pauses.load(Acquire) != pause
    }

    pub fn resume(&self) {
        let mut roll = self.roll.lock();
        roll.arrived = 0;
        // In this order, or a worker that goes on at once might find this pause still wanted, or lose its request for the next.
        self.pause_wanted.store(false, Release);
        self.pauses.fetch_add(1, Release);
        if roll.calls > 0 {
            self.alarms.iter().for_each(Condvar::notify_one);
        }
        drop(roll);
        self.progress.raise();
    }

    /// Makes every thread leave as soon as it can, whatever it was waiting for.
    pub fn dismiss(&self) {
        let roll = self.roll.lock();
        self.dismissed.store(true, Release);
        drop(roll);
        self.alarms.iter().for_each(Condvar::notify_one);
        self.progress.raise();
    }

    pub fn is_dismissed(&self) -> bool {
        self.dismissed.load(Acquire)
    }
}
