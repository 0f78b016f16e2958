//! A pool of threads for work that is split into parts.
//!
//! Within [`Workers::run`], the functions of this module share their work among the pool. Anywhere else they do it on
//! the calling thread. Nothing else calls `rayon`, which would start a global pool by itself.

use std::cell::Cell;
use std::cmp::Ordering;
use std::io;

use daigo_lang::Diagnostic;
use rayon::prelude::*;

use crate::limits::address_space;
use crate::threads::{Threads, cannot_start, check_stack, inheriting, with_stack};

thread_local! {
    /// The size of the pool that this thread is working for.
    static COUNT: Cell<usize> = const { Cell::new(1) };
}

/// A single worker needs no pool, as it is the calling thread.
pub struct Workers(Option<rayon::ThreadPool>);

impl Workers {
    pub const MOST_STACK: usize = 64_000 << 10;

    /// The bytes of stack for each of so many workers. It is less than the most only where `ulimit -v` leaves no room.
    pub fn stack(count: usize) -> usize {
        (address_space() / 16 / count).clamp(Workers::MOST_STACK / 16, Workers::MOST_STACK)
    }

    pub fn start(count: usize) -> Result<Workers, Box<Diagnostic>> {
        let workers = match count {
            0 | 1 => check_stack(Workers::stack(1)).map(|()| Workers(None)).map_err(cannot_start),
            _ => Workers::in_background("worker", count),
        };
        Ok(workers.map_err(Diagnostic::error)?)
    }

    /// Starts a thread for each worker, even if there is only one.
    pub fn in_background(name: &str, count: usize) -> Result<Workers, String> {
        let spawn = |worker: rayon::ThreadBuilder| {
            let builder = Threads::Allowed.builder(&format!("{name} {}", worker.index()), Workers::stack(count))?;
            let work = move || {
                COUNT.set(count);
                worker.run();
            };
            builder.spawn(inheriting(work)).map(drop)
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).spawn_handler(spawn).build();
        pool.map(|pool| Workers(Some(pool))).map_err(|cause| cannot_start(io::Error::other(cause)))
    }

    /// Runs `work` once on each worker, with its number.
    pub fn each<R: Send>(&self, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
        match &self.0 {
            Some(pool) => pool.broadcast(|context| work(context.index())),
            None => vec![self.run(|| work(0))],
        }
    }

    /// Runs `work` on one of the workers, and waits for it.
    pub fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        if let Some(pool) = &self.0 {
            return pool.install(work);
        }
        let outer = COUNT.replace(1);
        let result = with_stack(Workers::stack(1), work);
        COUNT.set(outer);
        result
    }
}

/// How many workers share the work in hand.
pub fn count() -> usize {
    COUNT.get()
}

/// Collects the results in the order of the items, each of which should be worth a task of its own.
pub fn map<T: Send, R: Send, C: FromIterator<R> + FromParallelIterator<R>>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> C {
    match count() {
        1 => items.into_iter().map(work).collect(),
        _ => Vec::from_iter(items).into_par_iter().with_max_len(1).map(&work).collect(),
    }
}

pub fn for_each<T: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) + Sync) {
    map(items, work)
}

/// The sort is not stable.
pub fn sort_by<T: Send>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering + Sync) {
    if count() == 1 { items.sort_unstable_by(compare) } else { items.par_sort_unstable_by(compare) }
}
