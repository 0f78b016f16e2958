//! What a store holds: its relations, where their clauses are, and the declarations of its files.

use std::cmp::Ordering;

use daigo_lang::Operators;
use daigo_lang::program::Indicator;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::codec::{Decoder, put_count, put_counted, put_indicator};
use super::pages::{Extent, Pages};
use super::receipt::Receipt;
use super::segment::Segment;
use crate::load::{NamedMode, Origin, Script, TableRows, Tabling};
use crate::relation::Relation;
use crate::table::{Heading, Kind};
use crate::{Fallible, Knowledge};

const KINDS: [Kind; 4] = [Kind::Unknown, Kind::Number, Kind::Text, Kind::NoValue];
const ORDERS: [Ordering; 2] = [Ordering::Less, Ordering::Greater];

#[derive(Clone, Default, PartialEq)]
pub struct Catalog {
    pub(super) mode: Option<&'static str>,
    pub(super) has_datalog: bool,
    pub(super) tabled: IndexMap<Indicator, Option<(usize, Ordering)>, FxBuildHasher>,
    pub(super) relations: IndexMap<Indicator, Entry, FxBuildHasher>,
}

#[derive(Clone, Default, PartialEq)]
pub struct Entry {
    pub is_dynamic: bool,
    pub heading: Option<Heading>,
    pub receipts: Vec<Receipt>,
    pub segments: Vec<Segment>,
}

impl Entry {
    pub fn len(&self) -> usize {
        self.segments.iter().map(Segment::live).sum()
    }
}

impl Catalog {
    pub(super) fn read(pages: &Pages, root: Extent) -> Fallible<Catalog> {
        Catalog::decode(&pages.whole(root)?).ok_or_else(|| pages.damaged())
    }

    /// How much of the file its relations take.
    pub(super) fn size(&self) -> u64 {
        self.relations.values().flat_map(|entry| &entry.segments).map(|it| it.extent.size() + it.removed.size()).sum()
    }

    /// A knowledge base with the catalog's declarations, and what `relation` makes of each of its entries.
    pub(super) fn knowledge(&self, mut relation: impl FnMut(Indicator, &Entry) -> Relation) -> Knowledge {
        let mut script = Script::default();
        script.mode = self.mode.map(|name| NamedMode { name, span: None });
        script.has_datalog = self.has_datalog;
        script.tabled.extend(self.tabled.iter().map(|(&it, &best)| (it.into(), Tabling { span: None, best })));
        for (&indicator, Entry { is_dynamic, heading, receipts, .. }) in &self.relations {
            let rows = || vec![TableRows { numbers: 0..usize::MAX, origin: Origin::Store(receipts.clone()) }];
            script.dynamic.extend(is_dynamic.then(|| crate::term::Symbol::from(indicator)));
            script.headings.extend(heading.clone().map(|heading| (indicator.into(), heading)));
            script.rows.extend((!receipts.is_empty()).then(|| (indicator.into(), rows())));
        }
        let relations = self.relations.iter().map(|(&it, entry)| (it.into(), relation(it, entry)));
        let mut knowledge = Knowledge::new(relations, Operators::prolog().clone());
        knowledge.script = script.into();
        knowledge
    }

    pub fn encode(&self) -> Vec<u8> {
        let bytes = &mut Vec::new();
        put_counted(bytes, self.mode.unwrap_or_default().as_bytes());
        put_count(bytes, self.has_datalog.into());
        put_list(bytes, &self.tabled, |bytes, (&indicator, best)| {
            put_indicator(bytes, indicator);
            put_list(bytes, best, |bytes, &(at, order)| put_counts(bytes, [at, order.is_gt().into()]));
        });
        put_list(bytes, &self.relations, |bytes, (&indicator, entry)| {
            put_indicator(bytes, indicator);
            put_count(bytes, entry.is_dynamic.into());
            put_list(bytes, &entry.heading, |bytes, Heading { names, kinds }| {
                put_list(bytes, names, |bytes, name| put_counted(bytes, name.as_bytes()));
                put_list(bytes, kinds, |bytes, &kind| put_count(bytes, kind as usize));
            });
            put_list(bytes, &entry.receipts, |bytes, it| put_words(bytes, [it.origin, it.rows, it.digest]));
            put_list(bytes, &entry.segments, |bytes, it| {
                put_counts(bytes, [it.clauses as usize, it.entries as usize, it.has_variables.into()]);
                [it.extent, it.removed].into_iter().for_each(|it| put_words(bytes, [it.start, it.length, it.digest]));
            });
        });
        std::mem::take(bytes)
    }

    /// `None` if it is damaged.
    pub fn decode(bytes: &[u8]) -> Option<Catalog> {
        let bytes = &mut Decoder(bytes);
        let mode = match bytes.text()? {
            "" => None,
            name => Some(NamedMode::NAMES.into_iter().find(|&known| known == name)?),
        };
        let has_datalog = bytes.count()? > 0;
        let tabled = bytes.list(|bytes| {
            let indicator = bytes.indicator()?;
            let best = |it: &mut Decoder<'_>| {
                it.count().filter(|&at| at < indicator.arity).zip(ORDERS.get(it.count()?).copied())
            };
            Some((indicator, bytes.list(best)?.pop()))
        })?;
        let relations = bytes.list(|bytes| {
            let indicator = bytes.indicator()?;
            Some((indicator, entry(bytes, indicator.arity)?))
        })?;
        let (tabled, relations) = (tabled.into_iter().collect(), relations.into_iter().collect());
        bytes.0.is_empty().then_some(Catalog { mode, has_datalog, tabled, relations })
    }
}

fn put_list<T>(
    bytes: &mut Vec<u8>,
    all: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
    put: impl Fn(&mut Vec<u8>, T),
) {
    let all = all.into_iter();
    put_count(bytes, all.len());
    all.for_each(|item| put(bytes, item));
}

fn put_counts<const N: usize>(bytes: &mut Vec<u8>, counts: [usize; N]) {
    counts.into_iter().for_each(|count| put_count(bytes, count));
}

fn put_words(bytes: &mut Vec<u8>, words: [u64; 3]) {
    bytes.extend(words.into_iter().flat_map(u64::to_le_bytes));
}

fn entry(bytes: &mut Decoder<'_>, arity: usize) -> Option<Entry> {
    let is_dynamic = bytes.count()? > 0;
    let heading = bytes.list(|bytes| {
        let names = bytes.list(|bytes| bytes.text().map(String::from))?;
        let kinds = bytes.list(|bytes| KINDS.get(bytes.count()?).copied())?;
        ([0, arity].contains(&names.len()) && kinds.len() == arity).then_some(Heading { names, kinds })
    });
    let receipts = bytes.list(|it| Some(Receipt { origin: it.word()?, rows: it.word()?, digest: it.word()? }))?;
    let extent = |it: &mut Decoder<'_>| Some(Extent { start: it.word()?, length: it.word()?, digest: it.word()? });
    let segments = bytes.list(|bytes| {
        let (clauses, entries) = (bytes.count()?.try_into().ok()?, bytes.count()?.try_into().ok()?);
        let (has_variables, extent, removed) = (bytes.count()? > 0, extent(bytes)?, extent(bytes)?);
        Some(Segment { clauses, entries, has_variables, extent, removed })
    })?;
    Some(Entry { is_dynamic, heading: heading?.pop(), receipts, segments })
}
