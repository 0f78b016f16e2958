//! The bounds of one variable.

use crate::{Form, Inequality, NoSolution, Real, Solved};

#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub value: Real,
    pub is_strict: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Interval {
    pub lower: Option<Bound>,
    pub upper: Option<Bound>,
}

impl Interval {
    /// Adds an inequality that has no other variable. False if that tells nothing new.
    pub fn narrow(&mut self, inequality: &Inequality) -> Solved<bool> {
        let coefficient = inequality.form.terms()[0].1;
        let end = if coefficient.sign()?.is_gt() { &mut self.lower } else { &mut self.upper };
        if let Some(old) = *end {
            let slack = inequality.form.at(|_| old.value);
            if inequality.admits(slack)? || (slack.is_zero() && old.is_strict) {
                return Ok(false);
            }
        }
        let value = -inequality.form.constant / coefficient;
        *end = Some(Bound { value, is_strict: inequality.is_strict });
        if value.is_finite() { Ok(true) } else { Err(NoSolution::Overflow) }
    }

    /// The end at which the variable, times this, is greatest.
    pub(crate) fn end_for(&self, coefficient: Real) -> Solved<Option<Bound>> {
        Ok(if coefficient.sign()?.is_gt() { self.upper } else { self.lower })
    }

    /// Its one value, if it has just one. It is unsatisfiable if it has none.
    pub fn point(&self) -> Solved<Option<Real>> {
        let Some((lower, upper)) = self.lower.zip(self.upper) else { return Ok(None) };
        match (upper.value - lower.value).sign()? {
            sign if sign.is_gt() => Ok(None),
            sign if sign.is_eq() && !lower.is_strict && !upper.is_strict => Ok(Some(lower.value)),
            _ => Err(NoSolution::Unsatisfiable),
        }
    }

    /// Those that keep `form` within it.
    pub fn inequalities(self, form: Form) -> impl Iterator<Item = Inequality> {
        [(self.lower, Real::ONE), (self.upper, -Real::ONE)].into_iter().filter_map(move |(end, sign)| {
            let Bound { value, is_strict } = end?;
            Some(Inequality {
                form: Form::new(form.scaled_terms(sign).collect(), (form.constant - value) * sign),
                is_strict,
            })
        })
    }
}
