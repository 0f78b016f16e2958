//! Some clauses of one relation with their index, in one extent that never changes.
//!
//! ```text
//!  bounds     64 bits each: where each clause's value starts, and then where the last ends
//!  directory  32 bits each: where the entries of each bucket start, and then where the last end
//!  entries    64 bits each, in order: a key above the number of a clause. The top bits of a key are its bucket
//!  values
//! ```

use std::ops::Range;

use smallvec::SmallVec;

use super::index::{self, Key};
use super::pages::{Extent, Pages};
use crate::Fallible;

/// A segment of so many bytes takes no more clauses, so that making one needs a bounded amount of memory.
const FULL: u64 = 256 << 20;
/// A bucket has from so many entries to twice as many, on average.
const BUCKET: u32 = 4;

/// What the catalog says of a segment.
#[derive(Clone, Copy, PartialEq)]
pub struct Segment {
    pub extent: Extent,
    pub clauses: u32,
    pub entries: u32,
    /// Whether any key is for a variable.
    pub has_variables: bool,
    /// The numbers of the clauses that have been removed, in order and 32 bits each.
    pub removed: Extent,
}

fn bucket_bits(entries: u32) -> u32 {
    (entries / BUCKET).max(1).ilog2()
}

fn bucket(key: Key, entries: u32) -> u64 {
    u64::from(key) >> (Key::BITS - bucket_bits(entries))
}

impl Segment {
    /// How many clauses have not been removed.
    pub fn live(&self) -> usize {
        (self.clauses as usize).saturating_sub(self.removed.length as usize / 4)
    }

    pub fn is_full(&self) -> bool {
        self.extent.length >= FULL
    }

    fn directory(&self) -> u64 {
        8 * (u64::from(self.clauses) + 1)
    }

    fn entry(&self, index: u32) -> u64 {
        self.directory() + 4 * ((1 << bucket_bits(self.entries)) + 1) + 8 * u64::from(index)
    }

    pub fn value(&self, pages: &Pages, number: u32) -> Fallible<SmallVec<[u8; 128]>> {
        let bounds = pages.array::<16>(self.extent, 8 * u64::from(number))?;
        let [start, end] = std::array::from_fn(|at| u64::from_le_bytes(bounds.as_chunks().0[at]));
        let (mut value, at) = (SmallVec::new(), self.entry(self.entries).saturating_add(start));
        pages.read(self.extent, at, end.wrapping_sub(start), |part| value.extend_from_slice(part)).map(|()| value)
    }

    /// The entries that have a key.
    pub fn find(&self, pages: &Pages, key: Key) -> Fallible<Range<u32>> {
        let bounds = pages.array::<8>(self.extent, self.directory() + 4 * bucket(key, self.entries))?;
        let [start, end] = std::array::from_fn(|at| u32::from_le_bytes(bounds.as_chunks().0[at]));
        let first_from = |key: u64, mut low: u32| {
            let mut high = end;
            while low < high {
                let middle = low.midpoint(high);
                let own = u64::from_le_bytes(pages.array(self.extent, self.entry(middle))?) >> 32;
                (low, high) = if own < key { (middle + 1, high) } else { (low, middle) };
            }
            Fallible::Ok(low)
        };
        let first = first_from(key.into(), start)?;
        Ok(first..first_from(u64::from(key) + 1, first)?)
    }

    /// The numbers of the clauses that some entries list, even if they have been removed.
    pub fn listed(&self, pages: &Pages, entries: Range<u32>) -> Fallible<Vec<u32>> {
        let (mut bytes, length) = (SmallVec::<[u8; 64]>::new(), 8 * entries.len() as u64);
        pages.read(self.extent, self.entry(entries.start), length, |it| bytes.extend_from_slice(it))?;
        let numbers = Vec::from_iter(bytes.as_chunks().0.iter().map(|&entry| u64::from_le_bytes(entry) as u32));
        if numbers.iter().all(|&number| number < self.clauses) { Ok(numbers) } else { Err(pages.damaged()) }
    }

    pub fn removed(&self, pages: &Pages) -> Fallible<Vec<u32>> {
        Ok(pages.whole(self.removed)?.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect())
    }
}

#[derive(Default)]
pub struct Builder {
    ends: Vec<u64>,
    entries: Vec<u64>,
    values: Vec<u8>,
    has_variables: bool,
}

impl Builder {
    /// `None` if the value is damaged.
    pub fn push(&mut self, value: &[u8]) -> Option<()> {
        let number = self.ends.len() as u64;
        self.has_variables |= index::of_clause(value, |key| self.entries.push(u64::from(key) << 32 | number))?;
        self.values.extend_from_slice(value);
        self.ends.push(self.values.len() as u64);
        Some(())
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn is_full(&self) -> bool {
        (8 * (self.ends.len() + self.entries.len()) + self.values.len()) as u64 >= FULL
    }

    pub fn finish<E>(self, write: impl FnOnce(&[u8]) -> Result<Extent, E>) -> Result<Segment, E> {
        let Builder { ends, mut entries, values, has_variables } = self;
        entries.sort_unstable();
        entries.dedup();
        let (clauses, count) = (ends.len() as u32, entries.len() as u32);
        let mut bytes = Vec::with_capacity(8 * (ends.len() + 2) + 9 * entries.len() + values.len());
        bytes.extend([0].into_iter().chain(ends).flat_map(u64::to_le_bytes));
        let mut next = 0;
        for own in 0..=1 << bucket_bits(count) {
            next += entries[next..].iter().take_while(|&&entry| bucket((entry >> 32) as Key, count) < own).count();
            bytes.extend((next as u32).to_le_bytes());
        }
        bytes.extend(entries.into_iter().flat_map(u64::to_le_bytes));
        bytes.extend(values);
        Ok(Segment { extent: write(&bytes)?, clauses, entries: count, has_variables, removed: Extent::default() })
    }
}
