//! A stack of words that may move as it grows, since all that points into it is an offset in bytes.
#![allow(unsafe_code)]

use std::alloc::{Layout, handle_alloc_error};
use std::ops::Range;

use daigo_term::word::{WORD, Word};
use memmap2::MmapMut;

/// Pages that are never touched cost nothing, so a region may be far larger than its contents.
///
/// [`Region::get`] and [`Region::set`] check their offsets only in a debug build. Every offset comes from a word that
/// this crate has made, below a top for which it has made room.
pub struct Region(MmapMut);

impl Region {
    pub fn new(bytes: usize) -> Region {
        Region(MmapMut::map_anon(bytes).unwrap_or_else(|_| exhausted(bytes)))
    }

    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Word {
        debug_assert!(at < self.capacity() && at.is_multiple_of(WORD));
        // SAFETY: see the type.
        unsafe { self.0.as_ptr().add(at).cast::<Word>().read() }
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, word: Word) {
        debug_assert!(at < self.capacity() && at.is_multiple_of(WORD));
        // SAFETY: see the type.
        unsafe { self.0.as_mut_ptr().add(at).cast::<Word>().write(word) }
    }

    /// A word that is an offset or an address, and no term.
    #[inline(always)]
    pub fn raw(&self, at: usize) -> usize {
        self.get(at).0 as usize
    }

    #[inline(always)]
    pub fn set_raw(&mut self, at: usize, value: usize) {
        self.set(at, Word(value as u64));
    }

    pub fn words(&self, bytes: Range<usize>) -> &[u64] {
        // SAFETY: any eight bytes are a `u64`.
        unsafe { self.0[bytes].align_to().1 }
    }

    pub fn words_mut(&mut self, bytes: Range<usize>) -> &mut [u64] {
        // SAFETY: any eight bytes are a `u64`.
        unsafe { self.0[bytes].align_to_mut().1 }
    }

    /// Makes it hold at least so many bytes.
    #[inline]
    pub fn reserve(&mut self, bytes: usize) {
        if bytes > self.capacity() {
            self.resize(bytes + bytes / 4);
        }
    }

    /// Keeps the contents, as far as they fit.
    #[cold]
    pub fn resize(&mut self, bytes: usize) {
        let bytes = bytes.next_multiple_of(1 << 16);
        #[cfg(target_os = "linux")]
        // SAFETY: no file is behind the mapping, and the borrow shows that nothing points into it.
        if unsafe { self.0.remap(bytes, memmap2::RemapOptions::new().may_move(true)) }.is_ok() {
            return;
        }
        let mut resized = Region::new(bytes);
        resized.copy_from(self, bytes.min(self.capacity()));
        *self = resized;
    }

    /// Gives back memory, if it holds much more than so many bytes.
    pub fn trim(&mut self, bytes: usize) {
        if self.capacity() / 2 > bytes.max(1 << 20) {
            self.resize(bytes.max(1 << 20));
        }
    }

    /// From its start.
    pub fn fill(&mut self, words: &[Word]) {
        self.reserve(size_of_val(words));
        self.words_mut(0..size_of_val(words)).iter_mut().zip(words).for_each(|(cell, word)| *cell = word.0);
    }

    pub fn copy_from(&mut self, other: &Region, bytes: usize) {
        self.reserve(bytes);
        self.0[..bytes].copy_from_slice(&other.0[..bytes]);
    }
}

fn exhausted(bytes: usize) -> ! {
    handle_alloc_error(Layout::array::<u8>(bytes).unwrap_or(Layout::new::<u8>()))
}
