//! Which characters make which tokens. The lexer and the writer share this, so that output reads back.

use std::borrow::Cow;
use std::fmt::Write;

use crate::Dialect;

/// The one-letter escapes, and what they stand for.
pub const ESCAPES: [(char, char); 7] =
    [('a', '\x07'), ('b', '\x08'), ('t', '\t'), ('n', '\n'), ('v', '\x0b'), ('f', '\x0c'), ('r', '\r')];

pub fn starts_variable(c: char) -> bool {
    c == '_' || (c.is_uppercase() && unicode_ident::is_xid_start(c))
}

/// Letters of scripts without case start atoms.
pub fn starts_name(c: char) -> bool {
    unicode_ident::is_xid_start(c) && !c.is_uppercase()
}

pub fn is_alphanumeric(c: char) -> bool {
    unicode_ident::is_xid_continue(c)
}

/// Includes what editors leave behind unseen: byte-order marks, zero-width spaces and the DOS end-of-file mark.
pub fn is_layout(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a')
}

pub fn is_typographic_quote(c: char) -> bool {
    matches!(c, '‘' | '’' | '‚' | '“' | '”' | '„')
}

pub fn is_symbol(c: char) -> bool {
    if c.is_ascii() {
        matches!(
            c,
            '+' | '-' | '*' | '/' | '\\' | '^' | '<' | '>' | '=' | '~' | ':' | '.' | '?' | '@' | '#' | '&' | '$'
        )
    } else {
        !(is_alphanumeric(c) || is_layout(c) || c.is_control() || is_typographic_quote(c))
    }
}

/// KL1 has no symbols beyond ASCII, whose bytes it takes for small letters.
pub fn is_kl1_symbol(c: char) -> bool {
    c == '`' || (c.is_ascii() && is_symbol(c))
}

pub fn is_kl1_alphanumeric(c: char) -> bool {
    if c.is_ascii() { is_alphanumeric(c) } else { !is_layout(c) && !is_typographic_quote(c) }
}

fn reads_unquoted(name: &str) -> bool {
    match name.chars().next() {
        Some(first) if starts_name(first) => name.chars().all(is_alphanumeric),
        Some(first) if is_symbol(first) => name.chars().all(is_symbol) && name != "." && !name.starts_with("/*"),
        _ => matches!(name, "[]" | "{}" | "!" | ";"),
    }
}

fn escape_letter(c: char) -> Option<char> {
    ESCAPES.iter().find(|escape| escape.1 == c).map(|escape| escape.0)
}

/// Adds a character as it is written between two of these quotes.
fn push_quoted(text: &mut String, c: char, quote: char, dialect: Dialect) {
    if let Some(letter) = escape_letter(c).or((c == quote || c == '\\').then_some(c)) {
        text.extend(['\\', letter]);
    } else if !c.is_control() {
        text.push(c);
    } else if dialect == Dialect::Kl1 {
        c.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| push_byte(text, byte, dialect));
    } else {
        let _ = write!(text, "\\x{:x}\\", u32::from(c));
    }
}

fn push_byte(text: &mut String, byte: u8, dialect: Dialect) {
    let _ = if dialect == Dialect::Kl1 { write!(text, "\\{byte:03o}") } else { write!(text, "\\#{byte:02x}") };
}

/// The text that reads as this string.
pub fn quoted_string(string: &[u8], dialect: Dialect) -> String {
    let mut text = String::from('"');
    for chunk in string.utf8_chunks() {
        chunk.valid().chars().for_each(|c| push_quoted(&mut text, c, '"', dialect));
        chunk.invalid().iter().for_each(|&byte| push_byte(&mut text, byte, dialect));
    }
    text + "\""
}

/// The text that GHC reads as a list of these characters' codes, if `quote` is one that makes codes.
pub fn quoted_codes(characters: &str, quote: char) -> String {
    let mut text = String::from(quote);
    characters.chars().for_each(|c| push_quoted(&mut text, c, quote, Dialect::Ghc));
    text.push(quote);
    text
}

/// The text that reads as the atom `name`.
pub fn quoted(name: &str, dialect: Dialect) -> Cow<'_, str> {
    if reads_unquoted(name) {
        return Cow::Borrowed(name);
    }
    let mut text = String::from('\'');
    name.chars().for_each(|c| push_quoted(&mut text, c, '\'', dialect));
    text.push('\'');
    Cow::Owned(text)
}

/// Up to `length` characters, after the first `before`.
pub fn substring(text: &str, before: usize, length: usize) -> &str {
    let end_of = |text: &str, count: usize| match text.get(..count) {
        Some(start) if start.is_ascii() => count,
        _ => text.char_indices().nth(count).map_or(text.len(), |(end, _)| end),
    };
    let rest = &text[end_of(text, before)..];
    &rest[..end_of(rest, length)]
}
