//! Solving the store of a branch, and what follows from that for its goal.

use std::time::Instant;

use daigo_ghc::named;
use daigo_ghc::primitive::{Call, Done, Stop};
use daigo_lang::{Diagnostic, TermView};
use daigo_linear::expression::{Reading, difference};
use daigo_linear::{Form, Inequality, Limits, NoSolution, Solution, Solved, Solver, System, Variable};
use daigo_meta::{Base, Local, Search};
use daigo_resolve::Caller;
use rustc_hash::FxHashSet;

use crate::answer::Answer;
use crate::fact::Fact;
use crate::mesh;
use crate::messages;
use crate::post::{Constrainer, finite};
use crate::step::{ClpStep, Need, with_step};
use crate::store::{Relation, Store};

/// So many are remembered while rows are read, which is several lines of a large grid. It is a power of two.
const RECENT_VARIABLES: usize = 1 << 15;

/// How a goal stands once the store is solved.
enum Conclusion {
    /// Its clauses, if any, have been added.
    Done,
    /// Waiting constraints have joined the store.
    Woken,
    /// It has given an answer, and the query wants no more.
    Enough,
}

/// Why a branch ends.
enum Failure {
    Solver(NoSolution),
    Error(Diagnostic),
}

impl From<NoSolution> for Failure {
    fn from(cause: NoSolution) -> Failure {
        Failure::Solver(cause)
    }
}

/// The rows, and the bounds of their variables and of `others`. Returns also whether that is all of them.
fn gather(store: &Store<'_>, need: Need, others: Vec<Variable>, limits: Limits<'_>) -> Solved<(System, bool)> {
    let (mut system, mut seen) = (System::default(), FxHashSet::default());
    // Nearly every variable of a large system is open, and was in another row a moment ago.
    let rows = store.rows();
    let mut recent = vec![None; (4 * rows.len()).next_power_of_two().min(RECENT_VARIABLES)];
    let mut add_bounds_if_open = |system: &mut System, variable: Variable| {
        let place = variable as usize & (recent.len() - 1);
        if recent[place] != Some(variable) {
            let Some(interval) = store.bounds(variable) else { return false };
            recent[place] = Some(variable);
            if (interval.lower.is_some() || interval.upper.is_some()) && seen.insert(variable) {
                system.inequalities.extend(interval.inequalities(Form::variable(variable)));
            }
        }
        true
    };
    for (relation, mut form) in rows.into_iter().map(Store::written) {
        if form.variables().filter(|&variable| !add_bounds_if_open(&mut system, variable)).count() > 0 {
            form = store.resolved(form);
        }
        match relation {
            Relation::Equal => system.equations.push(&form),
            _ => system.inequalities.push(Inequality { form, is_strict: relation == Relation::Above }),
        }
    }
    others.into_iter().for_each(|variable| _ = add_bounds_if_open(&mut system, variable));
    let all = system.size();
    if matches!(need, Need::Check | Need::Glance) && store.newest_waiting().is_none() {
        system.prune(limits)?;
    }
    let is_whole = system.size() == all;
    Ok((system, is_whole))
}

/// `sparse`, or `mesh(Columns)` if the processes of the mesh are to factorise them.
pub fn equations<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let need = Need::of(call, call.arg(0))?;
    with_step(call, local, [0, 0, 1, 2], |step, _, _| {
        if !step.logic.clp.uses_mesh {
            return Ok(named!("sparse").into());
        }
        let gathered = step.within_limits(|limits| gather(&step.logic.store, need, Vec::new(), limits));
        let (system, _) = gathered.map_err(|cause| Stop::Placed(step.at_newest(messages::unsolved(cause)).into()))?;
        let matrix = system.matrix();
        if !mesh::takes(&matrix) {
            return Err(Stop::Placed(step.at_newest(messages::too_large_for_mesh()).into()));
        }
        let columns = mesh::columns(step.unifier.heap.call, &matrix)?;
        Ok(step.unifier.heap.call.compound(named!("mesh"), &[columns]))
    })
}

