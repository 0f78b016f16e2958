//! A GHC goal, or a query of mode `meta` or `clp`, on the model of a machine with shared memory.

use std::time::Instant;

use daigo_host::ending::Sink;
use daigo_host::threads::Threads;
use daigo_lang::source::Passage;
use daigo_machines::{Outcome, Setup, sequent};

use super::Context;
use crate::query::Query;
use crate::{Answer, Error, ErrorKind, Options, Program};

/// A goal that has been checked against its program.
pub struct GhcGoal<'g> {
    pub program: &'g Program,
    pub text: &'g str,
    pub options: Options,
}

impl GhcGoal<'_> {
    /// `None` if it was stopped. There is no answer if the program has halted.
    pub fn simulate(
        &self,
        settings: &sequent::Settings,
        setup: Setup,
        started: Instant,
    ) -> Result<Option<(Outcome, Option<Answer>)>, Error> {
        let goal = self.program.prepare(Passage::goal(self.text), self.program.sources().clone())?;
        let context = Context { started, ..Context::new(self.program, self.program.sources(), &self.options) };
        run(settings, setup, &context, |context| match goal.run(context.options, None).0 {
            Err(error) if error.kind() == ErrorKind::Halted(0) => Ok(None),
            result => result.map(Some),
        })
    }
}

pub(super) fn solve(
    settings: &sequent::Settings,
    setup: Setup,
    query: &Query,
    context: &Context<'_>,
    sink: Sink,
) -> Result<Option<Outcome>, Error> {
    Ok(run(settings, setup, context, |context| query.search.solve(context, sink).0)?.map(|(outcome, ())| outcome))
}

fn run<R>(
    settings: &sequent::Settings,
    setup: Setup,
    context: &Context<'_>,
    work: impl FnOnce(&Context<'_>) -> Result<R, Error>,
) -> Result<Option<(Outcome, R)>, Error> {
    let mut options = context.options.clone();
    let limits = &mut options.settings.limits;
    limits.threads = Threads::Forbidden;
    limits.time = limits.time.map(|time| time.saturating_sub(context.started.elapsed()));
    options.settings.workers = setup.units;
    if settings.follows_path() {
        options.retrieval_threads = 0;
    }
    match sequent::run(settings, setup, options.retrieval_threads, || {
        work(&Context { options: &options, ..context.clone() })
    }) {
        (Err(_), _) if context.is_stopped() => Ok(None),
        (result, Ok(outcome)) => Ok(Some((outcome, result?))),
        (_, Err(ending)) => context.result(ending).map(|()| None),
    }
}
