//! The sequential engine: Warren's abstract machine, which stops whenever its driver has something to decide.
//!
//! A *level* is a height of the stack of choice points. Those below the machine's `floor` belong to other machines,
//! which have taken their alternatives. This one keeps them only so that it can go back to their state.

mod arithmetic;
mod bags;
mod call;
mod clauses;
mod collect;
mod exception;
mod frames;
mod parcel;
mod run;
mod ship;
mod split;

use std::sync::Arc;
use std::time::Duration;

pub use bags::{ANSWERS, Bag, Bags};
pub use clauses::Action;
use daigo_lang::Term;
use daigo_rbu::clause::Place;
use daigo_term::limits::Interrupt;
use daigo_term::word::{Tag, WORD, Word};
pub use exception::{Blame, Thrown};
pub use parcel::{Packer, Unpacker};
use rustc_hash::FxHashMap;
pub use split::Offer;

use crate::builtins::{self, Builtin};
use crate::code::{Alternative, Instr, Predicate, Ptr, REGISTERS, Reg};
use crate::database::Cursor;
use crate::fault::Done;
use crate::heap::{Heap, Recorder, Region};
use crate::program::Program;

/// Why a machine has stopped. When it is run again, it goes on from there.
#[derive(Clone, Copy, PartialEq)]
pub enum Event {
    /// It has made as many calls as it may at a time.
    Poll,
    /// To go on is to look for the next.
    Answer,
    /// It has no alternatives left.
    Exhausted,
    /// It wants to cut to this level, which is below its floor.
    Cut(usize),
    /// It needs to be the leftmost.
    Turn,
    Uncaught,
    Halt(u8),
}

pub struct Settings {
    /// In bytes.
    pub memory: usize,
    /// How many calls there are between polls.
    pub period: isize,
    /// For tests: whether it collects far more often than it needs to.
    pub is_stressed: bool,
    /// After this, it has no more side effects.
    pub is_over: Interrupt,
}

pub struct Machine {
    pub heap: Heap,
    registers: Region,
    /// The environments, of which `e` is the end of the current one.
    stack: Region,
    e: usize,
    /// The choice points, of which `b` is the end of the newest. `b0` is what it was at the latest call.
    choices: Region,
    b: usize,
    b0: usize,
    floor: usize,
    p: Ptr<Instr>,
    cp: Ptr<Instr>,
    shallow: Shallow,
    /// How many more calls it may make before a poll.
    fuel: isize,
    /// A call needs attention once the heap is beyond this.
    alarm: usize,
    collect_at: usize,
    /// The bytes that were in use after the latest collection.
    live: usize,
    /// The inferences that it will have made when the fuel runs out.
    inferences: u64,
    /// Those of the finished tasks to its left.
    pub inherited: u64,
    pub collections: u64,
    pub collecting: Duration,
    polled: Polled,
    /// The latest call from the user's code into the library.
    note: usize,
    /// Whether it may have side effects now.
    pub has_turn: bool,
    pub bags: Bags,
    /// What is left of the clauses that are data, for the choice points that start at these levels.
    cursors: Vec<(usize, Cursor)>,
    pub thrown: Option<Thrown>,
    pub recorder: Recorder,
    closures: FxHashMap<Word, Ptr<Predicate>>,
    /// `'$run'/2`
    interpreter: Ptr<Predicate>,
    builtins: &'static [Builtin],
    pub settings: Settings,
    pub program: Arc<Program>,
}

/// What a choice point would hold that has not been made yet, and is not in the machine anyway.
#[derive(Clone, Copy, Default)]
struct Shallow {
    next: Option<Ptr<Alternative>>,
    arity: usize,
    top: usize,
    trail_top: usize,
}

/// The call at which the latest poll was made.
#[derive(Default)]
struct Polled {
    address: usize,
    arity: usize,
}

/// A level as a register or a slot holds it. No term ever does.
#[inline(always)]
pub fn level_word(level: usize) -> Word {
    Word::pointer(Tag::Unbound, level)
}

impl Machine {
    pub fn new(program: Arc<Program>, settings: Settings) -> Machine {
        const BYTES: usize = 64 << 10;
        let (heap, shallow, bags, cursors, recorder, closures) = Default::default();
        Machine {
            heap,
            registers: Region::new(REGISTERS * WORD),
            stack: Region::new(BYTES),
            e: 0,
            choices: Region::new(BYTES),
            b: 0,
            b0: 0,
            floor: 0,
            p: Ptr::fixed(&Instr::Fail),
            cp: Ptr::fixed(&Instr::Fail),
            shallow,
            fuel: settings.period,
            alarm: 0,
            collect_at: 0,
            live: 0,
            inferences: settings.period as u64,
            inherited: 0,
            collections: 0,
            collecting: Duration::ZERO,
            polled: Polled::default(),
            note: 0,
            has_turn: false,
            bags,
            cursors,
            thrown: None,
            recorder,
            closures,
            interpreter: program.predicate(crate::heap::functor("$run", 2), true),
            builtins: builtins::all(),
            settings,
            program,
        }
    }

    /// Makes a new machine ready to prove the body of `question`, whose head is what an answer shows.
    pub fn start(&mut self, question: Term, place: Place, is_shared: bool) -> Done<()> {
        let root = question.root();
        let head = self.heap.build(daigo_lang::TermView::pair(root, daigo_lang::atom::NECK).map_or(root, |it| it.0));
        self.p = self.program.compile_question(question, place, is_shared)?;
        self.push_base(head);
        for index in 0..self.heap.functor(head).map_or(0, Word::arity) {
            self.set(index as Reg, self.heap.arg(head, index));
        }
        self.plan_collection();
        Ok(())
    }

    #[inline(always)]
    fn x(&self, register: Reg) -> Word {
        self.registers.get(register as usize * WORD)
    }

    /// Dereferenced.
    #[inline(always)]
    fn term(&self, register: Reg) -> Word {
        self.heap.deref(self.x(register))
    }

    #[inline(always)]
    fn set(&mut self, register: Reg, word: Word) {
        self.registers.set(register as usize * WORD, word);
    }

    /// How many calls have been made for its task.
    pub fn all_inferences(&self) -> u64 {
        self.inherited + self.inferences.wrapping_add_signed(-self.fuel as i64)
    }

    /// Starts to count anew.
    pub fn take_inferences(&mut self) -> u64 {
        let all = self.all_inferences();
        (self.inherited, self.inferences, self.fuel) = (0, self.settings.period as u64, self.settings.period);
        all
    }

    /// Sets how many calls there are until the next poll.
    pub fn refuel(&mut self, fuel: isize) {
        self.inferences = self.inferences.wrapping_add_signed((fuel - self.fuel) as i64);
        self.fuel = fuel;
    }
}
