//! What an index may be asked, when `2`, `2.0` and `1 + 1` are all equal.

use std::sync::{Arc, Mutex, Weak};

use daigo_ghc::primitive::HeapTerm;
use daigo_host::threads::lock;
use daigo_kb::Fallible;
use daigo_kb::clause::Cursor;
use daigo_kb::relation::Relation;
use daigo_kb::term::{Heap, Symbol};
use daigo_lang::{Number, Shape, TermView};
use daigo_linear::Real;
use daigo_meta::heap::GhcUnifier;
use rustc_hash::FxHashMap;

use crate::equate::{is_expression, is_operation};
use crate::store::Store;

/// How many compounds of each argument a key keeps.
const OUTLINE: usize = 8;
/// Below this, every integer is a float.
const EXACT: f64 = 1.0 / f64::EPSILON;

/// The kinds of arithmetic that one argument has in the heads of a relation.
#[derive(Clone, Copy, Default)]
struct Column {
    has_integers: bool,
    has_whole_floats: bool,
    /// Such as `1 + 1`, or a float that is uncertain in its last digits.
    has_others: bool,
}

/// The columns of the relations that have been asked, by their address.
#[derive(Default)]
pub struct Heads(Mutex<FxHashMap<usize, Known>>);

struct Known {
    /// It keeps another relation from getting the address.
    relation: Weak<Relation>,
    columns: Arc<[Column]>,
}

impl Column {
    /// Notes the next term.
    fn read(&mut self, code: &mut Cursor<'_>) {
        let mut missing = 1;
        while missing > 0 {
            let symbol = code.symbol();
            missing = missing - 1 + symbol.arity();
            self.has_integers |= symbol.as_int().is_some();
            match symbol.is_boxed().then(|| code.number()) {
                Some(number @ Number::Float(x)) if Real::from(&number).is_precise() && x.abs() < EXACT => {
                    self.has_whole_floats |= x.fract() == 0.0
                }
                Some(_) => self.has_others = true,
                None => self.has_others |= is_operation(symbol),
            }
        }
    }

    /// The one way in which its heads can have this value, if there is just one.
    fn spelling(self, value: Real) -> Option<Number> {
        let x = value.estimate();
        match (self.has_integers, self.has_whole_floats) {
            _ if self.has_others || !value.is_precise() || x.abs() >= EXACT => None,
            _ if x.fract() != 0.0 => Some(Number::Float(x)),
            (_, false) => Some(Number::Int(x as i64)),
            // Zero has two floats.
            (false, true) if x != 0.0 => Some(Number::Float(x)),
            _ => None,
        }
    }
}

impl Heads {
    fn of(&self, relation: &Arc<Relation>, arity: usize) -> Fallible<Arc<[Column]>> {
        let (mut known, address) = (lock(&self.0), Arc::as_ptr(relation) as usize);
        if let Some(Known { columns, .. }) = known.get(&address) {
            return Ok(columns.clone());
        }
        if known.len().is_power_of_two() {
            known.retain(|_, it| it.relation.strong_count() > 0);
        }
        let mut columns = vec![Column::default(); arity];
        relation.for_each(|_, clause| {
            let mut code = clause.cursor();
            code.symbol();
            columns.iter_mut().for_each(|column| column.read(&mut code));
            Ok(())
        })?;
        let columns = Arc::<[Column]>::from(columns);
        known.insert(address, Known { relation: Arc::downgrade(relation), columns: columns.clone() });
        Ok(columns)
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
        let columns = self.of(relation, functor.arity())?;
        let part = |(argument, &column)| outline(unifier, store, argument, column, &mut { OUTLINE });
        let arguments: Vec<_> = goal.args().zip(columns.iter()).map(part).collect();
        Ok(unifier.heap.compound(functor, &arguments))
    }
}

fn outline<'h>(
    unifier: &mut GhcUnifier<'_, 'h>,
    store: &Store<'h>,
    term: HeapTerm<'h>,
    column: Column,
    budget: &mut usize,
) -> HeapTerm<'h> {
    let (view, anything) = (unifier.view(term), unifier.heap.constant(Symbol::variable(unifier.next)));
    let value = match view.shape() {
        Shape::Atom(_) => return view.term,
        Shape::Compound { .. } if *budget > 0 && !(is_operation(view.symbol) && is_expression(view)) => {
            *budget -= 1;
            let (functor, compound) = (view.symbol, view.term);
            let args: Vec<_> = compound.args().map(|arg| outline(unifier, store, arg, column, budget)).collect();
            return unifier.heap.compound(functor, &args);
        }
        Shape::Number(number) => Some(Real::from(&number)),
        Shape::Var(variable) => Some(store.alias(variable as u64)).filter(|it| it.root.is_none()).map(|it| it.offset),
        _ => None,
    };
    value.and_then(|value| column.spelling(value)).map_or(anything, |number| unifier.heap.number(&number))
}
