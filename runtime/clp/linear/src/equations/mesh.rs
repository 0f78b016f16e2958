//! The factors that the mesh of GHC processes leaves in its elements.

use super::block::{Factors, Pivot};

/// `L` below the diagonal, and `U` on and above it, for the rows and columns that have pivots.
pub struct MeshFactors {
    pub(super) pivots: Vec<Pivot>,
    rows: Vec<Vec<f64>>,
}

impl MeshFactors {
    /// `pivots` are rows and columns, in the order of the columns.
    pub fn new(pivots: Vec<Pivot>, element: impl Fn(usize, usize) -> f64) -> MeshFactors {
        let row = |&(row, _): &Pivot| pivots.iter().map(|&(_, column)| element(row, column)).collect();
        MeshFactors { rows: pivots.iter().map(row).collect(), pivots }
    }
}

impl Factors for MeshFactors {
    fn solve(&self, vector: &mut [f64]) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for (index, row) in self.rows.iter().enumerate() {
            vector[index] -= dot(&row[..index], vector);
        }
        for (index, row) in self.rows.iter().enumerate().rev() {
            vector[index] = (vector[index] - dot(&row[index + 1..], &vector[index + 1..])) / row[index];
        }
    }
}
