//! Why a built-in neither succeeds nor fails.

use daigo_lang::program::Indicator;
use daigo_lang::{Atom, Diagnostic, Number, atom};
use daigo_term::arithmetic;
use daigo_term::word::Word;

use crate::Build;

/// The first are ISO's classes of error, each with its culprit.
#[derive(Clone)]
pub enum Fault<T> {
    Instantiation,
    Uninstantiation(T),
    Type(&'static str, T),
    Domain(&'static str, T),
    Existence(&'static str, T),
    Permission(&'static (&'static str, &'static str), T),
    Representation(&'static str),
    Evaluation(&'static str),
    Resource(&'static str),
    Syntax(Atom),
    System(Atom),
    Format(Atom),
    Arithmetic(arithmetic::Fault),
    /// With the functor.
    Undefined(Word),
    /// What `throw/1` was given.
    Ball(T),
    /// A ball that a catcher did not want. It is still to be blamed on the goal that threw it.
    Rethrown(T),
    /// Nothing has been done, and the engine allows nothing until this branch is the leftmost.
    Turn,
    /// The program ends with this status.
    Halt(u8),
}

impl<T: Copy> Fault<T> {
    pub const MEMORY: Fault<T> = Fault::Resource("memory");

    /// The term to throw, for the predicate with this functor.
    pub fn ball(self, heap: &mut impl Build<Term = T>, raiser: Option<Word>) -> T {
        let atom = |name| heap.constant(Word::atom(Atom::new(name)));
        let (name, args) = match self {
            Fault::Ball(ball) | Fault::Rethrown(ball) => return ball,
            Fault::Arithmetic(fault) => return Fault::of_arithmetic(fault, heap).ball(heap, raiser),
            Fault::Instantiation => ("instantiation_error", vec![]),
            Fault::Uninstantiation(culprit) => ("uninstantiation_error", vec![culprit]),
            Fault::Type(kind, culprit) => ("type_error", vec![atom(kind), culprit]),
            Fault::Domain(kind, culprit) => ("domain_error", vec![atom(kind), culprit]),
            Fault::Existence(kind, culprit) => ("existence_error", vec![atom(kind), culprit]),
            Fault::Permission(&(action, kind), culprit) => {
                ("permission_error", vec![atom(action), atom(kind), culprit])
            }
            Fault::Representation(limit) => ("representation_error", vec![atom(limit)]),
            Fault::Evaluation(kind) => ("evaluation_error", vec![atom(kind)]),
            Fault::Resource(kind) => ("resource_error", vec![atom(kind)]),
            Fault::Syntax(message) => ("syntax_error", vec![heap.constant(Word::atom(message))]),
            Fault::System(message) => ("system_error", vec![heap.constant(Word::atom(message))]),
            Fault::Format(message) => ("format", vec![heap.constant(Word::atom(message))]),
            Fault::Undefined(functor) => ("existence_error", vec![atom("procedure"), indicator(heap, functor)]),
            Fault::Turn | Fault::Halt(_) => unreachable!("the engine deals with these"),
        };
        let formal = heap.compound(Atom::new(name), &args);
        let context = match raiser {
            Some(raiser) => {
                let args = [indicator(heap, raiser), heap.variable()];
                heap.compound(Atom::new("context"), &args)
            }
            None => heap.variable(),
        };
        heap.compound(atom::ERROR, &[formal, context])
    }

    fn of_arithmetic(fault: arithmetic::Fault, heap: &mut impl Build<Term = T>) -> Fault<T> {
        use arithmetic::Fault::*;
        match fault {
            ZeroDivisor => Fault::Evaluation("zero_divisor"),
            Undefined(_) => Fault::Evaluation("undefined"),
            FloatOverflow => Fault::Evaluation("float_overflow"),
            NeedsIntegers(_, x) => Fault::Type("integer", heap.number(&Number::Float(x))),
            NeedsFloat(n) => Fault::Type("float", heap.number(&Number::Int(n))),
            NotEvaluable(it) | NotInteger(it) => {
                let culprit = it.map_or(Word::NIL, |Indicator { name, arity }| Word::functor(name.index(), arity));
                Fault::Type("evaluable", indicator(heap, culprit))
            }
            Cyclic => Fault::Representation("acyclic_term"),
            TooLarge => Fault::MEMORY,
        }
    }
}

/// A store that cannot be read.
impl<T> From<Box<Diagnostic>> for Fault<T> {
    fn from(error: Box<Diagnostic>) -> Fault<T> {
        Fault::System(Atom::new(&error.message))
    }
}

/// `Name/Arity`
fn indicator<B: Build>(heap: &mut B, functor: Word) -> B::Term {
    let parts = [heap.constant(Word::functor(functor.name(), 0)), heap.number(&Number::Int(functor.arity() as i64))];
    heap.compound(atom::SLASH, &parts)
}
