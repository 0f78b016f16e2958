//! Decides what each name is: an atom, a functor, a sign, or an operator of some fixity.
//!
//! Operands and infix operators alternate, so it is enough to know which is due and to look two tokens ahead.

use rustc_hash::FxHashMap;

use super::lexer::{Bracket, Token};
use super::{Parsed, syntax_error};
use crate::operators::{DIRECTIVE, DIRECTIVE_WORDS, Fixity, Operator};
use crate::{Atom, Dialect, DoubleQuotes, Operators, Shape, Span, atom};

/// A token in its role.
#[derive(Clone, Debug, PartialEq)]
pub enum Lexeme {
    Atomic(Shape),
    /// Text in double quotes, which stands for a list.
    Codes(Box<str>, DoubleQuotes),
    /// A string.
    Bytes(Box<[u8]>),
    /// A name together with the opening bracket of its arguments.
    Functor(Atom),
    Operator(Atom, Fixity, Operator),
    Open(Bracket),
    Close,
    Comma,
    Bar,
}

type Tokens = [(Token, Span)];

/// The lexemes of a sentence so far, and the names of its variables.
#[derive(Default)]
pub struct Roles {
    pub lexemes: Vec<(Lexeme, Span)>,
    pub variables: Vec<Atom>,
    numbers: FxHashMap<Atom, usize>,
}

impl Roles {
    pub fn clear(&mut self) {
        self.lexemes.clear();
        self.variables.clear();
        self.numbers.clear();
    }

    /// Takes the next tokens, up to a comma or the end of the sentence. No role depends on what follows a comma.
    pub fn assign(&mut self, tokens: &Tokens, operators: &Operators, dialect: Dialect) -> Parsed<()> {
        let Roles { lexemes, variables, numbers } = self;
        let mut rest = tokens;
        while let [(token, span), ..] = rest {
            let previous = lexemes.last();
            let operand_due = previous.is_none_or(|(lexeme, _)| {
                !matches!(
                    lexeme,
                    Lexeme::Atomic(_)
                        | Lexeme::Codes(..)
                        | Lexeme::Bytes(_)
                        | Lexeme::Close
                        | Lexeme::Operator(_, Fixity::Postfix, _)
                )
            });
            let (lexeme, length) = if let Token::Variable(name) = *token
                && operand_due
            {
                let fresh = variables.len();
                let number = if name.name() == "_" { fresh } else { *numbers.entry(name).or_insert(fresh) };
                variables.extend((number == fresh).then_some(name));
                (Lexeme::Atomic(Shape::Var(number)), 1)
            } else if operand_due {
                let in_directive = matches!(lexemes[..], [.., (Lexeme::Operator(atom::NECK, Fixity::Prefix, _), _)]);
                let in_kl1 = (dialect == Dialect::Kl1).then(|| kl1_operand(rest, operators, previous));
                (in_kl1.flatten().or_else(|| operand(rest, operators, dialect, in_directive)))
                    .ok_or_else(|| syntax_error("a term is missing", *span, "expected one before this"))?
            } else {
                (operator(token, operators, dialect).ok_or_else(|| missing_operator(token, *span, previous))?, 1)
            };
            if let (Dialect::Iso, &Lexeme::Atomic(Shape::Atom(name))) = (dialect, &lexeme)
                && !matches!(name, atom::COMMA | atom::BAR)
                && operators.contains(name)
                && (matches!(previous, Some((Lexeme::Operator(..), _))) || starts_term(&rest[length..]))
            {
                return Err(syntax_error("an operator is an operand", *span, "expected brackets around this").into());
            }
            lexemes.push((lexeme, span.to(rest[length - 1].1)));
            rest = &rest[length..];
        }
        Ok(())
    }
}

/// The lexeme that starts `tokens` where an operand is due, and how many tokens it takes.
fn operand(tokens: &Tokens, operators: &Operators, dialect: Dialect, in_directive: bool) -> Option<(Lexeme, usize)> {
    let (name, length) = match tokens {
        // Only to ISO is `- 1` a number.
        [(first, sign), (Token::Number(number), digits), ..]
            if first.name() == Some(atom::MINUS)
                && (dialect == Dialect::Iso || (matches!(first, Token::Name(_)) && sign.end == digits.start)) =>
        {
            return Some((Lexeme::Atomic(Shape::Number(number.negated())), 2));
        }
        [(Token::Name(name) | Token::Quoted(name), _), ..] => (*name, 1),
        [(Token::Open(Bracket::Square), _), (Token::Close(_), _), ..] => (atom::NIL, 2),
        [(Token::Open(Bracket::Curly), _), (Token::Close(_), _), ..] => (atom::CURLY, 2),
        [(Token::Open(bracket), _), ..] => return Some((Lexeme::Open(*bracket), 1)),
        [(Token::Number(number), _), ..] => return Some((Lexeme::Atomic(Shape::Number(number.clone())), 1)),
        [(Token::Dollar(number), _), ..] => return Some((Lexeme::Atomic(Shape::Dollar(*number)), 1)),
        [(Token::Backquoted(text), _), ..] => {
            return Some((Lexeme::Codes(str::from_utf8(text).ok()?.into(), DoubleQuotes::Codes), 1));
        }
        [(Token::Codes(text), _), ..] => {
            let lexeme = match (operators.double_quotes, str::from_utf8(text)) {
                (DoubleQuotes::String, _) | (_, Err(_)) => Lexeme::Bytes(text[..].into()),
                (DoubleQuotes::Atom, Ok(text)) => Lexeme::Atomic(Atom::new(text).into()),
                (elements, Ok(text)) => Lexeme::Codes(text.into(), elements),
            };
            return Some((lexeme, 1));
        }
        _ => return None,
    };
    if opens_arguments(&tokens[length - 1..]) {
        return Some((Lexeme::Functor(name), length + 1));
    }
    let directive = (in_directive && DIRECTIVE_WORDS.contains(&name.name())).then_some(DIRECTIVE);
    Some(match operators.get(name, Fixity::Prefix).or(directive) {
        Some(prefix) if starts_operand(&tokens[length..], operators) => {
            (Lexeme::Operator(name, Fixity::Prefix, prefix), length)
        }
        _ => (Lexeme::Atomic(Shape::Atom(name)), length),
    })
}

