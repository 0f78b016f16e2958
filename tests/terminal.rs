//! Drives the top-level of the real binary through a pseudo-terminal, and reads the screen as a terminal would draw it.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;
use std::process::Child;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::{Duration, Instant};

use pty_process::Size;
use pty_process::blocking::{Command, Pty};
use tempfile::TempDir;

/// A guard against hangs, never a measurement.
const PATIENCE: Duration = Duration::from_secs(60);
/// The reads that may await drawing. As on a real terminal, a program that writes faster must wait.
const UNREAD: usize = 4;
const ROWS: u16 = 1000;
const COLUMNS: u16 = 200;

const UP: &str = "\x1b[A";
const LEFT: &str = "\x1b[D";
const HOME: &str = "\x01";
const BACKSPACE: &str = "\x7f";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";

const FILES: &[(&str, &str)] = &[
    (
        "loops.ghc",
        "spin(N) :- true | N1 := N + 1, spin(N1).\nstarted(Goal) :- true | outstream([write(started), nl, sync(D)]), after(D, Goal).",
    ),
    ("family.pl", "parent(ann, bob). parent(ann, cyd). parent(ann, dee). parent(bob, eve).\nforever(X) :- forever(X)."),
];

const RACE: &str = "say(Word, Said) :- true | Said = Word.
first(left, _, Winner) :- true | Winner = left.
first(_, right, Winner) :- true | Winner = right.

test(left_wins) :- true | say(left, A), say(right, B), first(A, B, left).";

struct Terminal {
    pty: Arc<Pty>,
    child: Child,
    output: Receiver<Vec<u8>>,
    parser: vt100::Parser,
    /// The row from which `expect` looks.
    row: usize,
}

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    FILES.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

impl Terminal {
    fn start(folder: &Path, args: &[&str]) -> Terminal {
        let mut terminal = Terminal::open(folder, args);
        terminal.prompt();
        terminal
    }

