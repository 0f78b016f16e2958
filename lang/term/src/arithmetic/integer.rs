//! The functions from integers to integers.

use std::borrow::Cow;

use daigo_lang::Number;
use dashu_int::IBig;
use dashu_int::ops::{Abs, BitTest, Gcd, UnsignedAbs};

use super::{Fault, Function};

impl Function {
    /// The fast path that engines inline. `None` means only that [`Function::apply`] must be asked.
    #[inline(always)]
    pub fn on_machine_integers(self, a: i64, b: i64) -> Option<i64> {
        let rounds_down = |remainder: i64| remainder != 0 && (remainder < 0) != (b < 0);
        match self {
            Function::Add => a.checked_add(b),
            Function::Subtract => a.checked_sub(b),
            Function::Multiply => a.checked_mul(b),
            Function::Divide | Function::Quotient => a.checked_div(b),
            // Narrow unsigned division is the quickest kind, and needs no correction.
            Function::Modulo | Function::Remainder if (a | b) >> 32 == 0 => {
                (a as u32).checked_rem(b as u32).map(i64::from)
            }
            Function::Remainder => a.checked_rem(b),
            Function::Modulo => a.checked_rem(b).map(|rest| if rounds_down(rest) { rest + b } else { rest }),
            Function::FloorDivide => a.checked_div(b).map(|quotient| quotient - i64::from(rounds_down(a % b))),
            Function::Min => Some(a.min(b)),
            Function::Max => Some(a.max(b)),
            Function::Identity => Some(a),
            Function::Negate => a.checked_neg(),
            Function::Abs => a.checked_abs(),
            Function::ShiftLeft => (0..64).contains(&b).then(|| a << b).filter(|shifted| shifted >> b == a),
            Function::ShiftRight => (0..64).contains(&b).then(|| a >> b),
            Function::And => Some(a & b),
            Function::Or => Some(a | b),
            Function::Xor => Some(a ^ b),
            Function::Not => Some(!a),
            _ => None,
        }
    }
}

pub fn widened(number: &Number) -> Option<Cow<'_, IBig>> {
    match number {
        Number::Int(n) => Some(Cow::Owned(IBig::from(*n))),
        Number::Big(n) => Some(Cow::Borrowed(n)),
        Number::Float(_) => None,
    }
}

/// `None` if the result is a float.
pub fn apply(function: Function, a: &IBig, b: &IBig, max_bytes: usize) -> Result<Option<IBig>, Fault> {
    use Function::*;
    let fits = |bits: Option<usize>| bits.filter(|bits| bits / 8 <= max_bytes).ok_or(Fault::TooLarge);
    let rounds_down = |remainder: &IBig| !remainder.is_zero() && remainder.sign() != b.sign();
    let negative = *b < IBig::ZERO;
    let count = || usize::try_from(b.unsigned_abs()).unwrap_or(usize::MAX);
    Ok(Some(match function {
        Add => a + b,
        Subtract => a - b,
        Multiply => fits(a.bit_len().checked_add(b.bit_len())).map(|_| a * b)?,
        Ratio | Divide | Quotient | Remainder | Modulo | FloorDivide if b.is_zero() => return Err(Fault::ZeroDivisor),
        Ratio if !(a % b).is_zero() => return Ok(None),
        Ratio | Divide | Quotient => a / b,
        Remainder => a % b,
        Modulo => match a % b {
            rest if rounds_down(&rest) => rest + b,
            rest => rest,
        },
        FloorDivide => a / b - IBig::from(rounds_down(&(a % b))),
        Gcd if a.is_zero() && b.is_zero() => IBig::ZERO,
        Gcd => a.gcd(b).into(),
        Power | IntegerPower if a.is_zero() && negative => return Err(Fault::ZeroDivisor),
        Power | IntegerPower if b.is_zero() => IBig::ONE,
        Power | IntegerPower if a.abs() <= IBig::ONE => {
            if b.bit(0) {
                a.clone()
            } else {
                a.abs()
            }
        }
        Power if negative => return Ok(None),
        IntegerPower if negative => return Err(a.try_into().map_or(Fault::Undefined(function), Fault::NeedsFloat)),
        Power | IntegerPower => fits(a.bit_len().checked_mul(count())).map(|_| a.pow(count()))?,
        Identity | Integer | Round | Truncate | Floor | Ceiling => a.clone(),
        Negate => -a,
        Abs => a.abs(),
        Sign => a.signum(),
        ShiftLeft | ShiftRight if a.is_zero() => IBig::ZERO,
        ShiftLeft | ShiftRight if (function == ShiftRight) != negative => a >> count().min(a.bit_len() + 1),
        ShiftLeft | ShiftRight => fits(a.bit_len().checked_add(count())).map(|_| a << count())?,
        And => a & b,
        Or => a | b,
        Xor => a ^ b,
        Not => !a,
        Msb | Random if *a <= IBig::ZERO => return Err(Fault::Undefined(function)),
        Msb => (a.bit_len() - 1).into(),
        Popcount => a.unsigned_abs().count_ones().into(),
        Successor => a + IBig::ONE,
        MaxInteger => i64::MAX.into(),
        MinInteger => i64::MIN.into(),
        // With a word to spare, no value is noticeably likelier than another.
        Random => (0..a.bit_len() / 64 + 2).fold(IBig::ZERO, |bits, _| (bits << 64) + fastrand::u64(..)) % a,
        RealTime => std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().into(),
        _ => return Ok(None),
    }))
}
