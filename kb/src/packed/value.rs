//! A ground term in 32 bits. Equal terms have equal values, and neighbouring integers have neighbouring ones.
//!
//! ```text
//!  0x0000_0000..  an integer from -2^29 on, which leaves room for the seconds since 1970
//!  0xc000_0000..  an atom
//!  0xe000_0000..  any other term, by its number in a pool
//!  0xf000_0000..  a float with up to two decimals, as prices have, in hundredths from -2^26 on
//! ```

use daigo_lang::Atom;

pub type Value = u32;

const ATOMS: Value = 0xc000_0000;
pub(super) const POOLED: Value = 0xe000_0000;
pub const HUNDREDTHS: Value = 0xf000_0000;
const ZERO_HUNDREDTHS: Value = HUNDREDTHS + (1 << 26);

pub const ZERO: Value = 1 << 29;
pub const ONE: Value = ZERO + 1;
/// An empty cell, which is SQL's NULL.
pub const EMPTY: Value = atom(daigo_lang::atom::EMPTY);
/// The value of no term.
pub const NONE: Value = Value::MAX;

/// `None` if it needs a pool.
#[inline(always)]
pub fn int(n: i64) -> Option<Value> {
    let biased = n.wrapping_add(ZERO.into()) as u64;
    (biased < ATOMS.into()).then_some(biased as Value)
}

#[inline(always)]
pub fn as_int(value: Value) -> Option<i64> {
    (value < ATOMS).then(|| i64::from(value) - i64::from(ZERO))
}

/// The float that is nearest to `n / 100`, unless it needs a pool.
#[inline(always)]
pub fn hundredths(n: i64) -> Option<Value> {
    Value::try_from(n.checked_add(ZERO_HUNDREDTHS.into())?).ok().filter(|value| (HUNDREDTHS..NONE).contains(value))
}

/// `None` if it needs a pool.
#[inline(always)]
pub fn float(x: f64) -> Option<Value> {
    hundredths((x * 100.0 + 0.5f64.copysign(x)) as i64)
        .filter(|&value| as_float(value).map(f64::to_bits) == Some(x.to_bits()))
}

#[inline(always)]
pub fn as_float(value: Value) -> Option<f64> {
    (HUNDREDTHS..NONE).contains(&value).then(|| f64::from(value.wrapping_sub(ZERO_HUNDREDTHS) as i32) / 100.0)
}

#[inline]
pub const fn atom(name: Atom) -> Value {
    ATOMS + name.index()
}

#[inline]
pub fn as_atom(value: Value) -> Option<Atom> {
    (ATOMS..POOLED).contains(&value).then(|| Atom::from_index(value - ATOMS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hundredths_are_the_floats_that_their_text_spells() {
        let (least, most, mut rng) = (-(1 << 26), (3 << 26) - 2, fastrand::Rng::with_seed(1));
        for n in (0..100_000).map(|_| rng.i64(least..=most)).chain([least, -1, 0, 1, most]) {
            let x: f64 = format!("{n}e-2").parse().unwrap();
            assert_eq!((float(x), hundredths(n).and_then(as_float)), (hundredths(n), Some(x)));
            assert_eq!(float(x.next_up()), None);
        }
        assert_eq!([hundredths(least - 1), hundredths(most + 1), float(-0.0), float(1e300)], [None; 4]);
    }
}
