//! The loop that carries out instructions.

use daigo_term::arithmetic::Function;
use daigo_term::word::{Tag, WORD, Word};

use super::{Event, Machine, level_word};
use crate::builtins::Kind;
use crate::code::{Instr, Ptr, Reg};
use crate::fault::{Done, Fault};

/// In place of the address of the next argument: the structure is being built.
const WRITING: usize = usize::MAX;

impl Machine {
    pub fn run(&mut self) -> Event {
        let (mut p, mut s) = (self.p, WRITING);
        macro_rules! stop {
            ($event:expr) => {{
                std::hint::cold_path();
                self.p = p;
                return $event;
            }};
        }
        loop {
            'instructions: loop {
                macro_rules! jump {
                    ($code:expr) => {{
                        p = $code;
                        continue 'instructions;
                    }};
                }
                macro_rules! require {
                    ($holds:expr) => {
                        if !$holds {
                            break 'instructions;
                        }
                    };
                }
                macro_rules! check {
                    ($done:expr) => {
                        match $done {
                            Ok(value) => value,
                            Err(fault) => match self.raise(p, fault) {
                                Some(event) => stop!(event),
                                None => jump!(Ptr::fixed(&Instr::Unwind)),
                            },
                        }
                    };
                }
                macro_rules! enter {
                    ($predicate:expr) => {{
                        let predicate = $predicate;
                        (self.b0, self.fuel) = (self.b, self.fuel - 1);
                        if self.fuel <= 0 || self.heap.top > self.safepoint_at {
                            std::hint::cold_path();
                            if check!(self.safepoint(p, predicate.functor.arity())) {
                                p = predicate.entry();
                                stop!(Event::Poll);
                            }
                        }
                        p = predicate.entry();
                        if let Instr::Switch(register, switch) = *p {
                            p = self.switch(register, &switch);
                        }
                        continue 'instructions;
                    }};
                }
                macro_rules! cut {
                    ($level:expr) => {{
                        let level = $level;
                        if level < self.floor {
                            stop!(Event::Cut(level));
                        }
                        self.cut(level);
                    }};
                }
                // The quick way is for two small integers, and says `None` if the result is not one.
                macro_rules! compute {
                    ($to:expr, $function:expr, $a:expr, $b:expr, $quickly:expr) => {{
                        let (a, b) = ($a, $b);
                        let result = match a.both_ints(b).then(|| $quickly(a, b)).flatten() {
                            Some(result) => result,
                            None => check!(self.apply($function, a, b)),
                        };
                        self.set($to, result);
                    }};
                }
                macro_rules! compare {
                    ($a:expr, $b:expr, $orders:expr) => {{
                        let (a, b) = ($a, $b);
                        let ordering =
                            if a.both_ints(b) { (a.0 as i64).cmp(&(b.0 as i64)) } else { check!(self.order(a, b)) };
                        require!($orders.allow(ordering));
                    }};
                }

                match *p {
                    Instr::Move(a) => self.moves([a]),
                    Instr::Move2(moves) => self.moves(moves),
                    Instr::Move3(moves) => self.moves(moves),
                    Instr::Load(a) => self.loads([a]),
                    Instr::Load2(loads) => self.loads(loads),
                    Instr::Load3(loads) => self.loads(loads),
                    Instr::Allocate(slots, ref saved) => {
                        self.allocate(slots);
                        self.save(0, saved);
                    }
                    Instr::Save(first, ref saved) => self.save(first, saved),

                    Instr::PutVariable(to) | Instr::SetVariable(to) => self.set_variable(to),
                    Instr::PutConstant(to, constant) => self.set(to, constant),
                    Instr::PutRecord(to, record) => {
                        let term = self.heap.load(&record);
                        self.set(to, term);
                    }
                    Instr::PutList { to, head, tail } => {
                        let list = self.heap.push_cons(self.x(head), self.x(tail));
                        self.set(to, list);
                    }
                    Instr::PutStructure(to, functor) => {
                        let structure = self.begin_structure(functor);
                        self.set(to, structure);
                    }
                    Instr::SetValue(a) => self.heap.push(self.x(a)),
                    Instr::SetValue2([a, b]) => _ = self.heap.push_cons(self.x(a), self.x(b)),
                    Instr::SetConstant(constant) => self.heap.push(constant),
                    Instr::Reserve(words) => self.heap.reserve(words as usize),

                    Instr::GetValue(a, b) => require!(self.heap.unify(self.x(a), self.x(b))),
                    Instr::GetConstant(from, constant) => require!(self.heap.unify_constant(self.x(from), constant)),
                    Instr::GetList { from, head, tail } => require!(self.get_list::<false, false>(from, head, tail)),
                    Instr::GetListOf { from, head, tail } => require!(self.get_list::<true, false>(from, head, tail)),
                    Instr::GetListOnto { from, head, tail } => require!(self.get_list::<false, true>(from, head, tail)),
                    Instr::GetStructure(from, functor) => match self.get_structure(from, functor) {
                        Some(first) => s = first,
                        None => break,
                    },
                    Instr::GetPair([from, a, b], functor) => match self.get_structure(from, functor) {
                        Some(mut first) => self.unify_variables(&mut first, [a, b]),
                        None => break,
                    },
                    Instr::UnifyVariable(to) => self.unify_variables(&mut s, [to]),
                    Instr::UnifyVariable2(both) => self.unify_variables(&mut s, both),
                    Instr::UnifyValue(from) if s == WRITING => self.heap.push(self.x(from)),
                    Instr::UnifyValue(from) => {
                        require!(self.heap.unify(self.x(from), self.heap.get(s)));
                        s += WORD;
                    }
                    Instr::UnifyConstant(constant) if s == WRITING => self.heap.push(constant),
                    Instr::UnifyConstant(constant) => {
                        require!(self.heap.unify_constant(self.heap.get(s), constant));
                        s += WORD;
                    }

                    Instr::Add([to, a, b]) => compute!(to, Function::Add, self.term(a), self.term(b), add),
                    Instr::AddConstant([to, a], addend) => compute!(to, Function::Add, self.term(a), addend, add),
                    Instr::Subtract([to, a, b]) => {
                        compute!(to, Function::Subtract, self.term(a), self.term(b), subtract)
                    }
                    Instr::Multiply([to, a, b]) => {
                        compute!(to, Function::Multiply, self.term(a), self.term(b), multiply)
                    }
                    Instr::Apply([to, a, b], function) => {
                        let quickly =
                            |a: Word, b: Word| Word::int(function.on_machine_integers(a.as_int(), b.as_int())?);
                        compute!(to, function, self.term(a), self.term(b), quickly)
                    }
                    Instr::Evaluate([to, a]) => {
                        let a = self.term(a);
                        compute!(to, Function::Identity, a, a, |a, _| Some(a))
                    }
                    Instr::Compare([a, b], orders) => compare!(self.term(a), self.term(b), orders),
                    Instr::CompareConstant(a, orders, limit) => compare!(self.term(a), limit, orders),
                    Instr::Identical([a, b], wanted) => require!(self.heap.identical(self.x(a), self.x(b)) == wanted),
                    Instr::Type(from, tags) => {
                        let term = self.term(from);
                        require!(tags.allow(term, self.heap.is_float(term)));
                    }
                    Instr::Native(number, ref registers) => require!(check!(self.native(number, registers))),

                    Instr::Neck => self.neck(),
                    Instr::Commit => {
                        cut!(self.b0);
                        self.shallow.next = None;
                    }
                    Instr::GetLevel(to) => self.set(to, level_word(self.b0)),
                    Instr::GetChoice(to) => self.set(to, level_word(self.b)),
                    // A user who names a helper can pass it anything.
                    Instr::Cut(level) if self.x(level).is(Tag::Unbound) => cut!(self.x(level).address()),
                    Instr::Cut(_) => {}
                    Instr::MarkCallSite => self.call_site = p.address(),

                    Instr::Call(predicate) => {
                        // SAFETY: a `Live` and the continuation follow each `Call`.
                        self.cp = unsafe { p.step(2) };
                        enter!(predicate)
                    }
                    Instr::Execute(predicate) => enter!(predicate),
                    Instr::MoveExecute(a, predicate) => {
                        self.moves([a]);
                        enter!(predicate)
                    }
                    Instr::Depart(predicate) => {
                        self.deallocate();
                        enter!(predicate)
                    }
                    Instr::Proceed => jump!(self.cp),
                    Instr::Fact => {
                        self.neck();
                        jump!(self.cp)
                    }
                    Instr::Return => {
                        self.deallocate();
                        self.heap.reserve(0);
                        jump!(self.cp)
                    }
                    Instr::Fail | Instr::Live { .. } => break,

                    Instr::Switch(register, switch) => jump!(self.switch(register, &switch)),
                    Instr::Try(arity, first) => {
                        // SAFETY: a `Try` is made only for a row of two or more.
                        self.try_shallowly(arity as usize, unsafe { first.step(1) });
                        jump!(first.code)
                    }
                    Instr::Compile(predicate) => jump!(check!(self.program.compile(predicate))),
                    Instr::Dynamic(functor) => jump!(check!(self.call_dynamic(functor))),
                    Instr::CallClosure(extra) => jump!(check!(self.call_closure(extra))),
                    Instr::FirstClause => jump!(check!(self.first_clause())),
                    Instr::NextClause => jump!(check!(self.next_clause())),
                    Instr::Unwind => match self.unwind() {
                        Some(event) => stop!(event),
                        None => break,
                    },
                    Instr::Answer => {
                        self.p = Ptr::fixed(&Instr::Fail);
                        return Event::Answer;
                    }
                }
                // SAFETY: this instruction has neither jumped nor failed, and the last of a row always does.
                p = unsafe { p.step(1) };
            }
            let Some(code) = self.backtrack() else {
                self.p = Ptr::fixed(&Instr::Fail);
                return Event::Exhausted;
            };
            p = code;
        }
    }

    #[inline(always)]
    fn moves<const N: usize>(&mut self, moves: [[Reg; 2]; N]) {
        moves.into_iter().for_each(|[to, from]| self.set(to, self.x(from)));
    }

    #[inline(always)]
    fn loads<const N: usize>(&mut self, loads: [[u16; 2]; N]) {
        loads.into_iter().for_each(|[to, slot]| self.set(to, self.slot(slot)));
    }

    #[inline(always)]
    fn set_variable(&mut self, to: Reg) {
        let variable = self.heap.push_variable();
        self.set(to, variable);
    }

    #[inline(always)]
    fn begin_structure(&mut self, functor: Word) -> Word {
        let at = self.heap.top;
        if functor == Word::CONS {
            return Word::pointer(Tag::List, at);
        }
        self.heap.push(functor);
        Word::pointer(Tag::Struct, at)
    }

    /// Returns where its arguments are.
    #[inline(always)]
    fn get_structure(&mut self, from: Reg, functor: Word) -> Option<usize> {
        let term = self.term(from);
        if term.is(Tag::Struct) {
            let at = term.untagged(Tag::Struct);
            (self.heap.get(at) == functor).then_some(at + WORD)
        } else if term.is(Tag::Ref) {
            let structure = self.begin_structure(functor);
            self.heap.bind(term, structure);
            Some(WRITING)
        } else {
            (term.is(Tag::List) && functor == Word::CONS).then(|| term.untagged(Tag::List))
        }
    }

    #[inline(always)]
    fn unify_variables<const N: usize>(&mut self, s: &mut usize, registers: [Reg; N]) {
        if *s == WRITING {
            registers.into_iter().for_each(|to| self.set_variable(to));
        } else {
            registers.into_iter().zip(self.heap.get_many::<N>(*s)).for_each(|(to, word)| self.set(to, word));
            *s += N * WORD;
        }
    }

    /// The constants say whether the head and the tail are known, or are to be set.
    #[inline(always)]
    fn get_list<const HEAD: bool, const TAIL: bool>(&mut self, from: Reg, head: Reg, tail: Reg) -> bool {
        let (list, first, rest) = (self.term(from), self.x(head), self.x(tail));
        let cells = if list.is(Tag::List) {
            let at = list.untagged(Tag::List);
            let cells = self.heap.get_many::<2>(at);
            if (HEAD && !self.heap.unify(first, cells[0])) || (TAIL && !self.heap.unify(rest, cells[1])) {
                return false;
            }
            cells
        } else if list.is(Tag::Ref) {
            let fresh = |offset| crate::heap::variable_at(self.heap.top + offset);
            let cells = [if HEAD { first } else { fresh(0) }, if TAIL { rest } else { fresh(WORD) }];
            let cell = self.heap.push_cons(cells[0], cells[1]);
            self.heap.bind(list, cell);
            cells
        } else {
            return false;
        };
        if !HEAD {
            self.set(head, cells[0]);
        }
        if !TAIL {
            self.set(tail, cells[1]);
        }
        true
    }

    #[inline(always)]
    fn switch(&mut self, register: Reg, switch: &crate::code::Switch) -> Ptr<Instr> {
        let term = self.term(register);
        self.set(register, term);
        if term.is(Tag::List) {
            return switch.list;
        }
        self.heap.key(term).map_or(switch.unbound, |key| switch.cases[switch.place(key)].1)
    }

    #[inline(never)]
    fn native(&mut self, number: u16, registers: &[Reg; 6]) -> Done {
        let builtin = &self.builtins[number as usize];
        if matches!(builtin.kind, Kind::Ordered | Kind::Reading)
            && (!self.has_turn || self.settings.is_over.is_raised())
        {
            return Err(Fault::Turn);
        }
        builtin.run(self, |machine, index| machine.term(registers[index]))
    }
}

#[inline(always)]
fn add(a: Word, b: Word) -> Option<Word> {
    Some(Word((a.0 as i64).checked_add(b.0 as i64)? as u64))
}

#[inline(always)]
fn subtract(a: Word, b: Word) -> Option<Word> {
    Some(Word((a.0 as i64).checked_sub(b.0 as i64)? as u64))
}

#[inline(always)]
fn multiply(a: Word, b: Word) -> Option<Word> {
    Some(Word((a.0 as i64).checked_mul(b.as_int())? as u64))
}
