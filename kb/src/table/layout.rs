//! Which separator a table has, and which of its first rows are a title, the header and data.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use daigo_lang::source::{FileId, FileKind};

use super::Conventions;
use super::number::Spelling;
use super::rows::{Row, Rows, Syntax};

/// How many rows and columns are looked at, and how many of the rows may be a title.
const SAMPLE: usize = 1000;
const MAX_COLUMNS: usize = 32;
const MAX_TITLE: usize = 20;
/// A sample of long rows ends after so many bytes, once it has passed any title.
const SAMPLE_BYTES: u32 = 1 << 20;

/// Of two that split the rows equally well, the earlier is less likely to be part of a cell.
const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];
const YEARS: RangeInclusive<i64> = 1800..=2100;

/// What a cell looks like, whatever its column turns out to be.
#[derive(Clone, Copy, PartialEq)]
enum Appearance {
    Blank,
    /// A number, perhaps with a currency or a percent sign.
    Amount,
    /// A date, a time, a range, a code: text that starts with a digit, and is mostly no letters.
    Figure,
    Word,
}

impl Appearance {
    fn of(cell: &str) -> Appearance {
        let bare = cell.trim_start_matches(['$', '€', '£', '¥', '(', '-', '−', ' ']);
        let bare = bare.trim_end_matches(['€', '%', ')', ' ', '\u{a0}']);
        let is_figure = bare.trim_start_matches('+').starts_with(|c: char| c.is_ascii_digit())
            && 2 * cell.chars().filter(|c| c.is_alphabetic()).count() < cell.len();
        match Spelling::of(bare) {
            _ if matches!(cell, "" | "-" | "?") => Appearance::Blank,
            Spelling::NoValue => Appearance::Blank,
            Spelling::Text | Spelling::Empty if is_figure => Appearance::Figure,
            Spelling::Text | Spelling::Empty => Appearance::Word,
            _ => Appearance::Amount,
        }
    }
}

/// Makes one character of each run of digits or letters, so that `1/9/2020` and `11/12/2021` come out the same.
fn pattern(cell: &str) -> Vec<char> {
    let class = |c: char| match c {
        '0'..='9' => '0',
        _ if c.is_alphabetic() => 'a',
        _ => c,
    };
    let mut classes = Vec::from_iter(cell.chars().map(class));
    classes.dedup();
    classes
}

fn is_year(cell: &str) -> bool {
    cell.parse().is_ok_and(|number| YEARS.contains(&number))
}

/// The step by which a row's years go on, if it has several and they do so as those of a header would.
fn year_step(row: &Row<'_>) -> Option<i64> {
    let years = Vec::from_iter(row.cells().filter(|cell| is_year(cell)).filter_map(|cell| cell.parse::<i64>().ok()));
    let step = years.get(1)? - years[0];
    ([1, 5, 10].contains(&step.abs()) && years.windows(2).all(|pair| pair[1] - pair[0] == step)).then_some(step)
}

/// What a cell above a column of amounts or figures says of its row.
#[derive(Clone, Copy, PartialEq)]
enum Clue {
    Name,
    /// A number that may name its column, as a year does.
    Label,
    Data,
}

/// The first rows of a table, as one separator splits them.
pub struct Sample<'t> {
    pub syntax: Syntax,
    pub rows: Vec<Row<'t>>,
    /// The most usual width, and how many rows have it.
    width: usize,
    agreeing: usize,
    /// Whether its commas have been taken for decimal marks, and not for separators.
    pub is_one_column: bool,
}

