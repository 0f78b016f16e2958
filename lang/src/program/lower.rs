//! Sentences to clauses: goals are resolved, and each conditional becomes a predicate.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{
    Call, Clause, Fragment, Goal, Indicator, Namespace, Origin, Predicate, PredicateId, Query, guard, recalled,
};
use crate::read::Sentence;
use crate::{
    Atom, Diagnostic, Diagnostics, Dialect, Node, NodeId, Shape, Sources, Span, TermView, WarningKind, atom, kl1,
};

/// Looking for the nearest name takes a pass over the whole program, so only so many errors get one.
const SUGGESTIONS: usize = 25;

/// A clause as it was written.
#[derive(Clone)]
pub struct Draft {
    pub sentence: Arc<Sentence>,
    pub span: Span,
    pub module: Atom,
    pub head: Vec<NodeId>,
    pub guard: Option<NodeId>,
    pub body: Option<NodeId>,
    pub otherwise: bool,
}

pub struct Lowering<'p> {
    namespace: &'p Namespace,
    diagnostics: &'p mut Diagnostics,
    /// The predicates made here, whose numbers start at `first`.
    fragments: Vec<Predicate>,
    first: usize,
    /// Clauses of `fragments` still to lower, so that nested conditionals need no recursion.
    pending: Vec<(usize, Vec<Draft>)>,
    /// How many calls of undefined predicates it has met.
    undefined: usize,
}

/// How often each variable occurs in some terms, with one occurrence, in order of first appearance.
fn occurrences<'t>(terms: impl IntoIterator<Item = Node<'t>>) -> Vec<(usize, Node<'t>, usize)> {
    let (mut found, mut index) = (Vec::new(), FxHashMap::default());
    for (variable, node) in terms.into_iter().flat_map(Node::variables) {
        let at = *index.entry(variable).or_insert(found.len());
        if at == found.len() {
            found.push((variable, node, 0));
        }
        found[at].2 += 1;
    }
    found
}

