//! The stepper changes no schedule by looking, and no meaning by choosing.

use std::io::{Seek, Write};
use std::process::Command;

use fastrand::Rng;

use crate::networks::{PROCESSES, network};
use crate::{load, options};

/// Its answer shows the order of nearly all its steps.
const RACE: &str = "
    count(N, N, Xs) :- true | Xs = [].
    count(N, End, Xs) :- N < End | Xs = [N|Rest], Next := N + 1, count(Next, End, Rest).
    race(N, D) :- true |
        supervise(count(0, N, As), _), numlist(5, N, Ns), append(Ns, Bs, Cs), count(-9, N, Bs),
        merge(As, Cs, Ds), merge([Ds, Ns], All), digest(All, 0, D).";

/// The standard output of a top-level that gets these entries.
fn toplevel(source: &str, args: &[&str], entries: &str) -> String {
    let (folder, mut input) = (tempfile::tempdir().unwrap(), tempfile::tempfile().unwrap());
    std::fs::write(folder.path().join("random.ghc"), source).unwrap();
    input.write_all(entries.as_bytes()).and_then(|()| input.rewind()).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_daigo"));
    command.current_dir(&folder).args(["random.ghc", "--max-memory=1G", "--timeout=60"]).args(args).stdin(input);
    String::from_utf8(command.output().unwrap().stdout).unwrap()
}

#[test]
fn a_seed_keeps_its_schedule() {
    let source = format!("{PROCESSES}{RACE}");
    let (program, mut entries, mut expected) = (load(&source), String::new(), Vec::new());
    // The last is long enough to collect.
    for (seed, size) in [30; 8].into_iter().chain([20_000]).enumerate() {
        let (goal, mut rng) = (format!("race({size}, D)"), Rng::with_seed(seed as u64));
        entries += &format!(":seed {seed}\n:step {goal}\n");
        entries.extend((0..12).map(|_| [":step\n", ":step 3\n", ":goals\n", ":pick 1\n"][rng.usize(..4)]));
        entries += &format!(":continue {}\n:goals\n:continue\n", 3 * size);
        expected.push(program.run(&goal, &options(1).seed(seed as u64)).unwrap().to_string());
    }
    let output = toplevel(&source, &[], &entries);
    assert_eq!(Vec::from_iter(output.lines().filter(|line| line.starts_with("D = "))), expected);
    expected.dedup();
    assert!(expected.len() > 5, "the seeds make no difference");
}

#[test]
fn any_choice_of_goals_gives_a_network_its_answer() {
    let (mut entries, mut expected) = (String::new(), Vec::new());
    for seed in 0..6 {
        let mut rng = Rng::with_seed(seed);
        let (goal, answer) = network(&mut rng, 4);
        entries += &format!(":seed {}\n:step {goal}\n", if seed % 2 == 0 { "off".into() } else { seed.to_string() });
        // A pick beyond the ready goals, or after the end, is only an error.
        entries.extend((0..60).map(|_| format!(":pick {}\n", rng.usize(1..7))));
        entries += ":goals\n:continue\n";
        expected.push(answer);
    }
    let output = toplevel(PROCESSES, &["--stress"], &entries);
    assert_eq!(Vec::from_iter(output.lines().filter(|line| line.starts_with("R = "))), expected);
}
