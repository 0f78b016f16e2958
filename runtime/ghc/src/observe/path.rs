//! The critical path: the longest chain of reductions of which each needs the one before.
//!
//! Time here is counted in reductions, on a machine with a processor for every goal. A reduction starts once its parent
//! has ended and all that its guard tests has been bound. Its goals and bindings are there one step later. Arithmetic in
//! a body holds up only those who need its result.
//!
//! One worker runs the program in its usual order, and this follows each instruction with times in place of terms. A
//! register has the time at which its term became known, a cell that of its content, and a goal's header that of the goal.

use std::sync::Arc;

use daigo_term::word::{Tag, WORD};

use crate::compile::op::{Move, Op, Operand, Slot, arithmetic_ops};
use crate::compile::site::HIDDEN_ARGS;
use crate::heap::{Goal, TermWord, Times};

/// A primitive is taken to read so many cells of its arguments for each tick that it counts or word that it allocates.
const CELLS_PER_TICK: usize = 2;
/// The time of what a primitive has bound, until it is known how much it has read. Its own results are no part of that.
const RESULT: u64 = u64::MAX;

pub struct CriticalPath {
    times: Arc<Times>,
    /// The longest so far.
    pub length: u64,
    /// When the running reduction starts, by what it has tested so far.
    now: u64,
    registers: Vec<u64>,
    /// The cells of the nursery have their times up to here.
    top: usize,
    /// The last instruction, if it has called Rust, and the ticks that had been charged or stamped before it.
    call: Option<(Callee, usize)>,
    inputs: Vec<TermWord>,
    /// The cells that it has bound.
    bound: Vec<usize>,
}

enum Callee {
    Primitive,
    Function { to: Slot, is_in_guard: bool },
}

/// How far a worker has come.
#[derive(Clone, Copy)]
pub struct Progress {
    pub top: usize,
    /// The ticks that primitives have counted since the last poll.
    pub charged: usize,
}

impl CriticalPath {
    pub fn new(times: Arc<Times>, registers: usize) -> CriticalPath {
        let (registers, inputs, bound) = (vec![0; registers], Vec::new(), Vec::new());
        CriticalPath { times, length: 0, now: 0, registers, top: usize::MAX, call: None, inputs, bound }
    }

    /// Called before a goal is tried.
    #[inline(never)]
    pub fn start(&mut self, goal: Goal, progress: Progress) {
        self.catch_up(progress);
        self.now = self.times.get(goal.address());
        for index in 0..goal.arity() {
            self.registers[index] = self.times.get(argument(goal, index));
        }
    }

    /// Called with the record that the running goal has got, to be tried later.
    pub fn put_off(&mut self, goal: Goal, progress: Progress) {
        self.times.set_current(self.now);
        self.catch_up(progress);
        self.times.set(goal.address(), self.now);
        (0..goal.arity()).for_each(|index| self.times.set(argument(goal, index), self.registers[index]));
    }

    /// Called for each binding that the loop does not make itself.
    pub fn note_binding(&mut self, variable: TermWord) {
        if self.call.is_some() {
            self.times.set(variable.address(), RESULT);
            self.bound.push(variable.address());
        } else {
            self.times.stamp(variable.address()..variable.address() + WORD);
        }
    }

    /// Times what has happened outside the loop since the last instruction.
    #[inline(always)]
    pub fn catch_up(&mut self, Progress { top, charged }: Progress) {
        if self.call.is_some() {
            self.finish_call(charged + top.saturating_sub(self.top) / WORD);
        }
        if top > self.top {
            self.times.stamp(self.top..top);
        }
        self.top = top;
    }

    /// Only now is it known how much the call has read.
    #[inline(never)]
    fn finish_call(&mut self, ticks: usize) {
        let Some((callee, before)) = self.call.take() else { return };
        let time = self.latest_within_inputs(CELLS_PER_TICK * (ticks + self.times.stamped()).saturating_sub(before));
        match callee {
            Callee::Function { to, is_in_guard } => {
                self.set(to, self.get(to).max(time));
                self.now = self.now.max(if is_in_guard { self.get(to) } else { 0 });
            }
            Callee::Primitive => {
                self.now = self.now.max(time);
                self.end_reduction();
                self.bound.drain(..).for_each(|address| self.times.set(address, self.now));
            }
        }
    }

