//! A worker's terms, and the trail that unbinds them.
//!
//! The words are those of [`daigo_term::word`], with three differences. An address is an offset from the heap's base, so
//! a heap can be copied or moved as it is. An unbound variable is a cell that refers to itself. And a box's header has
//! the tag `Moved`, so that a scan can tell where raw words follow.

mod compact;
mod record;
mod region;
mod unify;
mod view;

pub use compact::{Bits, Marks};
use daigo_lang::{Atom, Number, Shape, Term, TermView};
use daigo_term::word::{BoxKind, Tag, WORD, Word, decode_number, encode_number};
pub use record::{Record, Recorder};
pub use region::{Region, Registers};
use smallvec::SmallVec;
pub use view::Cell;

/// How many words may be added after a check for room, before the next.
pub const MARGIN: usize = 4096;

pub struct Heap {
    cells: Region,
    pub top: usize,
    /// Up to here there is room, with the margin to spare.
    pub limit: usize,
    /// The cells that backtracking must unbind. No cell is in it twice, so it needs no more room than they do.
    trail: Region,
    pub trail_top: usize,
    /// Cells from here on are younger than every choice, so binding one needs no entry in the trail.
    pub boundary: usize,
    /// The pairs that a unification has still to do.
    pending: Vec<(Word, Word)>,
}

impl Default for Heap {
    fn default() -> Heap {
        const BYTES: usize = 256 << 10;
        let (cells, trail) = (Region::new(BYTES), Region::new(BYTES));
        Heap { cells, top: 0, limit: BYTES - MARGIN * WORD, trail, trail_top: 0, boundary: 0, pending: Vec::new() }
    }
}

#[inline(always)]
pub const fn variable_at(address: usize) -> Word {
    Word::pointer(Tag::Ref, address)
}

#[inline(always)]
pub fn is_compound(word: Word) -> bool {
    word.0 & 6 == Tag::List as u64
}

#[inline(always)]
pub fn is_pointer(word: Word) -> bool {
    const POINTERS: u32 =
        1 << Tag::Ref as u32 | 1 << Tag::List as u32 | 1 << Tag::Struct as u32 | 1 << Tag::Boxed as u32;
    POINTERS >> (word.0 & 7) & 1 != 0
}

/// For counts, codes and places, which are far too small to need a box.
#[inline]
pub fn count(n: usize) -> Word {
    Word((n as u64) << 3)
}

pub fn atom(name: &str) -> Word {
    Word::atom(Atom::new(name))
}

pub fn functor(name: &str, arity: usize) -> Word {
    Word::functor(Atom::new(name).index(), arity)
}

/// That of an atom or a functor.
pub fn name_of(functor: Word) -> Atom {
    Atom::from_index(functor.name())
}

impl Heap {
    #[inline(always)]
    pub fn get(&self, at: usize) -> Word {
        self.cells.get(at)
    }

    #[inline(always)]
    pub fn get_many<const N: usize>(&self, at: usize) -> [Word; N] {
        self.cells.get_many(at)
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, word: Word) {
        self.cells.set(at, word);
    }

    /// Needs room.
    #[inline(always)]
    pub fn push(&mut self, word: Word) {
        self.cells.set(self.top, word);
        self.top += WORD;
    }

    /// Needs room.
    #[inline(always)]
    pub fn push_variable(&mut self) -> Word {
        let variable = variable_at(self.top);
        self.push(variable);
        variable
    }

    /// Needs room.
    #[inline(always)]
    pub fn push_cons(&mut self, head: Word, tail: Word) -> Word {
        let at = self.top;
        self.cells.set_many(at, [head, tail]);
        self.top = at + 2 * WORD;
        Word::pointer(Tag::List, at)
    }

    /// Makes room for so many words, and the margin. No term moves.
    #[inline(always)]
    pub fn reserve(&mut self, words: usize) {
        if self.top + words * WORD > self.limit {
            self.grow(self.top + words * WORD);
        }
    }

    #[cold]
    fn grow(&mut self, bytes: usize) {
        self.cells.reserve(bytes + MARGIN * WORD);
        self.fit();
    }

    pub fn capacity(&self) -> usize {
        self.cells.capacity()
    }

    /// Gives back memory beyond so many bytes, as [`Region::trim`] does.
    pub fn trim(&mut self, bytes: usize, is_tight: bool) {
        self.cells.trim(bytes.max(self.top) + MARGIN * WORD, is_tight);
        if is_tight {
            self.trail.trim(self.trail_top, true);
        }
        self.fit();
    }

    fn fit(&mut self) {
        if self.trail.capacity() != self.cells.capacity() {
            self.trail.resize(self.cells.capacity());
        }
        self.limit = self.cells.capacity() - MARGIN * WORD;
    }

