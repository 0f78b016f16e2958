//! Linear programs: `microlp` finds the rows that are tight at the optimum, and those are solved again in `Real`s.
//!
//! That proves the optimum, or shows what the library's tolerances have hidden. Then the program is magnified around
//! the point or the objective that it has found, and solved again.

use microlp::{ComparisonOp, OptimizationDirection, Problem, SolveOptions};
use rustc_hash::FxHashMap;

use crate::equations::Elimination;
use crate::{Form, Limits, Real, Solved, Trouble, Variable};

/// The slack of row `i` is this variable plus `i`, above all others.
const SLACK: Variable = 1 << 63;
/// By how much of a typical constant a row may be violated at the optimum.
const FEASIBILITY: f64 = 1e-24;
const MAGNIFICATIONS: usize = 8;
/// Once magnified, nothing need be larger than this, which is the range that the library is made for.
const LARGE: f64 = 1e6;

pub struct Optimum {
    pub value: Real,
    /// The rows that are zero at every optimal point, and that no other point has all at zero.
    pub tight: Vec<usize>,
}

type Point = FxHashMap<Variable, Real>;

/// The greatest value of `objective` where all `rows` are at least zero, as somewhere they must be. `None` if there is
/// no greatest.
pub fn maximum(objective: &Form, rows: &[Form], limits: Limits<'_>) -> Solved<Option<Optimum>> {
    let scaling = Scaling::new(rows);
    let mut point: Point = scaling.columns.keys().map(|&variable| (variable, Real::ZERO)).collect();
    let mut sizes: Vec<_> = rows.iter().zip(&scaling.rows).map(|(row, scale)| row.constant.size() * scale).collect();
    sizes.retain(|&size| size > 0.0);
    sizes.sort_by(f64::total_cmp);
    let (mut unit, mut goal) = (sizes.get(sizes.len() / 2).copied().unwrap_or(1.0), objective.clone());
    let tolerance = FEASIBILITY * unit;
    for round in 0..MAGNIFICATIONS {
        limits.allow(0)?;
        let reach = if round == 0 { f64::MAX } else { LARGE };
        let Some(tight) = scaling.propose(&goal, rows, &mut point, unit, reach)? else { return Ok(None) };

        let mut elimination = Elimination::new(limits);
        elimination.extend(tight.iter().map(|&row| rows[row].clone().minus(&Form::variable(SLACK + row as u64))));
        elimination.eliminate(usize::MAX, |variable| variable < SLACK)?;
        let face = elimination.into_definitions()?;
        // In terms of the slacks, the objective shows its optimum and what each row costs.
        let priced = objective.substituted(&face);
        let at = |point: &Point, form: &Form| form.at(|variable| point.get(&variable).copied().unwrap_or(Real::ZERO));
        point.extend(face.iter().map(|(&variable, form)| (variable, at(&point, form))).collect::<Vec<_>>());

        let slacks = rows.iter().zip(&scaling.rows).map(|(row, scale)| (at(&point, row), scale));
        let violated = slacks.filter(|(slack, _)| slack.sign().is_ok_and(|sign| sign.is_lt()));
        let violation = violated.map(|(slack, scale)| slack.size() * scale).filter(|&it| it > tolerance).reduce(f64::max);
        let price = |&(variable, it): &(Variable, Real)| match variable.checked_sub(SLACK) {
            Some(row) => it.estimate() / scaling.rows[row as usize],
            None => it.size() * scaling.columns[&variable],
        };
        let gain = priced.terms().iter().map(price).filter(|&price| price >= 0.0).reduce(f64::max);
        if violation.is_none() && gain.is_none() {
            priced.terms().iter().try_for_each(|(_, price)| price.sign().map(drop))?;
            let tight = priced.variables().map(|slack| (slack - SLACK) as usize).collect();
            return Ok(Some(Optimum { value: priced.constant, tight }));
        }
        unit = violation.unwrap_or(unit);
        if let Some(gain) = gain {
            goal = priced.terms().iter().fold(Real::ZERO.into(), |goal: Form, term @ &(variable, coefficient)| {
                let weight = coefficient * Real::exact((LARGE * gain / price(term).abs()).min(1.0));
                let form = variable.checked_sub(SLACK).map(|row| rows[row as usize].clone());
                goal.plus(weight, &form.unwrap_or(Form::variable(variable)))
            });
        }
    }
    Err(Trouble::IllConditioned)
}

/// Factors that bring the coefficients near 1, whatever units they are in.
struct Scaling {
    rows: Vec<f64>,
    columns: FxHashMap<Variable, f64>,
}

impl Scaling {
    /// By geometric means, of rows and of columns in turn.
    fn new(forms: &[Form]) -> Scaling {
        let mut columns: FxHashMap<_, _> = forms.iter().flat_map(Form::variables).map(|it| (it, 1.0)).collect();
        let mut rows = Vec::new();
        for _ in 0..3 {
            let mean = |form: &Form| {
                let logarithms = form.terms().iter().map(|(variable, it)| (it.size() * columns[variable]).log2());
                logarithms.sum::<f64>() / form.terms().len() as f64
            };
            rows = forms.iter().map(|form| (-mean(form)).round().exp2()).collect();
            let mut sums = FxHashMap::<Variable, (f64, f64)>::default();
            for (form, scale) in forms.iter().zip(&rows).filter(|(form, _)| form.terms().len() > 1) {
                for &(variable, coefficient) in form.terms() {
                    let (sum, count) = sums.entry(variable).or_default();
                    (*sum, *count) = (*sum + (coefficient.size() * scale).log2(), *count + 1.0);
                }
            }
            columns.extend(sums.into_iter().map(|(variable, (sum, count))| (variable, (-sum / count).round().exp2())));
        }
        Scaling { rows, columns }
    }

    /// Moves `point` to the library's optimum, in steps of `unit` and no further than `reach` of them, and returns the
    /// rows that have a price there. `None` if the goal is unbounded.
    fn propose(
        &self,
        goal: &Form,
        rows: &[Form],
        point: &mut Point,
        unit: f64,
        reach: f64,
    ) -> Solved<Option<Vec<usize>>> {
        let scaled = |variable, coefficient: Real| coefficient.estimate() * self.columns[&variable];
        let norm = goal.terms().iter().fold(f64::MIN_POSITIVE, |norm, &(at, it)| scaled(at, it).abs().max(norm));
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let mut unknown =
            |it| problem.add_var(scaled(it, goal.coefficient(it)) / norm, (f64::NEG_INFINITY, f64::INFINITY));
        let unknowns: FxHashMap<_, _> = self.columns.keys().map(|&variable| (variable, unknown(variable))).collect();
        for (row, scale) in rows.iter().zip(&self.rows) {
            let terms = row.terms().iter().map(|&(variable, it)| (unknowns[&variable], scaled(variable, it) * scale));
            let slack = row.at(|variable| point[&variable]).estimate() * scale / unit;
            problem.add_constraint(terms, ComparisonOp::Ge, -slack.min(reach));
        }
        let solution = match problem.solve_with(SolveOptions::default()).map(|outcome| outcome.into_solution()) {
            Ok(Ok(solution)) => solution,
            Err(microlp::Error::Unbounded) => return Ok(None),
            _ => return Err(Trouble::IllConditioned),
        };
        for (variable, value) in point {
            *value = *value + Real::exact(solution.var_value(unknowns[variable]) * self.columns[variable] * unit);
        }
        let prices = solution.duals().unwrap_or_default();
        Ok(Some((0..prices.len()).filter(|&row| prices[row].abs() > 1e-12).collect()))
    }
}
