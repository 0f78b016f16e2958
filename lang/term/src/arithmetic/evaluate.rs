//! The value of an expression that is only known at run time.

use daigo_lang::{Number, Shape, TermView, atom};
use rustc_hash::FxHashMap;

use super::{Fault, Function, Functions, subject};

/// Why an expression has no value, now or ever.
#[derive(Debug, PartialEq)]
pub enum Stall<T> {
    Unbound(T),
    Fault(Fault),
}

enum Step<T> {
    Visit(T),
    Apply(Function, usize),
}

#[inline]
pub fn evaluate<T: TermView>(expression: T, functions: impl Functions, max_bytes: usize) -> Result<Number, Stall<T>> {
    // A larger expression may be shared or cyclic, and a deeper one must keep off the native stack.
    let mut operations = 2048;
    machine_integer(expression, functions, &mut operations)
        .map_or_else(|| any_number(expression, functions, max_bytes), |value| Ok(Number::Int(value)))
}

/// Nearly every expression is a tree of operations on small integers, which need no stack of their own.
fn machine_integer<T: TermView>(term: T, functions: impl Functions, operations: &mut usize) -> Option<i64> {
    match term.shape() {
        Shape::Number(Number::Int(n)) => Some(n),
        Shape::Compound { name, arity: 2, .. } => {
            *operations = operations.checked_sub(1)?;
            let mut operand = |index| machine_integer(term.arg(index), functions, operations);
            functions.function(name, 2)?.on_machine_integers(operand(0)?, operand(1)?)
        }
        _ => None,
    }
}

fn any_number<T: TermView, F: Functions>(expression: T, functions: F, max_bytes: usize) -> Result<Number, Stall<T>> {
    if let Shape::Number(number) = expression.shape() {
        return Ok(number);
    }
    // Past this many compounds the expression may be shared or cyclic, and their values are kept.
    const TREE_SIZE: usize = 64;
    let zero = Number::Int(0);
    let (mut steps, mut values) = (vec![Step::Visit(expression)], Vec::new());
    let (mut compounds, mut known) = (0, FxHashMap::<usize, Option<Number>>::default());
    while let Some(step) = steps.pop() {
        let term = match step {
            Step::Visit(term) => term,
            Step::Apply(function, at) => {
                let operands = &values[values.len() - function.arity()..];
                let value =
                    function.apply(operands.first().unwrap_or(&zero), operands.last().unwrap_or(&zero), max_bytes);
                let value = value.map_err(Stall::Fault)?;
                known.entry(at).and_modify(|known| *known = Some(value.clone()));
                values.truncate(values.len() - function.arity());
                values.push(value);
                continue;
            }
        };
        let function = || {
            let function = term.functor().and_then(|(name, arity)| functions.function(name, arity));
            function.ok_or_else(|| Stall::Fault(Fault::NotEvaluable(subject(term))))
        };
        match term.shape() {
            Shape::Var(_) => return Err(Stall::Unbound(term)),
            Shape::Number(number) => values.push(number),
            Shape::Compound { at, .. } if let Some(value) = known.get(&at) => {
                values.push(value.clone().ok_or(Stall::Fault(Fault::Cyclic))?);
            }
            Shape::Compound { at, .. } => {
                compounds += 1;
                known.extend((compounds > TREE_SIZE).then_some((at, None)));
                let is_one = F::TAKES_LISTS && term.pair(atom::CONS).is_some_and(|it| it.1.atom() == Some(atom::NIL));
                let function = if is_one { Function::Identity } else { function()? };
                steps.push(Step::Apply(function, at));
                steps.extend(term.args().take(function.arity()).rev().map(Step::Visit));
            }
            _ => values.push(function()?.apply(&zero, &zero, max_bytes).map_err(Stall::Fault)?),
        }
    }
    Ok(values.pop().expect("an expression leaves one value"))
}
