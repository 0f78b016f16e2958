//! Functors and atoms. Any other term is its own name, and has no arguments.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::{Atom, MAX_ARITY, TermView, bytes};

use super::class::Class;
use super::sequences::text;
use super::{elements, integer, symbol};
use crate::terms::integer_within;

pub const PRIMITIVES: &[Definition] = &[
    function!("guard:functor_name", 2, |call| {
        Ok(functor(call.bound(call.arg(0))?).map_or(call.arg(0), |(name, _)| name.into()))
    }),
    function!("guard:functor_arity", 2, |call| Ok((arity(call.bound(call.arg(0))?) as u32).into())),
    ARG,
    Definition { name: "builtin:arg", ..ARG },
    Definition { stores: Some(2), ..function!("builtin:setarg", 4, setarg) },
    Definition::new("builtin:new_functor", 3, |call| {
        let arity = integer_within(call, call.arg(2), 0, MAX_ARITY)?;
        call.afford(arity)?;
        compose(call, call.arg(1), &vec![0.into(); arity])
    }),
    Definition::new("functor_table:=..", 2, |call| {
        const PARTS: &str = "a list of a name and its arguments";
        let parts = elements(call, call.arg(1), PARTS, Ok)?;
        let split = parts.split_first().filter(|(_, args)| args.len() <= MAX_ARITY);
        let (name, args) = split.ok_or(Stop::Expected(PARTS, call.arg(1)))?;
        compose(call, *name, args)
    }),
    function!("atom_table:make_atom", 2, make_atom),
    function!("atom_table:intern", 2, |call| make_atom(call).map(|atom| call.compound(Atom::new("normal"), &[atom]))),
    function!("atom_table:get_atom_name", 2, |call| name(call).map(|name| call.compound(Atom::new("normal"), &[name]))),
    function!("atom_table:atom_number", 2, |call| Ok(symbol(call, call.arg(0))?.index().into())),
    function!("atom_table:get_atom_string", 2, name),
];

const ARG: Definition = function!("guard:arg", 3, |call| {
    let (position, term) = (integer(call, call.arg(0))?, call.bound(call.arg(1))?);
    let missing = || call.type_error(&format!("a functor with an argument {position}"), term);
    Ok(term.arg(index(position, term).ok_or_else(missing)?))
});

fn make_atom<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    call.intern(&bytes::to_text(&text(call, call.arg(0))?)).map(Into::into)
}

fn name<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    call.string(&bytes::of_text(symbol(call, call.arg(0))?.name()))
}

#[inline]
fn functor(term: HeapTerm<'_>) -> Option<(Atom, usize)> {
    term.functor().filter(|_| Class::of(&term.shape()).has_arguments())
}

#[inline]
fn arity(term: HeapTerm<'_>) -> usize {
    functor(term).map_or(0, |(_, arity)| arity)
}

#[inline]
fn index(position: i64, term: HeapTerm<'_>) -> Option<usize> {
    Some((position as usize).wrapping_sub(1)).filter(|&index| index < arity(term))
}

/// A position that does not exist changes nothing.
fn setarg<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let (position, term) = (integer(call, call.arg(0))?, call.bound(call.arg(1))?);
    let (name, _) = functor(term).ok_or(Stop::Expected("a functor", term))?;
    let Some(index) = index(position, term) else { return Ok(term) };
    let mut args: smallvec::SmallVec<[_; 8]> = term.args().collect();
    args[index] = call.arg(2);
    Ok(call.compound(name, &args))
}

fn compose<'h>(call: &mut Call<'h>, name: HeapTerm<'h>, args: &[HeapTerm<'h>]) -> Done<'h> {
    let term = if args.is_empty() { call.bound(name)? } else { call.compound(symbol(call, name)?, args) };
    call.answer(0, term)
}
