//! Environments and choice points. Each is known by where it ends, and has its fields just before that.
//!
//! ```text
//!  environment   ... slot 1, slot 0, previous, continuation
//!  choice point  ... argument 1, argument 0, stack top, trail top, heap top, continuation, environment, next, start
//! ```
//!
//! A choice point's start bears a tag that no argument and no other field has. So its end can be found from below too.

use daigo_term::word::{Tag, WORD, Word};

use super::{Machine, Shallow};
use crate::code::{Alternative, Instr, Ptr, Reg, Saved, Slot};

/// How far before the end of an environment its fields are.
pub mod environment {
    pub const CONTINUATION: usize = 8;
    pub const PREVIOUS: usize = 16;

    #[inline(always)]
    pub fn slot(e: usize, slot: usize) -> usize {
        e - PREVIOUS - 8 * (slot + 1)
    }
}

/// How far before the end of a choice point its fields are.
pub mod choice {
    pub const START: usize = 8;
    pub const NEXT: usize = 16;
    pub const ENVIRONMENT: usize = 24;
    pub const CONTINUATION: usize = 32;
    pub const HEAP_TOP: usize = 40;
    pub const TRAIL_TOP: usize = 48;
    pub const STACK_TOP: usize = 56;

    #[inline(always)]
    pub fn argument(b: usize, index: usize) -> usize {
        b - STACK_TOP - 8 * (index + 1)
    }
}

/// Only the start of a choice point has it.
const START_TAG: usize = Tag::Moved as usize;

/// The end of the oldest choice point, which is never tried. Its one argument is the head of the question.
pub const BASE: usize = choice::STACK_TOP + WORD;

impl Machine {
    /// A field of the choice point that ends at `b`.
    #[inline(always)]
    pub(super) fn field(&self, b: usize, field: usize) -> usize {
        // Read so, all the fields of one share a check of its bounds.
        let fields = self.choices.get_many::<{ choice::STACK_TOP / WORD }>(b - choice::STACK_TOP);
        fields[(choice::STACK_TOP - field) / WORD].0 as usize - if field == choice::START { START_TAG } else { 0 }
    }

    #[inline(always)]
    pub(super) fn arity_of(&self, b: usize) -> usize {
        (b - self.field(b, choice::START) - choice::STACK_TOP) / WORD
    }

    /// The alternative that the choice point which ends at `b` tries next.
    ///
    /// # Safety
    ///
    /// `b` must be the end of a choice point above [`BASE`].
    #[inline(always)]
    pub(super) unsafe fn next_of(&self, b: usize) -> Ptr<Alternative> {
        // SAFETY: `neck`, `backtrack` and `unpack` write this field, each with the address of an alternative.
        unsafe { Ptr::at(self.field(b, choice::NEXT)) }
    }

    /// The continuation that the choice point which ends at `b` has saved, and its environment.
    ///
    /// # Safety
    ///
    /// `b` must be the end of a choice point above [`BASE`].
    #[inline(always)]
    pub(super) unsafe fn saved_by(&self, b: usize) -> (Ptr<Instr>, usize) {
        // SAFETY: `neck` and `unpack` write this field, each with the address of an instruction.
        (unsafe { Ptr::at(self.field(b, choice::CONTINUATION)) }, self.field(b, choice::ENVIRONMENT))
    }

    /// The continuation that the environment which ends at `e` has saved, and the environment before it.
    ///
    /// # Safety
    ///
    /// `e` must be the end of an environment that is current, or that one of those or a choice point leads to.
    #[inline(always)]
    pub(super) unsafe fn caller_of(&self, e: usize) -> (Ptr<Instr>, usize) {
        let [previous, continuation] = self.stack.get_many(e - environment::PREVIOUS);
        // SAFETY: `allocate` and `unpack` write this field, each with the address of an instruction.
        (unsafe { Ptr::at(continuation.0 as usize) }, previous.0 as usize)
    }

    /// The ends of all choice points from the one that ends at `b` down to a level.
    pub(super) fn choices_down(&self, b: usize, level: usize) -> impl Iterator<Item = usize> {
        let is_above = move |b: &usize| *b > level;
        std::iter::successors(Some(b).filter(is_above), move |&b| Some(self.field(b, choice::START)).filter(is_above))
    }

    /// The ends of all choice points above a level, oldest first.
    pub(super) fn choices_up(&self, level: usize) -> impl Iterator<Item = usize> {
        let above = move |&start: &usize| {
            let mut ends = (start + choice::STACK_TOP..=self.b).step_by(WORD);
            ends.find(|&b| self.choices.raw(b - choice::START) == start + START_TAG)
        };
        std::iter::successors(above(&level), above)
    }

    /// The `Live` of each call that is under way, innermost first, with the environment that it returns to.
    pub(super) fn calls(&self) -> impl Iterator<Item = (Ptr<Instr>, usize)> {
        // SAFETY: these are the machine's own continuation and environment.
        unsafe { self.calls_from((self.cp, self.e)) }
    }

    /// As [`Machine::calls`], in the state that a choice point has saved.
    ///
    /// # Safety
    ///
    /// The continuation and the environment must be the machine's, or those of one of its choice points.
    pub(super) unsafe fn calls_from(&self, start: (Ptr<Instr>, usize)) -> impl Iterator<Item = (Ptr<Instr>, usize)> {
        // SAFETY: each environment is the first, or the one before an earlier one.
        let caller = |&(_, e): &(_, usize)| Some(unsafe { self.caller_of(e) }).filter(|&(_, e)| e > 0);
        // SAFETY: only a `Call` sets a continuation that has an environment, and it points past the `Live`.
        let live = |(cp, e): (Ptr<Instr>, usize)| (unsafe { cp.step(-1) }, e);
        std::iter::successors(Some(start).filter(|&(_, e)| e > 0), caller).map(live)
    }

