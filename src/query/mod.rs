//! A goal for the knowledge base: checked, and then given to the engine of its mode.

mod answers;
mod check;
mod console;
mod directives;
mod prolog;
mod saturate;
mod simulate;

use std::sync::Arc;
use std::time::Instant;

pub use answers::Answers;
pub(crate) use answers::Event;
pub(crate) use check::{never_defined, reach_of_prolog};
use daigo_datalog::Compiled;
use daigo_ghc::Problem;
use daigo_host::workers::Workers;
use daigo_join::{self as join, Halt};
use daigo_kb::load::Question;
use daigo_lang::Operators;
use daigo_lang::source::Passage;
use daigo_meta::Receiver;
pub(crate) use prolog::{Prolog, Run};

use crate::answer::Heading;
use crate::error::{Report, unusable};
use crate::{Error, ErrorKind, Mode, Options, Program, goal};

pub(crate) struct Query {
    program: Program,
    subject: Subject,
    pub options: Options,
    /// Its sources include the goal's text.
    pub warnings: Report,
    operators: Arc<Operators>,
    /// What earlier goals have left, if it is to see that.
    prolog: Option<Arc<Prolog>>,
    demand: Option<prolog::Demand>,
}

enum Subject {
    Question(Arc<Question>),
    /// For mode `saturate`.
    Rules(Box<Compiled>),
}

pub(crate) enum Statistics {
    Meta(goal::Statistics),
    Rbu(join::Statistics),
    KabuWake(daigo_prolog::Statistics),
    Pie(daigo_prolog::Statistics),
    /// Answers that are only counted go to no receiver.
    Saturate {
        statistics: daigo_datalog::Statistics,
        counted: u64,
    },
}

impl Query {
    /// Refuses a goal that its mode cannot run.
    pub fn prepare(program: &Program, goal: Passage<'_>, options: &Options) -> Result<Query, Error> {
        Query::prepare_after(None, program, goal, options)
    }

    /// As [`Query::prepare`], for a goal that is to see what earlier goals of mode `kabu-wake` have done.
    pub fn prepare_after(
        earlier: Option<Arc<Prolog>>,
        program: &Program,
        goal: Passage<'_>,
        options: &Options,
    ) -> Result<Query, Error> {
        let (mut sources, knowledge, mut options) =
            (program.sources().clone(), &program.knowledge, options.clone().settled(program)?);
        if options.proofs && matches!(options.mode, Mode::KabuWake | Mode::Pie) {
            options.mode = Mode::Meta;
        }
        let prolog = earlier.filter(|_| options.mode == Mode::KabuWake);
        let operators = prolog.as_ref().map_or_else(|| knowledge.operators.clone(), |prolog| prolog.operators());
        let question = Question::read(goal, &operators, &mut sources);
        let question = question.map_err(|error| Error::new(ErrorKind::Source, vec![*error], &sources))?;
        if options.mode == Mode::Saturate {
            let compiled = Compiled::of_goal(knowledge, program.texts(&sources), &question, options.datalog());
            return Query::of_rules(program, compiled, &sources, &options);
        }
        let found = check::check(knowledge, &program.texts(&sources), &question, options.mode, prolog.as_deref());
        let warnings = Report::sift(found.map_err(unusable)?, &sources)?;
        Ok(Query { warnings, prolog, operators, ..Query::unchecked(program, question, &options) })
    }

    pub fn unchecked(program: &Program, question: Question, options: &Options) -> Query {
        Query::about(program, Subject::Question(Arc::new(question)), options)
    }

    fn about(program: &Program, subject: Subject, options: &Options) -> Query {
        let warnings = Report { diagnostics: Vec::new(), sources: program.sources().clone() };
        let (program, operators) =
            (program.with_knowledge(program.knowledge.clone()), program.knowledge.operators.clone());
        Query { program, subject, options: options.clone(), warnings, operators, prolog: None, demand: None }
    }

    pub fn heading(&self) -> Arc<Heading> {
        let operators = Operators::clone(&self.operators);
        let (constraints, proofs) = (self.options.mode == Mode::Clp, self.options.proofs);
        let (variables, is_sql) = match &self.subject {
            Subject::Question(question) => (question.variables.clone(), false),
            Subject::Rules(compiled) => (compiled.columns.clone(), compiled.is_sql()),
        };
        Arc::new(Heading { variables, operators, constraints, proofs, is_sql })
    }

