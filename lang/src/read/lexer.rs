//! Text to tokens.

use logos::{FilterResult, Logos};

use super::{literal, syntax_error};
use crate::characters::{
    is_alphanumeric, is_kl1_alphanumeric, is_kl1_symbol, is_layout, is_symbol, is_typographic_quote, starts_name,
    starts_variable,
};
use crate::{Atom, Diagnostic, Dialect, MAX_DOLLAR, Number, Span, atom};

pub type Lexer<'s> = logos::Lexer<'s, Token>;

#[derive(Logos, Clone, Debug, PartialEq)]
#[logos(error = Flaw, extras = Dialect)]
#[logos(skip r"[ \t\n\r]+")]
#[logos(skip(r"%[^\n]*", allow_greedy = true))]
pub enum Token {
    #[regex("[!;]", |lexer| Atom::new(lexer.slice()))]
    Name(Atom),
    #[token("'", literal::quoted_name)]
    Quoted(Atom),
    Variable(Atom),
    #[regex("[0-9]+", literal::decimal_or_radix)]
    #[regex("0(x[0-9a-fA-F]+|o[0-7]+|b[01]+)", literal::prefixed)]
    #[regex(r"[0-9]+(\.[0-9]+([eE][+-]?[0-9]+)?|[eE][+-]?[0-9]+)", literal::float)]
    Number(Number),
    #[token("\"", |lexer| literal::quoted(lexer, '"'))]
    Codes(Vec<u8>),
    /// In GHC this is a list of codes, whatever double quotes mean.
    Backquoted(Vec<u8>),
    Dollar(u64),
    #[token("(", |_| Bracket::Round)]
    #[token("[", |_| Bracket::Square)]
    #[token("{", |_| Bracket::Curly)]
    Open(Bracket),
    #[token(")", |_| Bracket::Round)]
    #[token("]", |_| Bracket::Square)]
    #[token("}", |_| Bracket::Curly)]
    Close(Bracket),
    #[token(",")]
    Comma,
    #[token("|")]
    Bar,
    // Any other character is classified by `word`, with the classes that the writer uses.
    #[regex(r"[\s\S]", word, priority = 0)]
    Stop,
}

