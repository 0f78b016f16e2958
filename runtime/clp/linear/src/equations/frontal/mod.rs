//! The multifrontal method: Cholesky's factorisation if the matrix can be made symmetric, and otherwise LU.
//!
//! The unknowns are eliminated in a fixed order, a few at a time, in small `dense` matrices that form a `tree`. So
//! the work and the memory are known beforehand, subtrees go to different workers, and it can stop between any two
//! fronts. The price is that it never exchanges rows, and so suits only a matrix with a strong diagonal.

mod dense;
mod dissection;
mod tree;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use daigo_host::ledger::Reservation;
use daigo_host::workers;
use faer::MatMut;
use tree::{Front, Tree, inverse};

use super::block::Factors;
use super::sparse::Transposable;
use super::square::Square;
use crate::{Limits, Solved};

/// The diagonal is made larger by a rounding error, so that a singular matrix gives a tiny pivot rather than none.
const NUDGE: f64 = 1.0 + 2.0 * f64::EPSILON;
/// So much work is done between two reports, which is about a millisecond's.
const REPORTED_WORK: u64 = 1 << 24;
/// An update with fewer entries is not worth booking.
const BOOKED_ENTRIES: usize = 1 << 12;
/// Half of those on a page, so that steps of this size miss hardly any.
const PAGE_ENTRIES: usize = 256;

/// For each run of each wave, the panels of its fronts.
type Panels = Vec<Vec<Vec<f64>>>;

pub struct Frontal {
    tree: Tree,
    /// Those of the rows, if the matrix was made symmetric. It then has one side, and otherwise two.
    scales: Option<Vec<f64>>,
    panels: Panels,
    booked: Reservation,
}

/// `None` if a pivot is zero.
pub fn factorise(matrix: &Square, limits: Limits<'_>) -> Solved<Option<Frontal>> {
    let mut tree = None;
    if let Some(scales) = matrix.symmetrising_scales() {
        let own = Tree::new(matrix, limits)?;
        if let Some((panels, booked)) = Assembly::new(&own, [matrix], Some(&scales), limits).run()? {
            return Ok(Some(Frontal { tree: own, scales: Some(scales), panels, booked }));
        }
        // It is not positive definite.
        tree = Some(own);
    }
    let transposed = matrix.transposed();
    let tree = tree.map_or_else(|| Tree::new(&matrix.with(&transposed), limits), Ok)?;
    let factors = Assembly::new(&tree, [&transposed, matrix], None, limits).run()?;
    Ok(factors.map(|(panels, booked)| Frontal { tree, scales: None, panels, booked }))
}

/// How many entries the two factors of a matrix would have, if no rows were exchanged.
pub fn fill(matrix: &Square, limits: Limits<'_>) -> Solved<usize> {
    Ok(2 * Tree::new(&matrix.with(&matrix.transposed()), limits)?.entries())
}

/// What the elimination of its pivots leaves of a front, which is added to its parent.
struct Update<'t, const SIDES: usize> {
    front: &'t Front,
    sides: [Vec<f64>; SIDES],
    _booked: Option<Reservation>,
}

/// A factorisation that is under way.
struct Assembly<'a, const SIDES: usize> {
    tree: &'a Tree,
    /// That of each rank.
    unknowns: Vec<u32>,
    /// The rows of each are the columns of a side.
    sides: [&'a Square; SIDES],
    scales: Option<&'a [f64]>,
    done: AtomicU64,
    limits: Limits<'a>,
}

/// The panels of a run of fronts, and the updates that it leaves for later ones.
type Outcome<'t, const SIDES: usize> = (Vec<f64>, Vec<Update<'t, SIDES>>);

