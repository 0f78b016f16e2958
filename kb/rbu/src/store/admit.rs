//! Which clauses are new to a store.
//!
//! Clauses of text are a set. The rows of a table all count, unless the store has had that table before: then only those
//! that it lacks do, as after a removal or when the file has grown.

use std::collections::hash_map::Entry::{Occupied, Vacant};

use daigo_lang::program::Indicator;
use rustc_hash::FxHashMap;
use twox_hash::XxHash3_64;

use super::{Receipt, Stored, codec};
use crate::Fallible;
use crate::clause::Clause;
use crate::load::{Origin, TableRows};
use crate::relation::Relation;
use crate::table::Heading;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Added {
    pub clauses: usize,
    /// Variants of a clause that was in the store, or came earlier.
    pub duplicates: usize,
    /// The relations for which a table came again, and had nothing new.
    pub known_tables: Vec<Indicator>,
    /// Those for which a file came again with other rows, all of which were added.
    pub changed_tables: Vec<Indicator>,
}

pub struct Candidate {
    /// In its relation.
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

/// The clauses of a relation, with their columns taken from `places`.
pub fn candidates(
    (indicator, relation): (Indicator, &Relation),
    places: Option<&[usize]>,
    mut tick: impl FnMut(),
) -> Fallible<Vec<Candidate>> {
    let (mut all, name) = (Vec::with_capacity(relation.len()), indicator.to_string());
    relation.for_each(|number, clause| {
        let rearranged = places.map(|places| Heading::rearranged(clause, places, &name)).transpose()?;
        let value = codec::encode(rearranged.as_deref().map_or(clause, Clause)).into();
        all.push(Candidate { number, is_rule: clause.is_rule(), value });
        tick();
        Ok(())
    })?;
    Ok(all)
}

pub struct Admission<'a> {
    pub indicator: Indicator,
    pub stored: &'a [Stored],
    pub receipts: &'a mut Vec<Receipt>,
    pub added: &'a mut Added,
}

impl Admission<'_> {
    /// The values of those that are new.
    pub fn admit<'c>(mut self, candidates: &'c [Candidate], tables: &[TableRows]) -> Fallible<Vec<&'c [u8]>> {
        let (earlier, mut policies) = (self.receipts.clone(), vec![(Policy::Once, 0); candidates.len()]);
        let mut known = Vec::new();
        for (number, TableRows { numbers, origin }) in tables.iter().enumerate() {
            let [start, end] =
                [numbers.start, numbers.end].map(|bound| candidates.partition_point(|it| it.number < bound));
            let (count, policy) = self.recognise(&candidates[start..end], origin, &earlier);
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
    fn recognise(&mut self, rows: &[Candidate], origin: &Origin, earlier: &[Receipt]) -> (usize, Policy) {
        let receipt = |origin, rows: &[Candidate]| {
            let digest = rows.iter().map(|row| XxHash3_64::oneshot(&row.value)).fold(0, u64::wrapping_add);
            Receipt { origin, rows: rows.len() as u64, digest }
        };
        let own = match origin {
            &Origin::File(origin) => Vec::from_iter((!rows.is_empty()).then(|| receipt(origin, rows))),
            Origin::Store(receipts) => receipts.clone(),
        };
        let is_earlier = |own: &Receipt| earlier.iter().any(|it| (it.rows, it.digest) == (own.rows, own.digest));
        let (is_known, is_set) = (earlier.contains(&Receipt::ANY) || own.iter().any(is_earlier), own == [Receipt::ANY]);
        for receipt in own {
            self.receipts.extend((!self.receipts.contains(&receipt)).then_some(receipt));
        }
        let version = match *origin {
            _ if is_set => return (rows.len(), Policy::Once),
            _ if is_known => return (rows.len(), Policy::TopUp),
            Origin::File(origin @ 1..) => earlier.iter().rfind(|it| it.origin == origin),
            _ => None,
        };
        // A file that has only grown starts with the rows that it had.
        let start =
            version.and_then(|it| rows.get(..it.rows as usize).filter(|start| receipt(it.origin, start) == *it));
        self.added.changed_tables.extend((version.is_some() && start.is_none()).then_some(self.indicator));
        (start.map_or(0, <[_]>::len), Policy::TopUp)
    }
}
