//! Calls of aggregates. One belongs to the innermost block whose columns it uses, which may lie around its own.

use std::cmp::Ordering;
use std::ops::{Range, RangeInclusive};

use daigo_kb::Fallible;
use daigo_kb::packed::value;
use daigo_lang::atom;
use daigo_term::arithmetic::Function;
use sqlparser::ast::Expr;

use super::expression::{Call, Context, Grouping};
use super::types::Type;
use super::{Statement, apply};
use crate::rule::{Expression, Fold, FoldKind, Literal, Operand, Scalar, Variable};

pub const AGGREGATES: &[(&str, RangeInclusive<usize>)] = &[
    ("AVG", 1..=1),
    ("COUNT", 0..=1),
    ("GROUP_CONCAT", 1..=2),
    ("MAX", 1..=1),
    ("MIN", 1..=1),
    ("STRING_AGG", 2..=2),
    ("SUM", 1..=1),
];

pub struct WrittenCall<'w> {
    pub name: &'w str,
    pub args: &'w [&'w Expr],
    pub filter: Option<&'w Expr>,
    pub is_distinct: bool,
    pub node: &'w Expr,
}

/// The state of moving aggregates out of subqueries, to the blocks around them whose columns they use.
#[derive(Default)]
pub struct Lifting {
    /// The blocks around the one in hand, the innermost last.
    pub blocks: Vec<OuterBlock>,
    /// How many aggregates have been moved, and how many an earlier pass has shown that there will be.
    pub count: usize,
    pub expected: usize,
}

/// A block whose results are being lowered, and the aggregates that its subqueries hold for it.
pub struct OuterBlock {
    columns: Range<Variable>,
    /// Variables for their results, as a subquery shares only the variables that are older than itself.
    spare: Vec<Variable>,
    lifted: Grouping,
}

impl Fold {
    pub(super) fn or_null(self) -> Fold {
        Fold { empty: Some(value::EMPTY), ..self }
    }
}

impl Statement<'_, '_> {
    /// Starts to collect aggregates for the block whose variables start at `floor`.
    pub(super) fn begin_lifting(&mut self, floor: Variable) {
        let columns = floor..self.variables();
        let spare = (0..self.lifting.expected).filter_map(|_| self.fresh(Type::ANY).variable()).collect();
        self.lifting.blocks.push(OuterBlock { columns, spare, lifted: Grouping::default() });
    }

    pub(super) fn end_lifting(&mut self, grouping: &mut Grouping) {
        let OuterBlock { mut lifted, .. } = self.lifting.blocks.pop().expect("it has begun");
        grouping.calls.append(&mut lifted.calls);
        grouping.body.append(&mut lifted.body);
    }

    pub(super) fn aggregate_call(&mut self, call: &WrittenCall<'_>, context: &mut Context<'_>) -> Fallible<Expression> {
        let (older, mut row) = (self.variables(), Context::plain(context.scope));
        let item = self.item(call, &mut row)?;
        let used = row.body.iter().flat_map(Literal::variables).chain(item.variable());
        let is_own = |variable| context.scope.columns.iter().any(|it| it.operand == Operand::Variable(variable));
        let outer = used.filter(|&variable| variable < older).max().filter(|&innermost| !is_own(innermost));
        let block =
            outer.and_then(|column| self.lifting.blocks.iter().rposition(|block| block.columns.contains(&column)));
        if block.is_none() && (outer.is_some() || context.grouping.is_none()) {
            return self.error(format!("the aggregate {} cannot stand here", call.name), call.node);
        }

        let (own, mut calls) = (self.type_of(&item.into()), Vec::new());
        let mut fold = |fold: Fold, of: Type| {
            self.lifting.count += usize::from(block.is_some());
            let spare =
                block.and_then(|block| self.lifting.blocks[block].spare.pop()).inspect(|&it| self.types[it] = of);
            let result = spare.map_or_else(|| self.fresh(of), Operand::Variable);
            let is_distinct = call.is_distinct && !matches!(fold.kind, FoldKind::Best(_));
            calls.push(Call { fold: Fold { is_distinct, merges_equal_numbers: own.floats, ..fold }, item, result });
            Expression::from(result)
        };
        let (count, sum) = (Fold::of(FoldKind::Count), Fold::of(FoldKind::Sum).or_null());
        let result = match call.name {
            "COUNT" => fold(count, Type::INTEGER),
            "SUM" => fold(sum, own),
            "MIN" => fold(Fold::of(FoldKind::Best(Ordering::Less)).or_null(), own),
            "MAX" => fold(Fold::of(FoldKind::Best(Ordering::Greater)).or_null(), own),
            "AVG" => {
                let total = apply(Scalar::Real, [fold(sum, own)]);
                apply(Scalar::Arithmetic(Function::Divide), [total, fold(count, Type::INTEGER)])
            }
            _ => {
                let (texts, comma) =
                    (fold(Fold::of(FoldKind::Bag), Type::TEXT), Operand::Constant(value::atom(atom::COMMA)));
                let separator = call.args.get(1).map_or(Ok(comma.into()), |arg| self.expression(arg, context))?;
                apply(Scalar::Join, [texts, separator])
            }
        };
        let grouping = block.map(|block| &mut self.lifting.blocks[block].lifted).or(context.grouping.as_mut());
        let grouping = grouping.expect("it has been checked");
        grouping.calls.append(&mut calls);
        grouping.body.append(&mut row.body);
        Ok(result)
    }

    /// What each row gives to an aggregate, which leaves out NULL.
    fn item(&mut self, call: &WrittenCall<'_>, row: &mut Context<'_>) -> Fallible<Operand> {
        let filter = call.filter.map(|filter| self.expression(filter, row)).transpose()?;
        row.guards.extend(filter.clone());
        let mut item = call.args.first().map_or(Ok(Operand::TRUE.into()), |arg| self.expression(arg, row))?;
        if matches!(call.name, "SUM" | "AVG") && self.type_of(&item).texts {
            item = apply(Scalar::Arithmetic(Function::Identity), [self.as_operand(item)]);
        }
        if let Some(filter) = filter {
            item = apply(Scalar::Case, [filter, item]);
        }
        Ok(self.operand(item, &mut row.body))
    }
}
