//! Vectors and strings as sequences, whose update takes constant time and leaves the old version readable.
//!
//! ```text
//!  plain     '$vector'(element, ...), or a flat string or a slice    an empty vector is an atom
//!  version   VERSION(length, debt, link)                             link is a store or a change
//!  store     a structure of elements, or a box of bytes              belongs to one version at a time
//!  change    CHANGE(index, element, base)                            base, but for one element
//! ```
//!
//! A vector's version is a structure, and a string's a box. Literals and all short sequences are plain, and so is a
//! string that has not been made to be updated. To update a version that has a store, a worker swaps its link for a
//! change that leads to the new version, and only then writes the store. So whoever wins the swap is the store's only
//! writer, and a reader who finds the link unchanged afterwards has read the right element. Any other update is a
//! change on top of its base.
//!
//! The *debt* counts updates and the changes that reading has had to follow. When it would pay for a copy, the version
//! gets a store of its own. So an old version is soon as quick as a new one, and keeps few later changes alive.
//!
//! Through [`TermView`](daigo_lang::TermView) a version looks like the plain sequence, so no walk knows of this.
//! Native code has its own copy of the common cases, in `native/translate/function.rs`.
#![allow(unsafe_code)]

use daigo_lang::{Atom, atom};
use daigo_term::word::{BoxKind, Tag, WORD, Word};

use super::string::{self, Span};
use super::{Allocator, Heap, TermWord, cell};

/// Up to this length an update is a copy, and a pattern can only meet a plain structure.
pub const MAX_PLAIN: usize = 16;
/// The most elements of a vector, which is KLIC's largest integer.
pub const MAX_LENGTH: usize = (1 << 27) - 1;

/// The bit of a `$`-variable, which [`Word::functor`] never sets. So no name, real or forged, makes one of these.
pub const INTERNAL: u64 = Word::dollar(0).0 ^ Word::functor(0, 0).0;
const VECTOR_VERSION: Word = Word(Word::functor(u32::MAX, 3).0 | INTERNAL);
const STRING_VERSION: Word = Word::box_header(BoxKind::Version, 3);
/// Only ever looked for in a link, which no program can make.
pub const CHANGE: Word = Word::functor(u32::MAX - 2, 3);

pub const LENGTH: usize = WORD;
pub const DEBT: usize = 2 * WORD;
pub const LINK: usize = 3 * WORD;
/// The words of a version and a change, which an update makes.
pub const UPDATE_WORDS: usize = 2 + VECTOR_VERSION.arity() + CHANGE.arity();

/// The debt that an element's copy pays off. An update adds one.
pub const COPY: usize = 4;
/// The debt for following a change.
const STEP: usize = 4;
/// An update allocates as much as a copy of so many bytes does.
const BYTES_PER_UPDATE: usize = UPDATE_WORDS * WORD;

/// The tag of a version, and its first word.
#[inline(always)]
pub fn version_mark(name: Atom) -> (Tag, Word) {
    if name == atom::VECTOR { (Tag::Struct, VECTOR_VERSION) } else { (Tag::Boxed, STRING_VERSION) }
}

/// Whether a structure with this functor is a version.
#[inline(always)]
pub fn is_version(functor: Word) -> bool {
    functor.0 & INTERNAL != 0
}

#[derive(Clone, Copy)]
pub struct Sequence {
    word: Word,
    name: Atom,
    length: usize,
    is_version: bool,
}

/// A version's store or a plain structure, with as many elements as its sequence.
#[derive(Clone, Copy, PartialEq)]
struct Store {
    word: Word,
    length: usize,
}

/// Where the elements of a sequence are, at one moment.
enum Content {
    Plain(Store),
    Bytes(Span),
    Owned(Store),
    Changed { link: Word, index: usize, element: TermWord, base: Sequence },
}

impl Store {
    /// The cell that has an element.
    #[inline(always)]
    fn cell(self, index: usize) -> usize {
        assert!(index < self.length);
        self.word.address() + WORD + if self.word.is(Tag::Boxed) { index / WORD * WORD } else { index * WORD }
    }

    /// The bytes of a box that share a word with the one at `index`.
    #[inline(always)]
    fn bytes_around(self, index: usize) -> [u8; WORD] {
        // SAFETY: `cell` has checked the index.
        unsafe { cell::load(self.cell(index)) }.0.to_le_bytes()
    }

    #[inline(always)]
    fn get(self, index: usize) -> TermWord {
        if self.word.is(Tag::Boxed) {
            return TermWord::index(self.bytes_around(index)[index % WORD].into());
        }
        // SAFETY: `cell` has checked the index, and in a structure it gives an argument.
        unsafe { cell::term_at(self.cell(index)) }
    }
}

