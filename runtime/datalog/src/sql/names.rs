//! What the name of a table or a column means. Letter case does not count, unless only that tells two apart.

use daigo_kb::Fallible;
use daigo_lang::program::{Indicator, nearest};
use daigo_lang::{Atom, Diagnostic};
use rustc_hash::{FxHashMap, FxHashSet};
use sqlparser::ast::{Expr, Ident, ObjectName, TableAlias};

use super::Statement;
use super::types::Type;
use crate::rule::{Operand, RelationId, SortKey, Variable, listed};

#[derive(Clone)]
pub struct Table {
    pub relation: RelationId,
    /// Its first columns are these variables of the queries around, and then so many keys that say which rows are equal.
    pub outer: Vec<Variable>,
    pub keys: usize,
    /// The names of each of the other columns, the one that is shown first.
    pub names: Vec<Vec<String>>,
    /// There may be more of these than names, for columns that only sort it.
    pub types: Vec<Type>,
    /// The order in which a query without one of its own takes its rows.
    pub order: Vec<SortKey>,
}

#[derive(Clone)]
pub struct Column {
    pub table: String,
    pub names: Vec<String>,
    pub operand: Operand,
    /// Whether `USING` has made it one with an earlier column.
    pub is_merged: bool,
}

/// The columns that an expression can name.
#[derive(Clone, Copy)]
pub struct Scope<'s> {
    pub columns: &'s [Column],
    /// The names that the select list gives to expressions.
    pub aliases: &'s [(&'s str, &'s Expr)],
    pub outer: Option<&'s Scope<'s>>,
}

pub fn is_same(a: &str, b: &str) -> bool {
    a.chars().flat_map(char::to_lowercase).eq(b.chars().flat_map(char::to_lowercase))
}

/// The items with just this name, or else those with it in any letter case.
fn called<T>(all: impl Iterator<Item = T> + Clone, wanted: &str, names: impl Fn(&T) -> Vec<&str>) -> Vec<T> {
    let exact: Vec<_> = all.clone().filter(|it| names(it).contains(&wanted)).collect();
    if exact.is_empty() { all.filter(|it| names(it).iter().any(|name| is_same(name, wanted))).collect() } else { exact }
}

/// A second column of the same name gets `:1`, as in SQLite, so that JSON loses none.
pub fn unique(names: &[String]) -> Vec<Atom> {
    let mut counts = FxHashMap::<&str, usize>::default();
    let name = |name| match *counts.entry(name).and_modify(|count| *count += 1).or_default() {
        0 => Atom::new(name),
        count => Atom::new(&format!("{name}:{count}")),
    };
    names.iter().map(String::as_str).map(name).collect()
}

/// Whether it is `arg1` or one of its kin.
pub fn is_positional(name: &str) -> bool {
    name.to_lowercase().strip_prefix("arg").is_some_and(|number| number.parse::<usize>().is_ok())
}

fn unknown(kind: &str, wanted: &str, known: Vec<&str>) -> Diagnostic {
    const MOST_NAMES: usize = 20;
    let folded = |name: &str| Indicator { name: Atom::new(&name.to_lowercase()), arity: 0 };
    let similar = nearest(folded(wanted), known.iter().map(|name| folded(name)));
    let help = match known.iter().find(|name| Some(folded(name)) == similar) {
        Some(name) => Some(format!("did you mean {name}?")),
        None if known.is_empty() || known.len() > MOST_NAMES => None,
        None => Some(format!("the {kind}s are {}", listed(known.into_iter().map(String::from)))),
    };
    Diagnostic { help, ..Diagnostic::error(format!("there is no {kind} {wanted}")) }
}

impl<'s> Scope<'s> {
    /// A scope without aliases.
    pub fn of(columns: &'s [Column], outer: Option<&'s Scope<'s>>) -> Scope<'s> {
        Scope { columns, aliases: &[], outer }
    }

    pub fn own(&self, table: Option<&str>, name: &str) -> Vec<&'s Column> {
        let visible = self.columns.iter().filter(|it| table.map_or(!it.is_merged, |table| is_same(table, &it.table)));
        let mut found: Vec<_> = visible.filter(|it| it.names.iter().any(|own| is_same(own, name))).collect();
        if found.iter().all(|it| it.table == found[0].table) {
            found = called(found.iter().copied(), name, |it| it.names.iter().map(String::as_str).collect());
        }
        found
    }

    pub fn alias(&self, name: &str) -> Option<&'s Expr> {
        self.aliases.iter().find(|(own, _)| is_same(own, name)).map(|&(_, expression)| expression)
    }
}

