//! One step of resolution.

use std::sync::Arc;

use daigo_builtins::message::shown;
use daigo_kb::clause::{Body, Clause, Cursor, Encoder, Place, Texts, Values, control, is_control};
use daigo_kb::relation::Relation;
use daigo_kb::term::{Heap, Symbol, Unifier, View};
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Diagnostic, MAX_ARITY, Operators, TermView, atom};
use daigo_term::flatten;

use crate::bindings::Bindings;
use crate::inspect::inspected;
use crate::meaning::{Meaning, meaning, missing};
use crate::proof::{Caller, Goal, record};

/// Only a cyclic term has more modules before it.
pub(crate) const MOST_MODULES: usize = 100;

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
    /// Each of these that may unify with the term is to be given to [`inspect`](crate::inspect()), or else to [`resolve`].
    Clauses(&'k Arc<Relation>, T),
}

/// Runs a built-in, or finds the clauses of any other goal. A control construct is taken as `call/1` of it.
#[inline]
pub fn attempt<'k, H: Heap>(
    unifier: &mut Unifier<H>,
    knowledge: &'k Knowledge,
    goal: &Goal<H::Term>,
) -> Fallible<Attempt<'k, H::Term>> {
    let (term, functor) = unifier.walk(goal.term);
    let builtin = match meaning(knowledge, functor, goal.caller.in_library) {
        Meaning::Relation(relation) | Meaning::Library(relation) => return Ok(Attempt::Clauses(relation, term)),
        Meaning::Inspect => {
            let found = inspected(unifier, knowledge, term)?;
            return Ok(found.map_or(Attempt::Failed, |(relation, head)| Attempt::Clauses(relation, head)));
        }
        Meaning::Builtin(builtin) => builtin,
        Meaning::Call => return call(unifier, term, goal).map(Attempt::Resolved),
        Meaning::Control => return call_body(unifier, term, goal).map(Attempt::Resolved),
        Meaning::Constraint(_) | Meaning::Unavailable(_) | Meaning::Undefined => {
            return Err(uncallable(unifier, knowledge, term).into());
        }
    };
    let mut bindings = Bindings { unifier, operators: &knowledge.operators };
    if !builtin.run(&mut bindings, term).map_err(|fault| bindings.error(fault, builtin.name))? {
        return Ok(Attempt::Failed);
    }
    let shown = if builtin.stands_for_a_goal() { unifier.heap.arg(term, 0) } else { term };
    Ok(Attempt::Resolved(proved(unifier, &Goal { term: shown, ..*goal })))
}

/// What is left of a goal that has succeeded without a clause.
#[inline]
pub fn proved<H: Heap>(unifier: &mut Unifier<H>, goal: &Goal<H::Term>) -> Resolvent<H::Term> {
    let (nil, history) = (unifier.heap.nil(), record(unifier, goal, None));
    Resolvent { caller: goal.caller, body: Body { guarded: nil, rest: nil }, history }
}

/// `None` if the head does not unify with the goal.
#[inline]
pub fn resolve<H: Heap>(
    unifier: &mut Unifier<H>,
    clause: Clause<'_>,
    goal: &Goal<H::Term>,
) -> Option<Resolvent<H::Term>> {
    let (mut code, mut values) = (clause.cursor(), Values::new());
    unifier.unify_code(&mut code, goal.term, &mut values).then(|| enter(unifier, clause, code, &mut values, goal))
}

/// Goes on into the body, which is what is left of `code`, once the head has matched.
#[inline(always)]
pub fn enter<H: Heap>(
    unifier: &mut Unifier<H>,
    clause: Clause<'_>,
    code: Cursor<'_>,
    values: &mut Values<H::Term>,
    goal: &Goal<H::Term>,
) -> Resolvent<H::Term> {
    let body = unifier.instantiate_body(code, values);
    let is_library = clause.place() == Place::Library;
    let history = match goal.history {
        Some(_) if !is_library => {
            let goals = unifier.instantiate_goals(code, values);
            let goals = unifier.heap.list(&goals, unifier.heap.nil());
            record(unifier, goal, Some(goals))
        }
        _ => record(unifier, goal, None),
    };
    Resolvent { caller: goal.caller.enter(clause.place()), body, history }
}

/// `call(Closure, Args...)`
fn call<H: Heap>(unifier: &mut Unifier<H>, term: H::Term, goal: &Goal<H::Term>) -> Fallible<Resolvent<H::Term>> {
    let whole = unifier.view(term);
    let qualified = std::iter::successors(Some(whole.arg(0)), |it| Some(it.pair(atom::COLON)?.1));
    let closure = qualified.take(if whole.symbol == control::CALL { 1 } else { MOST_MODULES }).last().unwrap_or(whole);
    let arity = closure.symbol.arity() + whole.symbol.arity() - 1;
    let called = match closure.functor() {
        Some(_) if whole.symbol == control::CALL => closure.term,
        Some((name, _)) if arity <= MAX_ARITY => {
            let args: Vec<_> = closure.args().chain(whole.args().skip(1)).map(|arg| arg.term).collect();
            unifier.heap.compound(Symbol::functor(name, arity), &args)
        }
        _ => return Err(expected("a goal", closure)),
    };
    call_body(unifier, called, goal)
}

/// Makes `body` that of a clause of its own, so that its cuts reach no further.
fn call_body<H: Heap>(unifier: &mut Unifier<H>, body: H::Term, goal: &Goal<H::Term>) -> Fallible<Resolvent<H::Term>> {
    let body = if is_control(unifier.walk(body).1) {
        // Only the control constructs are copied: each goal within them is the value of a variable.
        let (mut encoder, mut values) = (Encoder::new(unifier.heap.largest_object()), Values::new());
        let encoded = encoder.body(unifier.view(body), |encoder, leaf| {
            encoder.symbol(Symbol::variable(values.len() as u64));
            values.push(leaf.term);
            Ok(())
        });
        encoded.map_err(|malformed| malformed.diagnostic())?;
        unifier.instantiate_body(Cursor(&encoder.code), &mut values)
    } else {
        let nil = unifier.heap.nil();
        Body { guarded: nil, rest: unifier.heap.list(&[body], nil) }
    };
    Ok(Resolvent { caller: Caller { in_library: false, ..goal.caller }, body, history: goal.history })
}

#[cold]
fn uncallable<H: Heap>(unifier: &Unifier<H>, knowledge: &Knowledge, goal: H::Term) -> Diagnostic {
    let predicate = unifier.walk(goal).1.indicator();
    predicate.map_or_else(|| *expected("a goal", unifier.view(goal)), |it| missing(knowledge, it))
}

/// Adds to an error of `goal` what that goal was, and where it is written.
#[cold]
pub fn explain<H: Heap>(unifier: &Unifier<H>, error: Diagnostic, goal: &Goal<H::Term>, texts: &Texts) -> Diagnostic {
    let flat = flatten(unifier.view(goal.term)).term;
    let error = texts.blame(error, goal.caller.place, Some(flat.root()), "raised here");
    if goal.caller.in_library {
        return error;
    }
    error.note(format!("the goal is {}", shown(unifier.view(goal.term), &texts.operators)))
}

/// `what` is a noun phrase: "a goal".
#[cold]
pub fn expected<H: Heap>(what: &str, found: View<'_, H>) -> Box<Diagnostic> {
    Box::new(Diagnostic::error(match found.symbol.as_variable() {
        Some(_) => format!("instantiation error: expected {what}, found an unbound variable"),
        None => format!("type error: expected {what}, found {}", shown(found, Operators::prolog())),
    }))
}
