//! The arithmetic of one front.
//!
//! A *side* is the lower triangle of a front, or its upper triangle transposed. A symmetric front has only the one.
//! The *panel* of a side is its columns for the pivots, and becomes a part of a triangular factor. All are stored
//! column after column, and whatever lies above their diagonal means nothing.

use std::ops::Range;

use daigo_host::workers;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::Limits;

/// So many columns are eliminated by plain loops. More are halved, so that most of the work is in products.
const NARROW: usize = 8;
/// The columns of a product that are one task. Wider strips would waste more above the diagonal.
const STRIP: usize = 192;

/// Turns these columns of the panels into those of the factors. `None` if a pivot will not do.
pub fn eliminate<const SIDES: usize>(
    panels: &mut [&mut [f64]; SIDES],
    height: usize,
    columns: Range<usize>,
    limits: Limits<'_>,
) -> Option<()> {
    let Range { start, end } = columns;
    if columns.len() <= NARROW {
        return columns.into_iter().try_for_each(|pivot| eliminate_one(panels, height, pivot, end));
    }
    let middle = start + (columns.len() / 2).next_multiple_of(NARROW);
    eliminate(panels, height, start..middle, limits)?;
    let halves =
        panels.each_mut().map(|panel| panel[start * height..end * height].split_at_mut((middle - start) * height));
    let (mut done, mut side) = ([&[][..]; SIDES], 0);
    let rests = halves.map(|(left, right)| {
        (done[side], side) = (left, side + 1);
        MatMut::from_column_major_slice_mut(right, height, end - middle).subrows_mut(middle, height - middle)
    });
    subtract(rests, done.map(|left| below(left, height, middle)), limits);
    eliminate(panels, height, middle..end, limits)
}

/// Updates only the columns before `end`.
fn eliminate_one<const SIDES: usize>(
    panels: &mut [&mut [f64]; SIDES],
    height: usize,
    pivot: usize,
    end: usize,
) -> Option<()> {
    let diagonal = panels[0][pivot * height + pivot];
    let divisor = Some(if SIDES == 1 { diagonal.sqrt() } else { diagonal }).filter(|it| it.is_normal())?;
    let scale = divisor.recip();
    panels[0][pivot * height..][pivot..height].iter_mut().for_each(|entry| *entry *= scale);
    for column in pivot + 1..end {
        for side in 0..SIDES {
            let factor = panels[SIDES - 1 - side][pivot * height + column];
            let (left, right) = panels[side].split_at_mut(column * height);
            subtract_multiple(&mut right[column..height], factor, &left[pivot * height..][column..height]);
        }
    }
    Some(())
}

/// The rows of a panel from this one on.
pub fn below(panel: &[f64], height: usize, row: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(panel, height, panel.len() / height).subrows(row, height - row)
}

/// Takes from each side the product of its factor with the other's, transposed. It gives up if the solve is stopped.
pub fn subtract<const SIDES: usize>(
    sides: [MatMut<'_, f64>; SIDES],
    factors: [MatRef<'_, f64>; SIDES],
    limits: Limits<'_>,
) {
    for (side, target) in sides.into_iter().enumerate() {
        let (own, other) = (factors[side], factors[SIDES - 1 - side]);
        let strip = |first: usize, strip: MatMut<'_, f64>| {
            let (height, other) = (strip.nrows() - first, other.subrows(first, strip.ncols()).transpose());
            matmul(strip.subrows_mut(first, height), Accum::Add, own.subrows(first, height), other, -1.0, Par::Seq);
        };
        if target.ncols() <= STRIP {
            strip(0, target);
            continue;
        }
        let (mut strips, mut rest) = (Vec::new(), target);
        while rest.ncols() > 0 {
            let width = rest.ncols().min(STRIP);
            let (first, others) = rest.split_at_col_mut(width);
            strips.push((strips.len() * STRIP, first));
            rest = others;
        }
        workers::for_each(strips, |(first, columns)| {
            if !(limits.is_stopped)() {
                strip(first, columns);
            }
        });
    }
}

fn subtract_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target -= factor * source);
}

/// Substitutes forwards for the pivots, which come first in the vector, and takes their share from the rest.
pub fn forward(panel: &[f64], vector: &mut [f64]) {
    for (pivot, column) in panel.chunks_exact(vector.len()).enumerate() {
        let value = vector[pivot] / column[pivot];
        vector[pivot] = value;
        subtract_multiple(&mut vector[pivot + 1..], value, &column[pivot + 1..]);
    }
}

/// Substitutes backwards for the pivots, given the rest of the vector.
pub fn backward(panel: &[f64], vector: &mut [f64]) {
    for (pivot, column) in panel.chunks_exact(vector.len()).enumerate().rev() {
        vector[pivot] = (vector[pivot] - dot(&column[pivot + 1..], &vector[pivot + 1..])) / column[pivot];
    }
}

/// It keeps several sums, as one would have to wait for each addition.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
