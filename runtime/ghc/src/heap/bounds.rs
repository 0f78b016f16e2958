//! In a debug build, a worker checks that each cell it touches lies in a block that is in use, or among the constants.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;

use super::space::Table;
use super::{Heap, Space, Statics};

thread_local! {
    static TABLE: Cell<Table> = const { Cell::new(Table::EMPTY) };
    /// In the order of their addresses. `None` on a thread that is no worker.
    static CONSTANTS: RefCell<Option<Vec<Range<usize>>>> = const { RefCell::new(None) };
}

/// This thread's accesses are checked until it is dropped.
pub struct Bounds {
    /// It keeps the table mapped.
    _space: Arc<Space>,
}

impl Bounds {
    pub fn enforce(heap: &Heap, statics: &Statics) -> Option<Bounds> {
        cfg!(debug_assertions).then(|| {
            let mut constants = Vec::from_iter(statics.ranges());
            constants.sort_unstable_by_key(|range| range.start);
            TABLE.set(heap.space.table);
            CONSTANTS.set(Some(constants));
            Bounds { _space: heap.space.clone() }
        })
    }
}

impl Drop for Bounds {
    fn drop(&mut self) {
        TABLE.set(Table::EMPTY);
        CONSTANTS.set(None);
    }
}

#[inline(always)]
pub(super) fn check(address: usize) {
    if cfg!(debug_assertions) && !TABLE.get().block(address).is_in_use() {
        expect_constant(address);
    }
}

#[cold]
#[inline(never)]
fn expect_constant(address: usize) {
    let is_constant = |ranges: &Vec<Range<usize>>| {
        ranges.get(ranges.partition_point(|range| range.end <= address)).is_some_and(|range| range.start <= address)
    };
    assert!(CONSTANTS.with_borrow(|all| all.as_ref().is_none_or(is_constant)), "{address:#x} is outside the heap");
}

#[cfg(all(test, debug_assertions, not(feature = "loom")))]
mod tests {
    use std::panic::catch_unwind;

    use daigo_lang::Number;

    use super::*;
    use crate::heap::Allocator;

    #[test]
    fn only_blocks_in_use_and_constants_pass() {
        let (space, mut statics) = (Arc::new(Space::reserve(1 << 20, 2, 1 << 17, 0).unwrap()), Statics::default());
        let (mut heap, constant) = (Heap::new(&space, 0), statics.number(&Number::Float(0.5)));
        heap.resize_nursery(1 << 17);
        let bounds = Bounds::enforce(&heap, &statics);
        let passes = |address| catch_unwind(|| check(address)).is_ok();
        assert!(passes(heap.variable().address()) && passes(constant.address()));
        assert!(!passes(space.nursery_start(1)) && !passes(std::ptr::from_ref(&heap).addr()));
        drop(bounds);
        assert!(passes(space.nursery_start(1)));
    }
}
