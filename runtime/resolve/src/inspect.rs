//! `clause/2`. An engine retrieves the clauses of its first argument as it would to call that. Only the step that each
//! clause gives is another.

use std::sync::Arc;

use daigo_builtins::library::is_core;
use daigo_builtins::{Arguments, Fault};
use daigo_kb::clause::{Body, Clause, Place, control, functor_of};
use daigo_kb::relation::Relation;
use daigo_kb::term::{Heap, Symbol, Unifier, View};
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Number, TermView, atom};

use crate::bindings::Bindings;
use crate::meaning::{Meaning, meaning};
use crate::proof::{Goal, record};
use crate::step::{MOST_MODULES, Resolvent};

pub(crate) const CLAUSE: Symbol = Symbol::functor(atom::CLAUSE, 2);

/// The first argument of the goal, without the modules before it. `:` is no module if `is_wanted` says so.
fn head_of<H: Heap>(goal: View<'_, H>, is_wanted: impl Fn(Symbol) -> bool) -> View<'_, H> {
    let inner = |it: &_| Some(View::pair(*it, atom::COLON).filter(|_| !is_wanted(it.symbol))?.1);
    std::iter::successors(Some(goal.arg(0)), inner).take(MOST_MODULES).last().expect("there is a first")
}

/// The relation that a goal of `clause/2` reads, and the head to retrieve by. `None` if there are no clauses.
pub fn inspected<'k, H: Heap>(
    unifier: &mut Unifier<H>,
    knowledge: &'k Knowledge,
    goal: H::Term,
) -> Fallible<Option<(&'k Arc<Relation>, H::Term)>> {
    let head = head_of(unifier.view(goal), |functor| knowledge.relation(functor).is_some());
    let (head, functor, body) = (head.term, functor_of(head), unifier.view(goal).arg(1));
    let (body, may_be_goal) = (body.term, body.functor().is_some() || body.symbol.as_variable().is_some());
    let mut bindings = Bindings { unifier, operators: &knowledge.operators };
    let fault = match functor.zip(functor.and_then(Symbol::indicator)) {
        None => bindings.expected("callable", head),
        Some(_) if !may_be_goal => bindings.expected("callable", body),
        Some((control::TRUE | control::AND, _)) => return Ok(None),
        Some((functor, predicate)) => match meaning(knowledge, functor, false) {
            Meaning::Relation(relation) => return Ok(Some((relation, head))),
            Meaning::Undefined | Meaning::Constraint(_) => return Ok(None),
            Meaning::Library(_) if !is_core(predicate) => return Ok(None),
            _ => {
                let heap = &mut bindings.unifier.heap;
                let parts = [heap.constant(predicate.name.into()), heap.number(&Number::Int(predicate.arity as i64))];
                let culprit = heap.compound(Symbol::functor(atom::SLASH, 2), &parts);
                Fault::Permission(&("access", "private_procedure"), culprit)
            }
        },
    };
    Err(bindings.error(fault, "clause"))
}

/// If this clause was retrieved for `clause/2`: what the goal asks for and what the clause is, each as `Head :- Body`.
pub fn inspection<H: Heap>(unifier: &mut Unifier<H>, clause: Clause<'_>, goal: H::Term) -> Option<[H::Term; 2]> {
    (unifier.walk(goal).1 == CLAUSE && clause.functor() != CLAUSE).then(|| {
        let goal = unifier.view(goal);
        let parts = [head_of(goal, |functor| functor == clause.functor()).term, goal.arg(1).term];
        [unifier.heap.compound(control::NECK, &parts), unifier.clause_term(clause)]
    })
}

/// What is left of the goal, if this clause was retrieved for `clause/2`. That is a goal of `=`, since only the engine
/// knows how to unify a variable that has constraints.
#[inline(always)]
pub fn inspect<H: Heap>(
    unifier: &mut Unifier<H>,
    clause: Clause<'_>,
    goal: &Goal<H::Term>,
) -> Option<Resolvent<H::Term>> {
    // Every clause that is tried comes here, and nearly all are for a call of their own predicate.
    if unifier.heap.symbol(goal.term) == clause.functor() { None } else { equation(unifier, clause, goal) }
}

#[cold]
#[inline(never)]
fn equation<H: Heap>(unifier: &mut Unifier<H>, clause: Clause<'_>, goal: &Goal<H::Term>) -> Option<Resolvent<H::Term>> {
    let sides = inspection(unifier, clause, goal.term)?;
    let (nil, equation) = (unifier.heap.nil(), unifier.heap.compound(Symbol::functor(atom::EQUALS, 2), &sides));
    let body = Body { guarded: nil, rest: unifier.heap.list(&[equation], nil) };
    Some(Resolvent { caller: goal.caller.enter(Place::Library), body, history: record(unifier, goal, None) })
}
