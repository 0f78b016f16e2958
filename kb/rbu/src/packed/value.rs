//! A ground term in 32 bits. Equal terms have equal values, and neighbouring integers have neighbouring ones.
//!
//! ```text
//!  0x0000_0000..  an integer from -2^29 on, which leaves room for the seconds since 1970
//!  0xc000_0000..  an atom
//!  0xe000_0000..  any other term, by its number in a pool
//! ```

use daigo_lang::Atom;

pub type Value = u32;

const ATOMS: Value = 0xc000_0000;
pub(super) const POOLED: Value = 0xe000_0000;

pub const ZERO: Value = 1 << 29;
pub const ONE: Value = ZERO + 1;
/// An empty cell, which is SQL's NULL.
pub const EMPTY: Value = atom(daigo_lang::atom::EMPTY);
/// No term has it.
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

#[inline]
pub const fn atom(name: Atom) -> Value {
    ATOMS + name.index()
}

#[inline]
pub fn as_atom(value: Value) -> Option<Atom> {
    (ATOMS..POOLED).contains(&value).then(|| Atom::from_index(value - ATOMS))
}
