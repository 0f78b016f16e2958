//! `FROM`, with its joins.

use daigo_kb::Fallible;
use sqlparser::ast::{Join, JoinConstraint, JoinOperator, SetExpr, TableFactor, TableWithJoins};

use super::comparison::Side;
use super::expression::Context;
use super::names::{Column, Scope, is_same};
use super::{Rows, Statement, null};
use crate::rule::{Aggregate, Keep, Literal, Operand, SortKey, Variable};

/// The tables so far.
#[derive(Default)]
pub struct Joined {
    pub body: Vec<Literal>,
    pub columns: Vec<Column>,
    /// If there is one table, and that has an order.
    pub order: Vec<(Operand, SortKey)>,
}

/// Whether a table of this name stands in the `FROM` of some block.
pub fn reads(body: &SetExpr, table: &str) -> bool {
    fn within(from: &TableWithJoins, table: &str) -> bool {
        [&from.relation].into_iter().chain(from.joins.iter().map(|join| &join.relation)).any(|factor| match factor {
            TableFactor::Table { name, .. } => {
                name.0.iter().all(|it| it.as_ident().is_some_and(|it| is_same(&it.value, table)))
            }
            TableFactor::Derived { subquery, .. } => reads(&subquery.body, table),
            TableFactor::NestedJoin { table_with_joins, .. } => within(table_with_joins, table),
            _ => false,
        })
    }
    match body {
        SetExpr::Select(select) => select.from.iter().any(|from| within(from, table)),
        SetExpr::Query(query) => reads(&query.body, table),
        SetExpr::SetOperation { left, right, .. } => reads(right, table) || reads(left, table),
        _ => false,
    }
}

impl Statement<'_, '_> {
    pub(super) fn from(&mut self, all: &[TableWithJoins], outer: Option<&Scope<'_>>) -> Fallible<Joined> {
        let (floor, mut joined) = (self.variables(), Joined::default());
        for TableWithJoins { relation, joins } in all {
            let Joined { body, columns, order } = self.factor(relation, outer)?;
            joined.order = if all.len() == 1 && joins.is_empty() { order } else { Vec::new() };
            joined.body.extend(body);
            joined.columns.extend(columns);
            joins.iter().try_for_each(|join| self.join(&mut joined, join, floor, outer))?;
        }
        Ok(joined)
    }

    fn factor(&mut self, factor: &TableFactor, outer: Option<&Scope<'_>>) -> Fallible<Joined> {
        let (mut table, own_name, alias) = match factor {
            TableFactor::Table {
                name,
                alias,
                args: None,
                version: None,
                with_ordinality: false,
                sample: None,
                json_path: None,
                ..
            } => (self.table(name)?, name.0[0].as_ident().map_or("", |it| &it.value), alias),
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                (self.derived(alias.as_ref().map_or("subquery", |it| &it.name.value), subquery, outer)?, "", alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                return self.from(std::slice::from_ref(table_with_joins), outer);
            }
            TableFactor::Derived { lateral: true, .. } => return self.refuse("LATERAL", factor),
            _ => return self.refuse(&format!("a table like {}", super::expression::start_of(factor)), factor),
        };
        alias.iter().try_for_each(|alias| self.rename(&mut table, alias))?;
        let name = alias.as_ref().map_or(own_name, |alias| &alias.name.value);
        let values = Vec::from_iter(table.types.iter().map(|&it| self.fresh(it)));
        let column = |(names, &operand): (&Vec<String>, _)| Column {
            table: name.into(),
            names: names.clone(),
            operand,
            is_merged: false,
        };
        let columns = table.names.iter().zip(&values).map(column).collect();
        let order = table.order.iter().map(|&key| (values[key.column], key)).collect();
        Ok(Joined { body: vec![self.read(&table, &values)], columns, order })
    }

    fn join(&mut self, left: &mut Joined, join: &Join, floor: Variable, outer: Option<&Scope<'_>>) -> Fallible<()> {
        let (constraint, is_left) = match &join.join_operator {
            JoinOperator::Join(it) | JoinOperator::Inner(it) | JoinOperator::CrossJoin(it) => (it, false),
            JoinOperator::Left(it) | JoinOperator::LeftOuter(it) => (it, true),
            _ => {
                let text = join.to_string();
                return self.refuse(&format!("{} JOIN", text.split(" JOIN").next().unwrap_or_default().trim()), join);
            }
        };
        let (own_floor, count) = (self.variables(), left.columns.len());
        let Joined { mut body, columns, .. } = self.factor(&join.relation, outer)?;
        left.columns.extend(columns);
        let shared: Vec<_> = match constraint {
            JoinConstraint::None => Vec::new(),
            JoinConstraint::On(condition) => {
                let mut context = Context::plain(Scope::of(&left.columns, outer));
                self.require(condition, &mut context)?;
                body.append(&mut context.body);
                Vec::new()
            }
            JoinConstraint::Using(names) => {
                names.iter().map(|name| name.0[0].as_ident().map_or(String::new(), |it| it.value.clone())).collect()
            }
            JoinConstraint::Natural => {
                let earlier = Scope::of(&left.columns[..count], None);
                let names = left.columns[count..].iter().map(|it| it.names[0].clone());
                names.filter(|name| !earlier.own(None, name).is_empty()).collect()
            }
            JoinConstraint::UsingAlias(..) => return self.refuse("USING with an alias", join),
        };
        for name in shared {
            let of = |columns| Scope::of(columns, None).own(None, &name).first().map(|it| it.operand);
            let Some((a, b)) = of(&left.columns[..count]).zip(of(&left.columns[count..])) else {
                return self.error(format!("{name} is not a column of both sides"), join);
            };
            self.equate(self.comparable(&Side::column(a), &Side::column(b)), &mut body);
            left.columns[count..].iter_mut().for_each(|column| column.is_merged |= column.operand == b);
        }
        if !is_left {
            left.body.append(&mut body);
            return Ok(());
        }
        let all = Vec::from_iter(left.columns.iter().map(|column| column.operand));
        let unmatched = Literal::from(Aggregate::exists(Operand::FALSE, vec![body.clone()], own_floor));
        let padded = all.iter().enumerate().map(|(at, &operand)| if at < count { operand } else { null() }).collect();
        let alternatives =
            vec![([&left.body[..], &body].concat(), all.clone()), ([&left.body[..], &[unmatched]].concat(), padded)];
        let rows = Rows { alternatives, names: Vec::new(), floor, span: self.span(join) };
        let table = self.table_of("left_join", rows, Keep::All)?;
        left.body = vec![self.read(&table, &all)];
        Ok(())
    }
}
