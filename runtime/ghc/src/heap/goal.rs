//! Goal records, and the lists of them that hang on unbound variables.
//!
//! ```text
//!  goal     functor(procedure, 1 + arity) | context | arguments...      a structure, to the collector
//!  context  group:32  priority:27  state:2  000                         a small integer, to the collector
//!  waiters  Unbound(0)  or  Unbound(goal)  or  Unbound(pair),  where  pair = Struct(goal) | waiters
//! ```

use daigo_term::word::{Tag, WORD, Word};

use super::{Allocator, Heap, cell};

pub type ProcedureId = u32;

/// 0 is the run itself.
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

    /// As it stands in a goal.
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
    /// As it stands in a goal's context.
    pub const fn bits(self) -> u64 {
        (self as u64) << STATE_SHIFT
    }
}

/// A record is run at most once: a goal that suspends again gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Goal(pub Word);

impl Goal {
    /// The words before the arguments.
    pub const HEADER_WORDS: usize = 2;

    pub const fn header(procedure: ProcedureId, arity: usize) -> Word {
        Word::functor(procedure, 1 + arity)
    }

    /// Starts a record at `address`. The caller stores the arguments.
    #[inline(always)]
    pub fn begin(address: usize, header: Word, context: Context) -> Goal {
        cell::store_all(address, [header, Word(context.0)]);
        Goal(Word::pointer(Tag::Struct, address))
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.untagged(Tag::Struct)
    }

    #[inline(always)]
    pub fn procedure(self) -> ProcedureId {
        cell::load(self.address()).name()
    }

    #[inline(always)]
    pub fn arity(self) -> usize {
        cell::load(self.address()).arity() - 1
    }

    #[inline(always)]
    pub fn arg(self, index: usize) -> Word {
        cell::load(self.address() + (Self::HEADER_WORDS + index) * WORD)
    }

    pub fn args(self) -> impl Iterator<Item = Word> {
        (0..self.arity()).map(move |index| self.arg(index))
    }

    #[inline(always)]
    pub fn context(self) -> Context {
        Context(cell::load(self.address() + WORD).0 & !STATE_MASK)
    }

    #[inline(always)]
    pub fn state(self) -> State {
        match (cell::load(self.address() + WORD).0 & STATE_MASK) >> STATE_SHIFT {
            0 => State::Waiting,
            1 => State::Claimed,
            2 => State::Roaming,
            _ => State::Dormant,
        }
    }

    #[inline(always)]
    pub fn set(self, context: Context, state: State) {
        cell::publish(self.address() + WORD, context.with(state));
    }

    /// For a record that no other worker can see yet.
    pub fn set_new(self, context: Context) {
        cell::store(self.address() + WORD, Word(context.0));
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

/// The goals that hang on a variable, newest first, stale ones included. They are all dormant, or none is.
#[derive(Clone, Copy)]
pub struct Waiters(pub Word);

impl Waiters {
    /// Those that a binding would wake.
    #[inline(always)]
    pub fn waiting(self) -> impl Iterator<Item = Goal> {
        self.filter(|goal| matches!(goal.state(), State::Waiting | State::Roaming))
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
        let first = cell::load(address);
        if first.is(Tag::Struct) {
            self.0 = cell::load(address + WORD);
            Some(Goal(first))
        } else {
            self.0 = Word::UNBOUND;
            Some(Goal(Word::pointer(Tag::Struct, address)))
        }
    }
}

impl Heap {
    #[inline(always)]
    pub fn goal(&mut self, procedure: ProcedureId, context: Context, args: &[Word]) -> Goal {
        self.goal_from(procedure, context, args.iter().copied())
    }

    #[inline(always)]
    pub fn goal_from(
        &mut self,
        procedure: ProcedureId,
        context: Context,
        args: impl ExactSizeIterator<Item = Word>,
    ) -> Goal {
        let (arity, address) = (args.len(), self.allocate(Goal::HEADER_WORDS + args.len()));
        cell::store_all(address + Goal::HEADER_WORDS * WORD, args);
        Goal::begin(address, Goal::header(procedure, arity), context)
    }

    /// Makes `goal` and `others` the waiters of the variable at `address`.
    #[inline(always)]
    pub fn hang(&mut self, address: usize, goal: Goal, others: Waiters) {
        let waiters = match others.0 {
            Word::UNBOUND => Word::pointer(Tag::Unbound, goal.address()),
            others => self.object(Tag::Unbound, &[goal.0, others]),
        };
        self.update(address, waiters);
    }
}
