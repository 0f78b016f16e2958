//! What the retrieval service finds, against what a worker finds by itself.

use daigo::{Answer, Engine, Mode, Options, Program};
use daigo_meta::retrieval::Queue;
use fastrand::Rng;

use crate::options;

/// Its variables are `prefix` and a digit. Some lists are longer than the part of a goal that the service gets.
fn term(rng: &mut Rng, prefix: &str, depth: usize) -> String {
    let inner = |rng: &mut Rng| term(rng, prefix, depth - 1);
    match rng.u32(..if depth == 0 { 10 } else { 15 }) {
        ..6 => format!("{prefix}{}", rng.u32(1..4)),
        6..10 => rng.choice(["a", "2", "2", "2.0", "1+1", "100000000000000000000"]).unwrap().into(),
        10..12 => format!("f({}, {})", inner(rng), inner(rng)),
        12 => format!("({})-({})", inner(rng), inner(rng)),
        _ => format!("[{}{}|{}]", "a,".repeat(rng.choice([0, 7, 8, 40]).unwrap()), inner(rng), inner(rng)),
    }
}

/// Their number is on either side of those at which a relation is indexed, halved and streamed in batches.
fn program(rng: &mut Rng, seed: u64) -> (Program, String) {
    let clause = |number| {
        let body = rng.choice(["true", "true", "q(_V1, _V4)", "q(f(_V4), _V2)"]).unwrap();
        format!("p({}, {}, {number}) :- {body}.\n", term(rng, "_V", 2), term(rng, "_V", 2))
    };
    let count = [3, 8, 12, 40, 150][seed as usize % 5];
    let source = (0..count).map(clause).collect::<String>() + "q(_, _).";
    (Program::from_clauses("random.pl", &source).unwrap(), source)
}

fn shown(answer: &Answer) -> String {
    answer.proof().fold(answer.to_string(), |text, (depth, goal)| format!("{text}\n{depth} {goal}"))
}

fn both(options: Options) -> [Options; 2] {
    [0, 2].map(|threads| options.clone().engine(Engine::Bytecode).retrieval_threads(threads))
}

#[test]
fn a_search_has_the_same_answers_proofs_and_errors() {
    let mut answered = 0;
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let (program, source) = program(rng, seed);
        let call = format!("p({}, {}, N)", term(rng, "X", 2), term(rng, "X", 2));
        for (mode, before) in [(Mode::Meta, "true"), (Mode::Clp, "true"), (Mode::Clp, "{X1 >= 1, X2 = X1 + 1}")] {
            let [alone, served] = both(options(1).mode(mode).proofs(seed % 2 == 0)).map(|options| {
                let answers = program.query(&format!("{before}, {call}"), &options).unwrap();
                let answers = answers.map(|it| it.map(|it| shown(&it)));
                super::sorted(answers.map(Result::ok).collect())
            });
            assert_eq!(alone, served, "seed {seed}, {mode:?}, {before}, {call}\n{source}");
            answered += usize::from(alone.is_some_and(|all| !all.is_empty()));
        }
    }
    assert!(answered > 50, "{answered} had an answer");
}

#[test]
fn a_stream_has_the_same_clauses() {
    let mut answered = 0;
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let (program, source) = program(rng, seed);
        let goal = format!("clause_stream(p({}, {}, $4), S)", term(rng, " $", 2), term(rng, " $", 2));
        let [alone, served] = both(options(1)).map(|options| program.run(&goal, &options).unwrap().to_string());
        assert_eq!(alone, served, "seed {seed}, {goal}\n{source}");
        answered += usize::from(alone != "S = []");
    }
    assert!(answered > 20, "{answered} had a clause");
}

/// Serves a search in which each request leads to those of `next`, until it has met `goal`. Returns the most
/// that waited at once.
fn widest(first: impl Iterator<Item = u32>, next: impl Fn(u32) -> Vec<u32>, goal: Option<u32>) -> usize {
    let (mut queue, mut widest) = (Queue::new(1), 0);
    first.for_each(|request| queue.push(request));
    for _ in 0..10_000 {
        let batch: Vec<_> = queue.take(usize::MAX).collect();
        if batch.is_empty() || goal.is_some_and(|goal| batch.contains(&goal)) {
            return widest;
        }
        for request in batch {
            queue.collect();
            next(request).into_iter().for_each(|request| queue.push(request));
        }
        widest = widest.max(queue.waiting());
    }
    panic!("it does not end");
}

#[test]
fn the_queue_keeps_a_search_narrow_and_starves_no_branch() {
    let tree = |depth| if depth < 16 { vec![depth + 1; 2] } else { Vec::new() };
    assert!(widest(0..1, tree, None) < 2000);
    widest(0..200, |endless| vec![endless], Some(199));
}
