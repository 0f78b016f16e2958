//! What an index may be asked, when `2`, `2.0` and `1 + 1` are all equal.

use std::sync::{Arc, Mutex};

use daigo_ghc::primitive::HeapTerm;
use daigo_lang::{Number, Shape, TermView};
use daigo_linear::Real;
use daigo_rbu::Fallible;
use daigo_rbu::relation::Relation;
use daigo_rbu::term::{Heap, Symbol};
use rustc_hash::FxHashMap;

use super::equate::{is_expression, is_operation};
use super::store::Store;
use crate::knowledge::heap::GhcUnifier;
use crate::lock;

/// How many compounds of each argument a key keeps.
const OUTLINE: usize = 8;

/// For the relations that have been asked, by their address: whether each argument has no arithmetic but integers in
/// any head. The relation is kept so that its address stays its own.
#[derive(Default)]
pub struct Heads(Mutex<FxHashMap<usize, (Arc<Relation>, Arc<[bool]>)>>);

impl Heads {
    fn of(&self, relation: &Arc<Relation>, arity: usize) -> Fallible<Arc<[bool]>> {
        let (mut known, address) = (lock(&self.0), Arc::as_ptr(relation) as usize);
        if let Some((_, is_integral)) = known.get(&address) {
            return Ok(is_integral.clone());
        }
        let mut is_integral = vec![true; arity];
        relation.for_each(|_, clause| {
            let mut symbols = clause.cursor().symbols().skip(1);
            for is_integral in &mut is_integral {
                let mut missing = 1;
                while let Some(symbol) = (missing > 0).then(|| symbols.next()).flatten() {
                    *is_integral &= !symbol.is_boxed() && !is_operation(symbol);
                    missing = missing - 1 + symbol.arity();
                }
            }
            Ok(())
        })?;
        Ok(known.entry(address).or_insert((relation.clone(), is_integral.into())).1.clone())
    }

    /// The goal, with a variable for each number that an index could miss.
    pub fn key<'h>(
        &self,
        unifier: &mut GhcUnifier<'_, 'h>,
        store: &Store<'h>,
        relation: &Arc<Relation>,
        goal: HeapTerm<'h>,
    ) -> Fallible<HeapTerm<'h>> {
        let (goal, functor) = unifier.walk(goal);
        let is_integral = self.of(relation, functor.arity())?;
        let part = |(argument, &is_integral)| outline(unifier, store, argument, is_integral, &mut { OUTLINE });
        let arguments: Vec<_> = goal.args().zip(is_integral.iter()).map(part).collect();
        Ok(unifier.heap.compound(functor, &arguments))
    }
}

fn outline<'h>(
    unifier: &mut GhcUnifier<'_, 'h>,
    store: &Store<'h>,
    term: HeapTerm<'h>,
    is_integral: bool,
    budget: &mut usize,
) -> HeapTerm<'h> {
    let (view, anything) = (unifier.view(term), unifier.heap.constant(Symbol::variable(unifier.next)));
    let value = match view.shape() {
        Shape::Atom(_) => return view.term,
        Shape::Compound { .. } if *budget > 0 && !(is_operation(view.symbol) && is_expression(view)) => {
            *budget -= 1;
            let (functor, compound) = (view.symbol, view.term);
            let args: Vec<_> = compound.args().map(|arg| outline(unifier, store, arg, is_integral, budget)).collect();
            return unifier.heap.compound(functor, &args);
        }
        Shape::Number(number) => Some(Real::from(&number)),
        Shape::Var(variable) => Some(store.alias(variable as u64)).filter(|it| it.root.is_none()).map(|it| it.offset),
        _ => None,
    };
    let integer = value.and_then(Real::as_whole).filter(|_| is_integral);
    integer.map_or(anything, |integer| unifier.heap.number(&Number::Int(integer)))
}
