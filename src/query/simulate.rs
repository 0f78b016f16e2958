//! A goal on the model of a machine: the engine of its mode, with the model taking the steps.

use std::sync::Arc;
use std::time::Instant;

use daigo_datalog::Compiled;
use daigo_join as join;
use daigo_kb::load::Question;
use daigo_machines::{Halt, Model, Outcome, Setup, ddc, kabu_wake, kbm, pie};
use daigo_meta::Receiver;
use daigo_prolog::Engine;

use super::{Prolog, Query, Run, Subject};
use crate::error::Report;
use crate::{Error, ErrorKind, Options};

impl Query {
    /// `None` if it was stopped. The mode must be the model's, and the caller within [`daigo_host::workers::Workers::run`].
    pub fn simulate(
        &self,
        model: &Model,
        setup: Setup,
        receiver: Receiver,
        started: Instant,
        shows_warnings: bool,
    ) -> Result<Option<Outcome>, Error> {
        let warn = if shows_warnings { self.options.warn } else { |_: &Report, _: &dyn daigo_host::io::Host| {} };
        let (knowledge, options) = (&self.program.knowledge, &Options { warn, ..self.options.clone() });
        let run = Run { texts: &self.program.texts(&self.warnings.sources), options, started };
        let result = match (model, &self.subject) {
            (Model::KabuWake(settings), Subject::Question(question)) => {
                let prolog = Prolog::silent(knowledge, options);
                prolog.initialise(knowledge, &run, false)?;
                let engine = Engine::KabuWake { is_unordered: true, is_counting: options.is_counting };
                prolog.stepwise(question, &run, engine, receiver, |search| kabu_wake::run(settings, setup, search))?
            }
            (Model::Pie(settings), Subject::Question(question)) => {
                let (prolog, engine) = (Prolog::silent(knowledge, options), Engine::Pie(options.parameters.pie));
                prolog.stepwise(question, &run, engine, receiver, |search| pie::run(settings, setup, search))?
            }
            (Model::Kbm(settings), Subject::Question(question)) => self.on_kbm(settings, setup, question, receiver),
            (Model::Ddc(settings), Subject::Rules(compiled)) => self.on_ddc(settings, setup, compiled, receiver),
            _ => unreachable!("the mode is the model's"),
        };
        let error = |kind, diagnostic| Err(Error::new(kind, vec![diagnostic], &self.warnings.sources));
        match result {
            Ok(outcome) => Ok(Some(outcome)),
            Err(Halt::Stopped) => Ok(None),
            Err(Halt::Refused(diagnostic)) => error(ErrorKind::Source, *diagnostic),
            Err(Halt::Error(diagnostic)) => error(ErrorKind::Runtime, *diagnostic),
        }
    }

    fn on_kbm(
        &self,
        settings: &kbm::Settings,
        setup: Setup,
        question: &Arc<Question>,
        receiver: Receiver,
    ) -> Result<Outcome, Halt> {
        let (knowledge, is_stopped) = (&self.program.knowledge, setup.is_stopped.clone());
        let query = join::Query {
            knowledge,
            texts: &self.program.texts(&self.warnings.sources),
            goal: question.clause(),
            proofs: false,
            memory: self.options.settings.limits.memory,
            is_stopped: &*is_stopped,
        };
        query.stepwise(&*receiver, |joins| kbm::run(settings, setup, knowledge, joins))
    }

    fn on_ddc(
        &self,
        settings: &ddc::Settings,
        setup: Setup,
        compiled: &Compiled,
        receiver: Receiver,
    ) -> Result<Outcome, Halt> {
        let (memory, is_stopped) = (self.options.settings.limits.memory, setup.is_stopped.clone());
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
        match compiled.stepwise(&run, |stratum| machine.saturate(stratum)).0 {
            Ok(answers) => answers.for_each(memory, &*receiver).map_err(Halt::Error).and_then(|()| machine.close()),
            Err(daigo_datalog::Halt::Error(error)) => Err(Halt::Error(error)),
            Err(daigo_datalog::Halt::Stopped(_)) => Err(Halt::Stopped),
        }
    }
}
