//! Arithmetic and comparison. Small integers are scaled by their tag, so the machine's overflow is exactly theirs.

use std::cmp::Ordering;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_lang::program::Relation;
use daigo_term::arithmetic::Function;
use daigo_term::word::{Tag, WORD, Word};

use super::state::{Known, State};
use super::{Odds, Shared, Translator};
use crate::compile::op::{Application, Exits, Jump, Slot, Sum};

const SCALE: i64 = WORD as i64;
const SCALE_BITS: i64 = SCALE.ilog2() as i64;

/// The way from an instruction's fast path to its general case.
struct Slow {
    block: Shared,
    /// Before the instruction.
    state: State,
}

impl Translator<'_, '_> {
    fn slow(&mut self, operands: [Slot; 2]) -> Slow {
        // Any holes are made first, so that both paths have them.
        operands.into_iter().for_each(|slot| _ = self.read(slot));
        Slow { block: Shared::default(), state: self.state.clone() }
    }

    fn take(&mut self, slow: &mut Slow) {
        if self.state.is_restartable { self.restart() } else { slow.block.jump(self.emit, &[]) }
    }

    fn take_when(&mut self, condition: Value, slow: &mut Slow) {
        self.when(condition, Odds::Rare, |this| this.take(slow));
    }

    /// Goes on if both operands are small integers.
    fn integers(&mut self, a: Slot, b: Slot, exits: Exits, slow: &mut Slow) -> [Value; 2] {
        let slow = std::cell::RefCell::new(slow);
        for (slot, later) in [(a, Some(b).filter(|&b| b != a)), (b, None)] {
            if self.known(slot).is_int() {
                continue;
            }
            let unbound = |this: &mut Self, variable| {
                // A fault in the other operand would count for more than this wait.
                if let Some(later) = later.filter(|&later| !this.known(later).is_int() && !this.restarts_to_wait(exits))
                {
                    let (term, mut both) = (this.read(later), Shared::default());
                    let other = this.value_of(term, |this, _| both.jump(this.emit, &[]));
                    let is_other = this.emit.lacks(other, Tag::Int);
                    this.take_when(is_other, &mut slow.borrow_mut());
                    this.rejoin(&mut both, &[]);
                }
                this.wait(variable, exits);
            };
            let other = |this: &mut Self| this.take(&mut slow.borrow_mut());
            self.expect(slot, |emit, word| emit.lacks(word, Tag::Int), Odds::Rare, other, unbound);
            self.learn(slot, Known::Int);
        }
        [a, b].map(|slot| self.read(slot).value)
    }

    /// Emits the general case if anything leads to it, and joins its result with that of the fast path.
    fn finish_with(&mut self, mut slow: Slow, fast: Value, general: impl FnOnce(&mut Self) -> Value) -> (Value, bool) {
        if slow.block.0.is_none() {
            return (fast, false);
        }
        let mut done = Shared::default();
        done.jump(self.emit, &[fast]);
        slow.block.enter(self.emit, true);
        self.state = slow.state.clone();
        self.state.is_cold = true;
        let result = general(self);
        self.state = slow.state;
        (self.rejoin(&mut done, &[result])[0], true)
    }

    fn decide_on(&mut self, operands: [Slot; 2], exits: Exits) -> Value {
        let args = operands.map(|slot| self.read(slot).value);
        self.decide(&args, exits)
    }

    fn holds(&mut self, relation: Relation, a: Value, b: Value) -> Value {
        let condition = match [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|it| relation.holds(it)) {
            [true, false, false] => IntCC::SignedLessThan,
            [true, true, false] => IntCC::SignedLessThanOrEqual,
            [false, true, false] => IntCC::Equal,
            [true, false, true] => IntCC::NotEqual,
            [false, true, true] => IntCC::SignedGreaterThanOrEqual,
            [false, false, true] => IntCC::SignedGreaterThan,
            _ => unreachable!("a relation holds for some orderings, and not for all"),
        };
        self.emit.ins().icmp(condition, a, b)
    }

    pub(super) fn if_compare(&mut self, relation: Relation, a: Slot, b: Slot, otherwise: Jump, exits: Exits) {
        let mut slow = self.slow([a, b]);
        let [x, y] = self.integers(a, b, exits, &mut slow);
        let holds = self.holds(relation, x, y);
        self.unless(holds, Odds::Even, |this| this.goto(otherwise));
        self.finish_with(slow, x, |this| {
            let (ordering, equal) = (this.decide_on([a, b], exits), this.emit.number(0));
            let holds = this.holds(relation, ordering, equal);
            this.unless(holds, Odds::Even, |this| this.goto(otherwise));
            ordering
        });
    }

    pub(super) fn if_order(&mut self, relation: Relation, a: Slot, b: Slot, exits: Exits) {
        let mut slow = self.slow([a, b]);
        let [x, y] = [a, b].map(|slot| self.read(slot).value);
        let either = self.emit.ins().bor(x, y);
        let is_other = self.emit.lacks(either, Tag::Int);
        self.when(is_other, Odds::Rare, |this| slow.block.jump(this.emit, &[]));
        let holds = self.holds(relation, x, y);
        self.unless(holds, Odds::Even, |this| this.goto(exits.no));
        self.finish_with(slow, x, |this| this.decide_on([a, b], exits));
    }

    /// False if this variant never gets past it.
    pub(super) fn sum(&mut self, Sum { to, a, b, exits, function, .. }: Sum) -> bool {
        let is_integer = |slot| self.constant(slot).is_none_or(|word| word.is(Tag::Int));
        if function.on_machine_integers(1, 1).is_none() || !is_integer(a) || !is_integer(b) {
            if self.state.is_restartable {
                self.restart();
                return false;
            }
            let result = self.decide_on([a, b], exits);
            self.write(to, result, Known::Bound);
            return true;
        }
        let mut slow = self.slow([a, b]);
        let [x, y] = self.integers(a, b, exits, &mut slow);
        let result = self.small_sum(function, x, y, self.constant(b).map(Word::as_int), &mut slow);
        let (result, is_general) = self.finish_with(slow, result, |this| this.decide_on([a, b], exits));
        self.write(to, result, if is_general { Known::Bound } else { Known::Int });
        true
    }

