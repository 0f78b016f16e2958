//! The control constructs of a clause: a rule for each way through its disjunctions, with aggregates for the rest.

use std::cmp::Ordering;
use std::sync::Arc;

use daigo_kb::Fallible;
use daigo_kb::clause::{control, functor_of};
use daigo_kb::term::Symbol;
use daigo_lang::{Atom, Diagnostic, Node, NodeId, TermView, atom};
use daigo_term::arithmetic::{Dialect, Function};

use super::Lowerer;
use crate::rule::{
    Aggregate, Fold, FoldKind, Kind, Literal, MAX_LITERALS, MAX_NESTING, Operand, Origin, Pattern, Rule, Variable,
    literals,
};

/// The most rules that one clause may become.
const MAX_ALTERNATIVES: usize = 4096;

type Alternatives = Vec<Vec<Literal>>;

/// Lowers one clause.
pub struct Body<'b, 'l> {
    pub lowerer: &'b mut Lowerer<'l>,
    pub origin: &'b Origin,
    variables: usize,
    /// The goal in hand, and its literals so far.
    pub goal: Option<NodeId>,
    pub literals: Vec<Literal>,
    /// Whether it is within an aggregate that counts, and so must meet each fact once.
    pub counts: bool,
    depth: usize,
}

/// The rules of one clause. Those of a goal are left without a head.
pub fn rules(lowerer: &mut Lowerer<'_>, origin: &Arc<Origin>, is_goal: bool) -> Fallible<Vec<Rule>> {
    let Origin::Clause(term, _) = &**origin else { return Ok(Vec::new()) };
    let (head, goals) = term.root().pair(atom::NECK).map_or((term.root(), None), |(head, body)| (head, Some(body)));
    let variables = term.root().variables().map(|(number, _)| number + 1).max().unwrap_or(0);
    let mut body = Body { lowerer, origin, variables, goal: None, literals: Vec::new(), counts: false, depth: 0 };
    let mut alternatives = goals.map_or(Ok(vec![Vec::new()]), |goals| body.conjunction(goals))?;
    body.goal = None;
    let head = if is_goal { Pattern { relation: 0, args: Vec::new() } } else { body.pattern(head)? };
    for alternative in &mut alternatives {
        alternative.extend(body.literals.iter().cloned());
        body.check_size(literals(alternative).count())?;
        let mut is_outer = vec![false; body.variables];
        head.variables().for_each(|variable| is_outer[variable] = true);
        scope(alternative, is_outer);
    }
    let rule =
        |literals| Rule { head: head.clone(), body: literals, variables: body.variables, origin: origin.clone() };
    Ok(alternatives.into_iter().map(rule).collect())
}

pub fn occurs_outside(body: &[Literal], variable: Variable) -> bool {
    body.iter().any(|literal| literal.variables().contains(&variable))
}

/// A variable is local to an aggregate unless it occurs outside all aggregates too.
fn scope(body: &mut [Literal], mut is_outer: Vec<bool>) {
    body.iter().flat_map(Literal::variables).for_each(|variable| is_outer[variable] = true);
    for literal in body {
        if let Kind::Aggregate(aggregate) = &mut literal.kind {
            aggregate.alternatives.iter_mut().for_each(|inner| scope(inner, is_outer.clone()));
            aggregate.share(|variable| is_outer[variable]);
        }
    }
}

impl Body<'_, '_> {
    pub fn fresh(&mut self) -> Operand {
        self.variables += 1;
        Operand::Variable(self.variables - 1)
    }

    pub fn push(&mut self, kind: Kind) {
        self.literals.push(Literal { kind, goal: self.goal });
    }

    /// Takes the literals so far, as the only alternative of a subgoal.
    pub fn take_literals(&mut self) -> Alternatives {
        vec![std::mem::take(&mut self.literals)]
    }

    pub fn blame(&self, error: Diagnostic, remark: &str) -> Box<Diagnostic> {
        self.origin.blame(error, self.goal, remark, self.lowerer.texts).into()
    }

    pub fn refuse(&self, what: &str) -> Box<Diagnostic> {
        let error = Diagnostic::error(format!("mode saturate cannot run {what}"));
        self.blame(error.help("--mode kabu-wake can"), "it needs Prolog's search")
    }

