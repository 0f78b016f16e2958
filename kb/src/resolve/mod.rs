//! One step of resolution, for every engine that searches.
//!
//! A goal means the knowledge base's relation, or else a `builtin`, or else a predicate of `library.pl`. The library's
//! own goals look in the opposite order, so that a user's definition cannot change what it does.

mod builtin;
mod lists;
mod message;
mod proof;
mod system;
mod terms;
mod text;

use std::sync::Arc;

pub use builtin::Builtin;
use daigo_lang::{Diagnostic, MAX_ARITY, TermView};
use daigo_term::flatten;
pub use message::{CONSTRAINT_HINT, WIDTH, advice, expected, missing, shown, side_effect, undefined};
pub use proof::{Caller, Proof, ProofStep, clauses_used};
pub use system::{Constraint, Meaning, goal_arguments, left_out, meaning, public};

use crate::clause::{Body, Clause, Cursor, Encoder, Place, Texts, Values, control, is_control};
use crate::relation::Relation;
use crate::term::{Heap, Symbol, Unifier};
use crate::{Fallible, Knowledge};

#[derive(Clone, Copy)]
pub struct Goal<T> {
    pub term: T,
    pub caller: Caller,
    /// The steps so far, newest first, if anyone has asked for them.
    pub history: Option<T>,
}

/// What is left to prove of a goal, under the unifier's new bindings.
pub struct Resolvent<T> {
    /// That of the goals of the body.
    pub caller: Caller,
    pub body: Body<T>,
    pub history: Option<T>,
}

pub enum Attempt<'k, T> {
    Failed,
    Resolved(Resolvent<T>),
    /// Each of these is to be given to [`Unifier::resolve`].
    Clauses(&'k Arc<Relation>),
}

impl<H: Heap> Unifier<H> {
    /// Runs a built-in, or finds the clauses of any other goal. A control construct is taken as `call/1` of it.
    #[inline]
    pub fn attempt<'k>(&mut self, knowledge: &'k Knowledge, goal: &Goal<H::Term>) -> Fallible<Attempt<'k, H::Term>> {
        let (term, functor) = self.walk(goal.term);
        let builtin = match meaning(knowledge, functor, goal.caller.in_library) {
            Meaning::Relation(relation) | Meaning::Library(relation) => return Ok(Attempt::Clauses(relation)),
            Meaning::Builtin(builtin) => builtin,
            Meaning::Call => return self.call(term, goal).map(Attempt::Resolved),
            Meaning::Control => return self.call_body(term, goal).map(Attempt::Resolved),
            Meaning::Constraint(_) | Meaning::Unavailable(_) | Meaning::Undefined => {
                return Err(self.uncallable(knowledge, term).into());
            }
        };
        if !self.run(builtin, term)? {
            return Ok(Attempt::Failed);
        }
        let shown = if builtin.stands_for_a_goal() { self.heap.arg(term, 0) } else { term };
        Ok(Attempt::Resolved(self.proved(&Goal { term: shown, ..*goal })))
    }

    /// What is left of a goal that has succeeded without a clause.
    #[inline]
    pub fn proved(&mut self, goal: &Goal<H::Term>) -> Resolvent<H::Term> {
        let (nil, history) = (self.heap.nil(), self.record(goal, None));
        Resolvent { caller: goal.caller, body: Body { guarded: nil, rest: nil }, history }
    }

    /// `None` if the head does not unify with the goal.
    #[inline]
    pub fn resolve(&mut self, clause: Clause<'_>, goal: &Goal<H::Term>) -> Option<Resolvent<H::Term>> {
        let (mut code, mut values) = (clause.cursor(), Values::new());
        self.unify_code(&mut code, goal.term, &mut values).then(|| self.enter(clause, code, &mut values, goal))
    }

    /// Goes on into the body, which is what is left of `code`, once the head has matched.
    #[inline(always)]
    pub fn enter(
        &mut self,
        clause: Clause<'_>,
        code: Cursor<'_>,
        values: &mut Values<H::Term>,
        goal: &Goal<H::Term>,
    ) -> Resolvent<H::Term> {
        let body = self.instantiate_body(code, values);
        let is_library = clause.place() == Place::Library;
        let history = match goal.history {
            Some(_) if !is_library => {
                let goals = self.instantiate_goals(code, values);
                let goals = self.heap.list(&goals, self.heap.nil());
                self.record(goal, Some(goals))
            }
            _ => self.record(goal, None),
        };
        Resolvent { caller: goal.caller.enter(clause.place()), body, history }
    }

    /// `call(Closure, Args...)`
    fn call(&mut self, term: H::Term, goal: &Goal<H::Term>) -> Fallible<Resolvent<H::Term>> {
        let (whole, closure) = (self.view(term), self.view(term).arg(0));
        let arity = closure.symbol.arity() + whole.symbol.arity() - 1;
        let called = match closure.functor() {
            Some(_) if whole.symbol == control::CALL => closure.term,
            Some((name, _)) if arity <= MAX_ARITY => {
                let args: Vec<_> = closure.args().chain(whole.args().skip(1)).map(|arg| arg.term).collect();
                self.heap.compound(Symbol::functor(name, arity), &args)
            }
            _ => return Err(expected("a goal", closure)),
        };
        self.call_body(called, goal)
    }

    /// Makes `body` that of a clause of its own, so that its cuts reach no further.
    fn call_body(&mut self, body: H::Term, goal: &Goal<H::Term>) -> Fallible<Resolvent<H::Term>> {
        let body = if is_control(self.walk(body).1) {
            // Only the control constructs are copied: each goal within them is the value of a variable.
            let (mut encoder, mut values) = (Encoder::new(self.heap.largest_object()), Values::new());
            let encoded = encoder.body(self.view(body), |encoder, leaf| {
                encoder.symbol(Symbol::variable(values.len() as u64));
                values.push(leaf.term);
                Ok(())
            });
            encoded.map_err(|malformed| malformed.diagnostic())?;
            self.instantiate_body(Cursor(&encoder.code), &mut values)
        } else {
            let nil = self.heap.nil();
            Body { guarded: nil, rest: self.heap.list(&[body], nil) }
        };
        Ok(Resolvent { caller: Caller { in_library: false, ..goal.caller }, body, history: goal.history })
    }

    #[cold]
    fn uncallable(&self, knowledge: &Knowledge, goal: H::Term) -> Diagnostic {
        let functor = self.walk(goal).1;
        functor.indicator().map_or_else(|| *expected("a goal", self.view(goal)), |_| missing(knowledge, functor))
    }

    /// Adds to an error of `goal` what that goal was, and where it is written.
    #[cold]
    pub fn explain(&self, error: Diagnostic, goal: &Goal<H::Term>, texts: &Texts) -> Diagnostic {
        let flat = flatten(self.view(goal.term)).term;
        let error = texts.blame(error, goal.caller.place, Some(flat.root()), "raised here");
        if goal.caller.in_library {
            return error;
        }
        error.note(format!("the goal is {}", shown(self.view(goal.term), &texts.operators)))
    }
}
