//! Lengths and positions, in characters or in bytes.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Shortcut, Stop};
use daigo_lang::{Number, Shape, TermView, atom};
use daigo_term::string;
use memchr::memmem;

use super::search::find;
use super::value::note_scan;
use super::{Kind, Text, character, count, option};

pub const PRIMITIVES: &[Definition] = &[
    function!("text_length", 2, |call| length(call, Unit::Character)),
    function!("atom_length", 2, |call| match daigo_lang::Text::of(call.arg(0)) {
        Some(constant) => Ok(count(call, constant.length())),
        None => length(call, Unit::Character),
    }),
    function!("byte_length", 2, |call| length(call, Unit::Byte)),
    function!("text_code", 3, |call| element(call, Unit::Character)),
    Definition {
        shortcut: Some(Shortcut::Element(Some(atom::STRING))),
        ..function!("byte_at", 3, |call| element(call, Unit::Byte))
    },
    function!("text_next", 2, next),
    function!("text_slice", 4, |call| slice(call, Unit::Character)),
    function!("byte_slice", 4, |call| slice(call, Unit::Byte)),
    function!("text_find", 3, |call| position(call, Unit::Character, 0.into(), find)),
    function!("text_find", 4, |call| position(call, Unit::Character, call.arg(2), find)),
    function!("text_find_last", 3, |call| position(call, Unit::Character, 0.into(), |text, part| memmem::rfind(
        text, part
    ))),
    function!("byte_find", 4, |call| position(call, Unit::Byte, call.arg(2), find)),
];

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Character,
    Byte,
}

impl Unit {
    /// The first argument, and what to count in it. Counting characters is a scan, which ASCII does not need.
    #[inline(always)]
    fn subject<'h>(self, call: &mut Call<'h>) -> Done<'h, (Text<'h>, Unit)> {
        match self == Unit::Byte || call.arg(0).is_ascii_string() {
            true => Ok((Text::arg(call, 0)?, Unit::Byte)),
            false => Ok((Text::scanned(call, 0)?, Unit::Character)),
        }
    }

    #[inline]
    fn count(self, bytes: &[u8]) -> usize {
        if self == Unit::Byte { bytes.len() } else { string::length(bytes) }
    }

    /// Where an index lies in the bytes, or the nearest end. A negative one counts from the end.
    #[inline]
    fn offset(self, bytes: &[u8], index: i64) -> usize {
        let distance = usize::try_from(index.unsigned_abs()).unwrap_or(usize::MAX);
        match (self, index < 0) {
            (Unit::Byte, false) => distance.min(bytes.len()),
            (Unit::Byte, true) => bytes.len().saturating_sub(distance),
            (Unit::Character, false) => string::offset(bytes, distance),
            (Unit::Character, true) => string::offset_from_end(bytes, distance),
        }
    }
}

/// One end of a slice.
#[inline]
fn bound(term: HeapTerm<'_>) -> Done<'_, i64> {
    match term.shape() {
        Shape::Number(Number::Int(index)) => Ok(index),
        Shape::Number(far @ Number::Big(_)) => Ok(far.to_f64() as i64),
        Shape::Atom(atom::END) => Ok(i64::MAX),
        Shape::Var(_) => Err(Stop::Wait(term)),
        _ => Err(Stop::Expected("an integer or end", term)),
    }
}

fn length<'h>(call: &mut Call<'h>, unit: Unit) -> Done<'h, HeapTerm<'h>> {
    let (text, unit) = unit.subject(call)?;
    Ok(count(call, unit.count(&text)))
}

fn element<'h>(call: &mut Call<'h>, unit: Unit) -> Done<'h, HeapTerm<'h>> {
    let ((text, unit), term) = (unit.subject(call)?, call.bound(call.arg(1))?);
    let index = term.small_integer().filter(|&index| index >= 0);
    let rest = index.map_or(&[][..], |index| &text[unit.offset(&text, index)..]);
    let found = match unit {
        Unit::Byte => rest.first().map(|&byte| u32::from(byte)),
        Unit::Character => string::first(rest).map(|(c, _)| c.into()),
    };
    found.map(Into::into).ok_or_else(|| match term.integer() {
        Some(index) => Stop::error(format!("index {index} is out of range for a text of length {}", unit.count(&text))),
        None => Stop::Expected("an index", term),
    })
}

fn next<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    // The rest of a list is there already, and to walk it at each step would take quadratic time.
    if let Some((head, tail)) = call.arg(0).cell() {
        return character(head).map(|c| call.cons(u32::from(c).into(), tail));
    }
    let text = Text::arg(call, 0)?;
    let Some((c, width)) = string::first(&text) else { return Ok(atom::NIL.into()) };
    text.part(call, width..text.len()).map(|rest| call.cons(u32::from(c).into(), rest))
}

fn slice<'h>(call: &mut Call<'h>, asked: Unit) -> Done<'h, HeapTerm<'h>> {
    let ((text, unit), from, to) = (asked.subject(call)?, bound(call.arg(1))?, bound(call.arg(2))?);
    let start = unit.offset(&text, from);
    let end = match to {
        i64::MAX => text.len(),
        _ if (0..=to).contains(&from) => start + unit.offset(&text[start..], to - from),
        _ => unit.offset(&text, to).max(start),
    };
    match (asked, text.kind()) {
        (Unit::Byte, Kind::Codes) => call.string(&text[start..end]),
        _ => text.part(call, start..end),
    }
}

fn position<'h>(
    call: &mut Call<'h>,
    unit: Unit,
    from: HeapTerm<'h>,
    search: fn(&[u8], &[u8]) -> Option<usize>,
) -> Done<'h, HeapTerm<'h>> {
    let ((text, unit), part) = (unit.subject(call)?, Text::arg(call, 1)?);
    let start = unit.offset(&text, bound(from)?);
    let found = search(&text[start..], &part);
    note_scan(call, found.unwrap_or(text.len() - start));
    let index = found.map(|at| count(call, unit.count(&text[..start + at])));
    option(call, index)
}