impl Statement<'_, '_> {
    pub(super) fn column<'c>(&mut self, scope: &Scope<'c>, path: &[Ident], node: &Expr) -> Fallible<&'c Column> {
        let (table, name) = match path {
            [name] => (None, &name.value),
            [table, name] => (Some(&table.value[..]), &name.value),
            _ => return self.refuse("a name with a schema", node),
        };
        let scopes = || std::iter::successors(Some(scope), |scope| scope.outer);
        let columns = || scopes().flat_map(|scope| scope.columns);
        let mut error = match scopes().map(|scope| scope.own(table, name)).find(|found| !found.is_empty()).as_deref() {
            Some(&[only]) => {
                self.mentioned.insert(name.clone());
                return Ok(only);
            }
            Some([first, second, ..]) => Diagnostic::error(format!("the column {name} is ambiguous"))
                .help(format!("write {}.{name} or {}.{name}", first.table, second.table)),
            _ if let Some(table) = table.filter(|table| columns().all(|it| !is_same(table, &it.table))) => {
                let mut tables: Vec<_> = columns().map(|it| &it.table[..]).collect();
                tables.dedup();
                unknown("table", table, tables)
            }
            _ => {
                let near = columns().filter(|it| table.is_none_or(|table| is_same(table, &it.table)));
                let known = Vec::from_iter(near.map(|it| &it.names[0][..]));
                let has_no_header = known.iter().any(|it| is_positional(it));
                self.missing = Some(name.clone());
                let mut error = unknown("column", name, known);
                let note = || "if a table's first row names its columns, give --header".into();
                error.notes.extend(has_no_header.then(note));
                error
            }
        };
        if path.len() == 1 && path[0].quote_style == Some('"') {
            error.notes.push("a text stands in single quotes, and a name in double ones".into());
        }
        Err(error.at(self.span(node), "here").into())
    }

    pub(super) fn table(&mut self, path: &ObjectName) -> Fallible<Table> {
        let [Some(Ident { value: name, .. })] = Vec::from_iter(path.0.iter().map(|part| part.as_ident()))[..] else {
            return self.refuse("a name with a schema", path);
        };
        if let Some((_, table)) = self.named.iter().rfind(|(own, _)| is_same(own, name)) {
            return Ok(table.clone());
        }
        let knowledge = self.lowerer.knowledge;
        let all: Vec<_> = knowledge.relations().map(|(it, _)| it).filter(|&it| it.arity > 0).collect();
        let predicate = match called(all.iter().copied(), name, |it| vec![it.name.name()])[..] {
            [only] => only,
            [first, second, ..] => return self.error(format!("{name} may be {first} or {second}"), path),
            [] if knowledge.script.empty_tables.iter().any(|own| is_same(own.name(), name)) => {
                return self.error(format!("{name} has no rows, so its columns are not known"), path);
            }
            [] => {
                let known = self.named.iter().map(|(own, _)| &own[..]).chain(all.iter().map(|it| it.name.name()));
                return Err(unknown("table", name, known.collect()).at(self.span(path), "here").into());
            }
        };
        let relation = self.lowerer.relation(predicate, false)?;
        let given = self.lowerer.column_names(predicate);
        let (all, mut taken) = (FxHashSet::from_iter(&given), FxHashSet::default());
        let names = |at: usize| {
            let own = given.get(at).filter(|own| !own.is_empty() && taken.insert(*own)).cloned();
            let by_place = Some(format!("arg{}", at + 1)).filter(|it| own.is_none() || !all.contains(it));
            own.into_iter().chain(by_place).collect()
        };
        let mut types = self.column_types.get(&relation).cloned().unwrap_or_default();
        // Until they are known, they are those that ask for the fewest goals.
        types.resize(predicate.arity, Type::default());
        let names = (0..predicate.arity).map(names).collect();
        Ok(Table { relation, outer: Vec::new(), keys: 0, names, types, order: Vec::new() })
    }

    /// Gives the columns the names that an alias lists, if it does.
    pub(super) fn rename(&self, table: &mut Table, alias: &TableAlias) -> Fallible<()> {
        match (alias.columns.len(), table.names.len()) {
            (0, _) => {}
            (given, own) if given != own => return self.error(format!("this names {given} of {own} columns"), alias),
            _ => table.names = alias.columns.iter().map(|column| vec![column.name.value.clone()]).collect(),
        }
        Ok(())
    }
}
