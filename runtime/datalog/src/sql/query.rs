//! A whole query: `WITH`, the set operations, `ORDER BY` and `LIMIT`.

use daigo_kb::Fallible;
use daigo_lang::Diagnostic;
use sqlparser::ast::{
    Cte, Expr, LimitClause, OrderByExpr, OrderByKind, OrderBySort, Query, SetExpr, SetOperator, SetQuantifier,
    UnaryOperator, Value,
};

use super::expression::{Context, bare};
use super::names::{Scope, Table, is_same};
use super::types::Type;
use super::{Rows, Statement};
use crate::rule::{Aggregate, Arrangement, Keep, Operand, SortKey, patterns};

/// The number that an expression plainly is.
pub fn integer(expression: &Expr) -> Option<i64> {
    match expression {
        Expr::Value(it) if let Value::Number(digits, _) = &it.value => digits.parse().ok(),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } => integer(expr)?.checked_neg(),
        Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } => integer(inner),
        _ => None,
    }
}

impl Statement<'_, '_> {
    /// Its rows, as far as its limit leaves them.
    pub(super) fn query(&mut self, query: &Query, outer: Option<&Scope<'_>>) -> Fallible<Rows> {
        let (rows, arrangement) = self.ordered(query, outer)?;
        self.limited(rows, arrangement)
    }

    pub(super) fn limited(&mut self, mut rows: Rows, arrangement: Arrangement) -> Fallible<Rows> {
        if (arrangement.offset, arrangement.limit) == (0, None) {
            rows.alternatives.iter_mut().for_each(|(_, values)| values.truncate(rows.names.len()));
            return Ok(rows);
        }
        let (floor, span) = (rows.floor, rows.span);
        let table = self.arranged("first", rows, arrangement)?;
        Ok(self.rows_of(&table, floor, span))
    }

    /// A table of its rows that remembers their order.
    pub(super) fn derived(&mut self, name: &str, query: &Query, outer: Option<&Scope<'_>>) -> Fallible<Table> {
        let (rows, arrangement) = self.ordered(query, outer)?;
        self.arranged(name, rows, arrangement)
    }

    fn arranged(&mut self, name: &str, rows: Rows, mut arrangement: Arrangement) -> Fallible<Table> {
        let table = Table { order: arrangement.keys.clone(), ..self.table_of(name, rows, Keep::All)? };
        if (arrangement.offset, arrangement.limit) != (0, None) {
            arrangement.groups = table.outer.len();
            arrangement.keys.iter_mut().for_each(|key| key.column += table.outer.len());
            self.lowerer.program.relations[table.relation].arrangement = Some(arrangement);
        }
        Ok(table)
    }

    /// All its rows, and what is still to be done with them.
    pub(super) fn ordered(&mut self, query: &Query, outer: Option<&Scope<'_>>) -> Fallible<(Rows, Arrangement)> {
        let Query {
            with,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        let others = [
            ("FETCH", fetch.is_some()),
            ("FOR", !locks.is_empty() || for_clause.is_some()),
            ("SETTINGS", settings.is_some()),
            ("FORMAT", format_clause.is_some()),
            ("|>", !pipe_operators.is_empty()),
        ];
        self.refuse_any(&others, query)?;
        let named = self.named.len();
        with.iter().flat_map(|with| &with.cte_tables).try_for_each(|cte| self.name(cte, outer))?;
        let order = match order_by.as_ref().map(|it| (&it.kind, &it.interpolate)) {
            None => &[][..],
            Some((OrderByKind::Expressions(all), None)) => all,
            _ => return self.refuse("this kind of ORDER BY", query),
        };
        let (rows, keys) = match &**body {
            SetExpr::Select(select) => self.select(select, order, limit_clause.is_some(), outer)?,
            _ => {
                let rows = self.set(body, outer)?;
                let key = |key: &OrderByExpr| match self.output_column(&key.expr, &rows.names)? {
                    Some(column) => self.sort_key(key, column),
                    None => self.error("here ORDER BY takes only the name or the number of a column", key),
                };
                let keys = order.iter().map(key).collect::<Fallible<_>>()?;
                (rows, keys)
            }
        };
        self.named.truncate(named);
        let (offset, limit) = match limit_clause {
            None => (None, None),
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(offset), Some(limit)),
            Some(LimitClause::LimitOffset { limit, offset, limit_by }) => {
                self.refuse_any(&[("LIMIT BY", !limit_by.is_empty())], query)?;
                (offset.as_ref().map(|it| &it.value), limit.as_ref())
            }
        };
        // A negative one is none.
        let count = |it: Option<&Expr>| match it.map(|it| (it, integer(it))) {
            Some((expression, None)) => self.error("LIMIT and OFFSET take a whole number", expression),
            other => Ok(other.and_then(|(_, count)| usize::try_from(count?).ok())),
        };
        Ok((rows, Arrangement { keys, groups: 0, offset: count(offset)?.unwrap_or(0), limit: count(limit)? }))
    }

