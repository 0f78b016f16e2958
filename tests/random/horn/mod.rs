//! Random Horn clauses in every mode, against a plain Prolog.

mod indexes;
pub mod model;
pub mod program;
mod retrieval;

use std::collections::BTreeSet;

use daigo::{Engine, Mode, Options, Program, Store};
use daigo_ghc::Stress;
use fastrand::Rng;
use model::{expected, transcript};
use program::{Language, clauses, source};

use crate::{all_schedules, options, schedules};

fn answers(program: &Program, goal: &str, options: &Options) -> Option<Vec<String>> {
    program.query(goal, options).unwrap().map(|answer| answer.ok().map(|answer| answer.to_string())).collect()
}

pub fn sorted(answers: Option<Vec<String>>) -> Option<Vec<String>> {
    answers.map(|mut answers| {
        answers.sort();
        answers
    })
}

pub const TOP: &str = "p4(_A, _B), X = [_A|_B]";
const IN_ORDER: &str = "findall([_A|_B], p4(_A, _B), _L), nth0(N, _L, X)";

/// Checks the answers of the top predicate in any order, and those that `findall/3` collects in Prolog's.
fn check_unordered(program: &Program, options: &Options, expected: &Option<Vec<String>>, context: &str) {
    let numbered =
        expected.as_ref().map(|all| all.iter().enumerate().map(|(n, it)| format!("N = {n}, {it}")).collect());
    assert_eq!(sorted(answers(program, TOP, options)), sorted(expected.clone()), "{options:?}, {context}");
    assert_eq!(sorted(answers(program, IN_ORDER, options)), sorted(numbered), "{options:?}, {context}");
}

#[test]
fn the_metainterpreter_gives_prologs_answers_and_errors() {
    let (mut answered, mut faulted) = (0, 0);
    for seed in 0..500 {
        let clauses = clauses(&mut Rng::with_seed(seed), Language::Cuts);
        let (Ok(expected), source) = (expected(&clauses), source(&clauses)) else { continue };
        let program = Program::from_clauses("random.pl", &source).unwrap();
        let schedules = match seed % 20 {
            0 => all_schedules(seed),
            1..5 => schedules(seed),
            _ => vec![options(1)],
        };
        // Compiling the metainterpreter takes far longer than these searches.
        let schedules = schedules.into_iter().map(|it| if seed < 2 { it } else { it.engine(Engine::Bytecode) });
        let schedules = schedules.map(|it| it.mode(Mode::Meta));
        let served = options(2).mode(Mode::Meta).retrieval_threads(2).proofs(true);
        let extended = [options(1), served.clone()].map(|options| options.mode(Mode::Clp));
        for options in schedules.chain([served]).chain(extended) {
            check_unordered(&program, &options, &expected, &format!("seed {seed}\n{source}"));
        }
        answered += usize::from(expected.as_ref().is_some_and(|all| all.len() > 1));
        faulted += usize::from(expected.is_none());
    }
    assert!(answered > 60 && faulted > 15, "{answered} had several answers, and {faulted} an error");
}

/// Those that split at every chance.
fn splitting() -> [Options; 3] {
    [options(1), options(2), options(8)].map(|it| it.__stress(Stress::Sharing))
}

#[test]
fn kabu_wake_does_all_in_prologs_order_on_any_number_of_workers() {
    const PRELUDE: &str = "
        :- dynamic known/1.
        show(Term) :- \\+ \\+ ( numbervars(Term, 0, _), write(Term), write(' ') ).
        main :- catch(( p4(A, B), show([A|B]), fail ; true ), Ball, ( functor(Ball, Name, _), write(Name) )).\n";
    let mut long = 0;
    for seed in 0..1800 {
        let clauses = clauses(&mut Rng::with_seed(seed), Language::Effects);
        let (Some(expected), source) = (transcript(&clauses), source(&clauses)) else { continue };
        let program = Program::from_clauses("random.pl", &format!("{PRELUDE}{source}")).unwrap();
        for options in splitting().into_iter().chain([options(1)]) {
            let found = answers(&program, "with_output_to(atom(_Text), main), atom_concat(' ', _Text, X)", &options);
            assert_eq!(found, Some(vec![format!("X = ' {expected}'")]), "seed {seed}, {options:?}\n{source}");
        }
        long += usize::from(expected.split(' ').count() > 5);
    }
    assert!(long > 200, "{long} wrote several terms");
}

#[test]
fn kabu_wake_and_pie_give_prologs_answers_through_cuts_and_exceptions() {
    let (mut answered, mut faulted) = (0, 0);
    for seed in 0..1200 {
        let mut rng = Rng::with_seed(seed);
        let clauses = clauses(&mut rng, Language::Exceptions);
        let (Ok(expected), source) = (expected(&clauses), source(&clauses)) else { continue };
        let program = Program::from_clauses("random.pl", &source).unwrap();
        for options in splitting() {
            assert_eq!(answers(&program, TOP, &options), expected, "seed {seed}, {options:?}\n{source}");
        }
        let mut pie = rng.choice(splitting()).unwrap().mode(Mode::Pie);
        for (name, values) in [
            ("strategy", &["empty-self", "first-self", "random"][..]),
            ("search", &["depth-first", "breadth-first", "conclusion-precedence"]),
            ("select", &["leftmost", "fewest-clauses"]),
        ] {
            pie = pie.set(name, rng.choice(values).unwrap()).unwrap();
        }
        for options in [pie, options(1).mode(Mode::Pie), options(2).unordered(true)] {
            check_unordered(&program, &options, &expected, &format!("seed {seed}\n{source}"));
        }
        answered += usize::from(expected.as_ref().is_some_and(|all| all.len() > 1));
        faulted += usize::from(expected.is_none());
    }
    assert!(answered > 150 && faulted > 50, "{answered} had several answers, and {faulted} an error");
}

