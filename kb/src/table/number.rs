//! The ways in which a cell can spell a number.

use daigo_lang::{Number, read};

const MINUS_SIGN: char = '\u{2212}';
/// What sets off thousands under either decimal mark.
const GROUP_MARKS: [char; 6] = ['\'', '’', ' ', '\u{a0}', '\u{2009}', '\u{202f}'];
/// After a `+`, so many digits are a telephone number.
const TELEPHONE_DIGITS: usize = 9;
/// What programs write among numbers where they have none, in any letter case.
const NO_VALUE: [&str; 6] = ["NA", "N/A", "#N/A", "NULL", "NaN", "-"];

/// A decimal mark. The other one may set off thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    fn char(self) -> char {
        if self == Mark::Point { '.' } else { ',' }
    }

    /// The character that may set off thousands under this decimal mark.
    fn thousands(self) -> char {
        if self == Mark::Point { ',' } else { '.' }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    Empty,
    /// A mark for a missing value, such as `NA`.
    NoValue,
    /// The same number under either mark.
    Whole,
    /// A number under just this mark: `0.5` and `1,234,567`, or `0,5` and `1.234.567`.
    Point,
    Comma,
    /// `1.234` and `1,234`, which are other numbers under each mark.
    DoubtfulPoint,
    DoubtfulComma,
    /// `1e5` and `3.`, which are as likely a code or a rank, unless they stand among fractions.
    Unusual,
    Text,
}

impl Spelling {
    pub const COUNT: usize = Spelling::Text as usize + 1;
    pub const NUMBERS: [Spelling; 5] =
        [Spelling::Whole, Spelling::Point, Spelling::Comma, Spelling::DoubtfulPoint, Spelling::DoubtfulComma];

    pub fn of(cell: &str) -> Spelling {
        let cell = cell.trim();
        let (by_point, by_comma) = (Numeral::of(cell, Mark::Point), || Numeral::of(cell, Mark::Comma).is_some());
        match by_point {
            None if cell.is_empty() => Spelling::Empty,
            None if NO_VALUE.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) => Spelling::NoValue,
            None if by_comma() => Spelling::Comma,
            None => Spelling::Text,
            Some(numeral) if numeral.is_unusual() => Spelling::Unusual,
            Some(Numeral { fraction: Some(digits), .. }) if digits.len() == 3 && by_comma() => Spelling::DoubtfulPoint,
            Some(Numeral { fraction: Some(_), .. }) => Spelling::Point,
            Some(Numeral { whole, .. }) if !whole.contains(',') => Spelling::Whole,
            Some(_) if by_comma() => Spelling::DoubtfulComma,
            Some(_) => Spelling::Point,
        }
    }

    /// The spelling of the numbers that this mark cannot read, though the other can.
    pub fn contradicting(mark: Mark) -> Spelling {
        if mark == Mark::Point { Spelling::Comma } else { Spelling::Point }
    }
}

/// The parts of a number's text.
struct Numeral<'t> {
    text: &'t str,
    /// It includes the marks between the groups of digits.
    whole: &'t str,
    fraction: Option<&'t str>,
    /// It includes its sign.
    exponent: Option<&'t str>,
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// Splits off digits that are grouped in threes, or as in India: `12,34,567`.
fn split_grouped(text: &str, decimal: Mark) -> Option<(&str, &str)> {
    let (first, mut rest) = split_digits(text);
    let is_mark = |mark: &char| *mark == decimal.thousands() || GROUP_MARKS.contains(mark);
    let Some(mark) = rest.chars().next().filter(is_mark) else { return Some((first, rest)) };
    let mut groups = vec![first];
    while let Some((group, after)) = rest.strip_prefix(mark).map(split_digits) {
        groups.push(group);
        rest = after;
    }
    let (middle, last) = (&groups[1..groups.len() - 1], groups[groups.len() - 1]);
    let come_in = |size| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size);
    let is_address = mark == '.' && groups.len() == 4 && groups.iter().all(|group| group.parse::<u8>().is_ok());
    let is_grouped = last.len() == 3 && (come_in(3) || (mark == ',' && come_in(2))) && !is_address;
    is_grouped.then(|| text.split_at(text.len() - rest.len()))
}

