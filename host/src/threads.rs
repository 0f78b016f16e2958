//! What the threads of every engine need.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// How many threads can run at once. Finding out takes a score of system calls, so it is done once.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// For a lock that guards nothing which a panic could leave half done.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The calling thread's choice among shards. Threads share one only when they outnumber them.
#[inline]
pub fn own_shard<T>(shards: &[T]) -> &T {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static THREAD: usize = THREADS.fetch_add(1, Relaxed));
    &shards[THREAD.with(|thread| thread % shards.len())]
}

/// Starts a thread that nobody joins, as it may be blocked for good. It has as much stack as a main thread.
pub fn start_thread(name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), String> {
    let started = std::thread::Builder::new().name(name.into()).stack_size(8 << 20).spawn(work);
    started.map(drop).map_err(|cause| daigo_lang::source::cannot("start", "a thread", &cause))
}
