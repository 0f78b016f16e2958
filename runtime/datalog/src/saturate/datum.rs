//! SQL's values. They follow SQLite's, but a text that is only in part a number is none, unless a `CAST` says so.

use std::borrow::Cow;
use std::cmp::Ordering;

use daigo_kb::Fallible;
use daigo_kb::packed::{Entry, Pool, Value, value};
use daigo_lang::write::Style;
use daigo_lang::{Diagnostic, Number, Operators, Shape, TermView};
use daigo_term::arithmetic::{self, Function};

/// How many characters of a text a message shows.
const SHOWN: usize = 60;

#[derive(Clone)]
pub enum Datum {
    Null,
    Number(Number),
    Text(Cow<'static, str>),
}

impl From<i64> for Datum {
    fn from(n: i64) -> Datum {
        Datum::Number(Number::Int(n))
    }
}

impl From<String> for Datum {
    fn from(text: String) -> Datum {
        Datum::Text(text.into())
    }
}

impl From<Option<bool>> for Datum {
    fn from(truth: Option<bool>) -> Datum {
        truth.map_or(Datum::Null, |holds| i64::from(holds).into())
    }
}

impl Datum {
    /// A compound term is its text.
    #[inline]
    pub fn of(value: Value, pool: &Pool) -> Datum {
        match pool.view(value).shape() {
            _ if value == value::EMPTY => Datum::Null,
            Shape::Number(number) => Datum::Number(number),
            Shape::Atom(name) => Datum::Text(name.name().into()),
            _ => Datum::of_compound(value, pool),
        }
    }

    #[cold]
    fn of_compound(value: Value, pool: &Pool) -> Datum {
        Style::quoted(Operators::prolog()).abridged(daigo_term::flatten(pool.view(value)).term.root(), 1 << 20).into()
    }

    pub fn value(self, pool: &Pool) -> Value {
        match self {
            Datum::Null => value::EMPTY,
            Datum::Number(number) => pool.number(number),
            Datum::Text(text) if text.is_empty() => pool.intern(Entry::EmptyText),
            Datum::Text(text) => value::atom(daigo_lang::Atom::new(&text)),
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Datum::Null)
    }

    #[inline]
    pub fn number(&self) -> Fallible<Option<Number>> {
        match self {
            Datum::Null => Ok(None),
            Datum::Number(number) => Ok(Some(number.clone())),
            Datum::Text(text) => number_in(text).map(Some).ok_or_else(|| self.is_no_number(None)),
        }
    }

    /// `culprit` is the cell that has made its column text.
    #[cold]
    pub fn is_no_number(&self, culprit: Option<&Datum>) -> Box<Diagnostic> {
        let shown = |datum: &Datum| {
            let text = datum.text().unwrap_or_default();
            let more = if text.chars().nth(SHOWN).is_some() { "..." } else { "" };
            format!("'{}{more}'", String::from_iter(text.chars().take(SHOWN)))
        };
        let mut error = Diagnostic::error(format!("type error: {} is text, not a number", shown(self)));
        let other = culprit.map(shown).filter(|culprit| *culprit != shown(self));
        error.notes.extend(other.map(|culprit| format!("all of its column is text, as that has the cell {culprit}")));
        let help = "--empty names the cells that stand for no value, and CAST takes the number that a text starts with";
        error.help(help).into()
    }

    /// For a count or a position.
    pub fn integer(&self) -> Fallible<Option<i64>> {
        Ok(self.number()?.map(|number| if let Number::Int(n) = number { n } else { number.to_f64() as i64 }))
    }

    /// For `CAST`, which takes what a text starts with.
    pub fn cast(&self, is_whole: bool) -> Option<Number> {
        if let Datum::Text(text) = self { leading_number(text, is_whole).0 } else { self.number().ok()? }
    }

    pub fn text(&self) -> Option<Cow<'_, str>> {
        match self {
            Datum::Null => None,
            Datum::Number(number) => Some(number.to_string().into()),
            Datum::Text(text) => Some(text[..].into()),
        }
    }

