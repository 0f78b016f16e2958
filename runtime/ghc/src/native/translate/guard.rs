//! Tests on the form of a term.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::Switch;
use daigo_lang::atom;
use daigo_lang::program::Kind;
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;

use super::state::{Cell, Float, Known, Term};
use super::{Label, Odds, Translator};
use crate::bytecode::Verdict;
use crate::compile::op::{Exits, Jump, LIST_KEY, Op, Slot};
use crate::native::emit::{Emitter, field};
use crate::native::services;
use crate::native::variant::is_functor;

impl Translator<'_, '_> {
    /// Goes on once `misses` is zero for the term in a slot, and follows references only if it is not.
    pub(super) fn expect(
        &mut self,
        slot: Slot,
        misses: impl FnOnce(&mut Emitter<'_>, Value) -> Value,
        odds: Odds,
        other: impl FnOnce(&mut Self),
        unbound: impl FnOnce(&mut Self, Value),
    ) -> Value {
        let term = match self.known(slot) {
            known @ Known::Raw(_) => Term { value: self.word_in(slot), known },
            _ => self.read(slot),
        };
        if term.known.is_value() {
            let miss = misses(self.emit, term.value);
            self.when(miss, odds, other);
            return term.value;
        }
        let (again, word) = self.begin_loop(term.value);
        self.refine(slot, Term::unknown(word));
        let miss = misses(self.emit, word);
        self.when(miss, odds, |this| {
            let word = if let Known::Raw(cell) = term.known { this.term_at(cell, word) } else { word };
            this.refine(slot, Term::unknown(word));
            let is_value = this.emit.lacks(word, Tag::Ref);
            this.unless(is_value, Odds::Rare, |this| this.follow(word, again, unbound));
            this.learn(slot, Known::Bound);
            other(this);
        });
        self.emit.seal_block(again);
        self.learn(slot, Known::Bound);
        word
    }

    pub(super) fn begin_loop(&mut self, value: Value) -> (Block, Value) {
        let block = self.emit.create_block();
        let param = self.emit.append_block_param(block, I64);
        self.emit.jump(block, &[value]);
        self.emit.switch_to_block(block);
        if self.state.is_cold {
            self.emit.set_cold_block(block);
        }
        (block, param)
    }

    fn follow(&mut self, reference: Value, again: Block, unbound: impl FnOnce(&mut Self, Value)) {
        let content = self.emit.cell(reference, Tag::Ref, 0);
        let is_bound = self.emit.lacks(content, Tag::Unbound);
        self.unless(is_bound, Odds::Rare, |this| unbound(this, reference));
        self.emit.jump(again, &[content]);
    }

    /// Goes on with the value of a term, if it has one.
    pub(super) fn value_of(&mut self, term: Term, unbound: impl FnOnce(&mut Self, Value)) -> Value {
        if term.known.is_value() {
            return term.value;
        }
        let (again, word) = self.begin_loop(term.value);
        let is_value = self.emit.lacks(word, Tag::Ref);
        self.unless(is_value, Odds::Rare, |this| this.follow(word, again, unbound));
        self.emit.seal_block(again);
        word
    }

    /// Like `value_of`, for the term in a slot, which keeps the value.
    pub(super) fn bound(&mut self, slot: Slot, unbound: impl FnOnce(&mut Self, Value)) -> Value {
        let term = self.read(slot);
        let value = self.value_of(term, unbound);
        if !term.known.is_value() {
            self.refine(slot, Term { value, known: Known::Bound });
        }
        value
    }

    fn expect_or_exit(
        &mut self,
        slot: Slot,
        misses: impl FnOnce(&mut Emitter<'_>, Value) -> Value,
        exits: Exits,
    ) -> Value {
        self.expect(slot, misses, Odds::Even, |this| this.goto(exits.no), |this, variable| this.wait(variable, exits))
    }

    /// Loads a word of a compound into a register, if anything reads that.
    fn take_out(&mut self, compound: Value, tag: Tag, index: usize, slot: Slot, known: Known) {
        if !self.reduction.flow.is_read(slot) {
            return;
        }
        let cell = Cell { compound, offset: (index * WORD) as i64 + Tag::Ref as i64 - tag as i64 };
        let content = self.emit.cell(compound, tag, index);
        let is_next =
            self.reduction.ops[self.reduction.at + 1].numbers().is_some_and(|numbers| numbers.contains(&slot));
        if is_next || (self.state.is_guessing && self.reduction.flow.floats.contains(&slot)) {
            return self.write(slot, content, Known::Raw(cell));
        }
        let term = self.term_at(cell, content);
        self.write(slot, term, known);
    }

    /// The content of a cell, or a reference to it if it is a variable.
    pub(super) fn term_at(&mut self, cell: Cell, content: Value) -> Value {
        // A branch, as a conditional move would delay each step along a list.
        let (is_bound, mut loaded) = (self.emit.lacks(content, Tag::Unbound), Label::default());
        self.unless(is_bound, Odds::Rare, |this| {
            let reference = this.emit.plus(cell.compound, cell.offset);
            loaded.jump(this.emit, &[reference]);
        });
        self.rejoin(&mut loaded, &[content])[0]
    }

    pub(super) fn if_list(&mut self, term: Slot, first: Slot, exits: Exits) {
        let known = self.known(term);
        let list = match known {
            Known::Functor(LIST_KEY) | Known::Linked(_) => self.read(term).value,
            _ => self.expect_or_exit(term, |emit, word| emit.lacks(word, Tag::List), exits),
        };
        self.learn(term, Known::Functor(LIST_KEY));
        self.take_out(list, Tag::List, 0, first, Known::Nothing);
        if let Known::Linked(tail) = known {
            self.write(first.plus(1), tail, Known::Functor(LIST_KEY));
        } else {
            self.take_out(list, Tag::List, 1, first.plus(1), Known::Tail(term));
        }
    }

    pub(super) fn if_constant(&mut self, term: Slot, constant: Word, exits: Exits) {
        if self.known(term) != Known::Word(constant) {
            let differs =
                |emit: &mut Emitter<'_>, word| emit.ins().icmp_imm_s(IntCC::NotEqual, word, constant.0 as i64);
            self.expect_or_exit(term, differs, exits);
            self.learn(term, Known::Word(constant));
        }
    }

    pub(super) fn if_struct(&mut self, term: Slot, functor: Word, first: Slot, exits: Exits) {
        if self.known(term) != Known::Functor(functor) {
            let structure = self.expect_or_exit(term, |emit, word| emit.lacks(word, Tag::Struct), exits);
            let found = self.emit.cell(structure, Tag::Struct, 0);
            let matches = self.emit.equals(found, functor);
            self.unless(matches, Odds::Even, |this| this.goto(exits.no));
            self.learn(term, Known::Functor(functor));
        }
        let structure = self.read(term).value;
        for index in 0..functor.arity() {
            self.take_out(structure, Tag::Struct, 1 + index, first.plus(index), Known::Nothing);
        }
    }

    pub(super) fn switch(&mut self, term: Slot, table: &FxHashMap<Word, Jump>, exits: Exits) {
        let cases = table.iter().map(|(&key, &case)| (key, case)).filter(|case| case.0 != LIST_KEY);
        let (functors, constants): (Vec<_>, Vec<_>) = cases.partition(|case| is_functor(case.0));
        let unbound = |this: &mut Self, variable| this.wait(variable, exits);
        let no_structure = |this: &mut Self| {
            let word = this.read(term).value;
            if let Some(&case) = table.get(&LIST_KEY) {
                let is_other = this.emit.lacks(word, Tag::List);
                this.unless(is_other, Odds::Even, |this| {
                    this.learn(term, Known::Functor(LIST_KEY));
                    this.goto(case);
                });
            }
            this.search(word, &constants, exits.no, |this, key| this.learn(term, Known::Word(key)));
        };
        if functors.is_empty() {
            self.bound(term, unbound);
            return no_structure(self);
        }
        let structure =
            self.expect(term, |emit, word| emit.lacks(word, Tag::Struct), Odds::Even, no_structure, unbound);
        let functor = self.emit.cell(structure, Tag::Struct, 0);
        self.search(functor, &functors, exits.no, |this, key| this.learn(term, Known::Functor(key)));
    }

    fn search(&mut self, key: Value, cases: &[(Word, Jump)], no: Jump, learn: impl Fn(&mut Self, Word)) {
        let (mut switch, otherwise, before) = (Switch::new(), self.emit.create_block(), self.state.clone());
        let blocks: Vec<_> = cases.iter().map(|_| self.emit.create_block()).collect();
        cases.iter().zip(&blocks).for_each(|(case, &block)| switch.set_entry(case.0.0.into(), block));
        switch.emit(self.emit, key, otherwise);
        for (&(key, case), block) in cases.iter().zip(blocks) {
            self.enter(block);
            learn(self, key);
            self.goto(case);
            self.state = before.clone();
        }
        self.enter(otherwise);
        self.goto(no);
    }

    /// Tests the kind of a term. Returns false if no term that this variant expects can pass.
    pub(super) fn if_kind(&mut self, kind: Kind, term: Slot, exits: Exits) -> bool {
        if self.known(term).is_int() && kind.includes(Kind::INTEGER) {
            return true;
        }
        if let Known::Float { .. } = self.known(term) {
            if !kind.includes(Kind::FLOAT) {
                self.goto(exits.no);
            }
            return kind.includes(Kind::FLOAT);
        }
        let word = self.bound(term, |this, variable| this.wait(variable, exits));
        if kind == Kind::ANY {
            return true;
        }
        let mut passed: Option<(Label, super::State)> = None;
        let mut pass = |this: &mut Self| {
            let (block, state) = passed.get_or_insert_with(|| (Label::default(), this.state.clone()));
            state.join(&this.state);
            block.jump(this.emit, &[]);
        };
        for (found, known) in [(Kind::INTEGER, Known::INT), (Kind::COMPOUND, Known::Bound), (Kind::ATOM, Known::Bound)]
        {
            let is_other = self.lacks_plain_kind(word, found);
            self.unless(is_other, Odds::Even, |this| {
                this.learn(term, known);
                if kind.includes(found) { pass(this) } else { this.goto(exits.no) }
            });
        }
        let mut other = Label::default();
        let value = self.unbox(word, &mut other);
        self.aside(other, self.state.clone(), |this| {
            if this.state.is_restartable {
                return this.restart();
            }
            this.decide(&[word], exits);
            pass(this);
        });
        if kind == Kind::FLOAT {
            self.refine_float(term, Float { value, word: Some(word) });
        }
        if kind.includes(Kind::FLOAT) {
            pass(self)
        } else {
            self.goto(exits.no)
        }
        let Some((mut block, state)) = passed else { return false };
        block.enter(self.emit, state.is_cold);
        self.state = state;
        true
    }

    /// Zero for the terms of a kind that their word alone shows.
    fn lacks_plain_kind(&mut self, word: Value, kind: Kind) -> Value {
        let emit = &mut *self.emit;
        match kind {
            Kind::INTEGER => emit.lacks(word, Tag::Int),
            Kind::COMPOUND => {
                const { assert!(Tag::List as u8 | 1 == Tag::Struct as u8) };
                let as_structure = emit.ins().bor_imm_s(word, 1);
                emit.lacks(as_structure, Tag::Struct)
            }
            _ => {
                let low = emit.ins().band_imm_u(word, i64::from(u32::MAX));
                let is_other = emit.ins().icmp_imm_s(IntCC::NotEqual, low, Tag::Atom as i64);
                let is_vector = emit.equals(word, Word::atom(atom::VECTOR));
                emit.ins().bor(is_other, is_vector)
            }
        }
    }

    /// With the guard's `own` variables, it tests that the two differ.
    pub(super) fn if_same(&mut self, a: Slot, b: Slot, own: Option<Slot>, exits: Exits) {
        if let (Some(x), Some(y)) = (self.float(a), self.float(b)) {
            // The two zeros are different terms, so the bits decide.
            let [x, y] = [x, y].map(|float| self.emit.ins().bitcast(I64, MemFlagsData::new(), float.value));
            let fails = self.emit.ins().icmp(if own.is_some() { IntCC::Equal } else { IntCC::NotEqual }, x, y);
            return self.when(fails, Odds::Even, |this| this.goto(exits.no));
        }
        let (mut general, mut passed) = (Label::default(), Label::default());
        let before = self.state.clone();
        let [x, y] = [a, b].map(|slot| self.read(slot));
        let [x, y] = [x, y].map(|term| self.value_of(term, |this, _| general.jump(this.emit, &[])));
        let mut conclude = |this: &mut Self, is_same: bool| {
            if is_same == own.is_none() { passed.jump(this.emit, &[]) } else { this.goto(exits.no) }
        };
        let is_same = self.emit.ins().icmp(IntCC::Equal, x, y);
        self.when(is_same, Odds::Even, |this| conclude(this, true));
        // An atom or a small integer has only one word.
        for word in [x, y] {
            let is_pointer = self.emit.is_pointer(word);
            self.unless(is_pointer, Odds::Even, |this| conclude(this, false));
        }
        self.rejoin(&mut general, &[]);
        self.state.is_cold = true;
        let args: Vec<_> = [a, b].into_iter().chain(own).map(|slot| self.read(slot).value).collect();
        self.decide(&args, exits);
        self.state = before;
        self.rejoin(&mut passed, &[]);
    }

    /// Leaves the instruction in hand to the general code, and goes on with its result if it holds.
    pub(super) fn decide(&mut self, args: &[Value], exits: Exits) -> Value {
        let op = &self.reduction.ops[self.reduction.at];
        let service = if let Op::Function { .. } = op { services::apply } else { services::decide };
        self.call_out(service, std::ptr::from_ref(op).expose_provenance(), args);
        let (verdict, result) = (self.emit.get(field!(verdict)), self.emit.get(field!(args)));
        let fails = self.emit.ins().icmp_imm_s(IntCC::NotEqual, verdict, Verdict::Yes as i64);
        self.when(fails, Odds::Rare, |this| {
            let is_no = this.emit.ins().icmp_imm_s(IntCC::Equal, verdict, Verdict::No as i64);
            this.when(is_no, Odds::Even, |this| this.goto(exits.no));
            this.wait(result, exits);
        });
        result
    }
}
