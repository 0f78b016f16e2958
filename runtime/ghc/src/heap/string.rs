//! Strings, which are boxes of three kinds.
//!
//! ```text
//!  flat      header, bytes...                       every literal, and all that is short
//!  slice     header, length, start, base            bytes of a flat string or of a buffer
//!  version   header, length, debt, link             see `sequence`
//!
//!  buffer    header, low, high, bytes...            the bytes from `low` to `high` are taken, and the others are room
//! ```
//!
//! The bytes of a flat string and those that are taken in a buffer never change, so they can be lent.
//!
//! A slice that ends at its buffer's `high` is extended in place by whoever first moves that mark, with a
//! compare-and-swap, and likewise at `low`. Any other extension is a copy, which has room in proportion to its length.
//! So a loop that keeps adding to either end of a string takes linear time.
#![allow(unsafe_code)]

use std::borrow::Cow;
use std::ops::Range;

use daigo_term::word::{BoxKind, Tag, WORD, Word};

use super::sequence::{LENGTH, Sequence};
use super::{Allocator, Heap, HeapTerm, TermWord, cell};

/// Lengths and offsets, with a buffer's room and a version's debt, then fit 32 bits.
pub const MAX_LENGTH: usize = (1 << 30) - 1;
/// Up to this length a copy costs no more than sharing.
pub(super) const SHORT: usize = 128;
/// A slice is at least this part of its base, which bounds what it can keep alive.
const SMALLEST_PART: usize = 8;

pub const SLICE: Word = Word::box_header(BoxKind::Slice, 3);
pub const START: usize = 2 * WORD;
pub const BASE: usize = 3 * WORD;

const LOW: usize = WORD;
const HIGH: usize = 2 * WORD;
/// The offset of a buffer's first byte. Offsets count from the end of a box's header.
const FIRST_BYTE: usize = HIGH;

/// Bytes of a box that never change.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub base: Word,
    pub start: usize,
    length: usize,
    /// Known to be ASCII.
    is_ascii: bool,
}

impl Span {
    /// `None` unless the term is a flat string or a slice.
    #[inline(always)]
    pub fn of(term: TermWord) -> Option<Span> {
        let (header, at) = (term.box_header()?, term.address());
        let is_ascii = header.is_ascii();
        match header.box_kind() {
            BoxKind::String => Some(Span { base: term.word(), start: 0, length: header.string_length(), is_ascii }),
            BoxKind::Slice => {
                // SAFETY: a slice has these three words.
                let [length, start, base] = [LENGTH, START, BASE].map(|part| unsafe { cell::load(at + part) });
                Some(Span { base, start: start.as_int() as usize, length: length.as_int() as usize, is_ascii })
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn address(self) -> usize {
        self.base.address() + WORD + self.start
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the bytes lie in the base, and never change.
        unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance(self.address()), self.length) }
    }

    fn base_header(self) -> Word {
        // SAFETY: the base is a box.
        unsafe { cell::load(self.base.address()) }
    }

    /// How many bytes of the base lie before it and after it.
    fn margins(self) -> (usize, usize) {
        (self.start, self.base_header().box_length() * WORD - self.start - self.length)
    }

    /// Takes so many more bytes of its buffer at each end, unless they are not there or another has been first.
    fn widened(self, before: usize, after: usize) -> Option<Span> {
        let ((front, back), end) = (self.margins(), self.start + self.length);
        let fits = self.base_header().box_kind() == BoxKind::Bytes && FIRST_BYTE + before <= front && after <= back;
        let take = |mark: usize, from: usize, to: usize| {
            // SAFETY: bytes that a slice points at are a buffer, whose marks are small integers.
            from == to || unsafe { cell::replace(self.base.address() + mark, offset(from), offset(to)) }
        };
        let is_taken = fits && take(HIGH, end, end + after) && take(LOW, self.start, self.start - before);
        is_taken.then(|| Span { start: self.start - before, length: before + self.length + after, ..self })
    }

    /// # Safety
    ///
    /// The caller must have just made or taken the bytes from `at` on that `bytes` will cover.
    #[inline(always)]
    unsafe fn write(self, at: usize, bytes: &[u8]) {
        assert!(at + bytes.len() <= self.length);
        let to = std::ptr::with_exposed_provenance_mut(self.address() + at);
        // SAFETY: they lie within the span, and as they are new, nothing else refers to them.
        unsafe { std::ptr::copy_nonoverlapping(bytes.as_ptr(), to, bytes.len()) }
    }
}

fn offset(bytes: usize) -> Word {
    Word::index(bytes as u32)
}

/// A flat string of these parts, one after another.
#[inline(always)]
pub(super) fn flat<const N: usize>(allocator: &mut (impl Allocator + ?Sized), parts: [&[u8]; N]) -> TermWord {
    flat_known(allocator, parts, parts.iter().all(|part| part.is_ascii()))
}

#[inline(always)]
fn flat_known<const N: usize>(
    allocator: &mut (impl Allocator + ?Sized),
    parts: [&[u8]; N],
    is_ascii: bool,
) -> TermWord {
    let length = parts.iter().map(|part| part.len()).sum();
    let header = Word::string_header(length).with_ascii(is_ascii);
    let address = allocator.allocate(1 + header.box_length());
    let span = Span { base: Word::pointer(Tag::Boxed, address), start: 0, length, is_ascii };
    // SAFETY: there are cells for the header and the bytes, which the parts fill, and nothing else refers to them.
    unsafe {
        cell::store(address + header.box_length() * WORD, Word::ZERO);
        cell::store(address, header);
        let mut at = 0;
        for part in parts {
            span.write(at, part);
            at += part.len();
        }
        TermWord::new(span.base)
    }
}

impl<'h> HeapTerm<'h> {
    #[inline(always)]
    pub fn is_string(self) -> bool {
        self.0.is_string()
    }

