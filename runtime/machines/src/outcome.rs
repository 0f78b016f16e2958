//! What comes of a run.

use std::fmt;
use std::time::Duration;

use daigo_host::timeline::{Tally, Timeline};

use crate::Model;
use crate::time::Time;

pub struct Outcome {
    pub units: usize,
    pub seconds: f64,
    /// The shares of all the units' time.
    pub busy: f64,
    pub overhead: f64,
    pub idle: f64,
    /// The figures that only this machine has.
    pub figures: Vec<(&'static str, Figure)>,
    /// One for each unit, if they were asked for. Overhead counts as collecting there.
    pub timelines: Vec<Timeline<Tally>>,
    /// How far those reach.
    pub shown: Duration,
}

#[derive(Clone, Copy)]
pub enum Figure {
    Count(u64),
    /// A part of a whole, from 0 to 1.
    Share(f64),
    Ratio(f64),
    Seconds(f64),
}

/// All the figures of a run, by name.
pub type Row = Vec<(&'static str, Figure)>;

impl Outcome {
    /// How many times faster it was than the run on one unit.
    pub fn speedup(&self, alone: &Outcome) -> f64 {
        if self.seconds == 0.0 { 1.0 } else { alone.seconds / self.seconds }
    }

    /// One of its own figures, if that is a count.
    pub fn count(&self, name: &str) -> Option<u64> {
        self.figures.iter().find_map(|&(own, figure)| match figure {
            Figure::Count(count) if own == name => Some(count),
            _ => None,
        })
    }

    pub fn row(&self, model: &Model, answers: u64, alone: &Outcome) -> Row {
        let common = [
            ("units", Figure::Count(self.units as u64)),
            ("answers", Figure::Count(answers)),
            ("time", Figure::Seconds(self.seconds)),
            ("speedup", Figure::Ratio(self.speedup(alone))),
            ("utilization", Figure::Share((self.busy + self.overhead).min(1.0))),
            ("busy", Figure::Share(self.busy)),
            (model.overhead(), Figure::Share(self.overhead)),
            ("idle", Figure::Share(self.idle)),
        ];
        common.iter().chain(&self.figures).copied().collect()
    }
}

impl Figure {
    /// The bare number, with all its digits.
    pub fn exact(self) -> String {
        match self {
            Figure::Count(count) => count.to_string(),
            Figure::Share(value) | Figure::Ratio(value) | Figure::Seconds(value) => format!("{value:?}"),
        }
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Figure::Count(count) => write!(f, "{count}"),
            Figure::Share(share) => write!(f, "{:.1}%", 100.0 * share),
            Figure::Ratio(ratio) => write!(f, "{ratio:.2}"),
            Figure::Seconds(seconds) => {
                let fits = |&(_, size): &(&str, f64)| seconds >= size;
                let (unit, size) = [("s", 1.0), ("ms", 1e-3)].into_iter().find(fits).unwrap_or(("µs", 1e-6));
                write!(f, "{:.2} {unit}", seconds / size)
            }
        }
    }
}

/// The quotient, or 0 if the whole is 0.
pub fn ratio(part: Time, whole: Time) -> f64 {
    if whole == 0 { 0.0 } else { part as f64 / whole as f64 }
}

pub fn mean(total: u64, count: u64) -> f64 {
    ratio(total.into(), count.into())
}
