//! Arithmetic whose operands are known or guessed to be floats, and whose results are not boxed.
//!
//! Such instructions in a row form a *stretch*, which has no effect. If a guess is wrong, an operand is unbound or there
//! is a fault, the stretch is given up whole. The reduction then restarts, or, if it is too late for that, goes on from
//! the stretch's first instruction in a second copy of the code, which guesses no floats.
//!
//! A fault shows as a result that is not finite. Most functions pass that on, so a stretch has one check, at its end.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_lang::program::Relation;
use daigo_term::arithmetic::Function;
use daigo_term::word::Tag;

use super::bounds::Bounds;
use super::float::Gives;
use super::state::{Content, Float, Known, State, Term};
use super::{Label, Odds, Translator};
use crate::compile::feedback::{Feedback, Seen};
use crate::compile::op::{Arithmetic, Jump, Op, Operands, Slot, arithmetic_ops};

pub struct Stretch {
    start: usize,
    /// What was known there.
    state: State,
    given_up: Label,
    /// If these are finite, so are all its results.
    unchecked: Vec<Value>,
}

impl Translator<'_, '_> {
    /// Translates an instruction if it is on floats. Any other ends the stretch.
    pub(super) fn try_floats(&mut self, op: &Op) -> bool {
        match *op {
            arithmetic_ops!(ref step @ Arithmetic { a, b, operands, ref feedback, .. })
                if let Some(gives) = Gives::of(step.function)
                    && let Some(guesses) = self.guess([a, b], operands, feedback, gives) =>
            {
                self.float_arithmetic(step, gives, guesses);
            }
            Op::IfCompare { relation, operands, a, b, otherwise, ref feedback, .. }
                if let Some(guesses) = self.guess([a, b], operands, feedback, Gives::Operand) =>
            {
                self.compare_floats(relation, [a, b], guesses, otherwise);
            }
            _ => {
                self.end_stretch();
                return false;
            }
        }
        self.has_guessed |= !self.reduction.is_inlined;
        true
    }

    /// What to take the operands for, unless that is two integers.
    fn guess(&self, slots: [Slot; 2], operands: Operands, feedback: &Feedback, gives: Gives) -> Option<[Seen; 2]> {
        if !self.state.is_guessing || operands == Operands::Integers {
            return None;
        }
        let mut guesses = [0, 1].map(|index| match self.known(slots[index]) {
            Known::Float { .. } => Seen::Floats,
            known if known.is_int() => Seen::Integers,
            _ => feedback.operands()[index],
        });
        // Two integers would have another result, so one operand is held to be a float.
        if gives != Gives::AlwaysFloat && !guesses.contains(&Seen::Floats) {
            *guesses.iter_mut().find(|guess| guess.has_floats())? = Seen::Floats;
        }
        Some(guesses)
    }

    fn take_stretch(&mut self) -> Stretch {
        self.stretch.take().unwrap_or_else(|| {
            let (start, state) = (self.reduction.at, self.state.clone());
            Stretch { start, state, given_up: Label::default(), unchecked: Vec::new() }
        })
    }

    pub(super) fn end_stretch(&mut self) {
        let Some(Stretch { start, state, mut given_up, unchecked }) = self.stretch.take() else { return };
        // If only the sum overflows, the stretch is given up in vain, which changes no result.
        if !unchecked.is_empty() {
            let sum = self.sum(&unchecked);
            self.leave_unless_finite(sum, &mut given_up);
        }
        self.aside(given_up, state, |this| {
            this.state.is_guessing = false;
            if this.state.is_restartable { this.restart() } else { this.goto_index(start) }
        });
    }

    /// Adds in a tree, as the processor could not run far past a long chain.
    fn sum(&mut self, floats: &[Value]) -> Value {
        if let [only] = *floats {
            return only;
        }
        let (left, right) = floats.split_at(floats.len() / 2);
        let [left, right] = [left, right].map(|half| self.sum(half));
        self.emit.ins().fadd(left, right)
    }

