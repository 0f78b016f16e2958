//! The clauses of a table by one key.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use daigo_term::word::Word;
use rustc_hash::FxHashMap;

use super::list::Bucket;
use super::template::{Template, Unkeyed, reach};
use super::{Clause, Cursor};
use crate::heap::Heap;

#[derive(PartialEq)]
pub enum Key {
    /// The functor or the constant of this argument.
    Argument(usize),
    Parts(Template),
}

pub struct Index {
    pub key: Key,
    buckets: FxHashMap<Word, Bucket>,
    /// The clauses that have no key, which any goal may match.
    open: Bucket,
    /// The most parts that a clause with a key can have.
    reach: usize,
}

/// The clauses that a goal may match.
#[derive(Clone, Copy)]
pub struct Candidates<'t> {
    pub keyed: Option<&'t Bucket>,
    pub open: Option<&'t Bucket>,
}

impl Candidates<'_> {
    #[inline]
    pub fn len(self) -> usize {
        self.keyed.map_or(0, Bucket::len) + self.open.map_or(0, Bucket::len)
    }

    #[inline]
    pub fn cursor(self, generation: u64) -> Cursor {
        match (self.keyed, self.open) {
            (Some(keyed), Some(open)) => Cursor::Merged([keyed.cursor(generation), open.cursor(generation)].into()),
            (keyed, open) => keyed.or(open).map_or(Cursor::Empty, |bucket| bucket.cursor(generation)),
        }
    }
}

impl Index {
    /// The most that it takes for each clause, which is while its table doubles.
    pub const BYTES_PER_CLAUSE: usize = 144;

    pub fn new(key: Key, all: &Bucket) -> Index {
        let mut index = Index { key, buckets: FxHashMap::default(), open: Bucket::default(), reach: 0 };
        all.clauses().iter().for_each(|clause| index.add(clause, false));
        index
    }

    #[inline]
    fn key_of(&self, clause: &Clause) -> Option<Word> {
        match &self.key {
            Key::Argument(argument) => clause.key(*argument),
            Key::Parts(template) => template.key(&*clause.record, clause.head(), reach(&clause.record)).ok(),
        }
    }

    pub fn add(&mut self, clause: &Arc<Clause>, is_first: bool) {
        let Some(key) = self.key_of(clause) else { return self.open.add(clause, is_first) };
        self.reach = self.reach.max(reach(&clause.record));
        match self.buckets.entry(key) {
            Entry::Occupied(bucket) => bucket.into_mut().add(clause, is_first),
            Entry::Vacant(place) => _ = place.insert(Bucket::One(clause.clone())),
        }
    }

    pub fn note_erased(&mut self, clause: &Clause) {
        match self.key_of(clause).map(|key| self.buckets.entry(key)) {
            Some(Entry::Occupied(mut bucket)) => _ = (!bucket.get_mut().note_erased()).then(|| bucket.remove()),
            _ => _ = self.open.note_erased(),
        }
        // The budget counts only the clauses that are left.
        if self.buckets.capacity() > 8 * self.buckets.len() + 1024 {
            self.buckets.shrink_to(2 * self.buckets.len());
        }
    }

    /// `None` if the goal is not bound where the key is.
    #[inline]
    pub fn candidates(&self, heap: &Heap, goal: Word) -> Option<Candidates<'_>> {
        let key = match &self.key {
            Key::Argument(argument) => heap.key(heap.arg(goal, *argument)).ok_or(Unkeyed::Open),
            Key::Parts(template) => template.key(heap, goal, self.reach),
        };
        let keyed = match key {
            Ok(key) => self.buckets.get(&key),
            Err(Unkeyed::TooLarge) => None,
            Err(Unkeyed::Open) => return None,
        };
        Some(Candidates { keyed, open: Some(&self.open).filter(|open| open.len() > 0) })
    }
}
