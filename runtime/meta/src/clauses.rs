//! Streams of clauses, and changes to the knowledge base.

use std::ops::Range;
use std::sync::Arc;

use daigo_ghc::named;
use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_ghc::simulation::{self, Cost};
use daigo_kb::clause::{Clause, Encoder, Pattern, Place, Values, cuts, functor_of};
use daigo_kb::relation::{Retrieval, outline};
use daigo_kb::term::{Heap, Mark, Symbol};
use daigo_lang::{Diagnostic, TermView, atom};
use daigo_resolve::{Attempt, Caller, Goal, Meaning, Resolvent, inspected, inspection, meaning};
use daigo_term::flatten;

use crate::count::count;
use crate::dollars::{binding_list, instances, numbers_in, variable_list};
use crate::heap::{GhcHeap, GhcUnifier};
use crate::retrieval::client::{self, Asked, Found};
use crate::retrieval::pieces::{self, BATCH, Piece};
use crate::retrieval::{Form, Source};
use crate::state::{Base, Local};

/// For a predicate that knows nothing of constraints.
pub fn refuse_constraints<'h>(what: &str) -> Stop<'h> {
    let error = Diagnostic::error(format!("{what} cannot solve the constraints of a program for mode clp"));
    Stop::Error(error.help("bagof_solve/5 can").into())
}

pub fn open<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let (goal, stream) = (call.ground(call.arg(0))?, call.arg(1));
    let functor = functor_of(goal).ok_or_else(|| call.type_error("a goal", goal))?;
    if let Some(batch) = Batch::collect(call, local, goal)? {
        return batch.extend(call, None, stream);
    }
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
    delegate(call, local, goal, |unifier| {
        Source::Relation(relation.clone(), (head != goal).then(|| outline(unifier.view(head))))
    })?;
    let selection = relation.select(&GhcHeap::plain(call), head).map_err(Stop::Error)?;
    let retrieval = Arc::new(Retrieval::new(&relation, selection));
    Batch::retrieve(call, local, goal, &retrieval, None)?.extend(call, None, stream)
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
            let callee = call.callee(named!("library/knowledge"), named!("control_clauses"), vec![goal, stream])?;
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
    let [handle, from, goal, stream] = [0, 1, 2, 3].map(|index| call.arg(index));
    if let Some(batch) = Batch::collect(call, local, goal)? {
        return batch.extend(call, Some(handle), stream);
    }
    let found = call.object::<Retrieval>(handle).zip(from.integer());
    let (retrieval, from) = found.ok_or_else(|| call.type_error("a stream of clauses", handle))?;
    let left = from as usize..retrieval.relation.numbers().end;
    delegate(call, local, goal, |_| Source::Left(retrieval.clone(), left.clone()))?;
    Batch::retrieve(call, local, goal, &retrieval, Some(left))?.extend(call, Some(handle), stream)
}

fn ask<'h>(unifier: &GhcUnifier<'_, 'h>, term: HeapTerm<'h>) -> Done<'h, Option<Asked<'h>>> {
    Asked::new(unifier, &Goal { term, caller: Caller::at(Place::Nowhere), history: None }, |_| false)
}

/// Waits for the service to retrieve the next batch. It returns if the worker must do that itself.
fn delegate<'h>(
    call: &mut Call<'h>,
    local: &Local,
    goal: HeapTerm<'h>,
    source: impl FnOnce(&GhcUnifier<'_, 'h>) -> Source,
) -> Done<'h> {
    let service = &local.base.service;
    if !(service.exists() && service.has_room()) {
        return Ok(());
    }
    let mut unifier = unifier_for(call, goal);
    let Some(asked) = ask(&unifier, goal)? else { return Ok(()) };
    let source = source(&unifier);
    Err(asked.send(&mut unifier, service, source, Form::Stream))
}

/// The next elements of a stream.
struct Batch<'h> {
    goal: HeapTerm<'h>,
    elements: Vec<HeapTerm<'h>>,
    /// Where the clauses after them begin, if there are any.
    rest: Option<(Arc<Retrieval>, usize)>,
}

impl<'h> Batch<'h> {
    fn retrieve(
        call: &mut Call<'h>,
        local: &mut Local,
        goal: HeapTerm<'h>,
        retrieval: &Arc<Retrieval>,
        left: Option<Range<usize>>,
    ) -> Done<'h, Batch<'h>> {
        let (mut unifier, mut elements, mut rest) = (unifier_for(call, goal), Vec::new(), None);
        let start = unifier.mark();
        let read = pieces::of_stream(retrieval, left, |piece| {
            match piece {
                Piece::Now(number) => {
                    let element = |clause: Clause<'_>| element(&mut unifier, local, clause, goal);
                    elements.extend(retrieval.relation.visit(number, element)?.flatten());
                }
                Piece::Later(numbers) => rest = Some((retrieval.clone(), numbers.start)),
            }
            unifier.undo(start);
            Ok(())
        });
        let elements = elements.into_iter().collect::<Done<'h, _>>()?;
        read.map(|()| Batch { goal, elements, rest }).map_err(Stop::Error)
    }

