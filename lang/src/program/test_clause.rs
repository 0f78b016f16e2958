//! The `test(Name)` clauses of a program.

use super::{Call, Clause, Fragment, Goal, Indicator, Origin, Predicate, PredicateId, Program, Query, in_library};
use crate::write::Style;
use crate::{Diagnostic, Node, Span, TermView, atom, bytes};

pub struct Test<'p> {
    /// As a report shows it: a text without its quotes, and any other term as it is written.
    pub name: String,
    program: &'p Program,
    predicate: PredicateId,
    clause: &'p Clause,
}

pub fn is_test(indicator: Indicator) -> bool {
    (indicator.name.name(), indicator.arity) == ("test", 1)
}

impl Program {
    /// In the order of the source.
    pub fn tests(&self) -> Vec<Test<'_>> {
        let predicates = self.predicates.iter().enumerate();
        let predicates = predicates.filter(|(_, it)| is_test(it.indicator) && !in_library(it.module));
        let mut tests = Vec::from_iter(predicates.flat_map(|(index, predicate)| {
            predicate.clauses.iter().map(move |clause| {
                let name = self.name_of(clause.sentence.node(clause.head[0]));
                Test { name, program: self, predicate: PredicateId(index), clause }
            })
        }));
        tests.sort_by_key(Test::span);
        // A guard with alternatives makes several clauses of one.
        tests.dedup_by_key(|test| test.span());
        tests
    }

    fn name_of(&self, name: Node<'_>) -> String {
        let character = |code: Node<'_>| char::from_u32(code.integer()?.try_into().ok()?).filter(|c| !c.is_control());
        let codes = || name.elements().filter(|it| !it.is_empty())?.into_iter().map(character).collect();
        (name.string().map(bytes::to_text))
            .or_else(codes)
            .or_else(|| name.constant_text().map(Into::into))
            .unwrap_or_else(|| Style::quoted(self.goal_operators()).abridged(name, usize::MAX))
    }
}

impl Test<'_> {
    pub fn span(&self) -> Span {
        self.clause.span
    }

    /// Two tests with the same key could not both be reached.
    pub fn key(&self) -> (PredicateId, &str) {
        (self.predicate, &self.name)
    }

    /// A name with a variable would match the goals of the tests after it.
    pub fn check(&self) -> Option<Diagnostic> {
        let (_, variable) = self.clause.sentence.node(self.clause.head[0]).variables().next()?;
        let error = Diagnostic::error("the name of a test has a variable");
        Some(error.at(self.clause.sentence.span(variable), "expected a name, as in test(adds_up)"))
    }

    /// Makes the report of a failure point at this test.
    pub fn blame(&self, Diagnostic { labels, .. }: &mut Diagnostic) {
        // A goal that no clause takes is shown at the first clause of its predicate, which may be another test.
        let first = self.program.predicates[self.predicate.0].span;
        labels.iter_mut().filter(|(place, _)| *place == first).for_each(|(place, _)| *place = self.span());
        let whole = self.clause.sentence.span(self.clause.sentence.root());
        if !labels.iter().any(|(place, _)| whole.holds(*place)) {
            labels.push((self.span(), "in this test".into()));
        }
    }

    /// A goal that is the head of the clause, in its own place.
    pub fn query(&self) -> Query {
        let (Clause { sentence, span, head, .. }, module) =
            (self.clause, self.program.predicates[self.predicate.0].module);
        let call = Call { callee: self.predicate, args: head.clone(), span: *span, module, priority: None };
        let (body, guard) = ([Goal::Call(call)].into(), Vec::new());
        let clause =
            Clause { sentence: sentence.clone(), span: *span, head: Vec::new(), guard, body, otherwise: false };
        let root = sentence.root();
        let node = root.pair(atom::NECK).map_or(root, |(head, _)| head).id();
        let origin = Origin::Fragment(Fragment { sentence: sentence.clone(), node, parameters: Vec::new() });
        let goal =
            Predicate { clauses: vec![clause], ..Predicate::new(module, (atom::ARROW, 0).into(), *span, origin) };
        Query {
            predicates: vec![goal],
            variables: Vec::new(),
            hidden: Vec::new(),
            sources: self.program.sources.clone(),
        }
    }
}
