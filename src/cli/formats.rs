//! An answer as text, JSON, CSV or grids.

use std::collections::{HashMap, HashSet};
use std::fmt::{self, Write};

use daigo_kb::clause::Clause;
use daigo_kb::table::guard::guarded;
use daigo_lang::program::Indicator;
use daigo_lang::{Diagnostic, Operators, Shape, TermView};
use daigo_term::variables;

use super::arguments::Format;
use crate::answer::Spaced;
use crate::error::trouble;
use crate::{Answer, Error, ErrorKind, Value};

/// Text that refuses to outgrow a limit, as that of a term which shares its parts could without end.
pub struct Bounded<'b> {
    pub text: String,
    pub limit: usize,
    pub is_stopped: &'b dyn Fn() -> bool,
}

pub fn too_long() -> Error {
    trouble("out of memory: the text of an answer is too long for --max-memory")
}

impl Write for Bounded<'_> {
    fn write_str(&mut self, part: &str) -> fmt::Result {
        let grows = self.text.len() + part.len() > self.text.capacity();
        if self.text.len() > self.limit || (grows && self.text.len() > 1 << 16 && (self.is_stopped)()) {
            return Err(fmt::Error);
        }
        self.text.write_str(part)
    }
}

impl Format {
    /// What comes before the first answer.
    pub fn header<'n>(self, names: impl Iterator<Item = &'n str>) -> String {
        let names: Vec<_> = names.map(guarded).collect();
        if self == Format::Csv && !names.is_empty() { csv_row(names) } else { String::new() }
    }

    /// With its line end.
    pub fn write(self, out: &mut Bounded<'_>, answer: &Answer, with_proof: bool) -> fmt::Result {
        match self {
            Format::Json => json_object(out, answer, with_proof),
            Format::Csv if answer.all().next().is_some() => {
                let mut cells = answer.all().map(|(_, value)| csv_cell(out, value)).collect::<Result<Vec<_>, _>>()?;
                add_constraints(&mut cells, answer)?;
                out.write_str(&csv_row(cells))
            }
            Format::Grid => grids(answer).enumerate().try_for_each(|(index, rows)| {
                out.write_str(if index > 0 { "\n" } else { "" })?;
                rows.into_iter().try_for_each(|row| {
                    let cells = row.elements().into_iter().flatten().map(|cell| csv_cell(out, cell));
                    out.write_str(&csv_row(cells.collect::<Result<Vec<_>, _>>()?))
                })
            }),
            Format::Text | Format::Csv => {
                if answer.is_blank() { writeln!(out, "true") } else { writeln!(out, "{answer}") }?;
                answer.proof().try_for_each(|(depth, goal)| writeln!(out, "{}{goal}", "  ".repeat(depth + 1)))
            }
        }
    }
}

/// The rows of each value that is a list of lists of one length. None has a cell that constraints leave open.
fn grids(answer: &Answer) -> impl Iterator<Item = Vec<Value<'_>>> {
    let open: HashSet<_> = answer.constraints().flat_map(|it| variables(it.node)).map(|it| it.variable()).collect();
    let is_known =
        move |row: &Value<'_>| open.is_empty() || !variables(row.node).any(|it| open.contains(&it.variable()));
    answer.bindings().filter_map(|(_, value)| value.elements()).filter(move |rows| {
        let mut widths = rows.iter().map(|row| row.elements().map_or(0, |cells| cells.len()));
        widths.next().is_some_and(|first| first > 0 && widths.all(|width| width == first)) && rows.iter().all(&is_known)
    })
}

pub fn no_grid() -> Error {
    let error = Diagnostic::error("an answer has no grid")
        .note("a grid is a variable's value that is a list of lists of one length, with no cell that constraints leave open")
        .help("--format text shows any answer");
    Error::plain(ErrorKind::Runtime, error)
}

/// The name of an atom, or else the text of the term.
fn plain_text(out: &Bounded<'_>, value: Value<'_>) -> Result<String, fmt::Error> {
    let mut text = Bounded { text: String::new(), ..*out };
    match value.as_atom() {
        Some(name) => text.write_str(name)?,
        None => write!(text, "{value}")?,
    }
    Ok(text.text)
}

fn csv_cell(out: &Bounded<'_>, value: Value<'_>) -> Result<String, fmt::Error> {
    let text = if value.is_unbound() { String::new() } else { plain_text(out, value)? };
    Ok(if matches!(value.node.shape(), Shape::Number(_)) { text } else { guarded(&text).into() })
}

