//! Formatted output, with Prolog's directives.

use std::io::Write;
use std::iter::repeat_n;

use daigo_lang::{Number, Shape, TermView};
use dashu_int::IBig;

use crate::string;

/// The most that a directive's numeric argument may be.
pub const MAX_COUNT: usize = 0x10_ffff;
const MAX_DECIMALS: usize = 1000;

pub enum Expected {
    Integer,
    /// An integer up to [`MAX_COUNT`].
    Count,
    Character,
}

/// What each engine does in its own way.
pub trait Evaluator {
    type Term: TermView;
    type Error;

    /// Adds a term to `out` as it is written.
    fn write(&self, term: Self::Term, quoted: bool, out: &mut Vec<u8>) -> Result<(), Self::Error>;
    /// Adds the text that a term stands for.
    fn text(&self, term: Self::Term, out: &mut Vec<u8>) -> Result<(), Self::Error>;
    fn evaluate(&self, term: Self::Term) -> Result<Number, Self::Error>;
    /// Refuses a text of so many bytes if it is too long.
    fn afford(&self, bytes: usize) -> Result<(), Self::Error>;
    fn expected(&self, what: Expected, found: Self::Term) -> Self::Error;
    fn misformed(&self, reason: &str) -> Self::Error;
}

/// Adds to `out` a text that will start in `column`.
pub fn format<E: Evaluator>(
    evaluator: &E,
    template: &[u8],
    args: Vec<E::Term>,
    column: usize,
    out: &mut Vec<u8>,
) -> Result<(), E::Error> {
    let (args, start) = (args.into_iter(), out.len());
    let mut formatter = Formatter { evaluator, template, args, out, start, stop: start, column, fills: Vec::new() };
    while let Some(tilde) = formatter.template.iter().position(|&byte| byte == b'~') {
        formatter.out.extend_from_slice(&formatter.template[..tilde]);
        formatter.template = &formatter.template[tilde + 1..];
        formatter.directive()?;
        evaluator.afford(formatter.out.len())?;
    }
    formatter.out.extend_from_slice(formatter.template);
    if formatter.args.next().is_some() { Err(evaluator.misformed("too many arguments")) } else { Ok(()) }
}

/// A character code, or an atom of one character.
pub fn character(term: impl TermView) -> Option<char> {
    let code = term.integer().and_then(|code| char::from_u32(code.try_into().ok()?));
    code.or_else(|| term.atom()?.name().parse().ok())
}

struct Formatter<'f, E: Evaluator> {
    evaluator: &'f E,
    /// What is left of it.
    template: &'f [u8],
    args: std::vec::IntoIter<E::Term>,
    out: &'f mut Vec<u8>,
    /// Where in `out` the text starts.
    start: usize,
    /// Where in `out` the last column stop is, and its column. Nothing before it is read again.
    stop: usize,
    column: usize,
    /// The places since then that take padding.
    fills: Vec<(usize, char)>,
}

