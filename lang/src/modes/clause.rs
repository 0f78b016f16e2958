//! Gives a mode to each occurrence of each variable of a clause, and notes what its tests and terms show.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::evidence::{Evidence, Sort};
use super::graph::{Flow, Mode};
use super::variable::{Home, Occurrence, Side, Variable};
use super::warning::Fault;
use super::{Analysis, closure};
use crate::program::{Clause, Goal, Guard, Indicator, Origin, Predicate, PredicateId, in_library};
use crate::{Atom, Node, Span, TermView, atom};

/// How deep a term is followed if it holds variables, and if not.
const DEPTH: usize = 256;
const GROUND_DEPTH: usize = 3;

struct Walk<'w, 'p> {
    analysis: &'w mut Analysis<'p>,
    clause: &'p Clause,
    /// False if another clause can commit whatever this one waits for.
    must_wait: bool,
    found: Found<'p>,
}

/// What a walk over one clause has met so far.
#[derive(Default)]
struct Found<'p> {
    occurrences: FxHashMap<usize, Vec<Occurrence>>,
    ends_the_run: bool,
    signals: Vec<Mode>,
    /// The results of `:=` that are also its operands.
    reassigned: Vec<Node<'p>>,
    /// Closures that the library is going to call, each with its module and the modes of the arguments that it gets.
    closures: Vec<(Node<'p>, Atom, Vec<Mode>)>,
}

impl<'p> Analysis<'p> {
    /// `modes` are those of the predicate's arguments, as its callers see them.
    pub(super) fn variables_of(
        &mut self,
        id: PredicateId,
        recursion: &Rc<[&'p Predicate]>,
        modes: &[Mode],
    ) -> Vec<Variable<'p>> {
        let (predicate, mut variables) = (self.predicate(id), Vec::new());
        let mut is_fatal = !predicate.clauses.is_empty();
        for &input in &predicate.inputs {
            self.graph.learn(modes[input], Flow::Takes, &Evidence::read(predicate.span, false));
        }
        for (index, section) in predicate.clauses.chunk_by(|_, next| !next.otherwise).enumerate() {
            let kinds: FxHashSet<_> = section.iter().map(tested_arguments).collect();
            for clause in section {
                let tested = tested_arguments(clause);
                let must_wait = kinds.iter().take(64).all(|other| other & tested != 0);
                let mut walk = Walk { analysis: self, clause, must_wait, found: Found::default() };
                walk.run(modes);
                let Found { occurrences, ends_the_run, signals, reassigned, .. } = walk.found;
                let (recursion, is_fallback) = (recursion.clone(), index > 0);
                let home = Rc::new(Home { predicate, recursion, clause, ends_the_run, is_fallback, signals });
                let variable = |(number, occurrences): (usize, _)| Variable {
                    name: clause.sentence.variables[number],
                    occurrences,
                    home: home.clone(),
                };
                for (number, node) in reassigned.into_iter().flat_map(Node::variables) {
                    self.warn(&variable((number, Vec::new())), false, &Fault::Reassigned(clause.sentence.span(node)));
                }
                let mut found = Vec::from_iter(occurrences);
                found.sort_by_key(|&(number, _)| number);
                variables.extend(found.into_iter().map(variable));
                is_fatal &= ends_the_run;
            }
        }
        self.fatal.extend(is_fatal.then_some(id));
        variables
    }
}

/// A bit for each argument that the head or the guard looks at.
fn tested_arguments(clause: &Clause) -> u64 {
    let numbers = |&id| clause.sentence.node(id).variables().map(|(number, _)| number);
    let mut counts = FxHashMap::<usize, usize>::default();
    let operands: Vec<_> = clause.guard.iter().flat_map(|test| test.operands()).collect();
    clause.head.iter().chain(&operands).flat_map(numbers).for_each(|number| *counts.entry(number).or_default() += 1);
    let is_tested = |&(_, &arg): &_| clause.sentence.node(arg).variable().is_none_or(|number| counts[&number] > 1);
    clause.head.iter().enumerate().filter(is_tested).fold(0, |bits, (index, _)| bits | 1 << index.min(63))
}

