//! The facts of the goal's relation, in order, as terms.

mod order;
mod proof;

use daigo_host::limits::out_of_memory;
use daigo_host::workers::Workers;
use daigo_kb::Fallible;
use daigo_kb::packed::{Entry, value};
use daigo_lang::{Term, atom};
use daigo_term::Flattened;
pub use order::arranged;
use proof::Prover;

use crate::Compiled;
use crate::storage::Table;

pub struct Answers<'a> {
    compiled: &'a Compiled,
    tables: Vec<Table>,
    count: usize,
    workers: Workers,
}

impl<'a> Answers<'a> {
    pub(crate) fn new(compiled: &'a Compiled, tables: Vec<Table>, count: usize, workers: Workers) -> Answers<'a> {
        Answers { compiled, tables, count, workers }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Gives each answer to `receiver` until that has had enough. SQL's NULL is a variable. A proof is a further
    /// argument, and may take up to `memory`.
    pub fn for_each(&self, memory: usize, receiver: &dyn Fn(&dyn Fn() -> Term) -> bool) -> Fallible<()> {
        let (program, null) = (&self.compiled.program, value::EMPTY);
        let (pool, goal, table) = (&program.pool, &program.goal, &self.tables[program.goal.relation]);
        if table.len() * order::bytes_per_row(table) > memory || table.len() > u32::MAX as usize {
            let note = format!("there are {} answers to sort; --count needs no room for them", table.len());
            return Err(out_of_memory(memory).note(note).into());
        }
        let rows = self.workers.run(|| match &goal.sql {
            Some(arrangement) => arranged(table, arrangement, pool),
            None => order::sorted(table, &Vec::from_iter(goal.shown.iter().flatten().copied()), pool),
        });
        let mut prover = program.proofs.is_some().then(|| Prover::new(self.compiled, &self.tables));
        for row in rows.chunks_exact(table.width) {
            let history = prover.as_mut().map(|prover| prover.history(goal.relation, row, memory)).transpose()?;
            let term = || {
                let shown = |(number, column): (usize, &Option<usize>)| {
                    let bound = column.map(|column| row[column]).filter(|&it| goal.sql.is_none() || it != null);
                    bound.unwrap_or_else(|| pool.intern(Entry::Variable(number)))
                };
                let values = goal.shown.iter().enumerate().map(shown).chain(history).map(|value| pool.view(value));
                Flattened::compound(atom::ANSWER, &smallvec::SmallVec::<[_; 8]>::from_iter(values)).term
            };
            if !receiver(&term) {
                break;
            }
        }
        Ok(())
    }
}
