//! Vectors. KL1 reads and updates a string in the same way, and calls either a *sequence*.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Sequence, Shortcut, Stop};
use daigo_lang::{Atom, TermView, atom};

use crate::kl1::integer;
use crate::lists::elements;
use crate::text::byte;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("new_vector", 2, new_vector),
    Definition::test("vector", 1, |call| vector(call, call.arg(0)).map(length)),
    LENGTH,
    Definition { name: "vector", ..LENGTH },
    VECTOR_ELEMENT,
    SET_ELEMENT,
    function!("vector_to_list", 2, |call| {
        call.afford(2 * vector(call, call.arg(0))?.length())?;
        Ok(call.list(call.arg(0).args(), atom::NIL.into()))
    }),
];

pub const LENGTH: Definition = function!("vector_length", 2, |call| vector(call, call.arg(0)).map(length));
pub const VECTOR_ELEMENT: Definition =
    reader(Some(atom::VECTOR), function!("vector_element", 3, |call| element(call, vector(call, call.arg(0))?)));
pub const SET_ELEMENT: Definition =
    Definition { stores: Some(2), shortcut: Some(Shortcut::Update), ..function!("set_vector_element", 4, set_element) };

pub const fn reader(name: Option<Atom>, definition: Definition) -> Definition {
    Definition { shortcut: Some(Shortcut::Element(name)), ..definition }
}

#[inline(always)]
pub fn sequence<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Sequence<'h>> {
    call.bound(term)?.sequence().ok_or(Stop::Expected("a vector or a string", term))
}

#[inline(always)]
pub fn vector<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Sequence<'h>> {
    call.bound(term)?.sequence().filter(|it| !it.is_string()).ok_or(Stop::Expected("a vector", term))
}

#[inline(always)]
pub fn length(sequence: Sequence<'_>) -> HeapTerm<'_> {
    (sequence.length() as u32).into()
}

/// The argument at `position`, as an index below `limit`.
#[inline(always)]
pub fn index<'h>(call: &Call<'h>, position: usize, sequence: Sequence<'h>, limit: usize) -> Done<'h, usize> {
    let index = integer(call, call.arg(position))?;
    if (index as usize) < limit { Ok(index as usize) } else { Err(out_of_range(index, sequence)) }
}

#[cold]
fn out_of_range(index: i64, sequence: Sequence<'_>) -> Stop<'_> {
    let class = if sequence.is_string() { "string" } else { "vector" };
    Stop::error(format!("index {index} is out of range for a {class} of length {}", sequence.length()))
}

#[inline(always)]
pub fn element<'h>(call: &mut Call<'h>, sequence: Sequence<'h>) -> Done<'h, HeapTerm<'h>> {
    Ok(call.element(sequence, index(call, 1, sequence, sequence.length())?))
}

fn set_element<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let sequence = sequence(call, call.arg(0))?;
    let index = index(call, 1, sequence, sequence.length())?;
    let element = if sequence.is_string() { u32::from(byte(call.arg(2))?).into() } else { call.arg(2) };
    Ok(call.updated(sequence, index, element))
}

pub const INITIAL: &str = "a length or a list of elements";

/// Returns `None` if the elements are given instead.
pub fn given_length<'h>(call: &Call<'h>) -> Done<'h, Option<usize>> {
    let length = call.bound(call.arg(1))?.integer().map(usize::try_from);
    length.transpose().map_err(|_| Stop::Expected(INITIAL, call.arg(1)))
}

pub fn new_vector<'h>(call: &mut Call<'h>) -> Done<'h> {
    let vector = match given_length(call)? {
        Some(length) => call.vector(std::iter::repeat_n(0.into(), length))?,
        None => elements(call, call.arg(1), INITIAL, Ok).and_then(|elements| call.vector(elements.into_iter()))?,
    };
    call.answer(0, vector)
}
