//! The general cases of tests and arithmetic, for the bytecode and for native code.

use std::cmp::Ordering;

use daigo_lang::program::{Kind, Relation};
use daigo_lang::{Number, Shape, TermView, atom};
use daigo_term::Revisits;
use daigo_term::arithmetic::{self, Dialect, Fault, Stall};
use daigo_term::word::Tag;
use rustc_hash::FxHashMap;

use crate::compile::feedback::Feedback;
use crate::compile::op::{Application, Arithmetic, Operands};
use crate::heap::{Allocator, HeapTerm, TermWord, decompose, order, sequence};
use crate::primitive::{self, Inputs, Shortcut};
use crate::schedule::Worker;

pub enum Verdict {
    Yes,
    No,
    /// The variables that it depends on have been added to the worker's waits.
    Unbound,
}

impl Verdict {
    pub fn of(holds: bool) -> Verdict {
        if holds { Verdict::Yes } else { Verdict::No }
    }

    pub fn negated(self) -> Verdict {
        match self {
            Verdict::Yes => Verdict::No,
            Verdict::No => Verdict::Yes,
            Verdict::Unbound => Verdict::Unbound,
        }
    }
}

#[inline(always)]
pub fn kind_of(term: TermWord) -> Option<Kind> {
    Some(match term.tag() {
        Tag::Int => Kind::INTEGER,
        Tag::List | Tag::Struct => Kind::COMPOUND,
        Tag::Atom if term.as_dollar().is_some() => Kind::DOLLAR,
        Tag::Atom if term == TermWord::atom(atom::VECTOR) => Kind::COMPOUND,
        Tag::Atom => Kind::ATOM,
        Tag::Boxed if term.is_float() => Kind::FLOAT,
        Tag::Boxed if term.is_string() => Kind::STRING,
        Tag::Boxed => Kind::INTEGER,
        _ => return None,
    })
}

/// The values of two resolved operands. A fault in one takes precedence over a wait for the other.
#[inline(always)]
fn numbers(
    worker: &mut Worker,
    a: TermWord,
    b: TermWord,
    operands: Operands,
    feedback: &Feedback,
) -> Result<(Number, Number), Verdict> {
    let max_bytes = worker.largest_object();
    let value = |word: TermWord| match word.tag() {
        Tag::Int => Ok(Number::Int(word.as_int())),
        Tag::Ref => Err(Stall::Unbound(word)),
        _ if operands == Operands::Integers && kind_of(word) != Some(Kind::INTEGER) => {
            Err(Stall::Fault(not_integer(word)))
        }
        Tag::Boxed if !word.is_string() => Ok(word.unbox()),
        _ if operands == Operands::Expressions => arithmetic::evaluate(HeapTerm::new(word), Dialect::Ghc, max_bytes)
            .map_err(|stall| match stall {
                Stall::Unbound(variable) => Stall::Unbound(variable.0),
                Stall::Fault(fault) => Stall::Fault(fault),
            }),
        _ => Err(Stall::Fault(Fault::NotEvaluable(None))),
    };
    match (value(a), value(b)) {
        (Ok(a), Ok(b)) => {
            feedback.note(&a, &b);
            Ok((a, b))
        }
        (Err(Stall::Fault(fault)), _) | (_, Err(Stall::Fault(fault))) => {
            worker.fault = Some(fault);
            Err(Verdict::No)
        }
        (Err(Stall::Unbound(variable)), _) | (_, Err(Stall::Unbound(variable))) => {
            worker.wait_for(variable);
            Err(Verdict::Unbound)
        }
    }
}

#[cold]
fn not_integer(word: TermWord) -> Fault {
    Fault::NotInteger(arithmetic::subject(HeapTerm::new(word)))
}

