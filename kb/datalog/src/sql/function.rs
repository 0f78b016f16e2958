//! Calls by name, of functions and of aggregates.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use daigo_lang::{Atom, Diagnostic};
use daigo_rbu::Fallible;
use daigo_rbu::packed::value;
use daigo_term::arithmetic::Function as Arithmetic;
use sqlparser::ast::{DuplicateTreatment, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::expression::{Call, Context};
use super::{Statement, apply, null};
use crate::rule::{Expression, Fold, FoldKind, Operand, Scalar};

const ANY: usize = usize::MAX;

const FUNCTIONS: &[(&str, RangeInclusive<usize>, Scalar)] = &[
    ("ABS", 1..=1, Scalar::Arithmetic(Arithmetic::Abs)),
    ("COALESCE", 2..=ANY, Scalar::Coalesce),
    ("IFNULL", 2..=2, Scalar::Coalesce),
    ("IIF", 3..=3, Scalar::Case),
    ("INSTR", 2..=2, Scalar::Position),
    ("LENGTH", 1..=1, Scalar::Length),
    ("LOWER", 1..=1, Scalar::Lower),
    ("LTRIM", 1..=2, Scalar::Trim { start: true, end: false }),
    ("MAX", 2..=ANY, Scalar::Greatest),
    ("MIN", 2..=ANY, Scalar::Least),
    ("NULLIF", 2..=2, Scalar::NullIf),
    ("REPLACE", 3..=3, Scalar::Replace),
    ("ROUND", 1..=2, Scalar::Round),
    ("RTRIM", 1..=2, Scalar::Trim { start: false, end: true }),
    ("UPPER", 1..=1, Scalar::Upper),
];

const AGGREGATES: &[(&str, RangeInclusive<usize>)] = &[
    ("AVG", 1..=1),
    ("COUNT", 0..=1),
    ("GROUP_CONCAT", 1..=2),
    ("MAX", 1..=1),
    ("MIN", 1..=1),
    ("STRING_AGG", 2..=2),
    ("SUM", 1..=1),
];

impl Statement<'_, '_> {
    pub(super) fn function(
        &mut self,
        function: &Function,
        node: &Expr,
        context: &mut Context<'_>,
    ) -> Fallible<Expression> {
        let name = function.name.to_string().to_uppercase();
        let others = [
            ("OVER", function.over.is_some()),
            ("WITHIN GROUP", !function.within_group.is_empty()),
            ("IGNORE NULLS", function.null_treatment.is_some()),
        ];
        self.refuse_any(&others, node)?;
        let FunctionArguments::List(list) = &function.args else { return self.refuse(&name, node) };
        list.clauses.first().map_or(Ok(()), |clause| self.refuse(&format!("{clause} within a call"), node))?;
        let arg = |arg| match arg {
            &FunctionArg::Unnamed(FunctionArgExpr::Expr(ref arg)) => Some(Ok(arg)),
            FunctionArg::Unnamed(FunctionArgExpr::Wildcard) if name == "COUNT" => None,
            _ => Some(self.refuse(&format!("{arg} as an argument"), node)),
        };
        let args = list.args.iter().filter_map(arg).collect::<Fallible<Vec<_>>>()?;
        let is_distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
        if AGGREGATES.iter().any(|(own, arities)| *own == name && arities.contains(&args.len())) {
            let Some(grouping) = &mut context.grouping else {
                return self.error(format!("the aggregate {name} cannot stand here"), node);
            };
            let mut row = Context::plain(context.scope);
            let mut item = args.first().map_or(Ok(Operand::TRUE.into()), |arg| self.expression(arg, &mut row))?;
            if let Some(filter) = &function.filter {
                item = apply(Scalar::Case, [self.expression(filter, &mut row)?, item]);
            }
            let result = self.fold(&name, item, is_distinct, &mut row, &mut grouping.calls);
            grouping.body.append(&mut row.body);
            let separator = args.get(1).map_or(Ok(Operand::Constant(value::atom(Atom::new(","))).into()), |arg| {
                self.expression(arg, context)
            })?;
            return Ok(if matches!(&name[..], "GROUP_CONCAT" | "STRING_AGG") {
                apply(Scalar::Join, [result, separator])
            } else {
                result
            });
        }
        self.refuse_any(
            &[("DISTINCT or FILTER outside an aggregate", is_distinct || function.filter.is_some())],
            node,
        )?;
        match FUNCTIONS.iter().find(|(own, arities, _)| *own == name && arities.contains(&args.len())) {
            Some(&(_, _, scalar)) => {
                self.has_floats |= scalar == Scalar::Round;
                self.call(scalar, args, context)
            }
            None if FUNCTIONS.iter().map(|it| it.0).chain(AGGREGATES.iter().map(|it| it.0)).any(|own| own == name) => {
                self.error(format!("{name} cannot take {} arguments", args.len()), node)
            }
            None => Err(Diagnostic::error(format!("the function {name} is not supported"))
                .at(self.span(node), "here")
                .into()),
        }
    }

    fn fold(
        &mut self,
        name: &str,
        mut item: Expression,
        is_distinct: bool,
        row: &mut Context<'_>,
        calls: &mut Vec<Call>,
    ) -> Expression {
        if matches!(name, "SUM" | "AVG") {
            item = apply(Scalar::Arithmetic(Arithmetic::Identity), [item]);
        }
        let mut item = self.operand(item, &mut row.body);
        if is_distinct && name == "COUNT" {
            item = self.key(item, &mut row.body);
        }
        self.has_floats |= name == "AVG";
        let mut call = |fold: Fold| {
            calls.push(Call { fold: Fold { is_distinct, ..fold }, item, result: self.fresh() });
            Expression::from(calls[calls.len() - 1].result)
        };
        match name {
            "COUNT" => call(Fold::of(FoldKind::Count)),
            "SUM" => call(Fold::of(FoldKind::Sum).or_null()),
            "MIN" => call(Fold::of(FoldKind::Best(Ordering::Less)).or_null()),
            "MAX" => call(Fold::of(FoldKind::Best(Ordering::Greater)).or_null()),
            "AVG" => {
                let sum = apply(Scalar::Real, [call(Fold::of(FoldKind::Sum).or_null())]);
                apply(Scalar::Arithmetic(Arithmetic::Divide), [sum, call(Fold::of(FoldKind::Count))])
            }
            _ => call(Fold::of(FoldKind::Bag)),
        }
    }
}

impl Fold {
    pub(super) fn or_null(self) -> Fold {
        Fold { empty: if let Operand::Constant(null) = null() { Some(null) } else { None }, ..self }
    }
}
