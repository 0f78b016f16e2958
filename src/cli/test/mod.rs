//! `daigo test`

mod capture;
mod suite;

use std::time::{Duration, Instant};

use capture::Capture;
use daigo_lang::Diagnostic;
use daigo_lang::program::Test;
use daigo_lang::source::cannot;

use super::arguments;
use super::signals::stop_on_signals;
use super::statistics::show_statistics;
use super::terminal::{complain, print, show};
use super::trace::trace;
use crate::error::{trouble, unusable};
use crate::{Error, ErrorKind, Options, Program};

/// Unless `--seeds` is given, a test gets this many, but no further one once it has taken [`TIME_FOR_SEEDS`].
const SEEDS: u64 = 100;
const TIME_FOR_SEEDS: Duration = Duration::from_secs(1);
/// The limit of one run, unless `--timeout` is given.
const TIMEOUT: Duration = Duration::from_secs(10);

pub fn test(arguments: &arguments::Test) -> Result<(), Error> {
    let mut options = arguments.options();
    options.settings.limits.time.get_or_insert(TIMEOUT);
    stop_on_signals(options.settings.limits.interrupt.clone());
    let mut tests = suite::load(&arguments.files, &options)?;
    let count = tests.len();
    tests.retain(|(_, test)| arguments.selects(&test.name));
    if tests.is_empty() {
        return Err(unusable(match count {
            0 => {
                Diagnostic::error("there are no tests").help("a test is a clause such as test(adds) :- plus(1, 2, 3).")
            }
            _ => Diagnostic::error("no test has such a name"),
        }));
    }
    capture::close_input().map_err(|cause| trouble(cannot("close", "standard input", &cause)))?;
    let mut failed = 0;
    for (program, test) in &tests {
        options.settings.trace = arguments.watching.selectors().map(|it| trace(program, &it)).transpose()?;
        let failure = first_failure(program, test, arguments, &options)?;
        let place = program.sources().place(test.span());
        let (verdict, schedule) = failure.as_ref().map_or(("pass", String::new()), |it| ("FAIL", it.schedule()));
        print(|out| writeln!(out, "{verdict}  {}:{}  {}{schedule}", place.file, place.line, one_line(&test.name)))?;
        if let Some(failure) = failure {
            failure.explain(test);
            failed += 1;
        }
    }
    print(|out| writeln!(out, "{} passed, {failed} failed", tests.len() - failed))?;
    if failed == 0 { Ok(()) } else { Err(Error::silent(ErrorKind::Failure)) }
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

    fn explain(self, test: &Test<'_>) {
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
        complain(&format!("  to repeat it: {}\n\n", repeating_command(&test.name, seed)));
    }
}

/// This very command, but for one test and one schedule.
fn repeating_command(name: &str, seed: Option<u64>) -> String {
    const REPLACED: [&str; 4] = ["--filter", "--only", "--seed", "--seeds"];
    let mut given = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    let mut words = Vec::from_iter(given.by_ref().take(2));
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
