//! Reading and writing cells. All addresses obey the invariants in the parent module.
#![allow(unsafe_code)]

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use daigo_lang::Number;
use daigo_term::word::{BoxKind, Tag, WORD, Word, decode_number};

#[inline(always)]
fn cell<'a>(address: usize) -> &'a AtomicU64 {
    debug_assert!(address != 0 && address.is_multiple_of(WORD));
    // SAFETY: by invariant 1 the address lies in the run's mapping, in its code's constants, or in a list of roots that
    // is being traced. Those outlive every worker's use of them, and are only accessed atomically meanwhile.
    unsafe { AtomicU64::from_ptr(std::ptr::with_exposed_provenance_mut(address)) }
}

/// Pairs with [`publish`]: whoever sees a binding also sees the term that it points to.
#[inline(always)]
pub fn load(address: usize) -> Word {
    Word(cell(address).load(Acquire))
}

/// For cells that no other worker can see yet.
#[inline(always)]
pub fn store(address: usize, word: Word) {
    cell(address).store(word.0, Relaxed);
}

#[inline(always)]
pub fn publish(address: usize, word: Word) {
    crate::sync::interleave();
    cell(address).store(word.0, Release);
}

/// Asks for a cell's line of the cache ahead of time.
#[inline(always)]
pub fn prefetch(address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it is only a hint, and every such processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::without_provenance(address));
    }
    let _ = address;
}

pub fn swap(address: usize, word: Word) -> Word {
    Word(cell(address).swap(word.0, AcqRel))
}

/// A compare-and-swap.
#[inline(always)]
pub fn replace(address: usize, expected: Word, word: Word) -> bool {
    crate::sync::interleave();
    cell(address).compare_exchange(expected.0, word.0, AcqRel, Acquire).is_ok()
}

#[inline(always)]
pub fn store_all(address: usize, words: impl IntoIterator<Item = Word>) {
    for (index, word) in words.into_iter().enumerate() {
        store(address + index * WORD, word);
    }
}

/// The term in a cell: its content, or a reference to it if it is a variable.
#[inline(always)]
pub fn term_at(address: usize) -> Word {
    let word = load(address);
    if word.is(Tag::Unbound) { Word::pointer(Tag::Ref, address) } else { word }
}

/// Follows references up to a value, or up to the reference to an unbound cell.
#[inline(always)]
pub fn resolve(mut word: Word) -> Word {
    while word.is(Tag::Ref) {
        let content = load(word.untagged(Tag::Ref));
        if content.is(Tag::Unbound) {
            break;
        }
        word = content;
    }
    word
}

/// Returns `address`.
pub fn store_box(address: usize, header: Word, raw: &[u64]) -> usize {
    store(address, header);
    store_all(address + WORD, raw.iter().copied().map(Word));
    address
}

/// A box's header and raw words.
fn box_words<'a>(boxed: Word) -> (Word, &'a [u64]) {
    let header = load(boxed.address());
    let raw = std::ptr::with_exposed_provenance(boxed.address() + WORD);
    // SAFETY: the header counts the words after it, which never change. Both callers are done before a safe point.
    (header, unsafe { std::slice::from_raw_parts(raw, header.box_length()) })
}

pub fn unbox(boxed: Word) -> Number {
    let (header, raw) = box_words(boxed);
    decode_number(header, raw)
}

/// Quicker than [`unbox`].
#[inline]
pub fn float(word: Word) -> Option<f64> {
    let is_float = word.is(Tag::Boxed) && load(word.address()).box_kind() == BoxKind::Float;
    is_float.then(|| f64::from_bits(load(word.address() + WORD).0))
}

pub fn same_box(a: Word, b: Word) -> bool {
    box_words(a) == box_words(b)
}

/// The address and number of the arguments of a list cell or a structure.
#[inline(always)]
pub fn arguments(compound: Word) -> (usize, usize) {
    let address = compound.address();
    if compound.is(Tag::List) { (address, 2) } else { (address + WORD, load(address).arity()) }
}
