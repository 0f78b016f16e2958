//! Trees of goals that build one large term among much garbage, so that workers collect alone, export, expose their
//! heaps and trace together.

use fastrand::Rng;

use crate::{all_schedules, load, outcome, plain_schedules};

/// `Late` is bound only when the whole tree stands, so its waiters and the holes that they fill outlast many collections.
const PROGRAM: &str = "
    main(Depth, Seed, Kinds, Sum) :- true |
        open_port(Sent, Port), new_vector(Vector, 20), fill(12, Map0, Map), map_new(Map0),
        grow(Depth, Seed, Kinds, shared(Late, Port, Vector, Map), Tree, Leaves),
        Late := Leaves - Leaves + 7, total(Tree, InTree), close_port(InTree, Port), totals(Sent, 0, InPort),
        Sum := InTree + InPort.
    fill(0, Map0, Map) :- true | Map = Map0.
    fill(N, Map0, Map) :- N > 0 | map_put(N, N, Map0, Map1), N1 := N - 1, fill(N1, Map1, Map).

    grow(0, Seed, Kinds, Shared, Tree, Leaves) :- true |
        Kind := Seed // 16 mod Kinds, Value := Seed mod 20, Leaves = 1, leaf(Kind, Value, Shared, Tree).
    grow(Depth, Seed, Kinds, Shared, Tree, Leaves) :- Depth > 0 |
        Next := Depth - 1, Left := (Seed * 75 + 74) mod 65537, Right := (Seed * 77 + Depth) mod 65537,
        Tree = twice(Node, Node), Node = [A|B],
        grow(Next, Left, Kinds, Shared, A, InA), grow(Next, Right, Kinds, Shared, B, InB), Leaves := InA + InB.

    leaf(0, V, _, Tree) :- true | N := 5 * V + 1, numlist(1, N, Garbage), length(Garbage, Tree).
    leaf(1, V, _, Tree) :- true | Big := V + 2 ^ 70, Tree = big(Big).
    leaf(2, V, shared(Late, _, _, _), Tree) :- true | Tree = twice([X|0], [X|0]), X := Late + V.
    leaf(3, V, shared(_, _, Vector, _), Tree) :- true | set_vector_element(Vector, V, [V|1], New), Tree = at(V, New).
    leaf(4, V, shared(_, _, _, Map), Tree) :- true | map_put(V, [V|2], Map, New), Tree = under(V, New).
    leaf(5, V, shared(_, Port, _, _), Tree) :- true | send(Port, [V|3], Sent), once_sent(Sent, Tree).
    once_sent(Sent, Tree) :- wait(Sent) | Tree = 0.

    total(N, Sum) :- integer(N) | Sum = N.
    total(twice(_, Tree), Sum) :- true | total(Tree, Sum).
    total([A|B], Sum) :- true | total(A, InA), total(B, InB), Sum := InA + InB.
    total(big(Big), Sum) :- true | Sum := Big - 2 ^ 70.
    total(at(Index, Vector), Sum) :- true | vector_element(Vector, Index, Tree), total(Tree, Sum).
    total(under(Key, Map), Sum) :- true | map_get(Key, Map, none, Tree), total(Tree, Sum).
    totals([], Sum0, Sum) :- true | Sum = Sum0.
    totals([Tree|Trees], Sum0, Sum) :- true | total(Tree, One), Sum1 := Sum0 + One, totals(Trees, Sum1, Sum).";

fn total(depth: u64, seed: u64, kinds: u64) -> u64 {
    if depth > 0 {
        let sides = [seed * 75 + 74, seed * 77 + depth];
        return sides.iter().map(|seed| total(depth - 1, seed % 65537, kinds)).sum();
    }
    let value = seed % 20;
    [5 * value + 1, value, value + 7, value + 1, value + 2, value + 3][(seed / 16 % kinds) as usize]
}

/// With few kinds of leaves the heaps stay private, and each further kind exposes them in another way.
fn check(depth: u64, seeds: std::ops::Range<u64>, schedules: impl Fn(u64) -> Vec<daigo::Options>) {
    let program = load(PROGRAM);
    for seed in seeds {
        let (first, kinds) = (Rng::with_seed(seed).u64(..65537), 1 + seed % 6);
        let (goal, expected) = (format!("main({depth}, {first}, {kinds}, Sum)"), total(depth, first, kinds));
        for options in schedules(seed) {
            assert_eq!(outcome(&program, &goal, &options), format!("Sum = {expected}"), "{goal}\n{options:?}");
        }
    }
}

#[test]
fn small_trees_under_collector_stress() {
    check(2, 2..6, all_schedules);
}

#[test]
fn trees_large_enough_for_several_threads_to_trace() {
    check(14, 0..6, |seed| plain_schedules(seed)[2..4].to_vec());
}
