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

#[test]
fn a_killed_writer_leaves_the_old_or_the_new_content() {
    let folder = setting();
    let (here, mut rng) = (folder.path(), fastrand::Rng::with_seed(1));
    let [old, new] = ["old.pl", "new.pl"].map(|name| fs::read_to_string(here.join(name)).unwrap());
    let started = Instant::now();
    daigo(here, "kb add timed.kb new.pl");
    // It follows how long a command takes, so that the kills fall on both sides of the commit on any machine.
    let (mut span, mut outcomes) = (started.elapsed(), [0; 2]);
    for round in 0..200 {
        let (store, is_first) = (format!("{round}.kb"), round % 4 == 0);
        if !is_first {
            fs::copy(here.join("old.kb"), here.join(&store)).unwrap();
        }
        // While another process has the store open, its locks are not set up anew.
        let reader = (round % 4 == 1).then(|| Program::load([here.join(&store)]).unwrap());
        let mut writer = command(here, &format!("kb add {store} new.pl")).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(span.mul_f64(rng.f64()));
        writer.kill().unwrap();
        writer.wait().unwrap();

        let before = if is_first { "" } else { &old };
        let content =
            if here.join(&store).exists() { daigo(here, &format!("kb export {store}")) } else { String::new() };
        let is_new = content != before;
        assert!(!is_new || content == format!("{before}{new}"), "round {round}");
        outcomes[usize::from(is_new)] += 1;
        span = span.mul_f64(if is_new { 0.9 } else { 1.03 });
        daigo(here, &format!("kb add {store} new.pl"));
        assert_eq!(daigo(here, &format!("query {store} -g p(X,f(1999,_))")), "X = 1999\n");
        drop(reader);
        fs::remove_file(here.join(store)).unwrap();
    }
    assert!(outcomes.iter().all(|&count| count > 0), "old and new: {outcomes:?}");
}

#[test]
fn a_truncated_store_is_refused_and_left_alone() {
    let folder = setting();
    let whole = fs::read(folder.path().join("old.kb")).unwrap();
    for length in [0, 10, 20, 100, 4096, 4200, 8192, whole.len() / 2, whole.len() - 4096, whole.len() - 1] {
        fs::write(folder.path().join("cut.kb"), &whole[..length]).unwrap();
        for args in ["kb export cut.kb", "kb add cut.kb new.pl", "query cut.kb -g p(_,_)"] {
            let (status, message) = outcome(&mut command(folder.path(), args));
            assert!(
                status == 2 && message.contains(if length < 20 { "not a daigo store" } else { "truncated" }),
                "{length}: {message}"
            );
        }
        assert!(fs::read(folder.path().join("cut.kb")).unwrap() == whole[..length]);
    }
}

#[test]
fn damage_within_a_page_is_never_a_signal() {
    let (folder, mut rng) = (setting(), fastrand::Rng::with_seed(1));
    let (whole, mut refusals) = (fs::read(folder.path().join("old.kb")).unwrap(), 0);
    for _ in 0..60 {
        // The page's header stays, and the offsets of its rows do not.
        let (mut bytes, page) = (whole.clone(), rng.usize(2..whole.len() / 4096) * 4096);
        rng.fill(&mut bytes[page + 16..page + 4096]);
        fs::write(folder.path().join("hurt.kb"), bytes).unwrap();
        for args in ["kb export hurt.kb", "kb add hurt.kb old.pl"] {
            refusals += usize::from(outcome(&mut command(folder.path(), args)).1.contains("it is damaged"));
        }
    }
    assert!(refusals > 0);
}

/// Adds to a store in which the format's key, with the value after it, has been changed.
fn with_format_key(folder: &Path, change: impl Fn(&mut [u8])) -> (i32, String) {
    let mut bytes = fs::read(folder.join("old.kb")).unwrap();
    let places: Vec<_> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"#daigo")).collect();
    places.into_iter().for_each(|at| change(&mut bytes[at..]));
    fs::write(folder.join("other.kb"), bytes).unwrap();
    outcome(&mut command(folder, "kb add other.kb new.pl"))
}

#[test]
fn another_programs_database_and_a_newer_format_are_refused() {
    let folder = setting();
    let (status, message) = with_format_key(folder.path(), |key| key[1] = b'x');
    assert!(status == 2 && message.contains("not a daigo store"), "{message}");
    assert!(!folder.path().join("other.kb-lock").exists());
    let (status, message) = with_format_key(folder.path(), |key| key[9] = 77);
    assert!(status == 2 && message.contains("format version 77"), "{message}");
}

#[test]
fn a_read_only_folder_can_be_read_but_not_written() {
    const NOBODY: u32 = 65534;
    let folder = setting();
    let here = folder.path();
    // Permissions do not bind root, and another user may not be able to reach the binary where it is.
    assert!(Command::new("cp").arg(DAIGO).arg(here).status().unwrap().success());
    fs::remove_file(here.join("old.kb-lock")).unwrap();
    fs::set_permissions(here, Permissions::from_mode(0o555)).unwrap();
    let run = |args: &str| {
        let mut command = Command::new(here.join("daigo"));
        if fs::metadata(here).unwrap().uid() == 0 {
            command.uid(NOBODY);
        }
        outcome(command.current_dir(here).args(args.split(' ')))
    };
    assert_eq!(run("query old.kb -g p(7,f(X,_))"), (0, "X = 7\n".into()));
    for args in ["kb add old.kb new.pl", "kb remove old.kb p/2", "kb add fresh.kb new.pl"] {
        let (status, message) = run(args);
        assert!(status == 2 && message.contains("permission denied"), "{args}: {message}");
    }
    fs::set_permissions(here, Permissions::from_mode(0o700)).unwrap();
}

/// The files in `tests/stores` were written by releases, and must never be written again.
#[test]
fn a_store_of_format_1_opens_whole_and_can_be_changed() {
    let (folder, stores) =
        (tempfile::tempdir().unwrap(), PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/stores"));
    let here = folder.path();
    fs::copy(stores.join("1.kb"), here.join("1.kb")).unwrap();
    let listed = fs::read_to_string(stores.join("1.pl")).unwrap();
    let content = facts("number", -100..0) + &facts("number", 10..200) + listed.split_once('\n').unwrap().1;
    assert_eq!(daigo(here, "kb export 1.kb"), content);
    // Finding clauses by their arguments and by their hashes depends on the format too.
    assert_eq!(
        daigo(here, "query 1.kb -g number(-7,A),number(B,f(150,_)),rule(C,D)"),
        "A = f(-7,[a,-7]), B = 150, D = none\n"
    );
    fs::write(here.join("all.pl"), &content).unwrap();
    daigo(here, "kb add 1.kb all.pl");
    assert_eq!(daigo(here, "kb export 1.kb"), content);
    daigo(here, "kb remove 1.kb number(-7,_)");
    assert_eq!(daigo(here, "query 1.kb -g number(_,f(_,_)) --count"), "289\n");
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