impl Sequence {
    /// `None` for a reference, so `term` should be resolved.
    #[inline(always)]
    pub fn of(term: TermWord) -> Option<Sequence> {
        let (word, functor) = (term.word(), term.functor().unwrap_or(term.word()));
        if let Some(span) = Span::of(term) {
            return Some(Sequence { word, name: atom::STRING, length: span.bytes().len(), is_version: false });
        }
        if functor == VECTOR_VERSION && word.is(Tag::Struct) || term.is_string() {
            let name = if word.is(Tag::Struct) { atom::VECTOR } else { atom::STRING };
            // SAFETY: a version has a length.
            let length = unsafe { cell::load(word.address() + LENGTH) }.as_int() as usize;
            return Some(Sequence { word, name, length, is_version: true });
        }
        let is_plain = functor.is(Tag::Atom) && functor.as_dollar().is_none() && functor.name() == atom::VECTOR.index();
        is_plain.then_some(Sequence { word, name: atom::VECTOR, length: functor.arity(), is_version: false })
    }

    /// [`atom::VECTOR`] or [`atom::STRING`].
    #[inline(always)]
    pub fn name(self) -> Atom {
        self.name
    }

    #[inline(always)]
    pub fn length(self) -> usize {
        self.length
    }

    #[inline(always)]
    fn link(self) -> Option<Word> {
        // SAFETY: a version has a link.
        self.is_version.then(|| unsafe { cell::load(self.word.address() + LINK) })
    }

    #[inline(always)]
    fn content(self) -> Content {
        let Some(link) = self.link() else {
            // SAFETY: a sequence is a term.
            let span = Span::of(unsafe { TermWord::new(self.word) });
            return span.map_or(Content::Plain(Store { word: self.word, length: self.length }), Content::Bytes);
        };
        // SAFETY: a link points at a store or a change, and the first word tells which. A change has an index, a term,
        // and a sequence of the same name and length.
        unsafe {
            let part = |index: usize| cell::load(link.address() + index * WORD);
            if part(0) != CHANGE {
                return Content::Owned(Store { word: link, length: self.length });
            }
            let (index, element, word) = (part(1).as_int() as usize, TermWord::new(part(2)), part(3));
            let base = Sequence { word, is_version: cell::load(word.address()) == version_mark(self.name).1, ..self };
            Content::Changed { link, index, element, base }
        }
    }

    /// `None` if the store has passed to another version meanwhile.
    #[inline(always)]
    fn read_owned(self, store: Store, index: usize) -> Option<TermWord> {
        Some(store.get(index)).filter(|_| self.link() == Some(store.word))
    }

    /// The element, and how many changes lay on the way to it.
    #[inline(always)]
    pub fn element(mut self, index: usize) -> (TermWord, usize) {
        assert!(index < self.length);
        let mut steps = 0;
        loop {
            match self.content() {
                Content::Plain(store) => return (store.get(index), steps),
                Content::Bytes(span) => return (TermWord::index(span.bytes()[index].into()), steps),
                Content::Owned(store) if let Some(element) = self.read_owned(store, index) => return (element, steps),
                Content::Owned(_) => {}
                Content::Changed { index: changed, element, .. } if changed == index => return (element, steps + 1),
                Content::Changed { base, .. } => (self, steps) = (base, steps + 1),
            }
        }
    }

    pub fn elements(self) -> Vec<TermWord> {
        let copy = |store: Store| (0..store.length).map(|index| store.get(index)).collect();
        self.contents(copy, |byte| TermWord::index(byte.into()), |element| element)
    }

    /// The bytes of a string.
    pub fn bytes(self) -> Vec<u8> {
        let copy = |store: Store| {
            let words = (0..store.length.div_ceil(WORD)).map(|index| store.bytes_around(index * WORD));
            let mut bytes = Vec::from_iter(words).into_flattened();
            bytes.truncate(store.length);
            bytes
        };
        self.contents(copy, |byte| byte, |element| element.as_int() as u8)
    }

    /// A store may be updated while it is copied. The changes that lead to its new owner then undo that.
    fn contents<E>(
        mut self,
        copy: impl Fn(Store) -> Vec<E>,
        of_byte: impl Fn(u8) -> E,
        convert: impl Fn(TermWord) -> E,
    ) -> Vec<E> {
        let (mut changes, mut copied) = (Vec::new(), None);
        let mut elements = loop {
            match self.content() {
                Content::Plain(store) => break copy(store),
                Content::Bytes(span) => break span.bytes().iter().copied().map(of_byte).collect(),
                Content::Owned(store) => match copied.take_if(|(before, _)| *before == store) {
                    Some((_, elements)) => break elements,
                    None => copied = Some((store, copy(store))),
                },
                Content::Changed { index, element, base, .. } => {
                    changes.push((index, element));
                    self = base;
                }
            }
        };
        changes.into_iter().rev().for_each(|(index, element)| elements[index] = convert(element));
        elements
    }

