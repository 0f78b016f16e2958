//! The clauses of one dynamic predicate, with the indexes that goals have needed.
//!
//! A bound argument gets an index on its top at once. If that still leaves many clauses, and goals have been given several
//! times as many as the table holds, it gets one on all the parts that such a goal has in common with one of those clauses.

use std::sync::Arc;

use daigo_host::ledger::{Ledger, Reservation};
use daigo_term::word::{Tag, Word};

use super::index::{Candidates, Index, Key};
use super::list::Bucket;
use super::template::Template;
use super::{Clause, Cursor};
use crate::fault::Done;
use crate::heap::Heap;
use crate::machine::Machine;

/// Each index slows down every change, so a table has only so many on templates.
const MOST_TEMPLATES: usize = 16;
/// Building an index costs about as much as trying each clause so many times.
const PATIENCE: usize = 2;

pub struct Table {
    all: Bucket,
    indexes: Vec<Index>,
    /// How many clauses it has ever been given.
    added: i64,
    /// How many clauses the indexes have left to goals with bound arguments, since it last looked for a better one.
    unresolved: usize,
    /// How many of its clauses count against the budget.
    asserted: usize,
    reservation: Reservation,
    /// It has been given the loaded clauses with lower numbers than this.
    pub loaded: usize,
    pub is_abolished: bool,
}

impl Table {
    /// What it takes without clauses, with its predicate.
    pub const BYTES: usize = 1200;

    pub fn new(ledger: &Ledger) -> Table {
        let reservation = ledger.reserve(Table::BYTES);
        let (all, indexes) = Default::default();
        Table { all, indexes, added: 0, unresolved: 0, asserted: 0, reservation, loaded: 0, is_abolished: false }
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn add(&mut self, clause: Clause, is_first: bool) {
        (self.added, self.is_abolished) = (self.added + 1, false);
        let clause = &Arc::new(Clause { rank: if is_first { -self.added } else { self.added }, ..clause });
        self.all.add(clause, is_first);
        self.indexes.iter_mut().for_each(|index| index.add(clause, is_first));
        self.asserted += usize::from(clause.reservation.is_some());
        self.account();
    }

    pub fn note_erased(&mut self, clause: &Clause) {
        self.all.note_erased();
        self.indexes.iter_mut().for_each(|index| index.note_erased(clause));
        self.asserted -= usize::from(clause.reservation.is_some());
        self.account();
    }

    /// The ledger hears only of every few clauses, which is cheaper.
    #[inline]
    fn account(&mut self) {
        const STEP: usize = 8;
        let entries = self.indexes.len() * self.asserted.next_multiple_of(STEP);
        self.reservation.resize(Table::BYTES + entries * Index::BYTES_PER_CLAUSE);
    }

    /// Returns its place among the indexes.
    #[inline]
    fn index(&mut self, key: Key, machine: &Machine) -> Done<usize> {
        if let Some(place) = self.indexes.iter().position(|index| index.key == key) {
            return Ok(place);
        }
        machine.afford(self.asserted * Index::BYTES_PER_CLAUSE)?;
        self.indexes.push(Index::new(key, &self.all));
        self.account();
        Ok(self.indexes.len() - 1)
    }

    pub fn select(&mut self, machine: &Machine, goal: Word, generation: u64) -> Done<Cursor> {
        let (heap, few) = (&machine.heap, machine.program.thresholds.unindexed_clauses);
        // A table that has needed a template mostly needs it again, so those are asked first.
        let (mut best, mut fewest, mut is_bound) = (None, self.len(), false);
        for (place, index) in self.indexes.iter().enumerate().rev() {
            if fewest > few
                && matches!(index.key, Key::Parts(_))
                && let Some(found) = index.candidates(heap, goal).filter(|found| found.len() < fewest)
            {
                if found.len() <= few {
                    return Ok(found.cursor(generation));
                }
                (best, fewest) = (Some(place), found.len());
            }
        }
        for (argument, _) in heap.args(goal).enumerate().filter(|(_, arg)| !arg.is(Tag::Ref)) {
            if fewest <= few {
                break;
            }
            let place = self.index(Key::Argument(argument), machine)?;
            match self.indexes[place].candidates(heap, goal) {
                Some(found) if found.len() <= few => return Ok(found.cursor(generation)),
                Some(found) if found.len() < fewest => (best, fewest) = (Some(place), found.len()),
                _ => {}
            }
            is_bound = true;
        }
        self.unresolved += if is_bound { fewest } else { 0 };
        if self.unresolved > PATIENCE * self.len() {
            self.refine(machine, goal, best)?;
        }
        Ok(self.candidates(heap, goal, best).cursor(generation))
    }

    fn candidates(&self, heap: &Heap, goal: Word, index: Option<usize>) -> Candidates<'_> {
        let indexed = index.and_then(|place| self.indexes[place].candidates(heap, goal));
        indexed.unwrap_or(Candidates { keyed: Some(&self.all), open: None })
    }

    /// Adds an index for later goals like this one, unless the `best` so far already goes by all that they have bound.
    #[cold]
    fn refine(&mut self, machine: &Machine, goal: Word, best: Option<usize>) -> Done<()> {
        self.unresolved = 0;
        let Candidates { keyed, open } = self.candidates(&machine.heap, goal, best);
        let sample = keyed.into_iter().chain(open).max_by_key(|bucket| bucket.len()).and_then(Bucket::middle);
        let templates = self.indexes.iter().filter(|index| matches!(index.key, Key::Parts(_))).count();
        let Some(sample) = sample.filter(|_| templates < MOST_TEMPLATES) else { return Ok(()) };
        let template = Template::common(&machine.heap, goal, &sample.record, sample.head());
        if template.is_finer_than_a_top(&machine.heap, goal) {
            self.index(Key::Parts(template), machine)?;
        }
        Ok(())
    }
}
