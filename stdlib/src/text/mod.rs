//! Text of every kind. Each predicate works on the bytes of a [`Text`], and makes its result of the same kind.

mod convert;
mod format;
mod index;
mod join;
mod search;
mod split;
mod value;

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm};
use daigo_lang::{Number, atom};
pub use format::{Manner, format, write};
pub use join::concat;
pub use split::{chomp, lines};
pub use value::{Kind, Text, byte, character, codes, each_element, note_scan, text};

pub const PRIMITIVES: &[&[Definition]] = &[
    convert::PRIMITIVES,
    format::PRIMITIVES,
    index::PRIMITIVES,
    join::PRIMITIVES,
    search::PRIMITIVES,
    split::PRIMITIVES,
];

/// `some(Value)` or `none`.
pub fn option<'h>(call: &mut Call<'h>, value: Option<HeapTerm<'h>>) -> Done<'h, HeapTerm<'h>> {
    Ok(value.map_or(atom::NONE.into(), |value| call.compound(atom::SOME, &[value])))
}

/// A length or an index as a term.
fn count<'h>(call: &mut Call<'h>, count: usize) -> HeapTerm<'h> {
    call.number(&Number::Int(count as i64))
}
