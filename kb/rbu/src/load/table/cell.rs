//! Which cells are numbers. One is only if it plainly is: `007`, `+31` and `1,234.5` stay text.

use daigo_lang::source::FileKind;
use daigo_lang::{Atom, Number, Span, read};

use super::Remark;
use crate::packed::{Pool, Value, value};

const MINUS_SIGN: char = '\u{2212}';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// Empty, or one of the usual ways to say that there is no value.
    Blank,
    Integer,
    Point,
    Comma,
    /// `1.234` and `1,234`, in which the mark might set off thousands.
    PointOrGroup,
    CommaOrGroup,
    /// A number with a sign, a unit or grouped digits that make it text.
    Formatted,
    /// A date, a time, a code: text that is mostly digits.
    Figure,
    Word,
}

impl Class {
    #[inline]
    pub fn of(cell: &str) -> Class {
        if cell.starts_with(|c: char| c.is_ascii_alphabetic()) {
            let is_blank = ["na", "n/a", "nan", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word));
            return if is_blank { Class::Blank } else { Class::Word };
        }
        Class::of_number(cell).unwrap_or_else(|| Class::of_text(cell))
    }

    fn of_number(cell: &str) -> Option<Class> {
        fn digits(text: &str) -> (&str, &str) {
            text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
        }
        let is_exponent = |text: &str| {
            let power = text.strip_prefix(['e', 'E']).map(|it| it.strip_prefix(['+', '-']).unwrap_or(it));
            power.is_some_and(|power| matches!(digits(power), (some, "") if (1..=3).contains(&some.len())))
        };
        let (whole, rest) = digits(cell.strip_prefix(['-', MINUS_SIGN]).unwrap_or(cell));
        if whole.is_empty() || (whole.starts_with('0') && whole.len() > 1) {
            return None;
        }
        let Some(after_mark) = rest.strip_prefix(['.', ',']) else {
            // `1e5` is as likely a code, but `1e-05` and `1E+05` are what programs write.
            return if rest.is_empty() {
                Some(Class::Integer)
            } else {
                (is_exponent(rest) && rest.contains(['+', '-'])).then_some(Class::Integer)
            };
        };
        let (fraction, exponent) = digits(after_mark);
        let might_group = fraction.len() == 3 && whole.len() <= 3 && whole != "0" && exponent.is_empty();
        (!fraction.is_empty() && (exponent.is_empty() || is_exponent(exponent))).then(|| {
            match (rest.starts_with('.'), might_group) {
                (true, false) => Class::Point,
                (true, true) => Class::PointOrGroup,
                (false, false) => Class::Comma,
                (false, true) => Class::CommaOrGroup,
            }
        })
    }

    fn of_text(cell: &str) -> Class {
        let bare = cell.trim_matches(|c: char| "$€£¥%()−-+".contains(c) || c.is_whitespace());
        let mut groups = bare.split(['.', ',', '\'', '’', ' ', '\u{a0}', '\u{202f}']);
        let (first, last) = (groups.next().unwrap_or_default(), groups.next_back());
        let are_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_amount = (are_digits(first) && (first == "0" || !first.starts_with('0'))
            || first.is_empty() && last.is_some())
            && last.is_none_or(are_digits)
            && groups.clone().all(|group| group.len() == 3 && are_digits(group));
        match () {
            _ if matches!(cell, "" | "-" | "?" | "#N/A") => Class::Blank,
            _ if is_amount && !cell.starts_with('+') => Class::Formatted,
            _ if bare.starts_with(|c: char| c.is_ascii_digit())
                && 2 * cell.chars().filter(|c| c.is_alphabetic()).count() < cell.len() =>
            {
                Class::Figure
            }
            _ => Class::Word,
        }
    }

    /// With all that looks like an amount as [`Class::Integer`].
    pub fn broadly(cell: &str) -> Class {
        match Class::of(cell) {
            class if class.is_number() || class == Class::Formatted => Class::Integer,
            class => class,
        }
    }

    pub fn is_number(self) -> bool {
        !matches!(self, Class::Blank | Class::Formatted | Class::Figure | Class::Word)
    }
}

/// How many cells of each class a column has, and the row of the first.
#[derive(Clone, Default)]
pub struct Column {
    classes: [(usize, Span); Class::Word as usize + 1],
    has_text: bool,
}

