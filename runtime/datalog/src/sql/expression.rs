//! Values and conditions.

use daigo_kb::Fallible;
use daigo_kb::packed::{Entry, value};
use daigo_lang::{Atom, Number};
use daigo_term::arithmetic::Function;
use sqlparser::ast::{
    BinaryOperator, CaseWhen, CeilFloorKind, DateTimeField, Expr, InTarget, TrimWhereField, UnaryOperator, Value,
};

use super::names::Scope;
use super::types::Type;
use super::{Statement, apply, null};
use crate::rule::{Expression, Fold, Literal, MAX_NESTING, Operand, Orders, Scalar};

/// Where an expression stands.
pub struct Context<'c> {
    pub scope: Scope<'c>,
    /// The goals that must run before it has a value.
    pub body: Vec<Literal>,
    /// `None` where no aggregate may be called.
    pub grouping: Option<Grouping>,
    /// The conditions of the `CASE`s around, without which it is not computed.
    pub guards: Vec<Expression>,
}

#[derive(Default)]
pub struct Grouping {
    pub keys: Vec<(Option<Expr>, Operand)>,
    pub calls: Vec<Call>,
    /// The goals that give each row the arguments of the calls.
    pub body: Vec<Literal>,
}

pub struct Call {
    pub fold: Fold,
    pub item: Operand,
    pub result: Operand,
}

impl<'c> Context<'c> {
    pub fn plain(scope: Scope<'c>) -> Context<'c> {
        Context { scope, body: Vec::new(), grouping: None, guards: Vec::new() }
    }

    pub fn guard(&self) -> Option<Expression> {
        (!self.guards.is_empty()).then(|| apply(Scalar::And, self.guards.clone()))
    }

    /// What has the value of an expression that is a key of `GROUP BY`.
    pub fn key(&self, expression: &Expr) -> Option<Operand> {
        let text = |it: &Expr| {
            let folded = |(at, part): (usize, &str)| if at % 2 == 0 { part.to_lowercase() } else { part.into() };
            Vec::from_iter(it.to_string().split('\'').enumerate().map(folded))
        };
        let keys =
            self.grouping.iter().flat_map(|it| &it.keys).filter_map(|(key, operand)| Some((key.as_ref()?, *operand)));
        keys.filter(|(key, _)| std::mem::discriminant(*key) == std::mem::discriminant(expression))
            .find(|(key, _)| text(key) == text(expression))
            .map(|(_, it)| it)
    }
}

/// An expression without the brackets around it.
pub fn bare(mut expression: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expression {
        expression = inner;
    }
    expression
}

/// Enough of something to name it.
pub fn start_of(node: &impl ToString) -> String {
    let text = node.to_string();
    text.char_indices().nth(40).map_or(text.clone(), |(at, _)| format!("{}...", &text[..at]))
}

/// After the part of a `CASE` that stands at this place: a condition guards its value, and its failure all the rest.
fn note_branch(at: usize, part: &Expression, context: &mut Context<'_>) {
    let guard = match at % 2 {
        0 => Some(part.clone()),
        _ => context.guards.pop().map(|met| apply(Scalar::Case, [met, Operand::FALSE.into(), Operand::TRUE.into()])),
    };
    context.guards.extend(guard);
}

fn not_if(is_negated: bool, test: Expression) -> Expression {
    if is_negated { apply(Scalar::Not, [test]) } else { test }
}

impl Statement<'_, '_> {
    pub(super) fn value(&mut self, expression: &Expr, context: &mut Context<'_>) -> Fallible<Operand> {
        let expression = match self.expression(expression, context)? {
            computed @ Expression::Apply(..) if let Some(guard) = context.guard() => {
                apply(Scalar::Case, [guard, computed])
            }
            expression => expression,
        };
        Ok(self.operand(expression, &mut context.body))
    }

