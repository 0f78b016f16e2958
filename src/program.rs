//! Loading a program and running its goals.

use std::cell::OnceCell;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use daigo_ghc::{Code, Entry, Outcome, Problem, Statistics};
use daigo_lang::program::Loader;
use daigo_lang::{Diagnostic, Diagnostics};
use daigo_stdlib::Host;

use crate::error::Report;
use crate::{Answer, Error, ErrorKind, Options};

/// A checked and compiled program, with the library. Several threads may run its goals at once.
pub struct Program {
    code: Code,
    pub(crate) warnings: Report,
}

impl Program {
    /// Loads `.ghc` files, and those that they use. The error holds every mistake that was found.
    pub fn load(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Program, Error> {
        Program::compile(|loader| paths.into_iter().for_each(|path| loader.file(path.as_ref())))
    }

    /// Loads source text. Messages call it `name`.
    pub fn from_source(name: &str, text: &str) -> Result<Program, Error> {
        Program::compile(|loader| loader.text(name, text))
    }

    fn compile(add_sources: impl FnOnce(&mut Loader)) -> Result<Program, Error> {
        let mut loader = Loader::new(daigo_stdlib::SOURCES);
        add_sources(&mut loader);
        let (program, mut diagnostics) = loader.finish();
        let code = Code::compile(program, &daigo_stdlib::primitives(), &mut diagnostics);
        Ok(Program { warnings: sift(diagnostics, &code.program.sources)?, code })
    }

    /// Each warning as the command line shows it, without colour.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.warnings.diagnostics.iter().map(|warning| warning.render(&self.warnings.sources, false))
    }

    /// Runs a goal, such as `"fib(20, F)"`, until nothing is left to do.
    pub fn run(&self, goal: &str, options: &Options) -> Result<Answer, Error> {
        self.prepare(goal)?.run(options).0
    }

    pub(crate) fn prepare(&self, goal: &str) -> Result<Prepared<'_>, Error> {
        let (mut sources, mut diagnostics) = (self.code.program.sources.clone(), Diagnostics::default());
        let query = self.code.program.query(goal, &mut sources, &mut diagnostics);
        let entry = query.map(|query| self.code.with_query(query, &mut diagnostics));
        let warnings = sift(diagnostics, &sources)?;
        Ok(Prepared { program: self, entry: entry.expect("a goal without errors has been read"), warnings })
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Program").finish_non_exhaustive()
    }
}

/// The warnings, unless there are errors too.
fn sift(diagnostics: Diagnostics, sources: &daigo_lang::Sources) -> Result<Report, Error> {
    match diagnostics.errors() {
        0 => Ok(Report { diagnostics: diagnostics.into_sorted(), sources: sources.clone() }),
        _ => Err(Error::new(ErrorKind::Source, diagnostics.into_sorted(), sources)),
    }
}

/// A compiled goal. The sources of its warnings include its own text.
pub(crate) struct Prepared<'p> {
    program: &'p Program,
    entry: Entry,
    pub warnings: Report,
}

impl Prepared<'_> {
    pub fn run(self, Options { settings, args }: &Options) -> (Result<Answer, Error>, Statistics) {
        /// How long output may still take once the run has been stopped from outside.
        const GRACE: Duration = Duration::from_millis(100);
        let (host, started) = (Arc::new(Host::new(args.clone(), settings.seed)), Instant::now());
        let (mut outcome, statistics) = daigo_ghc::run(self.entry, settings.clone(), host.clone());
        let (stop, stopped) = (|| Problem::from_outside(&settings.limits, started), OnceCell::new());
        let written = host.finish(|| stop().is_some() && stopped.get_or_init(Instant::now).elapsed() > GRACE);
        if !matches!(outcome, Outcome::Problem(_)) && stopped.get().is_some() {
            outcome = stop().map_or(outcome, Outcome::Problem);
        }
        let error = |kind, diagnostics| Err(Error::new(kind, diagnostics, &self.warnings.sources));
        let unwritten = written.err().map(Diagnostic::error);
        let result = match outcome {
            Outcome::Problem(problem) => {
                let mut error = Error::of_problem(problem, &self.warnings.sources);
                error.report.diagnostics.extend(unwritten);
                Err(error)
            }
            _ if let Some(unwritten) = unwritten => error(ErrorKind::Runtime, vec![unwritten]),
            Outcome::Exit(status) => error(ErrorKind::Halted(status), Vec::new()),
            Outcome::Answer(names, values) => {
                Ok(Answer::new(names, values, self.program.code.program.operators.clone()))
            }
        };
        (result, statistics)
    }
}
