//! Which separator a table has, and which of its first rows are a title, the header and data.

use std::collections::BTreeMap;

use daigo_lang::source::{FileId, FileKind};
use daigo_lang::{Diagnostic, Span};

use super::cell::Class;
use super::rows::{Row, Rows, Syntax};
use super::{Header, Remark};
use crate::Fallible;

/// How many rows are looked at, and how many of them may be a title.
const SAMPLE: usize = 1000;
const MAX_TITLE: usize = 20;

/// Of two that split the rows equally well, the earlier is less likely to be part of a cell.
const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];

pub struct Layout {
    pub syntax: Syntax,
    pub width: usize,
    /// The byte at which the data starts.
    pub data: usize,
    header: Option<Row>,
    /// Whether no row of data could look like the header.
    header_is_plain: bool,
    /// A row that has the right width.
    model: Span,
}

/// The first rows of a table, as one separator splits them.
struct Sample {
    syntax: Syntax,
    rows: Vec<Row>,
    /// The most usual width, and how many rows have it.
    width: usize,
    agreeing: usize,
}

impl Sample {
    fn new(file: FileId, text: &str, start: usize, syntax: Syntax) -> Sample {
        let mut reader = Rows::new(file, text, start, syntax);
        let rows: Vec<_> = std::iter::from_fn(|| reader.read().ok()?.cloned()).take(SAMPLE).collect();
        let mut widths = BTreeMap::<usize, (usize, usize)>::new();
        // A title above a short table must not outvote it.
        let titles = rows.iter().take(MAX_TITLE).take_while(|row| row.width() == 1).count();
        let counted = if 2 * (rows.len() - titles) > titles.min(2) { &rows[titles..] } else { &rows[..] };
        for (index, row) in counted.iter().enumerate().rev() {
            let (count, earliness) = widths.entry(row.width()).or_default();
            (*count, *earliness) = (*count + 1, SAMPLE - index);
        }
        let (width, (agreeing, _)) = widths.into_iter().max_by_key(|&(_, votes)| votes).unwrap_or_default();
        Sample { syntax, rows, width, agreeing }
    }

    /// Whether this is one column of numbers with decimal commas, under its name.
    fn is_one_column(&self) -> bool {
        let [name, rest @ ..] = &self.rows[..] else { return false };
        let is_number = |row: &Row| !row.after_gap && Class::of(&row.cells().collect::<Vec<_>>().join(",")).is_number();
        self.syntax.separator == b',' && name.width() == 1 && !is_number(name) && rest.iter().all(is_number)
    }

    /// Whether most of the column, below this row, is numbers or such things as dates.
    fn has_figures_below(&self, row: usize, column: usize) -> bool {
        let below = self.rows[row + 1..].iter().filter(|row| row.width() == self.width);
        let classes =
            below.filter_map(|row| row.cells().nth(column)).map(Class::of).filter(|&class| class != Class::Blank);
        classes.map(|class| if class == Class::Word { -1 } else { 1 }).sum::<i64>() > 0
    }

    /// `None` if the data cannot tell.
    fn is_header(&self, row: usize) -> Option<bool> {
        let cells: Vec<_> = self.rows[row].cells().collect();
        let has = |wanted: fn(Class) -> bool| {
            (0..cells.len()).any(|column| wanted(Class::of(cells[column])) && self.has_figures_below(row, column))
        };
        let years: Vec<i64> = cells.iter().filter_map(|cell| cell.parse().ok()).collect();
        let are_years = years.len() > 1
            && years.iter().zip(years[0]..).all(|(&year, next)| year == next && (1900..2200).contains(&year));
        match () {
            _ if has(|class| class == Class::Word) => Some(true),
            _ if are_years && Class::of(cells[0]) == Class::Word => None,
            _ if has(|class| class != Class::Blank) => Some(false),
            _ => (self.rows.len() == row + 1 && cells.iter().any(|cell| Class::of(cell).is_number())).then_some(false),
        }
    }

