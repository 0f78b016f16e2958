//! Unification and substitution over lists of bindings.

use std::collections::BTreeSet;

use daigo_ghc::named;
use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_kb::term::{Heap, Symbol};
use daigo_lang::{TermView, atom};
use daigo_term::variables;

use crate::heap::{GhcHeap, GhcUnifier};

/// Each `$`-variable of a term, whether or not the unifier binds it. One may come more than once.
pub fn numbers_in<'h>(call: &mut Call<'h>, term: HeapTerm<'h>) -> Vec<u64> {
    variables(GhcHeap::plain(call).view(term)).filter_map(|variable| variable.symbol.as_variable()).collect()
}

/// `[bind($N, Value), ...]`, without the variables that are their own value. Any further values are constraints, and
/// follow as they are.
pub fn binding_list<'h>(call: &mut Call<'h>, numbers: &[u64], values: HeapTerm<'h>) -> HeapTerm<'h> {
    let mut values = values.elements().unwrap_or_default().into_iter();
    let variables = numbers.iter().map(|&number| HeapTerm::constant(Symbol::variable(number).0));
    let pairs = variables.zip(&mut values).filter(|(variable, value)| variable != value);
    let mut bindings: Vec<_> = pairs.map(|(variable, value)| call.compound(atom::BIND, &[variable, value])).collect();
    bindings.extend(values);
    call.list(bindings.into_iter(), atom::NIL.into())
}

/// Whether an element of a list of bindings is `{Constraint}`.
pub fn is_constraint(binding: HeapTerm<'_>) -> bool {
    binding.functor() == Some((atom::CURLY, 1))
}

pub fn variable_list<'h>(unifier: &mut GhcUnifier<'_, 'h>, numbers: &[u64]) -> HeapTerm<'h> {
    let variables: Vec<_> = numbers.iter().map(|&number| unifier.heap.constant(Symbol::variable(number))).collect();
    unifier.heap.list(&variables, unifier.heap.nil())
}

/// Copies terms together, so that they still share their variables and their parts.
pub fn instances<'h, const N: usize>(
    unifier: &mut GhcUnifier<'_, 'h>,
    terms: [HeapTerm<'h>; N],
    rename: impl FnMut(u64) -> u64,
) -> Done<'h, [HeapTerm<'h>; N]> {
    let all = unifier.heap.call.compound(atom::MAIN, &terms);
    let copy = unifier.instance(all, rename).map_err(Stop::Error)?;
    unifier.heap.check().map(|()| std::array::from_fn(|index| copy.arg(index)))
}

/// Gives the unifier a list of bindings. Of two for one variable, the first counts.
pub fn take_bindings<'h>(unifier: &mut GhcUnifier<'_, 'h>, list: HeapTerm<'h>) -> Done<'h> {
    let all = list.elements().ok_or_else(|| unifier.heap.call.type_error("a list of bindings", list))?;
    for binding in all.into_iter().filter(|&binding| !is_constraint(binding)) {
        let parts = binding
            .pair(atom::BIND)
            .and_then(|(variable, value)| Some((unifier.heap.symbol(variable).as_variable()?, value)));
        let (variable, value) = parts.ok_or_else(|| unifier.heap.call.type_error("bind($N, Term)", binding))?;
        if unifier.binding(variable).is_none() && unifier.walk(value).1 != Symbol::variable(variable) {
            unifier.bind(variable, value);
        }
    }
    Ok(())
}

pub fn unify<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (a, b) = (call.ground(call.arg(0))?, call.ground(call.arg(1))?);
    let mut unifier = GhcHeap::plain(call);
    let start = unifier.mark();
    let (term, bindings) = if unifier.unify(a, b) && !unifier.is_cyclic_since(start) {
        let mut bound: Vec<_> = unifier.made().iter().map(|&(variable, _)| variable).collect();
        bound.sort_unstable();
        let values = variable_list(&mut unifier, &bound);
        let [term, values] = instances(&mut unifier, [a, values], |number| number)?;
        (term, binding_list(unifier.heap.call, &bound, values))
    } else {
        (named!("fail").into(), named!("fail").into())
    };
    drop(unifier);
    call.answer(2, term)?;
    call.answer(3, bindings)
}

pub fn substitute<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (bindings, term) = (call.ground(call.arg(0))?, call.ground(call.arg(1))?);
    let mut unifier = GhcHeap::plain(call);
    let start = unifier.mark();
    take_bindings(&mut unifier, bindings)?;
    let (mut used, mut pending) = (BTreeSet::new(), vec![term]);
    while let Some(term) = pending.pop() {
        for number in numbers_in(unifier.heap.call, term) {
            pending.extend(unifier.binding(number).filter(|_| used.insert(number)));
        }
    }
    let used: Vec<_> = used.into_iter().filter_map(|number| Some((number, unifier.binding(number)?))).collect();
    unifier.undo(start);
    used.iter().for_each(|&(number, value)| unifier.bind(number, value));
    if unifier.is_cyclic_since(start) {
        return Err(Stop::error("these bindings lead in a circle, so applying them would never end"));
    }
    let [result] = instances(&mut unifier, [term], |number| number)?;
    drop(unifier);
    let (numbers, values): (Vec<_>, Vec<_>) = used.into_iter().unzip();
    let values = call.list(values.into_iter(), atom::NIL.into());
    let used = binding_list(call, &numbers, values);
    call.answer(2, result)?;
    call.answer(3, used)
}
