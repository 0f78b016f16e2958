//! Maps that are ordinary structures, with the keys in order.
//!
//! The library only makes small ones, but a map of any size is plain once it has been written and read back. If a
//! program forges one that is out of order, it gets wrong answers and nothing worse.

use std::cmp::Ordering;

use daigo_lang::atom;
use daigo_term::word::Tag;
use smallvec::SmallVec;

use super::listing::sort_pairs;
use super::trie::Trie;
use super::{Key, MAX_PLAIN, resized};
use crate::heap::order::{compare, equal};
use crate::heap::{Allocator, Heap, TermWord};

pub fn pairs(plain: TermWord) -> impl Iterator<Item = (TermWord, TermWord)> {
    plain.args().step_by(2).zip(plain.args().skip(1).step_by(2))
}

/// The number of the pair that has the key, or else of the first that comes after it.
#[inline]
fn search(plain: TermWord, key: TermWord) -> Result<usize, usize> {
    let cells = plain.cells();
    let (mut low, mut high) = (0, cells.len() / 2);
    if high <= MAX_PLAIN
        && let Some(found) = (0..high).find(|index| cells.get(2 * index) == key)
    {
        return Ok(found);
    }
    while low < high {
        let middle = low.midpoint(high);
        match compare(cells.get(2 * middle), key).unwrap_or(Ordering::Less) {
            Ordering::Less => low = middle + 1,
            Ordering::Equal => return Ok(middle),
            Ordering::Greater => high = middle,
        }
    }
    // Cyclic keys have no consistent order.
    let is_it = |index: &usize| equal(cells.get(2 * index), key);
    let may_be_cyclic = cells.len() / 2 <= MAX_PLAIN && matches!(key.tag(), Tag::List | Tag::Struct);
    may_be_cyclic.then(|| (0..cells.len() / 2).find(is_it)).flatten().ok_or(low)
}

#[inline(never)]
pub fn get(plain: TermWord, key: TermWord) -> Option<TermWord> {
    search(plain, key).ok().map(|index| plain.arg(2 * index + 1))
}

impl Heap {
    /// The last value of a key counts.
    pub(super) fn plain_map(&mut self, mut pairs: Vec<(TermWord, TermWord)>) -> TermWord {
        pairs.reverse();
        sort_pairs(&mut pairs);
        pairs.dedup_by(|(key, _), (kept, _)| equal(*key, *kept));
        let args: SmallVec<[_; 2 * MAX_PLAIN]> = pairs.into_iter().flat_map(<[_; 2]>::from).collect();
        self.compound(atom::MAP, args.into_iter())
    }

    #[inline(never)]
    pub(super) fn set_in_plain(&mut self, plain: TermWord, key: Key, value: Option<TermWord>) -> TermWord {
        let (cells, found) = (plain.cells(), search(plain, key.term));
        if found.is_err() && value.is_none() {
            return plain;
        }
        let (Ok(index) | Err(index)) = found;
        let (at, removed, added) = (2 * index, 2 * usize::from(found.is_ok()), 2 * usize::from(value.is_some()));
        let arg = |index: usize| match value {
            _ if index < at => cells.get(index),
            Some(value) if index < at + added => [key.term, value][index - at],
            _ => cells.get(index + removed - added),
        };
        let arity = cells.len() + added - removed;
        if arity <= 2 * MAX_PLAIN {
            return self.compound(atom::MAP, (0..arity).map(arg));
        }
        let (trie, size) = self.trie_of_plain(plain);
        let (trie, before) = trie.with(self, key, value);
        match resized(size, before, value) {
            // A forged map may have had the same key many times, and a version must never be empty.
            ..=MAX_PLAIN => self.plain_map(trie.pairs()),
            size => self.map_version(size, 0, trie.term()).0,
        }
    }

    /// The trie and its size.
    fn trie_of_plain(&mut self, plain: TermWord) -> (Trie, usize) {
        if let Some((_, trie, size)) = self.memo.outgrown.filter(|&(known, ..)| known == plain) {
            return (trie, size);
        }
        let entries = pairs(plain).map(|(key, value)| (self.key_of_pair(key), value)).collect();
        let (trie, size) = Trie::new(self, entries);
        self.memo.outgrown = Some((plain, trie, size));
        (trie, size)
    }
}
