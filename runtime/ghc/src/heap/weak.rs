//! The arguments of a [caller](crate::compile::site), which serve only for messages and so are weak.
//!
//! A strong one would keep all of a stream alive from its head. So tracing passes them over, and afterwards each is
//! kept only if that saves little from dying. Any other becomes `...`. Weak roots are treated alike.
#![allow(unsafe_code)]

use daigo_lang::{Atom, atom};
use daigo_term::word::{Tag, WORD, Word};

use super::slots::{MARKS, OUTSIDE};
use super::{Heap, cell, may_point};
use crate::tuning::heap::{HIDDEN_NAME_BYTES, WEAK_WORDS, WEAK_WORDS_IN_ALL};

/// The name of a caller. No atom has this index, and neither has any procedure, which a goal has in the same place.
pub const CALLER: Atom = Atom::from_index(1 << 31);

/// What a weak root becomes if it is not kept. No term has this atom.
pub const CLEARED: Atom = CALLER;

impl Heap {
    /// Clears each weak slot and root, or leaves it to be traced. Returns whether any is left so.
    ///
    /// # Safety
    ///
    /// All condemned heaps must have been traced to the end, and none swept.
    pub unsafe fn settle_weak_slots(&mut self) -> bool {
        let (mut budget, mut pending) = (WEAK_WORDS_IN_ALL, Vec::new());
        let mut roots = std::mem::take(&mut self.roots.weak);
        for root in &mut roots {
            // SAFETY: it was a term when the collection began, and nothing has traced it.
            if unsafe { self.dying_words(*root, HIDDEN_NAME_BYTES / WORD, &mut pending) }.is_none() {
                *root = Word::atom(CLEARED);
            }
        }
        self.roots.weak = roots;
        self.collection.slots.add_roots(&mut self.roots.weak, OUTSIDE);
        while let Some(marked) = self.collection.weak.pop() {
            let (slot, most) = (marked & !MARKS, budget.min(WEAK_WORDS));
            // SAFETY: the slot is a cell of a new copy, which still holds what the original did.
            let words = unsafe { self.dying_words(cell::load(slot), most, &mut pending) };
            budget -= words.unwrap_or(most);
            match words {
                Some(_) => self.collection.slots.singles.push(marked),
                // SAFETY: the cell is no variable, so tracing has left no reference to it.
                None => unsafe { cell::store(slot, Word::atom(atom::ELLIPSIS)) },
            }
        }
        !self.collection.slots.is_empty()
    }

    /// How many words of a term tracing has not reached. `None` if they are more than `most`, or if they hold a dormant
    /// goal or a handle, either of which may stand for any amount.
    ///
    /// # Safety
    ///
    /// `term` must have been one when the collection began. No heap may be being traced, or have been swept.
    unsafe fn dying_words(&self, term: Word, most: usize, pending: &mut Vec<Word>) -> Option<usize> {
        let mut words = 0;
        pending.clear();
        pending.push(term);
        while let Some(word) = pending.pop() {
            let address = word.address();
            if !may_point(word) || !self.is_condemned(self.space.block(address)) {
                continue;
            }
            // SAFETY: every object has a first word, and no block is freed before the sweep.
            let first = unsafe { cell::load(address) };
            let (size, cells) = match word.tag() {
                Tag::Unbound => return None,
                _ if first.is(Tag::Moved) => continue,
                Tag::Ref => (1, 0..1),
                Tag::List => (2, 0..2),
                Tag::Boxed if first.box_kind().has_pointer() => (1 + first.box_length(), 1..1 + first.box_length()),
                Tag::Boxed => (1 + first.box_length(), 0..0),
                _ if first.name() == atom::HANDLE.index() => return None,
                _ => (1 + first.arity(), 1..1 + first.arity()),
            };
            words += size;
            if words > most {
                return None;
            }
            // SAFETY: the object has not moved, and its tag and first word have told which cells it has.
            pending.extend(cells.map(|index| unsafe { cell::load(address + index * WORD) }));
        }
        Some(words)
    }
}
