//! KL1's vectors and strings, whose update takes constant time and leaves the old version readable.
//!
//! ```text
//!  plain     '$vector'(element, ...)  or  '$string'(byte, ...)       an ordinary structure, or atom if it is empty
//!  version   VERSION(length, debt, link)                             link is a store or a change
//!  store     a structure of elements, or a box of bytes              belongs to one version at a time
//!  change    CHANGE(index, element, base)                            base, but for one element
//! ```
//!
//! Literals and all short sequences are plain. To update a version that has a store, a worker swaps its link for a
//! change that leads to the new version, and only then writes the store. So whoever wins the swap is the store's only
//! writer, and a reader who finds the link unchanged afterwards has read the right element. Any other update is a
//! change on top of its base.
//!
//! The *debt* counts updates and the changes that reading has had to follow. When it would pay for a copy, the version
//! gets a store of its own. So an old version is soon as quick as a new one, and keeps few later changes alive.
//!
//! Through [`TermView`](daigo_lang::TermView) a version looks like the plain structure, so no walk knows of this.
//! Native code has its own copy of the common cases, in `native/translate/function.rs`.

use daigo_lang::{Atom, atom};
use daigo_term::word::{BoxKind, Tag, WORD, Word};

use super::trace::may_point;
use super::{Allocator, Heap, cell};

/// Up to this length an update is a copy, and a pattern can only meet a plain structure.
pub const MAX_PLAIN: usize = 16;
/// KLIC's largest integer.
pub const MAX_LENGTH: usize = (1 << 27) - 1;

/// These names are no atom's, so no program can forge them.
const VECTOR_VERSION: Word = Word::functor(u32::MAX, 3);
const STRING_VERSION: Word = Word::functor(u32::MAX - 1, 3);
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

#[inline(always)]
pub fn version_functor(name: Atom) -> Word {
    if name == atom::VECTOR { VECTOR_VERSION } else { STRING_VERSION }
}

#[inline(always)]
pub fn is_version(functor: Word) -> bool {
    functor.0 >= STRING_VERSION.0
}

#[derive(Clone, Copy)]
pub struct Sequence {
    pub(crate) word: Word,
    /// [`atom::VECTOR`] or [`atom::STRING`].
    pub name: Atom,
    pub length: usize,
    is_version: bool,
}

/// The index, the element and the base, if a link is a change.
#[inline(always)]
fn change(link: Word) -> Option<(usize, Word, Word)> {
    let part = |index: usize| cell::load(link.address() + index * WORD);
    (part(0) == CHANGE).then(|| (part(1).as_int() as usize, part(2), part(3)))
}

/// Of a store or a plain structure.
#[inline(always)]
fn stored(store: Word, index: usize) -> Word {
    match store.tag() {
        Tag::Boxed => {
            Word::index(cell::load(store.address() + WORD + index / WORD * WORD).0.to_le_bytes()[index % WORD].into())
        }
        _ => cell::term_at(store.address() + (1 + index) * WORD),
    }
}

#[inline(always)]
fn link_of(base: Word) -> Option<Word> {
    is_version(cell::load(base.address())).then(|| cell::load(base.address() + LINK))
}

impl Sequence {
    /// `word` must be resolved.
    #[inline(always)]
    pub(crate) fn of(word: Word) -> Option<Sequence> {
        let functor = if word.is(Tag::Struct) { cell::load(word.address()) } else { word };
        if word.is(Tag::Struct) && is_version(functor) {
            let name = if functor == VECTOR_VERSION { atom::VECTOR } else { atom::STRING };
            let length = cell::load(word.address() + LENGTH).as_int() as usize;
            return Some(Sequence { word, name, length, is_version: true });
        }
        let name = Atom::from_index(functor.name());
        let is_plain =
            functor.is(Tag::Atom) && functor.as_dollar().is_none() && matches!(name, atom::VECTOR | atom::STRING);
        is_plain.then_some(Sequence { word, name, length: functor.arity(), is_version: false })
    }

    /// Of a version.
    #[inline(always)]
    fn link(self) -> Word {
        cell::load(self.word.address() + LINK)
    }

