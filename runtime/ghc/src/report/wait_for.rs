//! Who waits for whom, among goals that are stuck.
//!
//! A goal can only be woken by one that holds its variable. So draw an edge from each goal to the terms that it holds,
//! and from each variable to the goals that wait for it. A root is a goal, or a cycle of goals, that no other leads to.

use std::collections::VecDeque;

use daigo_term::word::{Tag, Word};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use crate::Code;
use crate::heap::{Goal, TermWord, Variable};

/// A goal is known by its index, here and in the graph, whose later nodes are compounds and variables.
pub struct WaitFor {
    graph: DiGraph<Option<Variable>, ()>,
    /// The variables that each goal waits for.
    pub waits: Vec<Vec<Variable>>,
}

/// Goals that no goal outside them can wake.
pub struct Root {
    pub goals: Vec<usize>,
    /// Whether they wait for each other, rather than all for the same variables.
    pub is_cycle: bool,
}

/// A goal that holds a variable which another waits for.
#[derive(Clone, Copy)]
pub struct Holder {
    pub goal: usize,
    pub variable: Variable,
}

impl WaitFor {
    pub fn new<I: Iterator<Item = TermWord>>(code: &Code, goals: &[Goal], held: impl Fn(Goal) -> I) -> WaitFor {
        let mut graph = DiGraph::new();
        let mut nodes: FxHashMap<Word, NodeIndex> =
            goals.iter().map(|goal| (goal.word(), graph.add_node(None))).collect();
        let mut waits = vec![Vec::new(); goals.len()];
        let mut pending = Vec::new();
        for &goal in goals {
            // Even what no goal is thought to bind must be walked, to find the goal's own waits.
            pending.extend(code.state_of(goal).map(|term| (None, term)));
            pending.extend(held(goal).map(|term| (Some(nodes[&goal.word()]), term)));
            while let Some((holder, term)) = pending.pop() {
                let term = term.resolve();
                if !matches!(term.tag(), Tag::Ref | Tag::List | Tag::Struct) {
                    continue;
                }
                let known = graph.node_count();
                let node = *nodes.entry(term.word()).or_insert_with(|| graph.add_node(term.variable()));
                holder.map(|holder| graph.add_edge(holder, node, ()));
                if node.index() < known {
                } else if let Some(variable) = term.variable() {
                    for &waiter in variable.waiters().into_iter().flatten().filter_map(|it| nodes.get(&it.word())) {
                        graph.add_edge(node, waiter, ());
                        waits[waiter.index()].push(variable);
                    }
                } else {
                    pending.extend(term.args().map(|arg| (Some(node), arg)));
                }
            }
        }
        WaitFor { graph, waits }
    }

    pub fn roots(&self) -> Vec<Root> {
        let (mut roots, mut is_led_to) = (Vec::new(), vec![false; self.graph.node_count()]);
        for component in kosaraju_scc(&self.graph).iter_mut().rev() {
            component.sort_unstable();
            let goals: Vec<_> = component.iter().map(|it| it.index()).take_while(|&it| it < self.waits.len()).collect();
            let follows = component.iter().any(|node| is_led_to[node.index()]);
            if follows || !goals.is_empty() {
                let successors = component.iter().flat_map(|&node| self.graph.neighbors(node));
                successors.for_each(|it| is_led_to[it.index()] = true);
            }
            if !follows && !goals.is_empty() {
                let is_cycle = goals.iter().any(|&goal| self.waits[goal] != self.waits[goals[0]]);
                roots.push(Root { goals, is_cycle });
            }
        }
        roots.sort_by_key(|root| root.goals[0]);
        roots
    }

    /// All goals, nearest to a root first, and for each one that could wake it. In a cycle, those lead round it.
    pub fn chains(&self, roots: &[Root]) -> (Vec<usize>, Vec<Option<Holder>>) {
        let count = self.waits.len();
        let (mut holders, mut is_listed, mut is_final) = (vec![None; count], vec![false; count], vec![false; count]);
        let mut order = Vec::new();
        for root in roots {
            order.extend(if root.is_cycle { &root.goals[..1] } else { &root.goals });
            root.goals.iter().for_each(|&goal| is_final[goal] = !root.is_cycle);
        }
        order.iter().for_each(|&goal| is_listed[goal] = true);
        // A term is passed by two goals at most, since the first may be the very one that waits for it.
        let mut visitors = vec![[None; 2]; self.graph.node_count()];
        let mut pending: VecDeque<_> = order.iter().map(|&goal| (NodeIndex::new(goal), goal)).collect();
        while let Some((node, goal)) = pending.pop_front() {
            for next in self.graph.neighbors(node) {
                let index = next.index();
                if index >= count {
                    let is_own_wait = self.waits[goal].iter().take(8).any(|&wait| Some(wait) == self.graph[next]);
                    let vacancy = visitors[index].iter_mut().find(|it| it.is_none_or(|other| other == goal));
                    if !is_own_wait && vacancy.is_some_and(|it| it.replace(goal).is_none()) {
                        pending.push_back((next, goal));
                    }
                } else if !std::mem::replace(&mut is_final[index], true) {
                    holders[index] = self.graph[node].map(|variable| Holder { goal, variable });
                    if !std::mem::replace(&mut is_listed[index], true) {
                        order.push(index);
                        pending.push_back((next, index));
                    }
                }
            }
        }
        order.extend((0..count).filter(|&goal| !is_listed[goal]));
        (order, holders)
    }
}
