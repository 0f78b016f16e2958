//! A stack of words that may move as it grows, since all that points into it is an offset in bytes.
#![allow(unsafe_code)]

use std::alloc::{Layout, handle_alloc_error};
use std::ops::{Deref, DerefMut, Range};

use daigo_term::word::{WORD, Word};
use memmap2::MmapMut;

use crate::code::REGISTERS;

/// The bytes that are mapped beyond the capacity.
const SPARE: usize = 8 * WORD;

/// Pages that are never touched cost nothing, so a region may be far larger than its contents.
pub struct Region {
    map: MmapMut,
    /// The highest offset at which a whole word lies within its capacity.
    last: usize,
}

impl Region {
    pub fn new(bytes: usize) -> Region {
        assert!(bytes >= WORD);
        Region { map: mapping(bytes + SPARE), last: bytes - WORD }
    }

    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.last + WORD
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Word {
        self.get_many::<1>(at)[0]
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, word: Word) {
        self.set_many(at, [word]);
    }

    /// A few words in a row, for the price of one check.
    #[inline(always)]
    pub fn get_many<const N: usize>(&self, at: usize) -> [Word; N] {
        const { assert!(N * WORD <= SPARE) };
        self.check(at);
        // SAFETY: the check has shown that the first word is mapped, and the spare bytes after it.
        unsafe { self.map.as_ptr().add(at).cast::<[Word; N]>().read_unaligned() }
    }

    #[inline(always)]
    pub fn set_many<const N: usize>(&mut self, at: usize, words: [Word; N]) {
        const { assert!(N * WORD <= SPARE) };
        self.check(at);
        // SAFETY: the check has shown that the first word is mapped, and the spare bytes after it.
        unsafe { self.map.as_mut_ptr().add(at).cast::<[Word; N]>().write_unaligned(words) }
    }

    /// It is one comparison, where a slice of bytes would need two.
    #[inline(always)]
    fn check(&self, at: usize) {
        debug_assert!(at.is_multiple_of(WORD));
        if at > self.last {
            out_of_bounds();
        }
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
        unsafe { self.map[bytes].align_to().1 }
    }

    pub fn words_mut(&mut self, bytes: Range<usize>) -> &mut [u64] {
        // SAFETY: any eight bytes are a `u64`.
        unsafe { self.map[bytes].align_to_mut().1 }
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
        let bytes = bytes.max(WORD).next_multiple_of(1 << 16);
        #[cfg(target_os = "linux")]
        // SAFETY: no file is behind the mapping, and the borrow shows that nothing points into it.
        if unsafe { self.map.remap(bytes + SPARE, memmap2::RemapOptions::new().may_move(true)) }.is_ok() {
            self.last = bytes - WORD;
            return;
        }
        let mut resized = Region::new(bytes);
        resized.copy_from(self, bytes.min(self.capacity()));
        *self = resized;
    }

    /// Gives back memory, if it holds more than so many bytes: by far, unless memory `is_tight`.
    pub fn trim(&mut self, bytes: usize, is_tight: bool) {
        let kept = bytes.max(1 << 20);
        if self.capacity() > if is_tight { kept + kept / 8 } else { 2 * kept } {
            self.resize(kept);
        }
    }

    /// From its start.
    pub fn fill(&mut self, words: &[Word]) {
        self.reserve(size_of_val(words));
        self.words_mut(0..size_of_val(words)).iter_mut().zip(words).for_each(|(cell, word)| *cell = word.0);
    }

    pub fn copy_from(&mut self, other: &Region, bytes: usize) {
        self.reserve(bytes);
        self.map[..bytes].copy_from_slice(&other.map[..bytes]);
    }
}

/// A word for each number that a register can have, so that no index needs a check.
pub struct Registers(MmapMut);

impl Default for Registers {
    fn default() -> Registers {
        Registers(mapping(REGISTERS * WORD))
    }
}

impl Deref for Registers {
    type Target = [Word; REGISTERS];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        // SAFETY: the mapping was made with this size, starts at a page, and is never resized. Any bits are a word.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

impl DerefMut for Registers {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        // SAFETY: the mapping was made with this size, starts at a page, and is never resized. Any bits are a word.
        unsafe { &mut *self.0.as_mut_ptr().cast() }
    }
}

fn mapping(bytes: usize) -> MmapMut {
    let layout = || Layout::array::<u8>(bytes).unwrap_or(Layout::new::<u8>());
    MmapMut::map_anon(bytes).unwrap_or_else(|_| handle_alloc_error(layout()))
}

#[cold]
#[inline(never)]
fn out_of_bounds() -> ! {
    panic!("an offset lies outside its region")
}

#[cfg(test)]
mod tests {
    use super::{Region, WORD, Word};

    #[test]
    #[should_panic = "outside its region"]
    fn a_word_that_was_trimmed_away_cannot_be_read() {
        let mut region = Region::new(8 << 20);
        region.set(region.capacity() - WORD, Word::NIL);
        region.trim(0, false);
        region.get((8 << 20) - WORD);
    }
}
