//! Which workers are awake, and the pauses for which all of those stop.
//!
//! One lock guards the roll, and that settles the races:
//!
//! - A worker decides to sleep under it, and whoever has news takes it after publishing the news. So either the sleeper
//!   sees the news, or the bringer sees that nobody is awake and calls somebody.
//! - Nobody falls asleep or gets up while a pause is wanted, so the last to arrive knows that it is the last.
//! - A sleeper has no goals and no mail. So when the last worker would sleep, only news can bring more work.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crossbeam_utils::CachePadded;

use crate::heap::Owner;
use crate::sync::{self, AtomicBool, AtomicUsize, Condvar, Mutex, MutexGuard, Signal};

#[derive(Default)]
pub struct Crew {
    size: usize,
    roll: Mutex<Roll>,
    alarm: Condvar,
    /// It is raised at every step of a pause.
    pub progress: Signal,
    pause_wanted: AtomicBool,
    dismissed: AtomicBool,
    /// It is changed only under the lock.
    awake: AtomicUsize,
    /// How many workers have goals. This is only a hint.
    busy: CachePadded<AtomicUsize>,
}

#[derive(Default)]
struct Roll {
    /// Threads start only when there is work for them.
    started: usize,
    /// How many sleepers have been called but are not up yet.
    calls: usize,
    arrived: usize,
    pauses: usize,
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
        Crew { size, roll, awake: AtomicUsize::new(1), busy: CachePadded::new(AtomicUsize::new(1)), ..Crew::default() }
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
    /// except that a nap which a call cut short is returned as `Sleep`.
    pub fn rest(&self, decide: impl FnOnce(bool) -> Rest) -> Rest {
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
        if self.await_call(roll, limit) { Rest::Sleep } else { rest }
    }

    /// A new thread calls this first, as it starts as a sleeper that has been called. Returns false if the run is over.
    pub fn join(&self) -> bool {
        self.await_call(self.roll.lock(), None);
        self.set_busy(true);
        !self.is_dismissed()
    }

    /// Sleeps until this worker is called. Returns false if the time ran out first.
    fn await_call(&self, mut roll: MutexGuard<'_, Roll>, mut limit: Option<Duration>) -> bool {
        let mut timed_out = false;
        while !self.is_dismissed() && (self.is_pause_wanted() || !(timed_out || roll.calls > 0)) {
            let expired;
            (roll, expired) = sync::wait(&self.alarm, roll, limit);
            timed_out |= expired;
            limit = limit.filter(|_| !expired);
        }
        let called = roll.calls > 0;
        roll.calls -= usize::from(called);
        self.awake.fetch_add(1, Relaxed);
        called
    }

    /// Gets one more worker up, unless one is on its way. `start` starts a thread, and says whether it could.
    pub fn call(&self, start: impl FnOnce(Owner) -> bool) {
        let mut roll = self.roll.lock();
        if roll.calls > 0 {
        } else if self.awake() < roll.started {
            roll.calls += 1;
            self.alarm.notify_one();
        } else if roll.started < self.size && start(roll.started) {
            roll.started += 1;
            roll.calls += 1;
        }
    }

    /// Makes sure that some worker will look at news that has been published.
    pub fn rouse(&self) {
        let mut roll = self.roll.lock();
        if self.awake() == 0 && roll.calls == 0 {
            roll.calls += 1;
            self.alarm.notify_one();
        }
    }

    /// Only a worker that is awake may call this, and it must then arrive at the pause itself.
    pub fn request_pause(&self) {
        self.pause_wanted.store(true, Release);
    }

    pub fn is_pause_wanted(&self) -> bool {
        self.pause_wanted.load(Acquire)
    }

    /// The last to arrive gets true, and leads the pause. The others `help` until it is over.
    pub fn arrive(&self, help: impl Fn()) -> bool {
        let mut roll = self.roll.lock();
        roll.arrived += 1;
        if roll.arrived == self.awake() {
            return true;
        }
        let pause = roll.pauses;
        drop(roll);
        loop {
            let epoch = self.progress.epoch();
            if self.is_dismissed() || self.roll.lock().pauses != pause {
                return false;
            }
            help();
            self.progress.wait(epoch);
        }
    }

    pub fn resume(&self) {
        let mut roll = self.roll.lock();
        (roll.arrived, roll.pauses) = (0, roll.pauses + 1);
        self.pause_wanted.store(false, Release);
        if roll.calls > 0 {
            self.alarm.notify_all();
        }
        drop(roll);
        self.progress.raise();
    }

    /// Makes every thread leave as soon as it can, whatever it was waiting for.
    pub fn dismiss(&self) {
        let roll = self.roll.lock();
        self.dismissed.store(true, Release);
        drop(roll);
        self.alarm.notify_all();
        self.progress.raise();
    }

    pub fn is_dismissed(&self) -> bool {
        self.dismissed.load(Acquire)
    }
}