impl<'a, const SIDES: usize> Assembly<'a, SIDES> {
    fn new(tree: &'a Tree, sides: [&'a Square; SIDES], scales: Option<&'a [f64]>, limits: Limits<'a>) -> Self {
        Assembly { tree, unknowns: inverse(&tree.ranks), sides, scales, done: AtomicU64::new(0), limits }
    }

    fn run(self) -> Solved<Option<(Panels, Reservation)>> {
        let entries = SIDES * self.tree.entries();
        let booked = self.limits.reserve(entries * size_of::<f64>() + self.tree.bytes())?;
        let (mut panels, mut waiting) = (Vec::new(), Vec::<Update<'a, SIDES>>::new());
        for wave in &self.tree.waves {
            let tasks = wave.iter().map(|run| {
                let is_due =
                    |it: &mut Update<'a, SIDES>| it.front.parent.is_some_and(|it| run.contains(&(it as usize)));
                (run.clone(), Vec::from_iter(waiting.extract_if(.., is_due)))
            });
            let outcomes: Solved<Option<Vec<_>>> = workers::map(tasks, |(run, updates)| self.fronts(run, updates));
            let Some(outcomes) = outcomes? else { return Ok(None) };
            let (own, updates): (Vec<_>, Vec<_>) = outcomes.into_iter().unzip();
            panels.push(own);
            waiting.extend(updates.into_iter().flatten());
        }
        Ok(Some((panels, booked)))
    }

    fn fronts(&self, run: Range<usize>, given: Vec<Update<'a, SIDES>>) -> Solved<Option<Outcome<'a, SIDES>>> {
        let fronts = &self.tree.fronts[run.clone()];
        let mut panels = vec![0.0; SIDES * fronts.iter().map(Front::size).sum::<usize>()];
        // A front's children are the last ones that are still waiting, so their updates are on top.
        let (mut stack, mut rest, mut work) = (given, &mut panels[..], 0);
        stack.sort_by_key(|update| update.front.pivots.start);
        for (front, index) in fronts.iter().zip(run.start as u32..) {
            let children = stack.iter().rev().take_while(|it| it.front.parent == Some(index)).count();
            let own = [(); SIDES].map(|()| rest.split_off_mut(..front.size()).expect("each front has its room"));
            let update = self.front(front, own, stack.drain(stack.len() - children..))?;
            work += front.work();
            if work >= REPORTED_WORK {
                self.report(std::mem::take(&mut work))?;
            }
            let Some(update) = update else { return Ok(None) };
            stack.extend(front.parent.map(|_| update));
        }
        self.report(work)?;
        Ok(Some((panels, stack)))
    }

    fn report(&self, work: u64) -> Solved {
        let percent = 100.0 * (self.done.fetch_add(work, Relaxed) + work) as f64 / self.tree.work as f64;
        self.limits.report(format_args!("factorising {} equations: {percent:.0}%", self.unknowns.len()))
    }

    fn front(
        &self,
        front: &'a Front,
        mut panels: [&mut [f64]; SIDES],
        children: impl Iterator<Item = Update<'a, SIDES>>,
    ) -> Solved<Option<Update<'a, SIDES>>> {
        let (pivots, height, border) = (front.pivots.len(), front.height(), self.tree.border(front));
        let entries = border.len() * border.len();
        let booked = (entries >= BOOKED_ENTRIES).then(|| self.limits.reserve(SIDES * entries * size_of::<f64>()));
        let mut update =
            Update { front, _booked: booked.transpose()?, sides: [(); SIDES].map(|()| vec![0.0; entries]) };
        // A new page that is first read and then written takes two faults, and the second interrupts the other workers.
        let sides = panels.iter_mut().map(|it| &mut **it).chain(update.sides.iter_mut().map(Vec::as_mut_slice));
        sides.for_each(|side| side.iter_mut().step_by(PAGE_ENTRIES).for_each(|it| *it = std::hint::black_box(0.0)));
        let place = |rank: u32| match rank as usize {
            own if own < front.pivots.end => own - front.pivots.start,
            _ => pivots + border.partition_point(|&it| it < rank),
        };
        for (panel, matrix) in panels.iter_mut().zip(self.sides) {
            for (rank, column) in front.pivots.clone().zip(panel.chunks_exact_mut(height)) {
                let unknown = self.unknowns[rank] as usize;
                let scale = self.scales.map_or(1.0, |scales| scales[unknown]);
                let entries = matrix.row(unknown).map(|(other, entry)| (self.tree.ranks[other as usize], entry));
                entries
                    .filter(|&(other, _)| other as usize >= rank)
                    .for_each(|(other, it)| column[place(other)] = scale * it);
                column[rank - front.pivots.start] *= NUDGE;
            }
        }
        for child in children {
            // Its border is a part of this front, and in the same order.
            let mut own = front.pivots.clone().chain(border.iter().map(|&rank| rank as usize)).enumerate();
            let find = |&rank: &u32| own.find(|&(_, it)| it == rank as usize).expect("the parent has the unknown").0;
            let places: Vec<_> = self.tree.border(child.front).iter().map(find).collect();
            for (side, values) in child.sides.iter().enumerate() {
                for (index, source) in values.chunks_exact(places.len()).enumerate() {
                    let (target, first) = match places[index].checked_sub(pivots) {
                        None => (&mut panels[side][places[index] * height..], 0),
                        Some(column) => (&mut update.sides[side][column * border.len()..], pivots),
                    };
                    places[index..].iter().zip(&source[index..]).for_each(|(place, it)| target[place - first] += it);
                }
            }
        }
        if dense::eliminate(&mut panels, height, 0..pivots, self.limits).is_none() {
            return self.limits.allow(0).map(|()| None);
        }
        let sides =
            update.sides.each_mut().map(|it| MatMut::from_column_major_slice_mut(it, border.len(), border.len()));
        dense::subtract(sides, panels.each_ref().map(|panel| dense::below(panel, height, pivots)), self.limits);
        Ok(Some(update))
    }
}

