//! A persistent array on the GHC heap, with a term for some of a branch's variables.
//!
//! It is a tree of leaves, copied along a path when it changes. Nearly all changes are to young variables, so the
//! highest leaf is kept outside the tree, as the tail.

use daigo_ghc::primitive::{Call, HeapTerm};
use daigo_lang::{TermView, atom};
use daigo_term::word::Word;
use smallvec::SmallVec;

use crate::count::{as_count, count};

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;
const NODE: Word = Word::functor(atom::BRANCH.index(), WIDTH);
/// What an empty slot holds: a variable that nothing can name.
const EMPTY: Word = Word::dollar(u64::MAX >> 4);
/// The height of the tree is the low bits of `Shape`, and the tail's index the rest.
const HEIGHT_BITS: u32 = 5;
const MAX_HEIGHT: u32 = 19;

#[derive(Clone, Copy)]
pub struct Array<'h> {
    /// At height 0 it is leaf 0.
    tree: HeapTerm<'h>,
    height: u32,
    tail: HeapTerm<'h>,
    tail_index: u64,
}

#[inline(always)]
fn slot(node: HeapTerm<'_>, index: u64) -> Option<HeapTerm<'_>> {
    node.arg_of(NODE, index as usize % WIDTH)
}

#[inline(always)]
fn slots(node: HeapTerm<'_>) -> [HeapTerm<'_>; WIDTH] {
    if node.symbol() == NODE {
        std::array::from_fn(|index| node.arg(index))
    } else {
        [HeapTerm::constant(EMPTY); WIDTH]
    }
}

/// A copy of the path from a node at this height down to a new leaf.
fn path<'h>(call: &mut Call<'h>, node: HeapTerm<'h>, height: u32, index: u64, leaf: HeapTerm<'h>) -> HeapTerm<'h> {
    let Some(below) = height.checked_sub(1) else { return leaf };
    let (mut children, child) = (slots(node), (index >> (BITS * below)) as usize % WIDTH);
    children[child] = path(call, children[child], below, index, leaf);
    call.compound(atom::BRANCH, &children)
}

impl Default for Array<'_> {
    fn default() -> Self {
        Array { tree: atom::NIL.into(), height: 0, tail: atom::NIL.into(), tail_index: 0 }
    }
}

impl<'h> Array<'h> {
    /// The inverse of [`Array::terms`].
    #[inline(always)]
    pub fn of([shape, tree, tail]: [HeapTerm<'h>; 3]) -> Option<Array<'h>> {
        let shape = as_count(shape)?;
        let height = (shape as u32 % (1 << HEIGHT_BITS)).min(MAX_HEIGHT);
        Some(Array { tree, height, tail, tail_index: shape >> HEIGHT_BITS })
    }

    /// `Shape`, `Tree` and `Tail`.
    #[inline(always)]
    pub fn terms(&self) -> [HeapTerm<'h>; 3] {
        [count(self.tail_index << HEIGHT_BITS | u64::from(self.height)), self.tree, self.tail]
    }

    #[inline(always)]
    fn leaf(&self, index: u64) -> Option<HeapTerm<'h>> {
        if index == self.tail_index {
            return Some(self.tail);
        }
        if index > self.tail_index || index >> (BITS * self.height) != 0 {
            return None;
        }
        let mut node = self.tree;
        for level in (0..self.height).rev() {
            node = slot(node, index >> (BITS * level))?;
        }
        Some(node)
    }

    #[inline(always)]
    pub fn get(&self, variable: u64) -> Option<HeapTerm<'h>> {
        slot(self.leaf(variable >> BITS)?, variable).filter(|&value| value != HeapTerm::constant(EMPTY))
    }

    #[inline]
    pub fn extend(&mut self, call: &mut Call<'h>, bindings: &[(u64, HeapTerm<'h>)]) {
        if let [only] = *bindings {
            return self.set(call, &[only]);
        }
        let mut sorted: SmallVec<[_; 4]> = bindings.iter().copied().collect();
        sorted.sort_unstable_by_key(|&(variable, _)| variable);
        sorted.chunk_by(|a, b| a.0 >> BITS == b.0 >> BITS).for_each(|leaf| self.set(call, leaf));
    }

    /// Adds bindings whose variables all lie in one leaf.
    #[inline]
    fn set(&mut self, call: &mut Call<'h>, bindings: &[(u64, HeapTerm<'h>)]) {
        let index = bindings[0].0 >> BITS;
        let mut leaf = slots(self.leaf(index).unwrap_or(atom::NIL.into()));
        bindings.iter().for_each(|&(variable, value)| leaf[variable as usize % WIDTH] = value);
        let leaf = call.compound(atom::BRANCH, &leaf);
        match index.cmp(&self.tail_index) {
            std::cmp::Ordering::Less => self.put_leaf(call, index, leaf),
            std::cmp::Ordering::Equal => self.tail = leaf,
            std::cmp::Ordering::Greater => {
                self.put_leaf(call, self.tail_index, self.tail);
                (self.tail, self.tail_index) = (leaf, index);
            }
        }
    }

    /// Puts a leaf in the tree, which grows as high as that takes.
    fn put_leaf(&mut self, call: &mut Call<'h>, index: u64, leaf: HeapTerm<'h>) {
        while index >> (BITS * self.height) != 0 {
            (self.tree, self.height) = (path(call, atom::NIL.into(), 1, 0, self.tree), self.height + 1);
        }
        self.tree = path(call, self.tree, self.height, index, leaf);
    }
}
