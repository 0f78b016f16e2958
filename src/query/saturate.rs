//! Mode `saturate`, for a goal or for SQL.

use std::time::Instant;

use daigo_datalog::{Compiled, Halt, Run, Settings};
use daigo_ghc::Problem;
use daigo_kb::Fallible;
use daigo_lang::source::Passage;
use daigo_lang::{Diagnostic, Diagnostics, Sources};
use daigo_meta::Receiver;

use super::{Query, Statistics, Subject};
use crate::error::Report;
use crate::{Error, ErrorKind, Mode, Options, Program};

impl Options {
    pub(super) fn datalog(&self) -> Settings {
        Settings { alexander: self.parameters.alexander, proofs: self.proofs, is_distributed: self.ranks.is_some() }
    }
}

impl Query {
    pub fn of_sql(program: &Program, text: &str, options: &Options) -> Result<Query, Error> {
        let (mut sources, options) = (program.sources().clone(), options.clone().mode(Mode::Saturate).proofs(false));
        let options = options.settled(program)?;
        let file = sources.add_passage(Passage { name: "<sql>", text, line: 1 });
        let compiled = Compiled::of_sql(&program.knowledge, program.texts(&sources), file, options.datalog());
        Query::of_rules(program, compiled, &sources, &options)
    }

    pub(super) fn of_rules(
        program: &Program,
        compiled: Fallible<Compiled>,
        sources: &Sources,
        options: &Options,
    ) -> Result<Query, Error> {
        let compiled = compiled.map_err(|error| Error::new(ErrorKind::Source, vec![*error], sources))?;
        let mut warnings = Diagnostics::default();
        warnings.extend(compiled.warnings.iter().cloned().chain(program.knowledge.script.ignored()));
        let warnings = Report::sift(warnings, sources)?;
        Ok(Query { warnings, ..Query::about(program, Subject::Rules(compiled.into()), options) })
    }

    pub fn explanation(&self) -> Option<String> {
        if let Subject::Rules(compiled) = &self.subject { Some(compiled.explain()) } else { None }
    }

    /// What ranks must agree on besides their sources.
    pub fn outline(&self) -> String {
        if let Subject::Rules(compiled) = &self.subject { compiled.outline() } else { String::new() }
    }

    pub(super) fn saturate(&self, compiled: &Compiled, receiver: Receiver) -> (Result<(), Error>, Option<Statistics>) {
        let (Options { settings, progress, is_counting, .. }, sources) = (&self.options, &self.warnings.sources);
        let started = Instant::now();
        let stop = || Problem::from_outside(&settings.limits, started);
        let (answers, statistics) = compiled.saturate(&Run {
            workers: settings.workers,
            memory: settings.limits.memory,
            is_stopped: &|| stop().is_some(),
            progress: &|text| progress(Some(text)),
            is_profiled: settings.is_profiled,
            is_stressed: self.options.is_stressed(),
            communicator: self.options.ranks.as_ref().map(|ranks| &*ranks.communicator),
            is_counting: *is_counting,
        });
        progress(None);
        let failed = |error: Box<Diagnostic>| Error::new(ErrorKind::Runtime, vec![*error], sources);
        let counted = answers.as_ref().ok().filter(|_| *is_counting).map_or(0, |answers| answers.count() as u64);
        let result = match answers {
            Ok(_) if *is_counting => Ok(()),
            Ok(answers) => answers.for_each(settings.limits.memory, &*receiver).map_err(failed),
            Err(Halt::Error(error)) => Err(failed(error)),
            Err(Halt::Stopped(note)) => {
                let mut problem = stop().unwrap_or_else(Problem::interrupted);
                problem.diagnostic.notes.push(note);
                Err(Error::of_problem(problem, sources))
            }
        };
        (result, Some(Statistics::Saturate { statistics, counted }))
    }
}
