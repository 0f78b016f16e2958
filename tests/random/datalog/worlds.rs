//! The same random rules on relations that are large and wide.
//!
//! Each relation gets one more column, which names a *world*, and every rule stays within one. The worlds have only a few
//! different sets of facts, so naive evaluation of those gives the answer for any number of them.

use std::collections::BTreeSet;

use daigo::{Mode, Program};
use fastrand::Rng;

use super::crews;
use super::model::Model;
use super::program::{ARITIES, Arg, BASES, Goal, LEAST, Rule, Value, clauses, rules, shortest_ways, text};
use crate::options;
use crate::sizes::{near, size};

/// Variables that no random rule has.
const WORLD: usize = 1000;
const UNUSED: usize = 2000;
const KINDS: usize = 3;

/// Where each predicate has its world.
struct Columns([usize; ARITIES.len()]);

impl Columns {
    /// The shortest ways are text, and have theirs first.
    fn random(rng: &mut Rng) -> Columns {
        let column = |predicate| if matches!(predicate, 3 | LEAST) { 0 } else { rng.usize(..=ARITIES[predicate]) };
        Columns(std::array::from_fn(column))
    }

    fn widen(&self, predicate: usize, args: &mut Vec<Arg>, world: Arg) {
        args.insert(self.0[predicate], world);
    }

    fn widen_all(&self, goals: &mut [Goal]) {
        for goal in goals {
            match goal {
                Goal::Call(predicate, args) => self.widen(*predicate, args, Arg::Variable(WORLD)),
                Goal::Not(goals) | Goal::Aggregate(_, _, goals, _) => self.widen_all(goals),
                Goal::Or(branches) => branches.iter_mut().for_each(|goals| self.widen_all(goals)),
                _ => {}
            }
        }
    }

    fn fact(&self, predicate: usize, args: &[Arg], world: Arg) -> String {
        let mut args = args.to_vec();
        self.widen(predicate, &mut args, world);
        text(&[Goal::Call(predicate, args)], &mut Rng::with_seed(0))
    }
}

/// Adds calls that the body's first implies, up to lengths at which the planner tries fewer orders.
fn lengthen(body: &mut Vec<Goal>, rng: &mut Rng) {
    let Goal::Call(predicate, args) = body[0].clone() else { unreachable!("a body starts with a call") };
    for copy in 0..size(rng, 0..1, 12, &[8, 32]) {
        let mut args = args.clone();
        args.iter_mut().take(1).for_each(|first| *first = Arg::Variable(UNUSED + copy));
        body.push(Goal::Call(predicate, args));
    }
}

/// Returns how many answers there were.
fn check(seed: u64, worlds: usize) -> usize {
    let rng = &mut Rng::with_seed(seed);
    let is_fact = |rule: &Rule| rule.body.is_empty();
    let mut shared = Vec::from_iter(rules(rng).into_iter().filter(|rule| !is_fact(rule)));
    let facts: [Vec<_>; KINDS] = std::array::from_fn(|_| rules(rng).into_iter().filter(is_fact).collect());
    let models = facts.each_ref().map(|facts| Model::of(&[&facts[..], &shared].concat()));

    // Names that fill a vector of bits, that are too far apart for one, and that need the pool.
    let (first, stride) = rng.choice([(0, 1), (-40, 1), (5, 3), (0, 1000), (1 << 33, 1)]).unwrap();
    let mut worlds = Vec::from_iter((0..worlds as i64).map(|number| (first + number * stride, rng.usize(..KINDS))));
    if rng.bool() {
        rng.shuffle(&mut worlds);
    }
    let columns = Columns::random(rng);
    for Rule { head: (predicate, args), body } in &mut shared {
        lengthen(body, rng);
        columns.widen(*predicate, args, Arg::Variable(WORLD));
        columns.widen_all(body);
    }
    let ways = ["p3(", "p4(", "way("].iter().fold(shortest_ways(rng), |ways, it| ways.replace(it, &format!("{it}W, ")));
    let rules = clauses(&shared, rng) + &ways.replace("p4(W, _", "p4(_, _");
    let mut source = rules.clone();
    for &(world, kind) in &worlds {
        let line = |Rule { head, .. }: &Rule| columns.fact(head.0, &head.1, Arg::Constant(Value::Int(world))) + ".\n";
        source.extend(facts[kind].iter().map(line));
    }
    let program = Program::from_clauses("random.pl", &source).unwrap();

    let plain = [1, 2, 8].map(|workers| options(workers).mode(Mode::Saturate));
    let mut answered = 0;
    for crew in plain.into_iter().chain(crews().into_iter().skip(1).filter(|_| worlds.len() < 1000)) {
        let predicate = rng.usize(BASES..ARITIES.len());
        let variables = Vec::from_iter((0..ARITIES[predicate]).map(Arg::Variable));
        let goal = columns.fact(predicate, &variables, Arg::Variable(WORLD)).replace("_V", "V");
        let mut expected = BTreeSet::new();
        for &(world, kind) in &worlds {
            expected.extend(models[kind].0[predicate].iter().map(|values| {
                let mut args = Vec::from_iter(values.iter().copied().map(Arg::Constant));
                columns.widen(predicate, &mut args, Arg::Constant(Value::Int(world)));
                Vec::from_iter(args.iter().map(Arg::to_string))
            }));
        }
        let crew = crew.set("alexander", rng.choice(["on", "off"]).unwrap()).unwrap();
        let row = |answer: daigo::Answer| Vec::from_iter(answer.bindings().map(|(_, value)| value.to_string()));
        let found = program.query(&goal, &crew).and_then(|all| all.map(|answer| answer.map(row)).collect());
        let mut found: Vec<_> = found.unwrap_or_else(|error| panic!("seed {seed}: {goal}\n{error}\n{rules}"));
        found.sort();
        assert!(found.iter().eq(&expected), "seed {seed}, {crew:?}: {goal}\n{rules}");
        answered += found.len();
    }
    answered
}

/// A world has about ten facts of a relation. So these pass the keys of one search, a batch of bindings, the rows that
/// threads index together and a block of a table, and a block of loaded facts.
#[test]
fn every_world_gets_what_naive_evaluation_gives_it() {
    let mut answered = 0;
    for (threshold, seeds) in [(8, 0..40), (128, 40..60), (1024, 60..66), (4096, 66..67)] {
        answered += seeds.map(|seed| check(seed, near(&mut Rng::with_seed(seed), threshold))).sum::<usize>();
    }
    assert!(answered > 100_000, "there were {answered} answers");
}
