//! Linear programs: `microlp` finds the rows that are tight at the optimum, and those are solved again in `Real`s.
//!
//! That proves the optimum, or shows what the library's tolerances have hidden. Then the program is magnified around
//! the point or the objective that it has found, and solved again.

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use rustc_hash::FxHashMap;

use super::criss_cross;
use super::scaling::Scaling;
use super::slack::{Optimum, SLACK, with_slack};
use crate::equations::Elimination;
use crate::{Form, Limits, NoSolution, Real, Solved, Variable};

/// The variable of [`widest_margin`]. Its number is above those of a branch's variables, and below the slacks'.
const MARGIN: Variable = 1 << 62;
/// By how much of a typical constant a row may be violated at the optimum.
const FEASIBILITY: f64 = 1e-24;
const MAGNIFICATIONS: usize = 8;
/// Once magnified, nothing need be larger than this, which is the range that the library is made for.
const LARGE: f64 = 1e6;

/// How far a variable may go down and up, and the rows that say so.
const UNBOUNDED: [(f64, usize); 2] = [(f64::INFINITY, 0); 2];

/// The greatest value of `objective`, which has no constant, where all `rows` are at least zero, as somewhere they
/// must be. `None` if there is no greatest.
pub fn maximum(objective: &Form, rows: &[Form], limits: Limits<'_>) -> Solved<Option<Optimum>> {
    match bounded_maximum(objective, rows, limits) {
        Err(NoSolution::IllConditioned) => {}
        result => return result.map(Some),
    }
    // That it is unbounded needs a proof too: a direction in which the objective grows, and no row shrinks.
    let mut directions: Vec<_> = rows.iter().map(|row| Form::new(row.terms().into(), Real::ZERO)).collect();
    directions.push(Form::from(Real::ONE).minus(objective));
    match bounded_maximum(objective, &directions, limits) {
        Ok(growth) if !growth.value.is_zero() => Ok(None),
        _ => criss_cross::maximum(objective, rows, limits),
    }
}

/// The greatest margin by which all `rows` can be above zero, if that is not positive.
pub fn widest_margin(rows: &[Form], limits: Limits<'_>) -> Solved<Optimum> {
    let (scaling, margin) = (Scaling::new(rows), Form::variable(MARGIN));
    // A variable with a bound is measured from where the margin puts that, so that the bound stays one.
    let bounds = rows.iter().zip(&scaling.rows).filter_map(|(row, scale)| match *row.terms() {
        [(variable, coefficient)] => Some((variable, Real::exact(1.0 / scale) / coefficient)),
        _ => None,
    });
    let shifts: FxHashMap<_, _> = bounds.collect();
    let narrowed = |(row, scale): (&Form, &f64)| {
        let shift = |variable| shifts.get(&variable).copied().unwrap_or(Real::ZERO);
        let weight =
            row.terms().iter().fold(Real::exact(-1.0 / scale), |sum, &(variable, it)| sum + it * shift(variable));
        row.clone().plus(weight, &margin)
    };
    let enough = Form::from(Real::exact(scaling.unit)).minus(&margin);
    let rows: Vec<_> = rows.iter().zip(&scaling.rows).map(narrowed).chain([enough]).collect();
    maximum(&margin, &rows, limits)?.ok_or(NoSolution::IllConditioned)
}

fn bounded_maximum(objective: &Form, rows: &[Form], limits: Limits<'_>) -> Solved<Optimum> {
    let scaling = Scaling::new(rows);
    let point = scaling.columns.keys().map(|&variable| (variable, Real::ZERO)).collect();
    let mut scaled =
        ScaledProgram { rows, point, goal: objective.clone(), unit: scaling.unit, reach: f64::MAX, scaling };
    for _ in 0..MAGNIFICATIONS {
        limits.allow(0)?;
        let tight = scaled.propose()?;
        let mut face = Elimination::new(limits);
        face.extend(tight.iter().map(|&row| with_slack(rows, row)));
        face.eliminate(usize::MAX, |variable| variable < SLACK)?;
        let on_face = face.definitions.point(|variable| scaled.point.get(&variable).copied().unwrap_or(Real::ZERO));
        scaled.point = scaled.point.keys().map(|&variable| (variable, on_face.value(variable))).collect();
        // In terms of the slacks, the objective shows its optimum and what each row costs.
        let priced = face.definitions.reduced(objective);
        if !scaled.magnify(&priced) {
            priced.terms().iter().try_for_each(|(_, price)| price.sign().map(drop))?;
            return Ok(Optimum::of(&priced));
        }
    }
    Err(NoSolution::IllConditioned)
}

