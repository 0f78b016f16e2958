//! SQL to the same rules. A table is a bag, so a join makes each row as often as SQL has it.
//!
//! `query` has the set operations and the order, `select` one block, `from` its joins, `subquery` and `expression` the
//! conditions and values, and `names` what a name means. All rules of a statement share one numbering of the variables.

mod expression;
mod from;
mod function;
mod names;
mod query;
mod select;
mod subquery;
mod syntax;

use std::sync::Arc;

use daigo_lang::source::{FileId, cannot};
use daigo_lang::{Atom, Diagnostic, Span};
use daigo_rbu::Fallible;
use daigo_rbu::packed::value;
use indexmap::IndexMap;
use names::Table;
use rustc_hash::FxHashMap;
use sqlparser::ast::Spanned;

use crate::lower::Lowerer;
use crate::rule::{
    Aggregate, Expression, Fold, Goal, Keep, Kind, Literal, MAX_LITERALS, Operand, Operator, Origin, Pattern, Relation,
    RelationId, Role, Rule, Scalar, Variable, literals,
};

/// Returns the names of the columns.
pub fn lower(lowerer: &mut Lowerer<'_>, file: FileId) -> Fallible<Vec<Atom>> {
    let text = lowerer.texts.sources.text(file);
    let builder = std::thread::Builder::new().name("sql".into()).stack_size(syntax::stack_for(&text)?);
    std::thread::scope(|scope| match builder.spawn_scoped(scope, || lower_text(lowerer, file, &text)) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(cause) => Err(Diagnostic::error(cannot("make", "a stack for so deep a query", &cause)).into()),
    })
}

fn lower_text(lowerer: &mut Lowerer<'_>, file: FileId, text: &str) -> Fallible<Vec<Atom>> {
    let query = syntax::parse(file, text)?;
    // Which tables it reads, and whether floats can arise, shows only on the way.
    let mut statement = Statement::new(lowerer, file, text, false);
    statement.query(&query, None)?;
    statement.lowerer.finish()?;
    let has_floats = statement.has_floats || statement.lowerer.program.pool.has_floats();
    let mut statement = Statement::new(lowerer, file, text, has_floats);
    let (rows, arrangement) = statement.ordered(&query, None)?;
    let (shown, columns) = ((0..rows.names.len()).map(Some).collect(), names::unique(&rows.names));
    let table = statement.table_of("answer", rows, Keep::All)?;
    lowerer.program.goal = Goal { relation: table.relation, shown, sql: Some(arrangement) };
    Ok(columns)
}

/// Rows that no relation holds yet: the values of each solution of each body.
struct Rows {
    alternatives: Vec<(Vec<Literal>, Vec<Operand>)>,
    /// There may be more values than names, to sort by.
    names: Vec<String>,
    /// The variables below this belong to the queries around it.
    floor: Variable,
    span: Span,
}

struct Statement<'s, 'l> {
    lowerer: &'s mut Lowerer<'l>,
    file: FileId,
    text: &'s str,
    variables: usize,
    /// Whether 1 and 1.0 may meet, which SQL takes as equal.
    has_floats: bool,
    /// Those of the `WITH` clauses around, the innermost last.
    named: Vec<(String, Table)>,
    /// The latest goal to give each column its values.
    binders: FxHashMap<Variable, Pattern>,
    depth: usize,
}

fn null() -> Operand {
    Operand::Constant(value::atom(Atom::new("")))
}

fn apply(scalar: Scalar, args: impl IntoIterator<Item = Expression>) -> Expression {
    Expression::Apply(Operator::Sql(scalar), args.into_iter().collect())
}

impl<'s, 'l> Statement<'s, 'l> {
    fn new(lowerer: &'s mut Lowerer<'l>, file: FileId, text: &'s str, has_floats: bool) -> Statement<'s, 'l> {
        Statement {
            lowerer,
            file,
            text,
            variables: 0,
            has_floats,
            named: Vec::new(),
            binders: FxHashMap::default(),
            depth: 0,
        }
    }

    fn fresh(&mut self) -> Operand {
        self.variables += 1;
        Operand::Variable(self.variables - 1)
    }

    fn span(&self, node: &impl Spanned) -> Span {
        syntax::span(self.file, self.text, node.span())
    }

    fn error<T>(&self, message: impl Into<String>, node: &impl Spanned) -> Fallible<T> {
        Err(Diagnostic::error(message).at(self.span(node), "here").into())
    }

    fn refuse<T>(&self, what: &str, node: &impl Spanned) -> Fallible<T> {
        self.error(format!("{what} is not supported"), node)
    }

    /// Refuses the first of these that is present.
    fn refuse_any(&self, clauses: &[(&str, bool)], node: &impl Spanned) -> Fallible<()> {
        clauses.iter().find(|(_, is_present)| *is_present).map_or(Ok(()), |(what, _)| self.refuse(what, node))
    }

    /// What has the value of an expression, once `body` has run.
    fn operand(&mut self, expression: Expression, body: &mut Vec<Literal>) -> Operand {
        if let Expression::Operand(operand) = expression {
            return operand;
        }
        let result = self.fresh();
        body.push(Kind::Compute { result, expression }.into());
        result
    }

    /// The same for all values that are equal.
    fn key(&mut self, operand: Operand, body: &mut Vec<Literal>) -> Operand {
        if self.has_floats { self.operand(apply(Scalar::Key, [operand.into()]), body) } else { operand }
    }

