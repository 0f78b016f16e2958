//! Numbers as the reader, the writer and arithmetic exchange them.

use std::fmt;
use std::sync::Arc;

use dashu_int::IBig;

/// An integer is `Big` only if it does not fit `Int`, and a float is always finite.
#[derive(Clone, Debug)]
pub enum Number {
    Int(i64),
    Big(Arc<IBig>),
    Float(f64),
}

impl Number {
    pub fn negated(&self) -> Number {
        match self {
            Number::Int(n) => n.checked_neg().map_or_else(|| Number::from(-IBig::from(*n)), Number::Int),
            Number::Big(n) => Number::from(-&**n),
            Number::Float(x) => Number::Float(-x),
        }
    }

    /// The nearest float, which is infinite if the number is too large.
    pub fn to_f64(&self) -> f64 {
        match self {
            Number::Int(n) => *n as f64,
            Number::Big(n) => n.to_f64().value(),
            Number::Float(x) => *x,
        }
    }
}

impl From<IBig> for Number {
    fn from(n: IBig) -> Number {
        i64::try_from(&n).map_or_else(|_| Number::Big(Arc::new(n)), Number::Int)
    }
}

/// Sameness as terms: `1` is not `1.0`, nor is `0.0` the same as `-0.0`.
impl PartialEq for Number {
    fn eq(&self, other: &Number) -> bool {
        match (self, other) {
            (Number::Int(a), Number::Int(b)) => a == b,
            (Number::Big(a), Number::Big(b)) => a == b,
            (Number::Float(a), Number::Float(b)) => a.to_bits() == b.to_bits(),
            _ => false,
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Number::Int(n) => n.fmt(f),
            Number::Big(n) => n.fmt(f),
            Number::Float(x) => {
                // Rust gives the shortest digits that read back, but Prolog wants a fraction before an exponent.
                let text = format!("{x:?}");
                match text.split_once('e') {
                    Some((digits, exponent)) if !digits.contains('.') => write!(f, "{digits}.0e{exponent}"),
                    _ => f.write_str(&text),
                }
            }
        }
    }
}
