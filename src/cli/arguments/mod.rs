//! The command line's grammar.

mod options;
#[cfg(feature = "machines")]
mod simulate;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, value_parser};
use clap_complete::Shell;
use daigo_ghc::MAX_WORKERS;
use daigo_lang::program::Selector;
#[cfg(feature = "machines")]
pub use simulate::Simulate;
use values::{Decimal, encoding, html_file, limit, seconds, separator, size};
pub use values::{Format, Language, Layout, parameter};

use super::toplevel::Subject;
use crate::{Engine, Mode, Solver};

const EXIT_STATUSES: &str =
    "Exit status: 0 success, 1 failure, 2 nothing ran, 3 deadlock, 4 run-time error, 130 interrupted";

/// Flat GHC, and knowledge bases, on all cores.
///
/// Without a command, daigo starts its top-level with the files loaded. That reads goals, clauses and commands such as
/// :help, from a terminal or from a pipe.
#[derive(Parser)]
#[command(name = "daigo", version, after_help = EXIT_STATUSES, args_conflicts_with_subcommands = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub toplevel: TopLevel,
}

#[derive(Args)]
pub struct TopLevel {
    /// Programs (.ghc, .kl1) and knowledge (.pl, .dl, .csv, .tsv, .facts, .kb) for the top-level
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// How to solve goals [default: ghc, or that of `daigo query` if all the files are knowledge]
    #[arg(long)]
    pub mode: Option<Language>,
    /// How mode clp solves its equations [default: sparse]
    #[arg(long)]
    pub solver: Option<Solver>,
    /// Print its proof tree under each answer of a query
    #[arg(long)]
    proof: bool,
    #[command(flatten)]
    parameters: Parameters,
    #[command(flatten)]
    pub watching: Watching,
    #[command(flatten)]
    pub engine: Running,
    /// What it begins by stepping through.
    #[arg(skip)]
    pub stepped: Option<Subject>,
}

// Only the command that is named needs its options built.
#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Run a GHC goal
    #[command(after_help = EXIT_STATUSES)]
    Run(Run),
    /// Run each test(Name) clause, under many schedules
    #[command(
        after_help = "Each run of a test is limited by --timeout, or else to 10 seconds.\nExit status: 0 all passed, 1 some failed, 2 nothing ran, 130 interrupted"
    )]
    Test(Test),
    /// Make one executable that needs neither the sources nor daigo
    #[command(after_help = "The options hold for every run of the program. All its own arguments go to argv/1.")]
    Build(Build),
    /// Report every error and warning, and run nothing
    Check(Check),
    /// Print all the answers that a knowledge base has for a goal
    #[command(after_help = EXIT_STATUSES)]
    Query(Query),
    /// Run a goal on the model of a parallel machine, with several numbers of processors
    #[command(after_help = EXIT_STATUSES)]
    #[cfg(feature = "machines")]
    Simulate(Simulate),
    /// Keep a knowledge base on disk
    #[command(subcommand)]
    #[cfg(feature = "store")]
    Kb(Kb),
    /// Print a script that completes daigo's arguments in a shell
    Completions {
        /// The shell that is to run it
        shell: Shell,
    },
    /// Print the manual page, for `man -l -`
    Manual,
}

#[derive(Args)]
pub struct Run {
    /// Programs (.ghc, .kl1) and knowledge (.pl, .dl, .csv, .tsv, .facts, .kb)
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The goal to run
    #[arg(short, long, default_value = "main", allow_hyphen_values = true)]
    pub goal: String,
    #[command(flatten)]
    pub watching: Watching,
    #[command(flatten)]
    pub engine: Running,
    #[command(flatten)]
    pub reporting: Reporting,
    /// What argv/1 gives
    #[arg(value_name = "ARG", last = true)]
    args: Vec<OsString>,
}

