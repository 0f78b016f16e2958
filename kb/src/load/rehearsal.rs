//! Running goals while a text is read, as its conditions and hooks need.
//!
//! A knowledge base is loaded once, for any number of queries in any mode, and nothing may happen if it has an error. So
//! its directives are only noted, each with its [`Stage`], and run before each query. When the reader needs a goal's
//! answer, it first *rehearses* the directives so far, on a Prolog that has no effect outside itself.

use std::sync::Arc;

use daigo_lang::{Node, Operators, Sources, Span, Term, atom};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{Directive, Loader, Moment, Question, Role, Script, Stage, seal};
use crate::clause::Clause;
use crate::relation::Relation;
use crate::term::Symbol;
use crate::{Fallible, Knowledge};

/// A Prolog whose knowledge base grows. It keeps what its goals do.
pub trait Evaluator {
    /// Gives it a later state of the knowledge base, in which the relations in `grown` have changed.
    fn advance(&mut self, knowledge: &Knowledge, grown: &[Symbol]);

    /// Finds the first solution of `question`, which is `Template :- Goal`.
    fn once(&mut self, question: Node<'_>, sources: &Sources) -> Evaluation;

    /// The operators, as goals have left them.
    fn operators(&self) -> Option<Arc<Operators>>;

    /// Whether a goal has made this predicate.
    fn has_made(&self, functor: Symbol) -> bool;
}

pub struct Evaluation {
    /// The template, as the first solution has bound it.
    pub answer: Fallible<Option<Term>>,
    /// Whether it has read or changed the database, a stream or a flag.
    pub has_effects: bool,
}

#[derive(Default)]
pub(super) struct Rehearsal {
    /// What the evaluator has been given, once it has been needed.
    view: Option<Knowledge>,
    /// How many of the directives it has passed.
    passed: usize,
    /// The relations that text has changed since then, and those that tables and stores have.
    pub written: IndexSet<Symbol, FxBuildHasher>,
    pub imported: IndexSet<Symbol, FxBuildHasher>,
    /// Whether a relation has been read before it was complete, which leaves it in pieces.
    pub has_split: bool,
    /// Whether a directive that has not been rehearsed may change how the text goes on.
    pub is_due: bool,
    /// Whether a directive has not succeeded, as one does not that needs the world outside.
    pub was_cut_short: bool,
}

impl Loader<'_> {
    /// Notes that text has declared this relation, or added to it.
    #[inline]
    pub(super) fn note_written(&mut self, functor: Symbol) {
        for set in [&mut self.script.grown_since_stage, &mut self.rehearsal.written] {
            if set.last() != Some(&functor) {
                set.insert(functor);
            }
        }
    }

    /// Keeps a goal to run at this place of the text.
    pub(super) fn schedule(&mut self, role: Role, goal: Arc<Question>, span: Span) {
        self.rehearsal.is_due |= role == Role::Directive && self.may_affect_reading(goal.clause());
        let grown = std::mem::take(&mut self.script.grown_since_stage).into_iter().map(|it| (it, self.end_of(it)));
        let stage = Stage { grown: grown.collect(), operators: self.operators.clone() };
        self.script.directives.push(Directive { goal, span, moment: Moment::Loading(role, stage) });
        // The others have just been evaluated.
        if role != Role::Directive {
            self.rehearsal.passed = self.script.directives.len();
        }
    }

    /// Whether a directive names an operator's declaration or a hook, itself or through rules.
    fn may_affect_reading(&mut self, goal: Clause<'_>) -> bool {
        if !self.script.hooks.rules_affect_reading {
            return affects_reading(goal);
        }
        let (mut pending, mut seen) = (Vec::from_iter(goal.cursor().symbols()), FxHashSet::default());
        while let Some(symbol) = pending.pop() {
            if AFFECT_READING.contains(&symbol) {
                return true;
            }
            if self.relations.contains_key(&symbol) && seen.insert(symbol) {
                let relation = self.relation_so_far(symbol);
                let mut follow = |_, rule: Clause<'_>| {
                    pending.extend(rule.cursor().symbols());
                    Fallible::Ok(())
                };
                // A store that cannot be read is reported when a goal reads it.
                let _ = relation.rules().and_then(|rules| relation.for_each_of(&rules, &mut follow));
            }
        }
        false
    }

    fn relation_so_far(&mut self, functor: Symbol) -> Relation {
        let (relation, segment) = &mut self.relations[&functor];
        seal(relation, segment);
        relation.tidy();
        self.rehearsal.has_split = true;
        relation.clone()
    }

    /// Brings the evaluator to this place of the text. What goes wrong on the way is reported when a query runs it.
    pub(super) fn rehearse(&mut self) {
        let mut view = self.rehearsal.view.take().unwrap_or_default();
        let declarations = |script: &Script| (script.dynamic.len(), script.mode.is_some());
        if declarations(&view.script) != declarations(&self.script) {
            view.script =
                Arc::new(Script { dynamic: self.script.dynamic.clone(), mode: self.script.mode, ..Script::default() });
        }
        let mut grown = Vec::from_iter(std::mem::take(&mut self.rehearsal.imported));
        grown.iter().for_each(|&functor| view.set(functor, self.relation_so_far(functor)));
        let pending = self.script.directives[self.rehearsal.passed..].to_vec();
        for (directive, (_, stage)) in pending.iter().filter_map(|it| Some((it, it.stage()?))) {
            stage.apply(&mut view, |functor| self.relation_so_far(functor));
            grown.extend(stage.functors());
            self.evaluator.advance(&view, &std::mem::take(&mut grown));
            let evaluation = self.evaluator.once(directive.goal.clause().term().root(), self.sources);
            self.rehearsal.was_cut_short |= !matches!(evaluation.answer, Ok(Some(_)));
        }
        for functor in std::mem::take(&mut self.rehearsal.written) {
            view.set(functor, self.relation_so_far(functor));
            grown.push(functor);
        }
        view.operators = self.operators.clone();
        self.evaluator.advance(&view, &grown);
        self.rehearsal = Rehearsal {
            view: Some(view),
            passed: self.script.directives.len(),
            has_split: true,
            was_cut_short: self.rehearsal.was_cut_short,
            ..Rehearsal::default()
        };
        if !pending.is_empty() {
            self.adopt_effects();
        }
    }

    /// What goals have done to the operators and the hooks holds for the rest of the text.
    fn adopt_effects(&mut self) {
        self.operators = self.evaluator.operators().unwrap_or_else(|| self.operators.clone());
        self.script.hooks.note_asserted(|hook| self.evaluator.has_made(hook));
    }

    /// Solves `Template :- Goal` at this place of the text.
    pub(super) fn evaluate(&mut self, question: Node<'_>) -> Evaluation {
        self.rehearse();
        let evaluation = self.evaluator.once(question, self.sources);
        if evaluation.has_effects {
            self.adopt_effects();
        }
        evaluation
    }
}

/// What a goal must name to change how a text is read.
const AFFECT_READING: [Symbol; 4] = [
    Symbol::functor(atom::OP, 3),
    Symbol::functor(atom::DOUBLE_QUOTES, 0),
    Symbol::functor(atom::TERM_EXPANSION, 2),
    Symbol::functor(atom::GOAL_EXPANSION, 2),
];

/// Whether a clause has one of those anywhere but as its own functor.
pub(super) fn affects_reading(clause: Clause<'_>) -> bool {
    clause.cursor().symbols().skip(1).any(|symbol| AFFECT_READING.contains(&symbol))
}
