//! Threads and locks. This crate's unit tests swap in `shuttle`'s, and so explore the real runtime's interleavings,
//! or with the feature `loom` that crate's, which also model weak memory.
//! In a [`simulation`], the hardware does all the waiting.

#[cfg(not(test))]
use std as source;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::{PoisonError, TryLockError};
use std::time::Duration;

use daigo_host::threads::Threads;
#[cfg(all(test, feature = "loom"))]
use loom as source;
#[cfg(all(test, not(feature = "loom")))]
use shuttle as source;
pub use source::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use source::thread;

use crate::simulation::{self, Hardware, Role};
use crate::tuning::idle;

/// A lock that ignores poisoning: a worker's panic ends the run, and the others only need to get out.
#[derive(Default)]
pub struct Mutex<T> {
    inner: source::sync::Mutex<T>,
    /// See [`Hardware::lock`].
    stamp: std::sync::atomic::AtomicU64,
}

pub struct MutexGuard<'m, T> {
    inner: source::sync::MutexGuard<'m, T>,
    mutex: &'m Mutex<T>,
}

impl<T> Mutex<T> {
    pub fn new(value: T) -> Mutex<T> {
        Mutex { inner: source::sync::Mutex::new(value), stamp: 0.into() }
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        let inner = match simulation::hardware() {
            None => self.inner.lock().unwrap_or_else(PoisonError::into_inner),
            Some(hardware) => self.lock_on(&*hardware),
        };
        MutexGuard { inner, mutex: self }
    }

    /// The holder shares this thread, so blocking would be for ever.
    #[cold]
    fn lock_on(&self, hardware: &dyn Hardware) -> source::sync::MutexGuard<'_, T> {
        hardware.lock(&self.stamp);
        loop {
            match self.inner.try_lock() {
                Ok(guard) => return guard,
                Err(TryLockError::Poisoned(poisoned)) => return poisoned.into_inner(),
                Err(TryLockError::WouldBlock) => hardware.spin(),
            }
        }
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

#[derive(Default)]
pub struct Condvar(source::sync::Condvar);

impl Condvar {
    pub fn new() -> Condvar {
        Condvar::default()
    }

    pub fn notify_one(&self) {
        simulation::hardware().map_or_else(|| self.0.notify_one(), |it| it.notify(self.channel(), 1));
    }

    pub fn notify_all(&self) {
        simulation::hardware().map_or_else(|| self.0.notify_all(), |it| it.notify(self.channel(), usize::MAX));
    }

    fn channel(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }
}

/// Starts a thread with so many bytes of stack.
pub fn spawn(threads: Threads, name: &str, stack: usize, work: impl FnOnce() + Send + 'static) -> Result<(), String> {
    if cfg!(test) {
        thread::spawn(work);
        return Ok(());
    }
    match simulation::hardware() {
        Some(hardware) => hardware.spawn(Role::Worker, stack, Box::new(work)),
        None => threads.spawn_with_stack(name, stack, work),
    }
}

/// Waits on `condvar` for at most `limit`, and returns whether the time ran out.
pub fn wait<'g, T>(condvar: &Condvar, guard: MutexGuard<'g, T>, limit: Option<Duration>) -> (MutexGuard<'g, T>, bool) {
    let MutexGuard { inner, mutex } = guard;
    if let Some(hardware) = simulation::hardware() {
        drop(inner);
        let timed_out = hardware.wait(condvar.channel(), limit);
        return (mutex.lock(), timed_out);
    }
    let Some(limit) = limit else {
        return (MutexGuard { inner: condvar.0.wait(inner).unwrap_or_else(PoisonError::into_inner), mutex }, false);
    };
    let (inner, outcome) = condvar.0.wait_timeout(inner, limit).unwrap_or_else(PoisonError::into_inner);
    (MutexGuard { inner, mutex }, outcome.timed_out())
}

/// Lets the model checker switch threads around an access to the heap, whose cells it does not see.
#[inline(always)]
pub fn interleave() {
    #[cfg(all(test, not(feature = "loom")))]
    thread::sleep(Duration::ZERO);
}

/// Waits about a microsecond, or lets another thread have the core.
pub fn spin() {
    if let Some(hardware) = simulation::hardware() {
        return hardware.spin();
    }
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
