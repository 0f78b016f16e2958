//! Nothing in a store is lost: not when its writer is killed, its file is damaged, or daigo gets newer.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use daigo::{ErrorKind, Options, Program, Store};
use tempfile::TempDir;

const DAIGO: &str = env!("CARGO_BIN_EXE_daigo");

fn command(folder: &Path, args: &str) -> Command {
    let mut command = Command::new(DAIGO);
    command.current_dir(folder).args(args.split(' '));
    command
}

/// The exit status, and standard output after success or else standard error. A signal fails the test.
fn outcome(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    let status = output.status.code().unwrap_or_else(|| panic!("{command:?}: {}", output.status));
    (status, String::from_utf8(if status == 0 { output.stdout } else { output.stderr }).unwrap())
}

fn daigo(folder: &Path, args: &str) -> String {
    let (status, text) = outcome(&mut command(folder, args));
    assert_eq!(status, 0, "{args}: {text}");
    text
}

fn facts(name: &str, numbers: std::ops::Range<i32>) -> String {
    numbers.map(|n| format!("{name}({n},f({n},[a,{n}])).\n")).collect()
}

/// A folder with `old.kb`, which holds `old.pl`, and with `new.pl`.
fn setting() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("old.pl"), facts("p", 0..500)).unwrap();
    fs::write(folder.path().join("new.pl"), facts("p", 500..2000) + &facts("q", 0..1500)).unwrap();
    daigo(folder.path(), "kb add old.kb old.pl");
    folder
}

fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/stores").join(name)
}

/// Its clauses, in no order, as a migration is followed by an addition to some of its relations.
fn content(folder: &Path, store: &str) -> Vec<String> {
    let text = if folder.join(store).exists() { daigo(folder, &format!("kb export {store}")) } else { String::new() };
    let mut lines: Vec<_> = text.lines().map(String::from).collect();
    lines.sort();
    lines
}

/// Runs a command on copies of a store, or on none, and kills it at any time.
fn kill(start: Option<&Path>, verb: &str, operand: &str) {
    let (folder, mut rng) = (setting(), fastrand::Rng::with_seed(1));
    let here = folder.path();
    let fresh = |store: &str| {
        start.into_iter().for_each(|start| _ = fs::copy(here.join(start), here.join(store)).unwrap());
        format!("kb {verb} {store} {operand}").trim_end().to_owned()
    };
    let (args, old, started) = (fresh("whole.kb"), content(here, "whole.kb"), Instant::now());
    daigo(here, &args);
    // It follows how long a command takes, so that the kills fall on both sides of its end on any machine.
    let (mut span, new, mut outcomes) = (started.elapsed(), content(here, "whole.kb"), [0; 2]);
    for round in 0..50 {
        let store = format!("{round}.kb");
        let args = fresh(&store);
        let mut writer = command(here, &args).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(span.mul_f64(rng.f64()));
        writer.kill().unwrap();
        let has_ended = writer.wait().unwrap().success();
        outcomes[usize::from(has_ended)] += 1;
        span = span.mul_f64(if has_ended { 0.8 } else { 1.1 });

        let found = content(here, &store);
        assert!(found == new || (found == old && !has_ended), "round {round}");
        daigo(here, &args);
        assert!(content(here, &store) == new && !here.join(store + "-draft").exists(), "round {round}");
    }
    assert!(outcomes.iter().all(|&count| count > 0), "killed and ended: {outcomes:?}");
}

#[test]
fn a_killed_first_writer_leaves_nothing_or_all() {
    kill(None, "add", "new.pl");
}

#[test]
fn a_killed_writer_leaves_the_old_or_the_new_content() {
    kill(Some("old.kb".as_ref()), "add", "new.pl");
}

#[test]
fn a_killed_migration_loses_nothing() {
    kill(Some(&fixture("1.kb")), "add", "old.pl");
}

#[test]
fn a_killed_compaction_loses_nothing() {
    kill(Some("old.kb".as_ref()), "compact", "");
}

#[test]
fn writers_and_compactions_at_once_lose_nothing() {
    let folder = setting();
    let path = folder.path().join("old.kb");
    let count =
        |goal| Program::load([&path]).unwrap().query(goal, &Options::new()).unwrap().map(Result::unwrap).count();
    std::thread::scope(|scope| {
        for writer in 0..3 {
            let store = Store::new(&path);
            scope.spawn(move || {
                for number in 0..20 {
                    store.add(&Program::from_clauses("w.pl", &format!("w({writer}, {number}).")).unwrap()).unwrap();
                    (number % 3 == writer).then(|| store.compact().unwrap());
                }
            });
        }
        (0..30).for_each(|_| assert_eq!(count("p(_, _)"), 500));
    });
    assert_eq!(count("w(_, _)"), 60);
}

