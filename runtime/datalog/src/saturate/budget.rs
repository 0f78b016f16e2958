//! What workers look at between batches: the memory, the clock and the user.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use daigo_host::ledger::Ledger;
use daigo_host::limits::size_text;
use daigo_kb::packed::Pool;

use super::{Run, Stop};

pub struct Budget<'b> {
    run: &'b Run<'b>,
    pool: &'b Pool,
    /// The bytes that the pool had before any rule ran. It counts its own growth, which is added to the ledger's total.
    loaded: usize,
    pub ledger: Ledger,
    peak: AtomicUsize,
    /// Whether a worker has left the action in hand, so that the others need not finish it.
    pub is_abandoned: AtomicBool,
    started: Instant,
    /// In tenths of a second, when progress was last reported.
    reported: AtomicU64,
}

impl<'b> Budget<'b> {
    pub fn new(run: &'b Run<'b>, pool: &'b Pool, started: Instant) -> Budget<'b> {
        let (peak, is_abandoned, reported) = Default::default();
        Budget {
            run,
            pool,
            loaded: pool.bytes(),
            ledger: Ledger::new(run.memory),
            peak,
            is_abandoned,
            started,
            reported,
        }
    }

    /// The most that one value or list may take.
    pub fn largest_object(&self) -> usize {
        self.ledger.limit() / 8
    }

    fn used(&self) -> usize {
        self.ledger.used().saturating_add(self.pool.bytes() - self.loaded)
    }

    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed).max(self.used())
    }

    pub fn check(&self) -> Result<(), Stop> {
        self.check_with(0)
    }

    /// As [`Budget::check`], with so many bytes more that are not charged.
    pub fn check_with(&self, bytes: usize) -> Result<(), Stop> {
        let used = self.used().saturating_add(bytes);
        if used > self.peak.load(Relaxed) {
            self.peak.store(used, Relaxed);
        }
        match () {
            _ if used > self.ledger.limit() => Err(Stop::Memory),
            _ if self.is_abandoned.load(Relaxed) => Err(Stop::Enough),
            _ if (self.run.is_stopped)() => Err(Stop::Outside),
            _ => Ok(()),
        }
    }

    pub fn report_progress(&self, subject: impl FnOnce() -> String) {
        let now = self.started.elapsed().as_millis() as u64 / 100;
        if now > 3 && now > self.reported.load(Relaxed) && now > self.reported.swap(now, Relaxed) {
            (self.run.progress)(&format!("{}, {} in all", subject(), size_text(self.used())));
        }
    }
}
