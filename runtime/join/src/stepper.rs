//! The joins one tuple at a time, for a caller that decides which tuples meet which clauses, and when.

use daigo_host::ending::Ending;
use daigo_host::ledger::Ledger;

use crate::joiner::Joiner;
use crate::{Query, Search, Sink, Tuple};

pub struct Stepper<'s>(Joiner<'s>);

/// What the joins have made that is no variant of anything earlier.
pub struct Made {
    pub tuples: Vec<Tuple>,
    pub answers: Vec<Tuple>,
    /// How many goals the searches for negations have joined with a relation.
    pub negated: usize,
}

impl Query<'_> {
    /// To be called within [`Workers::run`](super::Workers::run).
    pub fn stepwise<R>(&self, sink: Sink<'_>, work: impl FnOnce(&mut Stepper<'_>) -> R) -> R {
        let ledger = Ledger::new(self.memory);
        let _entered = ledger.enter();
        let search = Search::new(self, &ledger, sink, 0);
        work(&mut Stepper(Joiner::keeping_answers(&search)))
    }
}

impl Stepper<'_> {
    pub fn begin(&mut self) -> Result<(), Ending> {
        self.0.start()
    }

    /// Otherwise its next goal is a disjunction, or one of the library's.
    pub fn needs_clauses(&mut self, tuple: &Tuple) -> bool {
        self.0.needs_own_clauses(tuple)
    }

    /// With the clauses of these numbers, or else with all.
    pub fn join(&mut self, tuple: &Tuple, clauses: Option<&[usize]>) -> Result<(), Ending> {
        self.0.join_with(tuple, clauses)
    }

    pub fn take(&mut self) -> Result<Made, Ending> {
        let output = self.0.take()?;
        Ok(Made { tuples: output.tuples, answers: output.answers, negated: output.negated })
    }
}
