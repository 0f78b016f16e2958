//! `daigo kb`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use daigo_kb::clause::{Clause, Pattern};
use daigo_kb::relation::Relation;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::program::Indicator;
use daigo_lang::{Atom, Diagnostic, Operators};
use daigo_resolve::declared_only;

use super::arguments::{Format, Guard, Kb};
use super::formats::{Bounded, json_clause};
use super::terminal::{Progress, complain, counted, print};
use crate::answer::Heading;
use crate::error::unusable;
use crate::{Answer, Error, ErrorKind, Options, Store, audit};

pub fn kb(command: &Kb) -> Result<(), Error> {
    match command {
        Kb::Add { store, files, guard, tables } => add(&guarded(store, guard), files, &tables.apply(Options::new())),
        Kb::Remove { store, patterns, guard } => {
            let removed = guarded(store, guard).remove(patterns)?;
            complain(&format!("removed {}\n", counted(removed, "clause")));
            Ok(())
        }
        Kb::Compact { store } => {
            let (before, after) = (store.metadata().map_or(0, |about| about.len()), Store::new(store).compact()?);
            complain(&format!("compacted from {before} to {after} bytes\n"));
            Ok(())
        }
        Kb::List { store } => list(&open(store)?),
        Kb::Export { store, patterns, format } => export(&open(store)?, patterns, *format),
        Kb::Check { files, limits, tables } => check(files, &tables.apply(limits.options())),
    }
}

fn guarded(path: &Path, guard: &Guard) -> Store {
    if guard.check { Store::new(path).checked(&guard.limits.options()) } else { Store::new(path) }
}

fn open(path: &Path) -> Result<Knowledge, Error> {
    daigo_kb::store::read(path).map_err(unusable)
}

fn add(store: &Store, files: &[PathBuf], options: &Options) -> Result<(), Error> {
    let program = super::load_knowledge(files, &Options { stored_tables: store.tables(), ..options.clone() })?;
    super::terminal::show(&program.ignored_directives());
    let (total, progress) =
        (program.knowledge.relations().map(|(_, relation)| relation.len()).sum(), Progress::default());
    let added = store.add_with(program, &|done| progress.show("storing", done, total))?;
    drop(progress);
    let skipped = (added.duplicates > 0).then(|| format!(", and skipped {}", counted(added.duplicates, "duplicate")));
    for table in &added.known_tables {
        complain(&format!("the store already has this table of {table}\n"));
    }
    for table in &added.changed_tables {
        complain(&format!(
            "warning: the file of {table} has changed since it was added, and the store now has the rows of both versions\n  \
             help: to replace a table, remove {table} before you add it\n"
        ));
    }
    complain(&format!("added {}{}\n", counted(added.clauses, "clause"), skipped.unwrap_or_default()));
    Ok(())
}

fn nonempty(knowledge: &Knowledge) -> impl Iterator<Item = (Indicator, &Arc<Relation>)> {
    knowledge.relations().filter(|(_, relation)| !relation.is_empty())
}

fn list(knowledge: &Knowledge) -> Result<(), Error> {
    let mut rows: Vec<_> = nonempty(knowledge).collect();
    rows.sort_by_key(|(indicator, _)| (indicator.name.name(), indicator.arity));
    print(|out| rows.iter().try_for_each(|(indicator, relation)| writeln!(out, "{indicator} {}", relation.len())))
}

