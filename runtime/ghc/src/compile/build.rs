//! Code that makes terms and computes expressions, for guards and bodies alike.

use daigo_lang::read::Sentence;
use daigo_lang::{Atom, Diagnostic, Node, Number, Shape, TermView, WarningKind};
use daigo_term::arithmetic::{Dialect, Fault, Function, subject};
use rustc_hash::FxHashMap;

use super::feedback::Feedback;
use super::op::{Arithmetic, Exits, LIST_KEY, Op, Operand, Operands, Slot};
use super::{Unit, functor_key};
use crate::heap::{Allocator, TermWord};
use crate::primitive::MAX_INPUTS;

#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    Constant(TermWord),
    Slot(Slot),
    /// A variable of the clause. If it has no register yet, its first use makes it, in place where it can.
    Variable(usize),
}

/// One step of an expression, whose exits are not known yet.
#[derive(Clone, Copy)]
pub struct Step {
    pub function: Function,
    pub to: Slot,
    pub a: Slot,
    pub b: Slot,
}

impl Step {
    pub fn op(self, exits: Exits, operands: Operands) -> Op {
        let Step { function, to, a, b } = self;
        Op::arithmetic(Arithmetic { to, a, b, exits, function, operands, feedback: Feedback::default() })
    }
}

/// What a register holds. Equal meanings get the same register in every clause, so tests can be compared by slot.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Meaning {
    Arguments { of: Slot, arity: usize },
    Result(Function, Slot, Slot),
}

#[derive(Default)]
pub struct Registers {
    pub used: usize,
    meanings: FxHashMap<Meaning, Slot>,
}

impl Registers {
    pub fn after(used: usize) -> Registers {
        Registers { used, ..Registers::default() }
    }

    pub fn fresh(&mut self) -> Slot {
        self.used += 1;
        Slot(self.used as i32 - 1)
    }

    /// The register that holds this value, or the first of those that hold these arguments.
    pub fn holding(&mut self, meaning: Meaning) -> Slot {
        *self.meanings.entry(meaning).or_insert_with(|| {
            let first = Slot(self.used as i32);
            self.used += if let Meaning::Arguments { arity, .. } = meaning { arity } else { 1 };
            first
        })
    }
}

/// Where the variables of a clause are.
pub type Environment = FxHashMap<usize, Slot>;

pub struct Builder<'b, 'c> {
    pub unit: &'b mut Unit<'c>,
    pub sentence: &'b Sentence,
    pub registers: Registers,
    pub environment: Environment,
    /// The variables that this code made, in order.
    pub made: Vec<usize>,
    pub ops: Vec<Op>,
}

enum Visit<'t, T> {
    Enter(Node<'t>),
    Leave(T, usize),
}

impl<'b, 'c> Builder<'b, 'c> {
    pub fn new(unit: &'b mut Unit<'c>, sentence: &'b Sentence, registers: Registers, environment: Environment) -> Self {
        Builder { unit, sentence, registers, environment, made: Vec::new(), ops: Vec::new() }
    }

    pub fn operand(&mut self, value: Value) -> Operand {
        let known = |slot| Operand { slot, fresh: false };
        match value {
            Value::Constant(word) => known(self.unit.constant(word)),
            Value::Slot(slot) => known(slot),
            Value::Variable(variable) => self.environment.get(&variable).copied().map(known).unwrap_or_else(|| {
                let slot = self.registers.fresh();
                self.environment.insert(variable, slot);
                self.made.push(variable);
                Operand { slot, fresh: true }
            }),
        }
    }

    pub fn slot(&mut self, value: Value) -> Slot {
        let Operand { slot, fresh } = self.operand(value);
        self.ops.extend(fresh.then_some(Op::Variable { to: slot }));
        slot
    }

    pub fn term_slot(&mut self, node: Node<'_>) -> Slot {
        let value = self.term(node);
        self.slot(value)
    }

    /// The variable that `value` is, if it has no register yet.
    pub fn unset(&self, value: Value) -> Option<usize> {
        match value {
            Value::Variable(variable) if !self.environment.contains_key(&variable) => Some(variable),
            _ => None,
        }
    }

    /// The value of anything but a compound.
    pub fn leaf(&mut self, node: Node<'_>) -> Option<Value> {
        Some(Value::Constant(match node.shape() {
            Shape::Var(variable) => return Some(Value::Variable(variable)),
            Shape::Atom(name) => TermWord::atom(name),
            Shape::Number(number) => self.unit.number(&number),
            Shape::String { .. } => self.unit.code.statics.string(node.string().unwrap_or_default()),
            Shape::Dollar(number) => TermWord::dollar(number),
            Shape::Compound { .. } => return None,
        }))
    }

