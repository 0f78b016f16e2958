//! Clauses side by side in memory, with their index.

use super::Run;
use super::trie::Trie;
use crate::clause::Clause;
use crate::term::{Heap, View};

/// Once it has been searched, no clause may be added.
#[derive(Default)]
pub struct Segment {
    code: Vec<u64>,
    ends: Vec<usize>,
    pub(super) rules: Vec<u32>,
    pub(super) cutting: Vec<u32>,
    trie: Trie,
}

impl Segment {
    pub fn push(&mut self, clause: Clause<'_>) {
        let number = self.len() as u32;
        self.rules.extend(clause.is_rule().then_some(number));
        self.cutting.extend(clause.cuts().then_some(number));
        self.code.extend_from_slice(clause.0);
        self.ends.push(self.code.len());
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline]
    pub fn clause(&self, number: u32) -> Clause<'_> {
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        Clause(&self.code[start..self.ends[number as usize]])
    }

    #[inline]
    pub fn clauses(&self) -> impl Iterator<Item = Clause<'_>> {
        (0..self.len() as u32).map(|number| self.clause(number))
    }

    #[inline]
    pub(super) fn select<'s, H: Heap>(&'s self, goal: View<'_, H>, found: &mut impl FnMut(Run<'s>)) {
        self.trie.search(self, goal, found);
    }
}

impl<'c> FromIterator<Clause<'c>> for Segment {
    fn from_iter<I: IntoIterator<Item = Clause<'c>>>(clauses: I) -> Segment {
        let mut segment = Segment::default();
        clauses.into_iter().for_each(|clause| segment.push(clause));
        segment
    }
}
