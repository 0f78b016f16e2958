//! Streams of clauses, and changes to the knowledge base.

use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_kb::clause::{Clause, Encoder, Pattern, Place, Values, cuts, functor_of};
use daigo_kb::relation::Relation;
use daigo_kb::service::{Retrieval, Service, outline};
use daigo_kb::term::{Heap, Symbol};
use daigo_lang::{Atom, Diagnostic, TermView, atom};
use daigo_resolve::{Attempt, Caller, Goal, Meaning, Resolvent, inspected, inspection, meaning};
use daigo_term::flatten;

use crate::count::count;
use crate::dollars::{binding_list, instances, numbers_in, variable_list};
use crate::heap::{GhcHeap, GhcUnifier};
use crate::state::{Base, Local};

/// How many clauses are tried at first, when often only one is wanted, and then for each demand.
const FIRST_BATCH: usize = 16;
const BATCH: usize = 128;

/// Hands the search of an index to the retrieval threads, and leaves the goal waiting. It resumes with [`retrieved`].
pub fn delegate<'h>(
    unifier: &mut GhcUnifier<'_, 'h>,
    service: &Service,
    relation: &Arc<Relation>,
    goal: HeapTerm<'h>,
) -> Stop<'h> {
    let goal = outline(unifier.view(goal));
    unifier.heap.check().err().unwrap_or_else(|| {
        let call = &mut *unifier.heap.call;
        let signal = call.variable();
        let promise = call.promise(signal);
        let retrieval = call.handle(service.request(relation, goal, || promise.keep(atom::NIL.into())), 0);
        call.set_state(retrieval);
        Stop::Wait(signal)
    })
}

/// What the goal has been waiting for, if it has.
#[inline]
pub fn retrieved(call: &Call<'_>) -> Option<Arc<Retrieval>> {
    call.object::<Retrieval>(call.state()).inspect(|retrieval| retrieval.collect())
}

/// For a predicate that knows nothing of constraints.
pub fn refuse_constraints<'h>(what: &str) -> Stop<'h> {
    let error = Diagnostic::error(format!("{what} cannot solve the constraints of a program for mode clp"));
    Stop::Error(error.help("bagof_solve/5 can").into())
}

pub fn open<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let (goal, stream) = (call.ground(call.arg(0))?, call.arg(1));
    let functor = functor_of(goal).ok_or_else(|| call.type_error("a goal", goal))?;
    let retrieval = match retrieved(call) {
        Some(retrieval) => retrieval,
        None => {
            // The clauses of `false` are no definition, but they are there to be read.
            let knowledge = local.knowledge();
            let (relation, head) = match (knowledge.relation(functor), meaning(knowledge, functor, false)) {
                (Some(relation), _) | (None, Meaning::Library(relation)) => (relation.clone(), goal),
                (None, Meaning::Inspect) => {
                    let found = inspected(&mut GhcHeap::plain(call), knowledge, goal).map_err(Stop::Error)?;
                    let Some((relation, head)) = found else { return call.unify(stream, atom::NIL.into()) };
                    (relation.clone(), head)
                }
                _ => return open_system(call, local, goal, functor),
            };
            let (mut unifier, service) = (GhcHeap::plain(call), &local.base.service);
            if service.takes(&relation) {
                return Err(delegate(&mut unifier, service, &relation, head));
            }
            Arc::new(Retrieval::new(&relation, relation.select(&unifier, head).map_err(Stop::Error)?))
        }
    };
    batch(call, local, retrieval, None, 0, goal, stream)
}

/// For a goal that has no clauses: a built-in, a control construct, or one that is not defined.
fn open_system<'h>(call: &mut Call<'h>, local: &mut Local, goal: HeapTerm<'h>, functor: Symbol) -> Done<'h> {
    let (knowledge, stream) = (local.knowledge().clone(), call.arg(1));
    match meaning(&knowledge, functor, false) {
        Meaning::Control if cuts(goal, call.largest_object()) != Some(false) => {
            let error = Diagnostic::error("a cut has no clauses: the interpreter of its clause must carry it out");
            return Err(Stop::Error(error.help("or_solve/5 does").into()));
        }
        Meaning::Builtin(_) | Meaning::Constraint(_) | Meaning::Control if knowledge.script.names_clp() => {
            return Err(refuse_constraints("clause_stream/2"));
        }
        Meaning::Control => {
            let callee =
                call.callee(Atom::new("library/knowledge"), Atom::new("control_clauses"), vec![goal, stream])?;
            call.spawn(callee);
            return Ok(());
        }
        _ => {}
    }
    let mut unifier = unifier_for(call, goal);
    let (start, above_goal, caller) = (unifier.mark(), unifier.next, Caller::at(Place::Nowhere));
    let attempt = daigo_resolve::attempt(&mut unifier, &knowledge, &Goal { term: goal, caller, history: None });
    let element = match attempt.map_err(Stop::Error)? {
        Attempt::Resolved(Resolvent { body, .. }) if !unifier.is_cyclic_since(start) => {
            let goals = [body.guarded, body.rest].map(|goals| goals.elements().unwrap_or_default()).concat();
            Some(instance(&mut unifier, local, goal, &goals, above_goal)?)
        }
        _ => None,
    };
    unifier.heap.check()?;
    drop(unifier);
    let elements = call.list(element.into_iter(), atom::NIL.into());
    call.unify(stream, elements)
}

