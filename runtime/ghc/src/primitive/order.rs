//! How a primitive compares, sorts and hashes terms.

use std::cmp::Ordering;

use super::{Done, HeapTerm, Stop};
use crate::heap::order::{self, Undecided};
use crate::heap::{hash, sort};

impl<'h> Stop<'h> {
    /// Waits for whichever of two terms is unbound.
    pub fn undecided(a: HeapTerm<'h>, b: HeapTerm<'h>) -> Self {
        match (a.is_unbound(), b.is_unbound()) {
            (true, true) => Stop::WaitForEither(a, b),
            (true, false) => Stop::Wait(a),
            _ => Stop::Wait(b),
        }
    }
}

fn wait<'h>((a, b): Undecided) -> Stop<'h> {
    Stop::undecided(HeapTerm::new(a), HeapTerm::new(b))
}

impl<'h> HeapTerm<'h> {
    /// The standard order. It waits at the first variable that matters.
    #[inline]
    pub fn compare(self, other: Self) -> Done<'h, Ordering> {
        order::compare(self.0, other.0).map_err(wait)
    }

    /// Whether two terms are the same as they stand.
    #[inline]
    pub fn equals(self, other: Self) -> bool {
        order::equal(self.0, other.0)
    }

    /// A hash that is the same in every run, once the term is ground.
    pub fn stable_hash(self) -> Done<'h, u64> {
        hash::stable_hash(self.0).map_err(|_| Stop::WaitForGround(self))
    }
}

/// A stable sort in the standard order. If it has to wait, it leaves the items in no particular order.
pub fn sort_by_key<'h, T: Copy>(items: &mut [T], key: impl Fn(T) -> HeapTerm<'h>) -> Done<'h> {
    sort::sort_by_key(items, |item| key(item).0).map_err(wait)
}
