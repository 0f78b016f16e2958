//! Maps, and the sets that are made of them.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Map, Stop};
use daigo_lang::atom;

use crate::lists::{elements, pair};

pub const PRIMITIVES: &[Definition] = &[
    function!("map_new", 1, |_| Ok(atom::MAP.into())),
    Definition { stores: Some(1), ..function!("map_put", 4, |call| set(call, 2, Some(call.arg(1)))) },
    function!("map_delete", 3, |call| set(call, 1, None)),
    function!("map_get", 3, |call| {
        Ok(get(call)?.map_or(atom::NONE.into(), |value| call.compound(atom::SOME, &[value])))
    }),
    Definition { stores: Some(2), ..function!("map_get", 4, |call| Ok(get(call)?.unwrap_or(call.arg(2)))) },
    function!("map_has", 3, has),
    function!("map_size", 2, size),
    function!("map_to_list", 2, |call| listed(call, 5, |call, key, value| call.compound(atom::MINUS, &[key, value]))),
    function!("map_keys", 2, keys),
    function!("map_values", 2, |call| listed(call, 2, |_, _, value| value)),
    function!("list_to_map", 2, |call| from_list(call, pair)),
    function!("set_new", 1, |_| Ok(atom::MAP.into())),
    function!("set_add", 3, |call| set(call, 1, Some(atom::TRUE.into()))),
    function!("set_delete", 3, |call| set(call, 1, None)),
    function!("set_has", 3, has),
    function!("set_size", 2, size),
    function!("set_to_list", 2, keys),
    function!("list_to_set", 2, |call| from_list(call, |element| Ok((element, atom::TRUE.into())))),
];

#[inline(always)]
fn map<'h>(call: &Call<'h>, index: usize) -> Done<'h, Map<'h>> {
    let term = call.arg(index);
    term.map().ok_or_else(|| if term.is_unbound() { Stop::Wait(term) } else { Stop::Expected("a map or a set", term) })
}

#[inline(always)]
fn get<'h>(call: &mut Call<'h>) -> Done<'h, Option<HeapTerm<'h>>> {
    call.map_get(map(call, 1)?, call.arg(0))
}

/// Changes the map at `index`, under the key that is the first argument.
#[inline(always)]
fn set<'h>(call: &mut Call<'h>, index: usize, value: Option<HeapTerm<'h>>) -> Done<'h, HeapTerm<'h>> {
    call.map_set(map(call, index)?, call.arg(0), value)
}

fn has<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    Ok(if get(call)?.is_some() { atom::TRUE } else { atom::FALSE }.into())
}

fn size<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    Ok((map(call, 0)?.size() as u32).into())
}

fn keys<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    listed(call, 2, |_, key, _| key)
}

/// A list with an element for each pair, which with its cell takes so many words.
fn listed<'h>(
    call: &mut Call<'h>,
    words: usize,
    element: impl Fn(&mut Call<'h>, HeapTerm<'h>, HeapTerm<'h>) -> HeapTerm<'h>,
) -> Done<'h, HeapTerm<'h>> {
    let map = map(call, 0)?;
    call.afford(words * map.size())?;
    Ok(call.map_pairs(map)?.into_iter().rfold(atom::NIL.into(), |rest, (key, value)| {
        let element = element(call, key, value);
        call.cons(element, rest)
    }))
}

fn from_list<'h>(
    call: &mut Call<'h>,
    split: impl Fn(HeapTerm<'h>) -> Done<'h, (HeapTerm<'h>, HeapTerm<'h>)>,
) -> Done<'h, HeapTerm<'h>> {
    let with_ground_key = |element| split(element).and_then(|(key, value)| key.stable_hash().map(|_| (key, value)));
    let pairs = elements(call, call.arg(0), "a list", with_ground_key)?;
    call.map(pairs)
}
