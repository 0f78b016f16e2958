//! One line of a search, as a term on the GHC heap.
//!
//! ```text
//!  '$branch'(Search, Next, History, Shape, Tree, Tail)
//! ```
//!
//! Each branch numbers its own variables, from 0 up to `Next`. So no two workers ever share a counter, and the bindings
//! can be a persistent array: a tree of leaves, copied along a path when it changes. Nearly all bindings are of young
//! variables, so the highest leaf is kept outside the tree, as `Tail`.

use daigo_ghc::primitive::{Call, Done, HeapTerm};
use daigo_lang::{TermView, atom};
use daigo_rbu::term::Symbol;
use daigo_term::word::Word;
use smallvec::SmallVec;

use super::heap::GhcUnifier;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;
const NODE: Word = Word::functor(atom::BRANCH.index(), WIDTH);
const BRANCH: Word = Word::functor(atom::BRANCH.index(), 6);
/// What an empty slot holds: a variable that nothing can name.
const EMPTY: Word = Word::dollar(u64::MAX >> 4);
/// The height of the tree is the low bits of `Shape`, and the tail's index the rest.
const HEIGHT_BITS: u32 = 5;
const MAX_HEIGHT: u32 = 19;

#[derive(Clone, Copy)]
pub struct Branch<'h> {
    /// A list of the search's handle, and of the terms that its results are made from.
    pub search: HeapTerm<'h>,
    pub next: u64,
    pub history: Option<HeapTerm<'h>>,
    pub bindings: Bindings<'h>,
}

#[derive(Clone, Copy)]
pub struct Bindings<'h> {
    /// At height 0 it is leaf 0.
    tree: HeapTerm<'h>,
    height: u32,
    tail: HeapTerm<'h>,
    tail_index: u64,
}

#[inline(always)]
fn slot(node: HeapTerm<'_>, index: u64) -> Option<HeapTerm<'_>> {
    (node.symbol() == NODE).then(|| node.arg(index as usize % WIDTH))
}

#[inline(always)]
fn slots(node: HeapTerm<'_>) -> [HeapTerm<'_>; WIDTH] {
    if node.symbol() == NODE {
        std::array::from_fn(|index| node.arg(index))
    } else {
        [HeapTerm::constant(EMPTY); WIDTH]
    }
}

impl<'h> Bindings<'h> {
    #[inline(always)]
    fn leaf(&self, index: u64) -> Option<HeapTerm<'h>> {
        if index == self.tail_index {
            return Some(self.tail);
        }
        if index > self.tail_index || index >> (BITS * self.height) != 0 {
            return None;
        }
        (0..self.height).rev().try_fold(self.tree, |node, level| slot(node, index >> (BITS * level)))
    }

    #[inline(always)]
    pub fn get(&self, variable: u64) -> Option<HeapTerm<'h>> {
        slot(self.leaf(variable >> BITS)?, variable).filter(|&value| value != HeapTerm::constant(EMPTY))
    }

    /// Adds bindings whose variables all lie in one leaf.
    #[inline]
    fn set(&mut self, call: &mut Call<'h>, bindings: &[(u64, HeapTerm<'h>)]) {
        let index = bindings[0].0 >> BITS;
        let mut leaf = slots(self.leaf(index).unwrap_or(atom::NIL.into()));
        bindings.iter().for_each(|&(variable, value)| leaf[variable as usize % WIDTH] = value);
        let leaf = call.compound(atom::BRANCH, &leaf);
        match index.cmp(&self.tail_index) {
            std::cmp::Ordering::Less => self.plant(call, index, leaf),
            std::cmp::Ordering::Equal => self.tail = leaf,
            std::cmp::Ordering::Greater => {
                self.plant(call, self.tail_index, self.tail);
                (self.tail, self.tail_index) = (leaf, index);
            }
        }
    }

    fn plant(&mut self, call: &mut Call<'h>, index: u64, leaf: HeapTerm<'h>) {
        fn path<'h>(
            call: &mut Call<'h>,
            node: HeapTerm<'h>,
            height: u32,
            index: u64,
            leaf: HeapTerm<'h>,
        ) -> HeapTerm<'h> {
            let Some(below) = height.checked_sub(1) else { return leaf };
            let (mut children, child) = (slots(node), (index >> (BITS * below)) as usize % WIDTH);
            children[child] = path(call, children[child], below, index, leaf);
            call.compound(atom::BRANCH, &children)
        }
        while index >> (BITS * self.height) != 0 {
            (self.tree, self.height) = (path(call, atom::NIL.into(), 1, 0, self.tree), self.height + 1);
        }
        self.tree = path(call, self.tree, self.height, index, leaf);
    }
}

impl<'h> Branch<'h> {
    /// A branch without bindings.
    pub fn new(search: HeapTerm<'h>, next: u64, records: bool) -> Branch<'h> {
        let nil = atom::NIL.into();
        let bindings = Bindings { tree: nil, height: 0, tail: nil, tail_index: 0 };
        Branch { search, next, history: records.then_some(nil), bindings }
    }

    #[inline(always)]
    pub fn of(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Branch<'h>> {
        let count = |index| Symbol(term.arg(index).symbol()).as_int().and_then(|count| u64::try_from(count).ok());
        if term.symbol() == BRANCH
            && let (search, Some(next), history, Some(shape)) = (term.arg(0), count(1), term.arg(2), count(3))
            && search.symbol() == Word::CONS
        {
            let height = (shape as u32 % (1 << HEIGHT_BITS)).min(MAX_HEIGHT);
            let bindings = Bindings { tree: term.arg(4), height, tail: term.arg(5), tail_index: shape >> HEIGHT_BITS };
            return Ok(Branch { search, next, history: (history != atom::FALSE.into()).then_some(history), bindings });
        }
        Err(call.type_error("a branch", call.bound(term)?))
    }

    #[inline]
    pub fn handle(&self) -> HeapTerm<'h> {
        self.search.arg(0)
    }

    #[inline]
    pub fn term(&self, call: &mut Call<'h>) -> HeapTerm<'h> {
        let Bindings { tree, height, tail, tail_index } = self.bindings;
        let [next, shape] = [self.next, tail_index << HEIGHT_BITS | u64::from(height)]
            .map(|count| HeapTerm::constant(Symbol::count(count).0));
        call.compound(atom::BRANCH, &[self.search, next, self.history.unwrap_or(atom::FALSE.into()), shape, tree, tail])
    }

    /// The branch that has the unifier's new variables and bindings too.
    #[inline]
    pub fn extended(&self, unifier: &mut GhcUnifier<'_, 'h>, history: Option<HeapTerm<'h>>) -> Branch<'h> {
        let mut branch = Branch { next: unifier.next, history, ..*self };
        if let [only] = *unifier.made() {
            branch.bindings.set(unifier.heap.call, &[only]);
            return branch;
        }
        let mut made: SmallVec<[_; 4]> = unifier.made().iter().copied().collect();
        made.sort_unstable_by_key(|&(variable, _)| variable);
        made.chunk_by(|a, b| a.0 >> BITS == b.0 >> BITS).for_each(|leaf| branch.bindings.set(unifier.heap.call, leaf));
        branch
    }
}
