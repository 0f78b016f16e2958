//! Model checking of the bind, suspend, wake, sleep, pause and export protocols.
//!
//! `shuttle` runs the real runtime on small programs, and chooses which thread moves at every lock, atomic, binding and
//! suspension. A lost wake-up shows as a GHC deadlock, a lost call as a deadlock of threads, and a double wake-up as a
//! wrong count of reductions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use daigo_host::limits::Limits;
use daigo_lang::program::{LibraryFile, Loader};
use daigo_lang::source::Passage;
use daigo_lang::write::Style;
use daigo_lang::{Atom, Diagnostics, Operators, TermView, atom};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner};

use crate::primitive::{Call, Callee, Definition, Done, HeapTerm};
use crate::{Backend, Code, Outcome, Settings, Stress};

const LIBRARY: &str = "
    :- module(test, [posted/1, lazily/2, grouped/2, count/0]).
    :- native posted/1, lazily/2, grouped/2, count/0.";

const PROGRAM: &str = "
    set(X, V) :- true | X = V.
    idle(0) :- true | true.
    idle(N) :- N > 0 | N1 := N - 1, idle(N1).
    copy(X, Y) :- wait(X) | count, Y = X.
    either(X, _, R) :- wait(X) | count, R = woken.
    either(_, Y, R) :- wait(Y) | count, R = woken.
    same(X, X, R) :- true | count, R = same.
    fresh(F) :- true | F = f(_).
    link(f(X), f(Y)) :- true | X = Y.
    same_inside(f(X), f(Y), R) :- true | same(X, Y, R).
    set_inside(f(X), V) :- true | X = V.
    copy_inside(f(X), Y) :- true | copy(X, Y).
    either_inside(f(X), f(Y), R) :- true | either(X, Y, R).
    supply([X|Xs], N) :- true | X = N, N1 := N + 1, supply(Xs, N1).
    supply([], _) :- true | true.
    ask(0, Sum, Xs, R) :- true | Xs = [], R = Sum.
    ask(N, Sum, Xs, R) :- N > 0, Sum >= 0 | Xs = [X|Xs1], Sum1 := Sum + X, N1 := N - 1, ask(N1, Sum1, Xs1, R).
    produce(X) :- true | count, X = made.
    pair(X, Y) :- true | idle(2), set(X, 1), copy(X, Y).
    status_then(done, Y, R) :- wait(Y) | R = Y.
    alternatively.
    status_then(done, _, R) :- true | R = too_early.";

fn callee<'h>(call: &mut Call<'h>, goal: HeapTerm<'h>) -> Done<'h, Callee<'h>> {
    call.callee(atom::MAIN, goal.functor().unwrap().0, goal.args().collect())
}

const PRIMITIVES: &[Definition] = &[
    Definition::new("posted", 1, |call| {
        let promise = call.promise(call.arg(0));
        shuttle::thread::spawn(move || promise.keep(Atom::new("news").into()));
        Ok(())
    }),
    Definition::new("lazily", 2, |call| callee(call, call.arg(1)).map(|goal| call.spawn_on_demand(goal, call.arg(0)))),
    Definition::new("grouped", 2, |call| {
        callee(call, call.arg(0)).map(|goal| _ = call.spawn_group(goal, call.arg(1), Default::default()))
    }),
    Definition::new("count", 0, |call| {
        call.shared::<AtomicU64>().fetch_add(1, Relaxed);
        Ok(())
    }),
];

