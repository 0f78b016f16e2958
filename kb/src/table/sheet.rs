//! One file of a table: where its header and its rows are. The rows themselves have not been read yet.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use daigo_lang::source::{FileId, FileKind};
use daigo_lang::{Diagnostic, Sources, Span};

use super::Conventions;
use super::guard::unguarded;
use super::layout::Sample;
use super::rows::{Row, Rows, Syntax};
use crate::Fallible;

/// What the first row is.
#[derive(Clone, Copy, PartialEq)]
enum FirstRow {
    /// No row of data could look like it.
    PlainHeader,
    /// The user or a query has said so.
    NamedHeader,
    /// The data cannot tell.
    LikelyHeader,
    LikelyData,
    Data,
}

#[derive(Clone)]
pub struct Sheet {
    file: FileId,
    text: Arc<String>,
    pub(super) syntax: Syntax,
    /// Its canonical path, if it has one.
    pub path: Option<PathBuf>,
    /// How many cells a row has, and which of them are columns.
    width: usize,
    pub(super) columns: Range<usize>,
    first_row: FirstRow,
    first_span: Span,
    first_cells: Arc<[String]>,
    /// What had to be assumed, and the row that it is about.
    assumptions: Vec<(Span, &'static str)>,
}

impl Sheet {
    /// Returns `None` if the file has no rows.
    pub fn read(path: &Path, kind: FileKind, given: &Conventions, sources: &mut Sources) -> Fallible<Option<Sheet>> {
        let file = sources.load(path)?;
        let text = sources.text(file);
        let sample = Sample::of(file, &text, kind, given);
        let title = if kind == FileKind::Facts { 0 } else { sample.title(given.header) };
        let Some(first) = sample.rows.get(title) else {
            // The sample has ended at any error.
            return Rows::new(file, &text, 0..text.len(), sample.syntax).read().map(|_| None);
        };
        let first_row = match (given.header, sample.is_header(title)) {
            _ if kind == FileKind::Facts => FirstRow::Data,
            (Some(false), _) => FirstRow::Data,
            (_, Some(true)) => FirstRow::PlainHeader,
            (Some(true), _) => FirstRow::NamedHeader,
            (None, None) => FirstRow::LikelyHeader,
            (None, Some(false)) => FirstRow::LikelyData,
        };
        let assumptions = [
            (sample.is_one_column, "the header has one name, so the commas below are taken as decimal marks"),
            (title > 0, "the table starts here; what stands above is taken as its title"),
        ];
        let mut sheet = Sheet {
            file,
            text: text.clone(),
            syntax: Syntax { has_empty_rows: first.width() == 1, ..sample.syntax },
            path: sources.files().canonical(path),
            width: first.width(),
            columns: 0..first.width(),
            first_row,
            first_span: first.span,
            first_cells: Arc::new([]),
            assumptions: assumptions.into_iter().filter(|it| it.0).map(|it| (first.span, it.1)).collect(),
        };
        if kind != FileKind::Facts {
            sheet.columns = sheet.filled_columns();
        }
        sheet.first_cells = sheet.columns.clone().map(|index| unguarded(&first.cell(index)).to_owned()).collect();
        Ok(Some(sheet))
    }

    /// A separator at the start or the end of every line makes a column that is not one.
    fn filled_columns(&self) -> Range<usize> {
        let (mut rows, mut start, mut end) =
            (self.rows(self.first_span.start as usize..self.text.len()), self.width, 0);
        while (start, end) != (0, self.width)
            && let Ok(Some(row)) = rows.read()
        {
            let is_filled = |index: &usize| *index < row.width() && !row.cell(*index).is_empty();
            start = (0..start).find(is_filled).unwrap_or(start);
            end = (end..self.width).rfind(is_filled).map_or(end, |last| last + 1);
        }
        start..end
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    /// Whether it is a `.facts` file, each of whose cells has a type of its own.
    pub(super) fn is_facts(&self) -> bool {
        !self.syntax.quotes
    }

    fn has_header(&self) -> bool {
        !matches!(self.first_row, FirstRow::LikelyData | FirstRow::Data)
    }

    /// The names of its columns, or none if it has no header.
    pub fn names(&self) -> &[String] {
        if self.has_header() { &self.first_cells } else { &[] }
    }

    /// Makes the first row the header, if nothing had settled that and its cells pass a test.
    pub(super) fn settle_header(&mut self, are_names: impl FnOnce(&[String]) -> bool) {
        if matches!(self.first_row, FirstRow::LikelyHeader | FirstRow::LikelyData) && are_names(&self.first_cells) {
            self.first_row = FirstRow::NamedHeader;
        }
    }

    pub fn name<'s>(&self, sources: &'s Sources) -> &'s str {
        sources.name(self.file)
    }

    pub(super) fn text_at(&self, span: Span) -> &str {
        &self.text[span.start as usize..span.end as usize]
    }

    /// The bytes after its header.
    pub(super) fn body(&self) -> (Range<usize>, &[u8]) {
        let start = if self.has_header() { self.first_span.end } else { self.first_span.start };
        (start as usize..self.text.len(), self.text.as_bytes())
    }

    pub(super) fn rows(&self, bytes: Range<usize>) -> Rows<'_> {
        Rows::new(self.file, &self.text, bytes, self.syntax)
    }

    /// Returns false for a repeat of the header, which tables that were joined end to end have.
    #[inline]
    pub(super) fn is_data(&self, row: &Row<'_>) -> Fallible<bool> {
        if self.first_row == FirstRow::PlainHeader && self.text_at(row.span) == self.text_at(self.first_span) {
            return Ok(false);
        }
        if row.width() == self.width { Ok(true) } else { Err(self.misshapen(row).into()) }
    }

    #[cold]
    fn misshapen(&self, row: &Row<'_>) -> Diagnostic {
        let cells = |count| if count == 1 { "1 cell".into() } else { format!("{count} cells") };
        let error = Diagnostic::error(format!("this row has {}, but the table has {}", cells(row.width()), self.width))
            .at(row.span, cells(row.width()))
            .at(self.first_span, cells(self.width));
        let separator = char::from(self.syntax.separator);
        let help = (row.width() > self.width && !self.is_facts())
            .then(|| format!("a cell that holds {separator:?} needs quotes around it; --separator names another"));
        Diagnostic { help, ..error }
    }

    /// What had to be assumed of it. `last` is where its last row starts.
    pub(super) fn assumptions(&self, last: Option<u32>) -> impl Iterator<Item = (Span, &'static str)> {
        let header = (self.first_row == FirstRow::LikelyHeader)
            .then_some((self.first_span, "this row is taken as the header; settle it with --header or --no-header"));
        let total = last.filter(|_| !self.is_facts()).and_then(|start| {
            let mut rows = self.rows(start as usize..self.text.len());
            let row = rows.read().ok()??;
            let label = row.cell(self.columns.start).to_lowercase();
            matches!(&label[..], "total" | "totals" | "sum" | "grand total")
                .then_some((row.span, "the last row looks like a total, and is a fact like the others"))
        });
        self.assumptions.iter().copied().chain(header).chain(total)
    }

    pub fn span_at(&self, start: u32) -> Span {
        Span { file: self.file, start, end: start }
    }
}
