//! The arithmetic table: exact integers of any size, and finite floats.

mod evaluate;
pub mod float;
mod integer;

use std::cmp::Ordering;
use std::fmt;
use std::sync::LazyLock;

pub use daigo_lang::Dialect;
use daigo_lang::program::Indicator;
use daigo_lang::{Atom, Number, Shape, TermView, atom};
pub use evaluate::{Stall, evaluate};
use rustc_hash::FxHashMap;

/// Declares each function once, with its name and arity. Its comment is its help, in which the operands are `X` and `Y`.
macro_rules! functions {
    ($(#[doc = $meaning:literal] $function:ident $name:literal / $arity:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Hash)]
        pub enum Function { $(#[doc = $meaning] $function),* }

        impl Function {
            pub const ALL: &[Function] = &[$(Function::$function),*];

            pub fn name(self) -> &'static str {
                match self { $(Function::$function => $name),* }
            }

            pub fn arity(self) -> usize {
                match self { $(Function::$function => $arity),* }
            }

            pub fn meaning(self) -> &'static str {
                match self { $(Function::$function => $meaning.trim_ascii_start()),* }
            }
        }
    };
}

functions! {
    /// The sum.
    Add "+" / 2,
    /// The difference.
    Subtract "-" / 2,
    /// The product.
    Multiply "*" / 2,
    /// The quotient: an integer if both are and it is exact, and else a float.
    Ratio "/" / 2,
    /// The quotient. That of two integers is rounded towards zero.
    Divide "/" / 2,
    /// The quotient of two integers, rounded towards zero.
    Quotient "//" / 2,
    /// The remainder of `X // Y`, which has the sign of `X`.
    Remainder "rem" / 2,
    /// The quotient of two integers, rounded down.
    FloorDivide "div" / 2,
    /// The remainder of `X div Y`, which has the sign of `Y`.
    Modulo "mod" / 2,
    /// The greatest common divisor of two integers.
    Gcd "gcd" / 2,
    /// The lesser of the two, as it is.
    Min "min" / 2,
    /// The greater of the two, as it is.
    Max "max" / 2,
    /// `X` to the power of `Y`. It is exact on integers, but a float if the result is a fraction.
    Power "**" / 2,
    /// `X` to the power of `Y`. It is exact on integers, and an error if the result is a fraction.
    IntegerPower "^" / 2,
    /// `X` itself.
    Identity "+" / 1,
    /// `X` with the opposite sign.
    Negate "-" / 1,
    /// The absolute value.
    Abs "abs" / 1,
    /// -1, 0 or 1, as a float if `X` is one.
    Sign "sign" / 1,
    /// The integer `X`, shifted left by `Y` bits.
    ShiftLeft "<<" / 2,
    /// The integer `X`, shifted right by `Y` bits. It keeps its sign.
    ShiftRight ">>" / 2,
    /// The bitwise and of two integers, in two's complement.
    And "/\\" / 2,
    /// The bitwise or of two integers, in two's complement.
    Or "\\/" / 2,
    /// The bitwise exclusive or of two integers, in two's complement.
    Xor "xor" / 2,
    /// The bitwise complement of an integer, which is `-X - 1`.
    Not "\\" / 1,
    /// The nearest float.
    Float "float" / 1,
    /// The nearest integer, as `round/1` gives it.
    Integer "integer" / 1,
    /// The nearest integer. A half is rounded away from zero.
    Round "round" / 1,
    /// The integer that is left without the fraction.
    Truncate "truncate" / 1,
    /// The greatest integer that is not above `X`.
    Floor "floor" / 1,
    /// The least integer that is not below `X`.
    Ceiling "ceiling" / 1,
    /// `X` without its fraction, as a float.
    IntegerPart "float_integer_part" / 1,
    /// The fraction of `X`, with the sign of `X`.
    FractionalPart "float_fractional_part" / 1,
    /// The square root, as a float. `X` must not be negative.
    Sqrt "sqrt" / 1,
    /// e to the power of `X`.
    Exp "exp" / 1,
    /// The natural logarithm. `X` must be positive.
    Log "log" / 1,
    /// The sine of `X` radians.
    Sin "sin" / 1,
    /// The cosine of `X` radians.
    Cos "cos" / 1,
    /// The tangent of `X` radians.
    Tan "tan" / 1,
    /// The arc sine, in radians. `X` must be from -1 to 1.
    Asin "asin" / 1,
    /// The arc cosine, in radians. `X` must be from -1 to 1.
    Acos "acos" / 1,
    /// The arc tangent, in radians.
    Atan "atan" / 1,
    /// The arc tangent of `X / Y`, from -pi to pi by the signs of both.
    Atan2 "atan2" / 2,
    /// 3.14159..., a circle's circumference over its diameter.
    Pi "pi" / 0,
    /// 2.71828..., the base of the natural logarithm.
    E "e" / 0,

    // In a query, only `FullProlog` has these, as `log(Level, Text)` may well be data to a constraint solver.
    /// The logarithm to base 2, as a float.
    Log2 "log2" / 1,
    /// The logarithm to base 10, as a float.
    Log10 "log10" / 1,
    /// The logarithm of `Y` to base `X`, as a float.
    LogToBase "log" / 2,

    // From here on, only `FullProlog` has them.
    /// The cotangent of `X` radians.
    Cot "cot" / 1,
    /// The hyperbolic sine.
    Sinh "sinh" / 1,
    /// The hyperbolic cosine.
    Cosh "cosh" / 1,
    /// The hyperbolic tangent.
    Tanh "tanh" / 1,
    /// The inverse hyperbolic sine.
    Asinh "asinh" / 1,
    /// The inverse hyperbolic cosine. `X` must be at least 1.
    Acosh "acosh" / 1,
    /// The inverse hyperbolic tangent. `X` must be between -1 and 1.
    Atanh "atanh" / 1,
    /// The arc tangent of `X / Y`, from -pi to pi by the signs of both. They must not both be zero.
    Angle "atan" / 2,
    /// `X` with the sign of `Y`, as a float.
    CopySign "copysign" / 2,
    /// The position, from 0, of the highest bit that is set in a positive integer.
    Msb "msb" / 1,
    /// How many bits are set in the absolute value of an integer.
    Popcount "popcount" / 1,
    /// The integer after `X`.
    Successor "succ" / 1,
    /// The distance from 1.0 to the next float.
    Epsilon "epsilon" / 0,
    /// The greatest integer of 64 bits. Integers can be greater still.
    MaxInteger "max_integer" / 0,
    /// The least integer of 64 bits. Integers can be less still.
    MinInteger "min_integer" / 0,
    /// A random integer from 0 to `X - 1`.
    Random "random" / 1,
    /// A random float from 0 up to, but not including, 1.
    RandomFloat "random_float" / 0,
    /// The seconds of processor time that all threads have used, as a float.
    CpuTime "cputime" / 0,
    /// The whole seconds since 1970 began.
    RealTime "realtime" / 0,
}

/// Says which names are functions.
pub trait Functions: Copy {
    /// Whether a list of one element has its value, so that `"a"` is 97.
    const TAKES_LISTS: bool = false;

    fn function(self, name: Atom, arity: usize) -> Option<Function>;
}

impl Functions for Dialect {
    #[inline]
    fn function(self, name: Atom, arity: usize) -> Option<Function> {
        Function::named(name, arity, self)
    }
}

/// Prolog's, with those that to a constraint solver are plain terms, and those whose values change.
#[derive(Clone, Copy)]
pub struct FullProlog;

impl Functions for FullProlog {
    const TAKES_LISTS: bool = true;

    #[inline]
    fn function(self, name: Atom, arity: usize) -> Option<Function> {
        Function::any(name, arity, Dialect::Prolog).map(|it| if it == Function::Atan2 { Function::Angle } else { it })
    }
}

/// Why an expression has no value.
#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    ZeroDivisor,
    /// Outside a function's domain, as `sqrt(-1)` is.
    Undefined(Function),
    FloatOverflow,
    /// With the operand that is a float.
    NeedsIntegers(Function, f64),
    /// With the integer whose negative power would be a float.
    NeedsFloat(i64),
    NotEvaluable(Option<Indicator>),
    /// In KL1, whose operands must all be integers. Without a functor, this one is a float.
    NotInteger(Option<Indicator>),
    Cyclic,
    /// The result would not fit the memory budget.
    TooLarge,
}