    fn open(folder: &Path, args: &[&str]) -> Terminal {
        let ((pty, pts), (sender, output)) = (pty_process::blocking::open().unwrap(), sync_channel(UNREAD));
        pty.resize(Size::new(ROWS, COLUMNS)).unwrap();
        // Tests that run in the background inherit an ignored Ctrl-C, which daigo would respect.
        let command = Command::new("env").args(["--default-signal=INT", env!("CARGO_BIN_EXE_daigo")]);
        let command = command.args(args).current_dir(folder).env_remove("NO_COLOR").env("VISUAL", "sh editor");
        let child = command.env("TERM", "xterm").env("XDG_STATE_HOME", folder).spawn(pts).unwrap();
        let (pty, mut bytes) = (Arc::new(pty), [0; 4096]);
        let reader = pty.clone();
        std::thread::spawn(move || {
            while let Ok(count @ 1..) = (&*reader).read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        Terminal {
            pty,
            child,
            output,
            parser: vt100::Parser::new(ROWS.try_into().unwrap(), COLUMNS.try_into().unwrap(), 0),
            row: 0,
        }
    }

    fn press(&mut self, keys: &str) -> &mut Terminal {
        (&*self.pty).write_all(keys.as_bytes()).unwrap();
        self
    }

    /// From the last row that was expected up to the cursor's.
    fn rows(&self) -> Vec<String> {
        let screen = self.parser.screen();
        let rows = screen.rows(0, COLUMNS).take(usize::from(screen.cursor_position().0) + 1).skip(self.row);
        rows.map(|row| row.trim_end().to_owned()).collect()
    }

    fn until(&mut self, what: &str, holds: impl Fn(&Terminal) -> bool) -> &mut Terminal {
        let deadline = Instant::now() + PATIENCE;
        while !holds(self) {
            let bytes = self.output.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            self.parser
                .process(&bytes.unwrap_or_else(|_| panic!("no {what:?} in:\n{}", self.parser.screen().contents())));
        }
        self
    }

    /// Waits for the cursor's row to end like this.
    fn expect(&mut self, text: &str) -> &mut Terminal {
        self.until(text, |it| it.rows().last().is_some_and(|row| row.ends_with(text)))
    }

    /// If the search ends late, the top-level asks whether more is wanted.
    fn expect_only_answer(&mut self, goal: &str, answer: &str) {
        let asks = |it: &Terminal| {
            it.rows().last().is_some_and(|row| row == answer)
                && usize::from(it.parser.screen().cursor_position().1) > answer.len()
        };
        self.press(goal)
            .press("\r")
            .until(answer, |it| asks(it) || it.rows().iter().rev().skip(1).any(|row| row == answer));
        if asks(self) {
            self.press("\r");
        }
        assert_eq!(self.prompt(), answer);
    }

    /// An engine that stops late is left behind, and cannot say where it was. So there are several tries.
    fn interrupt_at(&mut self, place: &str, start: impl Fn(&mut Terminal) -> &mut Terminal) {
        let is_placed = |_| {
            let text = start(self).press(CTRL_C).prompt();
            assert_has(&text, &["error: interrupted"]);
            text.contains(place)
        };
        assert!((0..10).any(is_placed), "no {place:?}");
    }

    fn expect_progress(&mut self, text: &str) -> &mut Terminal {
        self.until(text, |it| it.rows().iter().any(|row| row.contains(text)))
    }

    fn expect_line(&mut self, text: &str) -> &mut Terminal {
        self.until(text, |it| it.rows().iter().rev().skip(1).any(|row| row == text))
    }

    /// Waits for a new prompt, and returns what has appeared between the row of the last one and it.
    fn prompt(&mut self) -> String {
        let is_fresh = |it: &Terminal| it.rows().len() > 1 && it.parser.screen().bracketed_paste();
        self.until("a prompt", |it| is_fresh(it) && it.rows().last().is_some_and(|row| row.ends_with("?-")));
        let rows = self.rows();
        self.row += rows.len() - 1;
        rows[1..rows.len() - 1].join("\n")
    }

    fn enter(&mut self, line: &str) -> String {
        self.press(line).press("\r").prompt()
    }

    fn status(&mut self) -> Option<i32> {
        while self.output.recv_timeout(PATIENCE).is_ok() {}
        self.child.kill().and_then(|()| self.child.wait()).unwrap().code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in:\n{text}"));
}

#[test]
fn lines_are_edited_and_may_be_continued() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &[]);
    assert_eq!(terminal.enter(&format!(":= 6 * 8.{LEFT}{BACKSPACE}7{HOME}X ")), "X = 42");
    terminal.press("double(X, Y) :- true |\r").expect("up to a full stop");
    assert_has(&terminal.enter("\tY := 2 * X."), &["    Y := 2 * X."]);
    assert_eq!(terminal.enter("double(4, Y)."), "Y = 8");
    assert_eq!(terminal.press("unfinished(").expect("unfinished(").press(CTRL_C).prompt(), "");
    assert_eq!(
        terminal.enter("\x1b[200~A = 1.\n:jobs 3\n:jobs\x1b[201~").lines().skip(2).collect::<Vec<_>>(),
        ["A = 1", "3"]
    );
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));
}

#[test]
fn the_matching_bracket_stands_out() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &[]);
    let is_bold =
        |it: &Terminal, column| it.parser.screen().cell(it.row as u16, column).is_some_and(|cell| cell.bold());
    terminal.press("f([a], g(b))").until("a bold bracket", |it| is_bold(it, 4) && !is_bold(it, 11));
}

#[test]
fn history_is_kept_between_runs() {
    let folder = folder();
    let mut first = Terminal::start(folder.path(), &[]);
    assert_has(&first.enter("X :=\r 1 + 2."), &["X = 3"]);
    assert_has(&first.enter("nonsense."), &["undefined"]);
    assert_eq!(first.press(":quit\r").status(), Some(0));
    assert_has(&Terminal::start(folder.path(), &[]).enter(&UP.repeat(3)), &["X = 3"]);
}

