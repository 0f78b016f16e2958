//! Eliminating the variables that need no search, so that a chain takes linear time where the simplex method would
//! take quadratic.
//!
//! Each goes by a `plan`, and rows go that the bounds decide. A derived inequality remembers what it is made of, as those
//! are tight wherever it is.

mod plan;

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::collections::VecDeque;

use plan::Plan;
use rustc_hash::FxHashMap;

use super::Program;
use super::model::{Column, Model, Side};
use crate::{Form, Inequality, Limits, NoSolution, Real, Solved, Variable};

/// A variable stays if it is in more rows, so that a look at it takes constant time.
const MOST_ROWS: usize = 16;
/// Only an equation with no more terms is asked whether it implies a bound, as each of them will ask.
const SHORT: usize = 32;
/// All rows are compared with the bounds no more often than this.
const SWEEPS: usize = 4;

#[derive(Clone, Copy)]
pub enum Purpose<'p> {
    /// The greatest value of this form. An inequality that others imply may go even if it can be tight.
    Optimum(&'p Form),
    /// All the solutions, with every inequality that can be tight.
    Region,
}

/// An inequality, given or derived, by its place in `Presolved::sources`.
#[derive(Clone, Copy)]
pub struct Origin(usize);

struct Source {
    is_strict: bool,
    /// Those that are zero wherever it is.
    parents: [Option<Origin>; 2],
}

/// An equation has no origin.
#[derive(Clone)]
pub struct Row {
    form: Form,
    origin: Option<Origin>,
}

#[derive(Clone, Copy)]
struct Bound {
    value: Real,
    /// There is none if an equation fixes the variable.
    origin: Option<Origin>,
}

struct Unknown {
    name: Variable,
    gain: Real,
    bounds: [Option<Bound>; 2],
    /// Those that hold it and some that are gone, and how many are not.
    rows: Vec<usize>,
    count: usize,
    /// How often it is in the queues. Only its last turn counts, so a long sum is merged in pairs, not term by term.
    turns: usize,
}

impl Unknown {
    fn fix(&mut self, value: Real) {
        self.bounds = [Some(Bound { value, origin: None }); 2];
    }

    fn value(&self) -> Option<Real> {
        self.bounds[Side::Lower].filter(|bound| bound.origin.is_none()).map(|bound| bound.value)
    }

    fn matters(&self) -> bool {
        self.count > 0 || !self.gain.is_zero()
    }
}

/// Its forms are over the positions of `unknowns`.
pub struct Presolved {
    unknowns: Vec<Unknown>,
    /// Each has several variables.
    rows: Vec<Option<Row>>,
    /// The given inequalities come first.
    sources: Vec<Source>,
    given: usize,
    /// Those that are known to be zero at the optimum.
    tight: Vec<Origin>,
    /// The unknowns to look at. Those without bounds go first, as a bound would become a row.
    queues: [VecDeque<usize>; 2],
    /// That of the objective.
    pub constant: Real,
    is_unbounded: bool,
    is_for_optimum: bool,
}

impl Presolved {
    pub fn new(
        Program { equations, inequalities }: Program<'_>,
        purpose: Purpose<'_>,
        may_go: impl Fn(Variable) -> bool,
        limits: Limits<'_>,
    ) -> Solved<Presolved> {
        let objective = if let Purpose::Optimum(objective) = purpose { objective } else { &Real::ZERO.into() };
        let equations: Vec<_> = equations.forms().collect();
        let forms = || equations.iter().chain(inequalities.iter().map(|it| &it.form));
        let mut names: Vec<_> = forms().chain([objective]).flat_map(Form::variables).collect();
        names.sort_unstable();
        names.dedup();
        let positions: FxHashMap<_, _> = names.iter().copied().zip(0..).collect();
        let unknown = |&name| {
            let gain = objective.coefficient(name);
            Unknown { name, gain, bounds: [None; 2], rows: Vec::new(), count: 0, turns: 0 }
        };
        let mut presolved = Presolved {
            unknowns: names.iter().map(unknown).collect(),
            rows: Vec::new(),
            sources: inequalities.iter().map(|it| Source { is_strict: it.is_strict, parents: [None; 2] }).collect(),
            given: inequalities.len(),
            tight: Vec::new(),
            queues: Default::default(),
            constant: objective.constant,
            is_unbounded: false,
            is_for_optimum: matches!(purpose, Purpose::Optimum(_)),
        };
        for (index, form) in forms().enumerate() {
            let origin = index.checked_sub(equations.len()).map(Origin);
            presolved.add(Row { form: form.renamed(|name| positions[&name]), origin })?;
        }
        (0..names.len()).for_each(|position| presolved.enqueue(position));
        for _ in 0..SWEEPS {
            (0..presolved.rows.len()).try_for_each(|index| presolved.compare_with_bounds(index))?;
            if presolved.queues.iter().all(VecDeque::is_empty) {
                break;
            }
            while let Some(position) = presolved.queues.iter_mut().find_map(VecDeque::pop_front) {
                presolved.unknowns[position].turns -= 1;
                if presolved.unknowns[position].turns == 0 && may_go(names[position]) {
                    limits.allow(0)?;
                    presolved.try_to_eliminate(position)?;
                }
            }
        }
        Ok(presolved)
    }

