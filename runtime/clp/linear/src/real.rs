//! Numbers of 32 digits that know how many of them are right.
//!
//! Each rounding adds a pseudo-random error of its own size to the `noise`, which then goes through every later
//! operation as a true error would, sign included. Worst-case bounds would condemn any long oscillation.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use daigo_lang::Number;
use qd::Quad;

use crate::decimal::{POWERS, rounded, written};
use crate::{NoSolution, Solved};

/// The relative error of one operation.
const ROUNDING: f64 = f64::EPSILON * f64::EPSILON;
/// A float that needs more digits than this to be written was computed, and may be wrong in its last bit.
const WRITTEN_DIGITS: usize = 13;
/// A number has a sign only if it is so many times its noise, which is only an estimate.
const MARGIN: f64 = 256.0;
/// A difference without a sign is zero, if that margin is at most this part of its terms.
const NEGLIGIBLE: f64 = 1e-9;
/// Of a sum that should be zero, rounding leaves no more than this part of its terms.
const RESIDUE: f64 = 1e-24;
/// The most noise, for its size, in a number that may be shown.
const ACCURACY: f64 = 1e-10;

/// Two independent samples, as one alone may cancel by chance.
pub type Noise = [f64; 2];

#[derive(Clone, Copy, Debug)]
pub struct Real {
    pub(crate) value: Quad,
    pub(crate) noise: Noise,
}

/// Two numbers between -1 and 1 that follow from the seed alone, so equal roundings cancel and every run agrees.
pub(crate) fn jitter(seed: u64) -> Noise {
    let mixed = [0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb]
        .iter()
        .fold(seed ^ 0x2545_f491_4f6c_dd1d, |bits, &odd| (bits ^ bits >> 31).wrapping_mul(odd));
    [(mixed >> 32) as i32, (mixed ^ mixed >> 29) as i32].map(|bits| f64::from(bits) / f64::from(i32::MAX))
}

impl Real {
    pub const ZERO: Real = Real::exact(0.0);
    pub const ONE: Real = Real::exact(1.0);

    pub const fn exact(x: f64) -> Real {
        Real { value: Quad(x, 0.0), noise: [0.0; 2] }
    }

    /// The decimal number that is written for `x`: so `0.1 + 0.2` is `0.3`.
    fn decimal(x: f64) -> Real {
        if !x.is_finite() || (x.fract() == 0.0 && x.abs() < 1.0 / f64::EPSILON) {
            return Real::exact(x);
        }
        // Near the least float, there is no room below for the further digits.
        let has_room = |&(_, exponent): &(f64, i32)| exponent >= f64::MIN_10_EXP + Quad::DIGITS as i32;
        let Some((digits, exponent)) = written(x, WRITTEN_DIGITS).filter(has_room) else {
            return Real::exact(x).with_error(f64::EPSILON);
        };
        let (digits, places) = (Real::exact(digits), exponent.unsigned_abs());
        let power = POWERS.get(places as usize).map_or_else(|| Real::exact(10.0).power(places), |&it| Real::exact(it));
        if exponent < 0 { digits / power } else { digits * power }
    }

    /// With a further relative error of about this size.
    fn with_error(self, error: f64) -> Real {
        let Quad(high, low) = self.value.abs();
        let (samples, size) = (jitter(high.to_bits() ^ low.abs().to_bits().rotate_left(32)), self.value.0 * error);
        Real { noise: [0, 1].map(|index| self.noise[index] + samples[index] * size), ..self }
    }

    /// The result of an operation. That of two plain floats fits exactly, and so does an integer up to a size.
    fn combined(a: Real, b: Real, value: Quad, noise: impl Fn(f64, f64) -> f64) -> Real {
        let result = Real { value, noise: [0, 1].map(|index| noise(a.noise[index], b.noise[index])) };
        let is_integer =
            |Quad(high, low): Quad| high.fract() == 0.0 && low.fract() == 0.0 && high.abs() * ROUNDING < 1.0;
        if (a.value.1 == 0.0 && b.value.1 == 0.0) || [a.value, b.value, value].into_iter().all(is_integer) {
            result
        } else {
            result.with_error(ROUNDING)
        }
    }

    /// Zero, if it cannot be told from that and is negligible beside numbers of this size.
    pub(crate) fn flushed(self, size: f64) -> Real {
        let margin = MARGIN * self.error();
        if self.size() <= margin && margin <= NEGLIGIBLE * size && margin.is_finite() { Real::ZERO } else { self }
    }

