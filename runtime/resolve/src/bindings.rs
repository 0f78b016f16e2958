//! A unifier as the engine that the shared built-ins run on.

use std::cmp::Ordering;
use std::sync::Arc;

use daigo_builtins::{Build, Done, Fault, Terms, message};
use daigo_kb::term::{Heap, Symbol, Unifier, View};
use daigo_lang::{Atom, Diagnostic, Number, Operators, Shape, Term};
use daigo_term::word::Word;

pub struct Bindings<'b, H: Heap> {
    pub unifier: &'b mut Unifier<H>,
    pub operators: &'b Arc<Operators>,
}

impl<H: Heap> Bindings<'_, H> {
    /// What to say of a fault in the built-in of this name. These engines catch nothing.
    #[cold]
    pub fn error(&mut self, fault: Fault<H::Term>, name: &str) -> Box<Diagnostic> {
        let ball = fault.ball(self, None);
        let ball = message::abridged(self.view(ball));
        let error = message::uncaught(ball.root(), self.operators);
        Box::new(if message::is_constraint(ball.root(), name) { error.help(message::CONSTRAINT_HINT) } else { error })
    }
}

impl<H: Heap> Build for Bindings<'_, H> {
    type Term = H::Term;

    #[inline]
    fn constant(&self, word: Word) -> H::Term {
        self.unifier.heap.constant(Symbol(word))
    }

    #[inline]
    fn number(&mut self, number: &Number) -> H::Term {
        self.unifier.heap.number(number)
    }

    fn variable(&mut self) -> H::Term {
        self.unifier.fresh()
    }

    fn compound(&mut self, name: Atom, args: &[H::Term]) -> H::Term {
        self.unifier.heap.compound(Symbol::functor(name, args.len()), args)
    }
}

impl<H: Heap> Terms for Bindings<'_, H> {
    type View<'v>
        = View<'v, H>
    where
        Self: 'v;

    #[inline(always)]
    fn view(&self, term: H::Term) -> View<'_, H> {
        self.unifier.view(term)
    }

    #[inline(always)]
    fn seen(view: View<'_, H>) -> H::Term {
        view.term
    }

    #[inline]
    fn is_var(&self, term: H::Term) -> bool {
        self.unifier.walk(term).1.as_variable().is_some()
    }

    #[inline]
    fn unify(&mut self, a: H::Term, b: H::Term) -> bool {
        self.unifier.unify(a, b)
    }

    fn tentatively(&mut self, test: impl FnOnce(&mut Self) -> bool) -> bool {
        let mark = self.unifier.mark();
        let holds = test(self);
        self.unifier.undo(mark);
        holds
    }

    #[inline]
    fn compare(&self, a: H::Term, b: H::Term) -> Ordering {
        self.unifier.compare(a, b)
    }

    fn copy(&mut self, term: H::Term) -> Done<Self, H::Term> {
        self.unifier.variant(term).map_err(Fault::from)
    }

    fn build(&mut self, mut term: Term, variables: &[H::Term]) -> H::Term {
        let mut written = rustc_hash::FxHashMap::default();
        for cell in term.cells_mut() {
            let variable = match *cell {
                Shape::Var(index) => variables[index],
                // In text, `$1` is one more way to name a variable.
                Shape::Dollar(number) => *written.entry(number).or_insert_with(|| self.unifier.fresh()),
                _ => continue,
            };
            *cell = Shape::Dollar(self.unifier.walk(variable).1.as_variable().expect("it is unbound"));
        }
        self.unifier.heap.build(&term)
    }

    fn operators(&self) -> Arc<Operators> {
        self.operators.clone()
    }

    #[inline]
    fn largest_object(&self) -> usize {
        self.unifier.heap.largest_object()
    }

    fn afford_new(&self, bytes: usize) -> Done<Self, ()> {
        if bytes > self.largest_object() { Err(Fault::MEMORY) } else { Ok(()) }
    }
}