impl<'p> Lowering<'p> {
    pub fn new(namespace: &'p Namespace, first: usize, diagnostics: &'p mut Diagnostics) -> Lowering<'p> {
        Lowering { namespace, diagnostics, fragments: Vec::new(), first, pending: Vec::new(), undefined: 0 }
    }

    pub fn finish(mut self) -> Vec<Predicate> {
        while let Some((index, drafts)) = self.pending.pop() {
            self.fragments[index].clauses = self.clauses(drafts);
        }
        self.fragments
    }

    pub fn query(mut self, mut sentence: Sentence, sources: Sources, keeps_hidden: bool) -> Query {
        let is_prompted = sentence.root().signature() == ("?-", 1);
        let root = if is_prompted { sentence.root().arg(0) } else { sentence.root() }.id();
        let written = sentence.variables.len();
        if sentence.dialect == Dialect::Kl1 {
            kl1::expand_goal(&mut sentence, root, self.diagnostics);
        }
        let sentence = Arc::new(sentence);
        let root = sentence.node(root);
        let mut found: Vec<_> = occurrences([root]).into_iter().filter(|&(variable, ..)| variable < written).collect();
        found.sort_by_key(|&(variable, ..)| variable);
        let name = |&(variable, ..): &(usize, _, _)| sentence.variables[variable];
        let (mut hidden, shown): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|it| name(it).name().starts_with(['_', '$']));
        // One that only conditionals have may be a pattern of a guard, which must stay local.
        let is_conditional =
            |goal: &Node<'_>| matches!(goal.functor(), Some((atom::SEMICOLON | atom::ARROW | atom::BAR, 2)));
        let goals = root.operands(atom::COMMA).into_iter().filter(|goal| keeps_hidden && !is_conditional(goal));
        let outer: FxHashSet<_> = goals.flat_map(Node::variables).map(|(variable, _)| variable).collect();
        hidden.retain(|it| recalled(name(it)).is_some() || (name(it).name() != "_" && outer.contains(&it.0)));
        let head = shown.iter().chain(&hidden).map(|(_, node, _)| node.id()).collect();
        let [variables, hidden] = [shown, hidden].map(|found| found.iter().map(name).collect());
        let (span, module, body) = (sentence.span(root), atom::MAIN, Some(root.id()));
        let whole = Draft { sentence: sentence.clone(), span, module, head, guard: None, body, otherwise: false };
        self.fragment(root, vec![whole]);
        Query { predicates: self.finish(), variables, hidden, sources }
    }

    pub fn clauses(&mut self, drafts: Vec<Draft>) -> Vec<Clause> {
        let mut clauses = Vec::with_capacity(drafts.len());
        for draft in drafts {
            let Draft { sentence, head, .. } = &draft;
            let guard = draft.guard.map(|guard| sentence.node(guard));
            let choice = guard::lower(self.namespace, sentence, guard, &mut |error| self.diagnostics.push(error));
            let body = self.body(&draft);
            let mut otherwise = draft.otherwise || choice.otherwise;
            for guard in choice.conjunctions {
                let otherwise = std::mem::take(&mut otherwise);
                let (sentence, head, body) = (sentence.clone(), head.clone(), body.clone());
                clauses.push(Clause { sentence, span: draft.span, head, guard, body, otherwise });
            }
        }
        clauses
    }

    fn body(&mut self, draft: &Draft) -> Arc<[Goal]> {
        let mut goals = Vec::new();
        let mut counts = None;
        let mut pending = Vec::from_iter(draft.body.map(|body| (draft.sentence.node(body), draft.module, None)));
        while let Some((node, module, priority)) = pending.pop() {
            let span = draft.sentence.span(node);
            let call = |callee, args| Goal::Call(Call { callee, args, span, module, priority });
            let Some(indicator) = node.functor().map(Indicator::from) else {
                let error = Diagnostic::error("this is not a goal").at(span, "expected an atom or a compound term");
                let help = node.variable().map(|_| "to run a term, use call/1".into());
                self.diagnostics.push(Diagnostic { help, ..error });
                continue;
            };
            let callee = self.namespace.resolve_in(draft.sentence.dialect, module, indicator);
            match (indicator.name, indicator.arity) {
                (atom::TRUE, 0) => {}
                (atom::COMMA, 2) => pending.extend([(node.arg(1), module, priority), (node.arg(0), module, priority)]),
                (atom::COLON, 2) if let Some(module) = node.arg(0).atom() => {
                    pending.push((node.arg(1), self.namespace.meant_by(draft.module, module), priority))
                }
                (atom::AT, 2) => pending.push((node.arg(0), module, self.pragma(draft, node.arg(1)).or(priority))),
                (atom::SEMICOLON | atom::ARROW | atom::BAR, 2) => {
                    let counts = counts.get_or_insert_with(|| variable_counts(draft));
                    let (callee, args) = self.conditional(draft, module, node, counts);
                    goals.push(call(callee, args));
                }
                (atom::EQUALS, 2) if priority.is_none() => goals.push(Goal::Unify(node.id())),
                (atom::BECOMES | atom::IS, 2)
                    if priority.is_none() && callee == self.namespace.library_predicate(indicator) =>
                {
                    goals.push(Goal::Evaluate(node.id()));
                }
                _ if let Some(callee) = callee => goals.push(call(callee, node.args().map(Node::id).collect())),
                _ => {
                    // It is looked for again, and missed, only if it is reached.
                    let late = self.undefined(draft, module, node, indicator);
                    goals.extend(late.map(|callee| call(callee, vec![node.id()])));
                }
            }
        }
        goals.into()
    }

    fn pragma(&mut self, draft: &Draft, pragma: Node<'_>) -> Option<NodeId> {
        match pragma.functor() {
            Some((atom::PRIORITY, 1) | (atom::LOWER_PRIORITY, 0 | 1)) => return Some(pragma.id()),
            // Only a hint, and stealing places goals better.
            Some((atom::NODE, 1)) => {}
            _ => {
                let expected = "expected priority(N), lower_priority, lower_priority(N) or node(N)";
                self.diagnostics.push(Diagnostic::error("unknown pragma").at(draft.sentence.span(pragma), expected));
            }
        }
        None
    }

    /// Makes a predicate of `( Guard -> Body ; ... )`. Its arguments are the variables that also occur outside.
    fn conditional(
        &mut self,
        draft: &Draft,
        module: Atom,
        node: Node<'_>,
        counts: &FxHashMap<usize, usize>,
    ) -> (PredicateId, Vec<NodeId>) {
        let shared =
            occurrences([node]).into_iter().filter(|(variable, _, inside)| counts.get(variable) > Some(inside));
        let head: Vec<_> = shared.map(|(_, node, _)| node.id()).collect();
        let branches = node.operands(atom::SEMICOLON);
        let (mut drafts, mut otherwise) = (Vec::new(), false);
        for (index, &branch) in branches.iter().enumerate() {
            let (guard, body) = match (branch.pair(atom::ARROW), branch.atom()) {
                (Some((guard, body)), _) => (Some(guard.id()), body),
                (_, Some(separator @ (atom::OTHERWISE | atom::ALTERNATIVELY))) => {
                    otherwise |= separator == atom::OTHERWISE;
                    continue;
                }
                _ if index > 0 && index == branches.len() - 1 => (None, branch),
                _ => {
                    let error = Diagnostic::error("this branch has no guard")
                        .at(draft.sentence.span(branch), "expected Guard -> Body")
                        .help("GHC does not backtrack: a body chooses with ( Guard -> Body ; Guard -> Body ; Body )");
                    self.diagnostics.push(error);
                    continue;
                }
            };
            let otherwise = std::mem::take(&mut otherwise) || guard.is_none();
            let (sentence, span, head) = (draft.sentence.clone(), draft.sentence.span(branch), head.clone());
            drafts.push(Draft { sentence, span, module, head, guard, body: Some(body.id()), otherwise });
        }
        (self.fragment(node, drafts), head)
    }

    fn fragment(&mut self, node: Node<'_>, drafts: Vec<Draft>) -> PredicateId {
        let id = PredicateId(self.first + self.fragments.len());
        // With no branch left an error has been reported, and the program will not run.
        let Some(Draft { sentence, module, head, .. }) = drafts.first() else { return PredicateId(0) };
        let fragment = Fragment { sentence: sentence.clone(), node: node.id(), parameters: head.clone() };
        let indicator = (atom::ARROW, head.len()).into();
        self.fragments.push(Predicate::new(*module, indicator, sentence.span(node), Origin::Fragment(fragment)));
        self.pending.push((self.fragments.len() - 1, drafts));
        id
    }

    /// Reports a call of an undefined predicate. Returns `call/1` if that is only a warning.
    fn undefined(&mut self, draft: &Draft, module: Atom, node: Node<'_>, indicator: Indicator) -> Option<PredicateId> {
        if self.namespace.misread.contains(&indicator.name) {
            return None;
        }
        let span = draft.sentence.span(node);
        let qualifier = if module == draft.module { String::new() } else { format!("{module}:") };
        let dialect = draft.sentence.dialect;
        if let Some(error) = (dialect == Dialect::Kl1).then(|| kl1::left_out::call(module, indicator, span)).flatten() {
            self.diagnostics.push(error);
            return None;
        }
        let advice = match (indicator.name.name(), indicator.arity) {
            _ if module == draft.module && guard::test(self.namespace, dialect, node).is_some() => {
                Some("this is a test, so it belongs in the guard, before the `|`")
            }
            (":", 2) => Some("if the module is known only at run time, use call(Module:Goal)"),
            ("==" | "\\==", 2) => Some("to test whether two terms are the same, write `=` or `\\=` in the guard"),
            ("!", 0) => Some("GHC has no cut: a clause commits at its `|`"),
            ("write", 1) | ("nl", 0) if dialect == Dialect::Kl1 => {
                Some("input and output are messages on a stream: io:outstream([print(hello), nl])")
            }
            ("write" | "writeln" | "writeq" | "print" | "read", 1) | ("nl", 0) | ("format", 1 | 2)
                if dialect != Dialect::Kl1 =>
            {
                Some("input and output are messages on a stream: outstream([write(hello), nl])")
            }
            _ => None,
        };
        let may_come = advice.is_none() && self.namespace.typed.contains(&span.file);
        let diagnostic = match may_come {
            true => Diagnostic::warning(format!("{qualifier}{indicator} is not defined yet"))
                .of_kind(WarningKind::Undefined),
            false => Diagnostic::error(format!("undefined predicate {qualifier}{indicator}")),
        };
        self.undefined += 1;
        let suggestion = || self.namespace.suggestion(module, indicator);
        let help = advice.map(Into::into).or_else(|| (self.undefined <= SUGGESTIONS).then(suggestion)?);
        self.diagnostics.push(Diagnostic { help, ..diagnostic.at(span, "called here") });
        self.namespace.library_predicate((atom::CALL, 1).into()).filter(|_| may_come)
    }
}

