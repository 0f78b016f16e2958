//! Runs side by side in one process each have their own memory limit.

use daigo::{Error, Mode, Options, Program};

/// `modest` ends. `atoms` and `data` never do, and `PREFIX` is replaced by a long name.
const GHC: &str = "
    modest :- true | numlist(1, 60000, L), length(L, N), again(N, L).
    again(N, L) :- N > 0 | length(L, _).
    atoms :- true | name(0, a).
    name(N, A) :- atom(A) | M := N + 1, atom_concat(PREFIX, M, B), name(M, B).
    data :- true | grow([]).
    grow(L) :- true | grow([x|L]).";
const SEARCH: &str = "
    modest :- findall(X, between(1, 20000, X), L), length(L, _).
    atoms :- between(1, 1000000, N), atom_concat(PREFIX, N, A), atom_length(A, 1).
    data :- grow([]).
    grow(L) :- findall(_, between(1, 100, _), M), grow([M|L]), L = [].";
const SETS: &str = "
    modest :- pair(X, Y), X + Y =:= 400.
    pair(X, Y) :- between(1, 200, X), between(1, 200, Y), step(X).
    step(X) :- between(1, 1, Y), X >= Y.
    atoms :- between(1, 1000000, N), atom_concat(PREFIX, N, A), atom_length(A, 1).
    data :- grow(X), X < 0.
    grow(1).
    grow(M) :- grow(N), (M is 2 * N ; M is 2 * N + 1).";

/// With no mode, the program is GHC.
fn check(mode: Option<Mode>, text: &str) {
    // Atoms last as long as the process, so each mode must make its own.
    let text = text.replace("PREFIX", &format!("'{mode:?}{}'", "x".repeat(4000)));
    let program = match mode {
        None => Program::from_source("memory.ghc", &text).unwrap(),
        Some(_) => Program::from_clauses("memory.pl", &text).unwrap(),
    };
    let run = |goal: &str, memory: usize| -> Result<(), Error> {
        let options = Options::new().jobs(2).max_memory(memory);
        let Some(mode) = mode else { return program.run(goal, &options).map(drop) };
        let answers: Vec<_> = program.query(goal, &options.mode(mode))?.collect::<Result<_, _>>()?;
        assert_eq!(answers.len(), 1, "{goal}");
        Ok(())
    };
    // It gets twice the least limit that it finishes in, so it needs more than a quarter of what it has.
    let least = (17..28).map(|bits| 1 << bits).find(|&memory| run("modest", memory).is_ok()).unwrap();
    assert!(least > 1 << 17, "the modest goal needs hardly any memory");
    for (runaway, memory) in [("atoms", 64 << 20), ("data", 16 << 20)] {
        std::thread::scope(|scope| {
            let other = scope.spawn(|| run(runaway, memory));
            while !other.is_finished() {
                run("modest", 2 * least).unwrap();
            }
            let message = other.join().unwrap().unwrap_err().to_string();
            assert!(message.contains("--max-memory"), "{runaway}: {message}");
        });
    }
}

#[test]
fn a_runaway_in_ghc_leaves_its_neighbour_alone() {
    check(None, GHC);
}

#[test]
fn a_runaway_in_kabu_wake_leaves_its_neighbour_alone() {
    check(Some(Mode::KabuWake), SEARCH);
}

#[test]
fn a_runaway_in_pie_leaves_its_neighbour_alone() {
    check(Some(Mode::Pie), SEARCH);
}

#[test]
fn a_runaway_in_meta_leaves_its_neighbour_alone() {
    check(Some(Mode::Meta), SEARCH);
}

#[test]
fn a_runaway_in_clp_leaves_its_neighbour_alone() {
    check(Some(Mode::Clp), SEARCH);
}

#[test]
fn a_runaway_in_rbu_leaves_its_neighbour_alone() {
    check(Some(Mode::Rbu), SETS);
}

#[test]
fn a_runaway_in_saturate_leaves_its_neighbour_alone() {
    check(Some(Mode::Saturate), SETS);
}
