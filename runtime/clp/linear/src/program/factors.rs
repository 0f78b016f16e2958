//! The inverse of a basis, as sparse LU factors in `Real`s. They reveal rank, so they can also choose the basis.
//!
//! Each basic column belongs to the row of its pivot. So one vector, indexed by rows, holds both a right-hand side and
//! the values of the basic columns that make it up.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::model::{Model, Sparse};
use crate::{Limits, NoSolution, Real, Solved};

/// A pivot is at least this part of what is left of its column. With 32 digits, sparsity matters more than growth.
const THRESHOLD: f64 = 0.01;
/// So many of the shortest columns compete for each pivot.
const CANDIDATES: usize = 3;

/// The identity matrix but for one column.
struct Eta {
    row: usize,
    diagonal: Real,
    others: Sparse,
}

impl Eta {
    fn solve(&self, vector: &mut [Real]) {
        if !vector[self.row].is_zero() {
            let value = vector[self.row] / self.diagonal;
            self.others.iter().for_each(|&(row, entry)| vector[row] = vector[row] - entry * value);
            vector[self.row] = value;
        }
    }

    fn solve_transposed(&self, vector: &mut [Real]) {
        let rest = less_product(vector[self.row], &self.others, vector);
        vector[self.row] = if rest.is_zero() { rest } else { rest / self.diagonal };
    }
}

/// `start - sparse · dense`
pub fn less_product(start: Real, sparse: &Sparse, dense: &[Real]) -> Real {
    let terms = sparse.iter().filter(|&&(row, _)| !dense[row].is_zero());
    terms.fold(start, |rest, &(row, entry)| rest - entry * dense[row])
}

pub struct Factors {
    /// The column of each row, once it has one.
    basic: Vec<Option<usize>>,
    /// In the order of the pivots.
    lower: Vec<Eta>,
    upper: Vec<Eta>,
    /// Where each row is in `lower`, if its pivot had anything below it.
    positions: Vec<Option<usize>>,
    /// One for each exchange of a column since.
    updates: Vec<Eta>,
    size: usize,
}

impl Factors {
    pub fn new(height: usize) -> Factors {
        let (lower, upper, updates) = Default::default();
        Factors { basic: vec![None; height], lower, upper, positions: vec![None; height], updates, size: 0 }
    }

    /// The column of each row. All must have one.
    pub fn basis(&self) -> Solved<Vec<usize>> {
        self.basic.iter().map(|column| column.ok_or(NoSolution::IllConditioned)).collect()
    }

    pub fn vacant_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.basic.len()).filter(|&row| self.basic[row].is_none())
    }

    /// Takes in as many of these columns as are independent. One of which elimination leaves no more than the part
    /// `least` depends on the others.
    pub fn extend(
        &mut self,
        model: &Model,
        columns: impl Iterator<Item = usize>,
        least: f64,
        limits: Limits<'_>,
    ) -> Solved {
        if self.upper.len() == model.height {
            return Ok(());
        }
        let mut active = Active::new(model.height);
        for column in columns {
            let entries = &model.columns[column].entries;
            let (upper, rest) = self.forward(entries).partition::<Sparse, _>(|&(row, _)| self.basic[row].is_some());
            let norm = entries.iter().fold(0.0, |norm, (_, entry)| entry.size().max(norm));
            active.add(Candidate { column, norm, upper, rest: rest.into_iter().collect() });
            limits.allow(self.size + active.size)?;
        }
        while let Some((row, index)) = active.choose(least) {
            let (Candidate { column, upper, .. }, diagonal, multipliers) = active.eliminate(row, index);
            self.size += 1 + upper.len() + multipliers.len();
            self.basic[row] = Some(column);
            self.upper.push(Eta { row, diagonal, others: upper });
            if !multipliers.is_empty() {
                self.positions[row] = Some(self.lower.len());
                self.lower.push(Eta { row, diagonal: Real::ONE, others: multipliers });
            }
            limits.allow(self.size + active.size)?;
        }
        Ok(())
    }

    /// What the pivots so far make of a column, in time that depends only on those that it meets.
    fn forward(&self, entries: &Sparse) -> impl Iterator<Item = (usize, Real)> + use<> {
        let mut pending: BTreeSet<_> = entries.iter().filter_map(|&(row, _)| self.positions[row]).collect();
        let mut entries: FxHashMap<_, _> = entries.iter().copied().collect();
        while let Some(Eta { row, others, .. }) = pending.pop_first().map(|position| &self.lower[position]) {
            let value = entries[row];
            for &(row, multiplier) in others.iter().filter(|_| !value.is_zero()) {
                let entry = entries.entry(row).or_insert(Real::ZERO);
                *entry = *entry - multiplier * value;
                pending.extend(self.positions[row]);
            }
        }
        entries.into_iter().filter(|(_, entry)| !entry.is_zero())
    }

    fn etas(&self) -> impl DoubleEndedIterator<Item = &Eta> {
        self.lower.iter().chain(self.upper.iter().rev()).chain(&self.updates)
    }

    pub fn solve(&self, vector: &mut [Real]) {
        self.etas().for_each(|eta| eta.solve(vector));
    }

    pub fn solve_transposed(&self, vector: &mut [Real]) {
        self.etas().rev().for_each(|eta| eta.solve_transposed(vector));
    }

    /// Replaces the column of a row by one that has this solution.
    pub fn exchange(&mut self, row: usize, solution: &[Real]) {
        let others = solution.iter().copied().enumerate().filter(|&(other, entry)| other != row && !entry.is_zero());
        self.updates.push(Eta { row, diagonal: solution[row], others: others.collect() });
    }

    /// Whether the updates have come to cost so much that new factors would pay.
    pub fn is_worn(&self) -> bool {
        self.updates.iter().map(|eta| 1 + eta.others.len()).sum::<usize>() > 3 * self.size
    }
}

