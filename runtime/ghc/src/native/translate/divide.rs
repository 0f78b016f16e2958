//! Quotients and remainders of small integers, by a divisor that is positive.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_term::arithmetic::Function;

use super::arithmetic::{SCALE, SCALE_BITS, Slow, Small};
use super::bounds::Bounds;
use super::{Label, Odds, Translator};
use crate::compile::op::Slot;
use crate::native::emit::Emitter;

/// `ceil(2^64 / d)`, for a divisor whose word `d` has 32 bits. Its product with a dividend of 32 bits is the quotient,
/// and 64 bits of fraction. They err by less than `1 / d`, so they give the remainder too.
#[derive(Clone, Copy)]
pub struct Reciprocal(Value);

impl Reciprocal {
    pub const DIVISORS: Bounds = Bounds { least: 1, most: (1 << 32) / SCALE - 1 };
}

impl Translator<'_, '_> {
    /// The reciprocal of a small integer.
    pub(super) fn reciprocal(&mut self, divisor: Value, out_of_bounds: impl FnOnce(&mut Self)) -> Reciprocal {
        let below = self.emit.plus(divisor, -SCALE);
        let is_out =
            self.emit.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, below, Reciprocal::DIVISORS.most * SCALE);
        self.when(is_out, Odds::Rare, out_of_bounds);
        let most = self.emit.number(usize::MAX);
        let floor = self.emit.ins().udiv(most, divisor);
        Reciprocal(self.emit.plus(floor, 1))
    }

    /// `b` is in the slot `divisor`.
    pub(super) fn division(&mut self, function: Function, a: Small, b: Small, divisor: Slot, slow: &mut Slow) -> Value {
        let wants_quotient = match function {
            Function::Divide | Function::Quotient | Function::FloorDivide => true,
            Function::Remainder | Function::Modulo => false,
            _ => unreachable!("{function:?} has no fast path"),
        };
        if b.bounds.least <= 0 {
            let is_odd = self.emit.ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, b.value, 0);
            self.take_when(is_odd, slow);
        }
        // Unsigned division needs no correction, and by a variable the narrow kind is the quickest.
        let constant = b.bounds.constant().filter(|&divisor| divisor > 0);
        let reciprocal = self.reciprocal_of(divisor);
        let is_wide = match constant {
            Some(_) => (a.bounds.least < 0).then(|| self.emit.ins().icmp_imm_s(IntCC::SignedLessThan, a.value, 0)),
            None => {
                let either = if reciprocal.is_some() { a.value } else { self.emit.ins().bor(a.value, b.value) };
                Some(self.emit.ins().band_imm_s(either, i64::from(i32::MIN)))
            }
        };
        let (a, b, mut done) = (a.value, b.value, Label::default());
        if let Some(is_wide) = is_wide {
            self.when(is_wide, Odds::Rare, |this| {
                let result = signed(this.emit, function, wants_quotient, a, b);
                done.jump(this.emit, &[result]);
            });
        }
        let emit = &mut *self.emit;
        let result = if let Some(divisor) = constant {
            let quotient = by_constant(emit, a, divisor as u64 * SCALE as u64);
            let whole = if wants_quotient { None } else { Some(emit.ins().imul(quotient, b)) };
            whole.map_or(quotient, |whole| emit.ins().isub(a, whole))
        } else if let Some(Reciprocal(factor)) = reciprocal {
            let [a, b] = if wants_quotient { [a, factor] } else { [emit.ins().imul(a, factor), b] };
            emit.ins().umulhi(a, b)
        } else {
            let [a, b] = [a, b].map(|word| emit.ins().ireduce(I32, word));
            let result = if wants_quotient { emit.ins().udiv(a, b) } else { emit.ins().urem(a, b) };
            emit.ins().uextend(I64, result)
        };
        let result = self.rejoin(&mut done, &[result])[0];
        if wants_quotient { self.emit.ins().ishl_imm_s(result, SCALE_BITS) } else { result }
    }
}

fn signed(emit: &mut Emitter<'_>, function: Function, wants_quotient: bool, a: Value, b: Value) -> Value {
    let result = if wants_quotient { emit.ins().sdiv(a, b) } else { emit.ins().srem(a, b) };
    if !matches!(function, Function::FloorDivide | Function::Modulo) {
        return result;
    }
    let rest = if wants_quotient { emit.ins().srem(a, b) } else { result };
    let borrow = emit.ins().sshr_imm_s(rest, 63);
    let correction = if wants_quotient { borrow } else { emit.ins().band(borrow, b) };
    emit.ins().iadd(result, correction)
}

/// For a dividend below 2^63, and a divisor of at least 2.
///
/// With `2^(s+1)` the first power of two that is not below `d`, the factor `ceil(2^(64+s) / d)` fits a word. It errs by
/// less than `d`, so the product errs by less than `2^(64+s) / d`, which is too little to reach the next quotient.
fn by_constant(emit: &mut Emitter<'_>, dividend: Value, divisor: u64) -> Value {
    if divisor.is_power_of_two() {
        return emit.ins().ushr_imm_s(dividend, i64::from(divisor.ilog2()));
    }
    let shift = divisor.ilog2();
    let factor = emit.number((1u128 << (64 + shift)).div_ceil(divisor.into()) as usize);
    let high = emit.ins().umulhi(dividend, factor);
    emit.ins().ushr_imm_s(high, i64::from(shift))
}
