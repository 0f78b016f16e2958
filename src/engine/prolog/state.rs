//! A knowledge base as a Prolog program, with all that its goals have done to it.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use daigo_host::ending::{Ending, Sink};
use daigo_host::threads::lock;
use daigo_kb::Knowledge;
use daigo_kb::load::Question;
use daigo_kb::term::Symbol;
use daigo_lang::Operators;
use daigo_prolog::{Console, Method, Silence, Statistics, Stepwise};

use super::console::Terminal;
use crate::engine::Context;
use crate::error::trouble;
use crate::{Error, Options};

/// What tells a directive from the others after its file is read anew: the file, line and column, and how many others
/// come from there before it.
pub(super) type Identity = ((String, usize, usize), usize);

/// It keeps what its goals do, for the goals after them.
pub struct Prolog {
    /// It is replaced once directives have run on its earlier stages.
    pub(super) program: Mutex<Arc<daigo_prolog::Program>>,
    pub(super) terminal: Arc<Terminal>,
    /// The directives that have run.
    pub(super) finished: Mutex<HashSet<Identity>>,
}

impl Prolog {
    pub fn new(knowledge: &Knowledge, options: &Options) -> Prolog {
        Prolog::with_console(knowledge, options, true, |terminal| terminal)
    }

    /// One that reads and writes nothing.
    pub fn silent(knowledge: &Knowledge, options: &Options, has_indexes: bool) -> Prolog {
        let refusal = "a simulated machine cannot write files";
        Prolog::with_console(knowledge, options, has_indexes, |_| {
            Arc::new(Silence { host: options.host.clone(), refusal, has_read: Arc::default() })
        })
    }

    fn with_console(
        knowledge: &Knowledge,
        options: &Options,
        has_indexes: bool,
        console: impl FnOnce(Arc<Terminal>) -> Arc<dyn Console>,
    ) -> Prolog {
        let (output, limits) =
            (options.standard_output(), Mutex::new((options.settings.limits.clone(), Instant::now())));
        let terminal = Arc::new(Terminal { host: options.host.clone(), output, has_written: false.into(), limits });
        let (console, args) = (console(terminal.clone()), options.args.clone());
        let mut program = daigo_prolog::Program::new(knowledge.clone(), console, args, options.is_stressed());
        if !has_indexes {
            program.drop_indexes();
        }
        Prolog { program: Arc::new(program).into(), terminal, finished: Mutex::default() }
    }

    /// The same, with the clauses of a knowledge base that has grown.
    pub fn extended(&self, knowledge: &Knowledge) -> Prolog {
        let program = Arc::new(self.program().extended(knowledge.clone())).into();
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

    /// Leaves the steps of the search to `driver`.
    pub fn stepwise<R>(
        &self,
        question: &Arc<Question>,
        context: &Context<'_>,
        method: Method,
        sink: Sink,
        driver: impl FnOnce(&Stepwise) -> R,
    ) -> Result<R, Error> {
        let search = query(question, context, method, sink).stepwise(&self.program());
        let result = driver(&search);
        match search.ending() {
            Ending::Halted(_) => Ok(result),
            ending => context.result(ending).map(|()| result),
        }
    }

    pub(super) fn solve(
        &self,
        program: &Arc<daigo_prolog::Program>,
        question: &Arc<Question>,
        context: &Context<'_>,
        method: Method,
        sink: Sink,
    ) -> (Result<(), Error>, Statistics) {
        *lock(&self.terminal.limits) = (context.options.settings.limits.clone(), context.started);
        let (ending, statistics) = query(question, context, method, sink).solve(program);
        let flushed = if context.options.output.is_none() { self.terminal.flush() } else { Ok(()) };
        (flushed.map_err(trouble).and_then(|()| context.result(ending)), statistics)
    }
}

fn query(question: &Arc<Question>, context: &Context<'_>, method: Method, sink: Sink) -> daigo_prolog::Query {
    daigo_prolog::Query {
        question: question.clone(),
        texts: context.texts.clone(),
        engine: method,
        workers: context.workers(),
        ranks: context.options.ranks.clone(),
        limits: context.options.settings.limits.clone(),
        started: context.started,
        is_stressed: context.options.is_stressed(),
        sink,
        await_demand: context.demand.clone(),
    }
}
