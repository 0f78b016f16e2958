//! The work list of a collection: the addresses of words that may point at condemned objects.

use std::ops::Range;

use daigo_term::word::WORD;

/// Marks a slot that lies in an old block, and so must be remembered if it still points at something young.
pub(super) const IN_OLD: usize = 1;
/// Marks a slot that belongs to another heap, to the mail or to the run, and so keeps a heap exposed.
pub(super) const OUTSIDE: usize = 2;
pub(super) const MARKS: usize = IN_OLD | OUTSIDE;

/// Up to this many slots are taken for the branches that a walk down a tree has passed.
const BRANCHES: usize = 64;

/// Slots come only from `Heap::condemn`, whose caller guarantees that they are valid, and from the copies that tracing makes.
#[derive(Default)]
pub struct Slots {
    pub(super) singles: Vec<usize>,
    /// None is empty.
    arrays: Vec<Range<usize>>,
}

impl Slots {
    pub(super) fn of(singles: Vec<usize>) -> Slots {
        Slots { singles, arrays: Vec::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.singles.is_empty() && self.arrays.is_empty()
    }

    pub(super) fn add_cells(&mut self, first: usize, count: usize, marks: usize) {
        self.arrays.extend((count > 0).then(|| first | marks..(first + count * WORD) | marks));
    }

    pub(super) fn add_roots<T>(&mut self, roots: &mut [T], marks: usize) {
        self.add_cells(roots.as_mut_ptr().expose_provenance(), size_of_val(roots) / WORD, marks);
    }

    pub(super) fn append(&mut self, mut other: Slots) {
        if self.is_empty() && self.singles.capacity() < other.singles.capacity() {
            std::mem::swap(self, &mut other);
        }
        self.singles.append(&mut other.singles);
        self.arrays.append(&mut other.arrays);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<usize> {
        self.singles.pop().or_else(|| {
            let array = self.arrays.last_mut()?;
            array.start += WORD;
            let slot = array.start - WORD;
            self.arrays.pop_if(|array| array.start == array.end);
            Some(slot)
        })
    }

    /// Takes about half of the work away.
    pub(super) fn split(&mut self) -> Slots {
        let length = self.singles.len();
        let mut half = Slots::of(if length > BRANCHES {
            self.singles.split_off(length / 2)
        } else {
            // Each branch is about twice as large as the next, and the first may be the rest of a long list.
            let mut is_given = true;
            let alternate = |_: &mut usize| {
                is_given = !is_given;
                is_given
            };
            self.singles.extract_if(.., alternate).collect()
        });
        for array in &mut self.arrays {
            let middle = array.end - array.len() / WORD / 2 * WORD;
            half.arrays.extend((middle < array.end).then_some(middle..array.end));
            array.end = middle;
        }
        half
    }
}
