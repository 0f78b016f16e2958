//! Takes a page of tuples one join further.

use std::sync::atomic::Ordering::Relaxed;

use daigo_host::ending::Ending;
use daigo_kb::clause::{Clause, Encoder, Values, control};
use daigo_kb::term::{Cell, Heap, Scratch, Symbol, Unifier};
use daigo_lang::{Diagnostic, Term, TermView, atom};
use daigo_resolve::{Attempt, Caller, Goal, Meaning, Resolvent, beyond_joins, is_test, meaning};
use dashmap::Entry;

use crate::derivations::Derivations;
use crate::tuple::{State, Tuple};
use crate::{MAX_NESTING, Search, Statistics, max_nesting};

/// So many tuples are made between two looks at the limits.
const BETWEEN_CHARGES: usize = 256;

/// What the joins have made that is no variant of anything earlier.
#[derive(Default)]
pub struct Output {
    pub tuples: Vec<Tuple>,
    pub variants: usize,
    /// They are kept only for a caller that takes the steps itself.
    pub answers: Vec<Tuple>,
    /// How many goals have been joined with a relation: by the joiner itself, and within negations.
    pub joined: usize,
    pub negated: usize,
}

/// Joins tuples on one thread. It is also the stepper of this engine.
pub struct Joiner<'e> {
    search: &'e Search<'e>,
    unifier: Unifier<Scratch>,
    encoder: Encoder,
    pub(super) output: Output,
    keeps_answers: bool,
    /// The bytes and the steps since the last charge.
    uncharged: (usize, usize),
}

/// Where restricting a tuple has stopped.
enum Front<'k> {
    Failed,
    Answer,
    Choice(Goal<Cell>),
    /// With the head to retrieve by.
    Join(Goal<Cell>, &'k daigo_kb::relation::Relation, Cell),
}

