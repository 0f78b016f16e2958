//! The command line's grammar.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, value_parser};
use daigo_ghc::{MAX_WORKERS, Stress};

use crate::Options;

const EXIT_STATUSES: &str =
    "Exit status: 0 success, 1 failure, 2 nothing ran, 3 deadlock, 4 run-time error, 130 interrupted";

/// Flat GHC on all cores.
#[derive(Parser)]
#[command(version, after_help = EXIT_STATUSES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a GHC goal
    #[command(after_help = EXIT_STATUSES)]
    Run(Run),
    /// Report every error and warning, and run nothing
    Check {
        /// Programs (.ghc)
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
    },
}

#[derive(Args)]
pub struct Run {
    /// Programs (.ghc)
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The goal to run
    #[arg(short, long, default_value = "main", allow_hyphen_values = true)]
    pub goal: String,
    /// The number of workers [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_WORKERS as i64))]
    jobs: Option<u16>,
    /// Stop rather than use more, as in 64M or 8G [default: half of the memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<usize>,
    /// Stop with an error after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Use one worker and a random but repeatable schedule, to find programs that depend on order
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print counts and times on standard error
    #[arg(long)]
    pub stats: bool,
    /// Collect, audit the heap and share work at every chance
    #[arg(long, hide = true)]
    stress: bool,
    /// What argv/1 gives
    #[arg(value_name = "ARG", last = true)]
    args: Vec<String>,
}

impl Run {
    pub fn options(&self) -> Options {
        let mut options =
            Options::new().args(&self.args).__stress(if self.stress { Stress::Collecting } else { Stress::Off });
        let settings = &mut options.settings;
        settings.workers = self.jobs.map_or(settings.workers, usize::from);
        settings.limits.memory = self.max_memory.unwrap_or(settings.limits.memory);
        settings.limits.time = self.timeout;
        settings.seed = self.seed;
        options
    }
}

fn size(text: &str) -> Result<usize, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power =
        ["", "K", "M", "G", "T"].iter().position(|&known| known == unit.trim_end_matches('B').trim_end_matches('I'));
    let (power, number) = power.zip(number.trim().parse::<f64>().ok()).ok_or("expected a size such as 64M or 8G")?;
    let bytes = (number * 1024f64.powi(power as i32)) as usize;
    if (1 << 20..=16 << 40).contains(&bytes) { Ok(bytes) } else { Err("expected a size from 1M to 16T") }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds > 0.0);
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("expected a number of seconds above 0")
}