impl Frontal {
    /// The fronts of a run, each with its panel of this side.
    fn side<'f>(&'f self, run: &Range<usize>, mut panels: &'f [f64], side: usize) -> Vec<(&'f Front, &'f [f64])> {
        let sides = if self.scales.is_some() { 1 } else { 2 };
        let own = self.tree.fronts[run.clone()].iter().map(|front| {
            let all = panels.split_off(..sides * front.size()).expect("each front has its panels");
            (front, &all[side % sides * front.size()..][..front.size()])
        });
        own.collect()
    }

    /// Solves with the factor of one side, and then with the other's, transposed.
    fn substitute(&self, vector: &mut [f64], side: usize) {
        let mut ranked = vec![0.0; vector.len()];
        self.tree.ranks.iter().zip(&*vector).for_each(|(&rank, &value)| ranked[rank as usize] = value);
        let waves = || self.tree.waves.iter().zip(&self.panels).map(|(runs, panels)| runs.iter().zip(panels));
        for wave in waves() {
            let parts: Vec<_> = workers::map(wave, |(run, panels)| (run, self.forward(run, panels, side, &ranked)));
            for (run, (own, changes)) in parts {
                ranked[self.tree.pivots(run)].copy_from_slice(&own);
                changes.into_iter().for_each(|(rank, change)| ranked[rank as usize] += change);
            }
        }
        for wave in waves().rev() {
            let parts: Vec<_> =
                workers::map(wave, |(run, panels)| (run, self.backward(run, panels, 1 - side, &ranked)));
            parts.into_iter().for_each(|(run, own)| ranked[self.tree.pivots(run)].copy_from_slice(&own));
        }
        self.tree.ranks.iter().zip(vector).for_each(|(&rank, value)| *value = ranked[rank as usize]);
    }

    /// The run's part of the vector, and what it adds to later ones.
    fn forward(&self, run: &Range<usize>, panels: &[f64], side: usize, vector: &[f64]) -> (Vec<f64>, Vec<(u32, f64)>) {
        let Range { start, end } = self.tree.pivots(run);
        let (mut own, mut changes, mut dense) = (vector[start..end].to_vec(), Vec::new(), Vec::new());
        for (front, panel) in self.side(run, panels, side) {
            let pivots = &mut own[front.pivots.start - start..front.pivots.end - start];
            dense.clear();
            dense.extend_from_slice(pivots);
            dense.resize(front.height(), 0.0);
            dense::forward(panel, &mut dense);
            pivots.copy_from_slice(&dense[..front.pivots.len()]);
            for (&rank, &change) in self.tree.border(front).iter().zip(&dense[front.pivots.len()..]) {
                match own.get_mut(rank as usize - start) {
                    Some(value) => *value += change,
                    None => changes.push((rank, change)),
                }
            }
        }
        (own, changes)
    }

    /// The run's part of the solution.
    fn backward(&self, run: &Range<usize>, panels: &[f64], side: usize, vector: &[f64]) -> Vec<f64> {
        let Range { start, end } = self.tree.pivots(run);
        let (mut own, mut dense) = (vector[start..end].to_vec(), Vec::new());
        for (front, panel) in self.side(run, panels, side).into_iter().rev() {
            let pivots = front.pivots.start - start..front.pivots.end - start;
            let value = |&rank: &u32| *own.get(rank as usize - start).unwrap_or(&vector[rank as usize]);
            dense.clear();
            dense.extend_from_slice(&own[pivots.clone()]);
            dense.extend(self.tree.border(front).iter().map(value));
            dense::backward(panel, &mut dense);
            own[pivots].copy_from_slice(&dense[..front.pivots.len()]);
        }
        own
    }

    fn scale(&self, vector: &mut [f64]) {
        vector.iter_mut().zip(self.scales.iter().flatten()).for_each(|(value, scale)| *value *= scale);
    }
}

impl Factors for Frontal {
    fn solve(&self, vector: &mut [f64]) {
        self.scale(vector);
        self.substitute(vector, 0);
    }

    fn bytes(&self) -> usize {
        self.booked.bytes()
    }
}

impl Transposable for Frontal {
    fn solve_transposed(&self, vector: &mut [f64]) {
        self.substitute(vector, 1);
        self.scale(vector);
    }
}
