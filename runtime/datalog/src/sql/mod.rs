//! SQL to the same rules. A table is a bag, so a join makes each row as often as SQL has it.
//!
//! `query` has the set operations and the order, `select` one block, `from` its joins, `subquery` and `expression` the
//! conditions and values, `types` what those can hold, and `names` what a name means. All rules of a statement share
//! one numbering of the variables.

mod aggregate;
mod comparison;
mod dialect;
mod expression;
mod from;
mod function;
mod names;
mod query;
mod select;
mod subquery;
mod syntax;
mod types;

use std::rc::Rc;
use std::sync::Arc;

use aggregate::Lifting;
use daigo_host::threads::{check_stack, with_stack};
use daigo_kb::Fallible;
use daigo_kb::packed::value;
use daigo_lang::source::{FileId, cannot};
use daigo_lang::{Atom, Diagnostic, Span};
use indexmap::IndexMap;
use names::Table;
use rustc_hash::{FxHashMap, FxHashSet};
use sqlparser::ast::{Query, Spanned};
use types::Type;

use crate::lower::{Lowerer, live_columns};
use crate::rule::{
    Expression, Goal, Keep, Kind, Literal, MAX_LITERALS, Operand, Operator, Origin, Pattern, Program, Relation,
    RelationId, Role, Rule, Scalar, Variable, each_once, literals, variables_in,
};

/// Returns the names of the columns.
pub fn lower(lowerer: &mut Lowerer<'_>, file: FileId) -> Fallible<Vec<Atom>> {
    let text = lowerer.texts.sources.text(file);
    let stack = syntax::stack_for(&text)?;
    check_stack(stack).map_err(|cause| Diagnostic::error(cannot("make", "a stack for so deep a query", &cause)))?;
    with_stack(stack, || lower_text(lowerer, file, &text))
}

