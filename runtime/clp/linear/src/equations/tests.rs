//! Large systems that are made from their solution.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use daigo_host::ledger::Ledger;

use super::block::{Factors, arbitrary};
use super::sparse::Transposable;
use super::square::Square;
use super::*;
use crate::real::jitter;
use crate::{Form, Real, System};

type Rows = Vec<Vec<(u32, f64)>>;

fn random(seed: usize, bound: usize) -> usize {
    (jitter(seed as u64)[0].abs() * 1e9) as usize % bound
}

/// The edges between the neighbours in a box.
fn grid(sides: &[usize]) -> (usize, Vec<(usize, usize)>) {
    let (count, mut stride, mut edges) = (sides.iter().product(), 1, Vec::new());
    for side in sides {
        edges.extend((0..count).filter(|point| point / stride % side > 0).map(|point| (point - stride, point)));
        stride *= side;
    }
    (count, edges)
}

/// A network whose conductances differ by up to `skew` between the two directions, with a leak at every fifth node.
fn network((count, edges): &(usize, Vec<(usize, usize)>), skew: usize, leak: f64) -> Rows {
    let mut rows: Rows = (0..*count).map(|it| vec![(it as u32, if it % 5 == 0 { leak } else { 0.0 })]).collect();
    for &(a, b) in edges {
        for (from, to) in [(a, b), (b, a)] {
            let conductance = (1 + random(a * b, 4) + random(from + 7 * to, skew + 1)) as f64;
            rows[from][0].1 += conductance;
            rows[from].push((to as u32, -conductance));
        }
    }
    // Nobody promises to write all equations with the same sign or scale.
    let factor = |row| [1.0, -1.0, 3.0, -20.0][random(row, 4)];
    rows.iter_mut().zip(0..).for_each(|(row, index)| row.iter_mut().for_each(|(_, it)| *it *= factor(index)));
    rows
}

fn wanted(variable: u64) -> f64 {
    random(variable as usize, 19) as f64 - 9.0
}

fn equations(rows: &Rows, factor: f64) -> Equations {
    let form = |row: &Vec<(u32, f64)>| {
        let constant: f64 = row.iter().map(|&(column, it)| -it * factor * wanted(column.into())).sum();
        Form::new(row.iter().map(|&(column, it)| (column.into(), Real::exact(it))).collect(), Real::exact(constant))
    };
    rows.iter().map(form).collect()
}

fn shapes() -> [(usize, Vec<(usize, usize)>); 5] {
    let tangle = (1..300).flat_map(|node| [(node - 1, node), (random(node, node), node + 1)]).collect();
    let islands = (0..40)
        .flat_map(|it| [(5 * it, 5 * it + 1), (5 * it + 1, 5 * it + 2), (5 * it, 5 * it + 3), (5 * it, 5 * it + 4)]);
    [grid(&[70, 65]), grid(&[15, 14, 15]), grid(&[400, 4]), (301, tangle), (200, islands.collect())]
}

/// Refinement and the other methods would hide a fault of the factors.
#[test]
fn frontal_factors_solve_a_matrix_and_its_transpose() {
    for (shape, skew) in shapes().iter().flat_map(|shape| [(shape, 0), (shape, 2)]) {
        let square = Square::new(network(shape, skew, 1.0).into_iter().map(Vec::into_iter));
        assert!(skew > 0 || square.symmetrising_scales().is_some());
        let (limits, side) = (Limits { workers: 2, ..Limits::none() }, arbitrary(square.order()));
        let [mut plain, mut transposed] = [side.clone(), side.clone()];
        limits.with_workers(square.values.len(), || {
            let factors = frontal::factorise(&square, limits).unwrap().unwrap();
            factors.solve(&mut plain);
            factors.solve_transposed(&mut transposed);
        });
        for (matrix, solution) in [(&square.transposed(), transposed), (&square, plain)] {
            for (row, side) in side.iter().enumerate() {
                let found: f64 = matrix.row(row).map(|(column, it)| it * solution[column as usize]).sum();
                assert!((found - side).abs() < 1e-9, "{} unknowns, skew {skew}", square.order());
            }
        }
    }
}

#[test]
fn definite_indefinite_and_shuffled_systems_have_their_exact_solutions() {
    let shape = grid(&[20, 17]);
    let mut shuffled = network(&shape, 1, 2.0);
    (1..shuffled.len()).for_each(|row| shuffled.swap(row, random(row, row + 1)));
    let mut hollow = network(&shape, 0, 1.0);
    hollow.iter_mut().step_by(7).for_each(|row| row[0].1 /= 1024.0);
    for rows in [network(&shape, 0, 1.0), network(&shape, 3, 1.0), network(&shape, 0, -6.5), shuffled, hollow] {
        let definitions = solve(&equations(&rows, 1.0), &[], Solver::Sparse, Limits::none()).unwrap();
        assert_eq!(
            definitions.values().filter(|&(variable, it)| it.accurate() == Ok(wanted(variable))).count(),
            rows.len()
        );
    }
}

