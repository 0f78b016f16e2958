//! Clauses in order. A list grows at both ends and never loses a clause, so a position in it stays good.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use daigo_host::threads::lock;

use super::{Clause, Cursor};

/// Cursors share it with the table.
#[derive(Default)]
pub struct List {
    /// The position of the first.
    first: isize,
    clauses: VecDeque<Arc<Clause>>,
}

impl List {
    pub fn get(&self, position: isize) -> &Arc<Clause> {
        &self.clauses[(position - self.first) as usize]
    }
}

/// The living clauses of a table, or those that have one key.
pub enum Bucket {
    /// Most buckets of an index, which then need no list.
    One(Arc<Clause>),
    Many {
        list: Arc<Mutex<List>>,
        /// All outside these positions are erased.
        alive: Range<isize>,
        count: usize,
    },
}

impl Default for Bucket {
    fn default() -> Bucket {
        Bucket::of(VecDeque::new())
    }
}

impl Bucket {
    fn of(clauses: VecDeque<Arc<Clause>>) -> Bucket {
        let count = clauses.len();
        Bucket::Many { list: Arc::new(Mutex::new(List { first: 0, clauses })), alive: 0..count as isize, count }
    }

    pub fn len(&self) -> usize {
        match self {
            Bucket::One(_) => 1,
            Bucket::Many { count, .. } => *count,
        }
    }

    #[inline]
    pub fn cursor(&self, generation: u64) -> Cursor {
        match self {
            Bucket::One(clause) => Cursor::One(clause.clone()),
            Bucket::Many { list, alive, .. } => {
                Cursor::List { list: list.clone(), positions: alive.clone(), generation }
            }
        }
    }

    /// A typical clause, as those at the ends are often special. It may have been erased.
    pub fn middle(&self) -> Option<Arc<Clause>> {
        match self {
            Bucket::One(clause) => Some(clause.clone()),
            Bucket::Many { list, alive, .. } => alive.clone().nth(alive.len() / 2).map(|at| lock(list).get(at).clone()),
        }
    }

    pub fn clauses(&self) -> VecDeque<Arc<Clause>> {
        match self {
            Bucket::One(clause) => [clause.clone()].into(),
            Bucket::Many { list, .. } => lock(list).clauses.iter().filter(|it| !it.is_erased()).cloned().collect(),
        }
    }

    pub fn add(&mut self, clause: &Arc<Clause>, is_first: bool) {
        let Bucket::Many { list, alive, count } = self else {
            *self = Bucket::of(self.clauses());
            return self.add(clause, is_first);
        };
        // A stack that no cursor reads need not keep what has been popped.
        let is_unread = Arc::strong_count(list) == 1;
        let List { first, clauses } = &mut *lock(list);
        if is_unread {
            clauses.truncate((alive.end - *first) as usize);
            clauses.drain(..(alive.start - *first) as usize);
            *first = alive.start;
        }
        if is_first {
            clauses.push_front(clause.clone());
            *first -= 1;
            alive.start = *first;
        } else {
            clauses.push_back(clause.clone());
            alive.end = *first + clauses.len() as isize;
        }
        *count += 1;
    }

    /// One of its clauses has been erased. False if none is left.
    pub fn note_erased(&mut self) -> bool {
        let Bucket::Many { list, alive, count } = self else { return false };
        *count -= 1;
        let (list, count) = (lock(list), *count);
        while alive.start < alive.end && list.get(alive.start).is_erased() {
            alive.start += 1;
        }
        while alive.start < alive.end && list.get(alive.end - 1).is_erased() {
            alive.end -= 1;
        }
        let is_mostly_dead = list.clauses.len() > 2 * count + 8;
        drop(list);
        // Cursors go on with the old list.
        if is_mostly_dead {
            *self = Bucket::of(self.clauses());
        }
        count > 0
    }
}