#[derive(Args)]
pub struct Test {
    /// Programs (.ghc, .kl1) with tests, and any other files that they need
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// Run only the tests whose names contain this
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Run only the test of this name, or the one at FILE:LINE
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    only: Option<String>,
    /// How many random schedules to try before the usual one [default: 100, or fewer for a slow test]
    #[arg(long, value_name = "N", conflicts_with = "seed")]
    pub seeds: Option<u64>,
    /// Show what the tests print as they run, and not only after a failure
    #[arg(long)]
    pub no_capture: bool,
    /// Open the top-level, and step through the one test that is selected
    #[arg(long, conflicts_with = "seeds")]
    pub step: bool,
    #[command(flatten)]
    pub watching: Watching,
    #[command(flatten)]
    pub engine: Running,
}

#[derive(Args)]
pub struct Build {
    /// Programs (.ghc, .kl1) and knowledge (.pl, .dl, .csv, .tsv, .facts, .kb); the files that they use are built in too
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The executable to write
    #[arg(short, long, value_name = "PROGRAM")]
    pub output: PathBuf,
    /// The goal that it runs
    #[arg(short, long, default_value = "main", allow_hyphen_values = true)]
    goal: String,
    #[command(flatten)]
    engine: Running,
}

#[derive(Args)]
pub struct Check {
    /// Programs (.ghc, .kl1) and knowledge (.pl, .dl, .csv, .tsv, .facts, .kb)
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    #[arg(long, default_value = "text")]
    pub format: Layout,
    #[command(flatten)]
    pub tables: Tables,
}

#[derive(Args)]
pub struct Query {
    /// Horn clauses (.pl), Datalog (.dl), tables (.csv, .tsv, .facts, or - for standard input) and stores (.kb)
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The goal to solve; without one, the files' directives run as a script
    #[arg(short, long, allow_hyphen_values = true, required_unless_present_any = ["files", "sql"])]
    pub goal: Option<String>,
    /// A SELECT on the tables, and on the relations that rules define
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, conflicts_with_all = ["goal", "proof", "solver"])]
    pub sql: Option<String>,
    /// Print the rewritten rules and their actions, and run nothing (mode saturate)
    #[arg(long, conflicts_with = "solver")]
    pub explain: bool,
    /// How to solve it [default: kabu-wake; saturate for .dl, --sql and --explain; else meta with --proof, clp with --solver]
    #[arg(long)]
    mode: Option<Mode>,
    #[command(flatten)]
    pub parameters: Parameters,
    /// How mode clp solves its equations [default: sparse]
    #[arg(long)]
    pub solver: Option<Solver>,
    /// Print only the number of answers
    #[arg(long)]
    pub count: bool,
    /// Stop after this many answers
    #[arg(long, value_name = "N", value_parser = limit)]
    pub limit: Option<u64>,
    /// Print its proof tree under each answer
    #[arg(long, conflicts_with = "count")]
    pub proof: bool,
    /// Print answers as they are found, unless a cut or an exception could still remove them
    #[arg(long)]
    unordered: bool,
    /// Run as one of the processes that mpirun has started (modes kabu-wake and saturate)
    #[arg(long)]
    pub mpi: bool,
    #[arg(long, default_value = "text")]
    pub format: Format,
    #[command(flatten)]
    pub engine: Running,
    #[command(flatten)]
    pub reporting: Reporting,
    /// What the flag argv holds
    #[arg(value_name = "ARG", last = true)]
    args: Vec<OsString>,
}

#[derive(Args)]
pub struct Parameters {
    /// A parameter of mode pie (strategy, search, select, structure-memory, seed) or of mode saturate (alexander)
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter)]
    pub set: Vec<(String, String)>,
}

