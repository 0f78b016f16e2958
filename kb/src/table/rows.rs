//! Text to rows of cells.
//!
//! The `csv` crate would copy every cell, and takes a quote that is never closed for one long cell.

use std::borrow::Cow;
use std::ops::Range;

use daigo_lang::source::FileId;
use daigo_lang::{Diagnostic, Span};

use crate::Fallible;

#[derive(Clone, Copy, PartialEq)]
pub struct Syntax {
    pub separator: u8,
    pub quotes: bool,
    /// Whether a line of just `""` is a row, as in a table of one column.
    pub has_empty_rows: bool,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// Its bytes, without its quotes.
    start: u32,
    end: u32,
    is_quoted: bool,
}

/// A row that is not empty.
#[derive(Clone, Default)]
pub struct Row<'t> {
    text: &'t str,
    cells: Vec<Cell>,
    pub span: Span,
    /// Whether an empty row comes before it.
    pub after_gap: bool,
}

impl<'t> Row<'t> {
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// Adds empty cells at its end, or takes cells away.
    pub fn set_width(&mut self, width: usize) {
        self.cells.resize(width, Cell::default());
    }

    /// Blanks around a cell belong to it only within quotes.
    #[inline]
    pub fn cell(&self, index: usize) -> Cow<'t, str> {
        let Cell { start, end, is_quoted } = self.cells[index];
        let raw = &self.text[start as usize..end as usize];
        match raw.as_bytes() {
            [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] if !is_quoted => raw.into(),
            _ if !is_quoted || raw.trim().is_empty() => raw.trim().into(),
            bytes if bytes.contains(&b'"') => raw.replace("\"\"", "\"").into(),
            _ => raw.into(),
        }
    }

    pub fn cell_span(&self, index: usize) -> Span {
        Span { start: self.cells[index].start, end: self.cells[index].end, ..self.span }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cow<'t, str>> {
        (0..self.width()).map(|index| self.cell(index))
    }

    pub fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }
}

pub struct Rows<'t> {
    syntax: Syntax,
    /// Where the next row starts, and where none may start any more.
    pub left: Range<usize>,
    row: Row<'t>,
}

impl<'t> Rows<'t> {
    /// The rows that start within some bytes. Lines must end in a line feed.
    pub fn new(file: FileId, text: &'t str, bytes: Range<usize>, syntax: Syntax) -> Rows<'t> {
        // DOS ends a file with this character.
        let text = text.trim_end_matches('\n').strip_suffix('\x1a').unwrap_or(text);
        Rows { syntax, left: bytes, row: Row { text, span: Span::new(file, 0..0), ..Row::default() } }
    }

    pub fn read(&mut self) -> Fallible<Option<&Row<'t>>> {
        self.row.after_gap = false;
        while self.left.start < self.left.end.min(self.row.text.len()) {
            self.split()?;
            if self.row.cells().any(|cell| !cell.is_empty())
                || (self.syntax.has_empty_rows && self.row.cells[0].is_quoted)
            {
                return Ok(Some(&self.row));
            }
            self.row.after_gap = true;
        }
        Ok(None)
    }

    fn split(&mut self) -> Fallible<()> {
        let (text, Syntax { separator, quotes, .. }) = (self.row.text, self.syntax);
        // Files that were joined leave their byte-order marks behind.
        let start = text.len() - text[self.left.start..].trim_start_matches('\u{feff}').len();
        let (bytes, mut at) = (text.as_bytes(), start);
        self.row.cells.clear();
        loop {
            let quoted = if quotes && matches!(bytes.get(at), Some(b'"' | b' ')) { self.quoted(at)? } else { None };
            let (cell, end) = quoted.unwrap_or_else(|| {
                let end = end_of_cell(bytes, at, separator);
                (Cell { start: at as u32, end: end as u32, is_quoted: false }, end)
            });
            self.row.cells.push(cell);
            at = end + 1;
            if bytes.get(end) != Some(&separator) {
                (self.row.span, self.left.start) = (Span::new(self.row.span.file, start..end), at);
                return Ok(());
            }
        }
    }

    /// The cell at `at`, if it is in quotes, and the place of the separator or the line end after it.
    fn quoted(&self, at: usize) -> Fallible<Option<(Cell, usize)>> {
        let (text, bytes, separator) = (self.row.text, self.row.text.as_bytes(), self.syntax.separator);
        let opening = at + bytes[at..].iter().take_while(|&&byte| byte == b' ' && byte != separator).count();
        if bytes.get(opening) != Some(&b'"') {
            return Ok(None);
        }
        let mut from = opening + 1;
        while let Some(closing) = text[from..].find('"').map(|length| from + length) {
            if bytes.get(closing + 1) == Some(&b'"') {
                from = closing + 2;
                continue;
            }
            let end = end_of_cell(bytes, closing + 1, separator);
            if end == closing + 1 || text[closing + 1..end].trim().is_empty() {
                return Ok(Some((Cell { start: opening as u32 + 1, end: closing as u32, is_quoted: true }, end)));
            }
            break;
        }
        // After a blank, a quote may as well be text.
        if opening > at {
            return Ok(None);
        }
        Err(Diagnostic::error("this quote is not closed at the end of its cell")
            .at(Span::new(self.row.span.file, opening..opening + 1), "opened here")
            .help("put the whole cell in quotes, and write each quote within it twice")
            .into())
    }
}

/// The first separator or line end from `at` on. Eight bytes are tried at once, which most cells end within.
#[inline(always)]
fn end_of_cell(bytes: &[u8], mut at: usize, separator: u8) -> usize {
    const ONES: u64 = u64::MAX / 0xff;
    while let Some(&word) = bytes[at..].first_chunk() {
        // The lowest bit that this sets is the top one of the first byte that is equal.
        let equal = |byte: u8| {
            let difference = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
            difference.wrapping_sub(ONES) & !difference & (ONES << 7)
        };
        match equal(separator) | equal(b'\n') {
            0 => at += 8,
            found => return at + found.trailing_zeros() as usize / 8,
        }
    }
    at + bytes[at..].iter().take_while(|&&byte| byte != separator && byte != b'\n').count()
}
