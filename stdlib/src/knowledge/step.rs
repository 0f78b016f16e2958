//! One step of the metainterpreter: a goal and a branch to the clauses that can go on.

use std::ops::Range;
use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::{Atom, Diagnostic, TermView, atom};
use daigo_rbu::Fallible;
use daigo_rbu::clause::{Body, Clause};
use daigo_rbu::relation::{Relation, Selection};
use daigo_rbu::resolve::{Attempt, Caller, Goal, Resolvent};
use daigo_rbu::service::Retrieval;
use daigo_rbu::term::{Heap, Symbol};
use smallvec::SmallVec;

use super::Local;
use super::branch::Branch;
use super::clauses::{delegate, retrieved};
use super::heap::{GhcHeap, GhcUnifier};

/// Up to so many clauses are all tried at once. More are halved, so that a worker can take a real share of a large
/// relation, and a cut wastes little.
const AT_ONCE: usize = 16;

/// `'$clauses'(Retrieval, From, To, Goal)`: the goal, with only those of its clauses whose numbers lie in this range.
const SOME_CLAUSES: Symbol = Symbol::functor(atom::CLAUSES, 4);

struct Step<'s, 'c, 'h> {
    unifier: &'s mut GhcUnifier<'c, 'h>,
    goal: Goal<HeapTerm<'h>>,
    branch: &'s Branch<'h>,
    /// The term that `branch` was read from.
    unchanged: HeapTerm<'h>,
    clauses: SmallVec<[HeapTerm<'h>; 4]>,
}

pub fn resolve<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let (term, caller, unchanged) = (call.arg(0), call.arg(1), call.arg(2));
    let branch = Branch::of(call, unchanged)?;
    let ((search, base), state) = (local.search(call, branch.handle())?, call.state());
    let resumed = (state != atom::NIL.into()).then(|| retrieved(call)).flatten();
    let mut unifier = GhcHeap::on(call, &branch);
    let goal = Goal { term, caller: Caller::of(&unifier.heap, caller), history: branch.history };
    let mut step = Step { unifier: &mut unifier, goal, branch: &branch, unchanged, clauses: SmallVec::new() };
    let outcome = match resumed {
        Some(retrieval) => step.spread(&retrieval, state),
        None if Symbol(term.symbol()) == SOME_CLAUSES => step.continue_with(term)?,
        None => match step.unifier.attempt(&search.knowledge, &goal) {
            Ok(Attempt::Failed) => Ok(()),
            Ok(Attempt::Resolved(resolvent)) => {
                step.add(resolvent);
                Ok(())
            }
            Ok(Attempt::Clauses(relation)) if base.service.takes(relation) => {
                return Err(delegate(step.unifier, &base.service, relation, term));
            }
            Ok(Attempt::Clauses(relation)) => step.retrieve(relation),
            Err(error) => Err(error),
        },
    };
    let outcome = outcome.map_err(|error| step.unifier.explain(*error, &step.goal, &base.texts));
    step.unifier.heap.check()?;
    let call = &mut *step.unifier.heap.call;
    let result = match outcome {
        Ok(()) => call.list(step.clauses.iter().copied(), atom::NIL.into()),
        Err(error) => {
            let error = call.handle(Arc::new(error), size_of::<Diagnostic>());
            call.compound(Atom::new("error"), &[error])
        }
    };
    call.answer(3, result)
}

pub fn raise<'h>(call: &mut Call<'h>) -> Done<'h> {
    let error = call.object::<Diagnostic>(call.bound(call.arg(0))?);
    Err(error.map_or_else(
        || call.type_error("an error of resolve/4", call.arg(0)),
        |error| Stop::Placed(Diagnostic::clone(&error).into()),
    ))
}

