//! `daigo run`

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use daigo_ghc::Problem;
use daigo_host::limits::Limits;
use daigo_lang::Diagnostic;
use daigo_lang::program::Selector;
use daigo_lang::source::{FileKind, Passage};

use super::arguments::Run;
use super::report::Reporter;
use super::signals::stop_on_signals;
use super::statistics::show_statistics;
use super::terminal::{print, show};
use super::trace::trace;
use crate::error::{Report, unusable};
use crate::{Answer, Error, ErrorKind, Options};

pub fn run(arguments: &Run) -> Result<(), Error> {
    let is_selector = |file: &&PathBuf| !file.exists() && Selector::list(&file.to_string_lossy()).is_ok();
    if let Some(file) = arguments.files.iter().find(is_selector).filter(|_| arguments.watching.selectors().is_some()) {
        let error = Diagnostic::error(format!("there is no file {}", file.display()));
        return Err(unusable(error.help(format!("to trace it, write --trace={}", file.display()))));
    }
    run_from(arguments, arguments.options(), show).map_err(|error| suggest_dashes(error, &arguments.files))
}

/// If nothing ran, a word after the first file that does not look like a source was most likely meant for the program.
fn suggest_dashes(mut error: Error, files: &[PathBuf]) -> Error {
    let is_source = |file: &Path| match FileKind::of(file) {
        Some(FileKind::Ghc) => file.extension().is_some(),
        Some(_) => file.exists() || file == "-",
        None => false,
    };
    let word = files.iter().skip(1).find(|file| !is_source(file)).filter(|_| error.kind() == ErrorKind::Source);
    if let Some((word, last)) = word.zip(error.report.diagnostics.last_mut()) {
        last.notes.push(format!("if {} is an argument for the program, put `--` before it", word.display()));
    }
    error
}

/// `warn` is given the warnings of the program and of the goal.
pub fn run_from(arguments: &Run, mut options: Options, warn: fn(&Report)) -> Result<(), Error> {
    let began = Instant::now();
    stop_on_signals(options.settings.limits.interrupt.clone());
    let program = super::compile(&arguments.files, &options)?;
    warn(&program.warnings);
    warn(&program.ignored_directives());
    options.settings.trace = arguments.watching.selectors().map(|selectors| trace(program, &selectors)).transpose()?;
    let goal = program.prepare(Passage::goal(&arguments.goal), program.sources().clone())?;
    warn(&goal.warnings);
    let reporter = arguments.reporting.report.as_deref().map(Reporter::open).transpose()?;
    let started = Instant::now();
    let (result, statistics) = goal.run(&options, None);
    let table = statistics.times(started - began, started.elapsed());
    let count = u64::from(result.is_ok());
    let mut result = result.and_then(|answer| {
        reporter.iter().for_each(|reporter| reporter.add(&answer));
        print_answer(&answer, &options.settings.limits, started)
    });
    if let Some(reporter) = reporter {
        result = reporter.finish(&arguments.goal, &arguments.files, count, &table, result);
    }
    if arguments.engine.stats {
        show_statistics(&table);
    }
    result
}

pub fn print_answer(answer: &Answer, limits: &Limits, started: Instant) -> Result<(), Error> {
    /// The text of a shared term can be endless in effect, so the limits hold here too.
    struct Limited<'l>(&'l mut dyn Write, &'l dyn Fn() -> bool);
    impl Write for Limited<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if self.1() { Err(io::ErrorKind::TimedOut.into()) } else { self.0.write(bytes) }
        }

        fn flush(&mut self) -> io::Result<()> {
            self.0.flush()
        }
    }
    if answer.is_blank() {
        return Ok(());
    }
    let is_stopped = || limits.is_reached(started);
    let printed = print(|out| {
        let mut out = BufWriter::new(Limited(out, &is_stopped));
        writeln!(out, "{answer}").and_then(|()| out.flush())
    });
    printed.map_err(|error| Problem::from_outside(limits, started).map_or(error, Error::stopped))
}
