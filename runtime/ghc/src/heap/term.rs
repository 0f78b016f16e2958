//! Terms on the heap, seen and made through the flat term's interface.

use std::marker::PhantomData;

use daigo_lang::{Atom, Number, Shape, Term, TermView, atom};
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;

use super::sequence::{Sequence, is_version};
use super::{Allocator, Heap, cell};

/// A term on the heap, as it was when this was made. The lifetime keeps it from outliving a primitive's call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HeapTerm<'h>(pub(crate) Word, PhantomData<*mut &'h ()>);

impl HeapTerm<'_> {
    #[inline(always)]
    pub(crate) fn new(word: Word) -> Self {
        HeapTerm(cell::resolve(word), PhantomData)
    }

    #[inline]
    pub fn is_unbound(self) -> bool {
        self.0.is(Tag::Ref)
    }

    #[inline]
    pub fn small_integer(self) -> Option<i64> {
        self.0.is(Tag::Int).then(|| self.0.as_int())
    }

    #[inline]
    pub fn float(self) -> Option<f64> {
        cell::float(self.0)
    }

    /// The head and the tail of a list cell.
    #[inline(always)]
    pub fn cell(self) -> Option<(Self, Self)> {
        let part = |index| HeapTerm::new(cell::term_at(self.0.untagged(Tag::List) + index * WORD));
        self.0.is(Tag::List).then(|| (part(0), part(1)))
    }

    /// Quicker than `args`, for a term that is known to be no version of a sequence.
    #[inline(always)]
    pub(crate) fn plain_args(self) -> impl ExactSizeIterator<Item = Self> {
        let (first, arity) = if self.0.is(Tag::Atom) { (0, 0) } else { cell::arguments(self.0) };
        (0..arity).map(move |index| HeapTerm::new(cell::term_at(first + index * WORD)))
    }

    /// The functor that a structure shows, which for a version of a sequence is not the one that it holds.
    #[inline(always)]
    fn shown_functor(self) -> Word {
        let functor = cell::load(self.0.untagged(Tag::Struct));
        if is_version(functor) { self.functor_of_version() } else { functor }
    }

    #[cold]
    fn functor_of_version(self) -> Word {
        let Sequence { name, length, .. } = self.version();
        Word::functor(name.index(), length)
    }

    #[inline(always)]
    fn is_version(self) -> bool {
        self.0.is(Tag::Struct) && is_version(cell::load(self.0.untagged(Tag::Struct)))
    }

    #[cold]
    fn version(self) -> Sequence {
        Sequence::of(self.0).expect("a version is a sequence")
    }

    /// A small integer, an atom or a `$`-variable. Panics on any other word.
    #[inline]
    pub fn constant(word: Word) -> Self {
        assert!(word.is(Tag::Int) || word.is(Tag::Atom));
        HeapTerm(word, PhantomData)
    }

    /// The outermost layer in one word: a constant itself, a compound's functor, or else a word with the term's tag.
    #[inline]
    pub fn symbol(self) -> Word {
        match self.0.tag() {
            Tag::Struct => self.shown_functor(),
            Tag::List => Word::CONS,
            _ => self.0,
        }
    }

    /// Tells a compound from all others, until the call ends.
    #[inline]
    pub fn address(self) -> usize {
        self.0.address()
    }
}

impl From<Atom> for HeapTerm<'_> {
    fn from(atom: Atom) -> Self {
        HeapTerm::new(Word::atom(atom))
    }
}

impl From<u32> for HeapTerm<'_> {
    fn from(n: u32) -> Self {
        HeapTerm::new(Word::index(n))
    }
}

impl TermView for HeapTerm<'_> {
    #[inline]
    fn shape(self) -> Shape {
        let (word, at) = (self.0, self.0.address());
        match word.tag() {
            Tag::Int => Shape::Number(Number::Int(word.as_int())),
            Tag::Ref => Shape::Var(at),
            Tag::List => Shape::Compound { name: atom::CONS, arity: 2, at },
            Tag::Struct => {
                let functor = self.shown_functor();
                Shape::Compound { name: Atom::from_index(functor.name()), arity: functor.arity() as u32, at }
            }
            Tag::Atom if let Some(number) = word.as_dollar() => Shape::Dollar(number),
            Tag::Atom => Shape::Atom(Atom::from_index(word.name())),
            Tag::Boxed => Shape::Number(cell::unbox(word)),
            Tag::Unbound | Tag::Moved => unreachable!("{word:?} is not a term"),
        }
    }

    #[inline]
    fn arg(self, index: usize) -> Self {
        assert!(self.0.is(Tag::List) || self.0.is(Tag::Struct));
        if self.is_version() {
            return HeapTerm::new(self.version().element(index).0);
        }
        let (first, arity) = cell::arguments(self.0);
        assert!(index < arity);
        HeapTerm::new(cell::term_at(first + index * WORD))
    }

    /// An old version is read in one pass, rather than through its changes for each element.
    #[inline]
    fn args(self) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator {
        let elements = self.is_version().then(|| self.version().elements());
        let (first, arity) = match (&elements, self.0.tag()) {
            (Some(elements), _) => (0, elements.len()),
            (_, Tag::List | Tag::Struct) => cell::arguments(self.0),
            _ => (0, 0),
        };
        let arg = move |index| elements.as_ref().map_or_else(|| cell::term_at(first + index * WORD), |all| all[index]);
        (0..arity).map(arg).map(HeapTerm::new)
    }
}

impl Heap {
    /// A compound with its arguments still to be stored, and their address.
    #[inline]
    fn blank_compound(&mut self, name: Atom, arity: usize) -> (Word, usize) {
        if (name, arity) == (atom::CONS, 2) {
            let address = self.allocate(2);
            return (Word::pointer(Tag::List, address), address);
        }
        let address = self.allocate(1 + arity);
        cell::store(address, Word::functor(name.index(), arity));
        (Word::pointer(Tag::Struct, address), address + WORD)
    }

    /// An argument may be [`Word::UNBOUND`], for a new variable.
    #[inline]
    pub fn compound(&mut self, name: Atom, args: impl ExactSizeIterator<Item = Word>) -> Word {
        if args.len() == 0 {
            return Word::atom(name);
        }
        let (compound, first) = self.blank_compound(name, args.len());
        cell::store_all(first, args);
        compound
    }

    pub fn list(&mut self, elements: impl DoubleEndedIterator<Item = Word>, tail: Word) -> Word {
        elements.rfold(tail, |tail, head| self.object(Tag::List, &[head, tail]))
    }

    /// A copy of a flat term, with new variables.
    pub fn build(&mut self, term: &Term) -> Word {
        let root = self.allocate(1);
        let (mut variables, mut compounds) = (FxHashMap::default(), FxHashMap::default());
        let mut pending = vec![(root, term.root())];
        while let Some((address, node)) = pending.pop() {
            let word = match node.shape() {
                Shape::Var(number) => match *variables.entry(number).or_insert(address) {
                    home if home == address => Word::UNBOUND,
                    home => Word::pointer(Tag::Ref, home),
                },
                Shape::Atom(name) => Word::atom(name),
                Shape::Number(number) => self.number(&number),
                Shape::Dollar(number) => Word::dollar(number),
                Shape::Compound { name, arity, at } => *compounds.entry(at).or_insert_with(|| {
                    let (compound, first) = self.blank_compound(name, arity as usize);
                    pending.extend((first..).step_by(WORD).zip(node.args()));
                    compound
                }),
            };
            cell::store(address, word);
        }
        cell::term_at(root)
    }
}
