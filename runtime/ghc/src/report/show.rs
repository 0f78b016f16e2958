//! Terms and goals as text, in which each variable keeps one name.

use std::cell::RefCell;

use daigo_lang::write::Style;
use daigo_lang::{Atom, Shape, TermView};
use daigo_term::sketch;
use daigo_term::word::{Tag, Word};
use rustc_hash::FxHashMap;

use super::collections::spell_out;
use super::legible::Texts;
use super::source_goal::{Part, SourceGoal};
use crate::Code;
use crate::heap::{HeapTerm, TermWord, Variable};

/// How much of a term is shown.
const CELLS: usize = 48;
const BYTES: usize = 200;

#[derive(Clone, Default)]
pub struct Presenter {
    /// The names by the references to their variables.
    names: FxHashMap<Word, Name>,
    /// How many variables have been shown under each name from the source, and under none.
    namesakes: FxHashMap<Option<Atom>, usize>,
    shown: usize,
}

#[derive(Clone, Copy, Default)]
struct Name {
    in_source: Option<Atom>,
    /// Once it has been shown: how many variables were before it, and how many of its name.
    turn: Option<(usize, usize)>,
}

impl Presenter {
    /// `answer` has the variables of the goal as its arguments, and `names` are their names.
    pub fn new(answer: TermWord, names: &[Atom]) -> Presenter {
        let mut presenter = Presenter::default();
        for (value, &name) in HeapTerm::new(answer).args().zip(names) {
            presenter.suggest(value.0, name);
            value.is_unbound().then(|| presenter.name(value.0.word()));
        }
        presenter
    }

    /// Gives `name` to a variable that has none yet. Any other term is ignored.
    pub fn suggest(&mut self, term: TermWord, name: Atom) {
        let is_like_ours = name.name().strip_prefix('_').is_some_and(|rest| rest.chars().all(char::is_numeric));
        let term = term.resolve();
        if term.is(Tag::Ref) && !is_like_ours {
            self.names.entry(term.word()).or_insert(Name { in_source: Some(name), turn: None });
        }
    }

    /// `Xs`, then `Xs#2` and on; `_1` and on where the source has no name.
    fn name(&mut self, variable: Word) -> String {
        let Name { in_source, turn } = self.names.entry(variable).or_default();
        let (_, namesakes) = *turn.get_or_insert_with(|| {
            let count = self.namesakes.entry(*in_source).or_default();
            (*count, self.shown) = (*count + 1, self.shown + 1);
            (self.shown, *count - 1)
        });
        match in_source {
            Some(name) if namesakes == 0 => name.name().into(),
            Some(name) => format!("{}#{}", name.name(), namesakes + 1),
            None => format!("_{}", namesakes + 1),
        }
    }

    /// When two variables become one, it goes by the name that was shown first.
    pub fn bind(&mut self, variable: TermWord, value: TermWord) {
        if let Some(name) = self.names.remove(&variable.word()).filter(|_| value.is(Tag::Ref)) {
            let other = self.names.entry(value.word()).or_insert(name);
            if name.turn.is_some_and(|turn| other.turn.is_none_or(|later| turn < later)) {
                *other = name;
            }
        }
    }

    /// After a collection, moves each name to what `survivor` makes of its variable, or forgets it.
    pub fn relocate(&mut self, survivor: impl Fn(Word) -> Option<Word>) {
        self.names = self.names.drain().filter_map(|(variable, name)| Some((survivor(variable)?, name))).collect();
    }

    pub fn term(&mut self, code: &Code, term: TermWord) -> String {
        self.text(code, Part::Heap(term), |_| None)
    }

    pub fn goal(&mut self, code: &Code, goal: &SourceGoal<'_>) -> String {
        goal.parameters(code).into_iter().for_each(|(value, name)| self.suggest(value, name));
        self.text(code, goal.root(), |variable| goal.name_of(variable))
    }

    /// `X or Y`
    pub fn alternatives(&mut self, code: &Code, variables: &[Variable]) -> String {
        let mut names: Vec<_> = variables.iter().take(8).map(|&variable| self.term(code, variable.term())).collect();
        names.sort();
        names.dedup();
        names.join(" or ")
    }

    fn text(&mut self, code: &Code, term: Part<'_>, local: impl Fn(usize) -> Option<Atom>) -> String {
        let (presenter, operators) = (RefCell::new(self), code.program.goal_operators());
        let texts = Texts::new(operators);
        let names = |shape: &Shape| match *shape {
            Shape::Var(number) if let Some(text) = texts.name(number) => Some(text),
            Shape::Var(number) if let Some(name) = local(number) => Some(name.name().into()),
            Shape::Var(address) => Some(presenter.borrow_mut().name(Word::pointer(Tag::Ref, address))),
            _ => None,
        };
        let mut sketch = sketch(texts.view(term), CELLS);
        spell_out(&mut sketch);
        Style { names: Some(&names), ..Style::quoted(operators) }.abridged(sketch.root(), BYTES)
    }
}
