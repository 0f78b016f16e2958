//! JSON text to terms and back. `json.ghc` gives the mapping.

mod look_up;
mod read;
mod write;

use std::sync::LazyLock;

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_host::threads::with_stack;
use daigo_lang::{Atom, TermView, atom};

use crate::terms::integer_within;
use crate::text::option;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("parse_json", 2, |call| read::parse(call).and_then(|result| call.answer(1, result))),
    Definition::new("format_json", 2, |call| write::compact(call, call.arg(0)).and_then(|text| call.answer(1, text))),
    Definition::new("format_json", 3, |call| {
        let indent = integer_within(call, call.arg(1), 0, MAX_INDENT)?;
        write::pretty(call, call.arg(0), indent).and_then(|text| call.answer(2, text))
    }),
    function!("json_get", 3, |call| look_up::get(call, call.arg(0), call.arg(1)).and_then(|found| option(call, found))),
];

const MAX_DEPTH: usize = 10_000;
const MAX_INDENT: usize = 1000;

const LATIN1: &str = "if it is Latin-1, read it with file_lines/3 and the option invalid(latin1)";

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

fn key_and_value<'h>(call: &Call<'h>, member: HeapTerm<'h>) -> Done<'h, (HeapTerm<'h>, HeapTerm<'h>)> {
    call.bound(member)?.pair(atom::MINUS).ok_or(Stop::Expected("Key-Value as a member of a JSON object", member))
}