impl<E: Evaluator> Formatter<'_, E> {
    fn arg(&mut self) -> Result<E::Term, E::Error> {
        self.args.next().ok_or_else(|| self.evaluator.misformed("too few arguments"))
    }

    fn next_if(&mut self, wanted: impl Fn(char) -> bool) -> Option<char> {
        let (c, width) = string::first(self.template).filter(|&(c, _)| wanted(c))?;
        self.template = &self.template[width..];
        Some(c)
    }

    fn put(&mut self, piece: impl std::fmt::Display) {
        let _ = write!(self.out, "{piece}");
    }

    fn repeat(&mut self, c: char, count: usize) {
        repeat_n(c, count).for_each(|c| string::push(self.out, c));
    }

    /// The next argument, as `read` sees it.
    fn typed<T>(&mut self, what: Expected, read: impl Fn(E::Term) -> Option<T>) -> Result<T, E::Error> {
        let arg = self.arg()?;
        read(arg).ok_or_else(|| self.evaluator.expected(what, arg))
    }

    fn count(&mut self) -> Result<Option<usize>, E::Error> {
        let count = |arg: E::Term| usize::try_from(arg.integer()?).ok().filter(|&count| count <= MAX_COUNT);
        Ok(match self.next_if(|c| matches!(c, '*' | '`')) {
            Some('*') => Some(self.typed(Expected::Count, count)?),
            Some(_) => self.next_if(|_| true).map(|c| c as usize),
            None => std::iter::from_fn(|| self.next_if(|c| c.is_ascii_digit())?.to_digit(10))
                .map(|digit| digit as usize)
                .reduce(|count, digit| (count * 10 + digit).min(MAX_COUNT)),
        })
    }

    fn directive(&mut self) -> Result<(), E::Error> {
        let (evaluator, count) = (self.evaluator, self.count()?);
        let decimals = count.unwrap_or(6);
        match self.next_if(|_| true) {
            Some('w' | 'a') => evaluator.write(self.arg()?, false, self.out)?,
            Some('q' | 'p') => evaluator.write(self.arg()?, true, self.out)?,
            Some('s') => evaluator.text(self.arg()?, self.out)?,
            Some('i') => _ = self.arg()?,
            Some('d') if count.is_none() => self.integer().map(|integer| self.put(Number::from(integer)))?,
            Some(letter @ ('d' | 'D')) if decimals <= MAX_DECIMALS => {
                let digits = self.integer()?.to_string();
                self.put(with_point(&digits, count.unwrap_or(0), letter == 'D'));
            }
            Some('r') if let Some(radix @ 2..=36) = count => {
                self.integer().map(|n| self.put(n.in_radix(radix as _)))?
            }
            Some('R') if let Some(radix @ 2..=36) = count => {
                self.integer().map(|n| self.put(format_args!("{:#}", n.in_radix(radix as _))))?
            }
            Some('f') if decimals <= MAX_DECIMALS => match evaluator.evaluate(self.arg()?)? {
                Number::Float(x) => self.put(format_args!("{x:.decimals$}")),
                integer if decimals == 0 => self.put(integer),
                integer => self.put(format_args!("{integer}.{:0<decimals$}", "")),
            },
            Some('e') if decimals <= MAX_DECIMALS => match evaluator.evaluate(self.arg()?)?.to_f64() {
                x if x.is_finite() => self.put(scientific(x, decimals)),
                _ => return Err(evaluator.misformed("the number is too large for ~e")),
            },
            Some('c') => self.typed(Expected::Character, character).map(|c| self.repeat(c, count.unwrap_or(1)))?,
            Some('n') => self.repeat('\n', count.unwrap_or(1)),
            Some('N') => {
                let is_line_open = self.out[self.start..].last().map_or(self.column > 0, |&last| last != b'\n');
                self.repeat('\n', is_line_open.into());
            }
            Some('~') => self.out.push(b'~'),
            Some('t') => {
                self.fills.push((self.out.len(), count.and_then(|code| char::from_u32(code as u32)).unwrap_or(' ')))
            }
            Some('|') => self.pad_to(|_| count.unwrap_or(0)),
            Some('+') => self.pad_to(|previous| previous + count.unwrap_or(8)),
            other => {
                let (count, letter) = (count.map(|count| count.to_string()), other.map(String::from));
                let directive = [count, letter].map(Option::unwrap_or_default).concat();
                return Err(evaluator.misformed(&format!("there is no directive ~{directive}")));
            }
        }
        Ok(())
    }

    fn integer(&mut self) -> Result<IBig, E::Error> {
        self.typed(Expected::Integer, |arg| match arg.shape() {
            Shape::Number(Number::Int(n)) => Some(n.into()),
            Shape::Number(Number::Big(n)) => Some((*n).clone()),
            _ => None,
        })
    }

    /// Shares the padding among the fill points. `column` is given that of the previous stop.
    fn pad_to(&mut self, column: impl FnOnce(usize) -> usize) {
        if let Some(line_end) = self.out[self.stop..].iter().rposition(|&byte| byte == b'\n') {
            (self.stop, self.column) = (self.stop + line_end + 1, 0);
        }
        let reached = self.column + string::length(&self.out[self.stop..]);
        self.column = column(self.column).max(reached);
        let mut missing = self.column - reached;
        self.fills.retain(|&(at, _)| at >= self.stop);
        self.fills.extend(self.fills.is_empty().then_some((self.out.len(), ' ')));
        while let Some((at, fill)) = self.fills.pop() {
            let share = missing.div_ceil(self.fills.len() + 1);
            self.out.splice(at..at, String::from_iter(repeat_n(fill, share)).into_bytes());
            missing -= share;
        }
        self.stop = self.out.len();
    }
}

/// With so many of its digits after a point, and perhaps the others in groups of three.
fn with_point(integer: &str, decimals: usize, is_grouped: bool) -> String {
    let digits = integer.trim_start_matches('-');
    let (sign, digits) = (&integer[..integer.len() - digits.len()], format!("{digits:0>0$}", decimals + 1));
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    let groups = whole.as_bytes().rchunks(if is_grouped { 3 } else { whole.len() }).rev();
    let groups: Vec<_> = groups.map(String::from_utf8_lossy).collect();
    format!("{sign}{}{}{fraction}", groups.join(","), if decimals > 0 { "." } else { "" })
}

/// As C writes it: the exponent has a sign and at least two digits.
pub fn scientific(x: f64, decimals: usize) -> String {
    let text = format!("{x:.decimals$e}");
    let parts = text.split_once('e').and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?)));
    parts.map_or(text.clone(), |(digits, exponent)| format!("{digits}e{exponent:+03}"))
}
