//! Which clauses are new to a store.
//!
//! Clauses of text are a set. The rows of a table all count, unless the store has had that table before: then only those
//! that it lacks do, as after a removal or when the file has grown.

use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::path::Path;

use daigo_lang::program::Indicator;
use rustc_hash::FxHashMap;

use super::receipt::{self, RowHasher};
use super::{Receipt, Stored, codec};
use crate::Fallible;
use crate::clause::Clause;
use crate::load::{Origin, TableRows};
use crate::relation::Relation;
use crate::table::Fitting;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Added {
    pub clauses: usize,
    /// Variants of a clause that was in the store, or came earlier.
    pub duplicates: usize,
    /// The relations for which a table came again, and had nothing new.
    pub known_tables: Vec<Indicator>,
    /// The relations for which a file came again with other rows, all of which were added.
    pub changed_tables: Vec<Indicator>,
}

pub struct Candidate {
    /// The clause's number in its relation.
    number: usize,
    is_rule: bool,
    pub value: Box<[u8]>,
}

#[derive(Clone, Copy, PartialEq)]
enum Policy {
    /// It is new unless the store has it.
    Once,
    /// It is new unless the store has it as often as its table has so far.
    TopUp,
    Always,
}

/// A file that starts with an earlier table of at least this many rows has grown from it, wherever the file lies.
const MIN_SHARED_ROWS: u64 = 10;

pub fn candidates(relation: &Relation, fitting: Option<&Fitting>, mut tick: impl FnMut()) -> Fallible<Vec<Candidate>> {
    let mut all = Vec::with_capacity(relation.len());
    relation.for_each(|number, clause| {
        let fitted = fitting.map(|fitting| fitting.apply(clause)).transpose()?;
        let value = codec::encode(fitted.as_deref().map_or(clause, Clause)).into();
        all.push(Candidate { number, is_rule: clause.is_rule(), value });
        tick();
        Ok(())
    })?;
    Ok(all)
}

pub struct Admission<'a> {
    pub indicator: Indicator,
    /// The whole path of the store.
    pub path: &'a Path,
    pub hasher: RowHasher,
    pub stored: &'a [Stored],
    pub receipts: &'a mut Vec<Receipt>,
    pub added: &'a mut Added,
}

impl Admission<'_> {
    /// The values of the candidates that are new.
    pub fn admit<'c>(mut self, candidates: &'c [Candidate], tables: &[TableRows]) -> Fallible<Vec<&'c [u8]>> {
        let (earlier, mut policies) = (self.receipts.clone(), vec![(Policy::Once, 0); candidates.len()]);
        let (mut known, mut untyped) = (Vec::new(), FxHashMap::<u64, usize>::default());
        // Format 1 typed each cell by itself, so its rows must be found by their hashes.
        for stored in self.stored.iter().filter(|_| earlier.contains(&Receipt::ANY) && !tables.is_empty()) {
            stored.for_each_value(|_, value| {
                *untyped.entry(self.hasher.hash(value)).or_default() += 1;
                Ok(())
            })?;
        }
        for (number, TableRows { numbers, origin }) in tables.iter().enumerate() {
            let [start, end] =
                [numbers.start, numbers.end].map(|bound| candidates.partition_point(|it| it.number < bound));
            let (count, policy) = self.recognise(&candidates[start..end], origin, &earlier, &untyped);
            policies[start..start + count].fill((policy, number));
            policies[start + count..end].fill((Policy::Always, number));
            known.extend((policy == Policy::TopUp && count > 0).then_some(start..end));
        }

        // Most loads are of one new table, whose rows need not be counted.
        let must_count =
            policies.iter().zip(candidates).any(|((policy, _), it)| *policy != Policy::Always || it.is_rule);
        let (mut present, mut repeats) = (FxHashMap::<&[u8], usize>::default(), FxHashMap::<_, usize>::default());
        let mut is_new = vec![true; candidates.len()];
        for (at, candidate) in candidates.iter().enumerate().filter(|_| must_count) {
            let value = &candidate.value[..];
            let present = match present.entry(value) {
                Occupied(counted) => counted.into_mut(),
                Vacant(new) if policies[at].0 == Policy::TopUp && !untyped.is_empty() && !candidate.is_rule => {
                    new.insert(untyped.get(&self.hasher.hash(value)).copied().unwrap_or(0))
                }
                Vacant(new) => new.insert(self.stored.iter().map(|it| it.count(value)).sum::<Fallible<usize>>()?),
            };
            let wanted = match policies[at] {
                (policy, _) if policy == Policy::Once || candidate.is_rule => 1,
                (Policy::TopUp, table) => *repeats.entry((table, value)).and_modify(|count| *count += 1).or_insert(1),
                _ => usize::MAX,
            };
            is_new[at] = *present < wanted;
            *present += usize::from(is_new[at]);
        }
        if known.into_iter().any(|rows| !is_new[rows].contains(&true)) {
            self.added.known_tables.push(self.indicator);
        }
        let new: Vec<_> = candidates.iter().zip(is_new).filter(|it| it.1).map(|it| &it.0.value[..]).collect();
        self.added.clauses += new.len();
        self.added.duplicates += candidates.len() - new.len();
        Ok(new)
    }

    /// How many of the first rows of a table the store may have had before, and what is to be done with those.
    fn recognise(
        &mut self,
        rows: &[Candidate],
        origin: &Origin,
        earlier: &[Receipt],
        untyped: &FxHashMap<u64, usize>,
    ) -> (usize, Policy) {
        let hashes = Vec::from_iter(rows.iter().map(|row| self.hasher.hash(&row.value)));
        let sums = hashes.iter().scan(0u64, |sum, &hash| {
            *sum = sum.wrapping_add(hash);
            Some(*sum)
        });
        let digests = Vec::from_iter([0].into_iter().chain(sums));
        let place = if let Origin::File(Some(file)) = origin { receipt::origin(file, self.path) } else { 0 };
        let own = match origin {
            Origin::Store(receipts) => receipts.clone(),
            Origin::File(_) if rows.is_empty() => Vec::new(),
            Origin::File(_) => vec![Receipt { origin: place, rows: rows.len() as u64, digest: digests[rows.len()] }],
        };
        let is_earlier = |own: &Receipt| earlier.iter().any(|it| (it.rows, it.digest) == (own.rows, own.digest));
        // Format 1 has no receipts, so a table counts as one that it had if it has most of the rows.
        let is_old = |hash: &&u64| untyped.contains_key(hash);
        let is_known = own.iter().any(is_earlier) || 2 * hashes.iter().filter(is_old).count() > rows.len();
        let is_set = own == [Receipt::ANY];
        for receipt in own {
            self.receipts.extend((!self.receipts.contains(&receipt)).then_some(receipt));
        }
        if is_set || is_known {
            return (rows.len(), if is_set { Policy::Once } else { Policy::TopUp });
        }
        // A file that has only grown starts with the rows that it had.
        let is_version = |it: &Receipt| place != 0 && it.origin == place;
        let is_start = |it: &&Receipt| digests.get(it.rows as usize) == Some(&it.digest);
        let starts = earlier.iter().filter(is_start).filter(|it| is_version(it) || it.rows >= MIN_SHARED_ROWS);
        let start = starts.map(|it| it.rows as usize).max();
        self.added.changed_tables.extend((start.is_none() && earlier.iter().any(is_version)).then_some(self.indicator));
        (start.unwrap_or_else(|| hashes.iter().take_while(is_old).count()), Policy::TopUp)
    }
}