#[test]
fn tab_completes_predicates_commands_and_files() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &[]);
    assert_eq!(terminal.press("numl\t").expect("numlist(").enter("1, 2, Ns)."), "Ns = [1,2]");
    terminal.press("map_to\t").expect("map_to_list(").press(CTRL_C).prompt();
    assert_has(
        &terminal.press("nth\t\t").until("a list", |it| it.rows().len() > 2).press(CTRL_C).prompt(),
        &["nth0/3"],
    );
    assert_eq!(
        terminal.press(":lo\t").expect(":load").press("fam\t").expect("family.pl").enter(""),
        "Loaded family.pl."
    );
    terminal.press(":mode me\t").expect(":mode meta").enter("");
    assert_has(&terminal.press("pare\t").expect("meta ?- parent(").enter("eve, _)."), &["false"]);
}

#[test]
fn a_key_asks_for_the_next_answer() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &["family.pl", "-j1"]);
    terminal.press("between(1, inf, N).\r").expect("N = 1").press(";").expect("N = 2").press(" ").expect("N = 3");
    assert_eq!(terminal.enter(""), "N = 1 ;\nN = 2 ;\nN = 3");
    terminal.press("parent(ann, X).\r").expect("X = bob").press("?").expect_line("X = bob");
    assert_has(&terminal.expect("X = bob").press("a").prompt(), &["the next answer", ";\nX = cyd\nX = dee"]);
    assert_eq!(terminal.press("between(1, inf, N).\r").expect("N = 1").press(CTRL_C).prompt(), "N = 1");
    for (mode, goal) in [("rbu", "parent(X, Y), parent(Y, _)."), ("clp", "{ X + Y = 3, X - Y = 1 }.")] {
        terminal.enter(&format!(":mode {mode}"));
        // Whether it asks depends on how soon the search ends, and a key that is not asked for stays harmless.
        terminal.press(goal).press("\r").until("an answer", |it| it.rows().iter().any(|row| row.starts_with("X = ")));
        assert_has(
            &terminal.press(" ").prompt(),
            &[if mode == "rbu" { "X = ann, Y = bob" } else { "X = 2.0, Y = 1.0" }],
        );
    }
}

#[test]
fn ctrl_c_stops_any_goal_twenty_times() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &["loops.ghc", "family.pl", "--max-memory", "8G"]);
    let goals = ["spin(0)", "(spin(0), spin(1), spin(2))", "sleep(1000, _)", "instream([read_line(_)])"];
    let mut shown = String::new();
    for (round, goal) in goals.iter().cycle().take(20).enumerate() {
        terminal.press(&format!("started({goal}).\r")).expect_line("started");
        std::thread::sleep(Duration::from_millis(20));
        let text = terminal.press(CTRL_C).prompt();
        assert_has(&text, &["error: interrupted"]);
        shown += &text;
        assert_eq!(terminal.enter(&format!("X := {round} + 1.")), format!("X = {}", round + 1));
    }
    assert_has(&shown, &["loops.ghc:1:1", ") was running", "this was waiting"]);

    terminal.enter(":mode meta");
    terminal.interrupt_at("family.pl:2:1", |it| {
        it.press("member(X, [1]) ; forever(X).\r").expect("X = 1").press(";").expect_line("X = 1 ;")
    });

    // This power takes minutes, and cannot be stopped itself.
    terminal.enter(":mode ghc");
    terminal.press("started(_ := 7 ^ 900000000).\r").expect_line("started");
    assert_has(&terminal.press(CTRL_C).prompt(), &["error: interrupted"]);
    assert_eq!(terminal.enter("X = 1."), "X = 1");
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));
}

