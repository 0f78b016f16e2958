//! Finds typed clauses that can never be chosen, because one before them is chosen whenever they could be.
//!
//! That happens to whoever types a definition again to correct it. The earlier clause *subsumes* the later: its head and
//! guard become a part of the later one's by some values for its variables. In Prolog it must also begin with a cut.

use std::collections::{HashMap, HashSet};

use daigo_kb::clause::Place;
use daigo_lang::program::{Clause, Guard, Indicator, Kind, Predicate, Relation, in_library};
use daigo_lang::source::FileId;
use daigo_lang::{Diagnostic, Node, Shape, Span, Term, TermView, atom};

use super::workspace::INPUT;
use crate::Program;

/// How many pairs of clauses are compared at one time. Thousands of facts from a pipe must not take quadratic time.
const MOST_PAIRS: usize = 200_000;

/// Warnings for the clauses of the texts in `typed`.
pub fn shadowed(program: &Program, typed: &HashSet<&FileId>) -> Vec<Diagnostic> {
    let mut search = Search { program, typed, pairs: MOST_PAIRS, warnings: Vec::new() };
    let own = program.ghc().named_predicates().filter(|it| !in_library(it.module));
    own.for_each(|predicate| search.among_guarded(predicate));
    program.knowledge.relations().for_each(|(indicator, relation)| search.among_horn(indicator, relation));
    search.warnings
}

struct Search<'s> {
    program: &'s Program,
    typed: &'s HashSet<&'s FileId>,
    /// How many may still be compared.
    pairs: usize,
    warnings: Vec<Diagnostic>,
}

impl Search<'_> {
    fn first<'c, C>(&mut self, earlier: &'c [C], shadows: impl Fn(&C) -> bool) -> Option<&'c C> {
        earlier.iter().take(self.pairs).inspect(|_| self.pairs -= 1).find(|clause| shadows(clause))
    }

    fn among_guarded(&mut self, Predicate { clauses, indicator, .. }: &Predicate) {
        let mut before = 0;
        // A guard with alternatives makes several clauses of one.
        for written in clauses.chunk_by(|a, b| a.span == b.span) {
            let (earlier, later) = (&clauses[..before], written[0].span);
            before += written.len();
            if self.typed.contains(&later.file) {
                let winners = written.iter().map(|later| self.first(earlier, |earlier| subsumes(earlier, later)));
                if let Some([winner, ..]) = winners.collect::<Option<Vec<_>>>().as_deref() {
                    self.warn(*indicator, winner.span, later);
                }
            }
        }
    }

    fn among_horn(&mut self, indicator: Indicator, relation: &daigo_kb::relation::Relation) {
        let read = |number| {
            let parts = relation.visit(number, |clause| (clause.place(), clause.term())).ok()??;
            let (Place::Text { file, start }, term) = parts else { return None };
            Some((Span { file, start, end: start + 1 }, term))
        };
        // Typed clauses come last.
        let fresh = relation.numbers().rev().map_while(|number| Some((number, read(number)?)));
        let fresh = Vec::from_iter(fresh.take_while(|(_, (span, _))| self.typed.contains(&span.file)));
        let Some(cutting) = (!fresh.is_empty()).then(|| relation.cutting().ok()).flatten() else { return };
        let cutting = cutting.ascending(relation.numbers()).filter_map(|number| Some((number, read(number)?)));
        let committing = Vec::from_iter(cutting.filter(|(_, (_, term))| begins_with_cut(term)));
        for (number, (later, term)) in fresh.iter().rev() {
            let earlier = &committing[..committing.partition_point(|(other, _)| other < number)];
            let shadows = |(_, (_, other)): &(_, (_, Term))| Matcher::default().matches(head(other), head(term));
            if let Some((_, (winner, _))) = self.first(earlier, shadows) {
                self.warn(indicator, *winner, *later);
            }
        }
    }

    fn warn(&mut self, indicator: Indicator, earlier: Span, later: Span) {
        let help = match self.program.sources().name(earlier.file) {
            INPUT => format!("to replace that one, `:forget {indicator}` and type this again"),
            _ => format!("to change that one, use `:edit {indicator}`"),
        };
        let warning = Diagnostic::warning(format!("this clause of {indicator} is shadowed by an earlier one"));
        self.warnings.push(warning.at(later, "this is never chosen").at(earlier, "this always comes first").help(help));
    }
}

fn head(clause: &Term) -> Node<'_> {
    clause.root().pair(atom::NECK).map_or(clause.root(), |(head, _)| head)
}

fn begins_with_cut(clause: &Term) -> bool {
    clause.root().pair(atom::NECK).is_some_and(|(_, body)| body.operands(atom::COMMA)[0].signature() == ("!", 0))
}

