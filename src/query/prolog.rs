//! The modes `kabu-wake` and `pie`: a knowledge base as a Prolog program, and its directives.

use std::collections::HashSet;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use daigo_ghc::Problem;
use daigo_lang::{Diagnostic, Operators, Severity};
use daigo_prolog::{Console, Ending, Engine, Receiver, Statistics, Stepwise};
use daigo_rbu::Knowledge;
use daigo_rbu::clause::Texts;
use daigo_rbu::load::{Directive, Moment, Question};
use daigo_rbu::term::Symbol;
use daigo_stdlib::Output;
use daigo_term::threads::lock;

use super::console::{Silence, Terminal};
use crate::error::{Report, trouble, unusable};
use crate::{Error, ErrorKind, Mode, Options};

/// Blocks until the next answer is wanted.
pub type Demand = Arc<dyn Fn() + Send + Sync>;

/// It keeps what its goals do, for the goals after them.
pub struct Prolog {
    program: Arc<daigo_prolog::Program>,
    terminal: Arc<Terminal>,
    /// The file, line and column of each directive that has run.
    directives: Mutex<HashSet<(String, usize, usize)>>,
}

impl Prolog {
    pub fn new(knowledge: &Knowledge, options: &Options) -> Prolog {
        Prolog::with_console(knowledge, options, |terminal| terminal)
    }

    /// One that reads and writes nothing.
    pub fn silent(knowledge: &Knowledge, options: &Options) -> Prolog {
        Prolog::with_console(knowledge, options, |_| Arc::new(Silence))
    }

    fn with_console(
        knowledge: &Knowledge,
        options: &Options,
        console: fn(Arc<Terminal>) -> Arc<dyn Console>,
    ) -> Prolog {
        let (output, limits) = (options.output.clone(), Mutex::new((options.settings.limits.clone(), Instant::now())));
        let terminal =
            Arc::new(Terminal { output: output.unwrap_or_else(Output::standard), has_written: false.into(), limits });
        let (console, args) = (console(terminal.clone()), options.args.clone());
        let program = daigo_prolog::Program::new(knowledge.clone(), console, args, options.retrieval_threads);
        Prolog { program: Arc::new(program), terminal, directives: Mutex::default() }
    }

    /// The same, with the clauses of a knowledge base that has grown.
    pub fn extended(&self, knowledge: &Knowledge, options: &Options) -> Prolog {
        let program = Arc::new(self.program.extended(knowledge.clone(), options.retrieval_threads));
        Prolog { program, terminal: self.terminal.clone(), directives: Mutex::new(lock(&self.directives).clone()) }
    }

    pub fn operators(&self) -> Arc<Operators> {
        self.program.operators()
    }

    pub fn has_made(&self, functor: Symbol) -> bool {
        self.program.has_made(functor)
    }

    /// Runs the directives that have not run yet. Before a goal, one that goes wrong is only a warning. In a `script`, the
    /// first such decides how the whole ends.
    pub fn initialise(&self, knowledge: &Knowledge, run: &Run<'_>, is_script: bool) -> Result<(), Error> {
        if let Some(ranks) = &run.options.ranks {
            return if ranks.hosts.rank() == 0 { self.initialise_for_all(knowledge, run) } else { Ok(()) };
        }
        let mut directives = Vec::from_iter(&knowledge.script.directives);
        directives.sort_by_key(|directive| directive.moment);
        let mut first_trouble = None;
        for Directive { goal, span, moment } in
            directives.into_iter().filter(|it| is_script || it.moment != Moment::Main)
        {
            let (place, has_succeeded) = (run.texts.sources.place(*span), Arc::new(AtomicBool::new(false)));
            if !lock(&self.directives).insert((place.file.into(), place.line, place.column)) {
                continue;
            }
            let success = has_succeeded.clone();
            let receiver = Arc::new(move |_: &dyn Fn() -> _| {
                success.store(true, Relaxed);
                false
            });
            let failure = || vec![Diagnostic::error("a directive failed").at(*span, "this has no solution")];
            let mut error = match self
                .solve(goal, run, Engine::KabuWake { is_unordered: false, is_counting: false }, receiver, None)
                .0
            {
                Ok(()) if has_succeeded.load(Relaxed) => continue,
                Ok(()) => Error::new(ErrorKind::Failure, failure(), &run.texts.sources),
                Err(error) if error.kind() == ErrorKind::Runtime && !self.terminal.is_stopped() => error,
                Err(error) => return Err(error),
            };
            if *moment == Moment::Main {
                return Err(error);
            }
            error.report.diagnostics.iter_mut().filter(|_| !is_script).for_each(|it| it.severity = Severity::Warning);
            let _ = self.terminal.flush();
            (run.options.warn)(&error.report);
            first_trouble.get_or_insert(error.kind());
        }
        let told = first_trouble.filter(|_| is_script).map(|kind| Error::new(kind, Vec::new(), &run.texts.sources));
        told.map_or(Ok(()), Err)
    }