fn export(knowledge: &Knowledge, patterns: &[String], format: Format) -> Result<(), Error> {
    let everything = patterns.is_empty();
    let patterns = match everything {
        true => nonempty(knowledge).map(|(indicator, _)| Pattern::all(indicator)).collect(),
        false => patterns.iter().map(|text| crate::store::pattern(text)).collect::<Result<Vec<_>, _>>()?,
    };
    let mut relations = Vec::new();
    for pattern in &patterns {
        let undefined = || unusable(daigo_resolve::missing(knowledge, pattern.relation));
        relations.push(knowledge.relation(pattern.relation.into()).ok_or_else(undefined)?);
    }
    if format == Format::Csv {
        let rules =
            relations.iter().map(|relation| Ok(relation.rules()?.count(&relation.numbers()))).sum::<Fallible<usize>>();
        if patterns.windows(2).any(|pair| pair[0].relation != pair[1].relation) || rules.map_err(unusable)? > 0 {
            let error = Diagnostic::error("a CSV table holds the facts of one predicate, and no rules");
            return Err(unusable(error.help("name such a predicate after the store, as in parent/2")));
        }
    }
    let directives = if everything && format == Format::Text { directives(knowledge)? } else { Vec::new() };

    let mut unreadable = None;
    print(|out| {
        directives.iter().try_for_each(|directive| writeln!(out, ":- {directive}."))?;
        let header = patterns
            .first()
            .map(|first| format.header(columns(knowledge, first.relation).variables.iter().map(|name| name.name())));
        out.write_all(header.unwrap_or_default().as_bytes())?;
        let exported = patterns.iter().zip(relations).try_for_each(|(pattern, relation)| {
            let columns = columns(knowledge, pattern.relation);
            pattern.for_each(relation, |_, clause| {
                write_clause(out, pattern.relation, clause, format, &columns).map_err(Trouble::Writing)
            })
        });
        match exported {
            Err(Trouble::Writing(cause)) => return Err(cause),
            Err(Trouble::Reading(error)) => unreadable = Some(error),
            Ok(()) => {}
        }
        Ok(())
    })?;
    unreadable.map_or(Ok(()), |error| Err(unusable(error)))
}

/// Those that the text of its clauses needs in order to answer as the store does.
fn directives(knowledge: &Knowledge) -> Result<Vec<String>, Error> {
    let (script, needed) = (&knowledge.script, declared_only(knowledge).map_err(unusable)?);
    let mode = script.mode.map(|mode| mode.name).or(script.has_datalog.then_some("saturate"));
    let mode = mode.map(|name| format!("set_prolog_flag(mode, {})", Atom::new(name)));
    let is_dynamic = |it: &Indicator| script.dynamic.contains(&(*it).into()) || needed.contains(it);
    let dynamic = knowledge.relations().map(|(indicator, _)| indicator).filter(is_dynamic);
    let dynamic = dynamic.map(|Indicator { name, arity }| format!("dynamic(({name})/{arity})"));
    let tabled = knowledge.relations().filter_map(|(indicator @ Indicator { name, arity }, _)| {
        let Some((at, order)) = script.tabled.get(&indicator.into())?.best else {
            return Some(format!("table(({name})/{arity})"));
        };
        let mut modes = vec!["_"; arity];
        modes[at] = if order.is_lt() { "min" } else { "max" };
        Some(format!("table({name}({}))", modes.join(",")))
    });
    Ok(mode.into_iter().chain(dynamic).chain(tabled).collect())
}

enum Trouble {
    Reading(Box<Diagnostic>),
    Writing(io::Error),
}

impl From<Box<Diagnostic>> for Trouble {
    fn from(error: Box<Diagnostic>) -> Trouble {
        Trouble::Reading(error)
    }
}

/// The arguments of a relation that came from no header are numbered.
fn columns(knowledge: &Knowledge, relation: Indicator) -> Arc<Heading> {
    let unnamed = daigo_kb::table::Heading::unknown(relation.arity);
    let heading = knowledge.script.headings.get(&relation.into()).unwrap_or(&unnamed);
    let variables = (0..relation.arity).map(|column| Atom::new(&heading.title(column))).collect();
    Arc::new(Heading { variables, operators: Operators::prolog().clone(), ..Heading::default() })
}

fn write_clause(
    out: &mut dyn Write,
    relation: Indicator,
    clause: Clause<'_>,
    format: Format,
    columns: &Arc<Heading>,
) -> io::Result<()> {
    if format == Format::Text {
        return writeln!(out, "{}", clause.text(Operators::prolog()));
    }
    let mut line = Bounded { text: String::new(), limit: usize::MAX, is_stopped: &|| false };
    let written = match format {
        Format::Json => json_clause(&mut line, relation, clause, &Answer::new(columns.clone(), clause.term())),
        _ => format.write(&mut line, &Answer::new(columns.clone(), clause.term()), false),
    };
    written.map_err(io::Error::other).and_then(|()| out.write_all(line.text.as_bytes()))
}

fn check(files: &[PathBuf], options: &Options) -> Result<(), Error> {
    let findings = audit::everything(super::load_knowledge(files, options)?, options)?;
    print(|out| findings.iter().try_for_each(|finding| writeln!(out, "{finding}")))?;
    if findings.is_empty() { Ok(()) } else { Err(Error::silent(ErrorKind::Failure)) }
}
