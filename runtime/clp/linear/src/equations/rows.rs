//! Equations in little room: a [`Form`] takes 40 bytes for each term, and these take 12.

use std::borrow::Borrow;
use std::ops::Range;

use crate::{Form, Real, Variable};

/// The bits of a hash that say where a number was last seen. A stencil has only a few coefficients.
const RECENT_BITS: u32 = 5;

/// Each is `form = 0`.
#[derive(Default)]
pub struct Equations {
    /// Where the terms of each end.
    ends: Vec<usize>,
    /// That of each term.
    pub(super) variables: Vec<Variable>,
    /// These two are places in `numbers`.
    coefficients: Vec<u32>,
    constants: Vec<u32>,
    numbers: Vec<Real>,
    recent: [u32; 1 << RECENT_BITS],
}

impl<F: Borrow<Form>> FromIterator<F> for Equations {
    fn from_iter<I: IntoIterator<Item = F>>(forms: I) -> Equations {
        let mut equations = Equations::default();
        forms.into_iter().for_each(|form| equations.push(form.borrow()));
        equations
    }
}

impl Equations {
    pub(crate) const NONE: &Equations = &Equations {
        ends: Vec::new(),
        variables: Vec::new(),
        coefficients: Vec::new(),
        constants: Vec::new(),
        numbers: Vec::new(),
        recent: [0; _],
    };

    pub fn push(&mut self, form: &Form) {
        for &(variable, coefficient) in form.terms() {
            let place = self.place_of(coefficient);
            self.variables.push(variable);
            self.coefficients.push(place);
        }
        let place = self.place_of(form.constant);
        self.constants.push(place);
        self.ends.push(self.variables.len());
    }

    fn place_of(&mut self, number: Real) -> u32 {
        let hash = number.estimate().to_bits().rotate_right(32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let recent = &mut self.recent[(hash >> (u64::BITS - RECENT_BITS)) as usize];
        if self.numbers.get(*recent as usize).is_none_or(|it| it.parts() != number.parts()) {
            *recent = self.numbers.len() as u32;
            self.numbers.push(number);
        }
        *recent
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// How many terms they have in all.
    pub(crate) fn size(&self) -> usize {
        self.variables.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        12 * (self.size() + self.len()) + size_of_val(&self.numbers[..])
    }

    /// The numbers of an equation's terms.
    pub(super) fn span(&self, row: usize) -> Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]
    }

    pub(super) fn coefficient(&self, term: usize) -> Real {
        self.numbers[self.coefficients[term] as usize]
    }

    pub(crate) fn terms(&self, row: usize) -> impl Iterator<Item = (Variable, Real)> {
        self.span(row).map(|term| (self.variables[term], self.coefficient(term)))
    }

    pub(crate) fn constant(&self, row: usize) -> Real {
        self.numbers[self.constants[row] as usize]
    }

    pub fn form(&self, row: usize) -> Form {
        Form::new(self.terms(row).collect(), self.constant(row))
    }

    pub fn forms(&self) -> impl Iterator<Item = Form> {
        (0..self.len()).map(|row| self.form(row))
    }
}
