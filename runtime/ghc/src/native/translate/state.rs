//! What is known of the registers at one point of the code.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::Variable;
use daigo_term::word::{Tag, Word};
use rustc_hash::FxHashMap;

use super::Translator;
use super::bounds::Bounds;
use crate::compile::op::Slot;
use crate::heap::TermWord;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Known {
    Nothing,
    /// It is a new variable, which is *free* for as long as the state has this bit.
    Free(u64),
    /// It is the tail of the list that was in this slot, which may be anything.
    Tail(Slot),
    /// It is the content of a cell, and so no term yet if that is a variable. A test for a number sorts that out.
    Raw(Cell),
    /// It is no reference.
    Bound,
    /// It is a small integer within these bounds.
    Int(Bounds),
    /// It is a float, which is in a register for floats. Unless it is boxed, the slot has no word.
    Float {
        is_boxed: bool,
    },
    Word(Word),
    /// It is a structure with this functor.
    Functor(Word),
    /// It is a list cell, and so is this, its tail.
    Linked(Value),
}

/// A word of a compound. A reference to it is the pointer to that, plus the offset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub compound: Value,
    pub offset: i64,
}

#[derive(Clone, Copy)]
pub struct Term {
    pub value: Value,
    pub known: Known,
}

#[derive(Clone, Copy)]
pub struct Float {
    pub value: Value,
    /// Its box, if it has one yet.
    pub word: Option<Value>,
}

/// A new variable that is not on the heap. Unifying it *fills* it, at no cost. Any other use makes it real.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hole(pub usize);

/// What a hole is filled with. Only some may get an unboxed float.
#[derive(Clone, Copy)]
pub struct Filling {
    pub word: Variable,
    pub float: Option<Variable>,
}

#[derive(Clone, Copy)]
pub enum Content {
    Term(Term),
    Float(Float),
    Hole(Hole),
}

#[derive(Clone, Default)]
pub struct State {
    known: FxHashMap<Slot, Known>,
    /// The holes that are not filled, and the registers that hold them.
    pub open: Vec<Hole>,
    aliases: FxHashMap<Slot, Hole>,
    /// The variables that are in the worker's nursery, unbound, and without waiters.
    pub free: u64,
    /// Whether the reduction may still be given up, as nothing has been bound or started.
    pub is_restartable: bool,
    /// Whether arithmetic may be taken to be on floats.
    pub is_guessing: bool,
    /// What registers held before that, if the body has reused them.
    pub overwritten: FxHashMap<Slot, Value>,
    /// Whether some test may have had to wait.
    pub may_wait: bool,
    pub is_cold: bool,
}

impl Known {
    pub const INT: Known = Known::Int(Bounds::ANY);
    const UNBOXED: Known = Known::Float { is_boxed: false };

    pub fn bounds(self) -> Option<Bounds> {
        match self {
            Known::Int(bounds) => Some(bounds),
            Known::Word(word) if word.is(Tag::Int) => Some(Bounds::only(word.as_int())),
            _ => None,
        }
    }

    pub fn is_value(self) -> bool {
        !matches!(self, Known::Nothing | Known::Free(_) | Known::Tail(_) | Known::Raw(_))
    }

    pub fn is_int(self) -> bool {
        self.bounds().is_some()
    }

    fn or(self, other: Known) -> Known {
        match (self, other) {
            _ if self == other => self,
            (Known::Float { .. }, Known::Float { .. }) => Known::UNBOXED,
            _ if !self.is_value() || !other.is_value() => Known::Nothing,
            _ if let Some((a, b)) = self.bounds().zip(other.bounds()) => Known::Int(a.or(b)),
            _ => Known::Bound,
        }
    }
}

impl Term {
    pub fn unknown(value: Value) -> Term {
        Term { value, known: Known::Nothing }
    }
}

impl Content {
    pub fn hole(self) -> Option<Hole> {
        if let Content::Hole(hole) = self { Some(hole) } else { None }
    }

    pub fn term(self) -> Option<Term> {
        if let Content::Term(term) = self { Some(term) } else { None }
    }

    pub fn float(self) -> Option<Float> {
        if let Content::Float(float) = self { Some(float) } else { None }
    }

