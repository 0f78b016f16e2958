//! How a goal is run.

use std::ffi::OsStr;
use std::sync::Arc;
use std::time::Duration;

use daigo_ghc::{Settings, Stress};
use daigo_host::io::{Files, Host, Output, System};
use daigo_host::limits::Limits;
use daigo_host::threads::Threads;
use daigo_kb::table::{Conventions, Heading, Mark};
use daigo_kb::term::Symbol;
use daigo_lang::Diagnostic;
use daigo_lang::bytes;
use daigo_lang::source::Encoding;
use daigo_prolog::kabu_wake::Ranks;

use crate::error::{Report, unusable};
use crate::parameters::Parameters;
use crate::{Error, MemoryHost};

/// How a goal is run. The defaults are those of the command line.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) settings: Settings,
    pub(crate) host: Arc<dyn Host>,
    /// Where programs are loaded from, if not from the host.
    pub(crate) sources: Option<Arc<dyn Files>>,
    /// With stand-ins for the bytes that are not UTF-8.
    pub(crate) args: Vec<String>,
    pub(crate) mode: Mode,
    /// Whether that was asked for.
    pub(crate) has_mode: bool,
    pub(crate) solver: Solver,
    pub(crate) proofs: bool,
    pub(crate) parameters: Parameters,
    pub(crate) is_unordered: bool,
    /// Whether answers are only counted.
    pub(crate) is_counting: bool,
    /// Shows what goes wrong in a directive.
    pub(crate) warn: fn(&Report, &dyn Host),
    /// Shows a line about a long run, or takes it away.
    pub(crate) progress: fn(Option<&str>),
    /// Whether tables are loaded for mode `saturate` alone.
    pub(crate) packs_tables: bool,
    /// Whether GHC code may run in any mode. If not, only a mode that is written in it gets a library, and only what it needs.
    pub(crate) runs_ghc: bool,
    pub(crate) retrieval_threads: usize,
    pub(crate) tables: Conventions,
    /// Those of the store that the tables are loaded for.
    pub(crate) stored_tables: Vec<(Symbol, Heading)>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// The processes that the goal runs in, if there are several.
    pub(crate) ranks: Option<Arc<Ranks>>,
    /// Whether a GHC goal may read standard input. If not, it finds that empty.
    pub(crate) has_input: bool,
    /// Standard output, if it outlives the run.
    pub(crate) output: Option<Arc<Output>>,
}

/// How a query is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// By the metainterpreter: Prolog's answers, in any order.
    Meta,
    /// By unification joins, a set at a time: each answer once, in any order. It has no cut.
    Rbu,
    /// By the metainterpreter, with arithmetic as linear constraints over the reals. Floats are rounded to ten digits,
    /// and an answer may have [constraints](crate::Answer::constraints).
    Clp,
    /// As Prolog, with side effects, exceptions and directives. Any number of workers gives what one does, in its order.
    KabuWake,
    /// By goal frames in pools: Prolog's answers, in any order. It has no side effects, and takes
    /// [parameters](Options::set).
    Pie,
    /// By forward chaining over Datalog's rules: each answer once, in the standard order.
    Saturate,
}

/// How [`Mode::Clp`] solves its equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// By a sparse factorisation.
    Sparse,
    /// By a GHC process for each element of the matrix, which may have 1,000 rows and columns.
    Mesh,
}

/// How GHC code runs. The results are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// As bytecode, while another thread compiles what is hot.
    Auto,
    /// As bytecode only.
    Bytecode,
    /// Each predicate is compiled when it is first called. On a system that allows no native code, bytecode runs.
    Native,
}

impl Default for Options {
    fn default() -> Options {
        let workers = daigo_host::threads::cores();
        Options {
            settings: Settings {
                workers,
                backend: daigo_ghc::Backend::Auto,
                limits: Limits::default(),
                seed: None,
                stress: Stress::Off,
                trace: None,
                is_profiled: false,
            },
            host: Arc::new(System),
            sources: None,
            args: Vec::new(),
            mode: Mode::KabuWake,
            has_mode: false,
            parameters: Parameters::default(),
            progress: |_| {},
            packs_tables: false,
            runs_ghc: true,
            is_unordered: false,
            is_counting: false,
            warn: |report, host| _ = host.errors().write_all(report.render(false).as_bytes()),
            solver: Solver::Sparse,
            proofs: false,
            retrieval_threads: 0,
            tables: Conventions::default(),
            stored_tables: Vec::new(),
            encoding: None,
            ranks: None,
            has_input: true,
            output: None,
        }
    }
}

impl Options {
    /// A worker for each core, half of the memory, and no time limit.
    pub fn new() -> Options {
        Options::default()
    }

    /// The number of workers, from 1 to 1,024.
    pub fn jobs(mut self, workers: usize) -> Options {
        self.settings.workers = self.settings.limits.threads.workers(workers);
        self
    }

    /// Loads and runs on the calling thread alone, whatever [`Options::jobs`] and [`Options::retrieval_threads`] say.
    ///
    /// Files and the console are then read and written in place, so no other goal runs, and no timeout is noticed, while
    /// one of them blocks. A shell command is an error. So are [`query`](crate::Program::query) and
    /// [`sql`](crate::Program::sql), whose iterator needs a thread: use
    /// [`for_each_answer`](crate::Program::for_each_answer) and [`for_each_row`](crate::Program::for_each_row).
    pub fn without_threads(mut self) -> Options {
        self.settings.limits.threads = Threads::Forbidden;
        self.jobs(1).retrieval_threads(0)
    }