/// How a [`Fault`] names a term that has no value.
pub fn subject(term: impl TermView) -> Option<Indicator> {
    let string = || matches!(term.shape(), Shape::String { .. }).then_some((atom::STRING, 0));
    term.functor().or_else(string).map(Into::into)
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fault::ZeroDivisor => write!(f, "division by zero"),
            Fault::Undefined(function) => write!(f, "{} is undefined for this value", function.name()),
            Fault::NeedsFloat(_) => Fault::Undefined(Function::IntegerPower).fmt(f),
            Fault::FloatOverflow => write!(f, "the result is too large for a float"),
            Fault::NeedsIntegers(function, _) => {
                write!(f, "type error: {} needs integers, not floats", function.name())
            }
            Fault::NotEvaluable(None) => write!(f, "type error: a $-variable is not a number"),
            Fault::NotEvaluable(Some(Indicator { name: name @ (atom::VECTOR | atom::STRING), .. })) => {
                write!(f, "type error: a {} is not a number", &name.name()[1..])
            }
            Fault::NotEvaluable(Some(Indicator { name, arity: 0 })) => write!(f, "type error: {name} is not a number"),
            Fault::NotEvaluable(Some(Indicator { name: atom::CONS, arity: 2 })) => {
                write!(f, "type error: a list is not a number")
            }
            Fault::NotEvaluable(Some(other)) => write!(f, "type error: {other} is not an arithmetic function"),
            Fault::NotInteger(None) => write!(f, "type error: := needs integers; floats take $:="),
            Fault::NotInteger(Some(Indicator { name, arity: 1.. }))
                if Function::ALL.iter().any(|it| it.name() == name.name()) =>
            {
                write!(f, "type error: a variable in := must hold an integer, not an expression with {name}")
            }
            &Fault::NotInteger(other) => Fault::NotEvaluable(other).fmt(f),
            Fault::Cyclic => write!(f, "type error: a cyclic term has no value"),
            Fault::TooLarge => write!(f, "the integer would be too large for --max-memory"),
        }
    }
}

