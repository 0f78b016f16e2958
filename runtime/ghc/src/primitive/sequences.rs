//! How a primitive reads and makes vectors and strings.

use std::marker::PhantomData;

use daigo_lang::{Atom, atom};
use daigo_term::word::WORD;

use super::{Call, Done, HeapTerm, Stop};
use crate::heap::Allocator;
use crate::heap::sequence::{self, MAX_LENGTH};

/// A vector or a string.
#[derive(Clone, Copy)]
pub struct Sequence<'h>(sequence::Sequence, PhantomData<HeapTerm<'h>>);

impl<'h> HeapTerm<'h> {
    #[inline(always)]
    pub fn sequence(self) -> Option<Sequence<'h>> {
        sequence::Sequence::of(self.0).map(|it| Sequence(it, PhantomData))
    }
}

impl Sequence<'_> {
    #[inline]
    pub fn is_string(self) -> bool {
        self.0.name() == atom::STRING
    }

    #[inline]
    pub fn length(self) -> usize {
        self.0.length()
    }

    /// The bytes of a string.
    pub fn bytes(self) -> Vec<u8> {
        self.0.bytes()
    }
}

/// The same term as a plain structure, which a long pattern can match.
pub(crate) fn plain<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let term = call.bound(call.arg(0))?;
    let copy =
        |Sequence(it, _): Sequence<'_>| HeapTerm::new(call.worker.heap.compound(it.name(), it.elements().into_iter()));
    Ok(term.sequence().map_or(term, copy))
}

impl<'h> Call<'h> {
    /// Fails if the sequence would be too long. Call it before gathering the elements.
    pub fn afford_sequence(&mut self, name: Atom, length: usize) -> Done<'h> {
        if length > MAX_LENGTH {
            return Err(Stop::error(format!("a vector or a string can have at most {MAX_LENGTH} elements")));
        }
        self.afford(if name == atom::STRING { length / WORD } else { length })
    }

    /// Panics if `elements` are fewer than they say. Any more are left out.
    pub fn vector(&mut self, elements: impl ExactSizeIterator<Item = HeapTerm<'h>>) -> Done<'h, HeapTerm<'h>> {
        self.afford_sequence(atom::VECTOR, elements.len())?;
        Ok(HeapTerm::new(self.worker.heap.vector(elements.map(|element| element.0))))
    }

    pub fn string(&mut self, bytes: &[u8]) -> Done<'h, HeapTerm<'h>> {
        self.afford_sequence(atom::STRING, bytes.len())?;
        Ok(HeapTerm::new(self.worker.heap.string(bytes)))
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
