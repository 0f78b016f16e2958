//! Clauses side by side in memory, with their index.

use super::Run;
use super::trie::{Heads, Trie};
use crate::clause::Clause;
use crate::term::{Heap, View};

/// The words of a block, unless one clause is larger. A single array would leave as much garbage as it holds by
/// growing.
const BLOCK: usize = 1 << 16;

/// Once it has been searched, no clause may be added.
#[derive(Default)]
pub struct Segment {
    blocks: Vec<Vec<u64>>,
    /// The block of each clause, and where in it the clause starts.
    starts: Vec<(u32, u32)>,
    pub(super) rules: Vec<u32>,
    pub(super) cutting: Vec<u32>,
    trie: Trie,
}

impl Segment {
    pub fn push(&mut self, clause: Clause<'_>) {
        let number = self.len() as u32;
        self.rules.extend(clause.is_rule().then_some(number));
        self.cutting.extend(clause.cuts().then_some(number));
        if self.blocks.last().is_none_or(|block| block.len() + clause.0.len() > BLOCK) {
            // Most relations are small, so the first block grows with its clauses.
            self.blocks.push(Vec::with_capacity(if self.blocks.is_empty() { 0 } else { BLOCK }));
        }
        let last = self.blocks.len() - 1;
        self.starts.push((last as u32, self.blocks[last].len() as u32));
        self.blocks[last].extend_from_slice(clause.0);
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    #[inline]
    pub fn clause(&self, number: u32) -> Clause<'_> {
        let (block, start) = self.starts[number as usize];
        let code = &self.blocks[block as usize];
        let next = self.starts.get(number as usize + 1).filter(|next| next.0 == block);
        Clause(&code[start as usize..next.map_or(code.len(), |next| next.1 as usize)])
    }

    #[inline]
    pub fn clauses(&self) -> impl Iterator<Item = Clause<'_>> {
        (0..self.len() as u32).map(|number| self.clause(number))
    }

    #[inline]
    pub(super) fn select<'s, H: Heap>(&'s self, goal: View<'_, H>, found: &mut impl FnMut(Run<'s>)) {
        self.trie.search(self, Run::all(self.len()), goal, found);
    }
}

impl Heads for Segment {
    fn visit(&self, number: u32, visit: &mut dyn FnMut(Clause<'_>)) {
        visit(self.clause(number));
    }
}

impl<'c> FromIterator<Clause<'c>> for Segment {
    fn from_iter<I: IntoIterator<Item = Clause<'c>>>(clauses: I) -> Segment {
        let mut segment = Segment::default();
        clauses.into_iter().for_each(|clause| segment.push(clause));
        segment
    }
}
