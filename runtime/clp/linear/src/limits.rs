//! What a solve may use, and how it is watched.

use std::fmt;

use daigo_host::ledger::{Ledger, Reservation};
use daigo_host::threads::Threads;
use daigo_host::workers::{self, Workers};

use crate::{Factorisations, NoSolution, Real, Solved, Variable};

/// With fewer coefficients, starting threads would cost more than they save.
const SHARED_COEFFICIENTS: usize = 20_000;

#[derive(Clone, Copy)]
pub struct Limits<'l> {
    /// For the coefficients that elimination makes, and again for the factors that are kept.
    pub bytes: usize,
    /// That of all the solves of a run.
    pub ledger: &'l Ledger,
    pub factorisations: &'l Factorisations,
    pub workers: usize,
    pub threads: Threads,
    pub is_stopped: &'l (dyn Fn() -> bool + Sync),
    pub progress: &'l (dyn Fn(fmt::Arguments<'_>) + Sync),
}

impl Limits<'_> {
    /// Says what is being done, and fails if it is to stop. That costs a look at the clock.
    pub(crate) fn report(&self, activity: fmt::Arguments<'_>) -> Solved {
        (self.progress)(activity);
        self.allow(0)
    }

    pub(crate) fn allow(&self, coefficients: usize) -> Solved {
        match coefficients * size_of::<(Variable, Real)>() {
            _ if (self.is_stopped)() => Err(NoSolution::Stopped),
            bytes if bytes > self.bytes => Err(NoSolution::TooLarge),
            _ => Ok(()),
        }
    }

    /// Books memory that is about to be taken. Factors that are only kept for other branches make way for it.
    pub(crate) fn reserve(&self, bytes: usize) -> Solved<Reservation> {
        if !self.ledger.fits(bytes) {
            self.factorisations.trim(0);
        }
        if self.ledger.fits(bytes) { Ok(self.ledger.reserve(bytes)) } else { Err(NoSolution::TooLarge) }
    }

    /// Does the work of a system with so many coefficients, with [`workers`] to share it if that pays.
    pub(crate) fn with_workers<R: Send>(&self, coefficients: usize, work: impl FnOnce() -> R + Send) -> R {
        let is_shared = coefficients >= SHARED_COEFFICIENTS && self.workers > workers::count();
        match is_shared.then(|| Workers::in_background("solver", self.workers)) {
            Some(Ok(pool)) => pool.run(work),
            _ => work(),
        }
    }

    #[cfg(test)]
    pub(crate) fn none() -> Limits<'static> {
        let (ledger, factorisations) = (Box::leak(Box::new(Ledger::new(usize::MAX))), Box::leak(Box::default()));
        Limits {
            bytes: usize::MAX,
            ledger,
            factorisations,
            workers: 1,
            threads: Threads::Forbidden,
            is_stopped: &|| false,
            progress: &|_| {},
        }
    }
}
