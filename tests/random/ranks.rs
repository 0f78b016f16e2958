//! Random programs in several processes, which send work to each other at every chance.

use std::process::Command;

use fastrand::Rng;

use crate::horn::program::{Language, clauses, source};
use crate::machines::printed;
use crate::{datalog, horn};

/// Starting a job takes far longer than these programs, so only those with several answers run.
const PROGRAMS: usize = 30;

fn query(mode: &str, source: &str, goal: &str, dice: &mut Rng) -> Option<Vec<String>> {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/ranks/launch"));
    command.args(["-n", dice.choice(["2", "3", "5"]).unwrap(), env!("CARGO_BIN_EXE_daigo"), "query", "--mpi"]);
    printed(command.args(["--stress", "--mode", mode, "-g", goal, "-j", dice.choice(["1", "2"]).unwrap()]), source)
}

#[test]
fn kabu_wake_gives_prologs_answers_in_order() {
    let is_tried = |&seed: &u64| {
        let dice = &mut Rng::with_seed(seed);
        let clauses = clauses(dice, Language::Exceptions);
        let Ok(Some(expected)) = horn::model::expected(&clauses) else { return false };
        // Again and again, so that the other ranks are there in time.
        let (goal, source) = (format!("between(1, 20, _), {}", horn::TOP), source(&clauses));
        if expected.len() > 1 {
            assert_eq!(
                query("kabu-wake", &source, &goal, dice),
                Some(vec![&expected[..]; 20].concat()),
                "seed {seed}\n{source}"
            );
        }
        expected.len() > 1
    };
    assert_eq!((0..1000).filter(is_tried).take(PROGRAMS).count(), PROGRAMS);
}

#[test]
fn saturation_gives_what_naive_evaluation_does() {
    let is_tried = |&seed: &u64| {
        let dice = &mut Rng::with_seed(seed);
        let rules = datalog::program::rules(dice);
        let (model, source) = (datalog::model::Model::of(&rules), datalog::program::source(&rules, dice));
        let (goal, expected) = datalog::question(&model, dice);
        if expected.len() > 1 {
            assert_eq!(
                query("saturate", &source, &goal, dice).as_ref(),
                Some(&expected),
                "seed {seed}: {goal}\n{source}"
            );
        }
        expected.len() > 1
    };
    assert_eq!((0..1000).filter(is_tried).take(PROGRAMS).count(), PROGRAMS);
}
