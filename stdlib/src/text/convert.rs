//! From one kind of text to another, to numbers and terms, and to the other case.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, Function, HeapTerm, Stop};
use daigo_lang::read::{self, Reader};
use daigo_lang::source::FileId;
use daigo_lang::{Atom, Number, Shape, TermView, atom};
use daigo_term::{Revisits, variables};

use super::value::Buffer;
use super::{Kind, Text, codes, option};

pub const PRIMITIVES: &[Definition] = &[
    function!("text_string", 2, |call| match Text::arg(call, 0)? {
        text if text.kind() == Kind::String => Ok(text.term),
        text => call.string(&text),
    }),
    function!("text_codes", 2, |call| Text::arg(call, 0).and_then(|text| Kind::Codes.make(call, &text))),
    function!("text_atom", 2, |call| Text::scanned(call, 0).and_then(|text| make_atom(call, &text.to_str()))),
    function!("string_bytes", 2, |call| Text::arg(call, 0).and_then(|text| call.byte_list(&text))),
    function!("bytes_string", 2, |call| Text::binary(call, call.arg(0)).and_then(|bytes| call.string(&bytes))),
    Definition {
        function: Some(TO_CODES),
        ..Definition::new("atom_codes", 2, |call| both_ways(call, TO_CODES, make_atom))
    },
    Definition {
        function: Some(TO_CHARS),
        ..Definition::new("atom_chars", 2, |call| both_ways(call, TO_CHARS, make_atom))
    },
    Definition {
        function: Some(TO_CODES),
        ..Definition::new("number_codes", 2, |call| both_ways(call, TO_CODES, make_number))
    },
    function!("atom_concat", 3, |call| {
        let joined = Text::scanned(call, 0)?.to_str().into_owned() + &Text::scanned(call, 1)?.to_str();
        make_atom(call, &joined)
    }),
    function!("downcase", 2, |call| recased(call, u8::to_ascii_lowercase, str::to_lowercase)),
    function!("upcase", 2, |call| recased(call, u8::to_ascii_uppercase, str::to_uppercase)),
    function!("parse_number", 2, |call| {
        let number = str::from_utf8(&Text::scanned(call, 0)?).ok().and_then(number);
        let number = number.map(|number| call.number(&number));
        option(call, number)
    }),
    Definition::new("parse_term", 2, |call| {
        let sentence = Reader::only_term(FileId::default(), &Text::arg(call, 0)?.to_str(), &call.program().operators);
        let term = sentence.ok().map(|sentence| call.build(&sentence.term)).transpose()?;
        option(call, term).and_then(|found| call.answer(1, found))
    }),
];

const TO_CODES: Function = |call| spelt(call, codes);
const TO_CHARS: Function = |call| spelt(call, chars);

/// Makes a term of a text: an atom, a number, or a list of codes or characters.
type Maker = for<'h> fn(&mut Call<'h>, &str) -> Done<'h, HeapTerm<'h>>;

/// The list that spells the first argument. Here `[]` is an atom like any other.
fn spelt<'h>(call: &mut Call<'h>, to_list: Maker) -> Done<'h, HeapTerm<'h>> {
    match call.bound(call.arg(0))? {
        constant if let Some(text) = constant.constant_text() => to_list(call, &text),
        string if string.is_string() => Text::of(call, string).and_then(|text| to_list(call, &text.to_str())),
        other => Err(Stop::Expected("an atom or a number", other)),
    }
}

/// Converts from a constant in the first argument to a list in the second, or back. Its state holds the part of the list that
/// has not been seen to be ground.
fn both_ways<'h>(call: &mut Call<'h>, to_list: Function, from_list: Maker) -> Done<'h> {
    let (constant, list) = (call.arg(0), call.arg(1));
    if !constant.is_unbound() {
        return to_list(call).and_then(|list| call.answer(1, list));
    }
    let unseen = call.state().pair(atom::CONS).map_or(list, |(unseen, _)| unseen);
    let Some(unbound) = variables(unseen).next() else {
        let constant = Text::of(call, list).and_then(|text| from_list(call, &text.to_str()))?;
        return call.answer(0, constant);
    };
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

pub fn make_atom<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    call.intern(text).map(Into::into)
}

/// A number as a program or as a file of data writes it. Only the second has floats such as `.5` and `5.`.
fn number(text: &str) -> Option<Number> {
    let float = || text.trim().parse().ok().filter(|x: &f64| x.is_finite());
    read::number(text).or_else(|| float().map(Number::Float))
}

fn make_number<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    let number = number(text).ok_or_else(|| {
        Stop::error(format!("syntax error: \"{:.100}\" is not a number", text.escape_debug().to_string()))
    })?;
    Ok(call.number(&number))
}

fn chars<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    call.afford(2 * text.len())?;
    Ok(call.list(text.chars().map(|c| Atom::of_char(c).into()), atom::NIL.into()))
}

/// Bytes that are not UTF-8 stay as they are.
#[inline]
fn recased<'h>(
    call: &mut Call<'h>,
    of_ascii: impl Fn(&u8) -> u8,
    of_any: fn(&str) -> String,
) -> Done<'h, HeapTerm<'h>> {
    let text = Text::arg(call, 0)?;
    let mut bytes = Buffer::new();
    if text.is_ascii() {
        bytes.extend_from_slice(&text);
        bytes.iter_mut().for_each(|byte| *byte = of_ascii(byte));
    } else {
        for chunk in text.utf8_chunks() {
            bytes.extend_from_slice(of_any(chunk.valid()).as_bytes());
            bytes.extend_from_slice(chunk.invalid());
        }
    }
    text.kind().make(call, &bytes)
}
