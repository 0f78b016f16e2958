//! Which separator a table has, and which of its first rows are a title, the header and data.

use std::collections::BTreeMap;

use daigo_lang::source::{FileId, FileKind};
use daigo_lang::{Diagnostic, Span};

use super::cell::Class;
use super::rows::{Row, Rows, Syntax};
use super::{Header, Remark};
use crate::Fallible;

/// How many rows and columns are looked at, and how many of the rows may be a title.
const SAMPLE: usize = 1000;
const MAX_COLUMNS: usize = 32;
const MAX_TITLE: usize = 20;

/// Of two that split the rows equally well, the earlier is less likely to be part of a cell.
const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];

pub struct Layout {
    pub syntax: Syntax,
    pub width: usize,
    /// The byte at which the data starts.
    pub data: usize,
    pub header: Option<Row>,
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

    /// The class of most of the column below this row, with all numbers as one, unless that is words.
    fn class_below(&self, row: usize, column: usize) -> Option<Class> {
        let below = self.rows[row + 1..].iter().filter(|row| row.width() == self.width);
        let classes: Vec<_> = below.filter_map(|row| row.cells().nth(column)).map(Class::broadly).collect();
        let [numbers, figures, words] = [Class::Integer, Class::Figure, Class::Word]
            .map(|wanted| classes.iter().filter(|&&class| class == wanted).count());
        (numbers + figures > words).then_some(if numbers >= figures { Class::Integer } else { Class::Figure })
    }

    /// The class of each cell of `row`, where that of the column below `start` is not words, and that one.
    fn classes_above(&self, row: usize, start: usize) -> impl Iterator<Item = (Class, Class)> {
        let cells = self.rows[row].cells().take(MAX_COLUMNS).enumerate();
        cells.filter_map(move |(column, cell)| Some((Class::broadly(cell), self.class_below(start, column)?)))
    }

    /// `None` if the data cannot tell.
    fn is_header(&self, row: usize) -> Option<bool> {
        let (cells, classes): (Vec<_>, Vec<_>) =
            (self.rows[row].cells().collect(), self.classes_above(row, row).collect());
        let has_words = classes.iter().any(|&(class, _)| class == Class::Word);
        let has_figures = classes.iter().any(|&(class, _)| !matches!(class, Class::Word | Class::Blank));
        // Columns are also named by years, or by their positions.
        let numbers: Vec<i64> = cells.iter().skip(1).filter_map(|cell| cell.parse().ok()).collect();
        let are_names = match numbers[..] {
            [0, ..] if cells[0].is_empty() => true,
            [1900..2200, _, ..] => Class::of(cells[0]) == Class::Word,
            _ => false,
        };
        match (has_words, has_figures) {
            (true, false) => Some(true),
            _ if are_names && numbers.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(1)) => None,
            (true, true) => None,
            (false, true) => Some(false),
            _ => (self.rows.len() == row + 1 && cells.iter().any(|cell| Class::of(cell).is_number())).then_some(false),
        }
    }

    fn is_full(&self, row: &Row) -> bool {
        row.width() == self.width && (row.filled() > 1 || self.width == 1)
    }

    /// Whether all that stands above this row could be a title.
    fn could_start_at(&self, start: usize, header: Header) -> bool {
        let (above, row) = (&self.rows[..start], &self.rows[start]);
        let first_cell = |row: &Row| Class::of(row.cells().next().unwrap_or_default());
        let is_comment = |row: &Row| row.cells().next().is_some_and(|cell| cell.starts_with("# "));
        if self.width > 1
            && above.iter().all(|row| (row.width() == 1 && first_cell(row) == Class::Word) || is_comment(row))
        {
            return self.is_full(row) && !is_comment(row);
        }
        // Above a header, a title may be padded with separators, or hold some.
        if !row.after_gap && above.iter().any(|row| self.is_full(row)) {
            return false;
        }
        let is_header = self.is_header(start);
        let is_data = |index| {
            let classes: Vec<_> = self.classes_above(index, start).collect();
            classes.iter().any(|(class, below)| class == below)
                && classes.iter().all(|(class, below)| class == below || *class == Class::Blank)
        };
        match () {
            _ if !self.is_full(row) || header == Header::Absent || is_header == Some(false) => false,
            _ if !above.iter().any(|row| self.is_full(row)) => {
                row.after_gap || is_header == Some(true) || above.iter().all(|row| row.filled() == 1)
            }
            _ => is_header == Some(true) && !self.rows[start + 1].after_gap && !(0..start).any(is_data),
        }
    }

    /// How many rows come before the table proper.
    fn title(&self, header: Header) -> usize {
        let mut starts = (1..self.rows.len().min(MAX_TITLE + 1)).filter(|&start| self.could_start_at(start, header));
        let first = starts.next().unwrap_or(0);
        starts.rfind(|&start| self.is_header(start) == Some(true)).unwrap_or(first)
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
