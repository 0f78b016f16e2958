//! A vertex that is optimal within the tolerances of floats, from the crate `microlp`.

use microlp::{ComparisonOp, Error, OptimizationDirection, Problem};

use super::library;
use super::model::{Column, Model, Side};
use crate::{Limits, Real, Solved};

/// A value that is nearer to a bound than this part of its terms, or of a typical bound, is at it.
const NEAR: f64 = 1e-11;
/// Few optima are so many typical bounds away, and floats still have digits to spare there.
const FENCE: f64 = 1e8;

pub enum Proposal {
    /// With a guess for each column.
    Optimal(Vec<Guess>),
    Infeasible,
    Unbounded,
    Nothing,
}

#[derive(Clone, Copy)]
pub struct Guess {
    pub value: f64,
    /// If so, it is basic.
    pub is_inside: bool,
    /// If so, it is not.
    pub has_price: bool,
}

impl Proposal {
    pub fn guesses(self) -> Option<Vec<Guess>> {
        if let Proposal::Optimal(guesses) = self { Some(guesses) } else { None }
    }
}

/// A power of two near the median of the sizes that are not zero.
fn typical(numbers: impl Iterator<Item = Real>) -> f64 {
    let mut sizes: Vec<_> = numbers.map(Real::size).filter(|size| size.is_normal()).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    sizes.get(sizes.len() / 2).map_or(1.0, |median| median.log2().floor().exp2())
}

pub fn propose(model: &Model, limits: Limits<'_>) -> Solved<Proposal> {
    if model.height == 0 {
        return Ok(Proposal::Nothing);
    }
    // If no column can gain for ever, the library needs only its dual method, which takes about half the time.
    let is_fenced = |column: &Column| open_side(column).is_some();
    if model.columns.iter().any(is_fenced)
        && let proposal @ Proposal::Optimal(_) = propose_within(model, FENCE, limits)?
    {
        return Ok(proposal);
    }
    propose_within(model, f64::INFINITY, limits)
}

/// That on which a column gains, if it has no bound there.
fn open_side(column: &Column) -> Option<Side> {
    Some(Side::towards(column.gain)).filter(|&side| !column.gain.is_zero() && column.bounds[side].is_none())
}

/// Each open side gets a bound, so many typical bounds away. There is no proposal if that makes a difference.
fn propose_within(model: &Model, fence: f64, limits: Limits<'_>) -> Solved<Proposal> {
    // The library's tolerances are absolute.
    let unit = typical(model.columns.iter().flat_map(|column| column.bounds).flatten());
    let worth = typical(model.columns.iter().map(|column| column.gain));
    let bounds = |column: &Column| {
        let far = |side| if open_side(column) == Some(side) { fence } else { f64::INFINITY };
        let end = |side: Side| column.bounds[side].map(|bound| bound.estimate() / unit);
        (end(Side::Lower).unwrap_or(-far(Side::Lower)), end(Side::Upper).unwrap_or(far(Side::Upper)))
    };

    let (slacks, others) = model.columns.split_at(model.height);
    let (mut problem, mut rows) = (Problem::new(OptimizationDirection::Maximize), vec![Vec::new(); model.height]);
    let mut variables = Vec::new();
    for column in others {
        let variable = problem.add_var(column.gain.estimate() / worth, bounds(column));
        column.entries.iter().for_each(|&(row, entry)| rows[row].push((variable, entry.estimate())));
        variables.push(variable);
    }
    let constrain = |(slack, row): (&Column, &Vec<_>)| match bounds(slack) {
        (lower, upper) if lower == upper => problem.add_constraint(row, ComparisonOp::Eq, lower),
        (lower, f64::INFINITY) => problem.add_constraint(row, ComparisonOp::Ge, lower),
        (_, upper) => problem.add_constraint(row, ComparisonOp::Le, upper),
    };
    let constraints: Vec<_> = slacks.iter().zip(&rows).map(constrain).collect();

    let solution = match library::solve(problem, model, limits)? {
        Some(Ok(solution)) => solution,
        Some(Err(Error::Infeasible)) => return Ok(Proposal::Infeasible),
        Some(Err(Error::Unbounded)) => return Ok(Proposal::Unbounded),
        _ => return Ok(Proposal::Nothing),
    };

    let is_held = |(column, &variable)| open_side(column).is_some() && solution.var_value(variable).abs() > fence / 2.0;
    if others.iter().zip(&variables).any(is_held) {
        return Ok(Proposal::Nothing);
    }
    let guess = |column: &Column, (value, size): (f64, f64), price: Option<f64>| {
        let ((lower, upper), has_price) = (bounds(column), price != Some(0.0));
        let room = (value - lower).min(upper - value);
        Guess { value: value * unit, is_inside: !has_price && room > NEAR * (1.0 + size), has_price }
    };
    let of_slacks = slacks.iter().zip(&rows).zip(constraints).map(|((slack, row), constraint)| {
        let terms = row.iter().map(|&(variable, entry)| entry * solution.var_value(variable));
        guess(slack, terms.fold((0.0, 0.0), |(sum, size), it| (sum + it, size + it.abs())), solution.dual(constraint))
    });
    let of_others = others.iter().zip(variables).map(|(column, variable)| {
        let value = solution.var_value(variable);
        guess(column, (value, value.abs()), solution.reduced_cost(variable))
    });
    Ok(Proposal::Optimal(of_slacks.chain(of_others).collect()))
}
