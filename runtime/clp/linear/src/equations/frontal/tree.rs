//! The order of elimination, and the fronts that it makes.

use std::ops::Range;

use faer::Side;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};

use super::dissection::dissect;
use crate::equations::square::Square;
use crate::{Limits, NoSolution, Solved};

/// Fronts are merged if they then have at most so many pivots, and at most this part of them is zeros.
const MERGERS: [(usize, f64); 4] = [(4, 1.0), (16, 0.5), (48, 0.1), (usize::MAX, 0.05)];
/// Assembling an entry of a front takes as long as updating it for so many pivots.
const ASSEMBLY: u64 = 64;
/// With more work than this for each entry of the matrix, a search for a better order is cheap beside it.
const WORTH_DISSECTING: u64 = 40_000;
/// A subtree is a task of its own if it has this part of the work, and at least so much.
const PARTS: u64 = 64;
const LEAST_TASK: u64 = 1 << 20;

/// A dense matrix, of the unknowns that are eliminated together and those that they touch. All go by their *rank*,
/// which is their place in the order.
#[derive(Clone, Default)]
pub struct Front {
    pub pivots: Range<usize>,
    /// Where the others lie in the borders of the tree.
    border: Range<usize>,
    /// The front that takes over what is left of it.
    pub parent: Option<u32>,
}

impl Front {
    pub fn height(&self) -> usize {
        self.pivots.len() + self.border.len()
    }

    /// The entries that it adds to a factor.
    pub fn size(&self) -> usize {
        self.height() * self.pivots.len()
    }

    pub fn work(&self) -> u64 {
        (self.pivots.len() as u64 + ASSEMBLY) * (self.height() as u64).pow(2)
    }
}

pub struct Tree {
    /// That of each unknown.
    pub ranks: Vec<u32>,
    /// Each comes right after its descendants.
    pub fronts: Vec<Front>,
    borders: Vec<u32>,
    /// Runs of fronts. Those of one wave depend only on earlier waves.
    pub waves: Vec<Vec<Range<usize>>>,
    pub work: u64,
}

pub fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    permutation.iter().zip(0..).for_each(|(&image, index)| inverse[image as usize] = index);
    inverse
}

impl Tree {
    /// Minimum degree is quick, and good enough for a plane. Dissection may do several times better in space.
    pub fn new(symmetric: &Square, limits: Limits<'_>) -> Solved<Tree> {
        let report = || limits.report(format_args!("ordering {} equations", symmetric.order()));
        report()?;
        let tree = Tree::in_order(symmetric, SymmetricOrdering::Amd)?;
        if tree.work / WORTH_DISSECTING <= symmetric.values.len() as u64 {
            return Ok(tree);
        }
        report()?;
        let order = dissect(symmetric);
        let ranks = inverse(&order);
        let other =
            Tree::in_order(symmetric, SymmetricOrdering::Custom(PermRef::new_checked(&order, &ranks, order.len())));
        Ok(other.ok().filter(|it| it.work < tree.work).unwrap_or(tree))
    }

