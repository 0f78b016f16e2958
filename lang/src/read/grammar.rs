//! The bracket structure of a sentence: arguments, lists, curly terms and parentheses.

use chumsky::error::{EmptyErr, Error};
use chumsky::extra::{Full, SimpleState};
use chumsky::input::{BorrowInput, Input, MapExtra};
use chumsky::prelude::*;
use smallvec::SmallVec;

use super::lexer::Bracket;
use super::precedence::{Builder, Operand, Piece};
use super::roles::Lexeme;
use super::{Parsed, syntax_error};
use crate::operators::{ARGUMENT, MAX_PRIORITY};
use crate::source::FileId;
use crate::{Dialect, Operators, Span, Term, atom};

impl chumsky::span::Span for Span {
    type Context = FileId;
    type Offset = u32;

    #[inline]
    fn new(file: FileId, range: std::ops::Range<u32>) -> Span {
        Span { file, start: range.start, end: range.end }
    }

    #[inline]
    fn context(&self) -> FileId {
        self.file
    }

    #[inline]
    fn start(&self) -> u32 {
        self.start
    }

    #[inline]
    fn end(&self) -> u32 {
        self.end
    }
}

type Extra<E> = Full<E, SimpleState<Builder>, ()>;
type Operands = SmallVec<[Operand; 4]>;

pub fn parse(
    lexemes: &[(Lexeme, Span)],
    stop: Span,
    operators: &Operators,
    dialect: Dialect,
) -> Parsed<(Term, Vec<Span>)> {
    let mut builder = SimpleState(Builder::new(operators, dialect, lexemes.len()));
    let input = || lexemes.split_token_span(stop);
    let quickly = |builder: &mut _| sentence::<_, EmptyErr>().parse_with_state(input(), builder).into_output();
    if let Some(root) = flat_fact(lexemes, &mut builder).or_else(|| quickly(&mut builder)) {
        return builder.0.finish(root);
    }
    if lexemes.is_empty() {
        return Err(syntax_error("a term is missing", stop, "expected one before this full stop").into());
    }
    // Keeping the place of every alternative that fails is costly, so only a second reading does.
    let errors = sentence::<_, Cheap<Span>>().parse_with_state(input(), &mut builder).into_errors();
    Err(syntax_error("a list has one tail", errors.first().map_or(stop, |error| *error.span()), "expected `]`").into())
}

/// `name(constant, ...)`. A large knowledge base is little else, and this reads it several times as fast.
fn flat_fact(lexemes: &[(Lexeme, Span)], builder: &mut Builder) -> Option<Operand> {
    let [(Lexeme::Functor(name), start), args @ .., (Lexeme::Close, end)] = lexemes else { return None };
    let args = args.split(|(lexeme, _)| matches!(lexeme, Lexeme::Comma)).map(|arg| match arg {
        [(Lexeme::Atomic(shape), span)] => Some(Operand::plain(shape.clone(), *span)),
        _ => None,
    });
    Some(builder.compound(*name, args.collect::<Option<Operands>>()?, start.to(*end)))
}

/// Every choice is settled by one lexeme, so the builder is never asked for a term that is then thrown away.
fn sentence<'t, I, E>() -> impl Parser<'t, I, Operand, Extra<E>>
where
    I: BorrowInput<'t, Token = Lexeme, Span = Span>,
    E: Error<'t, I> + 't,
{
    let (comma, bar) = (select_ref!(Lexeme::Comma => atom::COMMA), select_ref!(Lexeme::Bar => atom::BAR));
    let infix = |name, extra: &mut MapExtra<'t, '_, I, Extra<E>>| {
        let span = extra.span();
        extra.state().punctuation(name, span)
    };
    let single = select_ref! {
        Lexeme::Atomic(shape) = extra => Piece::Operand(Operand::plain(shape.clone(), extra.span())),
        Lexeme::Operator(name, fixity, operator) = extra => Piece::Operator(*name, *fixity, *operator, extra.span()),
    };
    let opener = any_ref().filter(|it| !matches!(it, Lexeme::Comma | Lexeme::Bar | Lexeme::Close)).rewind();
    let piece = |nested: Recursive<_>| single.or(opener.ignore_then(nested));
    let nested = recursive(|nested| {
        let piece = piece(nested);
        let element = arranged(piece.clone(), ARGUMENT);
        let argument = arranged(piece.clone().or(bar.map_with(infix)), ARGUMENT);
        let term = arranged(piece.or(comma.or(bar).map_with(infix)), MAX_PRIORITY);
        let open = |bracket| select_ref!(Lexeme::Open(it) if *it == bracket => ());
        let close = select_ref!(Lexeme::Close => ());

        let codes = select_ref!(Lexeme::Codes(text, elements) => (&**text, *elements)).map_with(build(Builder::codes));
        let string = select_ref!(Lexeme::Bytes(bytes) => &bytes[..]).map_with(build(Builder::string));
        let compound = select_ref!(Lexeme::Functor(name) => *name)
            .then(argument.separated_by(comma).collect())
            .then_ignore(close)
            .map_with(build(|builder, (name, args): (_, Operands), span| builder.compound(name, args, span)));
        let list = (element.clone().separated_by(comma).collect())
            .then(bar.ignore_then(element).or_not())
            .delimited_by(open(Bracket::Square), close)
            .map_with(build(|builder, (elements, tail): (Operands, _), span| builder.list(elements, tail, span)));
        let curly = (term.clone().delimited_by(open(Bracket::Curly), close))
            .map_with(build(|builder, inner, span| builder.compound(atom::CURLY, [inner], span)));
        let parenthesised = (term.delimited_by(open(Bracket::Round), close))
            .map_with(|inner: Operand, extra| Operand::plain(inner.shape, extra.span()));

        choice((compound, list, parenthesised, curly, codes, string)).map(Piece::Operand)
    });
    arranged(piece(nested).or(comma.or(bar).map_with(infix)), MAX_PRIORITY)
}

/// A run of pieces, as the term that their priorities make of it.
fn arranged<'t, I: Input<'t, Span = Span>, E: Error<'t, I> + 't>(
    piece: impl Parser<'t, I, Piece, Extra<E>> + Clone,
    highest: u16,
) -> impl Parser<'t, I, Operand, Extra<E>> + Clone {
    (piece.clone().map_with(build(move |builder, first, _| builder.shift(builder.begin(highest), first))))
        .foldl_with(piece.repeated(), |run, next, extra| extra.state().shift(run, next))
        .map_with(build(|builder, run, _| builder.end(run)))
}

fn build<'t, I: Input<'t, Span = Span>, E: Error<'t, I> + 't, T, R>(
    make: impl Fn(&mut Builder, T, Span) -> R + Clone,
) -> impl Fn(T, &mut MapExtra<'t, '_, I, Extra<E>>) -> R + Clone {
    move |parts, extra| {
        let span = extra.span();
        make(extra.state(), parts, span)
    }
}