/// The columns that a query needs show only by lowering it, and their types only by reading them. So that is done twice.
fn lower_text(lowerer: &mut Lowerer<'_>, file: FileId, text: &str) -> Fallible<Vec<Atom>> {
    let query = syntax::parse(file, text)?;
    let mut first_error = None;
    let (named, lifted) = loop {
        let mut sketch = Statement::new(lowerer, file, text, FxHashMap::default(), 0);
        let (result, Statement { missing, mentioned, lifting, .. }) = (sketch.answer(&query), sketch);
        match result {
            Ok(_) => break (mentioned, lifting.count),
            // A first row that has the name of a column is a header.
            Err(error) if missing.is_some_and(|name| lowerer.settle_headers(&name)) => {
                _ = first_error.get_or_insert(error)
            }
            Err(error) => return Err(error),
        }
    };
    // A query that also numbers columns has more likely put a text in the wrong quotes.
    first_error.filter(|_| named.iter().any(|name| names::is_positional(name))).map_or(Ok(()), Err)?;
    named.iter().for_each(|name| lowerer.confirm_headers(name));
    lowerer.finish()?;
    let live = live_columns(&lowerer.program);
    lowerer.read_tables(&live)?;
    let Program { relations, pool, .. } = &lowerer.program;
    let loaded = relations.iter().zip(&live).enumerate().filter(|(_, (relation, _))| relation.predicate.is_some());
    let columns = loaded.map(|(number, (relation, live))| (number, Type::of_columns(relation, live, pool))).collect();
    Statement::new(lowerer, file, text, columns, lifted).answer(&query)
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

impl Rows {
    /// The solutions of one body, for a table whose columns need no names.
    fn unnamed(body: Vec<Literal>, values: Vec<Operand>, floor: Variable, span: Span) -> Rows {
        Rows { alternatives: vec![(body, values)], names: Vec::new(), floor, span }
    }

    /// The variables of the queries around that they use.
    fn outer(&self) -> Vec<Variable> {
        let in_bodies = self.alternatives.iter().flat_map(|(body, _)| body).flat_map(Literal::variables);
        let in_values = self.alternatives.iter().flat_map(|(_, values)| variables_in(values));
        each_once(in_bodies.chain(in_values).filter(|&variable| variable < self.floor))
    }
}

struct Statement<'s, 'l> {
    lowerer: &'s mut Lowerer<'l>,
    file: FileId,
    text: &'s str,
    /// The type of each variable so far.
    types: Vec<Type>,
    /// The types of the columns of the knowledge base's relations, once they are known.
    column_types: FxHashMap<RelationId, Vec<Type>>,
    /// The tables of the `WITH` clauses around, the innermost last.
    named: Vec<(String, Table)>,
    /// The latest goal to give each column its values.
    binders: FxHashMap<Variable, Rc<Pattern>>,
    lifting: Lifting,
    /// The names of columns that it has used, and the one that it has not found.
    mentioned: FxHashSet<String>,
    missing: Option<String>,
    depth: usize,
}

fn null() -> Operand {
    Operand::Constant(value::EMPTY)
}

fn apply(scalar: Scalar, args: impl IntoIterator<Item = Expression>) -> Expression {
    Expression::Apply(Operator::Sql(scalar), args.into_iter().collect())
}

impl<'s, 'l> Statement<'s, 'l> {
    fn new(
        lowerer: &'s mut Lowerer<'l>,
        file: FileId,
        text: &'s str,
        column_types: FxHashMap<RelationId, Vec<Type>>,
        all_lifted: usize,
    ) -> Statement<'s, 'l> {
        let (types, named, binders, mentioned, missing) = Default::default();
        let lifting = Lifting { expected: all_lifted, ..Lifting::default() };
        Statement { lowerer, file, text, types, column_types, named, binders, lifting, mentioned, missing, depth: 0 }
    }

    /// Makes a query the goal. Returns the names of its columns.
    fn answer(&mut self, query: &Query) -> Fallible<Vec<Atom>> {
        let (rows, arrangement) = self.ordered(query, None)?;
        let (shown, columns) = ((0..rows.names.len()).map(Some).collect(), names::unique(&rows.names));
        let table = self.table_of("answer", rows, Keep::All)?;
        self.lowerer.program.goal = Goal { relation: table.relation, shown, sql: Some(arrangement) };
        Ok(columns)
    }

    /// The number that the next variable will get.
    fn variables(&self) -> Variable {
        self.types.len()
    }

    fn fresh(&mut self, of: Type) -> Operand {
        self.types.push(of);
        Operand::Variable(self.types.len() - 1)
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
        let result = self.fresh(self.type_of(&expression));
        body.push(Kind::Compute { result, expression }.into());
        result
    }

    /// An operand that is the same for all values that are equal.
    fn key(&mut self, operand: Operand, body: &mut Vec<Literal>) -> Operand {
        let may_be_float = self.type_of(&operand.into()).floats;
        if may_be_float { self.operand(apply(Scalar::Key, [operand.into()]), body) } else { operand }
    }

    fn relation(&mut self, name: &str, width: usize, keep: Keep) -> RelationId {
        let program = &mut self.lowerer.program;
        let is_taken = program.relations.iter().any(|it| it.name == name && it.predicate.is_some());
        let name =
            if name == "answer" && !is_taken { name.into() } else { format!("{name}_{}", program.relations.len()) };
        program.add(Relation::new(name, width.max(1), keep, Role::Auxiliary))
    }

    fn rule(&mut self, head: Pattern, body: Vec<Literal>, span: Span) -> Fallible<()> {
        if literals(&body).count() > MAX_LITERALS {
            let error = Diagnostic::error(format!("this has more than {MAX_LITERALS} tables, conditions and values"));
            return Err(error.at(span, "here").into());
        }
        let rule = Rule { head, body, variables: self.variables(), origin: Arc::new(Origin::Sql(span)) };
        self.lowerer.program.rules.push(rule);
        Ok(())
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
        let domain = |(binder, args): (Rc<Pattern>, Vec<_>)| {
            let head = Pattern { relation: self.relation("domain", args.len(), Keep::First), args };
            self.rule(head.clone(), vec![Kind::Match(Rc::unwrap_or_clone(binder)).into()], span)
                .map(|()| Kind::Match(head).into())
        };
        by_binder.into_iter().map(domain).collect()
    }

    fn types_of(&self, rows: &Rows) -> Vec<Type> {
        let column = |at: usize| {
            rows.alternatives.iter().map(|it| self.type_of(&it.1[at].into())).fold(Type::default(), Type::or)
        };
        (0..rows.alternatives[0].1.len()).map(column).collect()
    }

    /// A relation for some rows, still without rules. Those of a correlated subquery are kept for each value from outside.
    fn declare(&mut self, name: &str, rows: &Rows, types: Vec<Type>, keep: Keep) -> Table {
        let (outer, values) = (rows.outer(), types.len());
        let keys = if keep == Keep::First && types.iter().any(|it| it.floats) { values } else { 0 };
        let relation = self.relation(name, outer.len() + keys + values, keep);
        if keys > 0 {
            self.lowerer.program.relations[relation].identity = outer.len() + keys;
        }
        let names = rows.names.iter().map(|name| vec![name.clone()]).collect();
        Table { relation, outer, keys, names, types, order: Vec::new() }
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
        let table = self.declare(name, &rows, self.types_of(&rows), keep);
        self.fill(&table, rows).map(|()| table)
    }

    /// The goal that reads a table into these operands.
    fn read(&mut self, table: &Table, values: &[Operand]) -> Literal {
        let mut args: Vec<_> = table.outer.iter().copied().map(Operand::Variable).collect();
        args.extend((0..table.keys).map(|_| self.fresh(Type::ANY)));
        args.extend(values);
        while args.len() < self.lowerer.program.relations[table.relation].width {
            args.push(self.fresh(Type::ANY));
        }
        let pattern = self.lowerer.pattern(table.relation, args);
        let binder = Rc::new(pattern.clone());
        let own = variables_in(values).filter(|it| !table.outer.contains(it));
        self.binders.extend(own.map(|variable| (variable, binder.clone())));
        Kind::Match(pattern).into()
    }

    fn rows_of(&mut self, table: &Table, floor: Variable, span: Span) -> Rows {
        let values: Vec<_> = table.types[..table.names.len()].iter().map(|&it| self.fresh(it)).collect();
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
