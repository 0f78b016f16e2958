//! The one place where threads are started, and what all of them need.
//!
//! A thread is detached ([`Threads::spawn`]), scoped ([`Threads::spawn_scoped`]), or one of a pool of
//! [`Workers`](crate::workers::Workers). A run may be [forbidden](Threads::Forbidden) to start any.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, Scope};

use daigo_lang::atom::Account;
use daigo_lang::source::cannot;

/// The bytes of stack that a thread gets unless it asks for another size. A main thread usually has as many.
pub const STACK: usize = 8 << 20;

/// Tells a waiting goal to try again. It may be called on any thread.
pub type Waker = Box<dyn FnOnce() + Send>;

/// Whether a run may start threads. If it may not, it has one worker, which is the calling thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Threads {
    Allowed,
    Forbidden,
}

impl Threads {
    /// How many workers a run gets that asks for `wanted`.
    pub fn workers(self, wanted: usize) -> usize {
        if self == Threads::Allowed { wanted } else { 1 }
    }

    /// Starts a thread that nobody joins, as it may be blocked for good.
    pub fn spawn(self, name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), String> {
        self.spawn_with_stack(name, STACK, work)
    }

    pub fn spawn_with_stack(
        self,
        name: &str,
        bytes: usize,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<(), String> {
        self.builder(name, bytes).and_then(|builder| builder.spawn(inheriting(work))).map(drop).map_err(cannot_start)
    }

    /// Starts a thread that is joined at the end of `scope`.
    pub fn spawn_scoped<'s>(
        self,
        scope: &'s Scope<'s, '_>,
        name: &str,
        work: impl FnOnce() + Send + 's,
    ) -> Result<(), String> {
        self.builder(name, STACK)
            .and_then(|builder| builder.spawn_scoped(scope, inheriting(work)))
            .map(drop)
            .map_err(cannot_start)
    }

    pub(crate) fn builder(self, name: &str, stack: usize) -> io::Result<Builder> {
        match self {
            Threads::Allowed => Ok(Builder::new().name(name.into()).stack_size(stack)),
            Threads::Forbidden => Err(io::Error::other("this run must stay on the calling thread")),
        }
    }
}

/// Makes a new thread charge its atoms to the same run as the thread that starts it.
pub(crate) fn inheriting(work: impl FnOnce() + Send) -> impl FnOnce() + Send {
    let account = Account::current();
    move || {
        let _entered = account.enter();
        work();
    }
}

pub(crate) fn cannot_start(cause: io::Error) -> String {
    cannot("start", "a thread", &cause)
}

/// Does `work` on the calling thread, with at least so many bytes of stack.
pub fn with_stack<R>(bytes: usize, work: impl FnOnce() -> R) -> R {
    /// With this much to spare, a nested call that asks for the same size needs no stack of its own.
    const SPARE: usize = 256 << 10;
    stacker::maybe_grow(bytes, bytes + SPARE, work)
}

/// Fails if the system has no room for a stack of this size, in which case [`with_stack`] would panic.
pub fn check_stack(bytes: usize) -> io::Result<()> {
    memmap2::MmapMut::map_anon(bytes).map(drop)
}

/// How many threads can run at once. Finding out takes a score of system calls, so it is done once.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Locks a mutex even if it is poisoned, so it must guard nothing that a panic could leave half done.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Picks the calling thread's shard. Threads share one only when they outnumber the shards.
#[inline]
pub fn own_shard<T>(shards: &[T]) -> &T {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static THREAD: usize = THREADS.fetch_add(1, Relaxed));
    &shards[THREAD.with(|thread| thread % shards.len())]
}
