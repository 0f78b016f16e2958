//! The clauses that goals may change, with the logical update view: a goal sees them as they were when it was called.
//!
//! Only the leftmost branch reads or changes them. The others take the lock only to ask whether a predicate has a table.

mod access;
mod cursor;
mod list;
mod table;

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

pub use cursor::{Cursor, Found};
use daigo_lang::atom;
use daigo_rbu::Knowledge;
use daigo_rbu::relation::Relation;
use daigo_rbu::term::Symbol;
use daigo_term::threads::lock;
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;
use table::Table;

use crate::fault::Done;
use crate::heap::{Heap, Record, Recorder};

pub const NECK: Word = Word::functor(atom::NECK.index(), 2);

#[derive(Default)]
pub struct Database {
    state: Mutex<State>,
    bytes: AtomicUsize,
}

#[derive(Default)]
struct State {
    tables: FxHashMap<Word, Table>,
    /// How many clauses have been erased.
    generation: u64,
}

pub struct Clause {
    /// `Head :- Body`, or the head of a fact.
    record: Box<Record>,
    functor: Word,
    /// Where in the record the arguments of the head start.
    arguments: u32,
    is_rule: bool,
    /// Whether it counts against the budget, as those that were loaded do not.
    is_charged: bool,
    /// The first generation that does not see it.
    erased: AtomicU64,
}

impl Clause {
    fn new(record: Box<Record>, is_charged: bool) -> Arc<Clause> {
        let at = |word: Word| word.address() / WORD;
        let is_rule = record[0].is(Tag::Struct) && record[at(record[0])] == NECK;
        let head = if is_rule { record[at(record[0]) + 1] } else { record[0] };
        let (functor, arguments) =
            if head.is(Tag::Struct) { (record[at(head)], at(head) as u32 + 1) } else { (head, 0) };
        Arc::new(Clause { record, functor, arguments, is_rule, is_charged, erased: u64::MAX.into() })
    }

    /// As [`Heap::key`] would give it for an argument of the head.
    #[inline]
    fn key(&self, index: usize) -> Option<Word> {
        let word = self.record[self.arguments as usize + index];
        match word.tag() {
            Tag::Ref => None,
            Tag::Struct => Some(self.record[word.address() / WORD]),
            Tag::List => Some(Word::CONS),
            Tag::Boxed => Some(Word::pointer(Tag::Boxed, 0)),
            _ => Some(word),
        }
    }

    fn is_erased(&self) -> bool {
        self.erased.load(Relaxed) != u64::MAX
    }

    /// With its share of the lists and indexes.
    fn charge(&self) -> usize {
        if self.is_charged { size_of_val(&self.record[..]) + 128 } else { 0 }
    }
}

impl Database {
    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn has(&self, functor: Word) -> bool {
        lock(&self.state).tables.contains_key(&functor)
    }

    /// Each table's functor, and how many clauses it has.
    pub fn sizes(&self) -> FxHashMap<Word, usize> {
        lock(&self.state).tables.iter().map(|(&functor, table)| (functor, table.len())).collect()
    }

    /// Makes a table that starts with the clauses that were loaded.
    fn create(&self, functor: Word, loaded: Option<&Arc<Relation>>) -> Done<()> {
        let mut table = Table::default();
        loaded.map_or(Ok(()), |relation| table.load(relation))?;
        lock(&self.state).tables.insert(functor, table);
        Ok(())
    }

    /// Adds the clauses that have been loaded since each table was made.
    pub fn catch_up(&self, knowledge: &Knowledge) {
        for (&functor, table) in &mut lock(&self.state).tables {
            // What has been added is in memory, and so can be read.
            let _ = knowledge.relation(Symbol(functor)).map(|relation| table.load(relation));
        }
    }

    /// False if it has no table.
    fn add(&self, clause: &Arc<Clause>, is_first: bool) -> bool {
        let mut state = lock(&self.state);
        let Some(table) = state.tables.get_mut(&clause.functor) else { return false };
        table.add(clause, is_first);
        self.bytes.store(self.bytes() + clause.charge(), Relaxed);
        true
    }

    pub fn erase(&self, found: &Found) {
        let Found::Stored(clause) = found else { return };
        let State { tables, generation } = &mut *lock(&self.state);
        if !clause.is_erased() {
            *generation += 1;
            clause.erased.store(*generation, Relaxed);
            tables.get_mut(&clause.functor).into_iter().for_each(|table| table.note_erased(clause));
            self.bytes.store(self.bytes() - clause.charge(), Relaxed);
        }
    }

    /// Forgets a table that has no clauses left.
    pub fn abolish(&self, functor: Word) {
        lock(&self.state).tables.get_mut(&functor).into_iter().for_each(|table| table.is_abolished = true);
    }

    pub fn is_abolished(&self, functor: Word) -> bool {
        lock(&self.state).tables.get(&functor).is_some_and(|table| table.is_abolished)
    }

    fn select(&self, heap: &Heap, head: Word, functor: Word) -> Option<Cursor> {
        let State { tables, generation } = &mut *lock(&self.state);
        Some(tables.get_mut(&functor).filter(|table| !table.is_abolished)?.select(heap, head, *generation))
    }
}

impl Table {
    fn load(&mut self, relation: &Relation) -> daigo_rbu::Fallible<()> {
        let (mut heap, mut recorder) = (Heap::default(), Recorder::default());
        let mut skipped = std::mem::replace(&mut self.loaded, relation.len());
        relation.for_each(|_, clause| {
            match skipped.checked_sub(1) {
                Some(fewer) => skipped = fewer,
                None => heap.tentatively(|heap| {
                    let clause = heap.build(clause.term().root());
                    self.add(&Clause::new(recorder.record(heap, clause), false), false);
                }),
            }
            Ok(())
        })
    }
}
