//! The memory that one run has taken, and its limit.
//!
//! An engine books its own structures here, and asks before they grow. New atoms are booked by themselves: each goes to
//! the ledger that the thread which made it has [entered](Ledger::enter). Nothing is counted for the whole process, so
//! runs side by side cannot use up each other's limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use daigo_lang::atom::{Account, Entered};

/// A worker's ledger reports to the run's in steps of so many bytes, so that workers seldom write the same counter.
const BATCH: usize = 16 << 10;

/// Its clones are the same ledger.
#[derive(Clone)]
pub struct Ledger(Arc<Books>);

/// The alignment keeps the counters of two workers in different cache lines.
#[repr(align(128))]
struct Books {
    limit: AtomicUsize,
    booked: AtomicUsize,
    atoms: Account,
    /// The ledger of the run, if this is a worker's.
    parent: Option<Ledger>,
}

impl Ledger {
    pub fn new(limit: usize) -> Ledger {
        Ledger(Arc::new(Books { limit: limit.into(), booked: 0.into(), atoms: Account::default(), parent: None }))
    }

    /// A ledger for one worker to book small amounts on. This one learns of them in batches, and is the one to ask.
    pub fn for_worker(&self) -> Ledger {
        let (limit, atoms) = (self.limit().into(), self.0.atoms.clone());
        Ledger(Arc::new(Books { limit, booked: 0.into(), atoms, parent: Some(self.clone()) }))
    }

    /// Until the result is dropped, books here the atoms that this thread makes. The threads that it starts meanwhile
    /// do so for good.
    pub fn enter(&self) -> Entered {
        self.0.atoms.enter()
    }

    #[inline]
    pub fn limit(&self) -> usize {
        self.0.limit.load(Relaxed)
    }

    /// Changes the limit, for a session whose goals share what is booked.
    pub fn set_limit(&self, limit: usize) {
        self.0.limit.store(limit, Relaxed);
    }

    #[inline]
    pub fn atom_bytes(&self) -> usize {
        self.0.atoms.bytes()
    }

    /// The bytes that the engine has booked, which do not include the atoms.
    #[inline]
    pub fn booked(&self) -> usize {
        // Two threads may report their batches out of order, which can make the count negative for a moment.
        self.0.booked.load(Relaxed).cast_signed().max(0).cast_unsigned()
    }

    #[inline]
    pub fn used(&self) -> usize {
        self.booked() + self.atom_bytes()
    }

    /// The bytes that are left of the limit.
    #[inline]
    pub fn room(&self) -> usize {
        self.limit().saturating_sub(self.used())
    }

    /// Whether so many bytes more would stay within the limit.
    #[inline]
    pub fn fits(&self, bytes: usize) -> bool {
        self.used().saturating_add(bytes) <= self.limit()
    }

    /// Books that something which took `before` bytes now takes `after`.
    #[inline]
    pub fn change(&self, before: usize, after: usize) {
        if before != after {
            let difference = after.wrapping_sub(before);
            let old = self.0.booked.fetch_add(difference, Relaxed);
            if let Some(parent) = &self.0.parent {
                let [old, new] = [old, old.wrapping_add(difference)].map(|bytes| bytes / BATCH * BATCH);
                if old != new {
                    parent.0.booked.fetch_add(new.wrapping_sub(old), Relaxed);
                }
            }
        }
    }

    /// Books bytes until the result is dropped.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Reservation {
        self.change(0, bytes);
        Reservation { ledger: self.clone(), bytes }
    }
}

/// Bytes that stay booked for as long as this lives. It belongs inside the structure that takes them.
pub struct Reservation {
    ledger: Ledger,
    bytes: usize,
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub fn is_on(&self, ledger: &Ledger) -> bool {
        Arc::ptr_eq(&self.ledger.0, &ledger.0)
    }

    #[inline]
    pub fn resize(&mut self, bytes: usize) {
        self.ledger.change(std::mem::replace(&mut self.bytes, bytes), bytes);
    }
}

impl Drop for Reservation {
    #[inline]
    fn drop(&mut self) {
        self.resize(0);
    }
}
