//! The functions that one procedure may be compiled to.

use std::sync::atomic::{AtomicU32, AtomicUsize};

use daigo_term::word::Word;

use super::{MAX_ARITY, MAX_OPS, MAX_WORDS};
use crate::compile::op::{Op, Operand, Slot, arithmetic_ops};
use crate::compile::{Code, Procedure};
use crate::heap::ProcedureId;

/// The most results of a function. More would multiply the variants, and would not fit the registers.
const MAX_RESULTS: usize = 3;

/// A function takes the heap's top and limit and the arguments that are not results. It returns the top, the limit and
/// the results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub arity: usize,
    /// A bit for each argument that would be a new variable. The function returns the term that it would be bound to,
    /// and makes the variable only if that is not known by then.
    pub results: u64,
    /// A bit for each input that is an unboxed float, and for each result that may be one. These come after the words.
    pub floats: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub procedure: ProcedureId,
    pub shape: Shape,
    pub guess: Guess,
}

/// What a variant takes its numbers for. When that is wrong, it *restarts* the reduction in a variant further down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Guess {
    /// Floats where arithmetic had met them when the variant was compiled, and else small integers. All calls start here.
    First,
    /// Small integers, after a first guess of floats.
    Integers,
    /// As the first guess, if that had no floats and some have been met since. Else it is the general variant.
    Floats,
    /// The *general* variant, which takes any operands.
    Nothing,
}

/// Calls go through this until they can be direct.
#[repr(C)]
pub struct Variant {
    /// The function, or a stub of the same shape that runs the bytecode.
    pub code: AtomicUsize,
    pub heat: AtomicU32,
    pub key: Key,
}

impl Shape {
    pub fn is_result(self, index: usize) -> bool {
        self.results >> index & 1 != 0
    }

    pub fn is_float(self, index: usize) -> bool {
        self.floats >> index & 1 != 0
    }

    /// The same with a box around each input.
    pub fn boxed(self) -> Shape {
        Shape { floats: self.floats & self.results, ..self }
    }

    pub fn inputs(self) -> impl Iterator<Item = usize> {
        (0..self.arity).filter(move |&index| !self.is_result(index))
    }

    pub fn outputs(self) -> impl Iterator<Item = usize> {
        (0..self.arity).filter(move |&index| self.is_result(index))
    }
}

impl Key {
    /// The variant that runs a goal record.
    pub fn plain(code: &Code, procedure: ProcedureId) -> Key {
        Key {
            procedure,
            shape: Shape { arity: code.procedure(procedure).arity, results: 0, floats: 0 },
            guess: Guess::First,
        }
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
pub fn is_compilable(code: &Code, procedure: &Procedure) -> bool {
    use Op::*;
    let fits = |op: &Op| match op {
        Spawn { args, .. } | Defer { args, .. } => args.len() <= MAX_ARITY,
        Call { procedure, .. } => code.procedure(*procedure).arity <= MAX_ARITY,
        IfStruct { functor, .. } => functor.arity() <= MAX_ARITY,
        Primitive { .. } | Enter | Commit { .. } | Name { .. } => false,
        IfList { .. } | IfConstant { .. } | Switch { .. } | IfKind { .. } | IfSame { .. } | IfDiffer { .. } => true,
        IfCompare { .. } | IfOrder { .. } | IfWaiting { .. } | Goto { .. } | Forget { .. } | arithmetic_ops!(_) => true,
        Function { .. } | Move { .. } | Variable { .. } | Cons { .. } | Struct { .. } | Unify { .. } => true,
        Send { .. } | Proceed | Suspend { .. } | NoMatch { .. } | Raise { .. } => true,
    };
    procedure.ops.len() <= MAX_OPS
        && procedure.arity <= MAX_ARITY
        && procedure.ops.iter().map(Op::words).sum::<usize>() <= MAX_WORDS
        && procedure.ops.iter().all(fits)
}

/// The arguments that may be results: those that the procedure only unifies or passes on. One that gets a term with a
/// new variable in it is left out, as what follows binds that in place, and need not return.
pub fn possible_results(procedure: &Procedure) -> u64 {
    let mut results = (0..procedure.arity).fold(0, |bits, index| bits | 1 << index);
    let mut exclude =
        |slot: Slot| results &= !u32::try_from(slot.0).ok().and_then(|it| 1u64.checked_shl(it)).unwrap_or(0);
    let mut has_variable = false;
    for op in procedure.ops.iter() {
        op.for_each_inspected(&mut exclude);
        let is_fresh = |operand: &Operand| operand.fresh;
        match op {
            Op::Cons { head, tail, .. } => has_variable |= [head, tail].into_iter().any(is_fresh),
            Op::Struct { args, .. } => has_variable |= args.iter().any(is_fresh),
            Op::Unify { a, .. } if has_variable => exclude(*a),
            Op::Send { stream, .. } => exclude(*stream),
            _ => {}
        }
        has_variable &= matches!(op, Op::Cons { .. } | Op::Struct { .. });
    }
    results
}

/// Of the arguments that could be results, those that are.
pub fn choose_results(candidates: impl Iterator<Item = usize>) -> u64 {
    candidates.take(MAX_RESULTS).fold(0, |bits, index| bits | 1 << index)
}

/// Whether a key of a `Switch` is a structure's.
pub fn is_functor(key: Word) -> bool {
    key.is(daigo_term::word::Tag::Atom) && key.as_dollar().is_none() && key.arity() > 0
}
