//! Sizes for random programs. Most are small, and the rest lie where the code under test changes its ways.

use std::ops::Range;

use fastrand::Rng;

/// Just below a threshold, at it, or a little past it.
pub fn near(rng: &mut Rng, threshold: usize) -> usize {
    if rng.bool() { threshold - 1 + rng.usize(..3) } else { threshold + 1 + rng.usize(..=threshold / 4) }
}

/// One in `odds` is near one of the thresholds.
pub fn size(rng: &mut Rng, usual: Range<usize>, odds: u32, thresholds: &[usize]) -> usize {
    let threshold = thresholds[rng.usize(..thresholds.len())];
    if rng.u32(..odds) == 0 { near(rng, threshold) } else { rng.usize(usual) }
}
