//! Takes the control constructs out of a clause. What is left are rules whose bodies are straight lines.
//!
//! A disjunction, a conditional or a negation becomes a helper predicate, with a rule for each branch. So every choice
//! point is a call with clauses left to try, and there is one kind of thing for a worker to give away. A cut within a
//! branch gets its clause's level as one more argument.

use daigo_kb::clause::{functor_of, is_control, subgoals};
use daigo_lang::{Atom, Node, NodeId, Shape, Term, TermView, atom};
use daigo_term::word::Word;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Compiler;

pub struct Rule {
    pub head: Vec<NodeId>,
    pub goals: Vec<Goal>,
    /// The variable for the level that its own cuts go back to.
    pub level: NodeId,
}

#[derive(Clone, Copy)]
pub enum Goal {
    /// To the level in this variable.
    Cut(NodeId),
    /// An atom or a compound.
    Plain(NodeId),
}

pub struct Helper {
    pub functor: Word,
    pub rules: Vec<Rule>,
}

pub struct Lowered {
    /// The clause, and all that has been added to it.
    pub term: Term,
    pub rule: Rule,
    pub helpers: Vec<Helper>,
}

/// A rule whose body is still a term.
struct Draft {
    head: Vec<NodeId>,
    /// A goal to prove once, after which the later rules are cut.
    condition: Option<NodeId>,
    body: NodeId,
    /// The level for the cuts of the body, unless it is the rule's own.
    outer_level: Option<NodeId>,
}

struct Lowering<'l> {
    term: Term,
    compiler: &'l Compiler<'l>,
    keeps_negation: fn(Node<'_>) -> bool,
    variables: usize,
    pending: Vec<(Word, Vec<Draft>)>,
}

/// `clause` is a fact, or `Head :- Body` in which no goal is a number. `keeps_negation` says whether `\+ Goal` is to
/// stay a goal.
pub fn lower(clause: Term, compiler: &Compiler<'_>, keeps_negation: fn(Node<'_>) -> bool) -> Lowered {
    let root = clause.root();
    let (head, body) = root.pair(atom::NECK).map_or((root, None), |(head, body)| (head, Some(body.id())));
    let head = head.args().map(Node::id).collect();
    let variables = root.variables().map(|(number, _)| number + 1).max().unwrap_or(0);
    let mut lowering = Lowering { term: clause, compiler, keeps_negation, variables, pending: Vec::new() };
    let body = body.unwrap_or_else(|| lowering.term.add(atom::TRUE.into()));
    let rule = lowering.rule(Draft { head, condition: None, body, outer_level: None });
    let mut helpers = Vec::new();
    while let Some((functor, drafts)) = lowering.pending.pop() {
        helpers.push(Helper { functor, rules: drafts.into_iter().map(|draft| lowering.rule(draft)).collect() });
    }
    Lowered { term: lowering.term, rule, helpers }
}

/// Whether a goal holds a cut that reaches its clause.
fn cuts(goal: Node<'_>) -> bool {
    daigo_kb::clause::cuts(goal, usize::MAX) == Some(true)
}

/// How often each variable occurs, in the order of their first occurrences.
type Occurrences = IndexMap<usize, usize, FxBuildHasher>;

fn occurrences<'t>(terms: impl IntoIterator<Item = Node<'t>>) -> Occurrences {
    let mut counts = Occurrences::default();
    terms.into_iter().flat_map(Node::variables).for_each(|(number, _)| *counts.entry(number).or_default() += 1);
    counts
}

/// What the goals of one rule share.
struct Context {
    /// How often each variable occurs in the whole rule.
    totals: Occurrences,
    goals: Vec<Goal>,
}

