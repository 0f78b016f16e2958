//! How threads that copy from the same heap agree on one copy of each object and of each variable.
//!
//! - An object goes to whoever swaps its first word for [`CLAIMED`]. That thread finds room, and puts the new address
//!   there before it copies anything, so a loser waits only for an allocation. No tracer reads another's copy.
//! - A variable goes to whoever swaps its content for a reference to a new cell. It may be reached alone and through the
//!   structure that holds it, and the loser's cell then becomes an ordinary reference to the winner's.
//! - A list cell's first word may be a variable. Both swaps then expect the same word, so one fails, and looks again.
//!
//! A new address is stored with `Release` and loaded with `Acquire`, so that whoever finds it also finds its block marked.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release};

use daigo_term::word::{Tag, Word};

use crate::sync;

const CLAIMED: Word = Word::pointer(Tag::Moved, 0);

/// A cell of the heap, or the model checker's stand-in for one.
pub trait Cell {
    fn load(&self, order: Ordering) -> u64;
    fn store(&self, word: u64, order: Ordering);
    fn compare_exchange(&self, expected: u64, word: u64, success: Ordering, failure: Ordering) -> Result<u64, u64>;
}

impl Cell for AtomicU64 {
    #[inline(always)]
    fn load(&self, order: Ordering) -> u64 {
        self.load(order)
    }

    #[inline(always)]
    fn store(&self, word: u64, order: Ordering) {
        self.store(word, order);
    }

    #[inline(always)]
    fn compare_exchange(&self, expected: u64, word: u64, success: Ordering, failure: Ordering) -> Result<u64, u64> {
        sync::interleave();
        self.compare_exchange(expected, word, success, failure)
    }
}

/// An object's first word, once any thread that has claimed it has said where it goes.
#[inline(always)]
pub fn first_word(cell: &impl Cell) -> Word {
    loop {
        let word = Word(cell.load(Acquire));
        if word != CLAIMED {
            return word;
        }
        std::hint::cold_path();
        sync::spin();
    }
}

/// Moves the object that starts with `first` to the address that `allocate` gives. `None` if that word has changed.
#[inline(always)]
pub fn move_object(cell: &impl Cell, first: Word, allocate: impl FnOnce() -> usize) -> Option<usize> {
    cell.compare_exchange(first.0, CLAIMED.0, AcqRel, Acquire).ok()?;
    let to = allocate();
    cell.store(Word::pointer(Tag::Moved, to).0, Release);
    Some(to)
}

/// Moves a variable with these `waiters` to the cell at `to`. The error is what another thread has made of it.
#[inline(always)]
pub fn move_variable(cell: &impl Cell, waiters: Word, to: usize) -> Result<(), Word> {
    cell.compare_exchange(waiters.0, Word::pointer(Tag::Ref, to).0, AcqRel, Acquire).map(drop).map_err(Word)
}
