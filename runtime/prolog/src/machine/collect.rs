//! When to collect, and what the roots are.
//!
//! The collector runs only at a call, where the roots are its arguments, the slots that the continuations still need,
//! the same for each choice point, and the pinned values.

use daigo_term::word::{WORD, Word};

use super::frames::{choice, environment};
use super::{Machine, Polled};
use crate::code::{Instr, Ptr, Reg};
use crate::fault::{Done, MEMORY};
use crate::heap::{Bits, Marks};

/// The heap grows by at least so many bytes between collections, if the budget allows.
const NURSERY: usize = 8 << 20;
/// After running out of memory it may take so many bytes more, or else each handler on the way out would collect again.
const GRACE: usize = 256 << 10;

impl Machine {
    /// At a call with so many arguments, when the fuel or the room has run out. Returns whether to poll.
    #[cold]
    pub(super) fn safepoint(&mut self, p: Ptr<Instr>, arity: usize) -> Done {
        let budget = self.budget();
        if self.safepoint_at == 0 {
            self.trim();
        }
        // Backtracking may have lowered the heap, and no built-in can collect to make room.
        self.collect_at = self.collect_at.min(self.heap.top + budget / 8);
        let most = (self.live + GRACE).clamp(budget, budget + budget / 16 + GRACE);
        if self.heap.top > self.collect_at || self.footprint() > most {
            self.collect(arity);
            // Any closer, and it would do little else than collect.
            if self.live > budget - budget / 8 {
                return Err(MEMORY);
            }
        }
        // Pages stay in memory when a stack has shrunk.
        let mapped = self.heap.capacity() + self.stack.capacity() + self.choices.capacity();
        if mapped + self.bags.bytes() > budget + budget / 8 {
            self.trim_to(self.heap.top, true);
        }
        self.measure_room();
        self.heap.reserve(0);
        self.safepoint_at = self.heap.limit.min(self.collect_at).max(1);
        if self.fuel > 0 {
            return Ok(false);
        }
        self.inferences = self.inferences.wrapping_add_signed((self.settings.period - self.fuel) as i64);
        self.fuel = self.settings.period;
        self.polled = Polled { address: p.address(), arity };
        self.forget_cursors(self.b);
        Ok(true)
    }

    pub(super) fn plan_collection(&mut self) {
        self.live = self.footprint();
        let room = match self.settings.is_stressed {
            true => self.live / 4,
            false => (2 * self.live).max(NURSERY).min(self.budget() / 8).min(self.room().max(GRACE)),
        };
        self.collect_at = self.heap.top + room;
        self.safepoint_at = self.heap.limit.min(self.collect_at).max(1);
    }

    /// Gives back the memory that it has no use for.
    fn trim(&mut self) {
        if self.footprint() < self.live / 2 {
            self.plan_collection();
        }
        self.trim_to(self.collect_at, false);
    }

    fn trim_to(&mut self, heap_bytes: usize, is_tight: bool) {
        self.heap.trim(heap_bytes, is_tight);
        self.stack.trim(self.stack_top(), is_tight);
        self.choices.trim(self.b, is_tight);
    }

    /// Gives back what a spare machine should not keep.
    pub fn release(&mut self) {
        const KEPT: usize = 2 << 20;
        (self.bags, self.cursors, self.pins, self.heap.top, self.heap.trail_top) = Default::default();
        self.heap.trim(KEPT, false);
        self.stack.trim(KEPT, false);
        self.choices.trim(KEPT, false);
    }

    fn collect(&mut self, arity: usize) {
        let started = std::time::Instant::now();
        let (mut marks, slots) = (Marks::new(&self.heap), self.live_slots());
        let choices: Vec<_> = self.choices_down(self.b, 0).collect();
        let arguments = |this: &Machine, b: usize| (0..this.arity_of(b)).map(move |index| choice::argument(b, index));
        (0..arity).for_each(|index| marks.mark(&self.heap, self.x(index as Reg)));
        slots.iter().for_each(|at| marks.mark(&self.heap, self.stack.get(at)));
        choices.iter().flat_map(|&b| arguments(self, b)).for_each(|at| marks.mark(&self.heap, self.choices.get(at)));
        self.pins.roots().for_each(|root| marks.mark(&self.heap, *root));

        self.heap.compact(&mut marks);
        let moved = |word: Word| marks.moved(word);
        self.pins.roots().for_each(|root| *root = moved(*root));
        (0..arity as Reg).for_each(|register| self.set(register, moved(self.x(register))));
        slots.iter().for_each(|at| self.stack.set(at, moved(self.stack.get(at))));
        let trail_top = std::mem::take(&mut self.heap.trail_top);
        for (index, &b) in choices.iter().enumerate().rev() {
            arguments(self, b).for_each(|at| self.choices.set(at, moved(self.choices.get(at))));
            let end = index.checked_sub(1).map_or(trail_top, |newer| self.field(choices[newer], choice::TRAIL_TOP));
            let (stretch, top) = (self.field(b, choice::TRAIL_TOP)..end, self.field(b, choice::HEAP_TOP));
            self.choices.set_raw(b - choice::TRAIL_TOP, self.heap.trail_top);
            self.choices.set_raw(b - choice::HEAP_TOP, marks.place(top));
            self.heap.sift_trail(&marks, stretch, top);
        }
        self.cut(self.b);
        self.plan_collection();
        self.trim();
        self.collections += 1;
        self.collecting += started.elapsed();
    }

    fn live_slots(&self) -> Bits {
        let (mut slots, mut visited) = (Bits::new(self.stack_top()), Bits::new(self.stack_top() + WORD));
        // SAFETY: `choices_down` gives only the ends of choice points, here those above the base.
        let saved = self.choices_down(self.b, super::frames::BASE).map(|b| unsafe { self.saved_by(b) });
        for start in [(self.cp, self.e)].into_iter().chain(saved) {
            // SAFETY: it starts from the machine's own state, or from that of a choice point.
            for (live, e) in unsafe { self.calls_from(start) } {
                let Instr::Live { call, lifetimes, .. } = *live else { unreachable!("it follows a call") };
                let alive = lifetimes.iter().enumerate().filter(|(_, lifetime)| lifetime.contains(&call));
                alive.for_each(|(slot, _)| _ = slots.insert(environment::slot(e, slot)));
                // Chains that meet in an environment may be at different calls there, but not further on.
                if !visited.insert(e) {
                    break;
                }
            }
        }
        slots
    }
}
