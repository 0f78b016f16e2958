//! The order in which the facts of a relation of best values trigger their actions.
//!
//! Round by round, as Bellman and Ford go, all workers have much to do, but along a chain each value may be bettered once
//! for each link. Best first, as Dijkstra goes, betters none, unless the rules can make a better value from a worse one.
//! The two ways take turns with equal shares of work, so the whole costs a small multiple of the better.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use daigo_kb::packed::{Pool, Value};
use smallvec::SmallVec;

use crate::storage::Table;

/// A turn lasts until there have been so many deltas for each fact of the relation.
const TURN: usize = 4;

pub struct Agenda<'a> {
    rule: Ranking<'a>,
    /// The white deltas that have triggered nothing yet.
    waiting: BinaryHeap<Waiting<'a>>,
    is_best_first: bool,
    /// The deltas of this turn.
    spent: usize,
}

#[derive(Clone, Copy)]
struct Ranking<'r> {
    pool: &'r Pool,
    column: usize,
    better: Ordering,
}

struct Waiting<'w>(SmallVec<[Value; 4]>, Ranking<'w>);

impl Ord for Waiting<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let Ranking { pool, column, better } = self.1;
        let order = pool.compare(self.0[column], other.0[column]);
        if better.is_gt() { order } else { order.reverse() }
    }
}

impl PartialOrd for Waiting<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Waiting<'_> {}

impl<'a> Agenda<'a> {
    pub fn new(pool: &'a Pool, column: usize, better: Ordering) -> Agenda<'a> {
        Agenda { rule: Ranking { pool, column, better }, waiting: BinaryHeap::new(), is_best_first: false, spent: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.waiting.capacity() * size_of::<Waiting<'_>>()
    }

    /// Takes in the facts of a relation that are `fresh`, and gives those that are to trigger now.
    pub fn next(&mut self, fresh: Table, relation: &Table) -> Table {
        if self.spent > TURN * relation.len() {
            (self.is_best_first, self.spent) = (!self.is_best_first, 0);
        }
        if !self.is_best_first && self.is_empty() {
            self.spent += fresh.len();
            return fresh;
        }
        let (width, rule, mut rows) = (relation.width, self.rule, Vec::new());
        fresh.for_each_block(|block| self.waiting.extend(block.chunks_exact(width).map(|it| Waiting(it.into(), rule))));
        while let Some(Waiting(row, _)) = self.waiting.peek()
            && (rows.is_empty() || !self.is_best_first || row[rule.column] == rows[rule.column])
        {
            if relation.holds(row) {
                rows.extend_from_slice(row);
            }
            self.waiting.pop();
        }
        self.spent += rows.len() / width;
        Table::of_blocks(width, &[rows.into()], relation.parts.len())
    }
}
