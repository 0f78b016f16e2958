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

    /// About how many calls it costs to look for an [`Offer`].
    pub fn cost_of_looking(&self) -> u64 {
        ((self.b - self.floor) / 64) as u64
    }

    /// The choice points that could be given away, newest first.
    fn open_choices(&self) -> impl Iterator<Item = usize> {
        // SAFETY: `choices_down` gives only the ends of choice points above the floor, which is not below the base.
        self.choices_down(self.b, self.floor).filter(|&b| !unsafe { self.next_of(b) }.joins)
    }

    pub fn has_offer(&self) -> bool {
        self.open_choices().next().is_some()
    }

    pub fn offer(&self) -> Option<Offer> {
        let b = self.open_choices().last()?;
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
