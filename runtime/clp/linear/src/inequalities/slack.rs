//! Slack variables, in which both methods of linear programming express an optimum.

use crate::{Form, Real, Variable};

/// The slack of row `i` is the variable `SLACK + i`.
pub const SLACK: Variable = 1 << 63;

pub struct Optimum {
    pub value: Real,
    /// The rows that are zero at every optimal point, and that no other point has all at zero.
    pub tight: Vec<usize>,
}

impl Optimum {
    /// From the objective in terms of slacks, none of which could raise it.
    pub fn of(priced: &Form) -> Optimum {
        Optimum { value: priced.constant, tight: priced.variables().map(|slack| (slack - SLACK) as usize).collect() }
    }
}

/// What is zero if the slack of a row is that row.
pub fn with_slack(rows: &[Form], row: usize) -> Form {
    rows[row].clone().minus(&Form::variable(SLACK + row as u64))
}
