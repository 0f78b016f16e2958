//! Expressions: a whole batch at a time if all is integers, and else one binding at a time.

use daigo_kb::Fallible;
use daigo_kb::packed::value::{self, NONE};
use daigo_kb::packed::{Entry, Value};
use daigo_lang::Number;
use daigo_resolve::arithmetic_error;
use daigo_term::arithmetic::{self, FullProlog, Function, Functions, Stall};

use super::act::Interpreter;
use super::frame::Frame;
use crate::rule::{Expression, Operand, Operator, Scalar};

/// Prolog's functions, without those whose values change: a rule may be evaluated any number of times.
#[derive(Clone, Copy)]
struct Repeatable;

impl Functions for Repeatable {
    const TAKES_LISTS: bool = true;

    fn function(self, name: daigo_lang::Atom, arity: usize) -> Option<Function> {
        use Function::*;
        FullProlog.function(name, arity).filter(|it| !matches!(it, Random | RandomFloat | CpuTime | RealTime))
    }
}

impl Interpreter<'_> {
    pub(super) fn integers(&self, expression: &Expression, frame: &Frame) -> Option<Vec<i64>> {
        let integer = |value| match value::as_int(value) {
            None if let Some(&Entry::Number(Number::Int(n))) = self.compiled.program.pool.entry(value) => Some(n),
            small => small,
        };
        let (operator, args) = match expression {
            &Expression::Operand(Operand::Constant(value)) => return Some(vec![integer(value)?; frame.len]),
            &Expression::Operand(Operand::Variable(variable)) => {
                let mut all = vec![0; frame.len];
                let mut pairs = all.iter_mut().zip(&frame.columns[variable]);
                pairs.try_for_each(|(n, &value)| integer(value).map(|it| *n = it))?;
                return Some(all);
            }
            Expression::Apply(operator, args) if matches!(args.len(), 1 | 2) => (*operator, args),
            Expression::Apply(..) => return None,
        };
        let mut left = self.integers(&args[0], frame)?;
        let right = args.get(1).map_or_else(|| Some(left.clone()), |arg| self.integers(arg, frame))?;
        let mut pairs = left.iter_mut().zip(right);
        match operator {
            Operator::Arithmetic(function) | Operator::Sql(Scalar::Arithmetic(function)) => {
                pairs.try_for_each(|(a, b)| function.on_machine_integers(*a, b).map(|result| *a = result))?
            }
            Operator::Compare(orders) | Operator::Order(orders) | Operator::Sql(Scalar::Compare(orders)) => {
                pairs.for_each(|(a, b)| *a = orders.allow((*a).cmp(&b)).into())
            }
            Operator::Sql(Scalar::And) => pairs.for_each(|(a, b)| *a = (*a != 0 && b != 0).into()),
            Operator::Sql(Scalar::Or) => pairs.for_each(|(a, b)| *a = (*a != 0 || b != 0).into()),
            Operator::Sql(Scalar::Key) => {}
            _ => return None,
        }
        Some(left)
    }

    /// A test gives 1 or 0.
    pub(super) fn evaluate(&self, expression: &Expression, frame: &Frame, row: usize) -> Fallible<Value> {
        let pool = &self.compiled.program.pool;
        let (operator, args) = match expression {
            Expression::Operand(operand) => return Ok(frame.get(*operand, row)),
            Expression::Apply(operator, args) => (*operator, args),
        };
        let (value, number) = (|at| self.evaluate(&args[at], frame, row), |at| self.arithmetic(&args[at], frame, row));
        let holds = match operator {
            Operator::Arithmetic(_) => return Ok(pool.number(self.arithmetic(expression, frame, row)?)),
            Operator::Sql(_) => return self.scalar(expression, frame, row),
            Operator::Compare(orders) => orders.allow(arithmetic::compare(&number(0)?, &number(1)?)),
            Operator::Order(orders) => orders.allow(pool.compare(value(0)?, value(1)?)),
            Operator::Type(test) => test.holds_for(pool.view(value(0)?)),
        };
        Ok(value::ZERO + Value::from(holds))
    }

    fn arithmetic(&self, expression: &Expression, frame: &Frame, row: usize) -> Fallible<Number> {
        let Expression::Apply(Operator::Arithmetic(function), args) = expression else {
            return self.number(self.evaluate(expression, frame, row)?);
        };
        let first = self.arithmetic(&args[0], frame, row)?;
        let second = args.get(1).map(|arg| self.arithmetic(arg, frame, row)).transpose()?;
        self.apply(*function, &first, second.as_ref().unwrap_or(&first))
    }

    pub(super) fn apply(&self, function: Function, a: &Number, b: &Number) -> Fallible<Number> {
        function.apply(a, b, self.budget.largest_object()).map_err(arithmetic_error)
    }

    /// As in Prolog, a value may itself be an expression.
    pub(super) fn number(&self, value: Value) -> Fallible<Number> {
        debug_assert_ne!(value, NONE);
        let view = self.compiled.program.pool.view(value);
        arithmetic::evaluate(view, Repeatable, self.budget.largest_object()).map_err(|stall| match stall {
            Stall::Fault(fault) => arithmetic_error(fault),
            Stall::Unbound(_) => unreachable!("values are ground"),
        })
    }
}
