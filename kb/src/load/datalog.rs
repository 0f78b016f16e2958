//! What Datalog adds to Prolog's syntax: production rules, and the modes of `table`.

use std::cmp::Ordering;
use std::path::Path;
use std::sync::Arc;

use daigo_lang::program::directive;
use daigo_lang::read::Sentence;
use daigo_lang::source::FileId;
use daigo_lang::{Atom, Diagnostic, DoubleQuotes, MAX_ARITY, MAX_PRIORITY, Node, Span, TermView, WarningKind, atom};

use super::{Loader, Tabling};
use crate::Fallible;
use crate::clause::{Place, functor_of};

/// Makes `=>` an operator.
pub fn declare_production(operators: &mut daigo_lang::Operators) {
    let _ = operators.declare(MAX_PRIORITY.into(), "xfx", Atom::new("=>"));
}

/// For a text that has a syntax error: the one message that it needs if it is written for Soufflé.
pub(super) fn souffle(file: FileId, text: &str) -> Option<Diagnostic> {
    const DIRECTIVES: [&str; 6] = [".decl", ".input", ".output", ".type", ".comp", ".printsize"];
    let is_negation =
        |word: &&str| word.starts_with('!') && word[1..].starts_with(char::is_alphabetic) && word.contains('(');
    let directive = text.lines().filter_map(|line| line.split_whitespace().next()).find(|it| DIRECTIVES.contains(it));
    let code = text.lines().filter_map(|line| line.split(['%', '"', '\'']).next());
    let first_word = directive.or_else(|| code.flat_map(|line| line.split([' ', ','])).find(is_negation))?;
    let start = first_word.as_ptr().addr() - text.as_ptr().addr();
    Some(
        Diagnostic::error("this is Soufflé's syntax, and daigo's Datalog has Prolog's")
            .at(
                Span::new(file, start..start + first_word.len()),
                if directive.is_some() { "nothing is declared" } else { "here" },
            )
            .note("variables start with a capital letter: path(X, Z) :- path(X, Y), edge(Y, Z).")
            .note("!goal is \\+ goal, != is \\=, <= is =<, z = x + 1 is Z is X + 1, and a comment starts with %")
            .note("n = count : { goal } is aggregate_all(count, goal, N)")
            .help("for .input, name edge.facts beside the rules; for .output, give a goal, as in -g 'path(X, Y)'"),
    )
}

impl Loader<'_> {
    pub fn allow_production_rules(&mut self) {
        declare_production(Arc::make_mut(&mut self.operators));
        self.script.has_datalog = true;
    }

    pub(super) fn datalog(&mut self, file: FileId, path: &Path) {
        self.allow_production_rules();
        let outside = std::mem::replace(&mut Arc::make_mut(&mut self.operators).double_quotes, DoubleQuotes::Atom);
        self.prolog(file, path);
        Arc::make_mut(&mut self.operators).double_quotes = outside;
    }

    /// `Hypotheses => Conclusions` is a clause for each conclusion.
    pub(super) fn production_rule(&mut self, sentence: &Sentence) -> Fallible<()> {
        let (root, place) = (sentence.root(), Place::of(sentence.span(sentence.root())));
        for conclusion in root.arg(1).operands(atom::COMMA) {
            self.encoder.fact(conclusion, place).map_err(|it| it.within(sentence))?;
            self.encoder.end_with_body(root.arg(0)).map_err(|it| it.within(sentence))?;
            self.add_written();
        }
        Ok(())
    }

    pub(super) fn table_directive(&mut self, sentence: &Sentence, goal: Node<'_>) -> Fallible<()> {
        for item in directive::listed(goal).flat_map(directive::one_or_list) {
            let (span, named) = (sentence.span(item), directive::indicator(item).filter(|it| it.arity <= MAX_ARITY));
            let mut modes = item.args().enumerate().filter(|(_, mode)| named.is_none() && !is_index(*mode));
            let best = match modes.next().map(|(at, mode)| (at, mode.atom().map(Atom::name))) {
                None => None,
                Some((at, Some("min"))) if modes.next().is_none() => Some((at, Ordering::Less)),
                Some((at, Some("max"))) if modes.next().is_none() => Some((at, Ordering::Greater)),
                Some(_) => {
                    let warning = Diagnostic::warning("this declaration is ignored, so all answers are kept")
                        .of_kind(WarningKind::Directive);
                    self.diagnostics.push(warning.at(span, "only one argument may have a mode, which is min or max"));
                    None
                }
            };
            let functor = named.map(Into::into).or(functor_of(item));
            self.script.tabled.extend(functor.map(|functor| (functor, Tabling { span: Some(span), best })));
        }
        Ok(())
    }
}

fn is_index(mode: Node<'_>) -> bool {
    mode.variable().is_some() || mode.atom().is_some_and(|name| matches!(name.name(), "index" | "+"))
}
