//! Files to a program: reads each once, obeys its directives, and gathers clauses by predicate.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::LibraryFile;
use super::directive::{self, Directive};
use super::lower::{Draft, Lowering, warn_of_singletons};
use super::namespace::{KL1_PREFIX, LIBRARY_PREFIX};
use super::{Indicator, Native, Origin, Predicate, PredicateId, Program, is_control, is_test};
use crate::read::{Reader, Sentence, thaw};
use crate::source::{FileId, FileKind, Passage, dialect_of};
use crate::{Atom, Diagnostic, Diagnostics, Dialect, Node, Operators, Sources, Span, TermView, WarningKind, atom, kl1};

#[derive(Clone, Default)]
pub struct Loader {
    program: Program,
    /// The clauses of each predicate, which cannot be lowered until every name is known.
    drafts: Vec<Vec<Draft>>,
    /// The modules that each loaded file declares.
    files: FxHashMap<PathBuf, Vec<Atom>>,
    wanted: VecDeque<Wanted>,
    knowledge_files: Vec<(PathBuf, Option<Span>)>,
    /// Which module uses which file.
    uses: Vec<(Atom, PathBuf)>,
    declarations: Vec<Declaration>,
    scattered: FxHashSet<PredicateId>,
    /// KL1's part of the library, until the first file needs it.
    deferred: Option<Library>,
    /// Whether a file of the program has been read. The first sets the dialect of goals.
    has_begun: bool,
    /// What `predicate#` constants name.
    constants: Vec<kl1::Reference>,
    diagnostics: Diagnostics,
}

type Library = &'static [LibraryFile];

/// A file to load, and the directive that asks for it unless the user did.
#[derive(Clone)]
struct Wanted {
    path: PathBuf,
    user: Atom,
    directive: Option<Span>,
}

/// Something said about a predicate that may be defined further on.
#[derive(Clone)]
struct Declaration {
    module: Atom,
    indicator: Indicator,
    span: Span,
    property: Property,
}

#[derive(Clone)]
enum Property {
    Exported,
    Inputs(Vec<usize>),
    Closures(Vec<usize>),
}

#[derive(Clone, Copy, PartialEq)]
enum Provenance {
    Library,
    Named,
    Typed,
    Used,
}

/// What holds while one file is read.
struct Scope<'f> {
    provenance: Provenance,
    folder: &'f Path,
    operators: Operators,
    constants: kl1::Constants,
    module: Atom,
    declared: Vec<Atom>,
    previous: Option<PredicateId>,
    /// An `otherwise.` or `alternatively.` that has no clause after it yet.
    separator: Option<(Atom, Span)>,
}

impl Loader {
    /// Starts a program with a library.
    pub fn new(library: Library) -> Loader {
        let mut loader = Loader::default();
        loader.program.operators = Operators::ghc().clone();
        loader.program.namespace.module(atom::MAIN);
        loader.add_library(library);
        loader
    }

    /// For a program that was started with an empty one, and has no clauses yet.
    pub fn add_library(&mut self, library: Library) {
        self.deferred = Some(library);
        self.read_library(library, Dialect::Ghc);
        self.program.namespace.publish_library();
    }

    fn read_library(&mut self, library: Library, dialect: Dialect) {
        for &LibraryFile { name, text, frozen } in library.iter().filter(|it| dialect_of(it.name.as_ref()) == dialect) {
            let file = self.program.sources.add(&format!("{LIBRARY_PREFIX}{name}"), text);
            self.read(file, Path::new(""), Provenance::Library, frozen);
        }
    }

    pub fn file(&mut self, path: &Path) {
        self.wanted.push_back(Wanted { path: path.to_owned(), user: atom::MAIN, directive: None });
    }

    /// Adds source that is in no file, in the dialect of its name. It uses others relative to the current folder.
    pub fn text(&mut self, name: &str, text: &str) {
        let file = self.program.sources.add(name, text);
        let declared = self.read(file, Path::new(""), Provenance::Named, None);
        self.program.namespace.module(atom::MAIN).uses.extend(declared);
    }