    /// Works out what to say if it has found nothing.
    pub fn hint(&self) -> impl FnOnce() -> Report + use<> {
        let (texts, knowledge) = (self.program.texts(&self.warnings.sources), self.program.knowledge.clone());
        let question = match &self.subject {
            Subject::Question(question) if self.options.mode != Mode::Clp => Some(question.clone()),
            _ => None,
        };
        move || {
            let hint = question.and_then(|question| check::hint_of_constraints(&knowledge, &texts, &question));
            Report { diagnostics: Vec::from_iter(hint), sources: texts.sources.clone() }
        }
    }

    /// Gives each answer to `receiver`, from any of the workers, until that has had enough.
    pub fn solve(&self, receiver: Receiver) -> (Result<(), Error>, Option<Statistics>) {
        match (&self.subject, self.options.mode) {
            (Subject::Rules(compiled), _) => self.saturate(compiled, receiver),
            (Subject::Question(question), Mode::KabuWake | Mode::Pie) => self.search(question, receiver),
            (Subject::Question(question), Mode::Meta | Mode::Clp) => self.interpret(question, receiver),
            _ => match Workers::start(self.options.settings.workers.clamp(1, daigo_ghc::MAX_WORKERS)) {
                Ok(workers) => workers.run(|| self.join(&*receiver)),
                Err(error) => (Err(Error::plain(ErrorKind::Runtime, *error)), None),
            },
        }
    }

    fn search(&self, question: &Arc<Question>, receiver: Receiver) -> (Result<(), Error>, Option<Statistics>) {
        let (knowledge, options) = (&self.program.knowledge, &self.options);
        let prolog = self.prolog.clone().unwrap_or_else(|| Arc::new(Prolog::new(knowledge, options)));
        let run = Run { texts: &self.program.texts(&self.warnings.sources), options, started: Instant::now() };
        if options.mode == Mode::KabuWake
            && let Err(error) = prolog.initialise(knowledge, &run, false)
        {
            return (Err(error), None);
        }
        let (result, statistics) = prolog.answer(question, &run, receiver, self.demand.clone());
        (
            result,
            Some(if options.mode == Mode::Pie {
                Statistics::Pie(statistics)
            } else {
                Statistics::KabuWake(statistics)
            }),
        )
    }

    fn interpret(&self, question: &Arc<Question>, receiver: Receiver) -> (Result<(), Error>, Option<Statistics>) {
        let query = daigo_meta::Query { question: question.clone(), proofs: self.options.proofs, receiver };
        let goal = self
            .program
            .prepare(Passage::goal(daigo_meta::Query::GOAL), self.warnings.sources.clone())
            .expect("the library has this goal");
        let (result, statistics) = goal.run(&self.options, Some(query));
        let result =
            result.map(drop).or_else(|it| if matches!(it.kind(), ErrorKind::Halted(_)) { Ok(()) } else { Err(it) });
        (result, Some(Statistics::Meta(statistics)))
    }

    /// Mode `rbu`, for a caller that is already within [`Workers::run`].
    pub fn join(&self, receiver: join::Receiver<'_>) -> (Result<(), Error>, Option<Statistics>) {
        let (limits, sources, started) = (&self.options.settings.limits, &self.warnings.sources, Instant::now());
        let Subject::Question(question) = &self.subject else { unreachable!("only mode saturate has rules") };
        let stop = || Problem::from_outside(limits, started);
        let query = join::Query {
            knowledge: &self.program.knowledge,
            texts: &self.program.texts(sources),
            goal: question.clause(),
            proofs: self.options.proofs,
            memory: limits.memory,
            is_stopped: &|| stop().is_some(),
        };
        let (result, statistics) = query.solve(receiver);
        let result = match result {
            Ok(()) | Err(Halt::Enough) => Ok(()),
            Err(Halt::Stopped) => stop().map_or(Ok(()), |mut problem| {
                let join::Statistics { rounds, tuples, .. } = statistics;
                problem
                    .diagnostic
                    .notes
                    .push(format!("the joins were in round {rounds}, and had made {tuples} tuples"));
                Err(Error::of_problem(problem, sources))
            }),
            Err(Halt::Error(error)) => Err(Error::new(ErrorKind::Runtime, vec![*error], sources)),
        };
        (result, Some(Statistics::Rbu(statistics)))
    }
}
