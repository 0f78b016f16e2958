//! Horn clauses and goals in Prolog's syntax.

use std::path::Path;
use std::sync::Arc;

use daigo_lang::program::{directive, warn_of_singletons};
use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::{FileId, FileKind, Passage};
use daigo_lang::{
    Atom, Diagnostic, DoubleQuotes, MAX_ARITY, Node, Operators, Shape, Sources, TermView, atom, grammar_rule,
};
use indexmap::IndexSet;

use super::{Directive, Loader, Moment, PROGRESS_EVERY};
use crate::Fallible;
use crate::clause::{Clause, Encoder, Malformed, Place};
use crate::term::Symbol;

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
        match root.functor().map(|(name, arity)| (name.name(), arity)) {
            Some((":-" | "?-", 1)) => return self.directive(sentence, path),
            Some(("-->", 2)) => self.clause(&grammar_rule::translate(sentence)?)?,
            Some(("=>", 2)) if self.script.has_datalog => self.production_rule(sentence)?,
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
        let (goal, moment) = match rest.functor().map(|(name, arity)| (name.name(), arity)) {
            Some(("initialization", 2)) if rest.arg(1).atom() == Some(atom::MAIN) => (rest.arg(0), Moment::Main),
            Some(("initialization", 1 | 2)) => (rest.arg(0), Moment::Then),
            _ => (rest, Moment::First),
        };
        let (span, place) = (sentence.span(rest), Place::of(sentence.span(sentence.root())));
        let code = Question::encode(&[], goal, place).map_err(|malformed| placed(malformed, sentence))?;
        self.script.directives.push(Directive {
            goal: Arc::new(Question { variables: Vec::new(), code }),
            span,
            moment,
        });
        Ok(())
    }

    /// False if it is no declaration.
    fn declare(&mut self, sentence: &Sentence, goal: Node<'_>, path: &Path) -> Fallible<bool> {
        let span = sentence.span(goal);
        let malformed = |form: &str| Diagnostic::error("malformed directive").at(span, format!("expected {form}"));
        match goal.functor().map_or(("", 0), |(name, arity)| (name.name(), arity)) {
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

/// A goal, as a clause whose head has the variables that an answer shows.
pub struct Question {
    /// In order of first appearance, without those named `_Like` this.
    pub variables: Vec<Atom>,
    code: Vec<u64>,
}

impl Question {
    /// Reads a goal, and adds its text to `sources`.
    pub fn read(goal: Passage<'_>, operators: &Operators, sources: &mut Sources) -> Fallible<Question> {
        let file = sources.add_passage(goal);
        let sentence = Reader::only_term(file, &sources.text(file), operators)?;
        let root = sentence.root();
        let goal =
            root.functor().filter(|(name, arity)| (name.name(), *arity) == ("?-", 1)).map_or(root, |_| root.arg(0));
        let name = |node: Node<'_>| match node.shape() {
            Shape::Var(number) => Some(sentence.variables[number]).filter(|name| !name.name().starts_with('_')),
            Shape::Dollar(number) => Some(Atom::new(&format!("${number}"))),
            _ => None,
        };
        let mut names = IndexSet::new();
        let shown: Vec<_> = goal.subterms().filter(|&node| name(node).is_some_and(|name| names.insert(name))).collect();
        let code = Question::encode(&shown, goal, Place::of(sentence.span(root)))
            .map_err(|malformed| placed(malformed, &sentence))?;
        Ok(Question { variables: names.into_iter().collect(), code })
    }

    /// A goal of a clause, whose answers show all its variables, though without names.
    pub fn about(goal: Node<'_>, place: Place) -> Fallible<Question> {
        let shown: Vec<_> = goal.variables().map(|(_, variable)| variable).collect();
        Ok(Question {
            variables: Vec::new(),
            code: Question::encode(&shown, goal, place).map_err(|malformed| malformed.diagnostic())?,
        })
    }

    fn encode<'t>(shown: &[Node<'t>], goal: Node<'t>, place: Place) -> Result<Vec<u64>, Malformed<Node<'t>>> {
        let mut encoder = Encoder::new(usize::MAX);
        encoder.begin(place);
        encoder.symbol(Symbol::functor(Atom::new("$answer"), shown.len()));
        shown.iter().try_for_each(|&variable| encoder.term(variable))?;
        encoder.end_with_body(goal)?;
        Ok(encoder.code)
    }

    pub fn clause(&self) -> Clause<'_> {
        Clause(&self.code)
    }
}