    /// Adds clauses to the module `main`, after those that it has. They are read with the operators of goals.
    pub fn typed(&mut self, passage: Passage<'_>) -> FileId {
        let file = self.program.sources.add_passage(passage);
        self.program.namespace.typed.insert(file);
        self.read(file, Path::new(""), Provenance::Typed, None);
        file
    }

    pub fn sources(&mut self) -> &mut Sources {
        &mut self.program.sources
    }

    /// Reads the GHC files. Returns those of the knowledge base, each with the directive that asks for it, if one does.
    pub fn read_files(&mut self) -> Vec<(PathBuf, Option<Span>)> {
        while let Some(wanted) = self.wanted.pop_front() {
            self.load(wanted);
        }
        std::mem::take(&mut self.knowledge_files)
    }

    /// The program is complete only if there are no errors.
    pub fn finish(mut self) -> (Program, Diagnostics) {
        for (user, file) in &self.uses {
            self.program.namespace.module(*user).uses.extend(&self.files[file]);
        }
        for declaration in std::mem::take(&mut self.declarations) {
            self.apply(declaration);
        }
        let Program { predicates, namespace, .. } = &mut self.program;
        self.diagnostics.extend(self.constants.iter().filter_map(|constant| constant.check(namespace)));
        let mut lowering = Lowering::new(namespace, predicates.len(), &mut self.diagnostics);
        for (predicate, drafts) in predicates.iter_mut().zip(self.drafts) {
            predicate.clauses = lowering.clauses(drafts);
        }
        predicates.extend(lowering.finish());
        (self.program, self.diagnostics)
    }

    fn load(&mut self, Wanted { path, user, directive }: Wanted) {
        let kind = self.program.sources.kind_of(&path);
        if kind.as_ref().is_ok_and(|&kind| kind != FileKind::Ghc) {
            return self.knowledge_files.push((path, directive));
        }
        let identity = self.program.sources.files().canonical(&path).unwrap_or_else(|| path.clone());
        self.uses.push((user, identity.clone()));
        if self.files.contains_key(&identity) {
            return;
        }
        let provenance = if directive.is_some() { Provenance::Used } else { Provenance::Named };
        let declared = match kind.and_then(|_| self.program.sources.load(&path)) {
            Ok(file) => self.read(file, path.parent().unwrap_or(&path), provenance, None),
            Err(error) => {
                self.diagnostics.push(error.asked_for(directive));
                Vec::new()
            }
        };
        self.files.insert(identity, declared);
    }

    /// Returns the modules that the text declares.
    fn read(&mut self, file: FileId, folder: &Path, provenance: Provenance, frozen: Option<&[u8]>) -> Vec<Atom> {
        let text = self.program.sources.text(file);
        let mut reader = Reader::new(file, &text);
        let operators = match provenance {
            Provenance::Typed => self.program.goal_operators(),
            _ => Operators::of_file(self.program.sources.name(file).as_ref()),
        }
        .clone();
        if operators.dialect == Dialect::Kl1 && provenance != Provenance::Library {
            self.program.kl1_operators =
                self.program.kl1_operators.take().or((!self.has_begun).then(|| operators.clone()));
            self.deferred.take().into_iter().for_each(|library| self.read_library(library, Dialect::Kl1));
        }
        self.has_begun |= provenance != Provenance::Library;
        let mut scope = Scope {
            provenance,
            folder,
            operators,
            constants: kl1::Constants::default(),
            module: atom::MAIN,
            declared: Vec::new(),
            previous: None,
            separator: None,
        };
        let mut thawed = frozen.map(|frozen| thaw(frozen, file, scope.operators.dialect).map(Ok));
        while let Some(sentence) = thawed.as_mut().map_or_else(|| reader.read(&scope.operators), Iterator::next) {
            let outcome = sentence.map_err(|misread| {
                self.program.namespace.misread.extend(misread.name);
                scope.separator = None;
                misread.error
            });
            if let Err(error) = outcome.and_then(|sentence| self.sentence(sentence, &mut scope)) {
                self.diagnostics.push(*error);
            }
        }
        self.diagnostics.extend(scope.separator.map(|it| scope.stray(it)));
        scope.declared
    }

