//! The permanent relation: all the clauses, in pages. It also tells which pairs a pair generator would find.
//!
//! An engine sorts terms by their symbols in preorder. Two terms are a pair if they agree up to the first variable in
//! either. Here a trie of those *keys* finds the same pairs without sorting each time.

use std::ops::Range;

use daigo_host::ending::Ending;
use daigo_kb::Knowledge;
use daigo_kb::clause::Cursor;
use daigo_kb::term::Symbol;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use twox_hash::XxHash3_64;

use super::settings::{Division, Settings};
use crate::WORD;

/// What comes later in a key is left to the unifier.
const LONGEST_KEY: usize = 16;

pub type Key = SmallVec<[Symbol; 4]>;

pub struct Clause {
    /// The clause's number in its relation.
    pub number: usize,
    pub words: usize,
    /// The hash of its first argument, unless that is a variable.
    hash: Option<u64>,
}

pub struct Permanent {
    pub clauses: Vec<Clause>,
    /// The first clause of each page, and then the end.
    starts: Vec<usize>,
    /// The words before each of those.
    offsets: Vec<usize>,
    relations: FxHashMap<Symbol, Range<usize>>,
    edges: FxHashMap<(usize, Symbol), usize>,
    nodes: Vec<Node>,
}

#[derive(Default)]
struct Node {
    /// The clauses whose keys end here, and all whose keys come here.
    ending: SmallVec<[u32; 2]>,
    passing: SmallVec<[u32; 2]>,
}

/// The key of the term that the cursor is at.
pub fn key(cursor: Cursor<'_>) -> Key {
    let mut open = 1;
    let is_within = |symbol: &Symbol| {
        let is_within = open > 0 && symbol.as_variable().is_none();
        open = (open + symbol.arity()).saturating_sub(1);
        is_within
    };
    cursor.symbols().take(LONGEST_KEY).take_while(is_within).collect()
}

/// Hashes the first argument by its text, as the number of an atom may differ from run to run.
fn hash(key: &Key) -> Option<u64> {
    key.get(1).map(|symbol| match symbol.indicator() {
        Some(functor) => XxHash3_64::oneshot(functor.name.name().as_bytes()),
        None => XxHash3_64::oneshot(&symbol.as_int().unwrap_or(0).to_le_bytes()),
    })
}

/// The first tuple of each page, and then the end. There is always a page.
pub fn paginate(words: impl Iterator<Item = usize>, page: usize) -> Vec<usize> {
    let (mut starts, mut used, mut count) = (vec![0], 0, 0);
    for bytes in words.map(|words| words * WORD) {
        if used + bytes > page {
            starts.push(count);
            used = 0;
        }
        (used, count) = (used + bytes, count + 1);
    }
    starts.push(count);
    starts
}

impl Permanent {
    pub fn of(knowledge: &Knowledge, settings: &Settings) -> Result<Permanent, Ending> {
        let (clauses, starts, offsets, relations, edges) = Default::default();
        let mut all = Permanent { clauses, starts, offsets, relations, edges, nodes: vec![Node::default()] };
        for (indicator, relation) in knowledge.relations() {
            let mut own = Vec::new();
            let read = relation.for_each(|number, clause| {
                let key = key(clause.cursor());
                own.push((Clause { number, words: clause.cursor().0.len(), hash: hash(&key) }, key));
                Ok(())
            });
            read.map_err(Ending::Error)?;
            let longest = own.iter().map(|(clause, _)| clause.words).max().unwrap_or(0);
            settings.fit(longest, || format!("the longest clause of {indicator}"))?;
            if settings.division == Division::Hashed {
                own.sort_by_key(|(clause, _)| clause.hash);
            }
            all.relations.insert(indicator.into(), all.clauses.len()..all.clauses.len() + own.len());
            own.into_iter().for_each(|(clause, key)| all.add(clause, &key));
        }
        all.starts = paginate(all.clauses.iter().map(|clause| clause.words), settings.page);
        all.offsets = vec![0];
        for page in 0..all.pages() {
            let words: usize = all.clauses[all.clauses_in(&(page..page + 1))].iter().map(|clause| clause.words).sum();
            all.offsets.push(all.offsets[page] + words);
        }
        Ok(all)
    }

    fn add(&mut self, clause: Clause, key: &Key) {
        let (mut node, index) = (0, self.clauses.len() as u32);
        for &symbol in key {
            node = *self.edges.entry((node, symbol)).or_insert_with(|| {
                self.nodes.push(Node::default());
                self.nodes.len() - 1
            });
            self.nodes[node].passing.push(index);
        }
        self.nodes[node].ending.push(index);
        self.clauses.push(clause);
    }

    /// The number of pages, which is at least one.
    pub fn pages(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn clauses_in(&self, pages: &Range<usize>) -> Range<usize> {
        self.starts[pages.start]..self.starts[pages.end]
    }

    pub fn words_in(&self, pages: &Range<usize>) -> usize {
        self.offsets[pages.end] - self.offsets[pages.start]
    }

    /// The clauses that a goal makes pairs with, as some rising lists.
    pub fn partners(&self, key: &Key) -> SmallVec<[&[u32]; 2]> {
        let path = key.iter().scan(0, |node, &symbol| self.edges.get(&(*node, symbol)).inspect(|&&next| *node = next));
        let lists = path.zip(1..).map(|(&node, length)| match &self.nodes[node] {
            node if length == key.len() => &node.passing[..],
            node => &node.ending[..],
        });
        lists.filter(|list| !list.is_empty()).collect()
    }

    /// With hashing: the pages that a goal must meet, as far as its relation and its first argument tell.
    pub fn pages_for(&self, key: &Key) -> [Range<usize>; 2] {
        let relation = self.relations.get(&key[0]).cloned().unwrap_or_default();
        let clauses = &self.clauses[relation.clone()];
        let page_of = |at: usize| self.starts.partition_point(|&start| start <= relation.start + at) - 1;
        let pages =
            |run: Range<usize>| if run.is_empty() { 0..0 } else { page_of(run.start)..page_of(run.end - 1) + 1 };
        let Some(hash) = hash(key).filter(|_| !clauses.is_empty()) else { return [pages(0..clauses.len()), 0..0] };
        let open = clauses.partition_point(|clause| clause.hash.is_none());
        // Hashing cannot tell that no clause has this argument, so the goal then goes to where one would be.
        let start = clauses.partition_point(|clause| clause.hash < Some(hash)).min(clauses.len() - 1);
        let end = clauses.partition_point(|clause| clause.hash <= Some(hash)).max(start + 1);
        [pages(0..open), pages(start..end)]
    }
}

#[cfg(test)]
mod tests {
    use super::paginate;

    #[test]
    fn no_tuple_crosses_the_end_of_a_page() {
        assert_eq!(paginate([3, 1, 2, 3, 4].into_iter(), 16), [0, 2, 3, 4, 5]);
        assert_eq!(paginate([].into_iter(), 16), [0, 0]);
    }
}
