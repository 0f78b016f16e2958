//! Equations with their variables numbered from 0, as a factorisation wants them.

use rustc_hash::FxHashMap;

use crate::{Form, Real, Variable};

/// Each row is scaled to a largest coefficient of about 1, by a power of two, which rounds nothing.
pub struct Matrix {
    /// Their variables are columns.
    pub(super) rows: Vec<Form>,
    /// That of each column, in order.
    pub(super) variables: Vec<Variable>,
}

impl Matrix {
    pub(crate) fn new(equations: &[Form]) -> Matrix {
        let mut variables: Vec<_> = equations.iter().flat_map(Form::variables).collect();
        variables.sort_unstable();
        variables.dedup();
        let columns: FxHashMap<_, _> = variables.iter().copied().zip(0..).collect();
        let row = |equation: &Form| {
            let scale = Some((-equation.norm().log2().round()).exp2()).filter(|scale| scale.is_normal());
            equation.times(Real::exact(scale.unwrap_or(1.0))).renamed(|variable| columns[&variable])
        };
        Matrix { rows: equations.iter().map(row).collect(), variables }
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    pub fn width(&self) -> usize {
        self.variables.len()
    }

    /// The columns in which a row is not zero, in order, with its entries there.
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.rows[row].terms().iter().map(|&(column, entry)| (column as usize, entry.estimate()))
    }

    pub(super) fn equation(&self, row: usize) -> Form {
        self.rows[row].renamed(|column| self.variables[column as usize])
    }
}