    /// All that directives can change lies on rank 0, unless it is code.
    fn initialise_for_all(&self, knowledge: &Knowledge, run: &Run<'_>) -> Result<(), Error> {
        self.initialise(knowledge, &Run { options: &Options { ranks: None, ..run.options.clone() }, ..*run }, false)?;
        if self.program.is_altered() { Err(unusable(daigo_prolog::kabu_wake::altered())) } else { Ok(()) }
    }

    pub fn answer(
        &self,
        question: &Arc<Question>,
        run: &Run<'_>,
        receiver: Receiver,
        demand: Option<Demand>,
    ) -> (Result<(), Error>, Statistics) {
        let &Options { mode, parameters, is_unordered, is_counting, .. } = run.options;
        let engine = match mode {
            Mode::Pie => Engine::Pie(parameters.pie),
            _ => Engine::KabuWake { is_unordered, is_counting },
        };
        // A caller that does not share the buffer must not get ahead of it.
        let terminal = self.terminal.clone();
        let receiver = match run.options.output {
            Some(_) => receiver,
            None => Arc::new(move |values: &dyn Fn() -> _| terminal.flush().is_ok() && receiver(values)),
        };
        self.solve(question, run, engine, receiver, demand)
    }

    /// Leaves the steps of the search to `driver`.
    pub fn stepwise<R>(
        &self,
        question: &Arc<Question>,
        run: &Run<'_>,
        engine: Engine,
        receiver: Receiver,
        driver: impl FnOnce(&Stepwise) -> R,
    ) -> Result<R, Error> {
        let search = run.query(question, engine, receiver, None).stepwise(&self.program);
        let result = driver(&search);
        match search.ending() {
            Ending::Halted(_) => Ok(result),
            ending => run.result(ending).map(|()| result),
        }
    }

    fn solve(
        &self,
        question: &Arc<Question>,
        run: &Run<'_>,
        engine: Engine,
        receiver: Receiver,
        await_demand: Option<Demand>,
    ) -> (Result<(), Error>, Statistics) {
        *lock(&self.terminal.limits) = (run.options.settings.limits.clone(), run.started);
        let (ending, statistics) = run.query(question, engine, receiver, await_demand).solve(&self.program);
        let flushed = if run.options.output.is_none() { self.terminal.flush() } else { Ok(()) };
        (flushed.map_err(trouble).and_then(|()| run.result(ending)), statistics)
    }
}

/// What a goal and the directives before it have in common.
pub struct Run<'r> {
    pub texts: &'r Arc<Texts>,
    pub options: &'r Options,
    pub started: Instant,
}

impl Run<'_> {
    fn query(
        &self,
        question: &Arc<Question>,
        engine: Engine,
        receiver: Receiver,
        await_demand: Option<Demand>,
    ) -> daigo_prolog::Query {
        let settings = &self.options.settings;
        daigo_prolog::Query {
            question: question.clone(),
            texts: self.texts.clone(),
            engine,
            workers: settings.workers.clamp(1, daigo_ghc::MAX_WORKERS),
            ranks: self.options.ranks.clone(),
            limits: settings.limits.clone(),
            started: self.started,
            is_stressed: settings.stress != daigo_ghc::Stress::Off,
            receiver,
            await_demand,
        }
    }

    fn result(&self, ending: Ending) -> Result<(), Error> {
        let (limits, sources) = (&self.options.settings.limits, &self.texts.sources);
        let error = |kind, diagnostics| Err(Error::new(kind, diagnostics, sources));
        match ending {
            Ending::Done => Ok(()),
            Ending::Halted(status) => error(ErrorKind::Halted(status), Vec::new()),
            Ending::Error(diagnostic) => error(ErrorKind::Runtime, vec![diagnostic]),
            Ending::Refused(diagnostic) => error(ErrorKind::Source, vec![diagnostic]),
            Ending::Stopped(place) => {
                let mut problem = Problem::from_outside(limits, self.started).unwrap_or_else(Problem::interrupted);
                problem.diagnostic = Diagnostic { message: problem.diagnostic.message, ..place };
                Err(Error::of_problem(problem, sources))
            }
        }
    }
}

/// For a caller that has no way of its own to show a warning.
pub fn warn_plainly(report: &Report) {
    let _ = std::io::stderr().write_all(report.render(false).as_bytes());
}
