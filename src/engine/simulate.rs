//! A goal on the model of a machine: the engine of its mode, with the model taking the steps.

use std::time::Instant;

use daigo_datalog::Compiled;
use daigo_host::ending::{Ending, Sink};
use daigo_machines::{Model, Outcome, Setup, ddc, kabu_wake, kbm, pie};
use daigo_prolog::Method;

use super::{Context, Prolog, join, sequent};
use crate::query::Query;
use crate::{Error, Options};

impl Query {
    /// `None` if it was stopped. The mode must be the model's, and the caller within a pool of workers.
    pub fn simulate(
        &self,
        model: &Model,
        setup: Setup,
        sink: Sink,
        started: Instant,
        shows_warnings: bool,
    ) -> Result<Option<Outcome>, Error> {
        let options =
            &Options { warn: if shows_warnings { self.options.warn } else { |_, _| {} }, ..self.options.clone() };
        let context = &Context { options, started, ..self.context() };
        let (knowledge, is_stopped) = (&context.program.knowledge, setup.is_stopped.clone());
        let result = match (model, &self.question, self.rules()) {
            (Model::KabuWake(settings), Some(question), _) => {
                let prolog = Prolog::silent(knowledge, options, settings.has_indexes);
                prolog.initialise(context, false)?;
                let method = Method::KabuWake { is_unordered: true, is_counting: options.is_counting };
                prolog.stepwise(question, context, method, sink, |search| kabu_wake::run(settings, setup, search))?
            }
            (Model::Pie(settings), Some(question), _) => {
                let prolog = Prolog::silent(knowledge, options, settings.has_indexes);
                let method = Method::Pie(options.parameters.pie);
                prolog.stepwise(question, context, method, sink, |search| pie::run(settings, setup, search))?
            }
            (Model::Kbm(settings), Some(question), _) => join::query(question, context, &*is_stopped)
                .stepwise(&*sink, |joins| kbm::run(settings, setup, knowledge, joins)),
            (Model::Ddc(settings), _, Some(rules)) => on_ddc(settings, setup, rules, options, sink),
            (Model::Sequent(settings), ..) => return sequent::solve(settings, setup, self, context, sink),
            _ => unreachable!("the mode is the model's"),
        };
        match result {
            Ok(outcome) => Ok(Some(outcome)),
            Err(Ending::Stopped(_)) => Ok(None),
            Err(ending) => context.result(ending).map(|()| None),
        }
    }
}

fn on_ddc(
    settings: &ddc::Settings,
    setup: Setup,
    rules: &Compiled,
    options: &Options,
    sink: Sink,
) -> Result<Outcome, Ending> {
    let (memory, is_stopped) = (options.settings.limits.memory, setup.is_stopped.clone());
    let run = daigo_datalog::Run {
        workers: 1,
        memory,
        is_stopped: &*is_stopped,
        progress: &|_| {},
        is_profiled: false,
        is_stressed: false,
        communicator: None,
        is_counting: false,
    };
    let mut machine = ddc::Machine::new(settings, setup);
    rules.stepwise(&run, |stratum| machine.saturate(stratum)).0?.for_each(memory, &*sink)?;
    machine.close()
}
