//! What a built-in needs of the engine that runs it.

use std::cmp::Ordering;
use std::sync::Arc;

use daigo_lang::{Atom, Number, Operators, Term, TermView, atom};
use daigo_term::word::Word;

use crate::Fault;

/// The result of a built-in on the engine `M`. By default it says whether the goal has succeeded.
pub type Done<M, T = bool> = Result<T, Fault<<M as Build>::Term>>;

/// A heap on which terms can be made.
pub trait Build {
    type Term: Copy + Eq;

    /// An atom or a small integer.
    fn constant(&self, word: Word) -> Self::Term;
    fn number(&mut self, number: &Number) -> Self::Term;
    fn variable(&mut self) -> Self::Term;
    /// Without arguments it is an atom.
    fn compound(&mut self, name: Atom, args: &[Self::Term]) -> Self::Term;
}

/// Work whose tables take memory in proportion to a term or a text.
#[derive(Clone, Copy)]
pub enum Work<'t, T> {
    /// Listing its variables, or looking for a cycle.
    Walk(T),
    /// Making a flat term of it.
    Flatten(T),
    /// Reading it as a term.
    Read(&'t str),
}

/// An engine's terms with their bindings. The methods that have bodies are there to be made faster.
pub trait Terms: Build + Sized {
    /// A term as it looks under the bindings.
    type View<'v>: TermView
    where
        Self: 'v;

    fn view(&self, term: Self::Term) -> Self::View<'_>;
    /// The term that is seen, with the bindings at its top followed.
    fn seen(view: Self::View<'_>) -> Self::Term;
    fn is_var(&self, term: Self::Term) -> bool;
    /// Without the occurs check. After a failure, the engine takes back what has been bound.
    fn unify(&mut self, a: Self::Term, b: Self::Term) -> bool;
    /// Runs a test, and takes back all that it has bound.
    fn tentatively(&mut self, test: impl FnOnce(&mut Self) -> bool) -> bool;
    /// The standard order, in which variables come first, oldest first.
    fn compare(&self, a: Self::Term, b: Self::Term) -> Ordering;
    /// A copy with new variables.
    fn copy(&mut self, term: Self::Term) -> Done<Self, Self::Term>;
    /// A flat term on this heap, with the unbound variables that stand for its numbered ones.
    fn build(&mut self, term: Term, variables: &[Self::Term]) -> Self::Term;
    fn operators(&self) -> Arc<Operators>;

    /// The most bytes that one number or text may take.
    fn largest_object(&self) -> usize;
    /// To be asked before a built-in takes so many bytes for a term whose size only a count bounds.
    fn afford_new(&self, bytes: usize) -> Done<Self, ()>;

    /// To be asked before it takes so many bytes in proportion to terms that exist.
    fn afford(&self, _bytes: usize) -> Done<Self, ()> {
        Ok(())
    }

    fn afford_work(&self, _work: Work<'_, Self::Term>) -> Done<Self, ()> {
        Ok(())
    }

    fn intern(&self, text: &str) -> Done<Self, Self::Term> {
        Ok(self.constant(Word::atom(Atom::new(text))))
    }

    /// The head and the tail of a list cell.
    #[inline]
    fn cell(&self, term: Self::Term) -> Option<(Self::Term, Self::Term)> {
        self.view(term).pair(atom::CONS).map(|(head, tail)| (Self::seen(head), Self::seen(tail)))
    }

    fn list(&mut self, elements: &[Self::Term]) -> Self::Term {
        elements.iter().rfold(self.constant(Word::NIL), |tail, &head| self.compound(atom::CONS, &[head, tail]))
    }

    /// A compound whose arguments are new variables.
    fn skeleton(&mut self, name: Atom, arity: usize) -> Self::Term {
        let args: Vec<_> = (0..arity).map(|_| self.variable()).collect();
        self.compound(name, &args)
    }
}