impl Token {
    pub fn name(&self) -> Option<Atom> {
        match self {
            Token::Name(name) | Token::Quoted(name) => Some(*name),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bracket {
    Round,
    Square,
    Curly,
}

impl Bracket {
    pub fn opening(self) -> char {
        ['(', '[', '{'][self as usize]
    }

    pub fn closing(self) -> char {
        [')', ']', '}'][self as usize]
    }
}

/// A name, a variable, a `$`-variable, a full stop or a comment, from its first character on.
fn word(lexer: &mut Lexer<'_>) -> FilterResult<Token, Flaw> {
    let first = lexer.slice().chars().next().unwrap_or_default();
    let next = lexer.remainder().chars().next();
    let is_kl1 = lexer.extras == Dialect::Kl1;
    FilterResult::Emit(match (first, next) {
        ('A'..='Z' | '_', _) if is_kl1 => Token::Variable(Atom::new(extend(lexer, is_kl1_alphanumeric))),
        _ if is_kl1 && is_kl1_alphanumeric(first) => Token::Name(Atom::new(extend(lexer, is_kl1_alphanumeric))),
        _ if starts_name(first) => Token::Name(Atom::new(extend(lexer, is_alphanumeric))),
        _ if starts_variable(first) => Token::Variable(Atom::new(extend(lexer, is_alphanumeric))),
        ('.', next) if next.is_none_or(|c| is_layout(c) || c == '%') => Token::Stop,
        ('/', Some('*')) => return block_comment(lexer),
        _ if is_kl1 && is_kl1_symbol(first) => Token::Name(Atom::new(extend(lexer, is_kl1_symbol))),
        _ if is_kl1 && first.is_ascii_control() => return FilterResult::Skip,
        ('`', _) => match literal::quoted(lexer, '`') {
            Ok(text) if lexer.extras == Dialect::Ghc => Token::Backquoted(text),
            Ok(text) => Token::Codes(text),
            Err(flaw) => return FilterResult::Error(flaw),
        },
        ('$', Some('0'..='9')) => match extend(lexer, |c| c.is_ascii_digit())[1..].parse() {
            Ok(number @ ..=MAX_DOLLAR) => Token::Dollar(number),
            _ => return FilterResult::Error(Flaw::LargeDollar),
        },
        _ if is_symbol(first) => {
            lexer.bump(symbols_ahead(lexer.remainder()));
            // Looking these up would be much of the time for a long sum.
            Token::Name(match lexer.slice() {
                "+" => atom::PLUS,
                "-" => atom::MINUS,
                "*" => atom::STAR,
                name => Atom::new(name),
            })
        }
        _ if is_layout(first) => return FilterResult::Skip,
        _ => return FilterResult::Error(Flaw::Character),
    })
}

/// Adds the characters of a class to the token, and returns its text.
fn extend<'s>(lexer: &mut Lexer<'s>, class: impl Fn(char) -> bool) -> &'s str {
    let rest = lexer.remainder();
    lexer.bump(rest.find(|c| !class(c)).unwrap_or(rest.len()));
    lexer.slice()
}

/// The length of the run of symbols that starts `text`. It stops short of a `$`-variable, so that `X=$1` reads.
fn symbols_ahead(text: &str) -> usize {
    let length = text.find(|c| !is_symbol(c)).unwrap_or(text.len());
    let before_dollar = text[..length].ends_with('$') && text[length..].starts_with(|c: char| c.is_ascii_digit());
    length - usize::from(before_dollar)
}

fn block_comment(lexer: &mut Lexer<'_>) -> FilterResult<Token, Flaw> {
    let rest = lexer.remainder();
    let end = rest[1..].find("*/");
    lexer.bump(end.map_or(rest.len(), |end| end + 3));
    if end.is_some() { FilterResult::Skip } else { FilterResult::Error(Flaw::UnclosedComment) }
}

/// Why some text is no token.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Flaw {
    #[default]
    Character,
    UnclosedComment,
    UnclosedQuote,
    /// In KL1, where quoted text may go on over many lines.
    EndlessQuote,
    Escape,
    /// A tab or the like in quoted text, which ISO forbids.
    Control,
    LargeByte,
    LargeFloat,
    LargeDollar,
}

impl Flaw {
    pub fn diagnostic(&self, span: Span, text: &str) -> Diagnostic {
        match self {
            Flaw::Character if text.starts_with(is_typographic_quote) => {
                syntax_error(format_args!("`{text}` is a typographic quote"), span, "not a quote to the reader")
                    .help("use a plain ' or \"")
            }
            Flaw::Character => syntax_error(format_args!("stray character {text:?}"), span, "not part of any token"),
            Flaw::UnclosedComment => {
                syntax_error("this comment is never closed", span, "opened here").help("end it with */")
            }
            Flaw::UnclosedQuote => syntax_error("this quote is never closed", span, "opened here")
                .help(r"quoted text ends on its own line; write \n for a line break, or end the line with \"),
            Flaw::EndlessQuote => {
                syntax_error("this quote is never closed", Span { end: span.start + 1, ..span }, "opened here")
            }
            Flaw::LargeByte => syntax_error("this escape is too large for a byte", span, "in this text"),
            Flaw::Escape => syntax_error("invalid escape sequence", span, "in this text")
                .help(r"write \\ for a backslash; the others are \a \b \f \n \r \t \v \xHEX\ \OCTAL\ \uXXXX"),
            Flaw::Control => syntax_error("a control character is not escaped", span, "in this text"),
            Flaw::LargeFloat => syntax_error("this float is too large", span, "the largest is about 1.8e308"),
            Flaw::LargeDollar => {
                syntax_error("this $-variable's number is too large", span, format!("the largest is {MAX_DOLLAR}"))
            }
        }
    }
}
