//! A square, regular part of a matrix, solved to the precision of `Real` by iterative refinement of its float factors.

use std::collections::BTreeSet;
use std::sync::Arc;

use daigo_host::workers;
use qd::Quad;

use super::Matrix;
use crate::real::{Noise, jitter};
use crate::{Definitions, Form, Limits, Real, Solved};

/// The factors are of use only if each refinement leaves at most this part of the error.
const CONTRACTION: f64 = 1e-3;
/// Enough for 32 digits at that rate.
const REFINEMENTS: usize = 12;
/// A value needs no change that is this small a part of it. In a large block, the roundings of all rows add up to more.
const CONVERGED: f64 = 1e-28;
const CONVERGED_PER_ROW: f64 = 1e-32;
/// Factors are as good as any if a solution's residual is at most this part of it.
const STABLE: f64 = 1e-13;
/// The rows that are one task for a worker.
const SHARE: usize = 1 << 13;

/// A row and a column. The block has those of all its pivots, in their order.
pub type Pivot = (usize, usize);

pub trait Factors: Send + Sync {
    /// Replaces a right-hand side by the solution.
    fn solve(&self, vector: &mut [f64]);

    /// What they have booked on the ledger.
    fn bytes(&self) -> usize {
        0
    }
}

pub struct Factorisation {
    pub pivots: Vec<Pivot>,
    pub factors: Arc<dyn Factors>,
}

pub struct Block<'m> {
    matrix: &'m Matrix<'m>,
    pub factorisation: Arc<Factorisation>,
    /// Where each column of the matrix is in the block.
    positions: Vec<Option<u32>>,
}

/// What the factors make of an arbitrary right-hand side. That of the equations would not show a singular block if it
/// happens to be consistent.
pub struct Probe {
    pub is_regular: bool,
    /// Whether a fault lies with the block, and not with its factors.
    pub is_stable: bool,
}

pub fn positions(matrix: &Matrix<'_>, pivots: &[Pivot]) -> Vec<Option<u32>> {
    let mut positions = vec![None; matrix.width()];
    pivots.iter().zip(0..).for_each(|(&(_, column), position)| positions[column] = Some(position));
    positions
}

/// A vector that has a part in every direction.
pub fn arbitrary(length: usize) -> Vec<f64> {
    (0..length as u64).map(|index| jitter(index)[0]).collect()
}

/// The largest magnitude, or NaN if an element is NaN.
fn norm(vector: impl IntoIterator<Item = f64>) -> f64 {
    vector.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
}

/// Most entries of a stencil are powers of two, and with those nothing is rounded.
#[inline]
fn product(entry: Quad, x: Quad) -> Quad {
    let is_power = entry.1 == 0.0 && entry.0.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1;
    if is_power { Quad(entry.0 * x.0, entry.0 * x.1) } else { entry * x }
}

/// A vector with these elements, which the workers share.
pub fn tabulated<T: Copy + Send>(length: usize, blank: T, element: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut vector = vec![blank; length];
    workers::for_each(vector.chunks_mut(SHARE).zip((0..).step_by(SHARE)), |(share, first)| {
        share.iter_mut().zip(first..).for_each(|(it, index)| *it = element(index));
    });
    vector
}

