//! One committed state of a store, searched in place.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use daigo_lang::TermView;
use daigo_lang::program::Indicator;
use smallvec::SmallVec;

use super::pages::Pages;
use super::segment::Segment;
use super::{Catalog, codec, index};
use crate::clause::Clause;
use crate::relation::{self, Heads, Relation, Run, Source, Trie};
use crate::term::{Heap, View};
use crate::{Fallible, Knowledge};

/// A segment with up to so many clauses, as that of most rules has, is copied to memory when it is first used.
pub const CACHED: usize = 256;
/// A selection of more clauses than this counts as long.
const MANY: usize = 32;

pub fn knowledge(catalog: &Catalog, pages: &Arc<Pages>) -> Knowledge {
    catalog.knowledge(|indicator, entry| {
        let mut relation = Relation::default();
        entry.segments.iter().for_each(|&it| relation.push(Source::Store(Stored::new(pages, indicator, it).into())));
        relation
    })
}

/// A segment of a relation in a store.
pub struct Stored {
    pages: Arc<Pages>,
    indicator: Indicator,
    segment: Segment,
    cache: OnceLock<Fallible<relation::Segment>>,
    removed: OnceLock<Fallible<Vec<u32>>>,
    rules: OnceLock<Fallible<Vec<u32>>>,
    cutting: OnceLock<Fallible<Vec<u32>>>,
    /// How many clauses its long selections have listed.
    wasted: AtomicUsize,
    live: OnceLock<Fallible<Arc<[u32]>>>,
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
    pub(super) fn new(pages: &Arc<Pages>, indicator: Indicator, segment: Segment) -> Stored {
        let (cache, removed, rules, cutting, wasted, live, trie) = Default::default();
        Stored { pages: pages.clone(), indicator, segment, cache, removed, rules, cutting, wasted, live, trie }
    }

    pub(crate) fn len(&self) -> usize {
        self.segment.live()
    }

    /// The numbers of its clauses lie below this.
    pub(crate) fn span(&self) -> usize {
        self.segment.clauses as usize
    }

    #[inline]
    pub(crate) fn cached(&self) -> Fallible<Option<&relation::Segment>> {
        let copy = || {
            let clauses = (0..self.segment.clauses).filter_map(|number| self.clause(number).transpose());
            Ok(clauses.collect::<Fallible<Vec<_>>>()?.iter().map(|code| Clause(code)).collect())
        };
        (self.span() <= CACHED && self.segment.removed.length == 0).then(|| once(&self.cache, copy)).transpose()
    }

    pub(super) fn removed(&self) -> Fallible<&Vec<u32>> {
        once(&self.removed, || self.segment.removed(&self.pages))
    }

    fn without_removed(&self, mut numbers: Vec<u32>) -> Fallible<Vec<u32>> {
        let removed = self.removed()?;
        numbers.retain(|number| removed.binary_search(number).is_err());
        Ok(numbers)
    }

    fn listed_under(&self, key: index::Key) -> Fallible<Vec<u32>> {
        self.without_removed(self.segment.listed(&self.pages, self.segment.find(&self.pages, key)?)?)
    }

    pub(crate) fn rules(&self) -> Fallible<&Vec<u32>> {
        once(&self.rules, || self.listed_under(index::RULES))
    }

    pub(crate) fn cutting(&self) -> Fallible<&Vec<u32>> {
        let cuts = |&number: &u32| Ok(self.clause(number)?.filter(|code| Clause(code).cuts()).map(|_| number));
        once(&self.cutting, || self.rules()?.iter().map(cuts).filter_map(Result::transpose).collect())
    }

    pub(crate) fn clause(&self, number: u32) -> Fallible<Option<Vec<u64>>> {
        if self.removed()?.binary_search(&number).is_ok() {
            return Ok(None);
        }
        let code = codec::decode(&self.segment.value(&self.pages, number)?, self.indicator);
        code.map(Some).ok_or_else(|| self.pages.damaged())
    }

    /// How many of its clauses have this value.
    pub(super) fn count(&self, value: &[u8]) -> Fallible<usize> {
        let is_same = |number| Ok(usize::from(self.segment.value(&self.pages, number)?[..] == *value));
        self.listed_under(index::of_value(value))?.into_iter().map(is_same).sum()
    }

    fn live(&self) -> Fallible<&Arc<[u32]>> {
        once(&self.live, || Ok(self.without_removed((0..self.segment.clauses).collect())?.into()))
    }

    pub(super) fn for_each_value(&self, mut visit: impl FnMut(u32, &[u8]) -> Fallible<()>) -> Fallible<()> {
        self.live()?.iter().try_for_each(|&number| visit(number, &self.segment.value(&self.pages, number)?))
    }

    pub(crate) fn verify(&self) -> Fallible<()> {
        [self.segment.extent, self.segment.removed].into_iter().try_for_each(|extent| self.pages.scan(extent, |_| {}))
    }

    /// The store's own index uses one argument, and lists all that it finds. Once that has wasted as much time as
    /// reading the whole segment takes, an index in memory takes over.
    pub(crate) fn select<'s, H: Heap>(&'s self, goal: View<'_, H>, found: &mut impl FnMut(Run<'s>)) -> Fallible<()> {
        if self.wasted.load(Relaxed) > 2 * self.len() {
            self.trie.search(self, Run::borrowed(self.live()?), goal, found);
            return Ok(());
        }
        let Some(entries) = self.fewest_entries(goal)? else {
            found(Run::all(self.span()));
            return Ok(());
        };
        let mut numbers = Vec::new();
        for range in entries.into_iter().filter(|range| !range.is_empty()) {
            numbers.append(&mut self.segment.listed(&self.pages, range)?);
        }
        numbers.sort_unstable();
        numbers.dedup();
        if numbers.len() > MANY {
            self.wasted.fetch_add(numbers.len(), Relaxed);
        }
        found(Run::owned(self.without_removed(numbers)?.into()));
        Ok(())
    }

    /// The index entries for the argument that has the fewest. `None` if all are variables.
    fn fewest_entries(&self, goal: impl TermView) -> Fallible<Option<SmallVec<[Range<u32>; 2]>>> {
        let (mut fewest, mut count) = (None, usize::MAX);
        for (position, argument) in goal.args().take(index::ARGUMENTS).enumerate() {
            let keys = index::of_goal(argument, position);
            let keys = if self.segment.has_variables { &keys[..] } else { &keys[keys.len().saturating_sub(1)..] };
            let own = keys.iter().map(|&key| self.segment.find(&self.pages, key)).collect::<Fallible<SmallVec<_>>>()?;
            let total = own.iter().map(Range::len).sum();
            if !keys.is_empty() && total < count {
                (fewest, count) = (Some(own), total);
            }
            if count <= 1 {
                break;
            }
        }
        Ok(fewest)
    }
}