    pub(super) fn sort_key(&self, key: &OrderByExpr, column: usize) -> Fallible<SortKey> {
        let is_foreign = key.with_fill.is_some() || matches!(key.options.sort, Some(OrderBySort::Using(_)));
        self.refuse_any(&[("this kind of ORDER BY", is_foreign)], key)?;
        let has_nulls_last = key.options.nulls_first.map(|is_first| !is_first);
        Ok(SortKey { column, is_descending: key.options.sort == Some(OrderBySort::Desc), has_nulls_last })
    }

    /// The column of the result that a number or a lone name stands for.
    pub(super) fn output_column(&self, key: &Expr, names: &[String]) -> Fallible<Option<usize>> {
        match (bare(key), integer(key)) {
            (_, Some(number)) if (1..=names.len() as i64).contains(&number) => Ok(Some(number as usize - 1)),
            (_, Some(number)) => self.error(format!("the result has no column {number}"), key),
            (Expr::Identifier(name), _) => Ok(names.iter().position(|own| is_same(own, &name.value))),
            _ => Ok(None),
        }
    }

    fn set(&mut self, body: &SetExpr, outer: Option<&Scope<'_>>) -> Fallible<Rows> {
        match body {
            SetExpr::Select(select) => {
                let (rows, _) = self.select(select, &[], false, outer)?;
                self.limited(rows, Arrangement::default())
            }
            SetExpr::Query(query) => self.query(query, outer),
            SetExpr::Values(values) => self.values(values.rows.iter().map(|row| &row.content[..]), body, outer),
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                let left = self.set(left, outer)?;
                self.continued(left, (*op, *set_quantifier), right, outer)
            }
            _ => self.refuse(body.to_string().split(' ').next().unwrap_or_default(), body),
        }
    }

    /// The set operations go from left to right, as in SQLite. The parser lets `INTERSECT` bind tighter.
    fn continued(
        &mut self,
        mut left: Rows,
        (op, quantifier): (SetOperator, SetQuantifier),
        body: &SetExpr,
        outer: Option<&Scope<'_>>,
    ) -> Fallible<Rows> {
        if let SetExpr::SetOperation { left: first, op: next, set_quantifier, right } = body {
            let so_far = self.continued(left, (op, quantifier), first, outer)?;
            return self.continued(so_far, (*next, *set_quantifier), right, outer);
        }
        let right = self.set(body, outer)?;
        self.check_width(&right, left.names.len())?;
        match (op, quantifier) {
            (SetOperator::Union, SetQuantifier::All | SetQuantifier::None | SetQuantifier::Distinct) => {
                left.alternatives.extend(right.alternatives);
                if quantifier == SetQuantifier::All { Ok(left) } else { self.stored("union", left, Keep::First) }
            }
            (_, SetQuantifier::None | SetQuantifier::Distinct) => {
                let others = self.table_of("others", right, Keep::First)?;
                for (body, values) in &mut left.alternatives {
                    let keys: Vec<_> = values.iter().map(|&value| self.key(value, body)).collect();
                    let (floor, by_keys) = (self.variables(), Table { keys: 0, ..others.clone() });
                    let binders = self.binders.clone();
                    let result = if op == SetOperator::Intersect { Operand::TRUE } else { Operand::FALSE };
                    body.push(Aggregate::exists(result, vec![vec![self.read(&by_keys, &keys)]], floor).into());
                    self.binders = binders;
                }
                self.stored(&op.to_string().to_lowercase(), left, Keep::First)
            }
            _ => Err(Diagnostic::error(format!("{op} {quantifier} is not supported")).at(left.span, "here").into()),
        }
    }

    fn check_width(&self, rows: &Rows, wanted: usize) -> Fallible<()> {
        let error = || {
            Diagnostic::error(format!("this has {} columns, where the rows before it have {wanted}", rows.names.len()))
        };
        if rows.names.len() == wanted { Ok(()) } else { Err(error().at(rows.span, "here").into()) }
    }

    fn values<'e>(
        &mut self,
        all: impl Iterator<Item = &'e [Expr]>,
        node: &SetExpr,
        outer: Option<&Scope<'_>>,
    ) -> Fallible<Rows> {
        let mut rows =
            Rows { alternatives: Vec::new(), names: Vec::new(), floor: self.variables(), span: self.span(node) };
        for row in all {
            let mut context = Context::plain(Scope::of(&[], outer));
            let values = row.iter().map(|it| self.value(it, &mut context)).collect::<Fallible<Vec<_>>>()?;
            if values.is_empty() || rows.alternatives.first().is_some_and(|(_, first)| first.len() != values.len()) {
                return self.error("the rows of VALUES must all have as many columns", node);
            }
            rows.names = (1..=values.len()).map(|number| format!("column{number}")).collect();
            rows.alternatives.push((context.body, values));
        }
        Ok(rows)
    }

    /// Adds a table of a `WITH` clause. It is recursive if it names itself, as in SQLite.
    fn name(&mut self, Cte { alias, query, .. }: &Cte, outer: Option<&Scope<'_>>) -> Fallible<()> {
        let (name, mut first, mut others) = (&alias.name.value, &*query.body, Vec::new());
        let mentions = |part: &SetExpr| super::from::reads(part, name);
        let mut keep = None;
        while let SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, right } = first
            && (mentions(right) || mentions(left))
        {
            keep.get_or_insert(if *set_quantifier == SetQuantifier::All { Keep::All } else { Keep::First });
            others.insert(0, &**right);
            first = left;
        }
        let Some(keep) = keep else {
            let mut table = self.derived(name, query, outer)?;
            return self.rename(&mut table, alias).map(|()| self.named.push((name.clone(), table)));
        };
        let is_arranged = query.order_by.is_some() || query.limit_clause.is_some() || query.with.is_some();
        self.refuse_any(&[("WITH, ORDER BY or LIMIT within a recursive table", is_arranged)], &**query)?;
        // The types that its columns are taken to have grow until its rules give no others.
        let mut types = Vec::new();
        loop {
            let rows = self.set(first, None)?;
            types = if types.is_empty() { self.types_of(&rows) } else { types };
            let mut table = self.declare(name, &rows, types, keep);
            self.rename(&mut table, alias)?;
            self.named.push((name.clone(), table.clone()));
            self.fill(&table, rows)?;
            types = self.recursion(name, &table, &others, keep)?;
            if types == table.types {
                return Ok(());
            }
            self.named.pop();
        }
    }

    /// Adds the rules of a table that read it. Returns the types that its columns have with those.
    fn recursion(&mut self, name: &str, table: &Table, parts: &[&SetExpr], keep: Keep) -> Fallible<Vec<Type>> {
        let mut types = table.types.clone();
        for &part in parts {
            let (earlier, rows) = (self.lowerer.program.rules.len(), self.set(part, None)?);
            self.check_width(&rows, table.names.len())?;
            // Each way to make a row must be found exactly once.
            let added = self.lowerer.program.rules[earlier..].iter().map(|rule| &rule.body);
            let mut bodies = added.chain(rows.alternatives.iter().map(|it| &it.0));
            let reads_twice = |body: &Vec<_>| patterns(body).filter(|it| it.relation == table.relation).count() > 1;
            if keep == Keep::All && bodies.any(reads_twice) {
                return self.refuse(&format!("joining {name} with itself under UNION ALL"), part);
            }
            types.iter_mut().zip(self.types_of(&rows)).for_each(|(all, own)| *all = all.or(own));
            self.fill(table, rows)?;
        }
        Ok(types)
    }
}
