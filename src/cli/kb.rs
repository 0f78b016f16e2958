//! `daigo kb`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use daigo_lang::program::Indicator;
use daigo_lang::{Atom, Diagnostic, Operators};
use daigo_rbu::check::declared_only;
use daigo_rbu::clause::{Clause, Pattern};
use daigo_rbu::{Fallible, Knowledge};

use super::arguments::{Format, Guard, Kb};
use super::formats::{Bounded, json_clause};
use super::terminal::{Progress, complain, print};
use crate::answer::Heading;
use crate::error::unusable;
use crate::{Answer, Error, Options, Store, audit};

pub fn kb(command: &Kb) -> Result<(), Error> {
    match command {
        Kb::Add { store, files, guard, tables } => add(&guarded(store, guard), files, &tables.apply(Options::new())),
        Kb::Remove { store, patterns, guard } => {
            let removed = guarded(store, guard).remove(patterns)?;
            complain(&format!("removed {}\n", counted(removed, "clause")));
            Ok(())
        }
        Kb::List { store } => list(&open(store)?),
        Kb::Export { store, patterns, format } => export(&open(store)?, patterns, *format),
        Kb::Check { files, limits, tables } => check(files, &tables.apply(limits.options())),
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn guarded(path: &Path, guard: &Guard) -> Store {
    if guard.check { Store::new(path).checked(&guard.limits.options()) } else { Store::new(path) }
}

fn open(path: &Path) -> Result<Knowledge, Error> {
    daigo_rbu::store::Store::open(path).and_then(|store| store.knowledge()).map_err(unusable)
}

fn add(store: &Store, files: &[PathBuf], options: &Options) -> Result<(), Error> {
    let program = super::load_knowledge(files, options)?;
    let mut ignored = program.ignored_directives();
    let unkept =
        |span| Diagnostic::warning("a store does not keep a mode").at(span, "give it to each query with --mode");
    ignored.diagnostics.extend(program.knowledge.script.mode.map(|named| unkept(named.span)));
    super::terminal::show(&ignored);
    let (total, progress) =
        (program.knowledge.relations().map(|(_, relation)| relation.len()).sum(), Progress::default());
    let added = store.add_with(program, &|done| progress.show("storing", done, total))?;
    drop(progress);
    let skipped = (added.duplicates > 0).then(|| format!(", and skipped {}", counted(added.duplicates, "duplicate")));
    complain(&format!("added {}{}\n", counted(added.clauses, "clause"), skipped.unwrap_or_default()));
    Ok(())
}

fn list(knowledge: &Knowledge) -> Result<(), Error> {
    let mut rows: Vec<_> = knowledge.relations().filter(|(_, relation)| !relation.is_empty()).collect();
    rows.sort_by_key(|(indicator, _)| (indicator.name.name(), indicator.arity));
    print(|out| rows.iter().try_for_each(|(indicator, relation)| writeln!(out, "{indicator} {}", relation.len())))
}

fn export(knowledge: &Knowledge, patterns: &[String], format: Format) -> Result<(), Error> {
    let everything = patterns.is_empty();
    let patterns = match everything {
        true => knowledge
            .relations()
            .filter(|(_, relation)| !relation.is_empty())
            .map(|(indicator, _)| Pattern::all(indicator))
            .collect(),
        false => patterns.iter().map(|text| crate::store::pattern(text)).collect::<Result<Vec<_>, _>>()?,
    };
    let mut relations = Vec::new();
    for pattern in &patterns {
        let undefined = || unusable(daigo_rbu::resolve::missing(knowledge, pattern.relation.into()));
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
    let declarations =
        if everything && format == Format::Text { declared_only(knowledge).map_err(unusable)? } else { Vec::new() };

    let mut unreadable = None;
    print(|out| {
        declarations.iter().try_for_each(|Indicator { name, arity }| writeln!(out, ":- dynamic(({name})/{arity})."))?;
        let header = patterns
            .first()
            .map(|first| format.header(columns(first.relation).variables.iter().map(|name| name.name())));
        out.write_all(header.unwrap_or_default().as_bytes())?;
        let exported = patterns.iter().zip(relations).try_for_each(|(pattern, relation)| {
            let columns = columns(pattern.relation);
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

enum Trouble {
    Reading(Box<Diagnostic>),
    Writing(io::Error),
}

impl From<Box<Diagnostic>> for Trouble {
    fn from(error: Box<Diagnostic>) -> Trouble {
        Trouble::Reading(error)
    }
}

/// A store keeps no names for arguments, so they are numbered.
fn columns(relation: Indicator) -> Arc<Heading> {
    let variables = (1..=relation.arity).map(|position| Atom::new(&format!("arg{position}"))).collect();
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
    if findings.is_empty() { Ok(()) } else { Err(super::silent_failure()) }
}
