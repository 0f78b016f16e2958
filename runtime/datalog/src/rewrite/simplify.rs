//! Work that a rule asks for, but does not need.

use petgraph::unionfind::UnionFind;

use super::Strata;
use crate::rule::{Aggregate, Keep, Kind, Literal, Operand, Program, Rule, patterns};

pub fn all(program: &mut Program, strata: &Strata) {
    answer_in_place(program);
    for rule in program.rules.iter_mut().filter(|rule| program.relations[rule.head.relation].keep != Keep::All) {
        test_once(rule, strata);
    }
}

/// A goal that only names a derived relation is answered by that, and not by a copy.
fn answer_in_place(program: &mut Program) {
    let goal = program.goal.relation;
    let [number] = program.definitions()[goal][..] else { return };
    let Rule { head, body, .. } = &program.rules[number];
    let [Literal { kind: Kind::Match(read), .. }] = &body[..] else { return };
    let place = |arg: &Operand| read.args.iter().position(|own| own == arg).filter(|_| arg.variable().is_some());
    let Some(columns) = head.args.iter().map(place).collect::<Option<Vec<_>>>() else { return };
    if program.goal.sql.is_none() && !program.relations[read.relation].is_base() && columns.len() == read.args.len() {
        program.goal.shown.iter_mut().flatten().for_each(|column| *column = columns[*column]);
        program.goal.relation = read.relation;
        program.rules.remove(number);
    }
}

/// Goals that share no variable with the head, even through others, need only one solution between them.
fn test_once(rule: &mut Rule, strata: &Strata) {
    let (head, mut parts) = (rule.variables, UnionFind::new(rule.variables + 1));
    rule.head.variables().for_each(|variable| _ = parts.union(variable, head));
    for literal in &rule.body {
        let variables = literal.variables();
        variables.iter().for_each(|&variable| _ = parts.union(variable, variables[0]));
        // An aggregate could not see a relation grow.
        if patterns(std::slice::from_ref(literal)).any(|it| strata.of[it.relation] == strata.of[rule.head.relation]) {
            variables.first().into_iter().for_each(|&variable| _ = parts.union(variable, head));
        }
    }
    let part = |literal: &Literal| parts.find(literal.variables().first().copied().unwrap_or(head));
    let mut apart: Vec<_> = rule.body.extract_if(.., |literal| part(literal) != parts.find(head)).collect();
    apart.sort_by_key(part);
    for goals in apart.chunk_by(|a, b| part(a) == part(b)) {
        let test = || Aggregate::exists(Operand::TRUE, vec![goals.to_vec()], 0);
        rule.body.push(if let [alone] = goals { alone.clone() } else { test().into() });
    }
}
