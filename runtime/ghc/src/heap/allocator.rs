//! Making terms, on a worker's heap or among the constants of the code.
#![allow(unsafe_code)]

use std::ops::Range;

use daigo_lang::{Atom, Number, Shape, Term, TermView, atom};
use daigo_term::word::{Tag, WORD, Word, encode_number};
use rustc_hash::FxHashMap;

use super::{Heap, TermWord, cell, string};

/// Somewhere to make objects.
///
/// # Safety
///
/// `allocate` must return as many cells as it is asked for, which nothing else refers to.
pub unsafe trait Allocator {
    /// The address of so many new words.
    fn allocate(&mut self, words: usize) -> usize;

    /// The address of a copy of `words`.
    #[inline(always)]
    fn object(&mut self, words: &[Word]) -> usize {
        let address = self.allocate(words.len());
        // SAFETY: `words.len()` cells have just been allocated at `address`.
        unsafe { cell::fill(address, words.len(), words.iter().copied()) };
        address
    }

    fn number(&mut self, number: &Number) -> TermWord {
        let store = |header, raw: &[u64]| {
            let address = self.allocate(1 + raw.len());
            // SAFETY: there are cells for the header and the raw words.
            unsafe {
                cell::store(address, header);
                cell::fill(address + WORD, raw.len(), raw.iter().copied().map(Word));
            }
            address
        };
        // SAFETY: it is a small integer, or points at the box that `store` has filled.
        unsafe { TermWord::new(encode_number(number, store)) }
    }

    #[inline]
    fn string(&mut self, bytes: &[u8]) -> TermWord {
        string::flat(self, [bytes])
    }

    #[inline(always)]
    fn cons(&mut self, head: TermWord, tail: TermWord) -> TermWord {
        // SAFETY: the new object has two terms, which is what a list cell is.
        unsafe { TermWord::pointer(Tag::List, self.object(&[head.word(), tail.word()])) }
    }

    /// Panics if there are more than [`Word::MAX_ARITY`] arguments, or fewer than the iterator says.
    #[inline]
    fn compound(&mut self, name: Atom, args: impl ExactSizeIterator<Item = TermWord>) -> TermWord {
        let arity = args.len();
        if arity == 0 {
            return TermWord::atom(name);
        }
        let (compound, first) = blank_compound(self, name, arity);
        // SAFETY: `blank_compound` has allocated `arity` cells from `first` on, and the compound is whole once each has
        // a term.
        unsafe {
            cell::fill(first, arity, args.map(TermWord::word));
            TermWord::new(compound)
        }
    }
}

/// A compound with its arguments still to be stored, and their address.
#[inline]
fn blank_compound(allocator: &mut (impl Allocator + ?Sized), name: Atom, arity: usize) -> (Word, usize) {
    if (name, arity) == (atom::CONS, 2) {
        let address = allocator.allocate(2);
        return (Word::pointer(Tag::List, address), address);
    }
    assert!((1..=Word::MAX_ARITY).contains(&arity), "no functor has this arity");
    let address = allocator.allocate(1 + arity);
    // SAFETY: `address` is the first of the cells that have just been allocated.
    unsafe { cell::store(address, Word::functor(name.index(), arity)) };
    (Word::pointer(Tag::Struct, address), address + WORD)
}

impl Heap {
    pub fn variable(&mut self) -> TermWord {
        // SAFETY: an unbound cell is a variable.
        unsafe { TermWord::pointer(Tag::Ref, self.object(&[Word::UNBOUND])) }
    }

    pub fn list(&mut self, elements: impl DoubleEndedIterator<Item = TermWord>, tail: TermWord) -> TermWord {
        elements.rfold(tail, |tail, head| self.cons(head, tail))
    }

    /// A list with an integer for each byte. Its cells lie in the order in which it is walked.
    #[inline]
    pub fn byte_list(&mut self, bytes: &[u8]) -> TermWord {
        if bytes.is_empty() {
            return TermWord::NIL;
        }
        let first = self.allocate(2 * bytes.len());
        let cell_at = |index: usize| first + 2 * index * WORD;
        // SAFETY: there are two cells for each byte, which become a list cell whose tail is the next one or `[]`.
        unsafe {
            for (index, &byte) in bytes.iter().enumerate() {
                cell::fill(cell_at(index), 2, [Word::index(byte.into()), Word::pointer(Tag::List, cell_at(index + 1))]);
            }
            cell::store(cell_at(bytes.len()) - WORD, Word::NIL);
            TermWord::pointer(Tag::List, first)
        }
    }

    /// The same for each of some parts of the bytes, which must not overlap. One loop writes all the cells, as the end of a
    /// loop for each part is hard to predict.
    #[inline]
    pub fn byte_lists(
        &mut self,
        bytes: &[u8],
        parts: impl Iterator<Item = Range<usize>>,
        mut each: impl FnMut(TermWord),
    ) {
        let first = self.byte_list(bytes).address();
        for Range { start, end } in parts {
            assert!(start <= end && end <= bytes.len());
            if start == end {
                each(TermWord::NIL);
                continue;
            }
            // SAFETY: the new list has a cell for each byte, so a part that has bytes starts and ends within it.
            unsafe {
                cell::store(first + (2 * end - 1) * WORD, Word::NIL);
                each(TermWord::pointer(Tag::List, first + 2 * start * WORD));
            }
        }
    }

    /// A copy of a flat term, with new variables.
    pub fn build(&mut self, term: &Term) -> TermWord {
        self.build_around(term.root(), |_| None)
    }

    /// Like [`Heap::build`], for any view. The parts that `on_heap` finds on the heap already are shared.
    pub fn build_around<V: TermView>(&mut self, view: V, on_heap: impl Fn(V) -> Option<TermWord>) -> TermWord {
        let root = self.allocate(1);
        let (mut variables, mut compounds) = (FxHashMap::default(), FxHashMap::default());
        let (mut strings, mut pending) = (FxHashMap::default(), vec![(root, view)]);
        while let Some((address, node)) = pending.pop() {
            let word = on_heap(node).map(TermWord::word).unwrap_or_else(|| match node.shape() {
                Shape::Var(number) => match *variables.entry(number).or_insert(address) {
                    home if home == address => Word::UNBOUND,
                    home => Word::pointer(Tag::Ref, home),
                },
                Shape::Atom(name) => Word::atom(name),
                Shape::Number(number) => self.number(&number).word(),
                Shape::String { length, at } => {
                    let mut copy = || self.string(&node.bytes().unwrap_or_default()).word();
                    if length <= string::SHORT { copy() } else { *strings.entry((length, at)).or_insert_with(copy) }
                }
                Shape::Dollar(number) => Word::dollar(number),
                Shape::Compound { name, arity, at } => *compounds.entry(at).or_insert_with(|| {
                    let (compound, first) = blank_compound(self, name, arity as usize);
                    pending.extend((0..arity as usize).map(|index| (first + index * WORD, node.arg(index))));
                    compound
                }),
            });
            // SAFETY: the address is the root, or an argument of a blank compound.
            unsafe { cell::store(address, word) };
        }
        // SAFETY: nothing is pending, so every cell that the root leads to has been filled.
        unsafe { cell::term_at(root) }
    }
}
