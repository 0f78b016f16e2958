//! What `--stats` prints.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use daigo_ghc::Profile;
use daigo_rbu::join;
use daigo_term::limits::size_text;

use super::terminal::complain;
use crate::program::Statistics;
use crate::query;
use crate::report::{busy_share, clipped};

const MOST_PREDICATES: usize = 10;
const MOST_WORKERS: usize = 16;

#[derive(Default)]
#[must_use]
pub struct Table {
    pub rows: Vec<(&'static str, String)>,
    pub profile: Option<Arc<Profile>>,
}

impl Table {
    fn row(mut self, name: &'static str, value: impl ToString) -> Table {
        self.rows.push((name, value.to_string()));
        self
    }

    fn time(self, name: &'static str, time: Duration) -> Table {
        self.row(name, format!("{:.3} s", time.as_secs_f64()))
    }

    pub fn ghc(self, Statistics { runtime, served, constraints }: &Statistics) -> Table {
        let table = Table { profile: runtime.profile.clone(), ..self }
            .row("reductions", runtime.reductions)
            .row("suspensions", runtime.suspensions)
            .row("steals", runtime.steals)
            .row("messages", runtime.messages)
            .row("collections", runtime.collections)
            .row("major collections", runtime.major_collections)
            .row("peak live data", size_text(runtime.peak_live))
            .time("collecting", runtime.collecting);
        let table = match runtime.compiled {
            (0, _) => table,
            (procedures, time) => table.row("native procedures", procedures).time("compiling", time),
        };
        let table = if *served > 0 { table.row("served by --rbu", served) } else { table };
        constraints.iter().fold(table, |table, it| {
            table.row("systems solved", it.systems).row("largest system", it.largest).time("solving", it.solving)
        })
    }

    fn joins(self, statistics: &join::Statistics) -> Table {
        self.row("rounds", statistics.rounds)
            .row("tuples", statistics.tuples)
            .row("variants dropped", statistics.variants)
            .row("size of tuples", size_text(statistics.peak_bytes))
    }

    pub fn query(self, answers: u64, statistics: Option<&query::Statistics>) -> Table {
        let table = self.row("answers", answers);
        match statistics {
            Some(query::Statistics::Meta(statistics)) => table.ghc(statistics),
            Some(query::Statistics::Rbu(statistics)) => table.joins(statistics),
            None => table,
        }
    }

    pub fn times(self, loading: Duration, running: Duration) -> Table {
        self.time("loading", loading).time("running", running)
    }

    pub fn show(&self) {
        let mut text: String = self.rows.iter().map(|(name, value)| format!("{name:<18}{value:>14}\n")).collect();
        if let Some(profile) = &self.profile {
            for (number, worker) in profile.workers.iter().enumerate().take(MOST_WORKERS) {
                let share = 100.0 * busy_share(worker, profile.duration);
                let _ = writeln!(text, "{:<18}{share:>13.0}%", format!("worker {number} busy"));
            }
            let _ =
                writeln!(text, "\n{:<32}{:>14}{:>14}{:>14}", "predicate", "reductions", "suspensions", "goals woken");
            for (name, counts) in profile.predicates.iter().take(MOST_PREDICATES) {
                let name = clipped(name, 31);
                let _ =
                    writeln!(text, "{name:<32}{:>14}{:>14}{:>14}", counts.reductions, counts.suspensions, counts.wakes);
            }
            if let hidden @ 1.. = profile.predicates.len().saturating_sub(MOST_PREDICATES) {
                let _ = writeln!(text, "and {hidden} more, which --report lists");
            }
        }
        complain(&text);
    }
}
