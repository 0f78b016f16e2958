//! The columns of a table, and how those of two tables of one name are matched.

use std::collections::{HashMap, HashSet};

use daigo_lang::program::Indicator;
use daigo_lang::{Diagnostic, atom};

use super::number::Spelling;
use crate::Fallible;
use crate::clause::{Clause, Cursor};
use crate::term::Symbol;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Unknown,
    Number,
    Text,
    /// It holds only marks such as `NA`, which are text unless the column gets numbers.
    NoValue,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Heading {
    /// There is one name for each column, or none at all if the table has no header.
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

    /// The heading that this one imposes on a table that has not been converted yet.
    pub fn settled(&self) -> Heading {
        let kinds = self.kinds.iter().map(|&kind| if kind == Kind::NoValue { Kind::Unknown } else { kind });
        Heading { names: self.names.clone(), kinds: kinds.collect() }
    }

    /// The heading of this table together with a later one, whose cells have their types already.
    pub fn join(&self, later: &Heading, table: &str) -> Fallible<Heading> {
        let kind = |(column, place): (usize, usize)| match (self.kinds[column], later.kinds[place]) {
            (kind, Kind::Unknown) | (Kind::Unknown | Kind::NoValue, kind) | (kind, Kind::NoValue) => Ok(kind),
            (own, kind) if own == kind => Ok(kind),
            _ => {
                let title = self.title(column);
                let message = format!("the column {title} is text in one table {table}, and numbers in another");
                Err(Diagnostic::error(message).help(format!("read both with --text {title}")).into())
            }
        };
        let kinds = self.places(&later.names, table)?.into_iter().enumerate().map(kind).collect::<Fallible<_>>()?;
        Ok(Heading { names: if self.names.is_empty() { &later.names } else { &self.names }.clone(), kinds })
    }

    /// How to rearrange the rows of a table that has been joined into this one, unless they fit as they are.
    pub fn fitting(&self, part: &Heading, table: &str) -> Fallible<Option<Fitting>> {
        let places = self.places(&part.names, table)?;
        let kinds = self.kinds.iter().zip(&places).map(|(&kind, &place)| (kind, part.kinds[place]));
        let emptied = Vec::from_iter(kinds.map(|kinds| kinds == (Kind::Number, Kind::NoValue)));
        let is_needed = !places.is_sorted() || emptied.contains(&true);
        Ok(is_needed.then(|| Fitting { places, emptied, table: table.into() }))
    }

    /// Refuses to become `joined` if the rows that have been loaded would have to change.
    pub fn check_unchanged(&self, joined: &Heading, table: &str) -> Fallible<()> {
        let is_emptied = |&column: &usize| (self.kinds[column], joined.kinds[column]) == (Kind::NoValue, Kind::Number);
        let Some(title) = (0..self.kinds.len()).find(is_emptied).map(|it| joined.title(it)) else { return Ok(()) };
        let message =
            format!("the column {title} has only NA or its kin in one table {table}, and numbers in a later one");
        Err(Diagnostic::error(message).help("name the later table first").into())
    }
}

/// How the rows of one table are rearranged to fit the columns of another.
pub struct Fitting {
    /// For each column, where a row has it, and whether its `NA` becomes empty.
    places: Vec<usize>,
    emptied: Vec<bool>,
    table: String,
}

impl Fitting {
    /// The code of the row that this one becomes.
    pub fn apply(&self, row: Clause<'_>) -> Fallible<Vec<u64>> {
        if row.is_rule() || row.cursor().symbols().any(|symbol| symbol.as_variable().is_some()) {
            let message = || format!("{} has its columns in two orders, and clauses that are no rows", self.table);
            return if self.places.is_sorted() { Ok(row.0.to_vec()) } else { crate::refuse(message()) };
        }
        let mut code = row.cursor();
        code.symbol();
        let mut fitted = row.0[..row.0.len() - code.0.len()].to_vec();
        let mut next_cell = || {
            let before = code.0;
            code.skip(1);
            &before[..before.len() - code.0.len()]
        };
        let cells: Vec<_> = self.places.iter().map(|_| next_cell()).collect();
        let empty = [Symbol::from(atom::EMPTY).0.0];
        let is_mark = |it: Indicator| it.arity == 0 && Spelling::of(it.name.name()) == Spelling::NoValue;
        for (&place, &is_emptied) in self.places.iter().zip(&self.emptied) {
            let becomes_empty = is_emptied && Cursor(cells[place]).peek().indicator().is_some_and(is_mark);
            fitted.extend_from_slice(if becomes_empty { &empty } else { cells[place] });
        }
        Ok(fitted)
    }
}
