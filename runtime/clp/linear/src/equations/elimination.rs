//! Sparse Gaussian elimination in `Real`s: the shortest row first, and within it the largest coefficient.

use std::borrow::Borrow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Definitions, Form, Limits, NoSolution, Real, Solved, Variable};

/// A pivot is at least this part of its row's largest coefficient. With a looser threshold, a field would be solved
/// from one edge across to the other, and its errors would grow exponentially.
const THRESHOLD: f64 = 0.9;
/// The coefficient of a variable that is spared counts for only so much.
const SPARED: f64 = 1e-6;
/// So many pivots lie between two reports of progress.
const REPORTED_PIVOTS: usize = 64;

/// A table, so that a change to a long row costs only what changes.
struct Row {
    terms: FxHashMap<Variable, Real>,
    constant: Real,
}

#[derive(Default)]
struct Column {
    /// Those that hold the variable, and some that once did.
    rows: Vec<u32>,
    count: usize,
}

pub struct Elimination<'l> {
    rows: Vec<Option<Row>>,
    columns: FxHashMap<Variable, Column>,
    pub definitions: Definitions,
    /// Those that had better stay free.
    pub spared: FxHashSet<Variable>,
    coefficients: usize,
    limits: Limits<'l>,
}

impl<F: Borrow<Form>> Extend<F> for Elimination<'_> {
    fn extend<I: IntoIterator<Item = F>>(&mut self, forms: I) {
        for form in forms {
            let form = form.borrow();
            for variable in form.variables() {
                let column = self.columns.entry(variable).or_default();
                column.rows.push(self.rows.len() as u32);
                column.count += 1;
            }
            self.coefficients += form.terms().len();
            self.rows.push(Some(Row { terms: form.terms().iter().copied().collect(), constant: form.constant }));
        }
    }
}

impl<'l> Elimination<'l> {
    pub fn new(limits: Limits<'l>) -> Elimination<'l> {
        let (rows, columns, definitions, spared) = Default::default();
        Elimination { rows, columns, definitions, spared, coefficients: 0, limits }
    }

    /// Takes all rows for equations. Uses each that has a variable to pivot on at no more than this cost, which is
    /// Markowitz's: the other terms of the row, times the other rows of the variable.
    pub fn eliminate(&mut self, most: usize, may_pivot: impl Fn(Variable) -> bool) -> Solved {
        // Rows without a constant go early. They fix ratios, which a constant that came in first could drown.
        let entry = |rows: &[Option<Row>], index: u32| {
            let Row { terms, constant } = rows[index as usize].as_ref()?;
            Some(Reverse((terms.len() + if constant.is_zero() { 0 } else { 2 }, index, terms.len())))
        };
        let mut queue: BinaryHeap<_> = (0..self.rows.len() as u32).filter_map(|it| entry(&self.rows, it)).collect();
        while let Some(next @ Reverse((_, index, terms))) = queue.pop() {
            if entry(&self.rows, index) != Some(next) || queue.peek() == Some(&next) {
                continue;
            }
            if let Some(row) = self.rows[index as usize].take_if(|_| terms == 0) {
                if row.constant.sign()?.is_ne() {
                    return Err(NoSolution::Unsatisfiable);
                }
            } else if let Some(variable) = self.choose(index as usize, &may_pivot)
                && (terms - 1) * (self.columns[&variable].count - 1) <= most
            {
                let changed = self.pivot(index as usize, variable)?;
                queue.extend(changed.into_iter().filter_map(|row| entry(&self.rows, row)));
            }
        }
        Ok(())
    }

    /// Of the largest coefficients, that whose variable is in the fewest rows.
    pub fn choose(&self, row: usize, may_pivot: impl Fn(Variable) -> bool) -> Option<Variable> {
        let terms = &self.rows[row].as_ref()?.terms;
        let weight = |variable| if self.spared.contains(&variable) { SPARED } else { 1.0 };
        let sizes =
            || terms.iter().filter(|(variable, _)| may_pivot(**variable)).map(|(&at, it)| (at, it.size() * weight(at)));
        let least = THRESHOLD * sizes().map(|(_, size)| size).reduce(f64::max)?;
        // What is not a number must be chosen too, so that it is reported.
        let large = sizes().filter(|&(_, size)| size >= least || size.is_nan()).map(|(variable, _)| variable);
        large.min_by_key(|variable| (self.columns[variable].count, Reverse(*variable)))
    }

    /// Makes a row the definition of one of its variables, which the others then lose. Returns those.
    pub fn pivot(&mut self, row: usize, variable: Variable) -> Solved<Vec<u32>> {
        self.limits.allow(self.coefficients)?;
        if self.definitions.count() % REPORTED_PIVOTS == REPORTED_PIVOTS - 1 {
            self.limits.report(format_args!("eliminating: {} unknowns are done", self.definitions.count() + 1))?;
        }
        let definition = self.take(row).expect("a pivot's row is there").solved_for(variable)?;
        let mut changed = self.columns.remove(&variable).unwrap_or_default().rows;
        changed.retain(|&index| {
            let Some(row) = &mut self.rows[index as usize] else { return false };
            let Some(factor) = row.terms.remove(&variable) else { return false };
            self.coefficients -= 1;
            row.constant = row.constant + factor * definition.constant;
            for &(other, coefficient) in definition.terms() {
                match row.terms.entry(other) {
                    Entry::Occupied(mut entry) => {
                        *entry.get_mut() = *entry.get() + factor * coefficient;
                        if entry.get().is_zero() {
                            entry.remove();
                            self.columns.entry(other).or_default().count -= 1;
                            self.coefficients -= 1;
                        }
                    }
                    Entry::Vacant(_) if (factor * coefficient).is_zero() => {}
                    Entry::Vacant(entry) => {
                        entry.insert(factor * coefficient);
                        let column = self.columns.entry(other).or_default();
                        column.rows.push(index);
                        column.count += 1;
                        self.coefficients += 1;
                    }
                }
            }
            true
        });
        self.coefficients += definition.terms().len();
        self.definitions.extend([(variable, definition)]);
        Ok(changed)
    }

    /// Removes a row, unless it has been used.
    pub fn take(&mut self, row: usize) -> Option<Form> {
        let Row { terms, constant } = self.rows[row].take()?;
        terms.keys().for_each(|&variable| self.columns.entry(variable).or_default().count -= 1);
        self.coefficients -= terms.len();
        Some(Form::new(terms.into_iter().collect(), constant))
    }

    /// Removes all that have not been used.
    pub fn take_rows(&mut self) -> Vec<Form> {
        let rows = (0..self.rows.len()).filter_map(|row| self.take(row)).collect();
        (self.rows, self.columns) = Default::default();
        rows
    }
}
