//! Which tests some files have, and the program that each runs in.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use daigo_lang::program::{Test, in_library, is_test};
use daigo_lang::{Diagnostic, Span};

use crate::cli::compile;
use crate::error::Report;
use crate::{Error, ErrorKind, Options, Program};

/// A test, its program, and the files that make that.
pub struct Case {
    pub test: Test<'static>,
    pub program: &'static Program,
    pub files: Rc<[PathBuf]>,
}

impl Case {
    /// `FILE:LINE`
    pub fn place(&self) -> String {
        let place = self.program.sources().place(self.test.span());
        format!("{}:{}", place.file, place.line)
    }
}

/// The files make one program. If they clash, each one that has tests makes its own, with those that have none.
pub fn load(files: &[PathBuf], options: &Options, warn: fn(&Report)) -> Result<Vec<Case>, Error> {
    let whole = compile(files, options)?;
    let tests = tests_in(whole, files);
    let has_tests = |file: &&PathBuf| tests.iter().any(|test| is_in(whole, test.span(), file));
    let (tested, shared): (Vec<_>, Vec<_>) = files.iter().partition(has_tests);
    if tested.len() < 2 || !clash(whole, &tests) {
        return checked(whole, files, warn);
    }
    let mut all = Vec::new();
    for file in tested {
        let own = Vec::from_iter([file].into_iter().chain(shared.iter().copied()).cloned());
        let program = compile(&own, options)?;
        all.extend(checked(program, &own, warn)?);
    }
    Ok(all)
}

fn is_in(program: &Program, span: Span, file: &Path) -> bool {
    program.sources().name(span.file) == file.to_string_lossy()
}

/// Those of a file that is only used are left to the command that names it.
fn tests_in(program: &'static Program, files: &[PathBuf]) -> Vec<Test<'static>> {
    let mut tests = program.ghc().tests();
    tests.retain(|test| files.iter().any(|file| is_in(program, test.span(), file)));
    tests
}

/// Whether two files define the same predicate, or the same test, in one module.
fn clash(program: &Program, tests: &[Test<'_>]) -> bool {
    let mut own = program.ghc().named_predicates().filter(|it| !in_library(it.module) && !is_test(it.indicator));
    let mut names = HashSet::new();
    own.any(|predicate| predicate.clauses.iter().any(|clause| clause.span.file != predicate.span.file))
        || !tests.iter().all(|test| names.insert(test.key()))
}

/// Refuses tests that could hide one another.
fn checked(program: &'static Program, files: &[PathBuf], warn: fn(&Report)) -> Result<Vec<Case>, Error> {
    warn(&program.warnings);
    warn(&program.ignored_directives());
    let (tests, files) = (tests_in(program, files), Rc::<[PathBuf]>::from(files));
    let (mut errors, mut places) = (Vec::new(), HashMap::new());
    for test in &tests {
        let namesake = places.insert(test.key(), test.span()).map(|earlier| {
            let error = Diagnostic::error(format!("two tests are called {}", test.name));
            error.at(test.span(), "this one would never run").at(earlier, "this one comes first")
        });
        errors.extend(test.check().or(namesake));
    }
    if !errors.is_empty() {
        return Err(Error::new(ErrorKind::Source, errors, program.sources()));
    }
    Ok(tests.into_iter().map(|test| Case { test, program, files: files.clone() }).collect())
}
