//! The simplex method in `Real`s, with no tolerance but their own noise. It is meant for the last few steps, but
//! reaches the optimum from anywhere.
//!
//! Each row has a *basic* column. The others stand still, at a bound if they have one, and that fixes the basic ones.
//! The *price* of a column is what the objective gains as it grows and the basic ones follow. Dual steps bring all
//! values within their bounds, and primal steps then use up the prices.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::factors::{Factors, less_product};
use super::model::{Column, Model, Side};
use super::proposal::Guess;
use crate::real::jitter;
use crate::{Limits, NoSolution, Real, Solved};

/// Where there is a choice, a column is not made basic for less than this part of it.
const INDEPENDENT: f64 = 1e-11;
/// With more steps than so many for each column, noise has made it cycle.
const STEPS_PER_COLUMN: usize = 100;

pub struct Vertex {
    pub objective: Real,
    pub values: Vec<Real>,
    /// For each column, whether it is at each of its bounds.
    pub touches: Vec<[bool; 2]>,
    prices: Vec<Real>,
}

impl Vertex {
    pub fn touched(&self) -> impl Iterator<Item = (usize, Side)> {
        let bounds = (0..self.touches.len()).flat_map(|column| Side::BOTH.map(|side| (column, side)));
        bounds.filter(|&(column, side)| self.touches[column][side])
    }

    /// The bounds that keep the objective from growing.
    pub fn priced(&self) -> impl Iterator<Item = (usize, Side)> {
        let priced = self.prices.iter().enumerate().filter(|(_, price)| !price.is_zero());
        priced.map(|(column, &price)| (column, Side::towards(price)))
    }
}

pub fn optimise(model: &Model, guesses: Option<Vec<Guess>>, limits: Limits<'_>) -> Solved<Vertex> {
    let mut simplex = Simplex::new(model, guesses, limits)?;
    loop {
        simplex.refresh()?;
        let steps = simplex.steps;
        while let Some((row, side)) = simplex.most_violated()? {
            simplex.dual_step(row, side)?;
        }
        if simplex.steps > steps {
            continue;
        }
        while let Some(column) = simplex.most_gainful()? {
            simplex.primal_step(column)?;
        }
        if simplex.steps == steps {
            return simplex.into_vertex();
        }
    }
}

struct Simplex<'m> {
    model: &'m Model,
    limits: Limits<'m>,
    factors: Factors,
    basic: Vec<usize>,
    values: Vec<Real>,
    prices: Vec<Real>,
    /// Beside these sizes, of the values and of the prices, noise is negligible.
    extent: f64,
    worth: f64,
    ties: Ties,
    steps: usize,
}

fn largest<'r>(numbers: impl IntoIterator<Item = &'r Real>) -> f64 {
    numbers.into_iter().fold(0.0, |largest, number| number.size().max(largest))
}

/// Gives every number a sure sign.
fn settle(numbers: &mut [Real], size: f64) -> Solved {
    numbers.iter_mut().try_for_each(|number| number.settled(size).map(|settled| *number = settled))
}

impl<'m> Simplex<'m> {
    /// Any basis that has the columns inside their bounds, and none with a price, gives the point and prices guessed.
    fn new(model: &'m Model, guesses: Option<Vec<Guess>>, limits: Limits<'m>) -> Solved<Simplex<'m>> {
        let (height, width) = (model.height, model.columns.len());
        let guesses = guesses.unwrap_or_else(|| vec![Guess { value: 0.0, is_inside: false, has_price: true }; width]);
        let may_join = |&column: &usize| !guesses[column].is_inside && !guesses[column].has_price;
        let mut factors = Factors::new(height);
        factors.extend(model, (0..width).filter(|&column| guesses[column].is_inside), INDEPENDENT, limits)?;
        factors.extend(model, (0..height).filter(may_join), INDEPENDENT, limits)?;
        factors.extend(model, (height..width).filter(may_join), INDEPENDENT, limits)?;
        let vacant: Vec<_> = factors.vacant_rows().collect();
        factors.extend(model, vacant.into_iter(), 0.0, limits)?;

