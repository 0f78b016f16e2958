//! Mode analysis of random process networks: a sound one gets no warning, and one with a wire moved gets one.

use daigo_lang::modes::Modes;
use daigo_lang::program::Loader;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

const PROCESSES: &str = "
    source(0, Out) :- true | Out = [].
    source(N, Out) :- N > 0 | Out = [N|Rest], M := N - 1, source(M, Rest).
    sink([X|Xs]) :- X > 0 | sink(Xs).
    sink([]) :- true | true.
    copy([X|Xs], Out) :- true | Out = [X|Rest], copy(Xs, Rest).
    copy([], Out) :- true | Out = [].
    odd([X|Xs], Out) :- true | ( X mod 2 =:= 1 -> Out = [X|Rest] ; Out = Rest ), odd(Xs, Rest).
    odd([], Out) :- true | Out = [].
    ask([X|Xs], Requests, Out) :- true | Requests = [twice(X, Y)|More], Out = [Y|Rest], ask(Xs, More, Rest).
    ask([], Requests, Out) :- true | Requests = [], Out = [].
    serve([twice(X, Y)|Requests]) :- true | Y := 2 * X, serve(Requests).
    serve([]) :- true | true.
    join([X|Xs], Ys, Out) :- true | Out = [X|Rest], join(Xs, Ys, Rest).
    join([], Ys, Out) :- true | Out = Ys.";

/// Each reads `A`, and perhaps `B`, and writes `Out`.
const STAGES: &[&str] = &[
    "copy(A, Out)",
    "odd(A, Out)",
    "join(A, B, Out)",
    "ask(A, Requests, Out), serve(Requests)",
    "ask(A, Requests, Out), copy(Requests, Copies), serve(Copies)",
];

/// Stage `n` writes stream `Sn`, and reads earlier ones. It is a predicate of its own, or else stands in `main`.
fn network(stages: &[(Index, Index, Index, bool)], output: impl Fn(usize) -> String) -> Vec<String> {
    let (mut goals, mut text) = (vec!["source(3, S0), sink(S0)".to_owned()], String::from(PROCESSES));
    for (&(kind, a, b, is_wrapped), n) in stages.iter().zip(1..) {
        let (stage, a, b, out) = (kind.get(STAGES), format!("S{}", a.index(n)), format!("S{}", b.index(n)), output(n));
        text += &format!("\nstage{n}(A, B, Out) :- true | sink(B), {stage}.");
        let inline = stage.replace("Requests", &format!("R{n}")).replace("Copies", &format!("C{n}"));
        let inline = inline.replace('A', &a).replace('B', &b).replace("Out", &out);
        goals.extend([if is_wrapped { format!("stage{n}({a}, {b}, {out})") } else { inline }, format!("sink(S{n})")]);
    }
    let mut loader = Loader::new(&[]);
    loader.text("network.ghc", &format!("{text}\nmain :- true | {}.", goals.join(", ")));
    let (program, diagnostics) = loader.finish();
    assert_eq!(diagnostics.errors(), 0);
    Modes::of_program(&program, false).warnings.into_iter().map(|warning| warning.message).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn only_a_moved_wire_gets_a_warning(stages in prop::collection::vec(any::<(Index, Index, Index, bool)>(), 1..12), moved: Index) {
        prop_assert_eq!(network(&stages, |n| format!("S{n}")), Vec::<String>::new());
        let moved = 1 + moved.index(stages.len());
        let warnings = network(&stages, |n| format!("S{}", if n == moved { 0 } else { n }));
        prop_assert!(warnings.contains(&format!("S{moved} is read, but nothing can write it")), "{warnings:?}");
        // A join only hands on the end of another stream, so it could be a pattern.
        let is_join = stages[moved - 1].0.get(STAGES).starts_with("join");
        prop_assert!(is_join || warnings.iter().any(|warning| warning.ends_with("S0 has two writers")), "{warnings:?}");
    }
}
