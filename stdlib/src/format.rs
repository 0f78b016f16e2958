//! Formatted output, with Prolog's directives.

use std::iter::{Peekable, repeat_n};
use std::str::Chars;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::{Number, Shape, TermView};
use dashu_int::IBig;

use crate::terms::integer_within;
use crate::text::{Manner, character, text, written};

/// The most that a directive's numeric argument may be.
const MAX_COUNT: usize = 0x10_ffff;
const MAX_DECIMALS: usize = 1000;

/// Arguments that are not a list count as one.
pub fn format<'h>(call: &Call<'h>, template: HeapTerm<'h>, args: HeapTerm<'h>) -> Done<'h, String> {
    let template = text(call, template)?;
    let args = call.ground(args)?.elements().unwrap_or_else(|| vec![args]).into_iter();
    let mut formatter =
        Formatter { call, template: template.chars().peekable(), args, out: String::new(), stop: 0, fills: Vec::new() };
    while let Some(c) = formatter.template.next() {
        match c {
            '~' => formatter.directive()?,
            _ => formatter.out.push(c),
        }
        call.afford(formatter.out.len() / 8)?;
    }
    if formatter.args.next().is_some() { Err(Stop::error("format: too many arguments")) } else { Ok(formatter.out) }
}

struct Formatter<'f, 'h> {
    call: &'f Call<'h>,
    template: Peekable<Chars<'f>>,
    args: std::vec::IntoIter<HeapTerm<'h>>,
    out: String,
    /// Where in `out` the last column stop is, and the places since then that take padding.
    stop: usize,
    fills: Vec<(usize, char)>,
}

impl<'h> Formatter<'_, 'h> {
    fn arg(&mut self) -> Done<'h, HeapTerm<'h>> {
        self.args.next().ok_or_else(|| Stop::error("format: too few arguments"))
    }

    fn count(&mut self) -> Done<'h, Option<usize>> {
        Ok(match self.template.next_if(|c| matches!(c, '*' | '`')) {
            Some('*') => Some(integer_within(self.call, self.arg()?, 0, MAX_COUNT)?),
            Some(_) => self.template.next().map(|c| c as usize),
            None => std::iter::from_fn(|| self.template.next_if(char::is_ascii_digit)?.to_digit(10))
                .map(|digit| digit as usize)
                .reduce(|count, digit| (count * 10 + digit).min(MAX_COUNT)),
        })
    }

    fn directive(&mut self) -> Done<'h> {
        let (call, count) = (self.call, self.count()?);
        let decimals = count.unwrap_or(6);
        let piece = match self.template.next() {
            Some('w' | 'a') => written(call, self.arg()?, Manner::Write)?,
            Some('q' | 'p') => written(call, self.arg()?, Manner::Quoted)?,
            Some('s') => text(call, self.arg()?)?,
            Some('d') if count.is_none() => self.integer()?.to_string(),
            Some('D') if count.is_none() => grouped(&self.integer()?.to_string()),
            Some('r') if let Some(radix @ 2..=36) = count => self.integer()?.in_radix(radix as _).to_string(),
            Some('f') if decimals <= MAX_DECIMALS => match call.evaluate(self.arg()?)? {
                Number::Float(x) => format!("{x:.decimals$}"),
                integer if decimals == 0 => integer.to_string(),
                integer => format!("{integer}.{}", "0".repeat(decimals)),
            },
            Some('e') if decimals <= MAX_DECIMALS => scientific(call.evaluate(self.arg()?)?.to_f64(), decimals),
            Some('c') => repeat_n(character(call, self.arg()?)?, count.unwrap_or(1)).collect(),
            Some('n') => "\n".repeat(count.unwrap_or(1)),
            Some('~') => "~".into(),
            Some('t') => {
                self.fills.push((self.out.len(), count.and_then(|code| char::from_u32(code as u32)).unwrap_or(' ')));
                return Ok(());
            }
            Some('|') => self.pad_to(count.unwrap_or(0)),
            Some('+') => self.pad_to(self.column(self.stop.max(self.line_start())) + count.unwrap_or(8)),
            other => {
                let (count, letter) = (count.map(|count| count.to_string()), other.map(String::from));
                return Err(Stop::error(format!(
                    "format: there is no directive ~{}{}",
                    count.unwrap_or_default(),
                    letter.unwrap_or_default()
                )));
            }
        };
        self.out += &piece;
        Ok(())
    }

    fn integer(&mut self) -> Done<'h, IBig> {
        let arg = self.arg()?;
        match arg.shape() {
            Shape::Number(Number::Int(n)) => Ok(n.into()),
            Shape::Number(Number::Big(n)) => Ok((*n).clone()),
            _ => Err(self.call.type_error("an integer", arg)),
        }
    }

    fn line_start(&self) -> usize {
        self.out.rfind('\n').map_or(0, |at| at + 1)
    }

    fn column(&self, at: usize) -> usize {
        self.out[self.line_start()..at].chars().count()
    }

    /// Shares the padding among the fill points, and returns nothing more to add.
    fn pad_to(&mut self, column: usize) -> String {
        let (mut missing, line_start) = (column.saturating_sub(self.column(self.out.len())), self.line_start());
        self.fills.retain(|&(at, _)| at >= line_start);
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

fn grouped(integer: &str) -> String {
    let digits = integer.trim_start_matches('-');
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", &integer[..integer.len() - digits.len()], groups.join(","))
}

/// As C writes it: the exponent has a sign and at least two digits.
pub fn scientific(x: f64, decimals: usize) -> String {
    let text = format!("{x:.decimals$e}");
    let parts = text.split_once('e').and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?)));
    parts.map_or(text.clone(), |(digits, exponent)| format!("{digits}e{exponent:+03}"))
}