/// Each goes in the cell of the variable with which it begins, or else the first that holds that.
fn add_constraints(cells: &mut [String], answer: &Answer) -> fmt::Result {
    let (mut columns, mut constraints) = (HashMap::new(), answer.constraints().peekable());
    for (column, (_, value)) in answer.all().enumerate().filter(|_| constraints.peek().is_some()) {
        columns.extend(value.node.variable().map(|variable| (Some(variable), column)));
        variables(value.node).for_each(|variable| _ = columns.entry(variable.variable()).or_insert(column));
    }
    constraints.try_for_each(|constraint| {
        let column = variables(constraint.node).next().and_then(|first| columns.get(&first.variable()));
        let cell = &mut cells[column.copied().unwrap_or(0)];
        write!(cell, "{}{}", if cell.is_empty() { "" } else { ", " }, Spaced(constraint))
    })
}

/// A cell with a blank at its edge gets quotes too, as a reader would trim it.
pub fn csv_row(cells: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let quoted = |cell: &str| match cell.contains([',', '"', '\n', '\r']) || cell.trim() != cell {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell.to_owned(),
    };
    let row = Vec::from_iter(cells.into_iter().map(|cell| quoted(cell.as_ref()))).join(",");
    if row.is_empty() { "\"\"\n".into() } else { row + "\n" }
}

fn json_object(out: &mut Bounded<'_>, answer: &Answer, with_proof: bool) -> fmt::Result {
    let mut separator = "";
    out.write_str("{")?;
    for (name, value) in answer.bindings() {
        write!(out, "{}{}:", std::mem::replace(&mut separator, ","), serde_json::Value::from(name))?;
        json_value(out, value)?;
    }
    let constraints: Vec<_> = answer.constraints().map(|constraint| Spaced(constraint).to_string()).collect();
    if !constraints.is_empty() {
        let constraints = serde_json::Value::from(constraints);
        write!(out, "{}\"constraints\":{constraints}", std::mem::replace(&mut separator, ","))?;
    }
    if with_proof {
        write!(out, "{separator}\"proof\":[")?;
        for (index, (depth, goal)) in answer.proof().enumerate() {
            let goal = serde_json::Value::from(plain_text(out, goal)?);
            write!(out, "{}{{\"depth\":{depth},\"goal\":{goal}}}", if index > 0 { "," } else { "" })?;
        }
        out.write_str("]")?;
    }
    out.write_str("}\n")
}

/// `{"predicate":"parent/2","args":["f1","f2"]}` for a ground fact, whose `arguments` these are. Any other has its
/// text.
pub fn json_clause(out: &mut Bounded<'_>, relation: Indicator, clause: Clause<'_>, arguments: &Answer) -> fmt::Result {
    write!(out, "{{\"predicate\":{}", serde_json::Value::from(relation.to_string()))?;
    if clause.is_rule() || clause.term().root().variables().next().is_some() {
        return writeln!(out, ",\"clause\":{}}}", serde_json::Value::from(clause.text(Operators::prolog())));
    }
    out.write_str(",\"args\":[")?;
    for (index, (_, value)) in arguments.all().enumerate() {
        out.write_str(if index > 0 { "," } else { "" })?;
        json_value(out, value)?;
    }
    out.write_str("]}\n")
}

/// Written here and not by `serde_json`, which recurses, and has neither big integers nor lists that hold themselves.
fn json_value(out: &mut Bounded<'_>, value: Value<'_>) -> fmt::Result {
    enum Task<'a> {
        Write(Value<'a>),
        Comma,
        Close(Option<usize>),
    }
    let (mut tasks, mut within) = (vec![Task::Write(value)], HashSet::new());
    while let Some(task) = tasks.pop() {
        let value = match task {
            Task::Write(value) => value,
            Task::Comma => {
                out.write_str(",")?;
                continue;
            }
            Task::Close(list) => {
                within.remove(&list);
                out.write_str("]")?;
                continue;
            }
        };
        let identity = if let Shape::Compound { at, .. } = value.node.shape() { Some(at) } else { None };
        match (value.node.shape(), value.elements()) {
            (Shape::Var(_), _) if value.is_null() => out.write_str("null")?,
            (Shape::Number(number), _) => write!(out, "{number}")?,
            (_, Some(elements)) if within.insert(identity) => {
                out.write_str("[")?;
                tasks.push(Task::Close(identity));
                tasks
                    .extend(elements.into_iter().rev().flat_map(|element| [Task::Comma, Task::Write(element)]).skip(1));
            }
            _ => write!(out, "{}", serde_json::Value::from(plain_text(out, value)?))?,
        }
    }
    Ok(())
}