    /// The bytes of a string. They are copied only if it has been made to be updated.
    #[inline(always)]
    pub fn string(self) -> Option<Cow<'h, [u8]>> {
        #[cold]
        fn copy<'h>(version: TermWord) -> Option<Cow<'h, [u8]>> {
            Sequence::of(version).map(|version| version.bytes().into())
        }
        match Span::of(self.0) {
            // SAFETY: the bytes never change, and nothing is collected while a term of this lifetime is in use.
            Some(span) => Some(Cow::Borrowed(unsafe { &*std::ptr::from_ref(span.bytes()) })),
            None if self.is_string() => copy(self.0),
            None => None,
        }
    }

    /// Copies the ASCII codes that a list starts with, as far as there is room. Returns how many, and the rest of the list.
    #[inline]
    pub fn copy_ascii_codes(self, bytes: &mut [u8]) -> (usize, HeapTerm<'h>) {
        self.visit_ascii_codes(bytes.len(), |index, byte| bytes[index] = byte)
    }

    /// The same for any use of up to `most` codes, each given after its index.
    #[inline(always)]
    pub(super) fn visit_ascii_codes(self, most: usize, mut visit: impl FnMut(usize, u8)) -> (usize, HeapTerm<'h>) {
        const NOT_ASCII: u64 = !Word::index(0x7f).0;
        let (mut length, mut rest) = (0, self.0);
        while rest.is(Tag::List) {
            // The cells of a list mostly follow each other. Assuming so spares the loop the wait for each tail.
            let first = length;
            loop {
                let address = rest.untagged(Tag::List) + (length - first) * 2 * WORD;
                // SAFETY: `rest` is a list cell, and each later address has been found to be the tail of the one before.
                let (head, tail) = unsafe { (cell::load(address), cell::load(address + WORD)) };
                if length >= most || head.0 & NOT_ASCII != 0 {
                    // SAFETY: the cell that has just been read lies at `address`.
                    return (length, HeapTerm::new(unsafe { TermWord::pointer(Tag::List, address) }));
                }
                visit(length, head.as_int() as u8);
                length += 1;
                if tail != Word::pointer(Tag::List, address + 2 * WORD) {
                    // SAFETY: the second word of a list cell is an argument.
                    rest = unsafe { cell::term_at(address + WORD) }.resolve();
                    break;
                }
            }
        }
        (length, HeapTerm::new(rest))
    }

    /// Whether this is a string that is known to have a character for each byte.
    #[inline]
    pub fn is_ascii_string(self) -> bool {
        Span::of(self.0).is_some_and(|span| span.is_ascii)
    }
}

impl Heap {
    fn slice(&mut self, Span { base, start, length, is_ascii }: Span) -> TermWord {
        let words = [SLICE.with_ascii(is_ascii), offset(length), offset(start), base];
        // SAFETY: these words are a slice, as a span lies within its base.
        unsafe { TermWord::pointer(Tag::Boxed, self.object(&words)) }
    }

    /// Panics unless `string` is one, and has these bytes.
    #[inline(always)]
    pub fn substring(&mut self, string: TermWord, range: Range<usize>) -> TermWord {
        let Some(span) = Span::of(string) else {
            return self.string(&HeapTerm::new(string).string().expect("it is a string")[range]);
        };
        let bytes = &span.bytes()[range.clone()];
        if bytes.len() == span.length {
            string
        } else if bytes.len() <= SHORT || bytes.len() < span.base_header().box_length() * WORD / SMALLEST_PART {
            flat_known(self, [bytes], span.is_ascii || bytes.is_ascii())
        } else {
            self.slice(Span { start: span.start + range.start, length: bytes.len(), ..span })
        }
    }

    /// `string` with more bytes at each end. Panics unless it is one, or if the result would be too long.
    pub fn extended(&mut self, before: &[u8], string: TermWord, after: &[u8]) -> TermWord {
        let middle = HeapTerm::new(string).string().expect("it is a string");
        let length = before.len() + middle.len() + after.len();
        assert!(length <= MAX_LENGTH);
        let span = match Span::of(string) {
            _ if length == middle.len() => return string,
            Some(span) if length > SHORT => span,
            _ => return flat(self, [before, &middle, after]),
        };
        let wider = span.widened(before.len(), after.len()).unwrap_or_else(|| {
            // Only a string that has been extended before is likely to be extended again.
            let (front, back) = span.margins();
            let most = if span.base_header().box_kind() == BoxKind::Bytes { length / 2 } else { 0 };
            let room = |added: &[u8], margin: usize| if added.is_empty() { margin.min(most) } else { most };
            let copy = self.buffer(room(before, front), length, room(after, back));
            // SAFETY: the buffer has just been made.
            unsafe { copy.write(before.len(), &middle) };
            copy
        });
        // SAFETY: either way, the bytes at both ends have just been taken.
        unsafe {
            wider.write(0, before);
            wider.write(length - after.len(), after);
        }
        self.slice(Span { is_ascii: span.is_ascii && before.is_ascii() && after.is_ascii(), ..wider })
    }

    /// Takes `length` bytes of a new buffer, which has so much room around them.
    fn buffer(&mut self, front: usize, length: usize, back: usize) -> Span {
        let start = FIRST_BYTE + front;
        let words = (start + length + back).div_ceil(WORD);
        let address = self.allocate(1 + words);
        // SAFETY: there are cells for the header and the marks, and any bits will do for the bytes.
        unsafe {
            cell::fill(address, 3, [Word::box_header(BoxKind::Bytes, words), offset(start), offset(start + length)])
        };
        Span { base: Word::pointer(Tag::Boxed, address), start, length, is_ascii: false }
    }
}
