//! The clauses of one predicate, in order.
//!
//! A relation never changes: a writer makes a new one, which shares nearly all with the old. So readers take no lock,
//! and a stream that is open goes on with the state that it began with. Added clauses gather in [`Segment`]s of
//! doubling sizes, so a change copies a clause a logarithmic number of times, and a reader has as few to look in.

mod retrieval;
mod segment;
mod selection;
mod trie;

use std::ops::Range;
use std::sync::Arc;

pub use retrieval::{Retrieval, outline};
use rpds::HashTrieSetSync;
pub use segment::Segment;
pub use selection::{Run, Selection};
pub use trie::{Heads, Trie, UNINDEXED};

use crate::Fallible;
use crate::clause::Clause;
use crate::store::Stored;
use crate::term::{Heap, Unifier};

/// Clauses have rising numbers, with gaps. A change may number them anew.
#[derive(Clone, Default)]
pub struct Relation {
    parts: Vec<Part>,
    /// The number of clauses at the end of the last part that do not belong to the relation. See [`Relation::until`].
    hidden: usize,
}

#[derive(Clone)]
struct Part {
    /// The number of its first clause.
    first: usize,
    source: Source,
    removed: HashTrieSetSync<u32>,
    /// All before this are removed, so a relation that serves as a queue is not read from its dead end.
    alive_from: u32,
}

#[derive(Clone)]
pub enum Source {
    Memory(Arc<Segment>),
    Store(Arc<Stored>),
}

impl Part {
    /// The clauses, unless they are in a store and too many to be worth copying.
    #[inline]
    fn segment(&self) -> Fallible<Result<&Segment, &Stored>> {
        match &self.source {
            Source::Memory(segment) => Ok(Ok(segment)),
            Source::Store(stored) => Ok(stored.cached()?.ok_or(stored)),
        }
    }

    /// How many clause numbers it takes up, counting those of removed clauses.
    fn span(&self) -> usize {
        match &self.source {
            Source::Memory(segment) => segment.len(),
            Source::Store(stored) => stored.span(),
        }
    }

    fn end(&self) -> usize {
        self.first + self.span()
    }

    /// What is left of a part that is in memory.
    fn survivors(&self) -> Option<impl Iterator<Item = Clause<'_>>> {
        let Source::Memory(segment) = &self.source else { return None };
        let numbers = (0..segment.len() as u32).filter(|number| !self.removed.contains(number));
        Some(numbers.map(|number| segment.clause(number)))
    }
}

impl Relation {
    pub fn len(&self) -> usize {
        let count = |part: &Part| match &part.source {
            Source::Memory(segment) => segment.len(),
            Source::Store(stored) => stored.len(),
        };
        self.parts.iter().map(|part| count(part) - part.removed.size()).sum::<usize>() - self.hidden
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The range that all its numbers lie in.
    #[inline]
    pub fn numbers(&self) -> Range<usize> {
        0..self.parts.last().map_or(0, Part::end) - self.hidden
    }

    /// The relation as it was during loading, when its numbers ended at `end`. It may only be read, within its numbers.
    pub fn until(&self, end: usize) -> Relation {
        let parts = Vec::from_iter(self.parts.iter().take_while(|part| part.first < end).cloned());
        Relation { hidden: parts.last().map_or(0, Part::end).saturating_sub(end), parts }
    }

    /// Its clauses, if they are so few that trying each is quicker than any index.
    #[inline]
    pub fn few(&self) -> Option<&Segment> {
        let [part] = &self.parts[..] else { return None };
        let segment = part.segment().ok()?.ok();
        segment.filter(|segment| segment.len() <= UNINDEXED && part.removed.is_empty() && self.hidden == 0)
    }

    /// All the clauses whose heads unify with `goal`, and seldom many more.
    #[inline]
    pub fn select<H: Heap>(&self, unifier: &Unifier<H>, goal: H::Term) -> Fallible<Selection<'_>> {
        let mut selection = Selection::default();
        for part in &self.parts {
            let mut found = |run| selection.add(part.first, Run::starting_at(run, part.alive_from as usize));
            match part.segment()? {
                Ok(segment) => segment.select(unifier.view(goal), &mut found),
                Err(stored) => stored.select(unifier.view(goal), &mut found)?,
            }
        }
        Ok(selection)
    }

