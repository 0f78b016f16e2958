//! Words that are known to be terms, and so can be followed by safe code.
#![allow(unsafe_code)]

use std::ops::Deref;

use daigo_lang::{Atom, Number};
use daigo_term::word::{BoxKind, Tag, WORD, Word, decode_number};

use super::{HeapTerm, Waiters, cell};

/// A constant, or a pointer to a variable, a list cell, a structure or a box that is well formed.
///
/// Anyone can make a [`Word`] of any bits, but a `TermWord` that is a pointer only comes from an allocation or from
/// another term. It is valid until the next collection, whose caller guarantees that only [`Root`]s are used
/// afterwards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(transparent)]
pub struct TermWord {
    word: Word,
}

/// A reference to a variable's cell. Its owner may have bound it since.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(TermWord);

/// The cells of a term's arguments.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    first: usize,
    count: usize,
}

/// Where a term or a goal is kept across a collection.
pub struct Root<'r>(pub(super) &'r mut Word);

impl Deref for TermWord {
    type Target = Word;

    #[inline(always)]
    fn deref(&self) -> &Word {
        &self.word
    }
}

impl TermWord {
    pub const NIL: TermWord = TermWord { word: Word::NIL };
    pub const ZERO: TermWord = TermWord { word: Word::ZERO };

    /// # Safety
    ///
    /// `word` must be a term of this run, from no earlier than its last collection.
    #[inline(always)]
    pub unsafe fn new(word: Word) -> TermWord {
        TermWord { word }
    }

    /// # Safety
    ///
    /// A whole object of the kind that `tag` names must lie at `address`.
    #[inline(always)]
    pub unsafe fn pointer(tag: Tag, address: usize) -> TermWord {
        TermWord { word: Word::pointer(tag, address) }
    }

    /// `None` unless it is a small integer, an atom or a `$`-variable. A functor has an atom's tag, and is none.
    #[inline(always)]
    pub fn constant(word: Word) -> Option<TermWord> {
        let is_name = word.is(Tag::Atom) && (word.as_dollar().is_some() || word.arity() == 0);
        (word.is(Tag::Int) || is_name).then_some(TermWord { word })
    }

    #[inline(always)]
    pub fn atom(name: Atom) -> TermWord {
        TermWord { word: Word::atom(name) }
    }

    #[inline(always)]
    pub fn index(n: u32) -> TermWord {
        TermWord { word: Word::index(n) }
    }

    pub fn dollar(number: u64) -> TermWord {
        TermWord { word: Word::dollar(number) }
    }

    #[inline(always)]
    pub fn word(self) -> Word {
        self.word
    }

