//! Equations to definitions.
//!
//! A solver factorises as much of them as it finds to be square and regular: a `block`. Gaussian `elimination` in
//! `Real`s does the rest, which is nearly always little, and so has the last word on rank and consistency.

mod block;
mod elimination;
mod frontal;
mod matrix;
mod mesh;
mod pivoting;
mod rows;
mod shared;
mod sparse;
mod square;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use block::{Block, Factorisation, tabulated};
pub(crate) use elimination::Elimination;
pub use matrix::Matrix;
pub(crate) use matrix::{core, numbered};
pub use mesh::MeshFactors;
pub use rows::Equations;
pub use shared::Factorisations;

use crate::definitions::arbitrary;
use crate::{Definitions, Inequality, Limits, NoSolution, Solved};

/// A pivot that costs no more multiplications than this is not worth a factorisation. So chains never get one.
const CHEAP: usize = 8;
/// Among so many equations, cheap pivots are looked for only if at least this part of the equations seem to have one.
const MANY: usize = 64;
const CHEAP_PART: usize = 8;
/// With more free variables, definitions that are dense in them would cost more than elimination.
const MOST_FREE: usize = 64;
/// About what solving takes besides the factors: the copies of a term, and the vectors and the definition of a row.
const BYTES_PER_TERM: usize = 24;
const BYTES_PER_ROW: usize = 200;
/// The most that an equation may be off in a solution, as a part of its terms.
const RESIDUAL: f64 = 1e-10;

pub enum Solver {
    Sparse,
    /// With what the mesh of processes has made of [`crate::System::matrix`].
    Mesh(MeshFactors),
}

/// The general solution of `form = 0` for all the forms.
///
/// The variables of the inequalities stay free where they can, because a bound is cheap only on a free variable.
pub(crate) fn solve(
    equations: &Equations,
    inequalities: &[Inequality],
    solver: Solver,
    limits: Limits<'_>,
) -> Solved<Definitions> {
    with_matrix(equations, limits, |matrix| {
        let attempt = |solver, takes_short_cuts| {
            let definitions = attempt(equations, matrix, inequalities, solver, takes_short_cuts, limits)?;
            check_residuals(equations, &definitions).map(|()| definitions)
        };
        let Solver::Sparse = solver else { return attempt(solver, false) };
        let takes_short_cuts = has_short_cuts(matrix);
        match attempt(Solver::Sparse, takes_short_cuts) {
            // Only a factorised block is refined, which can save a value that is far smaller than the others.
            Ok(first) if !first.are_accurate() => {
                let second = attempt(Solver::Sparse, !takes_short_cuts).ok();
                Ok(second.filter(|it| takes_short_cuts || it.are_accurate()).unwrap_or(first))
            }
            Err(NoSolution::IllConditioned) => attempt(Solver::Sparse, !takes_short_cuts),
            result => result,
        }
    })
}

/// Whether they leave many variables free, and yet hold for some values whatever their constants are. That takes a
/// factorisation to tell, where solving them would take the far slower elimination.
pub(crate) fn are_loose(equations: &Equations, limits: Limits<'_>) -> Solved<bool> {
    with_matrix(equations, limits, |matrix| {
        let is_wide = matrix.height() >= MANY && matrix.width() > matrix.height() + MOST_FREE;
        Ok(is_wide && sparse::factorise(matrix, usize::MAX, limits)?.is_some_and(|it| it.order() == matrix.height()))
    })
}

fn with_matrix<R: Send>(
    equations: &Equations,
    limits: Limits<'_>,
    work: impl FnOnce(&Matrix<'_>) -> Solved<R> + Send,
) -> Solved<R> {
    let _booked =
        limits.reserve(equations.bytes() + BYTES_PER_TERM * equations.size() + BYTES_PER_ROW * equations.len())?;
    limits.with_workers(equations.size(), || work(&Matrix::new(equations)))
}

/// Whether to eliminate the cheap pivots first. A field has some only at its corners, and would be copied for nothing.
fn has_short_cuts(matrix: &Matrix<'_>) -> bool {
    if matrix.height() < MANY || matrix.width() > matrix.height() + MOST_FREE {
        return true;
    }
    let (rows, mut counts) = (0..matrix.height(), vec![0u32; matrix.width()]);
    rows.clone().flat_map(|row| matrix.columns(row)).for_each(|&column| counts[column as usize] += 1);
    let is_cheap = |columns: &[u32]| {
        columns.len() < 2 || columns.iter().any(|&it| (columns.len() - 1) * (counts[it as usize] as usize - 1) <= CHEAP)
    };
    rows.filter(|&row| is_cheap(matrix.columns(row))).count().max(matrix.triangular_rows())
        >= matrix.height() / CHEAP_PART
}

fn attempt(
    equations: &Equations,
    whole: &Matrix<'_>,
    inequalities: &[Inequality],
    solver: Solver,
    takes_short_cuts: bool,
    limits: Limits<'_>,
) -> Solved<Definitions> {
    let mut elimination = Elimination::new(limits);
    elimination.spared.extend(inequalities.iter().flat_map(|it| it.form.variables()));
    let (rest, part);
    let matrix = if takes_short_cuts {
        elimination.extend(equations.forms());
        elimination.eliminate(CHEAP, |_| true)?;
        rest = Equations::from_iter(elimination.take_rows());
        part = Matrix::new(&rest);
        &part
    } else {
        whole
    };
    let block = match solver {
        Solver::Mesh(mesh) => {
            let factorisation = Factorisation { pivots: mesh.pivots.clone(), factors: Arc::new(mesh) };
            Some(Block::new(matrix, Arc::new(factorisation))).filter(|it| it.probe().is_regular)
        }
        Solver::Sparse => sparse::factorise(matrix, MOST_FREE, limits)?,
    };
    let all = || (Definitions::default(), (0..matrix.height()).map(|row| matrix.equation(row)).collect());
    let (definitions, left_over) = block.map(|it| it.eliminate(limits)).transpose()?.unwrap_or_else(all);
    elimination.extend(left_over);
    elimination.definitions.append(definitions);
    elimination.eliminate(usize::MAX, |_| true)?;
    let mut definitions = elimination.definitions;
    definitions.shorten();
    Ok(definitions)
}

/// Tries the equations as they were given, with arbitrary values for the free variables.
fn check_residuals(equations: &Equations, definitions: &Definitions) -> Solved {
    let point = definitions.point(arbitrary);
    let check = |row| {
        let terms = equations.terms(row).map(|(variable, it)| it.estimate() * point.value(variable).estimate());
        let terms = terms.chain([equations.constant(row).estimate()]);
        let (residual, size) = terms.fold((0.0, 0.0), |(sum, size), term: f64| (sum + term, size + term.abs()));
        if !size.is_finite() {
            return Err(NoSolution::Overflow);
        }
        // Floats too small to be normal have lost their digits.
        if residual.abs() > RESIDUAL * size + f64::MIN_POSITIVE { Err(NoSolution::IllConditioned) } else { Ok(()) }
    };
    tabulated(equations.len(), Ok(()), check).into_iter().collect()
}
