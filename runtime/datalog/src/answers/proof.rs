//! The proof of a fact, from the columns that `rewrite::provenance` has added.

use daigo_kb::Fallible;
use daigo_kb::packed::{Entry, Value, value};
use daigo_lang::{Diagnostic, Number, atom};
use rustc_hash::FxHashMap;

use crate::Compiled;
use crate::rewrite::witnesses;
use crate::rule::{Keep, Kind, Literal, Operand, Origin, RelationId};
use crate::storage::Table;

/// About what a step of a proof takes, until it has been printed.
const STEP_BYTES: usize = 512;

pub struct Prover<'p> {
    compiled: &'p Compiled,
    tables: &'p [Table],
    /// For the relations that proofs have come to, how each fact that was ever new was derived.
    derivations: FxHashMap<RelationId, FxHashMap<&'p [Value], &'p [Value]>>,
}

/// A goal as it is shown, and the fact that it matched if that was derived.
struct Premise {
    depth: usize,
    goal: Value,
    fact: Option<(RelationId, Vec<Value>)>,
}

impl<'p> Prover<'p> {
    pub fn new(compiled: &'p Compiled, tables: &'p [Table]) -> Prover<'p> {
        Prover { compiled, tables, derivations: FxHashMap::default() }
    }

    /// A proof in the form of every mode: a list of `'$step'(Depth, Goal, true)`, with the last goal first.
    pub fn history(&mut self, relation: RelationId, row: &[Value], memory: usize) -> Fallible<Value> {
        let (pool, mut history) = (&self.compiled.program.pool, value::atom(atom::NIL));
        let (mut pending, mut steps) = (self.premises(relation, row, 0), 0);
        while let Some(Premise { depth, goal, fact }) = pending.pop() {
            let step =
                pool.compound(atom::STEP, &[pool.number(Number::Int(depth as i64)), goal, value::atom(atom::TRUE)]);
            (history, steps) = (pool.list(&[step], history), steps + 1);
            if steps > memory / STEP_BYTES {
                return Err(Diagnostic::error("out of memory: a proof is too large for --max-memory").into());
            }
            pending.extend(fact.into_iter().flat_map(|(relation, row)| self.premises(relation, &row, depth + 1)));
        }
        Ok(history)
    }

    /// The goals from which a fact was derived, the last first.
    fn premises(&mut self, relation: RelationId, row: &[Value], depth: usize) -> Vec<Premise> {
        let (program, table) = (&self.compiled.program, &self.tables[relation]);
        let own = program.relations[relation].identity
            + usize::from(matches!(program.relations[relation].keep, Keep::Best(_)));
        let derivations = self.derivations.entry(relation).or_insert_with(|| {
            let blocks = table.parts.iter().flat_map(|part| &part.rows).flat_map(|rows| rows.blocks());
            blocks.flat_map(|block| block.chunks_exact(table.width)).map(|row| row.split_at(own)).collect()
        });
        let (number, values) = derivations[&row[..own]].split_first().expect("it starts with its rule");
        let number = (number - value::ZERO) as usize;
        let (rule, variables) = (&program.rules[number], program.proofs.as_ref().map_or(0, |counts| counts[number]));
        let Origin::Clause(clause, _) = &*rule.origin else { return Vec::new() };
        let bindings: FxHashMap<_, _> = witnesses(rule, variables).into_iter().zip(values.iter().copied()).collect();
        let unbound = |variable: usize| program.pool.intern(Entry::Variable(usize::MAX - variable));
        let value_of = |variable| Some(bindings.get(&variable).copied().unwrap_or_else(|| unbound(variable)));
        let premise = |literals: &[Literal]| {
            let goal = clause.node(literals[0].goal?);
            let mut shown = program.pool.import(goal, value_of)?;
            if literals.iter().any(|it| matches!(&it.kind, Kind::Aggregate(it) if it.is_else)) {
                shown = program.pool.compound(atom::NOT, &[shown]);
            }
            let derived =
                literals.iter().find_map(|it| it.pattern()).filter(|it| !program.relations[it.relation].is_base());
            let value = |arg: &Operand| match *arg {
                Operand::Variable(variable) => value_of(variable),
                Operand::Constant(value) => Some(value),
            };
            let fact = derived.map(|it| (it.relation, it.args.iter().filter_map(value).collect()));
            Some(Premise { depth, goal: shown, fact })
        };
        rule.body.chunk_by(|a, b| a.goal == b.goal).rev().filter_map(premise).collect()
    }
}
