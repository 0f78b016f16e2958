//! Terms of every size and shape, as constants, built by bodies, matched by heads, unified, ordered and copied out.

use fastrand::Rng;

use crate::sizes::near;
use crate::{all_schedules, load, outcome, plain_schedules};

/// The rounds of a loop that the bytecode unrolls, the arguments of native code, the cells that are copied as a tree,
/// the steps of a walk without a table, which are also the words and instructions of native code, and a block of the heap.
const THRESHOLDS: [usize; 5] = [8, 64, 256, 1024, 8192];

#[derive(Clone, Copy, Debug)]
enum Shape {
    Wide,
    List,
    /// Nested in its first argument, so that a walk has all the others pending.
    Deep,
    Bushy,
}

/// The same seed gives the same shape, with the leaves in their order.
fn text(shape: Shape, seed: u64, leaves: &[String]) -> String {
    match shape {
        Shape::Wide => format!("f({})", leaves.join(",")),
        Shape::List => format!("[{}]", leaves.join(",")),
        Shape::Deep => format!("{}a,{})", "f(".repeat(leaves.len()), leaves.join("),")),
        Shape::Bushy if leaves.len() == 1 => leaves[0].clone(),
        Shape::Bushy => {
            let rng = &mut Rng::with_seed(seed);
            let parts = leaves.chunks(rng.usize(leaves.len().div_ceil(9)..leaves.len()));
            format!("g({})", Vec::from_iter(parts.map(|part| text(shape, rng.u64(..), part))).join(","))
        }
    }
}

const COMPARING: &str = "
    order(A, B, R) :- A @< B | R = less.
    order(A, B, R) :- A @> B | R = more.
    order(A, A, R) :- true | R = same.
    differ(A, B, R) :- A \\= B | R = yes.
    differ(A, A, R) :- true | R = no.
    set(X, Y) :- true | X = Y.";

#[test]
fn a_term_is_the_same_however_it_is_made() {
    let shapes = [Shape::Wide, Shape::List, Shape::Deep, Shape::Bushy];
    for (seed, (threshold, shape)) in (0..).zip(THRESHOLDS.into_iter().flat_map(|it| shapes.map(|shape| (it, shape)))) {
        let rng = &mut Rng::with_seed(seed);
        // The reader's limit on nesting lies a little further.
        let leaves: Vec<_> = (0..near(rng, threshold).min(9_000)).map(|_| rng.u32(1..9)).collect();
        let marked = leaves.len() - 1 - rng.usize(..leaves.len() / 4);
        let with = |leaf: &dyn Fn(usize) -> Option<&'static str>| {
            let leaf = |(at, value): (usize, &u32)| leaf(at).map_or_else(|| value.to_string(), String::from);
            text(shape, seed, &Vec::from_iter(leaves.iter().enumerate().map(leaf)))
        };
        let (constant, value) = (with(&|_| None), leaves[marked]);
        let open = with(&|at| (at == marked).then_some("X"));
        let built = with(&|at| if at == marked { Some("X") } else { (leaves[at] == 1).then_some("One") });
        let program = load(&format!(
            "{COMPARING}
             constant(T) :- true | T = {constant}.
             built(X, One, T) :- true | T = {built}.
             holes(T) :- true | T = {}.
             leaf({open}, R) :- true | R = X.
             otherwise.
             leaf(_, R) :- true | R = none.",
            with(&|_| Some("_"))
        ));
        let goal = format!(
            "constant(_C), built({value}, 1, _Same), built(_Late, 1, _More), built(0, 1, _Less), holes(T), \
             order(_C, _Same, A), order(_C, _More, B), order(_C, _Less, C), differ(_Same, _C, D), differ(_C, _More, E), \
             leaf(_More, F), leaf(T, G), leaf(a, H), ground(T, I), set(_Late, 9)@lower_priority, \
             set(T, _Same)@lower_priority"
        );
        let expected = format!(
            "T = {constant}, A = same, B = less, C = more, D = no, E = yes, F = 9, G = {value}, H = none, I = done"
        );
        for options in if threshold < 1024 { all_schedules(seed) } else { plain_schedules(seed) } {
            let found = outcome(&program, &goal, &options);
            assert!(found == expected, "seed {seed}: {shape:?} of {}, {options:?}\n{found:.2000}", leaves.len());
        }
    }
}
