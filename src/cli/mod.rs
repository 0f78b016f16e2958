//! The commands. Only this module prints messages, reads options or decides an exit status.

mod arguments;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use arguments::{Arguments, Command, Run};
use clap::Parser;
use daigo_ghc::{Problem, Statistics};
use daigo_lang::source::describe;
use daigo_lang::{Diagnostic, Sources};
use daigo_term::limits::{Interrupt, Limits, size_text};

use crate::error::Report;
use crate::{Answer, Error, ErrorKind, Program};

const INTERRUPTED: u8 = 130;

/// The `daigo` command.
pub fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Run(arguments) => run(&arguments),
        Command::Check { files } => load(&files).map(std::mem::forget),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    show(&error.report);
    ExitCode::from(match error.kind() {
        ErrorKind::Failure => 1,
        ErrorKind::Source => 2,
        ErrorKind::Deadlock => 3,
        ErrorKind::Runtime => 4,
        ErrorKind::Interrupted => INTERRUPTED,
        ErrorKind::Halted(status) => status,
    })
}

fn load(files: &[std::path::PathBuf]) -> Result<Program, Error> {
    Program::load(files).inspect(|program| show(&program.warnings))
}

fn run(arguments: &Run) -> Result<(), Error> {
    let (options, began) = (arguments.options(), Instant::now());
    catch_ctrl_c(options.settings.limits.interrupt.clone());
    // Freeing a large program would only delay the exit.
    let program = Box::leak(Box::new(load(&arguments.files)?));
    let goal = program.prepare(&arguments.goal)?;
    show(&goal.warnings);
    let started = Instant::now();
    let (result, statistics) = goal.run(&options);
    let running = started.elapsed();
    let result = result.and_then(|answer| print(&answer, &options.settings.limits, started));
    if arguments.stats {
        complain(&statistics_text(&statistics, started - began, running));
    }
    result
}

/// A run stops by itself within moments. Anything else, such as loading or a blocked write, is cut short.
fn catch_ctrl_c(interrupt: Interrupt) {
    const PATIENCE: Duration = Duration::from_millis(500);
    // Without a handler, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || {
        interrupt.raise();
        std::thread::sleep(PATIENCE);
        std::process::exit(INTERRUPTED.into());
    });
}

fn print(answer: &Answer, limits: &Limits, started: Instant) -> Result<(), Error> {
    /// The text of a shared term can be endless in effect, so the limits hold here too.
    struct Limited<'l>(io::StdoutLock<'static>, &'l dyn Fn() -> bool);
    impl Write for Limited<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if self.1() { Err(io::ErrorKind::TimedOut.into()) } else { self.0.write(bytes) }
        }

        fn flush(&mut self) -> io::Result<()> {
            self.0.flush()
        }
    }
    if answer.bindings().next().is_none() {
        return Ok(());
    }
    let stop = || Problem::from_outside(limits, started);
    let is_stopped = || stop().is_some();
    let mut out = BufWriter::new(Limited(io::stdout().lock(), &is_stopped));
    match writeln!(out, "{answer}").and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(stop().map_or_else(
            || {
                Error::new(
                    ErrorKind::Runtime,
                    vec![Diagnostic::error(format!("cannot write standard output: {}", describe(&cause)))],
                    &Sources::default(),
                )
            },
            |problem| Error::of_problem(problem, &Sources::default()),
        )),
        _ => Ok(()),
    }
}

fn show(report: &Report) {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    complain(&report.render(io::stderr().is_terminal() && !is_set("NO_COLOR")));
}

/// If standard error is closed there is nobody to tell.
fn complain(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

fn statistics_text(statistics: &Statistics, loading: Duration, running: Duration) -> String {
    let Statistics { reductions, suspensions, steals, messages, collections, major_collections, collecting, peak_live } =
        *statistics;
    let seconds = |time: Duration| format!("{:.3} s", time.as_secs_f64());
    let rows = [
        ("reductions", reductions.to_string()),
        ("suspensions", suspensions.to_string()),
        ("steals", steals.to_string()),
        ("messages", messages.to_string()),
        ("collections", collections.to_string()),
        ("major collections", major_collections.to_string()),
        ("peak live data", size_text(peak_live)),
        ("loading", seconds(loading)),
        ("running", seconds(running)),
        ("collecting", seconds(collecting)),
    ];
    rows.iter().map(|(name, value)| format!("{name:<18}{value:>14}\n")).collect()
}