    /// Workers who race may lose each other's counts, which only delays a copy.
    #[inline(always)]
    fn swap_debt(self, new: impl FnOnce(usize) -> usize) -> usize {
        if !self.is_version {
            return 0;
        }
        // SAFETY: a version has a debt, which is a small integer.
        unsafe {
            let debt = cell::load(self.word.address() + DEBT).as_int() as usize;
            cell::store(self.word.address() + DEBT, Word::index(new(debt) as u32));
            debt
        }
    }
}

/// The sequence and the index, if that is within it.
#[inline(always)]
fn place(sequence: TermWord, index: TermWord) -> Option<(Sequence, usize)> {
    let (sequence, index) = (Sequence::of(sequence.resolve())?, index.resolve());
    (index.is(Tag::Int) && (index.as_int() as usize) < sequence.length).then(|| (sequence, index.as_int() as usize))
}

/// The fast path for reading an element. `None` for anything unusual, such as an old version or a bad index.
#[inline(never)]
pub fn try_element(sequence: TermWord, index: TermWord, name: Option<Atom>) -> Option<TermWord> {
    let (sequence, index) = place(sequence, index).filter(|(it, _)| name.is_none_or(|name| name == it.name))?;
    match sequence.content() {
        Content::Plain(store) => Some(store.get(index)),
        Content::Bytes(span) => Some(TermWord::index(span.bytes()[index].into())),
        Content::Owned(store) => sequence.read_owned(store, index),
        Content::Changed { .. } => None,
    }
}

impl Heap {
    pub fn vector(&mut self, elements: impl ExactSizeIterator<Item = TermWord>) -> TermWord {
        let plain = self.compound(atom::VECTOR, elements);
        match plain.cells().len() {
            ..=MAX_PLAIN => plain,
            length => self.owner_of_store(atom::VECTOR, Store { word: plain.word(), length }, 0),
        }
    }

    /// A string that is about to be updated.
    pub fn updatable_string(&mut self, bytes: &[u8]) -> TermWord {
        if bytes.len() <= MAX_PLAIN {
            return self.string(bytes);
        }
        let store = self.byte_store(bytes);
        self.owner_of_store(atom::STRING, store, 0)
    }

    fn byte_store(&mut self, bytes: &[u8]) -> Store {
        assert!(bytes.len() <= string::MAX_LENGTH);
        let (whole, rest) = bytes.as_chunks::<WORD>();
        let mut last = [0; WORD];
        last[..rest.len()].copy_from_slice(rest);
        let address = self.allocate(2 + whole.len());
        // SAFETY: there are cells for the header, the whole words and the last.
        unsafe {
            cell::store(address, Word::box_header(BoxKind::Bytes, 1 + whole.len()));
            cell::fill(address + WORD, whole.len(), whole.iter().map(|&chunk| Word(u64::from_le_bytes(chunk))));
            cell::store(address + (1 + whole.len()) * WORD, Word(u64::from_le_bytes(last)));
        }
        Store { word: Word::pointer(Tag::Boxed, address), length: bytes.len() }
    }

    #[cold]
    fn new_store(&mut self, sequence: Sequence) -> Store {
        if sequence.name == atom::STRING {
            return self.byte_store(&sequence.bytes());
        }
        Store { word: self.compound(atom::VECTOR, sequence.elements().into_iter()).word(), length: sequence.length }
    }

    /// # Safety
    ///
    /// `link` must be a store of this name and length, or a change to a sequence of them.
    #[inline(always)]
    unsafe fn version(&mut self, name: Atom, length: usize, debt: usize, link: Word) -> TermWord {
        let (tag, first) = version_mark(name);
        let words = [first, Word::index(length as u32), Word::index(debt as u32), link];
        // SAFETY: with the caller's link, these words are a version.
        unsafe { TermWord::pointer(tag, self.object(&words)) }
    }

    #[inline(always)]
    fn owner_of_store(&mut self, name: Atom, store: Store, debt: usize) -> TermWord {
        // SAFETY: the length is the store's own, and each caller has made or found it under this name.
        unsafe { self.version(name, store.length, debt, store.word) }
    }

