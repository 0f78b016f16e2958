//! Goal records, and the lists of them that hang on unbound variables.
//!
//! ```text
//!  goal     functor(procedure, 1 + arity) | context | arguments...      a structure, to the collector
//!  context  group:32  priority:27  state:2  000                         a small integer, to the collector
//!  waiters  Unbound(0)  or  Unbound(goal)  or  Unbound(pair),  where  pair = Struct(goal) | waiters
//! ```
#![allow(unsafe_code)]

use daigo_term::word::{Tag, WORD, Word};

use super::generations::Generation;
use super::{Allocator, Heap, Root, TermWord, Variable, cell};

pub type ProcedureId = u32;

/// Group 0 is the run itself.
pub type GroupId = u32;

/// The priority that a run starts with.
pub const MAX_PRIORITY: u32 = (1 << 27) - 1;

const STATE_SHIFT: u32 = 3;
const STATE_MASK: u64 = 3 << STATE_SHIFT;
const PRIORITY_SHIFT: u32 = 5;

/// What a goal inherits from its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Context(u64);

impl Context {
    pub const ROOT: Context = Context::new(0, MAX_PRIORITY);

    pub const fn new(group: GroupId, priority: u32) -> Context {
        Context((group as u64) << 32 | (priority as u64) << PRIORITY_SHIFT)
    }

    /// The word that a goal's record has for this context and state.
    #[inline(always)]
    pub fn with(self, state: State) -> Word {
        Word(self.0 | state.bits())
    }

    #[inline(always)]
    pub fn group(self) -> GroupId {
        (self.0 >> 32) as u32
    }

    #[inline(always)]
    pub fn priority(self) -> u32 {
        self.0 as u32 >> PRIORITY_SHIFT
    }
}

/// What it means for a goal to hang on a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It may hang on several, so only its owner can wake it.
    Waiting,
    /// It has been woken, and is stale wherever it still hangs.
    Claimed,
    /// It hangs on this one only, so whoever binds that can wake it, and keep it.
    Roaming,
    /// It produces the variable on demand, and hangs on this one only.
    Dormant,
}

impl State {
    /// The bits that it has in a goal's context word.
    pub const fn bits(self) -> u64 {
        (self as u64) << STATE_SHIFT
    }
}

/// A record is run at most once: a goal that suspends again gets a new one.
///
/// Like a [`TermWord`], it always points at a whole record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Goal(Word);

impl Goal {
    /// The words before the arguments.
    pub const HEADER_WORDS: usize = 2;

    pub const fn header(procedure: ProcedureId, arity: usize) -> Word {
        Word::functor(procedure, 1 + arity)
    }

    /// # Safety
    ///
    /// `word` must point at a record of this run, from no earlier than its last collection.
    #[inline(always)]
    pub unsafe fn new(word: Word) -> Goal {
        Goal(word)
    }

    /// Completes a record.
    ///
    /// # Safety
    ///
    /// `address` must start new cells for it, in which as many arguments as `header` counts have been stored.
    #[inline(always)]
    pub unsafe fn complete(address: usize, header: Word, context: Context) -> Goal {
        // SAFETY: the caller guarantees that a new record starts at `address`, and these are its first two words.
        unsafe { cell::fill(address, Self::HEADER_WORDS, [header, Word(context.0)]) };
        Goal(Word::pointer(Tag::Struct, address))
    }

    #[inline(always)]
    pub fn word(self) -> Word {
        self.0
    }

    pub fn root(&mut self) -> Root<'_> {
        Root(&mut self.0)
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.untagged(Tag::Struct)
    }

    #[inline(always)]
    pub(super) fn first_word(self) -> Word {
        // SAFETY: every record has a header.
        unsafe { cell::load(self.address()) }
    }

    /// The context with the state, or in a record that native code has just unwound, the next of those.
    #[inline(always)]
    pub fn second_word(self) -> Word {
        // SAFETY: every record has a word after its header.
        unsafe { cell::load(self.address() + WORD) }
    }

    #[inline(always)]
    pub fn procedure(self) -> ProcedureId {
        self.first_word().name()
    }

    #[inline(always)]
    pub fn arity(self) -> usize {
        self.first_word().arity() - 1
    }

    /// # Safety
    ///
    /// `index` must be below the arity.
    #[inline(always)]
    pub unsafe fn arg(self, index: usize) -> TermWord {
        // SAFETY: the caller guarantees that `index` is below the arity, and no variable lives in place in a record.
        unsafe { TermWord::new(cell::load(self.address() + (Self::HEADER_WORDS + index) * WORD)) }
    }

    pub fn args(self) -> impl Iterator<Item = TermWord> {
        // SAFETY: the index is below the arity.
        (0..self.arity()).map(move |index| unsafe { self.arg(index) })
    }

    #[inline(always)]
    pub fn context(self) -> Context {
        Context(self.second_word().0 & !STATE_MASK)
    }

    #[inline(always)]
    pub fn state(self) -> State {
        match (self.second_word().0 & STATE_MASK) >> STATE_SHIFT {
            0 => State::Waiting,
            1 => State::Claimed,
            2 => State::Roaming,
            _ => State::Dormant,
        }
    }

    #[inline(always)]
    pub fn set(self, context: Context, state: State) {
        // SAFETY: every record has a second word, and a context is a small integer to the collector.
        unsafe { cell::publish(self.address() + WORD, context.with(state)) }
    }

    /// Sets the context of a record that no other worker can see yet.
    pub fn set_new(self, context: Context) {
        // SAFETY: every record has a second word, and a context is a small integer to the collector.
        unsafe { cell::store(self.address() + WORD, Word(context.0)) }
    }

    #[inline(always)]
    pub fn is_claimed(self) -> bool {
        self.state() == State::Claimed
    }

    #[inline(always)]
    pub fn claim(self) {
        self.set(self.context(), State::Claimed);
    }

    #[inline(always)]
    pub fn is_dormant(self) -> bool {
        self.state() == State::Dormant
    }
}

