//! What a step would move on the paper's machine, in words. There a frame is its template and its goals, and every
//! ground compound within those lies in the structure memory.

use std::collections::hash_map::Entry;
use std::hash::{Hash, Hasher};

use daigo_term::word::{Tag, Word};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::definitions::{Literal, Rule};
use super::pattern::Pattern;
use crate::heap::{Heap, is_compound};

/// What counts towards the size of a frame.
#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    /// All that is reachable and not ground.
    Unshared,
    /// All that is reachable.
    Whole,
    /// All that its ancestors have held, but for their solved literals.
    Unreduced,
}

#[derive(Default)]
pub struct Work {
    /// The words of the frames that were taken in hand, of the clauses that were tried, and of the new frames.
    pub read: usize,
    pub tried: usize,
    pub made: usize,
    /// Those that went to the structure memory.
    pub stored: usize,
    pub frames: usize,
    /// The nodes of the structure memory that were looked into: what tells each from the others, and its words.
    pub opened: Vec<(u64, usize)>,
}

pub struct Meter {
    measure: Measure,
    pub work: Work,
    /// Of the frame in hand: its words without its first literal, and its ground compounds above `base`.
    kept: usize,
    shared: FxHashSet<Word>,
    base: usize,
    /// The top of the heap when it had been loaded.
    top: usize,
    /// Those of the latest clause.
    variables: usize,
    /// Whether each compound of the latest survey is ground.
    nodes: FxHashMap<Word, bool>,
    pending: Vec<(Word, bool)>,
}

impl Meter {
    pub fn new(measure: Measure) -> Meter {
        let (work, shared, nodes, pending) = Default::default();
        Meter { measure, work, kept: 0, shared, base: 0, top: 0, variables: 0, nodes, pending }
    }

    /// Finds the compounds of a frame, but for those below `base`, which are ground. A cycle does not count as ground,
    /// nor does a goal. Returns the number of its literals.
    fn survey(&mut self, heap: &Heap, base: usize, template: Word, literals: Word) -> usize {
        let is_open = |term: Word| is_compound(term) && term.address() >= base;
        let goals = Literal::chain(heap, literals).map(|literal| literal.goal);
        self.nodes.clear();
        for goal in goals.chain([heap.deref(template)]).filter(|&goal| is_compound(goal)) {
            self.nodes.insert(goal, false);
            self.pending.extend(heap.args(goal).filter(|&arg| is_open(arg)).map(|arg| (arg, false)));
        }
        while let Some((term, is_ready)) = self.pending.pop() {
            if is_ready {
                let is_ground = |arg: Word| if is_open(arg) { self.nodes[&arg] } else { !arg.is(Tag::Ref) };
                self.nodes.insert(term, heap.args(term).all(is_ground));
            } else if let Entry::Vacant(entry) = self.nodes.entry(term) {
                entry.insert(false);
                self.pending.push((term, true));
                self.pending.extend(heap.args(term).filter(|&arg| is_open(arg)).map(|arg| (arg, false)));
            }
        }
        Literal::chain(heap, literals).count()
    }

    fn words_of(&self, heap: &Heap, counts: impl Fn(Word, bool) -> bool) -> usize {
        self.nodes.iter().filter(|&(&node, &is_ground)| counts(node, is_ground)).map(|(&node, _)| heap.size(node)).sum()
    }

    /// A frame of so many words has been taken in hand. All below `base` is ground.
    pub fn load(&mut self, heap: &Heap, base: usize, template: Word, literals: Word, words: usize) {
        let first = Literal::at(heap, literals).map(|literal| literal.goal);
        let solved = first.filter(|&goal| is_compound(goal)).map_or(0, |goal| heap.size(goal));
        (self.kept, self.top, self.variables) = (words.saturating_sub(solved), heap.top, 0);
        self.work.read += words;
        if self.measure == Measure::Unshared {
            self.base = base;
            self.survey(heap, base, template, literals);
            self.shared.clear();
            self.shared.extend(self.nodes.iter().filter(|&(_, &is_ground)| is_ground).map(|(&node, _)| node));
        }
    }

    /// Returns the words of a new frame.
    pub fn record(&mut self, heap: &Heap, template: Word, literals: Word) -> usize {
        let links = 1 + self.survey(heap, self.base, template, literals);
        let words = match self.measure {
            Measure::Unshared => {
                self.work.stored += self.words_of(heap, |node, is_ground| is_ground && !self.shared.contains(&node));
                links + self.words_of(heap, |_, is_ground| !is_ground)
            }
            Measure::Whole => links + self.words_of(heap, |_, _| true),
            Measure::Unreduced => {
                let added = self.words_of(heap, |node, _| node.address() >= self.top) + self.variables;
                (self.kept + added).max(links + self.words_of(heap, |_, _| true))
            }
        };
        (self.work.made, self.work.frames) = (self.work.made + words, self.work.frames + 1);
        words
    }

    /// The words that a frame has in the structure memory.
    pub fn shared_words(&mut self, heap: &Heap, template: Word, literals: Word) -> usize {
        if self.measure != Measure::Unshared {
            return 0;
        }
        self.survey(heap, 0, template, literals);
        self.words_of(heap, |_, is_ground| is_ground)
    }

    pub fn try_rule(&mut self, heap: &Heap, rule: &Rule, goal: Word) {
        let tests = rule.body[..rule.tests].iter().map(|(_, test)| test);
        self.work.tried += 1 + rule.head.iter().chain(tests).map(Pattern::words).sum::<usize>();
        self.variables = rule.variables;
        rule.head.iter().zip(heap.args(goal)).for_each(|(pattern, arg)| self.open_along(heap, pattern, arg));
    }

    /// A built-in, or a clause that is data. Either looks at least at the top of each argument.
    pub fn try_goal(&mut self, heap: &Heap, goal: Word) {
        self.work.tried += 1 + heap.args(goal).len();
        heap.args(goal).for_each(|arg| self.open(heap, arg));
    }

    fn open_along(&mut self, heap: &Heap, pattern: &Pattern, term: Word) {
        match pattern {
            Pattern::Constant(_) | Pattern::Variable(_) => {}
            Pattern::Compound(functor, args) if heap.functor(term) == Some(*functor) => {
                self.open(heap, term);
                args.iter().zip(heap.args(term)).for_each(|(pattern, arg)| self.open_along(heap, pattern, arg));
            }
            Pattern::Compound(..) | Pattern::Copy(..) => self.open(heap, term),
        }
    }

    fn open(&mut self, heap: &Heap, term: Word) {
        if is_compound(term) && (term.address() < self.base || self.shared.contains(&term)) {
            let node = (self.fingerprint(heap, term), heap.size(term));
            self.work.opened.extend((self.work.opened.last() != Some(&node)).then_some(node));
        }
    }

    /// Here a term moves with its frame, so its first symbols must stand for its address.
    fn fingerprint(&mut self, heap: &Heap, term: Word) -> u64 {
        const SYMBOLS: usize = 24;
        let mut hasher = FxHasher::default();
        self.pending.push((term, false));
        for _ in 0..SYMBOLS {
            let Some((term, _)) = self.pending.pop() else { break };
            heap.key(term).hash(&mut hasher);
            self.pending.extend(heap.args(term).take(SYMBOLS).rev().map(|arg| (arg, false)));
        }
        self.pending.clear();
        hasher.finish()
    }
}