    pub fn is_strict(&self, origin: Origin) -> bool {
        self.sources[origin.0].is_strict
    }

    /// Of a sum of two rows, or of two bounds that say the same.
    fn joined(&mut self, parents: [Option<Origin>; 2]) -> Option<Origin> {
        let [Some(a), Some(b)] = parents else { return parents[0].or(parents[1]) };
        self.sources.push(Source { is_strict: self.is_strict(a) || self.is_strict(b), parents });
        Some(Origin(self.sources.len() - 1))
    }

    /// Notes that a row is zero in every solution.
    fn pin(&mut self, origin: Option<Origin>) -> Solved {
        self.tight.extend(origin);
        if origin.is_some_and(|origin| self.is_strict(origin)) { Err(NoSolution::Unsatisfiable) } else { Ok(()) }
    }

    fn enqueue(&mut self, position: usize) {
        let unknown = &mut self.unknowns[position];
        unknown.turns += 1;
        self.queues[usize::from(unknown.bounds.iter().any(Option::is_some))].push_back(position);
    }

    fn remove(&mut self, index: usize) -> Row {
        let row = self.rows[index].take().expect("it is there");
        for position in row.form.variables().map(|position| position as usize) {
            self.unknowns[position].count -= 1;
            self.enqueue(position);
        }
        row
    }

    fn add(&mut self, row: Row) -> Solved {
        match *row.form.terms() {
            [] => match row.form.constant.sign()? {
                sign if sign.is_eq() => self.pin(row.origin),
                sign if sign.is_gt() && row.origin.is_some() => Ok(()),
                _ => Err(NoSolution::Unsatisfiable),
            },
            [(position, coefficient)] => {
                let bound = Bound { value: row.form.solved_for(position)?.constant, origin: row.origin };
                let mut sides =
                    Side::BOTH.into_iter().filter(|&it| row.origin.is_none() || it != Side::towards(coefficient));
                sides.try_for_each(|side| self.narrow(position as usize, side, bound))
            }
            _ => {
                for position in row.form.variables() {
                    let unknown = &mut self.unknowns[position as usize];
                    unknown.rows.push(self.rows.len());
                    unknown.count += 1;
                }
                self.rows.push(Some(row));
                Ok(())
            }
        }
    }

    fn narrow(&mut self, position: usize, side: Side, mut bound: Bound) -> Solved {
        let bounds = self.unknowns[position].bounds;
        if let Some(old) = bounds[side] {
            match side.signed(bound.value - old.value).sign()? {
                sign if sign.is_gt() => return Ok(()),
                sign if sign.is_eq() => bound.origin = self.joined([old.origin, bound.origin]),
                _ => {}
            }
        }
        if let Some(other) = bounds[!side] {
            match side.signed(bound.value - other.value).sign()? {
                sign if sign.is_lt() => return Err(NoSolution::Unsatisfiable),
                sign if sign.is_eq() => {
                    [bound, other].iter().try_for_each(|it| self.pin(it.origin))?;
                    self.unknowns[position].fix(other.value);
                    return Ok(());
                }
                _ => {}
            }
        }
        self.unknowns[position].bounds[side] = Some(bound);
        if bound.value.is_finite() { Ok(()) } else { Err(NoSolution::Overflow) }
    }