    pub fn root(&mut self) -> Root<'_> {
        Root(&mut self.word)
    }

    /// Follows references up to a value, or up to the reference to an unbound cell.
    #[inline(always)]
    pub fn resolve(mut self) -> TermWord {
        while let Some(variable) = self.variable() {
            let content = variable.content();
            if content.is(Tag::Unbound) {
                break;
            }
            self.word = content;
        }
        self
    }

    #[inline(always)]
    pub fn variable(self) -> Option<Variable> {
        self.is(Tag::Ref).then_some(Variable(self))
    }

    /// The first word of a structure.
    #[inline(always)]
    pub fn functor(self) -> Option<Word> {
        // SAFETY: a term with this tag points at a structure.
        self.is(Tag::Struct).then(|| unsafe { cell::load(self.untagged(Tag::Struct)) })
    }

    #[inline(always)]
    pub fn head_and_tail(self) -> Option<(TermWord, TermWord)> {
        let head = self.untagged(Tag::List);
        // SAFETY: a term with this tag points at two arguments.
        self.is(Tag::List).then(|| unsafe { (cell::term_at(head), cell::term_at(head.wrapping_add(WORD))) })
    }

    #[inline(always)]
    pub(super) fn cells(self) -> Cells {
        match self.functor() {
            Some(functor) => Cells { first: self.untagged(Tag::Struct) + WORD, count: functor.arity() },
            None => Cells { first: self.address(), count: if self.is(Tag::List) { 2 } else { 0 } },
        }
    }

    /// The arguments as they are stored. Those of a vector's version are therefore not its elements.
    #[inline(always)]
    pub fn args(self) -> impl DoubleEndedIterator<Item = TermWord> + ExactSizeIterator {
        let cells = self.cells();
        (0..cells.len()).map(move |index| cells.get(index))
    }

    /// One of [`TermWord::args`]. Panics if there is none.
    #[inline(always)]
    pub fn arg(self, index: usize) -> TermWord {
        self.cells().get(index)
    }

    #[inline(always)]
    pub(super) fn box_header(self) -> Option<Word> {
        // SAFETY: a term with this tag points at a header.
        self.is(Tag::Boxed).then(|| unsafe { cell::load(self.address()) })
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        self.box_header().is_some_and(|header| header.box_kind() == BoxKind::Float)
    }

    /// Where a slice or a string's version has its bytes. That is no term for a program.
    pub(super) fn box_link(self) -> Option<TermWord> {
        let header = self.box_header().filter(|header| header.box_kind().has_pointer())?;
        // SAFETY: the last word of such a box points at a whole object.
        Some(unsafe { TermWord::new(cell::load(self.address() + header.box_length() * WORD)) })
    }

    #[inline(always)]
    pub fn is_string(self) -> bool {
        self.box_header().is_some_and(|header| header.box_kind().is_string())
    }

    /// The value of a float. This is quicker than [`TermWord::unbox`].
    #[inline]
    pub fn float(self) -> Option<f64> {
        // SAFETY: a float's box has one word after its header.
        self.is_float().then(|| f64::from_bits(unsafe { cell::load(self.address() + WORD) }.0))
    }

    /// The header and the raw words of a number's box. Panics on any other term.
    pub(super) fn boxed(&self) -> (Word, &[u64]) {
        let header = self.box_header().filter(|it| !it.box_kind().is_string()).expect("it is a boxed number");
        let raw = std::ptr::with_exposed_provenance(self.address() + WORD);
        // SAFETY: the header counts the words after it, and those of a number never change.
        (header, unsafe { std::slice::from_raw_parts(raw, header.box_length()) })
    }

    /// The length of a flat string, and its bytes as words, of which the last is filled with zeros.
    #[inline(always)]
    pub(super) fn string_words(&self) -> Option<(usize, &[u64])> {
        let header = self.box_header().filter(|it| it.box_kind() == BoxKind::String)?;
        let raw = std::ptr::with_exposed_provenance(self.address() + WORD);
        // SAFETY: the header counts the words after it, and those of a flat string never change.
        Some((header.string_length(), unsafe { std::slice::from_raw_parts(raw, header.box_length()) }))
    }

    pub fn unbox(self) -> Number {
        let (header, raw) = self.boxed();
        decode_number(header, raw)
    }

    /// Whether two boxes are the same number or the same string.
    #[inline]
    pub fn has_same_box(self, other: TermWord) -> bool {
        match self.is_string() || other.is_string() {
            true => HeapTerm::new(self).string() == HeapTerm::new(other).string(),
            false => self.boxed() == other.boxed(),
        }
    }
}

#[inline(always)]
pub(super) fn may_point(word: Word) -> bool {
    !(word.is(Tag::Int) || word.is(Tag::Atom) || word == Word::UNBOUND)
}

impl Cells {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> TermWord {
        assert!(index < self.count);
        // SAFETY: `TermWord::cells` has counted the arguments, and the index is below that.
        unsafe { cell::term_at(self.first + index * WORD) }
    }
}

impl Variable {
    #[inline(always)]
    pub fn term(self) -> TermWord {
        self.0
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.untagged(Tag::Ref)
    }

    /// Its waiters if it has the tag `Unbound`, and else its value.
    #[inline(always)]
    pub fn content(self) -> Word {
        // SAFETY: only `TermWord::variable` makes one of these, of a term that points at a cell.
        unsafe { cell::load(self.address()) }
    }

    /// `None` once it is bound.
    #[inline(always)]
    pub fn waiters(self) -> Option<Waiters> {
        let content = self.content();
        content.is(Tag::Unbound).then_some(Waiters(content))
    }

    /// Whether it has a waiter that is not dormant, or has been bound since it was seen.
    pub fn is_awaited(self) -> bool {
        self.waiters().is_none_or(|waiters| waiters.waiting().next().is_some())
    }
}

impl Root<'_> {
    pub fn get(&self) -> Word {
        *self.0
    }

    /// # Safety
    ///
    /// `word` must be what a collection has made of this root.
    pub unsafe fn set(self, word: Word) {
        *self.0 = word;
    }
}
