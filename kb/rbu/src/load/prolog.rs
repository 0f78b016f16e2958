//! Horn clauses and goals in Prolog's syntax.

use std::path::Path;

use daigo_lang::program::directive::{self, Directive};
use daigo_lang::program::warn_of_singletons;
use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::{FileId, Passage};
use daigo_lang::{Atom, Diagnostic, MAX_ARITY, Node, Operators, Shape, Sources, TermView, atom};
use indexmap::IndexSet;

use super::{Loader, PROGRESS_EVERY};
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
        let (root, span) = (sentence.root(), sentence.span(sentence.root()));
        match root.functor().map(|(name, arity)| (name.name(), arity)) {
            Some((":-" | "?-", 1)) => {
                root.arg(0).operands(atom::COMMA).into_iter().try_for_each(|goal| self.directive(sentence, goal, path))
            }
            Some(("-->", 2)) => Err(Diagnostic::error("grammar rules are not supported")
                .at(span, "write it as a clause with two more arguments")
                .into()),
            _ => {
                self.encoder.clause(root, Place::of(span)).map_err(|malformed| placed(malformed, sentence))?;
                warn_of_singletons(sentence, self.diagnostics);
                self.add();
                Ok(())
            }
        }
    }

    fn directive(&mut self, sentence: &Sentence, goal: Node<'_>, path: &Path) -> Fallible<()> {
        let span = sentence.span(goal);
        let malformed = |form: &str| Diagnostic::error("malformed directive").at(span, format!("expected {form}"));
        match goal.functor().map_or(("", 0), |(name, arity)| (name.name(), arity)) {
            ("op", _) => {
                let Directive::Op { priority, kind, names } = directive::parse(sentence, goal, false)? else {
                    return Ok(());
                };
                for name in names {
                    directive::declare(&mut self.operators, priority, kind, name, span)?;
                }
            }
            ("dynamic", _) => {
                for item in directive::listed(goal).flat_map(directive::one_or_list) {
                    let indicator = directive::indicator(item).filter(|it| it.arity <= MAX_ARITY);
                    self.relations.entry(indicator.ok_or_else(|| malformed(":- dynamic name/2."))?.into()).or_default();
                }
            }
            _ if let Some(names) = directive::loading(goal) => {
                let names = names.ok_or_else(|| malformed("a file's name"))?;
                for name in names {
                    self.file(&directive::locate(path.parent().unwrap_or(path), &name, "pl"), Some(span));
                }
            }
            // All files make one knowledge base, in which clauses may stand anywhere.
            ("discontiguous" | "multifile" | "module" | "meta_predicate" | "mode", _) => {}
            _ => self.diagnostics.push(
                Diagnostic::warning("this directive is ignored").at(span, "a knowledge base runs nothing as it loads"),
            ),
        }
        Ok(())
    }
}

fn placed(malformed: Malformed<Node<'_>>, sentence: &Sentence) -> Diagnostic {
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
