//! The outermost layer of a term, in one word.

use daigo_lang::Atom;
use daigo_lang::program::Indicator;
use daigo_term::word::{Tag, Word};

/// A small integer, a variable, an atom or a functor, as its heap word; or the mark of a number that needs a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(pub Word);

impl Symbol {
    pub const NIL: Symbol = Symbol(Word::NIL);
    pub const CONS: Symbol = Symbol(Word::CONS);
    pub const BOXED: Symbol = Symbol(Word::pointer(Tag::Boxed, 0));

    /// A functor, or an atom if the arity is 0.
    #[inline]
    pub const fn functor(name: Atom, arity: usize) -> Symbol {
        Symbol(Word::functor(name.index(), arity))
    }

    #[inline]
    pub const fn variable(number: u64) -> Symbol {
        Symbol(Word::dollar(number))
    }

    /// For counts and codes, which are far too small to need a box.
    #[inline]
    pub fn count(n: u64) -> Symbol {
        Symbol(Word::int(n as i64).expect("a count is a small integer"))
    }

    #[inline]
    pub fn as_variable(self) -> Option<u64> {
        self.0.as_dollar()
    }

    #[inline]
    pub fn as_int(self) -> Option<i64> {
        self.0.is(Tag::Int).then(|| self.0.as_int())
    }

    #[inline]
    pub fn is_boxed(self) -> bool {
        self.0.is(Tag::Boxed)
    }

    /// The name and arity of an atom or a functor.
    #[inline]
    pub fn indicator(self) -> Option<Indicator> {
        (self.0.is(Tag::Atom) && self.as_variable().is_none())
            .then(|| Indicator { name: Atom::from_index(self.0.name()), arity: self.0.arity() })
    }

    #[inline]
    pub fn arity(self) -> usize {
        self.indicator().map_or(0, |it| it.arity)
    }
}

impl From<Indicator> for Symbol {
    fn from(Indicator { name, arity }: Indicator) -> Symbol {
        Symbol::functor(name, arity)
    }
}

impl From<Atom> for Symbol {
    fn from(name: Atom) -> Symbol {
        Symbol::functor(name, 0)
    }
}
