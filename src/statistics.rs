//! What a run has counted, in the one form that `--stats` and `--report` show for every engine.

use std::sync::Arc;
use std::time::Duration;

use daigo_datalog::RuleCounts;
use daigo_ghc::Profile;
use daigo_host::timeline::{Tally, Timeline};
use daigo_meta::retrieval::Work;

#[derive(Default)]
pub struct Statistics {
    pub rows: Vec<(&'static str, String)>,
    /// The answers that were only counted, and so went to no sink.
    pub counted: u64,
    pub profile: Option<Arc<Profile>>,
    pub workers: Option<WorkerTimes>,
    pub rules: Vec<RuleCounts>,
}

/// What each worker did over the time of a run.
pub struct WorkerTimes {
    pub times: Vec<Timeline<Tally>>,
    pub duration: Duration,
    /// What they did in the time that counts as collecting.
    pub chore: Option<&'static str>,
}

impl Statistics {
    pub fn row(mut self, name: &'static str, value: impl ToString) -> Statistics {
        self.rows.push((name, value.to_string()));
        self
    }

    pub fn time(self, name: &'static str, time: Duration) -> Statistics {
        self.row(name, format!("{:.3} s", time.as_secs_f64()))
    }

    pub fn served(self, work: Work) -> Statistics {
        if work.requests == 0 {
            return self;
        }
        self.row("served by --rbu", work.requests)
            .row("clauses tried", work.clauses)
            .row("left to workers", work.undecided)
    }

    pub fn answers(mut self, count: u64) -> Statistics {
        self.rows.insert(0, ("answers", count.to_string()));
        self
    }

    pub fn times(self, loading: Duration, running: Duration) -> Statistics {
        self.time("loading", loading).time("running", running)
    }
}
