//! The last resort for a program whose coefficients span more than floats can bear: Terlaky's criss-cross method, in
//! `Real`s. It is slow, but needs no feasible start and cannot cycle.

use std::collections::BTreeMap;

use super::slack::{Optimum, SLACK, with_slack};
use crate::equations::Elimination;
use crate::{Form, Limits, NoSolution, Real, Solved, Variable};

/// The most coefficients that it may visit.
const MOST_WORK: usize = 200_000_000;

/// As [`super::program::maximum`].
pub fn maximum(objective: &Form, rows: &[Form], limits: Limits<'_>) -> Solved<Option<Optimum>> {
    let mut elimination = Elimination::new(limits);
    elimination.extend((0..rows.len()).map(|row| with_slack(rows, row)));
    elimination.eliminate(usize::MAX, |variable| variable < SLACK)?;
    let mut priced = elimination.definitions.reduced(objective);
    if priced.variables().any(|variable| variable < SLACK) {
        return Ok(None);
    }
    // Some slacks in terms of the others, which are zero at the present vertex.
    let mut basis = BTreeMap::<Variable, Form>::new();
    for (row, slack) in (0..rows.len()).zip(SLACK..) {
        basis.extend(elimination.take(row).map(|form| Ok((slack, form.solved_for(slack)?))).transpose()?);
    }
    let mut work = 0;
    while work < MOST_WORK {
        let size = basis.values().map(|form| form.terms().len() + 1).sum();
        limits.allow(size)?;
        work += size + 1;
        let violated = first_positive(basis.iter().map(|(&slack, form)| (slack, -form.constant)))?;
        let (leaving, entering) = match (violated, first_positive(priced.terms().iter().copied())?) {
            (None, None) => return Ok(Some(Optimum::of(&priced))),
            (Some(leaving), gainful) if gainful.is_none_or(|gainful| leaving < gainful) => {
                (leaving, first_positive(basis[&leaving].terms().iter().copied())?.ok_or(NoSolution::IllConditioned)?)
            }
            (_, gainful) => {
                let entering = gainful.ok_or(NoSolution::IllConditioned)?;
                let blocking = first_positive(basis.iter().map(|(&slack, form)| (slack, -form.coefficient(entering))))?;
                let Some(leaving) = blocking else { return Ok(None) };
                (leaving, entering)
            }
        };
        let row = basis.remove(&leaving).expect("it is in the basis").minus(&Form::variable(leaving));
        let definition = row.solved_for(entering)?;
        for form in basis.values_mut().chain([&mut priced]) {
            let factor = form.coefficient(entering);
            if !factor.is_zero() {
                let others = form.terms().iter().copied().filter(|&(variable, _)| variable != entering);
                *form = Form::new(others.collect(), form.constant).plus(factor, &definition);
            }
        }
        basis.insert(entering, definition);
    }
    Err(NoSolution::IllConditioned)
}

fn first_positive(values: impl Iterator<Item = (Variable, Real)>) -> Solved<Option<Variable>> {
    for (variable, value) in values {
        if value.sign()?.is_gt() {
            return Ok(Some(variable));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::real::jitter;

    /// Small integers, with the origin feasible and often degenerate.
    #[test]
    fn it_agrees_with_the_library() {
        let (limits, mut bounded) = (Limits { bytes: usize::MAX, is_stopped: &|| false }, 0);
        let mut numbers = (0..).map(|seed| (jitter(seed)[0] * 3.0).round());
        for size in (0..600).map(|round| 1 + round % 5) {
            let mut form = |has_constant: bool| {
                let terms = (0..size).zip(numbers.by_ref().map(Real::exact)).collect();
                Form::new(terms, Real::exact(numbers.next().filter(|_| has_constant).unwrap_or(0.0).abs()))
            };
            let mut rows: Vec<_> =
                (0..3 * size).map(|_| form(true)).filter(|row| row.as_constant().is_none()).collect();
            rows.extend((0..size).map(|variable| Form::variable(variable).minus(&Real::exact(-9.0).into())));
            let objective = form(false);
            let [own, library] = [maximum, super::super::program::maximum]
                .map(|solve| solve(&objective, &rows, limits).unwrap().map(|optimum| optimum.value));
            assert_eq!(own.is_some(), library.is_some(), "{objective:?} {rows:?}");
            assert!(own.zip(library).is_none_or(|(a, b)| (a - b).is_zero()), "{objective:?} {rows:?}");
            bounded += usize::from(own.is_some());
        }
        assert!((100..590).contains(&bounded), "{bounded}");
    }
}
