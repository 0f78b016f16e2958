//! GHC's heap, as the unifier sees it.

use std::cell::Cell;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_kb::term::{Heap, Symbol, Unifier};
use daigo_lang::{MAX_ARITY, MAX_DOLLAR, Number, Shape, Term, TermView, atom};
use daigo_term::word::Tag;

use crate::array::Array;
use crate::strings;

pub struct GhcHeap<'c, 'h> {
    pub call: &'c mut Call<'h>,
    /// `None` for terms that come from the program and not from a search.
    bindings: Option<Array<'h>>,
    /// Why all that has been done with this heap is void.
    stop: Cell<Option<Stop<'h>>>,
}

pub type GhcUnifier<'c, 'h> = Unifier<GhcHeap<'c, 'h>>;

impl<'c, 'h> GhcHeap<'c, 'h> {
    /// A unifier that starts without bindings.
    pub fn plain(call: &'c mut Call<'h>) -> GhcUnifier<'c, 'h> {
        Unifier::new(GhcHeap { call, bindings: None, stop: Cell::new(None) }, 0)
    }

    /// A unifier that starts with these bindings, and numbers its new variables from `next`.
    #[inline]
    pub fn with(call: &'c mut Call<'h>, bindings: Array<'h>, next: u64) -> GhcUnifier<'c, 'h> {
        Unifier::new(GhcHeap { call, bindings: Some(bindings), stop: Cell::new(None) }, next)
    }

    /// To be asked before any result is used.
    #[inline]
    pub fn check(&self) -> Done<'h> {
        self.stop.take().map_or(Ok(()), Err)
    }

    #[cold]
    fn string(&mut self, args: &[HeapTerm<'h>]) -> Option<HeapTerm<'h>> {
        let bytes = strings::spelt(args.iter().map(|arg| arg.shape())).filter(|_| !args.is_empty())?;
        self.call.string(&bytes).ok()
    }

    #[cold]
    fn rare_symbol(&self, term: HeapTerm<'h>) -> Symbol {
        if term.is_unbound() {
            self.stop.set(Some(Stop::Wait(term)));
            return Symbol::NIL;
        }
        if term.is_string() {
            return strings::symbol(term).unwrap_or_else(|| {
                self.stop.set(Some(Stop::error(format!("a knowledge base takes no string of over {MAX_ARITY} bytes"))));
                Symbol::NIL
            });
        }
        // The reader makes a `$`-variable of `$(1)`, but cannot of `$(N)`.
        let number = term.arg(0).integer().and_then(|number| u64::try_from(number).ok());
        let number = number.filter(|&number| number <= MAX_DOLLAR && self.bindings.is_none());
        number.map_or(Symbol(term.symbol()), Symbol::variable)
    }
}

impl<'h> Heap for GhcHeap<'_, 'h> {
    type Term = HeapTerm<'h>;

    #[inline(always)]
    fn symbol(&self, term: HeapTerm<'h>) -> Symbol {
        match Symbol(term.symbol()) {
            symbol if symbol.0.is(Tag::Ref) || symbol == Symbol::functor(atom::DOLLAR, 1) => self.rare_symbol(term),
            symbol if symbol.is_boxed() => {
                if term.is_string() {
                    self.rare_symbol(term)
                } else {
                    Symbol::BOXED
                }
            }
            symbol => symbol,
        }
    }

    #[inline(always)]
    fn arg(&self, compound: HeapTerm<'h>, index: usize) -> HeapTerm<'h> {
        if compound.is_string() { strings::arg(compound, index) } else { compound.arg(index) }
    }

    #[inline(always)]
    fn address(&self, compound: HeapTerm<'h>) -> usize {
        compound.address()
    }

    fn unbox(&self, term: HeapTerm<'h>) -> Number {
        let Shape::Number(number) = term.shape() else { unreachable!("only numbers are boxed") };
        number
    }

    #[inline(always)]
    fn binding(&self, variable: u64) -> Option<HeapTerm<'h>> {
        self.bindings.as_ref()?.get(variable)
    }

    #[inline]
    fn largest_object(&self) -> usize {
        self.call.largest_object()
    }

    #[inline(always)]
    fn constant(&self, symbol: Symbol) -> HeapTerm<'h> {
        HeapTerm::constant(symbol.0)
    }

    #[inline]
    fn number(&mut self, number: &Number) -> HeapTerm<'h> {
        self.call.number(number)
    }

    #[inline(always)]
    fn compound(&mut self, functor: Symbol, args: &[HeapTerm<'h>]) -> HeapTerm<'h> {
        match daigo_lang::Atom::from_index(functor.0.name()) {
            atom::STRING if let Some(string) = self.string(args) => string,
            name => self.call.compound(name, args),
        }
    }

    fn build(&mut self, term: &Term) -> HeapTerm<'h> {
        self.call.build(strings::restored(term).as_ref().unwrap_or(term)).unwrap_or_else(|stop| {
            self.stop.set(Some(stop));
            self.nil()
        })
    }
}
