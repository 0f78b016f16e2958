//! Why a built-in neither succeeds nor fails.

use daigo_lang::{Atom, Number, atom};
use daigo_term::arithmetic;
use daigo_term::word::{Tag, Word};

use crate::heap::{Heap, atom, functor};

pub type Done<T = bool> = Result<T, Fault>;

/// The first are ISO's classes of error, each with its culprit.
#[derive(Clone)]
pub enum Fault {
    Instantiation,
    Uninstantiation(Word),
    Type(&'static str, Word),
    Domain(&'static str, Word),
    Existence(&'static str, Word),
    Permission(&'static (&'static str, &'static str), Word),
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
    Ball(Word),
    /// A ball that a catcher did not want. It is still to be blamed on the goal that threw it.
    Rebound(Word),
    /// Nothing has been done, and nothing can be until this branch is the leftmost.
    Turn,
    Halt(u8),
}

pub const MEMORY: Fault = Fault::Resource("memory");

impl Fault {
    /// The dereferenced `found` is not of the kind that is needed.
    #[cold]
    pub fn expected(kind: &'static str, found: Word) -> Fault {
        if found.is(Tag::Ref) { Fault::Instantiation } else { Fault::Type(kind, found) }
    }

    /// The term to throw, for the predicate with this functor.
    pub fn ball(self, heap: &mut Heap, raiser: Option<Word>) -> Word {
        let (name, args) = match self {
            Fault::Ball(ball) | Fault::Rebound(ball) => return ball,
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
            Fault::Syntax(message) => ("syntax_error", vec![Word::atom(message)]),
            Fault::System(message) => ("system_error", vec![Word::atom(message)]),
            Fault::Format(message) => ("format", vec![Word::atom(message)]),
            Fault::Undefined(functor) => ("existence_error", vec![atom("procedure"), heap.indicator(functor)]),
            Fault::Turn | Fault::Halt(_) => unreachable!("the engine deals with these"),
        };
        let formal = heap.named(name, &args);
        let context = match raiser {
            Some(raiser) => {
                let args = [heap.indicator(raiser), heap.variable()];
                heap.named("context", &args)
            }
            None => heap.variable(),
        };
        heap.compound(atom::ERROR, &[formal, context])
    }

    fn of_arithmetic(fault: arithmetic::Fault, heap: &mut Heap) -> Fault {
        use arithmetic::Fault::*;
        match fault {
            ZeroDivisor => Fault::Evaluation("zero_divisor"),
            Undefined(_) => Fault::Evaluation("undefined"),
            FloatOverflow => Fault::Evaluation("float_overflow"),
            NeedsIntegers(_, x) => Fault::Type("integer", heap.number(&Number::Float(x))),
            NeedsFloat(n) => Fault::Type("float", heap.number(&Number::Int(n))),
            NotEvaluable(it) | NotInteger(it) => {
                let culprit = it.map_or(Word::NIL, |it| functor(it.name.name(), it.arity));
                Fault::Type("evaluable", heap.indicator(culprit))
            }
            Cyclic => Fault::Representation("acyclic_term"),
            TooLarge => MEMORY,
        }
    }
}
