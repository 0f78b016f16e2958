//! Equations of every rank and shape, against Gauss-Jordan elimination.

use daigo::{Answer, Program, Value};
use dashu_ratio::RBig;
use fastrand::Rng;

use super::{Form, admits, agrees, float, plus, ratio, solvers, text};
use crate::sizes::near;
use crate::{all_schedules, options};

/// Some equations are sums of others, or nearly so, and the units of rows and columns may differ by far.
fn system(rng: &mut Rng, most: usize, more_columns: usize) -> (Vec<Form>, usize) {
    let square = rng.usize(1..=most);
    let width = square + more_columns;
    let (rank, density) = (if rng.bool() { square } else { rng.usize(1..=square) }, rng.usize(2..=width + 1));
    let (denominators, spread) =
        (rng.choice([&[1][..], &[1, 10, 100], &[1, 3, 7]]).unwrap(), rng.choice([0, 0, 6]).unwrap());
    let number = |rng: &mut Rng| ratio(rng.i64(-9..=9), *rng.choice(denominators).unwrap());
    let unit = |rng: &mut Rng| ratio(10i64.pow(rng.u32(..=spread)), 10i64.pow(rng.u32(..=spread)));
    let entry = |rng: &mut Rng| if rng.usize(..=width) < density { number(rng) } else { RBig::ZERO };
    let mut rows: Vec<Form> = (0..rank).map(|_| (0..=width).map(|_| entry(rng)).collect()).collect();
    for _ in 0..rng.choice([0, 0, 1, 2, most]).unwrap() {
        let zero = vec![RBig::ZERO; width + 1];
        let mut sum = (0..3).fold(zero, |sum, _| plus(&sum, &number(rng), &rows[rng.usize(..rows.len())]));
        if rng.usize(..12) == 0 {
            sum[rng.usize(..=width).max(width * rng.usize(..2))] += ratio(1, 10i64.pow(rng.u32(..7)));
        }
        rows.push(sum);
    }
    rng.shuffle(&mut rows);
    let units: Vec<_> = (0..=width).map(|_| unit(rng)).collect();
    let scaled = |(row, own): (&Form, RBig)| row.iter().zip(&units).map(|(entry, unit)| entry * unit * &own).collect();
    (rows.iter().map(|row| (row, unit(rng))).map(scaled).collect(), width)
}

/// The reduced echelon form, with the column of each row's pivot. That of an inconsistent system ends in `width`.
fn echelon(mut rows: Vec<Form>, width: usize) -> Vec<(usize, Form)> {
    let mut done: Vec<(usize, Form)> = Vec::new();
    for column in 0..=width {
        let Some(index) = rows.iter().position(|row| !row[column].is_zero()) else { continue };
        let row = rows.swap_remove(index);
        let pivot: Form = row.iter().map(|entry| entry / &row[column]).collect();
        for row in rows.iter_mut().chain(done.iter_mut().map(|(_, row)| row)) {
            *row = plus(row, &-row[column].clone(), &pivot);
        }
        done.push((column, pivot));
    }
    done
}

fn is_consistent(reduced: &[(usize, Form)], width: usize) -> bool {
    reduced.iter().all(|&(column, _)| column < width)
}

fn check(answer: &Answer, reduced: &[(usize, Form)], width: usize, rng: &mut Rng) -> bool {
    let is_fixed = |(_, row): &&(usize, Form)| row[..width].iter().filter(|it| !it.is_zero()).count() == 1;
    let fixed: Vec<_> = reduced.iter().filter(is_fixed).collect();
    let has_value = |(column, row): &&(usize, Form)| {
        answer
            .get(&format!("X{column}"))
            .and_then(Value::as_f64)
            .is_some_and(|found| agrees(found, &-row[width].clone()))
    };
    let mut point: Vec<_> = (0..width).map(|_| ratio(rng.i64(1..1000), 7)).chain([RBig::ONE]).collect();
    reduced.iter().for_each(|&(column, _)| point[column] = RBig::ZERO);
    let free = point.clone();
    for (column, row) in reduced {
        point[*column] = row.iter().zip(&free).fold(RBig::ZERO, |sum, (entry, x)| sum - entry * x);
    }
    // Each of its equations defines another variable, so they are independent. With as many, they say the same.
    fixed.iter().all(has_value)
        && answer.bindings().count() == fixed.len()
        && answer.constraints().count() == reduced.len() - fixed.len()
        && admits(answer, &point[..width].iter().map(float).collect::<Vec<_>>())
}

