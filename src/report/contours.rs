//! Where a grid has round values, by marching squares.

use super::grid::Grid;

/// A finer grid is thinned to about so many lines each way, as a picture has no room for more.
const RESOLUTION: usize = 250;

/// A column and a row, with fractions.
pub type Point = [f64; 2];

/// No more than `most` multiples of 1, 2 or 5 times a power of ten, strictly between two numbers.
pub fn round_values(low: f64, high: f64, most: usize) -> Vec<f64> {
    let least_step = high / most as f64 - low / most as f64;
    if !least_step.is_normal() {
        return Vec::new();
    }
    let exponent = least_step.log10().floor();
    // Reading the decimal text gives 0.3 where multiplying would give 0.30000000000000004.
    let times = |count: f64| format!("{count}e{exponent}").parse().unwrap_or(f64::MAX);
    let step = [1.0, 2.0, 5.0].into_iter().find(|&step| times(step) >= least_step * (1.0 - 1e-9)).unwrap_or(10.0);
    let first = (low / times(step)).floor();
    let mut values: Vec<f64> = (0..=most + 1).map(|index| times((first + index as f64) * step) + 0.0).collect();
    values.retain(|&value| low < value && value < high);
    values.dedup();
    values
}

pub fn segments(grid: &Grid, level: f64) -> Vec<[Point; 2]> {
    let lines =
        |count: usize| (0..count - 1).step_by(count.div_ceil(RESOLUTION)).chain([count - 1]).collect::<Vec<_>>();
    let (rows, columns, mut segments) = (lines(grid.height), lines(grid.width), Vec::new());
    for (&[top, bottom], &[left, right]) in
        rows.array_windows().flat_map(|it| columns.array_windows().map(move |column| (it, column)))
    {
        // Halves, because the difference of two floats can be too large for one.
        let corners = [(top, left), (top, right), (bottom, right), (bottom, left)]
            .map(|(row, column)| ([column as f64, row as f64], grid.at(row, column) / 2.0 - level / 2.0));
        let crossing = |side: usize| {
            let ((from, a), (to, b)) = (corners[side], corners[(side + 1) % 4]);
            ((a < 0.0) != (b < 0.0)).then(|| [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * (a / (a - b))))
        };
        let mut crossings: Vec<Point> = (0..4).filter_map(crossing).collect();
        // At a saddle, the mean tells which two corners are joined.
        if crossings.len() == 4 && (corners.iter().map(|it| it.1).sum::<f64>() < 0.0) != (corners[0].1 < 0.0) {
            crossings.rotate_left(1);
        }
        segments.extend(crossings.as_chunks().0);
    }
    segments
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_round_at_any_scale() {
        assert_eq!(round_values(0.0, 100.0, 5), [20.0, 40.0, 60.0, 80.0]);
        assert_eq!(round_values(-0.15, 0.35, 5), [-0.1, 0.0, 0.1, 0.2, 0.3]);
        assert_eq!(round_values(f64::MIN, f64::MAX, 4), [-1e308, 0.0, 1e308]);
        assert!(round_values(7.0, 7.0, 10).is_empty());
    }

    #[test]
    fn the_contour_of_a_cone_is_a_circle() {
        let radius = |[x, y]: Point| (x - 20.0).hypot(y - 15.0);
        let cells = (0..31 * 41).map(|index| radius([f64::from(index % 41), f64::from(index / 41)])).collect();
        let segments = segments(&Grid { height: 31, width: 41, cells }, 10.5);
        assert!(segments.iter().flatten().all(|&point| (radius(point) - 10.5).abs() < 0.02));
        let length: f64 = segments.iter().map(|[a, b]| (a[0] - b[0]).hypot(a[1] - b[1])).sum();
        assert!((length / (21.0 * std::f64::consts::PI) - 1.0).abs() < 0.01, "{length}");
    }

    #[test]
    fn a_saddle_cuts_off_the_corners_that_differ_from_its_middle() {
        let grid = Grid { height: 2, width: 2, cells: vec![4.0, 0.0, 0.0, 4.0] };
        assert_eq!(segments(&grid, 1.0), [[[0.75, 0.0], [1.0, 0.25]], [[0.25, 1.0], [0.0, 0.75]]]);
        assert_eq!(segments(&grid, 3.0), [[[1.0, 0.75], [0.75, 1.0]], [[0.0, 0.25], [0.25, 0.0]]]);
    }
}