    pub fn term_mut(&mut self) -> Option<&mut Term> {
        if let Content::Term(term) = self { Some(term) } else { None }
    }

    /// The values of the arguments that are not holes.
    pub fn values(args: &[Content]) -> Vec<Value> {
        args.iter()
            .filter_map(|arg| arg.term().map(|term| term.value).or(arg.float().map(|float| float.value)))
            .collect()
    }
}

impl State {
    /// Keeps what also holds on another path to the same place.
    pub fn join(&mut self, other: &State) {
        assert_eq!(self.open, other.open, "paths that meet have filled the same holes");
        self.known.retain(|slot, known| other.known.get(slot).map(|other| *known = known.or(*other)).is_some());
        self.aliases.retain(|slot, _| other.aliases.contains_key(slot));
        self.is_restartable &= other.is_restartable && self.overwritten == other.overwritten;
        self.overwritten.extend(&other.overwritten);
        self.free &= other.free;
        self.may_wait |= other.may_wait;
        self.is_cold &= other.is_cold;
    }

    pub fn has_unboxed(&self) -> bool {
        self.known.values().any(|&known| known == Known::UNBOXED)
    }

    /// The slots whose floats need a box before this path can become the `joined` one.
    pub fn lacking_boxes(&self, joined: &State) -> Vec<Slot> {
        let is_word = |slot| joined.known.get(slot).is_some_and(|&known| known != Known::UNBOXED);
        self.known.iter().filter(|&(slot, &known)| known == Known::UNBOXED && is_word(slot)).map(|it| *it.0).collect()
    }

    /// Whether this is a free variable. Afterwards it is not.
    pub fn take_free(&mut self, known: Known) -> bool {
        let bit = if let Known::Free(bit) = known { self.free & bit } else { 0 };
        self.free ^= bit;
        bit != 0
    }

    /// The state of a callee that is inlined here.
    pub fn for_callee(&self, is_guessing: bool) -> State {
        State { open: self.open.clone(), is_restartable: true, is_guessing, is_cold: self.is_cold, ..State::default() }
    }
}

impl Translator<'_, '_> {
    fn register(&mut self, slot: Slot) -> Variable {
        *self.reduction.registers.entry(slot).or_insert_with(|| self.emit.declare_var(I64))
    }

    fn float_register(&mut self, slot: Slot) -> Variable {
        *self.reduction.float_registers.entry(slot).or_insert_with(|| self.emit.declare_var(F64))
    }

    fn constant(&self, slot: Slot) -> Option<TermWord> {
        usize::try_from(!slot.0).ok().map(|index| self.unit.code.constants[index])
    }

    pub(super) fn known(&self, slot: Slot) -> Known {
        match self.constant(slot) {
            Some(constant) if constant.is_float() => Known::Float { is_boxed: true },
            Some(constant) => Known::Word(constant.word()),
            None => self.state.known.get(&slot).copied().unwrap_or(Known::Nothing),
        }
    }

    /// The float that a slot is known to hold.
    pub(super) fn float(&mut self, slot: Slot) -> Option<Float> {
        let Known::Float { is_boxed } = self.known(slot) else { return None };
        if let Some(constant) = self.constant(slot) {
            let value = self.emit.ins().f64const(constant.float()?);
            return Some(Float { value, word: Some(self.emit.word(constant.word())) });
        }
        let register = self.float_register(slot);
        Some(Float { value: self.emit.use_var(register), word: is_boxed.then(|| self.word_in(slot)) })
    }

    pub(super) fn learn(&mut self, slot: Slot, known: Known) {
        self.state.known.insert(slot, known);
    }

    pub(super) fn content(&mut self, slot: Slot) -> Content {
        if let Some(&hole) = self.state.aliases.get(&slot) {
            return Content::Hole(hole);
        }
        if let Some(float) = self.float(slot) {
            return Content::Float(float);
        }
        if let Known::Raw(cell) = self.known(slot) {
            let content = self.word_in(slot);
            let term = Term::unknown(self.term_at(cell, content));
            self.refine(slot, term);
        }
        Content::Term(Term { value: self.word_in(slot), known: self.known(slot) })
    }

    /// The word in a slot that has no hole. It may be raw.
    pub(super) fn word_in(&mut self, slot: Slot) -> Value {
        if let Known::Word(word) = self.known(slot) {
            return self.emit.word(word);
        }
        let register = self.register(slot);
        self.emit.use_var(register)
    }