/// How often each variable occurs in a clause. One that only guards of its conditionals introduce is left out: nothing
/// could ever bind it, so it must be meant as local to each.
fn variable_counts(draft: &Draft) -> FxHashMap<usize, usize> {
    let node = |&id| draft.sentence.node(id);
    let numbers = |node| Node::variables(node).map(|(variable, _)| variable);
    let mut bindable: FxHashSet<_> = draft.head.iter().chain(&draft.guard).map(node).flat_map(numbers).collect();
    let goals = draft.body.iter().flat_map(|body| node(body).operands(atom::COMMA));
    for branch in goals.flat_map(|goal| goal.operands(atom::SEMICOLON)) {
        let tested: FxHashSet<_> = branch.pair(atom::ARROW).into_iter().flat_map(|(guard, _)| numbers(guard)).collect();
        bindable.extend(numbers(branch).filter(|variable| !tested.contains(variable)));
    }
    let all = occurrences(draft.head.iter().chain(&draft.guard).chain(&draft.body).map(node)).into_iter();
    all.map(|(variable, _, count)| (variable, count)).filter(|(variable, _)| bindable.contains(variable)).collect()
}

/// Warns of each named variable that occurs once, which is nearly always a typing error.
pub fn warn_of_singletons(sentence: &Sentence, diagnostics: &mut Diagnostics) {
    // Few clauses have any, and counting cells is far quicker than the walk that finds their places.
    let mut counts: SmallVec<[u32; 32]> = smallvec![0; sentence.variables.len()];
    for cell in sentence.term.cells() {
        if let Shape::Var(number) = *cell {
            counts[number] += 1;
        }
    }
    if counts.iter().zip(&sentence.variables).any(|(&count, name)| count == 1 && !name.name().starts_with('_')) {
        warn_of_singletons_but(&[], sentence, diagnostics);
    }
}

pub(crate) fn warn_of_singletons_but(exempt: &[usize], sentence: &Sentence, diagnostics: &mut Diagnostics) {
    for (variable, node, count) in occurrences([sentence.root()]) {
        let name = sentence.variables[variable].name();
        if count == 1 && !name.starts_with('_') && !exempt.contains(&variable) {
            let neighbours = sentence.variables.iter().take(100).map(|other| other.name());
            let mut alike =
                neighbours.filter(|other| (3..50).contains(&name.len()) && strsim::osa_distance(name, other) == 1);
            let help = match alike.next() {
                Some(other) => format!("it is spelt much like {other}; if it is meant to be unused, call it _{name}"),
                None => format!("if it is meant to be unused, call it _{name}"),
            };
            let warning = Diagnostic::warning(format!("singleton variable {name}")).of_kind(WarningKind::Singleton);
            diagnostics.push(warning.at(sentence.span(node), "its only occurrence in this clause").help(help));
        }
    }
}