    pub(super) fn expression(&mut self, expression: &Expr, context: &mut Context<'_>) -> Fallible<Expression> {
        if self.depth >= MAX_NESTING {
            return self.error(format!("this expression is nested more than {MAX_NESTING} deep"), expression);
        }
        self.depth += 1;
        let lowered =
            context.key(expression).map_or_else(|| self.any_expression(expression, context), |key| Ok(key.into()));
        self.depth -= 1;
        lowered
    }

    pub(super) fn call<'e>(
        &mut self,
        scalar: Scalar,
        args: impl IntoIterator<Item = &'e Expr>,
        context: &mut Context<'_>,
    ) -> Fallible<Expression> {
        let (outside, mut lowered) = (context.guards.len(), Vec::new());
        for arg in args {
            let arg = self.expression(arg, context)?;
            match scalar {
                Scalar::Coalesce => context.guards.push(apply(Scalar::Is, [arg.clone(), null().into()])),
                Scalar::Case => note_branch(lowered.len(), &arg, context),
                _ => {}
            }
            let takes_numbers = matches!(scalar, Scalar::Arithmetic(_) | Scalar::Math(_) | Scalar::Round);
            lowered.push(if takes_numbers { self.as_operand(arg) } else { arg });
        }
        context.guards.truncate(outside);
        Ok(apply(scalar, lowered))
    }

    fn case(
        &mut self,
        subject: Option<&Expr>,
        cases: &[CaseWhen],
        otherwise: Option<&Expr>,
        context: &mut Context<'_>,
    ) -> Fallible<Expression> {
        let subject = subject.map(|it| self.shared_side(it, context)).transpose()?;
        let (outside, mut args) = (context.guards.len(), Vec::new());
        for (at, part) in cases.iter().flat_map(|it| [&it.condition, &it.result]).enumerate() {
            let own = self.side(part, context)?;
            args.push(match subject.as_ref().filter(|_| at % 2 == 0) {
                Some(subject) => apply(Scalar::Compare(Orders::EQUAL), self.comparable(subject, &own)),
                None => own.value,
            });
            note_branch(at, &args[at], context);
        }
        args.extend(otherwise.map(|it| self.expression(it, context)).transpose()?);
        context.guards.truncate(outside);
        Ok(apply(Scalar::Case, args))
    }

    fn compared(&mut self, scalar: Scalar, [a, b]: [&Expr; 2], context: &mut Context<'_>) -> Fallible<Expression> {
        let (a, b) = (self.side(a, context)?, self.side(b, context)?);
        Ok(apply(scalar, self.comparable(&a, &b)))
    }

