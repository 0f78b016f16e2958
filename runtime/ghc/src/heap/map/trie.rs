//! A hash array mapped trie, whose update copies the path to one leaf.
//!
//! ```text
//!  node   NODE(bitmap, child, ...)        a child for each bit, chosen by the next digit of the hash, from the top
//!  leaf   LEAF(hash, key, value, next)    next is a leaf with the same hash, or []
//! ```

use daigo_term::word::Word;
use smallvec::SmallVec;

use super::{Key, LEAF, NODE};
use crate::heap::{Allocator, Heap, TermWord};

/// The bits of a digit. Wider nodes would save little depth, and cost more to copy.
const DIGIT: u32 = 4;
const WIDTH: usize = 1 << DIGIT;
const LEAF_FUNCTOR: Word = Word::functor(LEAF.index(), 4);
const EMPTY: Trie = Trie(TermWord::NIL);

#[derive(Clone, Copy, PartialEq)]
pub struct Trie(TermWord);

/// The bit of a node's bitmap for this hash, if so many of its bits have been used above.
#[inline(always)]
fn bit(hash: u32, used: u32) -> u32 {
    1 << (hash << used >> (u32::BITS - DIGIT))
}

impl Trie {
    #[inline(always)]
    pub fn at(term: TermWord) -> Trie {
        Trie(term)
    }

    pub fn term(self) -> TermWord {
        self.0
    }

    /// Also returns how many keys it has, which in a forged map may be repeated.
    pub fn new(heap: &mut Heap, mut entries: Vec<(Key, TermWord)>) -> (Trie, usize) {
        entries.sort_unstable_by_key(|(key, _)| key.hash);
        entries.dedup_by(|(key, _), (kept, _)| key.equals(*kept));
        (Trie::of_sorted(heap, &entries, 0), entries.len())
    }

    fn of_sorted(heap: &mut Heap, entries: &[(Key, TermWord)], used: u32) -> Trie {
        let hash = |entry: Option<&(Key, _)>| entry.map(|(key, _)| key.hash);
        if hash(entries.first()) == hash(entries.last()) {
            return entries.iter().fold(EMPTY, |next, &(key, value)| Trie::leaf(heap, key, value, next));
        }
        let (mut bitmap, mut args) = (0, SmallVec::<[_; 1 + WIDTH]>::from_elem(TermWord::ZERO, 1));
        for group in entries.chunk_by(|(a, _), (b, _)| bit(a.hash, used) == bit(b.hash, used)) {
            bitmap |= bit(group[0].0.hash, used);
            args.push(Trie::of_sorted(heap, group, used + DIGIT).0);
        }
        args[0] = TermWord::index(bitmap);
        Trie(heap.compound(NODE, args.iter().copied()))
    }

    fn leaf(heap: &mut Heap, key: Key, value: TermWord, next: Trie) -> Trie {
        Trie(heap.structure(LEAF, [TermWord::index(key.hash), key.term, value, next.0]))
    }

    /// `None` unless it is a node.
    #[inline(always)]
    fn bitmap(self) -> Option<u32> {
        self.0.functor().filter(|&functor| functor != LEAF_FUNCTOR).map(|_| self.0.arg(0).as_int() as u32)
    }

    /// The keys and values of a leaf and those after it.
    #[inline(always)]
    fn leaves(self) -> impl Iterator<Item = (Key, TermWord)> {
        let unless_empty = |trie: Trie| (trie != EMPTY).then_some(trie.0);
        std::iter::successors(unless_empty(self), move |leaf| unless_empty(Trie(leaf.arg(3))))
            .map(|leaf| (Key::within(leaf), leaf.arg(2)))
    }

    pub fn get(mut self, key: Key) -> Option<TermWord> {
        let mut used = 0;
        while let Some(bitmap) = self.bitmap() {
            let bit = bit(key.hash, used);
            if bitmap & bit == 0 {
                return None;
            }
            (self, used) = (Trie(self.0.arg(argument_for(bitmap, bit))), used + DIGIT);
        }
        self.leaves().find(|&(other, _)| key.equals(other)).map(|(_, value)| value)
    }

    /// The trie with `value` under `key`, or without that key, and the value that the key had.
    pub fn with(self, heap: &mut Heap, key: Key, value: Option<TermWord>) -> (Trie, Option<TermWord>) {
        self.with_below(heap, key, value, 0)
    }

    fn with_below(self, heap: &mut Heap, key: Key, value: Option<TermWord>, used: u32) -> (Trie, Option<TermWord>) {
        let Some(bitmap) = self.bitmap() else { return self.leaf_with(heap, key, value, used) };
        let (bit, cells) = (bit(key.hash, used), self.0.cells());
        let (at, had_child) = (argument_for(bitmap, bit), bitmap & bit != 0);
        let old = if had_child { Trie(cells.get(at)) } else { EMPTY };
        let (child, before) = old.with_below(heap, key, value, used + DIGIT);
        if child == old {
            return (self, before);
        }
        let has_child = child != EMPTY;
        let arity = cells.len() + usize::from(has_child) - usize::from(had_child);
        let arg = |index| match index {
            0 => TermWord::index(if has_child { bitmap | bit } else { bitmap & !bit }),
            _ if index < at => cells.get(index),
            _ if index == at && has_child => child.0,
            _ => cells.get(index + cells.len() - arity),
        };
        // A lone leaf needs no node above it.
        let lone_leaf = (arity == 2).then(|| Trie(arg(1))).filter(|only| only.bitmap().is_none());
        (lone_leaf.unwrap_or_else(|| Trie(heap.compound(NODE, (0..arity).map(arg)))), before)
    }

    fn leaf_with(self, heap: &mut Heap, key: Key, value: Option<TermWord>, used: u32) -> (Trie, Option<TermWord>) {
        let hash = self.leaves().next().map_or(key.hash, |(first, _)| first.hash);
        if hash != key.hash && value.is_some() {
            let node = Trie(heap.structure(NODE, [TermWord::index(bit(hash, used)), self.0]));
            return node.with_below(heap, key, value, used);
        }
        let found = self.leaves().find(|&(other, _)| key.equals(other));
        let before = found.map(|(_, value)| value);
        if before == value {
            return (self, before);
        }
        let others = self.leaves().filter(|(other, _)| found.is_none_or(|(found, _)| found.term != other.term));
        // The key that is there already is kept, as it may be shared.
        let own = value.map(|value| (found.map_or(key, |(found, _)| found), value));
        (others.chain(own).fold(EMPTY, |next, (key, value)| Trie::leaf(heap, key, value, next)), before)
    }

    pub fn for_each(self, visit: &mut impl FnMut(Key, TermWord)) {
        match self.bitmap() {
            Some(_) => self.0.args().skip(1).for_each(|child| Trie(child).for_each(visit)),
            None => self.leaves().for_each(|(key, value)| visit(key, value)),
        }
    }

    pub fn pairs(self) -> Vec<(TermWord, TermWord)> {
        let mut pairs = Vec::new();
        self.for_each(&mut |key, value| pairs.push((key.term, value)));
        pairs
    }
}

/// The argument of a node that has the child for this bit, or would get it.
#[inline(always)]
fn argument_for(bitmap: u32, bit: u32) -> usize {
    1 + (bitmap & (bit - 1)).count_ones() as usize
}