#[inline(always)]
pub fn apply(
    worker: &mut Worker,
    application: &Application,
    inputs: &mut Inputs,
    store: impl FnOnce(TermWord),
) -> Verdict {
    let waits = worker.waits.len();
    let shortcut = match application.shortcut {
        Some(Shortcut::Element(name)) => sequence::try_element(inputs[0], inputs[1], name),
        Some(Shortcut::Update) => worker.heap.try_update(inputs[0], inputs[1], inputs[2]),
        Some(Shortcut::Argument) | None => None,
    };
    match shortcut.or_else(|| primitive::apply(worker, application, inputs)).map(store) {
        Some(()) => Verdict::Yes,
        None if worker.waits.len() > waits => Verdict::Unbound,
        None => Verdict::No,
    }
}

#[inline(never)]
pub fn arithmetic(
    worker: &mut Worker,
    step: &Arithmetic,
    a: TermWord,
    b: TermWord,
    store: impl FnOnce(TermWord),
) -> Verdict {
    match numbers(worker, a, b, step.operands, &step.feedback)
        .map(|(a, b)| step.function.apply(&a, &b, worker.largest_object()))
    {
        Ok(Ok(result)) => {
            store(worker.heap.number(&result));
            Verdict::Yes
        }
        Ok(Err(fault)) => {
            worker.fault = Some(fault);
            Verdict::No
        }
        Err(verdict) => verdict,
    }
}

#[inline(never)]
pub fn compare(
    worker: &mut Worker,
    a: TermWord,
    b: TermWord,
    operands: Operands,
    feedback: &Feedback,
    ordering: &mut Ordering,
) -> Verdict {
    match numbers(worker, a, b, operands, feedback) {
        Ok((a, b)) => {
            *ordering = arithmetic::compare(&a, &b);
            Verdict::Yes
        }
        Err(verdict) => verdict,
    }
}

#[inline(never)]
pub fn order(worker: &mut Worker, relation: Relation, a: TermWord, b: TermWord) -> Verdict {
    match order::compare(a, b) {
        Ok(ordering) => Verdict::of(relation.holds(ordering)),
        Err((a, b)) => {
            [a, b].into_iter().for_each(|term| worker.wait_for(term));
            Verdict::Unbound
        }
    }
}

/// Whether two terms are the same, if the variables in the list `own` may stand for anything.
#[inline(never)]
pub fn same(worker: &mut Worker, a: TermWord, b: TermWord, own: TermWord) -> Verdict {
    order::try_equal(a, b).map_or_else(|| same_on_trial(worker, a, b, own), Verdict::of)
}

/// Unifies on trial, with the bindings on the side. Only those of the variables in the list `own` are allowed.
#[inline(never)]
fn same_on_trial(worker: &mut Worker, a: TermWord, b: TermWord, own: TermWord) -> Verdict {
    let own = HeapTerm::new(own).elements().unwrap_or_default();
    let is_own =
        |word: TermWord| own.iter().any(|variable| variable.shape() == Shape::Var(word.address()) && word.is(Tag::Ref));
    let waits_before = worker.waits.len();
    let (mut next, mut pending) = (Some((a, b)), Vec::new());
    let (mut trial, mut revisits) = (FxHashMap::default(), Revisits::default());
    while let Some((a, b)) = next.take().or_else(|| pending.pop()) {
        let [a, b] = [a, b].map(|word| {
            let mut word = word.resolve();
            while word.is(Tag::Ref)
                && let Some(&value) = trial.get(&word)
            {
                word = value;
            }
            word
        });
        let (a, b) = if is_own(b) || !a.is(Tag::Ref) { (b, a) } else { (a, b) };
        if a == b {
        } else if a.is(Tag::Ref) {
            trial.insert(a, b);
            worker.waits.extend([a, b].into_iter().filter(|_| !is_own(a)).filter_map(TermWord::variable));
        } else if !decompose(a, b, &mut pending, &mut revisits) {
            worker.waits.truncate(waits_before);
            return Verdict::No;
        }
    }
    worker.clock.charge(revisits.steps());
    if worker.waits.len() > waits_before { Verdict::Unbound } else { Verdict::Yes }
}
