//! Failing, throwing, and the library's checks of its arguments.

use daigo_lang::TermView;

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Fault, Terms};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("fail", "", Zero(|_| Ok(false))),
            row("false", "", Zero(|_| Ok(false))),
            row("throw", "", One(|m, ball| Err(if m.is_var(ball) { Fault::Instantiation } else { Fault::Ball(ball) }))),
            row("$integer", "", One(|m, term| m.integer(term).map(|_| true))),
            row("$check", "", Two(check)),
        ]
    }
}

/// Raises ISO's error unless the term is as its kind says.
fn check<M: Terms>(m: &mut M, kind: M::Term, term: M::Term) -> Done<M> {
    let callable = |m: &M, term| m.view(term).functor().ok_or_else(|| m.expected("callable", term));
    match m.atom_of(kind)?.name() {
        "callable" => _ = callable(m, term)?,
        "callable_or_var" => _ = m.if_bound(term, callable)?,
        "partial_list" => _ = m.partial_list(term)?,
        "integer" => _ = m.integer(term)?,
        "count_or_var" => _ = m.if_bound(term, M::natural)?,
        "atom_or_var" => _ = m.if_bound(term, M::atom_of)?,
        "character_or_var" => _ = m.if_bound(term, M::char_of)?,
        "name" => _ = m.name(term, "atom")?,
        "name_or_var" => _ = m.if_bound(term, |m, term| m.name(term, "atom"))?,
        _ => return Err(Fault::Domain("type", kind)),
    }
    Ok(true)
}
