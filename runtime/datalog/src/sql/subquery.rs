//! Conditions that become joins, and subqueries, which become aggregates.

use daigo_kb::Fallible;
use sqlparser::ast::{BinaryOperator, Expr, InTarget, Query, UnaryOperator};

use super::comparison::{Side, implied_equations};
use super::expression::Context;
use super::names::Scope;
use super::types::Type;
use super::{Rows, Statement, apply, null};
use crate::rule::{Aggregate, Expression, Fold, FoldKind, Kind, Literal, Operand, Scalar};

impl Statement<'_, '_> {
    /// Adds the goals that hold just where a condition is true.
    pub(super) fn require(&mut self, condition: &Expr, context: &mut Context<'_>) -> Fallible<()> {
        let mut pending = vec![condition];
        while let Some(condition) = pending.pop() {
            let is_key = context.key(condition).is_some();
            match condition {
                _ if is_key => self.require_true(condition, context)?,
                Expr::Nested(inner) => pending.push(inner),
                Expr::BinaryOp { left, op: BinaryOperator::And, right } => pending.extend([&**right, left]),
                Expr::BinaryOp { left, op: BinaryOperator::Eq, right } => {
                    let (a, b) = (self.side(left, context)?, self.side(right, context)?);
                    self.equate(self.comparable(&a, &b), &mut context.body);
                }
                Expr::Exists { subquery, negated } => self.exists(subquery, truth(!negated), context)?,
                Expr::UnaryOp { op: UnaryOperator::Not, expr } if let Expr::Exists { subquery, negated } = &**expr => {
                    self.exists(subquery, truth(*negated), context)?
                }
                Expr::In { expr, target: InTarget::Subquery(subquery), negated: false, .. } => {
                    let (wanted, rows) = (self.shared_side(expr, context)?, self.column_of(subquery, context)?);
                    let test = self.any_equal(&rows, Operand::TRUE, &wanted);
                    context.body.push(test);
                }
                _ => self.require_true(condition, context)?,
            }
        }
        Ok(())
    }

    fn require_true(&mut self, condition: &Expr, context: &mut Context<'_>) -> Fallible<()> {
        let expression = match self.expression(condition, context)? {
            test @ Expression::Apply(operator, _) if operator.is_test() => test,
            other => apply(Scalar::And, [other]),
        };
        // Without these, a join whose condition stands within an `OR` would try every pair of rows.
        for sides in implied_equations(&expression) {
            self.equate(sides.map(Expression::clone), &mut context.body);
        }
        context.body.push(Kind::Compute { result: Operand::TRUE, expression }.into());
        Ok(())
    }

    /// The rows that `lower` gives, but none where the expression that holds them is not computed.
    fn subquery(
        &mut self,
        context: &mut Context<'_>,
        lower: impl FnOnce(&mut Self, &Scope<'_>) -> Fallible<Rows>,
    ) -> Fallible<Rows> {
        let guard = context.guard().map(|guard| self.operand(guard, &mut context.body));
        let mut rows = lower(self, &context.scope)?;
        for (body, _) in &mut rows.alternatives {
            body.splice(..0, guard.map(|guard| Kind::Same(guard, Operand::TRUE).into()));
        }
        Ok(rows)
    }

    pub(super) fn exists(&mut self, query: &Query, result: Operand, context: &mut Context<'_>) -> Fallible<()> {
        let rows = self.subquery(context, |it, scope| it.query(query, Some(scope)))?;
        context.body.push(self.any(&rows, result, |_, _, _| {}));
        Ok(())
    }

    /// Whether any row meets the goals that `test` adds for its first value.
    fn any(&mut self, rows: &Rows, result: Operand, test: impl Fn(&mut Self, Operand, &mut Vec<Literal>)) -> Literal {
        let tested = |(mut body, values): (Vec<Literal>, Vec<Operand>)| {
            test(self, values[0], &mut body);
            body
        };
        Aggregate::exists(result, rows.alternatives.iter().cloned().map(tested).collect(), rows.floor).into()
    }

    fn any_equal(&mut self, rows: &Rows, result: Operand, wanted: &Side) -> Literal {
        self.any(rows, result, |it, value, body| it.equate(it.comparable(wanted, &Side::column(value)), body))
    }

    fn column_of(&mut self, query: &Query, context: &mut Context<'_>) -> Fallible<Rows> {
        let rows = self.subquery(context, |it, scope| it.query(query, Some(scope)))?;
        self.check_is_column(&rows, query).map(|()| rows)
    }

    fn check_is_column(&self, rows: &Rows, query: &Query) -> Fallible<()> {
        match rows.names.len() {
            1 => Ok(()),
            count => self.error(format!("this subquery must have one column, not {count}"), query),
        }
    }

    /// `IN` with a subquery. Without a match it is still unknown, if a NULL on either side could have been one.
    pub(super) fn membership(
        &mut self,
        wanted: &Expr,
        query: &Query,
        context: &mut Context<'_>,
    ) -> Fallible<Expression> {
        let (wanted, rows) = (self.shared_side(wanted, context)?, self.column_of(query, context)?);
        let [matches, has_null, has_any] = [(); 3].map(|()| self.fresh(Type::INTEGER));
        context.body.push(self.any_equal(&rows, matches, &wanted));
        context.body.push(self.any(&rows, has_null, |_, value, body| body.push(Kind::Same(value, null()).into())));
        context.body.push(self.any(&rows, has_any, |_, _, _| {}));
        let is_unknown = apply(Scalar::And, [has_any.into(), apply(Scalar::Is, [wanted.value, null().into()])]);
        let cases = [matches, Operand::TRUE, has_null, null()].map(Expression::from);
        Ok(apply(Scalar::Case, cases.into_iter().chain([is_unknown, null().into(), Operand::FALSE.into()])))
    }

    /// The value of a scalar subquery. If that has an order, its first row counts.
    pub(super) fn only_value(&mut self, query: &Query, context: &mut Context<'_>) -> Fallible<Operand> {
        let rows = self.subquery(context, |it, scope| {
            let (rows, mut arrangement) = it.ordered(query, Some(scope))?;
            it.check_is_column(&rows, query)?;
            if !arrangement.keys.is_empty() {
                arrangement.limit = Some(arrangement.limit.unwrap_or(1).min(1));
            }
            it.limited(rows, arrangement)
        })?;
        let own = self.types_of(&rows)[0];
        let (item, result) = (self.fresh(own), self.fresh(own));
        let giving =
            |(body, values): (Vec<Literal>, Vec<Operand>)| [body, vec![Kind::Same(item, values[0]).into()]].concat();
        let fold = Fold::of(FoldKind::Only).or_null();
        let alternatives = rows.alternatives.into_iter().map(giving).collect();
        context.body.push(Aggregate::of(fold, item, result, alternatives, rows.floor).into());
        Ok(result)
    }
}

fn truth(holds: bool) -> Operand {
    if holds { Operand::TRUE } else { Operand::FALSE }
}
