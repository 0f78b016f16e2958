//! What `--stats` prints.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use daigo_datalog::RuleCounts;
use daigo_ghc::Profile;
use daigo_host::limits::size_text;
use daigo_join as join;

use super::terminal::complain;
use crate::goal::Statistics;
use crate::query;
use crate::report::{Workers, busy_share, clipped};

const MOST_PREDICATES: usize = 10;
const MOST_WORKERS: usize = 16;

#[derive(Default)]
#[must_use]
pub struct Table {
    pub rows: Vec<(&'static str, String)>,
    pub profile: Option<Arc<Profile>>,
    pub workers: Option<Workers>,
    pub rules: Vec<RuleCounts>,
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
        let workers =
            |it: &Profile| Workers { times: it.workers.clone(), duration: it.duration, chore: Some("collecting") };
        let table =
            Table { profile: runtime.profile.clone(), workers: runtime.profile.as_deref().map(workers), ..self }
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
        constraints.iter().fold(table.served(*served), |table, it| {
            table.row("systems solved", it.systems).row("largest system", it.largest).time("solving", it.solving)
        })
    }

    fn joins(self, statistics: &join::Statistics) -> Table {
        self.row("rounds", statistics.rounds)
            .row("tuples", statistics.tuples)
            .row("variants dropped", statistics.variants)
            .row("size of tuples", size_text(statistics.peak_bytes))
    }

    fn kabu_wake(self, it: &daigo_prolog::Statistics) -> Table {
        self.row("inferences", it.inferences)
            .row("wasted inferences", it.wasted)
            .row("splits", it.splits)
            .row("bytes copied", it.bytes_copied)
            .row("collections", it.collections)
            .time("collecting", it.collecting)
            .prolog(it, Some("copying for a split"))
    }

    fn pie(self, it: &daigo_prolog::Statistics) -> Table {
        self.row("inferences", it.inferences)
            .row("frames", it.frames)
            .row("wasted frames", it.pruned)
            .row("splits", it.splits)
            .row("bytes copied", it.bytes_copied)
            .row("mean frame", format!("{} B", it.bytes_copied / it.frames.max(1)))
            .row("largest pool", it.largest_pool)
            .prolog(it, None)
    }

    fn prolog(self, it: &daigo_prolog::Statistics, chore: Option<&'static str>) -> Table {
        Table { workers: Some(Workers { times: it.workers.clone(), duration: it.duration, chore }), ..self }
            .served(it.served)
    }

    fn saturation(self, it: &daigo_datalog::Statistics) -> Table {
        let workers =
            (!it.workers.is_empty()).then(|| Workers { times: it.workers.clone(), duration: it.duration, chore: None });
        Table { workers, rules: it.rules.clone(), ..self }
            .row("strata", it.strata)
            .row("rounds", it.rounds)
            .row("tuples derived", it.derived)
            .row("new tuples", it.new)
            .row("tuples sent", it.sent)
            .row("peak size", size_text(it.peak_bytes))
            .time("indexing", it.indexing)
    }

    fn served(self, retrievals: usize) -> Table {
        if retrievals > 0 { self.row("served by --rbu", retrievals) } else { self }
    }

    pub fn query(self, answers: u64, statistics: Option<&query::Statistics>) -> Table {
        let table = self.row("answers", answers);
        match statistics {
            Some(query::Statistics::Meta(statistics)) => table.ghc(statistics),
            Some(query::Statistics::Rbu(statistics)) => table.joins(statistics),
            Some(query::Statistics::KabuWake(statistics)) => table.kabu_wake(statistics),
            Some(query::Statistics::Pie(statistics)) => table.pie(statistics),
            Some(query::Statistics::Saturate { statistics, .. }) => table.saturation(statistics),
            None => table,
        }
    }

    pub fn times(self, loading: Duration, running: Duration) -> Table {
        self.time("loading", loading).time("running", running)
    }

    pub fn show(&self) {
        let mut text: String = self.rows.iter().map(|(name, value)| format!("{name:<18}{value:>14}\n")).collect();
        if let Some(Workers { times, duration, .. }) = &self.workers {
            for (number, worker) in times.iter().enumerate().take(MOST_WORKERS) {
                let share = 100.0 * busy_share(worker, *duration);
                let _ = writeln!(text, "{:<18}{share:>13.0}%", format!("worker {number} busy"));
            }
        }
        if let Some(profile) = &self.profile {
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
        if !self.rules.is_empty() {
            let _ = writeln!(text, "\n{:>9}{:>14}{:>14}  rule", "seconds", "derived", "new");
        }
        for RuleCounts { text: rule, place, derived, new, time, .. } in self.rules.iter().take(MOST_PREDICATES) {
            let (seconds, place) =
                (time.as_secs_f64(), place.as_ref().map(|it| format!("  % {it}")).unwrap_or_default());
            let _ = writeln!(text, "{seconds:>9.3}{derived:>14}{new:>14}  {}{place}", clipped(rule, 120));
        }
        if let hidden @ 1.. = self.rules.len().saturating_sub(MOST_PREDICATES) {
            let _ = writeln!(text, "and {hidden} more, which --report lists");
        }
        complain(&text);
    }
}
