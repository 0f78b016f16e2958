//! Equations to definitions.
//!
//! A solver factorises as much of them as it finds to be square and regular: a `block`. Gaussian `elimination` in
//! `Real`s does the rest, which is nearly always little, and so has the last word on rank and consistency.

mod block;
mod elimination;
mod matrix;
mod mesh;
mod sparse;

use block::Block;
pub(crate) use elimination::Elimination;
pub use matrix::Matrix;
pub use mesh::MeshFactors;

use crate::definitions::arbitrary;
use crate::{Definitions, Form, Inequality, Limits, NoSolution, Solved};

/// A pivot that costs no more multiplications than this is not worth a factorisation. So chains never get one.
const CHEAP: usize = 8;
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
    equations: &[Form],
    inequalities: &[Inequality],
    solver: Solver,
    limits: Limits<'_>,
) -> Solved<Definitions> {
    let attempt = |solver, takes_short_cuts| attempt(equations, inequalities, solver, takes_short_cuts, limits);
    let Solver::Sparse = solver else { return attempt(solver, false) };
    // Only a factorised block is refined, which can save a value that is far smaller than the others.
    match attempt(Solver::Sparse, true) {
        Ok(first) if !first.are_accurate() => Ok(attempt(Solver::Sparse, false).unwrap_or(first)),
        Err(NoSolution::IllConditioned) => attempt(Solver::Sparse, false),
        result => result,
    }
}

fn attempt(
    equations: &[Form],
    inequalities: &[Inequality],
    solver: Solver,
    takes_short_cuts: bool,
    limits: Limits<'_>,
) -> Solved<Definitions> {
    let mut elimination = Elimination::new(limits);
    elimination.spared.extend(inequalities.iter().flat_map(|it| it.form.variables()));
    let matrix = if takes_short_cuts {
        elimination.extend(equations);
        elimination.eliminate(CHEAP, |_| true)?;
        Matrix::new(&elimination.take_rows())
    } else {
        Matrix::new(equations)
    };
    let eliminated = match solver {
        Solver::Mesh(mesh) => Block::regular(&matrix, mesh.pivots.clone(), mesh).ok().map(|it| it.eliminate(limits)),
        Solver::Sparse => sparse::factorise(&matrix, limits)?.map(|block| block.eliminate(limits)),
    };
    let all = || (Definitions::default(), (0..matrix.height()).map(|row| matrix.equation(row)).collect());
    let (definitions, left_over) = eliminated.transpose()?.unwrap_or_else(all);
    elimination.extend(left_over);
    elimination.definitions.extend(definitions.into_list());
    elimination.eliminate(usize::MAX, |_| true)?;
    let mut definitions = elimination.definitions;
    definitions.shorten();
    check_residuals(equations, &definitions)?;
    Ok(definitions)
}

/// Tries the equations as they were given, with arbitrary values for the free variables.
fn check_residuals(equations: &[Form], definitions: &Definitions) -> Solved {
    let point = definitions.point(arbitrary);
    for equation in equations {
        let terms = equation.terms().iter().map(|&(variable, it)| it.estimate() * point.value(variable).estimate());
        let terms = terms.chain([equation.constant.estimate()]);
        let (residual, size) = terms.fold((0.0, 0.0), |(sum, size), term: f64| (sum + term, size + term.abs()));
        if !size.is_finite() {
            return Err(NoSolution::Overflow);
        }
        // Floats too small to be normal have lost their digits.
        if residual.abs() > RESIDUAL * size + f64::MIN_POSITIVE {
            return Err(NoSolution::IllConditioned);
        }
    }
    Ok(())
}
