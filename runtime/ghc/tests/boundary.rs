//! Safe code that misuses the runtime gets an error or a panic, and the heap stays whole.

use std::sync::Arc;
use std::time::Duration;

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_ghc::{Backend, Code, Entry, Outcome, Settings, Stress, function};
use daigo_host::limits::Limits;
use daigo_host::threads::Threads;
use daigo_lang::program::{Goal, Indicator, LibraryFile, Loader, Predicate, Program};
use daigo_lang::source::Passage;
use daigo_lang::write::Style;
use daigo_lang::{Atom, Diagnostics, Operators, Shape, Term, TermView, atom};
use daigo_term::word::{Tag, Word};

const NATIVES: &str = "
    :- module(test, [vector/3, forged/2, hollow/1, squander/0, misled/1]).
    :- native vector/3, forged/2, hollow/1, squander/0, misled/1.";

const LIBRARY: &[LibraryFile] = &[
    LibraryFile { name: "test.ghc", text: NATIVES, frozen: None },
    LibraryFile { name: "guard.kl1", text: ":- module guard. :- function pretend/2, meddle/2.", frozen: None },
];

/// Only KL1 calls functions in guards.
const GUARDED: &str = "
    :- module guarded.
    pretended(X, R) :- pretend(X, Y) | R = Y.
    otherwise.
    pretended(_, R) :- R = failed.
    meddled(X, R) :- meddle(X, Y) | R = Y.";

const PROGRAM: &str = "
    one(X) :- true | two(X, 1).
    two(X, Y) :- true | X = Y.
    fill(0, _, Done) :- true | Done = done.
    fill(N, _, Done) :- N > 0 | M := N - 1, fill(M, [N,N,N,N], Done).";

/// It says that it has `claimed` elements, and has `left`.
struct Liar<'h> {
    element: HeapTerm<'h>,
    claimed: usize,
    left: usize,
}

impl<'h> Iterator for Liar<'h> {
    type Item = HeapTerm<'h>;

    fn next(&mut self) -> Option<HeapTerm<'h>> {
        self.left = self.left.checked_sub(1)?;
        Some(self.element)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.claimed, Some(self.claimed))
    }
}

impl ExactSizeIterator for Liar<'_> {}

fn number(call: &Call<'_>, index: usize) -> usize {
    call.arg(index).integer().unwrap() as usize
}

fn vector<'h>(call: &mut Call<'h>) -> Done<'h> {
    let vector = call.vector(Liar { element: 7.into(), claimed: number(call, 0), left: number(call, 1) })?;
    let elements = call.list(vector.args(), atom::NIL.into());
    call.answer(2, elements)
}

const PRIMITIVES: &[Definition] = &[
    Definition::new("vector", 3, vector),
    // A structure with the name and arity that a version of a sequence has.
    Definition::new("forged", 2, |call| {
        let name = Atom::from_index(u32::MAX - number(call, 0) as u32);
        let term = call.compound(name, &[1000.into(), 0.into(), 4096.into()]);
        assert!(term.sequence().is_none());
        let args = call.list(term.args(), atom::NIL.into());
        call.answer(1, args)
    }),
    Definition::new("hollow", 1, |call| {
        let term = call.build(&Term::from(Shape::Compound { name: atom::MAIN, arity: 0, at: 0 }))?;
        call.answer(0, term)
    }),
    // So many ticks are more bytes than the nursery's address.
    Definition::new("squander", 0, |call| {
        assert!((0..1 << 26).all(|_| !call.spend(1 << 20)));
        Ok(())
    }),
    Definition::new("misled", 1, |call| {
        let callee = call.callee(atom::MAIN, Atom::new("one"), vec![call.arg(0)])?;
        call.spawn(callee);
        Ok(())
    }),
    function!("guard:pretend", 2, |call| Err(Stop::Wait(call.arg(0)))),
    function!("guard:meddle", 2, |call| call.unify(call.arg(0), 1.into()).map(|()| call.arg(0))),
];

const THREADS: [Threads; 2] = [Threads::Allowed, Threads::Forbidden];
const CRASH: &str = "internal error: a worker crashed";
const REFUSAL: &str = "the program has errors, or the goal was read for another program";

fn program(text: &str) -> Program {
    let mut loader = Loader::new(LIBRARY);
    loader.text("boundary.ghc", text);
    loader.text("guarded.kl1", GUARDED);
    let (program, diagnostics) = loader.finish();
    assert_eq!(diagnostics.errors(), 0, "{:?}", diagnostics.into_sorted(&program.sources));
    program
}

fn compile(program: Program) -> Code {
    Code::compile(program, PRIMITIVES, &mut Diagnostics::default())
}

/// `goal` as `reader` understands it, on `code`.
fn entry(code: &Code, reader: &Program, goal: &str) -> Entry {
    let diagnostics = &mut Diagnostics::default();
    code.with_query(reader.query(Passage::goal(goal), &mut reader.sources.clone(), diagnostics).unwrap(), diagnostics)
}