    /// The element, and how many changes lay on the way to it.
    #[inline(always)]
    pub(crate) fn element(self, index: usize) -> (Word, usize) {
        assert!(index < self.length);
        let (mut base, mut steps) = (self.word, 0);
        while let Some(link) = link_of(base) {
            match change(link) {
                Some((changed, element, _)) if changed == index => return (element, steps + 1),
                Some((.., next)) => (base, steps) = (next, steps + 1),
                None => {
                    let element = stored(link, index);
                    if link_of(base) == Some(link) {
                        return (element, steps);
                    }
                }
            }
        }
        (stored(base, index), steps)
    }

    pub(crate) fn elements(self) -> Vec<Word> {
        self.contents(|store| (0..self.length).map(|index| stored(store, index)).collect(), |element| element)
    }

    /// Of a string.
    pub(crate) fn bytes(self) -> Vec<u8> {
        let byte = |element: Word| element.as_int() as u8;
        let copy = |store: Word| {
            if !store.is(Tag::Boxed) {
                return (0..self.length).map(|index| byte(cell::resolve(stored(store, index)))).collect();
            }
            let words = (1..=self.length.div_ceil(WORD)).map(|index| cell::load(store.address() + index * WORD));
            let mut bytes = Vec::from_iter(words.map(|word| word.0.to_le_bytes())).into_flattened();
            bytes.truncate(self.length);
            bytes
        };
        self.contents(copy, byte)
    }

