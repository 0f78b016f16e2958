//! What workers look at between batches: the memory, the clock and the user.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use crossbeam_utils::CachePadded;
use daigo_host::limits::size_text;
use daigo_kb::packed::Pool;

use super::{Run, Stop};

pub struct Budget<'b> {
    run: &'b Run<'b>,
    pool: &'b Pool,
    /// What the pool and the atoms had before any rule ran.
    loaded: usize,
    bytes: CachePadded<AtomicUsize>,
    peak: AtomicUsize,
    /// Whether a worker has left the action in hand, so that the others need not finish it.
    pub is_abandoned: AtomicBool,
    started: Instant,
    /// In tenths of a second, when progress was last told.
    told: AtomicU64,
}

fn interned(pool: &Pool) -> usize {
    pool.bytes().saturating_add(daigo_lang::atom::bytes_interned())
}

impl<'b> Budget<'b> {
    pub fn new(run: &'b Run<'b>, pool: &'b Pool, started: Instant) -> Budget<'b> {
        let (bytes, peak, is_abandoned, told) = Default::default();
        Budget { run, pool, loaded: interned(pool), bytes, peak, is_abandoned, started, told }
    }

    pub fn change(&self, before: usize, after: usize) {
        if before != after {
            self.bytes.fetch_add(after.wrapping_sub(before), Relaxed);
        }
    }

    /// The most that one value or list may take.
    pub fn largest_object(&self) -> usize {
        self.run.memory / 8
    }

    fn used(&self) -> usize {
        self.bytes.load(Relaxed).saturating_add(interned(self.pool) - self.loaded)
    }

    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed).max(self.used())
    }

    pub fn check(&self) -> Result<(), Stop> {
        self.afford(0)
    }

    /// As [`Budget::check`], with so many bytes more that are not charged.
    pub fn afford(&self, bytes: usize) -> Result<(), Stop> {
        let used = self.used().saturating_add(bytes);
        if used > self.peak.load(Relaxed) {
            self.peak.store(used, Relaxed);
        }
        match () {
            _ if used > self.run.memory => Err(Stop::Memory),
            _ if self.is_abandoned.load(Relaxed) => Err(Stop::Enough),
            _ if (self.run.is_stopped)() => Err(Stop::Outside),
            _ => Ok(()),
        }
    }

    pub fn tell(&self, subject: impl FnOnce() -> String) {
        let now = self.started.elapsed().as_millis() as u64 / 100;
        if now > 3 && now > self.told.load(Relaxed) && now > self.told.swap(now, Relaxed) {
            (self.run.progress)(&format!("{}, {} in all", subject(), size_text(self.used())));
        }
    }
}