impl<'p> Walk<'_, 'p> {
    fn run(&mut self, modes: &[Mode]) {
        let (clause, node) = (self.clause, |id| self.clause.sentence.node(id));
        let head: Vec<_> = clause.head.iter().map(|&arg| node(arg)).collect();
        head.into_iter().zip(modes).for_each(|(arg, &mode)| self.term(arg, !mode, Side::Head));
        clause.guard.iter().for_each(|test| self.test(test));
        for goal in &*clause.body {
            match goal {
                Goal::Unify(goal) => self.unification(clause.sentence.node(*goal)),
                Goal::Evaluate(goal) => self.evaluation(clause.sentence.node(*goal)),
                Goal::Call(call) => {
                    let args: Vec<_> = call.args.iter().map(|&arg| clause.sentence.node(arg)).collect();
                    self.call(call.callee, &args, &[], call.module, call.span);
                    call.priority.into_iter().for_each(|pragma| self.operands(clause.sentence.node(pragma)));
                }
            }
        }
        while let Some((goal, module, extra)) = self.found.closures.pop() {
            self.closure(goal, module, &extra);
        }
    }

    fn span(&self, node: Node<'_>) -> Span {
        self.clause.sentence.span(node)
    }

    /// The mode by which the head or the guard has got a variable.
    fn source(&self, node: Node<'_>) -> Option<Mode> {
        let first = self.found.occurrences.get(&node.variable()?)?.first()?;
        matches!(first.side, Side::Head | Side::Guard).then_some(first.mode)
    }

    fn wait(&mut self, mode: Mode, node: Node<'_>) {
        self.wait_as(mode, Evidence::tested(node, self.span(node)));
    }

    fn wait_as(&mut self, mode: Mode, evidence: Evidence) {
        self.analysis.graph.learn(mode, Flow::Supplies, &if self.must_wait { evidence } else { Evidence::raced() });
    }

    fn term(&mut self, term: Node<'p>, mode: Mode, side: Side) {
        let (is_pattern, mut pending) = (matches!(side, Side::Head | Side::Guard), vec![(term, mode, 0)]);
        while let Some((node, mode, depth)) = pending.pop() {
            let span = self.span(node);
            match (node.variable(), self.source(node)) {
                (_, Some(earlier)) if is_pattern => {
                    [earlier, mode].into_iter().for_each(|mode| self.wait_as(mode, Evidence::compared(span)))
                }
                (Some(number), _) => {
                    self.found.occurrences.entry(number).or_default().push(Occurrence { mode, span, side })
                }
                _ if is_pattern => self.wait(mode, node),
                _ => self.analysis.graph.learn(mode, Flow::Takes, &Evidence::written(node, span)),
            }
            match node.functor() {
                Some(_) if depth == DEPTH => self.opaque(node, side),
                Some((name, arity)) if depth < GROUND_DEPTH || node.variables().next().is_some() => {
                    let part = |(index, arg)| (arg, self.analysis.graph.part(mode, (name, arity, index)), depth + 1);
                    pending.extend(node.args().enumerate().rev().map(part));
                }
                _ => {}
            }
        }
    }

    /// A term with which anything may happen.
    fn opaque(&mut self, term: Node<'p>, side: Side) {
        for (_, variable) in term.variables() {
            let mode = self.analysis.graph.fresh();
            self.term(variable, mode, side);
        }
    }

    fn test(&mut self, test: &Guard) {
        let node = |id| self.clause.sentence.node(id);
        match *test {
            Guard::Match(a, b) => {
                match [(a, b), (b, a)].map(|(known, other)| (self.source(node(known)), node(other))) {
                    [(Some(mode), pattern), _] | [_, (Some(mode), pattern)] => self.term(pattern, mode, Side::Guard),
                    [(_, b), (_, a)] => [a, b].into_iter().for_each(|term| self.opaque(term, Side::Guard)),
                }
            }
            Guard::Evaluate(result, expression) => {
                let (result, expression) = (node(result), node(expression));
                self.wait_for_variables(expression);
                let mode = self.computed(result);
                self.term(result, mode, Side::Guard);
            }
            Guard::Apply(_, ref inputs, result) => {
                // The result may be a part of an input, which the clause goes on to read or to write.
                for (_, variable) in inputs.iter().flat_map(|&input| node(input).variables()) {
                    if let Some(mode) = self.source(variable) {
                        self.wait(mode, variable);
                        self.analysis.graph.learn_throughout(mode, Flow::Mixed, &Evidence::default());
                    }
                }
                if let Some(result) = result {
                    let mode = self.analysis.graph.fresh();
                    self.analysis.graph.learn_throughout(mode, Flow::Mixed, &Evidence::default());
                    self.term(node(result), mode, Side::Guard);
                }
            }
            _ => test.operands().for_each(|operand| self.wait_for_variables(self.clause.sentence.node(operand))),
        }
    }

    fn wait_for_variables(&mut self, term: Node<'p>) {
        for (_, variable) in term.variables() {
            self.source(variable).into_iter().for_each(|mode| self.wait(mode, variable));
        }
    }

    fn computed(&mut self, result: Node<'_>) -> Mode {
        let (span, graph) = (self.span(result), &mut self.analysis.graph);
        let mode = graph.fresh();
        graph.learn(mode, Flow::Supplies, &Evidence::computed(span));
        mode
    }

    fn unification(&mut self, goal: Node<'p>) {
        let is_signal = Sort::of(&goal.arg(1).shape()) == Some(Sort::Symbol);
        self.found.signals.extend(self.source(goal.arg(0)).filter(|_| is_signal));
        let mode = self.analysis.graph.fresh();
        goal.args().zip([mode, !mode]).for_each(|(side, mode)| self.term(side, mode, Side::Body));
    }

    fn evaluation(&mut self, goal: Node<'p>) {
        let is_operand = |result| goal.arg(1).variables().any(|(operand, _)| operand == result);
        if goal.arg(0).variable().is_some_and(is_operand) {
            self.found.reassigned.push(goal.arg(0));
            return self.opaque(goal, Side::Body);
        }
        let mode = self.computed(goal.arg(0));
        self.term(goal.arg(0), mode, Side::Body);
        self.operands(goal.arg(1));
    }

    fn operands(&mut self, expression: Node<'p>) {
        for (_, variable) in expression.variables() {
            let (span, mode) = (self.span(variable), self.analysis.graph.fresh());
            self.analysis.graph.learn(mode, Flow::Takes, &Evidence::read(span, false));
            self.term(variable, mode, Side::Probe);
        }
    }

    /// `extra` are the modes of the arguments that a caller of a closure adds.
    fn call(&mut self, id: PredicateId, args: &[Node<'p>], extra: &[Mode], module: Atom, span: Span) {
        let callee = self.analysis.predicate(id);
        let Indicator { name, arity } = callee.indicator;
        let is_library = in_library(callee.module);
        self.found.ends_the_run |= (is_library && matches!(name.name(), "halt" | "throw" | "raise" | "exit"))
            || self.analysis.fatal.contains(&id);
        let (modes, sides) = match args {
            [goal, added @ ..] if name == atom::CALL && matches!(callee.origin, Origin::Native) => {
                // The arguments meet those of the closure as if they were parts of it.
                let own = self.source(*goal).map_or_else(|| self.analysis.graph.fresh(), |source| !source);
                self.analysis.graph.part(own, closure(arity - 1, 0));
                let parts = (0..arity - 1).map(|index| !self.analysis.graph.part(own, closure(arity - 1, index)));
                let modes: Vec<_> = [own].into_iter().chain(parts).collect();
                if goal.variable().is_some() {
                    modes[1..].iter().for_each(|&mode| self.analysis.graph.evidence(mode).is_passed_to_closure = true);
                    self.operands(*goal);
                    return self.arguments(added, extra, &modes[1..], &vec![Side::Body; arity]);
                }
                (modes, vec![Side::Body; arity])
            }
            _ => self.analysis.modes_of_call(id, span),
        };
        for (index, arg) in args.iter().enumerate() {
            let added = self.analysis.graph.features(modes[index]).find(|feature| feature.0 == atom::CLOSURE);
            match added.filter(|_| is_library && arg.variable().is_none()) {
                Some((_, count, _)) => {
                    let parts = (0..count).map(|part| !self.analysis.graph.part(modes[index], closure(count, part)));
                    self.found.closures.push((*arg, module, parts.collect()));
                }
                None => self.arguments(&[*arg], &[], &modes[index..], &sides[index..]),
            }
        }
        self.arguments(&[], extra, &modes[args.len()..], &[]);
    }

    fn arguments(&mut self, args: &[Node<'p>], extra: &[Mode], modes: &[Mode], sides: &[Side]) {
        for ((&arg, &mode), &side) in args.iter().zip(modes).zip(sides) {
            self.term(arg, mode, if side == Side::Probe && arg.variable().is_none() { Side::Body } else { side });
        }
        for (&added, &mode) in extra.iter().zip(&modes[args.len()..]) {
            self.analysis.graph.unify(added, mode, |_, _| false);
        }
    }

    fn closure(&mut self, goal: Node<'p>, module: Atom, extra: &[Mode]) {
        let Some((name, arity)) = goal.functor() else { return self.operands(goal) };
        let callee = self.analysis.program.namespace.resolve(module, Indicator { name, arity: arity + extra.len() });
        match (name, arity, extra) {
            (atom::COLON, 2, _) if let Some(module) = goal.arg(0).atom() => {
                self.found.closures.push((goal.arg(1), module, extra.to_vec()));
            }
            (atom::COMMA, 2, []) => self.found.closures.extend(goal.args().map(|part| (part, module, Vec::new()))),
            (atom::EQUALS, 2, []) => self.unification(goal),
            (atom::BECOMES, 2, []) => self.evaluation(goal),
            _ if let Some(callee) = callee => {
                self.call(callee, &Vec::from_iter(goal.args()), extra, module, self.span(goal));
            }
            _ => self.opaque(goal, Side::Body),
        }
    }
}
