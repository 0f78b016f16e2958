//! Runs the transcripts in `tests/cases`, and the commands in the manual, against the real binary.
//!
//! A transcript is read top to bottom, in one scratch folder:
//!
//! ```text
//! ## text          a comment
//! --- NAME         the lines up to the next marker become the file NAME
//! $ COMMAND        run by bash; the lines below it are its exact standard output
//! [exit N]         its exit status (0 if left out)
//! [stderr] TEXT    its standard error contains TEXT
//! [seconds N]      a guard against hangs, never a measurement
//! ```
//!
//! `$BENCH`, `$EXAMPLES`, `$STDLIB` and `$META` are those folders of the project. Each transcript that runs GHC code does
//! so on both engines. With the feature `mpi`, `tests/ranks` runs too, where `$LAUNCH` stands for `mpirun`.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use libtest_mimic::{Arguments, Failed, Trial};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

const ENGINES: [&str; 2] = ["bytecode", "native"];
/// The transcripts to which the engine makes no difference.
const RUN_ONCE: &str =
    "datalog iso keys loading machines pie prolog ranks sequent shipping sql stepper testing warnings";

/// Tests run with every assertion on, beside each other, on any machine.
const PATIENCE: u32 = 3;

enum Action {
    Write(String),
    Run(String),
}

struct Step {
    line: usize,
    action: Action,
    text: String,
    status: i32,
    stderr: Vec<String>,
    seconds: u64,
}

fn steps(transcript: &str) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for (text, line) in transcript.lines().zip(1..).filter(|(text, _)| !text.starts_with("## ")) {
        let file = text.strip_prefix("--- ").map(|name| Action::Write(name.into()));
        if let Some(action) = file.or(text.strip_prefix("$ ").map(|command| Action::Run(command.into()))) {
            steps.push(Step { line, action, text: String::new(), status: 0, stderr: Vec::new(), seconds: 20 });
            continue;
        }
        let Some(step) = steps.last_mut() else { continue };
        let setting = |name| text.strip_prefix(name)?.strip_suffix(']');
        match (setting("[exit "), setting("[seconds "), text.strip_prefix("[stderr] ")) {
            (Some(status), ..) => step.status = status.parse().unwrap(),
            (_, Some(seconds), _) => step.seconds = seconds.parse().unwrap(),
            (.., Some(stderr)) => step.stderr.push(stderr.into()),
            _ => step.text += &format!("{text}\n"),
        }
    }
    steps
}

/// A page's code blocks as a transcript. A program's first line is a comment with its file's name, and a command's
/// output is shown as on a terminal, with both streams. Blocks marked `toplevel` are left to `terminal.rs`, and
/// those marked `sh` show no output.
fn transcript_of(page: &str) -> String {
    let (mut is_fenced, mut in_block) = (false, false);
    let mut line_of = |line: &str| match line {
        _ if line.starts_with("```") => {
            is_fenced = !is_fenced;
            in_block = is_fenced && !["```toplevel", "```sh"].contains(&line);
            "## ".into()
        }
        _ if !in_block => "## ".into(),
        _ if let Some(name) = line
            .strip_prefix("% ")
            .filter(|name| [".ghc", ".kl1", ".pl", ".dl"].iter().any(|end| name.ends_with(end))) =>
        {
            format!("--- {name}\n{line}")
        }
        _ if let Some(command) = line.strip_prefix("$ ") => format!("$ ({command}) 2>&1 || true"),
        _ => line.into(),
    };
    page.lines().map(|line| line_of(line) + "\n").collect()
}