    /// What the service has retrieved, if the goal has been waiting for that.
    fn collect(call: &mut Call<'h>, local: &mut Local, goal: HeapTerm<'h>) -> Done<'h, Option<Batch<'h>>> {
        let Some(reply) = client::collect(call, &local.base.service) else { return Ok(None) };
        let (reply, mut unifier) = (reply.map_err(Stop::Error)?, unifier_for(call, goal));
        let Some(mut asked) = ask(&unifier, goal)? else { return Ok(None) };
        let (start, above_goal) = (unifier.mark(), unifier.next);
        let mut batch = Batch { goal, elements: Vec::new(), rest: None };
        for item in &reply.items {
            let element = match asked.restore(&mut unifier, &reply, item) {
                Found::Resolved(Resolvent { body, .. }) => {
                    let goals = body.rest.elements().unwrap_or_default();
                    acyclic_instance(&mut unifier, local, goal, &goals, (start, above_goal))
                }
                Found::Undecided(clause) => element(&mut unifier, local, clause, goal),
                Found::Later(retrieval, numbers) => {
                    batch.rest = Some((retrieval.clone(), numbers.start));
                    None
                }
            };
            batch.elements.extend(element.transpose()?);
            unifier.undo(start);
        }
        Ok(Some(batch))
    }

    /// Extends `stream`, and leaves the rest to be made on demand. `handle` is that of the retrieval, if it has one.
    fn extend(self, call: &mut Call<'h>, handle: Option<HeapTerm<'h>>, stream: HeapTerm<'h>) -> Done<'h> {
        let Batch { goal, elements, rest } = self;
        let tail = if rest.is_some() && !elements.is_empty() { call.variable() } else { atom::NIL.into() };
        if let Some((retrieval, next)) = rest {
            let handle = handle.unwrap_or_else(|| call.handle(retrieval.clone(), retrieval.selection.bytes()));
            let args = vec![handle, count(next as u64), goal, if elements.is_empty() { stream } else { tail }];
            let callee = call.callee(named!("library/knowledge"), named!("more_clauses"), args)?;
            if elements.is_empty() {
                call.spend(8 * BATCH);
                call.spawn(callee);
                return Ok(());
            }
            call.spawn_on_demand(callee, tail);
        }
        let elements = call.list(elements.into_iter(), tail);
        call.unify(stream, elements)
    }
}

/// `[(Head :- Goals), Bindings]`, if the clause unifies.
fn element<'h>(
    unifier: &mut GhcUnifier<'_, 'h>,
    local: &mut Local,
    clause: Clause<'_>,
    goal: HeapTerm<'h>,
) -> Option<Done<'h, HeapTerm<'h>>> {
    simulation::charge(Cost::Clause, 1);
    let before = (unifier.mark(), unifier.next);
    let (mut code, mut values) = (clause.cursor(), Values::new());
    let goals = match inspection(unifier, clause, goal) {
        Some([wanted, own]) => unifier.unify(wanted, own).then(Vec::new),
        None => unifier.unify_code(&mut code, goal, &mut values).then(|| unifier.instantiate_goals(code, &mut values)),
    };
    acyclic_instance(unifier, local, goal, &goals?, before)
}

/// An [`instance`], unless the bindings since `start` fail the occurs check.
fn acyclic_instance<'h>(
    unifier: &mut GhcUnifier<'_, 'h>,
    local: &mut Local,
    goal: HeapTerm<'h>,
    goals: &[HeapTerm<'h>],
    (start, above_goal): (Mark, u64),
) -> Option<Done<'h, HeapTerm<'h>>> {
    (!unifier.is_cyclic_since(start)).then(|| instance(unifier, local, goal, goals, above_goal))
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
    call.answer(1, named!("done"))
}

pub fn remove<'h>(call: &mut Call<'h>) -> Done<'h> {
    let term = call.ground(call.arg(0))?;
    let term = flatten(GhcHeap::plain(call).view(term)).term;
    let pattern = Pattern::new(&term, call.largest_object()).map_err(Stop::Error)?;
    let removed = call.shared::<Base>().change(|knowledge| knowledge.remove(&pattern)).map_err(Stop::Error)?;
    call.answer(1, count(removed as u64))
}
