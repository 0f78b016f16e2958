//! What `--stats` prints.

use std::time::Duration;

use daigo_rbu::join;
use daigo_term::limits::size_text;

use super::terminal::complain;
use crate::program::Statistics;

#[derive(Default)]
#[must_use]
pub struct Table(String);

impl Table {
    pub fn row(self, name: &str, value: impl std::fmt::Display) -> Table {
        Table(format!("{}{name:<18}{value:>14}\n", self.0))
    }

    fn time(self, name: &str, time: Duration) -> Table {
        self.row(name, format!("{:.3} s", time.as_secs_f64()))
    }

    pub fn ghc(self, &Statistics { runtime, served, constraints }: &Statistics) -> Table {
        let table = self
            .row("reductions", runtime.reductions)
            .row("suspensions", runtime.suspensions)
            .row("steals", runtime.steals)
            .row("messages", runtime.messages)
            .row("collections", runtime.collections)
            .row("major collections", runtime.major_collections)
            .row("peak live data", size_text(runtime.peak_live))
            .time("collecting", runtime.collecting);
        let table = if served > 0 { table.row("served by --rbu", served) } else { table };
        constraints.into_iter().fold(table, |table, it| {
            table.row("systems solved", it.systems).row("largest system", it.largest).time("solving", it.solving)
        })
    }

    pub fn joins(self, statistics: &join::Statistics) -> Table {
        self.row("rounds", statistics.rounds)
            .row("tuples", statistics.tuples)
            .row("variants dropped", statistics.variants)
            .row("size of tuples", size_text(statistics.peak_bytes))
    }

    pub fn times(self, loading: Duration, running: Duration) -> Table {
        self.time("loading", loading).time("running", running)
    }

    pub fn show(self) {
        complain(&self.0);
    }
}
