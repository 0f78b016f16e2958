//! The instructions for the goals that need no call.

use daigo_lang::{Node, TermView};
use daigo_term::arithmetic::{FullProlog, Function, Functions};
use daigo_term::word::{Tag, Word};

use super::constant;
use super::rule::Emitter;
use crate::builtins::Inline;
use crate::code::{Instr, Reg};

/// Deeper parts of an expression are built, and evaluated as terms.
const DEPTH: usize = 64;

impl Emitter<'_> {
    pub fn inline(&mut self, goal: Node<'_>, inline: Inline) {
        let instr = match inline {
            Inline::Fail => Instr::Fail,
            Inline::Unify => return self.unify(goal.arg(0), goal.arg(1)),
            Inline::Is => {
                let wanted = self.wanted(goal.arg(0)).filter(|_| self.is_new(goal.arg(0)));
                let value = self.evaluate(goal.arg(1), wanted);
                return self.get(value, goal.arg(0));
            }
            Inline::Compare(orders) => match (small_integer(goal.arg(0)), small_integer(goal.arg(1))) {
                (_, Some(limit)) => Instr::CompareConstant(self.operands([goal.arg(0)], 0)[0], orders, limit),
                (Some(limit), _) => {
                    Instr::CompareConstant(self.operands([goal.arg(1)], 0)[0], orders.reversed(), limit)
                }
                _ => Instr::Compare(self.operands([goal.arg(0), goal.arg(1)], 0), orders),
            },
            Inline::Identical(wanted) => Instr::Identical(self.arguments(goal), wanted),
            Inline::Type(tags) => Instr::Type(self.value(goal.arg(0)), tags),
            Inline::Choice => {
                let level = self.registers.take(None, 1);
                self.push(Instr::GetChoice(level));
                return self.get(level, goal.arg(0));
            }
            Inline::Cut => Instr::Cut(self.value(goal.arg(0))),
            Inline::Native(number) => Instr::Native(number, self.arguments(goal)),
        };
        self.push(instr);
    }

    fn arguments<const N: usize>(&mut self, goal: Node<'_>) -> [Reg; N] {
        let mut registers = [0; N];
        registers.iter_mut().zip(goal.args()).for_each(|(register, arg)| *register = self.hold(arg, None));
        registers[..goal.args().len()].iter().for_each(|&register| _ = self.registers.read(register));
        registers
    }

    fn unify(&mut self, left: Node<'_>, right: Node<'_>) {
        // A new variable only has to name the other side. Otherwise it is best to start from a variable.
        let swaps = self.is_new(left) || (left.variable().is_none() && !self.is_new(right));
        let (held, matched) = if swaps { (right, left) } else { (left, right) };
        let register = self.hold(held, self.wanted(matched).filter(|_| self.is_new(matched)));
        self.get(register, matched);
    }

    /// Puts the value of an expression in a register, which stays taken for one reading.
    fn evaluate(&mut self, expression: Node<'_>, wanted: Option<Reg>) -> Reg {
        if let Some(value) = self.apply(expression, wanted, 0) {
            return value;
        }
        let from = self.value(expression);
        let to = self.registers.take(wanted, 1);
        self.push(Instr::Evaluate([to, from]));
        to
    }

    /// For the very next instruction, which evaluates whatever is not yet a number.
    fn operands<const N: usize>(&mut self, expressions: [Node<'_>; N], depth: usize) -> [Reg; N] {
        let held = expressions.map(|it| self.apply(it, None, depth).unwrap_or_else(|| self.hold(it, None)));
        held.map(|register| self.registers.read(register))
    }

    /// As [`Emitter::evaluate`], if the expression is a function of one or two operands.
    fn apply(&mut self, expression: Node<'_>, wanted: Option<Reg>, depth: usize) -> Option<Reg> {
        let (name, arity) = expression.functor().filter(|&(_, arity)| arity > 0 && depth < DEPTH)?;
        let function = FullProlog.function(name, arity)?;
        let (left, right) = (expression.arg(0), expression.arg(arity - 1));
        let addend = match (function, small_integer(right)) {
            (Function::Add, addend) => addend,
            // Adding zero would lose the sign of `-0.0`.
            (Function::Subtract, Some(subtrahend)) if subtrahend != Word::ZERO => Word::int(-subtrahend.as_int()),
            _ => None,
        };
        let [a, b] = match addend.is_some() || arity == 1 {
            true => [self.operands([left], depth + 1)[0]; 2],
            false => self.operands([left, right], depth + 1),
        };
        let to = self.registers.take(wanted, 1);
        self.push(match (function, addend) {
            (_, Some(addend)) => Instr::AddConstant([to, a], addend),
            (Function::Add, _) => Instr::Add([to, a, b]),
            (Function::Subtract, _) => Instr::Subtract([to, a, b]),
            (Function::Multiply, _) => Instr::Multiply([to, a, b]),
            _ => Instr::Apply([to, a, b], function),
        });
        Some(to)
    }
}

fn small_integer(term: Node<'_>) -> Option<Word> {
    constant(term).filter(|word| word.is(Tag::Int))
}
