//! The sequential engine: Warren's abstract machine, which stops whenever its driver has something to decide.
//!
//! A *level* is a height of the stack of choice points. Those below the machine's `floor` belong to other machines,
//! which have taken their alternatives. This one keeps them only so that it can go back to their state.
//!
//! The stacks hold the addresses of code as plain words. Only this module can write them, and it keeps each field that
//! `frames` describes as the address of what its name says, in the arena of the machine's program.
#![allow(unsafe_code)]

mod arithmetic;
mod bags;
mod budget;
mod call;
mod clauses;
mod collect;
mod exception;
mod frames;
mod pack;
mod parcel;
mod pins;
mod run;
mod split;
mod terms;

use std::sync::Arc;
use std::time::Duration;

pub use bags::{ANSWERS, Bag, Bags};
pub use budget::cost;
pub use clauses::Action;
use daigo_host::limits::Interrupt;
use daigo_kb::clause::Place;
use daigo_lang::{Node, Term, TermView, atom};
use daigo_term::word::{Tag, Word};
pub use exception::{Blame, Thrown};
pub use parcel::{Packer, Unpacker};
use rustc_hash::FxHashMap;
pub use split::Offer;

use crate::builtins::{self, Builtin};
use crate::code::{Alternative, Instr, Predicate, Ptr, Reg};
use crate::database::Cursor;
use crate::fault::Done;
use crate::heap::{Heap, Recorder, Region, Registers};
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

/// How many calls there usually are between polls.
pub const PERIOD: isize = 1024;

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
    registers: Registers,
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
    /// Once the heap is beyond this, the next call stops at a safepoint, where the collector may run.
    safepoint_at: usize,
    collect_at: usize,
    /// The bytes that were in use after the latest collection.
    live: usize,
    /// The bytes that one number or text may take. Working it out may take a few times as many.
    pub largest_object: usize,
    /// The inferences that it will have made when the fuel runs out.
    inferences: u64,
    /// Those of the finished tasks to its left.
    pub inherited: u64,
    pub collections: u64,
    pub collecting: Duration,
    polled: Polled,
    /// The latest call from the user's code into the library.
    call_site: usize,
    /// Whether it may have side effects now.
    pub has_turn: bool,
    pub bags: Bags,
    /// What is left of the clauses that are data, for the choice points that start at these levels.
    cursors: Vec<(usize, Cursor)>,
    pub thrown: Option<Thrown>,
    pub recorder: Recorder,
    closures: FxHashMap<Word, Ptr<Predicate>>,
    pins: pins::Pins,
    /// `'$run'/2`
    interpreter: Ptr<Predicate>,
    builtins: &'static [Builtin],
    pub settings: Settings,
    pub program: Arc<Program>,
}

/// For shallow backtracking: what a choice point that is not made yet would hold, besides what the machine still has.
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
        let (heap, shallow, bags, cursors, closures, pins) = Default::default();
        Machine {
            heap,
            registers: Registers::default(),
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
            safepoint_at: 0,
            collect_at: 0,
            live: 0,
            largest_object: settings.memory / 8,
            inferences: settings.period as u64,
            inherited: 0,
            collections: 0,
            collecting: Duration::ZERO,
            polled: Polled::default(),
            call_site: 0,
            has_turn: false,
            bags,
            cursors,
            thrown: None,
            recorder: Recorder::new(program.thresholds.tree_words),
            closures,
            pins,
            interpreter: program.predicate(crate::heap::functor("$run", 2), true),
            builtins: builtins::all(),
            settings,
            program,
        }
    }

    /// Makes a new machine ready to prove the body of `question`, whose head is what an answer shows.
    pub fn start(&mut self, question: Term, place: Place, is_shared: bool) -> Done<()> {
        let root = question.root();
        let head = self.heap.build(root.pair(atom::NECK).map_or(root, |it| it.0));
        self.p = self.program.compile_question(question, place, is_shared)?;
        self.push_base(head);
        for index in 0..self.heap.functor(head).map_or(0, Word::arity) {
            self.set(index as Reg, self.heap.arg(head, index));
        }
        self.plan_collection();
        Ok(())
    }

    /// Makes any machine ready to call the body of `Head :- Body` without compiling it. An answer shows the head.
    pub fn restart(&mut self, question: Node<'_>) {
        self.release();
        (self.e, self.shallow, self.thrown, self.has_turn, self.call_site) = Default::default();
        let built = self.heap.build(question);
        let is_rule = question.pair(atom::NECK).is_some();
        let [head, body] = if is_rule { [0, 1].map(|side| self.heap.arg(built, side)) } else { [built, Word::NIL] };
        self.push_base(head);
        self.set(0, body);
        self.p = self.program.predicate(Word::functor(atom::CALL.index(), 1), true).entry();
        self.plan_collection();
    }

    #[inline(always)]
    fn x(&self, register: Reg) -> Word {
        self.registers[register as usize]
    }

    /// Dereferenced.
    #[inline(always)]
    fn term(&self, register: Reg) -> Word {
        self.heap.deref(self.x(register))
    }

    #[inline(always)]
    fn set(&mut self, register: Reg, word: Word) {
        self.registers[register as usize] = word;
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
}