#[test]
fn a_floating_network_keeps_one_freedom_or_has_no_solution() {
    for skew in [0, 2] {
        let rows = network(&grid(&[20, 17]), skew, 0.0);
        let definitions = solve(&equations(&rows, 1.0), &[], Solver::Sparse, Limits::none()).unwrap();
        assert_eq!((definitions.count(), definitions.values().count()), (rows.len() - 1, 0));
        let difference = definitions.reduced(&Form::variable(3).minus(&Form::variable(300)));
        assert_eq!(difference.as_constant().map(Real::accurate), Some(Ok(wanted(3) - wanted(300))));

        let mut forms: Vec<_> = equations(&rows, 1.0).forms().collect();
        forms[5].constant = forms[5].constant + Real::ONE;
        let solved = solve(&forms.iter().collect(), &[], Solver::Sparse, Limits::none());
        assert_eq!(solved.err(), Some(NoSolution::Unsatisfiable));
    }
}

#[test]
fn rows_that_only_name_results_stay_out_of_the_block() {
    let mut rows = network(&grid(&[12, 12]), 0, 1.0);
    rows.extend((144..150).map(|name| vec![(name, 1.0), (name - 1, -2.0), (name - 100, 64.0)]));
    let equations = equations(&rows, 1.0);
    let matrix = Matrix::new(&equations);
    assert_eq!(sparse::factorise(&matrix, 0, Limits::none()).unwrap().map(|block| block.order()), Some(144));
    let definitions = solve(&equations, &[], Solver::Sparse, Limits::none()).unwrap();
    assert_eq!(definitions.values().filter(|&(variable, it)| it.accurate() == Ok(wanted(variable))).count(), 150);
}

#[test]
fn only_the_same_matrix_shares_a_factorisation() {
    let (shape, limits) = (grid(&[12, 12]), Limits::none());
    for (leak, factor, made) in [(1.0, 1.0, 1), (1.0, 0.0, 1), (2.0, 1.0, 2), (1.0, -3.0, 2)] {
        let definitions = solve(&equations(&network(&shape, 0, leak), factor), &[], Solver::Sparse, limits).unwrap();
        assert!(definitions.values().all(|(variable, it)| it.accurate() == Ok(factor * wanted(variable))));
        assert_eq!(limits.factorisations.made(), made);
    }
}

#[test]
fn a_solve_stops_when_it_is_told_or_lacks_memory_and_gives_back_what_it_has_booked() {
    let (equations, asked) = (equations(&network(&grid(&[9, 9, 9]), 0, 1.0), 1.0), AtomicUsize::new(0));
    for patience in 0..5 {
        asked.store(0, Relaxed);
        let limits = Limits { is_stopped: &|| asked.fetch_add(1, Relaxed) >= patience, ..Limits::none() };
        assert_eq!(solve(&equations, &[], Solver::Sparse, limits).err(), Some(NoSolution::Stopped));
    }
    for (limit, fault) in [(400 << 10, Some(NoSolution::TooLarge)), (4 << 20, None)] {
        let ledger = Ledger::new(limit);
        let limits = Limits { ledger: &ledger, bytes: 0, ..Limits::none() };
        assert_eq!((solve(&equations, &[], Solver::Sparse, limits).err(), ledger.used()), (fault, 0));
    }
}

#[test]
fn pruning_drops_a_part_of_a_field_unless_it_contradicts_itself() {
    // The nodes along two sides have no equation yet, and each is in two others.
    let rows = network(&grid(&[40, 12]), 0, 1.0);
    let mut forms: Vec<_> = equations(&rows, 1.0).forms().take(440).skip(40).collect();
    for (row, form) in forms.iter_mut().enumerate() {
        let neighbour = (row as u64 + 40) / 40 * 40 + (row as u64 + 1) % 40;
        let outer = [neighbour - 40, neighbour + 40].into_iter().filter(|it| !(40..440).contains(it));
        *form = outer.fold(form.clone(), |form, it| form.plus(Real::exact(0.125), &Form::variable(it)));
    }
    for contradicts in [false, true] {
        let other = contradicts.then(|| forms[200].clone().minus(&Real::ONE.into()));
        let mut system = System { equations: forms.iter().chain(&other).collect(), inequalities: Vec::new() };
        system.prune(Limits::none()).unwrap();
        assert_eq!(system.size(), if contradicts { 401 } else { 0 });
    }
}
