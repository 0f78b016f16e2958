//! As much of a term as a person wants to see, at a cost that does not depend on its size.

use std::collections::VecDeque;

use daigo_lang::{Shape, Term, TermView, atom};
use rustc_hash::FxHashMap;

use crate::string;

/// A copy of about `cells` cells, breadth first, with `...` for the rest. Variables keep their numbers.
pub fn sketch<T: TermView>(term: T, cells: usize) -> Term {
    let (mut copy, mut copies) = (Term::from(atom::NIL), FxHashMap::default());
    let mut pending = VecDeque::from([(0, term)]);
    while let Some((place, term)) = pending.pop_front() {
        let first = copy.cells().len();
        copy.cells_mut()[place] = match term.shape() {
            Shape::Compound { at, .. } if let Some(known) = copies.get(&at) => Shape::clone(known),
            Shape::Compound { .. } if first > cells => atom::ELLIPSIS.into(),
            Shape::Compound { name, arity, at } => {
                pending.extend((first..).zip(term.args().take(cells)));
                let shown = std::iter::repeat_n(atom::ELLIPSIS.into(), (arity as usize).min(cells + 1));
                copies.entry(at).or_insert(copy.compound(name, shown)).clone()
            }
            Shape::String { .. } => copy.string(&abridged(&term.bytes().unwrap_or_default(), cells)),
            atomic => atomic,
        };
    }
    copy
}

/// Up to so many characters of a string, with `...` for the rest.
fn abridged(bytes: &[u8], characters: usize) -> Vec<u8> {
    let (shown, rest) = bytes.split_at(string::offset(bytes, characters));
    [shown, if rest.is_empty() { b"" } else { b"..." }].concat()
}
