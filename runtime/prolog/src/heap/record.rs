//! A term outside any heap, as the words that it would have in one. Putting it back is one pass with no decisions.

use daigo_lang::Node;
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;

use super::{Heap, is_pointer, variable_at};
use crate::thresholds::Thresholds;

/// The first word is the term. Addresses count from there.
pub type Record = [Word];

/// Copies terms out of a heap. It keeps its scratch space from one to the next.
pub struct Recorder {
    /// See [`Thresholds::tree_words`].
    tree_words: usize,
    /// The variables that are marked with the address of their copy for the time being.
    marked: Vec<usize>,
    copies: FxHashMap<Word, Word>,
}

impl Default for Recorder {
    fn default() -> Recorder {
        Recorder::new(Thresholds::of(false).tree_words)
    }
}

impl Recorder {
    pub fn new(tree_words: usize) -> Recorder {
        Recorder { tree_words, marked: Vec::new(), copies: FxHashMap::default() }
    }

    /// Adds the record of `term` to `out`.
    #[inline]
    pub fn append(&mut self, heap: &mut Heap, term: Word, out: &mut Vec<Word>) {
        self.append_above(0, heap, term, out);
    }

    pub fn record(&mut self, heap: &mut Heap, term: Word) -> Box<Record> {
        let mut words = Vec::with_capacity(8);
        self.append(heap, term, &mut words);
        words.into()
    }

    /// The record of a flat term, which is built on `heap` only for that long.
    pub fn record_flat(&mut self, heap: &mut Heap, term: Node<'_>) -> Box<Record> {
        heap.tentatively(|heap| {
            let word = heap.build(term);
            self.record(heap, word)
        })
    }

    /// As [`Recorder::append`] for a record that will be put at `base`. What lies below that is ground, and stays.
    pub fn append_above(&mut self, base: usize, heap: &mut Heap, term: Word, out: &mut Vec<Word>) {
        let start = out.len();
        if !self.attempt::<false>(base, heap, term, out) {
            out.truncate(start);
            self.attempt::<true>(base, heap, term, out);
            (self.marked, self.copies) = Default::default();
        }
    }

    /// Cheney's scan: the words from `next` on are still those of the heap.
    #[inline(always)]
    fn attempt<const SHARES: bool>(&mut self, base: usize, heap: &mut Heap, term: Word, out: &mut Vec<Word>) -> bool {
        let start = out.len();
        let address = |index: usize| base + (index - start) * WORD;
        out.push(term);
        let mut next = start;
        while next < out.len() && (SHARES || out.len() - start <= self.tree_words) {
            if matches!(out[next].tag(), Tag::Int | Tag::Atom) {
                next += 1;
                continue;
            }
            let (word, end) = (heap.deref(out[next]), address(out.len()));
            out[next] = match word.tag() {
                Tag::Int | Tag::Atom => word,
                Tag::Moved => {
                    next += 1 + word.box_length();
                    continue;
                }
                Tag::Unbound => variable_at(word.address()),
                Tag::Ref => {
                    self.marked.push(word.address());
                    heap.set(word.address(), Word::pointer(Tag::Unbound, address(next)));
                    variable_at(address(next))
                }
                _ if word.address() < base => word,
                tag => {
                    let fresh = Word::pointer(tag, end);
                    let copy = if SHARES { *self.copies.entry(word).or_insert(fresh) } else { fresh };
                    if copy == fresh {
                        // Most compounds are too short for a call that copies them.
                        for index in 0..heap.size(word) {
                            out.push(heap.get(word.address() + index * WORD));
                        }
                    }
                    copy
                }
            };
            next += 1;
        }
        self.marked.drain(..).for_each(|at| heap.set(at, variable_at(at)));
        next == out.len()
    }
}

impl Heap {
    /// How many words a compound or a box takes itself.
    #[inline(always)]
    pub fn size(&self, word: Word) -> usize {
        match word.tag() {
            Tag::List => 2,
            Tag::Struct => 1 + self.get(word.address()).arity(),
            _ => 1 + self.get(word.address()).box_length(),
        }
    }

    /// A fresh copy of a recorded term.
    #[inline]
    pub fn load(&mut self, record: &Record) -> Word {
        self.load_above(0, record)
    }

    /// The list of fresh copies of some recorded terms.
    pub fn load_list<'r>(&mut self, records: impl Iterator<Item = &'r Record>, tail: Word) -> Word {
        let list = self.variable();
        let mut end = list.address();
        for record in records {
            let element = self.load(record);
            self.reserve(2);
            let cell = self.push_cons(element, tail);
            self.set(std::mem::replace(&mut end, cell.address() + WORD), cell);
        }
        self.set(end, tail);
        self.get(list.address())
    }

    /// For what [`Recorder::append_above`] has made.
    #[inline]
    pub fn load_above(&mut self, base: usize, record: &Record) -> Word {
        if !is_pointer(record[0]) {
            return record[0];
        }
        self.reserve(record.len());
        let start = self.top;
        self.top += size_of_val(record);
        let (cells, mut raw) = (self.cells.words_mut(start..self.top), 0);
        for (cell, &word) in cells.iter_mut().zip(record) {
            *cell = word.0;
            if raw > 0 {
                raw -= 1;
            } else if word.is(Tag::Moved) {
                raw = word.box_length();
            } else if is_pointer(word) && word.address() >= base {
                *cell += (start - base) as u64;
            }
        }
        self.get(start)
    }

    /// Adds words that were made for this very place.
    pub fn extend(&mut self, words: &[Word]) {
        self.reserve(words.len());
        let base = self.top;
        self.top += size_of_val(words);
        self.cells.words_mut(base..self.top).iter_mut().zip(words).for_each(|(cell, word)| *cell = word.0);
    }
}
