//! A rule is *safe* if its body gives every variable a value.

use daigo_kb::clause::Texts;
use daigo_lang::Diagnostic;

use crate::rule::{Kind, Literal, Operand, Program, Rule, Variable, patterns, variables_in};

/// Whether each relation is *demanding*: it or one that it calls has a rule that is safe only with bound arguments.
pub fn demanding(program: &Program) -> Vec<bool> {
    let count = program.relations.len();
    let (mut is_demanding, mut callers, mut pending) = (vec![false; count], vec![Vec::new(); count], Vec::new());
    for rule in &program.rules {
        patterns(&rule.body).for_each(|pattern| callers[pattern.relation].push(rule.head.relation));
        if !binds(&rule.body, &rule.head.args, vec![false; rule.variables]) {
            pending.push(rule.head.relation);
        }
    }
    while let Some(relation) = pending.pop() {
        if !std::mem::replace(&mut is_demanding[relation], true) {
            pending.append(&mut callers[relation]);
        }
    }
    is_demanding
}

/// Whether all of a body can run in some order, and then has bound what is `wanted`.
fn binds(body: &[Literal], wanted: &[Operand], mut is_bound: Vec<bool>) -> bool {
    let mut left: Vec<_> = body.iter().collect();
    while let Some(next) = left.iter().position(|literal| literal.missing(|it| is_bound[it]).is_none()) {
        let literal = left.remove(next);
        if let Kind::Aggregate(it) = &literal.kind
            && !it.alternatives.iter().all(|inner| binds(inner, &[it.item], is_bound.clone()))
        {
            return false;
        }
        literal.variables().into_iter().for_each(|variable| is_bound[variable] = true);
    }
    left.is_empty() && variables_in(wanted).all(|variable| is_bound[variable])
}

/// The error for a rule in which these literals cannot run, or else do not bind what is `wanted`.
pub fn unsafe_rule(
    rule: &Rule,
    stuck: &[&Literal],
    wanted: &[Operand],
    is_bound: impl Fn(Variable) -> bool + Copy,
    texts: &Texts,
) -> Diagnostic {
    let names = rule.origin.variables(texts);
    let is_result = |variable| {
        stuck.iter().any(|literal| match &literal.kind {
            Kind::Compute { result, .. } => result.variable() == Some(variable),
            Kind::Aggregate(it) => it.result.variable() == Some(variable),
            _ => false,
        })
    };
    let missing = stuck.iter().filter_map(|literal| Some((literal.missing(is_bound)?, Some(*literal))));
    let unbound = variables_in(wanted).filter(|&it| !is_bound(it)).map(|it| (it, None));
    // A variable that only waits for another is not to blame.
    let culprit = missing.chain(unbound).min_by_key(|&(variable, _)| (variable >= names.len(), is_result(variable)));
    let (name, span) =
        culprit.and_then(|(variable, _)| names.get(variable).cloned()).unwrap_or(("a variable".into(), None));
    let literal = culprit.and_then(|(_, literal)| literal);
    let error = Diagnostic::error(format!("this rule is unsafe: nothing gives {name} a value")).help(match literal {
        Some(Literal { kind: Kind::Aggregate(_), .. }) => {
            format!("a negation or an aggregate binds none of its variables, so put {name} in another goal too")
        }
        _ => format!("put {name} in a goal that ranges over a relation"),
    });
    match span {
        Some(span) => error.at(span, "it could be anything"),
        None => rule.origin.blame(error, literal.and_then(|it| it.goal), "in this rule", texts),
    }
}