    /// With a sure sign, as one of many numbers of up to this size. Among millions, some have far more error than
    /// their noise says, so what is both noisy and minute is zero too.
    pub(crate) fn settled(self, size: f64) -> Solved<Real> {
        let is_residue = !self.is_accurate() && self.size() <= RESIDUE * size;
        let settled = if is_residue { Real::ZERO } else { self.flushed(size) };
        settled.sign().map(|_| settled)
    }

    /// Times a power of two, which rounds nothing.
    pub(crate) fn scaled(self, power: f64) -> Real {
        let [high, low, first, second] = self.parts();
        Real::from_parts([high * power, low * power, first * power, second * power])
    }

    /// Its value, if it is exactly zero or a power of two, of either sign. Most coefficients are 1 or -1.
    fn as_scale(self) -> Option<f64> {
        let Quad(high, low) = self.value;
        (high.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1 && low == 0.0 && self.error() == 0.0)
            .then_some(high)
    }

    pub fn power(self, exponent: u32) -> Real {
        let bits = (0..u32::BITS - exponent.leading_zeros()).rev();
        bits.fold(Real::ONE, |power, bit| if exponent >> bit & 1 == 1 { power * power * self } else { power * power })
    }

    /// The nearest float, however noisy.
    pub fn estimate(self) -> f64 {
        self.value.0
    }

    pub fn size(self) -> f64 {
        self.value.0.abs()
    }

    fn error(self) -> f64 {
        self.noise[0].abs().max(self.noise[1].abs())
    }

    pub fn is_zero(self) -> bool {
        self.value.0 == 0.0 && self.error() == 0.0
    }

    fn is_accurate(self) -> bool {
        self.error() <= ACCURACY * self.size()
    }

    pub fn is_finite(self) -> bool {
        self.parts().iter().all(|part| part.is_finite())
    }

    pub fn sign(self) -> Solved<Ordering> {
        match self.size() {
            _ if !self.is_finite() => Err(NoSolution::Overflow),
            _ if self.is_zero() => Ok(Ordering::Equal),
            size if size > MARGIN * self.error() => Ok(self.value.0.total_cmp(&0.0)),
            _ => Err(NoSolution::IllConditioned),
        }
    }

    /// The nearest float, if about ten digits of it are right.
    pub fn accurate(self) -> Solved<f64> {
        self.sign()?;
        // Adding zero makes a negative zero plain.
        if self.is_accurate() { Ok(self.value.0 + 0.0) } else { Err(NoSolution::IllConditioned) }
    }

    /// As [`Real::accurate`], but a short decimal if it is equal to one. So what is 1 here has the floor 1.
    pub fn tidy(self) -> Solved<f64> {
        let nearest = self.accurate()?;
        let short = (self.error() > 0.0).then(|| rounded(nearest, WRITTEN_DIGITS));
        Ok(short.filter(|&short| (self - Real::decimal(short)).is_zero()).unwrap_or(nearest))
    }

    /// Whether no other float is equal to it than the nearest, of those that are this precise themselves.
    pub fn is_precise(self) -> bool {
        MARGIN * self.error() <= self.size() * f64::EPSILON / MARGIN
    }

    /// The value of a function here, from its value and its slope at a float nearby.
    pub(crate) fn through(self, nearby: f64, value: Real, slope: f64) -> Real {
        let step = Real { value: self.value.sub_accurate(nearby.into()), ..self };
        (value + step * Real::exact(slope)).flushed((slope * nearby).abs())
    }

    /// An integer that a float holds without any loss.
    pub fn as_whole(self) -> Option<i64> {
        let Quad(high, low) = self.value;
        let whole = high as i64;
        (low == 0.0 && self.error() == 0.0 && whole as f64 == high && high.abs() < 1.0 / f64::EPSILON).then_some(whole)
    }

    pub fn parts(self) -> [f64; 4] {
        [self.value.0, self.value.1, self.noise[0], self.noise[1]]
    }

    pub fn from_parts([high, low, first, second]: [f64; 4]) -> Real {
        Real { value: Quad(high, low), noise: [first, second] }
    }
}

impl From<i64> for Real {
    fn from(n: i64) -> Real {
        let high = n as f64;
        let low =
            if n.unsigned_abs() >> f64::MANTISSA_DIGITS == 0 { 0.0 } else { (i128::from(n) - high as i128) as f64 };
        Real { value: Quad(high, low), noise: [0.0; 2] }
    }
}

