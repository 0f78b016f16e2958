//! A knowledge base has no strings. To it one is `'$string'(Byte, ...)`, or `'$string'([])` if it is empty, and such a
//! term comes back as the string.

use std::collections::HashMap;

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::term::Symbol;
use daigo_lang::{MAX_ARITY, Number, Shape, Term, atom};

/// `None` if it is too long.
pub fn symbol(string: HeapTerm<'_>) -> Option<Symbol> {
    let length = string.sequence()?.length();
    (length <= MAX_ARITY).then(|| Symbol::functor(atom::STRING, length.max(1)))
}

#[cold]
pub fn arg(string: HeapTerm<'_>, index: usize) -> HeapTerm<'_> {
    string.sequence().and_then(|bytes| bytes.get(index)).unwrap_or(atom::NIL.into())
}

/// The bytes that these arguments of `'$string'` spell, if they do.
pub fn spelt(args: impl ExactSizeIterator<Item = Shape>) -> Option<Vec<u8>> {
    let is_alone = args.len() == 1;
    let byte = |arg| match arg {
        Shape::Number(Number::Int(code)) => u8::try_from(code).ok(),
        _ => None,
    };
    args.filter(|arg| !(is_alone && *arg == atom::NIL.into())).map(byte).collect()
}

/// A copy in which each string is one again. `None` if there is none.
pub fn restored(term: &Term) -> Option<Term> {
    let (mut copy, mut known) = (None, HashMap::new());
    for (index, cell) in term.cells().iter().enumerate() {
        if let Shape::Compound { name: atom::STRING, arity, at } = *cell {
            let copy = copy.get_or_insert_with(|| term.clone());
            let args = term.cells()[at..][..arity as usize].iter().cloned();
            let string = known.entry(at).or_insert_with(|| spelt(args).map_or(cell.clone(), |it| copy.string(&it)));
            copy.cells_mut()[index] = string.clone();
        }
    }
    copy
}
