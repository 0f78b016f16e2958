//! What an index finds: a set of clause numbers that can be counted, halved and read in order without being listed.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

/// Rising numbers: a part of a list, or without one the range itself.
#[derive(Clone)]
pub struct Run<'r> {
    pub(super) list: Option<Cow<'r, Arc<[u32]>>>,
    pub(super) range: Range<usize>,
}

impl Run<'_> {
    pub fn all(count: usize) -> Run<'static> {
        Run { list: None, range: 0..count }
    }

    pub fn owned(list: Arc<[u32]>) -> Run<'static> {
        Run { range: 0..list.len(), list: Some(Cow::Owned(list)) }
    }

    pub fn borrowed(list: &Arc<[u32]>) -> Run<'_> {
        Run { range: 0..list.len(), list: Some(Cow::Borrowed(list)) }
    }

    #[inline]
    pub(super) fn at(&self, index: usize) -> usize {
        self.list.as_ref().map_or(index, |list| list[index] as usize)
    }

    #[inline]
    pub(super) fn starting_at(self, number: usize) -> Self {
        Run { range: self.index_of(number)..self.range.end, ..self }
    }

    /// The index of the first number that is not below `bound`.
    #[inline]
    fn index_of(&self, bound: usize) -> usize {
        match &self.list {
            Some(_) if bound == 0 => self.range.start,
            Some(list) => {
                self.range.start + list[self.range.clone()].partition_point(|&number| (number as usize) < bound)
            }
            None => bound.clamp(self.range.start, self.range.end),
        }
    }
}

/// Runs that share no number, each with an amount to add to its own.
#[derive(Default)]
pub struct Selection<'r>(SmallVec<[(usize, Run<'r>); 2]>);

impl<'r> Selection<'r> {
    #[inline]
    pub(super) fn add(&mut self, offset: usize, run: Run<'r>) {
        if !run.range.is_empty() {
            self.0.push((offset, run));
        }
    }

    pub fn into_owned(self) -> Selection<'static> {
        let owned = |run: Run<'_>| Run { list: run.list.map(|list| Cow::Owned(list.into_owned())), range: run.range };
        Selection(self.0.into_iter().map(|(offset, run)| (offset, owned(run))).collect())
    }

    /// The memory that only this selection keeps alive.
    pub fn bytes(&self) -> usize {
        let lists = self.0.iter().filter_map(|(_, run)| run.list.as_ref());
        lists.filter(|list| Arc::strong_count(list) == 1).map(|list| size_of_val(&list[..])).sum()
    }

    #[inline]
    fn within(&self, numbers: &Range<usize>) -> impl Iterator<Item = impl ExactSizeIterator<Item = usize>> {
        self.0.iter().map(|(offset, run)| {
            let index_of = |bound: usize| run.index_of(bound.saturating_sub(*offset));
            (index_of(numbers.start)..index_of(numbers.end)).map(move |index| offset + run.at(index))
        })
    }

    #[inline]
    pub fn count(&self, numbers: &Range<usize>) -> usize {
        self.within(numbers).map(|run| run.len()).sum()
    }

    /// The lowest of those within `numbers`, in order.
    #[inline]
    pub fn first(&self, numbers: &Range<usize>, at_most: usize) -> SmallVec<[usize; 16]> {
        let mut first = SmallVec::new();
        self.within(numbers).for_each(|run| first.extend(run.take(at_most)));
        if self.0.len() > 1 {
            first.sort_unstable();
            first.truncate(at_most);
        }
        first
    }

    /// All those within `numbers`, in order.
    pub fn ascending(&self, mut numbers: Range<usize>) -> impl Iterator<Item = usize> {
        let batches = std::iter::from_fn(move || {
            let batch = self.first(&numbers, 16);
            numbers.start = batch.last()? + 1;
            Some(batch)
        });
        batches.flatten()
    }

    /// Splits `numbers`, which must hold at least two of the selection, so that each side has some.
    pub fn halves(&self, numbers: &Range<usize>) -> [Range<usize>; 2] {
        let middles = self.0.iter().map(|(offset, run)| {
            let [start, end] = [numbers.start, numbers.end].map(|bound| run.index_of(bound.saturating_sub(*offset)));
            (end - start, (start < end).then(|| offset + run.at(start.midpoint(end))))
        });
        let middle = middles.max().and_then(|(_, middle)| middle).unwrap_or(numbers.end);
        [numbers.start..middle, middle..numbers.end]
    }
}