#[test]
fn both_solvers_agree_with_exact_arithmetic() {
    let (program, mut kinds) = (Program::from_clauses("none.pl", "").unwrap(), [0; 3]);
    for seed in 0..1500 {
        let mut rng = Rng::with_seed(seed);
        // With more than 64 free variables, the sparse solver leaves a block to elimination.
        let more_columns = if seed % 100 == 0 { near(&mut rng, 64) } else { 0 };
        let (rows, width) = system(&mut rng, if seed % 10 == 0 { 24 } else { 7 }, more_columns);
        let equations: Vec<_> = rows.iter().map(|row| text(row, |index| format!("X{index}")) + " = 0").collect();
        let (goal, reduced) = (format!("{{{}}}", equations.join(",\n")), echelon(rows, width));
        for options in solvers(seed) {
            let answers: Result<Vec<_>, _> = program.query(&goal, &options).unwrap().collect();
            let is_right = match answers.as_deref() {
                Ok([]) => !is_consistent(&reduced, width),
                Ok([answer]) => is_consistent(&reduced, width) && check(answer, &reduced, width, &mut rng),
                _ => false,
            };
            let found = answers.map(|all| all.iter().map(Answer::to_string).collect::<String>());
            assert!(is_right, "seed {seed}, {options:?}\n{goal}\n{found:?}");
        }
        kinds[if is_consistent(&reduced, width) { usize::from(reduced.len() < width) } else { 2 }] += 1;
    }
    assert!(kinds.iter().all(|&count| count > 100), "unique, open and inconsistent: {kinds:?}");
}

fn floats(list: Value<'_>) -> Vec<f64> {
    list.elements().unwrap().into_iter().map(|it| it.as_f64().unwrap_or_else(|| it.as_i64().unwrap() as f64)).collect()
}

/// Small integers, as a GHC program would give them.
fn integers(rng: &mut Rng) -> (Vec<Vec<i64>>, usize) {
    let (height, width, rank) = (rng.usize(1..9), rng.usize(1..9), rng.usize(1..9));
    let mut matrix = |rows, columns| -> Vec<Vec<i64>> {
        (0..rows).map(|_| (0..columns).map(|_| rng.i64(-3..=3)).collect()).collect()
    };
    let (left, right) = (matrix(height, rank), matrix(rank, width + 1));
    let row =
        |factors: &Vec<i64>| (0..=width).map(|at| factors.iter().zip(&right).map(|(a, b)| a * b[at]).sum()).collect();
    (left.iter().map(row).collect(), width)
}

fn exact(rows: &[Vec<i64>]) -> Vec<Form> {
    rows.iter().map(|row| row.iter().map(|&entry| entry.into()).collect()).collect()
}

/// Its results are checked and mended before any user sees them, which would hide a fault in the mesh itself.
#[test]
fn the_processes_of_the_mesh_find_the_rank_and_factorise_under_any_schedule() {
    let program = crate::load("");
    for seed in 0..150 {
        let (rows, width) = integers(&mut Rng::with_seed(seed));
        let entry = |row: &Vec<i64>, at: usize| if row[at] == 0 { "0".into() } else { format!("{}.0", row[at]) };
        let columns: Vec<_> =
            (0..=width).map(|at| rows.iter().map(|row| entry(row, at)).collect::<Vec<_>>().join(",")).collect();
        let goal = format!("'library/mesh':eliminate([[{}]], Factors)", columns.join("],["));
        for options in if seed % 10 == 0 { all_schedules(seed) } else { vec![options(1)] } {
            let answer = program.run(&goal, &options).unwrap();
            let factors = answer.get("Factors").and_then(Value::elements).unwrap();
            let factors: Vec<_> = factors
                .iter()
                .map(|it| it.as_compound().unwrap().1)
                .map(|it| (it[0].as_i64(), floats(it[1])))
                .collect();
            let pivots: Vec<_> = factors.iter().enumerate().filter_map(|(at, it)| Some((it.0? as usize, at))).collect();
            let expected = echelon(exact(&rows), width).into_iter().map(|(column, _)| column);
            assert!(pivots.iter().map(|&(_, column)| column).eq(expected), "seed {seed}: {goal}");
            for (row, column) in (0..rows.len()).flat_map(|row| (0..=width).map(move |column| (row, column))) {
                let mut product = 0.0;
                for &(pivot, step) in pivots.iter().take_while(|&&(_, step)| step <= column) {
                    let multiple = if pivot == row { 1.0 } else { factors[step].1[row] };
                    assert!(multiple.abs() <= 1.0, "seed {seed}: {goal}");
                    product += multiple * factors[column].1[pivot];
                    if pivot == row {
                        break;
                    }
                }
                assert!((product - rows[row][column] as f64).abs() < 1e-9, "seed {seed}: {goal}");
            }
        }
    }
}

