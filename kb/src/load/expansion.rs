//! `term_expansion/2` and `goal_expansion/2`: the hooks by which a program rewrites the text that follows them.

use std::hash::BuildHasher;
use std::sync::Arc;

use daigo_lang::read::Sentence;
use daigo_lang::{Atom, Diagnostic, Node, Shape, Term, TermView, atom};
use daigo_term::{flatten, is_cyclic};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::rehearsal::affects_reading;
use super::{Loader, Question, Role};
use crate::Fallible;
use crate::clause::{Clause, Encoder, Place, functor_of};
use crate::term::Symbol;

const TERMS: Symbol = Symbol::functor(atom::TERM_EXPANSION, 2);
const GOALS: Symbol = Symbol::functor(atom::GOAL_EXPANSION, 2);
/// The most bytes that a hook may make of one term. Shared subterms count each time.
const MAX_BYTES: usize = 1 << 30;

#[derive(Clone, Default)]
pub struct Hooks {
    terms: Matchable,
    goals: Matchable,
    /// Whether a rule might declare an operator or assert a hook.
    pub rules_affect_reading: bool,
}

/// What the first arguments of a hook's clauses can match. The other terms of a file cost no call.
#[derive(Clone, Default)]
struct Matchable {
    functors: FxHashSet<Symbol>,
    matches_anything: bool,
}

impl Matchable {
    #[inline]
    fn is_empty(&self) -> bool {
        !self.matches_anything && self.functors.is_empty()
    }

    fn may_match(&self, term: Node<'_>) -> bool {
        self.matches_anything || functor_of(term).is_some_and(|functor| self.functors.contains(&functor))
    }
}

impl Hooks {
    #[inline]
    pub fn note_loaded(&mut self, clause: Clause<'_>) {
        self.rules_affect_reading |= clause.is_rule() && affects_reading(clause);
        let mut code = clause.cursor();
        let heads = match code.symbol() {
            TERMS => &mut self.terms,
            GOALS => &mut self.goals,
            _ => return,
        };
        heads.matches_anything |= code.peek().indicator().is_none();
        heads.functors.insert(code.peek());
    }

    pub fn note_asserted(&mut self, is_asserted: impl Fn(Symbol) -> bool) {
        self.terms.matches_anything |= is_asserted(TERMS);
        self.goals.matches_anything |= is_asserted(GOALS);
    }

    /// Whether a hook's clause names `end_of_file`. Only such a one is asked, or else the last directive of each
    /// file would always be rehearsed.
    pub fn awaits_end_of_file(&self) -> bool {
        self.terms.functors.contains(&atom::END_OF_FILE.into())
    }
}

/// The head of a hook's clause without its module, which other Prologs want there.
pub fn unqualified_hook(head: Node<'_>) -> Node<'_> {
    let inner = head.pair(atom::COLON).map(|(_, inner)| inner);
    inner.filter(|&inner| matches!(functor_of(inner), Some(TERMS | GOALS))).unwrap_or(head)
}

/// A hash that is the same for results that differ only in the names of their variables.
pub fn digest(result: Option<Node<'_>>) -> u64 {
    let mut encoder = Encoder::new(MAX_BYTES);
    let is_whole = result.is_some_and(|term| !is_cyclic([term]) && encoder.term(term).is_ok());
    FxBuildHasher.hash_one(is_whole.then_some(encoder.code))
}

impl Loader<'_> {
    /// The sentences that take the place of this one, if a hook has any.
    #[inline]
    pub(super) fn expand_term(&mut self, sentence: &Sentence) -> Fallible<Option<Vec<Sentence>>> {
        let heads = &self.script.hooks.terms;
        if heads.is_empty() || !heads.may_match(sentence.root()) {
            return Ok(None);
        }
        let expanded = self.call_hook(sentence, atom::TERM_EXPANSION, sentence.root(), |_, result| result)?;
        Ok(expanded.map(|term| {
            let terms = term.root().elements().unwrap_or_else(|| vec![term.root()]);
            terms.into_iter().map(|term| sentence.rewritten(flatten(term).term)).collect()
        }))
    }

    /// The rule or the directive with its goals expanded, if a hook may apply to any.
    #[inline]
    pub(super) fn expand_goals(&mut self, sentence: &Sentence) -> Fallible<Option<Sentence>> {
        let (heads, root) = (&self.script.hooks.goals, sentence.root());
        let body = match root.functor() {
            Some((atom::NECK, arity @ (1 | 2))) if !heads.is_empty() => root.arg(arity - 1),
            _ => return Ok(None),
        };
        if !body.subterms().any(|part| heads.may_match(part)) {
            return Ok(None);
        }
        let head = root.pair(atom::NECK).map(|(head, _)| head.shape());
        let rule = |term: &mut Term, body| term.compound(atom::NECK, head.into_iter().chain([body]));
        Ok(self.call_hook(sentence, Atom::new("expand_goal"), body, rule)?.map(|term| sentence.rewritten(term)))
    }

    /// Solves `Name(Input, Output)`, and returns the template that is made of `Output`.
    fn call_hook(
        &mut self,
        sentence: &Sentence,
        name: Atom,
        input: Node<'_>,
        template: impl FnOnce(&mut Term, Shape) -> Shape,
    ) -> Fallible<Option<Term>> {
        let (mut question, output) = (sentence.term.clone(), Shape::Var(sentence.variables.len()));
        let sides = [template(&mut question, output.clone()), question.compound(name, [input.shape(), output])];
        let root = question.compound(atom::NECK, sides);
        let (question, span) = (question.with_root(root), sentence.span(sentence.root()));
        let evaluation = self.evaluate(question.root());
        if evaluation.has_effects {
            let (template, goal) = (question.root().arg(0), question.root().arg(1));
            let goal = Question::showing(&[template], goal, Place::of(span)).map_err(|it| it.diagnostic())?;
            let result = evaluation.answer.as_ref().ok().and_then(Option::as_ref).map(Term::root);
            self.schedule(Role::Expansion(self.rehearsal.was_cut_short.then(|| digest(result))), Arc::new(goal), span);
        }
        let blame = |error: Diagnostic| error.at(span, "while this was expanded");
        let answer = evaluation.answer.map_err(|error| blame(*error))?;
        match answer.as_ref().map(Term::root) {
            Some(term) if is_cyclic([term]) || Encoder::new(MAX_BYTES).term(term).is_err() => {
                Err(blame(Diagnostic::error("the expansion is cyclic, or larger than 1 GB")).into())
            }
            _ => Ok(answer),
        }
    }
}