impl<'t> Sample<'t> {
    /// Takes the sample with the separator that splits the most rows alike.
    pub fn of(file: FileId, text: &'t str, kind: FileKind, conventions: &Conventions) -> Sample<'t> {
        let syntax = |separator| Syntax { separator, quotes: kind != FileKind::Facts, has_empty_rows: false };
        let split = |start, separator| Sample::new(file, text, start, syntax(separator));
        let usual = if kind == FileKind::Csv { b',' } else { b'\t' };
        match (text.as_bytes(), conventions.separator) {
            _ if kind == FileKind::Facts => return split(0, usual),
            // Excel's way to name the separator.
            ([b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', named, b'\n', ..], given) => {
                return split(6, given.unwrap_or(*named));
            }
            (_, Some(given)) => return split(0, given),
            _ => {}
        }
        let samples = SEPARATORS.into_iter().rev().map(|separator| split(0, separator));
        match samples.filter(|sample| sample.width > 1).max_by_key(|sample| sample.agreeing) {
            Some(best) if best.has_decimal_commas() => Sample { is_one_column: true, ..split(0, b';') },
            Some(best) => best,
            None => split(0, usual),
        }
    }

    fn new(file: FileId, text: &'t str, start: usize, syntax: Syntax) -> Sample<'t> {
        let mut reader = Rows::new(file, text, start..text.len(), syntax);
        let all = std::iter::from_fn(|| reader.read().ok()?.cloned()).take(SAMPLE).enumerate();
        let first = all.take_while(|(index, row)| *index <= 2 * MAX_TITLE || row.span.start < SAMPLE_BYTES);
        let mut rows: Vec<_> = first.map(|(_, row)| row).collect();
        if syntax.quotes {
            even_out(&mut rows);
        }
        let mut widths = BTreeMap::<usize, (usize, usize)>::new();
        // A title above a short table must not outvote it.
        let titles = rows.iter().take(MAX_TITLE).take_while(|row| row.width() == 1).count();
        let counted = if 2 * (rows.len() - titles) > titles.min(2) { &rows[titles..] } else { &rows[..] };
        for (index, row) in counted.iter().enumerate().rev() {
            let (count, earliness) = widths.entry(row.width()).or_default();
            (*count, *earliness) = (*count + 1, SAMPLE - index);
        }
        let (width, (agreeing, _)) = widths.into_iter().max_by_key(|&(_, votes)| votes).unwrap_or_default();
        Sample { syntax, rows, width, agreeing, is_one_column: false }
    }

    /// Whether this is one column of numbers with decimal commas, under its name.
    fn has_decimal_commas(&self) -> bool {
        let [name, rest @ ..] = &self.rows[..] else { return false };
        let is_number = |row: &Row<'_>| {
            !row.after_gap && Appearance::of(&Vec::from_iter(row.cells()).join(",")) == Appearance::Amount
        };
        self.syntax.separator == b',' && name.width() == 1 && !is_number(name) && rest.iter().all(is_number)
    }

    /// What the cells of `row` say, by the columns below `start`. A column of words cannot tell.
    fn clues(&self, row: usize, start: usize) -> Vec<Clue> {
        let cells = Vec::from_iter(self.rows[row].cells().take(MAX_COLUMNS.min(self.width)));
        let numbers: Vec<i64> = cells.iter().skip(1).filter_map(|cell| cell.parse().ok()).collect();
        let counts_up = numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
        // That is how pandas names columns that have no names.
        let has_positions = counts_up && cells[0].is_empty() && numbers.first() == Some(&0);
        // Tables that were joined end to end have their header more than once.
        let is_repeat = |other: &Row<'_>| other.cells().eq(self.rows[row].cells());
        let body =
            Vec::from_iter(self.rows[start + 1..].iter().filter(|it| it.width() == self.width && !is_repeat(it)));
        let is_rare = |step| 2 * body.iter().filter(|other| year_step(other) == Some(step)).count() < body.len();
        let has_series = year_step(&self.rows[row]).is_some_and(is_rare);
        let clue = |(column, cell): (usize, &Cow<'_, str>)| {
            let below = body.iter().map(|row| row.cell(column)).map(|cell| (Appearance::of(&cell), cell));
            let below: Vec<_> = below.filter(|(look, _)| *look != Appearance::Blank).collect();
            let most = |holds: &dyn Fn(Appearance, &str) -> bool| {
                2 * below.iter().filter(|(look, cell)| holds(*look, cell)).count() > below.len()
            };
            let has_fractions = || most(&|_, other| other.parse::<i64>().is_err());
            match Appearance::of(cell) {
                _ if !most(&|look, _| look != Appearance::Word) => None,
                Appearance::Blank => None,
                Appearance::Word => below.iter().all(|(_, other)| other != cell).then_some(Clue::Name),
                Appearance::Figure if below.iter().any(|(_, other)| pattern(other) == pattern(cell)) => {
                    Some(Clue::Data)
                }
                Appearance::Figure => most(&|look, _| look == Appearance::Amount).then_some(Clue::Name),
                _ if has_positions || (is_year(cell) && (has_series || !most(&|_, other| is_year(other)))) => {
                    Some(Clue::Label)
                }
                _ if counts_up && numbers.len() > 2 && has_fractions() => Some(Clue::Label),
                _ => Some(Clue::Data),
            }
        };
        cells.iter().enumerate().filter_map(clue).collect()
    }

    /// Returns `None` if the data cannot tell whether this row is a header.
    pub fn is_header(&self, row: usize) -> Option<bool> {
        let clues = self.clues(row, row);
        let is_alone = self.rows[row + 1..].iter().all(|other| other.cells().eq(self.rows[row].cells()));
        let is_lone_datum = |cell: Cow<'_, str>| Appearance::of(&cell) == Appearance::Amount;
        match (clues.contains(&Clue::Name), clues.contains(&Clue::Data)) {
            (true, false) => Some(true),
            (false, true) => Some(false),
            _ => (is_alone && self.rows[row].cells().any(is_lone_datum)).then_some(false),
        }
    }

    fn is_full(&self, row: &Row<'_>) -> bool {
        // pandas gives no name to the column of the index.
        let is_series = self.width == 2 && row.filled() == 1 && row.cell(0).is_empty();
        row.width() == self.width && (row.filled() > 1 || self.width == 1 || is_series)
    }

    /// Whether this row names every column, and the row above leaves some blank, as merged cells over groups of them do.
    fn is_below_groups(&self, row: usize) -> bool {
        let (above, own) = (self.clues(row - 1, row), self.clues(row, row));
        [self.rows[row].width(), self.rows[row].filled()] == [self.width; 2]
            && above.len() < own.len()
            && above.iter().all(|&clue| clue == Clue::Name)
            && !own.contains(&Clue::Data)
    }

    /// Whether all that stands above this row could be a title.
    fn could_start_at(&self, start: usize, header: Option<bool>) -> bool {
        let (above, row) = (&self.rows[..start], &self.rows[start]);
        let is_comment = |row: &Row<'_>| row.cell(0).starts_with("# ");
        let is_line_of_text = |row: &Row<'_>| row.width() == 1 && Appearance::of(&row.cell(0)) == Appearance::Word;
        if self.width > 1 && above.iter().all(|row| is_line_of_text(row) || is_comment(row)) {
            return self.is_full(row) && !is_comment(row);
        }
        if header != Some(false)
            && self.is_below_groups(start)
            && (start == 1 || self.could_start_at(start - 1, header))
        {
            return true;
        }
        // Above a header, a title may be padded with separators, or hold some.
        if !row.after_gap && above.iter().any(|row| self.is_full(row)) {
            return false;
        }
        let is_header = self.is_header(start);
        let is_data = |index| {
            let clues = self.clues(index, start);
            clues.contains(&Clue::Data) && !clues.contains(&Clue::Name)
        };
        match () {
            _ if !self.is_full(row) || header == Some(false) || is_header == Some(false) => false,
            _ if !above.iter().any(|row| self.is_full(row)) => {
                row.after_gap || is_header == Some(true) || above.iter().all(|row| row.filled() == 1)
            }
            _ => is_header == Some(true) && !self.rows[start + 1].after_gap && !(0..start).any(is_data),
        }
    }

    /// How many rows come before the table proper.
    pub fn title(&self, header: Option<bool>) -> usize {
        let mut starts = (1..self.rows.len().min(MAX_TITLE + 1)).filter(|&start| self.could_start_at(start, header));
        let first = starts.next().unwrap_or(0);
        starts.rfind(|&start| self.is_header(start) == Some(true)).unwrap_or(first)
    }
}

/// A header may end in a separator that the rows below it lack, or lack one that they all end in. It gets their width.
fn even_out(rows: &mut [Row<'_>]) {
    let is_blank_from = |row: &Row<'_>, column| row.cells().skip(column).all(|cell| cell.is_empty());
    for index in (0..rows.len().saturating_sub(1).min(MAX_TITLE + 1)).rev() {
        let (own, below) = (rows[index].width(), rows[index + 1].width());
        let fits = match own > below {
            true => is_blank_from(&rows[index], below),
            false => own > 1 && own + 1 == below && rows[index + 1..].iter().all(|row| is_blank_from(row, own)),
        };
        if fits {
            rows[index].set_width(below);
        }
    }
}
