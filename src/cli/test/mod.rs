//! `daigo test`

mod capture;
mod suite;

use std::time::{Duration, Instant};

use capture::Capture;
use daigo_lang::Diagnostic;
use daigo_lang::program::Test;
use daigo_lang::source::cannot;
use suite::Case;

use super::arguments;
use super::signals::stop_on_signals;
use super::statistics::show_statistics;
use super::terminal::{complain, print, show};
use super::toplevel::{Subject, toplevel};
use super::trace::trace;
use crate::error::{trouble, unusable};
use crate::{Error, ErrorKind, Options, Program};

/// Unless `--seeds` is given, a test gets this many, but no further one once it has taken [`TIME_FOR_SEEDS`].
const SEEDS: u64 = 100;
const TIME_FOR_SEEDS: Duration = Duration::from_secs(1);
/// The limit of one run, unless `--timeout` is given.
const TIMEOUT: Duration = Duration::from_secs(10);

pub fn test(arguments: arguments::Test) -> Result<(), Error> {
    let mut options = arguments.options();
    options.settings.limits.time.get_or_insert(TIMEOUT);
    // The top-level deals with signals and warnings itself.
    if !arguments.step {
        stop_on_signals(options.settings.limits.interrupt.clone());
    }
    let mut tests = suite::load(&arguments.files, &options, if arguments.step { |_| {} } else { show })?;
    let count = tests.len();
    tests.retain(|case| arguments.selects(&case.test.name, &case.place()));
    if tests.is_empty() {
        return Err(unusable(match count {
            0 => {
                Diagnostic::error("there are no tests").help("a test is a clause such as test(adds) :- plus(1, 2, 3).")
            }
            _ => Diagnostic::error("no test has such a name"),
        }));
    }
    if arguments.step {
        return step(arguments, &tests);
    }
    capture::close_input().map_err(|cause| trouble(cannot("close", "standard input", &cause)))?;
    let mut failed = 0;
    for case @ Case { program, test, .. } in &tests {
        options.settings.trace = arguments.watching.selectors().map(|it| trace(program, &it)).transpose()?;
        let failure = first_failure(program, test, &arguments, &options)?;
        let (verdict, schedule) = failure.as_ref().map_or(("pass", String::new()), |it| ("FAIL", it.schedule()));
        print(|out| writeln!(out, "{verdict}  {}  {}{schedule}", case.place(), one_line(&test.name)))?;
        if let Some(failure) = failure {
            let has_namesake = tests.iter().filter(|other| other.test.name == test.name).count() > 1;
            failure.explain(test, &if has_namesake { case.place() } else { test.name.clone() });
            failed += 1;
        }
    }
    print(|out| writeln!(out, "{} passed, {failed} failed", tests.len() - failed))?;
    if failed == 0 { Ok(()) } else { Err(Error::silent(ErrorKind::Failure)) }
}

fn step(arguments: arguments::Test, selected: &[Case]) -> Result<(), Error> {
    let [Case { test, program, files }] = selected else {
        let error = Diagnostic::error(format!("--step takes one test, and {} are selected", selected.len()));
        return Err(unusable(error.help("choose one with --only NAME, or with --only FILE:LINE")));
    };
    let test = Subject::Test { file: program.sources().name(test.span().file).into(), name: test.name.clone() };
    toplevel(&arguments.into_toplevel(files.to_vec(), test))
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Runs a test under each seed, and then as `daigo run` would. The seeds come first, as only their failures repeat.
fn first_failure(
    program: &Program,
    test: &Test<'_>,
    arguments: &arguments::Test,
    options: &Options,
) -> Result<Option<Failure>, Error> {
    let (chosen, started) = (options.settings.seed, Instant::now());
    let count = if chosen.is_some() { 0 } else { arguments.seeds.unwrap_or(SEEDS) };
    let seeds = (1..=count).take_while(|_| arguments.seeds.is_some() || started.elapsed() < TIME_FOR_SEEDS);
    let mut options = options.clone();
    let is_captured = !arguments.no_capture && options.settings.trace.is_none();
    for seed in seeds.map(Some).chain([chosen]) {
        options.settings.seed = seed;
        let capture = is_captured.then(Capture::start).transpose();
        let capture = capture.map_err(|cause| trouble(cannot("capture", "the output", &cause)))?;
        let (result, statistics) = program.prepare_query(test.query()).run(&options, None);
        let output = capture.map(Capture::finish).unwrap_or_default();
        if arguments.engine.stats && seed == chosen {
            show_statistics(&statistics);
        }
        match result {
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
            Err(error) => return Ok(Some(Failure { seed, error, output })),
        }
    }
    Ok(None)
}

struct Failure {
    seed: Option<u64>,
    error: Error,
    /// The end of what the test has printed.
    output: String,
}

impl Failure {
    fn schedule(&self) -> String {
        self.seed.map_or(" (without a seed)".into(), |seed| format!(" (seed {seed})"))
    }

    /// `only` selects just this test.
    fn explain(self, test: &Test<'_>, only: &str) {
        let Failure { seed, mut error, output } = self;
        if let ErrorKind::Halted(status) = error.kind() {
            let halted =
                Diagnostic::error(format!("the test halted with status {status}, so some goals may not have run"));
            error.report.diagnostics.push(halted);
        }
        error.report.diagnostics.iter_mut().take(1).for_each(|first| test.blame(first));
        show(&error.report);
        if !output.is_empty() {
            complain("  it printed:\n");
            output.lines().for_each(|line| complain(&format!("    {line}\n")));
        }
        let command = |extra| repeating_command(only, seed, extra);
        complain(&format!("  to repeat it: {}\n", command(None)));
        // Only a seed gives the stepper the same schedule.
        if seed.is_some() {
            complain(&format!("  to step through it: {}\n", command(Some("--step"))));
        }
        complain("\n");
    }
}

/// This very command, but for one test and one schedule.
fn repeating_command(name: &str, seed: Option<u64>, extra: Option<&str>) -> String {
    const REPLACED: [&str; 4] = ["--filter", "--only", "--seed", "--seeds"];
    let mut given = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    let mut words = Vec::from_iter(given.by_ref().take(2));
    words.extend(extra.map(String::from));
    words.push(format!("--only={name}"));
    words.push(seed.map_or("--seeds=0".into(), |seed| format!("--seed={seed}")));
    while let Some(word) = given.next() {
        match word.split_once('=') {
            Some((option, _)) if REPLACED.contains(&option) => {}
            None if REPLACED.contains(&word.as_str()) => _ = given.next(),
            _ => words.push(word),
        }
    }
    // Only an option's value needs quotes, though `shlex` would put them round any word with `=`.
    let quoted = |text: &str| shlex::try_quote(text).map_or_else(|_| one_line(text), Into::into);
    let word = |word: &String| match word.split_once('=').filter(|_| word.starts_with("--")) {
        Some((option, value)) => format!("{option}={}", quoted(value)),
        None => quoted(word),
    };
    Vec::from_iter(words.iter().map(word)).join(" ")
}
