//! One step of unification, which binding and the tests of guards share.

use daigo_lang::TermView;
use daigo_term::Revisits;
use daigo_term::word::Tag;

use super::sequence::is_version;
use super::{HeapTerm, TermWord};

/// Two terms that are to be unified.
type Pair = (TermWord, TermWord);

/// Whether two different words that are not variables agree at the top. Adds their arguments to `pending`.
pub fn decompose(a: TermWord, b: TermWord, pending: &mut Vec<Pair>, revisits: &mut Revisits<Pair>) -> bool {
    match (a.tag(), b.tag()) {
        (Tag::Boxed, Tag::Boxed) => return a.has_same_box(b),
        (Tag::List, Tag::List) => {}
        (Tag::Struct, Tag::Struct) => match [a, b].map(TermWord::functor) {
            [Some(x), Some(y)] if is_version(x) || is_version(y) => {
                return decompose_versions(a, b, pending, revisits);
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
fn decompose_versions(a: TermWord, b: TermWord, pending: &mut Vec<Pair>, revisits: &mut Revisits<Pair>) -> bool {
    let (x, y) = (HeapTerm::new(a), HeapTerm::new(b));
    let agree = x.symbol() == y.symbol();
    if agree && !revisits.seen((a, b)) {
        pending.extend(x.args().zip(y.args()).map(|(x, y)| (x.0, y.0)).rev());
    }
    agree
}