#[test]
fn a_truncated_store_is_refused_and_left_alone() {
    let folder = setting();
    let whole = fs::read(folder.path().join("old.kb")).unwrap();
    for length in [0, 5, 10, 100, 544, 4096, 8192, whole.len() / 2, whole.len() - 4096, whole.len() - 1] {
        fs::write(folder.path().join("cut.kb"), &whole[..length]).unwrap();
        for args in ["kb export cut.kb", "kb add cut.kb new.pl", "query cut.kb -g p(_,_)"] {
            let (status, message) = outcome(&mut command(folder.path(), args));
            assert!(
                status == 2 && message.contains(if length < 8 { "not a daigo store" } else { "truncated" }),
                "{length}: {message}"
            );
        }
        assert!(fs::read(folder.path().join("cut.kb")).unwrap() == whole[..length]);
    }
}

#[test]
fn no_flipped_bit_changes_an_answer() {
    let (folder, mut rng) = (setting(), fastrand::Rng::with_seed(1));
    let here = folder.path();
    fs::write(here.join("t.csv"), "item,qty\ntea,3\ntea,3\n").unwrap();
    fs::write(here.join("r.pl"), ":- dynamic d/1. d(X) :- p(X, _), X < 9.").unwrap();
    ["kb add old.kb t.csv r.pl", "kb remove old.kb p(7,_)"].into_iter().for_each(|args| _ = daigo(here, args));
    let goals = ["p(A, B)", "between(0, 499, A), p(A, _)", "between(0, 499, A), p(B, f(A, _))", "t(A, B)", "d(A)"];
    let (hurt, options) = (here.join("hurt.kb"), Options::new().jobs(1));
    let answers = |goal: &&str| {
        let answers = Program::load([&hurt])?.query(goal, &options)?;
        answers.map(|answer| answer.map(|it| it.to_string())).collect::<Result<Vec<_>, _>>()
    };
    let whole = fs::read(here.join("old.kb")).unwrap();
    fs::write(&hurt, &whole).unwrap();
    let (expected, mut noticed) = (goals.each_ref().map(|goal| answers(goal).unwrap()), 0);
    for round in 0..1000 {
        // The head and the catalog are small, but decide the most.
        let at = [rng.usize(..whole.len()), rng.usize(..544), whole.len() - rng.usize(1..600)]
            [(round % 4usize).saturating_sub(1)];
        let mut bytes = whole.clone();
        bytes[at] ^= 1 << rng.u8(..8);
        fs::write(&hurt, bytes).unwrap();
        let found = goals.each_ref().map(answers);
        assert!(
            found.iter().zip(&expected).all(|(found, right)| found.as_ref().map_or(true, |it| it == right)),
            "byte {at}"
        );
        if found.iter().any(Result::is_err) {
            noticed += 1;
            assert!(round % 5 > 0 || outcome(&mut command(here, "kb check hurt.kb")).0 == 2, "byte {at}");
        }
    }
    assert!(noticed > 500, "{noticed} were noticed");
}

#[test]
fn damage_to_a_store_of_format_1_is_never_a_signal_or_another_clause() {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let (here, whole, mut refusals) = (folder.path(), fs::read(fixture("1.kb")).unwrap(), 0);
    fs::write(here.join("hurt.kb"), &whole).unwrap();
    let expected = daigo(here, "kb export hurt.kb number/2");
    for _ in 0..100 {
        let mut bytes = whole.clone();
        (0..4).for_each(|_| bytes[rng.usize(2 * 4096..whole.len())] ^= 1 << rng.u8(..8));
        fs::write(here.join("hurt.kb"), bytes).unwrap();
        let (status, text) = outcome(&mut command(here, "kb export hurt.kb number/2"));
        assert!(status == 2 || text == expected);
        refusals += usize::from(status == 2);
    }
    assert!(refusals > 20, "{refusals} were refused");
}

#[test]
fn another_programs_database_and_a_newer_format_are_refused() {
    let folder = setting();
    let refusal = |bytes: Vec<u8>| {
        fs::write(folder.path().join("other.kb"), &bytes).unwrap();
        let (status, message) = outcome(&mut command(folder.path(), "kb add other.kb new.pl"));
        assert!(status == 2 && fs::read(folder.path().join("other.kb")).unwrap() == bytes, "{message}");
        message
    };
    let (mut foreign, mut newer) =
        (fs::read(fixture("1.kb")).unwrap(), fs::read(folder.path().join("old.kb")).unwrap());
    for at in 0..foreign.len() {
        if foreign[at..].starts_with(b"#daigo") {
            foreign[at + 1] = b'x';
        }
    }
    newer[8] = 77;
    assert!(refusal(foreign).contains("not a daigo store"));
    assert!(refusal(newer).contains("format version 77"));
}