/// In every schedule tried, `goal` must end as `expected` says, with `count/0` run `counted` times.
fn check(goal: &'static str, expected: &'static str, counted: u64) {
    let mut loader = Loader::new(&[LibraryFile { name: "test.ghc", text: LIBRARY, frozen: None }]);
    loader.text("model.ghc", PROGRAM);
    let (program, mut diagnostics) = loader.finish();
    let code = Arc::new(Code::compile(program, PRIMITIVES, &mut diagnostics));
    assert_eq!(diagnostics.errors(), 0);
    let [messages, local_collections] = [0; 2].map(|count| Arc::new(AtomicU64::new(count)));
    for (workers, stress, rounds) in
        [(2, Stress::Sharing, 1500), (3, Stress::Sharing, 1500), (3, Stress::Collecting, 100)]
    {
        let (code, messages, local_collections) = (code.clone(), messages.clone(), local_collections.clone());
        let one_run = move || {
            let mut diagnostics = Diagnostics::default();
            let query =
                code.program.query(Passage::goal(goal), &mut code.program.sources.clone(), &mut diagnostics).unwrap();
            let limits = Limits { memory: 16 << 20, grace: Duration::MAX, ..Limits::default() };
            let (backend, count) = (Backend::Bytecode, Arc::new(AtomicU64::new(0)));
            let settings = Settings { workers, backend, limits, seed: None, stress, trace: None, is_profiled: false };
            let (outcome, statistics) =
                super::run(code.with_query(query, &mut diagnostics), settings, vec![count.clone()]);
            let found = match outcome {
                Outcome::Answer(_, values) => Style::quoted(Operators::ghc()).text(values.root()),
                Outcome::Problem(problem) => format!("{:?}", problem.kind),
                Outcome::Exit(status) => status.to_string(),
            };
            assert_eq!((found.as_str(), count.load(Relaxed)), (expected, counted), "{goal}");
            messages.fetch_add(statistics.messages, Relaxed);
            local_collections.fetch_add(statistics.local_collections, Relaxed);
        };
        let mut config = Config::new();
        (config.stack_size, config.silence_warnings) = (1 << 20, true);
        Runner::new(RandomScheduler::new_from_seed(1, rounds), config.clone()).run(one_run.clone());
        Runner::new(PctScheduler::new_from_seed(1, 4, rounds), config).run(one_run);
    }
    assert!(messages.load(Relaxed) > 100, "the workers hardly met in {goal}");
    assert!(local_collections.load(Relaxed) > 10, "hardly any worker collected alone in {goal}");
}

#[test]
fn a_binding_and_a_suspension_never_miss_each_other() {
    check("copy_inside(_F, A), fresh(_F), copy_inside(_F, B), idle(3), set_inside(_F, 1)", "main(1,1)", 2);
}

#[test]
fn a_goal_on_two_variables_wakes_once() {
    check(
        "fresh(_F), fresh(_G), either_inside(_F, _G, R), idle(3), set_inside(_F, 1), set_inside(_G, 2)",
        "main(woken)",
        1,
    );
}

#[test]
fn variables_linked_both_ways_make_no_loop_and_wake_their_comparison() {
    check("fresh(_F), idle(2), fresh(_G), same_inside(_F, _G, R), link(_F, _G), link(_G, _F)", "main(same)", 1);
}

#[test]
fn of_two_different_bindings_one_fails() {
    check("fresh(_F), idle(3), set_inside(_F, 1), set_inside(_F, 2)", "Failure", 0);
}

#[test]
fn a_conversation_survives_workers_that_sleep() {
    check("supply(_Xs, 1), ask(4, 0, _Xs, R)", "main(10)", 0);
}

#[test]
fn news_reaches_a_crew_that_is_falling_asleep() {
    check("posted(_X), idle(2), posted(_Y), copy(_X, A), copy(_Y, B)", "main(news,news)", 2);
}

#[test]
fn deadlock_is_found_whoever_sleeps_last() {
    check("fresh(_F), copy_inside(_F, _X), idle(3), copy(_X, _)", "Deadlock", 0);
}

#[test]
fn demand_starts_a_producer_once() {
    check("lazily(_X, produce(_X)), idle(2), set(_X, _Y), copy(_Y, A), copy(_X, B)", "main(made,made)", 3);
}

#[test]
fn a_group_is_done_only_after_its_bindings() {
    check("grouped(pair(_, _Y), S), status_then(S, _Y, R)", "main(done,1)", 1);
}
