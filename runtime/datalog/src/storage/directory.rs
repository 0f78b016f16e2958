//! A hash table whose keys and payloads are a few words each, side by side.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use daigo_kb::packed::Value;
use daigo_kb::packed::value::NONE;

/// A hash function. Each table has its own, or else filling one in the order of another would crowd all its first
/// keys together.
#[derive(Clone, Copy)]
pub struct Hash(u32);

impl Hash {
    pub fn fresh() -> Hash {
        static MADE: AtomicU32 = AtomicU32::new(1);
        Hash(MADE.fetch_add(1, Relaxed).wrapping_mul(0x2c1b_3c6d))
    }

    /// Where the search for a key starts, among 2 to the power of `bits` slots.
    #[inline(always)]
    fn home(self, key: &[Value], bits: u32) -> usize {
        let mix = |hash: u64, &word: &Value| {
            (hash.rotate_left(26) ^ u64::from(word ^ self.0)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        (key.iter().fold(0, mix) >> (64 - bits)) as usize
    }

    /// Where the slot that has this key starts, or else the free one that it should take.
    #[inline(always)]
    pub fn probe(self, slots: &[Value], stride: usize, bits: u32, key: &[Value]) -> Result<usize, usize> {
        let mut at = self.home(key, bits) * stride;
        loop {
            match &slots[at..at + key.len()] {
                own if own.iter().zip(key).all(|(a, b)| a == b) => return Ok(at),
                [NONE, ..] => return Err(at),
                _ => at = if at + stride == slots.len() { 0 } else { at + stride },
            }
        }
    }
}

/// Whether so many entries are too many for 2 to the power of `bits` slots.
#[inline(always)]
pub fn is_crowded(entries: usize, bits: u32) -> bool {
    4 * entries > 3 << bits
}

/// Its callers pass the `stride` of a slot, so that they can make it a constant.
pub struct Directory {
    slots: Vec<Value>,
    bits: u32,
    pub len: usize,
    pub hash: Hash,
}

impl Directory {
    pub fn new(stride: usize) -> Directory {
        Directory { slots: vec![NONE; 2 * stride], bits: 1, len: 0, hash: Hash::fresh() }
    }

    pub fn slots(&self) -> &[Value] {
        &self.slots
    }

    /// The payload.
    #[inline(always)]
    pub fn get(&self, key: &[Value], stride: usize) -> Option<&[Value]> {
        self.hash.probe(&self.slots, stride, self.bits, key).ok().map(|at| &self.slots[at + key.len()..at + stride])
    }

    /// The payload, which for a new key is all [`NONE`].
    #[inline(always)]
    pub fn entry(&mut self, key: &[Value], stride: usize) -> &mut [Value] {
        let at = self.hash.probe(&self.slots, stride, self.bits, key).unwrap_or_else(|mut free| {
            self.len += 1;
            // A small one can afford to be emptier.
            if is_crowded(self.len + if self.is_large() { 0 } else { self.len / 2 }, self.bits) {
                free = self.grow(key, stride);
            }
            self.slots[free..free + key.len()].copy_from_slice(key);
            free
        });
        &mut self.slots[at + key.len()..at + stride]
    }

    /// Whether it is beyond the nearer caches.
    pub fn is_large(&self) -> bool {
        self.slots.len() > 1 << 17
    }

    /// Brings the slot of a key into the cache. A loop of these has no branch to keep one miss from overlapping the next.
    #[inline(always)]
    pub fn touch(&self, key: &[Value], stride: usize) -> Value {
        self.slots[self.hash.home(key, self.bits) * stride]
    }

    /// Returns the free slot for `key`.
    #[cold]
    fn grow(&mut self, key: &[Value], stride: usize) -> usize {
        let (mut slots, bits) = (vec![NONE; 2 * self.slots.len()], self.bits + 1);
        for slot in self.slots.chunks_exact(stride).filter(|slot| slot[0] != NONE) {
            let (Ok(at) | Err(at)) = self.hash.probe(&slots, stride, bits, &slot[..key.len()]);
            slots[at..at + stride].copy_from_slice(slot);
        }
        (self.slots, self.bits) = (slots, bits);
        let (Ok(at) | Err(at)) = self.hash.probe(&self.slots, stride, bits, key);
        at
    }
}
