//! The values of numbers and of quoted text.

use dashu_int::IBig;

use super::lexer::{Flaw, Lexer};
use crate::characters::ESCAPES;
use crate::{Atom, Dialect, Number, bytes};

fn integer(digits: &str, radix: u32) -> Result<Number, Flaw> {
    match i64::from_str_radix(digits, radix) {
        Ok(small) => Ok(Number::Int(small)),
        Err(_) => IBig::from_str_radix(digits, radix).map(Number::from).map_err(|_| Flaw::Character),
    }
}

fn digits_ahead(text: &str, radix: u32) -> &str {
    &text[..text.find(|c: char| !c.is_digit(radix)).unwrap_or(text.len())]
}

/// `42`, `16'ff` or `0'c`.
pub fn decimal_or_radix(lexer: &mut Lexer<'_>) -> Result<Number, Flaw> {
    let is_kl1 = lexer.extras == Dialect::Kl1;
    match (lexer.remainder().strip_prefix('\''), lexer.slice().parse()) {
        (Some(rest), Ok(0)) if is_kl1 => {
            let c = rest.chars().next().ok_or(Flaw::EndlessQuote)?;
            lexer.bump(1 + c.len_utf8());
            Ok(Number::Int(bytes::stand_in(c).map_or(c.into(), u32::from).into()))
        }
        (Some(rest), Ok(1)) if is_kl1 => {
            let digits = digits_ahead(rest, 2);
            lexer.bump(1 + digits.len());
            Ok(Number::Int(digits.matches('1').count() as i64))
        }
        (Some(rest), Ok(0)) if lexer.extras.is_prolog() && !is_character_code(lexer, rest) => Ok(Number::Int(0)),
        (Some(rest), Ok(0)) => {
            lexer.bump(1);
            let (character, length) = match rest.chars().next() {
                Some('\\') => escape(rest, lexer.extras)?,
                Some('\'') if rest.starts_with("''") => (Some('\''), 2),
                Some(c) if c != '\n' && lexer.extras == Dialect::Iso && c.is_control() => return Err(Flaw::Control),
                Some(c) if c != '\n' => (Some(c), c.len_utf8()),
                _ => return Err(Flaw::UnclosedQuote),
            };
            lexer.bump(length);
            character.map(|c| Number::Int(u32::from(c).into())).ok_or(Flaw::Escape)
        }
        (Some(rest), Ok(radix @ 2..=36)) if rest.starts_with(|c: char| c.is_digit(radix)) => {
            let digits = digits_ahead(rest, radix);
            lexer.bump(1 + digits.len());
            integer(digits, radix)
        }
        _ => integer(lexer.slice(), 10),
    }
}

/// Whether a zero and a quote, with this `rest`, are one token. If not, the quote starts an atom.
fn is_character_code(lexer: &Lexer<'_>, rest: &str) -> bool {
    let is_empty_atom = lexer.extras == Dialect::Iso && rest.starts_with('\'') && !rest.starts_with("''");
    lexer.slice() == "0" && !rest.starts_with("\\\n") && !is_empty_atom
}

/// `0xff`, `0o17` or `0b101`.
pub fn prefixed(lexer: &mut Lexer<'_>) -> Result<Number, Flaw> {
    let (prefix, digits) = lexer.slice().split_at(2);
    let radix = match prefix {
        "0x" => 16,
        "0o" => 8,
        _ => 2,
    };
    integer(digits, radix)
}

pub fn float(lexer: &mut Lexer<'_>) -> Result<Number, Flaw> {
    lexer.slice().parse().ok().filter(|x: &f64| x.is_finite()).map(Number::Float).ok_or(Flaw::LargeFloat)
}

pub fn quoted_name(lexer: &mut Lexer<'_>) -> Result<Atom, Flaw> {
    let name = quoted(lexer, '\'')?;
    let name = if lexer.extras == Dialect::Kl1 { bytes::to_text(&name).into() } else { String::from_utf8_lossy(&name) };
    Ok(Atom::new(&name))
}

