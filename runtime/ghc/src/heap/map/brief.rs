//! Short text in two words, so that a table can recognise a key without following it.

use daigo_term::word::Tag;

use crate::heap::{HeapTerm, TermWord};

/// The most bytes of text. The last byte of a brief has their number, and the kind of text.
const MAX_BYTES: usize = 15;
const CODES: u8 = 0x10;
const STRING: u8 = 0x20;

/// Two terms that have briefs are equal only if those are, and equal terms have the same brief or both have none.
#[derive(Clone, Copy, PartialEq)]
pub struct Brief(pub [u64; 2]);

impl Brief {
    pub const NONE: Brief = Brief([0; 2]);

    /// `term` must be resolved. The error is an unbound variable on which the brief depends.
    #[inline(always)]
    pub fn of(term: TermWord) -> Result<Brief, TermWord> {
        Ok(match term.tag() {
            Tag::Ref => return Err(term),
            Tag::List => Brief::of_codes(term)?,
            _ if let Some((length, words)) = term.string_words() => {
                let word = |index| words.get(index).map_or(0, |&word| u64::from_le(word));
                Brief::new([word(0), word(1)], length, STRING)
            }
            Tag::Boxed => Brief::of_other_box(term),
            _ => Brief::NONE,
        })
    }

    #[inline(always)]
    fn new([low, high]: [u64; 2], length: usize, kind: u8) -> Brief {
        if length > MAX_BYTES { Brief::NONE } else { Brief([low, high | u64::from(kind | length as u8) << 56]) }
    }

    #[inline(always)]
    fn of_codes(list: TermWord) -> Result<Brief, TermWord> {
        let (mut bytes, mut length, mut rest) = (0_u128, 0, HeapTerm::new(list));
        loop {
            let count;
            (count, rest) = rest.visit_ascii_codes(MAX_BYTES - length, |_, byte| bytes = bytes << 8 | u128::from(byte));
            length += count;
            // A larger byte, or one behind a reference, is taken here.
            match rest.cell() {
                None if rest.0 == TermWord::NIL => {
                    return Ok(Brief::new([bytes as u64, (bytes >> 64) as u64], length, CODES));
                }
                None if rest.is_unbound() => return Err(rest.0),
                Some((head, _)) if head.is_unbound() => return Err(head.0),
                Some((head, tail))
                    if let Some(code @ 0..=0xff) = head.small_integer()
                        && length < MAX_BYTES =>
                {
                    (bytes, length, rest) = (bytes << 8 | code as u128, length + 1, tail);
                }
                _ => return Ok(Brief::NONE),
            }
        }
    }

    #[inline(never)]
    fn of_other_box(term: TermWord) -> Brief {
        let Some(text) = HeapTerm::new(term).string().filter(|text| text.len() <= MAX_BYTES) else {
            return Brief::NONE;
        };
        let bytes = text.iter().rfold(0, |bytes, &byte| bytes << 8 | u128::from(byte));
        Brief::new([bytes as u64, (bytes >> 64) as u64], text.len(), STRING)
    }
}
