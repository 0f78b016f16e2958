//! A square, regular part of a matrix, solved to the precision of `Real` by iterative refinement of its float factors.

use qd::Quad;

use super::Matrix;
use crate::real::{Noise, jitter};
use crate::{Definitions, Form, Limits, Real, Solved};

/// The factors are of use only if each refinement leaves at most this part of the error.
const CONTRACTION: f64 = 1e-3;
/// Enough for 32 digits at that rate.
const REFINEMENTS: usize = 12;
/// A value needs no change that is this small a part of it.
const CONVERGED: f64 = 1e-28;

/// A row and a column. The block has those of all its pivots, in their order.
pub type Pivot = (usize, usize);

pub trait Factors {
    /// Replaces a right-hand side by the solution.
    fn solve(&self, vector: &mut [f64]);
}

pub struct Block<'m, F> {
    matrix: &'m Matrix,
    pivots: Vec<Pivot>,
    /// Where each column of the matrix is in the block.
    positions: Vec<Option<u32>>,
    factors: F,
}

pub fn positions(matrix: &Matrix, pivots: &[Pivot]) -> Vec<Option<u32>> {
    let mut positions = vec![None; matrix.width()];
    pivots.iter().zip(0..).for_each(|(&(_, column), position)| positions[column] = Some(position));
    positions
}

/// A vector that has a part in every direction.
pub fn arbitrary(length: usize) -> Vec<f64> {
    (0..length as u64).map(|index| jitter(index)[0]).collect()
}

/// The largest magnitude, or NaN if an element is NaN.
fn norm(vector: &[Quad]) -> f64 {
    vector.iter().map(|it| it.0.abs()).max_by(f64::total_cmp).unwrap_or(0.0)
}

impl<'m, F: Factors> Block<'m, F> {
    /// The error means that the block is singular, as far as these factors can tell. The right-hand side of the
    /// equations would not show that if it happens to be consistent.
    pub fn regular(matrix: &'m Matrix, pivots: Vec<Pivot>, factors: F) -> Result<Self, F> {
        let block = Block { matrix, positions: positions(matrix, &pivots), pivots, factors };
        let probe: Vec<_> = arbitrary(block.pivots.len()).into_iter().map(Quad::from).collect();
        let solution = block.rough(&probe);
        let (size, error) = (norm(&solution), norm(&block.correction(&probe, &solution)));
        if size.is_finite() && error <= CONTRACTION * size { Ok(block) } else { Err(block.factors) }
    }

    fn rows(&self) -> impl Iterator<Item = &Form> {
        self.pivots.iter().map(|&(row, _)| &self.matrix.rows[row])
    }

    /// The terms of a row that lie in the block, each with the value of its variable.
    fn products(&self, row: &Form, solution: &[Quad]) -> impl Iterator<Item = (Real, Quad)> {
        row.terms().iter().filter_map(|&(column, it)| Some((it, solution[self.positions[column as usize]? as usize])))
    }

    /// The block's variables in terms of the others, and what that leaves of the other equations.
    pub fn eliminate(self, limits: Limits<'_>) -> Solved<(Definitions, Vec<Form>)> {
        let (definitions, mut is_other) = (self.definitions(limits)?, vec![true; self.matrix.height()]);
        self.pivots.iter().for_each(|&(row, _)| is_other[row] = false);
        let others = (0..is_other.len()).filter(|&row| is_other[row]);
        let others = others.map(|row| definitions.reduced(&self.matrix.equation(row))).collect();
        Ok((definitions, others))
    }

    fn definitions(&self, limits: Limits<'_>) -> Solved<Definitions> {
        let mut terms = vec![Vec::new(); self.pivots.len()];
        let others = (0..self.matrix.width()).filter(|&column| self.positions[column].is_none());
        for (column, count) in others.zip(1..) {
            limits.allow(count * terms.len())?;
            let side: Vec<_> = self.rows().map(|row| -row.coefficient(column as u64)).collect();
            let variable = self.matrix.variables[column];
            terms.iter_mut().zip(self.solve(&side)).for_each(|(terms, it)| terms.push((variable, it)));
        }
        let constants = self.solve(&self.rows().map(|row| -row.constant).collect::<Vec<_>>());
        let forms = terms.into_iter().zip(constants).map(|(terms, constant)| Form::new(terms, constant));
        let mut definitions = Definitions::default();
        definitions.extend(self.pivots.iter().map(|&(_, column)| self.matrix.variables[column]).zip(forms));
        Ok(definitions)
    }

    fn residuals(&self, side: impl Iterator<Item = Quad>, solution: &[Quad]) -> Vec<Quad> {
        let residual = |(row, side): (&Form, Quad)| {
            self.products(row, solution).fold(side, |rest, (entry, x)| rest.sub_accurate(entry.value * x))
        };
        self.rows().zip(side).map(residual).collect()
    }

    /// The solution as the factors have it.
    fn rough(&self, side: &[Quad]) -> Vec<Quad> {
        let mut vector: Vec<_> = side.iter().map(|it| it.0).collect();
        self.factors.solve(&mut vector);
        vector.into_iter().map(Quad::from).collect()
    }

    /// About what a rough solution lacks.
    fn correction(&self, side: &[Quad], solution: &[Quad]) -> Vec<Quad> {
        self.rough(&self.residuals(side.iter().copied(), solution))
    }

    fn solve(&self, side: &[Real]) -> Vec<Real> {
        let mut residuals: Vec<_> = side.iter().map(|it| it.value).collect();
        let (mut solution, mut change) = (vec![Quad::ZERO; side.len()], self.rough(&residuals));
        for _ in 0..REFINEMENTS {
            let before = norm(&change);
            solution.iter_mut().zip(change).for_each(|(x, change)| *x = x.add_accurate(change));
            residuals = self.residuals(side.iter().map(|it| it.value), &solution);
            change = self.rough(&residuals);
            // Small values still gain from the first change that no longer helps the large ones.
            let is_done = solution.iter().zip(&change).all(|(x, change)| change.0.abs() <= CONVERGED * x.0.abs());
            if is_done || !(..before / 8.0).contains(&norm(&change)) {
                break;
            }
        }
        // The change that was not made is the error that is left. It needs a correction of its own, or it would miss
        // the tiny remainders that large values leave where there should be zero.
        let (remainder, size) = (self.correction(&residuals, &change), norm(&solution));
        let samples = [0, 1].map(|sample| self.noise(side, &solution, sample));
        let real = |(index, value): (usize, Quad)| {
            let error = change[index].0.abs() + remainder[index].0.abs();
            let noise: Noise = [0, 1].map(|sample| samples[sample][index] + error.copysign(samples[sample][index]));
            Real { value, noise }.flushed(size)
        };
        solution.into_iter().enumerate().map(real).collect()
    }

    /// How the solution would move if the entries were off by their noise, and the residuals by their rounding.
    fn noise(&self, side: &[Real], solution: &[Quad], sample: usize) -> Vec<f64> {
        let shift = |((row, side), index): ((&Form, &Real), u64)| {
            let rounding = jitter(index)[sample] * Quad::EPSILON.0;
            let terms = self.products(row, solution);
            terms.fold(side.noise[sample], |sum, (it, x)| {
                sum - it.noise[sample] * x.0 + rounding * it.size() * x.0.abs()
            })
        };
        let mut noise: Vec<_> = self.rows().zip(side).zip(0..).map(shift).collect();
        self.factors.solve(&mut noise);
        noise
    }
}