#[derive(Default)]
struct Candidate {
    column: usize,
    /// Its largest entry before elimination.
    norm: f64,
    /// Its entries in the rows that have pivots, and in the others.
    upper: Sparse,
    rest: FxHashMap<usize, Real>,
}

/// The part of the matrix that has no pivots yet.
struct Active {
    candidates: Vec<Candidate>,
    /// The length and the index of each candidate that is left.
    shortest: BTreeSet<(usize, usize)>,
    /// The candidates in each row.
    rows: Vec<FxHashSet<usize>>,
    /// Rows that have had only one.
    singletons: Vec<usize>,
    size: usize,
}

impl Active {
    fn new(height: usize) -> Active {
        let (candidates, shortest, rows) = (Vec::new(), BTreeSet::new(), vec![FxHashSet::default(); height]);
        Active { candidates, shortest, rows, singletons: (0..height).collect(), size: 0 }
    }

    fn add(&mut self, candidate: Candidate) {
        let index = self.candidates.len();
        candidate.rest.keys().for_each(|&row| _ = self.rows[row].insert(index));
        self.shortest.insert((candidate.rest.len(), index));
        self.size += candidate.upper.len() + candidate.rest.len();
        self.candidates.push(candidate);
    }

    fn remove(&mut self, index: usize) -> Candidate {
        let candidate = std::mem::take(&mut self.candidates[index]);
        self.shortest.remove(&(candidate.rest.len(), index));
        self.size -= candidate.upper.len() + candidate.rest.len();
        for &row in candidate.rest.keys() {
            self.rows[row].remove(&index);
            self.singletons.extend((self.rows[row].len() == 1).then_some(row));
        }
        candidate
    }

    /// The cheapest pivot of a candidate by Markowitz's count, as that count and its row.
    fn best_of(&self, index: usize, least: f64) -> Option<(usize, usize)> {
        let Candidate { norm, ref rest, .. } = self.candidates[index];
        let is_sound = |entry: Real| entry.size() > least * norm && entry.settled(norm).is_ok_and(|it| !it.is_zero());
        let sizes = || rest.iter().filter(|(_, entry)| is_sound(**entry)).map(|(&row, entry)| (row, entry.size()));
        let enough = THRESHOLD * sizes().map(|(_, size)| size).reduce(f64::max)?;
        let costs =
            sizes().filter(|&(_, size)| size >= enough).map(|(row, size)| (self.rows[row].len() - 1, size, row));
        let (others, _, row) = costs.min_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)))?;
        Some((others * (rest.len() - 1), row))
    }

    /// The next pivot, as a row and a candidate. Those that turn out to have none are dropped.
    fn choose(&mut self, least: f64) -> Option<(usize, usize)> {
        // A pivot that is alone in its column or its row fills nothing in.
        while self.shortest.first()?.0 > 1
            && let Some(row) = self.singletons.pop()
        {
            if self.rows[row].len() == 1
                && let Some(&index) = self.rows[row].iter().next()
                && let Some((0, row)) = self.best_of(index, least)
            {
                return Some((row, index));
            }
        }
        loop {
            let count = if self.shortest.first()?.0 > 1 { CANDIDATES } else { 1 };
            let pivots = self.shortest.iter().take(count).map(|&(_, index)| (self.best_of(index, least), index));
            match pivots.min()? {
                (Some((_, row)), index) => return Some((row, index)),
                (None, index) => _ = self.remove(index),
            }
        }
    }

    /// Returns the pivot's candidate, the pivot, and the multiples of its row that the other rows lose.
    fn eliminate(&mut self, row: usize, index: usize) -> (Candidate, Real, Sparse) {
        let pivot = self.remove(index);
        let diagonal = pivot.rest[&row];
        let below = pivot.rest.iter().filter(|(other, _)| **other != row);
        let multipliers: Sparse = below.map(|(&other, &entry)| (other, entry / diagonal)).collect();
        for index in std::mem::take(&mut self.rows[row]) {
            let Candidate { upper, rest, .. } = &mut self.candidates[index];
            self.shortest.remove(&(rest.len(), index));
            let value = rest.remove(&row).expect("the row holds it");
            upper.push((row, value));
            self.size -= rest.len();
            for &(other, multiplier) in &multipliers {
                let entry = rest.entry(other).or_insert_with(|| {
                    self.rows[other].insert(index);
                    Real::ZERO
                });
                *entry = *entry - multiplier * value;
                if entry.is_zero() {
                    rest.remove(&other);
                    self.rows[other].remove(&index);
                }
            }
            self.size += rest.len();
            self.shortest.insert((rest.len(), index));
        }
        (pivot, diagonal, multipliers)
    }
}
