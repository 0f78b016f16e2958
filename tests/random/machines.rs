//! Random programs on the models of the machines, with random settings, against the plain models of their languages.

use std::process::{Command, Stdio};

use fastrand::Rng;

use crate::horn::program::{Language, clauses, source};
use crate::horn::{TOP, sorted};
use crate::{datalog, horn};

const INDEXING: (&str, &[&str]) = ("indexing", &["on", "off"]);

/// The lines that a command prints when it is given a file with this source. `None` after a run-time error.
pub fn printed(command: &mut Command, source: &str) -> Option<Vec<String>> {
    let file = tempfile::Builder::new().suffix(".pl").tempfile().unwrap();
    std::fs::write(&file, source).unwrap();
    let output = command.arg(file.path()).args(["--timeout", "60"]).stdin(Stdio::null()).output().unwrap();
    let lines = String::from_utf8(output.stdout).unwrap();
    match output.status.code() {
        Some(0) => Some(lines.lines().map(|it| if it == "true" { "" } else { it }.into()).collect()),
        Some(1) => Some(Vec::new()),
        Some(4) => None,
        _ => panic!("{command:?}\n{}\n{source}", String::from_utf8_lossy(&output.stderr)),
    }
}

fn simulate(
    machine: &str,
    source: &str,
    goal: &str,
    choices: &[(&str, &[&str])],
    rng: &mut Rng,
) -> Option<Vec<String>> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_daigo"));
    command.args(["simulate", machine, "-g", goal, "--answers"]);
    command.args(["--units", rng.choice(["1", "2", "3", "12", "40"]).unwrap()]);
    for (name, values) in choices {
        command.args(["--set", &format!("{name}={}", rng.choice(*values).unwrap())]);
    }
    // A page must hold the longest clause.
    if machine == "kbm" && source.lines().any(|clause| clause.len() > 200) {
        command.args(["--set", "page=64K", "--set", "buffer=256K"]);
    }
    sorted(printed(&mut command, source))
}

/// Returns how many programs had several answers.
fn horn_clauses(machine: &str, language: Language, choices: &[(&str, &[&str])]) -> usize {
    let is_answered = |&seed: &u64| {
        let rng = &mut Rng::with_seed(seed);
        let clauses = clauses(rng, language);
        let (Ok(expected), source) = (horn::model::expected(&clauses), source(&clauses)) else { return false };
        let mut expected = sorted(expected);
        expected.iter_mut().filter(|_| machine == "kbm").for_each(Vec::dedup);
        assert_eq!(simulate(machine, &source, TOP, choices, rng), expected, "seed {seed}\n{source}");
        expected.is_some_and(|all| all.len() > 1)
    };
    (0..300).filter(is_answered).count()
}

#[test]
fn kabu_wake_gives_prologs_answers() {
    // With cheap transfers, even these short searches are split often.
    let costs: &[_] = &["0", "1ms", "5ms"];
    let choices = [("send", costs), ("receive", costs), ("wait", costs), ("hop", &["0", "500ns", "1ms"]), INDEXING];
    assert!(horn_clauses("kabu-wake", Language::Exceptions, &choices) > 30);
}

#[test]
fn pie_gives_prologs_answers() {
    let choices = [
        ("strategy", &["empty-self", "first-self", "random"][..]),
        ("search", &["depth-first", "breadth-first", "conclusion-precedence"]),
        ("structure-memory", &["on", "off"]),
        ("reduction", &["on", "off"]),
        INDEXING,
        ("inference", &["simulated", "300"]),
        ("cluster", &["1", "4", "16"]),
    ];
    assert!(horn_clauses("pie", Language::Exceptions, &choices) > 30);
}

#[test]
fn kbm_gives_each_of_prologs_answers_once() {
    let choices = [
        ("division", &["sp", "mp", "hashed"][..]),
        ("interconnect", &["mppm", "crossbar", "bus"]),
        ("conflicts", &["simulated", "0.1", "1"]),
        ("page", &["512", "1K"]),
        ("buffer", &["1K", "64K"]),
    ];
    assert!(horn_clauses("kbm", Language::Pure, &choices) > 30);
}

#[test]
fn ddc_gives_what_naive_evaluation_does() {
    let is_answered = |&seed: &u64| {
        let rng = &mut Rng::with_seed(seed);
        let (model, source) = datalog::random_program(rng);
        let (goal, expected) = datalog::question(&model, rng);
        let choices = [("alexander", &["on", "off"][..]), ("send", &["0", "10us", "1ms"])];
        let found = simulate("ddc", &source, &goal, &choices, rng);
        assert_eq!(found, sorted(Some(expected.clone())), "seed {seed}: {goal}\n{source}");
        expected.len() > 1
    };
    assert!((0..400).filter(is_answered).count() > 60);
}
