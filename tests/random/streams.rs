//! Random loops that write two streams, which may be the same, already bound, awaited, or fed back as the input.
//! Native code takes a loop's own tails to be free, and must notice when they are not.

use std::collections::HashSet;

use fastrand::Rng;

use crate::sizes::size;
use crate::{common_outcome, load};

const HELPERS: &str = "
    set(X, Y) :- true | X = Y.
    % A stream may be cyclic.
    copy(N, [X|Xs], Ys) :- N > 0 | Ys = [X|Ys1], M := N - 1, copy(M, Xs, Ys1).
    copy(0, _, Ys) :- true | Ys = [].
    copy(_, [], Ys) :- true | Ys = [].
    p(0, _, A, B) :- true | A = [], B = [].
";

fn clause(rng: &mut Rng, case: u32) -> String {
    let (mut goals, mut tails) = (Vec::new(), ["A", "B"].map(String::from));
    let (input, rest) = if rng.u32(..3) == 0 { ("[_|In]", "In") } else { ("In", "In") };
    // A loop of more than 48 instructions has only one copy.
    for step in 0..size(rng, 1..4, 20, &[12, 48]) {
        let (side, new) = (rng.usize(..2), format!("T{step}"));
        let tail = tails[side].clone();
        goals.push(match rng.usize(..12.max(4 * step)) {
            0 => format!("{tail} = {}", tails[1 - side]),
            1 => format!("{tail} = {rest}"),
            2 => format!("set({tail}, [x|_])"),
            3 => format!("{tail} = [x|_]"),
            _ => {
                tails[side] = new.clone();
                format!("{tail} = [x|{new}]")
            }
        });
    }
    let [a, b] = [0, 1].map(|side| &tails[if rng.u32(..8) == 0 { 1 - side } else { side }]);
    format!(
        "p(N, {input}, A, B) :- N > 0, N mod 3 =:= {case} | {}, M := N - 1, p(M, {rest}, {a}, {b}).\n",
        goals.join(", ")
    )
}

#[test]
fn both_engines_write_streams_alike() {
    let mut kinds = HashSet::new();
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let clauses: String = (0..3).map(|case| clause(rng, case)).collect();
        let program = load(&format!("{HELPERS}{clauses}"));
        println!("seed {seed}:\n{clauses}");
        for _ in 0..2 {
            let before = ["true", "A = B", "A = [x,x|_]", "copy(10000, A, C)"][rng.usize(..4)];
            let input = ["[x,x,x,x,x,x,x,x,x|Rest]", "[x,x|A]", "[x,x,x|B]"][rng.usize(..3)];
            // The long ones are interrupted by a poll.
            let rounds = size(rng, 2..9, 10, &[4096]);
            let outcome = common_outcome(&program, &format!("{before}, p({rounds}, {input}, A, B)"));
            kinds.insert(if outcome.contains('=') { "an answer".into() } else { outcome });
        }
    }
    assert_eq!(kinds.len(), 3, "there should be answers, failures and deadlocks: {kinds:?}");
}
