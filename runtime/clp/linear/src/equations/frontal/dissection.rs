//! Nested dissection: the unknowns that cut a graph in two are eliminated last, and each half is ordered likewise.
//!
//! A cut is one level of a breadth-first search from an outlying vertex, as in George and Liu's method. That needs no
//! coordinates, and suits grids and meshes.

use daigo_host::workers;

use crate::equations::square::Square;

/// The order within so few vertices makes no difference, as they share a front or two.
const LEAF: usize = 16;
/// Each side of a cut has at least this part of the vertices, which bounds the depth of the recursion.
const LEAST_PART: usize = 8;
const UNSEEN: u32 = u32::MAX;

/// The unknowns of a matrix with a symmetric pattern, in the order of their elimination.
pub fn dissect(graph: &Square) -> Vec<u32> {
    let Some((levels, cut)) = (graph.order() > LEAF).then(|| cut(graph)).flatten() else {
        return (0..graph.order() as u32).collect();
    };
    // A vertex of the cut that touches nothing beyond it is not needed there.
    let is_needed = |vertex| graph.columns(vertex).iter().any(|&other| levels[other as usize] > cut);
    let (mut parts, mut places) = ([const { Vec::new() }; 3], Vec::new());
    for (vertex, &level) in levels.iter().enumerate() {
        let part = if level == cut && is_needed(vertex) { 2 } else { usize::from(level > cut) };
        places.push((part, parts[part].len() as u32));
        parts[part].push(vertex as u32);
    }
    let halves: Vec<Vec<u32>> = workers::map([0, 1], |half| {
        let within = |other: &u32| Some(places[*other as usize]).filter(|&(part, _)| part == half);
        let edges = |&vertex: &u32| graph.columns(vertex as usize).iter().filter_map(within).map(|(_, it)| (it, 1.0));
        dissect(&Square::new(parts[half].iter().map(edges))).into_iter().map(|it| parts[half][it as usize]).collect()
    });
    [&halves[0][..], &halves[1], &parts[2]].concat()
}

/// The level of each vertex, and that which is smallest for the sides that it leaves.
fn cut(graph: &Square) -> Option<(Vec<u32>, u32)> {
    let outlier = (0..2).fold(0, |start, _| search(graph, start).1);
    let (levels, _) = search(graph, outlier);
    let mut sizes = vec![0; *levels.iter().max()? as usize + 1];
    levels.iter().for_each(|&level| sizes[level as usize] += 1);
    let mut before = 0;
    let costs = sizes.into_iter().zip(0..).filter_map(|(size, level)| {
        let sides = [before, graph.order() - before - size];
        before += size;
        let cost = size as f64 / (sides[0] as f64 * sides[1] as f64);
        sides.iter().all(|&side| side >= graph.order() / LEAST_PART).then_some((cost, level))
    });
    costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, level)| (levels, level))
}

/// The level of each vertex, and one of the farthest from `start`. An empty level lies between two components.
fn search(graph: &Square, start: usize) -> (Vec<u32>, usize) {
    let (mut levels, mut reached) = (vec![UNSEEN; graph.order()], Vec::<usize>::with_capacity(graph.order()));
    let mut farthest = None;
    for root in [start].into_iter().chain(0..graph.order()) {
        if levels[root] != UNSEEN {
            continue;
        }
        levels[root] = reached.last().map_or(0, |&last| levels[last] + 2);
        let mut next = reached.len();
        reached.push(root);
        while let Some(&vertex) = reached.get(next) {
            for &other in graph.columns(vertex) {
                if levels[other as usize] == UNSEEN {
                    levels[other as usize] = levels[vertex] + 1;
                    reached.push(other as usize);
                }
            }
            next += 1;
        }
        farthest = farthest.or(reached.last().copied());
    }
    (levels, farthest.unwrap_or(start))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_squares_are_each_cut_across() {
        const SIDE: u32 = 21;
        let neighbours = |point: u32| {
            let is_near = move |other: &u32| {
                let apart = |divisor: u32| (point / divisor % SIDE).abs_diff(other / divisor % SIDE);
                point / SIDE.pow(2) == other / SIDE.pow(2) && apart(1) + apart(SIDE) <= 1
            };
            (point.saturating_sub(SIDE)..=point + SIDE).filter(is_near).map(|other| (other, 1.0))
        };
        let mut order = dissect(&Square::new((0..2 * SIDE.pow(2)).map(neighbours)));
        for square in order.chunks(SIDE.pow(2) as usize) {
            let last = &square[square.len() - SIDE as usize / 2..];
            let is_line = |place: fn(u32) -> u32| last.iter().all(|&it| place(it) == place(last[0]));
            assert!(is_line(|it| it / SIDE + it % SIDE) || is_line(|it| it / SIDE + SIDE - it % SIDE), "{last:?}");
        }
        order.sort_unstable();
        assert!(order.into_iter().eq(0..2 * SIDE.pow(2)));
    }
}