    #[inline(always)]
    fn change(&mut self, index: usize, element: TermWord, base: Word) -> Word {
        Word::pointer(Tag::Struct, self.object(&[CHANGE, Word::index(index as u32), element.word(), base]))
    }

    /// False if another worker has been first to replace the link.
    ///
    /// # Safety
    ///
    /// `version` must be one, and `link` must be as [`Heap::version`] asks.
    #[inline(always)]
    unsafe fn relink(&mut self, version: Sequence, expected: Word, link: Word) -> bool {
        let address = version.word.address() + LINK;
        // SAFETY: a version has a link, and the caller's fits it.
        let is_replaced = unsafe { cell::replace(address, expected, link) };
        if is_replaced {
            self.note_store(address, link);
        }
        is_replaced
    }

    #[inline(always)]
    pub fn element(&mut self, sequence: Sequence, index: usize) -> TermWord {
        let (element, steps) = sequence.element(index);
        if steps > 0 {
            self.note_steps(sequence, steps);
        }
        element
    }

    #[cold]
    fn note_steps(&mut self, sequence: Sequence, steps: usize) {
        let increased = |debt: usize| (debt + steps * STEP).min(COPY * sequence.length);
        if increased(sequence.swap_debt(increased)) == COPY * sequence.length
            && let Content::Changed { link, .. } = sequence.content()
        {
            let store = self.new_store(sequence);
            sequence.swap_debt(|_| 0);
            // SAFETY: only a version has `Content::Changed`, and the new store is a copy of this sequence.
            unsafe { self.relink(sequence, link, store.word) };
        }
    }

    /// The fast path for an update. `None` for anything unusual, such as a bad index or an unbound argument.
    #[inline(never)]
    pub fn try_update(&mut self, sequence: TermWord, index: TermWord, element: TermWord) -> Option<TermWord> {
        let ((sequence, index), element) = (place(sequence, index)?, element.resolve());
        let fits = sequence.name == atom::VECTOR || (element.is(Tag::Int) && u8::try_from(element.as_int()).is_ok());
        fits.then(|| self.updated(sequence, index, element))
    }

    /// `element` must be a byte if this is a string.
    #[inline(always)]
    pub fn updated(&mut self, sequence: Sequence, index: usize, element: TermWord) -> TermWord {
        assert!(index < sequence.length);
        // The debt moves to the new version, so that it pays for one copy only.
        let debt = sequence.swap_debt(|_| 0) + 1;
        if debt <= COPY * sequence.length
            && let Content::Owned(store) = sequence.content()
        {
            let next = self.owner_of_store(sequence.name, store, debt);
            let undo = self.change(index, store.get(index), next.word());
            // SAFETY: only a version owns a store, and the change leads to one of the same name and length.
            if unsafe { self.relink(sequence, store.word, undo) } {
                self.overwrite(store, index, element);
                return next;
            }
        }
        self.updated_without_store(sequence, debt, index, element)
    }

    #[inline(never)]
    fn updated_without_store(&mut self, sequence: Sequence, debt: usize, index: usize, element: TermWord) -> TermWord {
        let Sequence { word, name, length, .. } = sequence;
        match sequence.content() {
            Content::Plain(store) if length <= MAX_PLAIN => {
                return self.compound(name, (0..length).map(|at| if at == index { element } else { store.get(at) }));
            }
            Content::Bytes(span) if length <= MAX_PLAIN => {
                let bytes = span.bytes();
                return string::flat(self, [&bytes[..index], &[element.as_int() as u8], &bytes[index + 1..]]);
            }
            _ => {}
        }
        if debt > if name == atom::STRING { length / BYTES_PER_UPDATE } else { COPY * length } {
            let store = self.new_store(sequence);
            self.overwrite(store, index, element);
            return self.owner_of_store(name, store, 0);
        }
        let change = self.change(index, element, word);
        // SAFETY: the change is to the sequence whose name and length these are.
        unsafe { self.version(name, length, debt, change) }
    }

    /// Writes an element of a store that the worker has just made, or has won by replacing its owner's link.
    #[inline(always)]
    fn overwrite(&mut self, store: Store, index: usize, element: TermWord) {
        // SAFETY: `cell` checks the index. A box gets bytes, and a structure gets a term.
        unsafe {
            if store.word.is(Tag::Boxed) {
                let mut bytes = store.bytes_around(index);
                bytes[index % WORD] = element.as_int() as u8;
                cell::publish(store.cell(index), Word(u64::from_le_bytes(bytes)));
            } else {
                self.update(store.cell(index), element.word());
            }
        }
    }
}
