//! Linear programs: small ones against a tableau of exact fractions, and large ones that are built around an optimum.

use daigo::Program;
use dashu_ratio::RBig;
use fastrand::Rng;

use super::{Form, agrees, plus, ratio, solvers, text};
use crate::sizes::near;

#[derive(Debug)]
enum Outcome<T> {
    Optimum(T),
    Infeasible,
    Unbounded,
}

/// Terlaky's criss-cross method, where no row and no variable is negative.
fn maximum(mut objective: Form, mut rows: Vec<Form>) -> Outcome<RBig> {
    let width = objective.len() - 1;
    // The numbers of the variables of the columns, and of those that the rows define.
    let (mut columns, mut defined) = (Vec::from_iter(0..width), Vec::from_iter(width..width + rows.len()));
    loop {
        let first_column = |form: &Form| (0..width).filter(|&at| form[at] > RBig::ZERO).min_by_key(|&at| columns[at]);
        let first_row =
            |at: usize| (0..rows.len()).filter(|&it| rows[it][at] < RBig::ZERO).min_by_key(|&it| defined[it]);
        let (row, column) = match (first_row(width), first_column(&objective)) {
            (None, None) => return Outcome::Optimum(objective.remove(width)),
            (Some(row), column) if column.is_none_or(|column| defined[row] < columns[column]) => {
                let Some(column) = first_column(&rows[row]) else { return Outcome::Infeasible };
                (row, column)
            }
            (_, column) => match first_row(column.unwrap()) {
                Some(row) => (row, column.unwrap()),
                None if matches!(maximum(vec![RBig::ZERO; width + 1], rows), Outcome::Infeasible) => {
                    return Outcome::Infeasible;
                }
                None => return Outcome::Unbounded,
            },
        };
        let pivot = std::mem::replace(&mut rows[row][column], -RBig::ONE);
        let definition: Form = rows[row].iter().map(|it| -it / &pivot).collect();
        for form in rows.iter_mut().chain([&mut objective]) {
            let factor = std::mem::replace(&mut form[column], RBig::ZERO);
            *form = plus(form, &factor, &definition);
        }
        rows[row] = definition;
        std::mem::swap(&mut columns[column], &mut defined[row]);
    }
}

fn name(variable: usize) -> String {
    format!("_X{variable}")
}

fn solve(constraints: &[String], objective: &str, seed: u64) -> Outcome<f64> {
    let constraints = constraints.join(", ");
    // One way asks only for the value, and the other has to find all that the optimum fixes.
    let goal = match seed % 2 {
        0 => format!("{{{constraints}, V = {objective}}}, maximize(V)"),
        _ => format!("{{{constraints}}}, maximize({objective}), {{V = {objective}}}"),
    };
    let program = Program::from_clauses("none.pl", "").unwrap();
    match program.query(&goal, &solvers(seed)[0]).unwrap().next() {
        Some(Ok(answer)) => Outcome::Optimum(answer.get("V").and_then(|it| it.as_f64()).expect(&goal)),
        Some(Err(error)) if error.to_string().contains("unbounded") => Outcome::Unbounded,
        Some(Err(error)) => panic!("seed {seed}: {error}"),
        None => Outcome::Infeasible,
    }
}

/// Small integers make ties, which are then broken by less than the tolerance of any solver in floats.
#[test]
fn nearly_degenerate_programs_agree_with_exact_arithmetic() {
    let mut kinds = [0; 3];
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let (width, hair) = (rng.usize(2..8), 10i64.pow(rng.u32(8..13)));
        let form = |rng: &mut Rng| -> Form {
            let whole = Vec::from_iter((0..width).map(|_| rng.i64(-2..=1)).chain([0]));
            let constant = rng.i64(0..=1) - whole.iter().step_by(2).sum::<i64>();
            let entries = whole[..width].iter().copied().chain([constant]);
            entries.map(|it| ratio(it * hair + if rng.u32(..6) == 0 { rng.i64(-2..=2) } else { 0 }, hair)).collect()
        };
        let negated = |form: &Form| plus(form, &RBig::from(-2), form);
        let (objective, mut rows) = (negated(&form(rng)), Vec::new());
        let mut constraints = Vec::from_iter((0..width).map(|it| name(it) + " >= 0"));
        for _ in 0..rng.usize(2..9) {
            let (row, is_equation) = (form(rng), rng.u32(..3) == 0);
            constraints.push(text(&row, name) + if is_equation { " = 0" } else { " >= 0" });
            rows.extend(is_equation.then(|| negated(&row)).into_iter().chain([row]));
        }
        let kind = match (solve(&constraints, &text(&objective, name), seed), maximum(objective, rows)) {
            (Outcome::Optimum(found), Outcome::Optimum(exact)) if agrees(found, &exact) => 0,
            (Outcome::Infeasible, Outcome::Infeasible) => 1,
            (Outcome::Unbounded, Outcome::Unbounded) => 2,
            outcomes => panic!("seed {seed}: {outcomes:?}\n{constraints:#?}"),
        };
        kinds[kind] += 1;
    }
    assert!(kinds.iter().all(|&count| count > 10), "optimal, infeasible and unbounded: {kinds:?}");
}

/// The objective is a sum of constraints that are tight at a chosen point, so that is optimal. The sizes pass those at
/// which a variable is in too many rows to be eliminated, a row is too long, and the library gets a thread.
#[test]
fn large_degenerate_programs_have_the_optimum_that_was_planted() {
    for (seed, (height, width, length)) in
        (0..).zip([(16, 8, 6), (60, 60, 2), (90, 120, 4), (5, 512, 700), (30, 1800, 150)])
    {
        let rng = &mut Rng::with_seed(seed);
        let (height, width) = (near(rng, height), near(rng, width));
        let point = Vec::from_iter((0..width).map(|_| rng.i64(-3..=4).max(0)));
        let mut gains = Vec::from_iter(point.iter().map(|&value| if value == 0 { -rng.i64(0..3000) } else { 0 }));
        let mut constraints = Vec::from_iter((0..width).map(|it| name(it) + " >= 0"));
        let sum = |terms: &[(usize, i64)]| {
            Vec::from_iter(terms.iter().map(|&(at, it)| format!("({}) * {}", it as f64 / 1000.0, name(at)))).join(" + ")
        };
        for _ in 0..height {
            let terms = Vec::from_iter((0..length).map(|_| (rng.usize(..width), rng.i64(-3000..=3000))));
            let value: i64 = terms.iter().map(|&(at, entry)| entry * point[at]).sum();
            let (relation, room, price) = rng.choice([("=", 0, -1), ("=<", 0, 2), ("=<", 0, 0), ("=<", 1, 0)]).unwrap();
            terms.iter().for_each(|&(at, entry)| gains[at] += price * entry);
            constraints.push(format!("{} {relation} {} / 1000", sum(&terms), value + room));
        }
        let best = ratio(gains.iter().zip(&point).map(|(gain, value)| gain * value).sum(), 1000);
        let objective = sum(&Vec::from_iter(gains.into_iter().enumerate()));
        let found = solve(&constraints, &objective, seed);
        assert!(matches!(found, Outcome::Optimum(found) if agrees(found, &best)), "seed {seed}: {found:?}, not {best}");

        constraints.push(format!("{objective} >= {best} + 1.0e-12"));
        assert!(matches!(solve(&constraints, "0", seed), Outcome::Infeasible), "seed {seed}");
    }
}
