//! One committed state of a store, searched in place.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use crossbeam_utils::CachePadded;
use daigo_lang::{Operators, TermView};
use daigo_term::threads::own_shard;
use heed::{RoTxn, WithoutTls};

use super::codec::{self, Entry};
use super::file::StoreFile;
use super::key::{self, Key, Kind};
use crate::clause::Clause;
use crate::load::Script;
use crate::relation::{Heads, Relation, Run, Segment, Source, Trie};
use crate::term::{Heap, View};
use crate::{Fallible, Knowledge, lock};

/// A relation with up to so many clauses, as most rules have, is copied to memory when it is first used.
const CACHED: u32 = 256;
/// A selection of more clauses than this counts as long.
const MANY: usize = 32;
/// A transaction serves one thread at a time, so a snapshot has several.
const MAX_TRANSACTIONS: usize = 8;

struct Snapshot {
    /// All of the same commit. They end before the file closes.
    transactions: Vec<CachePadded<Mutex<RoTxn<'static, WithoutTls>>>>,
    file: Arc<StoreFile>,
}

impl Snapshot {
    fn new(file: &Arc<StoreFile>) -> heed::Result<Snapshot> {
        let wanted = daigo_term::threads::cores().min(MAX_TRANSACTIONS);
        let mut transactions =
            (0..wanted).map(|_| file.env().clone().static_read_txn()).collect::<heed::Result<Vec<_>>>()?;
        // If a writer committed meanwhile, fewer will do.
        let first = transactions[0].id();
        transactions.retain(|txn| txn.id() == first);
        Ok(Snapshot {
            transactions: transactions.into_iter().map(|txn| CachePadded::new(Mutex::new(txn))).collect(),
            file: file.clone(),
        })
    }

    fn read<R>(&self, read: impl FnOnce(&RoTxn<'_>) -> heed::Result<R>) -> Fallible<R> {
        let txn = lock(own_shard::<CachePadded<_>>(&self.transactions));
        self.file.guarded(|| read(&txn)).map_err(|cause| self.file.unreadable(&cause))
    }

    fn numbers_under(&self, prefix: &Key) -> Fallible<Vec<u32>> {
        self.read(|txn| self.file.table().prefix_iter(txn, prefix)?.map(|row| Ok(key::number(row?.0))).collect())
    }
}

pub fn entries(file: &StoreFile, txn: &RoTxn<'_>) -> heed::Result<Option<Vec<Entry>>> {
    let rows = file.table().prefix_iter(txn, &[Kind::Relation as u8])?;
    rows.map(|row| row.map(|(key, value)| Entry::decode(key::number(key), value))).collect()
}

pub fn knowledge(file: &Arc<StoreFile>) -> Fallible<Knowledge> {
    let snapshot = Arc::new(Snapshot::new(file).map_err(|cause| file.unreadable(&cause))?);
    let relation = |entry: Entry| {
        let mut relation = Relation::default();
        let (cache, rules, cutting, live, wasted, trie) = Default::default();
        relation.push(Source::Store(Arc::new(Stored {
            snapshot: snapshot.clone(),
            entry,
            cache,
            rules,
            cutting,
            live,
            wasted,
            trie,
        })));
        (entry.indicator.into(), relation)
    };
    let entries = snapshot.read(|txn| entries(file, txn))?.ok_or_else(|| file.damaged())?;
    let mut script = Script::default();
    for entry in &entries {
        let names = |bytes| String::from_utf8_lossy(bytes).split('\0').map(String::from).collect::<Vec<_>>();
        let stored = snapshot.read(|txn| Ok(file.table().get(txn, &key::of(Kind::Names, entry.id))?.map(Vec::from)))?;
        script.columns.extend(stored.as_deref().map(|bytes| (entry.indicator.into(), names(bytes))));
    }
    let mut knowledge = Knowledge::new(entries.into_iter().map(relation), Operators::prolog().clone());
    knowledge.script = Arc::new(script);
    Ok(knowledge)
}

/// A relation in a store.
pub struct Stored {
    snapshot: Arc<Snapshot>,
    entry: Entry,
    cache: OnceLock<Fallible<Segment>>,
    rules: OnceLock<Fallible<Vec<u32>>>,
    cutting: OnceLock<Fallible<Vec<u32>>>,
    live: OnceLock<Fallible<Arc<[u32]>>>,
    /// How many clauses its long selections have listed.
    wasted: AtomicUsize,
    trie: Trie,
}

impl Heads for Stored {
    fn visit(&self, number: u32, visit: &mut dyn FnMut(Clause<'_>)) {
        self.clause(number).into_iter().flatten().for_each(|code| visit(Clause(&code)));
    }
}

fn once<T>(cell: &OnceLock<Fallible<T>>, make: impl FnOnce() -> Fallible<T>) -> Fallible<&T> {
    cell.get_or_init(make).as_ref().map_err(Clone::clone)
}

impl Stored {
    pub(crate) fn len(&self) -> usize {
        self.entry.clauses as usize
    }

