//! One step of unification, which binding and the tests of guards share.

use daigo_term::Revisits;
use daigo_term::word::Tag;

use super::TermWord;
use super::sequence::{Sequence, is_version};

/// Two terms that are to be unified.
type Pair = (TermWord, TermWord);

/// Whether two different words that are not variables agree at the top. Adds their arguments to `pending`.
pub fn decompose(a: TermWord, b: TermWord, pending: &mut Vec<Pair>, revisits: &mut Revisits<Pair>) -> bool {
    match (a.tag(), b.tag()) {
        (Tag::Boxed, Tag::Boxed) => return a.has_same_box(b),
        (Tag::List, Tag::List) => {}
        (Tag::Struct, Tag::Struct) => match [a, b].map(TermWord::functor) {
            [Some(x), Some(y)] if is_version(x) || is_version(y) => {
                return decompose_vectors(a, b, pending, revisits);
            }
            [x, y] if x == y => {}
            _ => return false,
        },
        _ => return false,
    }
    if !revisits.seen((a, b)) {
        pending.extend(a.args().rev().zip(b.args().rev()));
    }
    true
}

#[cold]
fn decompose_vectors(a: TermWord, b: TermWord, pending: &mut Vec<Pair>, revisits: &mut Revisits<Pair>) -> bool {
    match Sequence::of(a).zip(Sequence::of(b)).filter(|(x, y)| x.length() == y.length()) {
        Some((x, y)) => {
            if !revisits.seen((a, b)) {
                pending.extend(x.elements().into_iter().zip(y.elements()).rev());
            }
            true
        }
        None => false,
    }
}
