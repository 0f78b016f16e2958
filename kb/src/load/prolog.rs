//! Horn clauses and directives in Prolog's syntax.

use std::path::Path;
use std::sync::Arc;

use daigo_lang::program::{directive, warn_of_singletons};
use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::{FileId, FileKind};
use daigo_lang::{Diagnostic, DoubleQuotes, MAX_ARITY, Node, Span, TermView, WarningKind, atom, grammar_rule};

use super::conditional::Conditionals;
use super::datalog::souffle;
use super::expansion::unqualified_hook;
use super::{Directive, Loader, Moment, NamedMode, PROGRESS_EVERY, Question, Role};
use crate::Fallible;
use crate::clause::{Clause, Place};

impl Loader<'_> {
    pub(super) fn prolog(&mut self, file: FileId, path: &Path) {
        let text = self.sources.text(file);
        let (mut reader, mut conditionals) = (Reader::new(file, &text), Conditionals::default());
        let mut has_misread = false;
        for count in 1usize.. {
            if self.rehearsal.is_due && !reader.is_at_end() {
                self.rehearse();
            }
            let loaded = match reader.read(&self.operators) {
                None => break,
                // It may be in the syntax of another Prolog.
                Some(Err(_)) if conditionals.is_skipping() => Ok(()),
                Some(Err(_)) if let Some(error) = (!has_misread).then(|| souffle(file, &text)).flatten() => {
                    self.diagnostics.push(error);
                    break;
                }
                Some(Err(misread)) => {
                    has_misread = true;
                    Err(misread.error)
                }
                Some(Ok(sentence))
                    if sentence.root().atom() == Some(atom::END_OF_FILE) && !conditionals.is_skipping() =>
                {
                    break;
                }
                Some(Ok(sentence)) => {
                    if count.is_multiple_of(PROGRESS_EVERY) {
                        (self.progress)(path, sentence.span(sentence.root()).start as usize, text.len());
                    }
                    self.sentence(&sentence, path, &mut conditionals)
                }
            };
            self.diagnostics.extend(loaded.err().map(|error| *error));
        }
        self.diagnostics.extend(conditionals.unclosed());
        if self.script.hooks.awaits_end_of_file() {
            let end = Sentence::of_atom(atom::END_OF_FILE, Span::new(file, text.len()..text.len()));
            let loaded = self.expand(&end, path);
            self.diagnostics.extend(loaded.err().map(|error| *error));
        }
        (self.progress)(path, text.len(), text.len());
    }

    fn sentence(&mut self, sentence: &Sentence, path: &Path, conditionals: &mut Conditionals) -> Fallible<()> {
        let is_directive = matches!(sentence.root().signature(), (":-" | "?-", 1));
        if (is_directive && self.conditional(sentence, conditionals)?) || conditionals.is_skipping() {
            return Ok(());
        }
        self.expand(sentence, path)?;
        if !is_directive {
            warn_of_singletons(sentence, self.diagnostics);
        }
        Ok(())
    }

    fn expand(&mut self, sentence: &Sentence, path: &Path) -> Fallible<()> {
        match self.expand_term(sentence)? {
            Some(sentences) => sentences.iter().try_for_each(|sentence| self.add_expanded(sentence, path)),
            None => self.add_expanded(sentence, path),
        }
    }

    /// Adds a clause or a directive to which `term_expansion/2` has been applied.
    fn add_expanded(&mut self, sentence: &Sentence, path: &Path) -> Fallible<()> {
        let expanded = self.expand_goals(sentence)?;
        let sentence = expanded.as_ref().unwrap_or(sentence);
        match sentence.root().signature() {
            (":-" | "?-", 1) => self.directive(sentence, path),
            ("-->", 2) => self.add_expanded(&grammar_rule::translate(sentence)?, path),
            ("=>", 2) if self.script.has_datalog => self.production_rule(sentence),
            ("end_of_file", 0) => Ok(()),
            _ => self.clause(sentence),
        }
    }

    fn clause(&mut self, sentence: &Sentence) -> Fallible<()> {
        let root = sentence.root();
        let (head, body) = root.pair(atom::NECK).map_or((root, None), |(head, body)| (head, Some(body)));
        self.encoder
            .rule(unqualified_hook(head), body, Place::of(sentence.span(root)))
            .map_err(|it| it.within(sentence))?;
        self.add_written();
        Ok(())
    }

    /// Adds the clause that is in the encoder, which comes from text.
    pub(super) fn add_written(&mut self) {
        self.add();
        self.script.hooks.note_loaded(Clause(&self.encoder.code));
        self.note_written(Clause(&self.encoder.code).functor());
    }

    /// Carries out the declarations that it starts with, and keeps the rest as a goal.
    fn directive(&mut self, sentence: &Sentence, path: &Path) -> Fallible<()> {
        let mut rest = sentence.root().arg(0);
        loop {
            let (first, others) = rest.pair(atom::COMMA).map_or((rest, None), |(first, others)| (first, Some(others)));
            match (self.declare(sentence, first, path)?, others) {
                (false, _) => break,
                (true, None) => return Ok(()),
                (true, Some(others)) => rest = others,
            }
        }
        // Later declarations still hold in the modes that run nothing, unless the goals have a say in them.
        for goal in rest.operands(atom::COMMA).into_iter().skip(1).filter(|goal| goal.variables().next().is_none()) {
            self.declare(sentence, goal, path)?;
        }
        let (goal, later) = match (rest.signature(), rest.args().nth(1).map(Node::signature)) {
            (("initialization", 2), Some(("main", 0))) => (rest.arg(0), Some(Moment::Main)),
            (("initialization", 2), Some(("now", 0))) => (rest.arg(0), None),
            (("initialization", 1 | 2), _) => (rest.arg(0), Some(Moment::Loaded)),
            _ => (rest, None),
        };
        let (span, place) = (sentence.span(rest), Place::of(sentence.span(sentence.root())));
        let goal = Arc::new(Question::showing(&[], goal, place).map_err(|it| it.within(sentence))?);
        match later {
            Some(moment) => self.postponed.push(Directive { goal, span, moment }),
            None => self.schedule(Role::Directive, goal, span),
        }
        Ok(())
    }

    /// Loads a file for a directive. Its `initialization/1` goals run at its end, unless it is only included.
    fn consult(&mut self, path: &Path, span: Span, is_included: bool) {
        let earlier = self.postponed.len();
        self.file(path, Some(span));
        let is_due = |directive: &mut Directive| !is_included && matches!(directive.moment, Moment::Loaded);
        for Directive { goal, span, .. } in Vec::from_iter(self.postponed.extract_if(earlier.., is_due)) {
            self.schedule(Role::Directive, goal, span);
        }
    }

    fn name_mode(&mut self, value: Node<'_>, span: Span) -> Fallible<()> {
        // Without quotes, `kabu-wake` is read as a subtraction.
        let parts: Option<Vec<_>> = value.operands(atom::MINUS).into_iter().map(|it| Some(it.atom()?.name())).collect();
        let written = parts.unwrap_or_default().join("-").replace('_', "-");
        let unknown = || {
            Diagnostic::error("there is no such mode")
                .at(span, format!("expected one of {}", NamedMode::NAMES.join(", ")))
        };
        let name = NamedMode::NAMES.into_iter().find(|&name| name == written).ok_or_else(unknown)?;
        self.script.name_mode(NamedMode { name, span: Some(span) })
    }

    /// Carries out a declaration. Returns false if `goal` is not one.
    fn declare(&mut self, sentence: &Sentence, goal: Node<'_>, path: &Path) -> Fallible<bool> {
        let span = sentence.span(goal);
        let malformed = |form: &str| Diagnostic::error("malformed directive").at(span, format!("expected {form}"));
        match goal.signature() {
            ("op", _) => {
                let directive::Directive::Op { priority, kind, names } = directive::parse(sentence, goal, false)?
                else {
                    return Ok(true);
                };
                for name in names {
                    directive::declare(Arc::make_mut(&mut self.operators), priority, kind, name, span)?;
                }
            }
            ("dynamic", _) => {
                for item in directive::listed(goal).flat_map(directive::one_or_list) {
                    let indicator = directive::indicator(item).filter(|it| it.arity <= MAX_ARITY);
                    let functor = indicator.ok_or_else(|| malformed(":- dynamic name/2."))?.into();
                    self.relations.entry(functor).or_default();
                    self.script.dynamic.insert(functor);
                    self.note_written(functor);
                }
            }
            _ if let Some(names) = directive::loading(goal) => {
                let names = names.ok_or_else(|| malformed("a file's name"))?;
                let extension = if FileKind::of(path) == Some(FileKind::Datalog) { "dl" } else { "pl" };
                for name in names {
                    let located =
                        directive::locate(self.sources.files(), path.parent().unwrap_or(path), &name, extension);
                    self.consult(&located, span, goal.signature().0 == "include");
                }
            }
            ("set_prolog_flag", 2) if goal.arg(0).atom() == Some(atom::DOUBLE_QUOTES) => {
                let value = goal.arg(1).atom().and_then(|value| DoubleQuotes::named(value.name()));
                Arc::make_mut(&mut self.operators).double_quotes =
                    value.ok_or_else(|| malformed("codes, chars or atom"))?;
            }
            ("set_prolog_flag", 2) if goal.arg(0).signature() == ("mode", 0) => self.name_mode(goal.arg(1), span)?,
            ("module", _) => {
                let exports = goal.args().nth(1).and_then(Node::elements).unwrap_or_default();
                for export in exports.into_iter().filter(|it| it.functor().is_some_and(|it| it.0.name() == "op")) {
                    self.declare(sentence, export, path)?;
                }
                let warning = Diagnostic::warning("modules are left out").of_kind(WarningKind::Directive);
                self.diagnostics.push(warning.at(span, "all files share one name space"));
            }
            ("table", _) => self.table_directive(sentence, goal)?,
            // All files make one knowledge base, in which clauses may stand anywhere.
            ("discontiguous" | "multifile" | "meta_predicate" | "mode", _) => {}
            // Other Prologs have further kinds.
            ("style_check", _) => {
                self.sources.switch_warnings(&Vec::from_iter(directive::switches(goal).flatten()), span)
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
