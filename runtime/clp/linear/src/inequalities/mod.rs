//! The region that inequalities leave to the free variables.
//!
//! Those of one variable make its `interval`. Those of several join their variables into parts, and only a part needs
//! a linear `program`.

mod criss_cross;
mod interval;
mod program;
mod scaling;
mod slack;

use std::collections::BTreeMap;

pub use interval::{Bound, Interval};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::equations::{Solver, solve};
use crate::{Definitions, Form, Inequality, Limits, NoSolution, Real, Solved, Variable};

/// The solutions of some inequalities. It has an interior, so it hides no equation.
#[derive(Default)]
pub struct Region {
    /// Of the variables that are in no part.
    intervals: BTreeMap<Variable, Interval>,
    /// Each with the bounds of its variables.
    pub parts: Vec<Vec<Inequality>>,
    part_of: FxHashMap<Variable, usize>,
}

/// The greatest value that a form has or approaches, and forms that are zero exactly where it has it.
pub struct Supremum {
    pub bound: Bound,
    pub tight: Vec<Form>,
}

impl Region {
    /// Adds to `definitions` the equations that the inequalities hide, as `X >= 1, X =< 1` does.
    pub fn new(mut inequalities: Vec<Inequality>, definitions: &mut Definitions, limits: Limits<'_>) -> Solved<Region> {
        loop {
            inequalities.iter_mut().for_each(|it| it.form = definitions.reduced(&it.form));
            let (region, mut hidden) = Region::sorted(&inequalities)?;
            if hidden.is_empty() {
                for part in &region.parts {
                    hidden.extend(hidden_equations(part, limits)?);
                }
            }
            if hidden.is_empty() {
                return Ok(region);
            }
            add_equations(&hidden, definitions, limits)?;
        }
    }

    pub fn is_satisfiable(inequalities: Vec<Inequality>, mut given: Definitions, limits: Limits<'_>) -> Solved<bool> {
        match Region::new(inequalities, &mut given, limits) {
            Err(NoSolution::Unsatisfiable) => Ok(false),
            result => result.map(|_| true),
        }
    }

    /// Sorts them into intervals and parts. The equations are those of the intervals that are points.
    pub fn sorted(inequalities: &[Inequality]) -> Solved<(Region, Vec<Form>)> {
        let (mut region, mut joint, mut points) = (Region::default(), Vec::new(), Vec::new());
        for inequality in inequalities {
            match inequality.form.terms() {
                [] if inequality.admits(inequality.form.constant)? => {}
                [] => return Err(NoSolution::Unsatisfiable),
                &[(variable, _)] => _ = region.intervals.entry(variable).or_default().narrow(inequality)?,
                _ => joint.push(inequality.clone()),
            }
        }
        for (&variable, interval) in &region.intervals {
            points.extend(interval.point()?.map(|value| Form::variable(variable).minus(&value.into())));
        }
        let (mut first_with, mut sets) = (FxHashMap::default(), UnionFind::new(joint.len()));
        for (index, inequality) in joint.iter().enumerate() {
            inequality.form.variables().for_each(|it| _ = sets.union(index, *first_with.entry(it).or_insert(index)));
        }
        let mut part_of_set = FxHashMap::default();
        for (index, inequality) in joint.into_iter().enumerate() {
            let part = *part_of_set.entry(sets.find_mut(index)).or_insert(region.parts.len());
            region.parts.resize_with(part_of_set.len(), Vec::new);
            for variable in inequality.form.variables() {
                region.part_of.insert(variable, part);
                let interval = region.intervals.remove(&variable).unwrap_or_default();
                region.parts[part].extend(interval.inequalities(Form::variable(variable)));
            }
            region.parts[part].push(inequality);
        }
        Ok((region, points))
    }

    pub fn inequalities(&self) -> Vec<Inequality> {
        let bounds =
            self.intervals.iter().flat_map(|(&variable, interval)| interval.inequalities(Form::variable(variable)));
        bounds.chain(self.parts.iter().flatten().cloned()).collect()
    }

    /// `None` if there is none. The bound is strict if no point of the region has that value.
    pub fn supremum(&self, objective: &Form, limits: Limits<'_>) -> Solved<Option<Supremum>> {
        let mut supremum = Supremum { bound: Bound { value: objective.constant, is_strict: false }, tight: Vec::new() };
        let mut shares = BTreeMap::<usize, Vec<_>>::new();
        for &(variable, coefficient) in objective.terms() {
            if let Some(&part) = self.part_of.get(&variable) {
                shares.entry(part).or_default().push((variable, coefficient));
                continue;
            }
            let interval = self.intervals.get(&variable).copied().unwrap_or_default();
            let end = if coefficient.sign()?.is_gt() { interval.upper } else { interval.lower };
            let Some(end) = end else { return Ok(None) };
            supremum.add(end.value * coefficient, end.is_strict, [Form::variable(variable).minus(&end.value.into())]);
        }
        for (part, terms) in shares.into_iter().map(|(part, terms)| (&self.parts[part], terms)) {
            let rows: Vec<_> = part.iter().map(|it| it.form.clone()).collect();
            let Some(optimum) = program::maximum(&Form::new(terms, Real::ZERO), &rows, limits)? else {
                return Ok(None);
            };
            let tight: Vec<_> = optimum.tight.iter().map(|&row| rows[row].clone()).collect();
            let is_strict = optimum.tight.iter().any(|&row| part[row].is_strict)
                || (part.iter().any(|it| it.is_strict)
                    && !Region::is_satisfiable(part.clone(), solve(&tight, &[], Solver::Sparse, limits)?, limits)?);
            supremum.add(optimum.value, is_strict, tight);
        }
        Ok(Some(supremum))
    }

    pub fn range(&self, form: &Form, limits: Limits<'_>) -> Solved<Interval> {
        let lower = self.supremum(&-form, limits)?.map(|it| Bound { value: -it.bound.value, ..it.bound });
        Ok(Interval { lower, upper: self.supremum(form, limits)?.map(|it| it.bound) })
    }
}

impl Supremum {
    fn add(&mut self, value: Real, is_strict: bool, tight: impl IntoIterator<Item = Form>) {
        self.bound = Bound { value: self.bound.value + value, is_strict: self.bound.is_strict || is_strict };
        self.tight.extend(tight);
    }
}

/// The equations are over the variables that are still free.
pub(crate) fn add_equations(equations: &[Form], definitions: &mut Definitions, limits: Limits<'_>) -> Solved {
    definitions.extend(solve(equations, &[], Solver::Sparse, limits)?.into_list());
    definitions.shorten();
    Ok(())
}

/// Looks for the greatest margin by which all the inequalities can hold. If that is zero, those that keep it from
/// growing are equations.
fn hidden_equations(part: &[Inequality], limits: Limits<'_>) -> Solved<Vec<Form>> {
    let widest = program::widest_margin(&part.iter().map(|it| it.form.clone()).collect::<Vec<_>>(), limits)?;
    match widest.value.sign()? {
        std::cmp::Ordering::Less => Err(NoSolution::Unsatisfiable),
        std::cmp::Ordering::Equal => Ok(widest.tight.iter().map(|&row| part[row].form.clone()).collect()),
        std::cmp::Ordering::Greater => Ok(Vec::new()),
    }
}