        let value = |(column, guess): (&Column, &Guess)| {
            let distance = |bound: &Real| (bound.estimate() - guess.value).abs();
            let nearest = column.bounds.into_iter().flatten().min_by(|a, b| distance(a).total_cmp(&distance(b)));
            nearest.unwrap_or(Real::exact(guess.value))
        };
        let values = model.columns.iter().zip(&guesses).map(value).collect();
        let (basic, (prices, extent, worth, ties, steps)) = (factors.basis()?, Default::default());
        Ok(Simplex { model, limits, factors, basic, values, prices, extent, worth, ties, steps })
    }

    /// Works out the basic values and the prices anew, without the noise of the vertices on the way.
    fn refresh(&mut self) -> Solved {
        if self.steps > 0 {
            self.refactorise()?;
        }
        let columns = &self.model.columns;
        self.basic.iter().for_each(|&column| self.values[column] = Real::ZERO);
        let mut side = vec![Real::ZERO; self.model.height];
        for (column, &value) in columns.iter().zip(&self.values).filter(|(_, value)| !value.is_zero()) {
            column.entries.iter().for_each(|&(row, entry)| side[row] = side[row] - entry * value);
        }
        self.factors.solve(&mut side);
        self.basic.iter().zip(side).for_each(|(&column, value)| self.values[column] = value);
        self.extent = largest(&self.values);

        let mut duals: Vec<_> = self.basic.iter().map(|&column| columns[column].gain).collect();
        self.factors.solve_transposed(&mut duals);
        self.prices = columns.iter().map(|column| less_product(column.gain, &column.entries, &duals)).collect();
        self.basic.iter().for_each(|&column| self.prices[column] = Real::ZERO);
        self.worth = largest(columns.iter().map(|column| &column.gain).chain(&duals));
        self.ties = Ties::default();
        settle(&mut self.prices, self.worth)
    }

    /// How far a column can move to one side, unless that is for ever.
    fn room(&self, column: usize, side: Side) -> Solved<Option<Real>> {
        let bound = self.model.columns[column].bounds[side];
        bound.map(|bound| side.signed(bound - self.values[column]).settled(self.extent)).transpose()
    }

    fn can_move(&self, column: usize, side: Side) -> Solved<bool> {
        Ok(self.room(column, side)?.is_none_or(|room| !room.is_zero()))
    }

    fn most_violated(&self) -> Solved<Option<(usize, Side)>> {
        let mut worst = (0.0, None);
        for (row, side) in (0..self.basic.len()).flat_map(|row| Side::BOTH.map(|side| (row, side))) {
            if let Some(room) = self.room(self.basic[row], side)?.filter(|room| room.estimate() < worst.0) {
                worst = (room.estimate(), Some((row, side)));
            }
        }
        Ok(worst.1)
    }

    fn most_gainful(&self) -> Solved<Option<usize>> {
        let mut best = (0.0, None);
        for (column, &price) in self.prices.iter().enumerate() {
            if price.size() > best.0 && self.can_move(column, Side::towards(price))? {
                best = (price.size(), Some(column));
            }
        }
        Ok(best.1)
    }

    /// By how much each basic value falls as this column grows.
    fn column(&self, column: usize) -> Solved<Vec<Real>> {
        let mut falls = vec![Real::ZERO; self.model.height];
        self.model.columns[column].entries.iter().for_each(|&(row, entry)| falls[row] = entry);
        self.factors.solve(&mut falls);
        let size = largest(&falls);
        settle(&mut falls, size).map(|()| falls)
    }

    /// By how much the basic value of this row rises as each other column grows.
    fn row(&self, row: usize) -> Solved<Vec<Real>> {
        let mut weights = vec![Real::ZERO; self.model.height];
        weights[row] = Real::ONE;
        self.factors.solve_transposed(&mut weights);
        let rise = |column: &Column| less_product(Real::ZERO, &column.entries, &weights);
        let mut rises: Vec<_> = self.model.columns.iter().map(rise).collect();
        self.basic.iter().for_each(|&column| rises[column] = Real::ZERO);
        settle(&mut rises, largest(&weights)).map(|()| rises)
    }

    /// Moves a column the way that its price says, until it or a basic one meets a bound.
    fn primal_step(&mut self, entering: usize) -> Solved {
        let (way, falls) = (Side::towards(self.prices[entering]), self.column(entering)?);
        let changes = self.basic.iter().zip(&falls).map(|(&column, &fall)| (column, way.signed(-fall)));
        let mut obstacles = Vec::new();
        for (column, change) in changes.chain([(entering, way.signed(Real::ONE))]).filter(|it| !it.1.is_zero()) {
            for side in Side::BOTH {
                let obstacle = |room| Obstacle { column, side, room, rate: side.signed(change) };
                obstacles.extend(self.room(column, side)?.map(obstacle));
            }
        }
        let Obstacle { column, side, .. } =
            self.ties.first(&obstacles, (entering, !way)).ok_or(NoSolution::Unbounded)?;
        let Some(row) = self.basic.iter().position(|&basic| basic == column) else {
            return self.advance(entering, &falls, (entering, side), Real::ONE);
        };
        self.exchange(row, side, entering, &falls, &self.row(row)?)
    }

    /// Brings a basic value back to the bound that it is past, by the column that does so at the least loss.
    fn dual_step(&mut self, row: usize, past: Side) -> Solved {
        let (rises, mut obstacles) = (self.row(row)?, Vec::new());
        for (column, &rise) in rises.iter().enumerate().filter(|(_, rise)| !rise.is_zero()) {
            for side in Side::BOTH {
                if self.can_move(column, side)? {
                    // A gain is ignored for now. It is there again once the prices are refreshed.
                    if Side::towards(self.prices[column]) == side {
                        self.prices[column] = Real::ZERO;
                    }
                    let (room, rate) = (side.signed(-self.prices[column]), past.signed(side.signed(-rise)));
                    obstacles.push(Obstacle { column, side, room, rate });
                }
            }
        }
        let entering = self.ties.first(&obstacles, (self.basic[row], !past)).ok_or(NoSolution::Unsatisfiable)?.column;
        self.exchange(row, past, entering, &self.column(entering)?, &rises)
    }

    /// Moves a column until another, or itself, which follows at this rate, is at a bound.
    fn advance(&mut self, mover: usize, falls: &[Real], (column, side): (usize, Side), rate: Real) -> Solved {
        self.steps += 1;
        self.model.report(self.limits)?;
        if rate.is_zero() || self.steps > STEPS_PER_COLUMN * self.values.len() {
            return Err(NoSolution::IllConditioned);
        }
        let step = side.signed(self.room(column, side)?.expect("it has that bound")) / rate;
        for (&basic, &fall) in self.basic.iter().zip(falls).filter(|(_, fall)| !fall.is_zero() && !step.is_zero()) {
            self.values[basic] = self.values[basic] - fall * step;
        }
        self.values[mover] = self.values[mover] + step;
        self.values[column] = self.model.columns[column].bounds[side].expect("it has that bound");
        self.extent = self.extent.max(largest(&self.values));
        Ok(())
    }

    /// The basic column of a row leaves for one of its bounds, and another takes its place.
    fn exchange(&mut self, row: usize, side: Side, entering: usize, falls: &[Real], rises: &[Real]) -> Solved {
        let (leaving, rate) = (self.basic[row], -falls[row]);
        self.advance(entering, falls, (leaving, side), rate)?;
        let price = self.prices[entering] / rate;
        self.worth = self.worth.max(price.size());
        for (own, &rise) in self.prices.iter_mut().zip(rises).filter(|(_, rise)| !rise.is_zero() && !price.is_zero()) {
            *own = (*own - rise * price).settled(self.worth)?;
        }
        (self.prices[leaving], self.prices[entering], self.basic[row]) = (price, Real::ZERO, entering);
        self.factors.exchange(row, falls);
        if self.factors.is_worn() { self.refactorise() } else { Ok(()) }
    }

    fn refactorise(&mut self) -> Solved {
        self.factors = Factors::new(self.model.height);
        self.factors.extend(self.model, self.basic.iter().copied(), 0.0, self.limits)?;
        self.basic = self.factors.basis()?;
        Ok(())
    }

    fn into_vertex(self) -> Solved<Vertex> {
        let touches = |column| Ok([!self.can_move(column, Side::Lower)?, !self.can_move(column, Side::Upper)?]);
        let touches = (0..self.values.len()).map(touches).collect::<Solved<_>>()?;
        // In terms of the prices, it needs none of the values that had to be solved for.
        let terms = self.prices.iter().zip(&self.values).filter(|(price, _)| !price.is_zero());
        let terms: Vec<_> = terms.map(|(&price, &value)| price * value).collect();
        let objective = terms.iter().fold(Real::ZERO, |sum, &term| sum + term).settled(largest(&terms))?;
        Ok(Vertex { objective, values: self.values, touches, prices: self.prices })
    }
}

