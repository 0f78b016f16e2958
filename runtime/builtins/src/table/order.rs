//! Unifying and comparing terms.

use daigo_lang::{Shape, TermView, atom};
use daigo_term::is_cyclic;
use daigo_term::word::Word;
use rustc_hash::FxHashSet;

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Fault, Terms, Work};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("=", "+? ?+", Two(|m, a, b| m.give(a, b))),
            row("\\=", "++", Two(|m, a, b| Ok(!m.tentatively(|m| m.unify(a, b))))),
            row("unify_with_occurs_check", "+? ?+", Two(unify_finitely)),
            row("subsumes_term", "++", Two(subsumes)),
            row("=@=", "++", Two(are_variants)),
            row("\\=@=", "++", Two(|m, a, b| Ok(!are_variants(m, a, b)?))),
            row("==", "++", Two(|m, a, b| Ok(m.compare(a, b).is_eq()))),
            row("\\==", "++", Two(|m, a, b| Ok(m.compare(a, b).is_ne()))),
            row("@<", "++", Two(|m, a, b| Ok(m.compare(a, b).is_lt()))),
            row("@>", "++", Two(|m, a, b| Ok(m.compare(a, b).is_gt()))),
            row("@=<", "++", Two(|m, a, b| Ok(m.compare(a, b).is_le()))),
            row("@>=", "++", Two(|m, a, b| Ok(m.compare(a, b).is_ge()))),
            row("compare", "?++", Three(compare)),
        ]
    }
}

fn unify_finitely<M: Terms>(m: &mut M, a: M::Term, b: M::Term) -> Done<M> {
    m.afford_work(Work::Walk(a)).and(m.afford_work(Work::Walk(b)))?;
    Ok(m.unify(a, b) && !is_cyclic([m.view(a)]))
}

fn subsumes<M: Terms>(m: &mut M, general: M::Term, specific: M::Term) -> Done<M> {
    let variables = m.variables(specific)?;
    Ok(m.tentatively(|m| {
        let mut distinct = FxHashSet::default();
        m.unify(general, specific)
            && variables.iter().all(|&it| matches!(m.view(it).shape(), Shape::Var(number) if distinct.insert(number)))
    }))
}

fn are_variants<M: Terms>(m: &mut M, a: M::Term, b: M::Term) -> Done<M> {
    let (a, b) = (m.copy(a)?, m.copy(b)?);
    Ok(subsumes(m, a, b)? && subsumes(m, b, a)?)
}

fn compare<M: Terms>(m: &mut M, order: M::Term, a: M::Term, b: M::Term) -> Done<M> {
    let orders = [atom::LESS, atom::EQUALS, atom::GREATER];
    if m.if_bound(order, M::atom_of)?.is_some_and(|name| !orders.contains(&name)) {
        return Err(Fault::Domain("order", order));
    }
    m.give(order, m.constant(Word::atom(orders[(m.compare(a, b) as i8 + 1) as usize])))
}
