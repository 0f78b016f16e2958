//! A tail recursion that is called with one set of constants needs the solutions of no other problem: whatever solves a
//! later problem solves the first (Naughton, Ramakrishnan, Sagiv and Ullman, 1989).
//!
//! ```text
//!  pb(X), edge(X, Y) => sol(X, Y)                  pb(X), edge(X, Y) => sol(1, Y)
//!  pb(X), edge(X, Z), sol(Z, Y) => sol(X, Y)       pb(X), edge(X, Z) => pb(Z)
//! ```
//!
//! On a chain, that makes a fact for each node, and not for each pair.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Strata;
use super::alexander::{Posed, chosen};
use crate::rule::{Keep, Literal, Operand, Pattern, Program, Rule, patterns};

/// `None` if there is nothing to factor.
pub fn factored(program: &Program, strata: &Strata, posed: &[Posed]) -> Option<Program> {
    let (definitions, mut readings) = (program.definitions(), vec![Vec::new(); program.relations.len()]);
    for rule in &program.rules {
        let others = patterns(&rule.body).filter(|it| it.relation != rule.head.relation);
        others.for_each(|it| readings[it.relation].push(it));
    }
    let (mut replaced, mut rules) = (FxHashSet::default(), Vec::new());
    for own @ &Posed { solutions, problems, ref is_bound } in posed {
        let Some(constants) = readings[solutions].first().map(|it| chosen(&it.args, is_bound)) else { continue };
        let is_suitable = program.relations[solutions].keep == Keep::First
            && strata.all[strata.of[solutions]].len() == 1
            && constants.iter().all(|arg| arg.variable().is_none())
            && readings[solutions].iter().all(|it| chosen(&it.args, is_bound) == constants);
        let old = || definitions[solutions].iter().map(|&number| &program.rules[number]).filter(|_| is_suitable);
        let Some(new) = old().map(|rule| factor(rule, own, &constants)).collect::<Option<Vec<_>>>() else { continue };
        let is_tail =
            |rule: &Rule| new.iter().any(|it| it.head.relation == problems && Arc::ptr_eq(&it.origin, &rule.origin));
        let (tails, seeds): (Vec<_>, Vec<_>) =
            definitions[problems].iter().partition(|&&it| is_tail(&program.rules[it]));
        if !tails.is_empty() && seeds.iter().all(|&it: &usize| program.rules[it].head.args == constants) {
            replaced.extend(definitions[solutions].iter().copied().chain(tails));
            rules.extend(new);
        }
    }
    let kept =
        program.rules.iter().enumerate().filter(|(number, _)| !replaced.contains(number)).map(|(_, rule)| rule.clone());
    (!rules.is_empty()).then(|| Program { rules: kept.chain(rules).collect(), ..program.clone() })
}

fn factor(rule: &Rule, &Posed { solutions, problems, ref is_bound }: &Posed, constants: &[Operand]) -> Option<Rule> {
    let is_call = |literal: &Literal| literal.pattern().is_some_and(|it| it.relation == solutions);
    let (calls, body): (Vec<_>, Vec<_>) = rule.body.iter().cloned().partition(is_call);
    let mut head = rule.head.clone();
    match &calls[..] {
        [] => {
            head.args.iter_mut().zip(is_bound).filter(|it| *it.1).zip(constants).for_each(|((arg, _), &own)| *arg = own)
        }
        [call] => {
            let is_free: Vec<_> = is_bound.iter().map(|is_bound| !is_bound).collect();
            let (args, passed) = (&call.pattern()?.args, chosen(&head.args, &is_free));
            let all: Vec<_> = rule.body.iter().flat_map(Literal::variables).collect();
            let is_only_passed = |arg: &Operand| all.iter().filter(|&&it| Some(it) == arg.variable()).count() == 1;
            head = Pattern { relation: problems, args: chosen(args, is_bound) };
            let is_tail_call = chosen(args, &is_free) == passed && passed.iter().all(is_only_passed);
            // A problem's rule would hide an error.
            if !is_tail_call || body.iter().any(Literal::may_fault) {
                return None;
            }
        }
        _ => return None,
    }
    Some(Rule { head, body, ..rule.clone() })
}
