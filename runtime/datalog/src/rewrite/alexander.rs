//! The Alexander method (Rohmer, Lescoeur and Kerisit, 1986): forward chaining that simulates backward chaining.
//!
//! A call with bound arguments poses a *problem*, and the rules that solve it fire only for the problems posed:
//!
//! ```text
//!  ancestor(X, Y), ancestor(Y, Z) => ancestor(X, Z)       called with X bound, becomes
//!  pb(X), sol(X, Y) => pb(Y)
//!  pb(X), sol(X, Y), sol(Y, Z) => sol(X, Z)
//! ```
//!
//! The method's *continuations* are not stored. They would fix the order of the joins, which here the data decides.

use daigo_kb::Fallible;
use daigo_kb::clause::Texts;
use daigo_kb::packed::Value;
use rustc_hash::FxHashMap;

use super::{Strata, safety};
use crate::rule::{
    Keep, Kind, Literal, Operand, Pattern, Program, Relation, RelationId, Role, Rule, patterns, variables_in,
};

/// With more versions than this, it is cheaper to saturate a relation whole.
const MAX_VERSIONS: usize = 16;

/// Which calls get their bindings. A demanding one always does.
#[derive(Clone, Copy, PartialEq)]
pub enum Passing {
    /// The result may not be stratified.
    Everywhere,
    /// A call of what must be complete first gets only its constants, and relations of its own.
    WithinStrata,
    OnDemand,
}

/// How a variable came by its value.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Free,
    /// From a relation that was read whole, so it narrows little.
    Listed,
    /// From one that is given. In a recursion such values could go on for ever.
    Computed,
    Given,
}

/// A relation as it is called.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Version {
    relation: RelationId,
    is_bound: Vec<bool>,
    /// Versions in different contexts share no problems.
    context: usize,
}

struct Focus<'f> {
    source: &'f Program,
    strata: &'f Strata,
    texts: &'f Texts,
    passing: Passing,
    is_demanding: &'f [bool],
    /// The relations that some call needs whole, which then serves the others too.
    is_whole: &'f mut [bool],
    target: Program,
    families: Vec<Option<usize>>,
    /// The relation of each one's solutions, and of its problems if it has bound arguments.
    versions: FxHashMap<Version, (RelationId, Option<RelationId>)>,
    counts: Vec<usize>,
    contexts: FxHashMap<(RelationId, Vec<Option<Value>>), usize>,
    pending: Vec<Version>,
}

/// The rule in hand.
struct Caller<'c> {
    rule: &'c Rule,
    context: usize,
    /// Whether what its goals find narrows the calls after them.
    is_focused: bool,
}

/// A version that has bound arguments.
pub struct Posed {
    pub solutions: RelationId,
    pub problems: RelationId,
    pub is_bound: Vec<bool>,
}

pub struct Focused {
    pub program: Program,
    /// The stratum that each relation comes from.
    pub families: Vec<Option<usize>>,
    pub posed: Vec<Posed>,
}

pub fn focus(source: &Program, strata: &Strata, passing: Passing, texts: &Texts) -> Fallible<Focused> {
    let (is_demanding, definitions) = (&safety::demanding(source), source.definitions());
    let mut is_whole = vec![false; source.relations.len()];
    loop {
        let (families, versions, contexts, pending) = Default::default();
        let mut focus = Focus {
            source,
            strata,
            texts,
            passing,
            is_demanding,
            is_whole: &mut is_whole,
            target: Program { pool: source.pool.clone(), goal: source.goal.clone(), ..Program::default() },
            families,
            versions,
            counts: vec![0; source.relations.len()],
            contexts,
            pending,
        };
        let (relation, width) = (source.goal.relation, source.relations[source.goal.relation].width);
        focus.target.goal.relation = focus.version(Version { relation, is_bound: vec![false; width], context: 0 }).0;
        while let Some(version) = focus.pending.pop() {
            definitions[version.relation].iter().try_for_each(|&number| focus.rule(&source.rules[number], &version))?;
        }
        let is_needless = |it: &Version| focus.is_whole[it.relation] && it.is_bound.contains(&true);
        if !focus.versions.keys().any(is_needless) {
            let posed = |(Version { is_bound, .. }, (solutions, problems)): (_, (_, Option<_>))| {
                Some(Posed { solutions, problems: problems?, is_bound })
            };
            let mut posed: Vec<_> = focus.versions.into_iter().filter_map(posed).collect();
            posed.sort_by_key(|it| it.solutions);
            return Ok(Focused { program: focus.target, families: focus.families, posed });
        }
    }
}

