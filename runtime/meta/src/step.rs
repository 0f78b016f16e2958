//! One step of the metainterpreter: a goal and a branch to the clauses that can go on.

use std::ops::Range;
use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_ghc::simulation::{self, Cost};
use daigo_kb::clause::{Body, Clause};
use daigo_kb::relation::{Relation, Retrieval, outline};
use daigo_kb::term::{Heap, Symbol};
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Diagnostic, TermView, atom};
use daigo_resolve::{Attempt, Caller, Goal, Resolvent};
use smallvec::SmallVec;

use crate::branch::Branch;
use crate::clauses::refuse_constraints;
use crate::count::count;
use crate::heap::GhcUnifier;
use crate::retrieval::client::{self, Asked, Found};
use crate::retrieval::pieces::{self, AT_ONCE, Piece};
use crate::retrieval::{Form, IsPlain, Service, Source};
use crate::search::terms_of;
use crate::state::Local;

/// `'$clauses'(Retrieval, From, To, Goal)`: the goal, with only those of its clauses whose numbers lie in this range.
const SOME_CLAUSES: Symbol = Symbol::functor(atom::CLAUSES, 4);

/// The parts of a step that an extension may replace. By default they do what Prolog does.
pub trait Logic<'h> {
    /// The retrieval service only unifies. It leaves the clauses that are not plain to [`Logic::resolve`], and all those
    /// that would have to match an [opaque](Logic::is_opaque) part of the goal.
    const IS_PLAIN: Option<IsPlain> = None;

    /// Whether a part of a goal that has this symbol may match what it does not unify with.
    #[inline(always)]
    fn is_opaque(&self, _: Symbol) -> bool {
        false
    }

    #[inline(always)]
    fn resolve(
        &mut self,
        unifier: &mut GhcUnifier<'_, 'h>,
        clause: Clause<'_>,
        goal: &Goal<HeapTerm<'h>>,
    ) -> Option<Resolvent<HeapTerm<'h>>> {
        daigo_resolve::resolve(unifier, clause, goal)
    }

    /// Returns a term that unifies with the head of every clause that could resolve the goal.
    #[inline(always)]
    fn key(&self, _: &mut GhcUnifier<'_, 'h>, _: &Arc<Relation>, goal: HeapTerm<'h>) -> Fallible<HeapTerm<'h>> {
        Ok(goal)
    }

    /// Turns the caller and the branch of the latest resolvent into the terms that the metainterpreter is to hold.
    #[inline(always)]
    fn wrap(&mut self, _: &mut Call<'h>, parts: [HeapTerm<'h>; 2], _cuts: bool) -> [HeapTerm<'h>; 2] {
        parts
    }
}

struct Prolog;

impl Logic<'_> for Prolog {}

pub struct Step<'s, 'c, 'h, L> {
    pub unifier: &'s mut GhcUnifier<'c, 'h>,
    pub goal: Goal<HeapTerm<'h>>,
    pub logic: L,
    pub branch: &'s Branch<'h>,
    /// The term that `branch` was read from.
    unchanged: HeapTerm<'h>,
    clauses: SmallVec<[HeapTerm<'h>; 4]>,
}

pub fn resolve<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let (term, caller, unchanged) = (call.arg(0), call.arg(1), call.arg(2));
    let refuse =
        |stop| if unchanged.functor() == Some((atom::CLP, 3)) { refuse_constraints("resolve/4") } else { stop };
    let (branch, is_sampled) = (Branch::of(call, unchanged).map_err(refuse)?, local.is_sampled());
    let (search, base) = local.search(call, branch.handle())?;
    let mut unifier = branch.unifier(call);
    let mut step = Step::new(&mut unifier, term, caller, (&branch, unchanged), Prolog);
    is_sampled.then(|| base.note_place(step.goal.caller.place));
    let outcome = step.take(&search.knowledge, &base.service)?;
    let result =
        step.result(outcome.map_err(|error| daigo_resolve::explain(step.unifier, *error, &step.goal, &base.texts)))?;
    unifier.heap.call.answer(3, result)
}

/// `error(Error)`
pub fn error<'h>(call: &mut Call<'h>, error: Diagnostic) -> HeapTerm<'h> {
    let error = call.handle(Arc::new(error), size_of::<Diagnostic>());
    call.compound(atom::ERROR, &[error])
}

pub fn raise<'h>(call: &mut Call<'h>) -> Done<'h> {
    let error = call.object::<Diagnostic>(call.bound(call.arg(0))?);
    let error = error.ok_or_else(|| call.type_error("an error of resolve/4", call.arg(0)))?;
    Err(Stop::Placed(Diagnostic::clone(&error).into()))
}

