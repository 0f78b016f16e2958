//! The variables that the top-level can recall.
//!
//! A name would keep all of a stream alive from its head, so it is forgotten once it holds too much. One that starts with
//! `_` may hold little, as that is how a user writes a stream which is to take no memory.
//!
//! In a run that is not live they are weak roots. Such a run must go as it would without them: it closes what it has
//! dropped, and finds the groups that are stuck.

use daigo_host::threads::lock;
use daigo_lang::Atom;
use rustc_hash::FxHashMap;

use crate::heap::{CLEARED, Measure, Root, TermWord};
use crate::report::Presenter;
use crate::tuning::heap::{HIDDEN_NAME_BYTES, NAME_PART};

/// Only workers use it, so it does not change during a pause.
#[derive(Default)]
pub struct Names(std::sync::Mutex<FxHashMap<Atom, TermWord>>);

impl Names {
    pub fn get(&self, name: Atom) -> Option<TermWord> {
        lock(&self.0).get(&name).copied()
    }

    pub fn set(&self, name: Atom, term: TermWord) {
        lock(&self.0).insert(name, term);
    }

    pub fn teach(&self, presenter: &mut Presenter) {
        lock(&self.0).iter().for_each(|(&name, &term)| presenter.suggest(term, name));
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        lock(&self.0).values_mut().for_each(|term| visit(term.root()));
    }

    pub fn forget_cleared(&self) {
        lock(&self.0).retain(|_, term| *term != TermWord::atom(CLEARED));
    }

    /// In a live run, after a major collection that has left `live` bytes of `memory`. Returns whether any name has been forgotten.
    pub fn forget_large(&self, (live, memory): (usize, usize), unmarked: Measure<'_>) -> bool {
        let mut names = lock(&self.0);
        let before = names.len();
        names.retain(|name, &mut term| {
            let most = if name.name().starts_with('_') {
                HIDDEN_NAME_BYTES.min(memory / NAME_PART)
            } else {
                memory / NAME_PART
            };
            live <= most || unmarked.clone().term(term) <= most
        });
        names.len() < before
    }
}
