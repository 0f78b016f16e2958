//! An index of clauses: a trie over the symbols of their heads, which grows where goals look.
//!
//! A node is a set of clauses. It branches on the symbol at one position, with an edge for each symbol and one for the
//! clauses that have a variable there. A goal follows its own symbol and the variables' edge, and passes over the
//! positions where it has a variable itself. So a node may come to branch on several positions, and that is how any
//! argument gets an index when a goal first needs one.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use daigo_lang::{Number, TermView};
use daigo_term::word::encode_number;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::{SmallVec, smallvec};

use super::Run;
use crate::clause::Clause;
use crate::term::{Heap, Symbol, View};

/// Up to this many clauses are tried one by one, without an index.
pub const UNINDEXED: usize = 8;
/// How many bound positions of a goal are used, and among how many of a compound's first arguments.
const MAX_POSITIONS: usize = 64;
const MAX_ARGUMENTS: usize = 1024;

/// The edge of the clauses that have a variable.
const ANYTHING: u32 = 0;

/// The arguments to descend through, from the head.
type Path = SmallVec<[u32; 4]>;

/// Where a trie reads the clauses that it indexes.
pub trait Heads {
    /// A clause that cannot be read need not be visited. It is then selected for every goal.
    fn visit(&self, number: u32, visit: &mut dyn FnMut(Clause<'_>));
}

/// A node: the first of a list of its branchings.
#[derive(Default)]
pub struct Trie(OnceLock<Box<Branching>>);

struct Branching {
    path: Path,
    edges: FxHashMap<u32, u32>,
    /// The clauses, by edge and then in order, and where each edge's start.
    clauses: Arc<[u32]>,
    starts: Vec<u32>,
    /// The nodes at the ends of the edges that have more than a few clauses.
    children: FxHashMap<u32, Trie>,
    next: Trie,
}

/// Two symbols may share a key, which costs only a needless unification and keeps the index half the size.
#[inline]
fn key(symbol: Symbol, number: impl FnOnce() -> Number) -> u32 {
    let mut hash = FxBuildHasher.hash_one(symbol);
    if symbol.is_boxed() {
        encode_number(&number(), |header, raw| {
            hash = FxBuildHasher.hash_one((header, raw));
            0
        });
    }
    (hash ^ hash >> 32) as u32
}

/// `None` for a variable, at the position or above it.
fn key_at(clause: Clause<'_>, path: &[u32]) -> Option<u32> {
    let mut code = clause.cursor();
    for &index in path {
        // Only a collision of keys could lead below anything but a compound.
        if code.symbol().arity() <= index as usize {
            return None;
        }
        code.skip(index as usize);
    }
    let symbol = code.symbol();
    symbol.as_variable().is_none().then(|| key(symbol, || code.number()))
}

impl Branching {
    #[cold]
    fn new(heads: &dyn Heads, run: &Run<'_>, path: &Path) -> Branching {
        let numbers = || run.range.clone().map(|index| run.at(index) as u32);
        let (mut edges, mut starts) = (FxHashMap::default(), vec![0, 0]);
        let mut edge_of = |number| {
            let mut key = None;
            heads.visit(number, &mut |clause| key = key_at(clause, path));
            let edge = key.map_or(ANYTHING, |key| {
                *edges.entry(key).or_insert_with(|| {
                    starts.push(0);
                    starts.len() as u32 - 2
                })
            });
            starts[edge as usize] += 1;
            edge
        };
        let taken: Vec<u32> = numbers().map(&mut edge_of).collect();
        let crowded = (0..).zip(&starts).filter(|&(_, &count)| count as usize > UNINDEXED);
        let children = crowded.map(|(edge, _)| (edge, Trie::default())).collect();
        // A counting sort: counts become ends, and filling from the back turns those into starts.
        (1..starts.len()).for_each(|edge| starts[edge] += starts[edge - 1]);
        let mut clauses = vec![0; taken.len()];
        for (number, &edge) in numbers().zip(&taken).rev() {
            starts[edge as usize] -= 1;
            clauses[starts[edge as usize] as usize] = number;
        }
        Branching { path: path.clone(), edges, clauses: clauses.into(), starts, children, next: Trie::default() }
    }

    #[inline]
    fn run(&self, edge: u32) -> Run<'_> {
        let range = self.starts[edge as usize] as usize..self.starts[edge as usize + 1] as usize;
        Run { list: Some(Cow::Borrowed(&self.clauses)), range }
    }
}

/// One goal's way through the trie. The bound positions are taken level by level, from the left.
struct Search<'s, 'u, 'f, H: Heap, F> {
    heads: &'s dyn Heads,
    positions: SmallVec<[(Path, View<'u, H>); 4]>,
    found: &'f mut F,
}

impl Trie {
    #[inline]
    pub fn search<'s, H: Heap>(
        &'s self,
        heads: &'s dyn Heads,
        all: Run<'s>,
        goal: View<'_, H>,
        found: &mut impl FnMut(Run<'s>),
    ) {
        let mut search = Search { heads, positions: SmallVec::new(), found };
        if all.range.len() > UNINDEXED {
            search.open(&smallvec![], goal);
        }
        search.descend(self, all, 0);
    }

    #[inline]
    fn branching(&self, heads: &dyn Heads, run: &Run<'_>, path: &Path) -> &Branching {
        let mut node = self;
        loop {
            let branching = node.0.get_or_init(|| Box::new(Branching::new(heads, run, path)));
            if branching.path.iter().eq(path) {
                return branching;
            }
            node = &branching.next;
        }
    }
}

impl<'s, 'u, H: Heap, F: FnMut(Run<'s>)> Search<'s, 'u, '_, H, F> {
    #[inline]
    fn open(&mut self, path: &Path, term: View<'u, H>) {
        for index in 0..term.symbol.arity().min(MAX_ARGUMENTS) {
            let arg = term.arg(index);
            if arg.symbol.as_variable().is_none() && self.positions.len() < MAX_POSITIONS {
                self.positions.push((path.iter().copied().chain([index as u32]).collect(), arg));
            }
        }
    }

    fn descend(&mut self, mut node: &'s Trie, mut run: Run<'s>, mut position: usize) {
        let opened = self.positions.len();
        while run.range.len() > UNINDEXED && position < self.positions.len() {
            let (path, term) = &self.positions[position];
            let (branching, term) = (node.branching(self.heads, &run, path), *term);
            position += 1;
            // An edge that all the clauses take leads back to the same node.
            let (whole, here) = (run.range.len(), node);
            let follow = |edge| {
                let run = branching.run(edge);
                let is_smaller = (UNINDEXED + 1..whole).contains(&run.range.len());
                (if is_smaller { &branching.children[&edge] } else { here }, run)
            };
            let key = key(term.symbol, || term.unbox());
            let Some(&edge) = branching.edges.get(&key) else {
                (node, run) = follow(ANYTHING);
                continue;
            };
            if !branching.run(ANYTHING).range.is_empty() {
                let (node, run) = follow(ANYTHING);
                self.descend(node, run, position);
            }
            (node, run) = follow(edge);
            if run.range.len() > UNINDEXED {
                self.open(&branching.path, term);
            }
        }
        self.positions.truncate(opened);
        (self.found)(run);
    }
}
