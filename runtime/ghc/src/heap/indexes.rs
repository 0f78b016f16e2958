//! What a worker has worked out about the long strings and lists that it has searched of late, so that a loop over one
//! takes linear time. None of it keeps its term alive, and losing any of it only costs time.
#![allow(unsafe_code)]

use daigo_term::position::{Cursor, Milestones, NEAR, Part, Target};
use daigo_term::word::Word;

use super::string::{SHORT, Span};
use super::{Heap, TermWord};
use crate::tuning::heap::{INDEXED_TERMS, WALKS_BEFORE_INDEX};

/// Each list has the most recently used entry first.
#[derive(Default)]
pub(super) struct Indexes {
    /// By string. A collection starts these anew.
    cursors: [(Option<TermWord>, Cursor); 4],
    /// By the box that has the bytes.
    milestones: Vec<(Word, Milestones)>,
    lists: Vec<(Word, ListIndex)>,
}

struct ListIndex {
    /// How often the list has been walked since `term` was made.
    walks: usize,
    /// `[]` until it has paid to make one.
    term: Word,
}

/// Brings the entry that `is_wanted` to the front, or else a new one, which may push out the last.
fn recall<T>(
    entries: &mut Vec<(Word, T)>,
    key: Word,
    is_wanted: impl Fn(&T) -> bool,
    new: impl FnOnce() -> T,
) -> &mut T {
    let place = entries.iter().position(|(own, entry)| *own == key && is_wanted(entry)).unwrap_or_else(|| {
        entries.truncate(INDEXED_TERMS - 1);
        entries.push((key, new()));
        entries.len() - 1
    });
    entries[..=place].rotate_right(1);
    &mut entries[0].1
}

impl Indexes {
    /// The terms that a collection must trace.
    pub fn roots(&mut self) -> impl Iterator<Item = &mut Word> {
        self.lists.iter_mut().map(|(_, index)| &mut index.term)
    }

    fn list(&mut self, list: TermWord) -> &mut ListIndex {
        recall(&mut self.lists, list.word(), |_| true, || ListIndex { walks: 0, term: Word::NIL })
    }
}

impl Heap {
    /// A cursor that is near the target. `None` unless it is a long string.
    #[inline]
    pub fn cursor(&mut self, string: TermWord, target: Target) -> Option<&mut Cursor> {
        let span = Span::of(string).filter(|span| span.bytes().len() > SHORT)?;
        let Indexes { cursors, milestones, .. } = &mut self.indexes;
        let place = cursors.iter().position(|(own, _)| *own == Some(string)).unwrap_or_else(|| {
            cursors[cursors.len() - 1] = (Some(string), Cursor::default());
            cursors.len() - 1
        });
        cursors[..=place].rotate_right(1);
        let (cursor, part) = (&mut cursors[0].1, Part { bytes: span.bytes(), start: span.start });
        if part.bytes.len() > 2 * NEAR && !cursor.is_near(part.bytes, target) {
            let milestones = recall(milestones, span.base, |it| it.overlaps(part), || Milestones::new(part));
            milestones.approach(part, target, cursor);
        }
        Some(cursor)
    }

    /// What [`Heap::set_index`] has been given for this list, if the worker still has that.
    #[inline]
    pub fn index_of(&mut self, list: TermWord) -> Option<TermWord> {
        self.indexes.lists.iter().find(|(own, index)| *own == list.word() && index.term != Word::NIL)?;
        // SAFETY: it was a term when it was set, and each collection since has traced it.
        Some(unsafe { TermWord::new(self.indexes.list(list).term) })
    }

    /// Counts a long walk of a list, and says whether the walks so far have paid for an index. Panics if it has no cell.
    pub fn note_walk(&mut self, list: TermWord) -> bool {
        assert!(list.head_and_tail().is_some());
        let index = self.indexes.list(list);
        index.walks = (index.walks + 1) % WALKS_BEFORE_INDEX;
        index.walks == 0
    }

    /// Panics if the list has no cell.
    pub fn set_index(&mut self, list: TermWord, index: TermWord) {
        assert!(list.head_and_tail().is_some());
        self.indexes.list(list).term = index.word();
    }

    /// Follows the strings and lists that have survived a collection, and forgets the others. It also forgets those that
    /// are still young in another heap, which must be free to become private again.
    ///
    /// # Safety
    ///
    /// All condemned heaps must have been traced to the end, and none swept.
    pub unsafe fn relocate_indexes(&mut self) {
        let Indexes { mut milestones, mut lists, .. } = std::mem::take(&mut self.indexes);
        let follow = |key: &mut Word| {
            let block = self.space.block(key.address());
            if !self.is_condemned(block) {
                return true;
            }
            // SAFETY: each key is a box or a list cell, which every collection that may move it updates or forgets here.
            let moved = unsafe { self.space.surviving_object(*key) };
            moved.filter(|&it| block.owner() == self.owner || self.space.is_old(it)).map(|it| *key = it).is_some()
        };
        milestones.retain_mut(|(key, _)| follow(key));
        lists.retain_mut(|(key, _)| follow(key));
        self.indexes = Indexes { milestones, lists, ..Indexes::default() };
    }
}
