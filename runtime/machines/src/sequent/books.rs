//! Where the processors' time has gone, and what they have done.

use daigo_ghc::simulation::Cost;

use crate::outcome::{Figure, Row, mean, ratio};
use crate::time::Time;

/// The kinds of overhead.
#[derive(Clone, Copy)]
pub enum Chore {
    Collecting,
    /// Waiting for others to stop for a collection, or to end it.
    Paused,
    /// Messages, and requests to the servers.
    Mail,
    /// Polling, stealing, and waking other threads.
    Scheduling,
    Locks,
}

const CHORES: [&str; 5] = ["collecting", "paused", "mail", "scheduling", "locks"];

const COUNTED: [(&str, Cost); 7] = [
    ("reductions", Cost::Reduction),
    ("suspensions", Cost::Suspension),
    ("messages", Cost::Send),
    ("steals", Cost::Steal),
    ("collections", Cost::Collection),
    ("words_traced", Cost::Traced),
    ("requests", Cost::Service),
];

const OF_SERVERS: [&str; 2] = ["requests", "rbu_load"];

impl Chore {
    /// `None` for the program's own work.
    pub fn of(cost: Cost) -> Option<Chore> {
        match cost {
            Cost::Reduction | Cost::Word | Cost::Call | Cost::Tick | Cost::Suspension => None,
            Cost::Clause | Cost::Equation | Cost::Service => None,
            Cost::Poll | Cost::Steal => Some(Chore::Scheduling),
            Cost::Send | Cost::Receipt | Cost::Request => Some(Chore::Mail),
            Cost::Collection | Cost::Traced => Some(Chore::Collecting),
        }
    }
}

#[derive(Default)]
pub struct Books {
    chores: [Time; CHORES.len()],
    counts: [u64; COUNTED.len()],
    /// The time in which the servers were not idle.
    pub serving: Time,
    pub critical_path: u64,
}

impl Books {
    pub fn spend(&mut self, chore: Chore, time: Time) {
        self.chores[chore as usize] += time;
    }

    pub fn count(&mut self, cost: Cost, count: usize) {
        if let Some(index) = COUNTED.iter().position(|&(_, counted)| counted == cost) {
            self.counts[index] += count as u64;
        }
    }

    /// What the run that follows the critical path has found. It is the same for any number of units.
    pub fn figures_of_program(&self) -> Row {
        let (work, path) = (self.counts[0], self.critical_path);
        let parallelism = Figure::Ratio(mean(work, path));
        vec![("work", Figure::Count(work)), ("critical_path", Figure::Count(path)), ("parallelism", parallelism)]
    }

    pub fn figures(&self, duration: Time, units: usize, servers: usize) -> Row {
        let whole = duration * units as Time;
        let shares = CHORES.into_iter().zip(self.chores).map(|(name, time)| (name, Figure::Share(ratio(time, whole))));
        let counts = COUNTED.into_iter().zip(self.counts).map(|((name, _), count)| (name, Figure::Count(count)));
        let load = ("rbu_load", Figure::Share(ratio(self.serving, duration * servers as Time)));
        shares.chain(counts).chain([load]).filter(|&(name, _)| servers > 0 || !OF_SERVERS.contains(&name)).collect()
    }
}
