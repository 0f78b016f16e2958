//! A clause's head and guard, as a list of tests on registers.

use daigo_lang::program::{Clause, Goal, Guard, Kind, Relation};
use daigo_lang::{Atom, Diagnostic, Node, NodeId, TermView, WarningKind, atom};
use daigo_term::word::{Tag, Word};

use super::build::{Builder, Environment, Meaning, Registers, Step, Value};
use super::closure::{Closure, Known};
use super::op::{Application, Op, Operands, Slot};
use super::{Unit, functor_key};
use crate::heap::TermWord;
use crate::heap::sequence::MAX_PLAIN;
use crate::primitive::{self, Definition, Function, MAX_INPUTS, Shortcut};

pub struct Test {
    /// Builds the terms that the test compares.
    pub setup: Vec<Op>,
    /// Computes the numbers that it compares.
    pub steps: Vec<Step>,
    pub operands: Operands,
    pub check: Check,
}

#[derive(Clone, Copy)]
pub enum Check {
    /// `term` has this constant or functor, and its `arity` arguments go to the registers from `first` on.
    Key { term: Slot, key: Word, first: Slot, arity: usize },
    /// `term` is bound, and is of one of these kinds.
    Kind { term: Slot, kind: Kind },
    /// `a` and `b` are the same term.
    Same { a: Slot, b: Slot },
    /// `a` and `b` can never unify, whatever the variables in the list `own` stand for.
    Differ { a: Slot, b: Slot, own: Slot },
    /// Two numbers are so related.
    Compare { relation: Relation, a: Slot, b: Slot },
    /// Two terms are so related in the standard order.
    Order { relation: Relation, a: Slot, b: Slot },
    /// A function of the library succeeds.
    Function(Application),
    /// Only the setup and the steps matter.
    Nothing,
}

/// Where the variables of a clause are once its tests have held.
#[derive(Default)]
pub struct Matched {
    pub environment: Environment,
    pub closures: Vec<Known>,
}

/// The tests of a clause, some of whose arguments may be known closures.
pub fn tests(
    unit: &mut Unit<'_>,
    clause: &Clause,
    known: &[(usize, Closure)],
    registers: &mut Registers,
) -> (Vec<Test>, Matched) {
    let builder = Builder::new(unit, &clause.sentence, std::mem::take(registers), Environment::default());
    let mut tests = Tests { builder, tests: Vec::new() };
    for (index, &pattern) in clause.head.iter().enumerate() {
        tests.pattern(clause.sentence.node(pattern), Slot(index as i32));
    }
    tests.guard(&clause.guard);
    let closures = known.iter().filter_map(|&(index, closure)| tests.closure(clause, index, closure)).collect();
    *registers = tests.builder.registers;
    (tests.tests, Matched { environment: tests.builder.environment, closures })
}

struct Tests<'b, 'c> {
    builder: Builder<'b, 'c>,
    tests: Vec<Test>,
}