    /// Where the next environment may start.
    #[inline(always)]
    pub(super) fn stack_top(&self) -> usize {
        self.e.max(self.field(self.b, choice::STACK_TOP))
    }

    #[inline(always)]
    pub(super) fn slot(&self, slot: Slot) -> Word {
        self.stack.get(environment::slot(self.e, slot as usize))
    }

    #[inline(always)]
    pub(super) fn allocate(&mut self, slots: Slot) {
        let e = self.stack_top() + environment::PREVIOUS + slots as usize * WORD;
        self.stack.reserve(e);
        self.stack.set_many(e - environment::PREVIOUS, [self.e, self.cp.address()].map(|it| Word(it as u64)));
        self.e = e;
    }

    #[inline(always)]
    pub(super) fn save(&mut self, first: Slot, saved: &Saved) {
        let at = environment::slot(self.e + WORD, first as usize);
        for (index, &register) in saved.registers.iter().enumerate() {
            if index == saved.count as usize {
                break;
            }
            self.stack.set(at - (index + 1) * WORD, self.x(register));
        }
    }

    #[inline(always)]
    pub(super) fn deallocate(&mut self) {
        // SAFETY: only a clause that has allocated the current environment gives it up.
        (self.cp, self.e) = unsafe { self.caller_of(self.e) };
    }

    pub(super) fn push_base(&mut self, head: Word) {
        self.choices.words_mut(0..BASE).fill(0);
        self.choices.set(choice::argument(BASE, 0), head);
        self.choices.set_raw(BASE - choice::START, START_TAG);
        self.choices.set_raw(BASE - choice::HEAP_TOP, self.heap.top);
        self.cp = Ptr::fixed(&Instr::Answer);
        (self.b, self.b0, self.floor, self.heap.boundary) = (BASE, BASE, BASE, self.heap.top);
    }

    /// The head of the question.
    pub fn answer(&self) -> Word {
        self.choices.get(choice::argument(BASE, 0))
    }

    /// Puts the answer in its bag, or only counts it there.
    pub fn keep_answer(&mut self, is_counting: bool) {
        let answer = Some(self.answer()).filter(|_| !is_counting);
        self.bags.add(super::ANSWERS, &mut self.recorder, &mut self.heap, answer);
    }

    /// Starts the first of several alternatives, with no choice point yet.
    #[inline(always)]
    pub(super) fn try_shallowly(&mut self, arity: usize, next: Ptr<Alternative>) {
        self.shallow = Shallow { next: Some(next), arity, top: self.heap.top, trail_top: self.heap.trail_top };
        self.heap.boundary = self.heap.top;
    }

    /// Makes the choice point, if an alternative is left that has none.
    #[inline(always)]
    pub(super) fn neck(&mut self) {
        let Shallow { next: Some(next), arity, top, trail_top } = self.shallow else { return };
        let b = self.b + choice::STACK_TOP + arity * WORD;
        self.choices.reserve(b);
        let fields = [self.stack_top(), trail_top, top, self.cp.address(), self.e, next.address(), self.b + START_TAG];
        self.choices.set_many(b - choice::STACK_TOP, fields.map(|it| Word(it as u64)));
        for index in 0..arity {
            self.choices.set(choice::argument(b, index), self.x(index as Reg));
        }
        (self.b, self.shallow.next) = (b, None);
    }

    /// Drops the choice points above a level, which is not below the floor.
    #[inline(always)]
    pub(super) fn cut(&mut self, level: usize) {
        self.b = level;
        self.heap.boundary = self.field(level, choice::HEAP_TOP);
    }

    /// Goes back to the state of the next alternative, and returns its code.
    #[inline(always)]
    pub(super) fn backtrack(&mut self) -> Option<Ptr<Instr>> {
        if let Some(next) = self.shallow.next {
            self.heap.undo(self.shallow.top, self.shallow.trail_top);
            self.shallow.next = next.following();
            if next.is_last {
                self.cut(self.b);
            }
            return Some(next.code);
        }
        let b = self.b;
        if b == self.floor {
            return None;
        }
        self.heap.undo(self.field(b, choice::HEAP_TOP), self.field(b, choice::TRAIL_TOP));
        // SAFETY: `b` is the newest choice point, and lies above the floor.
        (self.cp, self.e) = unsafe { self.saved_by(b) };
        self.b0 = self.field(b, choice::START);
        for index in 0..self.arity_of(b) {
            self.set(index as Reg, self.choices.get(choice::argument(b, index)));
        }
        // SAFETY: `b` is the newest choice point, and lies above the floor.
        let next = unsafe { self.next_of(b) };
        match next.following() {
            Some(following) => self.choices.set_raw(b - choice::NEXT, following.address()),
            None => self.cut(self.b0),
        }
        Some(next.code)
    }

    /// Drops the newest choice point if it ends at this level, and is this machine's.
    pub fn drop_choice(&mut self, level: usize) {
        if self.b == level && level > self.floor {
            self.cut(self.field(level, choice::START));
        }
    }
}
