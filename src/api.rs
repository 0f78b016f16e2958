//! The public methods of [`Program`]: the ways to load one, and what can be asked of it.

use std::ops::ControlFlow;
use std::path::Path;

use daigo_lang::source::Passage;

use crate::draft::{Draft, Input};
use crate::query::Query;
use crate::{Answer, Answers, Error, Options, Program};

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
