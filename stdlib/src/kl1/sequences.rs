//! The methods of vectors and strings.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Sequence, Stop};
use daigo_lang::{TermView, atom};

use super::{elements, int, integer};
use crate::text::{Text, byte, concat};
use crate::vectors::{
    INITIAL, LENGTH, SET_ELEMENT, VECTOR_ELEMENT, element, given_length, index, length, new_vector, reader, sequence,
    vector,
};

pub const PRIMITIVES: &[Definition] = &[
    Definition { name: "guard:vector", ..LENGTH },
    function!("guard:string", 2, |call| string(call, call.arg(0)).map(length)),
    Definition { name: "guard:vector_element", ..VECTOR_ELEMENT },
    reader(Some(atom::STRING), function!("guard:string_element", 3, |call| element(call, string(call, call.arg(0))?))),
    function!("generic:size", 2, |call| sequence(call, call.arg(0)).map(length)),
    function!("generic:element_size", 2, |call| string(call, call.arg(0)).map(|_| BITS.into())),
    ELEMENT,
    Definition { name: "builtin:vector_element", ..ELEMENT },
    Definition { name: "builtin:string_element", ..ELEMENT },
    Definition { name: "generic:set_element", ..SET_ELEMENT },
    Definition { name: "builtin:set_vector_element", ..SET_ELEMENT },
    Definition { name: "builtin:set_string_element", ..SET_ELEMENT },
    Definition::new("generic:new_vector", 2, new_vector),
    Definition::new("builtin:new_vector", 2, new_vector),
    Definition::new("generic:new_string", 3, new_string),
    Definition::new("builtin:new_string", 3, new_string),
    SEARCH,
    Definition { name: "builtin:search_character", ..SEARCH },
    Definition::new("generic:split", 4, split),
    function!("generic:join", 3, join),
];

const ELEMENT: Definition =
    reader(None, function!("generic:element", 3, |call| element(call, sequence(call, call.arg(0))?)));
const SEARCH: Definition = function!("generic:search_character", 5, search);

/// The size of a string's elements.
const BITS: u32 = 8;

#[inline(always)]
fn string<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Sequence<'h>> {
    call.bound(term)?.sequence().filter(|it| it.is_string()).ok_or(Stop::Expected("a string", term))
}

/// The bytes of a string.
pub fn text<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Vec<u8>> {
    call.bound(term)?.string().map(Into::into).ok_or(Stop::Expected("a string", term))
}

fn new_string<'h>(call: &mut Call<'h>) -> Done<'h> {
    if integer(call, call.arg(2))? != i64::from(BITS) {
        return Err(Stop::Expected("8, the only size that a string's elements can have", call.arg(2)));
    }
    let list = call.arg(1);
    let convert = |code: HeapTerm<'h>| if code.is_unbound() { Err(Stop::WaitForGround(list)) } else { byte(code) };
    let string = match given_length(call)? {
        Some(length) => {
            call.afford_sequence(atom::STRING, length).and_then(|()| call.updatable_string(&vec![0; length]))?
        }
        None => elements(call, list, INITIAL, convert).and_then(|bytes| call.string(&bytes))?,
    };
    call.answer(0, string)
}

/// Searches from the start to the end, both included, and backwards if the end comes first.
fn search<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let string = string(call, call.arg(0))?;
    let (start, end) = (index(call, 1, string, string.length())?, index(call, 2, string, string.length())?);
    let wanted = Some(integer(call, call.arg(3))?);
    let is_wanted = |&at: &usize| call.element(string, at).small_integer() == wanted;
    let found = if start <= end { (start..=end).find(is_wanted) } else { (end..=start).rev().find(is_wanted) };
    Ok(int(call, found.map_or(-1, |at| at as i64)))
}

fn split<'h>(call: &mut Call<'h>) -> Done<'h> {
    let whole = sequence(call, call.arg(0))?;
    let at = index(call, 1, whole, whole.length() + 1)?;
    let (lower, upper) = if whole.is_string() {
        (call.substring(call.arg(0), 0..at), call.substring(call.arg(0), at..whole.length()))
    } else {
        let mut elements = call.arg(0).args();
        (call.vector(elements.by_ref().take(at))?, call.vector(elements)?)
    };
    call.answer(2, lower)?;
    call.answer(3, upper)
}

fn join<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let (lower, upper) = (call.arg(0), call.arg(1));
    if sequence(call, lower)?.is_string() {
        string(call, upper)?;
        return concat(call, &Text::of(call, lower)?, &Text::of(call, upper)?);
    }
    vector(call, upper)?;
    call.vector(Vec::from_iter(lower.args().chain(upper.args())).into_iter())
}
