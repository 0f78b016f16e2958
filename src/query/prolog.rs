//! The modes `kabu-wake` and `pie`: a knowledge base as a Prolog program.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use daigo_ghc::Problem;
use daigo_host::threads::lock;
use daigo_kb::Knowledge;
use daigo_kb::clause::Texts;
use daigo_kb::load::Question;
use daigo_kb::term::Symbol;
use daigo_lang::{Diagnostic, Operators};
use daigo_prolog::{Console, Ending, Engine, Receiver, Silence, Statistics, Stepwise};

use super::console::Terminal;
use super::directives::Finished;
use crate::error::trouble;
use crate::{Error, ErrorKind, Mode, Options};

/// Blocks until the next answer is wanted.
pub type Demand = Arc<dyn Fn() + Send + Sync>;

/// It keeps what its goals do, for the goals after them.
pub struct Prolog {
    /// It is replaced once directives have run on its earlier stages.
    pub(super) program: Mutex<Arc<daigo_prolog::Program>>,
    pub(super) terminal: Arc<Terminal>,
    pub(super) finished: Mutex<Finished>,
}

impl Prolog {
    pub fn new(knowledge: &Knowledge, options: &Options) -> Prolog {
        Prolog::with_console(knowledge, options, |terminal| terminal)
    }

    /// One that reads and writes nothing.
    pub fn silent(knowledge: &Knowledge, options: &Options) -> Prolog {
        let refusal = "a simulated machine cannot write files";
        Prolog::with_console(knowledge, options, |_| {
            Arc::new(Silence { host: options.host.clone(), refusal, has_read: Arc::default() })
        })
    }

    fn with_console(
        knowledge: &Knowledge,
        options: &Options,
        console: impl FnOnce(Arc<Terminal>) -> Arc<dyn Console>,
    ) -> Prolog {
        let (output, limits) =
            (options.standard_output(), Mutex::new((options.settings.limits.clone(), Instant::now())));
        let terminal = Arc::new(Terminal { host: options.host.clone(), output, has_written: false.into(), limits });
        let (console, args) = (console(terminal.clone()), options.args.clone());
        let program = daigo_prolog::Program::new(
            knowledge.clone(),
            console,
            args,
            options.retrieval_threads,
            options.is_stressed(),
        );
        Prolog { program: Arc::new(program).into(), terminal, finished: Mutex::default() }
    }

    /// The same, with the clauses of a knowledge base that has grown.
    pub fn extended(&self, knowledge: &Knowledge, options: &Options) -> Prolog {
        let program = Arc::new(self.program().extended(knowledge.clone(), options.retrieval_threads)).into();
        Prolog { program, terminal: self.terminal.clone(), finished: lock(&self.finished).clone().into() }
    }

    pub(super) fn program(&self) -> Arc<daigo_prolog::Program> {
        lock(&self.program).clone()
    }

    pub fn operators(&self) -> Arc<Operators> {
        self.program().operators()
    }

    pub fn has_made(&self, functor: Symbol) -> bool {
        self.program().has_made(functor)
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
        self.solve(&self.program(), question, run, engine, receiver, demand)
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
        let search = run.query(question, engine, receiver, None).stepwise(&self.program());
        let result = driver(&search);
        match search.ending() {
            Ending::Halted(_) => Ok(result),
            ending => run.result(ending).map(|()| result),
        }
    }

    pub(super) fn solve(
        &self,
        program: &Arc<daigo_prolog::Program>,
        question: &Arc<Question>,
        run: &Run<'_>,
        engine: Engine,
        receiver: Receiver,
        await_demand: Option<Demand>,
    ) -> (Result<(), Error>, Statistics) {
        *lock(&self.terminal.limits) = (run.options.settings.limits.clone(), run.started);
        let (ending, statistics) = run.query(question, engine, receiver, await_demand).solve(program);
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
            is_stressed: self.options.is_stressed(),
            receiver,
            await_demand,
        }
    }

    pub(super) fn result(&self, ending: Ending) -> Result<(), Error> {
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