/// `conclude(Need, Branch, Factors, Goal, Caller, Outcome)`
pub fn conclude<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let (need, factors) = (Need::of(call, call.arg(0))?, call.bound(call.arg(2))?);
    let solver = if factors.atom() == Some(named!("sparse")) { Solver::Sparse } else { mesh::solver(call, factors)? };
    with_step(call, local, [3, 4, 1, 5], |step, search, base| {
        let (before, mark) = (step.logic.store, step.unifier.mark());
        step.goal.term = step.unifier.walk(step.goal.term).0;
        if need == Need::Glance {
            step.logic.store.pay_for_glance();
        }
        let error = match step.conclude(need, solver, search, base) {
            Ok(Conclusion::Enough) => return Err(Stop::Exit(0)),
            Ok(Conclusion::Woken) => {
                let branch = step.0.branch(step.0.goal.history);
                let branch = step.0.logic.store.around(step.0.unifier.heap.call, branch);
                return Ok(step.unifier.heap.call.compound(named!("woken"), &[branch]));
            }
            Ok(Conclusion::Done) | Err(Failure::Solver(NoSolution::Unsatisfiable | NoSolution::Stopped)) => None,
            Err(_) if need == Need::Glance => {
                step.unifier.undo(mark);
                step.logic.store = before;
                step.logic.store.put_off();
                step.0.replace_with(&[step.0.goal.term]);
                None
            }
            Err(Failure::Solver(cause @ (NoSolution::Unbounded | NoSolution::Unattained))) => {
                Some(step.at_goal(messages::unsolved(cause)))
            }
            Err(Failure::Solver(cause)) => Some(step.at_newest(messages::unsolved(cause))),
            Err(Failure::Error(error)) => Some(error),
        };
        step.result(error.map_or(Ok(()), Err))
    })
}

