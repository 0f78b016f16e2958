//! Taking terms apart and making them.

use daigo_lang::{Atom, MAX_ARITY, Number, Shape, TermView, atom};
use daigo_term::word::{WORD, Word};

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Fault, Terms};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("functor", "+??", Three(functor)),
            row("$arg", "", Three(arg)),
            row("=..", "+? ?+", Two(univ)),
            row("copy_term", "", Two(|m, term, copy| m.copy(term).and_then(|made| m.give(copy, made)))),
            row("term_variables", "", Two(term_variables)),
            row("numbervars", "", Three(numbervars)),
        ]
    }
}

#[inline]
fn is_compound<M: Terms>(m: &M, term: M::Term) -> bool {
    m.view(term).args().len() > 0
}

/// The name and the arity of any term that is bound. A number is its own name.
#[inline]
fn principal<M: Terms>(m: &M, term: M::Term) -> (M::Term, usize) {
    m.view(term).functor().map_or((term, 0), |(name, arity)| (m.constant(Word::atom(name)), arity))
}

/// The term that `make` makes of a name, or with no arguments the name itself.
fn named<M: Terms>(
    m: &mut M,
    name: M::Term,
    arity: usize,
    make: impl FnOnce(&mut M, Atom) -> M::Term,
) -> Done<M, M::Term> {
    match m.view(name).shape() {
        Shape::Var(_) => Err(Fault::Instantiation),
        Shape::Compound { .. } => Err(Fault::Type("atomic", name)),
        _ if arity == 0 => Ok(name),
        _ if arity > MAX_ARITY => Err(Fault::Representation("max_arity")),
        _ => m.afford_new(arity * WORD).and(m.atom_of(name)).map(|name| make(m, name)),
    }
}

fn functor<M: Terms>(m: &mut M, term: M::Term, name: M::Term, arity: M::Term) -> Done<M> {
    if !m.is_var(term) {
        let (own, own_arity) = principal(m, term);
        return Ok(m.unify(name, own) && m.give_count(arity, own_arity)?);
    }
    // An error in the name comes first.
    let arity = if m.is_var(name) || (is_compound(m, name) && !m.is_var(arity)) { 0 } else { m.natural(arity)? };
    let made = named(m, name, arity, |m, name| m.skeleton(name, arity))?;
    m.give(term, made)
}

fn arg<M: Terms>(m: &mut M, number: M::Term, term: M::Term, arg: M::Term) -> Done<M> {
    let (number, arity) = (m.natural(number)?, m.view(term).args().len());
    match arity {
        0 => Err(m.expected("compound", term)),
        _ if (1..=arity).contains(&number) => m.give(arg, M::seen(m.view(term).arg(number - 1))),
        _ => Ok(false),
    }
}

fn univ<M: Terms>(m: &mut M, term: M::Term, list: M::Term) -> Done<M> {
    if !m.is_var(term) {
        m.partial_list(list)?;
        return m.give_list(list, [principal(m, term).0].into_iter().chain(m.view(term).args().map(M::seen)).collect());
    }
    let elements = m.elements(list)?;
    let (&name, args) = elements.split_first().ok_or(Fault::Domain("non_empty_list", list))?;
    if !args.is_empty() {
        m.atom_of(name)?;
    }
    let made = named(m, name, args.len(), |m, name| m.compound(name, args))?;
    m.give(term, made)
}

fn term_variables<M: Terms>(m: &mut M, term: M::Term, list: M::Term) -> Done<M> {
    m.partial_list(list)?;
    m.give_list(list, m.variables(term)?)
}

fn numbervars<M: Terms>(m: &mut M, term: M::Term, start: M::Term, end: M::Term) -> Done<M> {
    let mut next = m.integer(start)?;
    for variable in m.variables(term)? {
        let number = m.number(&Number::Int(next));
        let name = m.compound(atom::NUMBERED_VAR, &[number]);
        m.unify(variable, name);
        next = next.saturating_add(1);
    }
    m.give_number(end, &Number::Int(next))
}
