//! *Kabu-wake*, the dividing of a plant's root: one machine gives its oldest alternatives to another.

use std::ops::Range;

use daigo_term::word::{Tag, Word};

use super::frames::choice;
use super::{Machine, Shallow};
use crate::code::{Instr, Ptr, Reg};

/// The oldest choice point that a machine could give away.
pub struct Offer {
    /// Its levels. Between the floor and these lie only choice points that must wait for all above them.
    pub levels: Range<usize>,
    /// What it takes to copy the state that it goes back to.
    pub bytes: usize,
}

impl Machine {
    pub fn floor(&self) -> usize {
        self.floor
    }

    /// Takes over the choice points from this level on.
    pub fn lower_floor(&mut self, level: usize) {
        self.floor = level;
    }

    /// Once it is exhausted: goes on with the choice points at these levels.
    pub fn take_over(&mut self, levels: Range<usize>) {
        self.floor = levels.start;
        self.cut(levels.end);
    }

    /// The bytes of choice points that it has read in vain, to come to this offer or to none.
    pub fn passed_over(&self, offer: Option<&Offer>) -> usize {
        offer.map_or(self.b, |offer| offer.levels.start) - self.floor
    }

    /// What [`Machine::might_cut`] reads at most.
    pub fn stack_bytes(&self) -> usize {
        self.stack_top() + self.b
    }

    /// The first of these choice points that could be given away.
    ///
    /// # Safety
    ///
    /// Each must be the end of a choice point above the floor, which is not below the base.
    unsafe fn first_open(&self, mut choices: impl Iterator<Item = usize>) -> Option<usize> {
        // SAFETY: the caller gives only the ends of choice points above the base.
        choices.find(|&b| !unsafe { self.next_of(b) }.joins)
    }

    pub fn has_offer(&self) -> bool {
        // SAFETY: `choices_down` gives only the ends of choice points, here those above the floor.
        unsafe { self.first_open(self.choices_down(self.b, self.floor)) }.is_some()
    }

    pub fn offer(&self) -> Option<Offer> {
        // SAFETY: `choices_up` gives only the ends of choice points, here those above the floor.
        let b = unsafe { self.first_open(self.choices_up(self.floor)) }?;
        let bytes = self.field(b, choice::HEAP_TOP) + self.field(b, choice::STACK_TOP) + b + self.heap.trail_top;
        Some(Offer { levels: self.field(b, choice::START)..b, bytes })
    }

    /// Makes `thief` what this machine would be on backtracking to the offer.
    pub fn hand_over(&mut self, Offer { levels, .. }: &Offer, thief: &mut Machine) {
        let b = levels.end;
        thief.heap.copy_as_of(&self.heap, self.field(b, choice::HEAP_TOP), self.field(b, choice::TRAIL_TOP));
        thief.stack.copy_from(&self.stack, self.field(b, choice::STACK_TOP));
        thief.choices.copy_from(&self.choices, b);
        thief.cursors = self.cursors.iter().take_while(|&&(start, _)| start < b).cloned().collect();
        (thief.b, thief.floor, thief.e, thief.p) = (b, levels.start, 0, Ptr::fixed(&Instr::Fail));
        (thief.shallow, thief.bags, thief.thrown) = (Shallow::default(), Default::default(), None);
        (thief.has_turn, thief.call_site, thief.pins) = (false, self.call_site, Default::default());
        thief.take_inferences();
        thief.plan_collection();
        self.floor = b;
    }

    /// At a poll: whether a cut or an exception might yet remove the choice point that starts at this level. It errs
    /// towards yes.
    pub fn might_cut(&self, level: usize) -> bool {
        let reaches = |word: Word| word.is(Tag::Unbound) && word.address() <= level;
        let saved = self.stack.words(0..self.stack_top()).iter().chain(self.choices.words(0..self.b));
        let arguments = (0..self.polled.arity as Reg).map(|register| self.x(register));
        arguments.chain(saved.copied().map(Word)).any(reaches)
    }
}
