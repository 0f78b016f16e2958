//! Random programs in several processes, which send work to each other at every chance.

use std::process::Command;

use fastrand::Rng;

use crate::horn::program::{Language, clauses, source};
use crate::machines::printed;
use crate::{datalog, horn, sql};

/// Starting a job takes far longer than these programs, so only those with several answers run.
const PROGRAMS: usize = 30;

const DAIGO: &str = env!("CARGO_BIN_EXE_daigo");

fn job(rng: &mut Rng) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/ranks/launch"));
    command.args(["-n", rng.choice(["2", "3", "5"]).unwrap(), DAIGO, "query", "--mpi"]);
    command.args(["--stress", "-j", rng.choice(["1", "2"]).unwrap()]);
    command
}

fn query(mode: &str, source: &str, goal: &str, rng: &mut Rng) -> Option<Vec<String>> {
    printed(job(rng).args(["--mode", mode, "-g", goal]), source)
}

#[test]
fn kabu_wake_gives_prologs_answers_in_order() {
    let is_tried = |&seed: &u64| {
        let rng = &mut Rng::with_seed(seed);
        let clauses = clauses(rng, Language::Exceptions);
        let Ok(Some(expected)) = horn::model::expected(&clauses) else { return false };
        // Again and again, so that the other ranks are there in time.
        let (goal, source) = (format!("between(1, 20, _), {}", horn::TOP), source(&clauses));
        if expected.len() > 1 {
            let found = query("kabu-wake", &source, &goal, rng);
            assert_eq!(found, Some(vec![&expected[..]; 20].concat()), "seed {seed}\n{source}");
        }
        expected.len() > 1
    };
    assert_eq!((0..1000).filter(is_tried).take(PROGRAMS).count(), PROGRAMS);
}

#[test]
fn saturation_gives_what_naive_evaluation_does() {
    let is_tried = |&seed: &u64| {
        let rng = &mut Rng::with_seed(seed);
        let (model, source) = datalog::random_program(rng);
        let (goal, expected) = datalog::question(&model, rng);
        if expected.len() > 1 {
            let found = query("saturate", &source, &goal, rng);
            assert_eq!(found.as_ref(), Some(&expected), "seed {seed}: {goal}\n{source}");
        }
        expected.len() > 1
    };
    assert_eq!((0..1000).filter(is_tried).take(PROGRAMS).count(), PROGRAMS);
}

/// Without floats, as either of 1 and 1.0 may stand for a group.
#[test]
fn sql_gives_what_one_process_does() {
    let folder = tempfile::tempdir().unwrap();
    let is_tried = |&seed: &u64| {
        let rng = &mut Rng::with_seed(seed);
        let ((files, _), statement) = (sql::tables(0, rng, false, folder.path()), sql::statement(rng, false));
        let rows = |command: &mut Command| printed(command.args(&files).args(["--header", "--sql", &statement]), "");
        let expected = rows(Command::new(DAIGO).arg("query")).unwrap();
        let has_several = expected.len() > 1;
        assert!(!has_several || rows(&mut job(rng)) == Some(expected), "seed {seed}: {statement}");
        has_several
    };
    assert_eq!((0..1000).filter(is_tried).take(PROGRAMS).count(), PROGRAMS);
}
