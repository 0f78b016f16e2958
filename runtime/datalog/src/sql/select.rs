//! One `SELECT` block, with its groups.

use daigo_kb::Fallible;
use daigo_lang::Diagnostic;
use rustc_hash::FxHashSet;
use sqlparser::ast::{
    Distinct, Expr, GroupByExpr, OrderByExpr, Select, SelectFlavor, SelectItem, SelectItemQualifiedWildcardKind,
    WildcardAdditionalOptions,
};

use super::expression::{Context, Grouping, bare};
use super::from::Joined;
use super::names::{Column, Scope, is_same};
use super::types::Type;
use super::{Rows, Statement, null};
use crate::rule::{Aggregate, Keep, Kind, Literal, Operand, SortKey, Variable};

/// A column of the result.
enum Item<'i> {
    Column(Operand),
    Expression(&'i Expr),
}

/// The place of a value among the others, to which it is added if need be.
fn place_of(value: Operand, values: &mut Vec<Operand>) -> usize {
    values.iter().position(|&own| own == value).unwrap_or_else(|| {
        values.push(value);
        values.len() - 1
    })
}

impl Statement<'_, '_> {
    /// Its rows, and the keys that sort them, which may be values beyond those that have names.
    pub(super) fn select(
        &mut self,
        select: &Select,
        order: &[OrderByExpr],
        is_limited: bool,
        outer: Option<&Scope<'_>>,
    ) -> Fallible<(Rows, Vec<SortKey>)> {
        let group_by = self.check_clauses(select)?;
        let (floor, span) = (self.variables(), self.span(select));
        let Joined { mut body, columns, order: inherited } = self.from(&select.from, outer)?;
        let (items, names) = self.items(select, &columns, outer)?;
        let aliases = select.projection.iter().filter_map(|item| match item {
            SelectItem::ExprWithAlias { expr, alias } => Some((&alias.value[..], expr)),
            _ => None,
        });
        let scope = Scope { columns: &columns, aliases: &Vec::from_iter(aliases), outer };
        let (mut context, mut grouping) = (Context::plain(scope), Grouping::default());
        select.selection.iter().try_for_each(|condition| self.require(condition, &mut context))?;
        for key in group_by {
            let is_column = matches!(bare(key), Expr::Identifier(name) if !scope.own(None, &name.value).is_empty());
            let shown = self.output_column(key, &names)?.filter(|_| !is_column);
            grouping.keys.push(match shown.map_or(&Item::Expression(key), |at| &items[at]) {
                Item::Column(operand) => (None, *operand),
                Item::Expression(key) => (Some(bare(key).clone()), self.value(key, &mut context)?),
            });
        }
        body.append(&mut context.body);

        context.grouping = Some(grouping);
        self.begin_lifting(floor);
        let value = |item: &Item<'_>| match *item {
            Item::Column(operand) => Ok(operand),
            Item::Expression(expression) => self.value(expression, &mut context),
        };
        let mut values = items.iter().map(value).collect::<Fallible<Vec<_>>>()?;
        select.having.iter().try_for_each(|condition| self.require(condition, &mut context))?;
        let (is_distinct, mut keys) = (select.distinct == Some(Distinct::Distinct), Vec::new());
        for key in order {
            let written =
                || items.iter().position(|item| matches!(item, Item::Expression(own) if bare(own) == bare(&key.expr)));
            let place = match self.output_column(&key.expr, &names)?.or_else(written) {
                Some(place) => place,
                None => place_of(self.value(&key.expr, &mut context)?, &mut values),
            };
            keys.push(self.sort_key(key, place)?);
            if is_distinct && values.len() > names.len() {
                return self.error("with DISTINCT, ORDER BY takes only what is selected", &key.expr);
            }
        }

