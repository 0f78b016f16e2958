//! The bracket structure of a sentence: arguments, lists, curly terms and parentheses.

use chumsky::extra::{Full, SimpleState};
use chumsky::input::{Input, MapExtra, ValueInput};
use chumsky::prelude::*;

use super::lexer::Bracket;
use super::precedence::{Builder, Operand, Piece};
use super::roles::Lexeme;
use super::{Parsed, syntax_error};
use crate::operators::Fixity;
use crate::source::FileId;
use crate::{Dialect, Operators, Span, Term, atom};

impl chumsky::span::Span for Span {
    type Context = FileId;
    type Offset = u32;

    fn new(file: FileId, range: std::ops::Range<u32>) -> Span {
        Span { file, start: range.start, end: range.end }
    }

    fn context(&self) -> FileId {
        self.file
    }

    fn start(&self) -> u32 {
        self.start
    }

    fn end(&self) -> u32 {
        self.end
    }
}

type Extra = Full<Cheap<Span>, SimpleState<Builder>, ()>;

pub fn parse(lexemes: &[(Lexeme<'_>, Span)], stop: Span, dialect: Dialect) -> Parsed<(Term, Vec<Span>)> {
    let mut builder = SimpleState(Builder::new(dialect));
    if let Some(fact) = flat_fact(lexemes, &mut builder) {
        return builder.0.finish(fact);
    }
    match sentence().parse_with_state(lexemes.split_token_span(stop), &mut builder).into_result() {
        Ok(root) => builder.0.finish(root),
        Err(errors) => {
            let span = errors.first().map_or(stop, |error| *error.span());
            Err(if lexemes.is_empty() {
                syntax_error("a term is missing", stop, "expected one before this full stop")
            } else {
                syntax_error("a list has one tail", span, "expected `]`")
            }
            .into())
        }
    }
}

/// `name(constant, ...)`. A large knowledge base is little else, and this reads it several times as fast.
fn flat_fact(lexemes: &[(Lexeme<'_>, Span)], builder: &mut Builder) -> Option<Operand> {
    let [(Lexeme::Functor(name), start), args @ .., (Lexeme::Close, end)] = lexemes else { return None };
    let args = args.split(|(lexeme, _)| matches!(lexeme, Lexeme::Comma)).map(|arg| match arg {
        [(Lexeme::Atomic(shape), span)] => Some(Operand::plain(shape.clone(), *span)),
        _ => None,
    });
    Some(builder.compound(*name, args.collect::<Option<Vec<_>>>()?, start.to(*end)))
}

/// Every choice is settled by one lexeme, so the builder is never asked for a term that is then thrown away.
fn sentence<'t, I: ValueInput<'t, Token = Lexeme<'t>, Span = Span>>() -> impl Parser<'t, I, Operand, Extra> {
    let punctuation = |lexeme, name| {
        let operator = Operators::ghc().get(name, Fixity::Infix).expect("`,` and `|` are operators");
        just(lexeme).map_with(move |_, extra| Piece::Operator(name, Fixity::Infix, operator, extra.span()))
    };
    let (comma, bar) = (punctuation(Lexeme::Comma, atom::COMMA), punctuation(Lexeme::Bar, atom::BAR));
    let piece = recursive(|piece| {
        let element = arranged(piece.clone());
        let argument = arranged(piece.clone().or(bar.clone()));
        let term = arranged(choice((piece, comma.clone(), bar.clone())));
        let close = just(Lexeme::Close);

        let single = select! {
            Lexeme::Atomic(shape) = extra => Piece::Operand(Operand::plain(shape, extra.span())),
            Lexeme::Operator(name, fixity, operator) = extra => Piece::Operator(name, fixity, operator, extra.span()),
        };
        let codes = select! { Lexeme::Codes(text) => text }.map_with(build(Builder::codes));
        let string = select! { Lexeme::Bytes(bytes) => bytes }.map_with(build(Builder::string));
        let compound = select! { Lexeme::Functor(name) => name }
            .then(argument.separated_by(just(Lexeme::Comma)).collect())
            .then_ignore(close.clone())
            .map_with(build(|builder, (name, args): (_, Vec<_>), span| builder.compound(name, args, span)));
        let list = (element.clone().separated_by(just(Lexeme::Comma)).collect())
            .then(just(Lexeme::Bar).ignore_then(element).or_not())
            .delimited_by(just(Lexeme::Open(Bracket::Square)), close.clone())
            .map_with(build(|builder, (elements, tail), span| builder.list(elements, tail, span)));
        let curly = (term.clone().delimited_by(just(Lexeme::Open(Bracket::Curly)), close.clone()))
            .map_with(build(|builder, inner, span| builder.compound(atom::CURLY, [inner], span)));
        let parenthesised = (term.delimited_by(just(Lexeme::Open(Bracket::Round)), close))
            .map_with(|inner: Operand, extra| Operand::plain(inner.shape, extra.span()));

        single.or(choice((compound, list, parenthesised, curly, codes, string)).map(Piece::Operand))
    });
    arranged(choice((piece, comma, bar)))
}

/// A run of pieces, as the term that their priorities make of it.
fn arranged<'t, I: Input<'t, Span = Span>>(
    piece: impl Parser<'t, I, Piece, Extra> + Clone,
) -> impl Parser<'t, I, Operand, Extra> + Clone {
    piece.repeated().at_least(1).collect().map_with(build(|builder, pieces, _| builder.arrange(pieces)))
}

fn build<'t, I: Input<'t, Span = Span>, T>(
    make: impl Fn(&mut Builder, T, Span) -> Operand + Clone,
) -> impl Fn(T, &mut MapExtra<'t, '_, I, Extra>) -> Operand + Clone {
    move |parts, extra| {
        let span = extra.span();
        make(extra.state(), parts, span)
    }
}
