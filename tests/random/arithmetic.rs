//! Random guards and arithmetic at the edges of small integers and floats.
//! Native code drops the checks that it can prove needless.

use fastrand::Rng;

use crate::sizes::size;
use crate::{common_outcome, load};

const INFIX: [&str; 13] = ["+", "-", "*", "/", "//", "mod", "rem", "div", "<<", ">>", "/\\", "\\/", "xor"];
const PREFIX: [&str; 9] = ["-", "abs", "\\", "sign", "float", "round", "floor", "sqrt", "float_fractional_part"];
const RELATIONS: [&str; 6] = ["<", "=<", "=:=", "=\\=", ">=", ">"];

fn number(rng: &mut Rng) -> i128 {
    let size = match rng.u32(..8) {
        0..3 => rng.i128(0..12),
        3 => i128::from(rng.u64(..) >> rng.u32(4..64)),
        _ => (1 << [29, 30, 32, 59, 60, 60, 63][rng.usize(..7)]) + rng.i128(-2..=2),
    };
    if rng.u32(..3) == 0 { -size } else { size }
}

fn operand(rng: &mut Rng) -> String {
    const FLOATS: [&str; 7] = ["0.0", "-0.0", "2.5", "-0.1", "1.0e308", "1.0e-308", "576460752303423488.0"];
    if rng.u32(..8) == 0 { FLOATS[rng.usize(..FLOATS.len())].into() } else { number(rng).to_string() }
}

fn expression(rng: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        return if rng.u32(..3) == 0 { format!("({})", operand(rng)) } else { ["X", "Y"][rng.usize(..2)].into() };
    }
    let [a, b] = [(); 2].map(|()| {
        let depth = rng.u32(..depth);
        expression(rng, depth)
    });
    match (rng.u32(..8), INFIX[rng.usize(..INFIX.len())]) {
        (0, _) => format!("{}({a})", PREFIX[rng.usize(..PREFIX.len())]),
        (1, _) => format!("{}({a}, {b})", ["min", "max"][rng.usize(..2)]),
        (_, shift @ ("<<" | ">>")) if rng.bool() => format!("({a} {shift} {})", rng.u32(..70)),
        (_, shift @ ("<<" | ">>")) => format!("({a} {shift} ({b} rem 70))"),
        (2..5, function) => format!("({a} {function} ({}))", number(rng)),
        (_, function) => format!("({a} {function} {b})"),
    }
}

/// Sometimes with more steps than a loop is copied with, than fit a frame, or than native code takes at all.
fn series(rng: &mut Rng) -> String {
    let step = |rng: &mut Rng| format!(" {} {}", ["+", "-"][rng.usize(..2)], expression(rng, 0));
    (0..size(rng, 0..1, 40, &[48, 128, 1024])).map(|_| step(rng)).collect()
}

fn guard(rng: &mut Rng) -> String {
    let depth = rng.u32(..4) / 3;
    format!("{} {} {}", expression(rng, depth), RELATIONS[rng.usize(..RELATIONS.len())], expression(rng, 0))
}

#[test]
fn both_engines_compute_alike() {
    let mut answers = 0;
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let mut clause = |last: bool| {
            let guard = if last { "otherwise".into() } else { format!("{}, {}", guard(rng), guard(rng)) };
            format!(
                "p(X, Y, R) :- {guard} | A := {}, B := {}{}, R = [A, B, X, Y].\n",
                expression(rng, 1),
                expression(rng, 3),
                series(rng)
            )
        };
        let clauses: String = [false, false, true].map(&mut clause).concat();
        // An arithmetic error ends only its own group, so that one run tries many operands.
        let program = load(&format!(
            "{clauses}
             all([], Rs) :- true | Rs = [].
             all([X, Y|Rest], Rs) :- true | Rs = [S-R|Rs1], supervise(p(X, Y, R), S), all(Rest, Rs1)."
        ));
        let operands: Vec<String> = (0..120).map(|_| operand(rng)).collect();
        println!("seed {seed}:\n{clauses}");
        answers += common_outcome(&program, &format!("all([{}], Rs)", operands.join(", "))).matches("-[").count();
    }
    assert!(answers > 9_000, "too many expressions fail: only {answers} have values");
}
