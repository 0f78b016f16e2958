//! Text to rows of cells.

use csv::{ReaderBuilder, StringRecord};
use daigo_lang::source::FileId;
use daigo_lang::{Diagnostic, Span};

use crate::Fallible;

#[derive(Clone, Copy, PartialEq)]
pub struct Syntax {
    pub separator: u8,
    pub quotes: bool,
}

/// A row that is not empty.
#[derive(Clone, Default)]
pub struct Row {
    record: StringRecord,
    /// Which cells are in quotes. It is empty if none is.
    quoted: Vec<bool>,
    pub span: Span,
    /// Whether an empty row comes before it.
    pub after_gap: bool,
}

impl Row {
    pub fn width(&self) -> usize {
        self.record.len()
    }

    /// Blanks around a cell belong to it only within quotes.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.record.iter().enumerate().map(|(index, cell)| match self.quoted.get(index) {
            None => cell.trim(),
            Some(true) if !cell.trim().is_empty() => cell,
            // The `csv` crate takes a quote after a blank as text.
            Some(_) => cell
                .trim()
                .strip_prefix('"')
                .and_then(|it| it.strip_suffix('"'))
                .filter(|_| cell.starts_with(' '))
                .unwrap_or(cell.trim()),
        })
    }

    pub fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }
}

pub struct Rows<'t> {
    reader: csv::Reader<&'t [u8]>,
    text: &'t str,
    start: usize,
    syntax: Syntax,
    row: Row,
}

impl<'t> Rows<'t> {
    /// The rows from the byte `start` on. Lines must end in a line feed.
    pub fn new(file: FileId, text: &'t str, start: usize, syntax: Syntax) -> Rows<'t> {
        let mut builder = ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(syntax.separator).quoting(syntax.quotes);
        let row = Row { span: Span::new(file, 0..0), ..Row::default() };
        Rows { reader: builder.from_reader(&text.as_bytes()[start..]), text, start, syntax, row }
    }

    pub fn read(&mut self) -> Fallible<Option<&Row>> {
        self.row.after_gap = false;
        loop {
            let from = self.start + self.reader.position().byte() as usize;
            if !self.reader.read_record(&mut self.row.record).map_err(|cause| Diagnostic::error(cause.to_string()))? {
                return Ok(None);
            }
            let to = self.start + self.reader.position().byte() as usize;
            let raw = self.text[from..to].trim_start_matches('\n');
            let start = to - raw.len();
            self.row.span = Span::new(self.row.span.file, start..start + raw.trim_end_matches('\n').len());
            self.row.after_gap |= start > from;
            self.row.quoted.clear();
            if self.syntax.quotes && raw.contains('"') {
                self.check_quotes(raw)?;
            }
            if self.row.cells().any(|cell| !cell.is_empty()) {
                return Ok(Some(&self.row));
            }
            self.row.after_gap = true;
        }
    }

    pub fn for_each(mut self, mut visit: impl FnMut(&Row) -> Fallible<()>) -> Fallible<()> {
        while let Some(row) = self.read()? {
            visit(row)?;
        }
        Ok(())
    }

    /// The `csv` crate accepts any text, so a quote that is not closed would silently swallow the rows after it.
    fn check_quotes(&mut self, raw: &str) -> Fallible<()> {
        let (separator, mut rest) = (char::from(self.syntax.separator), raw);
        loop {
            let start = self.row.span.start as usize + raw.len() - rest.len();
            self.row.quoted.push(rest.starts_with('"'));
            let mut is_closed = true;
            while let Some(inside) = rest.strip_prefix('"') {
                (is_closed, rest) = inside.split_once('"').map_or((false, ""), |(_, after)| (true, after));
            }
            let (tail, next) = rest.split_once(separator).map_or((rest, None), |(tail, next)| (tail, Some(next)));
            if self.row.quoted.last() == Some(&true) && !(is_closed && tail.trim().is_empty()) {
                let error = Diagnostic::error("this quote is not closed at the end of its cell")
                    .at(Span::new(self.row.span.file, start..start + 1), "opened here")
                    .help("put the whole cell in quotes, and write each quote within it twice");
                return Err(error.into());
            }
            let Some(next) = next else { return Ok(()) };
            rest = next;
        }
    }
}
