//! How a primitive reads and makes maps.

use std::marker::PhantomData;

use daigo_term::word::WORD;

use super::{Call, Done, HeapTerm, Stop};
use crate::heap::TermWord;
use crate::heap::map::{self, Key, Unfinished};

#[derive(Clone, Copy)]
pub struct Map<'h>(map::Map, PhantomData<HeapTerm<'h>>);

impl<'h> HeapTerm<'h> {
    #[inline(always)]
    pub fn map(self) -> Option<Map<'h>> {
        map::Map::of(self.0).map(|it| Map(it, PhantomData))
    }
}

impl<'h> Map<'h> {
    pub fn size(self) -> usize {
        self.0.size()
    }

    /// The keys and their values, in the order of the keys.
    pub fn pairs(self) -> Vec<(HeapTerm<'h>, HeapTerm<'h>)> {
        terms(self.0.pairs())
    }
}

fn terms<'h>(pairs: Vec<(TermWord, TermWord)>) -> Vec<(HeapTerm<'h>, HeapTerm<'h>)> {
    pairs.into_iter().map(|(key, value)| (HeapTerm::new(key), HeapTerm::new(value))).collect()
}

impl From<Unfinished> for Stop<'_> {
    fn from(Unfinished: Unfinished) -> Self {
        Stop::Yield
    }
}

impl<'h> Call<'h> {
    /// A map of these keys and values, in which the last value of a key counts. The keys must be ground.
    pub fn map(&mut self, pairs: Vec<(HeapTerm<'h>, HeapTerm<'h>)>) -> Done<'h, HeapTerm<'h>> {
        self.afford(map::words_for(pairs.len()))?;
        Ok(HeapTerm::new(self.worker.heap.map(pairs.into_iter().map(|(key, value)| (key.0, value.0)).collect())))
    }

    #[inline(always)]
    fn key(&mut self, term: HeapTerm<'h>) -> Done<'h, Key> {
        self.worker.heap.key(term.0).map_err(|_| Stop::WaitForGround(term))
    }

    #[inline(always)]
    pub fn map_get(&mut self, map: Map<'h>, key: HeapTerm<'h>) -> Done<'h, Option<HeapTerm<'h>>> {
        let key = self.key(key)?;
        Ok(self.worker.heap.map_get(map.0, key).map(HeapTerm::new))
    }

    /// A new map, with `value` under `key`, or without that key.
    #[inline(always)]
    pub fn map_set(&mut self, map: Map<'h>, key: HeapTerm<'h>, value: Option<HeapTerm<'h>>) -> Done<'h, HeapTerm<'h>> {
        let (key, max_words) = (self.key(key)?, self.largest_object() / WORD);
        Ok(HeapTerm::new(self.worker.heap.map_set(map.0, key, value.map(|value| value.0), max_words)?))
    }

    /// Like [`Map::pairs`], and quicker if it is asked again of an old version. It may yield first.
    pub fn map_pairs(&mut self, map: Map<'h>) -> Done<'h, Vec<(HeapTerm<'h>, HeapTerm<'h>)>> {
        Ok(terms(self.worker.heap.map_pairs(map.0)?))
    }
}