    pub fn term(&mut self, node: Node<'_>) -> Value {
        if let Some(value) = self.leaf(node) {
            return value;
        }
        let (mut visits, mut values) = (vec![Visit::Enter(node)], Vec::new());
        while let Some(visit) = visits.pop() {
            match visit {
                Visit::Enter(node) if let Shape::Compound { name, arity, .. } = node.shape() => {
                    visits.push(Visit::Leave(name, arity as usize));
                    visits.extend(node.args().rev().map(Visit::Enter));
                }
                Visit::Enter(node) => values.extend(self.leaf(node)),
                Visit::Leave(name, arity) => {
                    let first = values.len() - arity;
                    let compound = self.compound(name, &values[first..]);
                    values.splice(first.., [compound]);
                }
            }
        }
        values[0]
    }

    pub fn compound(&mut self, name: Atom, args: &[Value]) -> Value {
        let functor = functor_key(name, args.len());
        let constant = |value: &Value| if let Value::Constant(word) = *value { Some(word) } else { None };
        if let Some(words) = args.iter().map(constant).collect::<Option<Vec<_>>>() {
            return Value::Constant(self.unit.code.statics.compound(name, words.into_iter()));
        }
        let args: Box<[_]> = args.iter().map(|&arg| self.operand(arg)).collect();
        let to = self.registers.fresh();
        self.ops.push(match functor {
            LIST_KEY => Op::Cons { to, head: args[0], tail: args[1] },
            _ => Op::Struct { to, functor, args },
        });
        Value::Slot(to)
    }

    /// Adds the steps of an expression, and returns the slot of its value. A part that is no arithmetic is built as a
    /// term, so that it faults when it is reached.
    pub fn expression(&mut self, node: Node<'_>, steps: &mut Vec<Step>) -> Slot {
        let (mut visits, mut slots) = (vec![Visit::Enter(node)], Vec::new());
        while let Some(visit) = visits.pop() {
            match visit {
                Visit::Enter(node) if let Some(function) = self.function_of(node) => {
                    visits.push(Visit::Leave(function, function.arity()));
                    visits.extend(node.args().rev().map(Visit::Enter));
                }
                Visit::Enter(node) => slots.push(self.term_slot(node)),
                Visit::Leave(function, 0) => {
                    let zero = Number::Int(0);
                    let value = function.apply(&zero, &zero, 0).expect("a constant has a value");
                    let word = self.unit.number(&value);
                    slots.push(self.unit.constant(word));
                }
                Visit::Leave(function, arity) => {
                    let first = slots.len() - arity;
                    let step = self.step(function, slots[first], slots[first + arity - 1]);
                    slots.splice(first.., [step.to]);
                    steps.push(step);
                }
            }
        }
        slots[0]
    }

    /// The steps of an expression, at least one, so that the last leaves a number in a register.
    pub fn evaluation(&mut self, node: Node<'_>) -> (Vec<Step>, Slot) {
        let mut steps = Vec::new();
        let value = self.expression(node, &mut steps);
        if steps.is_empty() {
            steps.push(self.step(Function::Identity, value, value));
        }
        let result = steps[steps.len() - 1].to;
        (steps, result)
    }

    fn step(&mut self, function: Function, a: Slot, b: Slot) -> Step {
        Step { function, to: self.registers.holding(Meaning::Result(function, a, b)), a, b }
    }

    /// Warns of the first part of an expression that can never be a number.
    pub fn check_expression(&mut self, node: Node<'_>) {
        let wrong = |node: &Node<'_>| subject(*node).is_some() && self.function_of(*node).is_none();
        if let Some(node) = node.subterms().find(wrong) {
            let fault = Fault::NotEvaluable(subject(node));
            let warning = Diagnostic::warning(fault.to_string())
                .of_kind(WarningKind::Impossible)
                .at(self.sentence.span(node), "this has no value");
            self.unit.diagnostics.push(warning);
        }
    }

    fn function_of(&self, node: Node<'_>) -> Option<Function> {
        node.functor().and_then(|(name, arity)| Function::named(name, arity, self.sentence.dialect))
    }

    /// What the clause's arithmetic takes: only integers in KL1, and else `in_ghc`.
    pub fn operands(&self, in_ghc: Operands) -> Operands {
        if self.sentence.dialect == Dialect::Kl1 { Operands::Integers } else { in_ghc }
    }

    /// The inputs of a function.
    pub fn inputs(&mut self, terms: impl Iterator<Item = Node<'b>>) -> [Slot; MAX_INPUTS] {
        let mut inputs = [self.unit.constant(TermWord::NIL); MAX_INPUTS];
        inputs.iter_mut().zip(terms).for_each(|(input, term)| *input = self.term_slot(term));
        inputs
    }
}
