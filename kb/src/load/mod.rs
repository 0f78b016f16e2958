//! Files to a knowledge base. Clauses keep the order of their files, and files the order in which they are named.

mod conditional;
mod datalog;
mod expansion;
mod prolog;
mod question;
mod rehearsal;
mod script;
mod store;
mod table;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use daigo_lang::source::{FileId, FileKind, Passage, cannot_load};
use daigo_lang::{Diagnostic, Diagnostics, DoubleQuotes, Operators, Sources, Span};
pub use datalog::declare_production;
pub use expansion::digest;
use indexmap::IndexMap;
pub use question::Question;
use rehearsal::Rehearsal;
pub use rehearsal::{Evaluation, Evaluator};
use rustc_hash::{FxBuildHasher, FxHashMap};
pub use script::{Directive, Moment, NamedMode, Origin, Role, Script, Stage, TableRows, Tabling};

use crate::Knowledge;
use crate::clause::{Clause, Encoder};
use crate::packed::Packed;
use crate::relation::{Relation, Segment, Source};
use crate::table::{Conventions, Heading};
use crate::term::Symbol;

/// How deep files may use one another.
const MAX_DEPTH: usize = 200;
/// The number of clauses between two reports of progress.
pub(crate) const PROGRESS_EVERY: usize = 1 << 12;

/// Is called with a file, how much of it has been read, and its whole size.
pub type Progress<'p> = &'p dyn Fn(&Path, usize, usize);

/// How tables are read.
#[derive(Clone, Default)]
pub struct Settings {
    pub conventions: Arc<Conventions>,
    pub workers: usize,
    /// Whether they stay [`Packed`], which only mode `saturate` sees, in place of becoming clauses.
    pub packs: bool,
    /// The tables of the store that they are to be added to.
    pub stored: FxHashMap<Symbol, Heading>,
}

pub struct Loader<'l> {
    sources: &'l mut Sources,
    diagnostics: &'l mut Diagnostics,
    settings: Settings,
    /// The columns that are to be text, and that no table has had yet.
    unmatched_text: Vec<String>,
    progress: Progress<'l>,
    /// Each relation, and the clauses that have been read since a store added to it.
    relations: IndexMap<Symbol, (Relation, Segment), FxBuildHasher>,
    operators: Arc<Operators>,
    script: Script,
    /// The goals of `initialization/1,2`.
    postponed: Vec<Directive>,
    evaluator: &'l mut dyn Evaluator,
    rehearsal: Rehearsal,
    packed: Packed,
    encoder: Encoder,
    loaded: HashSet<PathBuf>,
    depth: usize,
}

impl<'l> Loader<'l> {
    pub fn new(
        sources: &'l mut Sources,
        diagnostics: &'l mut Diagnostics,
        settings: Settings,
        progress: Progress<'l>,
        evaluator: &'l mut dyn Evaluator,
    ) -> Loader<'l> {
        let (relations, script, postponed, rehearsal, packed, loaded, depth) = Default::default();
        let (operators, encoder) = (Arc::new(Operators::prolog().clone()), Encoder::new(usize::MAX));
        Loader {
            sources,
            diagnostics,
            unmatched_text: settings.conventions.text.clone(),
            settings,
            progress,
            relations,
            operators,
            script,
            postponed,
            evaluator,
            rehearsal,
            packed,
            encoder,
            loaded,
            depth,
        }
    }

    /// Starts from the clauses and the operators of another knowledge base.
    pub fn after(mut self, knowledge: &Knowledge) -> Loader<'l> {
        let relations =
            knowledge.relations().map(|(it, relation)| (it.into(), (Relation::clone(relation), Segment::default())));
        self.relations.extend(relations);
        self.rehearsal.imported.extend(knowledge.before_text().relations().map(|(it, _)| Symbol::from(it)));
        self.rehearsal.written.extend(knowledge.script.written());
        Loader { operators: knowledge.operators.clone(), script: Script::clone(&knowledge.script), ..self }
    }

    /// Loads a file unless it has been loaded. `directive` is the one that asks for it, unless the user did.
    pub fn file(&mut self, path: &Path, directive: Option<Span>) {
        if !self.loaded.insert(self.sources.files().canonical(path).unwrap_or_else(|| path.into())) {
            return;
        }
        if !FileKind::of(path).is_some_and(|kind| kind.is_table() || kind == FileKind::Store) {
            self.unpack_tables();
        }
        self.depth += 1;
        let loaded = self.sources.kind_of(path).and_then(|kind| match kind {
            _ if self.depth > MAX_DEPTH => {
                Err(cannot_load(path, &format!("files use one another more than {MAX_DEPTH} deep")).into())
            }
            FileKind::Ghc if self.sources.files().is_file(path) => {
                Err(cannot_load(path, "it is a GHC program, not a knowledge base")
                    .help("Horn clauses belong in a .pl file")
                    .into())
            }
            FileKind::Ghc | FileKind::Prolog => self.sources.load(path).map(|file| self.prolog(file, path)),
            FileKind::Datalog => self.sources.load(path).map(|file| self.datalog(file, path)),
            FileKind::Csv | FileKind::Tsv | FileKind::Facts => self.table(path, kind),
            FileKind::Store => self.store(path),
        });
        self.depth -= 1;
        self.diagnostics.extend(loaded.err().map(|error| error.asked_for(directive)));
        // The text after the directive that has loaded a table may read it.
        if self.depth > 0 {
            self.unpack_tables();
        }
    }

    /// Loads Prolog text that is in no file.
    pub fn text(&mut self, passage: Passage<'_>) -> FileId {
        let file = self.sources.add_passage(passage);
        self.prolog(file, Path::new(passage.name));
        file
    }

    /// The number that the next clause of a relation will get.
    fn end_of(&self, functor: Symbol) -> usize {
        let (relation, segment) = &self.relations[&functor];
        relation.numbers().end + segment.len()
    }

    /// Adds the clause that is in the encoder.
    fn add(&mut self) {
        let clause = Clause(&self.encoder.code);
        self.relations.entry(clause.functor()).or_default().1.push(clause);
    }

    /// The knowledge base is complete only if no error has been added to the diagnostics.
    pub fn finish(mut self) -> Knowledge {
        self.unpack_tables();
        let has_tables = !(self.script.headings.is_empty() && self.packed.tables.is_empty());
        if let Some(name) = self.unmatched_text.first().filter(|_| has_tables && self.diagnostics.errors() == 0) {
            self.diagnostics.push(Diagnostic::error(format!("--text names {name}, which is no column of any table")));
        }
        for (relation, segment) in self.relations.values_mut() {
            seal(relation, segment);
            if self.rehearsal.has_split {
                relation.compact();
            }
        }
        self.script.directives.append(&mut self.postponed);
        let relations = self.relations.into_iter().map(|(functor, (relation, _))| (functor, relation));
        if self.script.has_datalog {
            Arc::make_mut(&mut self.operators).double_quotes = DoubleQuotes::Atom;
        }
        let mut knowledge = Knowledge::new(relations, Arc::unwrap_or_clone(self.operators));
        (knowledge.script, knowledge.packed) = (Arc::new(self.script), Arc::new(self.packed));
        knowledge
    }
}

/// Moves the clauses of `segment` to the end of `relation`.
fn seal(relation: &mut Relation, segment: &mut Segment) {
    if !segment.is_empty() {
        relation.push(Source::Memory(Arc::new(std::mem::take(segment))));
    }
}
