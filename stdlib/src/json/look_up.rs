//! Members by key and elements by number. A long list that is searched again and again gets an index: a map of an object's
//! members, or a vector of an array's first elements. While members are still arriving, it is `[Rest]`, with the part that
//! was not ready, so that the goals which wait for them do not each walk all the others.

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::{TermView, atom};
use daigo_term::variables;

use super::{OBJECT, key_and_value};
use crate::text::{Text, each_element};

/// A walk of up to so many cells is too quick to need an index.
const SHORT: usize = 64;

type Found<'h> = Done<'h, Option<HeapTerm<'h>>>;

pub fn get<'h>(call: &mut Call<'h>, key: HeapTerm<'h>, json: HeapTerm<'h>) -> Found<'h> {
    let (key, json) = (call.bound(key)?, call.bound(json)?);
    match key.integer().map(usize::try_from) {
        _ if json.functor() == Some((*OBJECT, 1)) => member(call, key, json.arg(0)),
        Some(Ok(index)) if json.cell().is_some() => element(call, index, json),
        _ => Ok(None),
    }
}

fn as_string<'h>(call: &mut Call<'h>, text: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
    if text.is_string() { Ok(text) } else { Text::of(call, text).and_then(|bytes| call.string(&bytes)) }
}

fn member<'h>(call: &mut Call<'h>, key: HeapTerm<'h>, members: HeapTerm<'h>) -> Found<'h> {
    let index = call.index_of(members);
    if let Some(map) = index.and_then(HeapTerm::map) {
        return as_string(call, key).and_then(|key| call.map_get(map, key));
    }
    if let Some((rest, _)) = index.and_then(HeapTerm::cell) {
        await_keys(call, members, rest)?;
    }
    let (wanted, mut found, mut count) = (Text::of(call, key)?, None, 0);
    let walked = each_element(members, "a list of members", |member| {
        let (key, value) = key_and_value(call, member)?;
        (found, count) = ((*Text::of(call, key)? == *wanted).then_some(value).or(found), count + 1);
        Ok(())
    });
    if count > SHORT && matches!(walked, Err(Stop::WaitForGround(_))) {
        call.note_walk(members, |call| Ok(call.cons(members, atom::NIL.into())));
    }
    walked?;
    if count > SHORT {
        call.note_walk(members, |call| {
            let pair = |member| key_and_value(call, member).and_then(|(key, value)| Ok((as_string(call, key)?, value)));
            let pairs = elements(members).map(pair).collect::<Done<_>>()?;
            call.map(pairs)
        });
    }
    Ok(found)
}

/// Goes on from `rest` to the first member whose key is not there yet, and waits for that.
fn await_keys<'h>(call: &mut Call<'h>, members: HeapTerm<'h>, mut rest: HeapTerm<'h>) -> Done<'h> {
    let walked = each_element(rest, "a list of members", |member| {
        Text::of(call, key_and_value(call, member)?.0)?;
        rest = rest.cell().map_or(rest, |(_, later)| later);
        Ok(())
    });
    let index = call.cons(rest, atom::NIL.into());
    call.set_index(members, index);
    let Err(Stop::WaitForGround(_)) = walked else { return Ok(()) };
    let member = rest.cell().map_or(rest, |(member, _)| member);
    let key = member.pair(atom::MINUS).map_or(member, |(key, _)| key);
    // Another worker may have added more meanwhile.
    variables(key).next().map_or(Ok(()), |variable| Err(Stop::Wait(variable)))
}

fn element<'h>(call: &mut Call<'h>, index: usize, array: HeapTerm<'h>) -> Found<'h> {
    /// Up to here, an element is found without a walk to the end of its array, which may be cyclic.
    const NEAR: usize = 1 << 20;
    if let Some(element) = call.index_of(array).and_then(|vector| vector.sequence()?.get(index)) {
        return Ok(Some(element));
    }
    let mut found = elements(array).take(NEAR).nth(index);
    if found.is_none() {
        let mut numbers = 0..;
        each_element(array, "a list", |element| {
            found = (numbers.next() == Some(index)).then_some(element).or(found);
            Ok(())
        })?;
    }
    if found.is_some() && index > SHORT {
        // The walks have paid for no more than this.
        call.note_walk(array, |call| call.vector(Vec::from_iter(elements(array).take(2 * index)).into_iter()));
    }
    Ok(found)
}

/// As many as are there.
fn elements(list: HeapTerm<'_>) -> impl Iterator<Item = HeapTerm<'_>> {
    std::iter::successors(list.cell(), |(_, rest)| rest.cell()).map(|(element, _)| element)
}
