//! Programs whose files and console live in memory, run on the calling thread alone.
//!
//! It is all one test, because it watches the threads and the current folder of the whole process.

use std::ops::ControlFlow;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use daigo::{Engine, Error, ErrorKind, MemoryHost, Mode, Options, Program};

#[test]
fn runs_need_no_thread_and_no_disk() {
    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(&folder).unwrap();
    for (index, scenario) in [prolog, queries, tables, ghc, kl1, timers, limits, refusals].into_iter().enumerate() {
        let (host, before) = (host_with_data(), next_thread_number());
        scenario(&host, &Options::new().host(&host).without_threads().jobs(4).retrieval_threads(2));
        assert_eq!(next_thread_number(), before + 1, "scenario {index} started a thread");
    }
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0, "a file was made");

    // The same host serves a run that has threads.
    for scenario in [prolog, ghc, kl1] {
        let host = host_with_data();
        scenario(&host, &Options::new().host(&host).jobs(2));
    }
}

fn host_with_data() -> MemoryHost {
    let host = MemoryHost::new();
    host.write_file("data/in.txt", "from_file.\n");
    host.set_input("from_input.\n");
    host
}

/// Threads are numbered in the order in which they are made, so this also shows those that have already ended.
fn next_thread_number() -> u64 {
    let id = format!("{:?}", std::thread::spawn(|| {}).thread().id());
    id.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()
}

fn load(host: &MemoryHost, options: &Options, name: &str, text: &str) -> Program {
    host.write_file(name, text);
    Program::load_with([name], options).unwrap()
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap()
}