impl<'h> ClpStep<'_, '_, 'h> {
    fn within_limits<R>(&self, solve: impl FnOnce(Limits<'_>) -> R) -> R {
        self.logic.clp.resources.lend(self.unifier.heap.call, solve)
    }

    fn at_goal(&self, error: Diagnostic) -> Diagnostic {
        daigo_resolve::explain(self.unifier, error, &self.goal, self.logic.texts)
    }

    /// Does some work on a system of this size, and counts it for the statistics.
    fn solving<R>(&self, size: usize, work: impl FnOnce(Limits<'_>) -> R) -> R {
        let started = Instant::now();
        let result = self.within_limits(work);
        daigo_ghc::simulation::charge(daigo_ghc::simulation::Cost::Equation, size);
        if size > 0 {
            self.logic.clp.count(size, started.elapsed());
        }
        result
    }

    fn conclude(&mut self, need: Need, solver: Solver, search: &Search, base: &Base) -> Result<Conclusion, Failure> {
        let answer = (need == Need::Answer).then(|| Answer::new(self, &self.shown(search)));
        let objective = if need == Need::Optimum { Some(self.objective()?) } else { None };
        let in_objective = objective.iter().flatten().flat_map(Form::variables);
        let others: Vec<_> = answer.iter().flat_map(Answer::variables).chain(in_objective).collect();

        let is_linear = self.logic.store.newest_waiting().is_none();
        let is_test =
            is_linear && (matches!(need, Need::Check | Need::Glance) || (answer.is_some() && others.is_empty()));
        let (solution, is_whole) = if is_test && !self.logic.store.is_doubtful() {
            (Solution::default(), false)
        } else {
            let (system, is_whole) = self.within_limits(|limits| gather(&self.logic.store, need, others, limits))?;
            let (size, is_program) = (system.size(), is_linear && system.is_program(&solver));
            match &objective {
                Some(Some(objective)) if is_program => {
                    let (value, tight) = self.solving(size, |limits| system.maximum(objective, limits))?;
                    // An objective of one variable is the one value that is known without solving any further.
                    let known = (objective.terms().len() == 1).then(|| objective.clone().minus(&value.into()));
                    self.keep_optimum(tight.into_iter().chain(known), false)?;
                    return Ok(Conclusion::Done);
                }
                _ if is_program && is_test => {
                    self.solving(size, |limits| system.check(limits))?;
                    (Solution::default(), false)
                }
                _ => (self.solving(size, |limits| system.solve(solver, limits))?, is_whole),
            }
        };

        let was_solved = self.logic.store.is_solved;
        if answer.is_none() || self.logic.store.newest_waiting().is_some() {
            self.record(&solution, is_whole)?;
        }
        if self.wake()? || (matches!(objective, Some(None)) && !was_solved) {
            return Ok(Conclusion::Woken);
        }
        if let (Need::Optimum | Need::Answer, Some(&oldest)) = (need, self.logic.store.waiting().first()) {
            let until = if need == Need::Answer { "the end of the query" } else { "the search for an optimum" };
            return Err(Failure::Error(self.at_waiting(messages::non_linear(until), oldest)));
        }
        match (answer, objective) {
            (Some(answer), _) => {
                let term = self.within_limits(|limits| answer.term(&solution, limits))?;
                match base.query.as_ref().filter(|_| search.is_query) {
                    Some(query) => {
                        let term = std::cell::Cell::new(term);
                        if !(query.sink)(&|| term.take()) {
                            return Ok(Conclusion::Enough);
                        }
                    }
                    None => self.leave_with(term, search.originals.len()),
                }
            }
            (_, Some(Some(objective))) => self.optimise(solution, &objective)?,
            (_, Some(None)) => {
                return Err(Failure::Error(self.at_goal(Diagnostic::error("the objective is not linear"))));
            }
            _ => self.0.replace_with(&[self.0.goal.term]),
        }
        Ok(Conclusion::Done)
    }

    /// What the goal wants to be greatest, if that is linear.
    fn objective(&self) -> Result<Option<Form>, Failure> {
        let (goal, store) = (self.unifier.view(self.goal.term), &self.logic.store);
        let Some(expression) = goal.args().next() else { return Ok(None) };
        let is_least = goal.signature().0 == "minimize";
        match difference(expression, None, |variable| store.alias(variable)) {
            Ok(Reading::Linear(form)) => Ok(Some(if is_least { -&form } else { form })),
            Ok(Reading::NonLinear(_)) => Ok(None),
            Err(cause) => Err(Failure::Error(self.at_goal(messages::expression(cause)))),
        }
    }

    fn optimise(&mut self, solution: Solution, objective: &Form) -> Solved {
        let (solution, tight) = self.within_limits(|it| solution.maximise(objective, it))?;
        self.record(&solution, true)?;
        self.keep_optimum(tight, true)
    }

    /// Goes on with only the solutions at which these forms are zero, of which there are some.
    fn keep_optimum(&mut self, tight: impl IntoIterator<Item = Form>, is_solved: bool) -> Solved {
        for equation in tight {
            let equation = self.logic.store.resolved(equation);
            if !equation.terms().is_empty() {
                self.constrainer().post(Relation::Equal, equation).map_err(NoSolution::by_rounding)?;
            }
        }
        self.logic.store.trust(is_solved);
        self.succeed_if(true);
        Ok(())
    }

    /// Keeps the values, and only those rows that still tie variables together.
    fn record(&mut self, solution: &Solution, is_whole: bool) -> Solved {
        let (store, call) = (&mut self.0.logic.store, &mut *self.0.unifier.heap.call);
        let values = solution.definitions.values().map(|(variable, value)| Ok((variable, Fact::Value(finite(value)?))));
        let values = values.collect::<Solved<Vec<_>>>()?;
        call.afford(values.len() * Fact::WORDS).map_err(|_| NoSolution::TooLarge)?;
        let are_equations_done = is_whole && values.len() == solution.definitions.count();
        store.learn(call, values);
        let caller = Caller::of(&self.0.unifier.heap, store.caller);
        let mut rows = store.take_rows();
        rows.retain(|&row| !(are_equations_done && Store::is_equation(row)));
        for row in rows {
            match store.read(row) {
                (_, form) if form.terms().is_empty() => {}
                (relation, form) if form.terms().len() == 1 => {
                    Constrainer { unifier: self.0.unifier, store, caller }.post(relation, form)?;
                }
                _ => store.put_back(self.0.unifier.heap.call, row),
            }
        }
        store.trust(is_whole);
        Ok(())
    }

    /// Posts the waiting constraints that have become linear, and says whether there were any.
    fn wake(&mut self) -> Result<bool, Failure> {
        let mut has_woken = false;
        for waiting in self.0.logic.store.take_waiting() {
            let (caller, store) = (Caller::of(&self.0.unifier.heap, waiting.caller), &mut self.0.logic.store);
            match (Constrainer { unifier: self.0.unifier, store, caller }).try_to_constrain(waiting.goal) {
                Ok(Ok(true)) => has_woken = true,
                Ok(Ok(false)) => return Err(NoSolution::Unsatisfiable.into()),
                // Those before it may yet show that the branch is lost.
                Err(error) if !has_woken => return Err(Failure::Error(self.at_waiting(*error, waiting))),
                _ => self.0.logic.store.delay(self.0.unifier.heap.call, waiting),
            }
        }
        Ok(has_woken)
    }
}
