//! Reading and writing cells by their addresses.
//!
//! Every `unsafe fn` here asks that its address be a *cell*: a word of an object that has been allocated in the run's
//! heap and not collected since, or in its code's constants. A store must also leave that object well formed.
#![allow(unsafe_code)]

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use daigo_term::word::{Tag, WORD, Word};

use super::{TermWord, bounds};

/// # Safety
///
/// The word at `address` must stay allocated for `'a`, and only be accessed atomically meanwhile.
#[inline(always)]
pub(super) unsafe fn atomic<'a>(address: usize) -> &'a AtomicU64 {
    debug_assert!(address != 0 && address.is_multiple_of(WORD));
    // SAFETY: the caller guarantees that the word stays allocated and is only accessed atomically, and every allocation
    // exposes its provenance.
    unsafe { AtomicU64::from_ptr(std::ptr::with_exposed_provenance_mut(address)) }
}

#[inline(always)]
pub(super) unsafe fn at<'a>(address: usize) -> &'a AtomicU64 {
    bounds::check(address);
    // SAFETY: a cell is freed only when nothing refers to it, and is never written but through this function or by native code.
    unsafe { atomic(address) }
}

/// Pairs with [`publish`]: whoever sees a binding also sees the term that it points to.
#[inline(always)]
pub unsafe fn load(address: usize) -> Word {
    // SAFETY: the caller guarantees that `address` is a word of a live object or of a constant.
    Word(unsafe { at(address) }.load(Acquire))
}

/// Stores without ordering, which is only right for a cell that no other worker can see yet.
#[inline(always)]
pub unsafe fn store(address: usize, word: Word) {
    // SAFETY: the caller guarantees that `address` is a word of a live object or of a constant.
    unsafe { at(address) }.store(word.0, Relaxed);
}

#[inline(always)]
pub unsafe fn publish(address: usize, word: Word) {
    crate::sync::interleave();
    // SAFETY: the caller guarantees that `address` is a word of a live object or of a constant.
    unsafe { at(address) }.store(word.0, Release);
}

pub(super) unsafe fn swap(address: usize, word: Word) -> Word {
    // SAFETY: the caller guarantees that `address` is a word of a live object or of a constant.
    Word(unsafe { at(address) }.swap(word.0, AcqRel))
}

/// A compare-and-swap.
#[inline(always)]
pub(super) unsafe fn replace(address: usize, expected: Word, word: Word) -> bool {
    crate::sync::interleave();
    // SAFETY: the caller guarantees that `address` is a word of a live object or of a constant.
    unsafe { at(address) }.compare_exchange(expected.0, word.0, AcqRel, Acquire).is_ok()
}

/// Fills `count` cells. An iterator may lie about its length, so this panics if `words` are too few, and drops any
/// more.
#[inline(always)]
pub unsafe fn fill(first: usize, count: usize, words: impl IntoIterator<Item = Word>) {
    let mut words = words.into_iter();
    for index in 0..count {
        let word = words.next().expect("an iterator is as long as it says");
        // SAFETY: the caller gives `count` cells, and the index is below that.
        unsafe { store(first + index * WORD, word) }
    }
}

/// Fills `count` cells that no other worker can see yet with the integer 0.
pub(super) unsafe fn clear(first: usize, count: usize) {
    // SAFETY: the caller gives `count` cells, which nothing else reads or writes meanwhile.
    unsafe { std::ptr::write_bytes(std::ptr::with_exposed_provenance_mut::<Word>(first), 0, count) }
}

/// The term in a cell that holds an argument or a variable: its content, or a reference to it if it is unbound.
#[inline(always)]
pub unsafe fn term_at(address: usize) -> TermWord {
    // SAFETY: the caller guarantees that `address` is a live argument or variable. Its content is then a term, unless
    // it has the tag of an unbound variable.
    unsafe {
        let word = load(address);
        if word.is(Tag::Unbound) {
            // With a conditional move, a walk along a list would wait for this test at every cell.
            std::hint::cold_path();
            return TermWord::pointer(Tag::Ref, address);
        }
        TermWord::new(word)
    }
}

/// Asks for a cell's line of the cache ahead of time.
#[inline(always)]
pub(super) fn prefetch(address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::without_provenance(address));
    }
    let _ = address;
}