impl Column {
    #[inline]
    pub fn note(&mut self, cell: &str, row: Span) {
        let (count, first) = &mut self.classes[Class::of(cell) as usize];
        if *count == 0 {
            *first = row;
        }
        *count += 1;
        self.has_text |= !cell.is_empty();
    }

    pub fn is_blank(&self) -> bool {
        !self.has_text
    }

    fn count(&self, classes: &[Class]) -> usize {
        classes.iter().map(|&class| self.classes[class as usize].0).sum()
    }

    fn is_numeric(&self) -> bool {
        use Class::*;
        self.count(&[Integer, Point, Comma, PointOrGroup, CommaOrGroup, Formatted]) > self.count(&[Figure, Word])
    }

    /// Says so if a column of numbers has cells that stay text, or that could have been meant otherwise.
    pub fn doubt(&self, notation: Notation, separator: u8, number: usize) -> Option<Remark> {
        let has = |class| self.is_numeric() && self.count(&[class]) > 0;
        let row = |class| Some(self.classes[class as usize].1);
        let texts = [
            ("its comma may be a decimal mark or set off thousands", Class::CommaOrGroup),
            ("its point may be a decimal mark or set off thousands", Class::PointOrGroup),
            ("it has a thousands separator, a currency or another mark", Class::Formatted),
            ("it is not a number", Class::Word),
        ];
        if let Some((why, class)) = texts.into_iter().find(|&(_, class)| has(class) && !notation.takes(class)) {
            return Some((row(class), format!("column {number} holds numbers, but this cell stays text: {why}")));
        }
        let (mark, class) = match separator {
            b',' if has(Class::Comma) => ("comma", Class::Comma),
            b';' if has(Class::PointOrGroup) && !has(Class::Point) => ("point", Class::PointOrGroup),
            _ => return None,
        };
        Some((row(class), format!("the {mark} in column {number} is taken as a decimal mark")))
    }
}

/// How a column writes its numbers.
#[derive(Clone, Copy)]
pub struct Notation {
    comma: bool,
    doubtful_comma: bool,
    doubtful_point: bool,
}

impl Notation {
    /// That of a `.facts` file.
    pub const PLAIN: Notation = Notation { comma: false, doubtful_comma: false, doubtful_point: true };

    /// A mark that is plainly decimal settles the doubtful ones of its column, and of the others unless the table has
    /// both.
    pub fn of_all(columns: &[Column], separator: u8, kind: FileKind) -> Vec<Notation> {
        let is_local = |column: &Column| kind != FileKind::Facts && column.is_numeric();
        let has = |column: &Column, class| is_local(column) && column.count(&[class]) > 0;
        let [points, commas, doubtful_points] = [Class::Point, Class::Comma, Class::PointOrGroup]
            .map(|class| columns.iter().any(|column| has(column, class)));
        // A table has semicolons because its numbers have commas.
        let commas_throughout = !points && (commas || (separator == b';' && !doubtful_points));
        let of = |column: &Column| Notation {
            comma: is_local(column),
            doubtful_comma: has(column, Class::Comma) || (is_local(column) && commas_throughout),
            doubtful_point: has(column, Class::Point) || !(commas || has(column, Class::Formatted)),
        };
        columns.iter().map(of).collect()
    }

    fn takes(self, class: Class) -> bool {
        match class {
            Class::Comma => self.comma,
            Class::CommaOrGroup => self.doubtful_comma,
            Class::PointOrGroup => self.doubtful_point,
            _ => class.is_number(),
        }
    }

    pub fn value(self, cell: &str, pool: &Pool) -> Value {
        self.number(cell).map_or_else(|| value::atom(Atom::new(cell)), |number| pool.number(number))
    }

    #[inline]
    pub fn number(self, cell: &str) -> Option<Number> {
        match Class::of_number(cell).filter(|&class| self.takes(class))? {
            Class::Integer => {
                cell.parse().ok().map(Number::Int).or_else(|| read::number(&cell.replace(MINUS_SIGN, "-")))
            }
            _ => cell
                .replace(',', ".")
                .replace(MINUS_SIGN, "-")
                .parse()
                .ok()
                .filter(|x: &f64| x.is_finite())
                .map(Number::Float),
        }
    }
}