/// As [`operand`], where KL1 differs.
fn kl1_operand(tokens: &Tokens, operators: &Operators, previous: Option<&(Lexeme, Span)>) -> Option<(Lexeme, usize)> {
    let constant = |name: Atom, length| (Lexeme::Atomic(name.into()), length);
    Some(match tokens {
        [(Token::Name(atom::MINUS), _), (Token::Number(number), _), ..] => {
            (Lexeme::Atomic(Shape::Number(number.negated())), 2)
        }
        [(Token::Open(Bracket::Curly), _), (Token::Close(_), _), ..] => constant(atom::VECTOR, 2),
        [(Token::Open(Bracket::Curly), _), ..] => (Lexeme::Functor(atom::VECTOR), 1),
        [(Token::Bar, _), ..] if opens_arguments(tokens) => (Lexeme::Functor(atom::BAR), 2),
        [(Token::Bar, _), (Token::Close(_) | Token::Comma, _), ..] | [(Token::Bar, _)] => constant(atom::BAR, 1),
        [(Token::Codes(_), _), ..] => {
            let texts =
                tokens.iter().map_while(|(token, _)| if let Token::Codes(text) = token { Some(text) } else { None });
            (Lexeme::Bytes(texts.clone().flatten().copied().collect()), texts.count())
        }
        // `module#m` and `[mode - 1]`: a prefix operator that cannot apply here is an atom.
        [(first, _), (second, _), _, ..] if !opens_arguments(&tokens[1..]) || second.name()?.name() == "#" => {
            let (name, next) = (first.name()?, second.name()?);
            let prefix = operators.get(name, Fixity::Prefix)?;
            operators.get(next, Fixity::Infix)?;
            let is_too_loose = match previous {
                Some((Lexeme::Operator(.., before), _)) => prefix.priority > before.right,
                None | Some((Lexeme::Open(Bracket::Round), _)) => false,
                Some(_) => prefix.priority >= 1000,
            };
            (is_too_loose || operators.get(next, Fixity::Prefix)?.priority > prefix.right).then(|| constant(name, 1))?
        }
        _ => return None,
    })
}

fn opens_arguments(tokens: &Tokens) -> bool {
    matches!(tokens, [(_, name), (Token::Open(Bracket::Round), bracket), ..] if name.end == bracket.start)
}

fn starts_term(tokens: &Tokens) -> bool {
    !matches!(tokens, [] | [(Token::Close(_) | Token::Comma | Token::Bar, _), ..])
}

/// Whether `tokens` can be the operand of a prefix operator. If not, that operator is an atom, as in `- = X`.
fn starts_operand(tokens: &Tokens, operators: &Operators) -> bool {
    let is_infix = |name| operators.get(name, Fixity::Infix).is_some() && operators.get(name, Fixity::Prefix).is_none();
    starts_term(tokens)
        && !(tokens[0].0.name().is_some_and(is_infix) && !opens_arguments(tokens) && starts_term(&tokens[1..]))
}

fn operator(token: &Token, operators: &Operators, dialect: Dialect) -> Option<Lexeme> {
    match token {
        Token::Close(_) => Some(Lexeme::Close),
        Token::Comma => Some(Lexeme::Comma),
        Token::Bar => Some(Lexeme::Bar),
        _ => {
            let name = match *token {
                // No variable can stand here, so a declared operator such as `AND` needs no quotes.
                Token::Variable(name) if dialect != Dialect::Iso => name,
                _ => token.name()?,
            };
            let with = |fixity| Some(Lexeme::Operator(name, fixity, operators.get(name, fixity)?));
            with(Fixity::Infix).or_else(|| with(Fixity::Postfix))
        }
    }
}

fn missing_operator(token: &Token, span: Span, previous: Option<&(Lexeme, Span)>) -> crate::Diagnostic {
    let error =
        syntax_error("two terms stand side by side", span, "expected an operator, a comma or a full stop before this");
    match (previous.map(|(lexeme, _)| lexeme), token) {
        (Some(Lexeme::Atomic(Shape::Atom(name))), Token::Open(Bracket::Round)) => {
            error.help(format!("if these are the arguments of {name}, leave no space before the bracket"))
        }
        (Some(Lexeme::Atomic(Shape::Var(_))), Token::Open(Bracket::Round)) => {
            error.help("a functor's name starts with a small letter; to call a variable, use call/N")
        }
        (_, Token::Name(name)) => match name.name() {
            "<=" => error.help("less or equal is written =<"),
            "=>" => error.help("greater or equal is written >="),
            "." => error.help("a full stop needs a space or a line break after it"),
            "!" => error.help(r"not equal is written \= for terms and =\= for numbers"),
            text if text.starts_with(crate::characters::is_symbol) => {
                error.help(format!("{name} is not an operator; if it is two, put a space between them"))
            }
            _ => error,
        },
        _ => error,
    }
}
