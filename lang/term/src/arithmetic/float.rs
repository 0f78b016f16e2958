//! The functions of floats. None gives an infinity or a NaN, so any two numbers can be compared.

use daigo_lang::Number;
use dashu_int::IBig;
use dashu_ratio::Relaxed;

use super::{Fault, Function};

#[inline(always)]
pub fn apply(function: Function, x: f64, y: f64) -> Result<Number, Fault> {
    use Function::*;
    if !(x.is_finite() && y.is_finite()) {
        return Err(Fault::FloatOverflow);
    }
    let result = match function {
        Add => x + y,
        Subtract => x - y,
        Multiply => x * y,
        Ratio | Divide if y == 0.0 => return Err(Fault::ZeroDivisor),
        Ratio | Divide => x / y,
        Power | IntegerPower if x == 0.0 && y < 0.0 => return Err(Fault::ZeroDivisor),
        Power | IntegerPower => x.powf(y),
        Identity | Float => x,
        Negate => -x,
        Abs => x.abs(),
        Sign if x == 0.0 => x,
        Sign => x.signum(),
        Integer | Round => return Ok(to_integer(x.round())),
        Truncate => return Ok(to_integer(x)),
        Floor => return Ok(to_integer(x.floor())),
        Ceiling => return Ok(to_integer(x.ceil())),
        IntegerPart => x.trunc(),
        FractionalPart => x.fract(),
        Sqrt => x.sqrt(),
        Exp => x.exp(),
        Log | Log2 | Log10 if x == 0.0 => f64::NAN,
        Log => x.ln(),
        Log2 => x.log2(),
        Log10 => x.log10(),
        LogToBase if x == 0.0 || x == 1.0 || y == 0.0 => f64::NAN,
        LogToBase => y.log(x),
        Sin => x.sin(),
        Cos => x.cos(),
        Tan => x.tan(),
        Asin => x.asin(),
        Acos => x.acos(),
        Atan => x.atan(),
        // To ISO, the origin has no angle.
        Angle if x == 0.0 && y == 0.0 => f64::NAN,
        Atan2 | Angle => x.atan2(y),
        Pi => std::f64::consts::PI,
        E => std::f64::consts::E,
        Cot if x == 0.0 => f64::NAN,
        Cot => x.tan().recip(),
        Sinh => x.sinh(),
        Cosh => x.cosh(),
        Tanh => x.tanh(),
        Asinh => x.asinh(),
        Acosh => x.acosh(),
        Atanh => x.atanh(),
        CopySign => x.copysign(y),
        Epsilon => f64::EPSILON,
        RandomFloat => fastrand::f64(),
        CpuTime => super::processor_time().as_secs_f64(),
        _ => return Err(Fault::NeedsIntegers(function, y)),
    };
    match result {
        _ if result.is_nan() => Err(Fault::Undefined(function)),
        _ if result.is_infinite() => Err(Fault::FloatOverflow),
        _ => Ok(Number::Float(result)),
    }
}

/// The float that is nearest to the exact quotient. Dividing the integers' own floats would round twice.
pub fn quotient(dividend: &IBig, divisor: &IBig) -> Result<Number, Fault> {
    let nearest = match f64::try_from(dividend.clone()).ok().zip(f64::try_from(divisor.clone()).ok()) {
        Some((exact_dividend, exact_divisor)) => exact_dividend / exact_divisor,
        None => Relaxed::from_parts_signed(dividend.clone(), divisor.clone()).to_f64().value(),
    };
    if nearest.is_finite() { Ok(Number::Float(nearest)) } else { Err(Fault::FloatOverflow) }
}

/// Drops the fraction of a finite float.
pub fn to_integer(x: f64) -> Number {
    if x.abs() < i64::MAX as f64 {
        Number::Int(x as i64)
    } else {
        IBig::try_from(x).expect("a float this large is whole").into()
    }
}