fn run(step: &Step, command: &str, folder: &Path, engine: &str) -> Result<(), String> {
    let (out, err) = (folder.join(".stdout"), folder.join(".stderr"));
    let binaries = Path::new(env!("CARGO_BIN_EXE_daigo")).parent().unwrap();
    // Tests that run in the background inherit an ignored Ctrl-C, which daigo would respect.
    let mut child = Command::new("env")
        .args(["--default-signal=INT", "bash", "-o", "pipefail", "-c", command])
        .current_dir(folder)
        .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap_or_default()))
        .envs([
            ("BENCH", format!("{ROOT}/benches")),
            ("EXAMPLES", format!("{ROOT}/examples")),
            ("STDLIB", format!("{ROOT}/stdlib/src")),
            ("META", format!("{ROOT}/runtime/meta/src")),
            ("LAUNCH", format!("{ROOT}/tests/ranks/launch")),
            ("LC_ALL", "C".into()),
            ("DAIGO_ENGINE", engine.into()),
        ])
        .stdin(Stdio::null())
        .stdout(File::create(&out).unwrap())
        .stderr(File::create(&err).unwrap())
        .process_group(0)
        .spawn()
        .unwrap();
    let deadline = Instant::now() + Duration::from_secs(step.seconds) * PATIENCE;
    let status = loop {
        if let Some(status) = child.try_wait().unwrap() {
            break status;
        }
        if Instant::now() > deadline {
            Command::new("bash").args(["-c", &format!("kill -KILL -- -{}", child.id())]).status().unwrap();
            child.wait().unwrap();
            return Err("it did not end".into());
        }
        std::thread::sleep(Duration::from_millis(2));
    };
    let [out, err] = [out, err].map(|path| String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned());
    let complaint = match step.stderr.iter().find(|text| !err.contains(*text)) {
        _ if err.contains("panicked at") => "it panicked".into(),
        _ if status.code() != Some(step.status) => format!("{status}, not {}", step.status),
        _ if out.trim_end_matches('\n') != step.text.trim_end_matches('\n') => {
            format!("it should print:\n{}", step.text)
        }
        Some(missing) => format!("its standard error lacks {missing:?}"),
        None => return Ok(()),
    };
    Err(format!("{complaint}\nstandard output:\n{out:.2000}\nstandard error:\n{err:.2000}"))
}

fn check(transcript: &str, engine: &str) -> Result<(), Failed> {
    let (folder, steps) = (tempfile::tempdir()?, steps(transcript));
    assert!(steps.iter().any(|step| matches!(step.action, Action::Run(_))), "a transcript must run something");
    let mut faults = String::new();
    for step in steps {
        match &step.action {
            Action::Write(name) => {
                let path = folder.path().join(name);
                fs::create_dir_all(path.parent().unwrap())?;
                fs::write(path, format!("{}\n", step.text.trim_end_matches('\n')))?;
            }
            Action::Run(command) => {
                faults.extend(
                    run(&step, command, folder.path(), engine)
                        .err()
                        .map(|fault| format!("\nline {}: $ {command}\n{fault}", step.line)),
                );
            }
        }
    }
    if faults.is_empty() { Ok(()) } else { Err(faults.into()) }
}

fn main() {
    let pages =
        "../README tutorial servers debugging stepper kl1 modes knowledge prolog constraints datalog sql tables store machines"
            .split(' ');
    let pages = pages
        .map(|page| format!("{page}.md"))
        .map(|page| (page.clone(), transcript_of(&fs::read_to_string(format!("{ROOT}/docs/{page}")).unwrap())));
    let cases = fs::read_dir(format!("{ROOT}/tests/cases")).unwrap().map(|entry| entry.unwrap().path());
    let cases = cases.chain(cfg!(feature = "mpi").then(|| format!("{ROOT}/tests/ranks/ranks.case").into()));
    let cases = cases.map(|path| (path.file_name().unwrap().display().to_string(), fs::read_to_string(path).unwrap()));
    let trials = cases.chain(pages).flat_map(|(name, transcript): (String, String)| {
        let engines = if RUN_ONCE.split(' ').any(|it| name.starts_with(&format!("{it}."))) { 1 } else { ENGINES.len() };
        ENGINES.into_iter().take(engines).map(move |engine| {
            let transcript = transcript.clone();
            Trial::test(format!("{name} {engine}"), move || check(&transcript, engine))
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