#[test]
fn a_read_only_folder_can_be_read_but_not_written() {
    const NOBODY: u32 = 65534;
    let folder = setting();
    let here = folder.path();
    // Permissions do not bind root, and another user may not be able to reach the binary where it is.
    assert!(Command::new("cp").arg(DAIGO).arg(here).status().unwrap().success());
    fs::copy(fixture("1.kb"), here.join("1.kb")).unwrap();
    fs::set_permissions(here, Permissions::from_mode(0o555)).unwrap();
    let run = |args: &str| {
        let mut command = Command::new(here.join("daigo"));
        if fs::metadata(here).unwrap().uid() == 0 {
            command.uid(NOBODY);
        }
        outcome(command.current_dir(here).args(args.split(' ')))
    };
    assert_eq!(run("query old.kb -g p(7,f(X,_))"), (0, "X = 7\n".into()));
    assert_eq!(run("query 1.kb -g number(10,f(X,_))"), (0, "X = 10\n".into()));
    for args in ["kb add old.kb new.pl", "kb compact 1.kb", "kb remove old.kb p/2", "kb add fresh.kb new.pl"] {
        let (status, message) = run(args);
        assert!(status == 2 && message.contains("permission denied"), "{args}: {message}");
    }
    fs::set_permissions(here, Permissions::from_mode(0o700)).unwrap();
}

/// The files in `tests/stores` stand for those that releases have written, and must never be written again.
#[test]
fn a_store_of_each_format_opens_whole_and_can_be_changed() {
    ["1.kb", "2.kb"].into_iter().for_each(opens_whole);
}

#[test]
fn tables_of_format_1_keep_their_columns_and_are_known_again() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::copy(fixture("1-tables.kb"), here.join("s.kb")).unwrap();
    let sum = || outcome(command(here, "query s.kb --sql").arg("SELECT SUM(qty) s, MAX(LENGTH(item)) n FROM sold")).1;
    assert_eq!(sum(), "s = 4, n = 9000\n");
    fs::write(here.join("sold.csv"), "qty,item\n3,tea\n3,tea\n").unwrap();
    daigo(here, "kb add s.kb sold.csv");
    assert_eq!(sum(), "s = 7, n = 9000\n");
}

#[test]
fn rows_of_format_1_are_known_under_their_new_types() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::copy(fixture("1-cells.kb"), here.join("s.kb")).unwrap();
    let add = |rows: &str| {
        fs::write(here.join("z.csv"), format!("zip,n\n{rows}")).unwrap();
        daigo(here, "kb add s.kb z.csv");
        daigo(here, "kb list s.kb")
    };
    assert_eq!(add("01001,1\n75001,NA\n10115,+3\n"), "z/2 3\n");
    assert_eq!(add("20095,4\n01001,1\n"), "z/2 5\n");
}

#[test]
fn tables_of_format_2_are_known_again() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::copy(fixture("2-tables.kb"), here.join("s.kb")).unwrap();
    fs::write(here.join("z.csv"), "zip,n\n01001,1\n75001,NA\n75001,NA\n20095,4\n").unwrap();
    daigo(here, "kb add s.kb z.csv");
    assert_eq!(daigo(here, "kb export s.kb --format csv"), "zip,n\n01001,1\n75001,\n75001,\n20095,4\n");
}

fn opens_whole(name: &str) {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    fs::copy(fixture(name), here.join("s.kb")).unwrap();
    let listed = fs::read_to_string(fixture("1.pl")).unwrap();
    let content = facts("number", -100..0) + &facts("number", 10..200) + listed.split_once('\n').unwrap().1;
    assert_eq!(daigo(here, "kb export s.kb"), content);
    // Finding clauses by their arguments and by their hashes depends on the format too.
    assert_eq!(
        daigo(here, "query s.kb -g number(-7,A),number(B,f(150,_)),rule(C,D)"),
        "A = f(-7,[a,-7]), B = 150, D = none\n"
    );
    assert!(fs::read(here.join("s.kb")).unwrap() == fs::read(fixture(name)).unwrap(), "reading has changed it");
    fs::write(here.join("all.pl"), &content).unwrap();
    daigo(here, "kb add s.kb all.pl");
    assert_eq!(daigo(here, "kb export s.kb"), content);
    daigo(here, "kb remove s.kb number(-7,_)");
    assert_eq!(daigo(here, "query s.kb -g number(_,f(_,_)) --count"), "289\n");
}

#[test]
fn the_api_changes_a_store_while_programs_have_it_open() {
    let folder = tempfile::tempdir().unwrap();
    let (path, options) = (folder.path().join("api.kb"), Options::new());
    let (store, clauses) =
        (Store::new(&path).checked(&options), |text| Program::from_clauses("text.pl", text).unwrap());
    let count = |program: &Program| program.query("n(_)", &options).unwrap().map(Result::unwrap).count();
    assert_eq!(store.add(&clauses("n(1). n(2). n(1). false :- n(X), X > 5.")).unwrap(), 3);
    let before = Program::load([&path]).unwrap();
    assert_eq!(store.add(&clauses("n(3). n(9).")).unwrap_err().kind(), ErrorKind::Failure);
    assert_eq!(store.remove(["n(1)"]).unwrap(), 1);
    assert_eq!((count(&before), count(&Program::load([&path]).unwrap())), (2, 1));
    assert_eq!(before.query("between(1, inf, X)", &options).unwrap().take(1000).count(), 1000);
}
