//! Mode analysis, after Ueda and Morita's Moded Flat GHC: who writes each variable, and who reads it.
//!
//! Predicates are taken from the callees up. `clause` gives a mode in the `graph` to each occurrence of a variable,
//! `channel` makes the occurrences of one variable agree, and `loose_end` follows those that occur once.
//!
//! The paper rejects a program whose modes conflict. Many such programs are right, so here a conflict only makes its
//! modes unknown, unless there is `evidence` of harm: a goal that waits and nothing to write, or two values that differ.

mod channel;
mod clause;
mod evidence;
mod graph;
mod loose_end;
mod marks;
mod variable;
mod warning;

use graph::{Feature, Graph, MOST_COPIED, Mode, Signature};
use loose_end::LooseEnd;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use variable::Side;

use crate::program::{Goal, Indicator, Predicate, PredicateId, Program, Query, in_library};
use crate::{Diagnostic, Span, TermView, atom};

const HEAD: Feature = (atom::CONS, 2, 0);
const TAIL: Feature = (atom::CONS, 2, 1);

/// The most arguments that `call/N` adds.
const MOST_ADDED: usize = 7;

/// One of the arguments that a closure is called with.
fn closure(count: usize, index: usize) -> Feature {
    (atom::CLOSURE, count, index)
}

pub struct Modes {
    signatures: FxHashMap<PredicateId, Signature>,
    pub warnings: Vec<Diagnostic>,
}

impl Modes {
    /// Analyses the program's own predicates, or else the library's.
    pub fn of_program(program: &Program, of_library: bool) -> Modes {
        let is_wanted = |id: &PredicateId| in_library(program.predicates[id.0].module) == of_library;
        analyse(program, &[], (0..program.predicates.len()).map(PredicateId).filter(is_wanted).collect(), !of_library)
    }

    /// Analyses a goal, and all that it calls.
    pub fn of_query(program: &Program, query: &Query) -> Modes {
        analyse(program, &query.predicates, vec![PredicateId(program.predicates.len())], true)
    }

    /// The parts of an argument through which the predicate could bind a variable.
    pub fn writable_parts<T: TermView>(&self, predicate: PredicateId, index: usize, argument: T) -> Vec<T> {
        self.signatures.get(&predicate).map_or_else(|| vec![argument], |it| it.writable_parts(index, argument))
    }
}

struct Analysis<'p> {
    program: &'p Program,
    /// The predicates of a goal, whose numbers continue the program's.
    query: &'p [Predicate],
    trusts_library: bool,
    signatures: FxHashMap<PredicateId, Signature>,
    /// The predicates in hand, which call each other, with the modes of their arguments in `graph`.
    recursive: FxHashMap<PredicateId, Vec<Mode>>,
    /// The predicates that always end the run.
    fatal: FxHashSet<PredicateId>,
    graph: Graph,
    loose_ends: Vec<LooseEnd<'p>>,
    blamed: FxHashSet<Span>,
    warnings: Vec<Diagnostic>,
}

fn analyse(program: &Program, query: &[Predicate], mut pending: Vec<PredicateId>, trusts_library: bool) -> Modes {
    let (signatures, recursive, fatal, graph, loose_ends, blamed, warnings) = Default::default();
    let mut analysis =
        Analysis { program, query, trusts_library, signatures, recursive, fatal, graph, loose_ends, blamed, warnings };
    let (mut calls, mut seen) = (DiGraphMap::<PredicateId, (), FxBuildHasher>::default(), FxHashSet::default());
    while let Some(caller) = pending.pop() {
        if seen.insert(calls.add_node(caller)) {
            let callees = analysis.callees(caller);
            callees.iter().for_each(|&callee| _ = calls.add_edge(caller, callee, ()));
            pending.extend(callees);
        }
    }
    for mut component in kosaraju_scc(&calls) {
        component.sort_unstable();
        let is_outside = |caller| component.binary_search(&caller).is_err();
        analysis.solve(&component, |id| calls.neighbors_directed(id, petgraph::Incoming).any(is_outside));
    }
    analysis.report_suspects();
    analysis.warnings.sort_by_key(|warning| warning.labels[0].0);
    Modes { signatures: analysis.signatures, warnings: analysis.warnings }
}

impl<'p> Analysis<'p> {
    fn predicate(&self, id: PredicateId) -> &'p Predicate {
        let (program, query) = (&self.program.predicates, self.query);
        program.get(id.0).unwrap_or_else(|| &query[id.0 - program.len()])
    }

    /// A warning never points into such a predicate, but at its call.
    fn is_trusted(&self, predicate: &Predicate) -> bool {
        self.trusts_library && in_library(predicate.module)
    }

    /// The predicates that `caller` calls, and all that its closures could name.
    fn callees(&self, caller: PredicateId) -> Vec<PredicateId> {
        let mut callees = Vec::new();
        for clause in &self.predicate(caller).clauses {
            for goal in &*clause.body {
                let Goal::Call(call) = goal else { continue };
                callees.push(call.callee);
                let closures = self.predicate(call.callee).closures.iter();
                let terms = closures.flat_map(|&index| clause.sentence.node(call.args[index]).subterms());
                for (name, arity) in terms.filter_map(TermView::functor) {
                    let named =
                        |added| self.program.namespace.resolve(call.module, Indicator { name, arity: arity + added });
                    callees.extend((0..=MOST_ADDED).filter_map(named));
                }
            }
        }
        callees
    }

    fn solve(&mut self, component: &[PredicateId], is_called_from_outside: impl Fn(PredicateId) -> bool) {
        for &id in component {
            let modes = (0..self.predicate(id).indicator.arity).map(|_| self.graph.fresh()).collect();
            self.recursive.insert(id, modes);
        }
        let (mut variables, recursion) = (Vec::new(), component.iter().map(|&id| self.predicate(id)).collect());
        for &id in component {
            let (predicate, modes) = (self.predicate(id), self.recursive[&id].clone());
            if let Some((sentence, head)) = &predicate.marks {
                marks::apply(&mut self.graph, sentence, *head, &modes);
            }
            variables.append(&mut self.variables_of(id, &recursion, &modes));
        }
        self.connect(&variables);
        self.judge_loose_ends();
        let mut graph = std::mem::take(&mut self.graph);
        for (id, modes) in std::mem::take(&mut self.recursive) {
            // The others serve only to explain a deadlock, and there can be very many.
            let most = if is_called_from_outside(id) { MOST_COPIED } else { MOST_COPIED / component.len().min(16) };
            self.signatures.insert(id, graph.signature(&modes, most));
        }
    }

    /// The modes of the arguments of one call, and how each counts.
    fn modes_of_call(&mut self, id: PredicateId, span: Span) -> (Vec<Mode>, Vec<Side>) {
        let callee = self.predicate(id);
        let (arity, place) = (callee.indicator.arity, self.is_trusted(callee).then_some(span));
        match (self.recursive.get(&id), self.signatures.get(&id)) {
            (Some(modes), _) => (modes.clone(), vec![Side::Recursion; arity]),
            (_, Some(signature)) => {
                let sides = signature.probes().into_iter().map(|it| if it { Side::Probe } else { Side::Body });
                (self.graph.instance(signature, place), sides.collect())
            }
            _ => ((0..arity).map(|_| self.graph.fresh()).collect(), vec![Side::Body; arity]),
        }
    }
}