#[test]
fn ctrl_c_stops_prolog_twenty_times() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &["family.pl", "-j2"]);
    terminal.expect_only_answer("assertz(kept).", "true");
    let goals =
        ["forever(_)", "repeat, fail", "catch(forever(_), _, true)", "findall(_, (repeat, fail), _)", "read(_)"];
    // The last takes minutes, and cannot be stopped itself.
    for goal in goals.iter().cycle().take(20).chain(&["_ is 7 ^ 900000000"]) {
        terminal.press(&format!("writeln(started), {goal}.\r")).expect_line("started");
        assert_has(&terminal.press(CTRL_C).prompt(), &["error: interrupted"]);
        terminal.expect_only_answer("findall(x, kept, Xs).", "Xs = [x]");
    }
    terminal.enter(":mode pie");
    for _ in 0..20 {
        terminal.press("member(X, [1, 2]), ( X < 2 -> true ; forever(X) ).\r").expect("X = 1");
        assert_has(&terminal.press(";").expect_line("X = 1 ;").press(CTRL_C).prompt(), &["error: interrupted"]);
    }
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));
}

#[test]
fn a_long_saturation_shows_what_grows_and_ctrl_c_stops_it() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &["family.pl", "-j2", "--mode", "saturate"]);
    terminal.enter("n(0) :- true.");
    terminal.enter("n(N), M is N + 1 => n(M).");
    terminal.interrupt_at("n/1 was growing", |it| it.press("n(X).\r").expect_progress("n/1: over"));
    terminal.expect_only_answer(":sql SELECT 6 * 7 AS n", "n = 42");
}

#[test]
fn a_long_solve_shows_its_progress_and_ctrl_c_stops_it() {
    let (folder, laplace) = (folder(), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/electrostatic/laplace.pl"));
    let mut terminal = Terminal::start(folder.path(), &[laplace, "-j2"]);
    terminal.enter("row(Row) :- length(Row, 150).");
    terminal.press("row(_Rows), maplist(row, _Rows), laplace(_Rows), _Rows = [[_, V|_]|_].\r");
    terminal.expect_progress("eliminating").press(CTRL_C).prompt();
    terminal.expect_only_answer("6 * X = 3.", "X = 0.5");
}

#[test]
fn a_long_simulation_shows_its_progress_and_ctrl_c_stops_it() {
    let folder = folder();
    let mut terminal = Terminal::open(folder.path(), &["simulate", "pie", "-g", "repeat, fail", "--units", "4,16"]);
    assert_eq!(terminal.expect_progress("0 of 3 runs").press(CTRL_C).status(), Some(130));
}

#[test]
fn a_program_shares_the_keyboard_with_the_prompt() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &[]);
    assert_eq!(
        terminal.press("instream([read(T)]).\r").expect("|:").enter("hello(world)."),
        "|: hello(world).\nT = hello(world)"
    );
    assert_eq!(terminal.press("instream([get0(C)]).\r").expect("|:").enter("abc"), "|: abc\nC = 97");
    assert_has(&terminal.press("instream([read(T)]).\r").expect("|:").press(CTRL_D).prompt(), &["T = end_of_file"]);
    assert_has(&terminal.press("instream([read_line(L)]).\r").expect("|:").enter("a"), &["L = [97]"]);
    // A read that its goal has given up must not take the next goal.
    assert_has(&terminal.enter("supervise(instream([read(_)]), _Stop, S), sleep(0.05, _Stop)."), &["S = cancelled"]);
    assert_eq!(terminal.enter("outstream([write(open)]), X = 1."), "open\nX = 1");
}

#[test]
fn a_long_answer_is_shortened_until_it_is_asked_for() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &[]);
    let short = terminal.enter("numlist(1, 500, Ns), X = f(Ns, Y, last).");
    assert_has(&short, &["Ns = [1,2,3,", "|...], X = f([1,2,", "|...],Y,last)", ":whole"]);
    assert_has(&terminal.enter(":whole").replace('\n', ""), &["249,250,251", "499,500],Y,last)"]);
}

