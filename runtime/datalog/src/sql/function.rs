//! Calls by name.

use std::ops::RangeInclusive;

use daigo_kb::Fallible;
use daigo_lang::Number;
use daigo_term::arithmetic::Function as Arithmetic;
use sqlparser::ast::{DuplicateTreatment, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::Statement;
use super::aggregate::{AGGREGATES, WrittenCall};
use super::expression::Context;
use crate::rule::{Expression, Operand, Scalar};

const ANY: usize = usize::MAX;

const FUNCTIONS: &[(&str, RangeInclusive<usize>, Scalar)] = &[
    ("ABS", 1..=1, Scalar::Arithmetic(Arithmetic::Abs)),
    ("ACOS", 1..=1, Scalar::Math(Arithmetic::Acos)),
    ("ASIN", 1..=1, Scalar::Math(Arithmetic::Asin)),
    ("ATAN", 1..=1, Scalar::Math(Arithmetic::Atan)),
    ("ATAN2", 2..=2, Scalar::Math(Arithmetic::Atan2)),
    ("CEILING", 1..=1, Scalar::Math(Arithmetic::Ceiling)),
    ("COALESCE", 2..=ANY, Scalar::Coalesce),
    ("COS", 1..=1, Scalar::Math(Arithmetic::Cos)),
    ("EXP", 1..=1, Scalar::Math(Arithmetic::Exp)),
    ("IFNULL", 2..=2, Scalar::Coalesce),
    ("IIF", 3..=3, Scalar::Case),
    ("INSTR", 2..=2, Scalar::Position),
    ("LENGTH", 1..=1, Scalar::Length),
    ("LN", 1..=1, Scalar::Math(Arithmetic::Log)),
    ("LOWER", 1..=1, Scalar::Lower),
    ("LTRIM", 1..=2, Scalar::Trim { start: true, end: false }),
    ("MAX", 2..=ANY, Scalar::Greatest),
    ("MIN", 2..=ANY, Scalar::Least),
    ("NULLIF", 2..=2, Scalar::NullIf),
    ("POW", 2..=2, Scalar::Math(Arithmetic::Power)),
    ("POWER", 2..=2, Scalar::Math(Arithmetic::Power)),
    ("REPLACE", 3..=3, Scalar::Replace),
    ("ROUND", 1..=2, Scalar::Round),
    ("RTRIM", 1..=2, Scalar::Trim { start: false, end: true }),
    ("SIN", 1..=1, Scalar::Math(Arithmetic::Sin)),
    ("SQRT", 1..=1, Scalar::Math(Arithmetic::Sqrt)),
    ("TAN", 1..=1, Scalar::Math(Arithmetic::Tan)),
    ("UPPER", 1..=1, Scalar::Upper),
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
            let call = WrittenCall { name: &name, args: &args, filter: function.filter.as_deref(), is_distinct, node };
            return self.aggregate_call(&call, context);
        }
        if is_distinct || function.filter.is_some() {
            return self.refuse("DISTINCT or FILTER outside an aggregate", node);
        }
        match FUNCTIONS.iter().find(|(own, arities, _)| *own == name && arities.contains(&args.len())) {
            Some(&(_, _, scalar)) => self.call(scalar, args, context),
            None if name == "PI" && args.is_empty() => {
                Ok(Operand::Constant(self.lowerer.program.pool.number(Number::Float(std::f64::consts::PI))).into())
            }
            None if FUNCTIONS.iter().map(|it| it.0).chain(AGGREGATES.iter().map(|it| it.0)).any(|own| own == name) => {
                self.error(format!("{name} cannot take {} arguments", args.len()), node)
            }
            None => self.refuse(&format!("the function {name}"), node),
        }
    }
}
