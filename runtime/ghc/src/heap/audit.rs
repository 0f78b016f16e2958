//! Checks the heap's invariants after a collection, for tests.
#![allow(unsafe_code)]

use daigo_term::word::{Tag, WORD};
use rustc_hash::FxHashSet;

use super::space::Age;
use super::trace::may_point;
use super::{Heap, cell};

/// Panics unless everything reachable is well formed, has left the condemned blocks, and is remembered if it must be.
///
/// # Safety
///
/// No worker may be running.
pub unsafe fn audit(heaps: &[&mut Heap]) {
    let space = &heaps[0].space;
    let remembered: FxHashSet<_> = heaps.iter().flat_map(|heap| &heap.remembered).collect();
    let roots =
        heaps.iter().flat_map(|heap| heap.roots.iter().copied().chain(heap.suspended.iter().map(|goal| goal.word())));
    let mut pending: Vec<_> = roots.map(|word| (0, word)).collect();
    let mut seen = FxHashSet::default();
    while let Some((slot, word)) = pending.pop() {
        assert!(!word.is(Tag::Moved), "a forwarding word is still reachable, at {slot:#x}");
        let address = word.address();
        if !(may_point(word) && space.contains(address)) {
            continue;
        }
        let block = space.block(address);
        assert!(block.is(Age::Aged) || block.is(Age::Old), "{word:?} at {slot:#x} points at freed memory");
        let crosses = space.block(slot).is(Age::Old) && block.is(Age::Aged);
        assert!(!crosses || remembered.contains(&slot), "the old cell {slot:#x} is not remembered");
        if !seen.insert(word) {
            continue;
        }
        let load = |address| {
            assert!(space.block(address).is_in_use(), "{word:?} reaches past its block");
            // SAFETY: the address lies in a block that is in use, which no worker is changing.
            unsafe { cell::load(address) }
        };
        let first = load(address);
        let words = match word.tag() {
            Tag::Ref => 1,
            Tag::List => 2,
            Tag::Unbound if first.is(Tag::Struct) => 2,
            Tag::Boxed => {
                assert!(first.is(Tag::Int), "{word:?} has the header {first:?}");
                if first.box_kind().has_pointer() { 1 + first.box_length() } else { 0 }
            }
            _ => {
                assert!(first.is(Tag::Atom) && first.arity() > 0, "{word:?} has the functor {first:?}");
                1 + first.arity()
            }
        };
        pending.extend((address..).step_by(WORD).take(words).map(|slot| (slot, load(slot))));
    }
}
