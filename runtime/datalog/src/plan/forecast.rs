//! Sizes for an action that is planned before its stratum has any facts.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Sizes, Source};
use crate::rule::RelationId;
use crate::storage::{Access, Table};

/// It counts where [`Table::distinct`] would sample, so that the plan is the same in every run.
pub struct Forecast<'f> {
    tables: &'f [Table],
    /// A relation without facts is taken to become as large as the largest.
    derived: f64,
    counted: RefCell<FxHashMap<(RelationId, usize), usize>>,
}

impl Forecast<'_> {
    pub fn of(tables: &[Table]) -> Forecast<'_> {
        let derived = tables.iter().map(Table::len).fold(100, usize::max) as f64;
        Forecast { tables, derived, counted: RefCell::default() }
    }
}

impl Sizes for Forecast<'_> {
    fn len(&self, source: Source) -> f64 {
        match source {
            Source::Relation(relation) if self.tables[relation].len() > 0 => self.tables[relation].len() as f64,
            Source::Relation(_) => self.derived,
            Source::Delta(_) => self.derived / 100.0,
        }
    }

    fn distinct(&self, relation: RelationId, column: usize) -> f64 {
        let table = &self.tables[relation];
        if table.len() == 0 {
            return self.derived.powf(0.75);
        }
        *self.counted.borrow_mut().entry((relation, column)).or_insert_with(|| {
            let mut values = FxHashSet::default();
            table.for_each_block(|rows| values.extend(rows.chunks_exact(table.width).map(|row| row[column])));
            values.len()
        }) as f64
    }

    fn has_index(&self, _: Source, _: &Access) -> bool {
        false
    }
}
