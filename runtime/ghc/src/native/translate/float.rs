//! Floats in the processor's registers: their boxes, their functions, and the general case of arithmetic on them.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_lang::Number;
use daigo_term::arithmetic::{Function, float};
use daigo_term::word::Tag;

use super::arithmetic::{SCALE, SCALE_BITS};
use super::bounds::Bounds;
use super::{Label, Odds, Translator};
use crate::compile::op::{Arithmetic, Exits, Operands, Slot};
use crate::native::convention;
use crate::native::emit::FLOAT_HEADER;

/// A float holds each of these integers exactly.
const EXACT: Bounds = Bounds { least: -1 << f64::MANTISSA_DIGITS, most: 1 << f64::MANTISSA_DIGITS };

/// What a function gives if an operand is a float.
#[derive(Clone, Copy, PartialEq)]
pub enum Gives {
    /// A float, though for two integers it may give an integer.
    Float,
    /// A float, whatever its operands are.
    AlwaysFloat,
    Integer,
    /// One of its operands, as it is.
    Operand,
}

impl Gives {
    /// `None` if the function takes no floats.
    pub fn of(function: Function) -> Option<Gives> {
        use Function::*;
        Some(match function {
            Add | Subtract | Multiply | Divide | Identity | Negate | Abs | Sign | Power | IntegerPower => Gives::Float,
            Float | IntegerPart | FractionalPart | Sqrt | Exp | Log | Log2 | Log10 | LogToBase => Gives::AlwaysFloat,
            Sin | Cos | Tan | Asin | Acos | Atan | Atan2 => Gives::AlwaysFloat,
            Integer | Round | Truncate | Floor | Ceiling => Gives::Integer,
            Min | Max => Gives::Operand,
            _ => return None,
        })
    }
}

/// The code of a function that no instruction computes. It gives NaN for a fault, and if an operand is not finite.
fn routine(function: Function) -> extern "C" fn(f64, f64) -> f64 {
    macro_rules! routines {
        ($($name:ident)*) => {
            match function {
                $(Function::$name => {
                    extern "C" fn routine(x: f64, y: f64) -> f64 {
                        if let Ok(Number::Float(result)) = float::apply(Function::$name, x, y) { result } else { f64::NAN }
                    }
                    routine
                })*
                _ => unreachable!("{function:?} is inline, or gives no float"),
            }
        };
    }
    routines!(Sign Power IntegerPower FractionalPart Exp Log Log2 Log10 LogToBase Sin Cos Tan Asin Acos Atan Atan2)
}

impl Translator<'_, '_> {
    /// A function that gives a float. A fault shows as a result that is not finite. So does an operand that is not,
    /// unless it is a divisor.
    pub(super) fn float_function(&mut self, function: Function, [x, y]: [Value; 2]) -> Value {
        let emit = &mut *self.emit;
        let is_power_of_two =
            |number: &f64| number.is_normal() && number.to_bits() << (64 - (f64::MANTISSA_DIGITS - 1)) == 0;
        match function {
            // These are quicker, and give the same bits.
            Function::Multiply if emit.float_constant(x) == Some(2.0) => emit.ins().fadd(y, y),
            Function::Multiply if emit.float_constant(y) == Some(2.0) => emit.ins().fadd(x, x),
            Function::Divide if let Some(factor) = emit.float_constant(y).filter(is_power_of_two).map(f64::recip) => {
                let factor = emit.ins().f64const(factor);
                emit.ins().fmul(x, factor)
            }
            Function::Add => emit.ins().fadd(x, y),
            Function::Subtract => emit.ins().fsub(x, y),
            Function::Multiply => emit.ins().fmul(x, y),
            Function::Divide => emit.ins().fdiv(x, y),
            Function::Identity | Function::Float => x,
            Function::Negate => emit.ins().fneg(x),
            Function::Abs => emit.ins().fabs(x),
            Function::IntegerPart => emit.ins().trunc(x),
            Function::Sqrt => emit.ins().sqrt(x),
            _ => {
                let signature = emit.import_signature(convention::routine());
                let address = emit.number(routine(function) as usize);
                let call = emit.ins().call_indirect(signature, address, &[x, y]);
                emit.inst_results(call)[0]
            }
        }
    }

    /// A function that gives an integer, if that is small.
    pub(super) fn rounded(&mut self, function: Function, x: Value, other: &mut Label) -> Value {
        let (size, limit) = (self.emit.ins().fabs(x), self.emit.ins().f64const(Bounds::ANY.most as f64));
        let fits = self.emit.ins().fcmp(FloatCC::LessThan, size, limit);
        self.leave_unless(fits, other);
        let emit = &mut *self.emit;
        let whole = match function {
            Function::Floor => emit.ins().floor(x),
            Function::Ceiling => emit.ins().ceil(x),
            Function::Truncate => x,
            _ => {
                // Halves go away from zero. A whole half would also lift the float just below one half.
                let half = emit.ins().f64const(0.5f64.next_down());
                let half = emit.ins().fcopysign(half, x);
                emit.ins().fadd(x, half)
            }
        };
        let integer = emit.ins().fcvt_to_sint_sat(I64, whole);
        emit.ins().ishl_imm_s(integer, SCALE_BITS)
    }