impl<'h> Step<'_, '_, 'h> {
    #[inline]
    fn add(&mut self, Resolvent { caller, body, history }: Resolvent<HeapTerm<'h>>) {
        let is_same = self.unifier.made().is_empty() && self.unifier.next == self.branch.next && history.is_none();
        let branch = if is_same {
            self.unchanged
        } else {
            self.branch.extended(self.unifier, history).term(self.unifier.heap.call)
        };
        let caller = caller.term(&mut self.unifier.heap, history.is_some());
        self.clauses.push(self.unifier.heap.call.compound(atom::CLAUSE, &[caller, body.guarded, body.rest, branch]));
    }

    #[inline(never)]
    fn try_clause(&mut self, clause: Clause<'_>) {
        let mark = self.unifier.mark();
        if let Some(resolvent) = self.unifier.resolve(clause, &self.goal) {
            self.add(resolvent);
        }
        self.unifier.undo(mark);
    }

    fn try_all(&mut self, relation: &Relation, numbers: &[usize]) -> Fallible<()> {
        numbers.iter().try_for_each(|&number| relation.visit(number, |clause| self.try_clause(clause)).map(drop))
    }

    #[inline]
    fn retrieve(&mut self, relation: &Arc<Relation>) -> Fallible<()> {
        if let Some(few) = relation.few() {
            few.clauses().for_each(|clause| self.try_clause(clause));
            return Ok(());
        }
        let selection = relation.select(self.unifier, self.goal.term)?;
        let numbers = selection.first(&relation.numbers(), AT_ONCE + 1);
        if numbers.len() <= AT_ONCE {
            return self.try_all(relation, &numbers);
        }
        let (bytes, retrieval) = (selection.bytes(), Arc::new(Retrieval::new(relation, selection)));
        let handle = self.unifier.heap.call.handle(retrieval.clone(), bytes);
        self.spread(&retrieval, handle)
    }

    /// A clause with a cut is tried now, because it must be able to remove all those after it. The others can wait.
    fn spread(&mut self, retrieval: &Retrieval, handle: HeapTerm<'h>) -> Fallible<()> {
        let (relation, selection) = (&retrieval.relation, retrieval.selection()?);
        let mut rest = relation.numbers();
        let cutting = if selection.count(&rest) > AT_ONCE { relation.cutting()? } else { Selection::default() };
        for number in cutting.ascending(rest.clone()).filter(|&number| selection.count(&(number..number + 1)) > 0) {
            self.range(retrieval, handle, rest.start..number)?;
            self.try_all(relation, &[number])?;
            rest.start = number + 1;
        }
        self.range(retrieval, handle, rest)
    }

    fn continue_with(&mut self, goal: HeapTerm<'h>) -> Done<'h, Fallible<()>> {
        let (call, handle) = (&self.unifier.heap.call, goal.arg(0));
        let bounds = goal.arg(1).integer().zip(goal.arg(2).integer()).filter(|(from, to)| (0..=*to).contains(from));
        let (retrieval, (from, to)) =
            call.object::<Retrieval>(handle).zip(bounds).ok_or_else(|| call.type_error("a goal", goal))?;
        self.goal.term = goal.arg(3);
        Ok(self.range(&retrieval, handle, from as usize..to as usize))
    }

    fn range(&mut self, retrieval: &Retrieval, handle: HeapTerm<'h>, numbers: Range<usize>) -> Fallible<()> {
        let selection = retrieval.selection()?;
        if selection.count(&numbers) <= AT_ONCE {
            return self.try_all(&retrieval.relation, &selection.first(&numbers, AT_ONCE));
        }
        for half in selection.halves(&numbers) {
            let heap = &mut self.unifier.heap;
            let [from, to] = [half.start, half.end].map(|bound| heap.constant(Symbol::count(bound as u64)));
            let (goal, nil) = (heap.compound(SOME_CLAUSES, &[handle, from, to, self.goal.term]), heap.nil());
            let body = Body { guarded: nil, rest: heap.list(&[goal], nil) };
            self.add(Resolvent { caller: self.goal.caller, body, history: self.goal.history });
        }
        Ok(())
    }
}