impl<'e> Joiner<'e> {
    pub(super) fn new(search: &'e Search<'e>) -> Joiner<'e> {
        let largest_object = search.largest_tuple();
        let (unifier, encoder) = (Unifier::new(Scratch::new(largest_object), 0), Encoder::new(largest_object));
        Joiner { search, unifier, encoder, output: Output::default(), keeps_answers: false, uncharged: (0, 0) }
    }

    pub(super) fn keeping_answers(search: &'e Search<'e>) -> Joiner<'e> {
        Joiner { keeps_answers: true, ..Joiner::new(search) }
    }

    pub fn take(&mut self) -> Result<Output, Ending> {
        self.search.charge(std::mem::take(&mut self.uncharged).0).map(|()| std::mem::take(&mut self.output))
    }

    fn first_state(&mut self, query: Clause<'_>) -> State {
        let (answer, goals) = self.unifier.clause_parts(query);
        let goals = goals.into_iter().rev().map(|goal| (goal, Caller::at(query.place()))).collect();
        State { answer, goals, derivation: Derivations::START, history: None }
    }

    pub fn start(&mut self) -> Result<(), Ending> {
        let state = self.first_state(self.search.query.goal);
        self.conclude(state, None)
    }

    /// Makes every tuple that follows from this one by one clause, or by one side of a disjunction. If `numbers` are
    /// given, only those clauses are tried.
    pub fn join(&mut self, tuple: &Tuple, numbers: Option<&[usize]>) -> Result<(), Ending> {
        self.tentatively(|joiner| {
            let mut state = tuple.state(&mut joiner.unifier);
            match joiner.restrict(&mut state)? {
                Front::Failed => Ok(()),
                Front::Answer => joiner.conclude(state, None),
                Front::Choice(goal) => (0..2).try_for_each(|side| {
                    let mut state = state.clone();
                    joiner.take_side(side, &goal, &mut state);
                    joiner.tentatively(|joiner| joiner.conclude(state, Some(side)))
                }),
                Front::Join(goal, relation, head) => {
                    joiner.output.joined += 1;
                    let Some(numbers) = numbers else {
                        let selection = relation.select(&joiner.unifier, head)?;
                        return relation.for_each_of(&selection, |number, it| joiner.pair(&state, &goal, number, it));
                    };
                    numbers.iter().try_for_each(|&number| {
                        relation.visit(number, |clause| joiner.pair(&state, &goal, number, clause))?.unwrap_or(Ok(()))
                    })
                }
            }
        })
    }

    #[inline]
    fn pair(&mut self, state: &State, goal: &Goal<Cell>, number: usize, clause: Clause<'_>) -> Result<(), Ending> {
        self.tentatively(|joiner| {
            let mut state = state.clone();
            if joiner.apply(clause, goal, &mut state) { joiner.conclude(state, Some(number)) } else { Ok(()) }
        })
    }

    /// Whether the next goal of a tuple is for a relation of the knowledge base itself.
    pub fn needs_own_clauses(&mut self, tuple: &Tuple) -> bool {
        let (knowledge, size) = (self.search.query.knowledge, self.unifier.heap.size());
        let next = tuple.state(&mut self.unifier).goals.pop();
        let next = next.map(|(goal, caller)| (self.unifier.walk(goal).1, caller.in_library));
        self.unifier.heap.truncate(size);
        next.is_some_and(|(functor, in_library)| {
            matches!(meaning(knowledge, functor, in_library), Meaning::Relation(_))
        })
    }

    /// An answer with its history, from making the choices of its derivation again.
    fn replay(&mut self, choices: &[usize]) -> Result<Option<Term>, Ending> {
        let mut state = State { history: Some(self.unifier.heap.nil()), ..self.first_state(self.search.query.goal) };
        for &choice in choices {
            match self.restrict(&mut state)? {
                Front::Choice(goal) if choice < 2 => self.take_side(choice, &goal, &mut state),
                Front::Join(goal, relation, _)
                    if choice < relation.numbers().end
                        && relation.visit(choice, |clause| self.apply(clause, &goal, &mut state))? == Some(true) => {}
                _ => return Ok(None),
            }
        }
        Ok(matches!(self.restrict(&mut state)?, Front::Answer).then(|| self.export(&state)))
    }

    fn export(&self, state: &State) -> Term {
        let values = self.unifier.view(state.answer).args().map(|value| value.term);
        self.unifier.export(atom::MAIN, values.chain(state.history))
    }

    /// Takes back all that `work` binds and builds.
    fn tentatively(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Ending>) -> Result<(), Ending> {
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

    fn take_side(&self, side: usize, disjunction: &Goal<Cell>, state: &mut State) {
        state.goals.push((self.unifier.heap.arg(disjunction.term, side), disjunction.caller));
    }

    /// Resolves a goal with a clause. Returns false if they do not unify.
    fn apply(&mut self, clause: Clause<'_>, goal: &Goal<Cell>, state: &mut State) -> bool {
        let mark = self.unifier.mark();
        let resolvent = daigo_resolve::inspect(&mut self.unifier, clause, goal)
            .or_else(|| daigo_resolve::resolve(&mut self.unifier, clause, goal))
            .filter(|_| !self.unifier.is_cyclic_since(mark));
        resolvent.map(|resolvent| self.push(state, resolvent)).is_some()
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

    /// Restricts the tuple that this choice has made, and keeps it unless it fails or has been seen.
    fn conclude(&mut self, mut state: State, choice: Option<usize>) -> Result<(), Ending> {
        match self.restrict(&mut state)? {
            Front::Failed => return Ok(()),
            Front::Answer => {}
            Front::Choice(goal) | Front::Join(goal, ..) => state.goals.push((goal.term, goal.caller)),
        }
        if let Some((derivations, choice)) = self.search.derivations.as_ref().zip(choice) {
            state.derivation = derivations.add(state.derivation, choice);
            self.uncharged.0 += Derivations::STEP_BYTES;
        }
        let Entry::Vacant(entry) = self.search.seen.entry(Tuple::new(&state, &mut self.unifier, &mut self.encoder)?)
        else {
            self.output.variants += 1;
            return Ok(());
        };
        self.uncharged.0 += entry.key().bytes();
        if !state.goals.is_empty() {
            self.output.tuples.push(entry.key().clone());
        } else if self.keeps_answers {
            self.output.answers.push(entry.key().clone());
        }
        entry.insert(());
        if state.goals.is_empty() { self.deliver(state) } else { Ok(()) }
    }

    fn deliver(&mut self, mut state: State) -> Result<(), Ending> {
        let mut proved = None;
        if let Some(derivations) = &self.search.derivations {
            // A test of the order of two variables can come out otherwise the second time. Then the proof is empty.
            proved = Joiner::new(self.search).replay(&derivations.choices(state.derivation))?;
            state.history = Some(self.unifier.heap.nil());
        }
        let answer = || proved.clone().unwrap_or_else(|| self.export(&state));
        if (self.search.sink)(&answer) { Ok(()) } else { Err(Ending::Done) }
    }

    /// Runs the goals at the front that have at most one solution, and takes off the first that may have more.
    fn restrict(&mut self, state: &mut State) -> Result<Front<'e>, Ending> {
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
                    let attempt = daigo_resolve::attempt(&mut self.unifier, knowledge, &goal);
                    match attempt.map_err(|error| self.explain(*error, &goal))? {
                        Attempt::Clauses(relation, head) => return Ok(Front::Join(goal, relation, head)),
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

    fn explain(&self, error: Diagnostic, goal: &Goal<Cell>) -> Ending {
        Ending::Error(daigo_resolve::explain(&self.unifier, error, goal, self.search.query.texts).into())
    }

    /// `Test -> Then ; Else`. A set has no first solution, so the condition must be made of built-ins.
    fn choose(
        &mut self,
        goal: &Goal<Cell>,
        conditional: Cell,
        otherwise: Option<Cell>,
        state: &mut State,
    ) -> Result<bool, Ending> {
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
    fn negate(&mut self, goal: &Goal<Cell>, state: &mut State) -> Result<bool, Ending> {
        let Search { query, ledger, nesting, .. } = *self.search;
        if nesting >= MAX_NESTING / 16 && nesting >= max_nesting(daigo_host::workers::count()) {
            let error = Diagnostic::error(format!("negations nest more than {nesting} deep"))
                .help("look for a predicate that depends on its own negation; --mode meta has no such limit");
            return Err(self.explain(error, goal));
        }
        let goals = [(self.unifier.heap.arg(goal.term, 0), goal.caller)].into_iter().collect();
        let negated = State { answer: self.unifier.heap.nil(), goals, derivation: Derivations::START, history: None };
        let tuple = Tuple::new(&negated, &mut self.unifier, &mut self.encoder)?;
        let search = Search::new(query, ledger, &|_| false, nesting + 1);
        let result = search.run(|it| it.join(&tuple, None), &mut Statistics::default());
        self.output.negated += search.joined.load(Relaxed);
        match result {
            Err(Ending::Done) => Ok(false),
            Err(halt) => Err(halt),
            Ok(()) => {
                state.history = daigo_resolve::record(&mut self.unifier, goal, None);
                Ok(true)
            }
        }
    }
}
