//! The clauses of one dynamic predicate, with an index on each argument that a goal has needed.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use daigo_term::word::Word;
use rustc_hash::FxHashMap;

use super::list::Bucket;
use super::{Clause, Cursor};
use crate::heap::Heap;

/// So few clauses are tried sooner than an index is asked.
const FEW: usize = 8;

#[derive(Default)]
pub struct Table {
    all: Bucket,
    indexes: Vec<Index>,
    /// How many of the loaded clauses it has been given.
    pub loaded: usize,
    pub is_abolished: bool,
}

struct Index {
    argument: usize,
    buckets: FxHashMap<Word, Bucket>,
    /// How many clauses have a variable there. While any has, the index cannot be used.
    open: usize,
}

impl Index {
    fn add(&mut self, clause: &Arc<Clause>, is_first: bool) {
        match clause.key(self.argument).map(|key| self.buckets.entry(key)) {
            Some(Entry::Occupied(bucket)) => bucket.into_mut().add(clause, is_first),
            Some(Entry::Vacant(place)) => _ = place.insert(Bucket::One(clause.clone())),
            None => self.open += 1,
        }
    }
}

impl Table {
    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn add(&mut self, clause: &Arc<Clause>, is_first: bool) {
        self.is_abolished = false;
        self.all.add(clause, is_first);
        self.indexes.iter_mut().for_each(|index| index.add(clause, is_first));
    }

    pub fn note_erased(&mut self, clause: &Clause) {
        self.all.note_erased();
        for index in &mut self.indexes {
            match clause.key(index.argument).map(|key| index.buckets.entry(key)) {
                Some(Entry::Occupied(mut bucket)) => _ = (!bucket.get_mut().note_erased()).then(|| bucket.remove()),
                _ => index.open -= 1,
            }
        }
    }

    /// Returns its place among the indexes.
    fn index(&mut self, argument: usize) -> usize {
        self.indexes.iter().position(|index| index.argument == argument).unwrap_or_else(|| {
            let mut index = Index { argument, buckets: FxHashMap::default(), open: 0 };
            self.all.clauses().iter().for_each(|clause| index.add(clause, false));
            self.indexes.push(index);
            self.indexes.len() - 1
        })
    }

    pub fn select(&mut self, heap: &Heap, head: Word, generation: u64) -> Cursor {
        let (mut best, mut fewest) = (None, self.len());
        for (argument, key) in heap.args(head).enumerate().filter_map(|(index, arg)| Some((index, heap.key(arg)?))) {
            if fewest <= FEW {
                break;
            }
            let place = self.index(argument);
            match self.indexes[place].buckets.get(&key) {
                _ if self.indexes[place].open > 0 => {}
                None => return Cursor::Empty,
                Some(Bucket::One(clause)) => return Cursor::One(clause.clone()),
                Some(bucket) if bucket.len() < fewest => (best, fewest) = (Some((place, key)), bucket.len()),
                Some(_) => {}
            }
        }
        match best.map_or(&self.all, |(place, key)| &self.indexes[place].buckets[&key]) {
            Bucket::One(clause) => Cursor::One(clause.clone()),
            Bucket::Many { list, alive, .. } => {
                Cursor::List { list: list.clone(), positions: alive.clone(), generation }
            }
        }
    }
}
