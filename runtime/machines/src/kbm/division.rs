//! The division process: it cuts the permanent relation and the new tuples into *segments*, and makes a *split
//! operation* of each pair of segments.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::rc::Rc;

use daigo_join::Tuple;
use smallvec::SmallVec;

use super::permanent::{Key, Permanent, paginate};
use super::settings::{Division, Settings};

/// A tuple of the temporary relation.
pub struct Goal<'p> {
    pub tuple: Tuple,
    /// `None` if its next goal is a disjunction or the library's. That needs no clause, and is solved with the first page.
    pub key: Option<Key>,
    pub partners: SmallVec<[&'p [u32]; 2]>,
}

pub struct Segment<'p> {
    pub goals: Vec<Rc<Goal<'p>>>,
    pub pages: Range<usize>,
}

pub struct Split<'p> {
    /// The pages of the permanent relation.
    pub permanent: Range<usize>,
    pub temporary: Rc<Segment<'p>>,
}

pub struct Divider<'p> {
    settings: &'p Settings,
    permanent: &'p Permanent,
    collected: Vec<Rc<Goal<'p>>>,
    /// Each is a row of split operations, with the number of permanent pages in each.
    queue: VecDeque<(Split<'p>, usize)>,
    next_page: usize,
}

/// The pages of a segment of each relation. Segments of equal size give so many operations with the least input.
fn segment_sizes(permanent: usize, temporary: usize, operations: usize) -> (usize, usize) {
    let side = (permanent as f64 * temporary as f64 / operations as f64).sqrt();
    let rows = ((temporary as f64 / side).round() as usize).clamp(1, operations.min(temporary));
    (permanent.div_ceil(operations / rows), temporary.div_ceil(rows))
}

impl<'p> Divider<'p> {
    pub fn new(settings: &'p Settings, permanent: &'p Permanent) -> Divider<'p> {
        Divider { settings, permanent, collected: Vec::new(), queue: VecDeque::new(), next_page: permanent.pages() }
    }

    pub fn allocate(&mut self, pages: usize) -> Range<usize> {
        self.next_page += pages;
        self.next_page - pages..self.next_page
    }

    pub fn collect(&mut self, goals: Vec<Goal<'p>>) {
        self.collected.extend(goals.into_iter().map(Rc::new));
        if self.settings.division == Division::SinglePage && !self.collected.is_empty() {
            let goals = std::mem::take(&mut self.collected);
            self.enqueue(&goals, 0..self.permanent.pages(), (1, 1));
        }
    }

    /// The operation for one of so many free engines, unless they must wait.
    pub fn next_split(&mut self, free: usize, engines: usize) -> Option<Split<'p>> {
        if self.queue.is_empty() && !self.collected.is_empty() && 100 * free >= self.settings.quorum * engines {
            let (goals, pages) = (std::mem::take(&mut self.collected), self.permanent.pages());
            match self.settings.division {
                Division::Hashed => self.divide_by_hash(goals, engines),
                _ => self.enqueue(&goals, 0..pages, segment_sizes(pages, self.starts(&goals).len() - 1, engines)),
            }
        }
        let (Split { permanent: left, temporary }, step) = self.queue.front_mut()?;
        let split = Split { permanent: left.start..left.end.min(left.start + *step), temporary: temporary.clone() };
        left.start = split.permanent.end;
        self.queue.pop_front_if(|(row, _)| row.permanent.is_empty());
        Some(split)
    }

    fn divide_by_hash(&mut self, goals: Vec<Rc<Goal<'p>>>, engines: usize) {
        let pages = self.permanent.pages();
        let size = pages.div_ceil(engines).min(self.settings.buffer);
        let mut clusters = BTreeMap::<_, Vec<_>>::new();
        for goal in goals {
            let wanted = goal.key.as_ref().map_or([0..1, 0..0], |key| self.permanent.pages_for(key));
            let segments = wanted.into_iter().flat_map(|pages| pages.start / size..pages.end.div_ceil(size));
            for cluster in segments {
                let cluster = clusters.entry(cluster).or_default();
                if !cluster.last().is_some_and(|last| Rc::ptr_eq(last, &goal)) {
                    cluster.push(goal.clone());
                }
            }
        }
        let all: usize = clusters.values().map(|goals| self.starts(goals).len() - 1).sum();
        for (cluster, goals) in clusters {
            let permanent = cluster * size..pages.min((cluster + 1) * size);
            self.enqueue(&goals, permanent, (size, all.div_ceil(engines).max(size)));
        }
    }

    fn starts(&self, goals: &[Rc<Goal<'p>>]) -> Vec<usize> {
        paginate(goals.iter().map(|goal| goal.tuple.words()), self.settings.page)
    }

    /// No segment is larger than a sorter's buffer.
    fn enqueue(&mut self, goals: &[Rc<Goal<'p>>], permanent: Range<usize>, sizes: (usize, usize)) {
        let (starts, [step, size]) = (self.starts(goals), [sizes.0, sizes.1].map(|it| it.min(self.settings.buffer)));
        for first in (0..starts.len() - 1).step_by(size) {
            let end = (first + size).min(starts.len() - 1);
            let segment =
                Segment { goals: goals[starts[first]..starts[end]].into(), pages: self.allocate(end - first) };
            self.queue.push_back((Split { permanent: permanent.clone(), temporary: Rc::new(segment) }, step));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::segment_sizes;

    #[test]
    fn segments_are_as_square_as_the_relations_allow() {
        assert_eq!(segment_sizes(40, 160, 16), (20, 20));
        assert_eq!(segment_sizes(160, 1, 16), (10, 1));
        assert_eq!(segment_sizes(1, 160, 16), (1, 10));
        assert_eq!(segment_sizes(30, 70, 1), (30, 70));
    }
}
