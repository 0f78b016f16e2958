//! The keys of a store. Numbers in them are big-endian, so that keys sort by them.

use daigo_lang::{Number, Shape};
use smallvec::SmallVec;
use twox_hash::XxHash3_64;

use super::codec;

pub type Key = SmallVec<[u8; 32]>;

/// It sorts before all others, so that a first load can append its keys.
pub const FORMAT: &[u8] = b"#daigo";

/// How many arguments of a relation have an index, and how many symbols of each it holds.
pub const INDEXED_ARGUMENTS: usize = 256;
pub const INDEXED_SYMBOLS: usize = 16;

/// What stands for a variable in an index, where it ends the key.
pub const VARIABLE: [u8; 4] = [0; 4];

/// The first byte of a key.
#[derive(Clone, Copy)]
pub enum Kind {
    Rule = b'B' as isize,
    Clause = b'C' as isize,
    Digest = b'H' as isize,
    Index = b'I' as isize,
    Names = b'N' as isize,
    Relation = b'R' as isize,
}

pub fn of(kind: Kind, relation: u32) -> Key {
    [kind as u8].into_iter().chain(relation.to_be_bytes()).collect()
}

pub fn with(mut key: Key, more: &[u8]) -> Key {
    key.extend_from_slice(more);
    key
}

pub fn numbered(key: Key, clause: u32) -> Key {
    with(key, &clause.to_be_bytes())
}

/// The number that ends a key.
pub fn number(key: &[u8]) -> u32 {
    key.last_chunk().map_or(0, |&bytes| u32::from_be_bytes(bytes))
}

pub fn digest(relation: u32, value: &[u8]) -> Key {
    with(of(Kind::Digest, relation), &XxHash3_64::oneshot(value).to_be_bytes())
}

/// Adds the hash of each symbol of an argument, in preorder. Returns whether it stopped at a variable.
pub fn add_symbols(key: &mut Key, preorder: impl Iterator<Item = Shape>) -> bool {
    let mut bytes = Vec::new();
    for shape in preorder.take(INDEXED_SYMBOLS) {
        bytes.clear();
        match shape {
            Shape::Var(_) | Shape::Dollar(_) => return true,
            Shape::Atom(name) => codec::put_functor(&mut bytes, name, 0),
            Shape::Compound { name, arity, .. } => codec::put_functor(&mut bytes, name, arity as usize),
            // Small integers sort as themselves, so that a table in their order fills its index in that order too.
            Shape::Number(Number::Int(n @ 0..0x7fff_ffff)) => {
                key.extend_from_slice(&(n as u32 + 1).to_be_bytes());
                continue;
            }
            Shape::Number(number) => codec::put_number(&mut bytes, &number),
        }
        key.extend_from_slice(&(XxHash3_64::oneshot(&bytes) as u32 | 1 << 31).to_be_bytes());
    }
    false
}
