//! The paper's mapping strategy, for processes that share no memory.
//!
//! Derived relations are divided among the ranks by their first column. A rule has a *pivot*, and runs on the rank that
//! owns the pivot's value. So each of its literals reads a copy that is divided by the column of the pivot, or, if it has
//! no such column, one that every rank has whole, unless a bridge serves. Every rank loads all tables, but a
//! literal that starts with the pivot reads only the rank's *share* of one, which is all that gets indexed.

use rustc_hash::FxHashMap;

use super::bridge::{Sparse, bridge};
use crate::rule::{
    Keep, Kind, Operand, Pattern, Program, Relation, RelationId, Role, Rule, for_each_pattern, patterns,
};

pub fn divide(program: &mut Program) {
    program.relations.iter_mut().for_each(|it| {
        // A best value must meet its rivals, so it cannot be the first column.
        it.is_divided = !it.is_base() && it.arrangement.is_none() && it.identity > 0
    });
    let (mut rules, mut copies) = (std::mem::take(&mut program.rules), FxHashMap::default());
    let (mut sparse, mut shares) = (Sparse::default(), FxHashMap::default());
    for rule in &mut rules {
        let (pivot, origin) = (pivot(rule, program).or_else(|| pivot_in_table(rule, program)), rule.origin.clone());
        if let Some(Operand::Variable(pivot)) = pivot {
            while bridge(rule, pivot, program, &mut sparse).is_some() {}
        }
        for_each_pattern(&mut rule.body, &mut |pattern| {
            let column = pivot.and_then(|pivot| column_of(pivot, pattern, program));
            if program.relations[pattern.relation].is_divided && column != Some(0) {
                let copy = *copies.entry((pattern.relation, column)).or_insert_with(|| {
                    let (head, read) = copy(pattern.relation, column, program);
                    let (relation, variables, body) = (head.relation, read.args.len(), vec![Kind::Match(read).into()]);
                    program.rules.push(Rule { head, body, variables, origin: origin.clone() });
                    relation
                });
                pattern.relation = copy;
                pattern.args.swap(0, column.unwrap_or(0));
            } else if program.relations[pattern.relation].is_base() && Some(pattern.args[0]) == pivot {
                pattern.relation = *shares.entry(pattern.relation).or_insert_with(|| share(pattern.relation, program));
            }
        });
    }
    program.rules.splice(0..0, rules);
}

/// The columns of a relation with best values keep their order.
fn column_of(pivot: Operand, pattern: &Pattern, program: &Program) -> Option<usize> {
    let relation = &program.relations[pattern.relation];
    let column = pattern.args.iter().position(|&arg| arg == pivot);
    column.filter(|&column| relation.is_divided && (column == 0 || !matches!(relation.keep, Keep::Best(_))))
}

/// The pivot that leaves the fewest whole copies, and then the fewest others.
fn pivot(rule: &Rule, program: &Program) -> Option<Operand> {
    let patterns = || rule.body.iter().filter_map(|literal| literal.pattern());
    let merit = |pivot| {
        let columns = patterns().filter_map(|pattern| column_of(pivot, pattern, program));
        columns.fold((0, 0), |(all, first), column| (all + 1, first + usize::from(column == 0)))
    };
    let candidates = patterns().flat_map(|pattern| pattern.args.iter().map(|&arg| (merit(arg), arg)));
    candidates.filter(|&((all, _), _)| all > 0).max_by_key(|&(merit, _)| merit).map(|(_, pivot)| pivot)
}

/// For a rule that has no divided relation to go by: the first argument of a loaded one. It is the one that the most
/// literals can use, and then that of the largest table.
fn pivot_in_table(rule: &Rule, program: &Program) -> Option<Operand> {
    let tables = rule.body.iter().filter_map(|literal| literal.pattern()).filter_map(|pattern| {
        let Relation { role: Role::Base(blocks), width, .. } = &program.relations[pattern.relation] else {
            return None;
        };
        Some((pattern.args[0], blocks.iter().map(|block| block.len()).sum::<usize>() / width))
    });
    let users = |pivot| {
        patterns(&rule.body).filter(|it| it.args[0] == pivot || column_of(pivot, it, program).is_some()).count()
    };
    tables.max_by_key(|&(pivot, rows)| (users(pivot), rows)).map(|(pivot, _)| pivot)
}

/// Adds the relation for a rank's share of a table. It has all the facts until the saturation starts.
fn share(table: RelationId, program: &mut Program) -> RelationId {
    let original = &program.relations[table];
    program.add(Relation { name: format!("{}_share", original.name), is_divided: true, ..original.clone() })
}

/// Adds a relation that is divided by this column, or else whole. Returns the head and the body of its rule.
fn copy(relation: RelationId, column: Option<usize>, program: &mut Program) -> (Pattern, Pattern) {
    let original = &program.relations[relation];
    let name =
        column.map_or_else(|| format!("{}_whole", original.name), |it| format!("{}_by{}", original.name, it + 1));
    let read = Pattern { relation, args: (0..original.width).map(Operand::Variable).collect() };
    let copy = Relation { name, role: Role::Auxiliary, is_divided: column.is_some(), ..original.clone() };
    let mut head = Pattern { relation: program.add(copy), ..read.clone() };
    head.args.swap(0, column.unwrap_or(0));
    (head, read)
}
