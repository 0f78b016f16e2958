//! Threads and locks. This crate's unit tests swap in `shuttle`'s, and so explore the real runtime's interleavings.

#[cfg(not(test))]
use std as source;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::time::Duration;

use daigo_host::threads::Threads;
#[cfg(test)]
use shuttle as source;
pub use source::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
pub use source::sync::{Condvar, MutexGuard};
use source::thread;

use crate::tuning::idle;

/// A lock that ignores poisoning: a worker's panic ends the run, and the others only need to get out.
#[derive(Default)]
pub struct Mutex<T>(source::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Mutex<T> {
        Mutex(source::sync::Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Starts a thread with so many bytes of stack.
pub fn spawn(threads: Threads, name: &str, stack: usize, work: impl FnOnce() + Send + 'static) -> Result<(), String> {
    if cfg!(test) {
        thread::spawn(work);
        return Ok(());
    }
    threads.spawn_with_stack(name, stack, work)
}

/// Waits on `condvar` for at most `limit`, and returns whether the time ran out.
pub fn wait<'g, T>(condvar: &Condvar, guard: MutexGuard<'g, T>, limit: Option<Duration>) -> (MutexGuard<'g, T>, bool) {
    let Some(limit) = limit else { return (condvar.wait(guard).unwrap_or_else(PoisonError::into_inner), false) };
    let (guard, outcome) = condvar.wait_timeout(guard, limit).unwrap_or_else(PoisonError::into_inner);
    (guard, outcome.timed_out())
}

/// Lets the model checker switch threads around an access to the heap, whose cells it does not see.
#[inline(always)]
pub fn interleave() {
    #[cfg(test)]
    thread::sleep(Duration::ZERO);
}

/// Waits about a microsecond, or lets another thread have the core.
pub fn spin() {
    std::iter::repeat_n((), idle::SPINS_PER_ROUND).for_each(|()| std::hint::spin_loop());
    thread::yield_now();
}

/// An event count. Read the epoch, test the condition, then wait: a change in between ends the wait at once.
#[derive(Default)]
pub struct Signal {
    epoch: AtomicUsize,
    sleepers: Mutex<usize>,
    condvar: Condvar,
}

impl Signal {
    pub fn epoch(&self) -> usize {
        self.epoch.load(Acquire)
    }

    pub fn raise(&self) {
        self.epoch.fetch_add(1, AcqRel);
        if *self.sleepers.lock() > 0 {
            self.condvar.notify_all();
        }
    }

    pub fn wait(&self, epoch: usize) {
        for _ in 0..idle::ROUNDS_IN_PAUSE {
            if self.epoch() != epoch {
                return;
            }
            spin();
        }
        let mut sleepers = self.sleepers.lock();
        *sleepers += 1;
        while self.epoch() == epoch {
            sleepers = wait(&self.condvar, sleepers, None).0;
        }
        *sleepers -= 1;
    }
}
