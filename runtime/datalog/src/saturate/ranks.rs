//! The further work of a saturation that is one of several ranks.

use daigo_host::workers;
use daigo_kb::packed::{Block, Value};

use super::exchange::Route;
use super::post::{Mailboxes, Sender};
use super::{Saturation, Stop};
use crate::rule::{Literal, Relation, RelationId, Role, Rule};
use crate::storage::Table;

impl Saturation<'_> {
    /// Leaves each loaded relation that is divided with this rank's facts.
    pub(super) fn take_shares(&mut self) {
        let Some(exchange) = &self.exchange else { return };
        for (table, relation) in self.tables.iter_mut().zip(&self.compiled.program.relations) {
            if let Relation { role: Role::Base(blocks), is_divided: true, width, .. } = relation {
                let own = |block: &Block| exchange.own_rows(block, *width, &mut Vec::new()).to_vec().into();
                let mut blocks: Vec<Block> = workers::map(blocks, own);
                blocks.retain(|block| !block.is_empty());
                *table = Table::of_blocks(*width, &blocks, self.states.len());
            }
        }
    }

    /// `stays` is whether each derived fact has the first value of a fact that this rank owns.
    pub(super) fn route(&self, rule: &Rule, stays: bool) -> Route {
        let is_divided = |relation: RelationId| self.compiled.program.relations[relation].is_divided;
        let has_pivot = rule.body.iter().filter_map(Literal::pattern).any(|it| is_divided(it.relation));
        match (has_pivot, is_divided(rule.head.relation)) {
            (false, false) => Route::Here,
            (false, true) => Route::OwnOnly,
            (true, false) => Route::ToAll,
            (true, true) if stays => Route::Here,
            (true, true) => Route::ToOwners,
        }
    }

    /// Ends an action on all ranks. Says whether any may have a new fact.
    pub(super) fn settle(&mut self, head: RelationId, has_news: bool) -> Result<bool, Stop> {
        let Some(exchange) = &self.exchange else { return Ok(has_news) };
        let tally = usize::from(exchange.take_has_sent() | has_news);
        self.collect(head, tally).map(|all| all > 0)
    }

    /// Takes in the facts that are still under way. Returns the sum of all ranks' tallies.
    fn collect(&mut self, relation: RelationId, tally: usize) -> Result<usize, Stop> {
        let (Some(exchange), table) = (&self.exchange, &mut self.tables[relation]) else { return Ok(tally) };
        let (bytes, mut sender) = (table.bytes(), Sender::new(table.parts.len()));
        let post = Mailboxes::open(
            std::mem::take(&mut table.parts),
            None,
            table.width,
            &self.compiled.program.pool,
            &self.budget,
        );
        let result = exchange.settle(tally, &self.budget, |rows| sender.send(&post, 0, None, rows));
        sender.leave(&post, 0);
        table.parts = post.close();
        self.charged[relation] = self.charged[relation] + table.bytes() - bytes;
        self.statistics.new += (sender.new / table.width) as u64;
        result
    }

    /// Brings the answers to rank 0, and returns their number there.
    pub(super) fn gather(&mut self) -> Result<usize, Stop> {
        let (program, goal) = (&self.compiled.program, self.compiled.program.goal.relation);
        let own = self.tables[goal].len();
        let Some(exchange) = &self.exchange else { return Ok(own) };
        let (is_first, is_divided) = (exchange.is_first(), program.relations[goal].is_divided);
        if is_divided && !is_first && !self.run.is_counting {
            self.tables[goal].for_each_block(|rows: &[Value]| exchange.send(0, rows));
        }
        let count = self.collect(goal, if is_divided || is_first { own } else { 0 })?;
        if !is_first {
            self.tables[goal] = Table::of_blocks(self.tables[goal].width, &[], 1);
        }
        Ok(count)
    }
}