fn subsumes(general: &Clause, specific: &Clause) -> bool {
    let (own, other) = (|id| general.sentence.node(id), |id| specific.sentence.node(id));
    let mut matcher = Matcher::default();
    for test in &specific.guard {
        if let &Guard::Match(a, b) = test {
            matcher.learn(other(a), other(b));
            matcher.learn(other(b), other(a));
        }
    }
    general.head.iter().zip(&specific.head).all(|(&a, &b)| matcher.matches(own(a), other(b)))
        && general.guard.iter().all(|test| {
            let is_evident = match *test {
                // A variable of its own there stands for all terms, and not for one that may be chosen.
                Guard::Differ(..) if !test.operands().all(|operand| matcher.knows(own(operand))) => return false,
                Guard::Is(kind, term) => matcher.value(own(term)).is_some_and(|it| has_kind(it, kind, specific)),
                Guard::Match(a, b) => matcher.attempt(|it| it.value(own(a)).is_some_and(|a| it.matches(own(b), a))),
                _ => false,
            };
            is_evident
                || specific.guard.iter().filter(|known| implies(known, test)).any(|known| {
                    matcher
                        .attempt(|it| test.operands().zip(known.operands()).all(|(a, b)| it.matches(own(a), other(b))))
                })
        })
}

/// Whether the one test implies the other, if their operands are the same.
fn implies(known: &Guard, test: &Guard) -> bool {
    use Guard::*;
    let is_within = |known: Relation, test: Relation| known.and(test.negated()).is_impossible();
    match (known, test) {
        (Match(..), Match(..)) | (Differ(..), Differ(..)) | (Evaluate(..), Evaluate(..)) => true,
        (Is(known, _), Is(test, _)) => known == test || *test == Kind::ANY,
        (Compare(known, ..), Compare(test, ..)) | (Order(known, ..), Order(test, ..)) => is_within(*known, *test),
        (Apply(known, ..), Apply(test, ..)) => known == test,
        _ => false,
    }
}

/// Whether a term of a clause is sure to be of this kind once the clause can commit.
fn has_kind(term: Node<'_>, kind: Kind, clause: &Clause) -> bool {
    let is_compared = |test: &Guard| {
        let mut variables = test.operands().flat_map(|operand| clause.sentence.node(operand).variables());
        matches!(test, Guard::Compare(..)) && variables.any(|(number, _)| Some(number) == term.variable())
    };
    match term.shape() {
        Shape::Var(_) => kind == Kind::ANY && clause.guard.iter().any(is_compared),
        Shape::Atom(_) => kind.includes(Kind::ATOM),
        Shape::Number(daigo_lang::Number::Float(_)) => kind.includes(Kind::FLOAT),
        Shape::Number(_) => kind.includes(Kind::INTEGER),
        Shape::String { .. } => kind.includes(Kind::STRING),
        Shape::Dollar(_) => kind.includes(Kind::DOLLAR),
        Shape::Compound { .. } => kind.includes(Kind::COMPOUND),
    }
}

/// Gives the variables of a general clause values from a specific one.
#[derive(Clone, Default)]
struct Matcher<'t> {
    values: HashMap<usize, Node<'t>>,
    /// The patterns that the specific clause's guard has for its own variables.
    patterns: HashMap<usize, Node<'t>>,
}

impl<'t> Matcher<'t> {
    fn learn(&mut self, variable: Node<'t>, pattern: Node<'t>) {
        self.patterns.extend(variable.variable().filter(|_| pattern.variable().is_none()).map(|it| (it, pattern)));
    }

    fn value(&self, general: Node<'_>) -> Option<Node<'t>> {
        self.values.get(&general.variable()?).map(|&value| self.pattern(value))
    }

    fn knows(&self, general: Node<'_>) -> bool {
        general.variables().all(|(number, _)| self.values.contains_key(&number))
    }

    fn pattern(&self, specific: Node<'t>) -> Node<'t> {
        specific.variable().and_then(|number| self.patterns.get(&number).copied()).unwrap_or(specific)
    }

    /// Keeps the values that `work` gives only if it succeeds.
    fn attempt(&mut self, work: impl FnOnce(&mut Matcher<'t>) -> bool) -> bool {
        let mut trial = self.clone();
        work(&mut trial).then(|| *self = trial).is_some()
    }

    fn matches(&mut self, general: Node<'_>, specific: Node<'t>) -> bool {
        let mut pending = vec![(general, specific)];
        while let Some((general, specific)) = pending.pop() {
            let agrees = if let Some(number) = general.variable() {
                let value = *self.values.entry(number).or_insert(specific);
                value.id() == specific.id() || value.subterms().zip(specific.subterms()).all(|(a, b)| is_alike(a, b))
            } else {
                let specific = self.pattern(specific);
                pending.extend(general.args().zip(specific.args()));
                is_alike(general, specific)
            };
            if !agrees {
                return false;
            }
        }
        true
    }
}

/// Whether two terms are the same but for their arguments.
fn is_alike(a: Node<'_>, b: Node<'_>) -> bool {
    match a.shape() {
        Shape::Compound { .. } => a.functor() == b.functor(),
        Shape::String { .. } => a.string() == b.string(),
        shape => shape == b.shape(),
    }
}
