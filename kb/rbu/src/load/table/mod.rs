//! Tables as people save them: one fact a row.
//!
//! `decode` finds the encoding, `layout` the separator and the first row of data, and `cell` how each column spells its
//! numbers. That takes a pass over all the rows, and a second one makes the facts.

mod cell;
mod decode;
mod layout;
mod plain;
mod rows;

use std::path::Path;
use std::sync::Arc;

use cell::{Column, Notation};
use daigo_lang::program::Indicator;
use daigo_lang::source::{FileKind, cannot_load};
use daigo_lang::{Atom, Diagnostic, MAX_ARITY, Number, Span};
use layout::Layout;
use rows::Rows;

use super::{Loader, PROGRESS_EVERY};
use crate::Fallible;
use crate::clause::{Place, is_reserved};
use crate::packed::Block;
use crate::term::Symbol;

/// Whether the first row names the columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Header {
    #[default]
    Guess,
    Present,
    Absent,
}

impl Loader<'_> {
    pub(super) fn table(&mut self, path: &Path, kind: FileKind) -> Fallible<()> {
        let (name, mut remarks) = (path.to_string_lossy(), Vec::new());
        let progress = |done, total| (self.progress)(path, done, total);
        if let (FileKind::Facts, Some(workers)) = (kind, self.packers)
            && let Some((arity, blocks)) = plain::read(path, &self.packed.pool, workers, &progress)
        {
            return self.relation_of(path, arity).map(|functor| self.add_packed(functor, blocks));
        }
        let file = self.sources.add(&name, decode::text(path, &mut remarks)?);
        let text = self.sources.text(file);
        let layout = Layout::of(file, &text, kind, self.header, &mut remarks)?;
        let rows = || Rows::new(file, &text, layout.data, layout.syntax);

        let mut columns = vec![Column::default(); layout.width];
        let mut total = None;
        rows().for_each(|row| {
            layout.check(row)?;
            let is_total =
                |cell: &str| ["total", "totals", "sum", "grand total"].iter().any(|it| cell.eq_ignore_ascii_case(it));
            total = row.cells().next().is_some_and(is_total).then_some(row.span);
            if !layout.repeats_header(row) {
                columns.iter_mut().zip(row.cells()).for_each(|(column, cell)| column.note(cell, row.span));
            }
            Ok(())
        })?;
        remarks.extend(
            total
                .filter(|_| kind != FileKind::Facts)
                .map(|row| (Some(row), "the last row looks like a total, and is a fact like the others".into())),
        );
        // A separator at the start or the end of every line makes a column that is not one.
        let is_used = |index: &usize| !columns[*index].is_blank() || layout.names(*index) || kind == FileKind::Facts;
        let (Some(first), Some(last)) = ((0..layout.width).find(is_used), (0..layout.width).rfind(is_used)) else {
            self.diagnostics.push(Diagnostic::warning(format!("{name} has no rows")));
            self.script.empty_tables.insert(stem(path));
            return Ok(());
        };
        let functor = self.relation_of(path, last + 1 - first)?;
        if let Some(header) = &layout.header {
            let names = header.cells().skip(first).take(functor.arity()).map(String::from);
            self.script.columns.entry(functor).or_insert_with(|| names.collect());
        }
        let notations = Notation::of_all(&columns, layout.syntax.separator, kind);

        let (mut count, mut packed) = (0usize, Vec::new());
        rows().for_each(|row| {
            let cells = row.cells().zip(notations.iter().copied()).skip(first).take(functor.arity());
            match self.packers {
                _ if layout.repeats_header(row) => {}
                Some(_) => packed.extend(cells.map(|(cell, notation)| notation.value(cell, &self.packed.pool))),
                None => self.row(functor, row.span, cells),
            }
            if packed.len() >= 1 << 16 {
                self.add_packed(functor, [Arc::new(packed.split_off(0))]);
            }
            count += 1;
            if count.is_multiple_of(PROGRESS_EVERY) {
                (self.progress)(path, row.span.start as usize, text.len());
            }
            Ok(())
        })?;
        self.add_packed(functor, (!packed.is_empty()).then(|| Arc::new(packed)));
        (self.progress)(path, text.len(), text.len());

        let doubts = columns
            .iter()
            .zip(&notations)
            .zip(1..)
            .filter_map(|((column, &notation), number)| column.doubt(notation, layout.syntax.separator, number));
        for (span, remark) in remarks.into_iter().chain(doubts.filter(|_| kind != FileKind::Facts)) {
            let line = span.map(|span: Span| format!(":{}", self.sources.place(span).line)).unwrap_or_default();
            self.diagnostics.push(Diagnostic::warning(format!("{name}{line}: {remark}")));
        }
        Ok(())
    }

    fn relation_of(&mut self, path: &Path, arity: usize) -> Fallible<Symbol> {
        let relation = Indicator { name: stem(path), arity };
        if arity > MAX_ARITY || is_reserved(relation) {
            let error = cannot_load(path, &format!("{relation} cannot be defined"));
            return Err(error.help("a table is named after its file").into());
        }
        self.relations.entry(relation.into()).or_default();
        self.rehearsal.imported.insert(relation.into());
        Ok(relation.into())
    }

    fn add_packed(&mut self, functor: Symbol, blocks: impl IntoIterator<Item = Block>) {
        blocks.into_iter().for_each(|block| self.packed.tables.entry(functor).or_default().push(block));
    }

    fn row<'c>(&mut self, functor: Symbol, span: Span, cells: impl Iterator<Item = (&'c str, Notation)>) {
        self.encoder.begin(Place::of(span));
        self.encoder.symbol(functor);
        for (cell, notation) in cells {
            match notation.number(cell) {
                Some(number) => self.encoder.number(&number),
                None => self.encoder.symbol(Atom::new(cell).into()),
            }
        }
        self.add();
    }
}

/// The number that a cell with this text plainly is.
pub fn cell_number(text: &str) -> Option<Number> {
    Notation::PLAIN.number(text)
}

fn stem(path: &Path) -> Atom {
    Atom::new(&path.file_stem().unwrap_or_default().to_string_lossy())
}

/// Something that was assumed, and the row that it is about.
type Remark = (Option<Span>, String);
