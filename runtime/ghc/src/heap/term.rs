//! Terms on the heap, as primitives and walks see them.

use std::borrow::Cow;
use std::marker::PhantomData;

use daigo_lang::{Atom, Number, Shape, TermView, atom};
use daigo_term::word::{Tag, Word};

use super::TermWord;
use super::map::Map;
use super::sequence::{Sequence, is_version};

/// A term on the heap, as it was when this was made. The lifetime keeps it from outliving a primitive's call:
///
/// ```compile_fail,E0521
/// use daigo_ghc::primitive::{Call, Done, HeapTerm};
///
/// thread_local!(static KEPT: std::cell::Cell<Option<HeapTerm<'static>>> = Default::default());
///
/// fn keep<'h>(call: &mut Call<'h>) -> Done<'h> {
///     KEPT.set(Some(call.arg(0)));
///     Ok(())
/// }
/// ```
///
/// Nor can another thread see it:
///
/// ```compile_fail,E0277
/// fn lend(term: daigo_ghc::primitive::HeapTerm<'_>) {
///     std::thread::scope(|scope| _ = scope.spawn(move || term.is_unbound()));
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HeapTerm<'h>(pub(crate) TermWord, PhantomData<*mut &'h ()>);

impl HeapTerm<'_> {
    #[inline(always)]
    pub(crate) fn new(word: TermWord) -> Self {
        HeapTerm(word.resolve(), PhantomData)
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
        self.0.float()
    }

    /// The head and the tail of a list cell.
    #[inline(always)]
    pub fn cell(self) -> Option<(Self, Self)> {
        self.0.head_and_tail().map(|(head, tail)| (HeapTerm::new(head), HeapTerm::new(tail)))
    }

    /// The functor that a structure shows, which for a version of a vector or a map is not the one that it holds.
    #[inline(always)]
    fn shown_functor(self) -> Word {
        let functor = self.0.functor().expect("it is a structure");
        if is_version(functor) { self.functor_of_version() } else { functor }
    }

    #[cold]
    fn functor_of_version(self) -> Word {
        match Map::of(self.0) {
            Some(map) => Word::functor(atom::MAP.index(), 2 * map.size()),
            None => Word::functor(atom::VECTOR.index(), self.version().length()),
        }
    }

    #[inline(always)]
    fn is_version(self) -> bool {
        self.0.functor().is_some_and(is_version)
    }

    #[cold]
    fn version(self) -> Sequence {
        Sequence::of(self.0).expect("a version is a sequence")
    }

    #[cold]
    fn args_of_version(self) -> Vec<TermWord> {
        match Map::of(self.0) {
            Some(map) => map.pairs().into_iter().flat_map(<[_; 2]>::from).collect(),
            None => self.version().elements(),
        }
    }

    #[inline(never)]
    fn string_length(self) -> usize {
        Sequence::of(self.0).expect("a string is a sequence").length()
    }

    /// A small integer, an atom or a `$`-variable. Panics on any other word.
    #[inline]
    pub fn constant(word: Word) -> Self {
        HeapTerm(TermWord::constant(word).expect("the word is a constant"), PhantomData)
    }

    /// The outermost layer in one word: a constant itself, a compound's functor, or else a word with the term's tag.
    #[inline]
    pub fn symbol(self) -> Word {
        match self.0.tag() {
            Tag::Struct => self.shown_functor(),
            Tag::List => Word::CONS,
            _ => self.0.word(),
        }
    }

    /// An argument, if it is a structure with this functor. Where that is a constant, it takes only one test.
    #[inline(always)]
    pub fn arg_of(self, functor: Word, index: usize) -> Option<Self> {
        (!is_version(functor) && self.0.functor() == Some(functor)).then(|| HeapTerm::new(self.0.arg(index)))
    }

    /// Tells a compound from all others, until the call ends.
    #[inline]
    pub fn address(self) -> usize {
        self.0.address()
    }
}

impl From<Atom> for HeapTerm<'_> {
    fn from(atom: Atom) -> Self {
        HeapTerm::new(TermWord::atom(atom))
    }
}

impl From<u32> for HeapTerm<'_> {
    fn from(n: u32) -> Self {
        HeapTerm::new(TermWord::index(n))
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
            Tag::Boxed if word.is_string() => Shape::String { length: self.string_length(), at },
            Tag::Boxed => Shape::Number(word.unbox()),
            Tag::Unbound | Tag::Moved => unreachable!("{word:?} is not a term"),
        }
    }

    #[inline(always)]
    fn bytes(&self) -> Option<Cow<'_, [u8]>> {
        self.string()
    }

    #[inline(always)]
    fn arg(self, index: usize) -> Self {
        #[cold]
        fn element(term: HeapTerm<'_>, index: usize) -> TermWord {
            Map::of(term.0).map_or_else(|| term.version().element(index).0, |map| map.arg(index))
        }
        HeapTerm::new(if self.is_version() { element(self, index) } else { self.0.arg(index) })
    }

    /// An old version is read in one pass, rather than through its changes for each element.
    #[inline]
    fn args(self) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator {
        let elements = self.is_version().then(|| self.args_of_version());
        let cells = self.0.cells();
        let arity = elements.as_ref().map_or(cells.len(), Vec::len);
        let arg = move |index| elements.as_ref().map_or_else(|| cells.get(index), |all| all[index]);
        (0..arity).map(arg).map(HeapTerm::new)
    }
}
