//! Memory: when to collect, what the roots are, and what a built-in may take.
//!
//! The collector runs only at a call, where the roots are its arguments, the slots that the continuations still need,
//! and the same for each choice point.

use daigo_term::word::{WORD, Word};

use super::frames::{choice, environment};
use super::{Machine, Polled};
use crate::code::{Instr, Ptr, Reg};
use crate::fault::{Done, Fault, MEMORY};
use crate::heap::{Bits, Marks};

/// The heap grows by at least so many bytes between collections, if the budget allows.
const NURSERY: usize = 8 << 20;

impl Machine {
    /// The bytes that its own stacks and bags take.
    pub fn footprint(&self) -> usize {
        // One that only lends its built-ins to mode pie has no stacks.
        let stacks = if self.b == 0 { 0 } else { self.stack_top() + self.b };
        self.heap.top + self.heap.trail_top + stacks + self.bags.bytes()
    }

    /// What is left of the budget after the database and the atoms.
    fn budget(&self) -> usize {
        self.settings.memory.saturating_sub(self.program.database.bytes() + self.program.world.atom_bytes())
    }

    /// Says whether a built-in may take so many bytes more. It must not have done anything yet.
    pub fn afford(&self, bytes: usize) -> Done<()> {
        if bytes < 1 << 16 {
            Ok(())
        } else if bytes > self.settings.memory / 64 && !self.has_turn {
            Err(Fault::Turn)
        } else if bytes.saturating_add(self.live.min(self.footprint())) > self.budget() {
            Err(MEMORY)
        } else {
            Ok(())
        }
    }

    /// At a call with so many arguments, when the fuel or the room has run out. Returns whether to poll.
    #[cold]
    pub(super) fn attend(&mut self, p: Ptr<Instr>, arity: usize) -> Done {
        let budget = self.budget();
        if self.alarm == 0 {
            self.trim();
        }
        if self.heap.top > self.collect_at || self.footprint() > budget {
            self.collect(arity);
            // Any closer, and it would do little else than collect.
            if self.live > budget - budget / 8 {
                return Err(MEMORY);
            }
        }
        self.heap.reserve(0);
        self.alarm = self.heap.limit.min(self.collect_at).max(1);
        if self.fuel > 0 {
            return Ok(false);
        }
        self.refuel(self.settings.period);
        self.polled = Polled { address: p.address(), arity };
        self.forget_cursors(self.b);
        Ok(true)
    }

    pub(super) fn plan_collection(&mut self) {
        self.live = self.footprint();
        let room = match self.settings.is_stressed {
            true => self.live / 4,
            false => (2 * self.live).max(NURSERY).min(self.budget().saturating_sub(self.live)),
        };
        self.collect_at = self.heap.top + room;
        self.alarm = self.heap.limit.min(self.collect_at).max(1);
    }

    /// Gives back the memory that it has no use for.
    pub fn trim(&mut self) {
        if self.footprint() < self.live / 2 {
            self.plan_collection();
        }
        self.heap.trim(self.collect_at);
        self.stack.trim(self.stack_top());
        self.choices.trim(self.b);
    }

    /// Gives back what a spare machine should not keep.
    pub fn release(&mut self) {
        const KEPT: usize = 2 << 20;
        (self.bags, self.cursors, self.heap.top, self.heap.trail_top) = Default::default();
        self.heap.trim(KEPT);
        self.stack.trim(KEPT);
        self.choices.trim(KEPT);
    }

    fn collect(&mut self, arity: usize) {
        let started = std::time::Instant::now();
        let (mut marks, slots) = (Marks::new(&self.heap), self.live_slots());
        let choices: Vec<_> = self.choices_down(self.b, 0).collect();
        let arguments = |this: &Machine, b: usize| (0..this.arity_of(b)).map(move |index| choice::argument(b, index));
        (0..arity).for_each(|index| marks.mark(&self.heap, self.x(index as Reg)));
        slots.iter().for_each(|at| marks.mark(&self.heap, self.stack.get(at)));
        choices.iter().flat_map(|&b| arguments(self, b)).for_each(|at| marks.mark(&self.heap, self.choices.get(at)));

        self.heap.compact(&mut marks);
        let moved = |word: Word| marks.moved(word);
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
        let saved = |b| (self.field(b, choice::CONTINUATION), self.field(b, choice::ENVIRONMENT));
        let chains = self.choices_down(self.b, super::frames::BASE).map(saved).map(|(cp, e)| (Ptr::at(cp), e));
        for (cp, e) in [(self.cp, self.e)].into_iter().chain(chains) {
            for (cp, e) in self.continuations(cp, e) {
                let Instr::Live { call, lifetimes, .. } = *cp.step(-1) else { unreachable!("it follows a call") };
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