    fn latest_within_inputs(&mut self, mut cells: usize) -> u64 {
        let mut latest = 0;
        while let Some(term) = self.inputs.pop().filter(|_| cells > 0) {
            let (term, time) = self.follow(term);
            if time == RESULT {
                continue;
            }
            latest = latest.max(time);
            for (index, arg) in term.args().enumerate().take(cells).rev() {
                cells -= 1;
                let time = self.time_of_arg(term, index);
                if time != RESULT {
                    latest = latest.max(time);
                    self.inputs.push(arg);
                }
            }
        }
        self.inputs.clear();
        latest
    }

    /// Called before each instruction. `term` reads a slot, and `arity` is that of a primitive.
    #[inline(never)]
    pub fn step(&mut self, op: &Op, term: impl Fn(Slot) -> TermWord, arity: usize, progress: Progress) {
        self.catch_up(progress);
        match *op {
            Op::IfList { term: slot, first, .. } => {
                let term = self.test(slot, &term);
                self.take_apart(term, first, if term.is(Tag::List) { 2 } else { 0 });
            }
            Op::IfStruct { term: slot, first, functor, .. } => {
                let term = self.test(slot, &term);
                self.take_apart(term, first, if term.functor() == Some(functor) { functor.arity() } else { 0 });
            }
            Op::IfConstant { term: slot, .. } | Op::Switch { term: slot, .. } | Op::IfKind { term: slot, .. } => {
                self.test(slot, &term);
            }
            Op::IfSame { a, b, .. }
            | Op::IfDiffer { a, b, .. }
            | Op::IfCompare { a, b, .. }
            | Op::IfOrder { a, b, .. } => {
                self.test(a, &term);
                self.test(b, &term);
            }
            arithmetic_ops!(ref step) => {
                let time = self.read(step.a, &term).1.max(self.read(step.b, &term).1);
                self.set(step.to, time);
            }
            Op::Function { ref application, .. } => {
                let time = self.begin_call(application.inputs.into_iter(), &term);
                self.set(application.to, time);
                self.times.set_current(0);
                let callee = Callee::Function { to: application.to, is_in_guard: application.is_in_guard };
                self.call = Some((callee, progress.charged + self.times.stamped()));
            }
            Op::Primitive { .. } => {
                let time = self.begin_call((0..arity - HIDDEN_ARGS).map(|index| Slot(index as i32)), &term);
                self.now = self.now.max(time);
                self.times.set_current(self.now + 1);
                self.call = Some((Callee::Primitive, progress.charged + self.times.stamped()));
            }

            Op::Move { ref moves } => self.shuffle(moves),
            Op::Variable { to } => self.build(None, &[Operand { slot: to, fresh: true }], to),
            Op::Cons { to, head, tail } => self.build(None, &[head, tail], to),
            Op::Struct { to, ref args, .. } => self.build(Some(0), args, to),
            Op::Unify { a, b, .. } => {
                let time = self.read(b, &term).1;
                self.bind(a, &term, time, !term(b).is(Tag::Ref));
            }
            Op::Send { stream, head, tail, .. } => {
                self.bind(stream, &term, 0, true);
                self.build(None, &[Operand { slot: head, fresh: false }, Operand { slot: tail, fresh: true }], tail);
            }
            Op::Spawn { ref args, .. } | Op::Defer { ref args, .. } => self.spawn(args),
            Op::Call { count, ref moves, .. } => {
                self.shuffle(&moves[..usize::from(count).min(moves.len())]);
                self.end_reduction();
            }
            Op::Proceed => self.end_reduction(),
            Op::NoMatch { .. } | Op::Raise { .. } => self.times.set_current(self.now),
            Op::IfWaiting { .. } | Op::Goto { .. } | Op::Forget { .. } | Op::Suspend { .. } => {}
            Op::Enter | Op::Commit { .. } | Op::Name { .. } => {}
        }
    }

