//! Tables to facts, or to rows that wait for a query to say which of their columns it needs.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use daigo_lang::program::Indicator;
use daigo_lang::source::{FileKind, STANDARD_INPUT, cannot_load};
use daigo_lang::{Atom, Diagnostic, MAX_ARITY, Span};

use super::{Loader, Origin, PROGRESS_EVERY, TableRows};
use crate::Fallible;
use crate::clause::{Place, is_reserved};
use crate::packed::{Pool, Value, value};
use crate::table::{Converted, Heading, Sheet, Table, facts};
use crate::term::Symbol;

impl Loader<'_> {
    /// The table waits for others of its name, as all of them decide the types of its columns.
    pub(super) fn table(&mut self, path: &Path, kind: FileKind) -> Fallible<()> {
        let progress = |done, total| (self.progress)(path, done, total);
        if kind == FileKind::Facts
            && self.settings.packs
            && self.sources.is_utf8()
            && let Some((arity, blocks)) =
                facts::read(self.sources.files(), path, &self.packed.pool, self.settings.workers, &progress)
        {
            let functor = self.relation_of(path, arity)?;
            self.packed.blocks.entry(functor).or_default().extend(blocks);
            return Ok(());
        }
        let Some(sheet) = Sheet::read(path, kind, &self.settings.conventions, self.sources)? else {
            self.diagnostics.push(Diagnostic::warning(format!("{} has no rows", path.display())));
            self.script.empty_tables.insert(name_of(path));
            return Ok(());
        };
        let functor = self.relation_of(path, sheet.arity())?;
        self.check_namesakes(functor, sheet.names(), sheet.name(self.sources))?;
        let stored = || self.settings.stored.get(&functor).map(Heading::settled);
        let known = self.script.headings.get(&functor).cloned().or_else(stored);
        let table = self.packed.tables.entry(functor).or_insert_with(|| Table {
            name: name_of(path),
            known: known.unwrap_or_else(|| Heading::unknown(functor.arity())),
            sheets: Vec::new(),
            conventions: self.settings.conventions.clone(),
            workers: self.settings.workers,
        });
        table.sheets.push(sheet);
        table.recognise_headers();
        self.unmatched_text.retain(|name| table.columns_called(name).is_empty());
        Ok(())
    }

    /// Checks a table against others of its name, as rows with a column more or less would silently be those of another
    /// predicate.
    pub(super) fn check_namesakes(&self, functor: Symbol, names: &[String], table: &str) -> Fallible<()> {
        let name = |functor: Symbol| functor.indicator().map(|it| it.name);
        let is_namesake = |other: Symbol| other != functor && name(other) == name(functor);
        let settled = self.script.headings.iter().filter(|it| is_namesake(*it.0)).map(|it| it.1.clone());
        let waiting = self.packed.tables.iter().filter(|it| is_namesake(*it.0)).map(|it| it.1.heading());
        settled.chain(waiting).try_for_each(|heading| heading.check_namesake(names, table))
    }

    fn relation_of(&mut self, path: &Path, arity: usize) -> Fallible<Symbol> {
        let relation = Indicator { name: name_of(path), arity };
        if arity > MAX_ARITY || is_reserved(relation) {
            let error = cannot_load(path, &format!("{relation} cannot be defined"));
            return Err(error.help("a table is named after its file").into());
        }
        self.relations.entry(relation.into()).or_default();
        self.rehearsal.imported.insert(relation.into());
        Ok(relation.into())
    }

    /// Makes facts of the tables that wait, unless they are to stay packed.
    pub(super) fn unpack_tables(&mut self) {
        if !self.settings.packs {
            for (functor, table) in std::mem::take(&mut self.packed.tables) {
                let unpacked = self.unpack(functor, &table);
                self.diagnostics.extend(unpacked.err().map(|error| *error));
            }
        }
    }

    pub(super) fn unpack(&mut self, functor: Symbol, table: &Table) -> Fallible<()> {
        let pool = Pool::default();
        let Converted { heading, sheets, warnings } =
            table.convert(&vec![true; functor.arity()], &pool, self.sources)?;
        self.diagnostics.extend(warnings);
        self.script.headings.insert(functor, heading);
        for (sheet, (blocks, starts)) in table.sheets.iter().zip(sheets) {
            let (name, first) = (sheet.name(self.sources).to_owned(), self.end_of(functor));
            let mut done = 0;
            for block in blocks.into_iter().map(Arc::unwrap_or_clone) {
                for row in block.chunks_exact(functor.arity()) {
                    self.row(functor, sheet.span_at(starts[done]), row, &pool);
                    done += 1;
                    if done.is_multiple_of(PROGRESS_EVERY) || done == starts.len() {
                        (self.progress)(name.as_ref(), done, starts.len());
                    }
                }
            }
            self.note_rows(functor, first..first + done, Origin::File(sheet.path.clone()));
        }
        Ok(())
    }

    pub(super) fn note_rows(&mut self, functor: Symbol, numbers: Range<usize>, origin: Origin) {
        self.script.rows.entry(functor).or_default().push(TableRows { numbers, origin });
    }

    fn row(&mut self, functor: Symbol, span: Span, cells: &[Value], pool: &Pool) {
        self.encoder.begin(Place::of(span));
        self.encoder.symbol(functor);
        for &cell in cells {
            match value::as_atom(cell) {
                Some(name) => self.encoder.symbol(name.into()),
                None => self.encoder.term(pool.view(cell)).map_err(drop).expect("a number is a term"),
            }
        }
        self.add();
    }
}

fn name_of(path: &Path) -> Atom {
    match path == Path::new(STANDARD_INPUT) {
        true => Atom::new("stdin"),
        false => Atom::new(&path.file_stem().unwrap_or_default().to_string_lossy()),
    }
}
