//! A square sparse matrix of floats.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use faer::sparse::SymbolicSparseColMatRef;

/// Entries that differ by no more than this part count as equal. Refinement makes up for it.
const TOLERANCE: f64 = 1e-12;
/// A row may be scaled by so much, up or down, without a risk of overflow.
const MOST_SCALE: f64 = 1e100;

pub struct Square {
    /// Where each row starts, and where the last ends.
    starts: Vec<u32>,
    /// Ascending within each row.
    columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Square {
    /// The entries of a row may come in any order. Of two in one column, either is kept.
    pub fn new(rows: impl Iterator<Item = impl Iterator<Item = (u32, f64)>>) -> Square {
        let (mut square, mut sorted) =
            (Square { starts: vec![0], columns: Vec::new(), values: Vec::new() }, Vec::new());
        for row in rows {
            sorted.extend(row);
            sorted.sort_unstable_by_key(|&(column, _)| column);
            sorted.dedup_by_key(|&mut (column, _)| column);
            square.columns.extend(sorted.iter().map(|&(column, _)| column));
            square.values.extend(sorted.drain(..).map(|(_, value)| value));
            square.starts.push(square.columns.len() as u32);
        }
        square
    }

    pub fn order(&self) -> usize {
        self.starts.len() - 1
    }

    fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    pub fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = (u32, f64)> {
        self.columns(row).iter().copied().zip(self.values[self.span(row)].iter().copied())
    }

    pub fn entry(&self, row: usize, column: usize) -> Option<f64> {
        Some(self.values[self.starts[row] as usize + self.columns(row).binary_search(&(column as u32)).ok()?])
    }

    /// Its rows are the columns of this.
    pub fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        SymbolicSparseColMatRef::new_checked(self.order(), self.order(), &self.starts, None, &self.columns)
    }

    pub fn transposed(&self) -> Square {
        let mut starts = vec![0; self.starts.len()];
        self.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (1..starts.len()).for_each(|column| starts[column] += starts[column - 1]);
        let (mut columns, mut values) = (vec![0; self.columns.len()], vec![0.0; self.values.len()]);
        let mut ends = starts.clone();
        for row in 0..self.order() {
            for (column, value) in self.row(row) {
                let end = &mut ends[column as usize];
                (columns[*end as usize], values[*end as usize]) = (row as u32, value);
                *end += 1;
            }
        }
        Square { starts, columns, values }
    }

    /// A matrix that has an entry wherever either has.
    pub fn with(&self, other: &Square) -> Square {
        Square::new((0..self.order()).map(|row| self.row(row).chain(other.row(row))))
    }

    /// Factors for its rows that make it symmetric, with a positive diagonal. An equation means the same however it is
    /// scaled, so few programs write a symmetric problem as a symmetric matrix.
    pub fn symmetrising_scales(&self) -> Option<Vec<f64>> {
        // The earliest row that has been reached goes next, which keeps to the order in memory.
        let (mut scales, mut reached) = (vec![0.0; self.order()], BinaryHeap::new());
        for root in 0..self.order() {
            if scales[root] == 0.0 {
                scales[root] = self.entry(root, root)?.signum();
                reached.push(Reverse(root));
            }
            while let Some(Reverse(row)) = reached.pop() {
                for (other, entry) in self.row(row) {
                    let (other, entry) = (other as usize, entry * scales[row]);
                    let wanted = entry / self.entry(other, row)?;
                    if scales[other] == 0.0 {
                        scales[other] = Some(wanted).filter(|it| (1.0 / MOST_SCALE..MOST_SCALE).contains(&it.abs()))?;
                        reached.push(Reverse(other));
                    }
                    let agrees = (scales[other] - wanted).abs() <= TOLERANCE * scales[other].abs();
                    if !agrees || (other == row && entry <= 0.0) {
                        return None;
                    }
                }
            }
        }
        Some(scales)
    }
}