/// The goals that hang on a variable, newest first, stale ones included. The dormant ones come before
/// any that waits, and only a gauge of back-pressure stays dormant beside those.
#[derive(Clone, Copy)]
pub struct Waiters(pub(super) Word);

impl Waiters {
    pub const NONE: Waiters = Waiters(Word::UNBOUND);

    /// The waiters that a binding would wake.
    #[inline(always)]
    pub fn waiting(self) -> impl Iterator<Item = Goal> {
        self.filter(|goal| matches!(goal.state(), State::Waiting | State::Roaming))
    }
}

impl Waiters {
    /// For a collection: the others, if the newest is stale. `first` is what the word that these point at holds, which may
    /// be a forwarding word.
    ///
    /// # Safety
    ///
    /// There must be a waiter.
    #[inline(always)]
    pub(super) unsafe fn after_stale(self, first: Word) -> Option<Waiters> {
        // SAFETY: both a record and a pair have a second word. Moving leaves a record's as it is.
        let second = unsafe { cell::load(self.0.address() + WORD) };
        match second.tag() {
            Tag::Int => (second.0 & STATE_MASK == State::Claimed.bits()).then_some(Waiters::NONE),
            Tag::Unbound => (first.is(Tag::Struct) && Goal(first).is_claimed()).then_some(Waiters(second)),
            _ => None,
        }
    }
}

impl Iterator for Waiters {
    type Item = Goal;

    #[inline(always)]
    fn next(&mut self) -> Option<Goal> {
        if self.0 == Word::UNBOUND {
            return None;
        }
        let address = self.0.untagged(Tag::Unbound);
        // SAFETY: these words come from an unbound cell or a pair, and point at a record or a pair.
        let first = unsafe { cell::load(address) };
        if first.is(Tag::Struct) {
            // SAFETY: no record starts with a pointer, so it is a pair.
            self.0 = unsafe { cell::load(address + WORD) };
            Some(Goal(first))
        } else {
            self.0 = Word::UNBOUND;
            Some(Goal(Word::pointer(Tag::Struct, address)))
        }
    }
}

impl Heap {
    #[inline(always)]
    pub fn goal(&mut self, procedure: ProcedureId, context: Context, args: &[TermWord]) -> Goal {
        self.goal_from(procedure, context, args.iter().copied())
    }

    #[inline(always)]
    pub fn goal_from(
        &mut self,
        procedure: ProcedureId,
        context: Context,
        args: impl ExactSizeIterator<Item = TermWord>,
    ) -> Goal {
        let arity = args.len();
        let address = self.allocate(Goal::HEADER_WORDS + arity);
        // SAFETY: there are cells for the header and for `arity` arguments.
        unsafe {
            cell::fill(address + Goal::HEADER_WORDS * WORD, arity, args.map(TermWord::word));
            Goal::complete(address, Goal::header(procedure, arity), context)
        }
    }

    /// Makes `goal` and `others` the waiters of a variable, which must be unbound and the worker's to change.
    #[inline(always)]
    pub fn hang(&mut self, variable: Variable, goal: Goal, others: Waiters) {
        let first = match others.0 {
            Word::UNBOUND => goal.address(),
            others if self.is_exposed || self.is_private(variable.term().word()) => self.object(&[goal.0, others]),
            others => self.old_pair([goal.0, others]),
        };
        self.set_waiters(variable, Waiters(Word::pointer(Tag::Unbound, first)));
    }

    /// The variable must be unbound, and the worker's to change.
    #[inline(always)]
    pub fn set_waiters(&mut self, variable: Variable, waiters: Waiters) {
        // SAFETY: a variable's cell may hold waiters.
        unsafe { self.update(variable.address(), waiters.0) }
    }

    /// Whether hanging this goal on this variable would expose the heap.
    #[inline(always)]
    pub fn would_expose(&self, variable: Variable, goal: Goal) -> bool {
        self.is_private(goal.0) && !self.is_private(variable.term().word())
    }

    /// A pair for a variable that others can reach. One in the nursery would expose the heap.
    #[cold]
    fn old_pair(&mut self, words: [Word; 2]) -> usize {
        let address = self.kept[Generation::Old].allocate(2, &self.space);
        // SAFETY: the two cells have just been allocated.
        (0..2).for_each(|index| unsafe { self.update(address + index * WORD, words[index]) });
        address
    }
}