impl<'b> Tests<'b, '_> {
    fn node(&self, id: NodeId) -> Node<'b> {
        self.builder.sentence.node(id)
    }

    fn push(&mut self, steps: Vec<Step>, check: Check) {
        let operands = self.builder.operands(Operands::Numbers);
        self.tests.push(Test { setup: std::mem::take(&mut self.builder.ops), steps, operands, check });
    }

    /// Returns the register of the result.
    fn apply(&mut self, function: Function, shortcut: Option<Shortcut>, inputs: [Slot; MAX_INPUTS]) -> Slot {
        let to = self.builder.registers.fresh();
        self.push(Vec::new(), Check::Function(Application { function, shortcut, inputs, to, is_in_guard: true }));
        to
    }

    /// The tests that `term` matches a pattern, whose new variables become names for its parts.
    fn pattern(&mut self, pattern: Node<'_>, term: Slot) {
        let mut pending = vec![(pattern, term)];
        while let Some((pattern, term)) = pending.pop() {
            let check = match (self.builder.leaf(pattern), pattern.functor()) {
                (Some(value), _) if let Some(variable) = self.builder.unset(value) => {
                    self.builder.environment.insert(variable, term);
                    continue;
                }
                (Some(Value::Constant(key)), _) if !key.is(Tag::Boxed) => {
                    Check::Key { term, key: key.word(), first: term, arity: 0 }
                }
                (None, Some((name, arity))) => {
                    let may_be_version = arity > MAX_PLAIN && name == atom::VECTOR;
                    let term =
                        if may_be_version { self.apply(primitive::plain, None, [term; MAX_INPUTS]) } else { term };
                    let first = self.structure(term, name, arity);
                    pending.extend(pattern.args().enumerate().map(|(index, arg)| (arg, first.plus(index))).rev());
                    continue;
                }
                _ => Check::Same { a: self.builder.term_slot(pattern), b: term },
            };
            self.push(Vec::new(), check);
        }
    }

    /// The test that `term` is such a structure. Returns the register of its first argument.
    fn structure(&mut self, term: Slot, name: Atom, arity: usize) -> Slot {
        let first = self.builder.registers.holding(Meaning::Arguments { of: term, arity });
        self.push(Vec::new(), Check::Key { term, key: functor_key(name, arity), first, arity });
        first
    }

    /// Takes a known closure apart, by tests that always hold, if the body has a goal that may call it.
    fn closure(&mut self, clause: &Clause, index: usize, closure: Closure) -> Option<Known> {
        let variable = self.node(*clause.head.get(index)?).variable()?;
        let calls =
            |goal: &Goal| matches!(goal, Goal::Call(call) if self.builder.unit.code.called.is_call(call.callee));
        let mut args = Slot(index as i32);
        if closure.arity > 0 && clause.body.iter().any(calls) {
            let term = (0..closure.qualifiers).fold(args, |term, _| self.structure(term, atom::COLON, 2).plus(1));
            args = self.structure(term, closure.name, closure.arity);
        }
        Some(Known { variable, closure, args })
    }

    /// The first variable in a term that nothing has given a value yet.
    fn unknown(&self, id: NodeId) -> Option<(usize, Node<'b>)> {
        self.node(id).variables().find(|(variable, _)| !self.builder.environment.contains_key(variable))
    }

    /// Takes the tests in their order, except that one which needs a later test's result waits for it.
    fn guard(&mut self, guard: &[Guard]) {
        let mut pending = guard.to_vec();
        loop {
            let before = self.builder.environment.len();
            let mut round: Vec<_> = pending.drain(..).rev().collect();
            while let Some(test) = round.pop() {
                if !self.try_test(&test, &mut round) {
                    pending.push(test);
                }
            }
            if self.builder.environment.len() == before {
                break;
            }
        }
        for test in pending {
            match test {
                Guard::Differ(a, b) => self.differ(a, b),
                Guard::Is(_, a) | Guard::Evaluate(_, a) => self.report_unknown(&[a]),
                Guard::Match(a, b) | Guard::Compare(_, a, b) | Guard::Order(_, a, b) => self.report_unknown(&[a, b]),
                Guard::Apply(_, inputs, _) => self.report_unknown(&inputs),
            }
        }
    }

    /// False if the test needs a variable that has no value yet. It may leave simpler tests in `round` instead.
    fn try_test(&mut self, test: &Guard, round: &mut Vec<Guard>) -> bool {
        let known = |id| self.unknown(id).is_none();
        match *test {
            Guard::Match(a, b) if known(a) || known(b) => {
                let is_value = |id| known(id) && self.node(id).variable().is_some();
                let (value, pattern) = if is_value(b) || !known(a) { (b, a) } else { (a, b) };
                let term = self.builder.term_slot(self.node(value));
                if !self.builder.ops.is_empty() {
                    self.push(Vec::new(), Check::Nothing);
                }
                self.pattern(self.node(pattern), term);
            }
            Guard::Match(a, b) if let Some((x, y)) = self.node(a).functor().zip(self.node(b).functor()) => {
                if x == y {
                    let pairs = self.node(a).args().zip(self.node(b).args());
                    round.extend(pairs.map(|(a, b)| Guard::Match(a.id(), b.id())));
                } else {
                    self.fail();
                }
            }
            Guard::Differ(a, b) if known(a) && known(b) => self.differ(a, b),
            Guard::Is(kind, term) if known(term) => {
                let term = self.builder.term_slot(self.node(term));
                self.push(Vec::new(), Check::Kind { term, kind });
            }
            Guard::Compare(relation, a, b) if known(a) && known(b) => {
                let mut steps = Vec::new();
                let [a, b] = [a, b].map(|side| {
                    self.builder.check_expression(self.node(side));
                    self.builder.expression(self.node(side), &mut steps)
                });
                self.push(steps, Check::Compare { relation, a, b });
            }
            Guard::Order(relation, a, b) if known(a) && known(b) => {
                let [a, b] = [a, b].map(|side| self.builder.term_slot(self.node(side)));
                self.push(Vec::new(), Check::Order { relation, a, b });
            }
            Guard::Evaluate(target, expression) if known(expression) => {
                self.builder.check_expression(self.node(expression));
                let (steps, result) = self.builder.evaluation(self.node(expression));
                self.push(steps, Check::Nothing);
                self.pattern(self.node(target), result);
            }
            Guard::Apply(callee, ref inputs, result) if inputs.iter().copied().all(known) => {
                // Without one, its declaration has been reported.
                let Some(Definition { function: Some(function), shortcut, .. }) = self.builder.unit.definition(callee)
                else {
                    return true;
                };
                let sentence = self.builder.sentence;
                let inputs = self.builder.inputs(inputs.iter().map(|&input| sentence.node(input)));
                let value = self.apply(function, shortcut, inputs);
                result.into_iter().for_each(|result| self.pattern(sentence.node(result), value));
            }
            _ => return false,
        }
        true
    }

    /// A variable that only this test mentions stands for anything, as in `X \= f(_)`.
    fn differ(&mut self, a: NodeId, b: NodeId) {
        let [a, b] = [a, b].map(|side| self.builder.term_slot(self.node(side)));
        let mut own = Value::Constant(TermWord::NIL);
        for variable in std::mem::take(&mut self.builder.made) {
            own = self.builder.compound(atom::CONS, &[Value::Variable(variable), own]);
            self.builder.environment.remove(&variable);
        }
        let own = self.builder.slot(own);
        self.push(Vec::new(), Check::Differ { a, b, own });
    }

    fn report_unknown(&mut self, terms: &[NodeId]) {
        let Some((variable, node)) = terms.iter().find_map(|&term| self.unknown(term)) else { return };
        let sentence = self.builder.sentence;
        let message = format!("this guard tests {}, which never gets a value", sentence.variables[variable].name());
        let error = Diagnostic::error_unless_kl1(sentence.dialect, message)
            .of_kind(WarningKind::Impossible)
            .at(sentence.span(node), "neither the head nor another test binds it")
            .help("a guard can only look at what the goal's arguments hold");
        self.builder.unit.diagnostics.push(error);
        self.fail();
    }

    fn fail(&mut self) {
        let [a, b] = [TermWord::NIL, TermWord::ZERO].map(|word| self.builder.unit.constant(word));
        self.push(Vec::new(), Check::Same { a, b });
    }
}