/// The bytes up to the closing `quote`. After a bad escape it still goes on to there, to keep the lexer in step.
pub fn quoted(lexer: &mut Lexer<'_>, quote: char) -> Result<Vec<u8>, Flaw> {
    let (mut text, dialect) = (Ok(Vec::new()), lexer.extras);
    let is_kl1 = dialect == Dialect::Kl1;
    let escape = |rest| if is_kl1 { c_escape(rest) } else { escape(rest, dialect) };
    loop {
        let rest = lexer.remainder();
        let (character, length) = match rest.chars().next() {
            None if is_kl1 => return Err(Flaw::EndlessQuote),
            Some('\n') if is_kl1 => (Some('\n'), 1),
            None | Some('\n') => return Err(Flaw::UnclosedQuote),
            Some('\\') if let Some(byte) = byte_escape(rest).filter(|_| dialect == Dialect::Ghc && quote == '"') => {
                text.iter_mut().for_each(|text| text.push(byte));
                (None, r"\#ff".len())
            }
            Some('\\') => escape(rest).unwrap_or_else(|flaw| {
                text = Err(flaw);
                (None, if is_kl1 { 1 } else { bad_escape_length(rest) })
            }),
            Some(c) if dialect == Dialect::Iso && c.is_control() => {
                text = Err(Flaw::Control);
                (None, c.len_utf8())
            }
            Some(c) if c != quote => (Some(c), c.len_utf8()),
            Some(_) if rest[1..].starts_with(quote) => (Some(quote), 2),
            Some(_) => {
                lexer.bump(1);
                return text;
            }
        };
        lexer.bump(length);
        if let (Ok(text), Some(c)) = (&mut text, character) {
            match bytes::stand_in(c).filter(|_| is_kl1) {
                Some(byte) => text.push(byte),
                None => text.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
    }
}

/// The byte that `\#ff` at the start of `text` stands for. Every other escape stands for a character.
fn byte_escape(text: &str) -> Option<u8> {
    u8::from_str_radix(digits_ahead(text.strip_prefix(r"\#")?, 16).get(..2)?, 16).ok()
}

/// The character that the escape at the start of `text` stands for, if any, and the escape's length.
fn escape(text: &str, dialect: Dialect) -> Result<(Option<char>, usize), Flaw> {
    let code = |digits: &str, radix, length| {
        let character = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32);
        character.map(|c| (Some(c), length)).ok_or(Flaw::Escape)
    };
    let delimited = |start: usize, radix| {
        let digits = digits_ahead(&text[start..], radix);
        let end = start + digits.len();
        match text[end..].starts_with('\\') {
            false if dialect == Dialect::Iso => Err(Flaw::Escape),
            is_closed => code(digits, radix, end + usize::from(is_closed)),
        }
    };
    let fixed = |width: usize| code(digits_ahead(&text[2..], 16).get(..width).unwrap_or_default(), 16, 2 + width);
    match text[1..].chars().next().ok_or(Flaw::Escape)? {
        '\n' => Ok((None, 2)),
        c @ ('\\' | '\'' | '"' | '`') => Ok((Some(c), 2)),
        'e' => Ok((Some('\x1b'), 2)),
        's' => Ok((Some(' '), 2)),
        'x' => delimited(2, 16),
        '0'..='7' => delimited(1, 8),
        'u' => fixed(4),
        'U' => fixed(8),
        letter => escaped(letter).map(|c| (Some(c), 2)).ok_or(Flaw::Escape),
    }
}

/// With the backslash that closes a number, which would otherwise escape the closing quote.
fn bad_escape_length(text: &str) -> usize {
    let end = text.len() - text[1..].trim_start_matches(|c: char| c.is_ascii_hexdigit() || c == 'x').len();
    let is_number = text[1..].starts_with(|c: char| c.is_ascii_digit() || c == 'x');
    if is_number && text[end..].starts_with('\\') { end + 1 } else { 1 }
}

/// As [`escape`], by the rules of C, which KL1 follows.
fn c_escape(text: &str) -> Result<(Option<char>, usize), Flaw> {
    let byte = |start: usize, most: usize, radix| {
        let digits = digits_ahead(&text[start..], radix);
        let digits = &digits[..digits.len().min(most)];
        let flaw = if digits.is_empty() { Flaw::Escape } else { Flaw::LargeByte };
        Ok((Some(bytes::character(u8::from_str_radix(digits, radix).map_err(|_| flaw)?)), start + digits.len()))
    };
    match text[1..].chars().next().ok_or(Flaw::Escape)? {
        '\n' => Ok((None, 2)),
        'x' => byte(2, usize::MAX, 16),
        '0'..='7' => byte(1, 3, 8),
        other => Ok((escaped(other).or(Some(other)), 1 + other.len_utf8())),
    }
}

fn escaped(letter: char) -> Option<char> {
    ESCAPES.iter().find(|escape| escape.0 == letter).map(|escape| escape.1)
}