#[test]
fn joins_give_each_of_those_answers_once_from_files_and_from_stores() {
    let (folder, mut answered) = (tempfile::tempdir().unwrap(), 0);
    for seed in 0..600 {
        let clauses = clauses(&mut Rng::with_seed(seed), Language::Pure);
        let (Ok(expected), source) = (expected(&clauses), source(&clauses)) else { continue };
        let mut expected = sorted(expected).unwrap();
        expected.dedup();
        let mut programs = vec![Program::from_clauses("random.pl", &source).unwrap()];
        if seed % 10 == 0 {
            let path = folder.path().join(format!("{seed}.kb"));
            Store::new(&path).add(&programs[0]).unwrap();
            programs.push(Program::load([path]).unwrap());
        }
        for program in &programs {
            for mode in [Mode::Meta, Mode::KabuWake, Mode::Pie] {
                let mut found = sorted(answers(program, TOP, &options(2).mode(mode))).unwrap();
                found.dedup();
                assert_eq!(found, expected, "seed {seed}, {mode:?}\n{source}");
            }
            for options in [options(1), options(3).proofs(true)] {
                let found = sorted(answers(program, TOP, &options.mode(Mode::Rbu))).unwrap();
                assert_eq!(found, expected, "seed {seed}\n{source}");
            }
        }
        answered += usize::from(expected.len() > 1);
    }
    assert!(answered > 100, "{answered} had several answers");
}

#[test]
fn clause_shows_the_same_program_in_every_mode() {
    // It has no cut, so that mode rbu can run it too.
    const SOLVE: &str = "
        solve(true).
        solve((P, Q)) :- solve(P), solve(Q).
        solve((P ; Q)) :- solve(P) ; solve(Q).
        solve(\\+ P) :- \\+ solve(P).
        solve(call(P)) :- solve(P).
        solve(X = X).
        solve(var(X)) :- var(X).
        solve(P) :- functor(P, Name, 2), member(Name, [p0, p1, p2, p3, p4]), clause(P, Body), solve(Body).\n";
    const LISTED: &str = "member(_H, [p0(a, _), p0(_, _), p4(_, _)]), findall(_H-_B, clause(_H, _B), X)";
    let (goal, mut answered) = (TOP.replace("p4(_A, _B)", "solve(p4(_A, _B))"), 0);
    for seed in 0..40 {
        let clauses = clauses(&mut Rng::with_seed(seed), Language::Pure);
        let (Ok(expected), source) = (expected(&clauses), source(&clauses)) else { continue };
        let program = Program::from_clauses("random.pl", &format!("{SOLVE}{source}")).unwrap();
        let (expected, listed) = (sorted(expected), sorted(answers(&program, LISTED, &options(1))));
        let (pie, meta) = (options(2).mode(Mode::Pie), options(2).mode(Mode::Meta).engine(Engine::Bytecode));
        let others = [pie.clone().__stress(Stress::Sharing), meta.clone().retrieval_threads(1).proofs(true)];
        for options in [options(2), pie, meta.clone().mode(Mode::Clp), meta].into_iter().chain(others) {
            assert_eq!(sorted(answers(&program, &goal, &options)), expected, "seed {seed}, {options:?}\n{source}");
            assert_eq!(sorted(answers(&program, LISTED, &options)), listed, "seed {seed}, {options:?}\n{source}");
        }
        let mut distinct = expected.unwrap();
        distinct.dedup();
        let joined = sorted(answers(&program, &goal, &options(2).mode(Mode::Rbu).proofs(true))).unwrap();
        assert_eq!(joined, distinct, "seed {seed}\n{source}");
        answered += usize::from(distinct.len() > 1);
    }
    assert!(answered > 4, "{answered} had several answers");
}

#[test]
fn joins_find_the_closure_of_a_cyclic_graph() {
    for seed in 0..20 {
        let mut rng = Rng::with_seed(seed);
        let size = rng.usize(2..60);
        let edges: BTreeSet<_> = (0..size + size / 2).map(|_| (rng.usize(..size), rng.usize(..size))).collect();
        let mut closure = edges.clone();
        for middle in 0..size {
            let (into, from): (Vec<_>, Vec<_>) = (
                closure.iter().filter(|it| it.1 == middle).collect(),
                closure.iter().filter(|it| it.0 == middle).collect(),
            );
            closure.extend(into.iter().flat_map(|a| from.iter().map(|b| (a.0, b.1))).collect::<Vec<_>>());
        }
        let facts: String = edges.iter().map(|(a, b)| format!("edge({a}, {b}).\n")).collect();
        let rules = "path(X, Y) :- edge(X, Y).  path(X, Y) :- edge(X, Z), path(Z, Y).\n";
        let program = Program::from_clauses("graph.pl", &(facts + rules)).unwrap();
        let expected = sorted(Some(closure.iter().map(|(a, b)| format!("X = {a}, Y = {b}")).collect()));
        assert_eq!(sorted(answers(&program, "path(X, Y)", &options(4).mode(Mode::Rbu))), expected, "seed {seed}");
    }
}
