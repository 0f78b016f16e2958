//! A map's pairs in the order of their keys. This changes nothing on the heap, so that any walk may do it.

use std::cell::RefCell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Change, Content, Key, MAX_STEPS, Map, Unfinished, Version, plain};
use crate::heap::sort::sort_by_key;
use crate::heap::{Heap, TermWord};

type Pairs = Vec<(TermWord, TermWord)>;

/// Changes whenever an address may come to mean another term, in any run.
static EPOCH: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// The maps that have been taken apart argument by argument in an epoch. Sorting for each would be quadratic.
    static LISTINGS: RefCell<(u64, FxHashMap<TermWord, Pairs>)> = RefCell::default();
}

/// It must be called before a run starts, and during each pause. Both order it before what the workers do next.
pub fn forget_listings() {
    EPOCH.fetch_add(1, Relaxed);
}

/// Enough after a local collection, as no other thread knows the addresses that it has freed.
pub fn forget_own_listings() {
    LISTINGS.with_borrow_mut(|(_, listings)| *listings = FxHashMap::default());
}

pub fn sort_pairs(pairs: &mut Pairs) {
    // Only a forged key can be unbound, and then any order will do.
    let _ = sort_by_key(pairs, |(key, _)| key);
}

impl Map {
    pub fn pairs(self) -> Pairs {
        match self {
            Map::Plain(plain) => plain::pairs(plain).collect(),
            Map::Version(version) => {
                let mut pairs = version.unsorted_pairs();
                sort_pairs(&mut pairs);
                pairs
            }
        }
    }

    /// An argument of the plain structure that it looks like.
    pub fn arg(self, index: usize) -> TermWord {
        let version = match self {
            Map::Plain(plain) => return plain.arg(index),
            Map::Version(version) => version,
        };
        let of = |pairs: &Pairs| <[_; 2]>::from(pairs[index / 2])[index % 2];
        let epoch = EPOCH.load(Relaxed);
        let known = LISTINGS.with_borrow_mut(|listings| {
            if listings.0 != epoch {
                *listings = (epoch, FxHashMap::default());
            }
            listings.1.get(&version.0).map(of)
        });
        known.unwrap_or_else(|| {
            let pairs = self.pairs();
            let arg = of(&pairs);
            LISTINGS.with_borrow_mut(|(_, listings)| listings.insert(version.0, pairs));
            arg
        })
    }
}

impl Version {
    /// A table may be updated while it is read. If so it is read again, as a later version's.
    fn unsorted_pairs(mut self) -> Pairs {
        let mut changes = Vec::new();
        loop {
            let (link, content) = self.content();
            let pairs = match content {
                Content::Changed(change) => {
                    changes.push(change);
                    self = change.base();
                    continue;
                }
                Content::Owned(table) | Content::Frozen(table) if changes.is_empty() => table.pairs(),
                Content::Owned(table) | Content::Frozen(table) => undone(table.entries(), &changes),
                Content::Trie(trie) => {
                    let mut entries = Vec::new();
                    trie.for_each(&mut |key, value| entries.push((key, value)));
                    return undone(entries, &changes);
                }
            };
            if self.has_link(link) {
                return pairs;
            }
        }
    }

    fn is_recent(mut self) -> bool {
        (0..=MAX_STEPS).any(|_| match self.content() {
            (_, Content::Changed(change)) => {
                self = change.base();
                false
            }
            _ => true,
        })
    }
}

/// The pairs that there were before these changes. Of several for one key, the first counts.
fn undone(entries: Vec<(Key, TermWord)>, changes: &[Change]) -> Pairs {
    let (mut pairs, mut changed) = (Vec::new(), FxHashMap::<u32, SmallVec<[TermWord; 1]>>::default());
    for change in changes {
        let keys = changed.entry(change.key().hash).or_default();
        if !keys.iter().any(|&other| change.key().is(other)) {
            keys.push(change.key().term);
            pairs.extend(change.value().map(|value| (change.key().term, value)));
        }
    }
    let is_changed = |key: Key| changed.get(&key.hash).is_some_and(|keys| keys.iter().any(|&other| key.is(other)));
    pairs.extend(entries.into_iter().filter(|&(key, _)| !is_changed(key)).map(|(key, value)| (key.term, value)));
    pairs
}

impl Heap {
    /// Like [`Map::pairs`], but an old version is thawed, so that it is quick to list again.
    pub fn map_pairs(&mut self, map: Map) -> Result<Pairs, Unfinished> {
        if let Map::Version(version) = map
            && !version.is_recent()
        {
            self.thaw(version)?;
        }
        Ok(map.pairs())
    }
}
