//! Changing a store.

use std::path::PathBuf;

use daigo_kb::Knowledge;
use daigo_kb::clause::Pattern;
use daigo_kb::store::{Added, Writer};
use daigo_kb::table::Heading;
use daigo_kb::term::Symbol;
use daigo_lang::read::Reader;
use daigo_lang::source::FileKind;
use daigo_lang::{Diagnostic, Operators, Sources};

use crate::error::unusable;
use crate::{Error, ErrorKind, Options, Program, audit};

/// A knowledge base on disk, in a file whose name ends in `.kb`. [`Program::load`] reads it.
///
/// It keeps each clause once and in order, but all the rows of a table. Each change is made whole or not at all, and waits for any other.
#[derive(Clone, Debug)]
pub struct Store {
    path: PathBuf,
    /// If changes are to be checked, the limits of each search.
    checks: Option<Options>,
}

impl Store {
    /// Names a store, which the first [`Store::add`] makes if it is not there.
    pub fn new(path: impl Into<PathBuf>) -> Store {
        Store { path: path.into(), checks: None }
    }

    /// Refuses, with [`ErrorKind::Failure`], any change after which an integrity constraint would be violated.
    /// The limits in `options` hold for each constraint.
    #[must_use]
    pub fn checked(self, options: &Options) -> Store {
        Store { checks: Some(options.clone()), ..self }
    }

    /// Adds the knowledge base of a program, and returns how many clauses were new.
    pub fn add(&self, program: &Program) -> Result<usize, Error> {
        self.add_with(program, &|_| {}).map(|added| added.clauses)
    }

    /// The columns of the tables that it has rows of. Any trouble with the store is reported when it is written.
    pub(crate) fn tables(&self) -> Vec<(Symbol, Heading)> {
        let Ok(knowledge) = daigo_kb::store::read(&self.path) else { return Vec::new() };
        let has_rows = |functor| knowledge.relation(functor).is_some_and(|it| !it.is_empty());
        knowledge.script.headings.clone().into_iter().filter(|it| has_rows(it.0)).collect()
    }

    pub(crate) fn add_with(&self, program: &Program, progress: &dyn Fn(usize)) -> Result<Added, Error> {
        if !self.path.exists() {
            if FileKind::of(&self.path) != Some(FileKind::Store) {
                let message = format!("cannot create {}: the name of a store ends in .kb", self.path.display());
                let help = "the store comes first, and then the files to add";
                return Err(unusable(Diagnostic::error(message).help(help)));
            }
            // A first change that is refused should leave no file.
            self.check(program, || Ok(program.knowledge.clone()))?;
        }
        let mut writer = Writer::open_or_create(&self.path).map_err(unusable)?;
        let added = writer.add(&program.knowledge, progress).map_err(|it| Error::refused(it, program.sources()))?;
        self.check(program, || writer.knowledge())?;
        writer.commit().map(|()| added).map_err(unusable)
    }

    /// Removes the clauses that a pattern names, and returns how many there were. `name/arity` names all of a
    /// predicate, a head such as `parent(f3, _)` those whose head is an instance of it, and `Head :- Body` those that
    /// are as a whole.
    pub fn remove(&self, patterns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<usize, Error> {
        let patterns = patterns.into_iter().map(|text| pattern(text.as_ref())).collect::<Result<Vec<_>, _>>()?;
        let mut writer = Writer::open(&self.path).map_err(unusable)?;
        let removed = patterns.iter().map(|it| writer.remove(it)).sum::<Result<usize, _>>().map_err(unusable)?;
        if self.checks.is_some() {
            self.check(&Program::from_clauses("", "")?, || writer.knowledge())?;
        }
        writer.commit().map(|()| removed).map_err(unusable)
    }

    /// Writes it anew, without any trace of the clauses that have been removed. Returns its size in bytes.
    /// A [`Program`] that has loaded it keeps the state that it had.
    pub fn compact(&self) -> Result<u64, Error> {
        Writer::open(&self.path).and_then(Writer::compact).map_err(unusable)
    }

    fn check(&self, program: &Program, after: impl FnOnce() -> daigo_kb::Fallible<Knowledge>) -> Result<(), Error> {
        let Some(options) = &self.checks else { return Ok(()) };
        let findings = audit::constraints(&program.with_knowledge(after().map_err(unusable)?), options)?;
        let (kind, reason) = match &findings[..] {
            [] => return Ok(()),
            _ if findings.iter().all(audit::Finding::is_undecided) => {
                (ErrorKind::Runtime, "an integrity constraint could not be checked")
            }
            _ => (ErrorKind::Failure, "an integrity constraint would be violated"),
        };
        let findings: String = findings.iter().map(|finding| format!("\n{finding}")).collect();
        let message = format!("{} is not changed: {reason}{findings}", self.path.display());
        Err(Error::plain(kind, Diagnostic::error(message)))
    }
}

pub(crate) fn pattern(text: &str) -> Result<Pattern, Error> {
    let mut sources = Sources::default();
    let file = sources.add("<pattern>", text);
    let read = Reader::only_term(file, &sources.text(file), Operators::prolog())
        .and_then(|it| Pattern::new(&it.term, usize::MAX));
    read.map_err(|error| Error::refused(error, &sources))
}