impl<'t> Numeral<'t> {
    fn of(text: &'t str, decimal: Mark) -> Option<Numeral<'t>> {
        let unsigned = text.strip_prefix(['-', '+', MINUS_SIGN]).unwrap_or(text);
        let (whole, rest) = split_grouped(unsigned, decimal)?;
        let (fraction, rest) = match rest.strip_prefix(decimal.char()).map(split_digits) {
            Some((digits, rest)) => (Some(digits), rest),
            None => (None, rest),
        };
        let exponent = if rest.is_empty() { None } else { Some(rest.strip_prefix(['e', 'E'])?) };
        let is_power = |power: &str| matches!(split_digits(power.strip_prefix(['+', '-']).unwrap_or(power)), (digits, "") if !digits.is_empty());
        let has_digits = match fraction {
            Some("") => decimal == Mark::Point && !whole.is_empty(),
            _ => fraction.is_some() || !whole.is_empty(),
        };
        let is_code = (whole.starts_with('0') && whole.len() > 1)
            || (text.starts_with('+') && whole == unsigned && whole.len() >= TELEPHONE_DIGITS);
        let numeral = Numeral { text, whole, fraction, exponent };
        let may_overflow = exponent.is_some() || whole.len() > f64::MAX_10_EXP as usize;
        (has_digits && !is_code && exponent.is_none_or(is_power) && (!may_overflow || numeral.value().is_some()))
            .then_some(numeral)
    }

    fn is_unusual(&self) -> bool {
        self.fraction.map_or(self.exponent.is_some_and(|power| !power.starts_with(['+', '-'])), str::is_empty)
    }

    fn is_grouped(&self) -> bool {
        !self.whole.bytes().all(|byte| byte.is_ascii_digit())
    }

    fn value(&self) -> Option<Number> {
        let digits = || {
            let sign = self.text.starts_with(['-', MINUS_SIGN]).then_some('-');
            String::from_iter(sign.into_iter().chain(self.whole.chars().filter(char::is_ascii_digit)))
        };
        if (self.fraction, self.exponent) == (None, None) {
            return self.text.parse().ok().map(Number::Int).or_else(|| read::number(&digits()));
        }
        let spelled_out = || format!("{}.{}e{}", digits(), self.fraction.unwrap_or(""), self.exponent.unwrap_or("0"));
        let float = self.text.parse().ok().filter(|_| !self.is_grouped()).or_else(|| spelled_out().parse().ok());
        float.filter(|x: &f64| x.is_finite()).map(Number::Float)
    }
}

pub fn number(cell: &str, decimal: Mark) -> Option<Number> {
    Numeral::of(cell.trim(), decimal)?.value()
}

/// The number that some text is if it is written as programs do, with no column to judge it by.
pub fn plain_number(text: &str) -> Option<Number> {
    let is_plain = |it: &Numeral<'_>| !(it.is_unusual() || it.is_grouped() || it.whole.is_empty());
    Numeral::of(text, Mark::Point).filter(|it| is_plain(it) && !text.starts_with('+'))?.value()
}

/// What a text may have been taken for in some column.
pub enum Meaning {
    Empty,
    Number(Number),
    Text,
}

impl Meaning {
    pub fn of(text: &str) -> Meaning {
        match Spelling::of(text) {
            Spelling::Empty | Spelling::NoValue => Meaning::Empty,
            Spelling::Text => Meaning::Text,
            _ => number(text, Mark::Point).or_else(|| number(text, Mark::Comma)).map_or(Meaning::Text, Meaning::Number),
        }
    }
}
