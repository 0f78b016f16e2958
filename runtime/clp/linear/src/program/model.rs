//! A linear program in the form that the simplex method wants, and the models that answer questions about it.

use std::ops::{Index, IndexMut, Not};

use crate::{Limits, Real, Solved};

/// Positions, each with a number that is not zero.
pub type Sparse = Vec<(usize, Real)>;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Lower, Side::Upper];

    /// That towards which a value moves, if it changes by this much.
    pub fn towards(change: Real) -> Side {
        if change.estimate() > 0.0 { Side::Upper } else { Side::Lower }
    }

    /// A change, as progress towards this side. It is its own inverse.
    pub fn signed(self, change: Real) -> Real {
        if self == Side::Upper { change } else { -change }
    }
}

impl Not for Side {
    type Output = Side;

    fn not(self) -> Side {
        if self == Side::Upper { Side::Lower } else { Side::Upper }
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

#[derive(Clone)]
pub struct Column {
    pub entries: Sparse,
    /// Its coefficient in the objective, which is to be greatest.
    pub gain: Real,
    pub bounds: [Option<Real>; 2],
}

/// The columns, each times its value, add up to zero. The first ones are the *slacks*: each has only the entry -1, in
/// its own row, so it is the sum of that row's other terms. A slack has no gain, and no two different bounds.
pub struct Model {
    pub height: usize,
    pub columns: Vec<Column>,
}

impl Model {
    /// How many numbers it has.
    pub fn size(&self) -> usize {
        self.columns.iter().map(|column| column.entries.len() + 3).sum()
    }

    /// Says that it is still being solved, and fails if that is to stop.
    pub fn report(&self, limits: Limits<'_>) -> Solved {
        let (rows, variables) = (self.height, self.columns.len() - self.height);
        limits.report(format_args!("solving a linear program of {rows} constraints and {variables} variables"))
    }

    /// Brings the entries near 1, whatever units they are in: by geometric means, of rows and of columns in turn. The
    /// factors are powers of two, which round nothing, and the objective keeps its value.
    pub fn scale(&mut self) {
        let (slacks, others) = self.columns.split_at_mut(self.height);
        let mut logarithms = Vec::new();
        for (index, column) in others.iter().enumerate() {
            logarithms.extend(column.entries.iter().map(|&(row, entry)| ([row, index], entry.size().log2())));
        }
        let mut exponents = [vec![0.0; slacks.len()], vec![0.0; others.len()]];
        for axis in [0, 1, 0, 1, 0, 1] {
            let mut sums = vec![(0.0, 0.0_f64); exponents[axis].len()];
            for (place, logarithm) in &logarithms {
                let (sum, count) = &mut sums[place[axis]];
                (*sum, *count) = (*sum + logarithm + exponents[1 - axis][place[1 - axis]], *count + 1.0);
            }
            exponents[axis] = sums.into_iter().map(|(sum, count)| -sum / count.max(1.0)).collect();
        }
        // Even two such factors leave a float room for a value.
        let factor = |exponent: f64| exponent.round().clamp(-400.0, 400.0).exp2();
        let [rows, columns] = exponents.map(|exponents| Vec::from_iter(exponents.into_iter().map(factor)));
        let times = |real: &mut Real, factor: f64| *real = real.scaled(factor);
        for (slack, &factor) in slacks.iter_mut().zip(&rows) {
            slack.bounds.iter_mut().flatten().for_each(|bound| times(bound, factor));
        }
        for (column, factor) in others.iter_mut().zip(columns) {
            column.entries.iter_mut().for_each(|(row, entry)| times(entry, factor * rows[*row]));
            column.bounds.iter_mut().flatten().for_each(|bound| times(bound, 1.0 / factor));
            times(&mut column.gain, factor);
        }
    }

    fn without_gains(&self) -> Model {
        let columns = self.columns.iter().map(|column| Column { gain: Real::ZERO, ..column.clone() });
        Model { height: self.height, columns: columns.collect() }
    }

    /// Each row may be violated, at a loss. So the optimum is zero just if this model has a solution.
    pub fn elastic(&self) -> Model {
        let mut elastic = self.without_gains();
        for (row, slack) in self.columns[..self.height].iter().enumerate() {
            elastic.columns.extend(Side::BOTH.into_iter().filter(|&side| slack.bounds[side].is_some()).map(|side| {
                let entries = vec![(row, side.signed(-Real::ONE))];
                Column { entries, gain: -Real::ONE, bounds: [Some(Real::ZERO), None] }
            }));
        }
        elastic
    }

    /// The short steps that can be repeated for ever. So the optimum is zero just if this model is bounded.
    pub fn rays(&self) -> Model {
        let column = |(index, column): (usize, &Column)| {
            let limit = |side: Side| (index >= self.height).then(|| side.signed(Real::ONE));
            let bounds = Side::BOTH.map(|side| column.bounds[side].map(|_| Real::ZERO).or(limit(side)));
            Column { bounds, ..column.clone() }
        };
        Model { height: self.height, columns: self.columns.iter().enumerate().map(column).collect() }
    }

    /// The directions from a point that touches these bounds. For each chosen bound, a further column gains by moving
    /// up to 1 away from it. Directions can be added and stretched, so each of those is 1 at the optimum or always 0.
    pub fn cone(&self, touches: &[[bool; 2]], chosen: &[(usize, Side)]) -> Model {
        let mut cone = self.without_gains();
        for (column, touches) in cone.columns.iter_mut().zip(touches) {
            column.bounds = touches.map(|touches| touches.then_some(Real::ZERO));
        }
        cone.columns.extend(chosen.iter().map(|&(column, side)| {
            let entries = self.columns[column].entries.iter().map(|&(row, entry)| (row, side.signed(-entry)));
            Column { entries: entries.collect(), gain: Real::ONE, bounds: [Some(Real::ZERO), Some(Real::ONE)] }
        }));
        cone
    }
}
