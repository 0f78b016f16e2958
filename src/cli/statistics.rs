//! What `--stats` prints.

use std::fmt::Write;

use daigo_datalog::RuleCounts;

use super::terminal::complain;
use crate::report::{busy_share, clipped};
use crate::statistics::{Statistics, WorkerTimes};

const MOST_PREDICATES: usize = 10;
const MOST_WORKERS: usize = 16;

pub fn show_statistics(all: &Statistics) {
    let mut text: String = all.rows.iter().map(|(name, value)| format!("{name:<18}{value:>14}\n")).collect();
    if let Some(WorkerTimes { times, duration, .. }) = &all.workers {
        for (number, worker) in times.iter().enumerate().take(MOST_WORKERS) {
            let share = 100.0 * busy_share(worker, *duration);
            let _ = writeln!(text, "{:<18}{share:>13.0}%", format!("worker {number} busy"));
        }
    }
    if let Some(profile) = &all.profile {
        let _ = writeln!(text, "\n{:<32}{:>14}{:>14}{:>14}", "predicate", "reductions", "suspensions", "goals woken");
        for (name, counts) in profile.predicates.iter().take(MOST_PREDICATES) {
            let name = clipped(name, 31);
            let _ = writeln!(text, "{name:<32}{:>14}{:>14}{:>14}", counts.reductions, counts.suspensions, counts.wakes);
        }
        if let hidden @ 1.. = profile.predicates.len().saturating_sub(MOST_PREDICATES) {
            let _ = writeln!(text, "and {hidden} more, which --report lists");
        }
    }
    if !all.rules.is_empty() {
        let _ = writeln!(text, "\n{:>9}{:>14}{:>14}  rule", "seconds", "derived", "new");
    }
    for RuleCounts { text: rule, place, derived, new, time, .. } in all.rules.iter().take(MOST_PREDICATES) {
        let (seconds, place) = (time.as_secs_f64(), place.as_ref().map(|it| format!("  % {it}")).unwrap_or_default());
        let _ = writeln!(text, "{seconds:>9.3}{derived:>14}{new:>14}  {}{place}", clipped(rule, 120));
    }
    if let hidden @ 1.. = all.rules.len().saturating_sub(MOST_PREDICATES) {
        let _ = writeln!(text, "and {hidden} more, which --report lists");
    }
    complain(&text);
}
