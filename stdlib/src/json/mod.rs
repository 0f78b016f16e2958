//! JSON text to terms and back. `json.ghc` gives the mapping.

mod read;
mod write;

use std::sync::LazyLock;

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm};
use daigo_host::threads::with_stack;
use daigo_lang::{Atom, TermView, atom};

use crate::terms::{integer_within, option};
use crate::text::text;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("parse_json", 2, |call| read::parse(call, call.arg(0)).and_then(|result| call.answer(1, result))),
    Definition::new("format_json", 2, |call| write::compact(call, call.arg(0)).and_then(|text| call.answer(1, text))),
    Definition::new("format_json", 3, |call| {
        let indent = integer_within(call, call.arg(1), 0, MAX_INDENT)?;
        write::pretty(call, call.arg(0), indent).and_then(|text| call.answer(2, text))
    }),
    Definition::new("json_get", 3, |call| {
        let found = get(call, call.arg(0), call.arg(1))?;
        let found = option(call, found);
        call.answer(2, found)
    }),
];

const MAX_DEPTH: usize = 10_000;
const MAX_INDENT: usize = 1000;

static OBJECT: LazyLock<Atom> = LazyLock::new(|| Atom::new("object"));
static TEXT: LazyLock<Atom> = LazyLock::new(|| Atom::new("text"));
static NULL: LazyLock<Atom> = LazyLock::new(|| Atom::new("null"));

/// Reads or writes the content of an array or an object, with enough stack. `None` if it lies too deep.
fn nested<R>(depth: usize, work: impl FnOnce() -> R) -> Option<R> {
    /// The stack is looked at only once in so many levels.
    const LEVELS: usize = 64;
    const BYTES_PER_LEVEL: usize = 8 << 10;
    match depth {
        _ if depth > MAX_DEPTH => None,
        _ if depth.is_multiple_of(LEVELS) => Some(with_stack(LEVELS * BYTES_PER_LEVEL, work)),
        _ => Some(work()),
    }
}

fn too_deep() -> String {
    format!("arrays and objects are nested more than {MAX_DEPTH} deep")
}

/// The elements of an array, or the members of an object, once the list is complete.
fn items<'h>(call: &Call<'h>, list: HeapTerm<'h>) -> Done<'h, Vec<HeapTerm<'h>>> {
    match list.elements() {
        Some(elements) => Ok(elements),
        // Another worker may have completed it meanwhile.
        None => call.ground(list)?.elements().ok_or_else(|| call.type_error("a list", list)),
    }
}

fn key_and_value<'h>(call: &Call<'h>, member: HeapTerm<'h>) -> Done<'h, (HeapTerm<'h>, HeapTerm<'h>)> {
    let member = call.bound(member)?;
    member.pair(atom::MINUS).ok_or_else(|| call.type_error("Key-Value as a member of a JSON object", member))
}

fn get<'h>(call: &Call<'h>, key: HeapTerm<'h>, json: HeapTerm<'h>) -> Done<'h, Option<HeapTerm<'h>>> {
    let (key, json) = (call.bound(key)?, call.bound(json)?);
    if json.functor() == Some((*OBJECT, 1)) {
        let wanted = text(call, key)?;
        for member in items(call, json.arg(0))?.into_iter().rev() {
            let (key, value) = key_and_value(call, member)?;
            if text(call, key)? == wanted {
                return Ok(Some(value));
            }
        }
        return Ok(None);
    }
    let Some(index) = key.integer().and_then(|index| usize::try_from(index).ok()).filter(|_| json.cell().is_some())
    else {
        return Ok(None);
    };
    /// Up to here, an element is found without a walk to the end of its array, which may be cyclic.
    const NEAR: usize = 1 << 20;
    let near = std::iter::successors(json.cell(), |(_, rest)| rest.cell()).take(NEAR).nth(index);
    near.map_or_else(|| Ok(items(call, json)?.get(index).copied()), |(element, _)| Ok(Some(element)))
}