    /// The bound at which a term is least or greatest.
    fn end(&self, &(position, coefficient): &(Variable, Real), side: Side) -> Option<Bound> {
        self.unknowns[position as usize].bounds[Side::towards(side.signed(coefficient))]
    }

    /// The sign of the least or greatest value that the bounds allow a sum, if it has one.
    fn sign_at_end(
        &self,
        mut terms: impl Iterator<Item = (Variable, Real)> + Clone,
        constant: Real,
        side: Side,
    ) -> Option<Ordering> {
        terms.clone().all(|term| self.end(&term, side).is_some()).then_some(())?;
        let sum = terms.try_fold(constant, |sum, term| {
            self.end(&term, side).map(|end| if end.value.is_zero() { sum } else { sum + term.1 * end.value })
        });
        sum?.sign().ok()
    }

    /// Whether an inequality is needless, if the bounds keep its form at or above a value of this sign.
    fn is_implied(&self, origin: Origin, least: Option<Ordering>) -> bool {
        least == Some(Greater) || (least == Some(Equal) && self.is_for_optimum && !self.is_strict(origin))
    }

    /// Whether a bound of a variable follows from an equation that holds it, and the bounds of the others there.
    fn follows_from(&self, bound: &Row, equation: &Form) -> bool {
        let (Some(origin), &[(position, sign)]) = (bound.origin, bound.form.terms()) else { return false };
        // The bound plus this multiple of the equation is without the variable.
        let factor = -sign / equation.coefficient(position);
        let others = equation.terms().iter().filter(|term| term.0 != position).map(|&(other, it)| (other, it * factor));
        self.is_implied(origin, self.sign_at_end(others, bound.form.constant + factor * equation.constant, Side::Lower))
    }

    /// Drops a row that the bounds imply, or that holds only with each variable at a bound. Any other loses the
    /// variables that have values.
    fn compare_with_bounds(&mut self, index: usize) -> Solved {
        let Some(Row { form, origin }) = &self.rows[index] else { return Ok(()) };
        let [least, greatest] =
            Side::BOTH.map(|side| self.sign_at_end(form.terms().iter().copied(), form.constant, side));
        let side = match (least, greatest, origin) {
            (_, Some(Less), _) | (Some(Greater), _, None) => return Err(NoSolution::Unsatisfiable),
            (_, Some(Equal), _) => Side::Upper,
            (.., &Some(origin)) if self.is_implied(origin, least) => {
                self.remove(index);
                return Ok(());
            }
            (Some(Equal), _, None) => Side::Lower,
            _ => return self.substitute_values(index),
        };
        let Row { form, origin } = self.remove(index);
        self.pin(origin)?;
        for term in form.terms() {
            let bound = self.end(term, side).expect("the sum has it");
            self.pin(bound.origin)?;
            self.unknowns[term.0 as usize].fix(bound.value);
        }
        Ok(())
    }

    fn substitute_values(&mut self, index: usize) -> Solved {
        let has_value = |position| self.unknowns[position as usize].value().is_some();
        if self.rows[index].iter().flat_map(|row| row.form.variables()).any(has_value) {
            let Row { form, origin } = self.remove(index);
            let value = |position| self.unknowns[position as usize].value();
            let constant = form.at(|position| value(position).unwrap_or(Real::ZERO));
            let terms = form.into_terms().into_iter().filter(|&(position, _)| value(position).is_none());
            self.add(Row { form: Form::new(terms.collect(), constant), origin })?;
        }
        Ok(())
    }

    /// The bounds of a variable as rows, or the equation that fixes it.
    fn bounds_of(&self, position: usize) -> Vec<Row> {
        let row = |side: Side| {
            let Bound { value, origin } = self.unknowns[position].bounds[side]?;
            let form = Form::new(vec![(position as Variable, side.signed(-Real::ONE))], side.signed(value));
            (origin.is_some() || side == Side::Lower).then_some(Row { form, origin })
        };
        Side::BOTH.into_iter().filter_map(row).collect()
    }

