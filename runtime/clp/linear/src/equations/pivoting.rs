//! The sparse LU factorisation of `faer`, which exchanges rows, and so takes any regular matrix.

use daigo_host::ledger::Reservation;
use faer::MatMut;
use faer::prelude::Solve;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::solvers::Lu;

use super::block::Factors;
use super::frontal;
use super::sparse::Transposable;
use super::square::Square;
use crate::real::jitter;
use crate::{Limits, NoSolution, Solved};

/// `faer` does not tell the size of its factors. With room for any exchange, they take about so many bytes for each
/// entry that they would have without.
const BYTES_PER_ENTRY: usize = 24;

pub struct Pivoting {
    factors: Lu<u32, f64>,
    booked: Reservation,
}

/// The entries are moved by a rounding error, so that a singular matrix gives a tiny pivot rather than zero.
pub fn factorise(matrix: &Square, limits: Limits<'_>) -> Solved<Option<Pivoting>> {
    // Even dense factors of a small matrix take too little to be worth an estimate.
    let dense = matrix.order().pow(2);
    let entries = if dense * BYTES_PER_ENTRY <= limits.bytes / 64 { dense } else { frontal::fill(matrix, limits)? };
    let booked = limits.reserve(entries * BYTES_PER_ENTRY)?;
    limits.report(format_args!("factorising {} equations, with exchanges of rows", matrix.order()))?;
    let mut columns = matrix.transposed();
    columns.values.iter_mut().zip(0..).for_each(|(it, index)| *it *= 1.0 + 4.0 * f64::EPSILON * jitter(index)[0]);
    match SparseColMatRef::new(columns.pattern(), &columns.values).sp_lu() {
        Ok(factors) => Ok(Some(Pivoting { factors, booked })),
        Err(LuError::SymbolicSingular { .. }) => Ok(None),
        Err(LuError::Generic(_)) => Err(NoSolution::TooLarge),
    }
}

fn column(vector: &mut [f64]) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(vector, vector.len(), 1)
}

impl Factors for Pivoting {
    fn solve(&self, vector: &mut [f64]) {
        self.factors.solve_in_place(column(vector));
    }

    fn bytes(&self) -> usize {
        self.booked.bytes()
    }
}

impl Transposable for Pivoting {
    fn solve_transposed(&self, vector: &mut [f64]) {
        self.factors.solve_transpose_in_place(column(vector));
    }
}
