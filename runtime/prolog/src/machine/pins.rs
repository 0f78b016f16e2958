//! Large ground values of global variables. Once read, one stays on the heap, so that the next reading copies nothing.

use std::sync::{Arc, Weak};

use daigo_host::threads::lock;
use daigo_term::word::{WORD, Word};
use rustc_hash::FxHashMap;

use super::Machine;
use super::frames::choice;
use crate::builtins::Global;
use crate::fault::{Done, Fault};

const CHOICE_BYTES_PER_WORD: usize = 1024;

/// For each key, the value that it had when it was read, and its copy on the heap.
#[derive(Default)]
pub struct Pins(FxHashMap<Word, (Weak<Global>, Word)>);

impl Pins {
    /// Forgets the values that have been replaced.
    pub fn roots(&mut self) -> impl Iterator<Item = &mut Word> {
        self.0.retain(|_, (global, _)| global.strong_count() > 0);
        self.0.values_mut().map(|(_, copy)| copy)
    }
}

impl Machine {
    pub fn load_global(&mut self, key: Word) -> Done<Word> {
        let globals = lock(&self.program.world.globals);
        let global = globals.get(&key).ok_or(Fault::Existence("variable", key))?;
        let words = global.record.len();
        if words <= self.program.thresholds.pinned_words {
            return Ok(self.heap.load(&global.record));
        }
        if let Some((_, copy)) = self.pins.0.get(&key).filter(|(known, _)| known.as_ptr() == Arc::as_ptr(global)) {
            return Ok(*copy);
        }
        let global = global.clone();
        drop(globals);
        self.afford(words * WORD)?;
        let copy = self.heap.load(&global.record);
        // Freezing visits every choice point, which the copy must outweigh.
        if (1..=CHOICE_BYTES_PER_WORD * words).contains(&self.b)
            && daigo_term::variables(self.heap.view(copy)).next().is_none()
        {
            self.freeze_heap();
            self.pins.0.insert(key, (Arc::downgrade(&global), copy));
        }
        Ok(copy)
    }

    /// From now on, backtracking leaves all that is on the heap. What it would have freed is the collector's.
    fn freeze_heap(&mut self) {
        let (top, mut b) = (self.heap.top, self.b);
        while b > 0 {
            self.choices.set_raw(b - choice::HEAP_TOP, top);
            b = self.field(b, choice::START);
        }
        (self.shallow.top, self.heap.boundary) = (top, top);
    }
}
