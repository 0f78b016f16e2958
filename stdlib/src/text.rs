//! Between terms and text.

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::read::{self, Reader};
use daigo_lang::source::FileId;
use daigo_lang::write::Style;
use daigo_lang::{Atom, Number, Shape, TermView, Text, atom};
use daigo_term::{Revisits, flatten, variables};

use crate::terms::{answer_number, option};

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("atom_codes", 2, |call| convert(call, codes, make_atom)),
    Definition::new("atom_chars", 2, |call| convert(call, chars, make_atom)),
    Definition::new("number_codes", 2, |call| convert(call, codes, make_number)),
    Definition::new("atom_length", 2, |call| {
        let length = match Text::of(call.arg(0)) {
            Some(constant) => constant.length(),
            None => text(call, call.arg(0))?.chars().count(),
        };
        answer_number(call, 1, Number::Int(length as i64))
    }),
    Definition::new("atom_concat", 3, |call| {
        let joined = text(call, call.arg(0))? + &text(call, call.arg(1))?;
        answer_text(call, 2, make_atom, &joined)
    }),
    Definition::new("downcase", 2, |call| answer_text(call, 1, codes, &text(call, call.arg(0))?.to_lowercase())),
    Definition::new("upcase", 2, |call| answer_text(call, 1, codes, &text(call, call.arg(0))?.to_uppercase())),
    Definition::new("split_text", 3, |call| {
        let (whole, separators) = (text(call, call.arg(0))?, text(call, call.arg(1))?);
        let parts = whole.split(|c| separators.contains(c)).map(|part| codes(call, part)).collect::<Done<Vec<_>>>()?;
        let parts = call.list(parts.into_iter(), atom::NIL.into());
        call.answer(2, parts)
    }),
    Definition::new("parse_number", 2, |call| {
        let number = read::number(&text(call, call.arg(0))?).map(|number| call.number(&number));
        answer_option(call, number)
    }),
    Definition::new("parse_term", 2, |call| {
        let sentence = Reader::only_term(FileId::default(), &text(call, call.arg(0))?, &call.program().operators);
        let term = sentence.ok().map(|sentence| call.build(&sentence.term)).transpose()?;
        answer_option(call, term)
    }),
];

/// Makes a term of a text: an atom, a number, or a list of codes or characters.
pub type Maker = for<'h> fn(&mut Call<'h>, &str) -> Done<'h, HeapTerm<'h>>;

pub fn answer_text<'h>(call: &mut Call<'h>, index: usize, make: Maker, text: &str) -> Done<'h> {
    let result = make(call, text)?;
    call.answer(index, result)
}

/// Unifies the second argument with `some(Value)` or `none`.
fn answer_option<'h>(call: &mut Call<'h>, value: Option<HeapTerm<'h>>) -> Done<'h> {
    let result = option(call, value);
    call.answer(1, result)
}

/// Converts from a constant in the first argument to a list in the second, or back. Its state holds the part of the list that
/// has not been seen to be ground.
fn convert<'h>(call: &mut Call<'h>, to_list: Maker, from_list: Maker) -> Done<'h> {
    let (constant, list) = (call.arg(0), call.arg(1));
    let unseen = call.state().pair(atom::CONS).map_or(list, |(unseen, _)| unseen);
    match constant.shape() {
        Shape::Var(_) if let Some(unbound) = variables(unseen).next() => {
            let (mut rest, mut revisits) = (unseen, Revisits::default());
            while let Some((head, tail)) = rest.pair(atom::CONS)
                && let Shape::Compound { at, .. } = rest.shape()
                && !(head.is_unbound() || revisits.seen(at))
            {
                rest = tail;
            }
            let state = call.cons(rest, atom::NIL.into());
            call.set_state(state);
            Err(Stop::WaitForEither(constant, unbound))
        }
        Shape::Var(_) => answer_text(call, 0, from_list, &text(call, list)?),
        _ if let Some(text) = constant.constant_text() => answer_text(call, 1, to_list, &text),
        _ => Err(call.type_error("an atom or a number", constant)),
    }
}

pub fn make_atom<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    call.intern(text).map(Into::into)
}

fn make_number<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    let number = read::number(text).ok_or_else(|| {
        Stop::error(format!("syntax error: \"{:.100}\" is not a number", text.escape_debug().to_string()))
    })?;
    Ok(call.number(&number))
}

pub fn codes<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    call.afford(2 * text.len())?;
    Ok(call.list(text.chars().map(|c| u32::from(c).into()), atom::NIL.into()))
}

fn chars<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    call.afford(2 * text.len())?;
    Ok(call.list(text.chars().map(|c| Atom::of_char(c).into()), atom::NIL.into()))
}

/// A character code, or an atom of one character.
pub fn character<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, char> {
    daigo_term::format::character(call.bound(term)?).ok_or_else(|| call.type_error("a character code", term))
}

pub fn text<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, String> {
    match call.ground(term)?.elements() {
        _ if let Some(string) = term.string() => Ok(String::from_utf8_lossy(&string).into()),
        Some(elements) => elements.into_iter().map(|element| character(call, element)).collect(),
        None => term.constant_text().map(Into::into).ok_or_else(|| call.type_error("text", term)),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Write,
    Quoted,
    /// Writes without operators.
    Display,
}

/// The text of a term, once it is ground.
pub fn written<'h>(call: &Call<'h>, term: HeapTerm<'h>, manner: Manner) -> Done<'h, String> {
    match call.writable(term)?.shape() {
        Shape::Atom(name) if manner != Manner::Quoted => return Ok(name.name().into()),
        Shape::Number(number) => return Ok(number.to_string()),
        _ => {}
    }
    let standard = Style::quoted(&call.program().operators);
    let operators = standard.operators.filter(|_| manner != Manner::Display);
    let style = Style { operators, quoted: manner == Manner::Quoted, numbervars: operators.is_some(), ..standard };
    let text = style.abridged(flatten(term).term.root(), call.largest_object());
    call.afford(text.len().div_ceil(8))?;
    Ok(text)
}