    #[inline(always)]
    pub fn deref(&self, mut word: Word) -> Word {
        while word.is(Tag::Ref) {
            let content = self.get(word.untagged(Tag::Ref));
            if content == word {
                break;
            }
            word = content;
        }
        word
    }

    #[inline(always)]
    pub fn bind(&mut self, variable: Word, value: Word) {
        let at = variable.untagged(Tag::Ref);
        self.cells.set(at, value);
        if at < self.boundary {
            self.trail.set_raw(self.trail_top, at);
            self.trail_top += WORD;
        }
    }

    /// Back to the state in which the heap and the trail had these tops.
    #[inline(always)]
    pub fn undo(&mut self, top: usize, trail_top: usize) {
        let mut entry = self.trail_top;
        while entry > trail_top {
            entry -= WORD;
            let at = self.trail.raw(entry);
            self.cells.set(at, variable_at(at));
        }
        (self.top, self.trail_top) = (top, trail_top);
    }

    /// Unbinds all that is in the trail, and leaves the rest of the heap as it is.
    #[inline]
    pub fn lift_bindings(&mut self) -> SmallVec<[(usize, Word); 8]> {
        let cells = self.trail.words(0..self.trail_top).iter().map(|&at| at as usize);
        let bindings = cells.map(|at| (at, self.get(at))).collect();
        self.undo(self.top, 0);
        bindings
    }

    /// They are not trailed again.
    #[inline]
    pub fn restore_bindings(&mut self, bindings: &[(usize, Word)]) {
        bindings.iter().for_each(|&(at, value)| self.set(at, value));
    }

    /// Runs a test, and takes back all that it has bound or built.
    pub fn tentatively<R>(&mut self, test: impl FnOnce(&mut Heap) -> R) -> R {
        let (top, trail_top, boundary) = (self.top, self.trail_top, self.boundary);
        self.boundary = top;
        let result = test(self);
        self.undo(top, trail_top);
        self.boundary = boundary;
        result
    }

    /// All its words, and its trail.
    pub fn contents(&self) -> [&[u64]; 2] {
        [self.cells.words(0..self.top), self.trail.words(0..self.trail_top)]
    }

    /// Takes these as its [contents](Heap::contents).
    pub fn restore(&mut self, cells: &[Word], trail: &[Word]) {
        self.top = 0;
        self.extend(cells);
        self.trail.fill(trail);
        self.trail_top = size_of_val(trail);
    }

    /// Becomes what `other` was when it had these tops: a copy of that much, with the later bindings undone.
    pub fn copy_as_of(&mut self, other: &Heap, top: usize, trail_top: usize) {
        self.grow(top);
        self.cells.copy_from(&other.cells, top);
        self.trail.copy_from(&other.trail, trail_top);
        for &at in other.trail.words(trail_top..other.trail_top) {
            if (at as usize) < top {
                self.cells.set(at as usize, variable_at(at as usize));
            }
        }
        (self.top, self.trail_top, self.boundary) = (top, trail_top, top);
    }

    /// The functor of a dereferenced atom or compound.
    #[inline(always)]
    pub fn functor(&self, word: Word) -> Option<Word> {
        match word.tag() {
            Tag::Struct => Some(self.get(word.untagged(Tag::Struct))),
            Tag::List => Some(Word::CONS),
            Tag::Atom => Some(word),
            _ => None,
        }
    }

    /// What tells a dereferenced term from most others at a glance. A variable has none.
    #[inline(always)]
    pub fn key(&self, word: Word) -> Option<Word> {
        match word.tag() {
            Tag::Ref => None,
            Tag::Struct => Some(self.get(word.untagged(Tag::Struct))),
            Tag::List => Some(Word::CONS),
            Tag::Boxed => Some(Word::pointer(Tag::Boxed, 0)),
            _ => Some(word),
        }
    }

    /// Where the arguments of a dereferenced compound start.
    #[inline(always)]
    pub fn args_at(&self, compound: Word) -> usize {
        compound.address() + if compound.is(Tag::Struct) { WORD } else { 0 }
    }

    /// An argument of a dereferenced compound, from 0, and itself dereferenced.
    #[inline(always)]
    pub fn arg(&self, compound: Word, index: usize) -> Word {
        debug_assert!(index < self.functor(compound).map_or(0, Word::arity));
        self.deref(self.get(self.args_at(compound) + index * WORD))
    }

    /// Those of any dereferenced term, themselves dereferenced.
    #[inline]
    pub fn args(&self, term: Word) -> impl DoubleEndedIterator<Item = Word> + ExactSizeIterator {
        (0..self.functor(term).map_or(0, Word::arity)).map(move |index| self.arg(term, index))
    }