impl From<&Number> for Real {
    fn from(number: &Number) -> Real {
        match number {
            Number::Int(n) => Real::from(*n),
            Number::Float(x) => Real::decimal(*x),
            Number::Big(n) => {
                let (half, (_, words)) = (Real::exact(2f64.powi(32)), n.as_sign_words());
                let halves = words.iter().rev().flat_map(|word| [word >> 32, word & u64::from(u32::MAX)]);
                let size = halves.fold(Real::ZERO, |size, digit| size * half + Real::exact(digit as f64));
                if number.to_f64() < 0.0 { -size } else { size }
            }
        }
    }
}

impl Add for Real {
    type Output = Real;

    fn add(self, other: Real) -> Real {
        match (self.is_zero(), other.is_zero()) {
            (true, _) => other,
            (_, true) => self,
            _ => {
                // Noise is a float, in which that of an uncertain operand has swallowed the roundings since. Where it
                // cancels, they are what is left.
                let value = self.value.add_accurate(other.value);
                let swallowed = if value.0 == 0.0 { 0.0 } else { f64::EPSILON };
                let sum = Real::combined(self, other, value, |a, b| a + b + (a - b) * swallowed);
                // Noisy terms come from a system that is nearly singular, and cannot show that it is so exactly.
                if self.is_accurate() && other.is_accurate() { sum.flushed(self.size()) } else { sum }
            }
        }
    }
}

impl Sub for Real {
    type Output = Real;

    fn sub(self, other: Real) -> Real {
        self + -other
    }
}

impl Neg for Real {
    type Output = Real;

    fn neg(self) -> Real {
        Real { value: -self.value, noise: self.noise.map(Neg::neg) }
    }
}

impl Mul for Real {
    type Output = Real;

    fn mul(self, other: Real) -> Real {
        match (self.as_scale(), other.as_scale()) {
            (Some(power), _) => other.scaled(power),
            (_, Some(power)) => self.scaled(power),
            _ => self.product(other),
        }
    }
}

impl Real {
    fn product(self, other: Real) -> Real {
        Real::combined(self, other, self.value * other.value, |a, b| a * other.value.0 + b * self.value.0)
    }
}

/// The divisor must have a [`Real::sign`], and not be zero.
impl Div for Real {
    type Output = Real;

    fn div(self, other: Real) -> Real {
        if let Some(power) = other.as_scale() {
            return Real::from_parts(self.parts().map(|part| part / power));
        }
        let value = self.value / other.value;
        let quotient = Real::combined(self, other, value, |a, b| (a - b * value.0) / other.value.0);
        if value.1 == 0.0 { quotient } else { quotient.with_error(ROUNDING) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn real(x: f64) -> Real {
        Real::from(&Number::Float(x))
    }

    #[test]
    fn written_decimals_add_up_exactly_and_computed_floats_nearly() {
        assert!((real(0.1) + real(0.2) - real(0.3)).is_zero());
        assert!((real(0.1 + 0.2) - real(0.3)).is_zero());
        assert!((real(1.0 / 3.0) * real(3.0) - Real::ONE).is_zero());
        assert!((real(1e300) * real(1e-300) - Real::ONE).is_zero());
        assert_eq!((real(1.0) + real(1e-20) - real(1.0)).accurate(), Ok(1e-20));
        assert_eq!((Real::from(i64::MAX) - Real::from(i64::MAX - 1)).as_whole(), Some(1));
    }

    #[test]
    fn a_computed_float_that_cancels_leaves_no_residue() {
        for (scale, divisor) in (2..500).map(|n| (real(f64::from(n).sqrt()), real(f64::from(n % 37 + 3)))) {
            assert!((scale / divisor * divisor - scale).is_zero(), "{scale:?} {divisor:?}");
        }
    }

    #[test]
    fn an_unstable_recurrence_is_right_until_it_says_that_it_is_not() {
        let mut x = Real::ONE / real(3.0);
        let shown = (0..40).map_while(|_| {
            x = x * real(10.0) - real(3.0);
            x.accurate().ok()
        });
        let shown: Vec<_> = shown.collect();
        assert!((18..25).contains(&shown.len()), "{shown:?}");
        assert!(shown.iter().all(|x| (x * 3.0 - 1.0).abs() < 5e-10), "{shown:?}");
    }

    #[test]
    fn a_long_oscillation_stays_accurate() {
        let (before, now) =
            (0..100_000).fold((Real::ZERO, Real::ONE), |(before, now), _| (now, real(1.9) * now - before));
        assert_eq!((before * before + now * now - real(1.9) * before * now).accurate(), Ok(1.0));
    }
}
