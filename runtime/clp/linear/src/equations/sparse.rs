//! The search for a square and regular block of a matrix, and for the factorisation that suits it.

use std::sync::Arc;

use super::block::{Block, Factorisation, Factors, Pivot, arbitrary, positions};
use super::square::Square;
use super::{Matrix, core, frontal, pivoting};
use crate::{Limits, Solved};

/// So many dependent equations are looked for, each at the price of a factorisation.
const MOST_DEPENDENT: usize = 8;
/// A smaller block takes no time either way, so it gets the method that never needs a second try.
const LEAST_FRONTAL: usize = 64;
/// A diagonal is strong if no entry of it is less than this, where each row's largest is about 1.
const STRONG: f64 = 0.25;

pub trait Transposable: Factors {
    /// As [`Factors::solve`], for the transposed matrix.
    fn solve_transposed(&self, vector: &mut [f64]);
}

/// `None` if the matrix is far from regular, or the block would leave out more than so many columns.
pub fn factorise<'m>(matrix: &'m Matrix<'m>, most_free: usize, limits: Limits<'_>) -> Solved<Option<Block<'m>>> {
    if matrix.height() == 0 || matrix.width().saturating_sub(matrix.height()) > most_free {
        return Ok(None);
    }
    let rows = worth_factorising(matrix);
    let is_enough = |pivots: usize| pivots > 0 && matrix.width() - pivots - (matrix.height() - rows.len()) <= most_free;
    let block = limits.factorisations.block(matrix, limits, || {
        let mut pivots = matching(matrix, &rows);
        for _ in 0..=MOST_DEPENDENT {
            limits.allow(0)?;
            let trial = if is_enough(pivots.len()) { try_block(matrix, &pivots, limits)? } else { None };
            match trial {
                Some(Ok(block)) => return Ok(Some(block)),
                Some(Err(singular)) => leave_one_out(&mut pivots, &*singular),
                None => break,
            }
        }
        Ok(None)
    })?;
    Ok(block.filter(|it| is_enough(it.order())))
}

/// Rows that only give names to results, such as the sum of some potentials, would spoil the symmetry and the diagonal
/// of a large block. They are quick to eliminate afterwards.
fn worth_factorising(matrix: &Matrix<'_>) -> Vec<usize> {
    let is_core = core(matrix.height(), matrix.width(), |row| matrix.columns(row));
    let rows: Vec<_> = (0..matrix.height()).filter(|&row| is_core[row]).collect();
    if rows.len() >= LEAST_FRONTAL { rows } else { (0..matrix.height()).collect() }
}

/// A regular block, or the factors of a singular one.
type Trial<'m> = Result<Block<'m>, Arc<dyn Transposable>>;

fn try_block<'m>(matrix: &'m Matrix<'m>, pivots: &[Pivot], limits: Limits<'_>) -> Solved<Option<Trial<'m>>> {
    let positions = positions(matrix, pivots);
    let within = |(column, entry): (usize, f64)| Some((positions[column]?, entry));
    let square = Square::new(pivots.iter().map(|&(row, _)| matrix.entries(row).filter_map(within)));
    let probed = |factors: Arc<dyn Transposable>| {
        let block = Block::new(matrix, Arc::new(Factorisation { pivots: pivots.to_vec(), factors: factors.clone() }));
        let probe = block.probe();
        (if probe.is_regular { Ok(block) } else { Err(factors) }, probe.is_stable)
    };
    let is_strong = |row| square.entry(row, row).is_some_and(|it| it.abs() >= STRONG);
    if square.order() >= LEAST_FRONTAL
        && (0..square.order()).all(is_strong)
        && let Some(factors) = frontal::factorise(&square, limits)?
        && let (trial, is_stable) = probed(Arc::new(factors))
        && (trial.is_ok() || is_stable)
    {
        return Ok(Some(trial));
    }
    Ok(pivoting::factorise(&square, limits)?.map(|factors| probed(Arc::new(factors)).0))
}

/// Any solution of a singular block is nearly a null vector, and that is largest at a row or column to leave out.
fn leave_one_out(pivots: &mut Vec<Pivot>, singular: &dyn Transposable) {
    let [mut left, mut right] = [(); 2].map(|()| arbitrary(pivots.len()));
    singular.solve_transposed(&mut left);
    singular.solve(&mut right);
    let largest =
        |size: &dyn Fn(usize) -> f64| (0..pivots.len()).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(0);
    let (row, column) = (largest(&|it| left[it].abs()), largest(&|it| right[it].abs()));
    // If one pivot does nearly as well for both, the diagonal stays as it is.
    let fitness = |it: usize| (left[it] / left[row] * right[it] / right[column]).abs();
    let (row, column) = Some(largest(&fitness)).filter(|&it| fitness(it) > 0.1).map_or((row, column), |it| (it, it));
    pivots[column].1 = pivots[row].1;
    pivots.remove(row);
}

/// As many of the rows as can each have a column of their own, and if possible that of their largest entry.
fn matching(matrix: &Matrix<'_>, rows: &[usize]) -> Vec<Pivot> {
    let (mut row_of, mut column_of) = (vec![None; matrix.width()], vec![None; matrix.height()]);
    for &row in rows {
        let own = &mut column_of[row];
        let largest = matrix.entries(row).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        *own = largest.map(|(column, _)| column).filter(|&column| row_of[column].is_none());
        own.iter().for_each(|&column| row_of[column] = Some(row));
    }
    // The row from which a search reached each column. A search that fails leaves its marks, as no later one could
    // get further from there.
    let mut reached_from = vec![None; matrix.width()];
    for &start in rows {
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
