//! The kinds of number that an instruction has met, from which native code guesses what it will meet.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use daigo_lang::Number;

/// Only the general case of an instruction notes its operands, so two small integers cost nothing and leave no trace.
#[derive(Debug, Default)]
pub struct Feedback(AtomicU8);

/// What one operand has been.
#[derive(Clone, Copy, PartialEq)]
pub enum Seen {
    Nothing = 0,
    Integers = 1,
    Floats = 2,
    Both = 3,
}

const BITS: usize = 2;

impl Feedback {
    #[inline]
    pub fn note(&self, a: &Number, b: &Number) {
        let seen = |number: &Number| if let Number::Float(_) = number { Seen::Floats } else { Seen::Integers } as u8;
        let bits = seen(a) | seen(b) << BITS;
        // Workers share the code, so a store each time would pass its cache line back and forth.
        if self.0.load(Relaxed) & bits != bits {
            self.0.fetch_or(bits, Relaxed);
        }
    }

    pub fn operands(&self) -> [Seen; 2] {
        let (all, bits) = ([Seen::Nothing, Seen::Integers, Seen::Floats, Seen::Both], self.0.load(Relaxed));
        [0, BITS].map(|shift| all[usize::from(bits >> shift) % all.len()])
    }
}

impl Seen {
    pub fn has_floats(self) -> bool {
        matches!(self, Seen::Floats | Seen::Both)
    }
}

impl Clone for Feedback {
    fn clone(&self) -> Feedback {
        Feedback(AtomicU8::new(self.0.load(Relaxed)))
    }
}
