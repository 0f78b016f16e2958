//! Random networks with fast sources and slow sinks, under a limit of memory that no whole stream fits in.

use fastrand::Rng;

use crate::networks::PROCESSES;
use crate::{load, options, outcome};

const MORE_PROCESSES: &str = "
    count(I, N, Xs) :- I =< N | Xs = [I|Xs1], I1 := I + 1, count(I1, N, Xs1).
    count(I, N, Xs) :- I > N | Xs = [].
    source(N, _, Xs) :- true | count(1, N, Xs).

    % A stream whose cells are no list.
    wrap([X|Xs], Ys) :- true | Ys = next(X, Ys1), wrap(Xs, Ys1).
    wrap([], Ys) :- true | Ys = end.
    unwrap(state(next(X, Xs)), Ys) :- true | Ys = [X|Ys1], unwrap(state(Xs), Ys1).
    unwrap(state(end), Ys) :- true | Ys = [].

    % It sends its next request only when it has the last reply.
    converse(Reply, [X|Xs], Requests, Ys) :- wait(Reply) |
        Requests = [echo(X, Y)|Requests1], Ys = [Y|Ys1], converse(Y, Xs, Requests1, Ys1).
    converse(_, [], Requests, Ys) :- true | Requests = [], Ys = [].
    echo([echo(X, Y)|Requests]) :- true | Y = X, echo(Requests).
    echo([]) :- true | true.

    % One sink waits for each step, and the other leaves a waiting goal for each.
    sink(Sum, [X|Xs], K, R) :- wait(Sum) | step(Sum, X, K, Sum1), sink(Sum1, Xs, K, R).
    sink(Sum, [], _, R) :- true | R = Sum.
    hasty_sink(Sum, [X|Xs], K, R) :- true | step(Sum, X, K, Sum1), hasty_sink(Sum1, Xs, K, R).
    hasty_sink(Sum, [], _, R) :- true | R = Sum.
    step(Sum, X, 0, Sum1) :- wait(Sum) | Sum1 := Sum + X.
    step(Sum, X, K, Sum1) :- wait(Sum), K > 0 | K1 := K - 1, step(Sum, X, K1, Sum1).";

const MEMORY: usize = 16 << 20;

/// A goal and its answer. Streams can have several readers, and each that has none gets a sink.
fn network(rng: &mut Rng, length: i64) -> (String, String) {
    let (mut goals, mut streams, mut is_read): (Vec<String>, Vec<Vec<i64>>, Vec<bool>) = Default::default();
    for n in 0..rng.usize(2..6) {
        let (a, k) = (rng.usize(n.saturating_sub(2)..n.max(1)), rng.i64(2..9));
        let (xs, kind) =
            (streams.get(a).cloned().unwrap_or_default(), if n == 0 { rng.u32(..3) } else { rng.u32(3..9) });
        let counted = |last: i64| Vec::from_iter(1..=last);
        let (goal, values) = match kind {
            0 => (format!("count(1, {length}, _S{n})"), counted(length)),
            1 => (format!("lazy(1, _T{n}), take({length}, _T{n}, _S{n})"), counted(length)),
            2 => {
                let (count, each) = (5 * k, length / (5 * k));
                (
                    format!("numlist(1, {count}, _K{n}), maplist(source({each}), _K{n}, _T{n}), merge(_T{n}, _S{n})"),
                    counted(each).repeat(count as usize),
                )
            }
            3 => (format!("scale(_S{a}, {k}, _S{n})"), xs.iter().map(|x| (x * k + 1) % 1009).collect()),
            4 => (format!("keep(_S{a}, {k}, _S{n})"), xs.into_iter().filter(|x| x % k != 0).collect()),
            5 => (format!("append(_S{a}, [], _T{n}), add(_S{a}, _T{n}, _S{n})"), xs.iter().map(|x| 2 * x).collect()),
            6 => (format!("count(1, {length}, _T{n}), merge(_S{a}, _T{n}, _S{n})"), [xs, counted(length)].concat()),
            7 => (format!("wrap(_S{a}, _T{n}), unwrap(state(_T{n}), _S{n})"), xs),
            _ => (format!("converse(go, _S{a}, _T{n}, _S{n}), echo(_T{n})"), xs),
        };
        is_read.push(false);
        is_read[a] |= n > 0;
        goals.push(goal);
        streams.push(values);
    }
    let sunk = Vec::from_iter((0..streams.len()).filter(|&n| !is_read[n] || rng.u32(..4) == 0));
    for n in &sunk {
        goals.push(format!(
            "{}(0, _S{n}, {}, _R{n})",
            if rng.u32(..4) == 0 { "hasty_sink" } else { "sink" },
            rng.u32(10..40)
        ));
    }
    rng.shuffle(&mut goals);
    let names = Vec::from_iter(sunk.iter().map(|n| format!("_R{n}")));
    let sums = Vec::from_iter(sunk.iter().map(|&n| streams[n].iter().sum::<i64>().to_string()));
    (format!("{}, R = [{}]", goals.join(", "), names.join(",")), format!("R = [{}]", sums.join(",")))
}

#[test]
fn a_network_with_slow_sinks_stays_within_a_fixed_memory() {
    let program = load(&format!("{PROCESSES}{MORE_PROCESSES}"));
    for seed in 0..9 {
        let (goal, expected) = network(&mut Rng::with_seed(seed), (MEMORY / 32) as i64);
        let options = options([1, 2, 8][seed as usize % 3]).max_memory(MEMORY);
        assert_eq!(outcome(&program, &goal, &options), expected, "seed {seed}: {goal}");
    }
}
