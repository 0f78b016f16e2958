//! Compiling and running a GHC goal.

use std::cell::OnceCell;
use std::sync::Arc;
use std::time::Instant;

use daigo_ghc::{Entry, Outcome, Problem, Profile, State};
use daigo_host::io::Output;
use daigo_host::limits::size_text;
use daigo_lang::program::Query;
use daigo_lang::source::Passage;
use daigo_lang::{Atom, Diagnostic, Diagnostics, Sources, Term};
use daigo_meta::Base;
use daigo_stdlib::{Console, LibraryState, POSTMORTEM};

use crate::Program;
use crate::answer::Heading;
use crate::constraints;
use crate::engine::Ability;
use crate::error::{Report, unusable};
use crate::statistics::{Statistics, WorkerTimes};
use crate::{Answer, Error, ErrorKind, Options, Solver};

impl Program {
    /// Runs the goal that a KL1 program has left for its end. The first trouble counts.
    fn postmortem(&self, outcome: Outcome, sources: &mut Sources, options: &Options, states: &[State]) -> Outcome {
        let goal = self.prepare(Passage::goal(POSTMORTEM), sources.clone()).ok();
        goal.iter().for_each(|goal| sources.clone_from(&goal.warnings.sources));
        match goal.map(|goal| daigo_ghc::run(goal.entry, options.settings.clone(), states.into()).0) {
            Some(later @ Outcome::Exit(_)) => later,
            Some(later @ Outcome::Problem(_)) if matches!(outcome, Outcome::Answer(..)) => later,
            _ => outcome,
        }
    }

    /// `sources` must begin with the program's own.
    pub(crate) fn prepare(&self, goal: Passage<'_>, mut sources: Sources) -> Result<Prepared<'_>, Error> {
        let mut diagnostics = Diagnostics::default();
        let query = self.code.program.query(goal, &mut sources, &mut diagnostics);
        self.compile_goal(query, &sources, diagnostics)
    }

    /// Takes all that reading a goal has given.
    pub(crate) fn compile_goal(
        &self,
        query: Option<Query>,
        sources: &Sources,
        mut diagnostics: Diagnostics,
    ) -> Result<Prepared<'_>, Error> {
        let entry = query.map(|query| self.code.with_query(query, &mut diagnostics));
        let warnings = Report::sift(diagnostics, sources)?;
        Ok(Prepared { program: self, entry: entry.expect("a goal without errors has been read"), warnings })
    }

    /// For a goal that is a part of the program, and so has been checked with it.
    pub(crate) fn prepare_query(&self, query: Query) -> Prepared<'_> {
        let warnings = Report { diagnostics: Vec::new(), sources: query.sources.clone() };
        Prepared { program: self, entry: self.code.with_query(query, &mut Diagnostics::default()), warnings }
    }

    /// The knowledge base of a run.
    pub(crate) fn base(
        &self,
        sources: &Sources,
        options: &Options,
        query: Option<daigo_meta::Query>,
    ) -> Result<Base, Error> {
        let solves_constraints = match query {
            Some(_) => options.mode.has(Ability::Constraints),
            None => self.knowledge.script.names_clp(),
        };
        let uses_mesh = query.is_some() && options.solver == Solver::Mesh;
        let clp = solves_constraints
            .then(|| constraints::extension(uses_mesh, options.progress))
            .transpose()
            .map_err(unusable)?;
        Ok(Base::new(self.knowledge.clone(), self.texts(sources), options.retrieval_threads, query, clp))
    }

    /// `values` has an argument for each name.
    pub(crate) fn answer(&self, names: Vec<Atom>, values: Term) -> Answer {
        let (hidden, variables) = names.into_iter().partition(|name| name.name().starts_with('_'));
        let operators = self.ghc().goal_operators().clone();
        Answer::new(Arc::new(Heading { variables, hidden, operators, ..Heading::default() }), values)
    }
}

impl Options {
    pub(crate) fn library(&self, console: Console) -> Arc<LibraryState> {
        Arc::new(LibraryState::new(self.host.clone(), console, self.args.clone(), self.settings.seed))
    }