    /// It shares the variables below `floor`.
    fn aggregate(
        fold: Fold,
        (item, result): (Operand, Operand),
        bodies: Vec<Vec<Literal>>,
        floor: Variable,
    ) -> Literal {
        Aggregate::of(fold, (item, result), bodies, |variable| variable < floor).into()
    }

    fn relation(&mut self, name: &str, width: usize, keep: Keep) -> RelationId {
        let program = &mut self.lowerer.program;
        let is_taken = program.relations.iter().any(|it| it.name == name && it.predicate.is_some());
        let name =
            if name == "answer" && !is_taken { name.into() } else { format!("{name}_{}", program.relations.len()) };
        program.add(Relation::new(name, width.max(1), keep, Role::Asked))
    }

    fn rule(&mut self, head: Pattern, body: Vec<Literal>, span: Span) -> Fallible<()> {
        if literals(&body).count() > MAX_LITERALS {
            let error = Diagnostic::error(format!("this has more than {MAX_LITERALS} tables, conditions and values"));
            return Err(error.at(span, "here").into());
        }
        self.lowerer.program.rules.push(Rule {
            head,
            body,
            variables: self.variables,
            origin: Arc::new(Origin::Sql(span)),
        });
        Ok(())
    }

    /// The variables of the queries around that some rows use.
    fn outer(rows: &Rows) -> Vec<Variable> {
        let used = rows.alternatives.iter().flat_map(|(body, values)| {
            body.iter().flat_map(Literal::variables).chain(values.iter().filter_map(|value| value.variable()))
        });
        let mut outer: Vec<_> = used.filter(|&variable| variable < rows.floor).collect();
        outer.sort_unstable();
        outer.dedup();
        outer
    }

    /// Goals that give the variables of the queries around all the values that they can have, each once.
    fn domains(&mut self, outer: &[Variable], span: Span) -> Fallible<Vec<Literal>> {
        let mut by_binder = IndexMap::<_, Vec<_>>::new();
        for &variable in outer {
            let unbound =
                || Diagnostic::error("a subquery like this can use only plain columns of the query around it");
            let binder = self.binders.get(&variable).ok_or_else(|| unbound().at(span, "here"))?;
            by_binder.entry(binder.clone()).or_default().push(Operand::Variable(variable));
        }
        let domain = |(binder, args): (Pattern, Vec<_>)| {
            let head = Pattern { relation: self.relation("domain", args.len(), Keep::First), args };
            self.rule(head.clone(), vec![Kind::Match(binder).into()], span).map(|()| Kind::Match(head).into())
        };
        by_binder.into_iter().map(domain).collect()
    }

    /// A relation for some rows, still without rules. Those of a correlated subquery are kept for each value from outside.
    fn declare(&mut self, name: &str, rows: &Rows, keep: Keep) -> Table {
        let (outer, values) = (Statement::outer(rows), rows.alternatives[0].1.len());
        let keys = if keep == Keep::First && self.has_floats { values } else { 0 };
        let relation = self.relation(name, outer.len() + keys + values, keep);
        if keys > 0 {
            self.lowerer.program.relations[relation].identity = outer.len() + keys;
        }
        Table { relation, outer, keys, names: rows.names.iter().map(|name| vec![name.clone()]).collect() }
    }

    fn fill(&mut self, table: &Table, rows: Rows) -> Fallible<()> {
        let domains = self.domains(&table.outer, rows.span)?;
        for (mut body, values) in rows.alternatives {
            let mut args: Vec<_> = table.outer.iter().copied().map(Operand::Variable).collect();
            args.extend(values[..table.keys].iter().map(|&value| self.key(value, &mut body)));
            args.extend(values);
            body.extend(domains.iter().cloned());
            self.rule(self.lowerer.pattern(table.relation, args), body, rows.span)?;
        }
        Ok(())
    }

    fn table_of(&mut self, name: &str, rows: Rows, keep: Keep) -> Fallible<Table> {
        let table = self.declare(name, &rows, keep);
        self.fill(&table, rows).map(|()| table)
    }

    /// The goal that reads a table into these operands.
    fn read(&mut self, table: &Table, values: &[Operand]) -> Literal {
        let mut args: Vec<_> = table.outer.iter().copied().map(Operand::Variable).collect();
        args.extend((0..table.keys).map(|_| self.fresh()));
        args.extend(values);
        while args.len() < self.lowerer.program.relations[table.relation].width {
            args.push(self.fresh());
        }
        let pattern = self.lowerer.pattern(table.relation, args);
        let own = values.iter().filter_map(|value| value.variable()).filter(|it| !table.outer.contains(it));
        self.binders.extend(own.map(|variable| (variable, pattern.clone())));
        Kind::Match(pattern).into()
    }

    fn rows_of(&mut self, table: &Table, floor: Variable, span: Span) -> Rows {
        let values: Vec<_> = table.names.iter().map(|_| self.fresh()).collect();
        let names = table.names.iter().map(|names| names[0].clone()).collect();
        Rows { alternatives: vec![(vec![self.read(table, &values)], values)], names, floor, span }
    }

    /// The same rows, from a relation of their own.
    fn stored(&mut self, name: &str, rows: Rows, keep: Keep) -> Fallible<Rows> {
        let (floor, span) = (rows.floor, rows.span);
        let table = self.table_of(name, rows, keep)?;
        Ok(self.rows_of(&table, floor, span))
    }
}