    fn sentence(&mut self, mut sentence: Sentence, scope: &mut Scope<'_>) -> Result<(), Box<Diagnostic>> {
        let (root, is_kl1) = (sentence.root(), sentence.dialect == Dialect::Kl1);
        match root.functor() {
            Some((name, 1)) if matches!(name.name(), ":-" | "?-") => {
                if is_kl1 && kl1::obey(&sentence, &mut scope.constants)? {
                    return Ok(());
                }
                let sentence = Arc::new(sentence);
                self.obey(&sentence, sentence.root().arg(0), scope)
            }
            Some((separator @ (atom::OTHERWISE | atom::ALTERNATIVELY), 0)) => {
                let before = scope.separator.replace((separator, sentence.span(root)));
                self.diagnostics.extend(before.map(|it| scope.stray(it)));
                Ok(())
            }
            _ => {
                if is_kl1 {
                    self.constants.extend(kl1::expand_clause(&mut sentence, &scope.constants, &mut self.diagnostics));
                }
                self.clause(Arc::new(sentence), scope)
            }
        }
    }

    fn clause(&mut self, sentence: Arc<Sentence>, scope: &mut Scope<'_>) -> Result<(), Box<Diagnostic>> {
        let root = sentence.root();
        let (head, rest) = root.pair(atom::NECK).map_or((root, None), |(head, rest)| (head, Some(rest)));
        let (guard, body) =
            rest.and_then(|rest| rest.pair(atom::BAR)).map_or((None, rest), |(guard, body)| (Some(guard), Some(body)));
        let span = sentence.span(head);
        let indicator = head.functor().map(Indicator::from).ok_or_else(|| {
            Diagnostic::error("this cannot be the head of a clause").at(span, "expected an atom or a compound term")
        })?;
        if is_control(indicator) {
            let error = Diagnostic::error(format!("{indicator} cannot be defined"))
                .at(span, "this stands where a head belongs");
            return Err(error.help("look for a full stop that should be a comma, or a missing :-").into());
        }
        let id = self.predicate(scope.module, indicator, span, Origin::Clauses);
        let previous = scope.previous.replace(id);
        let separator = scope.separator.take();
        let is_typed_on = scope.provenance == Provenance::Typed && !self.drafts[id.0].is_empty();
        let continues = previous == Some(id) || is_typed_on || self.program.namespace.misread.contains(&indicator.name);
        if !continues {
            self.diagnostics.extend(separator.map(|it| scope.stray(it)));
            // Each test may stand beside what it tests.
            if !self.drafts[id.0].is_empty() && !is_test(indicator) && self.scattered.insert(id) {
                let warning = Diagnostic::warning(format!("the clauses of {indicator} are not together"))
                    .of_kind(WarningKind::Discontiguous)
                    .at(span, "another clause")
                    .at(self.program.predicates[id.0].span, "the first one");
                self.diagnostics.push(warning);
            }
        }
        // The library is checked only in debug builds, which the tests use.
        if sentence.dialect != Dialect::Kl1 && (scope.provenance != Provenance::Library || cfg!(debug_assertions)) {
            warn_of_singletons(&sentence, &mut self.diagnostics);
        }
        self.drafts[id.0].push(Draft {
            span,
            module: scope.module,
            head: head.args().map(Node::id).collect(),
            guard: guard.map(Node::id),
            body: body.map(Node::id),
            // `alternatively` asks for nothing more: the first clause that is ready commits in any case.
            otherwise: matches!(separator, Some((atom::OTHERWISE, _))),
            sentence: sentence.clone(),
        });
        Ok(())
    }

    fn predicate(&mut self, module: Atom, indicator: Indicator, span: Span, origin: Origin) -> PredicateId {
        let Program { predicates, namespace, .. } = &mut self.program;
        *namespace.module(module).predicates.entry(indicator).or_insert_with(|| {
            predicates.push(Predicate::new(module, indicator, span, origin));
            self.drafts.push(Vec::new());
            PredicateId(predicates.len() - 1)
        })
    }

