//! Comparisons, in which text must not be taken for a number, and equations, which become joins.

use daigo_builtins::table::TypeTest;
use daigo_kb::Fallible;
use daigo_kb::packed::value;
use daigo_kb::table::plain_number;
use daigo_lang::Number;
use daigo_term::arithmetic::Function;
use sqlparser::ast::Expr;

use super::expression::{Context, bare};
use super::{Statement, apply, null};
use crate::rule::{Expression, Kind, Literal, Operand, Operation, Operator, Orders, Scalar};
use crate::saturate::number_in;

/// One side of a comparison.
#[derive(Clone)]
pub struct Side {
    pub value: Expression,
    /// Whether it is a column or a `CAST`, either of which has a type that a quoted number takes.
    is_column: bool,
    pub is_literal: bool,
}

impl Side {
    pub fn of(written: &Expr, value: Expression) -> Side {
        let is_column = matches!(bare(written), Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Cast { .. });
        Side { value, is_column, is_literal: matches!(bare(written), Expr::Value(_)) }
    }

    pub fn column(operand: Operand) -> Side {
        Side { value: operand.into(), is_column: true, is_literal: false }
    }
}

impl Statement<'_, '_> {
    pub(super) fn side(&mut self, written: &Expr, context: &mut Context<'_>) -> Fallible<Side> {
        Ok(Side::of(written, self.expression(written, context)?))
    }

    /// A side that can be compared several times without being computed again.
    pub(super) fn shared_side(&mut self, written: &Expr, context: &mut Context<'_>) -> Fallible<Side> {
        Ok(Side::of(written, self.value(written, context)?.into()))
    }

    /// The two values to compare.
    pub(super) fn comparable(&self, a: &Side, b: &Side) -> [Expression; 2] {
        [self.beside(a, b), self.beside(b, a)]
    }

    pub(super) fn beside(&self, own: &Side, other: &Side) -> Expression {
        let (own_type, other_type) = (self.type_of(&own.value), self.type_of(&other.value));
        match own.value {
            // Beside a column's number, `'20'` is 20, as that is what a cell with this text has become.
            Expression::Operand(text @ Operand::Constant(constant)) if own.is_literal => {
                // Where no text can be meant, `'01'` is a number too.
                let read = if other_type.texts { plain_number } else { number_in };
                let number = value::as_atom(constant).and_then(|it| read(it.name()));
                let number = number.filter(|_| other.is_column && other_type.has_numbers());
                match number.map(|number| Operand::Constant(self.lowerer.program.pool.number(number))) {
                    None => text.into(),
                    Some(number) if !other_type.texts => number.into(),
                    Some(number) => {
                        let is_number = Expression::Apply(Operator::Type(TypeTest::Number), vec![other.value.clone()]);
                        apply(Scalar::Case, [is_number, number.into(), text.into()])
                    }
                }
            }
            _ if own_type.is_text() && other_type.is_numbers() => self.never_text(own.value.clone()),
            _ => own.value.clone(),
        }
    }

    /// Adds the goals that hold just where two values are equal. Either side can then give the other its value.
    pub(super) fn equate(&mut self, sides: [Expression; 2], body: &mut Vec<Literal>) {
        let [a, b] = sides.map(|side| self.operand(side, body));
        let types = [a, b].map(|side| self.type_of(&side.into()));
        if !(types.iter().all(|it| it.has_numbers()) && types.iter().any(|it| it.floats)) {
            return body.extend([Kind::Same(a, b), Kind::Differ(a, null())].map(Literal::from));
        }
        // 1 must meet 1.0. A join finds such a twin only if it is there already, which a computed value need not be.
        let is_stored = |side: Operand| side.variable().is_none_or(|it| self.binders.contains_key(&it));
        [a, b].into_iter().for_each(|side| self.intern_twins(side));
        let equal = |is_reversible, args: [Operand; 2]| Kind::Call(Operation::Equal { is_reversible }, args.into());
        body.push(Literal::from(match (is_stored(a), is_stored(b)) {
            (true, true) => equal(true, [a, b]),
            (false, true) => equal(false, [a, b]),
            (true, false) => equal(false, [b, a]),
            (false, false) => {
                let expression = apply(Scalar::Compare(Orders::EQUAL), [a.into(), b.into()]);
                Kind::Compute { result: Operand::TRUE, expression }
            }
        }));
    }

    /// A constant may be passed on to rules that compute its twin.
    fn intern_twins(&self, side: Operand) {
        let pool = &self.lowerer.program.pool;
        if let Operand::Constant(constant) = side
            && let Some(number) = pool.as_number(constant)
        {
            let twin = if matches!(number, Number::Float(_)) { Function::Truncate } else { Function::Float };
            twin.apply(&number, &number, usize::MAX).into_iter().for_each(|twin| _ = pool.number(twin));
        }
    }
}

/// The equations that hold wherever a condition does, such as one that each side of an `OR` repeats.
pub fn implied_equations(condition: &Expression) -> Vec<[&Expression; 2]> {
    match condition {
        Expression::Apply(Operator::Sql(Scalar::Compare(Orders::EQUAL)), args) => vec![[&args[0], &args[1]]],
        Expression::Apply(Operator::Sql(Scalar::And), args) => args.iter().flat_map(implied_equations).collect(),
        Expression::Apply(Operator::Sql(Scalar::Or), args) => {
            let mut common = implied_equations(&args[0]);
            for own in args[1..].iter().map(implied_equations) {
                common.retain(|&[a, b]| own.contains(&[a, b]) || own.contains(&[b, a]));
            }
            common
        }
        _ => Vec::new(),
    }
}