    /// Visits the clause of this number, unless there is none.
    #[inline]
    pub fn visit<R>(&self, number: usize, visit: impl FnOnce(Clause<'_>) -> R) -> Fallible<Option<R>> {
        let Some(part) = self.parts.iter().rfind(|part| part.first <= number) else { return Ok(None) };
        let number = (number - part.first) as u32;
        if !part.removed.is_empty() && part.removed.contains(&number) {
            return Ok(None);
        }
        Ok(match part.segment()? {
            Ok(segment) => Some(visit(segment.clause(number))),
            Err(stored) => stored.clause(number)?.map(|code| visit(Clause(&code))),
        })
    }

    pub fn for_each_of<E: From<Box<daigo_lang::Diagnostic>>>(
        &self,
        selection: &Selection<'_>,
        mut visit: impl FnMut(usize, Clause<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        for number in selection.ascending(self.numbers()) {
            self.visit(number, |clause| visit(number, clause))?.transpose()?;
        }
        Ok(())
    }

    pub fn for_each(&self, visit: impl FnMut(usize, Clause<'_>) -> Fallible<()>) -> Fallible<()> {
        self.for_each_of(&self.all(), visit)
    }

    pub fn all(&self) -> Selection<'static> {
        let mut all = Selection::default();
        all.add(0, Run::all(self.numbers().end));
        all
    }

    /// Reads all that it has in stores, indexes too, to see that none of it is damaged.
    pub fn verify(&self) -> Fallible<()> {
        self.parts.iter().try_for_each(|part| if let Source::Store(it) = &part.source { it.verify() } else { Ok(()) })
    }

    /// The clauses that have a body.
    pub fn rules(&self) -> Fallible<Selection<'_>> {
        self.listed(|segment| &segment.rules, Stored::rules)
    }

    /// The clauses that have a cut.
    pub fn cutting(&self) -> Fallible<Selection<'_>> {
        self.listed(|segment| &segment.cutting, Stored::cutting)
    }

    fn listed(
        &self,
        of_segment: fn(&Segment) -> &Vec<u32>,
        of_store: fn(&Stored) -> Fallible<&Vec<u32>>,
    ) -> Fallible<Selection<'_>> {
        let mut selection = Selection::default();
        for part in &self.parts {
            let numbers = part.segment()?.map_or_else(of_store, |segment| Ok(of_segment(segment)))?;
            if !numbers.is_empty() {
                selection.add(part.first, Run::owned(numbers[..].into()));
            }
        }
        Ok(selection)
    }

    /// Puts clauses after those that it has.
    pub fn push(&mut self, source: Source) {
        let first = self.numbers().end;
        self.parts.push(Part { first, source, removed: HashTrieSetSync::new_sync(), alive_from: 0 });
    }

    pub fn extend(&mut self, other: &Relation) {
        for part in &other.parts {
            self.parts.push(Part { first: self.numbers().end, ..part.clone() });
        }
    }

    /// Removes a clause, and keeps the numbers of the others until [`Relation::tidy`].
    pub fn remove(&mut self, number: usize) {
        if let Some(part) = self.parts.iter_mut().rfind(|part| part.first <= number) {
            part.removed.insert_mut((number - part.first) as u32);
            while part.removed.contains(&part.alive_from) {
                part.alive_from += 1;
            }
        }
    }

    /// Merges all its segments, unless some clauses are in a store.
    pub fn compact(&mut self) {
        let survivors: Option<Vec<_>> = self.parts.iter().map(Part::survivors).collect();
        if let Some(segment) = survivors.filter(|parts| parts.len() > 1).map(|it| it.into_iter().flatten().collect()) {
            self.parts.clear();
            self.push(Source::Memory(Arc::new(segment)));
        }
    }

    /// Merges segments of like size, and rewrites those that have lost half their clauses.
    pub fn tidy(&mut self) {
        let in_memory = |part: &Part| matches!(part.source, Source::Memory(_));
        for part in std::mem::take(&mut self.parts) {
            let (mut clauses, mut merged) = (part.span(), vec![part]);
            while let Some(earlier) =
                self.parts.pop_if(|earlier| in_memory(earlier) && in_memory(&merged[0]) && earlier.span() <= clauses)
            {
                clauses += earlier.span();
                merged.push(earlier);
            }
            match &merged[..] {
                [part] if !in_memory(part) || 2 * part.removed.size() <= clauses => {
                    self.parts.push(Part { first: self.numbers().end, ..part.clone() });
                }
                _ => self.push(Source::Memory(Arc::new(
                    merged.iter().rev().filter_map(Part::survivors).flatten().collect(),
                ))),
            }
        }
    }
}
