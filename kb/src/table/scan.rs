//! One pass over the rows of a sheet, in pieces, on all workers.
//!
//! What a cell becomes depends on all the others of its column. So a piece keeps a small integer or a price as its value,
//! and any other cell as the number of an entry in a dictionary. Each entry is then judged and converted only once.

use std::borrow::Cow;
use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::ops::Range;

use daigo_host::workers;
use daigo_lang::Span;
use rustc_hash::FxHashMap;

use super::Sheet;
use super::column::Survey;
use super::number::Spelling;
use crate::Fallible;
use crate::packed::value::{self, Value};

/// About so many bytes make a piece. The dictionary of one stays in the cache.
pub const PIECE: usize = 2 << 20;
/// These values are the numbers of entries.
pub const ENTRIES: Range<Value> = 0xc000_0000..value::HUNDREDTHS;

pub struct Request<'r> {
    /// The columns that are wanted, each with its place in a row of the sheet.
    pub columns: Vec<(usize, usize)>,
    pub arity: usize,
    /// The cells that count as empty.
    pub empty: &'r [String],
}

pub struct Piece<'t> {
    /// Its rows. A column that is not wanted holds zeros.
    pub values: Vec<Value>,
    /// Where each row starts.
    pub starts: Vec<u32>,
    pub entries: Vec<Entry<'t>>,
    /// There is one survey for each column.
    pub surveys: Vec<Survey>,
    /// Where the row after its last starts.
    end: usize,
}

pub struct Entry<'t> {
    pub column: usize,
    pub text: Cow<'t, str>,
    count: usize,
    first: Span,
}

/// Accepts only an integer that is written as it would be printed, so that its text can be recovered.
#[inline(always)]
fn small_integer(cell: &[u8]) -> Option<Value> {
    let digit = |number: Value, byte: &u8| byte.is_ascii_digit().then(|| 10 * number + Value::from(byte - b'0'));
    let is_plain = matches!(cell, [_] | [b'1'..=b'9', ..]) && cell.len() <= 9;
    is_plain.then(|| cell.iter().try_fold(0, digit)).flatten().map(|number| value::ZERO + number)
}

/// Accepts only a number with exactly two decimals, for the same reason.
#[inline(always)]
fn price(cell: &[u8]) -> Option<Value> {
    let [whole @ .., b'.', tenths @ b'0'..=b'9', last @ b'0'..=b'9'] = cell else { return None };
    value::hundredths(100 * value::as_int(small_integer(whole)?)? + i64::from(10 * (tenths - b'0') + (last - b'0')))
}

/// The cell that a value was taken from, if it is no entry.
pub fn text_of(value: Value) -> String {
    value::as_float(value).map_or_else(|| (value - value::ZERO).to_string(), |x| format!("{x:.2}"))
}

impl Request<'_> {
    /// A line may start within quotes, which only the rows before it can show. So each piece guesses that its first does
    /// not, and is read again if the piece before it ends elsewhere.
    pub fn scan<'t>(&self, sheet: &'t Sheet, piece_bytes: usize) -> Fallible<Vec<Piece<'t>>> {
        let ((body, bytes), mut ranges) = (sheet.body(), Vec::new());
        let mut start = body.start;
        while start < body.end {
            let least = body.end.min(start + piece_bytes);
            let line_end = bytes[least..].iter().position(|&byte| byte == b'\n');
            let end = line_end.map_or(body.end, |length| least + length + 1);
            ranges.push(std::mem::replace(&mut start, end)..end);
        }
        let guesses: Vec<_> = workers::map(ranges.clone(), |range| self.piece(sheet, range));
        let (mut pieces, mut start) = (Vec::new(), body.start);
        for (range, guess) in ranges.into_iter().zip(guesses) {
            let piece = if range.start == start { guess } else { self.piece(sheet, start..range.end) }?;
            start = piece.end;
            pieces.push(piece);
        }
        Ok(pieces)
    }

    fn piece<'t>(&self, sheet: &'t Sheet, range: Range<usize>) -> Fallible<Piece<'t>> {
        let (mut rows, mut surveys) = (sheet.rows(range.clone()), vec![Survey::default(); self.arity]);
        // About as many as a column of unique cells needs.
        let mut dictionary = FxHashMap::with_capacity_and_hasher(range.len() / 96, Default::default());
        let (mut values, mut starts, mut entries) = (Vec::new(), Vec::new(), Vec::<Entry<'t>>::new());
        let is_marked_empty = |cell: &str| self.empty.iter().any(|it| it == cell);
        while let Some(row) = rows.read()? {
            if !sheet.is_data(row)? {
                continue;
            }
            starts.push(row.span.start);
            let first = values.len();
            values.resize(first + self.arity, value::ZERO);
            for &(column, place) in &self.columns {
                let mut text = row.cell(place);
                if !sheet.is_facts() && is_marked_empty(&text) {
                    text = Cow::Borrowed("");
                }
                let whole = small_integer(text.as_bytes()).map(|it| (it, Spelling::Whole));
                if let Some((number, spelling)) = whole.or_else(|| Some((price(text.as_bytes())?, Spelling::Point))) {
                    surveys[column].note(spelling, 1, || row.cell_span(place));
                    values[first + column] = number;
                    continue;
                }
                let number = match dictionary.entry((column as u32, text)) {
                    Occupied(known) => *known.get(),
                    Vacant(new) => {
                        let (text, first) = (new.key().1.clone(), row.cell_span(place));
                        entries.push(Entry { column, text, count: 0, first });
                        *new.insert(entries.len() as Value - 1)
                    }
                };
                entries[number as usize].count += 1;
                values[first + column] = ENTRIES.start + number;
            }
        }
        for Entry { column, text, count, first } in &entries {
            surveys[*column].note(Spelling::of(text), *count, || *first);
        }
        values.shrink_to_fit();
        Ok(Piece { values, starts, entries, surveys, end: rows.left.start })
    }
}

/// Adds up the surveys of all the pieces of a sheet.
pub fn surveys(pieces: &[Piece<'_>], arity: usize) -> Vec<Survey> {
    let mut all = vec![Survey::default(); arity];
    pieces.iter().for_each(|piece| all.iter_mut().zip(&piece.surveys).for_each(|(whole, own)| whole.extend(own)));
    all
}
