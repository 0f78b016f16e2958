//! The commands. Only this module reads options or decides an exit status.

mod arguments;
mod build;
mod check;
mod formats;
#[cfg(feature = "store")]
mod kb;
mod manual;
mod printer;
mod query;
mod ranks;
mod report;
mod run;
mod script;
mod signals;
#[cfg(feature = "machines")]
mod simulate;
mod statistics;
mod terminal;
mod test;
mod toplevel;
mod trace;

use std::path::PathBuf;

use arguments::{Arguments, Command};
use clap::Parser;
use daigo_lang::source::{FileKind, cannot_load};
use signals::INTERRUPTED;
use terminal::{Progress, show};

use crate::draft::{Draft, Input};
use crate::error::unusable;
use crate::{Error, ErrorKind, Options, Program};

const NOTHING_RAN: u8 = 2;
/// The bytes of heap that a query may spread over for each byte of its files, with the gaps that the allocator leaves.
const HEAP_PER_BYTE_READ: usize = 256;

/// The `daigo` command. Returns its exit status. `expect` is told how many bytes are about to be allocated.
pub fn main(expect: fn(usize)) -> u8 {
    signals::survive_file_size_limit();
    let result = if build::is_built() { build::start() } else { command(expect) };
    if let Err(error) = &result {
        show(&error.report);
    }
    signals::end_if_terminated();
    let Err(error) = result else { return 0 };
    match error.kind() {
        ErrorKind::Failure => 1,
        ErrorKind::Source => NOTHING_RAN,
        ErrorKind::Deadlock => 3,
        ErrorKind::Runtime => 4,
        ErrorKind::Interrupted => INTERRUPTED,
        ErrorKind::Halted(status) => status,
    }
}

fn command(expect: fn(usize)) -> Result<(), Error> {
    let Arguments { command, toplevel } = Arguments::parse_from(script::command_line());
    match command {
        None => toplevel::toplevel(&toplevel),
        Some(Command::Run(arguments)) => run::run(&arguments),
        Some(Command::Test(arguments)) => test::test(arguments),
        Some(Command::Build(arguments)) => build::build(arguments),
        Some(Command::Check(arguments)) => check::check(&arguments),
        Some(Command::Query(arguments)) if arguments.mpi => ranks::query(&arguments),
        Some(Command::Query(arguments)) => {
            let sizes = arguments.files.iter().filter_map(|path| path.metadata().ok()).map(|it| it.len() as usize);
            expect(sizes.fold(0, usize::saturating_add).saturating_mul(HEAP_PER_BYTE_READ));
            arguments.options().and_then(|options| query::query(&arguments, options, None))
        }
        #[cfg(feature = "machines")]
        Some(Command::Simulate(arguments)) => simulate::simulate(&arguments),
        #[cfg(feature = "store")]
        Some(Command::Kb(command)) => kb::kb(&command),
        Some(Command::Completions { shell }) => manual::completions(shell),
        Some(Command::Manual) => manual::manual(),
    }
}

fn load(files: &[PathBuf], options: &Options) -> Result<&'static Program, Error> {
    compile(files, options).inspect(|program| show(&program.warnings))
}

/// The program is never freed, which would only delay the exit.
fn compile(files: &[PathBuf], options: &Options) -> Result<&'static Program, Error> {
    let progress = Progress::default();
    let input = Input::Files(files.iter().map(PathBuf::as_path).collect());
    let draft = Draft::read(&input, options, &|path, done, total| progress.show(&path.to_string_lossy(), done, total));
    drop(progress);
    Ok(Box::leak(Box::new(draft.compile()?)))
}

/// For the commands that have no use for GHC programs.
fn load_knowledge(files: &[PathBuf], options: &Options) -> Result<&'static Program, Error> {
    match files.iter().find(|path| path.is_file() && FileKind::of(path) == Some(FileKind::Ghc)) {
        Some(path) => {
            let error = cannot_load(path, "its name makes it a GHC program, not a knowledge base");
            Err(unusable(error.help("`daigo run` runs GHC programs; Horn clauses belong in a .pl file")))
        }
        None => load(files, options),
    }
}
