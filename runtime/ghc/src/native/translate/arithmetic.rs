//! Arithmetic and comparison. Small integers are scaled by their tag, so the machine's overflow is exactly theirs.

use std::cmp::Ordering;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_lang::program::Relation;
use daigo_term::arithmetic::Function;
use daigo_term::word::{Tag, WORD, Word};

use super::bounds::Bounds;
use super::state::{Known, State};
use super::{Label, Odds, Translator};
use crate::compile::op::{Arithmetic, Exits, Jump, Operands, Slot};

pub const SCALE: i64 = WORD as i64;
pub const SCALE_BITS: i64 = SCALE.ilog2() as i64;

/// The way from an instruction's fast path to its general case.
pub struct Slow {
    block: Label,
    /// What was known before the instruction.
    state: State,
}

/// A small integer, as a word.
#[derive(Clone, Copy)]
pub struct Small {
    pub value: Value,
    pub bounds: Bounds,
}

impl Translator<'_, '_> {
    /// The bounds of an operand that has been tested. A constant that is no small integer never gets past that test.
    fn bounds(&self, slot: Slot) -> Bounds {
        self.known(slot).bounds().unwrap_or(Bounds::ANY)
    }

    fn slow(&mut self, operands: [Slot; 2]) -> Slow {
        // Any holes are made first, so that both paths have them.
        for slot in operands {
            if !matches!(self.known(slot), Known::Raw(_)) {
                self.read(slot);
            }
        }
        Slow { block: Label::default(), state: self.state.clone() }
    }

    fn take(&mut self, slow: &mut Slow) {
        if self.state.is_restartable { self.restart() } else { slow.block.jump(self.emit, &[]) }
    }

