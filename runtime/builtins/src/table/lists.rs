//! Measuring, making and sorting lists.

use daigo_lang::{Number, Shape, TermView, atom};
use daigo_term::arithmetic::Function;
use daigo_term::order::merge_sort;
use daigo_term::word::WORD;

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Fault, Terms};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("$skip_list", "", Three(skip_list)),
            row("$blanks", "", Three(blanks)),
            row("numlist", "++?", Three(numlist)),
            row("msort", "+?", Two(|m, list, sorted| sort(m, list, sorted, STANDARD))),
            row("sort", "+?", Two(|m, list, sorted| sort(m, list, sorted, Order { keeps_equals: false, ..STANDARD }))),
            row("sort", "+++?", Four(sort_by)),
            row("keysort", "+?", Two(keysort)),
        ]
    }
}

#[derive(Clone, Copy)]
struct Order {
    /// The argument to sort by, from 1, or 0 for the whole.
    key: usize,
    descends: bool,
    keeps_equals: bool,
}

const STANDARD: Order = Order { key: 0, descends: false, keeps_equals: true };

fn skip_list<M: Terms>(m: &mut M, list: M::Term, length: M::Term, end: M::Term) -> Done<M> {
    let (known, rest) = m.skip_list(list);
    Ok(m.give_count(length, known)? && m.unify(end, rest))
}

/// A list of so many new variables, before a tail.
fn blanks<M: Terms>(m: &mut M, length: M::Term, list: M::Term, tail: M::Term) -> Done<M> {
    let length = m.natural(length)?;
    m.afford_new(length.saturating_mul(4 * WORD))?;
    let variables: Vec<_> = (0..length).map(|_| m.variable()).collect();
    let made = variables.into_iter().rfold(tail, |rest, variable| m.compound(atom::CONS, &[variable, rest]));
    m.give(list, made)
}

fn numlist<M: Terms>(m: &mut M, low: M::Term, high: M::Term, list: M::Term) -> Done<M> {
    m.integer(low).and(m.integer(high))?;
    let (low, high, largest) = (m.number_of(low)?, m.number_of(high)?, m.largest_object());
    let span = Function::Subtract.apply(&high, &low, largest).map_err(Fault::Arithmetic)?.to_f64();
    if span < 0.0 {
        return Ok(false);
    }
    m.afford_new((span as usize).saturating_mul(3 * WORD))?;
    let mut numbers = Vec::with_capacity(span as usize + 1);
    for offset in 0..=span as i64 {
        numbers.push(match low {
            Number::Int(low) if let Some(next) = low.checked_add(offset) => m.number(&Number::Int(next)),
            _ => m.number(&Function::Add.apply(&low, &Number::Int(offset), largest).map_err(Fault::Arithmetic)?),
        });
    }
    m.give_list(list, numbers)
}

fn sort_by<M: Terms>(m: &mut M, key: M::Term, order: M::Term, list: M::Term, sorted: M::Term) -> Done<M> {
    let (descends, keeps_equals) = match m.atom_of(order)?.name() {
        "@<" => (false, false),
        "@=<" => (false, true),
        "@>" => (true, false),
        "@>=" => (true, true),
        _ => return Err(Fault::Domain("order", order)),
    };
    sort(m, list, sorted, Order { key: m.natural(key)?, descends, keeps_equals })
}

fn keysort<M: Terms>(m: &mut M, list: M::Term, sorted: M::Term) -> Done<M> {
    let pairs = m.elements(list)?;
    m.partial_list(sorted)?;
    let known = m.heads(sorted).filter(|&it| !m.is_var(it));
    let culprit = pairs.into_iter().chain(known).find(|&pair| m.view(pair).functor() != Some((atom::MINUS, 2)));
    match culprit {
        Some(culprit) => Err(m.expected("pair", culprit)),
        None => sort(m, list, sorted, Order { key: 1, ..STANDARD }),
    }
}

/// The sort is stable.
fn sort<M: Terms>(m: &mut M, list: M::Term, sorted: M::Term, Order { key, descends, keeps_equals }: Order) -> Done<M> {
    let elements = m.elements(list)?;
    m.partial_list(sorted)?;
    m.afford(5 * WORD * elements.len())?;
    let keyed = |element: M::Term| match m.view(element) {
        _ if key == 0 => Ok((element, element)),
        view if !matches!(view.shape(), Shape::Compound { .. }) => Err(m.expected("compound", element)),
        view if view.args().len() < key => Err(Fault::Existence("argument", element)),
        view => Ok((M::seen(view.arg(key - 1)), element)),
    };
    let mut keyed = elements.into_iter().map(keyed).collect::<Result<Vec<_>, _>>()?;
    let order = |a, b| if descends { m.compare(b, a) } else { m.compare(a, b) };
    merge_sort(&mut keyed, |a, b| order(a.0, b.0).is_le());
    if !keeps_equals {
        keyed.dedup_by(|a, b| order(a.0, b.0).is_eq());
    }
    m.give_list(sorted, keyed.into_iter().map(|(_, element)| element).collect())
}
