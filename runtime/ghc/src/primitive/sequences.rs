//! How a primitive reads and makes vectors and strings.

use std::marker::PhantomData;
use std::ops::Range;

use daigo_lang::{Atom, atom};
use daigo_term::position::{Cursor, Target};
use daigo_term::word::WORD;
use smallvec::SmallVec;

use super::{Call, Done, HeapTerm, Stop};
use crate::heap::TermWord;
use crate::heap::{Allocator, sequence, string};

/// A vector or a string.
#[derive(Clone, Copy)]
pub struct Sequence<'h>(sequence::Sequence, PhantomData<HeapTerm<'h>>);

impl<'h> HeapTerm<'h> {
    #[inline(always)]
    pub fn sequence(self) -> Option<Sequence<'h>> {
        sequence::Sequence::of(self.0).map(|it| Sequence(it, PhantomData))
    }
}

impl<'h> Sequence<'h> {
    #[inline]
    pub fn is_string(self) -> bool {
        self.0.name() == atom::STRING
    }

    #[inline]
    pub fn length(self) -> usize {
        self.0.length()
    }

    /// Unlike [`Call::element`], this does nothing to make an old version quicker to read.
    pub fn get(self, index: usize) -> Option<HeapTerm<'h>> {
        (index < self.length()).then(|| HeapTerm::new(self.0.element(index).0))
    }
}

/// The same term, but a vector as a plain structure, which a long pattern can match.
pub(crate) fn plain<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let term = call.bound(call.arg(0))?;
    let copy =
        |Sequence(it, _): Sequence<'_>| HeapTerm::new(call.worker.heap.compound(it.name(), it.elements().into_iter()));
    Ok(term.sequence().filter(|it| !it.is_string()).map_or(term, copy))
}

impl<'h> Call<'h> {
    /// Fails if the sequence would be too long. Call it before gathering the elements.
    #[inline]
    pub fn afford_sequence(&self, name: Atom, length: usize) -> Done<'h> {
        #[cold]
        fn too_long<'h>(name: Atom, most: usize) -> Stop<'h> {
            let (class, elements) = if name == atom::STRING { ("string", "bytes") } else { ("vector", "elements") };
            Stop::error(format!("a {class} can have at most {most} {elements}"))
        }
        let (most, words) =
            if name == atom::STRING { (string::MAX_LENGTH, length / WORD) } else { (sequence::MAX_LENGTH, length) };
        if length > most { Err(too_long(name, most)) } else { self.afford(words) }
    }

    /// The most bytes that a string can have in this run.
    pub fn longest_string(&self) -> usize {
        self.largest_object().min(string::MAX_LENGTH)
    }

    /// Panics if `elements` are fewer than they say. Any more are left out.
    pub fn vector(&mut self, elements: impl ExactSizeIterator<Item = HeapTerm<'h>>) -> Done<'h, HeapTerm<'h>> {
        self.afford_sequence(atom::VECTOR, elements.len())?;
        Ok(HeapTerm::new(self.worker.heap.vector(elements.map(|element| element.0))))
    }

    #[inline]
    pub fn string(&mut self, bytes: &[u8]) -> Done<'h, HeapTerm<'h>> {
        self.afford_sequence(atom::STRING, bytes.len())?;
        Ok(HeapTerm::new(self.worker.heap.string(bytes)))
    }

    /// A list with an integer for each byte.
    #[inline]
    pub fn byte_list(&mut self, bytes: &[u8]) -> Done<'h, HeapTerm<'h>> {
        self.afford(2 * bytes.len())?;
        Ok(HeapTerm::new(self.worker.heap.byte_list(bytes)))
    }

    /// A list of such lists, one for each of some parts of the bytes, which must not overlap. Panics if one is out of range.
    #[inline]
    pub fn byte_lists(&mut self, bytes: &[u8], parts: impl Iterator<Item = Range<usize>>) -> Done<'h, HeapTerm<'h>> {
        self.afford(2 * bytes.len())?;
        let mut lists = SmallVec::<[_; 32]>::new();
        self.worker.heap.byte_lists(bytes, parts, |list| lists.push(list));
        self.afford(2 * (bytes.len() + lists.len()))?;
        Ok(HeapTerm::new(self.worker.heap.list(lists.iter().copied(), TermWord::NIL)))
    }

    /// The same string as [`Call::string`] makes, in the form that is quickest to update and slowest to read whole.
    pub fn updatable_string(&mut self, bytes: &[u8]) -> Done<'h, HeapTerm<'h>> {
        self.afford_sequence(atom::STRING, bytes.len())?;
        Ok(HeapTerm::new(self.worker.heap.updatable_string(bytes)))
    }

    /// Some bytes of a string, which are shared if they are a large part of it. Panics unless it has them.
    #[inline(always)]
    pub fn substring(&mut self, string: HeapTerm<'h>, bytes: Range<usize>) -> HeapTerm<'h> {
        HeapTerm::new(self.worker.heap.substring(string.0, bytes))
    }

    /// A string with more bytes at each end. Doing that again and again takes time only for what is added. Panics if
    /// `string` is none.
    pub fn extended(&mut self, before: &[u8], string: HeapTerm<'h>, after: &[u8]) -> Done<'h, HeapTerm<'h>> {
        let length = string.sequence().map_or(0, Sequence::length);
        self.afford_sequence(atom::STRING, before.len() + length + after.len())?;
        Ok(HeapTerm::new(self.worker.heap.extended(before, string.0, after)))
    }

    /// Lends a cursor for the bytes of `text`. If that is a long string, the cursor is near the target.
    #[inline]
    pub fn with_cursor<R>(&mut self, text: HeapTerm<'h>, target: Target, work: impl FnOnce(&mut Cursor) -> R) -> R {
        work(self.worker.heap.cursor(text.0, target).unwrap_or(&mut Cursor::default()))
    }

    /// Panics if the index is out of range.
    #[inline(always)]
    pub fn element(&mut self, sequence: Sequence<'h>, index: usize) -> HeapTerm<'h> {
        HeapTerm::new(self.worker.heap.element(sequence.0, index))
    }

    /// A new version. Panics if there is no such element, or if a string is given anything but a byte.
    #[inline(always)]
    pub fn updated(&mut self, sequence: Sequence<'h>, index: usize, element: HeapTerm<'h>) -> HeapTerm<'h> {
        assert!(!sequence.is_string() || element.small_integer().is_some_and(|byte| u8::try_from(byte).is_ok()));
        HeapTerm::new(self.worker.heap.updated(sequence.0, index, element.0))
    }
}
