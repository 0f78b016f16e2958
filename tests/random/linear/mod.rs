//! Random constraints: both solvers against exact rational arithmetic.

mod equations;
mod inequalities;
mod programs;

use daigo::{Answer, Mode, Options, Solver, Value};
use dashu_ratio::RBig;

use crate::options;

/// The coefficients of `X0`, `X1` and so on, and last the constant.
type Form = Vec<RBig>;

fn solvers(seed: u64) -> [Options; 2] {
    let workers = 1 + seed as usize % 3;
    [Solver::Sparse, Solver::Mesh].map(|solver| options(workers).mode(Mode::Clp).solver(solver))
}

fn ratio(numerator: i64, denominator: i64) -> RBig {
    RBig::from(numerator) / RBig::from(denominator)
}

fn float(exact: &RBig) -> f64 {
    exact.to_f64().value()
}

/// To ten digits, and zero exactly.
fn agrees(found: f64, exact: &RBig) -> bool {
    (found - float(exact)).abs() <= 1e-9 * float(exact).abs()
}

/// `a + factor · b`
fn plus(a: &Form, factor: &RBig, b: &Form) -> Form {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

/// As a sum. A number is a decimal if it has a short one, and else a fraction.
fn text(form: &Form, name: impl Fn(usize) -> String) -> String {
    let number = |exact: &RBig| match (exact * RBig::from(1000)).is_int() && float(exact).abs() < 1e9 {
        true => format!("({})", float(exact)),
        false => format!("({} / {})", exact.numerator(), exact.denominator()),
    };
    let (constant, coefficients) = form.split_last().unwrap();
    let terms = coefficients.iter().enumerate().filter(|(_, it)| !it.is_zero());
    terms.map(|(index, it)| format!("{} * {} + ", number(it), name(index))).collect::<String>() + &number(constant)
}

/// The value of a side of a constraint in an answer, and the size of its terms.
fn evaluate(term: Value<'_>, point: &[f64]) -> (f64, f64) {
    let Some((name, args)) = term.as_compound() else {
        let value = term.as_f64().unwrap_or_else(|| point[term.to_string()[1..].parse::<usize>().unwrap()]);
        return (value, value.abs());
    };
    match (name, &args.into_iter().map(|arg| evaluate(arg, point)).collect::<Vec<_>>()[..]) {
        ("-", &[(a, size)]) => (-a, size),
        ("+", &[a, b]) => (a.0 + b.0, a.1 + b.1),
        ("-", &[a, b]) => (a.0 - b.0, a.1 + b.1),
        ("*", &[a, b]) => (a.0 * b.0, a.1 * b.1),
        _ => panic!("{term} is not linear"),
    }
}

/// Whether an answer allows this point, where sides that agree to nine digits are equal.
fn admits(answer: &Answer, point: &[f64]) -> bool {
    let holds = |relation: &str, (left, size): (f64, f64), (right, more): (f64, f64)| match relation {
        _ if (left - right).abs() <= 1e-9 * (size + more) => relation.contains('='),
        _ => relation.contains(if left < right { '<' } else { '>' }),
    };
    let value = |(index, &x): (usize, &f64)| Some((answer.get(&format!("X{index}"))?.as_f64()?, x));
    point.iter().enumerate().filter_map(value).all(|(found, x)| holds("=", (found, 0.0), (x, x.abs())))
        && answer
            .constraints()
            .map(|it| it.as_compound().unwrap())
            .all(|(relation, sides)| holds(relation, evaluate(sides[0], point), evaluate(sides[1], point)))
}