    /// A constant has always been known.
    #[inline(always)]
    fn get(&self, slot: Slot) -> u64 {
        self.registers.get(slot.0 as usize).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn set(&mut self, slot: Slot, time: u64) {
        self.registers.get_mut(slot.0 as usize).into_iter().for_each(|register| *register = time);
    }

    /// Resolves a term, and also returns the time of the latest binding on the way.
    #[inline(always)]
    fn follow(&self, mut term: TermWord) -> (TermWord, u64) {
        let mut time = 0;
        while let Some(value) = term.variable().and_then(|variable| variable.value()) {
            (time, term) = (time.max(self.times.get(term.address())), value);
        }
        (term, time)
    }

    /// The loop may shorten the reference in a slot that it reads, so the slot takes over the times of the bindings.
    #[inline(always)]
    fn read(&mut self, slot: Slot, term: impl Fn(Slot) -> TermWord) -> (TermWord, u64) {
        let (term, time) = self.follow(term(slot));
        self.set(slot, self.get(slot).max(time));
        (term, self.get(slot))
    }

    #[inline(always)]
    fn test(&mut self, slot: Slot, term: impl Fn(Slot) -> TermWord) -> TermWord {
        let (term, time) = self.read(slot, term);
        self.now = self.now.max(time);
        term
    }

    #[inline(always)]
    fn time_of_arg(&self, term: TermWord, index: usize) -> u64 {
        self.times.get(term.address() + (usize::from(term.is(Tag::Struct)) + index) * WORD)
    }

    #[inline(always)]
    fn take_apart(&mut self, term: TermWord, first: Slot, arity: usize) {
        (0..arity).for_each(|index| self.set(first.plus(index), self.time_of_arg(term, index)));
    }

    /// Returns the time at which all the inputs are there.
    fn begin_call(&mut self, inputs: impl Iterator<Item = Slot>, term: impl Fn(Slot) -> TermWord) -> u64 {
        inputs.fold(0, |latest, slot| {
            let (term, time) = self.read(slot, &term);
            self.inputs.push(term);
            latest.max(time)
        })
    }

    #[inline(always)]
    fn shuffle(&mut self, moves: &[Move]) {
        moves.iter().for_each(|step| self.set(step.to, self.get(step.from)));
    }

    /// Times the next cell of the nursery.
    #[inline(always)]
    fn allocate(&mut self, time: u64) {
        self.times.set(self.top, time);
        self.top += WORD;
    }

    #[inline(always)]
    fn store(&mut self, Operand { slot, fresh }: Operand) -> u64 {
        if fresh {
            self.set(slot, 0);
        }
        self.get(slot)
    }

    #[inline(always)]
    fn build(&mut self, header: Option<u64>, args: &[Operand], to: Slot) {
        header.into_iter().for_each(|time| self.allocate(time));
        for &arg in args {
            let time = self.store(arg);
            self.allocate(time);
        }
        self.set(to, 0);
    }

    /// The fresh variables of a goal lie after its record.
    fn spawn(&mut self, args: &[Operand]) {
        (0..Goal::HEADER_WORDS).for_each(|_| self.allocate(self.now + 1));
        for &arg in args {
            let time = self.store(arg);
            self.allocate(time);
        }
        args.iter().filter(|arg| arg.fresh).for_each(|_| self.allocate(0));
    }

    /// Unifies the term in a slot with one that is known at `time`. If that is a value, the loop may bind a variable itself.
    #[inline(always)]
    fn bind(&mut self, slot: Slot, term: impl Fn(Slot) -> TermWord, time: u64, is_value: bool) {
        let (term, known) = self.read(slot, term);
        let time = time.max(known).max(self.now + 1);
        self.times.set_current(time);
        if is_value && term.is(Tag::Ref) {
            self.times.set(term.address(), time);
        }
    }

    #[inline(always)]
    fn end_reduction(&mut self) {
        self.now += 1;
        self.length = self.length.max(self.now);
        self.times.set_current(self.now);
    }
}

fn argument(goal: Goal, index: usize) -> usize {
    goal.address() + (Goal::HEADER_WORDS + index) * WORD
}