    pub fn variable(&mut self) -> Word {
        self.reserve(1);
        self.push_variable()
    }

    /// Starts a compound, whose arguments are to be pushed next. With arity 0 it is an atom.
    #[inline]
    pub fn open(&mut self, functor: Word) -> Word {
        self.reserve(1 + functor.arity());
        match functor {
            _ if functor.arity() == 0 => functor,
            Word::CONS => Word::pointer(Tag::List, self.top),
            _ => {
                self.push(functor);
                Word::pointer(Tag::Struct, self.top - WORD)
            }
        }
    }

    pub fn compound(&mut self, name: Atom, args: &[Word]) -> Word {
        let compound = self.open(Word::functor(name.index(), args.len()));
        args.iter().for_each(|&arg| self.push(arg));
        compound
    }

    pub fn named(&mut self, name: &str, args: &[Word]) -> Word {
        self.compound(Atom::new(name), args)
    }

    /// `Name/Arity`
    pub fn indicator(&mut self, functor: Word) -> Word {
        self.compound(daigo_lang::atom::SLASH, &[Word::atom(name_of(functor)), count(functor.arity())])
    }

    pub fn list(&mut self, elements: impl IntoIterator<Item = Word>, tail: Word) -> Word {
        let first = self.top;
        for element in elements {
            self.reserve(2);
            self.push_cons(element, Word::pointer(Tag::List, self.top + 2 * WORD));
        }
        if self.top == first {
            return tail;
        }
        self.set(self.top - WORD, tail);
        Word::pointer(Tag::List, first)
    }

    pub fn number(&mut self, number: &Number) -> Word {
        encode_number(number, |header, raw| {
            self.reserve(1 + raw.len());
            let at = self.top;
            self.push(Word(header.0 | Tag::Moved as u64));
            raw.iter().for_each(|&word| self.push(Word(word)));
            at
        })
    }

    /// The header and the raw words of a boxed number.
    fn boxed(&self, word: Word) -> (Word, &[u64]) {
        let (at, header) = (word.address() + WORD, self.get(word.address()));
        (header, self.cells.words(at..at + header.box_length() * WORD))
    }

    /// The value of a dereferenced word, if it is a number.
    #[inline]
    pub fn as_number(&self, word: Word) -> Option<Number> {
        match word.tag() {
            Tag::Int => Some(Number::Int(word.as_int())),
            Tag::Boxed => {
                let (header, raw) = self.boxed(word);
                Some(decode_number(header, raw))
            }
            _ => None,
        }
    }

    #[inline]
    pub fn is_float(&self, word: Word) -> bool {
        word.is(Tag::Boxed) && self.get(word.address()).box_kind() == BoxKind::Float
    }

    /// A copy of any term, in which a `$`-variable is a variable.
    pub fn build<T: TermView>(&mut self, term: T) -> Word {
        self.build_with(term, &mut Default::default())
    }

    /// As [`Heap::build`], with the words for the numbered variables and the `$`-variables that have one so far.
    pub fn build_with<T: TermView>(
        &mut self,
        term: T,
        variables: &mut rustc_hash::FxHashMap<(bool, u64), Word>,
    ) -> Word {
        let root = self.variable();
        let mut pending: SmallVec<[_; 8]> = smallvec::smallvec![(root.address(), term)];
        // Once it is large, shared parts stay shared.
        let mut copies = rustc_hash::FxHashMap::default();
        while let Some((at, term)) = pending.pop() {
            let word = match term.shape() {
                Shape::Var(number) => *variables.entry((false, number as u64)).or_insert(variable_at(at)),
                Shape::Dollar(number) => *variables.entry((true, number)).or_insert(variable_at(at)),
                Shape::Atom(name) => Word::atom(name),
                Shape::Number(number) => self.number(&number),
                Shape::String { .. } => unreachable!("a knowledge base has no strings"),
                Shape::Compound { at, .. } if let Some(&copy) = copies.get(&at) => copy,
                Shape::Compound { name, arity, at } => {
                    let compound = self.open(Word::functor(name.index(), arity as usize));
                    copies.extend((self.top - root.address() > 4096).then_some((at, compound)));
                    let first = self.top;
                    self.top += arity as usize * WORD;
                    pending.extend(term.args().enumerate().rev().map(|(index, arg)| (first + index * WORD, arg)));
                    compound
                }
            };
            self.set(at, word);
        }
        self.deref(root)
    }

    pub fn flatten(&self, word: Word) -> Term {
        daigo_term::flatten(self.view(word)).term
    }
}
