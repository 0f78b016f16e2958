//! The share of a run that its solver gets: memory, threads, and a line of progress.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use daigo_ghc::primitive::Call;
use daigo_host::ledger::Ledger;
use daigo_linear::{Factorisations, Limits};

/// The tenths of a second that a solve takes before its progress is shown.
const QUIET_TENTHS: u64 = 3;

/// What all the solves of a run share.
pub struct Resources {
    /// The collector rewrites the run's own ledger, so the solver has one for what the heap leaves.
    ledger: Ledger,
    pub factorisations: Factorisations,
    /// Shows a line, or takes it away.
    progress: fn(Option<&str>),
}

impl Resources {
    pub fn new(progress: fn(Option<&str>)) -> Resources {
        Resources { ledger: Ledger::new(0), factorisations: Factorisations::default(), progress }
    }

    pub fn lend<R>(&self, call: &Call<'_>, solve: impl FnOnce(Limits<'_>) -> R) -> R {
        let (started, shown) = (Instant::now(), AtomicU64::new(QUIET_TENTHS));
        let progress = |activity: fmt::Arguments<'_>| {
            let now = started.elapsed().as_millis() as u64 / 100;
            if now > shown.load(Relaxed) && now > shown.fetch_max(now, Relaxed) {
                (self.progress)(Some(&activity.to_string()));
            }
        };
        self.ledger.set_limit(call.memory_left());
        let result = solve(Limits {
            bytes: 2 * call.largest_object(),
            ledger: &self.ledger,
            factorisations: &self.factorisations,
            workers: call.threads().workers(call.parallelism()),
            threads: call.threads(),
            is_stopped: &call.watch_draining(),
            progress: &progress,
        });
        if shown.into_inner() > QUIET_TENTHS {
            (self.progress)(None);
        }
        result
    }
}