impl<'s, 'c, 'h, L: Logic<'h>> Step<'s, 'c, 'h, L> {
    #[inline(always)]
    pub fn new(
        unifier: &'s mut GhcUnifier<'c, 'h>,
        term: HeapTerm<'h>,
        caller: HeapTerm<'h>,
        (branch, unchanged): (&'s Branch<'h>, HeapTerm<'h>),
        logic: L,
    ) -> Self {
        let goal = Goal { term, caller: Caller::of(&unifier.heap, caller), history: branch.history };
        Step { unifier, goal, logic, branch, unchanged, clauses: SmallVec::new() }
    }

    /// Adds all the ways to go on.
    #[inline(always)]
    pub fn take(&mut self, knowledge: &Knowledge, service: &Service) -> Done<'h, Fallible<()>> {
        if Symbol(self.goal.term.symbol()) == SOME_CLAUSES {
            return self.continue_with(self.goal.term, service);
        }
        Ok(match daigo_resolve::attempt(self.unifier, knowledge, &self.goal) {
            Ok(Attempt::Failed) => Ok(()),
            Ok(Attempt::Resolved(resolvent)) => {
                self.add(resolvent);
                Ok(())
            }
            Ok(Attempt::Clauses(relation, head)) => {
                if service.exists()
                    && let Some(outcome) = self.delegate(service, |step| step.source(relation, head))?
                {
                    return Ok(outcome);
                }
                self.retrieve(relation, head)
            }
            Err(error) => Err(error),
        })
    }

    /// The list of the clauses that were added, unless there is an error.
    #[inline(always)]
    pub fn result(&mut self, outcome: Result<(), Diagnostic>) -> Done<'h, HeapTerm<'h>> {
        self.unifier.heap.check()?;
        let call = &mut *self.unifier.heap.call;
        Ok(match outcome {
            Ok(()) => call.list(self.clauses.iter().copied(), atom::NIL.into()),
            Err(diagnostic) => error(call, diagnostic),
        })
    }

    /// Those of [`terms_of`] its search.
    pub fn terms(&self) -> [HeapTerm<'h>; 3] {
        terms_of(self.unifier.heap.call, self.branch).unwrap_or([atom::NIL.into(); 3])
    }

    /// Adds a way to go on that has no goals, in a branch that is not made from its own.
    pub fn leave_for(&mut self, branch: HeapTerm<'h>) {
        let nil = atom::NIL.into();
        self.clauses.push(self.unifier.heap.call.compound(atom::CLAUSE, &[nil, nil, nil, branch]));
    }

    /// The plain branch that has all the new bindings.
    #[inline]
    pub fn branch(&mut self, history: Option<HeapTerm<'h>>) -> HeapTerm<'h> {
        if self.unifier.made().is_empty() && self.unifier.next == self.branch.next && history.is_none() {
            return self.unchanged;
        }
        self.branch.extended(self.unifier, history).term(self.unifier.heap.call)
    }

    /// Adds a way to go on with these goals in place of the step's own, which leaves no trace in the proof.
    pub fn replace_with(&mut self, goals: &[HeapTerm<'h>]) {
        let nil = self.unifier.heap.nil();
        let body = Body { guarded: nil, rest: self.unifier.heap.list(goals, nil) };
        self.add(Resolvent { caller: self.goal.caller, body, history: self.goal.history });
    }

    #[inline]
    pub fn add(&mut self, Resolvent { caller, body, history }: Resolvent<HeapTerm<'h>>) {
        let parts = [caller.term(&mut self.unifier.heap, history.is_some()), self.branch(history)];
        let [caller, branch] = self.logic.wrap(self.unifier.heap.call, parts, body.guarded != atom::NIL.into());
        self.clauses.push(self.unifier.heap.call.compound(atom::CLAUSE, &[caller, body.guarded, body.rest, branch]));
    }

    #[inline(never)]
    fn try_clause(&mut self, clause: Clause<'_>) {
        simulation::charge(Cost::Clause, 1);
        let mark = self.unifier.mark();
        let inspected = daigo_resolve::inspect(self.unifier, clause, &self.goal);
        if let Some(resolvent) = inspected.or_else(|| self.logic.resolve(self.unifier, clause, &self.goal)) {
            self.add(resolvent);
        }
        self.unifier.undo(mark);
    }

    #[inline(always)]
    fn try_all(&mut self, relation: &Relation, numbers: &[usize]) -> Fallible<()> {
        for &number in numbers {
            relation.visit(number, |clause| self.try_clause(clause))?;
        }
        Ok(())
    }

    #[inline]
    fn retrieve(&mut self, relation: &Arc<Relation>, head: HeapTerm<'h>) -> Fallible<()> {
        if let Some(few) = relation.few() {
            few.clauses().for_each(|clause| self.try_clause(clause));
            return Ok(());
        }
        let key = self.logic.key(self.unifier, relation, head)?;
        let selection = relation.select(self.unifier, key)?;
        let numbers = selection.first(&relation.numbers(), AT_ONCE + 1);
        if numbers.len() <= AT_ONCE {
            return self.try_all(relation, &numbers);
        }
        let retrieval = Arc::new(Retrieval::new(relation, selection));
        self.take_pieces(&retrieval, None, None)
    }

    #[inline(never)]
    fn continue_with(&mut self, goal: HeapTerm<'h>, service: &Service) -> Done<'h, Fallible<()>> {
        let (call, handle) = (&self.unifier.heap.call, goal.arg(0));
        let bounds = goal.arg(1).integer().zip(goal.arg(2).integer()).filter(|(from, to)| (0..=*to).contains(from));
        let (retrieval, (from, to)) =
            call.object::<Retrieval>(handle).zip(bounds).ok_or_else(|| call.type_error("a goal", goal))?;
        let numbers = from as usize..to as usize;
        self.goal.term = goal.arg(3);
        if service.exists()
            && let Some(outcome) = self.delegate(service, |_| Ok(Source::Left(retrieval.clone(), numbers.clone())))?
        {
            return Ok(outcome);
        }
        Ok(self.take_pieces(&retrieval, Some(handle), Some(numbers)))
    }

    #[inline(never)]
    fn take_pieces(
        &mut self,
        retrieval: &Arc<Retrieval>,
        mut handle: Option<HeapTerm<'h>>,
        left: Option<Range<usize>>,
    ) -> Fallible<()> {
        pieces::of_step(retrieval, left, |piece| match piece {
            Piece::Now(number) => self.try_all(&retrieval.relation, &[number]),
            Piece::Later(numbers) => {
                self.leave(retrieval, &mut handle, numbers);
                Ok(())
            }
        })
    }

    /// Adds a way to go on that stands for some clauses. `handle` is that of the retrieval, once it has one.
    fn leave(&mut self, retrieval: &Arc<Retrieval>, handle: &mut Option<HeapTerm<'h>>, numbers: Range<usize>) {
        let call = &mut *self.unifier.heap.call;
        let handle = *handle.get_or_insert_with(|| call.handle(retrieval.clone(), retrieval.selection.bytes()));
        let [from, to] = [numbers.start, numbers.end].map(|bound| count(bound as u64));
        let goal = self.unifier.heap.compound(SOME_CLAUSES, &[handle, from, to, self.goal.term]);
        self.replace_with(&[goal]);
    }

    fn source(&mut self, relation: &Arc<Relation>, head: HeapTerm<'h>) -> Fallible<Source> {
        let goal = self.unifier.walk(self.goal.term).0;
        let key = if relation.few().is_some() { goal } else { self.logic.key(self.unifier, relation, head)? };
        Ok(Source::Relation(relation.clone(), (key != goal).then(|| outline(self.unifier.view(key)))))
    }

    /// Has the service do the retrieval: first it waits, and then it adds what has come. `None` if that is not possible.
    #[inline(never)]
    fn delegate(
        &mut self,
        service: &Service,
        source: impl FnOnce(&mut Self) -> Fallible<Source>,
    ) -> Done<'h, Option<Fallible<()>>> {
        let reply = client::collect(self.unifier.heap.call, service);
        if reply.is_none() && !service.has_room() {
            return Ok(None);
        }
        let Some(mut asked) = Asked::new(self.unifier, &self.goal, |symbol| self.logic.is_opaque(symbol))? else {
            return Ok(None);
        };
        let Some(reply) = reply else {
            return match source(self) {
                Ok(source) => Err(asked.send(self.unifier, service, source, Form::Step(L::IS_PLAIN))),
                Err(error) => Ok(Some(Err(error))),
            };
        };
        let (mark, mut handle) = (self.unifier.mark(), None);
        Ok(Some(reply.map(|reply| {
            for item in &reply.items {
                match asked.restore(self.unifier, &reply, item) {
                    Found::Resolved(resolvent) => self.add(resolvent),
                    Found::Undecided(clause) => self.try_clause(clause),
                    Found::Later(retrieval, numbers) => self.leave(retrieval, &mut handle, numbers),
                }
                self.unifier.undo(mark);
            }
        })))
    }
}
