//! Confluent networks of stream processes: whatever the schedule, they compute the same.

use fastrand::Rng;

use crate::{all_schedules, load, outcome, plain_schedules, schedules};

pub const PROCESSES: &str = "
    scale([X|Xs], K, Ys) :- true | Y := (X * K + 1) mod 1009, Ys = [Y|Ys1], scale(Xs, K, Ys1).
    scale([], _, Ys) :- true | Ys = [].
    keep([X|Xs], K, Ys) :- X mod K =:= 0 | keep(Xs, K, Ys).
    keep([], _, Ys) :- true | Ys = [].
    otherwise.
    keep([X|Xs], K, Ys) :- true | Ys = [X|Ys1], keep(Xs, K, Ys1).
    add([X|Xs], [Y|Ys], Zs) :- true | Z := X + Y, Zs = [Z|Zs1], add(Xs, Ys, Zs1).
    add([], _, Zs) :- true | Zs = [].
    add(_, [], Zs) :- true | Zs = [].

    % Each element goes through a server, and comes back in a reply variable.
    ask([X|Xs], Requests, Ys) :- true | Requests = [double(X, Y)|Requests1], Ys = [Y|Ys1], ask(Xs, Requests1, Ys1).
    ask([], Requests, Ys) :- true | Requests = [], Ys = [].
    serve([double(X, Y)|Requests]) :- true | Y := integer((X << 70) * 2.0 / 2 ** 70), serve(Requests).
    serve([]) :- true | true.

    % Each element goes through a chain of variables that are linked before they have a value.
    alias([X|Xs], Ys) :- true | Ys = [A|Ys1], when_same(A, C, X), link(A, B), link(C, B), alias(Xs, Ys1).
    alias([], Ys) :- true | Ys = [].
    link(A, B) :- true | A = B.
    when_same(A, A, X) :- true | A = X.

    % A goal for each element waits until the end, on one variable for all or on its own. So long streams overflow the
    % logs in which native code notes the goals that it suspends and wakes.
    gate([X|Xs], Go, Ys) :- true | Ys = [Y|Ys1], pass(Go, X, Y), gate(Xs, Go, Ys1).
    gate([], Go, Ys) :- true | Go = go, Ys = [].
    gates([X|Xs], Gos, Ys) :- true | Ys = [Y|Ys1], pass(Go, X, Y), gates(Xs, [Go|Gos], Ys1).
    gates([], Gos, Ys) :- true | Ys = [], open_all(Gos).
    open_all([Go|Gos]) :- true | Go = go, open_all(Gos).
    open_all([]) :- true | true.
    pass(go, X, Y) :- true | Y = X.

    lazy(N, Ns) :- true | on_demand(Ns, next(N, Ns)).
    next(N, Ns) :- true | Ns = [N|Ns1], N1 := N + 1, lazy(N1, Ns1).

    fill([Slot|Slots], [X|Xs]) :- true | Slot = item(X), fill(Slots, Xs).
    fill([Slot|_], []) :- true | Slot = end.

    digest([X|Xs], D0, D) :- true | D1 := (D0 * 31 + X) mod 1000003, digest(Xs, D1, D).
    digest([], D0, D) :- true | D = D0.
    expect_done(done).";

/// A goal that defines the streams `_S0`, `_S1` and so on, and the answer that it must give.
pub fn network(rng: &mut Rng, length: i64) -> (String, String) {
    let (mut goals, mut streams): (Vec<String>, Vec<Vec<i64>>) = Default::default();
    for n in 0..rng.usize(3..10) {
        let (a, b, k, count) =
            (rng.usize(..n.max(1)), rng.usize(..n.max(1)), rng.i64(2..9), rng.i64(length / 2..=length));
        let (xs, ys) = (streams.get(a).cloned().unwrap_or_default(), streams.get(b).cloned().unwrap_or_default());
        let sorted = |mut values: Vec<i64>| {
            values.sort_unstable();
            values
        };
        let (parts, values): (String, Vec<i64>) = match rng.u32(..if n == 0 { 2 } else { 14 }) {
            0 => (format!("numlist(1, {count}, _S{n})"), (1..=count).collect()),
            1 => (format!("lazy({k}, _T{n}); take({count}, _T{n}, _S{n})"), (k..k + count).collect()),
            2 => (format!("scale(_S{a}, {k}, _S{n})"), xs.iter().map(|x| (x * k + 1) % 1009).collect()),
            3 => (format!("keep(_S{a}, {k}, _S{n})"), xs.into_iter().filter(|x| x % k != 0).collect()),
            4 => (format!("add(_S{a}, _S{b}, _S{n})"), xs.iter().zip(ys).map(|(x, y)| x + y).collect()),
            5 => (format!("ask(_S{a}, _T{n}, _S{n}); serve(_T{n})"), xs.iter().map(|x| 2 * x).collect()),
            6 => (format!("alias(_S{a}, _S{n})"), xs),
            7 => (format!("reverse(_S{a}, _S{n})"), xs.into_iter().rev().collect()),
            8 => (format!("merge(_S{a}, _S{b}, _T{n}); msort(_T{n}, _S{n})"), sorted([xs, ys].concat())),
            9 => (
                format!("merge([_S{a}, [{k}], _S{b}], _T{n}); msort(_T{n}, _S{n})"),
                sorted([xs, ys, vec![k]].concat()),
            ),
            10 => (format!("bounded_buffer({k}, _T{n}, _S{n}); fill(_T{n}, _S{a})"), xs),
            11 => (format!("gate(_S{a}, _, _S{n})"), xs),
            12 => (format!("gates(_S{a}, [], _S{n})"), xs),
            _ => (format!("append(_S{a}, _S{b}, _S{n})"), [xs, ys].concat()),
        };
        goals.extend(parts.split("; ").map(String::from).chain([format!("digest(_S{n}, 0, _D{n})")]));
        streams.push(values);
    }
    for (n, goal) in goals.iter_mut().enumerate() {
        match rng.u32(..8) {
            0 => *goal = format!("supervise({goal}, _G{n}), expect_done(_G{n})"),
            1 => *goal = format!("{goal}@priority({})", rng.u32(..3)),
            2 => *goal = format!("call({goal})"),
            _ => {}
        }
    }
    rng.shuffle(&mut goals);
    let names: Vec<_> = (0..streams.len()).map(|n| format!("_D{n}")).collect();
    let digests: Vec<_> =
        streams.iter().map(|xs| xs.iter().fold(0, |d, x| (d * 31 + x) % 1_000_003).to_string()).collect();
    (format!("{}, R = [{}]", goals.join(", "), names.join(",")), format!("R = [{}]", digests.join(",")))
}

fn check(seeds: std::ops::Range<u64>, length: i64, schedules: fn(u64) -> Vec<daigo::Options>) {
    let program = load(PROCESSES);
    for seed in seeds {
        let (goal, expected) = network(&mut Rng::with_seed(seed), length);
        for options in schedules(seed) {
            assert_eq!(outcome(&program, &goal, &options), expected, "seed {seed}: {goal}\n{options:?}");
        }
    }
}

#[test]
fn small_networks_under_collector_stress() {
    check(0..40, 6, all_schedules);
}

#[test]
fn networks_that_share_goals_at_every_step() {
    check(100..160, 200, schedules);
}

#[test]
fn networks_large_enough_to_steal_and_collect_by_themselves() {
    check(200..212, 20_000, plain_schedules);
}
