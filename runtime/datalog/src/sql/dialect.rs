//! SQLite's grammar, where the parser's own dialect for it binds operators otherwise.

use std::any::TypeId;

use sqlparser::dialect::{Dialect, Precedence, SQLiteDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

const BASE: SQLiteDialect = SQLiteDialect {};
/// Those of `*`, of `||`, and of a sign, which the parser gives the precedence that it has for `*`.
const PRODUCT: u8 = 40;
const CONCATENATION: u8 = 42;
const SIGN: u8 = 44;

#[derive(Debug)]
pub struct Sqlite;

/// Hands methods on to the parser's own dialect.
macro_rules! as_in_base {
    ($($method:ident($($arg:ident: $type:ty),*) -> $result:ty;)*) => {
        $(fn $method(&self, $($arg: $type),*) -> $result { BASE.$method($($arg),*) })*
    };
}

impl Dialect for Sqlite {
    as_in_base! {
        dialect() -> TypeId;
        is_identifier_start(character: char) -> bool;
        is_identifier_part(character: char) -> bool;
        is_delimited_identifier_start(character: char) -> bool;
        is_column_alias(keyword: &Keyword, parser: &mut Parser<'_>) -> bool;
        is_table_alias(keyword: &Keyword, parser: &mut Parser<'_>) -> bool;
        is_table_factor(keyword: &Keyword, parser: &mut Parser<'_>) -> bool;
        between_low_bound_precedence() -> u8;
        supports_bitwise_shift_operators() -> bool;
        supports_comma_join_constraint() -> bool;
        supports_comma_separated_trim() -> bool;
        supports_filter_during_aggregation() -> bool;
        supports_in_empty_list() -> bool;
        supports_is_operator() -> bool;
        supports_limit_comma() -> bool;
        supports_national_string_literal() -> bool;
        supports_notnull_operator() -> bool;
        supports_numeric_literal_underscores() -> bool;
        supports_over_keyword_as_column_alias() -> bool;
        supports_parens_around_table_factor() -> bool;
        supports_unterminated_block_comments() -> bool;
    }

    fn get_next_precedence(&self, parser: &Parser<'_>) -> Option<Result<u8, ParserError>> {
        match parser.peek_token_ref().token {
            Token::Mul | Token::Div | Token::Mod => Some(Ok(PRODUCT)),
            Token::StringConcat => Some(Ok(CONCATENATION)),
            _ => BASE.get_next_precedence(parser),
        }
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        match precedence {
            Precedence::MulDivModOp => SIGN,
            Precedence::Like | Precedence::Is => BASE.prec_value(Precedence::Eq),
            _ => BASE.prec_value(precedence),
        }
    }
}

/// Without blanks, and with the tests for NULL spelled so that the parser reads them as SQLite does.
pub fn tokens(text: &str) -> Result<Vec<TokenWithSpan>, ParserError> {
    use Token::*;
    let is = |token: &Token, name: &str| matches!(token, Word(it) if it.quote_style.is_none() && it.value.eq_ignore_ascii_case(name));
    let (mut written, mut tokens) = (Tokenizer::new(&Sqlite, text).tokenize_with_location()?, Vec::new());
    written.retain(|it| !matches!(it.token, Whitespace(_)));
    for (at, TokenWithSpan { token, span }) in written.iter().enumerate() {
        let follows_is = match &written[..at] {
            [.., before, last] if is(&last.token, "NOT") => is(&before.token, "IS"),
            earlier => earlier.last().is_some_and(|last| is(&last.token, "IS")),
        };
        let next = written.get(at + 1).map_or(&EOF, |next| &next.token);
        let binds_tighter = matches!(next, Plus | Minus | Mul | Div | Mod | StringConcat | Lt | LtEq | Gt | GtEq);
        let spelled = match token {
            _ if is(token, "ISNULL") => vec![Token::make_keyword("IS"), Token::make_keyword("NULL")],
            // `a IS NULL + 1` is `a IS (NULL + 1)`.
            _ if follows_is && binds_tighter && ["NULL", "TRUE", "FALSE"].iter().any(|it| is(token, it)) => {
                vec![LParen, token.clone(), RParen]
            }
            _ => vec![token.clone()],
        };
        tokens.extend(spelled.into_iter().map(|token| TokenWithSpan::new(token, *span)));
    }
    Ok(tokens)
}
