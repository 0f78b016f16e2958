//! A unification engine: takes a page of tuples one join further.

use daigo_lang::{Diagnostic, TermView, atom};
use dashmap::Entry;

use super::tuple::{State, Tuple};
use super::{Halt, MAX_NESTING, Search, Statistics};
use crate::check::{beyond_joins, is_test};
use crate::clause::{Clause, Encoder, Values, control};
use crate::resolve::{Attempt, Caller, Goal, Meaning, Resolvent, meaning};
use crate::term::{Cell, Heap, Scratch, Symbol, Unifier};

/// So many tuples are made between two looks at the limits.
const BETWEEN_CHARGES: usize = 256;

#[derive(Default)]
pub struct Output {
    pub tuples: Vec<Tuple>,
    pub variants: usize,
}

pub struct Engine<'e> {
    search: &'e Search<'e>,
    unifier: Unifier<Scratch>,
    encoder: Encoder,
    output: Output,
    /// The bytes and the steps since the last charge.
    uncharged: (usize, usize),
}

/// Where restricting a tuple has stopped.
enum Front<'k> {
    Failed,
    Answer,
    Choice(Goal<Cell>),
    Join(Goal<Cell>, &'k crate::relation::Relation),
}

impl<'e> Engine<'e> {
    pub(super) fn new(search: &'e Search<'e>) -> Engine<'e> {
        let largest_object = search.query.memory / 8;
        let (unifier, encoder) = (Unifier::new(Scratch::new(largest_object), 0), Encoder::new(largest_object));
        Engine { search, unifier, encoder, output: Output::default(), uncharged: (0, 0) }
    }

    pub fn finish(self) -> Result<Output, Halt> {
        self.search.charge(self.uncharged.0).map(|()| self.output)
    }

    pub fn start(&mut self, query: Clause<'_>) -> Result<(), Halt> {
        let (answer, goals) = self.unifier.clause_parts(query);
        let goals = goals.into_iter().rev().map(|goal| (goal, Caller::at(query.place()))).collect();
        self.conclude(State { answer, goals, history: self.search.query.proofs.then(|| self.unifier.heap.nil()) })
    }

    /// Makes every tuple that follows from this one by one clause, or by one side of a disjunction.
    pub fn join(&mut self, tuple: &Tuple) -> Result<(), Halt> {
        self.tentatively(|engine| {
            let mut state = tuple.state(&mut engine.unifier);
            match engine.restrict(&mut state)? {
                Front::Failed => Ok(()),
                Front::Answer => engine.conclude(state),
                Front::Choice(goal) => (0..2).try_for_each(|side| {
                    let mut state = state.clone();
                    state.goals.push((engine.unifier.heap.arg(goal.term, side), goal.caller));
                    engine.tentatively(|engine| engine.conclude(state))
                }),
                Front::Join(goal, relation) => {
                    let selection = relation.select(&engine.unifier, goal.term)?;
                    relation.for_each_of(&selection, |_, clause| {
                        engine.tentatively(|engine| engine.apply(clause, &goal, &state))
                    })
                }
            }
        })
    }

    /// Takes back all that `work` binds and builds.
    fn tentatively(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Halt>) -> Result<(), Halt> {
        let (mark, size) = (self.unifier.mark(), self.unifier.heap.size());
        work(self)?;
        self.unifier.undo(mark);
        self.unifier.heap.truncate(size);
        self.uncharged.1 += 1;
        if self.uncharged.1 >= BETWEEN_CHARGES || self.uncharged.0 > self.search.query.memory / 1024 {
            self.search.charge(std::mem::take(&mut self.uncharged).0)?;
        }
        Ok(())
    }

    fn apply(&mut self, clause: Clause<'_>, goal: &Goal<Cell>, state: &State) -> Result<(), Halt> {
        let mark = self.unifier.mark();
        let Some(resolvent) = self.unifier.resolve(clause, goal).filter(|_| !self.unifier.is_cyclic_since(mark)) else {
            return Ok(());
        };
        let mut state = state.clone();
        self.push(&mut state, resolvent);
        self.conclude(state)
    }

    fn push(&self, state: &mut State, Resolvent { caller, body, history }: Resolvent<Cell>) {
        for mut list in [body.rest, body.guarded] {
            let mut goals = Values::new();
            while self.unifier.heap.symbol(list) == Symbol::CONS {
                goals.push((self.unifier.heap.arg(list, 0), caller));
                list = self.unifier.heap.arg(list, 1);
            }
            state.goals.extend(goals.into_iter().rev());
        }
        state.history = history;
    }

    /// Restricts a new tuple, and keeps it unless it fails or has been seen.
    fn conclude(&mut self, mut state: State) -> Result<(), Halt> {
        match self.restrict(&mut state)? {
            Front::Failed => return Ok(()),
            Front::Answer => {}
            Front::Choice(goal) | Front::Join(goal, _) => state.goals.push((goal.term, goal.caller)),
        }
        let Entry::Vacant(entry) = self.search.seen.entry(Tuple::new(&state, &mut self.unifier, &mut self.encoder)?)
        else {
            self.output.variants += 1;
            return Ok(());
        };
        self.uncharged.0 += entry.key().bytes();
        self.output.tuples.extend((!state.goals.is_empty()).then(|| entry.key().clone()));
        entry.insert(());
        let values = || self.unifier.view(state.answer).args().map(|value| value.term).chain(state.history);
        let goes_on = !state.goals.is_empty() || (self.search.receiver)(&|| self.unifier.export(atom::MAIN, values()));
        if goes_on { Ok(()) } else { Err(Halt::Enough) }
    }

    /// Runs the goals at the front that have at most one solution, and takes off the first that may have more.
    fn restrict(&mut self, state: &mut State) -> Result<Front<'e>, Halt> {
        let knowledge = self.search.query.knowledge;
        while let Some((term, caller)) = state.goals.pop() {
            let (term, functor) = self.unifier.walk(term);
            let goal = Goal { term, caller, history: state.history };
            let part = |index| (self.unifier.heap.arg(term, index), caller);
            let holds = match functor {
                control::TRUE | Symbol::NIL => true,
                control::AND | Symbol::CONS => {
                    state.goals.extend([part(1), part(0)]);
                    true
                }
                control::NOT => self.negate(&goal, state)?,
                control::IF => self.choose(&goal, term, None, state)?,
                control::OR => match self.unifier.walk(part(0).0) {
                    (conditional, control::IF) => self.choose(&goal, conditional, Some(part(1).0), state)?,
                    _ => return Ok(Front::Choice(goal)),
                },
                control::CUT | control::IFTHEN | control::FINDALL => {
                    return Err(self.explain(beyond_joins(functor), &goal));
                }
                _ => {
                    let mark = self.unifier.mark();
                    match self.unifier.attempt(knowledge, &goal).map_err(|error| self.explain(*error, &goal))? {
                        Attempt::Clauses(relation) => return Ok(Front::Join(goal, relation)),
                        Attempt::Failed => false,
                        Attempt::Resolved(resolvent) => {
                            self.push(state, resolvent);
                            !self.unifier.is_cyclic_since(mark)
                        }
                    }
                }
            };
            if !holds {
                return Ok(Front::Failed);
            }
        }
        Ok(Front::Answer)
    }

    fn explain(&self, error: Diagnostic, goal: &Goal<Cell>) -> Halt {
        Halt::Error(self.unifier.explain(error, goal, self.search.query.texts).into())
    }

    /// `Test -> Then ; Else`. A set has no first solution, so the condition must be made of built-ins.
    fn choose(
        &mut self,
        goal: &Goal<Cell>,
        conditional: Cell,
        otherwise: Option<Cell>,
        state: &mut State,
    ) -> Result<bool, Halt> {
        let [test, then] = [0, 1].map(|index| self.unifier.heap.arg(conditional, index));
        let is_builtin = |functor| {
            matches!(meaning(self.search.query.knowledge, functor, goal.caller.in_library), Meaning::Builtin(_))
        };
        if !is_test(self.unifier.view(test), is_builtin) {
            return Err(self.explain(beyond_joins(control::IF), goal));
        }
        let mark = self.unifier.mark();
        let mut trial = State { goals: [(test, goal.caller)].into_iter().collect(), ..*state };
        let holds = matches!(self.restrict(&mut trial)?, Front::Answer);
        if holds {
            state.history = trial.history
        } else {
            self.unifier.undo(mark)
        }
        let next = if holds { Some(then) } else { otherwise };
        state.goals.extend(next.map(|next| (next, goal.caller)));
        Ok(next.is_some())
    }

    /// `\+ Goal`, by a search of its own that stops at the first answer.
    fn negate(&mut self, goal: &Goal<Cell>, state: &mut State) -> Result<bool, Halt> {
        let Search { query, bytes, nesting, .. } = *self.search;
        if nesting == MAX_NESTING {
            let error = Diagnostic::error(format!("negations nest more than {MAX_NESTING} deep"))
                .help("look for a predicate that depends on its own negation; --mode meta has no such limit");
            return Err(self.explain(error, goal));
        }
        let goals = [(self.unifier.heap.arg(goal.term, 0), goal.caller)].into_iter().collect();
        let negated = State { answer: self.unifier.heap.nil(), goals, history: None };
        let tuple = Tuple::new(&negated, &mut self.unifier, &mut self.encoder)?;
        match Search::new(query, bytes, &|_| false, nesting + 1)
            .run(|engine| engine.join(&tuple), &mut Statistics::default())
        {
            Err(Halt::Enough) => Ok(false),
            Err(halt) => Err(halt),
            Ok(()) => {
                state.history = self.unifier.record(goal, None);
                Ok(true)
            }
        }
    }
}
