//! The region that inequalities leave to the free variables.
//!
//! Those of one variable make its `interval`. Those of several join their variables into parts, and only a part needs
//! a linear [`Program`].

mod interval;
mod tree;

use std::collections::BTreeMap;

pub use interval::{Bound, Interval};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::equations::{Solver, solve};
use crate::program::Program;
use crate::{Definitions, Equations, Form, Inequality, Limits, NoSolution, Real, Solved, Variable};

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
        inequalities.iter_mut().for_each(|it| it.form = definitions.reduced(&it.form));
        let hidden = take_hidden_equations(Equations::NONE, &mut inequalities, limits)?;
        if !hidden.is_empty() {
            add_equations(&hidden, definitions, limits).map_err(NoSolution::by_rounding)?;
        }
        Region::within(inequalities, definitions)
    }

    /// Of inequalities that hide no equation.
    pub fn within(mut inequalities: Vec<Inequality>, definitions: &Definitions) -> Solved<Region> {
        inequalities.iter_mut().for_each(|it| it.form = definitions.reduced(&it.form));
        Region::sorted(&inequalities).map_err(NoSolution::by_rounding)
    }

    /// Sorts them into intervals and parts.
    pub fn sorted(inequalities: &[Inequality]) -> Solved<Region> {
        let (mut region, mut joint) = (Region::default(), Vec::new());
        for inequality in inequalities {
            match inequality.form.terms() {
                [] if inequality.admits(inequality.form.constant)? => {}
                [] => return Err(NoSolution::Unsatisfiable),
                &[(variable, _)] => _ = region.intervals.entry(variable).or_default().narrow(inequality)?,
                _ => joint.push(inequality.clone()),
            }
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
        Ok(region)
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
            let Some(end) = interval.end_for(coefficient)? else { return Ok(None) };
            supremum.add(end.value * coefficient, end.is_strict, [Form::variable(variable).minus(&end.value.into())]);
        }
        for (part, terms) in shares.into_iter().map(|(part, terms)| (&self.parts[part], terms)) {
            let optimum = Program::of(part).maximum(&Form::new(terms, Real::ZERO), limits);
            let Some(optimum) = optimum.map_err(NoSolution::by_rounding)? else { return Ok(None) };
            supremum.add(optimum.value, optimum.is_excluded, optimum.tight.iter().map(|&row| part[row].form.clone()));
        }
        Ok(Some(supremum))
    }

    pub fn ranges(&self, forms: &[Form], limits: Limits<'_>) -> Solved<Vec<Interval>> {
        // As a region, the ranges in the trees say all that there is to say of any one of their variables.
        let mut hull = Region::default();
        for part in &self.parts {
            hull.intervals.extend(tree::ranges(part)?.into_iter().flatten());
        }
        let is_known = |form: &Form| matches!(form.terms(), [(variable, _)] if hull.intervals.contains_key(variable));
        forms.iter().map(|form| if is_known(form) { &hull } else { self }.range(form, limits)).collect()
    }

    fn range(&self, form: &Form, limits: Limits<'_>) -> Solved<Interval> {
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
    definitions.append(solve(&equations.iter().collect(), &[], Solver::Sparse, limits)?);
    definitions.shorten();
    Ok(())
}

/// Removes the inequalities that are zero in every solution, and returns their forms.
pub(crate) fn take_hidden_equations(
    equations: &Equations,
    inequalities: &mut Vec<Inequality>,
    limits: Limits<'_>,
) -> Solved<Vec<Form>> {
    let mut hidden = Program { equations, inequalities }.hidden_equations(limits)?.into_iter().peekable();
    let mut indices = 0..;
    let is_hidden = |_: &mut Inequality| indices.next().and_then(|index| hidden.next_if_eq(&index)).is_some();
    Ok(inequalities.extract_if(.., is_hidden).map(|it| it.form).collect())
}
