//! Finds the goals at the root of a deadlock.
//!
//! A goal can only be woken by one that holds its variable. So draw an edge from each goal to the terms that it holds,
//! and from each variable to the goals that wait for it. A root is a goal, or a cycle of goals, that no other leads to.

use daigo_lang::Diagnostic;
use daigo_term::word::{Tag, WORD, Word};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ProblemKind;
use super::show::{Presenter, place_of};
use crate::heap::{Goal, GroupId, Waiters, cell};
use crate::schedule::Worker;

/// How many goals a message shows, and how many of one predicate.
const SHOWN: usize = 8;
const SHOWN_ALIKE: usize = 2;

struct Stuck {
    goal: Goal,
    waits: Vec<Word>,
    is_root: bool,
    /// Whether another goal of its cycle holds a variable that it waits for.
    in_cycle: bool,
}

impl Worker {
    /// Every goal that is left is stuck. The innermost groups go first, since their statuses may wake the rest.
    pub fn deadlock(&mut self, goals: Vec<Goal>) {
        let stuck = self.trace_causes(&goals);
        let group = |goal: Goal| goal.context().group();
        let leaves = |roots_only: bool| -> FxHashSet<GroupId> {
            let groups = stuck.iter().filter(|it| it.is_root || !roots_only).map(|it| group(it.goal));
            groups.filter(|&id| self.is_leaf_group(id)).collect()
        };
        match [leaves(true), leaves(false)].into_iter().find(|groups| !groups.is_empty()) {
            Some(groups) => self.end_stuck_groups(
                stuck.iter().map(|it| it.goal).filter(|&goal| groups.contains(&group(goal))).collect(),
            ),
            None => {
                _ = self.trouble(
                    crate::heap::Context::ROOT,
                    ProblemKind::Deadlock,
                    |_| Word::NIL,
                    |worker| worker.explain(&stuck),
                )
            }
        }
    }

    /// Ends the groups of these goals, each with `deadlock(Goals)`.
    pub fn end_stuck_groups(&mut self, mut goals: Vec<Goal>) {
        goals.sort_by_key(|goal| goal.context().group());
        for goals in goals.chunk_by(|a, b| a.context().group() == b.context().group()) {
            let list = |worker: &mut Worker| {
                let mut presenter = Presenter::new(worker);
                let terms: Vec<_> = goals
                    .iter()
                    .map(|goal| presenter.goal(worker, goal.procedure(), &Vec::from_iter(goal.args())))
                    .collect();
                worker.heap.list(terms.into_iter(), Word::NIL)
            };
            let ending = self
                .trouble(goals[0].context(), ProblemKind::Deadlock, list, |_| unreachable!("the goals have a group"));
            self.conclude_group(ending);
        }
    }

    /// The goals, with the roots first and every other after those that it waits for.
    fn trace_causes(&self, goals: &[Goal]) -> Vec<Stuck> {
        // The first nodes are the goals, and the others are compounds and variables.
        let mut graph = DiGraph::<(), ()>::new();
        let mut nodes: FxHashMap<Word, NodeIndex> = goals.iter().map(|goal| (goal.0, graph.add_node(()))).collect();
        let mut waits = vec![Vec::new(); goals.len()];
        let mut pending = Vec::new();
        for goal in goals {
            let held = goal.args().chain(self.group_status(goal.context().group()));
            pending.extend(held.map(|term| (nodes[&goal.0], term)));
            while let Some((holder, term)) = pending.pop() {
                let term = cell::resolve(term);
                if !matches!(term.tag(), Tag::Ref | Tag::List | Tag::Struct) {
                    continue;
                }
                let known = graph.node_count();
                let node = *nodes.entry(term).or_insert_with(|| graph.add_node(()));
                graph.add_edge(holder, node, ());
                if node.index() < known {
                } else if term.is(Tag::Ref) {
                    for &waiter in Waiters(cell::load(term.address())).filter_map(|waiter| nodes.get(&waiter.0)) {
                        graph.add_edge(node, waiter, ());
                        waits[waiter.index()].push(term);
                    }
                } else {
                    let (first, arity) = cell::arguments(term);
                    pending.extend((0..arity).map(|index| (node, cell::term_at(first + index * WORD))));
                }
            }
        }
        let mut stuck = Vec::new();
        for component in kosaraju_scc(&graph).iter_mut().rev() {
            component.sort_unstable();
            let mut holders = component.iter().flat_map(|&node| graph.neighbors_directed(node, petgraph::Incoming));
            let is_root = holders.all(|holder| component.binary_search(&holder).is_ok());
            let members = &component[..component.partition_point(|node| node.index() < goals.len())];
            let in_cycle = members.iter().any(|member| waits[member.index()] != waits[members[0].index()]);
            let described = |member: &NodeIndex| Stuck {
                goal: goals[member.index()],
                waits: std::mem::take(&mut waits[member.index()]),
                is_root,
                in_cycle,
            };
            stuck.extend(members.iter().map(described));
        }
        stuck.sort_by_key(|it| !it.is_root);
        stuck
    }

    fn explain(&mut self, stuck: &[Stuck]) -> Diagnostic {
        let mut diagnostic = Diagnostic::error(match stuck.len() {
            1 => "deadlock: 1 goal is waiting, and nothing can wake it".into(),
            count => format!("deadlock: {count} goals are waiting, and nothing can wake them"),
        });
        let (mut presenter, mut alike) = (Presenter::new(self), FxHashMap::default());
        let is_novel =
            |it: &&Stuck| *alike.entry(it.goal.procedure()).and_modify(|count| *count += 1).or_insert(1) <= SHOWN_ALIKE;
        for Stuck { goal, waits, is_root, in_cycle } in stuck.iter().filter(is_novel).take(SHOWN) {
            let (id, args) = (goal.procedure(), Vec::from_iter(goal.args()));
            let term = presenter.goal(self, id, &args);
            let text = presenter.text(self, term);
            let mut names: Vec<_> = waits.iter().take(SHOWN).map(|&variable| presenter.text(self, variable)).collect();
            names.sort();
            names.dedup();
            let cause = match (is_root, in_cycle) {
                _ if names.is_empty() => "ever",
                (true, false) => ", which no other goal can bind",
                (true, true) => ", in a cycle of goals that wait for each other",
                (false, _) => "",
            };
            diagnostic =
                diagnostic.at(place_of(self, id, &args), format!("{text} waits for {}{cause}", names.join(" or ")));
        }
        if let hidden @ 1.. = stuck.len() - diagnostic.labels.len() {
            diagnostic = diagnostic.note(format!("{hidden} more not shown"));
        }
        diagnostic
            .help("start with the first goal: look for a clause that leaves an output unbound, or a stream unclosed")
    }
}