#[derive(Subcommand)]
pub enum Kb {
    /// Add the clauses of some files, making the store if it is not there
    Add {
        /// A file whose name ends in .kb
        store: PathBuf,
        /// Horn clauses (.pl), Datalog (.dl), tables (.csv, .tsv, .facts, or - for standard input) and other stores (.kb)
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        guard: Guard,
        #[command(flatten)]
        tables: Tables,
    },
    /// Remove the clauses that are instances of a pattern
    Remove {
        store: PathBuf,
        /// name/arity, a head such as 'parent(f3, _)', or 'Head :- Body'
        #[arg(value_name = "PATTERN", required = true)]
        patterns: Vec<String>,
        #[command(flatten)]
        guard: Guard,
    },
    /// Write the store anew, without any trace of what has been removed
    Compact { store: PathBuf },
    /// Print each predicate and how many clauses it has
    List { store: PathBuf },
    /// Print the clauses, or those that are instances of a pattern
    Export {
        store: PathBuf,
        /// name/arity, a head such as 'parent(f3, _)', or 'Head :- Body'
        #[arg(value_name = "PATTERN")]
        patterns: Vec<String>,
        #[arg(long, default_value = "text", value_parser = Format::of_records())]
        format: Format,
    },
    /// Report damage, violated integrity constraints, undefined predicates and needless clauses
    #[command(
        after_help = "Each search is limited by --timeout, or else to 10 seconds for a constraint and 1 for a fact.\nExit status: 0 nothing found, 1 something found"
    )]
    Check {
        /// A store, or any files of a knowledge base
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        limits: Limits,
        #[command(flatten)]
        tables: Tables,
    },
}

#[derive(Args)]
pub struct Guard {
    /// Refuse the change if an integrity constraint (false :- Body) would then be violated
    #[arg(long)]
    pub check: bool,
    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Args)]
pub struct Limits {
    /// The number of workers [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_WORKERS as i64))]
    jobs: Option<u16>,
    /// Stop rather than use more, as in 64M or 8G [default: half of the memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<usize>,
    /// Stop with an error after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

#[derive(Args)]
pub struct Tables {
    /// The first row of each table names its columns
    #[arg(long, overrides_with = "no_header")]
    header: bool,
    /// The first row of each table is data
    #[arg(long)]
    no_header: bool,
    /// What stands between the cells of a table: one character, or tab
    #[arg(long, value_name = "CHARACTER", value_parser = separator)]
    separator: Option<char>,
    /// The decimal mark of the tables; the other sets off thousands
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// Cells that count as empty in every column
    #[arg(long, value_name = "CELL,...", value_delimiter = ',', allow_hyphen_values = true)]
    empty: Vec<String>,
    /// Columns that are text whatever they hold, as zip, arg2 or table.zip
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    text: Vec<String>,
    /// The encoding of the files that have no byte-order mark, such as windows-1252 or shift_jis [default: utf-8]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<String>,
}

#[derive(Args)]
pub struct Running {
    #[command(flatten)]
    limits: Limits,
    /// How GHC code runs
    #[arg(long, value_name = "ENGINE", default_value = "auto", env = "DAIGO_ENGINE", hide_env_values = true)]
    engine: Engine,
    /// Threads that retrieve clauses for GHC and the modes meta and clp; with 0, the worker that asks does it
    #[arg(long, value_name = "N", default_value = "0", value_parser = value_parser!(u16).range(0..=MAX_WORKERS as i64))]
    rbu: u16,
    /// Print counts and times on standard error
    #[arg(long)]
    pub stats: bool,
    /// Collect, audit the heap and share work at every chance
    #[arg(long, hide = true)]
    stress: bool,
    #[command(flatten)]
    tables: Tables,
}

#[derive(Args, Default)]
pub struct Reporting {
    /// Write a page with the answers, and with charts of the run
    #[arg(long, value_name = "FILE.html", value_parser = html_file)]
    pub report: Option<PathBuf>,
}

/// Under this name, `clap` takes a list for one value.
type Selectors = Vec<Selector>;

#[derive(Args, Default)]
pub struct Watching {
    /// Use one worker and a random but repeatable schedule, to find programs that depend on order
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Use one worker, and tell each commit, suspension and wake-up on standard error: of all predicates, or of these
    #[arg(long, value_name = "NAME/ARITY,...", num_args = 0..=1, require_equals = true, default_missing_value = "")]
    #[arg(value_parser = Selector::list)]
    trace: Vec<Selectors>,
}

impl Watching {
    pub fn selectors(&self) -> Option<Vec<Selector>> {
        (!self.trace.is_empty()).then(|| self.trace.concat())
    }
}
