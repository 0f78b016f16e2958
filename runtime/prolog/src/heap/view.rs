//! A heap's terms as the shared walks see them.

use std::cmp::Ordering;

use daigo_lang::{Shape, TermView};
use daigo_term::word::{Tag, WORD, Word};
use daigo_term::{Revisits, order};

use super::{Heap, is_pointer, name_of};

/// If it is `RANKED`, a variable shows as a `$`-variable, which has a place in the standard order: that of its age.
#[derive(Clone, Copy)]
pub struct Cell<'h, const RANKED: bool = false> {
    heap: &'h Heap,
    /// Dereferenced.
    pub word: Word,
}

impl<const RANKED: bool> TermView for Cell<'_, RANKED> {
    #[inline(always)]
    fn shape(self) -> Shape {
        let Cell { heap, word } = self;
        match heap.functor(word) {
            Some(name) if word.is(Tag::Atom) => Shape::Atom(name_of(name)),
            Some(functor) => {
                Shape::Compound { name: name_of(functor), arity: functor.arity() as u32, at: word.address() }
            }
            None => match heap.as_number(word) {
                Some(number) => Shape::Number(number),
                None if RANKED => Shape::Dollar(word.address() as u64),
                None => Shape::Var(word.address() / 8),
            },
        }
    }

    #[inline(always)]
    fn arg(self, index: usize) -> Self {
        Cell { word: self.heap.arg(self.word, index), ..self }
    }
}

impl Heap {
    #[inline]
    pub fn view(&self, word: Word) -> Cell<'_> {
        Cell { heap: self, word: self.deref(word) }
    }

    /// In the standard order.
    #[inline]
    pub fn compare(&self, a: Word, b: Word) -> Ordering {
        let (a, b) = (self.deref(a), self.deref(b));
        match (a.tag(), b.tag()) {
            _ if a == b => Ordering::Equal,
            (Tag::Int, Tag::Int) => a.as_int().cmp(&b.as_int()),
            (Tag::Atom, Tag::Atom) => order::names(name_of(a), name_of(b)),
            _ => self.compare_walking(a, b),
        }
    }

    fn compare_walking(&self, a: Word, b: Word) -> Ordering {
        let [a, b] = [a, b].map(|word| Cell::<true> { heap: self, word });
        order::compare(a, b).unwrap_or(Ordering::Equal)
    }

    /// About how many words a dereferenced term takes. A part that is shared may count a few times.
    #[cold]
    pub fn words_in(&self, term: Word) -> usize {
        let (mut pending, mut words) = (smallvec::SmallVec::<[_; 16]>::from_elem(term, 1), 0);
        let mut revisits = Revisits::default();
        while let Some(part) = pending.pop() {
            if !part.is(Tag::Ref) && !revisits.seen(part) {
                words += self.size(part);
                pending.extend(self.args(part).rev().filter(|&arg| is_pointer(arg)));
            }
        }
        words.min(self.top / WORD)
    }
}
