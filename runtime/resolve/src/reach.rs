//! The goals that a query can reach, and what stands in the way of running them.

use daigo_builtins::library::goal_arguments;
use daigo_builtins::message::{side_effect, undefined};
use daigo_kb::clause::{Clause, Place, Texts, control, functor_of, subgoals};
use daigo_kb::relation::Relation;
use daigo_kb::term::Symbol;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::program::Indicator;
use daigo_lang::{
    Diagnostic, Diagnostics, Node, Operators, Severity, Shape, Sources, Term, TermView, WarningKind, atom,
};
use daigo_term::arithmetic::{Dialect, Function};
use rustc_hash::FxHashSet;

use crate::meaning::{Meaning, meaning, missing};

/// The goals whose result depends on failure, on chance, or on what is bound so far.
const IMPURE: &str = "\\+ -> \\= == \\== @< @> @=< @>= =@= \\=@= var nonvar atom number integer atomic compound ground \
    subsumes_term numbervars random random_between";

/// What a walk over the rules has found. Goals that are only made at run time are not seen.
pub struct Reach<'r> {
    knowledge: &'r Knowledge,
    texts: &'r Texts,
    visited: FxHashSet<(Symbol, bool)>,
    pending: Vec<Rule>,
    /// The first call of each.
    pub undefined: Vec<Undefined>,
    /// The first call of each predicate that only mode `clp` has.
    pub constraints: Vec<Undefined>,
    /// The first call of each predicate that no mode has.
    pub unavailable: Vec<Diagnostic>,
    /// The first goal that needs Prolog's order.
    pub beyond_joins: Option<Diagnostic>,
    /// Whether no goal depends on failure, or on what is bound so far. Then answers are just the logical consequences.
    pub is_pure: bool,
    /// The first rule that calls itself first, with nothing bound that was not.
    pub left_recursion: Option<Diagnostic>,
    /// The first `=` between arithmetic terms that can never unify.
    pub equation: Option<Diagnostic>,
    library: ExtraLibrary,
    /// If so, `constraints` and `equation` stay empty. Pointing at a goal reads its clause again, which may be huge.
    has_constraints: bool,
    /// The predicates that goals add clauses to, unless that may be any.
    asserted: Option<FxHashSet<Symbol>>,
    /// Whether some goal is only made at run time.
    pub has_unknown_goals: bool,
    pub catches: bool,
}

/// For a mode with a larger library: if that has a predicate, whether it has side effects.
pub type ExtraLibrary = fn(&Knowledge, Symbol) -> Option<bool>;

/// A rule that is still to be looked at.
struct Rule {
    term: Term,
    /// For a rule of the library, the place of its `entry`.
    place: Place,
    /// For a rule of the library, the user's goal that led to it.
    entry: Option<Term>,
}

pub struct Undefined {
    pub functor: Symbol,
    /// The rule that calls it.
    pub rule: Term,
    pub place: Place,
    pub warning: Diagnostic,
}

/// A goal as the user wrote it, in its rule.
#[derive(Clone, Copy)]
struct Written<'t> {
    goal: Node<'t>,
    rule: &'t Term,
    place: Place,
}

