//! Equations with their variables numbered from 0, as a factorisation wants them.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::Equations;
use crate::{Form, Real, Variable};

/// Each row is scaled to a largest coefficient of about 1, by a power of two, which rounds nothing.
pub struct Matrix<'e> {
    equations: &'e Equations,
    /// That of each term of the equations.
    columns: Vec<u32>,
    scales: Vec<f64>,
    /// That of each column, in order.
    pub(super) variables: Vec<Variable>,
}

/// The different ones of some variables, in order, and where each of them is among those.
pub(crate) fn numbered(all: &[Variable]) -> (Vec<Variable>, Vec<u32>) {
    let (least, most) = all.iter().fold((Variable::MAX, 0), |(least, most), &it| (least.min(it), most.max(it)));
    let words = (most.saturating_sub(least) / 64) as usize + 1;
    if words > all.len() {
        let mut variables = all.to_vec();
        variables.sort_unstable();
        variables.dedup();
        let numbers = all.iter().map(|variable| variables.partition_point(|it| it < variable) as u32).collect();
        return (variables, numbers);
    }
    // They lie close together, so a set of bits is quicker. Each word also counts the bits before it.
    let (mut set, mut variables) = (vec![(0u64, 0); words], Vec::new());
    let place = |variable: Variable| (((variable - least) / 64) as usize, 1 << ((variable - least) % 64));
    all.iter().map(|&it| place(it)).for_each(|(word, bit)| set[word].0 |= bit);
    for (word, (bits, before)) in set.iter_mut().enumerate() {
        *before = variables.len() as u32;
        let rests = std::iter::successors(Some(*bits), |rest| Some(rest & rest.wrapping_sub(1)));
        let offsets = rests.take_while(|&rest| rest != 0).map(u64::trailing_zeros);
        variables.extend(offsets.map(|offset| least + 64 * word as u64 + u64::from(offset)));
    }
    let number = |(word, bit): (usize, u64)| set[word].1 + (set[word].0 & (bit - 1)).count_ones();
    (variables, all.iter().map(|&it| number(place(it))).collect())
}

/// Which rows are left once each that has a column to itself is taken away, and so on.
pub(crate) fn core<'c>(height: usize, width: usize, columns: impl Fn(usize) -> &'c [u32]) -> Vec<bool> {
    // For each column: how many rows hold it, and the sum of their numbers, which names the last one.
    let mut holders = vec![(0, 0); width];
    for row in 0..height {
        for &column in columns(row) {
            let (count, sum) = &mut holders[column as usize];
            (*count, *sum) = (*count + 1, *sum + row);
        }
    }
    let mut pending: Vec<_> = holders.iter().filter(|(count, _)| *count == 1).map(|&(_, row)| row).collect();
    let mut is_left = vec![true; height];
    while let Some(row) = pending.pop() {
        for &column in columns(row).iter().filter(|_| is_left[row]) {
            let (count, sum) = &mut holders[column as usize];
            (*count, *sum) = (*count - 1, *sum - row);
            pending.extend((*count == 1).then_some(*sum));
        }
        is_left[row] = false;
    }
    is_left
}

impl<'e> Matrix<'e> {
    pub(crate) fn new(equations: &'e Equations) -> Matrix<'e> {
        let (variables, columns) = numbered(&equations.variables);
        let scale = |row| {
            let norm = equations.terms(row).fold(0.0, |norm, (_, it)| it.size().max(norm));
            let power = f64::from_bits((norm * std::f64::consts::SQRT_2).to_bits() & f64::INFINITY.to_bits());
            Some(power.recip()).filter(|scale| scale.is_normal()).unwrap_or(1.0)
        };
        Matrix { equations, columns, scales: (0..equations.len()).map(scale).collect(), variables }
    }

    pub fn height(&self) -> usize {
        self.scales.len()
    }

    pub fn width(&self) -> usize {
        self.variables.len()
    }

    /// The columns in which a row is not zero, in order.
    pub(super) fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.equations.span(row)]
    }

    /// Those columns, with its entries there.
    pub(super) fn terms(&self, row: usize) -> impl Iterator<Item = (usize, Real)> {
        let (terms, scale) = (self.equations.span(row), self.scales[row]);
        terms.map(move |term| (self.columns[term] as usize, self.equations.coefficient(term).scaled(scale)))
    }

    /// The same in floats.
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.terms(row).map(|(column, entry)| (column, entry.estimate()))
    }

    pub(super) fn constant(&self, row: usize) -> Real {
        self.equations.constant(row).scaled(self.scales[row])
    }

    pub(super) fn equation(&self, row: usize) -> Form {
        Form::new(self.terms(row).map(|(column, it)| (self.variables[column], it)).collect(), self.constant(row))
    }

    /// How many rows can be solved one after another, each for the only unknown that it has left.
    pub(super) fn triangular_rows(&self) -> usize {
        let mut unknowns: Vec<_> = (0..self.height()).map(|row| self.columns(row).len()).collect();
        let mut ready: Vec<_> = (0..self.height()).filter(|&row| unknowns[row] == 1).collect();
        if ready.is_empty() {
            return 0;
        }
        let (mut holders, mut solved) = (vec![Vec::new(); self.width()], 0);
        for row in 0..self.height() {
            self.columns(row).iter().for_each(|&column| holders[column as usize].push(row as u32));
        }
        while let Some(row) = ready.pop() {
            solved += 1;
            for other in self.columns(row).iter().flat_map(|&column| std::mem::take(&mut holders[column as usize])) {
                unknowns[other as usize] -= 1;
                ready.extend((unknowns[other as usize] == 1).then_some(other as usize));
            }
        }
        solved
    }

    /// It is the same for equations that differ only in their constants, and in the names of their variables.
    pub(super) fn fingerprint(&self) -> Fingerprint {
        let mut hasher = FxHasher::default();
        for row in 0..self.height() {
            hasher.write_usize(self.columns(row).len());
            for (column, entry) in self.entries(row) {
                // The low bits of a simple float are zero, and the hash mixes only upwards.
                hasher.write_u64((entry.to_bits() ^ entry.to_bits() >> 32).wrapping_add(column as u64));
            }
        }
        (self.height(), self.width(), hasher.finish())
    }
}

/// The height, the width, and a hash of the entries.
pub(super) type Fingerprint = (usize, usize, u64);