#[test]
fn mesh_solve_gives_all_the_solutions() {
    let program = crate::load("");
    for seed in 0..400 {
        let (rows, width) = integers(&mut Rng::with_seed(seed));
        let (matrix, sides): (Vec<_>, Vec<_>) = rows.iter().map(|row| (&row[..width], -row[width])).unzip();
        let (goal, reduced) = (format!("mesh_solve({matrix:?}, {sides:?}, Result)"), echelon(exact(&rows), width));
        let answer = program.run(&goal, &options(2)).unwrap();
        let Some((_, parts)) = answer.get("Result").unwrap().as_compound() else {
            assert!(answer.to_string() == "Result = inconsistent" && !is_consistent(&reduced, width), "{goal}");
            continue;
        };
        let directions = parts[1].elements().unwrap();
        assert_eq!(directions.len(), width - reduced.len(), "{goal}");
        for (vector, weight) in directions.into_iter().map(|it| (floats(it), 0.0)).chain([(floats(parts[0]), 1.0)]) {
            let residual =
                |row: &Vec<i64>| row.iter().zip(vector.iter().chain([&weight])).map(|(&a, x)| a as f64 * x).sum();
            assert!(weight == 1.0 || vector.contains(&1.0), "{goal}");
            assert!(rows.iter().map(residual).all(|residual: f64| residual.abs() < 1e-9), "{goal}");
        }
    }
}

/// Hilbert's and Vandermonde's matrices, exactly and from floats, up to where nothing can be known.
#[test]
fn an_ill_conditioned_system_is_solved_to_ten_digits_or_refused() {
    let (program, mut outcomes) = (Program::from_clauses("none.pl", "").unwrap(), [0; 2]);
    let kinds: [fn(i64, i64) -> RBig; 2] = [|i, j| ratio(1, i + j + 1), |i, j| ratio(i + 1, 29).pow(j as _)];
    for (entry, size) in kinds.into_iter().flat_map(|entry| (2..30).map(move |size| (entry, size))) {
        let row = |i| (0..size).map(|j| entry(i, j)).chain([ratio(-1, i + 2 * size)]).collect();
        let rows: Vec<Form> = (0..size).map(row).collect();
        let in_floats = |row: &Form| {
            let terms = row
                .iter()
                .zip(0..)
                .map(|(it, at)| format!("{:?} * {}", float(it), if at < size { format!("X{at}") } else { "1".into() }));
            terms.collect::<Vec<_>>().join(" + ")
        };
        let reduced = echelon(rows.clone(), size as usize);
        for sum in [&|row: &Form| text(row, |index| format!("X{index}")), &in_floats as &dyn Fn(&Form) -> String] {
            let goal = rows.iter().map(|row| sum(row) + " = 0").collect::<Vec<_>>().join(", ");
            for options in solvers(0) {
                let answer =
                    program.query(&goal, &options).unwrap().next().unwrap_or_else(|| panic!("{options:?}\n{goal}"));
                outcomes[usize::from(answer.is_ok())] += 1;
                match answer {
                    Ok(answer) => {
                        assert!(check(&answer, &reduced, size as usize, &mut Rng::with_seed(0)), "{goal}\n{answer}")
                    }
                    Err(error) => assert!(error.to_string().contains("ill-conditioned"), "{error}"),
                }
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 50), "refused and solved: {outcomes:?}");
}