/// What may end a step: a value that nears a bound, or a price that nears zero.
#[derive(Clone, Copy)]
struct Obstacle {
    column: usize,
    side: Side,
    room: Real,
    /// At which the step uses up the room.
    rate: Real,
}

/// Where there is no room, an infinitesimal one that is drawn at random. So even a step that goes nowhere makes
/// progress, and the method does not cycle. This is Wolfe's rule.
#[derive(Default)]
struct Ties {
    rooms: FxHashMap<(usize, usize), f64>,
    drawn: u64,
}

impl Ties {
    /// The obstacle that a step meets first. The step gives room to the one that it starts `from`.
    fn first(&mut self, obstacles: &[Obstacle], from: (usize, Side)) -> Option<Obstacle> {
        let (key, is_ahead) =
            (|it: &Obstacle| (it.column, it.side as usize), |it: &&Obstacle| it.rate.estimate() > 0.0);
        let tied = || obstacles.iter().filter(|it| it.room.estimate() <= 0.0);
        for obstacle in tied() {
            self.drawn += 1;
            self.rooms.entry(key(obstacle)).or_insert(1.0 + jitter(self.drawn)[0].abs());
        }
        let steps = tied().filter(is_ahead).map(|it| (self.rooms[&key(it)] / it.rate.estimate(), it));
        if let Some((step, first)) = steps.min_by(|a, b| a.0.total_cmp(&b.0)) {
            for obstacle in tied() {
                self.rooms.entry(key(obstacle)).and_modify(|room| *room -= step * obstacle.rate.estimate());
            }
            self.rooms.retain(|other, room| *other != key(first) && *room > 0.0);
            self.rooms.insert((from.0, from.1 as usize), step);
            return Some(*first);
        }
        self.rooms.clear();
        let steps = obstacles.iter().filter(is_ahead).map(|it| (it.room / it.rate, it));
        let sooner = |a: &(Real, &Obstacle), b: &(Real, &Obstacle)| {
            (a.0 - b.0).sign().unwrap_or(Ordering::Equal).then(b.1.rate.size().total_cmp(&a.1.rate.size()))
        };
        steps.min_by(sooner).map(|(_, first)| *first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::proposal::propose;

    /// Small integers, so that most vertices are degenerate. A start far from the optimum takes every kind of step.
    #[test]
    fn from_any_start_it_ends_as_it_does_from_the_library() {
        let (limits, mut endings) = (Limits::none(), [0; 3]);
        let mut numbers = (0..).map(|seed| (jitter(seed)[0] * 2.4).round());
        let mut next = || numbers.next().unwrap();
        for round in 0..600 {
            let (height, width) = (1 + round % 13, 2 + round % 17);
            let mut columns = Vec::new();
            for row in 0..height {
                let least = Some(Real::exact(next().min(1.0) - 1.0 + f64::from(round % 3 == 0)));
                let bounds = [least, least.filter(|_| next() == 2.0)];
                columns.push(Column { entries: vec![(row, -Real::ONE)], gain: Real::ZERO, bounds });
            }
            for _ in 0..width {
                let entries = (0..height).map(|row| (row, Real::exact(next()))).filter(|it| !it.1.is_zero()).collect();
                let bounds = [0.0, 3.0].map(|bound| (next() < 2.0).then_some(Real::exact(bound)));
                columns.push(Column { entries, gain: Real::exact(next()), bounds });
            }
            let model = Model { height, columns };
            let guess = |_| Guess { value: next(), is_inside: next() > 0.0, has_price: next() > 0.0 };
            let (wild, proposal) = (model.columns.iter().map(guess).collect(), propose(&model, limits).unwrap());
            let expected = match proposal {
                crate::program::Proposal::Infeasible => Err(NoSolution::Unsatisfiable),
                crate::program::Proposal::Unbounded => Err(NoSolution::Unbounded),
                proposal => Ok(optimise(&model, proposal.guesses(), limits).unwrap().objective),
            };
            for start in [None, Some(wild)] {
                let found = optimise(&model, start, limits).map(|vertex| vertex.objective);
                assert_eq!(found.and_then(Real::tidy), expected.and_then(Real::tidy), "round {round}");
            }
            endings[expected.map_or_else(|cause| 1 + usize::from(cause == NoSolution::Unbounded), |_| 0)] += 1;
        }
        assert!(endings.iter().all(|&count| count > 30), "optimal, infeasible and unbounded: {endings:?}");
    }
}