/// The arguments at the places that are bound.
pub fn chosen(args: &[Operand], is_bound: &[bool]) -> Vec<Operand> {
    args.iter().zip(is_bound).filter(|(_, is_bound)| **is_bound).map(|(&arg, _)| arg).collect()
}

impl Focus<'_> {
    fn version(&mut self, version: Version) -> (RelationId, Option<RelationId>) {
        if let Some(&known) = self.versions.get(&version) {
            return known;
        }
        let (own, bound) =
            (&self.source.relations[version.relation], version.is_bound.iter().filter(|&&it| it).count());
        let letters: String = version.is_bound.iter().map(|&is_bound| if is_bound { 'b' } else { 'f' }).collect();
        let context = if version.context > 0 && bound > 0 { format!("_{}", version.context) } else { String::new() };
        let name = |prefix| format!("{prefix}_{}_{letters}{context}", own.name.trim_matches('\''));
        let solutions =
            self.target.add(Relation { name: if bound > 0 { name("sol") } else { own.name.clone() }, ..own.clone() });
        self.families.push(Some(self.strata.of[version.relation]));
        let problems = (bound > 0).then(|| {
            self.families.push(None);
            let relation = Relation::new(name("pb"), bound, Keep::First, Role::Problem);
            self.target.add(Relation { predicate: own.predicate, ..relation })
        });
        self.counts[version.relation] += 1;
        self.is_whole[version.relation] |=
            !self.is_demanding[version.relation] && (bound == 0 || self.counts[version.relation] > MAX_VERSIONS);
        self.pending.push(version.clone());
        *self.versions.entry(version).or_insert((solutions, problems))
    }

    fn rule(&mut self, rule: &Rule, version: &Version) -> Fallible<()> {
        let ((solutions, problems), given) = (self.versions[version], chosen(&rule.head.args, &version.is_bound));
        let mut bindings = vec![Binding::Free; rule.variables];
        variables_in(&given).for_each(|variable| bindings[variable] = Binding::Given);
        let posed =
            Vec::from_iter(problems.map(|relation| Literal::from(Kind::Match(Pattern { relation, args: given }))));
        let is_focused = problems.is_some() || matches!(self.source.relations[version.relation].role, Role::Auxiliary);
        let caller = Caller { rule, context: version.context, is_focused };
        let body = self.body(&caller, &rule.body, &rule.head.args, (bindings, posed.clone()), false)?;
        let head = Pattern { relation: solutions, args: rule.head.args.clone() };
        self.target.rules.push(Rule { head, body: [posed, body].concat(), ..rule.clone() });
        Ok(())
    }

    /// The same literals in the same order, with the versions that they call. `before` has bound the `bindings`.
    fn body(
        &mut self,
        caller: &Caller<'_>,
        body: &[Literal],
        wanted: &[Operand],
        (mut bindings, mut before): (Vec<Binding>, Vec<Literal>),
        is_nested: bool,
    ) -> Fallible<Vec<Literal>> {
        let (mut rewritten, mut left) = (body.to_vec(), Vec::from_iter(0..body.len()));
        loop {
            let ranked = left.iter().enumerate().filter_map(|(at, &it)| Some((self.rank(&body[it], &bindings)?, at)));
            let Some((_, at)) = ranked.min() else { break };
            let literal = &mut rewritten[left.remove(at)];
            let binding = outcome(literal, &bindings, caller.is_focused);
            match &mut literal.kind {
                Kind::Match(pattern) => self.call(caller, pattern, &bindings, &before, is_nested),
                Kind::Aggregate(it) => {
                    for inner in &mut it.alternatives {
                        *inner = self.body(caller, inner, &[it.item], (bindings.clone(), before.clone()), true)?;
                    }
                }
                _ => {}
            }
            for variable in literal.variables() {
                if bindings[variable] == Binding::Free {
                    bindings[variable] = binding;
                }
            }
            before.push(literal.clone());
        }
        let is_bound = |variable| bindings[variable] != Binding::Free;
        if left.is_empty() && variables_in(wanted).all(is_bound) {
            return Ok(rewritten);
        }
        let stuck: Vec<_> = left.iter().map(|&it| &body[it]).collect();
        Err(safety::unsafe_rule(caller.rule, &stuck, wanted, is_bound, self.texts).into())
    }

    /// Bindings pass from literals of lower rank to those of higher. `None` if it cannot run yet.
    fn rank(&self, literal: &Literal, bindings: &[Binding]) -> Option<(u8, isize)> {
        let Kind::Match(Pattern { relation, args }) = &literal.kind else {
            let reads =
                || patterns(std::slice::from_ref(literal)).any(|it| !self.source.relations[it.relation].is_base());
            let can_run = literal.missing(|it| bindings[it] != Binding::Free).is_none();
            return can_run.then(|| (if reads() { 5 } else { 0 }, 0));
        };
        let count = |least| args.iter().filter(|&&arg| binding_of(arg, bindings) >= least).count() as isize;
        let is_derived = u8::from(!self.source.relations[*relation].is_base());
        Some(match count(Binding::Computed) {
            _ if self.is_demanding[*relation] => (6, -count(Binding::Listed)),
            0 => (3 + is_derived, 0),
            given => (1 + is_derived, -given),
        })
    }

    /// Makes `pattern` read the solutions of its problem, and adds the rule that poses it.
    fn call(
        &mut self,
        caller: &Caller<'_>,
        pattern: &mut Pattern,
        bindings: &[Binding],
        before: &[Literal],
        is_nested: bool,
    ) {
        let (relation, callee) = (pattern.relation, &self.source.relations[pattern.relation]);
        let is_recursive = self.strata.of[relation] == self.strata.of[caller.rule.head.relation];
        let must_be_complete = is_nested || (!is_recursive && matches!(callee.keep, Keep::Best(_)));
        let is_apart = must_be_complete && self.passing != Passing::Everywhere;
        let is_passed = |(column, &arg): (usize, &Operand)| match binding_of(arg, bindings) {
            _ if !matches!(callee.role, Role::Defined) || column >= callee.identity => false,
            binding if self.is_demanding[relation] => binding > Binding::Free,
            _ if self.passing == Passing::OnDemand || self.is_whole[relation] => false,
            _ if callee.predicate.is_some_and(|it| it.arity == 0) => false,
            _ if is_apart => arg.variable().is_none(),
            binding => binding == Binding::Given || (binding == Binding::Computed && !is_recursive),
        };
        let is_bound: Vec<_> = pattern.args.iter().enumerate().map(is_passed).collect();
        let args = chosen(&pattern.args, &is_bound);
        let context = match self.passing {
            Passing::Everywhere => 0,
            _ if args.is_empty() || is_apart => {
                let constant = |(arg, &is_bound): (&Operand, _)| match *arg {
                    Operand::Constant(value) if is_bound => Some(value),
                    _ => None,
                };
                let constants = pattern.args.iter().zip(&is_bound).map(constant).collect();
                let fresh = self.contexts.len() + 1;
                *self.contexts.entry((relation, constants)).or_insert(fresh)
            }
            _ => caller.context,
        };
        let (solutions, problems) = self.version(Version { relation, is_bound, context });
        pattern.relation = solutions;
        let Some(relation) = problems else { return };
        let head = Pattern { relation, args };
        let is_constant = head.args.iter().all(|arg| arg.variable().is_none());
        let body = if is_constant && (is_apart || !caller.is_focused) { Vec::new() } else { before.to_vec() };
        if body.iter().all(|literal| literal.pattern() != Some(&head)) {
            self.target.rules.push(Rule { head, body, ..caller.rule.clone() });
        }
    }
}

fn binding_of(operand: Operand, bindings: &[Binding]) -> Binding {
    operand.variable().map_or(Binding::Given, |variable| bindings[variable])
}

/// How the variables that a literal is about to bind come by their values.
fn outcome(literal: &Literal, bindings: &[Binding], is_focused: bool) -> Binding {
    let is_given = || literal.variables().into_iter().all(|variable| bindings[variable] != Binding::Listed);
    match &literal.kind {
        _ if !is_focused => Binding::Listed,
        Kind::Match(it) if it.args.iter().any(|&arg| binding_of(arg, bindings) > Binding::Listed) => Binding::Given,
        Kind::Match(_) => Binding::Listed,
        &Kind::Same(a, b) => {
            Some(binding_of(a, bindings)).filter(|&it| it > Binding::Free).unwrap_or(binding_of(b, bindings))
        }
        &Kind::Compound { whole, .. } if binding_of(whole, bindings) > Binding::Free => binding_of(whole, bindings),
        _ if is_given() => Binding::Computed,
        _ => Binding::Listed,
    }
}
