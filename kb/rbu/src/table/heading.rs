//! The columns of a table, and how those of two tables of one name are matched.

use std::collections::{HashMap, HashSet};

use daigo_lang::Diagnostic;

use crate::Fallible;
use crate::clause::Clause;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Unknown,
    Number,
    Text,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Heading {
    /// One for each column, or none at all if the table has no header.
    pub names: Vec<String>,
    pub kinds: Vec<Kind>,
}

impl Heading {
    pub fn unknown(arity: usize) -> Heading {
        Heading { names: Vec::new(), kinds: vec![Kind::Unknown; arity] }
    }

    /// What messages and options call a column.
    pub fn title(&self, column: usize) -> String {
        self.names.get(column).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("arg{}", column + 1))
    }

    /// The place among `names` of each of its columns. Without names on both sides, they are matched in order.
    pub fn places(&self, names: &[String], table: &str) -> Fallible<Vec<usize>> {
        if self.names.is_empty() || names.is_empty() || self.names == names {
            return Ok((0..self.kinds.len()).collect());
        }
        let mut places = HashMap::<_, Vec<_>>::new();
        names.iter().enumerate().rev().for_each(|(at, name)| places.entry(name.to_lowercase()).or_default().push(at));
        let differs = |what: String| {
            Diagnostic::error(format!("{table} {what}, unlike the earlier table of that name"))
                .help("tables of one name must have the same columns; if they have no header, use --no-header")
        };
        let place = |name: &String| {
            let found = places.get_mut(&name.to_lowercase()).and_then(Vec::pop);
            found.ok_or_else(|| differs(format!("has no column {name:?}")))
        };
        let found = self.names.iter().map(place).collect::<Result<_, _>>()?;
        match places.into_values().flatten().min() {
            Some(extra) => Err(differs(format!("has the column {:?}", names[extra])).into()),
            None => Ok(found),
        }
    }

    /// Refuses a table with more or fewer columns that is evidently meant to be the same.
    pub fn check_namesake(&self, names: &[String], table: &str) -> Fallible<()> {
        let own: HashSet<_> = self.names.iter().map(|name| name.to_lowercase()).collect();
        let shares_a_name = names.iter().any(|name| own.contains(&name.to_lowercase()));
        if shares_a_name { self.places(names, table).map(drop) } else { Ok(()) }
    }

    /// Takes in a table whose cells have their types already. Returns the places of its columns, unless they agree.
    pub fn join(&mut self, other: &Heading, table: &str) -> Fallible<Option<Vec<usize>>> {
        let places = self.places(&other.names, table)?;
        if self.names.is_empty() {
            self.names = other.names.clone();
        }
        for (column, &place) in places.iter().enumerate() {
            match (self.kinds[column], other.kinds[place]) {
                (Kind::Unknown, kind) => self.kinds[column] = kind,
                (own, kind) if kind == Kind::Unknown || kind == own => {}
                _ => {
                    let title = self.title(column);
                    let message = format!("the column {title} is text in one table {table}, and numbers in another");
                    return Err(Diagnostic::error(message).help(format!("read both with --text {title}")).into());
                }
            }
        }
        Ok(Some(places).filter(|places| !places.is_sorted()))
    }

    /// The code of a row whose columns are taken from these places.
    pub fn rearranged(row: Clause<'_>, places: &[usize], table: &str) -> Fallible<Vec<u64>> {
        if row.is_rule() || row.cursor().symbols().any(|symbol| symbol.as_variable().is_some()) {
            return crate::refuse(format!("{table} has its columns in two orders, and clauses that are no rows"));
        }
        let mut code = row.cursor();
        code.symbol();
        let start = &row.0[..row.0.len() - code.0.len()];
        let mut next_cell = || {
            let before = code.0;
            code.skip(1);
            &before[..before.len() - code.0.len()]
        };
        let cells: Vec<_> = places.iter().map(|_| next_cell()).collect();
        Ok(start.iter().chain(places.iter().flat_map(|&place| cells[place])).copied().collect())
    }
}
