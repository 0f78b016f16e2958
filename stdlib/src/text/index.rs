//! Lengths and positions, in characters or in bytes.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Shortcut, Stop};
use daigo_lang::{Number, Shape, TermView, atom};
use daigo_term::position::{NEAR, Target};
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
    function!("text_find_last", 3, |call| position(call, Unit::Character, 0.into(), memmem::rfind)),
    function!("byte_find", 4, |call| position(call, Unit::Byte, call.arg(2), find)),
];

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Character,
    Byte,
}

/// The first argument, and what is counted in it.
struct Subject<'h> {
    text: Text<'h>,
    unit: Unit,
}

impl<'h> Subject<'h> {
    #[inline(always)]
    fn of(call: &Call<'h>, unit: Unit) -> Done<'h, Subject<'h>> {
        Ok(Subject { text: Text::arg(call, 0)?, unit: if call.arg(0).is_ascii_string() { Unit::Byte } else { unit } })
    }

    #[inline]
    fn length(&self, call: &mut Call<'h>) -> usize {
        match self.unit {
            Unit::Byte => self.text.len(),
            Unit::Character => call.with_cursor(self.text.term, Target::End, |cursor| cursor.length(&self.text)),
        }
    }

    /// Where an index lies in the bytes, or the nearest end. A negative one counts from the end.
    #[inline]
    fn offset(&self, call: &mut Call<'h>, index: i64) -> usize {
        let (bytes, distance) = (&self.text[..], usize::try_from(index.unsigned_abs()).unwrap_or(usize::MAX));
        match (self.unit, index < 0) {
            (_, false) if distance >= bytes.len() => bytes.len(),
            (Unit::Byte, false) => distance,
            (Unit::Byte, true) => bytes.len().saturating_sub(distance),
            (Unit::Character, true) if distance <= NEAR => string::offset_from_end(bytes, distance),
            (Unit::Character, is_from_end) => {
                let index = if is_from_end { self.length(call).saturating_sub(distance) } else { distance };
                call.with_cursor(self.text.term, Target::Index(index), |cursor| cursor.seek(bytes, index))
            }
        }
    }

    fn index_at(&self, call: &mut Call<'h>, offset: usize) -> usize {
        match self.unit {
            Unit::Byte => offset,
            Unit::Character => {
                call.with_cursor(self.text.term, Target::Offset(offset), |cursor| cursor.index_at(&self.text, offset))
            }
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
    let length = Subject::of(call, unit)?.length(call);
    Ok(count(call, length))
}

fn element<'h>(call: &mut Call<'h>, unit: Unit) -> Done<'h, HeapTerm<'h>> {
    let (subject, term) = (Subject::of(call, unit)?, call.bound(call.arg(1))?);
    let index = term.small_integer().ok_or(Stop::Expected("an index", term))?;
    let rest = if index < 0 { &[] } else { &subject.text[subject.offset(call, index)..] };
    let found = match subject.unit {
        Unit::Byte => rest.first().map(|&byte| u32::from(byte)),
        Unit::Character => string::first(rest).map(|(c, _)| c.into()),
    };
    let outside =
        || Stop::error(format!("index {index} is out of range for a text of length {}", subject.length(call)));
    found.map(Into::into).ok_or_else(outside)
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

fn slice<'h>(call: &mut Call<'h>, unit: Unit) -> Done<'h, HeapTerm<'h>> {
    let (subject, from, to) = (Subject::of(call, unit)?, bound(call.arg(1))?, bound(call.arg(2))?);
    let start = subject.offset(call, from);
    let range = start..subject.offset(call, to).max(start);
    match (unit, subject.text.kind()) {
        (Unit::Byte, Kind::Codes) => call.string(&subject.text[range]),
        _ => subject.text.part(call, range),
    }
}

fn position<'h>(
    call: &mut Call<'h>,
    unit: Unit,
    from: HeapTerm<'h>,
    search: fn(&[u8], &[u8]) -> Option<usize>,
) -> Done<'h, HeapTerm<'h>> {
    let (subject, part) = (Subject::of(call, unit)?, Text::arg(call, 1)?);
    let start = subject.offset(call, bound(from)?);
    let found = search(&subject.text[start..], &part);
    note_scan(call, found.unwrap_or(subject.text.len() - start));
    let index = found.map(|at| subject.index_at(call, start + at)).map(|index| count(call, index));
    option(call, index)
}
