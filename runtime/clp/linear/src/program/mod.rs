//! Linear programs, on equations and inequalities as sparse as they were written.
//!
//! `presolve` takes out the variables that need no search. What is left becomes a `model`, of which the crate `microlp`
//! makes a `proposal` in floats. The `simplex` method, in `Real`s, then proves that vertex optimal, or takes the few
//! steps that the library's tolerances have hidden.

mod factors;
mod library;
mod model;
mod presolve;
mod proposal;
mod simplex;

use model::{Model, Side};
use presolve::{Presolved, Purpose};
use proposal::Proposal;
use simplex::Vertex;

use crate::{Equations, Form, Inequality, Limits, NoSolution, Real, Solved, Variable};

/// About what all the copies of a model take, with the library's factors.
const BYTES_PER_ENTRY: usize = 256;

#[derive(Clone, Copy)]
pub struct Program<'p> {
    pub equations: &'p Equations,
    pub inequalities: &'p [Inequality],
}

pub struct Optimum {
    pub value: Real,
    /// The inequalities that are zero at every optimal point, and that no other point has all at zero.
    pub tight: Vec<usize>,
    /// Whether strict inequalities exclude all those points.
    pub is_excluded: bool,
}

impl<'p> Program<'p> {
    pub fn of(inequalities: &'p [Inequality]) -> Program<'p> {
        Program { equations: Equations::NONE, inequalities }
    }

    pub fn is_satisfiable(self, limits: Limits<'_>) -> Solved<bool> {
        match self.maximum(&Real::ZERO.into(), limits) {
            Err(NoSolution::Unsatisfiable) => Ok(false),
            result => Ok(result?.is_some_and(|optimum| !optimum.is_excluded)),
        }
    }

    /// `None` if there is no greatest value. Neither that nor an excluded optimum shows that there are any solutions.
    pub fn maximum(self, objective: &Form, limits: Limits<'_>) -> Solved<Option<Optimum>> {
        let presolved = Presolved::new(self, Purpose::Optimum(objective), |_| true, limits)?;
        let Some((model, origins)) = presolved.model() else { return Ok(None) };
        let mut vertex = match solve(&model, limits) {
            Err(NoSolution::Unbounded) => return Ok(None),
            result => result?,
        };
        let priced: Vec<_> = vertex.priced().collect();
        let tight = presolved.inequalities_behind(priced.iter().filter_map(|&(column, side)| origins[column][side]));
        let is_strict =
            |&(column, side): &(usize, Side)| origins[column][side].is_some_and(|it| presolved.is_strict(it));
        let strict = vertex.touched().filter(is_strict).collect();
        // The optimal points are those at which no column with a price has moved.
        priced.iter().for_each(|&(column, _)| vertex.touches[column] = [true; 2]);
        let is_excluded = tight.iter().any(|&index| self.inequalities[index].is_strict)
            || !always_tight(&model, &vertex, strict, limits)?.is_empty();
        Ok(Some(Optimum { value: presolved.constant + vertex.objective, tight, is_excluded }))
    }

    /// The inequalities that are zero in every solution, in order.
    pub fn hidden_equations(self, limits: Limits<'_>) -> Solved<Vec<usize>> {
        let presolved = Presolved::new(self, Purpose::Region, |_| true, limits)?;
        let (model, origins) = presolved.model().expect("zero is bounded");
        let vertex = solve(&model, limits)?;
        let touched = vertex.touched().filter(|&(column, side)| origins[column][side].is_some()).collect();
        let tight = always_tight(&model, &vertex, touched, limits)?;
        let hidden = presolved.inequalities_behind(tight.into_iter().filter_map(|(at, side)| origins[at][side]));
        let is_excluded = hidden.iter().any(|&index| self.inequalities[index].is_strict);
        if is_excluded { Err(NoSolution::Unsatisfiable) } else { Ok(hidden) }
    }
}

/// Eliminates those of the chosen variables whose going leaves the inequalities no longer.
pub fn thinned(part: &[Inequality], may_go: impl Fn(Variable) -> bool, limits: Limits<'_>) -> Solved<Vec<Inequality>> {
    Ok(Presolved::new(Program::of(part), Purpose::Region, may_go, limits)?.into_inequalities())
}

/// The library's word that there is no optimum needs a proof too, which is the optimum of another model.
fn solve(model: &Model, limits: Limits<'_>) -> Solved<Vertex> {
    let _memory = limits.reserve(model.size() * BYTES_PER_ENTRY)?;
    let has_gain = |other: Model| -> Solved<bool> {
        Ok(!simplex::optimise(&other, proposal::propose(&other, limits)?.guesses(), limits)?.objective.is_zero())
    };
    match proposal::propose(model, limits)? {
        Proposal::Infeasible if has_gain(model.elastic())? => Err(NoSolution::Unsatisfiable),
        Proposal::Unbounded if has_gain(model.rays())? => Err(NoSolution::Unbounded),
        proposal => simplex::optimise(model, proposal.guesses(), limits),
    }
}

/// Of some bounds that a vertex touches, those from which no direction leads away, so that all solutions touch them.
fn always_tight(
    model: &Model,
    vertex: &Vertex,
    chosen: Vec<(usize, Side)>,
    limits: Limits<'_>,
) -> Solved<Vec<(usize, Side)>> {
    if chosen.is_empty() {
        return Ok(chosen);
    }
    let cone = model.cone(&vertex.touches, &chosen);
    let departures = solve(&cone, limits)?.values.split_off(model.columns.len());
    Ok(chosen.into_iter().zip(departures).filter(|(_, departure)| departure.size() < 0.5).map(|it| it.0).collect())
}
