//! Every predicate that the library exports is made to fail, raise an error or wait. Its message must show the place of
//! the program's call, and none in the library.

use daigo::{ErrorKind, MemoryHost, Program};
use daigo_ghc::Stress;
use daigo_lang::program::{KL1_PREFIX, Loader, Native, PredicateId, in_library, short_name};
use fastrand::Rng;

use crate::{bytecode, load, native};

/// None of these can be taken for the name of a file, a command or a host.
const JUNK: [&str; 4] = ["_", "junk(x)", "[junk(x)]", "[junk(x)|_]"];

/// These reach further, and so are only for the modules that touch nothing outside the run.
const VALUES: [&str; 8] = ["0", "2", "[]", "[1,2]", "[1,2|_]", "[2,1|end]", "[a-1,b-2]", "[[1],[2]]"];
const PURE: [&str; 9] = ["apply", "lists", "maps", "queues", "sets", "sorting", "streams", "terms", "vectors"];

/// The module, name and arity of each that a body can call with some argument.
fn exports(of_kl1: bool) -> Vec<(String, String, usize)> {
    let mut loader = Loader::new(&daigo_stdlib::SOURCES);
    loader.text("empty.kl1", "");
    let (program, _) = loader.finish();
    let names = &program.namespace;
    let callable = program.predicates.iter().enumerate().filter(|&(id, it)| {
        let is_wanted = in_library(it.module) && it.module.name().starts_with(KL1_PREFIX) == of_kl1;
        let is_test = short_name(it.module).name() == "guard" || names.function(PredicateId(id)) == Some(Native::Test);
        is_wanted
            && !is_test
            && it.indicator.arity > 0
            && names.defined_in(it.module, it.indicator) == Some(PredicateId(id))
            && names.is_exported(it.module, it.indicator)
    });
    callable
        .map(|(_, it)| (short_name(it.module).to_string(), it.indicator.name.to_string(), it.indicator.arity))
        .collect()
}

/// Returns the predicates that no call has got into trouble.
fn try_all(file: &str) -> Vec<String> {
    let (rng, exports) = (&mut Rng::with_seed(0), exports(file.ends_with("kl1")));
    let mut calls = Vec::new();
    for (module, name, arity) in &exports {
        let mut arguments = vec![vec![JUNK[0]; *arity], vec![JUNK[1]; *arity]];
        let is_pure = PURE.contains(&&**module);
        let pool = [&JUNK[..], if is_pure { &VALUES } else { &[] }].concat();
        let mixed = |_| (0..*arity).map(|_| pool[rng.usize(..pool.len())]).collect();
        arguments.extend((0..if is_pure { 4 } else { 1 }).map(mixed));
        calls.extend(arguments.iter().map(|args| (name, arity, format!("{module}:({name}({}))", args.join(",")))));
    }
    let source: String = calls.iter().zip(1..).map(|((.., call), line)| format!("t{line} :- {call}.\n")).collect();
    let program = Program::from_source(file, &source).unwrap_or_else(|error| panic!("{error}"));

    let mut untroubled: Vec<_> = exports.iter().map(|(_, name, arity)| format!("{name}/{arity}")).collect();
    for ((name, arity, call), line) in calls.iter().zip(1..) {
        let options = if line % 16 == 0 { native(1) } else { bytecode(1) };
        let Err(error) = program.run(&format!("t{line}"), &options.host(&MemoryHost::new()).without_threads()) else {
            continue;
        };
        let message = error.to_string();
        assert!(
            [ErrorKind::Failure, ErrorKind::Deadlock, ErrorKind::Runtime].contains(&error.kind()),
            "{call}\n{message}"
        );
        assert!(message.contains(&format!("{file}:{line}:")) && !message.contains("library/"), "{call}\n{message}");
        untroubled.retain(|other| *other != format!("{name}/{arity}"));
    }
    untroubled
}

#[test]
fn trouble_in_the_library_of_ghc_is_shown_at_the_call() {
    let untroubled = try_all("calls.ghc");
    assert!(untroubled.len() < 5, "nothing went wrong in {untroubled:?}");
}

#[test]
fn trouble_in_the_library_of_kl1_is_shown_at_the_call() {
    let untroubled = try_all("calls.kl1");
    assert!(untroubled.len() < 5, "nothing went wrong in {untroubled:?}");
}

/// Whichever worker owns an output, and whichever of two calls comes second, it is that call which is shown.
#[test]
fn a_mismatch_that_another_worker_finds_is_shown_at_the_call() {
    let program = load(
        "main(N) :- true | late(N, Go), one(Go, Xs), other(Go, Xs).
        late(0, Go) :- true | Go = [].
        late(N, Go) :- N > 0 | M := N - 1, late(M, Go).
        one(Go, Xs) :- wait(Go) | append([a], [], Xs).
        other(Go, Xs) :- wait(Go) | append([], [], Xs).",
    );
    for delay in 0..60 {
        let options = if delay % 20 == 0 { native(4) } else { bytecode(4) };
        let message =
            program.run(&format!("main({delay})"), &options.__stress(Stress::Sharing)).unwrap_err().to_string();
        assert!(message.contains("in this call: append(") && !message.contains("library/"), "{message}");
    }
}

#[test]
fn a_function_in_native_code_shows_its_inputs() {
    let program = load(
        "first(N) :- true | Length := N // 50, text_repeat(x, Length, []), M := N + 1, first(M).
        second(N) :- N < 12 | M := N + 1, second(M), text_length(N, 1).
        second(12) :- true | true.",
    );
    for (goal, call) in [("first(0)", "text_repeat(x,1,[])"), ("second(0)", "text_length(1")] {
        let message = program.run(goal, &native(1)).unwrap_err().to_string();
        assert!(message.contains(&format!("in this call: {call}")), "{message}");
    }
}
