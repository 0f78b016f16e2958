//! `daigo build`, and how the program that it makes starts.
//!
//! That program is a copy of this binary, followed by a [`Bundle`] of the command line and of every file that was loaded.
//! It loads them again at each start, so its messages show the same source lines.

mod bundle;
mod executable;

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use bundle::{Bundle, Recorder, Unpacked};
use clap::Parser;
use daigo_lang::Diagnostic;
use daigo_lang::source::{FileKind, Passage, cannot, describe};
pub use executable::is_built;

use super::arguments::{Arguments, Build, Command};
use super::terminal::show;
use super::{load, run};
use crate::error::unusable;
use crate::{Error, Options};

pub fn build(arguments: Build) -> Result<(), Error> {
    let (output, recorder) = (arguments.output.clone(), Arc::new(Recorder::default()));
    let run = arguments.into_run(Vec::new());
    let program = load(&run.files, &Options { sources: Some(recorder.clone()), ..run.options() })?;
    show(&program.ignored_directives());
    show(&program.prepare(Passage::goal(&run.goal), program.sources().clone())?.warnings);
    let refusal = |reason: &str| unusable(Diagnostic::error(format!("cannot write {}: {reason}", output.display())));
    let names = recorder.names();
    if let Some(reason) = objection(&output, names.iter().map(AsRef::as_ref)) {
        return Err(refusal(&reason));
    }
    let bundle = Bundle::gather(std::env::args_os().collect(), names).map_err(unusable)?;
    executable::write(&output, &bundle.encode()).map_err(|cause| refusal(&describe(&cause)))
}

/// Why the program must not be written there. A forgotten name must not cost the user a source file.
fn objection<'p>(output: &Path, mut inputs: impl Iterator<Item = &'p Path>) -> Option<String> {
    if output.extension().is_some() && FileKind::of(output).is_some() {
        return Some("that is the name of a source file".into());
    }
    let existing = output.metadata().ok()?;
    let is_same =
        |path: &Path| path.metadata().is_ok_and(|it| (it.dev(), it.ino()) == (existing.dev(), existing.ino()));
    match () {
        () if existing.is_dir() => Some("it is a folder".into()),
        () if !existing.is_file() => Some("it is not a regular file".into()),
        () if std::env::current_exe().is_ok_and(|daigo| is_same(&daigo)) => Some("it is daigo itself".into()),
        () => inputs.find(|input| is_same(input)).map(|input| format!("it is the source file {}", input.display())),
    }
}

/// Runs the program that is built into this executable.
pub fn start() -> Result<(), Error> {
    let unreadable = |cause| unusable(Diagnostic::error(cannot("read", "the program in this executable", &cause)));
    let Bundle { command, files } = executable::read().and_then(|bytes| Bundle::decode(&bytes)).map_err(unreadable)?;
    let Some(Command::Build(arguments)) = Arguments::parse_from(command).command else {
        unreachable!("only `daigo build` makes a bundle");
    };
    let run = arguments.into_run(std::env::args_os().skip(1).collect());
    // The warnings were for whoever built it.
    run::run_from(&run, Options { sources: Some(Arc::new(Unpacked::new(files))), ..run.options() }, |_| {})
}