impl Lowering<'_> {
    fn node(&self, id: NodeId) -> Node<'_> {
        self.term.node(id)
    }

    fn fresh_variable(&mut self) -> NodeId {
        self.variables += 1;
        self.term.add(Shape::Var(self.variables - 1))
    }

    fn compound(&mut self, name: Atom, args: &[NodeId]) -> NodeId {
        let args: Vec<_> = args.iter().map(|&arg| self.node(arg).shape()).collect();
        let compound = self.term.compound(name, args);
        self.term.add(compound)
    }

    fn rule(&mut self, Draft { head, condition, body, outer_level }: Draft) -> Rule {
        let parts = head.iter().chain(&condition).chain([&body]).map(|&id| self.node(id));
        let mut context = Context { totals: occurrences(parts), goals: Vec::new() };
        let level = self.fresh_variable();
        if let Some(mut condition) = condition {
            if cuts(self.node(condition)) {
                condition = self.enclose(condition, &context);
            }
            self.body(condition, level, &mut context);
            context.goals.push(Goal::Cut(level));
        }
        self.body(body, outer_level.unwrap_or(level), &mut context);
        Rule { head, goals: context.goals, level }
    }

    fn body(&mut self, body: NodeId, level: NodeId, context: &mut Context) {
        let mut pending = vec![Goal::Plain(body)];
        while let Some(goal) = pending.pop() {
            let Goal::Plain(id) = goal else {
                context.goals.push(goal);
                continue;
            };
            let node = self.node(id);
            let part = |index| Goal::Plain(node.arg(index).id());
            let goal = match node.functor() {
                Some((atom::TRUE | atom::NIL, 0)) => continue,
                Some((atom::COMMA | atom::CONS, 2)) => {
                    pending.extend([part(1), part(0)]);
                    continue;
                }
                Some((atom::IFTHEN, 2)) => {
                    pending.extend([part(1), Goal::Cut(level), part(0)]);
                    continue;
                }
                Some((atom::CUT, 0)) => Goal::Cut(level),
                Some((atom::NOT, 1)) if (self.keeps_negation)(node.arg(0)) => {
                    let closure = self.enclose(node.arg(0).id(), context);
                    Goal::Plain(self.compound(atom::NOT, &[closure]))
                }
                Some((atom::SEMICOLON | atom::BAR | atom::ARROW, 2) | (atom::NOT, 1)) => {
                    Goal::Plain(self.branches(id, level, context))
                }
                Some(_) => Goal::Plain(self.with_closures(id, context)),
                None => Goal::Plain(self.compound(atom::CALL, &[id])),
            };
            context.goals.push(goal);
        }
    }

    /// The variables of a goal that also occur outside it.
    fn shared(&mut self, goal: NodeId, context: &Context) -> Vec<NodeId> {
        let within = occurrences([self.node(goal)]);
        let shared = within.into_iter().filter(|(number, count)| context.totals.get(number) != Some(count));
        shared.map(|(number, _)| self.term.add(Shape::Var(number))).collect()
    }

    /// Returns the goal that calls a new helper.
    fn helper(&mut self, head: &[NodeId], drafts: Vec<Draft>) -> NodeId {
        let name = self.compiler.new_helper();
        self.pending.push((Word::functor(name.index(), head.len()), drafts));
        self.compound(name, head)
    }

    /// A goal that does what `call(Goal)` does.
    fn enclose(&mut self, goal: NodeId, context: &Context) -> NodeId {
        let head = self.shared(goal, context);
        self.helper(&head, vec![Draft { head: head.clone(), condition: None, body: goal, outer_level: None }])
    }

    fn branches(&mut self, construct: NodeId, level: NodeId, context: &Context) -> NodeId {
        let mut head = self.shared(construct, context);
        let outer_level = cuts(self.node(construct)).then_some(level);
        head.extend(outer_level);
        let [success, failure] = [atom::TRUE, Atom::new("fail")].map(|name| self.term.add(name.into()));
        let draft = |condition: Option<Node<'_>>, body| Draft {
            head: head.clone(),
            condition: condition.map(Node::id),
            body,
            outer_level,
        };
        let (mut drafts, mut rest) = (Vec::new(), Some(self.node(construct)));
        while let Some(goal) = rest {
            let pair = goal.pair(atom::SEMICOLON).or(goal.pair(atom::BAR));
            let branch;
            (branch, rest) = pair.map_or((goal, None), |(first, others)| (first, Some(others)));
            match branch.functor() {
                Some((atom::ARROW, 2)) => drafts.push(draft(Some(branch.arg(0)), branch.arg(1).id())),
                Some((atom::NOT, 1)) if rest.is_none() && !(self.keeps_negation)(branch.arg(0)) => {
                    drafts.extend([draft(Some(branch.arg(0)), failure), draft(None, success)]);
                }
                _ => drafts.push(draft(None, branch.id())),
            }
        }
        self.helper(&head, drafts)
    }

    /// The goal, with a helper in place of each control construct that it would have to interpret.
    fn with_closures(&mut self, goal: NodeId, context: &Context) -> NodeId {
        let (name, arity) = self.node(goal).functor().expect("it is a goal");
        let is_fixed = |body: Node<'_>| subgoals(body).all(|goal| goal.functor().is_some());
        // In the library even a plain goal needs a helper, since a closure means the user's predicate.
        let is_construct = |body: Node<'_>| {
            self.compiler.in_library || (functor_of(body).is_some_and(is_control) && body.atom().is_none())
        };
        let called = self.compiler.goal_arguments(Word::functor(name.index(), arity)).iter().copied();
        let called: Vec<_> = called
            .filter(|&index| Some(self.node(goal).arg(index)).is_some_and(|it| is_construct(it) && is_fixed(it)))
            .collect();
        if called.is_empty() {
            return goal;
        }
        let mut args: Vec<_> = self.node(goal).args().map(Node::id).collect();
        for index in called {
            args[index] = self.enclose(args[index], context);
        }
        self.compound(name, &args)
    }
}
