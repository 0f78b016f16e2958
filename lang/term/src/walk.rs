//! What keeps a walk short on shared and cyclic terms, and the simplest walk.

use std::hash::Hash;

use daigo_lang::{Shape, TermView};
use rustc_hash::{FxHashMap, FxHashSet};

/// Notices when a walk comes back to something, for walks that may repeat a little work.
///
/// Small terms, which are nearly all, never touch the table. Large ones enter only every few steps in it; each entry
/// is new, so a walk takes at most that many steps for each distinct key.
pub struct Revisits<K> {
    steps: usize,
    table: FxHashSet<K>,
}

impl<K> Default for Revisits<K> {
    fn default() -> Self {
        Revisits { steps: 0, table: FxHashSet::default() }
    }
}

impl<K: Hash + Eq> Revisits<K> {
    const FREE_STEPS: usize = 1024;
    const STRIDE: usize = 16;

    /// True only if `key` was given before.
    #[inline]
    pub fn seen(&mut self, key: K) -> bool {
        if self.steps >= Self::FREE_STEPS {
            if self.table.contains(&key) {
                return true;
            }
            if self.steps.is_multiple_of(Self::STRIDE) {
                self.table.insert(key);
            }
        }
        self.steps += 1;
        false
    }

    pub fn steps(&self) -> usize {
        self.steps
    }
}

/// The unbound variables of `term`, left to right. One may come more than once.
pub fn variables<T: TermView>(term: T) -> impl Iterator<Item = T> {
    variables_outside(term, |_| false)
}

/// Like [`variables`], but it does not look into the compounds that `is_closed` picks.
pub fn variables_outside<T: TermView>(term: T, is_closed: impl Fn(T) -> bool) -> impl Iterator<Item = T> {
    let (mut next, mut pending) = (Some(term), Vec::new());
    let mut revisits = Revisits::default();
    std::iter::from_fn(move || {
        while let Some(term) = next.take().or_else(|| pending.pop()) {
            match term.shape() {
                Shape::Var(_) => return Some(term),
                Shape::Compound { at, .. } if !is_closed(term) && !revisits.seen(at) => {
                    pending.extend(term.args().rev())
                }
                _ => {}
            }
        }
        None
    })
}

/// Whether any of these terms holds one that is within itself.
pub fn is_cyclic<T: TermView>(terms: impl IntoIterator<Item = T>) -> bool {
    let (mut pending, mut is_open): (Vec<_>, _) = (terms.into_iter().map(Ok).collect(), FxHashMap::default());
    while let Some(task) = pending.pop() {
        match task.map(|term| (term, term.shape())) {
            Ok((term, Shape::Compound { at, .. })) => match is_open.get(&at) {
                Some(true) => return true,
                Some(false) => {}
                None => {
                    is_open.insert(at, true);
                    pending.extend([Err(at)].into_iter().chain(term.args().map(Ok)));
                }
            },
            Ok(_) => {}
            Err(done) => _ = is_open.insert(done, false),
        }
    }
    false
}