    fn try_to_eliminate(&mut self, position: usize) -> Solved {
        let unknown = &mut self.unknowns[position];
        if unknown.count > MOST_ROWS {
            return Ok(());
        }
        unknown.rows.retain(|&index| self.rows[index].is_some());
        let (&Unknown { gain, ref rows, .. }, mut bounds) = (&self.unknowns[position], self.bounds_of(position));
        let rows = rows.iter().filter_map(|&index| self.rows[index].as_ref());
        // A bound would become a row, so a variable is far likelier to go without it.
        for Row { form, .. } in rows.clone().filter(|row| row.origin.is_none() && row.form.terms().len() <= SHORT) {
            if form.coefficient(position as Variable).sign().is_ok() {
                bounds.retain(|bound| !self.follows_from(bound, form));
            }
        }
        let rows: Vec<_> = bounds.iter().chain(rows).collect();
        let Some(Plan { definition, sums }) = Plan::new(position as Variable, gain, &rows) else { return Ok(()) };

        let unknown = &mut self.unknowns[position];
        (unknown.gain, unknown.bounds) = (Real::ZERO, [None; 2]);
        std::mem::take(&mut unknown.rows).into_iter().for_each(|index| _ = self.remove(index));
        match definition {
            _ if gain.is_zero() => {}
            Some(Row { form, origin }) => {
                self.tight.extend(origin);
                self.constant = self.constant + gain * form.constant;
                for (other, share) in form.scaled_terms(gain) {
                    self.unknowns[other as usize].gain = self.unknowns[other as usize].gain + share;
                }
            }
            None => self.is_unbounded = true,
        }
        sums.into_iter().try_for_each(|(form, parents)| {
            let origin = self.joined(parents);
            self.add(Row { form, origin })
        })
    }

    /// What is left, with the origins of each column's bounds. `None` if the objective has no limit.
    pub fn model(&self) -> Option<(Model, Vec<[Option<Origin>; 2]>)> {
        let (mut columns, mut origins) = (Vec::new(), Vec::new());
        let mut entries: Vec<_> = self.unknowns.iter().map(|unknown| Vec::with_capacity(unknown.count)).collect();
        for (index, Row { form, origin }) in self.rows.iter().flatten().enumerate() {
            form.terms().iter().for_each(|&(position, entry)| entries[position as usize].push((index, entry)));
            let bounds = [Some(-form.constant), origin.is_none().then_some(-form.constant)];
            columns.push(Column { entries: vec![(index, -Real::ONE)], gain: Real::ZERO, bounds });
            origins.push([*origin, None]);
        }
        let height = columns.len();
        for (unknown, entries) in self.unknowns.iter().zip(entries).filter(|(it, _)| it.matters()) {
            columns.push(Column { entries, gain: unknown.gain, bounds: unknown.bounds.map(|it| Some(it?.value)) });
            origins.push(unknown.bounds.map(|bound| bound?.origin));
        }
        let mut model = Model { height, columns };
        model.scale();
        (!self.is_unbounded).then_some((model, origins))
    }

    /// What is left, if there were no equations, given or hidden.
    pub fn into_inequalities(self) -> Vec<Inequality> {
        let bounds = (0..self.unknowns.len()).flat_map(|position| self.bounds_of(position));
        let inequality = |Row { form, origin }| Inequality {
            form: form.renamed(|position| self.unknowns[position as usize].name),
            is_strict: origin.is_some_and(|origin| self.is_strict(origin)),
        };
        bounds.chain(self.rows.iter().flatten().cloned()).map(inequality).collect()
    }

    /// The given inequalities that are zero where these are, or that were found to be tight here, in order.
    pub fn inequalities_behind(&self, origins: impl IntoIterator<Item = Origin>) -> Vec<usize> {
        let mut is_tight = vec![false; self.sources.len()];
        origins.into_iter().chain(self.tight.iter().copied()).for_each(|origin| is_tight[origin.0] = true);
        for (index, source) in self.sources.iter().enumerate().rev() {
            source.parents.iter().flatten().for_each(|parent| is_tight[parent.0] |= is_tight[index]);
        }
        (0..self.given).filter(|&index| is_tight[index]).collect()
    }
}