    fn in_order(symmetric: &Square, order: SymmetricOrdering<'_, u32>) -> Solved<Tree> {
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams { relax: Some(&MERGERS) },
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(symmetric.pattern(), Side::Upper, order, parameters);
        let symbolic = symbolic.map_err(|_| NoSolution::TooLarge)?;
        let ranks = symbolic.perm().expect("an order was asked for").arrays().1.to_vec();
        let mut tree = Tree { ranks, fronts: Vec::new(), borders: Vec::new(), waves: Vec::new(), work: 0 };
        let mut add = |pivots, border: &[u32]| {
            tree.borders.extend(border);
            let border = tree.borders.len() - border.len()..tree.borders.len();
            tree.fronts.push(Front { pivots, border, parent: None });
        };
        match symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(nodes) => {
                for (node, &end) in nodes.supernode_end().iter().enumerate() {
                    add(nodes.supernode(node).start()..end as usize, nodes.supernode(node).pattern());
                }
            }
            // Only a diagonal matrix has no work that would force supernodes.
            SymbolicCholeskyRaw::Simplicial(_) => (0..symmetric.order()).for_each(|rank| add(rank..rank + 1, &[])),
        }
        tree.link();
        tree.arrange();
        tree.work = tree.fronts.iter().map(Front::work).fold(0, u64::saturating_add);
        tree.schedule();
        Ok(tree)
    }

    /// In ascending order.
    pub fn border(&self, front: &Front) -> &[u32] {
        &self.borders[front.border.clone()]
    }

    /// The ranks that a run of fronts eliminates.
    pub fn pivots(&self, fronts: &Range<usize>) -> Range<usize> {
        self.fronts[fronts.start].pivots.start..self.fronts[fronts.end - 1].pivots.end
    }

    /// Those of one factor.
    pub fn entries(&self) -> usize {
        self.fronts.iter().map(Front::size).sum()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.fronts[..]) + size_of::<u32>() * (self.ranks.len() + self.borders.len())
    }

    fn link(&mut self) {
        let owners = self.fronts.iter().zip(0..).flat_map(|(front, index)| front.pivots.clone().map(move |_| index));
        let owners: Vec<u32> = owners.collect();
        for front in &mut self.fronts {
            front.parent = self.borders[front.border.clone()].first().map(|&rank| owners[rank as usize]);
        }
    }

    /// The place of a front's parent. The roots have one in common, after all fronts.
    fn parent(&self, front: usize) -> usize {
        self.fronts[front].parent.map_or(self.fronts.len(), |it| it as usize)
    }

    /// For each front and that common parent, a sum over it and its descendants.
    fn totals(&self, own: impl Fn(&Front) -> u64) -> Vec<u64> {
        let mut totals: Vec<_> = self.fronts.iter().map(own).chain([0]).collect();
        for front in 0..self.fronts.len() {
            totals[self.parent(front)] = totals[self.parent(front)].saturating_add(totals[front]);
        }
        totals
    }

    /// Makes each subtree one run of fronts, and of ranks. A border lies on the way to a root, so it stays in order.
    fn arrange(&mut self) {
        let (count, sizes) = (self.fronts.len(), self.totals(|_| 1));
        // Each front takes the last place that its parent has left, and leaves those before it to its children.
        let (mut places, mut free) = (vec![0; count], vec![count as u32; count + 1]);
        for front in (0..count).rev() {
            places[front] = free[self.parent(front)] - 1;
            free[self.parent(front)] -= sizes[front] as u32;
            free[front] = places[front];
        }
        let (mut ranks, mut next) = (vec![0; self.ranks.len()], 0);
        let moved = inverse(&places).into_iter().map(|old| {
            let (Front { pivots, border, parent }, first) = (self.fronts[old as usize].clone(), next);
            next += pivots.len();
            pivots.zip(first..).for_each(|(old, new)| ranks[old] = new as u32);
            Front { pivots: first..next, border, parent: parent.map(|it| places[it as usize]) }
        });
        self.fronts = moved.collect();
        self.ranks.iter_mut().chain(&mut self.borders).for_each(|rank| *rank = ranks[*rank as usize]);
    }

    /// Cuts the fronts into runs, around each large subtree that has a large sibling. The cuts do not depend on the
    /// number of workers, so neither does any rounding.
    fn schedule(&mut self) {
        let (count, sizes, works) = (self.fronts.len(), self.totals(|_| 1), self.totals(Front::work));
        let large: Vec<_> = (0..count).filter(|&front| works[front] > LEAST_TASK.max(self.work / PARTS)).collect();
        let mut large_children = vec![0u8; count + 1];
        large.iter().for_each(|&front| large_children[self.parent(front)] += 1);
        let tasks = large.into_iter().filter(|&front| large_children[self.parent(front)] > 1);
        let cuts = tasks.flat_map(|front| [front + 1 - sizes[front] as usize, front + 1]).chain([0, count]);
        let cuts = Vec::from_iter(std::collections::BTreeSet::from_iter(cuts));
        let mut earliest = vec![0; count + 1];
        for run in cuts.windows(2).map(|ends| ends[0]..ends[1]) {
            let wave = earliest[run.clone()].iter().copied().max().unwrap_or(0);
            for parent in run.clone().map(|front| self.parent(front)) {
                earliest[parent] = earliest[parent].max(wave + 1);
            }
            self.waves.resize_with(self.waves.len().max(wave + 1), Vec::new);
            self.waves[wave].push(run);
        }
    }
}
