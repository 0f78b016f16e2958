//! The memory that goals hold outside their heaps: clauses, indexes, global variables and streams.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The sum of its reservations. Its clones are the same ledger.
#[derive(Clone, Default)]
pub struct Ledger(Arc<AtomicUsize>);

impl Ledger {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub fn reserve(&self, bytes: usize) -> Reservation {
        self.0.fetch_add(bytes, Relaxed);
        Reservation { ledger: self.clone(), bytes }
    }
}

/// It counts for as long as it lives, so it lies within what it is for.
pub struct Reservation {
    ledger: Ledger,
    bytes: usize,
}

impl Reservation {
    #[inline]
    pub fn resize(&mut self, bytes: usize) {
        if bytes != self.bytes {
            self.ledger.0.fetch_add(bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes)), Relaxed);
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}