#[test]
fn a_race_that_a_test_has_found_is_walked_through() {
    let folder = folder();
    fs::write(folder.path().join("race.ghc"), RACE).unwrap();
    let mut report = Terminal::open(folder.path(), &["test", "race.ghc"]);
    let rows = report.expect_line("0 passed, 1 failed").rows();
    let command = rows.iter().find_map(|row| row.strip_prefix("  to step through it: ")).unwrap();
    let mut terminal = Terminal::start(folder.path(), &Vec::from_iter(command.split(' ').skip(1)));
    assert_has(&terminal.enter(""), &["commit  race.ghc:5", "next "]);
    assert_eq!(terminal.rows(), ["step 2 ?-"]);
    assert_eq!(terminal.enter(":break first"), "The stepper stops at first.");
    assert_has(&terminal.enter(":continue"), &["break   race.ghc:2"]);
    terminal.enter(":break off");
    assert_has(&terminal.enter(":continue"), &["The run has ended after", "cannot unify left with right"]);
    assert_eq!(terminal.enter(""), "");

    // With other choices, the same seed passes.
    terminal.enter(":again");
    terminal.enter("");
    for goal in ["say(left", "first("] {
        let goals = terminal.enter(":goals");
        let number = goals.lines().find(|line| line.contains(goal)).and_then(|line| line.split(' ').next()).unwrap();
        assert_has(&terminal.enter(&format!(":pick {number}")), &["commit ", goal]);
    }
    assert_has(&terminal.enter(":continue"), &["\ntrue"]);
    assert_eq!(terminal.press(CTRL_D).status(), Some(0));
}

#[test]
fn ctrl_c_brings_a_stepped_goal_to_a_stop() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &["loops.ghc"]);
    terminal.enter(":step started(spin(0))");
    for _ in 0..3 {
        terminal.enter(":again");
        assert_has(&terminal.press(":continue\r").expect_line("started").press(CTRL_C).prompt(), &["next "]);
        assert_has(&terminal.enter(":step 9"), &["commit  loops.ghc:1          spin("]);
        assert_eq!(terminal.enter("X = 1."), "X = 1");
    }
    // A run that only waits comes to no step.
    terminal.enter(":step sleep(1000, _), outstream([write(started), nl])");
    assert_has(&terminal.press(":continue\r").expect_line("started").press(CTRL_C).prompt(), &["error: interrupted"]);
    assert_eq!(terminal.rows(), ["?-"]);
}

