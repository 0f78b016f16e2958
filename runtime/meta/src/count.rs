//! Natural numbers as terms, for the counters and indices that a branch keeps on the heap.

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::term::Symbol;

#[inline(always)]
pub fn count<'h>(n: u64) -> HeapTerm<'h> {
    HeapTerm::constant(Symbol::count(n).0)
}

#[inline(always)]
pub fn as_count(term: HeapTerm<'_>) -> Option<u64> {
    u64::try_from(Symbol(term.symbol()).as_int()?).ok()
}