/// The program as the library sees it: from `point`, in steps of `unit`, and no further than `reach` of them.
struct ScaledProgram<'r> {
    rows: &'r [Form],
    scaling: Scaling,
    goal: Form,
    point: FxHashMap<Variable, Real>,
    unit: f64,
    reach: f64,
}

impl ScaledProgram<'_> {
    fn slack(&self, row: usize) -> Real {
        self.rows[row].at(|variable| self.point[&variable]) * Real::exact(self.scaling.rows[row])
    }

    /// Moves the point to the library's optimum, and returns the rows that have a price there.
    fn propose(&mut self) -> Solved<Vec<usize>> {
        let columns = &self.scaling.columns;
        let scaled = |variable, coefficient: Real| coefficient.estimate() * columns[&variable];
        let norm = self.goal.terms().iter().fold(f64::MIN_POSITIVE, |norm, &(at, it)| scaled(at, it).abs().max(norm));
        let room = |row: usize| (self.slack(row).estimate() / self.unit).min(self.reach);
        // A row of one variable is given as its bound, which costs the library far less.
        let mut bounds = FxHashMap::<Variable, [(f64, usize); 2]>::default();
        let mut joint = Vec::new();
        for (row, scale) in self.scaling.rows.iter().enumerate() {
            let [(variable, coefficient)] = *self.rows[row].terms() else {
                joint.push(row);
                continue;
            };
            let coefficient = scaled(variable, coefficient) * scale;
            let end = &mut bounds.entry(variable).or_insert(UNBOUNDED)[usize::from(coefficient < 0.0)];
            *end = std::cmp::min_by(*end, (room(row) / coefficient.abs(), row), |a, b| a.0.total_cmp(&b.0));
        }
        let ends = |variable| bounds.get(&variable).unwrap_or(&UNBOUNDED);

        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let mut unknown = |variable| {
            let [(down, _), (up, _)] = *ends(variable);
            problem.add_var(scaled(variable, self.goal.coefficient(variable)) / norm, (-down, up.max(-down)))
        };
        let unknowns: FxHashMap<_, _> = columns.keys().map(|&variable| (variable, unknown(variable))).collect();
        for &row in &joint {
            let term = |&(variable, it)| (unknowns[&variable], scaled(variable, it) * self.scaling.rows[row]);
            problem.add_constraint(self.rows[row].terms().iter().map(term), ComparisonOp::Ge, -room(row));
        }
        let solution = problem.solve().ok().and_then(|it| it.into_solution().ok()).ok_or(NoSolution::IllConditioned)?;

        let has_price = |price: f64| price.abs() > 1e-12;
        let prices = joint.into_iter().zip(solution.duals().unwrap_or_default());
        let mut tight: Vec<_> = prices.filter(|(_, price)| has_price(**price)).map(|(row, _)| row).collect();
        for (&variable, value) in &mut self.point {
            *value = *value + Real::exact(solution.var_value(unknowns[&variable]) * columns[&variable] * self.unit);
            let price = solution.reduced_cost(unknowns[&variable]).filter(|&price| has_price(price));
            let end = price.map(|price| ends(variable)[usize::from(price > 0.0)]);
            tight.extend(end.filter(|(room, _)| room.is_finite()).map(|(_, row)| row));
        }
        Ok(tight)
    }

    /// Closes in on what keeps the point from being optimal: a row that it violates, or a term that could still grow.
    /// False if nothing does.
    fn magnify(&mut self, priced: &Form) -> bool {
        let slacks = (0..self.rows.len()).map(|row| self.slack(row));
        let violations = slacks.filter(|slack| slack.sign().is_ok_and(|sign| sign.is_lt())).map(Real::size);
        let violation = violations.filter(|&it| it > FEASIBILITY * self.scaling.unit).reduce(f64::max);
        (self.unit, self.reach) = violation.map_or((self.scaling.unit, f64::MAX), |violation| (violation, LARGE));

        let price = |&(variable, it): &(Variable, Real)| match variable.checked_sub(SLACK) {
            Some(row) => it.estimate() / self.scaling.rows[row as usize],
            None => it.size() * self.scaling.columns[&variable],
        };
        let Some(gain) = priced.terms().iter().map(price).filter(|&price| price >= 0.0).reduce(f64::max) else {
            return violation.is_some();
        };
        let terms = priced.terms().iter().flat_map(|term @ &(variable, coefficient)| {
            let weight = coefficient * Real::exact((LARGE * gain / price(term).abs()).min(1.0));
            let form = variable.checked_sub(SLACK).map(|row| self.rows[row as usize].times(weight));
            form.map_or(vec![(variable, weight)], Form::into_terms)
        });
        self.goal = Form::new(terms.collect(), Real::ZERO);
        true
    }
}
