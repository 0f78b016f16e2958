//! Changes to a store. Each is one transaction, so it is made whole or not at all.

use std::fs::File;
use std::sync::Arc;

use heed::{PutFlags, RwTxn};
use rustc_hash::{FxHashMap, FxHashSet};

use super::codec::{self, Entry};
use super::file::StoreFile;
use super::key::{self, Key, Kind};
use super::read;
use crate::clause::{Clause, Pattern};
use crate::load::PROGRESS_EVERY;
use crate::{Fallible, Knowledge, refuse};

/// The only one at work on its store, for as long as it lives.
pub struct Writer<'s> {
    file: &'s Arc<StoreFile>,
    _lock: File,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Added {
    pub clauses: usize,
    /// Variants of a clause that was in the store, or came earlier.
    pub duplicates: usize,
}

/// The keys that lead to a clause, besides that of the clause itself.
fn index_keys(relation: u32, number: u32, clause: Clause<'_>, value: &[u8]) -> impl Iterator<Item = Key> {
    let mut code = clause.cursor();
    let arguments = (0..=u8::MAX).take(code.symbol().arity().min(key::INDEXED_ARGUMENTS)).map(move |position| {
        let mut key = key::with(key::of(Kind::Index, relation), &[position]);
        if key::add_symbols(&mut key, codec::preorder(code)) {
            key.extend(key::VARIABLE);
        }
        code.skip(1);
        key
    });
    let rule = clause.is_rule().then(|| key::of(Kind::Rule, relation));
    arguments.chain([key::digest(relation, value)]).chain(rule).map(move |key| key::numbered(key, number))
}

