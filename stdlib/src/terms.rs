//! Taking terms apart and putting them together.

use std::cmp::Ordering;

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Shortcut, Stop};
use daigo_ghc::{function, named};
use daigo_lang::{MAX_ARITY, Number, Shape, TermView, atom};
use daigo_term::Revisits;

pub const PRIMITIVES: &[Definition] = &[
    function!("name_of", 2, |call| Ok(call.bound(call.arg(0))?.functor().map_or(call.arg(0), |(name, _)| name.into()))),
    function!("arity_of", 2, |call| Ok(call.bound(call.arg(0))?.functor().map_or(0, |(_, arity)| arity as u32).into())),
    Definition::new("rotcnuf", 3, rotcnuf),
    Definition { shortcut: Some(Shortcut::Argument), ..function!("arg", 3, argument) },
    function!("order_of", 3, order_of),
    function!("hash", 2, |call| {
        let hash = call.arg(0).stable_hash()? >> 4;
        Ok(call.number(&Number::Int(hash as i64)))
    }),
    function!("ground", 2, |call| call.ground(call.arg(0)).map(|_| named!("done").into())),
];

/// Unifies an argument with a number.
pub fn answer_number<'h>(call: &mut Call<'h>, index: usize, number: Number) -> Done<'h> {
    let number = call.number(&number);
    call.answer(index, number)
}

/// The outcome of a guard test of `term`.
#[inline]
pub fn holds(condition: bool, term: HeapTerm<'_>) -> Done<'_, HeapTerm<'_>> {
    if condition { Ok(term) } else { Err(Stop::Expected("something else", term)) }
}

pub fn integer_within<'h>(call: &Call<'h>, term: HeapTerm<'h>, low: usize, high: usize) -> Done<'h, usize> {
    let integer =
        call.bound(term)?.integer().and_then(|n| usize::try_from(n).ok()).filter(|n| (low..=high).contains(n));
    integer.ok_or_else(|| call.type_error(&format!("an integer from {low} to {high}"), term))
}

/// Before it waits, it drops the start that two lists share, so that it does not compare that again for each new part.
fn order_of<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let (mut a, mut b) = (call.arg(0), call.arg(1));
    let stop = match a.compare(b) {
        Ok(Ordering::Less) => return Ok(atom::LESS.into()),
        Ok(Ordering::Equal) => return Ok(atom::EQUALS.into()),
        Ok(Ordering::Greater) => return Ok(atom::GREATER.into()),
        Err(stop) => stop,
    };
    let mut revisits = Revisits::default();
    while let Some(((x, xs), (y, ys))) = a.cell().zip(b.cell())
        && x.equals(y)
        && !revisits.seen((a, b))
    {
        (a, b) = (xs, ys);
    }
    call.set_arg(0, a);
    call.set_arg(1, b);
    Err(stop)
}

fn argument<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let term = call.bound(call.arg(1))?;
    let Shape::Compound { arity, .. } = term.shape() else { return Err(Stop::Expected("a compound term", term)) };
    Ok(term.arg(integer_within(call, call.arg(0), 1, arity as usize)? - 1))
}

fn rotcnuf<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (name, arity) = (call.bound(call.arg(1))?, integer_within(call, call.arg(2), 0, MAX_ARITY)?);
    call.afford(2 * arity)?;
    let term = match name.shape() {
        Shape::Atom(name) => {
            let args: Vec<_> = (0..arity).map(|_| call.variable()).collect();
            call.compound(name, &args)
        }
        Shape::Number(_) | Shape::Dollar(_) if arity == 0 => name,
        _ => return Err(call.type_error("an atom", name)),
    };
    call.answer(0, term)
}