    pub(super) fn leave_unless_finite(&mut self, x: Value, other: &mut Label) {
        let zero = self.emit.ins().fsub(x, x);
        let is_nan = self.emit.ins().fcmp(FloatCC::Unordered, zero, zero);
        self.leave_when(is_nan, other);
    }

    /// The float in a word that is no reference.
    pub(super) fn unbox(&mut self, word: Value, other: &mut Label) -> Value {
        let is_other = self.emit.lacks(word, Tag::Boxed);
        self.leave_when(is_other, other);
        self.open_box(word, other)
    }

    /// The float in a word that has the tag of a box.
    pub(super) fn open_box(&mut self, word: Value, other: &mut Label) -> Value {
        let header = self.emit.cell(word, Tag::Boxed, 0);
        let is_float = self.emit.equals(header, FLOAT_HEADER);
        self.leave_unless(is_float, other);
        self.emit.float_in(word)
    }

    /// The float that is nearest to a small integer. One that `must_be_exact` is for a comparison.
    pub(super) fn converted(&mut self, word: Value, bounds: Bounds, must_be_exact: bool, other: &mut Label) -> Value {
        if must_be_exact && bounds.or(EXACT) != EXACT {
            let above_least = self.emit.plus(word, -EXACT.least * SCALE);
            let span = (EXACT.most - EXACT.least) * SCALE;
            let is_inexact = self.emit.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, above_least, span);
            self.leave_when(is_inexact, other);
        }
        if let Some(constant) = bounds.constant() {
            return self.emit.ins().f64const(constant as f64);
        }
        let number = self.emit.ins().sshr_imm_s(word, SCALE_BITS);
        self.emit.ins().fcvt_from_sint(F64, number)
    }

    /// The value of a word that is a float or a small integer.
    pub(super) fn number_as_float(&mut self, word: Value, must_be_exact: bool, other: &mut Label) -> Value {
        let (is_no_integer, mut done) = (self.emit.lacks(word, Tag::Int), Label::default());
        self.unless(is_no_integer, Odds::Even, |this| {
            let float = this.converted(word, Bounds::ANY, must_be_exact, other);
            done.jump(this.emit, &[float]);
        });
        let float = self.unbox(word, other);
        self.rejoin(&mut done, &[float])[0]
    }

    /// The result of arithmetic about whose operands nothing is assumed.
    pub(super) fn general_arithmetic(&mut self, step: &Arithmetic) -> Value {
        let Arithmetic { a, b, exits, function, operands, .. } = *step;
        let gives = Gives::of(function).filter(|_| operands != Operands::Integers);
        let Some(gives @ (Gives::Float | Gives::AlwaysFloat)) = gives else { return self.decide_on([a, b], exits) };
        self.on_floats([a, b], gives, exits, |this, floats, other| {
            let result = this.float_function(function, floats);
            this.leave_unless_finite(result, other);
            this.emit.boxed(result)
        })
    }

    /// -1, 0 or 1, for numbers that are not both small integers.
    pub(super) fn general_ordering(&mut self, slots: [Slot; 2], operands: Operands, exits: Exits) -> Value {
        if operands == Operands::Integers {
            return self.decide_on(slots, exits);
        }
        self.on_floats(slots, Gives::Operand, exits, |this, [x, y], _| {
            let [more, less] = [FloatCC::GreaterThan, FloatCC::LessThan].map(|it| this.emit.ins().fcmp(it, x, y));
            let ordering = this.emit.ins().isub(more, less);
            this.emit.ins().sextend(I64, ordering)
        })
    }

    /// Does `work` if the operands count as floats. It may leave a case to the general code too.
    fn on_floats(
        &mut self,
        slots: [Slot; 2],
        gives: Gives,
        exits: Exits,
        work: impl FnOnce(&mut Self, [Value; 2], &mut Label) -> Value,
    ) -> Value {
        let (mut other, mut done) = (Label::default(), Label::default());
        let terms = slots.map(|slot| self.read(slot));
        let words = terms.map(|term| self.value_of(term, |this, _| other.jump(this.emit, &[])));
        if gives == Gives::Float {
            let either = self.emit.ins().bor(words[0], words[1]);
            let has_box = self.emit.lacks(either, Tag::Int);
            self.leave_unless(has_box, &mut other);
        }
        let floats = words.map(|word| self.number_as_float(word, gives == Gives::Operand, &mut other));
        let result = work(self, floats, &mut other);
        self.aside(other, self.state.clone(), |this| {
            let result = this.decide_on(slots, exits);
            done.jump(this.emit, &[result]);
        });
        self.rejoin(&mut done, &[result])[0]
    }
}
