//! The sparse LU factorisation of `faer`, which wants a square and regular matrix, and the search for one.

use faer::MatMut;
use faer::prelude::Solve;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use super::Matrix;
use super::block::{Block, Factors, Pivot, arbitrary, positions};
use crate::real::jitter;
use crate::{Limits, NoSolution, Solved};

/// With more free variables, definitions that are dense in them would cost more than elimination.
const MOST_FREE: usize = 64;
/// So many dependent equations are looked for, each at the price of a factorisation.
const MOST_DEPENDENT: usize = 8;

impl Factors for Lu<usize, f64> {
    fn solve(&self, vector: &mut [f64]) {
        self.solve_in_place(column(vector));
    }
}

fn column(vector: &mut [f64]) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(vector, vector.len(), 1)
}

/// `None` if the matrix is far from square or regular.
pub fn factorise<'m>(matrix: &'m Matrix, limits: Limits<'_>) -> Solved<Option<Block<'m, Lu<usize, f64>>>> {
    let mut pivots = matching(matrix);
    for _ in 0..=MOST_DEPENDENT {
        limits.allow(0)?;
        if pivots.is_empty() || matrix.width() - pivots.len() > MOST_FREE {
            break;
        }
        let Some(factors) = lu(matrix, &pivots)? else { break };
        let factors = match Block::regular(matrix, pivots.clone(), factors) {
            Ok(block) => return Ok(Some(block)),
            Err(factors) => factors,
        };
        // As it is singular, any solution is nearly a null vector, and that is largest at a row or column to leave out.
        let [mut left, mut right] = [(); 2].map(|()| arbitrary(pivots.len()));
        factors.solve_transpose_in_place(column(&mut left));
        factors.solve_in_place(column(&mut right));
        let largest = |vector: Vec<f64>| (0..vector.len()).max_by(|&a, &b| vector[a].abs().total_cmp(&vector[b].abs()));
        let (row, column) = (largest(left).unwrap_or(0), largest(right).unwrap_or(0));
        pivots[column].1 = pivots[row].1;
        pivots.remove(row);
    }
    Ok(None)
}

/// The entries are moved by a rounding error, so that a singular matrix gives a tiny pivot rather than zero.
fn lu(matrix: &Matrix, pivots: &[Pivot]) -> Solved<Option<Lu<usize, f64>>> {
    let (positions, mut triplets) = (positions(matrix, pivots), Vec::new());
    for (index, &(row, _)) in pivots.iter().enumerate() {
        for (column, entry) in matrix.entries(row) {
            let moved = entry * (1.0 + 4.0 * f64::EPSILON * jitter(triplets.len() as u64)[0]);
            triplets.extend(positions[column].map(|position| Triplet::new(index, position as usize, moved)));
        }
    }
    let square = SparseColMat::try_new_from_triplets(pivots.len(), pivots.len(), &triplets);
    drop(triplets);
    match square.map_err(|_| NoSolution::TooLarge)?.sp_lu() {
        Ok(factors) => Ok(Some(factors)),
        Err(LuError::SymbolicSingular { .. }) => Ok(None),
        Err(LuError::Generic(_)) => Err(NoSolution::TooLarge),
    }
}

/// As many rows as can each have a column of their own, and if possible that of their largest entry.
fn matching(matrix: &Matrix) -> Vec<Pivot> {
    let (mut row_of, mut column_of) = (vec![None; matrix.width()], vec![None; matrix.height()]);
    for (row, own) in column_of.iter_mut().enumerate() {
        let largest = matrix.entries(row).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        *own = largest.map(|(column, _)| column).filter(|&column| row_of[column].is_none());
        own.iter().for_each(|&column| row_of[column] = Some(row));
    }
    // The row from which a search reached each column. A search that fails leaves its marks, as no later one could
    // get further from there.
    let mut reached_from = vec![None; matrix.width()];
    for start in 0..matrix.height() {
        let (mut next, mut reached, mut expanded) = (column_of[start].is_none().then_some(start), Vec::new(), 0);
        let mut free = None;
        while let Some(row) = next.filter(|_| free.is_none()) {
            for (column, _) in matrix.entries(row) {
                if reached_from[column].is_none() {
                    reached_from[column] = Some(row);
                    reached.push(column);
                    free = free.or(row_of[column].is_none().then_some(column));
                }
            }
            next = reached.get(expanded).and_then(|&column| row_of[column]);
            expanded += 1;
        }
        if free.is_some() {
            while let Some((column, row)) = free.and_then(|column| Some((column, reached_from[column]?))) {
                (row_of[column], free) = (Some(row), column_of[row].replace(column));
            }
            reached.into_iter().for_each(|column| reached_from[column] = None);
        }
    }
    column_of.into_iter().enumerate().filter_map(|(row, column)| Some((row, column?))).collect()
}