impl<'r> Reach<'r> {
    pub fn new(knowledge: &'r Knowledge, texts: &'r Texts) -> Reach<'r> {
        let (visited, pending, undefined, constraints, unavailable) = Default::default();
        Reach {
            knowledge,
            texts,
            visited,
            pending,
            undefined,
            constraints,
            unavailable,
            beyond_joins: None,
            is_pure: true,
            left_recursion: None,
            equation: None,
            library: |_, _| None,
            has_constraints: false,
            asserted: Some(FxHashSet::default()),
            has_unknown_goals: false,
            catches: false,
        }
    }

    pub fn with_more(self, library: ExtraLibrary) -> Reach<'r> {
        Reach { library, ..self }
    }

    /// For a mode that has constraints, or not.
    pub fn with_constraints(self, has_constraints: bool) -> Reach<'r> {
        Reach { has_constraints, ..self }
    }

    /// Whether a goal that it has seen could give this predicate clauses.
    pub fn may_define(&self, functor: Symbol) -> bool {
        self.asserted.as_ref().is_none_or(|asserted| asserted.contains(&functor))
    }

    fn note_definition(&mut self, name: &str, goal: Option<Node<'_>>) {
        let defined = match (name, goal) {
            ("assert" | "asserta" | "assertz" | "retractall", Some(goal)) => {
                let clause = unqualified(goal.arg(0));
                functor_of(unqualified(clause.pair(atom::NECK).map_or(clause, |(head, _)| head)))
            }
            ("set_prolog_flag", Some(goal)) if goal.arg(0).atom().is_some_and(|flag| flag.name() != "unknown") => {
                return;
            }
            ("assert" | "asserta" | "assertz" | "retractall" | "dynamic" | "set_prolog_flag", _) => None,
            _ => return,
        };
        match (&mut self.asserted, defined) {
            (Some(asserted), Some(defined)) => _ = asserted.insert(defined),
            _ => self.asserted = None,
        }
    }

    /// Adds all that the body of this clause leads to.
    pub fn follow(&mut self, clause: Clause<'_>) -> Fallible<()> {
        self.pending.push(Rule { term: clause.term(), place: clause.place(), entry: None });
        while let Some(Rule { term: rule, place, entry }) = self.pending.pop() {
            let Some((head, body)) = rule.root().pair(atom::NECK) else { continue };
            let first = body.operands(atom::COMMA)[0];
            if self.left_recursion.is_none() && entry.is_none() && first.id() != body.id() && repeats(head, first) {
                let warning = Diagnostic::warning("this rule is left-recursive, so the search may never end")
                    .help("make the recursive goal the last of its clause");
                self.left_recursion = Some(self.texts.blame(warning, place, None, "it calls itself first"));
            }
            let mut calls = vec![(body, 0)];
            while let Some((called, extra)) = calls.pop() {
                let called = if extra > 0 { unqualified(called) } else { called };
                if let Some(parts) = grammar_parts(called).filter(|_| extra > 0) {
                    calls.extend(parts);
                    continue;
                }
                for goal in subgoals(called).take(if extra > 0 { 1 } else { usize::MAX }) {
                    self.has_unknown_goals |= goal.variable().is_some() && entry.is_none();
                    let Some((name, arity)) = goal.functor() else { continue };
                    let within_library = entry.as_ref().map(|goal| Written { goal: goal.root(), rule: goal, place });
                    let written = within_library.unwrap_or(Written { goal, rule: &rule, place });
                    let functor = Symbol::functor(name, arity + extra);
                    if self.visit(functor, (extra == 0).then_some(goal), written, entry.is_some())? {
                        calls.extend(inner_calls(goal, extra));
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds every rule of the knowledge base.
    pub fn follow_all(&mut self) -> Fallible<()> {
        let mut relations = self.knowledge.relations();
        // Each rule is looked at here, so none need be on the way from another.
        self.visited.extend(self.knowledge.relations().map(|(indicator, _)| (indicator.into(), false)));
        relations.try_for_each(|(_, relation)| relation.for_each_of(&relation.rules()?, |_, rule| self.follow(rule)))
    }

    /// Returns whether the predicate is the system's.
    fn visit(
        &mut self,
        functor: Symbol,
        goal: Option<Node<'_>>,
        Written { goal: written, rule, place }: Written<'_>,
        in_library: bool,
    ) -> Fallible<bool> {
        let (knowledge, texts) = (self.knowledge, self.texts);
        let blame = |message, remark| texts.blame(message, place, Some(written), remark);
        let needs_order = match (functor, goal) {
            (control::IF, Some(goal)) => {
                !is_test(goal.arg(0), |functor| matches!(meaning(knowledge, functor, in_library), Meaning::Builtin(_)))
            }
            _ => matches!(functor, control::CUT | control::IFTHEN | control::FINDALL),
        };
        if needs_order && self.beyond_joins.is_none() {
            let culprit = functor_of(written).filter(|_| in_library).unwrap_or(functor);
            self.beyond_joins = Some(blame(beyond_joins(culprit), "it needs the order of Prolog's search"));
        }
        let predicate = functor.indicator().expect("a goal has a name");
        let name = predicate.name.name();
        if self.equation.is_none() && !self.has_constraints && !in_library && goal.is_some_and(is_equation) {
            let warning = Diagnostic::warning("this equates two arithmetic terms that can never unify")
                .help("mode clp may be meant: write :- set_prolog_flag(mode, clp). in the file, or use --mode clp");
            self.equation = Some(blame(warning, "it always fails in Prolog"));
        }
        self.is_pure &= !needs_order && !IMPURE.split(' ').any(|impure| impure == name);
        let found = meaning(knowledge, functor, in_library);
        let is_system = matches!(found, Meaning::Library(_) | Meaning::Call | Meaning::Control);
        if matches!(found, Meaning::Undefined | Meaning::Unavailable(_))
            && let Some(has_effects) = (self.library)(knowledge, functor)
        {
            self.note_definition(name, goal);
            self.catches |= name == "catch";
            if has_effects && self.visited.insert((functor, true)) {
                self.unavailable.push(blame(side_effect(predicate), "called here"));
            }
            return Ok(true);
        }
        match found {
            _ if !self.visited.insert((functor, is_system)) => {}
            Meaning::Relation(relation) | Meaning::Library(relation) => {
                relation.for_each_of(&relation.rules()?, |_, rule| {
                    let entry = is_system.then(|| daigo_term::flatten(written).term);
                    let place = if is_system { place } else { rule.place() };
                    self.pending.push(Rule { term: rule.term(), place, entry });
                    Fallible::Ok(())
                })?
            }
            Meaning::Constraint(_) if self.has_constraints => {}
            Meaning::Undefined | Meaning::Constraint(_) => {
                // Looking for a similar name takes time for each relation, and only so many warnings are shown.
                let is_shown = self.undefined.len() < Diagnostics::LIMIT;
                let error = if is_shown { missing(knowledge, predicate) } else { undefined(predicate) };
                let warning = Diagnostic { severity: Severity::Warning, ..error }.of_kind(WarningKind::Undefined);
                let calls =
                    if matches!(found, Meaning::Undefined) { &mut self.undefined } else { &mut self.constraints };
                calls.push(Undefined { functor, rule: rule.clone(), place, warning: blame(warning, "called here") });
            }
            Meaning::Unavailable(_) => self.unavailable.push(blame(missing(knowledge, predicate), "called here")),
            // It tells apart knowledge bases that have the same consequences.
            Meaning::Inspect => self.is_pure = false,
            Meaning::Builtin(_) | Meaning::Call | Meaning::Control => {}
        }
        Ok(is_system)
    }
}

/// The relations that have no clauses, but that rules call.
pub fn declared_only(knowledge: &Knowledge) -> Fallible<Vec<Indicator>> {
    let with_clauses = knowledge.relations().filter(|(_, relation)| !relation.is_empty());
    let with_clauses = with_clauses.map(|(indicator, relation)| (indicator.into(), Relation::clone(relation)));
    let bare = Knowledge::new(with_clauses, Operators::prolog().clone());
    let texts = Texts { sources: Sources::default(), operators: bare.operators.clone() };
    let mut reach = Reach::new(&bare, &texts);
    reach.follow_all()?;
    let missed = reach.undefined.iter().chain(&reach.constraints).map(|call| call.functor);
    Ok(missed.filter(|&functor| knowledge.relation(functor).is_some()).filter_map(Symbol::indicator).collect())
}

/// The goals that a system predicate calls, each with the number of arguments that it adds.
fn inner_calls(goal: Node<'_>, extra: usize) -> Vec<(Node<'_>, usize)> {
    match goal.functor() {
        _ if goal.signature() == (">>", 2) => {
            let parameters = goal.arg(0).pair(atom::SLASH).map_or(goal.arg(0), |(_, own)| own);
            Vec::from_iter(parameters.elements().map(|own| (goal.arg(1), extra.saturating_sub(own.len()))))
        }
        Some(functor) if extra == 0 => {
            goal_arguments(functor.into()).into_iter().map(|(index, extra)| (goal.arg(index), extra)).collect()
        }
        _ => Vec::new(),
    }
}

fn unqualified(mut term: Node<'_>) -> Node<'_> {
    while let Some((_, inner)) = term.pair(atom::COLON) {
        term = inner;
    }
    term
}

/// The parts of a grammar's construct, each with the number of arguments that it gains. `None` for a non-terminal.
fn grammar_parts(body: Node<'_>) -> Option<Vec<(Node<'_>, usize)>> {
    match body.signature() {
        ("," | ";" | "|" | "->", 2) | ("\\+", 1) => Some(body.args().map(|part| (part, 2)).collect()),
        ("{}", 1) => Some(vec![(body.arg(0), 0)]),
        ("!" | "[]", 0) => Some(Vec::new()),
        _ => body.pair(atom::CONS).map(|_| Vec::new()),
    }
}

/// Whether `goal` calls the predicate of `head` with nothing but variables, none of them from within the head's terms.
fn repeats(head: Node<'_>, goal: Node<'_>) -> bool {
    head.functor() == goal.functor() && head.args().chain(goal.args()).all(|arg| arg.variable().is_some())
}

/// Whether it is `A = B`, where both are made of numbers, variables and arithmetic functions, and differ in a symbol.
fn is_equation(goal: Node<'_>) -> bool {
    let is_arithmetic = |part: Node<'_>| {
        part.functor().is_none_or(|(name, arity)| arity > 0 && Function::named(name, arity, Dialect::Prolog).is_some())
    };
    let Some((left, right)) = goal.pair(atom::EQUALS) else { return false };
    let mut pending = vec![(left, right)];
    while let Some((a, b)) = pending.pop() {
        match (a.shape(), b.shape()) {
            (Shape::Var(_), _) | (_, Shape::Var(_)) => {}
            (Shape::Compound { .. }, _) if a.functor() == b.functor() => pending.extend(a.args().zip(b.args())),
            (a, b) if a == b => {}
            _ => return goal.args().any(|side| side.functor().is_some()) && goal.subterms().skip(1).all(is_arithmetic),
        }
    }
    false
}

/// Whether a condition is a conjunction of built-ins and their negations, and so has at most one solution.
pub fn is_test<T: TermView>(condition: T, is_builtin: impl Fn(Symbol) -> bool) -> bool {
    let mut pending = vec![condition];
    while let Some(goal) = pending.pop() {
        match functor_of(goal) {
            Some(control::AND) => pending.extend(goal.args()),
            Some(control::TRUE | control::NOT) => {}
            Some(functor) if is_builtin(functor) => {}
            _ => return false,
        }
    }
    true
}

pub fn beyond_joins(functor: Symbol) -> Diagnostic {
    let what = match functor {
        control::CUT => "a cut".into(),
        control::IF => "a conditional whose condition is more than a test".into(),
        _ => functor.indicator().map(|it| it.to_string()).unwrap_or_default(),
    };
    Diagnostic::error(format!("mode rbu cannot run {what}")).help("--mode meta can")
}
