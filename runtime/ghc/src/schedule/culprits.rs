//! The goals and thrown terms that the statuses of groups name.
//!
//! A goal that has failed will never bind its outputs, so whoever writes it must not wait for them. Yet it keeps its own
//! variables, through which a supervisor may answer in its place. So such terms are known by their addresses.

use daigo_term::word::Word;
use rustc_hash::FxHashSet;

use crate::heap::{Space, TermWord};

/// A weak set of compounds.
#[derive(Default)]
pub struct Culprits {
    young: FxHashSet<Word>,
    old: FxHashSet<Word>,
}

impl Culprits {
    /// The term must have been shared.
    pub fn insert(&mut self, term: TermWord) {
        self.young.extend(Some(term.resolve()).filter(|term| term.args().len() > 0).map(TermWord::word));
    }

    pub fn contains(&self, term: TermWord) -> bool {
        self.young.contains(&term.word()) || self.old.contains(&term.word())
    }

    pub fn is_empty(&self) -> bool {
        self.young.is_empty() && self.old.is_empty()
    }

    /// Those that are young, whose heaps must stay exposed.
    pub fn young(&self) -> impl Iterator<Item = Word> {
        self.young.iter().copied()
    }

    /// After tracing, moves each to what `survivor` makes of it, or forgets it.
    pub fn relocate(&mut self, major: bool, space: &Space, survivor: impl Fn(Word) -> Option<Word>) {
        let old = if major { std::mem::take(&mut self.old) } else { FxHashSet::default() };
        for term in std::mem::take(&mut self.young).into_iter().chain(old).filter_map(survivor) {
            if space.is_old(term) { &mut self.old } else { &mut self.young }.insert(term);
        }
    }
}
