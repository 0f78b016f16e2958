//! A loaded program, and what can be asked of it.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use daigo_ghc::Code;
use daigo_kb::Knowledge;
use daigo_kb::clause::Texts;
use daigo_lang::modes::Modes;
use daigo_lang::source::Passage;
use daigo_lang::{Diagnostics, Sources};

use crate::draft::{Draft, Input};
use crate::engine::{never_defined, reach_of_prolog};
use crate::error::{Report, unusable};
use crate::query::Query;
use crate::{Answer, Answers, Error, ErrorKind, Options};

/// A checked and compiled program, with the library and a knowledge base. Several threads may run its goals at once.
///
/// Every run starts from the knowledge base as it was loaded, stores included.
pub struct Program {
    pub(crate) code: Arc<Code>,
    pub(crate) knowledge: Knowledge,
    pub(crate) warnings: Report,
}

impl Program {
    /// Loads `.ghc` and `.kl1` programs, the `.pl`, `.dl`, `.csv`, `.tsv`, `.facts` and `.kb` files of a knowledge base, and the files
    /// that they use. The error holds every mistake that was found.
    pub fn load(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Program, Error> {
        Program::load_with(paths, &Options::new())
    }

    /// As [`Program::load`], with the [`Options::host`], the [`Options::encoding`], and the options that say how tables are read.
    pub fn load_with(paths: impl IntoIterator<Item = impl AsRef<Path>>, options: &Options) -> Result<Program, Error> {
        let paths: Vec<_> = paths.into_iter().collect();
        Program::compile(&Input::Files(paths.iter().map(AsRef::as_ref).collect()), options)
    }

    /// Loads GHC source text, or KL1 if `name`, which messages call it, ends in `.kl1`.
    pub fn from_source(name: &str, text: &str) -> Result<Program, Error> {
        Program::compile(&Input::Ghc { name, text }, &Options::new())
    }

    /// Loads Horn clauses, as in a `.pl` file. Messages call it `name`.
    pub fn from_clauses(name: &str, text: &str) -> Result<Program, Error> {
        Program::compile(&Input::Clauses { name, text }, &Options::new())
    }

    fn compile(input: &Input<'_>, options: &Options) -> Result<Program, Error> {
        Draft::read(input, options, &|_, _, _| {}).compile()
    }

    /// The same GHC program, with another knowledge base.
    pub(crate) fn with_knowledge(&self, knowledge: Knowledge) -> Program {
        Program {
            code: self.code.clone(),
            knowledge,
            warnings: Report { diagnostics: Vec::new(), sources: self.sources().clone() },
        }
    }

    pub(crate) fn ghc(&self) -> &daigo_lang::program::Program {
        &self.code.program
    }

    pub(crate) fn sources(&self) -> &Sources {
        &self.code.program.sources
    }

    pub(crate) fn texts(&self, sources: &Sources) -> Arc<Texts> {
        Arc::new(Texts { sources: sources.clone(), operators: self.knowledge.operators.clone() })
    }

    /// The warnings that take too long to look for at every start.
    pub(crate) fn check(&self) -> Result<Report, Error> {
        let (texts, mut warnings) = (self.texts(self.sources()), Diagnostics::default());
        warnings.extend(Modes::of_program(self.ghc(), false).warnings);
        if self.knowledge.script.has_datalog {
            let refused = |error: Box<_>| Error::refused(error, self.sources());
            warnings.extend(daigo_datalog::check(&self.knowledge, &texts).map_err(refused)?);
            return Report::sift(warnings, self.sources());
        }
        let mut reach = reach_of_prolog(&self.knowledge, &texts);
        reach.follow_all().map_err(unusable)?;
        warnings.extend(
            never_defined(&mut reach, &self.knowledge)
                .map_err(unusable)?
                .into_iter()
                .map(|undefined| undefined.warning),
        );
        Report::sift(warnings, self.sources())
    }

    /// For a command that runs no directive.
    pub(crate) fn ignored_directives(&self) -> Report {
        let mut warnings = Diagnostics::default();
        warnings.extend(self.knowledge.script.ignored());
        Report { diagnostics: warnings.into_sorted(), sources: self.sources().clone() }
    }

    /// Each warning as the command line shows it, without colour.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.warnings.diagnostics.iter().map(|warning| warning.render(&self.warnings.sources, false))
    }

    /// Runs a GHC goal, such as `"fib(20, F)"`, until nothing is left to do.
    pub fn run(&self, goal: &str, options: &Options) -> Result<Answer, Error> {
        let goal = self.prepare(Passage::goal(goal), self.sources().clone())?;
        goal.run(options, None).0
    }

    /// Starts to find all the answers that the knowledge base has for a goal, such as `"ancestor(X, f4)"`.
    pub fn query(&self, goal: &str, options: &Options) -> Result<Answers, Error> {
        Answers::start(Query::prepare(self, Passage::goal(goal), options)?)
    }

    /// Starts an SQL query on the tables and the relations of the knowledge base. Each row is an [`Answer`], in which
    /// NULL is [unbound](crate::Value::is_unbound).
    pub fn sql(&self, query: &str, options: &Options) -> Result<Answers, Error> {
        Answers::start(Query::of_sql(self, query, options)?)
    }

    /// As [`Program::query`], but gives each answer to `receive`, until that breaks, and returns when the search has ended.
    /// It needs no thread of its own. With several workers, any of them may call `receive`, though only one at a time.
    pub fn for_each_answer(
        &self,
        goal: &str,
        options: &Options,
        receive: impl FnMut(Answer) -> ControlFlow<()> + Send + 'static,
    ) -> Result<(), Error> {
        Query::prepare(self, Passage::goal(goal), options)?.for_each(Box::new(receive))
    }

    /// As [`Program::sql`], in the manner of [`Program::for_each_answer`].
    pub fn for_each_row(
        &self,
        query: &str,
        options: &Options,
        receive: impl FnMut(Answer) -> ControlFlow<()> + Send + 'static,
    ) -> Result<(), Error> {
        Query::of_sql(self, query, options)?.for_each(Box::new(receive))
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Program").finish_non_exhaustive()
    }
}
