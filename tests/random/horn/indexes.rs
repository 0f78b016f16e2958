//! Facts with keys of every kind, asserted or loaded, against a list of the same terms.

use daigo::{Options, Program};
use daigo_ghc::Stress;
use fastrand::Rng;

use crate::options;

/// Each step changes both the facts and the list, or asks both. The answer is the first step on which they differ.
const DRIVER: &str = "
    differs([Step|Steps], List, Wrong) :- ( step(Step, List, Next) -> differs(Steps, Next, Wrong) ; Wrong = Step ).
    differs([], _, none).
    step(last(Fact), List, Next) :- assertz(Fact), append(List, [Fact], Next).
    step(first(Fact), List, [Fact|List]) :- asserta(Fact).
    step(drop(Fact), List, Next) :- retractall(Fact), exclude(matches(Fact), List, Next).
    step(ask(Goal), List, List) :- findall(Goal, Goal, Found), findall(Goal, member(Goal, List), Due), Found =@= Due.
    matches(A, B) :- \\+ A \\= B.
";

fn key(rng: &mut Rng, depth: usize, variables: f32) -> String {
    let n = rng.usize(..6);
    let mut part = || key(rng, depth - 1, variables);
    match (n, depth) {
        (0, 1..) => format!("p({}, {})", part(), part()),
        (1, 1..) => format!("[x, {}|{}]", part(), part()),
        _ if rng.f32() < variables => "_".into(),
        _ => match (rng.u32(..5), rng.u32(..3)) {
            (0, n) => format!("{n}.5"),
            (1, n) => format!("10000000000000000000{n}"),
            (2, n) => format!("[{}{n}]", "x, ".repeat(40)),
            (_, n) => n.to_string(),
        },
    }
}

fn fact(rng: &mut Rng, variables: f32) -> String {
    format!("known({}, {})", key(rng, 2, variables), key(rng, 1, variables))
}

fn first_difference(source: &str, facts: &[String], steps: &[String], options: &Options) -> String {
    let source =
        format!("{DRIVER}{source} run(Wrong) :- differs([{}], [{}], Wrong).", steps.join(", "), facts.join(", "));
    let program = Program::from_clauses("keys.pl", &source).unwrap();
    program.query("run(Wrong)", options).unwrap().next().unwrap().unwrap().to_string()
}

#[test]
fn every_index_gives_the_clauses_that_a_list_does_in_their_order() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let (open, size) = ([0.0, 0.02, 0.2][seed as usize % 3], [5, 20, 500][rng.usize(..3)]);
        let facts: Vec<_> = (0..size).map(|_| fact(rng, open)).collect();
        let source: String = facts.iter().map(|fact| format!("{fact}.\n")).collect();
        let ask = |rng: &mut Rng| match rng.u32(..3) {
            0 => format!("ask({})", rng.choice(&facts).unwrap()),
            _ => format!("ask({})", fact(rng, 0.3)),
        };
        let questions: Vec<_> = (0..100).map(|_| ask(rng)).collect();
        let change = |_| match rng.u32(..10) {
            ..2 => format!("last({})", fact(rng, open)),
            2 => format!("first({})", fact(rng, open)),
            3 => format!("drop({})", rng.choice(&facts).unwrap()),
            _ => ask(rng),
        };
        let changes: Vec<_> = (0..400).map(change).collect();
        for options in [options(1), options(1).__stress(Stress::Sharing)] {
            assert_eq!(first_difference(&source, &facts, &questions, &options), "Wrong = none", "seed {seed}");
            let source = format!(":- dynamic known/2.\n{source}");
            assert_eq!(first_difference(&source, &facts, &changes, &options), "Wrong = none", "seed {seed}");
        }
    }
}