/// A unifier whose new variables have higher numbers than those of the goal.
fn unifier_for<'c, 'h>(call: &'c mut Call<'h>, goal: HeapTerm<'h>) -> GhcUnifier<'c, 'h> {
    let next = numbers_in(call, goal).into_iter().max().map_or(0, |highest| highest + 1);
    let mut unifier = GhcHeap::plain(call);
    unifier.next = next;
    unifier
}

pub fn deliver<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let found = call.object(call.arg(0)).zip(call.arg(1).integer());
    let (retrieval, from) = found.ok_or_else(|| call.type_error("a stream of clauses", call.arg(0)))?;
    batch(call, local, retrieval, Some(call.arg(0)), from as usize, call.arg(2), call.arg(3))
}

/// Extends `stream` by the next clauses, and leaves the rest to be made on demand.
fn batch<'h>(
    call: &mut Call<'h>,
    local: &mut Local,
    retrieval: Arc<Retrieval>,
    handle: Option<HeapTerm<'h>>,
    from: usize,
    goal: HeapTerm<'h>,
    stream: HeapTerm<'h>,
) -> Done<'h> {
    let selection = retrieval.selection().map_err(Stop::Error)?;
    let size = if from == 0 { FIRST_BATCH } else { BATCH };
    let (mut numbers, mut elements) = (selection.first(&(from..usize::MAX), size + 1), Vec::new());
    let next = (numbers.len() > size).then(|| numbers.remove(size));
    let mut unifier = unifier_for(call, goal);
    for number in numbers {
        let start = unifier.mark();
        let element = retrieval.relation.visit(number, |clause| element(&mut unifier, local, clause, goal));
        elements.extend(element.map_err(Stop::Error)?.flatten().transpose()?);
        unifier.undo(start);
    }
    drop(unifier);
    let rest = if next.is_some() && !elements.is_empty() { call.variable() } else { atom::NIL.into() };
    if let Some(next) = next {
        let handle = handle.unwrap_or_else(|| call.handle(retrieval.clone(), selection.bytes()));
        let args = vec![handle, count(next as u64), goal, if elements.is_empty() { stream } else { rest }];
        let callee = call.callee(Atom::new("library/knowledge"), Atom::new("more_clauses"), args)?;
        if elements.is_empty() {
            call.spend(8 * BATCH);
            call.spawn(callee);
            return Ok(());
        }
        call.spawn_on_demand(callee, rest);
    }
    let elements = call.list(elements.into_iter(), rest);
    call.unify(stream, elements)
}

/// `[(Head :- Goals), Bindings]`, if the clause unifies.
fn element<'h>(
    unifier: &mut GhcUnifier<'_, 'h>,
    local: &mut Local,
    clause: Clause<'_>,
    goal: HeapTerm<'h>,
) -> Option<Done<'h, HeapTerm<'h>>> {
    let (start, above_goal) = (unifier.mark(), unifier.next);
    let (mut code, mut values) = (clause.cursor(), Values::new());
    let goals = match inspection(unifier, clause, goal) {
        Some([wanted, own]) => unifier.unify(wanted, own).then(Vec::new),
        None => unifier.unify_code(&mut code, goal, &mut values).then(|| unifier.instantiate_goals(code, &mut values)),
    };
    let goals = goals.filter(|_| !unifier.is_cyclic_since(start))?;
    Some(instance(unifier, local, goal, &goals, above_goal))
}

/// `[(Goal :- Goals), Bindings]` under the unifier's bindings. Its variables from `above_goal` on become fresh ones.
fn instance<'h>(
    unifier: &mut GhcUnifier<'_, 'h>,
    local: &mut Local,
    goal: HeapTerm<'h>,
    goals: &[HeapTerm<'h>],
    above_goal: u64,
) -> Done<'h, HeapTerm<'h>> {
    let goals = unifier.heap.list(goals, unifier.heap.nil());
    let mut bound: Vec<_> =
        unifier.made().iter().map(|&(variable, _)| variable).filter(|&it| it < above_goal).collect();
    bound.sort_unstable();
    let (values, fresh) = (variable_list(unifier, &bound), local.fresh(unifier.next - above_goal, above_goal));
    let rename = |number: u64| number.checked_sub(above_goal).map_or(number, |own| fresh + own);
    let [head, goals, values] = instances(unifier, [goal, goals, values], rename)?;
    let call = &mut *unifier.heap.call;
    let parts = [call.compound(atom::NECK, &[head, goals]), binding_list(call, &bound, values)];
    Ok(call.list(parts.into_iter(), atom::NIL.into()))
}

pub fn add<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (term, mut encoder) = (call.ground(call.arg(0))?, Encoder::new(call.largest_object()));
    let (base, unifier) = (call.shared::<Base>(), GhcHeap::plain(call));
    let clause =
        encoder.clause(unifier.view(term), Place::Nowhere).map_err(|it| Stop::Error(it.diagnostic().into()))?;
    drop(unifier);
    let grown = base.change(|knowledge| {
        knowledge.add(clause);
        knowledge.growth()
    });
    if grown > 2 * call.largest_object() {
        return Err(Stop::error("out of memory: the added clauses are too many for --max-memory"));
    }
    call.answer(1, Atom::new("done"))
}

pub fn remove<'h>(call: &mut Call<'h>) -> Done<'h> {
    let term = call.ground(call.arg(0))?;
    let term = flatten(GhcHeap::plain(call).view(term)).term;
    let pattern = Pattern::new(&term, call.largest_object()).map_err(Stop::Error)?;
    let removed = call.shared::<Base>().change(|knowledge| knowledge.remove(&pattern)).map_err(Stop::Error)?;
    call.answer(1, count(removed as u64))
}