    fn obey(&mut self, sentence: &Arc<Sentence>, node: Node<'_>, scope: &mut Scope<'_>) -> Result<(), Box<Diagnostic>> {
        let span = sentence.span(node);
        let (in_library, is_kl1) = (scope.provenance == Provenance::Library, sentence.dialect == Dialect::Kl1);
        let mut declare =
            |module, indicator, property| self.declarations.push(Declaration { module, indicator, span, property });
        match directive::parse(sentence, node, in_library)? {
            Directive::Module { name, exports } => {
                let prefix = if is_kl1 { KL1_PREFIX } else { LIBRARY_PREFIX };
                scope.module = if in_library { Atom::new(&format!("{prefix}{}", name.name())) } else { name };
                scope.declared.push(scope.module);
                let module = self.program.namespace.module(scope.module);
                if let Some(exports) = exports {
                    module.exports.get_or_insert_default().extend(&exports);
                    exports.into_iter().for_each(|name| declare(scope.module, name, Property::Exported));
                }
            }
            Directive::Use(names) => {
                let (files, extension) = (self.program.sources.files(), if is_kl1 { "kl1" } else { "ghc" });
                let paths = names.iter().map(|name| directive::locate(files, scope.folder, name, extension));
                self.wanted.extend(paths.map(|path| Wanted { path, user: scope.module, directive: Some(span) }));
            }
            Directive::Op { priority, kind, names } => {
                for name in names {
                    directive::declare(&mut scope.operators, priority, kind, name, span)?;
                    if matches!(scope.provenance, Provenance::Named | Provenance::Typed) {
                        // This fails only if another file made the name infix and this one postfix, or the reverse.
                        for operators in self.program.kl1_operators.iter_mut().chain([&mut self.program.operators]) {
                            let _ = operators.declare(priority, kind.name(), name);
                        }
                    }
                }
            }
            Directive::DoubleQuotes(meaning) => {
                scope.operators.double_quotes = meaning;
                if matches!(scope.provenance, Provenance::Named | Provenance::Typed) {
                    self.program.operators.double_quotes = meaning;
                }
            }
            Directive::StyleCheck(switches) => self.program.sources.switch_warnings(&switches, span),
            Directive::Mode(heads) => {
                heads.into_iter().for_each(|(name, marks)| declare(scope.module, name, Property::Inputs(marks)))
            }
            Directive::Meta(heads) => {
                heads.into_iter().for_each(|(name, marks)| declare(scope.module, name, Property::Closures(marks)))
            }
            Directive::Native(kind, natives) => {
                for (indicator, marks) in natives {
                    let id = self.predicate(scope.module, indicator, span, Origin::Native);
                    self.program.predicates[id.0].marks = marks.map(|head| (sentence.clone(), head));
                    self.program.namespace.functions.extend((kind != Native::Goal).then_some((id, kind)));
                }
            }
        }
        Ok(())
    }

    fn apply(&mut self, Declaration { module, indicator, span, property }: Declaration) {
        let Program { predicates, namespace, .. } = &mut self.program;
        match (namespace.module(module).predicates.get(&indicator).copied(), property) {
            (Some(id), Property::Inputs(inputs)) => predicates[id.0].inputs = inputs,
            (Some(id), Property::Closures(closures)) => predicates[id.0].closures = closures,
            (None, _) if !namespace.misread.contains(&indicator.name) => {
                self.diagnostics.push(
                    Diagnostic::warning(format!("{indicator} has no clauses"))
                        .of_kind(WarningKind::Directive)
                        .at(span, "declared here"),
                );
            }
            _ => {}
        }
    }
}

impl Scope<'_> {
    fn stray(&self, (separator, span): (Atom, Span)) -> Diagnostic {
        Diagnostic::error_unless_kl1(self.operators.dialect, format!("this {separator} separates nothing"))
            .of_kind(WarningKind::Directive)
            .at(span, "it belongs between two clauses of one predicate")
    }
}
