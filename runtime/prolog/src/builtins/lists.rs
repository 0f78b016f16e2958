//! Measuring, making and sorting lists.

use daigo_lang::{Number, atom};
use daigo_term::order::merge_sort;
use daigo_term::word::{WORD, Word};

use super::Table;
use super::arguments::{atom_of, is_var};
use crate::fault::{Done, Fault};
use crate::heap::{count, is_compound};
use crate::machine::Machine;

const PAIR: Word = Word::functor(atom::MINUS.index(), 2);

#[derive(Clone, Copy)]
struct Order {
    /// The argument to sort by, from 1, or 0 for the whole.
    key: usize,
    descends: bool,
    keeps_equals: bool,
}

const STANDARD: Order = Order { key: 0, descends: false, keeps_equals: true };

pub(super) fn define(table: &mut Table) {
    table.pure("$skip_list", |m, [list, length, end]| {
        let (known, rest) = m.heap.skip_list(list);
        Ok(m.give(length, count(known))? && m.give(end, rest)?)
    });
    table.pure("numlist", numlist);
    table.pure("msort", |m, [list, sorted]| sort(m, list, sorted, STANDARD));
    table.pure("sort", |m, [list, sorted]| sort(m, list, sorted, Order { keeps_equals: false, ..STANDARD }));
    table.pure("sort", |m, [key, order, list, sorted]| {
        let (descends, keeps_equals) = match atom_of(order)?.name() {
            "@<" => (false, false),
            "@=<" => (false, true),
            "@>" => (true, false),
            "@>=" => (true, true),
            _ => return Err(Fault::Domain("order", order)),
        };
        sort(m, list, sorted, Order { key: m.natural(key)?, descends, keeps_equals })
    });
    table.pure("keysort", |m, [list, sorted]| {
        let pairs = m.elements(list)?;
        m.partial_list(sorted)?;
        let mut all = pairs.into_iter().chain(m.heap.elements(sorted).filter(|&it| !is_var(it)));
        let misfit = all.find(|&pair| m.heap.functor(pair) != Some(PAIR));
        drop(all);
        misfit
            .map_or_else(|| sort(m, list, sorted, Order { key: 1, ..STANDARD }), |it| Err(Fault::expected("pair", it)))
    });
}

fn numlist(m: &mut Machine, [low, high, list]: [Word; 3]) -> Done {
    m.integer(low).and(m.integer(high))?;
    let span = m.apply(daigo_term::arithmetic::Function::Subtract, high, low)?;
    let Ok(span) = m.natural(span) else { return Ok(false) };
    m.afford(span.saturating_mul(3 * WORD))?;
    let (mut numbers, mut next) = (Vec::with_capacity(span + 1), low);
    for _ in 0..=span {
        numbers.push(next);
        next = match m.heap.as_number(next) {
            Some(Number::Int(n)) if n < i64::MAX => m.heap.number(&Number::Int(n + 1)),
            _ => m.apply(daigo_term::arithmetic::Function::Add, next, count(1))?,
        };
    }
    m.give_list(list, numbers)
}

/// It is stable.
fn sort(m: &mut Machine, list: Word, sorted: Word, Order { key, descends, keeps_equals }: Order) -> Done {
    let elements = m.elements(list)?;
    m.partial_list(sorted)?;
    m.afford(5 * WORD * elements.len())?;
    let heap = &m.heap;
    let keyed = |element: Word| match key {
        0 => Ok((element, element)),
        _ if !is_compound(element) => Err(Fault::expected("compound", element)),
        _ => Ok((heap.args(element).nth(key - 1).ok_or(Fault::Existence("argument", element))?, element)),
    };
    let mut keyed = elements.into_iter().map(keyed).collect::<Done<Vec<_>>>()?;
    let order =
        |a: &(Word, Word), b: &(Word, Word)| if descends { heap.compare(b.0, a.0) } else { heap.compare(a.0, b.0) };
    merge_sort(&mut keyed, |a, b| order(&a, &b).is_le());
    if !keeps_equals {
        keyed.dedup_by(|a, b| order(a, b).is_eq());
    }
    m.give_list(sorted, keyed.into_iter().map(|(_, element)| element).collect())
}