    /// Gives loading and running the files and the console of `host`, in place of the system's.
    pub fn host(mut self, host: &MemoryHost) -> Options {
        self.host = host.0.clone();
        self
    }

    /// How GHC code runs. The default is [`Engine::Auto`].
    pub fn engine(mut self, engine: Engine) -> Options {
        self.settings.backend = match engine {
            Engine::Auto => daigo_ghc::Backend::Auto,
            Engine::Bytecode => daigo_ghc::Backend::Bytecode,
            Engine::Native => daigo_ghc::Backend::Native,
        };
        self
    }

    /// One worker, with a random schedule that the same seed repeats.
    pub fn seed(mut self, seed: u64) -> Options {
        self.settings.seed = Some(seed);
        self
    }

    /// Stops the run with an error after this long.
    pub fn timeout(mut self, limit: Duration) -> Options {
        self.settings.limits.time = Some(limit);
        self
    }

    /// Stops the run with an error rather than let its heap outgrow this many bytes.
    pub fn max_memory(mut self, bytes: usize) -> Options {
        self.settings.limits.memory = bytes;
        self
    }

    /// What GHC's `argv/1` gives, and Prolog's flag `argv`.
    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Options {
        self.args = args.into_iter().map(|arg| bytes::to_text(arg.as_ref().as_encoded_bytes())).collect();
        self
    }

    /// How a query is solved. Without this it is the mode that the program names with `set_prolog_flag(mode, Name)`,
    /// or with a `.dl` file [`Mode::Saturate`]. Otherwise it gets Prolog's answers, from whichever engine the release
    /// thinks best.
    pub fn mode(mut self, mode: Mode) -> Options {
        (self.mode, self.has_mode) = (mode, true);
        self
    }

    /// Whether [`Mode::KabuWake`] may give an answer before those to its left, where no cut or exception can remove it.
    pub fn unordered(mut self, allowed: bool) -> Options {
        self.is_unordered = allowed;
        self
    }

    /// Sets a parameter of a mode, as `--set` does. The error lists the names, or the values.
    pub fn set(mut self, name: &str, value: &str) -> Result<Options, Error> {
        crate::parameters::set(&mut self.parameters, name, value).map_err(unusable).map(|_| self)
    }

    /// How [`Mode::Clp`] solves its equations. The default is [`Solver::Sparse`].
    pub fn solver(mut self, solver: Solver) -> Options {
        self.solver = solver;
        self
    }

    /// Whether the answers of a query come with their [proofs](crate::Answer::proof). In place of a mode that has
    /// none, [`Mode::Meta`] then runs.
    pub fn proofs(mut self, wanted: bool) -> Options {
        self.proofs = wanted;
        self
    }

    /// Threads that retrieve clauses for GHC, [`Mode::Meta`] and [`Mode::Clp`]. With none, the default, the worker that
    /// asks does it. They pay for a store that must be read from its disk.
    pub fn retrieval_threads(mut self, threads: usize) -> Options {
        let most = if self.settings.limits.threads == Threads::Allowed { daigo_ghc::MAX_WORKERS } else { 0 };
        self.retrieval_threads = threads.min(most);
        self
    }

    /// Settles whether the first row of a table names its columns. Without this, the data decides.
    pub fn header(mut self, present: bool) -> Options {
        self.tables.header = Some(present);
        self
    }

    /// Names the character between the cells of a table, which must be ASCII, and no quote or line end.
    pub fn separator(mut self, separator: char) -> Result<Options, Error> {
        let byte = u8::try_from(separator).ok().filter(|byte| byte.is_ascii() && !b"\"\r\n".contains(byte));
        let unfit = || unusable(Diagnostic::error(format!("{separator:?} cannot separate cells")));
        self.tables.separator = Some(byte.ok_or_else(unfit)?);
        Ok(self)
    }

    /// Settles whether the numbers of tables have a decimal comma or a decimal point. The other mark sets off thousands.
    pub fn decimal_comma(mut self, is_comma: bool) -> Options {
        self.tables.decimal = Some(if is_comma { Mark::Comma } else { Mark::Point });
        self
    }

    /// Names cells that count as empty in every column of a table.
    pub fn empty_cells(mut self, marks: impl IntoIterator<Item = impl Into<String>>) -> Options {
        self.tables.empty = marks.into_iter().map(Into::into).collect();
        self
    }

    /// Names columns that are text whatever they hold, as `zip`, `arg2` or `table.zip`.
    pub fn text_columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Options {
        self.tables.text = names.into_iter().map(Into::into).collect();
        self
    }

    /// Names the encoding of the files that have no byte-order mark, as the web does: `shift_jis`, `windows-1252`. The
    /// default is UTF-8.
    pub fn encoding(mut self, name: &str) -> Result<Options, Error> {
        let unknown = || {
            let error = Diagnostic::error(format!("there is no encoding {name}"));
            unusable(error.help("the names are those of the web, such as windows-1252, shift_jis, gbk and utf-16le"))
        };
        self.encoding = Some(Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(unknown)?);
        Ok(self)
    }

    /// The buffer that a run writes its standard output to.
    pub(crate) fn standard_output(&self) -> Arc<Output> {
        self.output.clone().unwrap_or_else(|| self.host.output(self.settings.limits.threads))
    }

    pub(crate) fn is_stressed(&self) -> bool {
        self.settings.stress != Stress::Off
    }

    /// For daigo's own tests.
    #[doc(hidden)]
    pub fn __stress(mut self, stress: Stress) -> Options {
        self.settings.stress = stress;
        self
    }
}