    /// As [`Function::on_machine_integers`]. `constant` is the value of `b`, if that is known.
    fn small_sum(&mut self, function: Function, a: Value, b: Value, constant: Option<i64>, slow: &mut Slow) -> Value {
        let (result, overflows) = match (function, constant) {
            (Function::Add | Function::Subtract, Some(constant)) => {
                let step = if function == Function::Add { constant } else { -constant };
                let result = self.emit.ins().iadd_imm_s(a, step.wrapping_mul(SCALE));
                let wraps = if step < 0 { IntCC::SignedGreaterThan } else { IntCC::SignedLessThan };
                (result, self.emit.ins().icmp(wraps, result, a))
            }
            (Function::Add, _) => self.emit.ins().sadd_overflow(a, b),
            (Function::Subtract, _) => self.emit.ins().ssub_overflow(a, b),
            (Function::Multiply, _) => {
                let b = self.unscaled(b);
                self.emit.ins().smul_overflow(a, b)
            }
            (Function::Negate | Function::Abs, _) => {
                let result = if function == Function::Abs { self.emit.ins().iabs(a) } else { self.emit.ins().ineg(a) };
                (result, self.emit.equals(a, Word(i64::MIN as u64)))
            }
            (Function::ShiftLeft, _) => {
                let count = self.shift_count(b, constant, slow);
                let result = self.emit.ins().ishl(a, count);
                let back = self.emit.ins().sshr(result, count);
                (result, self.emit.ins().icmp(IntCC::NotEqual, back, a))
            }
            (Function::ShiftRight, _) => {
                let count = self.shift_count(b, constant, slow);
                let shifted = self.emit.ins().sshr(a, count);
                return self.emit.ins().band_imm_s(shifted, -SCALE);
            }
            (Function::Identity, _) => return a,
            (Function::Min, _) => return self.emit.ins().smin(a, b),
            (Function::Max, _) => return self.emit.ins().smax(a, b),
            (Function::And, _) => return self.emit.ins().band(a, b),
            (Function::Or, _) => return self.emit.ins().bor(a, b),
            (Function::Xor, _) => return self.emit.ins().bxor(a, b),
            (Function::Not, _) => return self.emit.ins().bxor_imm_s(a, -SCALE),
            _ => return self.division(function, a, b, constant, slow),
        };
        self.take_when(overflows, slow);
        result
    }

    fn unscaled(&mut self, word: Value) -> Value {
        self.emit.ins().sshr_imm_s(word, SCALE_BITS)
    }

    fn shift_count(&mut self, word: Value, constant: Option<i64>, slow: &mut Slow) -> Value {
        if !constant.is_some_and(|count| (0..64).contains(&count)) {
            let is_odd = self.emit.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, word, 64 * SCALE);
            self.take_when(is_odd, slow);
        }
        self.unscaled(word)
    }

    /// A divisor that is not positive is left to the general case. Cranelift multiplies for one that is constant.
    fn division(&mut self, function: Function, a: Value, b: Value, constant: Option<i64>, slow: &mut Slow) -> Value {
        let wants_quotient = match function {
            Function::Divide | Function::Quotient | Function::FloorDivide => true,
            Function::Remainder | Function::Modulo => false,
            _ => unreachable!("{function:?} has no fast path"),
        };
        let is_constant = constant.is_some_and(|divisor| divisor > 0);
        if !is_constant {
            let is_odd = self.emit.ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, b, 0);
            self.take_when(is_odd, slow);
        }
        // Unsigned division needs no correction, and by a variable the narrow kind is the quickest.
        let is_wide = if is_constant {
            self.emit.ins().icmp_imm_s(IntCC::SignedLessThan, a, 0)
        } else {
            let either = self.emit.ins().bor(a, b);
            self.emit.ins().ushr_imm_s(either, 32)
        };
        let mut done = Shared::default();
        self.when(is_wide, Odds::Rare, |this| {
            let emit = &mut *this.emit;
            let mut result = if wants_quotient { emit.ins().sdiv(a, b) } else { emit.ins().srem(a, b) };
            if matches!(function, Function::FloorDivide | Function::Modulo) {
                let rest = if wants_quotient { emit.ins().srem(a, b) } else { result };
                let borrow = emit.ins().sshr_imm_s(rest, 63);
                let correction = if wants_quotient { borrow } else { emit.ins().band(borrow, b) };
                result = emit.ins().iadd(result, correction);
            }
            done.jump(emit, &[result]);
        });
        let emit = &mut *self.emit;
        let [a, b] = [a, b].map(|word| if is_constant { word } else { emit.ins().ireduce(I32, word) });
        let result = if wants_quotient { emit.ins().udiv(a, b) } else { emit.ins().urem(a, b) };
        let result = if is_constant { result } else { emit.ins().uextend(I64, result) };
        let result = self.rejoin(&mut done, &[result])[0];
        if wants_quotient { self.emit.ins().ishl_imm_s(result, SCALE_BITS) } else { result }
    }

    pub(super) fn apply(&mut self, application: &Application, exits: Exits) {
        // To run it twice would be right, but might be slow.
        self.state.is_restartable = false;
        let inputs = application.inputs.map(|slot| self.read(slot).value);
        let result = self.decide(&inputs, exits);
        self.write(application.to, result, Known::Nothing);
    }
}
