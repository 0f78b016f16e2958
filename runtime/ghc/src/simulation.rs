//! The seam at which simulated hardware takes the place of threads, cores and the clock.
//!
//! Within [`on`], a run is the usual one, but all its workers take turns on the calling thread. They tell the
//! [`Hardware`] what they do, and it decides how long that takes and who goes next. Anywhere else, each function here
//! only tests a flag, and none is called more often than a lock is taken.
//!
//! A worker gives up its turn only where it calls [`pass`], spins or waits. A primitive does none of these, so the locks
//! of the libraries are never held by a worker whose turn it is not.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant, SystemTime};

use daigo_host::threads::{STACK, Threads};

use crate::observe::Activity;

/// What takes time.
#[derive(Clone, Copy, PartialEq)]
pub enum Cost {
    Reduction,
    /// A word allocated.
    Word,
    /// A call of a predicate or a function that is written in Rust.
    Call,
    /// A tick of other work that such a call has counted.
    Tick,
    /// A goal that suspends, and is woken later.
    Suspension,
    /// A clause that a retrieval tries.
    Clause,
    /// An equation or an inequality of a system that is solved in one step.
    Equation,
    /// A request to the retrieval service, for the worker that makes it and takes the reply.
    Request,
    /// The same, for its server.
    Service,
    Poll,
    /// A message, for its sender.
    Send,
    /// A message, for whoever carries it out.
    Receipt,
    Steal,
    /// What a collection takes for each heap, however little survives there.
    Collection,
    /// A word that a collection copies or scans.
    Traced,
}

/// What a thread is for. Each kind has processors of its own.
#[derive(Clone, Copy)]
pub enum Role {
    Worker,
    /// It serves retrievals.
    Server,
}

/// Each method speaks of the thread whose turn it is.
pub trait Hardware {
    fn processors(&self) -> usize;

    /// Whether a run is to follow its critical path. It must then have one worker, and runs as bytecode.
    fn wants_path(&self) -> bool;

    /// Takes the length of that path so far, in reductions.
    fn note_path(&self, length: u64);

    /// When the hardware was switched on, by the real clocks. Its own count from there.
    fn origin(&self) -> (Instant, SystemTime);

    fn elapsed(&self) -> Duration;

    /// Moves the thread's clock on. It keeps its turn.
    fn charge(&self, cost: Cost, count: usize);

    /// Lets the threads whose clocks are behind catch up.
    fn pass(&self);

    /// Waits for one round of searching.
    fn spin(&self);

    /// Says what the thread waits for from now on, whenever it does, and returns what that was before.
    fn turn_to(&self, activity: Activity) -> Activity;

    /// Charges for taking a lock. The `stamp` belongs to that lock, starts as 0, and is for the hardware's own use.
    fn lock(&self, stamp: &AtomicU64);

    /// Starts a thread on a processor that has none, with so many bytes of stack.
    fn spawn(&self, role: Role, stack: usize, work: Box<dyn FnOnce()>) -> Result<(), String>;

    /// Sleeps until `channel` is notified, or for at most `limit`. Returns whether the time ran out.
    fn wait(&self, channel: usize, limit: Option<Duration>) -> bool;

    /// Wakes up to so many of the threads that wait on `channel`.
    fn notify(&self, channel: usize, most: usize);
}

thread_local! {
    /// It has no destructor, and so takes one instruction to read.
    static IS_ON: Cell<bool> = const { Cell::new(false) };
    static HARDWARE: RefCell<Option<Rc<dyn Hardware>>> = const { RefCell::new(None) };
}

/// Makes each run that `work` starts a simulated one. Its limits must forbid threads, as no real one could wake it.
pub fn on<R>(hardware: Rc<dyn Hardware>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Rc<dyn Hardware>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ON.set(self.0.is_some());
            HARDWARE.set(self.0.take());
        }
    }
    let _restore = Restore(HARDWARE.replace(Some(hardware)));
    IS_ON.set(true);
    work()
}

#[inline(always)]
pub fn is_on() -> bool {
    IS_ON.get()
}

#[inline(always)]
pub(crate) fn hardware() -> Option<Rc<dyn Hardware>> {
    #[cold]
    fn fetch() -> Option<Rc<dyn Hardware>> {
        HARDWARE.with_borrow(Clone::clone)
    }
    if is_on() { fetch() } else { None }
}

#[inline(always)]
pub fn charge(cost: Cost, count: usize) {
    if let Some(hardware) = hardware() {
        hardware.charge(cost, count);
    }
}

/// Call it between charging for a long step and showing other workers what has come of it.
#[inline(always)]
pub fn pass() {
    if let Some(hardware) = hardware() {
        hardware.pass();
    }
}

/// For a thread that is no worker just now, and so has no observer.
pub(crate) fn turn_to(activity: Activity) {
    hardware().inspect(|hardware| _ = hardware.turn_to(activity));
}

/// The time that timers and the scheduler go by. Only the limits that a user sets from outside go by the real one.
pub fn now() -> Instant {
    hardware().map_or_else(Instant::now, |hardware| hardware.origin().0 + hardware.elapsed())
}

pub fn since(then: Instant) -> Duration {
    now().saturating_duration_since(then)
}

/// The time of day, from 1970 on.
pub fn since_epoch() -> Duration {
    let now = hardware().map_or_else(SystemTime::now, |hardware| hardware.origin().1 + hardware.elapsed());
    now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}

/// Starts a thread that serves retrievals. It must wait only by the means of [`sync`](crate::sync).
pub fn spawn_server(name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), String> {
    match hardware() {
        Some(hardware) => hardware.spawn(Role::Server, STACK, Box::new(work)),
        None => Threads::Allowed.spawn(name, work),
    }
}

pub(crate) fn wants_path() -> bool {
    hardware().is_some_and(|hardware| hardware.wants_path())
}

pub(crate) fn cores() -> usize {
    hardware().map_or_else(daigo_host::threads::cores, |hardware| hardware.processors())
}

/// Real runs draw their random numbers and secrets anew. Simulated ones must repeat.
pub fn seed(given: Option<u64>) -> Option<u64> {
    given.or(is_on().then_some(0))
}