impl<'s> Writer<'s> {
    pub(super) fn new(file: &'s Arc<StoreFile>) -> Fallible<Writer<'s>> {
        Ok(Writer { file, _lock: file.lock_for_writing()? })
    }

    /// What the store holds, which nobody else can change meanwhile.
    pub fn knowledge(&self) -> Fallible<Knowledge> {
        read::knowledge(self.file)
    }

    fn transact<R>(self, change: impl FnOnce(&mut Change<'_>) -> Fallible<R>) -> Fallible<R> {
        let (file, unwritable) = (self.file, |cause| self.file.unwritable(&cause));
        let attempt = || {
            let txn = file.env().write_txn().map_err(unwritable)?;
            let entries = read::entries(file, &txn).map_err(unwritable)?.ok_or_else(|| file.damaged())?;
            let mut work =
                Change { file, txn, entries: entries.into_iter().map(|entry| (entry.indicator, entry)).collect() };
            let result = change(&mut work)?;
            file.commit(work.txn).map_err(unwritable).map(|()| result)
        };
        file.guarded(attempt).inspect_err(|_| _ = file.trim())
    }

    /// Puts each clause after those of its relation, unless a variant of it is there. `progress` hears how many are
    /// done.
    pub fn add(self, knowledge: &Knowledge, progress: &dyn Fn(usize)) -> Fallible<Added> {
        self.transact(|change| {
            let (mut added, mut keys) = (Added::default(), Vec::new());
            for (indicator, relation) in knowledge.relations() {
                let id = change.entries.len() as u32;
                let before = *change.entries.entry(indicator).or_insert(Entry { id, indicator, clauses: 0, next: 0 });
                let (mut entry, mut new) = (before, FxHashSet::default());
                relation.for_each(|_, clause| {
                    let done = added.clauses + added.duplicates;
                    if done.is_multiple_of(PROGRESS_EVERY) {
                        progress(done);
                    }
                    let value = codec::encode(clause);
                    if new.contains(&value) || (before.clauses > 0 && change.find(entry.id, &value)?.is_some()) {
                        added.duplicates += 1;
                        return Ok(());
                    }
                    if entry.next == u32::MAX {
                        return refuse(format!(
                            "{indicator} has had {} clauses, which is the most in one store",
                            u32::MAX
                        ));
                    }
                    change.put(&key::numbered(key::of(Kind::Clause, entry.id), entry.next), &value)?;
                    keys.extend(index_keys(entry.id, entry.next, clause, &value));
                    new.insert(value);
                    (entry.next, entry.clauses, added.clauses) = (entry.next + 1, entry.clauses + 1, added.clauses + 1);
                    Ok(())
                })?;
                change.entries.insert(indicator, entry);
            }
            // In order, each page is touched once.
            keys.sort_unstable();
            keys.iter().try_for_each(|key| change.put(key, &[]))?;
            for (functor, names) in &knowledge.script.columns {
                let entry = functor.indicator().and_then(|indicator| change.entries.get(&indicator));
                let key = entry.map(|entry| key::of(Kind::Names, entry.id));
                key.into_iter().try_for_each(|key| change.put(&key, names.join("\0").as_bytes()))?;
            }
            knowledge.relations().try_for_each(|(indicator, _)| change.describe(change.entries[&indicator]))?;
            Ok(added)
        })
    }

    /// Returns how many clauses it removed. Their relations stay defined.
    pub fn remove(self, patterns: &[Pattern]) -> Fallible<usize> {
        let knowledge = self.knowledge()?;
        self.transact(|change| {
            let mut removed = 0;
            for pattern in patterns {
                let found = knowledge.relation(pattern.relation.into()).zip(change.entries.get(&pattern.relation));
                let Some((relation, &(mut entry))) = found else { continue };
                let mut keys = Vec::new();
                pattern.for_each(relation, |_, clause| {
                    let value = codec::encode(clause);
                    let Some(number) = change.find(entry.id, &value)? else { return Ok(()) };
                    keys.extend(index_keys(entry.id, number, clause, &value));
                    keys.push(key::numbered(key::of(Kind::Clause, entry.id), number));
                    (entry.clauses, removed) = (entry.clauses.saturating_sub(1), removed + 1);
                    Fallible::Ok(())
                })?;
                keys.sort_unstable();
                keys.iter().try_for_each(|key| change.delete(key))?;
                change.describe(Entry { next: if entry.clauses == 0 { 0 } else { entry.next }, ..entry })?;
            }
            Ok(removed)
        })
    }
}

struct Change<'c> {
    file: &'c StoreFile,
    txn: RwTxn<'c>,
    entries: FxHashMap<daigo_lang::program::Indicator, Entry>,
}

impl Change<'_> {
    fn put(&mut self, key: &[u8], value: &[u8]) -> Fallible<()> {
        // Appending fills the pages, where inserting would leave each half empty. It is refused before the last key.
        let table = self.file.table();
        let put = match table.put_with_flags(&mut self.txn, PutFlags::APPEND, key, value) {
            Err(heed::Error::Mdb(heed::MdbError::KeyExist)) => table.put(&mut self.txn, key, value),
            appended => appended,
        };
        put.map_err(|cause| self.file.unwritable(&cause))
    }

    fn delete(&mut self, key: &[u8]) -> Fallible<()> {
        self.file.table().delete(&mut self.txn, key).map(drop).map_err(|cause| self.file.unwritable(&cause))
    }

    fn describe(&mut self, entry: Entry) -> Fallible<()> {
        self.entries.insert(entry.indicator, entry);
        self.put(&key::of(Kind::Relation, entry.id), &entry.encode())
    }

    /// The number of the clause that has this value.
    fn find(&self, relation: u32, value: &[u8]) -> Fallible<Option<u32>> {
        let (table, digest) = (self.file.table(), key::digest(relation, value));
        let search = || {
            for row in table.prefix_iter(&self.txn, &digest)? {
                let number = key::number(row?.0);
                if table.get(&self.txn, &key::numbered(key::of(Kind::Clause, relation), number))? == Some(value) {
                    return Ok(Some(number));
                }
            }
            Ok(None)
        };
        search().map_err(|cause| self.file.unreadable(&cause))
    }
}
