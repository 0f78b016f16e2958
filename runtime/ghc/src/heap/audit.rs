//! Checks the heap's invariants after a collection, for tests.
#![allow(unsafe_code)]

use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashSet;

use super::space::Age;
use super::{Heap, Owner, Space, cell, may_point};

/// Where a pointer was found.
#[derive(Clone, Copy)]
struct Holder {
    /// The address of a cell, or 0 for a root.
    slot: usize,
    /// The heap to which that is private.
    within: Option<Owner>,
}

/// Panics unless all that these heaps' roots lead to is well formed, has left the condemned blocks, is remembered if it
/// must be, and is out of the reach of others if it is private.
///
/// # Safety
///
/// They must have just been swept, and be all the heaps that took part in that collection.
pub unsafe fn audit(heaps: &[&mut Heap]) {
    let (space, is_local) = (&heaps[0].space, heaps[0].collection.scope.is_local);
    let remembered: FxHashSet<_> = heaps.iter().flat_map(|heap| &heap.remembered).collect();
    let swept = |owner| heaps.iter().find(|heap| heap.owner == owner);
    let mut pending = Vec::new();
    for heap in heaps {
        let own = heap.roots.own.iter().copied().chain(heap.suspended.iter().map(|goal| goal.word()));
        pending.extend(own.map(|word| (Holder { slot: 0, within: Some(heap.owner) }, word)));
        let shared = [&heap.roots.shared, &heap.roots.late, &heap.roots.weak].into_iter().flatten();
        pending.extend(shared.map(|&word| (Holder { slot: 0, within: None }, word)));
        let is_astray = |&slot: &usize| space.block(slot).is_private() && space.block(slot).owner() != heap.owner;
        assert!(is_local || !heap.remembered.iter().any(is_astray), "another heap's private cell is remembered");
    }
    let mut seen = FxHashSet::default();
    while let Some((Holder { slot, within }, word)) = pending.pop() {
        assert!(!word.is(Tag::Moved), "a forwarding word is still reachable, at {slot:#x}");
        if !(may_point(word) && space.contains(word.address())) {
            continue;
        }
        let block = space.block(word.address());
        if let Some(heap) = swept(block.owner()) {
            assert!(block.is(Age::Aged) || block.is(Age::Old), "{word:?} at {slot:#x} points at freed memory");
            assert!(!heap.is_private(word) || within == Some(heap.owner), "{word:?} is private, but is at {slot:#x}");
        }
        // Another worker may be about to remember a cell that is not private.
        let is_settled = !is_local || within == Some(heaps[0].owner);
        let crosses = is_settled && space.block(slot).is(Age::Old) && block.is_young();
        assert!(!crosses || remembered.contains(&slot), "the old cell {slot:#x} is not remembered");
        if seen.insert(word) {
            let within = block.is_private().then(|| block.owner());
            pending.extend(cells(space, word).map(|(slot, word)| (Holder { slot, within }, word)));
        }
    }
}

/// The cells of an object that may hold pointers, with their contents.
fn cells(space: &Space, object: Word) -> impl Iterator<Item = (usize, Word)> {
    let load = move |address| {
        assert!(space.block(address).is_in_use(), "{object:?} reaches past its block");
        // SAFETY: the address lies in a block that is in use.
        unsafe { cell::load(address) }
    };
    let first = load(object.address());
    let words = match object.tag() {
        Tag::Ref => 1,
        Tag::List => 2,
        Tag::Unbound if first.is(Tag::Struct) => 2,
        Tag::Boxed => {
            assert!(first.is(Tag::Int), "{object:?} has the header {first:?}");
            if first.box_kind().has_pointer() { 1 + first.box_length() } else { 0 }
        }
        _ => {
            assert!(first.is(Tag::Atom) && first.arity() > 0, "{object:?} has the functor {first:?}");
            1 + first.arity()
        }
    };
    (object.address()..).step_by(WORD).take(words).map(move |slot| (slot, load(slot)))
}