    pub fn check_size(&self, literals: usize) -> Fallible<()> {
        let error =
            || Diagnostic::error(format!("this rule has more than {MAX_LITERALS} goals and terms with variables"));
        if literals > MAX_LITERALS { Err(self.blame(error(), "split it")) } else { Ok(()) }
    }

    pub fn nested<R>(&mut self, work: impl FnOnce(&mut Self) -> Fallible<R>) -> Fallible<R> {
        if self.depth >= MAX_NESTING {
            return Err(self.blame(Diagnostic::error(format!("this is nested more than {MAX_NESTING} deep")), "here"));
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    fn conjunction(&mut self, goals: Node<'_>) -> Fallible<Alternatives> {
        let mut all = vec![Vec::new()];
        for goal in goals.operands(atom::COMMA) {
            let own = self.nested(|body| body.alternatives(goal))?;
            all = self.product(all, &own)?;
        }
        Ok(all)
    }

    fn product(&self, left: Alternatives, right: &Alternatives) -> Fallible<Alternatives> {
        if left.len() * right.len() > MAX_ALTERNATIVES {
            let error =
                Diagnostic::error(format!("the disjunctions of this rule make more than {MAX_ALTERNATIVES} rules"));
            return Err(self.blame(error.help("give some of them a predicate of their own"), "here"));
        }
        let all: Vec<_> =
            left.iter().flat_map(|left| right.iter().map(move |right| [&left[..], right].concat())).collect();
        all.iter().try_for_each(|body| self.check_size(body.len())).map(|()| all)
    }

    fn alternatives(&mut self, goal: Node<'_>) -> Fallible<Alternatives> {
        self.goal = Some(goal.id());
        let functor = functor_of(goal).unwrap_or(control::CALL);
        let own = functor.indicator().filter(|&predicate| !self.lowerer.defines(predicate));
        match own.map(|predicate| (predicate.name.name(), predicate.arity)) {
            _ if matches!(functor, control::OR | control::IF) => return self.disjunction(goal),
            _ if functor == Symbol::CONS => {
                let (first, rest) = (self.conjunction(goal.arg(0))?, self.conjunction(goal.arg(1))?);
                return self.product(first, &rest);
            }
            Some(("true" | "[]", 0)) => {}
            Some(("fail" | "false", 0)) => return Ok(Vec::new()),
            Some(("\\+" | "not" | "tnot" | "-", 1)) => {
                let inner = self.subgoal(goal.arg(0), false)?;
                self.negate(inner)
            }
            Some(("forall", 2)) => {
                let (condition, action) = (self.subgoal(goal.arg(0), false)?, self.subgoal(goal.arg(1), false)?);
                self.negate(action);
                let unmet = self.take_literals();
                self.negate(self.product(condition, &unmet)?)
            }
            Some(("\\=" | "\\==", 2)) if goal.args().any(|arg| arg.args().len() > 0 && arg.variables().count() > 0) => {
                let same = Kind::Same(self.operand(goal.arg(0))?, self.operand(goal.arg(1))?);
                self.push(same);
                let inner = self.take_literals();
                self.negate(inner)
            }
            Some(("aggregate_all", 3)) => self.aggregate(goal)?,
            _ => self.simple_goal(goal)?,
        }
        Ok(self.take_literals())
    }

    fn disjunction(&mut self, goal: Node<'_>) -> Fallible<Alternatives> {
        let (mut all, mut unless) = (Vec::new(), vec![Vec::new()]);
        for branch in goal.operands(atom::SEMICOLON) {
            let Some((condition, then)) = branch.pair(atom::ARROW) else {
                let own = self.conjunction(branch)?;
                all.extend(self.product(unless.clone(), &own)?);
                continue;
            };
            let (test, then) = (self.conjunction(condition)?, self.conjunction(then)?);
            self.goal = Some(condition.id());
            self.check_is_test(condition, &test)?;
            all.extend(self.product(self.product(unless.clone(), &test)?, &then)?);
            let (fold, item, result, outer) = (Fold::EXISTS, Operand::TRUE, Operand::FALSE, Vec::new());
            let unmet = Aggregate { fold, item, result, alternatives: test, outer, is_else: true };
            unless[0].push(Literal { kind: Kind::Aggregate(unmet.into()), goal: Some(condition.id()) });
        }
        Ok(all)
    }

    /// Prolog takes a condition's first solution, and here none is first.
    fn check_is_test(&self, condition: Node<'_>, test: &Alternatives) -> Fallible<()> {
        let Origin::Clause(clause, _) = self.origin else { return Ok(()) };
        let count = |term: Node<'_>, variable| term.variables().filter(|it| it.0 == variable).count();
        let first = condition.variables().next().map(|(_, node)| node.id());
        let earlier = clause.root().arg(1).variables().take_while(|(_, node)| Some(node.id()) != first);
        let earlier: Vec<_> = earlier.map(|(variable, _)| variable).collect();
        let leaks = |(it, _)| !earlier.contains(&it) && count(clause.root(), it) > count(condition, it);
        let searches = test.iter().flatten().any(|literal| matches!(literal.kind, Kind::Match(_) | Kind::Call(..)));
        if searches && condition.variables().any(leaks) {
            return Err(self.refuse("a condition that searches for the value of a variable"));
        }
        Ok(())
    }

    fn subgoal(&mut self, goal: Node<'_>, counts: bool) -> Fallible<Alternatives> {
        let outside = (self.goal, std::mem::replace(&mut self.counts, counts));
        let inner = self.conjunction(goal);
        (self.goal, self.counts) = outside;
        inner
    }

    fn negate(&mut self, inner: Alternatives) {
        self.push(Aggregate::exists(Operand::FALSE, inner, 0));
    }

    fn aggregate(&mut self, goal: Node<'_>) -> Fallible<()> {
        let (what, mut subgoal) = (goal.arg(0), goal.arg(1));
        while let Some((_, inner)) = subgoal.pair(Atom::new("^")) {
            subgoal = inner;
        }
        let (name, arity) = what.signature();
        let kind = match (name, arity) {
            ("count", 0 | 1) => FoldKind::Count,
            ("sum", 1) => FoldKind::Sum,
            ("min", 1 | 2) => FoldKind::Best(Ordering::Less),
            ("max", 1 | 2) => FoldKind::Best(Ordering::Greater),
            ("bag" | "set", 1) => FoldKind::Bag,
            _ => return Err(self.blame(Diagnostic::error("expected count, sum, max, min, bag or set"), "in this goal")),
        };
        let fold = Fold { is_distinct: name == "set", ..Fold::of(kind) };
        let inner = self.subgoal(subgoal, fold.counts())?;
        let item = match (kind, arity) {
            (FoldKind::Count, _) => Operand::TRUE,
            (FoldKind::Bag, _) => self.operand(what.arg(0))?,
            (FoldKind::Sum, _) => self.amount(what.arg(0))?,
            (_, 1) => self.extremum_item(what.arg(0))?,
            _ => {
                let (parts, whole) = (vec![self.extremum_item(what.arg(0))?, self.operand(what.arg(1))?], self.fresh());
                self.push(Kind::Compound { name: Atom::new(name), whole, parts });
                whole
            }
        };
        let item_goals = self.take_literals();
        let (inner, result) = (self.product(inner, &item_goals)?, self.operand(goal.arg(2))?);
        self.push(Aggregate::of(fold, item, result, inner, 0));
        Ok(())
    }

    /// A value for `min` or `max`. An empty cell has none, and would otherwise come after every number.
    fn extremum_item(&mut self, term: Node<'_>) -> Fallible<Operand> {
        let amount = self.amount(term)?;
        self.push(Kind::Differ(amount, Operand::Constant(daigo_kb::packed::value::EMPTY)));
        Ok(amount)
    }

    /// What is no expression stands for itself, and has its place in the standard order.
    fn amount(&mut self, term: Node<'_>) -> Fallible<Operand> {
        if term.functor().is_none_or(|(name, arity)| Function::named(name, arity, Dialect::Prolog).is_none()) {
            return self.operand(term);
        }
        let (expression, result) = (self.value(term)?, self.fresh());
        self.push(Kind::Compute { result, expression });
        Ok(result)
    }
}
