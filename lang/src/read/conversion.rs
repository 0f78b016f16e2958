//! What Prolog's `char_conversion/2` does to text before it is read.

use std::collections::BTreeMap;

use logos::Logos;

use super::lexer::Token;
use crate::Dialect;
use crate::characters::is_alphanumeric;

/// The text with its characters replaced one for one, except those within quotes and comments.
pub fn converted(mut text: &str, table: &BTreeMap<char, char>) -> String {
    let mut done = String::with_capacity(text.len());
    while let Some(original) = text.chars().next() {
        let c = table.get(&original).copied().unwrap_or(original);
        text = &text[original.len_utf8()..];
        // A conversion may make or unmake a quote, so each is looked for in what has been converted.
        let kept = match c {
            '\'' | '"' | '`' => {
                let number = &done[done.trim_end_matches(is_alphanumeric).len()..];
                let is_numeral = c == '\'' && number.starts_with(|c: char| c.is_ascii_digit());
                let opening = format!("{}{c}", if is_numeral { number } else { "" });
                let length = |opening: &str| first_token_length(&format!("{opening}{text}")).checked_sub(opening.len());
                length(&opening).or_else(|| length(c.encode_utf8(&mut [0; 4]))).unwrap_or(0)
            }
            '%' => text.find('\n').unwrap_or(text.len()),
            '*' if done.ends_with('/') => text.find("*/").map_or(text.len(), |end| end + 2),
            _ => 0,
        };
        done.push(c);
        done += &text[..kept];
        text = &text[kept..];
    }
    done
}

fn first_token_length(text: &str) -> usize {
    Token::lexer_with_extras(text, Dialect::Iso).spanned().next().map_or(0, |(_, span)| span.end)
}
