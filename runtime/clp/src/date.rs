//! Dates, such as `2000-01-02` and `31/12/1999`, which look like arithmetic and are data.
//!
//! Only three integers that are written out make one. `Gross - Tax - Fee` is arithmetic whatever its variables hold.

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::clause::Cursor;
use daigo_kb::term::{Symbol, View};
use daigo_lang::{Atom, Shape, TermView, atom};
use daigo_meta::heap::GhcHeap;

const SEPARATORS: [Symbol; 2] = [Symbol::functor(atom::MINUS, 2), Symbol::functor(atom::SLASH, 2)];

/// The parts of `A-B-C` or `A/B/C`, where no variable stands for `A-B`.
#[inline]
pub fn parts(term: HeapTerm<'_>) -> Option<[HeapTerm<'_>; 3]> {
    let is_triple = SEPARATORS.contains(&Symbol(term.symbol())) && term.arg(0).symbol() == term.symbol();
    is_triple.then(|| [term.arg(0).arg(0), term.arg(0).arg(1), term.arg(1)])
}

/// Whether these are a year, a month and a day, or those two in either order and a year. One that is unknown fits.
pub fn fits(parts: [Option<i64>; 3]) -> bool {
    let (year, month, day) = (1000..=2999, 1..=12, 1..=31);
    [[&year, &month, &day], [&day, &month, &year], [&month, &day, &year]]
        .iter()
        .any(|ranges| ranges.iter().zip(parts).all(|(range, part)| part.is_none_or(|part| range.contains(&part))))
}

/// `term` has been walked, and its arguments have not.
#[inline]
pub fn is_date(term: HeapTerm<'_>) -> bool {
    parts(term).map(|parts| parts.map(HeapTerm::integer)).is_some_and(|parts| !parts.contains(&None) && fits(parts))
}

/// Whether a clause has a term that would look like a date if integers were put in the place of its variables.
pub fn could_form_date(code: Cursor<'_>) -> bool {
    code.0.windows(2).any(|pair| pair[0] == pair[1] && SEPARATORS.iter().any(|separator| separator.0.0 == pair[0]))
}

/// A term as arithmetic is to see it, with each date as an atom.
#[derive(Clone, Copy)]
pub struct Dated<'v, 'c, 'h>(pub View<'v, GhcHeap<'c, 'h>>);

impl TermView for Dated<'_, '_, '_> {
    #[inline]
    fn shape(self) -> Shape {
        if is_date(self.0.term) { Shape::Atom(name(self.0.term)) } else { self.0.shape() }
    }

    #[inline]
    fn arg(self, index: usize) -> Self {
        Dated(self.0.arg(index))
    }
}

#[cold]
fn name(date: HeapTerm<'_>) -> Atom {
    let parts = parts(date).into_iter().flatten().filter_map(HeapTerm::integer).map(|part| format!("{part:02}"));
    Atom::new(&Vec::from_iter(parts).join(date.signature().0))
}
