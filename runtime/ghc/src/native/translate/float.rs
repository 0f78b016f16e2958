//! The four basic operations on floats, and their comparison. Only a general variant has these.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use daigo_term::arithmetic::Function;
use daigo_term::word::{BoxKind, Tag, Word};

use super::arithmetic::SCALE_BITS;
use super::{Label, Odds, Translator};
use crate::compile::op::{Arithmetic, Exits, Operands, Slot};

const HEADER: Word = Word::box_header(BoxKind::Float, 1);

/// A float holds every integer of so many bits exactly.
const EXACT_BITS: i64 = f64::MANTISSA_DIGITS as i64;

impl Translator<'_, '_> {
    /// The result of arithmetic whose operands are not both small integers.
    pub(super) fn general_arithmetic(
        &mut self,
        Arithmetic { a, b, exits, function, operands, .. }: Arithmetic,
    ) -> Value {
        use Function::{Add, Divide, Multiply, Subtract};
        if operands == Operands::Integers || !matches!(function, Add | Subtract | Multiply | Divide) {
            return self.decide_on([a, b], exits);
        }
        self.on_floats([a, b], exits, |this, [x, y], other| {
            let result = match function {
                Add => this.emit.ins().fadd(x, y),
                Subtract => this.emit.ins().fsub(x, y),
                Multiply => this.emit.ins().fmul(x, y),
                _ => this.emit.ins().fdiv(x, y),
            };
            let (size, largest) = (this.emit.ins().fabs(result), this.emit.ins().f64const(f64::MAX));
            let is_finite = this.emit.ins().fcmp(FloatCC::LessThanOrEqual, size, largest);
            this.leave_unless(is_finite, other);
            let header = this.emit.word(HEADER);
            this.emit.object(Tag::Boxed, &[header, result])
        })
    }

    /// -1, 0 or 1, for numbers that are not both small integers.
    pub(super) fn general_ordering(&mut self, slots: [Slot; 2], operands: Operands, exits: Exits) -> Value {
        if operands == Operands::Integers {
            return self.decide_on(slots, exits);
        }
        self.on_floats(slots, exits, |this, [x, y], _| {
            let [more, less] = [FloatCC::GreaterThan, FloatCC::LessThan].map(|it| this.emit.ins().fcmp(it, x, y));
            let ordering = this.emit.ins().isub(more, less);
            this.emit.ins().sextend(I64, ordering)
        })
    }

    /// Does `work` if one operand is a float and the other can be. It may leave a case to the general code too.
    fn on_floats(
        &mut self,
        slots: [Slot; 2],
        exits: Exits,
        work: impl FnOnce(&mut Self, [Value; 2], &mut Label) -> Value,
    ) -> Value {
        let (mut other, mut done) = (Label::default(), Label::default());
        let terms = slots.map(|slot| self.read(slot));
        let words = terms.map(|term| self.value_of(term, |this, _| other.jump(this.emit, &[])));
        let either = self.emit.ins().bor(words[0], words[1]);
        let has_box = self.emit.lacks(either, Tag::Int);
        self.leave_unless(has_box, &mut other);
        let floats = words.map(|word| self.float(word, &mut other));
        let result = work(self, floats, &mut other);
        done.jump(self.emit, &[result]);

        other.enter(self.emit, true);
        let was_cold = std::mem::replace(&mut self.state.is_cold, true);
        let result = self.decide_on(slots, exits);
        self.state.is_cold = was_cold;
        self.rejoin(&mut done, &[result])[0]
    }

    fn float(&mut self, word: Value, other: &mut Label) -> Value {
        let (is_no_box, done) = (self.emit.lacks(word, Tag::Boxed), self.emit.create_block());
        let result = self.emit.append_block_param(done, F64);
        self.when(is_no_box, Odds::Even, |this| {
            let is_no_integer = this.emit.lacks(word, Tag::Int);
            this.leave_when(is_no_integer, other);
            let number = this.emit.ins().sshr_imm_s(word, SCALE_BITS);
            let size = this.emit.ins().iabs(number);
            let is_inexact = this.emit.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, size, 1 << EXACT_BITS);
            this.leave_when(is_inexact, other);
            let float = this.emit.ins().fcvt_from_sint(F64, number);
            this.emit.jump(done, &[float]);
        });
        let header = self.emit.cell(word, Tag::Boxed, 0);
        let is_float = self.emit.equals(header, HEADER);
        self.leave_unless(is_float, other);
        let bits = self.emit.cell(word, Tag::Boxed, 1);
        let float = self.emit.ins().bitcast(F64, MemFlagsData::new(), bits);
        self.emit.jump(done, &[float]);
        self.enter(done);
        result
    }
}