    /// The word in a slot, or else its float. A restart makes that a new box, so that the old one need not keep a register.
    pub(super) fn value_in(&mut self, slot: Slot) -> Value {
        self.float(slot).map_or_else(|| self.word_in(slot), |float| float.value)
    }

    /// Before a jump, as paths that meet may have loaded different cells.
    pub(super) fn leave_nothing_raw(&mut self) {
        let raw: Vec<_> = self.state.known.iter().filter(|it| matches!(it.1, Known::Raw(_))).map(|it| *it.0).collect();
        raw.into_iter().for_each(|slot| _ = self.content(slot));
    }

    pub(super) fn read(&mut self, slot: Slot) -> Term {
        let content = self.content(slot);
        let term = self.term(content);
        if let Content::Float(Float { value, word: None }) = content {
            self.refine_float(slot, Float { value, word: Some(term.value) });
        }
        term
    }

    pub(super) fn term(&mut self, content: Content) -> Term {
        match content {
            Content::Term(term) => term,
            Content::Float(Float { value, word }) => {
                Term { value: word.unwrap_or_else(|| self.emit.boxed(value)), known: Known::Bound }
            }
            Content::Hole(hole) => Term::unknown(self.make_real(hole).unwrap_or_else(|| self.word_of(hole))),
        }
    }

    /// Fills a hole with a new variable, and returns that, unless it is filled already.
    pub(super) fn make_real(&mut self, hole: Hole) -> Option<Value> {
        let variable = self.state.open.contains(&hole).then(|| self.emit.variable())?;
        self.fill(hole, Content::Term(Term::unknown(variable)));
        Some(variable)
    }

    /// Puts another term in a register.
    pub(super) fn put(&mut self, slot: Slot, content: Content) {
        if self.is_argument(slot)
            && self.reduction.registers.contains_key(&slot)
            && !self.state.aliases.contains_key(&slot)
        {
            let before = self.value_in(slot);
            self.state.overwritten.entry(slot).or_insert(before);
        }
        self.hold(slot, content);
    }

    fn hold(&mut self, slot: Slot, content: Content) {
        match content {
            Content::Term(term) => self.refine(slot, term),
            Content::Float(float) => self.refine_float(slot, float),
            Content::Hole(hole) => {
                self.state.known.remove(&slot);
                self.state.aliases.insert(slot, hole);
            }
        }
    }

    pub(super) fn write(&mut self, slot: Slot, value: Value, known: Known) {
        self.put(slot, Content::Term(Term { value, known }));
    }

    /// Puts a word in a register that stands for the same term as before.
    pub(super) fn refine(&mut self, slot: Slot, term: Term) {
        let register = self.register(slot);
        self.emit.def_var(register, term.value);
        self.state.aliases.remove(&slot);
        self.learn(slot, term.known);
    }

    pub(super) fn refine_float(&mut self, slot: Slot, Float { value, word }: Float) {
        let (register, float_register) = (self.register(slot), self.float_register(slot));
        word.into_iter().for_each(|word| self.emit.def_var(register, word));
        self.emit.def_var(float_register, value);
        self.state.aliases.remove(&slot);
        self.learn(slot, Known::Float { is_boxed: word.is_some() });
    }

    /// Marks a new variable as free. After 64 of them in one function, none counts as free.
    pub(super) fn new_free(&mut self) -> Known {
        let bit = 1u64.checked_shl(self.frees).unwrap_or(0);
        self.frees += 1;
        self.state.free |= bit;
        Known::Free(bit)
    }

    pub(super) fn new_hole(&mut self) -> Hole {
        let hole = Hole(self.holes.len());
        self.holes.push(Filling { word: self.emit.declare_var(I64), float: None });
        self.state.open.push(hole);
        hole
    }

    pub(super) fn fill(&mut self, hole: Hole, content: Content) {
        let content = self.store_in(hole, content);
        self.state.open.retain(|&other| other != hole);
        let slots: Vec<_> = self.state.aliases.iter().filter(|alias| *alias.1 == hole).map(|alias| *alias.0).collect();
        slots.into_iter().for_each(|slot| self.hold(slot, content));
    }
}
