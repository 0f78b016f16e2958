//! Floats that pass from goal to goal without a box.
//!
//! A caller that has a float in a register calls a variant that takes it so. A result that a later goal computes with
//! comes back as two values: a word, and a float that counts only if the word is [`UNBOXED`]. So the callee is free to
//! give any other term, or a variable.

use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_term::word::{Tag, Word};

use super::goals::Goal;
use super::state::{Content, Float, Hole, Term};
use super::{Label, Odds, Translator};
use crate::compile::op::{Op, Slot};
use crate::heap::ProcedureId;
use crate::native::variant::is_compilable;

/// No term has this tag.
const UNBOXED: Word = Word::pointer(Tag::Moved, 0);

/// Through how many calls an argument is followed to the arithmetic that uses it.
const DEPTH: usize = 2;

impl Translator<'_, '_> {
    /// A bit for each argument that has been a float in the procedure's arithmetic, or in that of its goals.
    fn float_inputs(&mut self, procedure: ProcedureId) -> u64 {
        self.float_inputs_within(procedure, DEPTH)
    }

    fn float_inputs_within(&mut self, procedure: ProcedureId, depth: usize) -> u64 {
        if let Some(&bits) = self.float_inputs.get(&(procedure, depth)) {
            return bits;
        }
        let (code, mut floats) = (self.unit.code, Vec::new());
        let callee = code.procedure(procedure);
        let ops = if is_compilable(code, callee) { &*callee.ops } else { &[] };
        for (at, op) in ops.iter().enumerate() {
            let (goal, args) = match *op {
                Op::Spawn { header, ref args } if depth > 0 => (header.name(), args.iter().map(|it| it.slot).collect()),
                Op::Call { procedure, .. } if depth > 0 => {
                    (procedure, sources(&ops[..=at], code.procedure(procedure).arity))
                }
                _ => {
                    floats.extend(op.float_operands());
                    continue;
                }
            };
            let bits = self.float_inputs_within(goal, depth - 1);
            floats.extend(args.into_iter().zip(0..).filter(|(_, index)| bits >> index & 1 != 0).map(|it| it.0));
        }
        let arguments = floats.into_iter().filter(|slot| (0..callee.arity as i32).contains(&slot.0));
        let bits = arguments.fold(0, |bits, slot| bits | 1 << slot.0);
        self.float_inputs.insert((procedure, depth), bits);
        bits
    }

    /// Lets the new variables that these goals compute with be filled with unboxed floats.
    pub(super) fn expect_floats(&mut self, goals: &[Goal]) {
        for goal in goals {
            let bits = self.float_inputs(goal.procedure);
            for (index, arg) in goal.args.iter().enumerate() {
                let is_new = |hole: &Hole| self.state.open.contains(hole) && !self.reduction.results.contains(hole);
                if let Some(hole) = arg.hole().filter(is_new).filter(|_| bits >> index & 1 != 0) {
                    self.allow_float(hole);
                }
            }
        }
    }

    /// A bit for each input of a goal that is passed without a box. A float that has one keeps it if it is only stored.
    /// An unknown term is opened here if the callee computes with it, so that a loop's first round is like the others.
    pub(super) fn unboxed_inputs(&mut self, goal: &Goal) -> u64 {
        let computed = self.float_inputs(goal.procedure);
        let is_unboxed = |&index: &usize| match (goal.args[index], computed >> index & 1 != 0) {
            (Content::Term(term), is_computed) => {
                is_computed
                    && !term.known.is_value()
                    && self.state.is_guessing
                    && goal.procedure != self.unit.key.procedure
            }
            (Content::Float(float), is_computed) => is_computed || float.word.is_none(),
            (Content::Hole(hole), is_computed) => {
                is_computed && self.allows_float(hole) && !self.state.open.contains(&hole)
            }
        };
        let bits = (0..goal.args.len()).filter(is_unboxed).fold(0, |bits, index| bits | 1 << index);
        if bits != 0 && self.unit.linker.admits(goal.procedure, bits) { bits } else { 0 }
    }

    pub(super) fn allow_float(&mut self, hole: Hole) {
        self.holes[hole.0].float.get_or_insert_with(|| self.emit.declare_var(F64));
    }

    pub(super) fn allows_float(&self, hole: Hole) -> bool {
        self.holes[hole.0].float.is_some()
    }

    /// Sets the variables of a hole. Returns what its registers are to hold.
    pub(super) fn store_in(&mut self, hole: Hole, content: Content) -> Content {
        let (variables, is_unboxed) = (self.holes[hole.0], self.allows_float(hole) && content.float().is_some());
        let content = if is_unboxed { content } else { Content::Term(self.term(content)) };
        let word = content.term().map_or_else(|| self.emit.word(UNBOXED), |term| term.value);
        self.emit.def_var(variables.word, word);
        if let Some(variable) = variables.float {
            let value = content.float().map_or_else(|| self.emit.ins().f64const(0.0), |float| float.value);
            self.emit.def_var(variable, value);
        }
        content
    }

    /// The term in a hole that is filled.
    pub(super) fn word_of(&mut self, hole: Hole) -> Value {
        let (variables, mut done) = (self.holes[hole.0], Label::default());
        let word = self.emit.use_var(variables.word);
        if let Some(float) = variables.float {
            let is_unboxed = self.emit.equals(word, UNBOXED);
            self.when(is_unboxed, Odds::Even, |this| {
                let float = this.emit.use_var(float);
                let word = this.emit.boxed(float);
                done.jump(this.emit, &[word]);
            });
        }
        self.rejoin(&mut done, &[word])[0]
    }

    /// The float in a term, or in a hole that is filled.
    pub(super) fn float_of(&mut self, content: Content, other: &mut Label) -> Float {
        let value = match content {
            Content::Float(float) => float.value,
            Content::Term(term) => self.float_in_term(term, other),
            Content::Hole(hole) => self.float_in_hole(hole, other),
        };
        Float { value, word: None }
    }

    fn float_in_term(&mut self, term: Term, other: &mut Label) -> Value {
        let word = self.value_of(term, |this, _| other.jump(this.emit, &[]));
        self.unbox(word, other)
    }

    fn float_in_hole(&mut self, hole: Hole, other: &mut Label) -> Value {
        let (variables, mut done) = (self.holes[hole.0], Label::default());
        let word = self.emit.use_var(variables.word);
        let is_unboxed = self.emit.equals(word, UNBOXED);
        self.unless(is_unboxed, Odds::Rare, |this| {
            let value = this.float_in_term(Term::unknown(word), other);
            done.jump(this.emit, &[value]);
        });
        let value = self.emit.use_var(variables.float.expect("the hole allows a float"));
        self.rejoin(&mut done, &[value])[0]
    }
}

/// The registers from which the arguments of a call come. It is the last of `ops`.
fn sources(ops: &[Op], arity: usize) -> Vec<Slot> {
    let moves = ops.iter().rev().enumerate().map_while(|(back, op)| match op {
        Op::Call { count, moves, .. } if back == 0 => Some(&moves[..usize::from(*count)]),
        Op::Move { moves } => Some(&moves[..]),
        _ => None,
    });
    let mut sources: Vec<_> = (0..arity as i32).map(Slot).collect();
    for step in moves.flat_map(|moves| moves.iter().rev()) {
        sources.iter_mut().filter(|source| **source == step.to).for_each(|source| *source = step.from);
    }
    sources
}