    /// A store may be updated while it is copied. The changes that lead to its new owner then undo that.
    fn contents<E>(self, copy: impl Fn(Word) -> Vec<E>, convert: impl Fn(Word) -> E) -> Vec<E> {
        if !self.is_version {
            return copy(self.word);
        }
        let (mut base, mut changes, mut copied) = (self.word, Vec::new(), None);
        let mut elements = loop {
            let Some(link) = link_of(base) else { break copy(base) };
            if let Some((index, element, next)) = change(link) {
                changes.push((index, element));
                base = next;
            } else if let Some((_, elements)) = copied.take_if(|(store, _)| *store == link) {
                break elements;
            } else {
                copied = Some((link, copy(link)));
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
        let debt = cell::load(self.word.address() + DEBT).as_int() as usize;
        cell::store(self.word.address() + DEBT, Word::index(new(debt) as u32));
        debt
    }
}

/// The sequence and the index, if that is within it.
#[inline(always)]
fn place(sequence: Word, index: Word) -> Option<(Sequence, usize)> {
    let (sequence, index) = (Sequence::of(cell::resolve(sequence))?, cell::resolve(index));
    (index.is(Tag::Int) && (index.as_int() as usize) < sequence.length).then(|| (sequence, index.as_int() as usize))
}

/// `None` for anything out of the ordinary, an old version included.
#[inline(never)]
pub fn element_at_hand(sequence: Word, index: Word, name: Option<Atom>) -> Option<Word> {
    let (sequence, index) = place(sequence, index).filter(|(it, _)| name.is_none_or(|name| name == it.name))?;
    if !sequence.is_version {
        return Some(stored(sequence.word, index));
    }
    let link = sequence.link();
    change(link).is_none().then(|| stored(link, index)).filter(|_| sequence.link() == link)
}

impl Heap {
    pub fn vector(&mut self, elements: impl ExactSizeIterator<Item = Word>) -> Word {
        let (length, plain) = (elements.len(), self.compound(atom::VECTOR, elements));
        if length <= MAX_PLAIN { plain } else { self.version(atom::VECTOR, length, 0, plain) }
    }

    pub fn string(&mut self, bytes: &[u8]) -> Word {
        if bytes.len() <= MAX_PLAIN {
            return self.compound(atom::STRING, bytes.iter().map(|&byte| Word::index(byte.into())));
        }
        let store = self.byte_store(bytes);
        self.version(atom::STRING, bytes.len(), 0, store)
    }

    fn byte_store(&mut self, bytes: &[u8]) -> Word {
        let (whole, rest) = bytes.as_chunks::<WORD>();
        let mut last = [0; WORD];
        last[..rest.len()].copy_from_slice(rest);
        let address = self.allocate(2 + whole.len());
        cell::store(address, Word::box_header(BoxKind::Bytes, 1 + whole.len()));
        cell::store_all(address + WORD, whole.iter().map(|&chunk| Word(u64::from_le_bytes(chunk))));
        cell::store(address + (1 + whole.len()) * WORD, Word(u64::from_le_bytes(last)));
        Word::pointer(Tag::Boxed, address)
    }

    #[inline(always)]
    fn version(&mut self, name: Atom, length: usize, debt: usize, link: Word) -> Word {
        let functor = version_functor(name);
        self.object(Tag::Struct, &[functor, Word::index(length as u32), Word::index(debt as u32), link])
    }

    #[cold]
    fn new_store(&mut self, sequence: Sequence) -> Word {
        match sequence.name {
            atom::VECTOR => self.compound(atom::VECTOR, sequence.elements().into_iter()),
            _ => self.byte_store(&sequence.bytes()),
        }
    }

    #[inline(always)]
    pub fn element(&mut self, sequence: Sequence, index: usize) -> Word {
        let (element, steps) = sequence.element(index);
        if steps > 0 {
            self.note_steps(sequence, steps);
        }
        element
    }

    #[cold]
    fn note_steps(&mut self, sequence: Sequence, steps: usize) {
        let increased = |debt: usize| (debt + steps * STEP).min(COPY * sequence.length);
        let address = sequence.word.address() + LINK;
        let link = cell::load(address);
        if increased(sequence.swap_debt(increased)) == COPY * sequence.length && change(link).is_some() {
            let store = self.new_store(sequence);
            sequence.swap_debt(|_| 0);
            self.replace(address, link, store);
        }
    }

    /// `None` for anything out of the ordinary.
    #[inline(never)]
    pub fn update_at_hand(&mut self, sequence: Word, index: Word, element: Word) -> Option<Word> {
        let ((sequence, index), element) = (place(sequence, index)?, cell::resolve(element));
        let fits = sequence.name == atom::VECTOR || (element.is(Tag::Int) && u8::try_from(element.as_int()).is_ok());
        fits.then(|| self.updated(sequence, index, element))
    }

    /// `element` must be a byte if this is a string.
    #[inline(always)]
    pub fn updated(&mut self, sequence: Sequence, index: usize, element: Word) -> Word {
        let Sequence { word, name, length, .. } = sequence;
        assert!(index < length);
        // The debt moves to the new version, so that it pays for one copy only.
        let debt = sequence.swap_debt(|_| 0) + 1;
        if sequence.is_version
            && debt <= COPY * length
            && let store = sequence.link()
            && change(store).is_none()
        {
            let next = self.version(name, length, debt, store);
            let undo = self.object(Tag::Struct, &[CHANGE, Word::index(index as u32), stored(store, index), next]);
            if self.replace(word.address() + LINK, store, undo) {
                self.overwrite(store, index, element);
                return next;
            }
        }
        self.updated_without_store(word, debt, index, element)
    }

    #[inline(never)]
    fn updated_without_store(&mut self, word: Word, debt: usize, index: usize, element: Word) -> Word {
        let sequence @ Sequence { name, length, .. } = Sequence::of(word).expect("it has been seen to be one");
        if length <= MAX_PLAIN {
            return self.compound(name, (0..length).map(|at| if at == index { element } else { stored(word, at) }));
        }
        if debt > COPY * length {
            let store = self.new_store(sequence);
            self.overwrite(store, index, element);
            return self.version(name, length, 0, store);
        }
        let change = self.object(Tag::Struct, &[CHANGE, Word::index(index as u32), element, word]);
        self.version(name, length, debt, change)
    }

    #[inline(always)]
    fn overwrite(&mut self, store: Word, index: usize, element: Word) {
        let first = store.address() + WORD;
        if store.is(Tag::Boxed) {
            let address = first + index / WORD * WORD;
            let mut bytes = cell::load(address).0.to_le_bytes();
            bytes[index % WORD] = element.as_int() as u8;
            cell::publish(address, Word(u64::from_le_bytes(bytes)));
        } else if may_point(element) {
            self.update(first + index * WORD, element);
        } else {
            cell::publish(first + index * WORD, element);
        }
    }
}