    fn console(&self) -> Console {
        let error = Output::new("standard error", self.host.errors(), false, self.settings.limits.threads);
        let input = if self.has_input { self.host.input() } else { self.host.input_from("/dev/null".as_ref()) };
        Console { input, output: self.standard_output(), error }
    }
}

/// A compiled goal. The sources of its warnings include its own text.
pub(crate) struct Prepared<'p> {
    program: &'p Program,
    pub entry: Entry,
    pub warnings: Report,
}

/// Waits for output to be written, but only for a moment once the run has been stopped from outside.
/// Returns why it was stopped, if it was, and what `finish` says.
pub(crate) fn finish_output<R>(
    options: &Options,
    started: Instant,
    finish: impl FnOnce(&dyn Fn() -> bool) -> R,
) -> (Option<Problem>, R) {
    let grace = options.settings.limits.grace / 2;
    let (stop, stopped) = (|| Problem::from_outside(&options.settings.limits, started), OnceCell::new());
    let finished = finish(&|| stop().is_some() && stopped.get_or_init(Instant::now).elapsed() > grace);
    (stopped.get().and_then(|_| stop()), finished)
}

impl Prepared<'_> {
    pub fn run(self, options: &Options, query: Option<daigo_meta::Query>) -> (Result<Answer, Error>, Statistics) {
        let (Prepared { program, entry, mut warnings }, started) = (self, Instant::now());
        let base = match program.base(&warnings.sources, options, query) {
            Ok(base) => Arc::new(base),
            Err(error) => return (Err(error), Statistics::default()),
        };
        let (library, settings) = (options.library(options.console()), &options.settings);
        let states: [State; 2] = [library.clone(), base.clone()];
        let (mut outcome, runtime) = daigo_ghc::run(entry, options.settings.clone(), states.to_vec());
        let is_cut_short = matches!(outcome, Outcome::Exit(_)) || settings.limits.is_reached(started);
        if library.has_postmortem() && !is_cut_short {
            outcome = program.postmortem(outcome, &mut warnings.sources, options, &states);
        }
        let (stopped, written) = finish_output(options, started, |give_up| library.finish(give_up));
        if !matches!(outcome, Outcome::Problem(_)) {
            outcome = stopped.map_or(outcome, Outcome::Problem);
        }
        let error = |kind, diagnostics| Err(Error::new(kind, diagnostics, &warnings.sources));
        let unwritten = written.err().map(Diagnostic::error);
        let result = match outcome {
            Outcome::Problem(mut problem) => {
                if options.mode.has(Ability::Constraints) || program.knowledge.script.names_clp() {
                    constraints::keep_to_clp(&mut problem.diagnostic);
                }
                let mut error = Error::of_problem(base.locate(problem), &warnings.sources);
                error.report.diagnostics.extend(unwritten);
                Err(error)
            }
            _ if let Some(unwritten) = unwritten => error(ErrorKind::Runtime, vec![unwritten]),
            Outcome::Exit(status) => error(ErrorKind::Halted(status), Vec::new()),
            Outcome::Answer(names, values) => Ok(program.answer(names, values)),
        };
        (result, constraints::counted(statistics(runtime).served(base.service.work()), &base))
    }
}

fn statistics(runtime: daigo_ghc::Statistics) -> Statistics {
    let workers =
        |it: &Profile| WorkerTimes { times: it.workers.clone(), duration: it.duration, chore: Some("collecting") };
    let all =
        Statistics { workers: runtime.profile.as_deref().map(workers), profile: runtime.profile, ..Default::default() }
            .row("reductions", runtime.reductions)
            .row("suspensions", runtime.suspensions)
            .row("steals", runtime.steals)
            .row("messages", runtime.messages)
            .row("collections", runtime.collections)
            .row("major collections", runtime.major_collections);
    let all = if runtime.local_collections > 0 { all.row("local collections", runtime.local_collections) } else { all };
    let all = all.row("peak live data", size_text(runtime.peak_live)).time("collecting", runtime.collecting);
    match runtime.compiled {
        (0, _) => all,
        (procedures, time) => all.row("native procedures", procedures).time("compiling", time),
    }
}