    fn operands(&mut self, slots: [Slot; 2], guesses: [Seen; 2], must_be_exact: bool, other: &mut Label) -> [Value; 2] {
        let x = self.operand(slots[0], guesses[0], must_be_exact, other);
        [x, if slots[1] == slots[0] { x } else { self.operand(slots[1], guesses[1], must_be_exact, other) }]
    }

    fn operand(&mut self, slot: Slot, guess: Seen, must_be_exact: bool, other: &mut Label) -> Value {
        if let Some(float) = self.float(slot) {
            return float.value;
        }
        match guess {
            Seen::Floats => {
                let word = self.expect_tag(slot, Tag::Boxed, other);
                let value = self.open_box(word, other);
                self.refine_float(slot, Float { value, word: Some(word) });
                value
            }
            Seen::Integers => {
                if !self.known(slot).is_int() {
                    self.expect_tag(slot, Tag::Int, other);
                    self.learn(slot, Known::INT);
                }
                let Term { value, known } = self.read(slot);
                self.converted(value, known.bounds().unwrap_or(Bounds::ANY), must_be_exact, other)
            }
            Seen::Nothing | Seen::Both => {
                let word = self.bound(slot, |this, _| other.jump(this.emit, &[]));
                self.number_as_float(word, must_be_exact, other)
            }
        }
    }

    fn expect_tag(&mut self, slot: Slot, tag: Tag, other: &mut Label) -> Value {
        let other = std::cell::RefCell::new(other);
        let leave = |this: &mut Self| other.borrow_mut().jump(this.emit, &[]);
        self.expect(slot, |emit, word| emit.lacks(word, tag), Odds::Rare, leave, |this, _| leave(this))
    }

    fn float_arithmetic(
        &mut self,
        &Arithmetic { to, a, b, function, .. }: &Arithmetic,
        gives: Gives,
        guesses: [Seen; 2],
    ) {
        let mut stretch = self.take_stretch();
        let floats @ [x, y] = self.operands([a, b], guesses, gives == Gives::Operand, &mut stretch.given_up);
        let unboxed = |value| Content::Float(Float { value, word: None });
        let result = match gives {
            Gives::Float | Gives::AlwaysFloat => {
                let result = self.float_function(function, floats);
                stretch.unchecked.retain(|&it| it != x && (it != y || function == Function::Divide));
                stretch.unchecked.push(result);
                unboxed(result)
            }
            Gives::Integer => {
                Content::Term(Term { value: self.rounded(function, x, &mut stretch.given_up), known: Known::INT })
            }
            Gives::Operand => {
                let [low, high] = if function == Function::Min { [x, y] } else { [y, x] };
                let is_first = self.emit.ins().fcmp(FloatCC::LessThanOrEqual, low, high);
                if guesses == [Seen::Floats; 2] {
                    unboxed(self.emit.ins().select(is_first, x, y))
                } else {
                    let [first, second] = [a, b].map(|slot| self.read(slot).value);
                    Content::Term(Term { value: self.emit.ins().select(is_first, first, second), known: Known::Bound })
                }
            }
        };
        self.stretch = Some(stretch);
        // A stretch that is given up needs the registers that it started with, but a restart has its floats anyway.
        let is_kept = |arg: &Content| self.state.is_restartable && arg.float().is_some();
        if self.reduction.args.get(to.0 as usize).is_some_and(|arg| !is_kept(arg)) {
            self.end_stretch();
        }
        self.put(to, result);
    }

    fn compare_floats(&mut self, relation: Relation, slots: [Slot; 2], guesses: [Seen; 2], otherwise: Jump) {
        let mut stretch = self.take_stretch();
        let [x, y] = self.operands(slots, guesses, true, &mut stretch.given_up);
        self.stretch = Some(stretch);
        self.end_stretch();
        let holds = self.holds(relation, x, y);
        self.unless(holds, Odds::Even, |this| this.goto(otherwise));
    }
}