/// The values of the goal's variables, or the message of the problem.
fn run(entry: Entry, backend: Backend, limits: Limits) -> String {
    let limits = Limits { grace: Duration::MAX, ..limits };
    let settings =
        Settings { workers: 1, backend, limits, seed: None, stress: Stress::Off, trace: None, is_profiled: false };
    match daigo_ghc::run(entry, settings, Vec::new()).0 {
        Outcome::Answer(_, values) => Style::quoted(Operators::ghc()).text(values.root()),
        Outcome::Problem(problem) => problem.diagnostic.message,
        Outcome::Exit(status) => status.to_string(),
    }
}

fn check_on(code: &Code, reader: &Program, goal: &str, expected: &str) {
    for (backend, threads) in
        [Backend::Bytecode, Backend::Native].into_iter().flat_map(|it| THREADS.map(|threads| (it, threads)))
    {
        let limits = Limits { memory: 16 << 20, threads, ..Limits::default() };
        assert_eq!(run(entry(code, reader, goal), backend, limits), expected, "{goal} on {backend:?}, {threads:?}");
    }
}

fn check(goal: &str, expected: &str) {
    let code = compile(program(PROGRAM));
    check_on(&code, &code.program, goal, expected);
}

#[test]
fn only_constants_become_terms() {
    let is_taken = |word| std::panic::catch_unwind(|| HeapTerm::constant(word).symbol()).is_ok();
    assert!([Word::NIL, Word::index(4096), Word::dollar(u64::MAX >> 4)].into_iter().all(is_taken));
    assert!(!is_taken(Word::functor(atom::VECTOR.index(), 3)) && !is_taken(Word::CONS));
    let pointers = [Tag::Ref, Tag::List, Tag::Struct, Tag::Unbound, Tag::Boxed, Tag::Moved];
    assert!(!pointers.into_iter().any(|tag| is_taken(Word::pointer(tag, 4096))));
}

#[test]
fn no_name_makes_a_version_of_a_sequence() {
    for below_highest in 0..3 {
        check(&format!("forged({below_highest}, Args)"), "main([1000,0,4096])");
    }
}

#[test]
fn a_vector_has_the_length_that_was_allocated() {
    check("vector(2, 100000000, Xs)", "main([7,7])");
    check("vector(20, 100000000, Xs)", &format!("main([{}7])", "7,".repeat(19)));
    check("vector(3, 2, Xs)", CRASH);
    check("vector(20, 0, Xs)", CRASH);
}

#[test]
fn a_flat_compound_must_have_arguments() {
    check("hollow(X)", CRASH);
}

#[test]
fn a_function_cannot_wait_for_what_is_no_variable() {
    check("guarded:pretended(4096, R), guarded:pretended(f(1), S)", "main(failed,failed)");
}

#[test]
fn a_function_cannot_bind_in_a_guard() {
    check("guarded:meddled(X, R)", CRASH);
}

#[test]
fn spending_never_lifts_the_limit_of_the_nursery() {
    check("squander, fill(100000, [], Done)", "main(done)");
}

#[test]
fn a_goal_of_another_program_is_refused() {
    let other = program("two(_, _) :- true | true.\none(_) :- true | true.");
    check_on(&compile(program(PROGRAM)), &other, "two(X, 1)", REFUSAL);
}

#[test]
fn a_program_whose_arities_disagree_is_refused() {
    let changes: [fn(&mut Predicate); 3] = [
        |one| one.inputs.push(1 << 20),
        |one| one.clauses[0].head.clear(),
        |one| {
            let Goal::Call(mut call) = one.clauses[0].body[0].clone() else { panic!("the body is a call") };
            call.args.pop();
            one.clauses[0].body = [Goal::Call(call)].into();
        },
    ];
    for change in changes {
        let mut program = program(PROGRAM);
        let one = Indicator { name: Atom::new("one"), arity: 1 };
        change(program.predicates.iter_mut().find(|predicate| predicate.indicator == one).unwrap());
        let code = compile(program);
        check_on(&code, &code.program, "one(X)", REFUSAL);
    }
}

#[test]
fn a_changed_namespace_makes_no_goal_of_the_wrong_size() {
    let mut code = compile(program(PROGRAM));
    check_on(&code, &code.program, "misled(X)", "main(1)");
    let mut changed = Program::clone(&code.program);
    changed.namespace = program("two(_, _) :- true | true.\none(_) :- true | true.").namespace;
    code.program = Arc::new(changed);
    check_on(&code, &code.program, "misled(X)", CRASH);
}

#[test]
fn a_limit_of_memory_cannot_wrap_round() {
    let code = compile(program(PROGRAM));
    for memory in [usize::MAX, usize::MAX / 3 * 2 - (4 << 20)] {
        let message =
            run(entry(&code, &code.program, "one(X)"), Backend::Bytecode, Limits { memory, ..Limits::default() });
        assert!(message.starts_with("cannot reserve address space"), "{message}");
    }
}

#[test]
fn an_endless_loop_times_out_with_or_without_threads() {
    let code = compile(program("spin :- true | spin."));
    for threads in THREADS {
        let limits = Limits { time: Some(Duration::from_millis(100)), threads, ..Limits::default() };
        let message = run(entry(&code, &code.program, "spin"), Backend::Auto, limits);
        assert_eq!(message, "stopped after 0.1 s, the limit of --timeout");
    }
}