    fn any_expression(&mut self, node: &Expr, context: &mut Context<'_>) -> Fallible<Expression> {
        Ok(match node {
            Expr::Identifier(name)
                if let Some(aliased) =
                    context.scope.alias(&name.value).filter(|_| context.scope.own(None, &name.value).is_empty()) =>
            {
                let aliases = std::mem::take(&mut context.scope.aliases);
                let expression = self.expression(aliased, context);
                context.scope.aliases = aliases;
                expression?
            }
            Expr::Identifier(name) => self.column(&context.scope, std::slice::from_ref(name), node)?.operand.into(),
            Expr::CompoundIdentifier(path) => self.column(&context.scope, path, node)?.operand.into(),
            Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } => {
                self.expression(inner, context)?
            }
            Expr::Value(literal) => self.literal(&literal.value, node)?.into(),
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => self.call(Scalar::Not, [&**expr], context)?,
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
                let operand = self.expression(expr, context)?;
                apply(Scalar::Arithmetic(Function::Subtract), [Operand::FALSE.into(), self.as_operand(operand)])
            }
            Expr::BinaryOp { left, op, right } => self.binary(node, (left, op, right), context)?,
            Expr::IsNull(inner) | Expr::IsUnknown(inner) => {
                apply(Scalar::Is, [self.expression(inner, context)?, null().into()])
            }
            Expr::IsNotNull(inner) | Expr::IsNotUnknown(inner) => {
                not_if(true, apply(Scalar::Is, [self.expression(inner, context)?, null().into()]))
            }
            Expr::IsTrue(inner) | Expr::IsNotTrue(inner) | Expr::IsFalse(inner) | Expr::IsNotFalse(inner) => {
                let wanted =
                    if matches!(node, Expr::IsTrue(_) | Expr::IsNotTrue(_)) { Operand::TRUE } else { Operand::FALSE };
                let test = apply(Scalar::Is, [self.call(Scalar::And, [&**inner], context)?, wanted.into()]);
                not_if(matches!(node, Expr::IsNotTrue(_) | Expr::IsNotFalse(_)), test)
            }
            Expr::IsDistinctFrom(a, b) | Expr::IsNotDistinctFrom(a, b) => {
                not_if(matches!(node, Expr::IsDistinctFrom(..)), self.compared(Scalar::Is, [a, b], context)?)
            }
            Expr::Between { expr, negated, low, high } => {
                let (own, low, high) =
                    (self.shared_side(expr, context)?, self.side(low, context)?, self.side(high, context)?);
                let bounds = [(Orders::AT_LEAST, low), (Orders::AT_MOST, high)];
                let tests = bounds.map(|(orders, bound)| apply(Scalar::Compare(orders), self.comparable(&own, &bound)));
                not_if(*negated, apply(Scalar::And, tests))
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => {
                let own = self.side(expr, context)?;
                let items = list.iter().map(|item| self.side(item, context)).collect::<Fallible<Vec<_>>>()?;
                // Text among numbers is an error.
                let number =
                    items.iter().find(|item| self.type_of(&item.value).is_numbers()).filter(|_| !own.is_literal);
                let wanted = number.map_or_else(|| own.value.clone(), |number| self.beside(&own, number));
                let args = [wanted].into_iter().chain(items.iter().map(|it| self.beside(it, &own)));
                not_if(*negated, apply(Scalar::In, args))
            }
            Expr::In { expr, target: InTarget::Subquery(query), negated, .. } => {
                not_if(*negated, self.membership(expr, query, context)?)
            }
            Expr::Exists { subquery, negated } => {
                let result = self.fresh(Type::INTEGER);
                self.exists(subquery, result, context).map(|()| not_if(*negated, result.into()))?
            }
            Expr::Subquery(query) => self.only_value(query, context)?.into(),
            Expr::Like { negated, any: false, expr, pattern, escape_char }
            | Expr::ILike { negated, any: false, expr, pattern, escape_char } => {
                let args = [&**expr, pattern].into_iter().chain(escape_char.as_deref());
                not_if(*negated, self.call(Scalar::Like, args, context)?)
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref(), context)?
            }
            Expr::Cast { expr, data_type, format: None, .. } => {
                let name = data_type.to_string().to_uppercase();
                let kinds = [
                    ("INT", Scalar::Integer),
                    ("CHAR", Scalar::Text),
                    ("TEXT", Scalar::Text),
                    ("REAL", Scalar::Real),
                    ("FLOA", Scalar::Real),
                    ("DOUB", Scalar::Real),
                    ("NUMERIC", Scalar::Numeric),
                    ("DEC", Scalar::Numeric),
                ];
                let Some(&(_, scalar)) = kinds.iter().find(|(part, _)| name.contains(part)) else {
                    return self.refuse(&format!("CAST to {name}"), node);
                };
                self.call(scalar, [&**expr], context)?
            }
            Expr::Substring { expr, substring_from: Some(from), substring_for, .. } => {
                self.call(Scalar::Substring, [&**expr, from].into_iter().chain(substring_for.as_deref()), context)?
            }
            Expr::Floor { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                self.call(Scalar::Math(Function::Floor), [&**expr], context)?
            }
            Expr::Ceil { expr, field: CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                self.call(Scalar::Math(Function::Ceiling), [&**expr], context)?
            }
            Expr::Position { expr, r#in } => self.call(Scalar::Position, [&**r#in, expr], context)?,
            Expr::Trim { trim_where, trim_what, expr, trim_characters } => {
                let (start, end) =
                    (*trim_where != Some(TrimWhereField::Trailing), *trim_where != Some(TrimWhereField::Leading));
                let unwanted = trim_what.as_deref().into_iter().chain(trim_characters.iter().flatten()).take(1);
                self.call(Scalar::Trim { start, end }, [&**expr].into_iter().chain(unwanted), context)?
            }
            Expr::Function(function) => self.function(function, node, context)?,
            Expr::Collate { .. } => return self.refuse("COLLATE", node),
            _ => return self.refuse(&start_of(node), node),
        })
    }

    fn binary(
        &mut self,
        node: &Expr,
        (left, op, right): (&Expr, &BinaryOperator, &Expr),
        context: &mut Context<'_>,
    ) -> Fallible<Expression> {
        let scalar = match op {
            BinaryOperator::Plus => Scalar::Arithmetic(Function::Add),
            BinaryOperator::Minus => Scalar::Arithmetic(Function::Subtract),
            BinaryOperator::Multiply => Scalar::Arithmetic(Function::Multiply),
            BinaryOperator::Divide => Scalar::Arithmetic(Function::Divide),
            BinaryOperator::Modulo => Scalar::Arithmetic(Function::Remainder),
            BinaryOperator::StringConcat => Scalar::Concat,
            BinaryOperator::Eq => Scalar::Compare(Orders::EQUAL),
            BinaryOperator::NotEq => Scalar::Compare(Orders::UNEQUAL),
            BinaryOperator::Lt => Scalar::Compare(Orders::LESS),
            BinaryOperator::Gt => Scalar::Compare(Orders::GREATER),
            BinaryOperator::LtEq => Scalar::Compare(Orders::AT_MOST),
            BinaryOperator::GtEq => Scalar::Compare(Orders::AT_LEAST),
            BinaryOperator::Is | BinaryOperator::IsNot => {
                return Ok(not_if(*op == BinaryOperator::IsNot, self.compared(Scalar::Is, [left, right], context)?));
            }
            BinaryOperator::And | BinaryOperator::Or => {
                // Programs write long chains of these, which need not count as nested.
                let (mut first, mut all) = (left, vec![right]);
                while let Expr::BinaryOp { left, op: own, right } = first
                    && own == op
                    && context.key(first).is_none()
                {
                    all.push(right);
                    first = left;
                }
                all.push(first);
                let scalar = if *op == BinaryOperator::And { Scalar::And } else { Scalar::Or };
                return self.call(scalar, all.into_iter().rev(), context);
            }
            _ => return self.refuse(&format!("the operator {op}"), node),
        };
        match scalar {
            Scalar::Compare(_) => self.compared(scalar, [left, right], context),
            _ => self.call(scalar, [left, right], context),
        }
    }

    fn literal(&mut self, literal: &Value, node: &Expr) -> Fallible<Operand> {
        let pool = &self.lowerer.program.pool;
        Ok(Operand::Constant(match literal {
            Value::Null => return Ok(null()),
            Value::Boolean(holds) => value::ZERO + u32::from(*holds),
            Value::SingleQuotedString(text) if text.is_empty() => pool.intern(Entry::EmptyText),
            Value::SingleQuotedString(text) => value::atom(Atom::new(text)),
            Value::Number(digits, _) => {
                let (digits, is_whole) = (digits.replace('_', ""), !digits.contains(['.', 'e', 'E']));
                let float = || digits.parse().ok().filter(|x: &f64| x.is_finite()).map(Number::Float);
                match if is_whole { daigo_lang::read::number(&digits) } else { float() } {
                    Some(number) => pool.number(number),
                    None => return self.error("this number is too large", node),
                }
            }
            _ => return self.refuse(&start_of(literal), node),
        }))
    }
}
