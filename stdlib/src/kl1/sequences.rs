//! The methods of vectors and strings.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Sequence, Shortcut, Stop};
use daigo_lang::{Atom, TermView, atom};

use super::{elements, int, integer};

pub const PRIMITIVES: &[Definition] = &[
    function!("guard:vector", 2, |call| vector(call, call.arg(0)).map(length)),
    function!("guard:string", 2, |call| string(call, call.arg(0)).map(length)),
    reader(Some(atom::VECTOR), function!("guard:vector_element", 3, |call| element(call, vector(call, call.arg(0))?))),
    reader(Some(atom::STRING), function!("guard:string_element", 3, |call| element(call, string(call, call.arg(0))?))),
    function!("generic:size", 2, |call| sequence(call, call.arg(0)).map(length)),
    function!("generic:element_size", 2, |call| string(call, call.arg(0)).map(|_| BITS.into())),
    ELEMENT,
    Definition { name: "builtin:vector_element", ..ELEMENT },
    Definition { name: "builtin:string_element", ..ELEMENT },
    SET_ELEMENT,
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
const SET_ELEMENT: Definition = Definition {
    stores: Some(2),
    shortcut: Some(Shortcut::Update),
    ..function!("generic:set_element", 4, set_element)
};
const SEARCH: Definition = function!("generic:search_character", 5, search);

const fn reader(name: Option<Atom>, definition: Definition) -> Definition {
    Definition { shortcut: Some(Shortcut::Element(name)), ..definition }
}

/// The size of a string's elements.
const BITS: u32 = 8;

#[inline(always)]
fn sequence<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Sequence<'h>> {
    call.bound(term)?.sequence().ok_or(Stop::Expected("a vector or a string", term))
}

#[inline(always)]
fn vector<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Sequence<'h>> {
    call.bound(term)?.sequence().filter(|it| !it.is_string()).ok_or(Stop::Expected("a vector", term))
}

#[inline(always)]
fn string<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Sequence<'h>> {
    call.bound(term)?.sequence().filter(|it| it.is_string()).ok_or(Stop::Expected("a string", term))
}

/// The bytes of a string.
pub fn text<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Vec<u8>> {
    call.bound(term)?.string().map(Into::into).ok_or(Stop::Expected("a string", term))
}

#[inline(always)]
fn length(sequence: Sequence<'_>) -> HeapTerm<'_> {
    (sequence.length() as u32).into()
}

#[inline(always)]
fn byte(term: HeapTerm<'_>) -> Done<'_, u8> {
    term.small_integer().and_then(|code| code.try_into().ok()).ok_or(Stop::Expected("a byte, from 0 to 255", term))
}

/// The argument at `position`, as an index below `limit`.
#[inline(always)]
fn index<'h>(call: &Call<'h>, position: usize, sequence: Sequence<'h>, limit: usize) -> Done<'h, usize> {
    let index = integer(call, call.arg(position))?;
    if (index as usize) < limit { Ok(index as usize) } else { Err(out_of_range(index, sequence)) }
}

#[cold]
fn out_of_range(index: i64, sequence: Sequence<'_>) -> Stop<'_> {
    let class = if sequence.is_string() { "string" } else { "vector" };
    Stop::error(format!("index {index} is out of range for a {class} of length {}", sequence.length()))
}

#[inline(always)]
fn element<'h>(call: &mut Call<'h>, sequence: Sequence<'h>) -> Done<'h, HeapTerm<'h>> {
    Ok(call.element(sequence, index(call, 1, sequence, sequence.length())?))
}

fn set_element<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let sequence = sequence(call, call.arg(0))?;
    let index = index(call, 1, sequence, sequence.length())?;
    let element = if sequence.is_string() { u32::from(byte(call.bound(call.arg(2))?)?).into() } else { call.arg(2) };
    Ok(call.updated(sequence, index, element))
}

const INITIAL: &str = "a length or a list of elements";

/// Returns `None` if the elements are given instead.
fn given_length<'h>(call: &Call<'h>) -> Done<'h, Option<usize>> {
    let length = call.bound(call.arg(1))?.integer().map(usize::try_from);
    length.transpose().map_err(|_| Stop::Expected(INITIAL, call.arg(1)))
}

fn new_vector<'h>(call: &mut Call<'h>) -> Done<'h> {
    let vector = match given_length(call)? {
        Some(length) => call.vector(std::iter::repeat_n(0.into(), length))?,
        None => elements(call, call.arg(1), INITIAL, Ok).and_then(|elements| call.vector(elements.into_iter()))?,
    };
    call.answer(0, vector)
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
        let is_prefix = string(call, upper)?.length() > string(call, lower)?.length();
        let (longer, added) = if is_prefix { (upper, lower) } else { (lower, upper) };
        let added = added.string().unwrap_or_default();
        return if is_prefix { call.extended(&added, longer, &[]) } else { call.extended(&[], longer, &added) };
    }
    vector(call, upper)?;
    call.vector(Vec::from_iter(lower.args().chain(upper.args())).into_iter())
}