#[test]
fn the_editor_gets_the_terminal_and_the_last_error() {
    let folder = folder();
    fs::write(folder.path().join("p.ghc"), "\np(X) :- true | X = .\n").unwrap();
    fs::write(folder.path().join("editor"), r#"printf 'at %s:' "$1"; read -r line; echo "$line" > "$2""#).unwrap();
    let mut terminal = Terminal::start(folder.path(), &["p.ghc"]);
    assert_has(&terminal.press(":edit\r").expect("at +2:").enter("p(X) :- true | X = 1."), &["Loaded p.ghc."]);
    assert_eq!(terminal.enter("p(X)."), "X = 1");
}

#[test]
fn a_file_with_errors_can_be_mended() {
    let (folder, texts) = (folder(), ["p(X) :- true | X = 1", "p(X) :- true | X = 2.", "p(X) :- true | q(X)."]);
    let save = |version: usize| fs::write(folder.path().join("p.ghc"), texts[version]).unwrap();
    save(0);
    let mut terminal = Terminal::start(folder.path(), &["p.ghc"]);
    save(1);
    assert_eq!(terminal.enter(":reload"), "Loaded p.ghc.");
    save(2);
    assert_has(&terminal.enter(":reload"), &["undefined predicate q/1", "The program is as it was."]);
    assert_eq!(terminal.enter("p(X)."), "X = 2");
    assert_eq!(terminal.press("halt(7).\r").status(), Some(7));
}

/// Each block of a page that is marked `toplevel` is typed in, all into one top-level, and must look as it does there.
#[test]
fn the_manual_shows_what_happens() {
    for page in
        [include_str!("../docs/tutorial.md"), include_str!("../docs/toplevel.md"), include_str!("../docs/stepper.md")]
    {
        let (folder, blocks) = (folder(), page.split("```").skip(1).step_by(2));
        let mut terminal = Terminal::start(folder.path(), &["-j1"]);
        let mut count = 0;
        for (kind, text) in blocks.filter_map(|block| block.split_once('\n')) {
            if let Some(name) = text.lines().next().and_then(|line| line.strip_prefix("% ")) {
                fs::write(folder.path().join(name), text).unwrap();
            }
            let lines: Vec<_> = text.lines().filter(|_| kind == "toplevel").collect();
            for exchange in lines.chunk_by(|_, next| !next.contains("?- ")) {
                let ((prompt, entry), shown) = (exchange[0].split_once("?- ").unwrap(), &exchange[1..]);
                assert_eq!(terminal.rows(), [format!("{prompt}?-")]);
                terminal.press(entry).press("\r");
                let asked = shown.iter().filter_map(|line| line.strip_suffix(" ;"));
                if asked.map(|answer| _ = terminal.expect(answer).press(";")).count() > 0 {
                    terminal.expect(shown[shown.len() - 1]).press("\r");
                }
                assert_eq!(terminal.prompt(), shown.join("\n"), "after {entry}");
                count += 1;
            }
        }
        assert!(count > 0);
    }
}

#[test]
fn a_server_lives_on_through_ctrl_c_and_a_reload() {
    let folder = folder();
    let server = |factor| {
        format!("serve([ask(X, Y)|S]) :- true | Y := {factor} * X, serve(S).\nbusy(N, R) :- true | busy(N, R).")
    };
    fs::write(folder.path().join("server.ghc"), server(2)).unwrap();
    let mut terminal = Terminal::start(folder.path(), &["server.ghc", "loops.ghc", "--engine", "native"]);
    assert_eq!(terminal.enter(":start serve(_S)"), "Goal 1 has started.");
    assert_eq!(terminal.enter(":start busy(7, R)"), "Goal 2 has started.");
    assert_eq!(terminal.enter("$_S = [ask(4, A)|_S], after(A, true)."), "A = 8");
    for goal in ["started(spin(0)).\r", "started(spin($A)).\r"] {
        assert_has(&terminal.press(goal).expect_line("started").press(CTRL_C).prompt(), &["error: interrupted"]);
    }
    assert_has(
        &terminal.enter(":running"),
        &["1  waiting  serve(_S)", "serve(_S) waits for _S", "2  running  busy(7, R)"],
    );

    fs::write(
        folder.path().join("server.ghc"),
        server(3).replace("| busy(N, R)", "| outstream([write(N), nl, sync(R)])"),
    )
    .unwrap();
    terminal.press(":reload\r").expect_line("Goal 2 has finished.").expect("?-");
    assert!(terminal.rows().contains(&"7".into()));
    terminal.press("$_S = [ask(4, B)|_S], after(B, true).\r").expect_line("B = 12");
}

#[test]
fn the_output_of_the_background_goes_above_the_prompt() {
    let folder = folder();
    let mut terminal = Terminal::start(folder.path(), &[]);
    assert!(std::process::Command::new("mkfifo").arg(folder.path().join("news")).status().unwrap().success());
    terminal
        .enter(":start read_file(news, _Text), outstream([format(\"~s\", [_Text]), sync(_D)]), after(_D, throw(oops))");
    terminal.press("X := 6 *").expect("?- X := 6 *");
    fs::write(folder.path().join("news"), "one\ntwo\n").unwrap();
    terminal.expect_line("two").expect_progress("this has ended goal 1").expect("?- X := 6 *");
    assert_eq!(terminal.rows().iter().filter(|row| row.contains("X := 6")).count(), 1);
    terminal.press(" 7.\r").expect_line("X = 42");
}

#[test]
fn a_flood_from_the_background_ends_with_its_goal() {
    let folder = folder();
    fs::write(folder.path().join("flood.ghc"), "flood(Out) :- true | Out = [tab(60), write(x), nl|Rest], flood(Rest).")
        .unwrap();
    let mut terminal = Terminal::start(folder.path(), &["flood.ghc"]);
    let shows = |text: &'static str| move |it: &Terminal| it.parser.screen().contents().contains(text);
    terminal.press(":start flood(_Out), outstream(_Out)\r").until("a prompt", shows("x\n?-"));
    terminal.press(":stop\r").until("the end", shows("Goal 1 is stopped."));
    terminal.press("X := 6 * 7.\r").until("an answer", shows("X = 42"));
}
