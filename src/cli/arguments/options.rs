//! From arguments to [`Options`].

use daigo_ghc::Stress;
use std::ffi::OsString;
use std::path::PathBuf;

use super::{
    Build, Decimal, Language, Limits, Parameters, Query, Reporting, Run, Running, Tables, Test, TopLevel, Watching,
};
use crate::cli::terminal::{show, status};
use crate::cli::toplevel::Subject;
use crate::engine::Ability;
use crate::{Error, Mode, Options, Solver};

impl Limits {
    pub fn options(&self) -> Options {
        let mut options = Options::new();
        let settings = &mut options.settings;
        settings.workers = self.jobs.map_or(settings.workers, usize::from);
        settings.limits.memory = self.max_memory.unwrap_or(settings.limits.memory);
        settings.limits.time = self.timeout;
        options
    }
}

impl Tables {
    pub fn apply(&self, options: Options) -> Options {
        let options = options.empty_cells(&self.empty).text_columns(&self.text);
        let options = if self.header || self.no_header { options.header(self.header) } else { options };
        let options = self.decimal.into_iter().fold(options, |it, mark| it.decimal_comma(mark == Decimal::Comma));
        let options = self.separator.into_iter().try_fold(options, Options::separator);
        let options = options.and_then(|it| self.encoding.as_deref().into_iter().try_fold(it, Options::encoding));
        options.expect("the parser has tried them")
    }
}

impl Running {
    fn options(&self) -> Options {
        let stress = if self.stress { Stress::Collecting } else { Stress::Off };
        self.tables
            .apply(Options { warn: |report, _| show(report), progress: status, ..self.limits.options() })
            .engine(self.engine)
            .retrieval_threads(self.rbu.into())
            .__stress(stress)
    }
}

impl Parameters {
    fn apply(&self, options: Options) -> Result<Options, Error> {
        self.set.iter().try_fold(options, |options, (name, value)| options.set(name, value))
    }
}

impl TopLevel {
    pub fn options(&self) -> Result<Options, Error> {
        let mut options = self.engine.options().proofs(self.proof).solver(self.solver.unwrap_or(Solver::Sparse));
        options.settings.seed = self.watching.seed;
        self.parameters.apply(options)
    }
}

impl Run {
    pub fn options(&self) -> Options {
        let mut options = self.engine.options().args(&self.args);
        options.settings.seed = self.watching.seed;
        options.settings.is_profiled = self.engine.stats || self.reporting.report.is_some();
        options
    }
}

impl Test {
    pub fn options(&self) -> Options {
        let mut options = self.engine.options();
        options.settings.seed = self.watching.seed;
        options.settings.is_profiled = self.engine.stats;
        options
    }

    /// `place` is the test's `FILE:LINE`.
    pub fn selects(&self, name: &str, place: &str) -> bool {
        self.filter.as_ref().is_none_or(|text| name.contains(text))
            && self.only.as_ref().is_none_or(|only| only == name || only == place)
    }

    /// The top-level that steps through a test of these files.
    pub fn into_toplevel(self, files: Vec<PathBuf>, test: Subject) -> TopLevel {
        let (Test { watching, engine, .. }, parameters) = (self, Parameters { set: Vec::new() });
        let (mode, stepped) = (Some(Language::Ghc), Some(test));
        TopLevel { files, mode, solver: None, proof: false, parameters, watching, engine, stepped }
    }
}

impl Build {
    /// What the program does when it is started with `args`.
    pub fn into_run(self, args: Vec<OsString>) -> Run {
        let Build { files, goal, engine, .. } = self;
        Run { files, goal, watching: Watching::default(), engine, reporting: Reporting::default(), args }
    }
}

impl Query {
    /// That which the options ask for, whatever the program says.
    fn chosen_mode(&self) -> Option<Mode> {
        self.mode.or(self.solver.map(|_| Mode::Clp)).or((self.sql.is_some() || self.explain).then_some(Mode::Saturate))
    }

    pub fn options(&self) -> Result<Options, Error> {
        let (mode, solver) =
            (self.chosen_mode().unwrap_or(Mode::of(&self.files)), self.solver.unwrap_or(Solver::Sparse));
        let mut options = self.engine.options().proofs(self.proof).mode(mode);
        options.has_mode = self.chosen_mode().is_some();
        (options.packs_tables, options.runs_ghc) = (mode.has(Ability::Rules), self.proof);
        options.is_counting = self.count && self.reporting.report.is_none();
        self.parameters.apply(options.solver(solver).unordered(self.unordered || self.count).args(&self.args))
    }
}
