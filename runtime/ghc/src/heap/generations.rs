//! Where a heap keeps what has survived a collection.
//!
//! ```text
//!                              the heap is private
//!                            ┌─────────────────────► private ─┐
//!  nursery ────► aged ───────┤                                │ the heap is exposed
//!     │                      └─────────────────────► old ◄────┘
//!     └───────────── exported ────────────────────────┘
//! ```

use std::ops::{Index, IndexMut};

use super::space::{Age, Block, Region};
use super::{Owner, Space};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Generation {
    Aged,
    /// Old, but known to no other worker.
    Private,
    Old,
}

pub(super) struct Generations([Region; 3]);

/// Where one collection of a heap takes the survivors.
#[derive(Clone, Copy)]
pub(super) struct Route {
    /// Whether other workers are running. Only this heap's private blocks are condemned then.
    pub is_local: bool,
    /// For those of the nursery, and for those of any other private block.
    pub new: Generation,
    pub private: Generation,
}

impl Route {
    pub const EXPORT: Route = Route { is_local: true, new: Generation::Old, private: Generation::Old };

    #[inline(always)]
    pub fn of(self, block: Block) -> Generation {
        match () {
            _ if block.is_new() => self.new,
            _ if block.is_private() => self.private,
            _ => Generation::Old,
        }
    }
}

impl Generations {
    pub fn new(owner: Owner) -> Generations {
        let old = Block::new(owner, Age::Old);
        Generations([Block::new(owner, Age::Aged), old.private(), old].map(Region::new))
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(Region::bytes).sum()
    }

    pub fn absorb(&mut self, other: Generations) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| own.absorb(other));
    }

    /// Makes the private old blocks ordinary ones.
    pub fn share(&mut self, space: &Space) {
        let [_, private, old] = &mut self.0;
        let region = private.relabel(old.block(), space);
        old.absorb(region);
    }
}

impl Index<Generation> for Generations {
    type Output = Region;

    #[inline(always)]
    fn index(&self, generation: Generation) -> &Region {
        &self.0[generation as usize]
    }
}

impl IndexMut<Generation> for Generations {
    #[inline(always)]
    fn index_mut(&mut self, generation: Generation) -> &mut Region {
        &mut self.0[generation as usize]
    }
}
