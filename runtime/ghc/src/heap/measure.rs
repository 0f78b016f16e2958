//! How much memory some goals keep alive.

use daigo_term::word::{Tag, WORD};
use rustc_hash::FxHashMap;

use super::{CALLER, Goal, Space, TermWord};

/// The words that one entry of the marks covers.
const PAGE: usize = 512;

/// Marks what it has measured, so that shared data counts only for whoever comes first.
#[derive(Clone)]
pub struct Measure<'s> {
    space: &'s Space,
    marks: FxHashMap<usize, [u64; PAGE / 64]>,
    pending: Vec<TermWord>,
}

impl Measure<'_> {
    pub fn new(space: &Space) -> Measure<'_> {
        Measure { space, marks: FxHashMap::default(), pending: Vec::new() }
    }

    /// The bytes of its record, and of the terms in it that are not marked yet.
    pub fn goal(&mut self, goal: Goal) -> usize {
        (Goal::HEADER_WORDS + goal.arity()) * WORD + goal.args().map(|arg| self.term(arg)).sum::<usize>()
    }

    /// It does not pass from a variable to the goals that wait for it, since their data is their own.
    pub fn term(&mut self, term: TermWord) -> usize {
        let mut words = 0;
        self.pending.push(term);
        while let Some(term) = self.pending.pop().map(TermWord::resolve) {
            let is_object = matches!(term.tag(), Tag::List | Tag::Struct | Tag::Boxed);
            let is_weak = term.functor().is_some_and(|functor| functor.name() == CALLER.index());
            if is_object && !is_weak && self.space.contains(term.address()) && self.mark(term.address()) {
                let header = usize::from(!term.is(Tag::List));
                words += header + term.box_header().map_or(term.args().len(), |header| header.box_length());
                self.pending.extend(term.args().rev().chain(term.box_link()));
            }
        }
        words * WORD
    }

    /// Returns whether the mark is new.
    fn mark(&mut self, address: usize) -> bool {
        let (page, index) = (address / WORD / PAGE, address / WORD % PAGE);
        let (bits, bit) = (&mut self.marks.entry(page).or_default()[index / 64], 1 << (index % 64));
        std::mem::replace(bits, *bits | bit) & bit == 0
    }
}
