//! Some variables in terms of the others, which are *free*.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::real::jitter;
use crate::{Form, Real, Variable};

/// A definition may grow to so many terms when it is shortened.
const SHORT: usize = 8;

/// A definition may hold variables that are defined after it. Written out, the partial sums of a long sum would take
/// quadratic room.
#[derive(Default)]
pub struct Definitions {
    list: Vec<(Variable, Form)>,
    positions: FxHashMap<Variable, usize>,
}

/// Values for all variables.
pub struct Point<'d, F> {
    definitions: &'d Definitions,
    /// In the order of the definitions.
    defined: Vec<Real>,
    free: F,
}

impl<F: Fn(Variable) -> Real> Point<'_, F> {
    pub fn value(&self, variable: Variable) -> Real {
        self.definitions.positions.get(&variable).map_or_else(|| (self.free)(variable), |&it| self.defined[it])
    }
}

/// A value that has nothing to do with any other.
pub(crate) fn arbitrary(variable: Variable) -> Real {
    let [first, second] = jitter(variable);
    Real::exact((1.0 + first.abs() + second * 1e-9).copysign(first))
}

/// The definitions must be of variables that are still free, in terms of such.
impl Extend<(Variable, Form)> for Definitions {
    fn extend<I: IntoIterator<Item = (Variable, Form)>>(&mut self, definitions: I) {
        let definitions = definitions.into_iter();
        self.positions.reserve(definitions.size_hint().0);
        self.list.reserve(definitions.size_hint().0);
        for definition in definitions {
            self.positions.insert(definition.0, self.list.len());
            self.list.push(definition);
        }
    }
}

impl Definitions {
    pub fn defines(&self, variable: Variable) -> bool {
        self.positions.contains_key(&variable)
    }

    pub(crate) fn are_accurate(&self) -> bool {
        self.list.iter().all(|(_, form)| form.constant.accurate().is_ok())
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// As `extend`.
    pub(crate) fn append(&mut self, later: Definitions) {
        if self.list.is_empty() { *self = later } else { self.extend(later.list) }
    }

    /// The form in terms of the free variables.
    pub fn reduced(&self, form: &Form) -> Form {
        let (mut terms, mut constant, mut pending) = (Vec::new(), Real::ZERO, BTreeMap::new());
        let mut next = Some((form, Real::ONE));
        while let Some((form, factor)) = next {
            constant = constant + form.constant * factor;
            for &(variable, coefficient) in form.terms().iter().filter(|_| !factor.is_zero()) {
                match self.positions.get(&variable) {
                    Some(&position) => {
                        let sum = pending.entry(position).or_insert(Real::ZERO);
                        *sum = *sum + coefficient * factor;
                    }
                    None => terms.push((variable, coefficient * factor)),
                }
            }
            next = pending.pop_first().map(|(position, factor)| (&self.list[position].1, factor));
        }
        Form::new(terms, constant)
    }

    /// Substitutes backwards wherever the result is short, so that most forms are reduced in one step.
    pub(crate) fn shorten(&mut self) {
        for position in (0..self.list.len()).rev() {
            let own = &self.list[position].1;
            if own.terms().is_empty() {
                continue;
            }
            let (mut terms, mut constant) = (Vec::new(), own.constant);
            for &(variable, coefficient) in own.terms() {
                let Some(&later) = self.positions.get(&variable) else {
                    terms.push((variable, coefficient));
                    continue;
                };
                terms.extend(self.list[later].1.scaled_terms(coefficient));
                constant = constant + self.list[later].1.constant * coefficient;
            }
            let form = Form::new(terms, constant);
            if form.terms().len() <= own.terms().len().max(SHORT) {
                self.list[position].1 = form;
            }
        }
    }

    /// The solution in which the free variables have these values.
    pub fn point<F: Fn(Variable) -> Real>(&self, free: F) -> Point<'_, F> {
        self.evaluate(free, |constant| constant)
    }

    /// How a solution moves when the free variables move so far.
    pub fn direction<F: Fn(Variable) -> Real>(&self, free: F) -> Point<'_, F> {
        self.evaluate(free, |_| Real::ZERO)
    }

    fn evaluate<F: Fn(Variable) -> Real>(&self, free: F, start: fn(Real) -> Real) -> Point<'_, F> {
        let mut point = Point { definitions: self, defined: vec![Real::ZERO; self.list.len()], free };
        for (position, (_, form)) in self.list.iter().enumerate().rev() {
            point.defined[position] =
                form.terms().iter().fold(start(form.constant), |sum, &(other, it)| sum + it * point.value(other));
        }
        point
    }

    /// The variables that have the same value in all solutions: those that stay put when all the free ones move.
    pub fn values(&self) -> impl Iterator<Item = (Variable, Real)> {
        let (origin, direction) = (self.point(|_| Real::ZERO).defined, self.direction(arbitrary).defined);
        let all = self.list.iter().zip(origin).zip(direction);
        all.filter(|(_, movement)| movement.is_zero()).map(|(((variable, _), value), _)| (*variable, value))
    }
}