        let (mut grouping, mut output) = (context.grouping.unwrap_or_default(), context.body);
        self.end_lifting(&mut grouping);
        if grouping.keys.is_empty() && grouping.calls.is_empty() && select.having.is_none() {
            for (operand, key) in inherited.into_iter().filter(|_| order.is_empty()) {
                match is_distinct && !values.contains(&operand) {
                    true if is_limited => {
                        return self.error("with DISTINCT and LIMIT, this needs its own ORDER BY", select);
                    }
                    true => break,
                    false => keys.push(SortKey { column: place_of(operand, &mut values), ..key }),
                }
            }
        } else {
            let is_key = |operand| grouping.keys.iter().any(|&(_, key)| key == operand);
            let used = output.iter().flat_map(Literal::variables).map(Operand::Variable).chain(values.iter().copied());
            let used = FxHashSet::from_iter(used);
            if let Some(loose) = columns.iter().find(|it| used.contains(&it.operand) && !is_key(it.operand)) {
                let error = Diagnostic::error(format!("{} has no one value in a group", loose.names[0]));
                let help = "put it in GROUP BY, or in an aggregate such as MIN";
                return Err(error.at(span, "in this query").help(help).into());
            }
            body = self.grouped(body, grouping, floor, span)?;
        }
        body.append(&mut output);
        let rows = Rows { alternatives: vec![(body, values)], names, floor, span };
        Ok((if is_distinct { self.stored("distinct", rows, Keep::First)? } else { rows }, keys))
    }

    /// Returns the keys of `GROUP BY`.
    fn check_clauses<'q>(&self, select: &'q Select) -> Fallible<&'q [Expr]> {
        let is_ordered =
            !(select.cluster_by.is_empty() && select.distribute_by.is_empty() && select.sort_by.is_empty());
        let is_standard = select.flavor == SelectFlavor::Standard && select.value_table_mode.is_none();
        let others = [
            ("DISTINCT ON", matches!(select.distinct, Some(Distinct::On(_)))),
            ("TOP", select.top.is_some()),
            ("EXCLUDE", select.exclude.is_some()),
            ("SELECT INTO", select.into.is_some()),
            ("LATERAL VIEW", !select.lateral_views.is_empty()),
            ("PREWHERE", select.prewhere.is_some()),
            ("CONNECT BY", !select.connect_by.is_empty()),
            ("CLUSTER BY, DISTRIBUTE BY or SORT BY", is_ordered),
            ("WINDOW", !select.named_window.is_empty()),
            ("QUALIFY", select.qualify.is_some()),
            ("this kind of SELECT", !is_standard || select.projection.is_empty()),
        ];
        self.refuse_any(&others, select)?;
        match &select.group_by {
            GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => Ok(keys),
            other => self.refuse(&other.to_string(), select),
        }
    }

    fn items<'q>(
        &mut self,
        select: &'q Select,
        columns: &[Column],
        outer: Option<&Scope<'_>>,
    ) -> Fallible<(Vec<Item<'q>>, Vec<String>)> {
        let (scope, mut all) = (Scope::of(columns, outer), Vec::new());
        let is_plain = |options: &WildcardAdditionalOptions| options.to_string().is_empty();
        let named = |column: &Column| (Item::Column(column.operand), column.names[0].clone());
        for item in &select.projection {
            let before = all.len();
            match item {
                SelectItem::ExprWithAlias { expr, alias } => all.push((Item::Expression(expr), alias.value.clone())),
                SelectItem::UnnamedExpr(expr) => all.push(match expr {
                    Expr::Identifier(name) => named(self.column(&scope, std::slice::from_ref(name), expr)?),
                    Expr::CompoundIdentifier(path) => named(self.column(&scope, path, expr)?),
                    _ => (Item::Expression(expr), expr.to_string()),
                }),
                SelectItem::Wildcard(options) if is_plain(options) => {
                    all.extend(columns.iter().filter(|it| !it.is_merged).map(named))
                }
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(table), options)
                    if is_plain(options) =>
                {
                    let table = table.0.last().and_then(|part| part.as_ident()).map_or("", |it| &it.value);
                    all.extend(columns.iter().filter(|it| is_same(&it.table, table)).map(named))
                }
                _ => return self.refuse(&super::expression::start_of(item), item),
            }
            if all.len() == before {
                return self.error(format!("{item} names no table of FROM"), item);
            }
        }
        Ok(all.into_iter().unzip())
    }

    /// The goals that go through the groups of the solutions of `body`, and give their aggregates.
    fn grouped(
        &mut self,
        mut body: Vec<Literal>,
        grouping: Grouping,
        floor: Variable,
        span: daigo_lang::Span,
    ) -> Fallible<Vec<Literal>> {
        let Grouping { keys, calls, body: mut arguments } = grouping;
        body.append(&mut arguments);
        let keys: Vec<_> = keys.into_iter().map(|(_, key)| key).collect();
        let mut goals = Vec::new();
        // One aggregate of all rows needs no copy of them.
        if let ([], [call]) = (&keys[..], &calls[..]) {
            body.push(Kind::Differ(call.item, null()).into());
            return Ok(vec![Aggregate::of(call.fold, call.item, call.result, vec![body], floor).into()]);
        }
        let equal: Vec<_> = keys.iter().map(|&key| self.key(key, &mut body)).collect();
        let mut values = [&equal[..], if equal == keys { &[] } else { &keys[..] }].concat();
        let own = values.len();
        values.extend(calls.iter().map(|call| call.item).filter(|it| it.variable().is_some()));
        let rows = self.table_of("rows", Rows::unnamed(body, values.clone(), floor, span), Keep::All)?;
        if !keys.is_empty() {
            let all = Rows::unnamed(vec![self.read(&rows, &values[..own])], values[..own].to_vec(), floor, span);
            let relation = self.relation("groups", rows.outer.len() + own, Keep::First);
            self.lowerer.program.relations[relation].identity = rows.outer.len() + keys.len();
            let groups = super::Table { relation, ..rows.clone() };
            self.fill(&groups, all)?;
            goals.push(self.read(&groups, &values[..own]));
        }
        let (binders, mut column) = (self.binders.clone(), own);
        for call in calls {
            let floor = self.variables();
            let mut args: Vec<_> =
                (0..values.len()).map(|at| equal.get(at).copied().unwrap_or_else(|| self.fresh(Type::ANY))).collect();
            let item = call.item.variable().map_or(call.item, |_| args[column]);
            column += usize::from(call.item.variable().is_some());
            args.truncate(column.max(own));
            let subgoal = vec![self.read(&rows, &args), Kind::Differ(item, null()).into()];
            goals.push(Aggregate::of(call.fold, item, call.result, vec![subgoal], floor).into());
        }
        self.binders = binders;
        Ok(goals)
    }
}
