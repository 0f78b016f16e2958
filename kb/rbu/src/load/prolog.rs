//! Horn clauses and directives in Prolog's syntax.

use std::path::Path;
use std::sync::Arc;

use daigo_lang::program::{directive, warn_of_singletons};
use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::{FileId, FileKind};
use daigo_lang::{Diagnostic, DoubleQuotes, MAX_ARITY, Node, TermView, atom, grammar_rule};

use super::{Directive, Loader, Moment, PROGRESS_EVERY, Question};
use crate::Fallible;
use crate::clause::{Malformed, Place};

impl Loader<'_> {
    pub(super) fn prolog(&mut self, file: FileId, path: &Path) {
        let text = self.sources.text(file);
        let mut reader = Reader::new(file, &text);
        for count in 1usize.. {
            let Some(sentence) = reader.read(&self.operators) else { break };
            let loaded = sentence.map_err(|misread| misread.error).and_then(|sentence| {
                if count.is_multiple_of(PROGRESS_EVERY) {
                    (self.progress)(path, sentence.span(sentence.root()).start as usize, text.len());
                }
                self.sentence(&sentence, path)
            });
            self.diagnostics.extend(loaded.err().map(|error| *error));
        }
        (self.progress)(path, text.len(), text.len());
    }

    fn sentence(&mut self, sentence: &Sentence, path: &Path) -> Fallible<()> {
        let root = sentence.root();
        match root.signature() {
            (":-" | "?-", 1) => return self.directive(sentence, path),
            ("-->", 2) => self.clause(&grammar_rule::translate(sentence)?)?,
            ("=>", 2) if self.script.has_datalog => self.production_rule(sentence)?,
            _ => self.clause(sentence)?,
        }
        warn_of_singletons(sentence, self.diagnostics);
        Ok(())
    }

    fn clause(&mut self, sentence: &Sentence) -> Fallible<()> {
        let place = Place::of(sentence.span(sentence.root()));
        self.encoder.clause(sentence.root(), place).map_err(|malformed| placed(malformed, sentence))?;
        self.add();
        Ok(())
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
        let (goal, moment) = match rest.signature() {
            ("initialization", 2) if rest.arg(1).atom() == Some(atom::MAIN) => (rest.arg(0), Moment::Main),
            ("initialization", 1 | 2) => (rest.arg(0), Moment::Then),
            _ => (rest, Moment::First),
        };
        let (span, place) = (sentence.span(rest), Place::of(sentence.span(sentence.root())));
        let goal = Question::silent(goal, place).map_err(|malformed| placed(malformed, sentence))?;
        self.script.directives.push(Directive { goal: Arc::new(goal), span, moment });
        Ok(())
    }

    /// False if it is no declaration.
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
                    directive::declare(&mut self.operators, priority, kind, name, span)?;
                }
            }
            ("dynamic", _) => {
                for item in directive::listed(goal).flat_map(directive::one_or_list) {
                    let indicator = directive::indicator(item).filter(|it| it.arity <= MAX_ARITY);
                    let functor = indicator.ok_or_else(|| malformed(":- dynamic name/2."))?.into();
                    self.relations.entry(functor).or_default();
                    self.script.dynamic.insert(functor);
                }
            }
            _ if let Some(names) = directive::loading(goal) => {
                let names = names.ok_or_else(|| malformed("a file's name"))?;
                let extension = if FileKind::of(path).ok() == Some(FileKind::Datalog) { "dl" } else { "pl" };
                for name in names {
                    self.file(&directive::locate(path.parent().unwrap_or(path), &name, extension), Some(span));
                }
            }
            ("set_prolog_flag", 2) if goal.arg(0).atom().is_some_and(|flag| flag.name() == "double_quotes") => {
                let value = goal.arg(1).atom().and_then(|value| DoubleQuotes::named(value.name()));
                self.operators.double_quotes = value.ok_or_else(|| malformed("codes, chars or atom"))?;
            }
            ("module", _) => {
                let exports = goal.args().nth(1).and_then(Node::elements).unwrap_or_default();
                for export in exports.into_iter().filter(|it| it.functor().is_some_and(|it| it.0.name() == "op")) {
                    self.declare(sentence, export, path)?;
                }
                let warning = Diagnostic::warning("modules are left out");
                self.diagnostics.push(warning.at(span, "all files share one name space"));
            }
            ("table", _) => self.table_directive(sentence, goal)?,
            // All files make one knowledge base, in which clauses may stand anywhere.
            ("discontiguous" | "multifile" | "meta_predicate" | "mode" | "style_check", _) => {}
            _ => return Ok(false),
        }
        Ok(true)
    }
}

pub(super) fn placed(malformed: Malformed<Node<'_>>, sentence: &Sentence) -> Diagnostic {
    malformed.diagnostic().at(sentence.span(malformed.culprit().unwrap_or(sentence.root())), "here")
}