impl<'m> Block<'m> {
    pub fn new(matrix: &'m Matrix<'m>, factorisation: Arc<Factorisation>) -> Block<'m> {
        Block { matrix, positions: positions(matrix, &factorisation.pivots), factorisation }
    }

    pub fn order(&self) -> usize {
        self.factorisation.pivots.len()
    }

    pub fn probe(&self) -> Probe {
        let side = arbitrary(self.order());
        let solution: Vec<_> = self.rough(side.clone()).into_iter().map(Quad::from).collect();
        let residuals = self.residuals(|index| side[index].into(), &solution);
        let (size, residual) = (norm(solution.iter().map(|it| it.0)), norm(residuals.iter().copied()));
        let is_within = |error, part| size.is_finite() && error <= part * size;
        Probe {
            is_regular: is_within(norm(self.rough(residuals)), CONTRACTION),
            is_stable: is_within(residual, STABLE),
        }
    }

    /// The row of the matrix that is at this place in the block.
    fn row(&self, index: usize) -> usize {
        self.factorisation.pivots[index].0
    }

    /// The terms of a row that lie in the block, each with the value of its variable.
    fn products(&self, index: usize, solution: &[Quad]) -> impl Iterator<Item = (Real, Quad)> {
        let terms = self.matrix.terms(self.row(index));
        terms.filter_map(|(column, it)| Some((it, solution[self.positions[column]? as usize])))
    }

    /// The block's variables in terms of the others, and what that leaves of the other equations.
    pub fn eliminate(self, limits: Limits<'_>) -> Solved<(Definitions, Vec<Form>)> {
        let (definitions, mut is_other) = (self.definitions(limits)?, vec![true; self.matrix.height()]);
        (0..self.order()).for_each(|index| is_other[self.row(index)] = false);
        let others = (0..is_other.len()).filter(|&row| is_other[row]);
        let others = others.map(|row| definitions.reduced(&self.matrix.equation(row))).collect();
        Ok((definitions, others))
    }

    fn definitions(&self, limits: Limits<'_>) -> Solved<Definitions> {
        let mut terms = vec![Vec::new(); self.order()];
        let columns = (0..self.order()).flat_map(|index| self.matrix.columns(self.row(index))).map(|&it| it as usize);
        let others: BTreeSet<_> = columns.filter(|&column| self.positions[column].is_none()).collect();
        limits.allow(others.len() * self.order())?;
        terms.iter_mut().for_each(|terms| terms.reserve_exact(others.len()));
        for column in others {
            let entry = |index| self.matrix.terms(self.row(index)).find(|&(it, _)| it == column);
            let solution = self.solve(&|index| entry(index).map_or(Real::ZERO, |(_, it)| -it), limits)?;
            terms.iter_mut().zip(solution).for_each(|(terms, it)| terms.push((self.matrix.variables[column], it)));
        }
        let constants = self.solve(&|index| -self.matrix.constant(self.row(index)), limits)?;
        let forms = terms.into_iter().zip(constants).map(|(terms, constant)| Form::new(terms, constant));
        let mut definitions = Definitions::default();
        definitions.extend(self.factorisation.pivots.iter().map(|&(_, it)| self.matrix.variables[it]).zip(forms));
        Ok(definitions)
    }

    fn residual(&self, index: usize, side: Quad, solution: &[Quad]) -> Quad {
        self.products(index, solution).fold(side, |rest, (entry, x)| rest.sub_accurate(product(entry.value, x)))
    }

    fn residuals(&self, side: impl Fn(usize) -> Quad + Sync, solution: &[Quad]) -> Vec<f64> {
        tabulated(self.order(), 0.0, |index| self.residual(index, side(index), solution).0)
    }

    /// The solution as the factors have it.
    fn rough(&self, mut side: Vec<f64>) -> Vec<f64> {
        self.factorisation.factors.solve(&mut side);
        side
    }

    fn solve(&self, side: &(dyn Fn(usize) -> Real + Sync), limits: Limits<'_>) -> Solved<Vec<Real>> {
        let report = || limits.report(format_args!("refining the solution of {} equations", self.order()));
        let (mut solution, mut residuals) = (vec![Quad::ZERO; self.order()], Vec::new());
        let mut change = self.rough(tabulated(self.order(), 0.0, |index| side(index).estimate()));
        let converged = CONVERGED.max(CONVERGED_PER_ROW * self.order() as f64);
        for _ in 0..REFINEMENTS {
            report()?;
            let before = norm(change.iter().copied());
            solution.iter_mut().zip(change).for_each(|(x, change)| *x = x.add_accurate(change.into()));
            residuals = tabulated(self.order(), Quad::ZERO, |index| self.residual(index, side(index).value, &solution));
            change = self.rough(residuals.iter().map(|it| it.0).collect());
            // Small values still gain from the first change that no longer helps the large ones.
            let is_done = solution.iter().zip(&change).all(|(x, change)| change.abs() <= converged * x.0.abs());
            if is_done || !(..before / 8.0).contains(&norm(change.iter().copied())) {
                break;
            }
        }
        report()?;
        // The change that was not made is the error that is left. It needs a correction of its own, or it would miss
        // the tiny remainders that large values leave where there should be zero.
        let change: Vec<_> = change.into_iter().map(Quad::from).collect();
        let errors: Vec<_> = workers::map([None, Some(0), Some(1)], |sample| match sample {
            None => self.rough(self.residuals(|index| residuals[index], &change)),
            Some(sample) => self.noise(side, &solution, sample),
        });
        let (remainder, samples) = (&errors[0], &errors[1..]);
        let size = norm(solution.iter().map(|it| it.0));
        Ok(tabulated(self.order(), Real::ZERO, |index| {
            let error = change[index].0.abs() + remainder[index].abs();
            let noise: Noise = [0, 1].map(|sample| samples[sample][index] + error.copysign(samples[sample][index]));
            Real { value: solution[index], noise }.flushed(size)
        }))
    }

    /// How the solution would move if the entries were off by their noise, and the residuals by their rounding.
    fn noise(&self, side: &(dyn Fn(usize) -> Real + Sync), solution: &[Quad], sample: usize) -> Vec<f64> {
        self.rough(tabulated(self.order(), 0.0, |index| {
            let rounding = jitter(index as u64)[sample] * Quad::EPSILON.0;
            self.products(index, solution).fold(side(index).noise[sample], |sum, (it, x)| {
                sum - it.noise[sample] * x.0 + rounding * it.size() * x.0.abs()
            })
        }))
    }
}
