//! Formatted output, with Prolog's directives.

use std::iter::{Peekable, repeat_n};
use std::str::Chars;

use daigo_lang::{Number, Shape, TermView};
use dashu_int::IBig;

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

    fn written(&self, term: Self::Term, quoted: bool) -> Result<String, Self::Error>;
    fn text(&self, term: Self::Term) -> Result<String, Self::Error>;
    fn evaluate(&self, term: Self::Term) -> Result<Number, Self::Error>;
    /// Refuses a text of so many bytes if it is too long.
    fn afford(&self, bytes: usize) -> Result<(), Self::Error>;
    fn expected(&self, what: Expected, found: Self::Term) -> Self::Error;
    fn misformed(&self, reason: &str) -> Self::Error;
}

/// For text that will start in `column`.
pub fn format<E: Evaluator>(
    evaluator: &E,
    template: &str,
    args: Vec<E::Term>,
    column: usize,
) -> Result<String, E::Error> {
    let (template, args) = (template.chars().peekable(), args.into_iter());
    let mut formatter = Formatter { evaluator, template, args, out: String::new(), stop: 0, column, fills: Vec::new() };
    while let Some(c) = formatter.template.next() {
        match c {
            '~' => formatter.directive()?,
            _ => formatter.out.push(c),
        }
        evaluator.afford(formatter.out.len())?;
    }
    if formatter.args.next().is_some() { Err(evaluator.misformed("too many arguments")) } else { Ok(formatter.out) }
}

/// A character code, or an atom of one character.
pub fn character(term: impl TermView) -> Option<char> {
    let code = term.integer().and_then(|code| char::from_u32(code.try_into().ok()?));
    code.or_else(|| term.atom()?.name().parse().ok())
}

struct Formatter<'f, E: Evaluator> {
    evaluator: &'f E,
    template: Peekable<Chars<'f>>,
    args: std::vec::IntoIter<E::Term>,
    out: String,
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

    /// The next argument, as `read` sees it.
    fn typed<T>(&mut self, what: Expected, read: impl Fn(E::Term) -> Option<T>) -> Result<T, E::Error> {
        let arg = self.arg()?;
        read(arg).ok_or_else(|| self.evaluator.expected(what, arg))
    }

    fn count(&mut self) -> Result<Option<usize>, E::Error> {
        let count = |arg: E::Term| usize::try_from(arg.integer()?).ok().filter(|&count| count <= MAX_COUNT);
        Ok(match self.template.next_if(|c| matches!(c, '*' | '`')) {
            Some('*') => Some(self.typed(Expected::Count, count)?),
            Some(_) => self.template.next().map(|c| c as usize),
            None => std::iter::from_fn(|| self.template.next_if(char::is_ascii_digit)?.to_digit(10))
                .map(|digit| digit as usize)
                .reduce(|count, digit| (count * 10 + digit).min(MAX_COUNT)),
        })
    }

    fn directive(&mut self) -> Result<(), E::Error> {
        let (evaluator, count) = (self.evaluator, self.count()?);
        let decimals = count.unwrap_or(6);
        let piece = match self.template.next() {
            Some('w' | 'a') => evaluator.written(self.arg()?, false)?,
            Some('q' | 'p') => evaluator.written(self.arg()?, true)?,
            Some('s') => evaluator.text(self.arg()?)?,
            Some('i') => self.arg().map(|_| String::new())?,
            Some(letter @ ('d' | 'D')) if decimals <= MAX_DECIMALS => {
                with_point(&self.integer()?.to_string(), count.unwrap_or(0), letter == 'D')
            }
            Some('r') if let Some(radix @ 2..=36) = count => self.integer()?.in_radix(radix as _).to_string(),
            Some('R') if let Some(radix @ 2..=36) = count => format!("{:#}", self.integer()?.in_radix(radix as _)),
            Some('f') if decimals <= MAX_DECIMALS => match evaluator.evaluate(self.arg()?)? {
                Number::Float(x) => format!("{x:.decimals$}"),
                integer if decimals == 0 => integer.to_string(),
                integer => format!("{integer}.{}", "0".repeat(decimals)),
            },
            Some('e') if decimals <= MAX_DECIMALS => match evaluator.evaluate(self.arg()?)?.to_f64() {
                x if x.is_finite() => scientific(x, decimals),
                _ => return Err(evaluator.misformed("the number is too large for ~e")),
            },
            Some('c') => repeat_n(self.typed(Expected::Character, character)?, count.unwrap_or(1)).collect(),
            Some('n') => "\n".repeat(count.unwrap_or(1)),
            Some('N') => {
                let is_line_open = self.out.chars().next_back().map_or(self.column > 0, |last| last != '\n');
                "\n".repeat(is_line_open.into())
            }
            Some('~') => "~".into(),
            Some('t') => {
                self.fills.push((self.out.len(), count.and_then(|code| char::from_u32(code as u32)).unwrap_or(' ')));
                return Ok(());
            }
            Some('|') => self.pad_to(|_| count.unwrap_or(0)),
            Some('+') => self.pad_to(|previous| previous + count.unwrap_or(8)),
            other => {
                let (count, letter) = (count.map(|count| count.to_string()), other.map(String::from));
                let directive = [count, letter].map(Option::unwrap_or_default).concat();
                return Err(evaluator.misformed(&format!("there is no directive ~{directive}")));
            }
        };
        self.out += &piece;
        Ok(())
    }

    fn integer(&mut self) -> Result<IBig, E::Error> {
        self.typed(Expected::Integer, |arg| match arg.shape() {
            Shape::Number(Number::Int(n)) => Some(n.into()),
            Shape::Number(Number::Big(n)) => Some((*n).clone()),
            _ => None,
        })
    }

    /// Shares the padding among the fill points, and returns nothing more to add. `column` is given that of the
    /// previous stop.
    fn pad_to(&mut self, column: impl FnOnce(usize) -> usize) -> String {
        if let Some(line_end) = self.out[self.stop..].rfind('\n') {
            (self.stop, self.column) = (self.stop + line_end + 1, 0);
        }
        let reached = self.column + self.out[self.stop..].chars().count();
        self.column = column(self.column).max(reached);
        let mut missing = self.column - reached;
        self.fills.retain(|&(at, _)| at >= self.stop);
        self.fills.extend(self.fills.is_empty().then_some((self.out.len(), ' ')));
        while let Some((at, fill)) = self.fills.pop() {
            let share = missing.div_ceil(self.fills.len() + 1);
            self.out.insert_str(at, &String::from_iter(repeat_n(fill, share)));
            missing -= share;
        }
        self.stop = self.out.len();
        String::new()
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
