//! The text of a query, and places in it.

use daigo_kb::Fallible;
use daigo_lang::source::FileId;
use daigo_lang::{Diagnostic, Span};
use sqlparser::ast::{Query, Statement};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{self, Location, Token};

use super::dialect::{Sqlite, tokens};

const MAX_BYTES: usize = 256 << 10;
/// How deep brackets and subqueries may lie within each other.
const MAX_NESTING: usize = 200;
/// A chain of operators is a tree that deep, on which the parser's own functions recurse.
const MAX_OPERATORS: usize = 12_000;

/// The bytes of stack that it takes to parse and lower a query, which both recurse on its tree. Refuses one that is
/// too large.
pub fn stack_for(text: &str) -> Fallible<usize> {
    const LEAST: usize = 2 << 20;
    const PER_OPERATOR: usize = 20 << 10;
    const PER_NESTING: usize = 256 << 10;
    if text.len() > MAX_BYTES {
        return Err(Diagnostic::error(format!("the query is longer than {} KB", MAX_BYTES >> 10)).into());
    }
    let tokens = Vec::from_iter(tokens(text).unwrap_or_default().into_iter().map(|it| it.token));
    let operators = tokens.iter().filter(|token| is_operator(token)).count();
    if operators > MAX_OPERATORS {
        return Err(Diagnostic::error(format!("the query has more than {MAX_OPERATORS} operators and keywords")).into());
    }
    let nesting = operators + tokens.iter().filter(|&token| *token == Token::LParen).count();
    Ok(LEAST + operators * PER_OPERATOR + nesting.min(MAX_NESTING) * PER_NESTING)
}

/// Needs the [stack for it](stack_for).
pub fn parse(file: FileId, text: &str) -> Fallible<Box<Query>> {
    let parser =
        tokens(text).map(|it| Parser::new(&Sqlite).with_recursion_limit(MAX_NESTING).with_tokens_with_locations(it));
    let mut statements = parser.and_then(|mut it| it.parse_statements()).map_err(|error| misread(file, text, error))?;
    let message = match (statements.pop(), statements.is_empty()) {
        (Some(Statement::Query(query)), true) => return Ok(query),
        (None, _) => "there is no query".into(),
        (_, false) => "only one query can run at a time".into(),
        (Some(other), _) => {
            format!("{} is not supported, only SELECT", other.to_string().split(' ').next().unwrap_or_default())
        }
    };
    Err(Diagnostic::error(message).at(Span::new(file, 0..text.len()), "here").into())
}

fn is_operator(token: &Token) -> bool {
    use Token::*;
    match token {
        Word(word) => !matches!(word.keyword, Keyword::NoKeyword | Keyword::NULL),
        _ => !matches!(token, Number(..) | SingleQuotedString(_) | Comma | LParen | RParen),
    }
}

/// The parser gives the place only within its message.
fn misread(file: FileId, text: &str, error: ParserError) -> Diagnostic {
    let (ParserError::TokenizerError(message) | ParserError::ParserError(message)) = error else {
        return Diagnostic::error(format!("the query is nested more than {MAX_NESTING} deep"));
    };
    let (words, place) = message.rsplit_once(" at Line: ").unwrap_or((&message, ""));
    let numbers = place.split_once(", Column: ").and_then(|(line, column)| line.parse().ok().zip(column.parse().ok()));
    let at = numbers.map_or(text.trim_end().len(), |(line, column)| offset(text, Location { line, column }));
    let words =
        words.replace("Expected: ", "expected ").replace("found: EOF", "found the end").replace("found: ", "found ");
    Diagnostic::error(format!("syntax error: {words}")).at(Span::new(file, at..at), "here")
}

/// Lines and characters count from 1.
fn offset(text: &str, Location { line, column }: Location) -> usize {
    let start: usize = text.split_inclusive('\n').take(line.saturating_sub(1) as usize).map(str::len).sum();
    text[start..].char_indices().nth(column.saturating_sub(1) as usize).map_or(text.len(), |(at, _)| start + at)
}

/// Some parts have no place of their own, and get that of the whole.
pub fn span(file: FileId, text: &str, span: tokenizer::Span) -> Span {
    let start = offset(text, span.start);
    Span::new(file, start..if span.end.line == 0 { text.len() } else { offset(text, span.end).max(start) })
}
