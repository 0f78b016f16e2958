//! From the index of a character in a [string](crate::string) to its offset in bytes, and back, without counting from
//! the start. A [`Cursor`] serves places nearby, and [`Milestones`] bring it near any other.

use std::collections::VecDeque;
use std::ops::Range;

use crate::string::{length, offset, offset_from_end};

/// The bytes from one milestone to the next.
const SPACING: usize = 128;
/// Up to so many characters or bytes are quicker to count than to look up.
pub const NEAR: usize = 2 * SPACING;
/// The most bytes of a character after its first.
const LONGEST_TAIL: usize = 3;

/// A place that is about to be asked for.
#[derive(Clone, Copy)]
pub enum Target {
    Index(usize),
    Offset(usize),
    End,
}

/// A known place in one string. Each method takes that string's bytes.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    index: usize,
    offset: usize,
    length: Option<usize>,
}

impl Cursor {
    /// The number of characters.
    pub fn length(&mut self, bytes: &[u8]) -> usize {
        *self.length.get_or_insert_with(|| self.index + length(&bytes[self.offset..]))
    }

    /// Moves to an index, or to the end if that comes first, and returns how many bytes lie before it.
    pub fn seek(&mut self, bytes: &[u8], index: usize) -> usize {
        if index < self.index / 2 {
            (self.index, self.offset) = (0, 0);
        }
        let found = match index.checked_sub(self.index) {
            Some(ahead) => self.offset + offset(&bytes[self.offset..], ahead),
            None => offset_from_end(&bytes[..self.offset], self.index - index),
        };
        (self.index, self.offset) = (if found == bytes.len() { self.length(bytes) } else { index }, found);
        found
    }

    /// How many characters lie before an offset.
    pub fn index_at(&self, bytes: &[u8], offset: usize) -> usize {
        bytes.get(self.offset..offset).map_or_else(|| length(&bytes[..offset]), |between| self.index + length(between))
    }

    #[inline]
    pub fn is_near(&self, bytes: &[u8], target: Target) -> bool {
        match target {
            // A step back is decoded on its own, and so costs many steps ahead.
            Target::Index(index) => {
                index <= NEAR || (self.index.saturating_sub(16)..=self.index + NEAR).contains(&index)
            }
            Target::Offset(offset) => offset <= NEAR || (self.offset..=self.offset + NEAR).contains(&offset),
            Target::End => self.length.is_some() || bytes.len() - self.offset <= NEAR,
        }
    }
}

/// A string as a part of some memory that may grow at its ends, but whose bytes never change.
#[derive(Clone, Copy)]
pub struct Part<'b> {
    pub bytes: &'b [u8],
    /// Where it starts in that memory.
    pub start: usize,
}

impl Part<'_> {
    /// The numbers of the milestones that lie within it.
    fn milestones(self) -> Range<usize> {
        self.start.div_ceil(SPACING)..(self.start + self.bytes.len()).saturating_sub(LONGEST_TAIL).div_ceil(SPACING)
    }

    /// A milestone stands past any tail of a character. So it is between two characters of every part that it lies in,
    /// even one that is not UTF-8, and the count from one milestone to the next is the same for all those parts.
    fn offset_of(self, milestone: usize) -> usize {
        let round = milestone * SPACING - self.start;
        round + self.bytes[round..][..LONGEST_TAIL].iter().take_while(|&&byte| byte & 0xc0 == 0x80).count()
    }

    fn characters_after(self, milestone: usize) -> i32 {
        length(&self.bytes[self.offset_of(milestone)..self.offset_of(milestone + 1)]) as i32
    }
}

/// Counts of characters at regular places of some memory, which all the parts that overlap there share. So a slice or an
/// extension of a string is not counted again.
pub struct Milestones {
    first: usize,
    /// Never empty. Only their differences have a meaning.
    counts: VecDeque<i32>,
}

impl Milestones {
    /// The part must be longer than [`NEAR`].
    pub fn new(part: Part<'_>) -> Milestones {
        Milestones { first: part.milestones().start, counts: [0].into() }
    }

    pub fn overlaps(&self, part: Part<'_>) -> bool {
        let own = part.milestones();
        self.first < own.end && own.start < self.first + self.counts.len()
    }

    /// Moves the part's cursor to the last milestone before the target. Panics unless they overlap.
    pub fn approach(&mut self, part: Part<'_>, target: Target, cursor: &mut Cursor) {
        let own = part.milestones();
        self.cover(part);
        let count = |milestone: usize| self.counts[milestone - self.first];
        let before = length(&part.bytes[..part.offset_of(own.start)]);
        let passed = match target {
            Target::Index(index) => {
                let wanted = i64::from(count(own.start)) + index.min(part.bytes.len()) as i64 - before as i64;
                self.first + self.counts.partition_point(|&count| i64::from(count) <= wanted)
            }
            Target::Offset(offset) => (part.start + offset).saturating_sub(LONGEST_TAIL).div_ceil(SPACING),
            Target::End => own.end,
        };
        let last = passed.clamp(own.start + 1, own.end) - 1;
        (cursor.index, cursor.offset) = (before + (count(last) - count(own.start)) as usize, part.offset_of(last));
    }

    fn cover(&mut self, part: Part<'_>) {
        let own = part.milestones();
        for milestone in (own.start..self.first).rev() {
            self.counts.push_front(self.counts[0] - part.characters_after(milestone));
            self.first = milestone;
        }
        for milestone in self.first + self.counts.len() - 1..own.end - 1 {
            self.counts.push_back(self.counts[self.counts.len() - 1] + part.characters_after(milestone));
        }
    }
}
