//! Linear forms: `a·X + b·Y + c`.

use std::ops::Neg;

use crate::{Real, Solved};

pub type Variable = u64;

#[derive(Clone, Debug)]
pub struct Form {
    /// In the order of their variables, and none with the coefficient zero.
    terms: Vec<(Variable, Real)>,
    pub constant: Real,
}

impl From<Real> for Form {
    fn from(constant: Real) -> Form {
        Form { terms: Vec::new(), constant }
    }
}

impl Form {
    /// The terms may repeat a variable.
    pub fn new(mut terms: Vec<(Variable, Real)>, constant: Real) -> Form {
        if terms.is_sorted_by(|a, b| a.0 < b.0) && terms.iter().all(|(_, coefficient)| !coefficient.is_zero()) {
            return Form { terms, constant };
        }
        terms.sort_by_key(|&(variable, _)| variable);
        terms.dedup_by(|later, first| {
            first.1 = if later.0 == first.0 { first.1 + later.1 } else { first.1 };
            later.0 == first.0
        });
        terms.retain(|(_, coefficient)| !coefficient.is_zero());
        Form { terms, constant }
    }

    pub fn variable(variable: Variable) -> Form {
        Form { terms: vec![(variable, Real::ONE)], constant: Real::ZERO }
    }

    pub fn terms(&self) -> &[(Variable, Real)] {
        &self.terms
    }

    pub fn into_terms(self) -> Vec<(Variable, Real)> {
        self.terms
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.terms.iter().map(|&(variable, _)| variable)
    }

    pub fn coefficient(&self, variable: Variable) -> Real {
        let found = self.terms.binary_search_by_key(&variable, |&(variable, _)| variable);
        found.map_or(Real::ZERO, |index| self.terms[index].1)
    }

    pub fn as_constant(&self) -> Option<Real> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn is_finite(&self) -> bool {
        self.constant.is_finite() && self.terms.iter().all(|(_, coefficient)| coefficient.is_finite())
    }

    /// The size of its largest coefficient.
    pub fn norm(&self) -> f64 {
        self.terms.iter().fold(0.0, |norm, (_, coefficient)| coefficient.size().max(norm))
    }

    pub(crate) fn scaled_terms(&self, factor: Real) -> impl Iterator<Item = (Variable, Real)> {
        self.terms.iter().map(move |&(variable, coefficient)| (variable, coefficient * factor))
    }

    pub fn times(&self, factor: Real) -> Form {
        Form::new(self.scaled_terms(factor).collect(), self.constant * factor)
    }

    /// `self + factor · other`
    pub fn plus(mut self, factor: Real, other: &Form) -> Form {
        self.terms.extend(other.scaled_terms(factor));
        Form::new(self.terms, self.constant + other.constant * factor)
    }

    pub fn minus(self, other: &Form) -> Form {
        self.plus(-Real::ONE, other)
    }

    /// What `variable`, one of its own, must be for the form to be zero.
    pub fn solved_for(&self, variable: Variable) -> Solved<Form> {
        let divisor = -self.coefficient(variable);
        divisor.sign()?;
        let others = self.terms.iter().filter(|&&(other, _)| other != variable);
        Ok(Form::new(others.map(|&(other, it)| (other, it / divisor)).collect(), self.constant / divisor))
    }

    pub fn renamed(&self, rename: impl Fn(Variable) -> Variable) -> Form {
        Form::new(self.terms.iter().map(|&(variable, it)| (rename(variable), it)).collect(), self.constant)
    }

    pub fn at(&self, point: impl Fn(Variable) -> Real) -> Real {
        self.terms.iter().fold(self.constant, |sum, &(variable, coefficient)| sum + coefficient * point(variable))
    }
}

impl Neg for &Form {
    type Output = Form;

    fn neg(self) -> Form {
        Form { terms: self.terms.iter().map(|&(variable, it)| (variable, -it)).collect(), constant: -self.constant }
    }
}

/// `form >= 0`, or `form > 0`.
#[derive(Clone, Debug)]
pub struct Inequality {
    pub form: Form,
    pub is_strict: bool,
}

impl Inequality {
    /// Whether it holds if its form has this value.
    pub fn admits(&self, value: Real) -> Solved<bool> {
        Ok(value.sign()?.is_gt() || (value.is_zero() && !self.is_strict))
    }

    pub(crate) fn negated(&self) -> Inequality {
        Inequality { form: -&self.form, is_strict: !self.is_strict }
    }
}
