//! A term as it looks under its bindings, and copies of that.

use daigo_lang::{Atom, Number, Shape, Term, TermView};
use daigo_term::{Flattened, flatten_within};

use super::{Heap, Symbol, Unifier};
use crate::{Fallible, refuse};

/// A copy is made by way of a flat term and its tables, which take far more than it does. So each of its cells counts as
/// so many bytes of the largest object.
const BYTES_PER_COPIED_CELL: usize = 32;

/// Lets every walk over a [`TermView`] see through the bindings.
pub struct View<'u, H: Heap> {
    unifier: &'u Unifier<H>,
    pub term: H::Term,
    pub symbol: Symbol,
    perspective: Perspective,
}

#[derive(Clone, Copy, PartialEq)]
enum Perspective {
    /// Bindings are followed.
    Bound,
    /// Unbound variables look like `$`-constants, which have a place in the standard order.
    Ordered,
    /// The term comes from another branch, so the bindings are not its own.
    Foreign,
}

impl<H: Heap> Clone for View<'_, H> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H: Heap> Copy for View<'_, H> {}

impl<H: Heap> View<'_, H> {
    /// The number in a term whose symbol is boxed.
    pub fn unbox(self) -> Number {
        self.unifier.heap.unbox(self.term)
    }
}

impl<H: Heap> TermView for View<'_, H> {
    #[inline(always)]
    fn shape(self) -> Shape {
        if let Some(n) = self.symbol.as_int() {
            return Shape::Number(Number::Int(n));
        }
        match (self.symbol.as_variable(), self.symbol.indicator()) {
            (Some(number), _) if self.perspective == Perspective::Ordered => Shape::Dollar(number),
            (Some(number), _) => Shape::Var(number as usize),
            (_, Some(functor)) if functor.arity == 0 => Shape::Atom(functor.name),
            (_, Some(functor)) => Shape::Compound {
                name: functor.name,
                arity: functor.arity as u32,
                at: self.unifier.heap.address(self.term),
            },
            _ => Shape::Number(self.unbox()),
        }
    }

    #[inline(always)]
    fn arg(self, index: usize) -> Self {
        self.unifier.view_as(self.unifier.heap.arg(self.term, index), self.perspective)
    }

    #[inline(always)]
    fn functor(self) -> Option<(Atom, usize)> {
        self.symbol.indicator().map(|it| (it.name, it.arity))
    }
}

impl<H: Heap> Unifier<H> {
    #[inline(always)]
    fn view_as(&self, term: H::Term, perspective: Perspective) -> View<'_, H> {
        let (term, symbol) =
            if perspective == Perspective::Foreign { (term, self.heap.symbol(term)) } else { self.walk(term) };
        View { unifier: self, term, symbol, perspective }
    }

    #[inline(always)]
    pub fn view(&self, term: H::Term) -> View<'_, H> {
        self.view_as(term, Perspective::Bound)
    }

    /// The standard order, in which variables come first, oldest first.
    #[inline]
    pub fn compare(&self, a: H::Term, b: H::Term) -> std::cmp::Ordering {
        let (a, b) = (self.view_as(a, Perspective::Ordered), self.view_as(b, Perspective::Ordered));
        match (a.symbol.as_int(), b.symbol.as_int()) {
            (Some(a), Some(b)) => a.cmp(&b),
            _ => daigo_term::compare(a, b).ok().expect("an ordered view shows no variable"),
        }
    }

    /// The term with its bindings applied, and each variable that is left as `rename` numbers it.
    /// That is asked once for each, in order of first appearance.
    pub fn instance(&mut self, term: H::Term, rename: impl FnMut(u64) -> u64) -> Fallible<H::Term> {
        self.copy(term, Perspective::Bound, rename)
    }

    /// A copy with fresh variables.
    pub fn variant(&mut self, term: H::Term) -> Fallible<H::Term> {
        self.refreshed(term, Perspective::Bound)
    }

    /// A copy with fresh variables of a term from another branch.
    pub fn adopt(&mut self, term: H::Term) -> Fallible<H::Term> {
        let is_ground = daigo_term::variables(self.view_as(term, Perspective::Foreign)).next().is_none();
        if is_ground { Ok(term) } else { self.refreshed(term, Perspective::Foreign) }
    }

    fn refreshed(&mut self, term: H::Term, perspective: Perspective) -> Fallible<H::Term> {
        let mut numbers = self.next..;
        let copy = self.copy(term, perspective, |_| numbers.next().unwrap_or_default());
        self.next = numbers.start;
        copy
    }

    fn copy(
        &mut self,
        term: H::Term,
        perspective: Perspective,
        mut rename: impl FnMut(u64) -> u64,
    ) -> Fallible<H::Term> {
        let view = self.view_as(term, perspective);
        match view.symbol.as_variable() {
            Some(variable) => return Ok(self.heap.constant(Symbol::variable(rename(variable)))),
            None if view.symbol.arity() == 0 => return Ok(view.term),
            None => {}
        }
        let Some(Flattened { mut term, variables }) =
            flatten_within(view, self.heap.largest_object() / BYTES_PER_COPIED_CELL)
        else {
            return refuse("out of memory: a term is too large to copy within --max-memory");
        };
        let numbers: Vec<_> = variables.iter().filter_map(|it| it.symbol.as_variable()).map(rename).collect();
        for cell in term.cells_mut() {
            if let Shape::Var(index) = *cell {
                *cell = Shape::Dollar(numbers[index]);
            }
        }
        Ok(self.heap.build(&term))
    }

    /// `name(args...)`, outside the heap.
    pub fn export(&self, name: Atom, args: impl IntoIterator<Item = H::Term>) -> Term {
        Flattened::compound(name, &args.into_iter().map(|arg| self.view(arg)).collect::<Vec<_>>()).term
    }
}
