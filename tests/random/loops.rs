//! Loops that divide each element of a list by one number. Native code expects the cells to lie side by side, and
//! multiplies by a reciprocal.

use fastrand::Rng;

use crate::sizes::size;
use crate::{common_outcome, load};

/// `lay` copies a list. It leaves a gap between cells at `gap`, and the rest or one head unbound for now at the others.
const LAYING: &str = "
    lay([X|Xs], Ys) :- integer(X) | Ys = [X|Ys1], lay(Xs, Ys1).
    lay([gap|Xs], Ys) :- true | skip(gap(Xs), Ys).
    lay([late_tail|Xs], Ys) :- true | lay(Xs, Ys)@lower_priority.
    lay([late_head(X)|Xs], Ys) :- true | Ys = [Y|Ys1], set(Y, X)@lower_priority, lay(Xs, Ys1).
    lay([], Ys) :- true | Ys = [].
    skip(gap(Xs), Ys) :- true | lay(Xs, Ys).
    set(X, Y) :- true | X = Y.
";

type Model = fn(i128, i128) -> i128;

const FUNCTIONS: [(&str, Model); 4] = [
    ("//", |a, b| a / b),
    ("rem", |a, b| a % b),
    ("div", |a, b| (a - (a % b + b) % b) / b),
    ("mod", |a, b| (a % b + b) % b),
];

fn number(rng: &mut Rng) -> i128 {
    let size = match rng.u32(..8) {
        0..2 => rng.i128(1..20),
        2..6 => rng.i128(1..1 << 29),
        _ => (1 << [27, 28, 29, 32, 60][rng.usize(..5)]) + rng.i128(-2..=2),
    };
    if rng.u32(..12) == 0 { -size } else { size }
}

#[test]
fn a_loop_divides_as_the_model_does() {
    for (function, model) in FUNCTIONS {
        let program = load(&format!(
            "{LAYING}
             divide([X|Xs], D, Rs) :- true | R := X {function} D, Rs = [R|Rs1], divide(Xs, D, Rs1).
             divide([], _, Rs) :- true | Rs = []."
        ));
        for seed in 0..60 {
            let rng = &mut Rng::with_seed(seed);
            let (divisor, mut items, mut results) = (number(rng), Vec::new(), Vec::new());
            // The long ones are interrupted by polls, and by a collection.
            for _ in 0..size(rng, 200..201, 20, &[6_000, 40_000]) {
                // A reciprocal that is too coarse shows first beside a multiple.
                let any = number(rng);
                let dividend = if rng.bool() { any } else { any / divisor * divisor + rng.i128(-1..=1) };
                match rng.u32(..60) {
                    0 => items.push(format!("gap, {dividend}")),
                    1 => items.push(format!("late_tail, {dividend}")),
                    2 => items.push(format!("late_head({dividend})")),
                    _ => items.push(dividend.to_string()),
                }
                results.push(model(dividend, divisor).to_string());
            }
            let goal = format!("lay([{}], _Xs), divide(_Xs, {divisor}, Rs)", items.join(", "));
            assert_eq!(common_outcome(&program, &goal), format!("Rs = [{}]", results.join(",")), "{goal}");
        }
        assert_eq!(common_outcome(&program, "lay([1, 2, 3], Xs), divide(Xs, 0, Rs)"), "Runtime");
    }
}
