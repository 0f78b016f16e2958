//! The clauses that goals may change, with the logical update view: a goal sees them as they were when it was called.
//!
//! Only the leftmost branch reads or changes them. The others take the lock only to ask whether a predicate has a table.

mod access;
mod cursor;
mod index;
mod list;
mod table;
mod template;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

pub use cursor::{Cursor, Found};
use daigo_host::ledger::{Ledger, Reservation};
use daigo_host::threads::lock;
use daigo_kb::Knowledge;
use daigo_kb::relation::Relation;
use daigo_kb::term::Symbol;
use daigo_lang::atom;
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;
use table::Table;

use crate::fault::Done;
use crate::heap::{Heap, Record, Recorder};
use crate::machine::Machine;

pub const NECK: Word = Word::functor(atom::NECK.index(), 2);

#[derive(Default)]
pub struct Database {
    state: Mutex<State>,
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
    /// Of two clauses of a table, that with the lower rank comes first.
    rank: i64,
    /// Those that were loaded do not count against the budget.
    reservation: Option<Reservation>,
    /// The first generation that does not see it.
    erased: AtomicU64,
}

impl Clause {
    fn new(record: Box<Record>, reservation: Option<Reservation>) -> Clause {
        let at = |word: Word| word.address() / WORD;
        let is_rule = record[0].is(Tag::Struct) && record[at(record[0])] == NECK;
        let head = if is_rule { record[at(record[0]) + 1] } else { record[0] };
        let (functor, arguments) =
            if head.is(Tag::Struct) { (record[at(head)], at(head) as u32 + 1) } else { (head, 0) };
        Clause { record, functor, arguments, is_rule, rank: 0, reservation, erased: u64::MAX.into() }
    }

    /// Within the record, if it has arguments.
    fn head(&self) -> Word {
        Word::pointer(Tag::Struct, (self.arguments as usize - 1) * WORD)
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
}

impl Database {
    pub fn has(&self, functor: Word) -> bool {
        lock(&self.state).tables.contains_key(&functor)
    }

    /// How many clauses its table has, if it has one.
    pub fn size(&self, functor: Word) -> Option<usize> {
        lock(&self.state).tables.get(&functor).map(Table::len)
    }

    /// Each table's functor, and how many clauses it has.
    pub fn sizes(&self) -> FxHashMap<Word, usize> {
        lock(&self.state).tables.iter().map(|(&functor, table)| (functor, table.len())).collect()
    }

    /// Makes a table that starts with the clauses that were loaded.
    fn create(&self, functor: Word, loaded: Option<&Arc<Relation>>, ledger: &Ledger) -> Done<()> {
        let mut table = Table::new(ledger);
        loaded.map_or(Ok(()), |relation| table.load(relation))?;
        lock(&self.state).tables.insert(functor, table);
        Ok(())
    }

    /// Adds the clauses of these relations that have been loaded since their tables were made.
    pub fn catch_up(&self, knowledge: &Knowledge, grown: &[Symbol]) {
        let tables = &mut lock(&self.state).tables;
        for &functor in grown {
            // What has been added is in memory, and so can be read.
            let _ = tables.get_mut(&functor.0).zip(knowledge.relation(functor)).map(|(table, all)| table.load(all));
        }
    }

    /// Gives the clause back if it has no table.
    fn add(&self, clause: Clause, is_first: bool) -> Option<Clause> {
        let mut state = lock(&self.state);
        let Some(table) = state.tables.get_mut(&clause.functor) else { return Some(clause) };
        table.add(clause, is_first);
        None
    }

    pub fn erase(&self, found: &Found) {
        let Found::Stored(clause) = found else { return };
        let State { tables, generation } = &mut *lock(&self.state);
        if !clause.is_erased() {
            *generation += 1;
            clause.erased.store(*generation, Relaxed);
            tables.get_mut(&clause.functor).into_iter().for_each(|table| table.note_erased(clause));
        }
    }

    /// Forgets a table that has no clauses left.
    pub fn abolish(&self, functor: Word) {
        lock(&self.state).tables.get_mut(&functor).into_iter().for_each(|table| table.is_abolished = true);
    }

    pub fn is_abolished(&self, functor: Word) -> bool {
        lock(&self.state).tables.get(&functor).is_some_and(|table| table.is_abolished)
    }

    fn select(&self, machine: &Machine, head: Word, functor: Word) -> Option<Done<Cursor>> {
        let State { tables, generation } = &mut *lock(&self.state);
        Some(tables.get_mut(&functor).filter(|table| !table.is_abolished)?.select(machine, head, *generation))
    }
}

impl Table {
    fn load(&mut self, relation: &Relation) -> daigo_kb::Fallible<()> {
        let numbers = self.loaded..relation.numbers().end;
        if numbers.is_empty() {
            return Ok(());
        }
        let (mut heap, mut recorder) = (Heap::default(), Recorder::default());
        self.loaded = numbers.end;
        for number in numbers {
            let Some(term) = relation.visit(number, |clause| clause.term())? else { continue };
            self.add(Clause::new(recorder.record_flat(&mut heap, term.root()), None), false);
        }
        Ok(())
    }
}
