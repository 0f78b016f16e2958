//! The arguments of `daigo simulate`.

use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum, value_parser};
use daigo_kb::Fallible;
use daigo_lang::Diagnostic;
use daigo_lang::source::FileKind;
use daigo_machines::parameters::Parameters;
use daigo_machines::{MAX_UNITS, Model, ddc, kabu_wake, kbm, pie, sequent};

use super::values::{html_file, parameter};
use super::{Format, Language, Limits, Tables};
use crate::engine::Ability;
use crate::read_only_host::ReadOnlyHost;
use crate::{Mode, Options, Program, Solver};

#[derive(Args)]
pub struct Simulate {
    pub machine: Machine,
    /// Horn clauses (.pl), Datalog (.dl), tables (.csv, .tsv, .facts), stores (.kb), and for sequent programs (.ghc, .kl1)
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The goal to solve [default for a GHC program: main]
    #[arg(short, long, allow_hyphen_values = true)]
    pub goal: Option<String>,
    /// A SELECT in place of a goal (ddc)
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, conflicts_with = "goal")]
    pub sql: Option<String>,
    /// What the goal is for (sequent) [default: ghc with a GHC program or no file; else meta, or clp with --solver]
    #[arg(long, value_parser = Language::written_in_ghc())]
    mode: Option<Language>,
    /// How mode clp solves its equations (sequent) [default: sparse]
    #[arg(long)]
    solver: Option<Solver>,
    /// Further processors that only serve retrievals (sequent) [default: 0]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(0..=sequent::MAX_UNITS as i64))]
    rbu: Option<u8>,
    /// The numbers of processors to try, as in 1,2,4,8 [default: up to that of the machine's paper; for sequent, to 64]
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true, value_parser = units)]
    units: Vec<usize>,
    /// A parameter of the machine; a name that it does not have lists the others
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter)]
    pub set: Vec<(String, String)>,
    /// Print the answers in place of the figures, as the last number of processors finds them
    #[arg(long, conflicts_with = "report")]
    pub answers: bool,
    #[arg(long, default_value = "text", value_parser = Format::of_records())]
    pub format: Format,
    /// Write a page with the speed-up, where the time goes, and what each processor does
    #[arg(long, value_name = "FILE.html", value_parser = html_file)]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    tables: Tables,
    /// What argv/1 gives (sequent)
    #[arg(value_name = "ARG", last = true)]
    args: Vec<OsString>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Machine {
    /// Prolog processors on a ring, which split their work on demand
    KabuWake,
    /// Inference units with pools of goal frames, in clusters
    Pie,
    /// Unification engines around a page memory, for mode rbu
    Kbm,
    /// Nodes with hashed relations, for mode saturate
    Ddc,
    /// Workers around a shared memory, for GHC programs and the modes meta and clp
    Sequent,
}

fn units(text: &str) -> Result<usize, String> {
    let units = text.trim().parse().ok().filter(|units| (1..=MAX_UNITS).contains(units));
    units.ok_or_else(|| format!("expected a number of units from 1 to {MAX_UNITS}"))
}

impl Machine {
    pub fn model(self, parameters: &mut Parameters<'_>) -> Fallible<Model> {
        match self {
            Machine::KabuWake => kabu_wake::Settings::read(parameters).map(Model::KabuWake),
            Machine::Pie => pie::Settings::read(parameters).map(Model::Pie),
            Machine::Kbm => kbm::Settings::read(parameters).map(Model::Kbm),
            Machine::Ddc => ddc::Settings::read(parameters).map(Model::Ddc),
            Machine::Sequent => sequent::Settings::read(parameters).map(Model::Sequent),
        }
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}

impl Simulate {
    /// At least one.
    pub fn units(&self) -> &[usize] {
        match self.machine {
            _ if !self.units.is_empty() => &self.units,
            Machine::KabuWake => &[1, 2, 4, 8, 12],
            Machine::Pie => &[1, 4, 16, 64, 256],
            Machine::Kbm | Machine::Ddc => &[1, 2, 4, 8, 16],
            Machine::Sequent => &[1, 2, 4, 16, 64],
        }
    }

    /// Whether the goal is one of a GHC program, and no query.
    pub fn is_for_ghc(&self) -> bool {
        let is_program = |path: &PathBuf| FileKind::of(path) == Some(FileKind::Ghc);
        let has_program = self.solver.is_none() && (self.files.is_empty() || self.files.iter().any(is_program));
        self.machine == Machine::Sequent && self.mode.map_or(has_program, |mode| mode == Language::Ghc)
    }

    /// Refuses options that do not go with the machine, or with each other.
    pub fn check(&self) -> Fallible<()> {
        let for_sequent = [
            ("--mode", self.mode.is_some()),
            ("--solver", self.solver.is_some()),
            ("--rbu", self.rbu.is_some()),
            ("arguments for a program", !self.args.is_empty()),
        ];
        let is_sequent = self.machine == Machine::Sequent;
        let error = if self.sql.is_some() && self.machine != Machine::Ddc {
            Diagnostic::error("only the machine ddc has --sql").help("name a goal with --goal")
        } else if let Some((option, _)) = for_sequent.iter().find(|&&(_, is_given)| is_given && !is_sequent) {
            Diagnostic::error(format!("only the machine sequent has {option}"))
        } else if self.solver.is_some() && self.mode.is_some_and(|mode| !mode.has(Ability::Constraints)) {
            Diagnostic::error("only mode clp has a --solver").help("use --mode clp")
        } else if is_sequent && self.units.iter().any(|&units| units > sequent::MAX_UNITS) {
            Diagnostic::error(format!("the machine sequent has from 1 to {} units", sequent::MAX_UNITS))
        } else if self.goal.is_none() && self.sql.is_none() && !self.is_for_ghc() {
            Diagnostic::error("there is no goal").help("name one with --goal")
        } else {
            return Ok(());
        };
        Err(error.into())
    }

    /// On the machine sequent, the mode depends on the program too.
    pub fn settle(&self, options: Options, program: &Program) -> Options {
        let names_clp = self.machine == Machine::Sequent && program.knowledge.script.names_clp();
        if names_clp && self.mode.is_none() { options.mode(Mode::Clp) } else { options }
    }

    pub fn options(&self, model: &Model) -> Options {
        let mut options = self
            .tables
            .apply(Options { warn: |report, _| crate::cli::terminal::show(report), ..self.limits.options() });
        if self.limits.max_memory.is_none() && !self.answers {
            let runs = 1 + self.units().iter().filter(|&&units| units > 1).count();
            options.settings.limits.memory /= runs.min(options.settings.workers);
        }
        options.is_counting = !self.answers;
        match model {
            Model::KabuWake(_) => options.mode(Mode::KabuWake),
            Model::Pie(_) => options.mode(Mode::Pie),
            Model::Kbm(_) => options.mode(Mode::Rbu),
            Model::Ddc(settings) => {
                (options.parameters.alexander, options.packs_tables) = (settings.alexander, true);
                options.mode(Mode::Saturate)
            }
            Model::Sequent(_) => {
                if !self.answers {
                    options.host = Arc::new(ReadOnlyHost(options.host));
                }
                let options = options.args(&self.args).retrieval_threads(self.rbu.unwrap_or(0).into());
                match (self.mode, self.solver) {
                    _ if self.is_for_ghc() => options,
                    (_, Some(solver)) => options.mode(Mode::Clp).solver(solver),
                    (Some(Language::Query(mode)), _) => options.mode(mode),
                    _ => options.mode(Mode::Meta),
                }
            }
        }
    }
}