    /// How many rows come before the table proper.
    fn title(&self, header: Header) -> usize {
        let is_full = |row: &Row| row.width() == self.width && (row.filled() > 1 || self.width == 1);
        let is_comment =
            |row: &Row| row.cells().next().is_some_and(|cell| cell.starts_with("# ")) && row.width() != self.width;
        let starts_table = |&index: &usize| {
            let (above, row) = (&self.rows[..index], &self.rows[index]);
            let is_header = self.is_header(index);
            let is_bare =
                |row: &Row| row.width() == 1 && Class::of(row.cells().next().unwrap_or_default()) == Class::Word;
            let is_one_line_of_text = || {
                let mut full = (0..index).filter(|&index| is_full(&self.rows[index]));
                full.next().is_some_and(|index| self.is_header(index) != Some(false)) && full.next().is_none()
            };
            is_full(row)
                && match () {
                    _ if self.width > 1 && above.iter().all(|row| is_bare(row) || is_comment(row)) => true,
                    _ if header == Header::Absent || is_header == Some(false) => false,
                    // Above a header, a title may be padded with separators, or hold some.
                    _ if !above.iter().any(is_full) => {
                        row.after_gap || is_header == Some(true) || above.iter().all(|row| row.filled() == 1)
                    }
                    _ => {
                        row.after_gap
                            && is_header == Some(true)
                            && is_one_line_of_text()
                            && !self.rows[index + 1].after_gap
                    }
                }
        };
        let mut candidates = (1..self.rows.len().min(MAX_TITLE + 1)).filter(starts_table);
        let first = candidates.next().unwrap_or(0);
        candidates.rfind(|&index| self.is_header(index) == Some(true)).unwrap_or(first)
    }
}

impl Layout {
    pub fn of(file: FileId, text: &str, kind: FileKind, header: Header, remarks: &mut Vec<Remark>) -> Fallible<Layout> {
        let sample = sample(file, text, kind, remarks);
        let title = if kind == FileKind::Facts { 0 } else { sample.title(header) };
        let Some(first) = sample.rows.get(title) else {
            // Nothing could be read; if that is for an error, reading it again will raise it.
            return Ok(Layout {
                syntax: sample.syntax,
                width: 0,
                data: 0,
                header: None,
                header_is_plain: false,
                model: Span::default(),
            });
        };
        if title > 0 {
            remarks.push((Some(first.span), "the table starts here; what stands above is taken as its title".into()));
        }
        let evidence = sample.is_header(title);
        let has_header = match header {
            _ if kind == FileKind::Facts => false,
            Header::Guess if evidence.is_none() => {
                remarks.push((
                    Some(first.span),
                    "this row is taken as the header; settle it with --header or --no-header".into(),
                ));
                true
            }
            Header::Guess => evidence == Some(true),
            _ => header == Header::Present,
        };
        Ok(Layout {
            syntax: sample.syntax,
            width: first.width(),
            data: if has_header { first.span.end } else { first.span.start } as usize,
            header: has_header.then(|| first.clone()),
            header_is_plain: evidence == Some(true),
            model: first.span,
        })
    }

    pub fn check(&self, row: &Row) -> Fallible<()> {
        if row.width() == self.width {
            return Ok(());
        }
        let cells = |count| if count == 1 { "1 cell".into() } else { format!("{count} cells") };
        let error = Diagnostic::error(format!("this row has {}, but the table has {}", cells(row.width()), self.width))
            .at(row.span, cells(row.width()))
            .at(self.model, cells(self.width));
        let help = (row.width() > self.width && self.syntax.quotes)
            .then(|| format!("a cell that holds {:?} needs quotes around it", char::from(self.syntax.separator)));
        Err(Diagnostic { help, ..error }.into())
    }

    /// Whether the header gives this column a name.
    pub fn names(&self, column: usize) -> bool {
        self.header.as_ref().and_then(|header| header.cells().nth(column)).is_some_and(|name| !name.is_empty())
    }

    /// Tables that were joined end to end have their header more than once.
    pub fn repeats_header(&self, row: &Row) -> bool {
        let same = |header: &Row| {
            header.span.end - header.span.start == row.span.end - row.span.start && header.cells().eq(row.cells())
        };
        self.header_is_plain && self.header.as_ref().is_some_and(same)
    }
}

/// The sample of the separator that splits the most rows alike.
fn sample(file: FileId, text: &str, kind: FileKind, remarks: &mut Vec<Remark>) -> Sample {
    let split =
        |start, separator| Sample::new(file, text, start, Syntax { separator, quotes: kind != FileKind::Facts });
    let usual = if kind == FileKind::Csv { b',' } else { b'\t' };
    match text.as_bytes() {
        _ if kind == FileKind::Facts => return split(0, usual),
        // Excel's way to name the separator.
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, b'\n', ..] => return split(6, *separator),
        _ => {}
    }
    let samples = SEPARATORS.into_iter().rev().map(|separator| split(0, separator));
    let splitting = samples.filter(|sample| sample.width > 1);
    match splitting.max_by_key(|sample| sample.agreeing) {
        Some(best) if best.is_one_column() => {
            remarks.push((
                Some(best.rows[0].span),
                "the header has one name, so the commas below are taken as decimal marks".into(),
            ));
            split(0, b';')
        }
        Some(best) => best,
        None => split(0, usual),
    }
}
