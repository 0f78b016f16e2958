//! Random Datalog in mode `saturate`, against naive evaluation.

mod model;
mod program;
mod worlds;

use std::collections::BTreeSet;

use daigo::{Mode, Options, Program};
use daigo_ghc::Stress;
use fastrand::Rng;
use model::{Bindings, Model};
use program::{ARITIES, Arg, BASES, Goal, clauses, rules, shortest_ways, text, value};

use crate::options;

/// On 1, 2 and 8 workers, which share even the smallest action.
pub fn crews() -> [Options; 4] {
    let sharing = |workers| options(workers).__stress(Stress::Sharing);
    [options(1), sharing(1), sharing(2), sharing(8)].map(|it| it.mode(Mode::Saturate))
}

/// The meaning and the text of a random program.
pub fn random_program(rng: &mut Rng) -> (Model, String) {
    let rules = rules(rng);
    (Model::of(&rules), clauses(&rules, rng) + &shortest_ways(rng))
}

/// A call of a derived predicate, and the lines of its answers.
pub fn question(model: &Model, rng: &mut Rng) -> (String, Vec<String>) {
    let predicate = rng.usize(BASES..ARITIES.len());
    let fact = rng.choice(Vec::from_iter(&model.0[predicate]));
    let arg = |at: usize| match rng.u8(..8) {
        0 => Arg::Constant(value(rng)),
        1..4 if let Some(fact) = fact => Arg::Constant(fact[at]),
        4 => Arg::Variable(0),
        _ => Arg::Variable(at),
    };
    let args: Vec<_> = (0..ARITIES[predicate]).map(arg).collect();
    let mut shown: Vec<_> =
        args.iter().filter_map(|arg| if let Arg::Variable(it) = arg { Some(*it) } else { None }).collect();
    let mut seen = BTreeSet::new();
    shown.retain(|&variable| seen.insert(variable));
    let goal = [Goal::Call(predicate, args)];
    let answers =
        model.solve(&goal, Bindings::new()).into_iter().map(|all| Vec::from_iter(shown.iter().map(|it| all[it])));
    let line = |values: Vec<_>| {
        Vec::from_iter(shown.iter().zip(values).map(|(name, it)| format!("V{name} = {}", Arg::Constant(it)))).join(", ")
    };
    (text(&goal, rng).replace("_V", "V"), BTreeSet::from_iter(answers).into_iter().map(line).collect())
}

#[test]
fn saturation_gives_what_naive_evaluation_does_with_and_without_the_alexander_method() {
    let mut answered = 0;
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let (model, source) = random_program(rng);
        let program = Program::from_clauses("random.pl", &source).unwrap();
        for crew in crews() {
            let (goal, expected) = question(&model, rng);
            for alexander in ["on", "off"] {
                let answers = program.query(&goal, &crew.clone().set("alexander", alexander).unwrap());
                let lines = answers.and_then(|all| all.map(|answer| answer.map(|it| it.to_string())).collect());
                let lines: Vec<_> = lines.unwrap_or_else(|error| panic!("seed {seed}: {goal}\n{error}\n{source}"));
                assert_eq!(lines, expected, "seed {seed}, alexander {alexander}: {goal}\n{source}");
            }
            answered += usize::from(expected.len() > 1);
        }
    }
    assert!(answered > 300, "{answered} had several answers");
}

#[test]
fn every_fact_in_a_proof_is_true() {
    let mut steps = 0;
    for seed in 1000..1200 {
        let rng = &mut Rng::with_seed(seed);
        let (model, source) = random_program(rng);
        let fact = |predicate, args: &Vec<_>| {
            text(&[Goal::Call(predicate, args.iter().copied().map(Arg::Constant).collect())], &mut Rng::new())
        };
        let facts: BTreeSet<_> =
            model.0.iter().enumerate().flat_map(|(it, all)| all.iter().map(move |args| fact(it, args))).collect();
        let ((goal, expected), crew) = (question(&model, rng), rng.choice(crews()).unwrap().proofs(true));
        let answers = Program::from_clauses("random.pl", &source).unwrap().query(&goal, &crew).unwrap();
        let answers: Vec<_> = answers.map(Result::unwrap).collect();
        assert_eq!(Vec::from_iter(answers.iter().map(|it| it.to_string())), expected, "seed {seed}: {goal}\n{source}");
        for answer in &answers {
            assert_eq!(answer.proof().filter(|(depth, _)| *depth == 0).count(), 1, "seed {seed}");
            // A shortest way may have been found along one that was bettered later.
            let goals = answer
                .proof()
                .map(|(_, goal)| goal.to_string())
                .filter(|it| it.starts_with('p') && !it.starts_with("p4"));
            for fact in goals {
                assert!(facts.contains(&fact), "seed {seed}: {fact}\n{source}");
                steps += 1;
            }
        }
    }
    assert!(steps > 400, "the proofs had {steps} facts");
}
