//! How one variable can be eliminated.
//!
//! It goes by an equation that holds it, or as in Fourier and Motzkin's method: each of its lower limits must be below
//! each upper one. That is done only where it makes the constraints no longer. If the objective pushes the variable one
//! way, it must have just one limit on that side, and that is then tight.

use super::{Origin, Row};
use crate::program::model::Side;
use crate::{Form, Real, Variable};

/// A variable stays if its going would add up more terms.
const MOST_TERMS: usize = 512;
/// An equation defines a variable only if its coefficient is at least this part of the largest. Otherwise errors could
/// grow exponentially along a recurrence.
const THRESHOLD: f64 = 0.9;
/// Sums of rows keep their numbers so far from both ends of the floats.
const SIZES: std::ops::Range<f64> = 1e-100..1e100;

pub struct Plan {
    /// What it is at the optimum, with the origin of the row that says so.
    pub definition: Option<Row>,
    /// What takes the place of its rows, each with the origins of the two that it is made of.
    pub sums: Vec<(Form, [Option<Origin>; 2])>,
}

impl Plan {
    /// `None` if it had better stay. The rows are all that hold it, with its bounds.
    pub fn new(variable: Variable, gain: Real, rows: &[&Row]) -> Option<Plan> {
        let (length, coefficient) = (|row: &Row| row.form.terms().len(), |row: &Row| row.form.coefficient(variable));
        rows.iter().all(|row| coefficient(row).sign().is_ok()).then_some(())?;
        // Each of the limits on one side is put in place of the variable in each of the other rows.
        let equation = rows.iter().copied().filter(|row| row.origin.is_none()).min_by_key(|row| length(row));
        let is_limit = |row: &Row| match equation {
            Some(equation) => std::ptr::eq(row, equation),
            None => Side::towards(coefficient(row)) != Side::towards(gain),
        };
        let (limits, others): (Vec<&Row>, Vec<_>) = rows.iter().partition(|row| is_limit(row));
        let pairs = || limits.iter().flat_map(|limit| others.iter().map(move |other| (*limit, *other)));
        let lengths = || pairs().map(|(limit, other)| length(limit) + length(other) - 2);
        let is_joint = |length: &usize| *length > 1;
        let before: usize = rows.iter().map(|row| length(row)).filter(is_joint).sum();
        let joint = rows.iter().map(|row| length(row)).filter(is_joint).count();
        let is_stable = |equation: &Row| {
            length(equation) <= 2 || joint == 1 || coefficient(equation).size() >= THRESHOLD * equation.form.norm()
        };
        let is_worthwhile = (gain.is_zero() || (limits.len() <= 1 && gain.sign().is_ok()))
            && lengths().sum::<usize>() <= MOST_TERMS
            && lengths().filter(is_joint).sum::<usize>() <= before
            && lengths().filter(is_joint).count() <= joint
            && equation.is_none_or(is_stable);
        is_worthwhile.then_some(())?;

        let mut plan = Plan { definition: None, sums: Vec::new() };
        for limit in limits {
            let value = limit.form.solved_for(variable).ok()?;
            let shift = value.clone().minus(&Form::variable(variable));
            let sum =
                |other: &&Row| (other.form.clone().plus(coefficient(other), &shift), [limit.origin, other.origin]);
            plan.sums.extend(others.iter().map(sum));
            plan.definition = Some(Row { form: value, origin: limit.origin });
        }
        let is_sound = |number: Real| number.is_zero() || (number.accurate().is_ok() && SIZES.contains(&number.size()));
        let mut forms = plan.sums.iter().map(|(form, _)| form);
        forms.all(|form| is_sound(form.constant) && form.terms().iter().all(|term| is_sound(term.1))).then_some(plan)
    }
}
