//! Looking for one text in another.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::atom;
use memchr::{memchr, memmem};

use super::Text;
use super::value::{Buffer, note_scan};
use crate::terms::holds;

pub const PRIMITIVES: &[Definition] = &[
    Definition::test("starts_with", 2, |call| test(call, |text, part| text.starts_with(part))),
    Definition::test("ends_with", 2, |call| test(call, |text, part| text.ends_with(part))),
    Definition::test("contains", 2, |call| {
        holds(find(&Text::scanned(call, 0)?, &Text::arg(call, 1)?).is_some(), call.arg(0))
    }),
    Definition::test("is_utf8", 1, |call| {
        holds(call.bound(call.arg(0))?.is_string() && str::from_utf8(&Text::scanned(call, 0)?).is_ok(), call.arg(0))
    }),
    function!("starts_with", 3, |call| {
        let (text, prefix) = (Text::arg(call, 0)?, Text::arg(call, 1)?);
        holds(text.starts_with(&prefix), text.term).and_then(|_| text.part(call, prefix.len()..text.len()))
    }),
    function!("ends_with", 3, |call| {
        let (text, suffix) = (Text::arg(call, 0)?, Text::arg(call, 1)?);
        holds(text.ends_with(&suffix), text.term).and_then(|_| text.part(call, 0..text.len() - suffix.len()))
    }),
    function!("text_cut", 3, cut),
    function!("text_replace", 4, replace),
];

#[inline]
pub fn find(text: &[u8], part: &[u8]) -> Option<usize> {
    if let &[byte] = part { memchr(byte, text) } else { memmem::find(text, part) }
}

/// An argument that is looked for again and again, and so must not be empty.
#[inline(always)]
pub fn pattern<'h>(call: &Call<'h>, index: usize) -> Done<'h, Text<'h>> {
    let text = Text::arg(call, index)?;
    if text.is_empty() { Err(Stop::Expected("text that is not empty", text.term)) } else { Ok(text) }
}

#[inline]
fn test<'h>(call: &Call<'h>, related: impl Fn(&[u8], &[u8]) -> bool) -> Done<'h, HeapTerm<'h>> {
    holds(related(&Text::arg(call, 0)?, &Text::arg(call, 1)?), call.arg(0))
}

fn cut<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let (text, separator) = (Text::arg(call, 0)?, Text::arg(call, 1)?);
    let found = find(&text, &separator);
    note_scan(call, found.unwrap_or(text.len()));
    let Some(at) = found else { return Ok(atom::NONE.into()) };
    let sides = [text.part(call, 0..at)?, text.part(call, at + separator.len()..text.len())?];
    Ok(call.compound(atom::SOME, &sides))
}

fn replace<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let (text, old, new) = (Text::scanned(call, 0)?, pattern(call, 1)?, Text::arg(call, 2)?);
    let (mut replaced, mut rest) = (Buffer::new(), &text[..]);
    while let Some(at) = find(rest, &old) {
        call.afford(text.kind().words(replaced.len()))?;
        replaced.extend_from_slice(&rest[..at]);
        replaced.extend_from_slice(&new);
        rest = &rest[at + old.len()..];
    }
    if rest.len() == text.len() {
        return text.part(call, 0..text.len());
    }
    replaced.extend_from_slice(rest);
    text.kind().make(call, &replaced)
}