    /// The numbers of its clauses lie below this. A copy in memory has no gaps.
    pub(crate) fn span(&self) -> usize {
        if self.entry.clauses <= CACHED { self.entry.clauses } else { self.entry.next }.try_into().unwrap_or(usize::MAX)
    }

    #[inline]
    pub(crate) fn cached(&self) -> Fallible<Option<&Segment>> {
        let copy = || {
            let clauses = self.numbers()?.into_iter().filter_map(|number| self.clause(number).transpose());
            let segment: Segment = clauses.collect::<Fallible<Vec<_>>>()?.iter().map(|code| Clause(code)).collect();
            if segment.len() == self.len() { Ok(segment) } else { Err(self.snapshot.file.damaged()) }
        };
        (self.entry.clauses <= CACHED).then(|| once(&self.cache, copy)).transpose()
    }

    fn numbers(&self) -> Fallible<Vec<u32>> {
        self.snapshot.numbers_under(&key::of(Kind::Clause, self.entry.id))
    }

    pub(crate) fn rules(&self) -> Fallible<&Vec<u32>> {
        once(&self.rules, || self.snapshot.numbers_under(&key::of(Kind::Rule, self.entry.id)))
    }

    pub(crate) fn cutting(&self) -> Fallible<&Vec<u32>> {
        let cuts = |&number: &u32| Ok(self.clause(number)?.filter(|code| Clause(code).cuts()).map(|_| number));
        once(&self.cutting, || self.rules()?.iter().map(cuts).filter_map(Result::transpose).collect())
    }

    pub(crate) fn clause(&self, number: u32) -> Fallible<Option<Vec<u64>>> {
        let (file, key) = (&self.snapshot.file, key::numbered(key::of(Kind::Clause, self.entry.id), number));
        let found = self
            .snapshot
            .read(|txn| Ok(file.table().get(txn, &key)?.map(|value| codec::decode(value, self.entry.indicator))))?;
        found.map(|code| code.ok_or_else(|| file.damaged())).transpose()
    }

    /// The store's own index uses one argument, and lists all that it finds. Once that has wasted as much time as
    /// reading the whole relation takes, an index in memory takes over.
    pub(crate) fn select<'s, H: Heap>(&'s self, goal: View<'_, H>, found: &mut impl FnMut(Run<'s>)) -> Fallible<()> {
        let is_dense = self.entry.clauses >= self.entry.next / 2;
        let live = || once(&self.live, || Ok(self.numbers()?.into())).map(Run::borrowed);
        if self.wasted.load(Relaxed) > 2 * self.len() {
            self.trie.search(self, live()?, goal, found);
            return Ok(());
        }
        let arguments = goal.args().take(key::INDEXED_ARGUMENTS).zip(0..=u8::MAX);
        let prefixes: Vec<_> = arguments.filter_map(|(arg, position)| self.prefixes(arg, position)).collect();
        found(match &prefixes[..] {
            [] if is_dense => Run::all(self.span()),
            [] => live()?,
            _ => self.shortest(&prefixes)?,
        });
        Ok(())
    }

    /// The clauses under the prefixes of one argument, whichever has the fewest.
    fn shortest(&self, prefixes: &[Vec<Key>]) -> Fallible<Run<'static>> {
        let mut numbers = self.snapshot.read(|txn| {
            let scan = |prefixes: &Vec<Key>| {
                let scans = prefixes.iter().map(|prefix| self.snapshot.file.table().prefix_iter(txn, prefix));
                Ok((scans.collect::<heed::Result<Vec<_>>>()?.into_iter().flatten(), Vec::new()))
            };
            // The scans go in step, so the whole costs a small multiple of the shortest.
            let mut scans = prefixes.iter().map(scan).collect::<heed::Result<Vec<_>>>()?;
            loop {
                for (rows, numbers) in &mut scans {
                    let Some(row) = rows.next() else { return Ok(std::mem::take(numbers)) };
                    numbers.push(key::number(row?.0));
                }
            }
        })?;
        numbers.sort_unstable();
        numbers.dedup();
        if numbers.len() > MANY {
            self.wasted.fetch_add(numbers.len(), Relaxed);
        }
        Ok(Run::owned(numbers.into()))
    }

    /// The keys of all the arguments that could unify with this one start with one of these. `None` for a variable.
    fn prefixes<T: TermView>(&self, arg: T, position: u8) -> Option<Vec<Key>> {
        let mut pending = vec![arg];
        let preorder = std::iter::from_fn(|| {
            let term = pending.pop()?;
            pending.extend(term.args().take(key::INDEXED_SYMBOLS).rev());
            Some(term.shape())
        });
        let mut whole = key::with(key::of(Kind::Index, self.entry.id), &[position]);
        let start = whole.len();
        key::add_symbols(&mut whole, preorder);
        let more_general =
            (start..whole.len()).step_by(key::VARIABLE.len()).map(|end| key::with(whole[..end].into(), &key::VARIABLE));
        (whole.len() > start).then(|| more_general.chain([whole.clone()]).collect())
    }
}
