//! Terms with `$`-variables, on any heap.
//!
//! A `$`-variable is never overwritten. Its binding lies beside the term, in a [`Unifier`], so branches of a search
//! share their terms and differ only in their bindings.

mod excerpt;
mod scratch;
mod symbol;
mod unify;
mod view;

use daigo_lang::{Number, Term};
pub use excerpt::Excerpt;
pub use scratch::{Cell, Scratch};
pub use symbol::Symbol;
pub use unify::{Mark, Unifier};
pub use view::View;

/// Where terms live: the GHC heap, or a [`Scratch`].
pub trait Heap {
    type Term: Copy + Eq;

    fn symbol(&self, term: Self::Term) -> Symbol;
    fn arg(&self, compound: Self::Term, index: usize) -> Self::Term;
    /// Tells a compound from all others.
    fn address(&self, compound: Self::Term) -> usize;
    /// The number in a term whose symbol is boxed.
    fn unbox(&self, term: Self::Term) -> Number;
    /// What earlier steps have bound a variable to.
    fn binding(&self, variable: u64) -> Option<Self::Term>;
    /// The most bytes that one term may take.
    fn largest_object(&self) -> usize;

    /// The term that is just this atom, small integer or variable.
    fn constant(&self, symbol: Symbol) -> Self::Term;
    fn number(&mut self, number: &Number) -> Self::Term;
    fn compound(&mut self, functor: Symbol, args: &[Self::Term]) -> Self::Term;
    /// A copy of a flat term whose only variables are `$`-variables.
    fn build(&mut self, term: &Term) -> Self::Term;

    #[inline]
    fn nil(&self) -> Self::Term {
        self.constant(Symbol::NIL)
    }

    #[inline]
    fn list(&mut self, elements: &[Self::Term], tail: Self::Term) -> Self::Term {
        elements.iter().rfold(tail, |tail, &head| self.compound(Symbol::CONS, &[head, tail]))
    }
}
