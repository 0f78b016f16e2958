//! A goal for the knowledge base: read, given to the engine of its mode, and checked.

use std::sync::Arc;

use daigo_datalog::Compiled;
use daigo_host::ending::Sink;
use daigo_kb::Fallible;
use daigo_kb::load::Question;
use daigo_lang::source::Passage;
use daigo_lang::{Operators, Sources};

use crate::answer::Heading;
use crate::engine::{self, Ability, Context, Demand, Prolog, Search};
use crate::error::Report;
use crate::statistics::Statistics;
use crate::{Error, Mode, Options, Program};

pub(crate) struct Query {
    program: Program,
    /// SQL has none.
    pub question: Option<Arc<Question>>,
    pub search: Box<dyn Search>,
    pub options: Options,
    /// Its sources include the goal's text.
    pub warnings: Report,
    /// Those that the goal was read with.
    operators: Arc<Operators>,
    earlier: Option<Arc<Prolog>>,
    pub demand: Option<Demand>,
}

impl Query {
    /// Refuses a goal that its mode cannot run.
    pub fn prepare(program: &Program, goal: Passage<'_>, options: &Options) -> Result<Query, Error> {
        Query::prepare_after(None, program, goal, options)
    }

    /// As [`Query::prepare`], for a goal that is to see the side effects of earlier ones.
    pub fn prepare_after(
        earlier: Option<Arc<Prolog>>,
        program: &Program,
        goal: Passage<'_>,
        options: &Options,
    ) -> Result<Query, Error> {
        let (mut sources, mut options) = (program.sources().clone(), options.clone().settled(program)?);
        if options.proofs && !options.mode.has(Ability::Proofs) {
            options.mode = Mode::Meta;
        }
        let earlier = earlier.filter(|_| options.mode.has(Ability::Effects));
        let operators = earlier.as_ref().map_or_else(|| program.knowledge.operators.clone(), |it| it.operators());
        let question = Question::read(goal, &operators, &mut sources);
        let query = question.and_then(|question| Query::unchecked(program, question, &sources, &options));
        let query = query.map_err(|error| Error::refused(error, &sources))?;
        Query { earlier, operators, ..query }.checked()
    }

    pub fn of_sql(program: &Program, text: &str, options: &Options) -> Result<Query, Error> {
        let (mut sources, options) = (program.sources().clone(), options.clone().mode(Mode::Saturate).proofs(false));
        let (file, options) =
            (sources.add_passage(Passage { name: "<sql>", text, line: 1 }), options.settled(program)?);
        let search = engine::sql(file, &Context::new(program, &sources, &options));
        let search = search.map_err(|error| Error::refused(error, &sources))?;
        Query::of(program, None, search, &sources, &options).checked()
    }

    pub fn unchecked(program: &Program, question: Question, sources: &Sources, options: &Options) -> Fallible<Query> {
        let question = Arc::new(question);
        let search = (options.mode.engine().prepare)(question.clone(), &Context::new(program, sources, options))?;
        Ok(Query::of(program, Some(question), search, sources, options))
    }

    fn of(
        program: &Program,
        question: Option<Arc<Question>>,
        search: Box<dyn Search>,
        sources: &Sources,
        options: &Options,
    ) -> Query {
        let warnings = Report { diagnostics: Vec::new(), sources: sources.clone() };
        let (operators, options) = (program.knowledge.operators.clone(), options.clone());
        let program = program.with_knowledge(program.knowledge.clone());
        Query { program, question, search, options, warnings, operators, earlier: None, demand: None }
    }

    fn checked(self) -> Result<Query, Error> {
        let sources = &self.warnings.sources;
        let diagnostics = self.search.check(&self.context()).map_err(|error| Error::refused(error, sources))?;
        let mut sifted = Report::sift(diagnostics, sources);
        if self.options.mode.has(Ability::Constraints) {
            let report = sifted.as_mut().unwrap_or_else(|error| &mut error.report);
            report.diagnostics.iter_mut().for_each(crate::constraints::keep_to_clp);
        }
        Ok(Query { warnings: sifted?, ..self })
    }

    /// Its time limit begins to run now.
    pub fn context(&self) -> Context<'_> {
        let (earlier, demand) = (self.earlier.clone(), self.demand.clone());
        Context { earlier, demand, ..Context::new(&self.program, &self.warnings.sources, &self.options) }
    }

    pub fn rules(&self) -> Option<&Compiled> {
        self.search.rules()
    }

    pub fn heading(&self) -> Arc<Heading> {
        let variables = self.rules().map(|it| &it.columns).or(self.question.as_ref().map(|it| &it.variables));
        Arc::new(Heading {
            hidden: Vec::new(),
            variables: variables.cloned().unwrap_or_default(),
            operators: Operators::clone(&self.operators),
            constraints: self.options.mode.has(Ability::Constraints),
            proofs: self.options.proofs,
            is_sql: self.question.is_none(),
        })
    }

    /// Works out what to say if it has found nothing.
    pub fn hint(&self) -> impl FnOnce() -> Report + use<> {
        let (texts, knowledge) = (self.program.texts(&self.warnings.sources), self.program.knowledge.clone());
        let is_plain = self.rules().is_none() && !self.options.mode.has(Ability::Constraints);
        let question = self.question.clone().filter(|_| is_plain);
        move || {
            let hint = question.and_then(|question| engine::hint_of_constraints(&knowledge, &texts, &question));
            Report { diagnostics: Vec::from_iter(hint), sources: texts.sources.clone() }
        }
    }

    /// Gives each answer to `sink`, from any of the workers, until that has had enough.
    pub fn solve(&self, sink: Sink) -> (Result<(), Error>, Statistics) {
        self.search.solve(&self.context(), sink)
    }
}
