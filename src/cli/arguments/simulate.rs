//! The arguments of `daigo simulate`.

use std::fmt;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use daigo_kb::Fallible;
use daigo_machines::parameters::Parameters;
use daigo_machines::{MAX_UNITS, Model, ddc, kabu_wake, kbm, pie};

use super::values::{html_file, parameter};
use super::{Format, Limits, Tables};
use crate::{Mode, Options};

#[derive(Args)]
pub struct Simulate {
    pub machine: Machine,
    /// Horn clauses (.pl), Datalog (.dl), tables (.csv, .tsv, .facts) and stores (.kb)
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The goal to solve
    #[arg(short, long, allow_hyphen_values = true, required_unless_present = "sql")]
    pub goal: Option<String>,
    /// A SELECT in place of a goal (ddc)
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, conflicts_with = "goal")]
    pub sql: Option<String>,
    /// The numbers of processors to try, as in 1,2,4,8 [default: up to that of the machine's paper]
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
        }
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
        }
    }
}