    #[inline]
    pub fn truth(&self) -> Fallible<Option<bool>> {
        Ok(self.number()?.map(|number| number.to_f64() != 0.0))
    }

    /// For sorting: NULL comes before numbers, and those before texts.
    #[inline]
    pub fn order(&self, other: &Datum) -> Ordering {
        match (self, other) {
            (Datum::Number(a), Datum::Number(b)) => arithmetic::compare(a, b),
            (Datum::Text(a), Datum::Text(b)) => a.cmp(b),
            (Datum::Null, Datum::Null) => Ordering::Equal,
            (Datum::Null, _) | (Datum::Number(_), Datum::Text(_)) => Ordering::Less,
            _ => Ordering::Greater,
        }
    }

    #[inline]
    pub fn equals(&self, other: &Datum) -> Option<bool> {
        (!self.is_null() && !other.is_null()).then(|| self.order(other).is_eq())
    }

    /// A text is neither less nor greater than a number.
    #[inline]
    pub fn compare(&self, other: &Datum) -> Fallible<Option<Ordering>> {
        match (self, other) {
            (Datum::Null, _) | (_, Datum::Null) => Ok(None),
            (text @ Datum::Text(_), Datum::Number(_)) | (Datum::Number(_), text @ Datum::Text(_)) => {
                Err(text.is_no_number(None))
            }
            _ => Ok(Some(self.order(other))),
        }
    }
}

/// The number that is all of a text, but for blanks.
pub fn number_in(text: &str) -> Option<Number> {
    let (number, rest) = leading_number(text, false);
    number.filter(|_| rest.trim().is_empty() && rest.len() < text.trim_start().len())
}

/// The number that a text starts with, or else 0, and the rest of the text. A float that is too large is `None`.
fn leading_number(text: &str, is_whole: bool) -> (Option<Number>, &str) {
    let text = text.trim_start_matches(|c: char| c.is_ascii_whitespace());
    let after = |at: usize, marks: &[char]| at + usize::from(text[at..].starts_with(marks));
    let digits = |at: usize| at + text[at..].bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(after(0, &['+', '-']));
    let mantissa = if text[whole..].starts_with('.') { digits(whole + 1) } else { whole };
    let power = text[mantissa..].starts_with(['e', 'E']).then(|| after(mantissa + 1, &['+', '-']));
    let end = power.filter(|&at| digits(at) > at).map_or(mantissa, digits);
    match (text[..end].parse::<f64>(), daigo_lang::read::number(&text[..whole])) {
        (Ok(float), _) if !is_whole && end > whole => (float.is_finite().then_some(Number::Float(float)), &text[end..]),
        (_, Some(integer)) => (Some(integer), &text[whole..]),
        (_, None) => (Some(Number::Int(0)), text),
    }
}

pub fn compare(a: Value, b: Value, pool: &Pool) -> Ordering {
    Datum::of(a, pool).order(&Datum::of(b, pool))
}

/// The integer that a number is equal to, if there is one.
pub fn whole(number: &Number) -> Option<Number> {
    let truncated = Function::Truncate.apply(number, number, usize::MAX).ok()?;
    arithmetic::compare(number, &truncated).is_eq().then_some(truncated)
}

/// One value for all that are equal: the integer, if there is one.
#[inline]
pub fn key(own: Value, pool: &Pool) -> Value {
    pool.as_number(own).and_then(|number| whole(&number)).map_or(own, |integer| pool.number(integer))
}

/// The values so far that are equal to one.
pub fn equals(own: Value, pool: &Pool) -> impl Iterator<Item = Value> {
    let twins = pool.as_number(own).and_then(|number| whole(&number)).into_iter().flat_map(|integer| {
        let float = Some(Number::Float(integer.to_f64()))
            .filter(|it| it.to_f64().is_finite() && arithmetic::compare(it, &integer).is_eq());
        [(integer == Number::Int(0)).then_some(Number::Float(-0.0)), float, Some(integer)]
    });
    let twins = twins.flatten().filter_map(|twin| pool.known_number(twin)).filter(move |&twin| twin != own);
    (own != value::EMPTY).then_some(own).into_iter().chain(twins)
}