impl Function {
    /// The dialects agree on the values but for two: `7 / 2` is 3.5 in Prolog, and `-7 mod 2` is -1 in KL1.
    #[inline]
    pub fn named(name: Atom, arity: usize, dialect: Dialect) -> Option<Function> {
        let end = if dialect == Dialect::Ghc { Function::Cot } else { Function::Log2 };
        Function::any(name, arity, dialect).filter(|&function| function < end)
    }

    #[inline]
    fn any(name: Atom, arity: usize, dialect: Dialect) -> Option<Function> {
        static TABLE: LazyLock<FxHashMap<(Atom, usize), Function>> =
            LazyLock::new(|| Function::ALL.iter().map(|&it| ((Atom::new(it.name()), it.arity()), it)).collect());
        match (name, arity, dialect) {
            (atom::PLUS, 2, _) => Some(Function::Add),
            (atom::MINUS, 2, _) => Some(Function::Subtract),
            (atom::SLASH, 2, Dialect::Prolog) => Some(Function::Ratio),
            (atom::SLASH, 2, _) => Some(Function::Divide),
            (_, 2, Dialect::Kl1) if name.name() == "mod" => Some(Function::Remainder),
            _ => TABLE.get(&(name, arity)).copied(),
        }
    }

    /// The function's value. Operands beyond its arity are ignored, and no integer may exceed `max_bytes`.
    pub fn apply(self, a: &Number, b: &Number, max_bytes: usize) -> Result<Number, Fault> {
        let b = if self.arity() < 2 { a } else { b };
        if let (&Number::Int(a), &Number::Int(b)) = (a, b)
            && let Some(result) = self.on_machine_integers(a, b)
        {
            return Ok(Number::Int(result));
        }
        match self {
            Function::Min => Ok(if compare(a, b).is_le() { a } else { b }.clone()),
            Function::Max => Ok(if compare(a, b).is_ge() { a } else { b }.clone()),
            _ => match integer::widened(a).zip(integer::widened(b)) {
                Some((x, y)) if let Some(result) = integer::apply(self, &x, &y, max_bytes)? => Ok(result.into()),
                Some((x, y)) if self == Function::Ratio => float::quotient(&x, &y),
                _ => float::apply(self, a.to_f64(), b.to_f64()).map_err(|fault| match (fault, a) {
                    (Fault::NeedsIntegers(..), &Number::Float(x)) => Fault::NeedsIntegers(self, x),
                    (fault, _) => fault,
                }),
            },
        }
    }
}

/// Compares by value, exactly, even a large integer with a float.
pub fn compare(a: &Number, b: &Number) -> Ordering {
    let floats = |x: f64, y: f64| x.partial_cmp(&y).expect("floats are never NaN");
    match (a, b) {
        (Number::Int(x), Number::Int(y)) => x.cmp(y),
        (Number::Float(x), Number::Float(y)) => floats(*x, *y),
        (Number::Float(_), _) => compare(b, a).reverse(),
        (_, Number::Float(y)) => floats(a.to_f64(), *y).then_with(|| compare(a, &float::to_integer(*y))),
        _ => integer::widened(a).cmp(&integer::widened(b)),
    }
}

/// The processor time of all threads so far.
pub fn processor_time() -> std::time::Duration {
    rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime).try_into().unwrap_or_default()
}
