//! A goal, ready for any engine.

use daigo_lang::read::Reader;
use daigo_lang::source::Passage;
use daigo_lang::{Atom, Node, Operators, Shape, Sources, TermView};
use indexmap::IndexSet;

use crate::Fallible;
use crate::clause::{Clause, Encoder, Malformed, Place};
use crate::term::Symbol;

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
        let goal = if root.signature() == ("?-", 1) { root.arg(0) } else { root };
        let name = |node: Node<'_>| match node.shape() {
            Shape::Var(number) => Some(sentence.variables[number]).filter(|name| !name.name().starts_with('_')),
            Shape::Dollar(number) => Some(Atom::new(&format!("${number}"))),
            _ => None,
        };
        let mut names = IndexSet::new();
        let shown: Vec<_> = goal.subterms().filter(|&node| name(node).is_some_and(|name| names.insert(name))).collect();
        let question =
            Question::showing(&shown, goal, Place::of(sentence.span(root))).map_err(|it| it.within(&sentence))?;
        Ok(Question { variables: names.into_iter().collect(), ..question })
    }

    /// A goal of a clause, whose answers show all its variables, though without names.
    pub fn about(goal: Node<'_>, place: Place) -> Fallible<Question> {
        let shown: Vec<_> = goal.variables().map(|(_, variable)| variable).collect();
        Question::showing(&shown, goal, place).map_err(|malformed| malformed.diagnostic().into())
    }

    /// A goal whose answers show the terms in `shown`, without names.
    pub(super) fn showing<'t>(
        shown: &[Node<'t>],
        goal: Node<'t>,
        place: Place,
    ) -> Result<Question, Malformed<Node<'t>>> {
        let mut encoder = Encoder::new(usize::MAX);
        encoder.begin(place);
        encoder.symbol(Symbol::functor(Atom::new("$answer"), shown.len()));
        shown.iter().try_for_each(|&variable| encoder.term(variable))?;
        encoder.end_with_body(goal)?;
        Ok(Question { variables: Vec::new(), code: encoder.code })
    }

    pub fn clause(&self) -> Clause<'_> {
        Clause(&self.code)
    }
}
