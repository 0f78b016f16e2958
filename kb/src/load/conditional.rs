//! Conditional compilation: `:- if(Goal).`, `:- elif(Goal).`, `:- else.` and `:- endif.`

use std::sync::Arc;

use daigo_lang::read::Sentence;
use daigo_lang::{Diagnostic, Node, Severity, Span, TermView, atom};

use super::{Loader, Question, Role};
use crate::Fallible;
use crate::clause::Place;

/// The conditionals that are open in one file, innermost last.
#[derive(Default)]
pub struct Conditionals(Vec<Conditional>);

struct Conditional {
    start: Span,
    state: State,
    has_else: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// No branch has been taken yet.
    Seeking,
    Taking,
    /// An earlier branch was taken, or the whole lies in a branch that was not.
    Done,
}

impl Conditionals {
    #[inline]
    pub fn is_skipping(&self) -> bool {
        self.0.last().is_some_and(|innermost| innermost.state != State::Taking)
    }

    /// An error for each conditional that is still open at the end of the file.
    pub fn unclosed(self) -> impl Iterator<Item = Diagnostic> {
        self.0
            .into_iter()
            .map(|it| Diagnostic::error("`:- if` has no `:- endif`").at(it.start, "the file ends within this"))
    }
}

impl Loader<'_> {
    /// Carries out `if`, `elif`, `else` or `endif`. Returns false for any other directive.
    pub(super) fn conditional(&mut self, sentence: &Sentence, open: &mut Conditionals) -> Fallible<bool> {
        let goal = sentence.root().arg(0);
        let (span, (name, arity)) = (sentence.span(goal), goal.signature());
        match (name, arity) {
            ("if", 1) => {
                let state = if open.is_skipping() { State::Done } else { State::Seeking };
                open.0.push(Conditional { start: span, state, has_else: false });
            }
            ("elif", 1) | ("else" | "endif", 0) => {}
            _ => return Ok(false),
        }
        let stray = |why: &str| Diagnostic::error(format!("`:- {name}` {why}")).at(span, "here");
        let innermost = open.0.last_mut().ok_or_else(|| stray("has no `:- if` before it"))?;
        if name == "endif" {
            open.0.pop();
            return Ok(true);
        }
        if innermost.has_else {
            return Err(stray("comes after `:- else`").at(innermost.start, "of this").into());
        }
        innermost.has_else = name == "else";
        innermost.state = match innermost.state {
            State::Seeking if name == "else" || self.holds(sentence, goal.arg(0))? => State::Taking,
            State::Seeking => State::Seeking,
            State::Taking | State::Done => State::Done,
        };
        Ok(true)
    }

    /// As in other Prologs, a condition that raises an error does not hold.
    fn holds(&mut self, sentence: &Sentence, condition: Node<'_>) -> Fallible<bool> {
        let (span, place) = (sentence.span(condition), Place::of(sentence.span(sentence.root())));
        let goal = Question::showing(&[], condition, place).map_err(|it| it.within(sentence))?;
        let mut question = sentence.term.clone();
        let root = question.compound(atom::NECK, [atom::TRUE.into(), condition.shape()]);
        let holds = match self.evaluate(question.with_root(root).root()).answer {
            Ok(answer) => answer.is_some(),
            Err(error) => {
                let warning = Diagnostic { severity: Severity::Warning, ..*error };
                self.diagnostics.push(warning.at(span, "so this condition is taken to be false"));
                false
            }
        };
        self.schedule(Role::Condition(holds), Arc::new(goal), span);
        Ok(holds)
    }
}