/// The first ten answers.
fn answers(program: &Program, goal: &str, options: &Options) -> Result<Vec<String>, Error> {
    let ((sender, found), mut wanted) = (channel(), 10);
    program.for_each_answer(goal, options, move |answer| {
        sender.send(answer.to_string()).unwrap();
        wanted -= 1;
        if wanted == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok(found.iter().collect())
}

fn assert_has_copied(host: &MemoryHost) {
    assert_eq!(text(host.take_output()), "from_file\n");
    assert_eq!(host.read_file("out.txt").map(text).as_deref(), Some("from_input\n"));
}

fn prolog(host: &MemoryHost, options: &Options) {
    host.write_file("lib/say.pl", "say(S, X) :- write(S, X), nl(S).");
    let source = r"
        :- consult('lib/say').
        :- fail.
        main :- exists_file('data/in.txt'), \+ exists_file(data), \+ getenv('PATH', _),
            open('data/../data/in.txt', read, In), read(In, A), close(In), say(user_output, A),
            read(B), open('out.txt', write, Out), say(Out, B), close(Out), say(user_error, done).";
    let program = load(host, options, "copy.pl", source);
    assert_eq!(answers(&program, "main", options).unwrap().len(), 1);
    assert_has_copied(host);
    let errors = text(host.take_errors());
    assert!(errors.contains("a directive failed") && errors.ends_with("done\n"), "{errors}");
    let missing = answers(&program, "catch(open(none, read, _), error(E, _), true)", options);
    assert_eq!(missing.unwrap(), ["E = existence_error(source_sink,none)"]);
}

fn queries(host: &MemoryHost, options: &Options) {
    let source = "edge(a, b). edge(b, c). path(X, Y) :- edge(X, Y). path(X, Z) :- edge(X, Y), path(Y, Z).";
    let program = load(host, options, "graph.pl", source);
    for mode in [Mode::KabuWake, Mode::Pie, Mode::Rbu, Mode::Saturate, Mode::Meta, Mode::Clp] {
        let mut found = answers(&program, "path(a, To)", &options.clone().mode(mode)).unwrap();
        found.sort();
        assert_eq!(found, ["To = b", "To = c"], "{mode:?}");
    }
    assert_eq!(answers(&program, "between(1, inf, N)", options).unwrap().len(), 10);
}

/// The table is large enough for workers to share its joins and its sorting.
fn tables(host: &MemoryHost, options: &Options) {
    let rows = String::from_iter((0..2000).map(|n| format!("{n},{}\n", n % 7)));
    let program = load(host, options, "item.csv", &format!("id,kind\n{rows}"));
    let joined = answers(&program, "item(A, B), item(B, _), A > 1998", &options.clone().mode(Mode::Rbu));
    assert_eq!(joined.unwrap(), ["A = 1999, B = 4"]);
    let (sender, found) = channel();
    let receive = move |row: daigo::Answer| {
        sender.send(row.get("id").and_then(|id| id.as_i64())).unwrap();
        ControlFlow::Continue(())
    };
    let query = "SELECT a.id FROM item a JOIN item b ON a.kind = b.id ORDER BY a.id DESC LIMIT 2";
    program.for_each_row(query, options, receive).unwrap();
    assert_eq!(Vec::from_iter(found), [Some(1999), Some(1998)]);
}

fn ghc(host: &MemoryHost, options: &Options) {
    let source = "
        main :- true | instream([read(B), see('data/in.txt'), read(A), seen, write(A), nl,
                                 tell('out.txt'), write(B), nl, told]).
        count(0) :- true | true.
        count(N) :- N > 0 | M := N - 1, count(M).";
    let program = load(host, options, "copy.ghc", source);
    program.run("main", options).unwrap();
    assert_has_copied(host);
    let lines = program.run("file_lines('out.txt', [_L]), atom_codes(A, _L)", options).unwrap();
    assert_eq!(lines.to_string(), "A = from_input");
    let missing = program.run("instream([see(none)])", options).unwrap_err().to_string();
    assert!(missing.contains("cannot read none: no such file or directory"), "{missing}");
    for engine in [Engine::Auto, Engine::Native] {
        program.run("count(300000)", &options.clone().engine(engine)).unwrap();
    }
}

fn kl1(host: &MemoryHost, options: &Options) {
    let source = r#"
        :- module main.
        main :- klicio:klicio([stdin(normal(In)), stdout(normal(Out)), write_open("/out.txt", normal(Copy))]),
            unix:unix([cd("data", 0), read_open("in.txt", normal(Data))]),
            In = [gett(B)], Data = [fseek(1, 0, 0), ungetc(102), fread(9, A)], go(A, B, Out, Copy).
        go(A, B, Out, Copy) :- wait(A), wait(B) | Out = [fwrite(A), nl], Copy = [putt(B), nl]."#;
    load(host, options, "copy.kl1", source).run("main", options).unwrap();
    assert_has_copied(host);
}

fn timers(host: &MemoryHost, options: &Options) {
    let source = "
        first(A, _, R) :- wait(A) | R = a.
        first(_, B, R) :- wait(B) | R = b.
        spin(Stop) :- wait(Stop) | true.
        spin(Stop) :- true | spin(Stop).";
    let (program, started) = (load(host, options, "race.ghc", source), Instant::now());
    let answer = program.run("sleep(0.2, _A), sleep(0.01, _B), first(_A, _B, R)", options).unwrap();
    assert_eq!(answer.to_string(), "R = b");
    assert!(started.elapsed() >= Duration::from_millis(200));
    program.run("sleep(0.01, _Stop), spin(_Stop)", &options.clone().timeout(Duration::from_secs(20))).unwrap();
    let exit = load(host, options, "exit.kl1", ":- module main. main :- unix:exit(3).").run("main", options);
    assert_eq!(exit.unwrap_err().kind(), ErrorKind::Halted(3));
}

fn limits(host: &MemoryHost, options: &Options) {
    let options = &options.clone().timeout(Duration::from_millis(50));
    let horn = load(host, options, "loop.pl", "loop :- loop.");
    let ghc = load(host, options, "loop.ghc", "loop :- true | loop.");
    let errors = [
        answers(&horn, "loop", options).unwrap_err(),
        answers(&horn, "loop", &options.clone().mode(Mode::Pie)).unwrap_err(),
        ghc.run("loop", options).unwrap_err(),
        ghc.run("sleep(600, _)", options).unwrap_err(),
    ];
    errors.iter().for_each(|error| assert!(error.to_string().contains("the limit of --timeout"), "{error}"));
}

fn refusals(host: &MemoryHost, options: &Options) {
    let program = load(host, options, "shell.kl1", r#":- module main. main :- unix:unix([system("true", _)])."#);
    let message = |options: &Options| program.run("main", options).unwrap_err().to_string();
    assert!(message(options).contains("cannot run a command: the host of this run is in memory"));
    assert!(message(&Options::new().without_threads()).contains("this run must stay on the calling thread"));
    for goal in ["tcp_listen(0, [], _)", "tcp_connect(localhost, 0, [], _)", "run_process([true], [], _)"] {
        let message = load(host, options, "none.ghc", "").run(goal, options).unwrap_err().to_string();
        assert!(message.contains("has no sockets or processes"), "{message}");
    }
    assert!(program.query("true", options).unwrap_err().to_string().contains("cannot start a thread"));
    let missing = Program::load_with(["none.pl"], options).unwrap_err().to_string();
    assert!(missing.contains("cannot load none.pl: no such file or directory"), "{missing}");
}
