//! The cells of tables are converted once the rules show which columns they need.

use daigo_kb::Fallible;
use daigo_kb::table::Table;
use rustc_hash::FxHashMap;

use super::Lowerer;
use crate::rule::{Keep, Kind, Operand, Program, Relation, Role, Variable, literals, patterns};

impl Lowerer<'_> {
    /// Takes the first row of a table for its header if it has this name. Says whether that gave any columns names.
    pub fn settle_headers(&mut self, name: &str) -> bool {
        self.tables.values_mut().filter_map(|table| table.settle_header(name).then_some(())).count() > 0
    }

    /// A first row that was only taken for a header is one if it has this name.
    pub fn confirm_headers(&mut self, name: &str) {
        let is_named = |table: &&mut Table| table.sheets.iter().all(|sheet| !sheet.names().is_empty());
        self.tables.values_mut().filter(is_named).for_each(|table| _ = table.settle_header(name));
    }

    /// Gives the relations their tables' rows, in which only the columns that are `wanted` have values.
    pub fn read_tables(&mut self, wanted: &[Vec<bool>]) -> Fallible<()> {
        for (relation, functor) in std::mem::take(&mut self.unread) {
            let converted =
                self.tables[&functor].convert(&wanted[relation], &self.program.pool, &self.texts.sources)?;
            self.warnings.extend(converted.warnings);
            if let Role::Base(blocks) = &mut self.program.relations[relation].role {
                blocks.extend(converted.sheets.into_iter().flat_map(|(blocks, _)| blocks));
            }
        }
        Ok(())
    }
}

/// For each relation, the columns whose values can change an answer.
pub fn live_columns(program: &Program) -> Vec<Vec<bool>> {
    // A set compares whole facts, and so does a sort.
    let at_first = |(number, relation): (usize, &Relation)| {
        let is_bag = relation.keep == Keep::All && relation.arrangement.is_none();
        vec![!is_bag || number == program.goal.relation; relation.width]
    };
    let mut live: Vec<_> = program.relations.iter().enumerate().map(at_first).collect();
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        // A rule mostly comes after those of the relations that it reads.
        for rule in program.rules.iter().rev() {
            let mut uses = FxHashMap::<Variable, usize>::default();
            let wanted = rule.head.args.iter().zip(&live[rule.head.relation]).filter(|it| *it.1);
            let in_body = literals(&rule.body).flat_map(|(literal, _)| match &literal.kind {
                Kind::Aggregate(it) => [it.item, it.result].into_iter().filter_map(Operand::variable).collect(),
                _ => literal.variables(),
            });
            wanted.filter_map(|it| it.0.variable()).chain(in_body).for_each(|it| *uses.entry(it).or_default() += 1);
            for pattern in patterns(&rule.body) {
                for (arg, is_live) in pattern.args.iter().zip(&mut live[pattern.relation]) {
                    if !*is_live && arg.variable().is_none_or(|it| uses[&it] > 1) {
                        (*is_live, has_grown) = (true, true);
                    }
                }
            }
        }
    }
    live
}