    pub(super) fn take_when(&mut self, condition: Value, slow: &mut Slow) {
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
                    let (term, mut both) = (this.read(later), Label::default());
                    let other = this.value_of(term, |this, _| both.jump(this.emit, &[]));
                    let is_other = this.emit.lacks(other, Tag::Int);
                    this.take_when(is_other, &mut slow.borrow_mut());
                    this.rejoin(&mut both, &[]);
                }
                this.wait(variable, exits);
            };
            let other = |this: &mut Self| this.take(&mut slow.borrow_mut());
            self.expect(slot, |emit, word| emit.lacks(word, Tag::Int), Odds::Rare, other, unbound);
            self.learn(slot, Known::INT);
        }
        [a, b].map(|slot| self.read(slot).value)
    }

    /// Emits the general case if anything leads to it, and joins its result with that of the fast path.
    fn finish_with(&mut self, mut slow: Slow, fast: Value, general: impl FnOnce(&mut Self) -> Value) -> (Value, bool) {
        if slow.block.0.is_none() {
            return (fast, false);
        }
        let mut done = Label::default();
        done.jump(self.emit, &[fast]);
        slow.block.enter(self.emit, true);
        self.state = slow.state.clone();
        self.state.is_cold = true;
        let result = general(self);
        self.state = slow.state;
        (self.rejoin(&mut done, &[result])[0], true)
    }

    pub(super) fn decide_on(&mut self, operands: [Slot; 2], exits: Exits) -> Value {
        let args = operands.map(|slot| self.read(slot).value);
        self.decide(&args, exits)
    }

    /// Compares two words or two floats.
    pub(super) fn holds(&mut self, relation: Relation, a: Value, b: Value) -> Value {
        let (words, floats) = match [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|it| relation.holds(it)) {
            [true, false, false] => (IntCC::SignedLessThan, FloatCC::LessThan),
            [true, true, false] => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            [false, true, false] => (IntCC::Equal, FloatCC::Equal),
            [true, false, true] => (IntCC::NotEqual, FloatCC::NotEqual),
            [false, true, true] => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
            [false, false, true] => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
            _ => unreachable!("a relation holds for some orderings, and not for all"),
        };
        if self.emit.is_float(a) { self.emit.ins().fcmp(floats, a, b) } else { self.emit.ins().icmp(words, a, b) }
    }

    pub(super) fn if_compare(
        &mut self,
        relation: Relation,
        [a, b]: [Slot; 2],
        operands: Operands,
        otherwise: Jump,
        exits: Exits,
    ) {
        let mut slow = self.slow([a, b]);
        let [x, y] = self.integers(a, b, exits, &mut slow);
        let holds = self.holds(relation, x, y);
        let [bounds, other] = [a, b].map(|slot| self.bounds(slot));
        self.unless(holds, Odds::Even, |this| {
            this.learn(a, Known::Int(bounds.related(relation.negated(), other)));
            this.goto(otherwise);
        });
        self.learn(a, Known::Int(bounds.related(relation, other)));
        self.finish_with(slow, x, |this| {
            let (ordering, equal) = (this.general_ordering([a, b], operands, exits), this.emit.number(0));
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
        self.leave_when(is_other, &mut slow.block);
        let holds = self.holds(relation, x, y);
        self.unless(holds, Odds::Even, |this| this.goto(exits.no));
        self.finish_with(slow, x, |this| this.decide_on([a, b], exits));
    }

    /// Translates an arithmetic instruction. Returns false if this variant never gets past it.
    pub(super) fn arithmetic(&mut self, step @ &Arithmetic { to, a, b, exits, function, .. }: &Arithmetic) -> bool {
        let is_integer = |slot| match self.known(slot) {
            Known::Word(word) => word.is(Tag::Int),
            known => !matches!(known, Known::Float { .. }),
        };
        if function.on_machine_integers(1, 1).is_none() || !is_integer(a) || !is_integer(b) {
            if self.state.is_restartable {
                self.restart();
                return false;
            }
            let result = self.general_arithmetic(step);
            self.write(to, result, Known::Bound);
            return true;
        }
        let mut slow = self.slow([a, b]);
        let [x, y] = self.integers(a, b, exits, &mut slow);
        let [x, y] = [(x, a), (y, b)].map(|(value, slot)| Small { value, bounds: self.bounds(slot) });
        let bounds = Bounds::of(function, x.bounds, y.bounds);
        let (result, overflows) = self.small_arithmetic(step, x, y, &mut slow);
        if let Some(overflows) = overflows.filter(|_| bounds.is_none()) {
            self.take_when(overflows, &mut slow);
        }
        let (result, is_general) = self.finish_with(slow, result, |this| this.general_arithmetic(step));
        self.write(to, result, if is_general { Known::Bound } else { Known::Int(bounds.unwrap_or(Bounds::ANY)) });
        true
    }

    /// As [`Function::on_machine_integers`]. Also returns whether the result has overflowed, if it can.
    fn small_arithmetic(&mut self, step: &Arithmetic, x: Small, y: Small, slow: &mut Slow) -> (Value, Option<Value>) {
        let function = step.function;
        let (a, b, is_safe) = (x.value, y.value, Bounds::of(function, x.bounds, y.bounds).is_some());
        let checked = |(result, overflows)| (result, Some(overflows));
        let result = match function {
            Function::Add | Function::Subtract if let Some(constant) = y.bounds.constant() => {
                let addend = if function == Function::Add { constant } else { -constant };
                let (beyond, last) = match addend {
                    ..0 => (IntCC::SignedLessThan, Bounds::ANY.least - addend),
                    _ => (IntCC::SignedGreaterThan, Bounds::ANY.most - addend),
                };
                // Testing first lets the result take the operand's register.
                if !is_safe {
                    let overflows = self.emit.ins().icmp_imm_s(beyond, a, last * SCALE);
                    self.take_when(overflows, slow);
                }
                self.emit.ins().iadd_imm_s(a, addend.wrapping_mul(SCALE))
            }
            Function::Add if is_safe => self.emit.ins().iadd(a, b),
            Function::Add => return checked(self.emit.ins().sadd_overflow(a, b)),
            Function::Subtract if is_safe => self.emit.ins().isub(a, b),
            Function::Subtract => return checked(self.emit.ins().ssub_overflow(a, b)),
            Function::Multiply => {
                let (a, factor) = if x.bounds.constant().is_some() { (b, x) } else { (a, y) };
                let b = self.unscaled(factor);
                if !is_safe {
                    return checked(self.emit.ins().smul_overflow(a, b));
                }
                self.emit.ins().imul(a, b)
            }
            Function::Negate | Function::Abs => {
                let result = if function == Function::Abs { self.emit.ins().iabs(a) } else { self.emit.ins().ineg(a) };
                return (result, Some(self.emit.equals(a, Word(i64::MIN as u64))));
            }
            Function::ShiftLeft => {
                let count = self.shift_count(y, slow);
                let result = self.emit.ins().ishl(a, count);
                let back = self.emit.ins().sshr(result, count);
                return (result, Some(self.emit.ins().icmp(IntCC::NotEqual, back, a)));
            }
            Function::ShiftRight => {
                let count = self.shift_count(y, slow);
                let shifted = self.emit.ins().sshr(a, count);
                self.emit.ins().band_imm_s(shifted, -SCALE)
            }
            Function::Identity => a,
            Function::Min => self.emit.ins().smin(a, b),
            Function::Max => self.emit.ins().smax(a, b),
            Function::And => self.emit.ins().band(a, b),
            Function::Or => self.emit.ins().bor(a, b),
            Function::Xor => self.emit.ins().bxor(a, b),
            Function::Not => self.emit.ins().bxor_imm_s(a, -SCALE),
            _ => self.division(function, x, y, step.b, slow),
        };
        (result, None)
    }

    fn unscaled(&mut self, small: Small) -> Value {
        match small.bounds.constant() {
            Some(constant) => self.emit.number(constant as usize),
            None => self.emit.ins().sshr_imm_s(small.value, SCALE_BITS),
        }
    }

    fn shift_count(&mut self, count: Small, slow: &mut Slow) -> Value {
        if count.bounds.least < 0 || count.bounds.most >= 64 {
            let is_odd = self.emit.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, count.value, 64 * SCALE);
            self.take_when(is_odd, slow);
        }
        self.unscaled(count)
    }
}
