//! An answer as a plain branch, from which a search of a GHC program makes its result as in any mode.

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::term::{Heap, Symbol};
use daigo_lang::{Shape, Term, TermView, atom};
use daigo_meta::Search;
use daigo_meta::branch::Branch;
use rustc_hash::FxHashMap;

use crate::step::ClpStep;

impl<'h> ClpStep<'_, '_, 'h> {
    /// The terms that an answer is about: those of a query, or else the variables that the search began with.
    pub fn shown(&self, search: &Search) -> Vec<HeapTerm<'h>> {
        let variable = |number| self.unifier.heap.constant(Symbol::variable(number));
        if search.is_query {
            self.terms()[0].args().collect()
        } else {
            (0..search.originals.len() as u64).map(variable).collect()
        }
    }

    /// `answer` has the values of so many first variables, then the constraints, and then the history if there is one.
    pub fn leave_with(&mut self, mut answer: Term, values: usize) {
        // A variable that is still open keeps its number, so that the program knows it by its own name.
        let (mut numbers, mut next) = (FxHashMap::default(), values as u64);
        for (value, own) in answer.root().args().zip(0..next) {
            value.variable().into_iter().for_each(|variable| _ = numbers.entry(variable).or_insert(own));
        }
        for cell in answer.cells_mut() {
            if let Shape::Var(variable) = *cell {
                *cell = Shape::Dollar(*numbers.entry(variable).or_insert_with(|| {
                    next += 1;
                    next - 1
                }));
            }
        }
        let (answer, [vars, reported, before]) = (self.unifier.heap.build(&answer), self.terms());
        if answer.args().len() <= values {
            // There was no room for it, which the heap has noted.
            return;
        }
        let (call, mut reported) = (&mut *self.0.unifier.heap.call, reported.elements().unwrap_or_default());
        let constraints = answer.arg(values).elements().unwrap_or_default();
        reported.extend(constraints.into_iter().map(|constraint| call.compound(atom::CURLY, &[constraint])));
        let reported = call.list(reported.into_iter(), atom::NIL.into());
        let terms = call.compound(atom::MAIN, &[vars, reported, before]);
        let empty = Branch::new(call.cons(self.0.branch.handle(), terms), next, false);
        let mut unifier = empty.unifier(call);
        for (value, variable) in answer.args().zip(0..values as u64) {
            if unifier.heap.symbol(value) != Symbol::variable(variable) {
                unifier.bind(variable, value);
            }
        }
        let branch = empty.extended(&mut unifier, answer.args().nth(values + 1)).term(unifier.heap.call);
        drop(unifier);
        self.leave_for(branch);
    }
}
