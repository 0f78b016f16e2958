//! A goal for the knowledge base: checked, and then given to the engine of its mode.

mod answers;

use std::sync::Arc;
use std::time::Instant;

pub use answers::Answers;
pub(crate) use answers::Event;
use daigo_ghc::Problem;
use daigo_lang::source::Passage;
use daigo_lang::{Diagnostic, Diagnostics, Operators, Severity};
use daigo_rbu::check::Reach;
use daigo_rbu::join::{self, Halt, Workers};
use daigo_rbu::load::Question;
use daigo_stdlib::knowledge::Receiver;
use daigo_stdlib::knowledge::clp::Clp;

use crate::answer::Heading;
use crate::error::{Report, unusable};
use crate::{Error, ErrorKind, Mode, Options, Program, Solver, program};

pub(crate) struct Query {
    program: Program,
    question: Arc<Question>,
    pub options: Options,
    /// Its sources include the goal's text.
    pub warnings: Report,
}

pub(crate) enum Statistics {
    Meta(program::Statistics),
    Rbu(join::Statistics),
}

impl Query {
    /// Refuses a goal that its mode cannot run. An undefined predicate in a rule is only a warning, as it may never be
    /// called.
    pub fn prepare(program: &Program, goal: Passage<'_>, options: &Options) -> Result<Query, Error> {
        let (mut sources, knowledge) = (program.sources().clone(), &program.knowledge);
        let question = Question::read(goal, &knowledge.operators, &mut sources);
        let question = question.map_err(|error| Error::new(ErrorKind::Source, vec![*error], &sources))?;
        let texts = program.texts(&sources);
        let mut reach = Reach::new(knowledge, &texts);
        reach.follow(question.clause()).map_err(unusable)?;

        let mut diagnostics = Diagnostics::default();
        let constraints = reach.constraints.into_iter().filter(|_| options.mode != Mode::Clp);
        diagnostics.extend(reach.undefined.into_iter().chain(constraints).map(|undefined| {
            let severity =
                if undefined.place == question.clause().place() { Severity::Error } else { Severity::Warning };
            Diagnostic { severity, ..undefined.warning }
        }));
        diagnostics.extend(reach.unavailable.into_iter().chain(reach.left_recursion));
        diagnostics.extend(reach.beyond_joins.filter(|_| options.mode == Mode::Rbu));
        Ok(Query { warnings: Report::sift(diagnostics, &sources)?, ..Query::unchecked(program, question, options) })
    }

    pub fn unchecked(program: &Program, question: Question, options: &Options) -> Query {
        let warnings = Report { diagnostics: Vec::new(), sources: program.sources().clone() };
        let program = program.with_knowledge(program.knowledge.clone());
        Query { program, question: Arc::new(question), options: options.clone(), warnings }
    }

    pub fn heading(&self) -> Arc<Heading> {
        let operators = Operators::clone(&self.program.knowledge.operators);
        let (constraints, proofs) = (self.options.mode == Mode::Clp, self.options.proofs);
        Arc::new(Heading { variables: self.question.variables.clone(), operators, constraints, proofs })
    }

    /// Gives each answer to `receiver`, from any of the workers, until that has had enough.
    pub fn solve(&self, receiver: Receiver) -> (Result<(), Error>, Option<Statistics>) {
        match self.options.mode {
            Mode::Meta | Mode::Clp => self.interpret(receiver),
            Mode::Rbu => match Workers::start(self.options.settings.workers.clamp(1, daigo_ghc::MAX_WORKERS)) {
                Ok(workers) => workers.run(|| self.join(&*receiver)),
                Err(error) => (Err(Error::plain(ErrorKind::Runtime, *error)), None),
            },
        }
    }

    fn interpret(&self, receiver: Receiver) -> (Result<(), Error>, Option<Statistics>) {
        let Options { mode, solver, proofs, .. } = self.options;
        let clp = (mode == Mode::Clp).then(|| Clp::new(solver == Solver::Mesh));
        let query = daigo_stdlib::knowledge::Query { question: self.question.clone(), proofs, receiver, clp };
        let goal = self
            .program
            .prepare(Passage::goal(query.goal()), self.warnings.sources.clone())
            .expect("the library has this goal");
        let (result, statistics) = goal.run(&self.options, Some(query));
        let result =
            result.map(drop).or_else(|it| if matches!(it.kind(), ErrorKind::Halted(_)) { Ok(()) } else { Err(it) });
        (result, Some(Statistics::Meta(statistics)))
    }

    /// Mode `rbu`, for a caller that is already within [`Workers::run`].
    pub fn join(&self, receiver: join::Receiver<'_>) -> (Result<(), Error>, Option<Statistics>) {
        let (limits, sources, started) = (&self.options.settings.limits, &self.warnings.sources, Instant::now());
        let stop = || Problem::from_outside(limits, started);
        let query = join::Query {
            knowledge: &self.program.knowledge,
            texts: &self.program.texts(sources),
            goal: self.question.clause(),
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
