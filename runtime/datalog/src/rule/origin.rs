//! Where a rule comes from, for messages.

use daigo_kb::clause::{Place, Texts};
use daigo_lang::write::letter_name;
use daigo_lang::{Atom, Diagnostic, Node, NodeId, Shape, Span, Term, TermView, atom};
use rustc_hash::FxHashMap;

pub enum Origin {
    Clause(Term, Place),
    Sql(Span),
    /// It only copies facts.
    Facts,
}

impl Origin {
    pub fn blame(&self, message: Diagnostic, goal: Option<NodeId>, remark: &str, texts: &Texts) -> Diagnostic {
        match self {
            Origin::Clause(term, place) => texts.blame(message, *place, goal.map(|goal| term.node(goal)), remark),
            Origin::Sql(span) => message.at(*span, remark),
            Origin::Facts => message,
        }
    }

    /// `file:line`
    pub fn place(&self, texts: &Texts) -> Option<String> {
        let span = match *self {
            Origin::Clause(_, Place::Text { file, start }) => Span { file, start, end: start },
            Origin::Sql(span) => span,
            _ => return None,
        };
        let place = texts.sources.place(span);
        Some(format!("{}:{}", place.file, place.line))
    }

    /// What the text calls each variable of the clause, and where it first stands. A clause keeps neither.
    pub fn variables(&self, texts: &Texts) -> Vec<(String, Option<Span>)> {
        let Origin::Clause(term, place) = self else { return Vec::new() };
        let numbers: Vec<_> = term.root().variables().map(|(number, _)| number).collect();
        let count = numbers.iter().max().map_or(0, |last| last + 1);
        let lettered = (0..count).map(|number| (letter_name(number), None));
        let Some(sentence) = texts.sentence(*place) else { return lettered.collect() };
        let (root, head) = (sentence.root(), term.root().pair(atom::NECK).map_or(term.root(), |(head, _)| head));
        let own_head = head.functor().filter(|&(name, _)| name != atom::ANSWER);
        let readings = match root.pair(Atom::new("=>")) {
            Some((body, heads)) => heads.operands(atom::COMMA).into_iter().map(|head| vec![head, body]).collect(),
            None => vec![vec![root]],
        };
        // The head of a goal is not written.
        let numbers = &numbers[if own_head.is_none() { head.args().len() } else { 0 }..];
        let agreeing = readings.into_iter().filter(|parts| parts.len() == 1 || parts[0].functor() == own_head);
        let name = |node: Node<'_>| match node.shape() {
            Shape::Var(number) => Some(sentence.variables[number].name().to_owned()),
            Shape::Dollar(number) => Some(format!("${number}")),
            _ => None,
        };
        let names_of = |parts: Vec<Node<'_>>| {
            let written = parts.into_iter().flat_map(Node::subterms);
            let written: Vec<_> = written.filter_map(|node| Some((name(node)?, Some(sentence.span(node))))).collect();
            let (mut names, same_length) = (FxHashMap::default(), written.len() == numbers.len());
            let mut pairs = numbers.iter().zip(written);
            let agrees = pairs.all(|(number, own)| names.entry(*number).or_insert_with(|| own.clone()).0 == own.0);
            (same_length && agrees).then_some(names)
        };
        let mut names = agreeing.filter_map(names_of).next().unwrap_or_default();
        lettered.enumerate().map(|(number, letter)| names.remove(&number).unwrap_or(letter)).collect()
    }
}
