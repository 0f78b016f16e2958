//! How a goal is run.

use std::num::NonZero;
use std::time::Duration;

use daigo_ghc::{Settings, Stress};
use daigo_term::limits::Limits;

/// How a goal is run. The defaults are those of the command line.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) settings: Settings,
    pub(crate) args: Vec<String>,
}

impl Default for Options {
    fn default() -> Options {
        let workers = std::thread::available_parallelism().map_or(1, NonZero::get);
        Options {
            settings: Settings { workers, limits: Limits::default(), seed: None, stress: Stress::Off },
            args: Vec::new(),
        }
    }
}

impl Options {
    /// A worker for each core, half of the memory, and no time limit.
    pub fn new() -> Options {
        Options::default()
    }

    /// The number of workers, from 1 to 1,024.
    pub fn jobs(mut self, workers: usize) -> Options {
        self.settings.workers = workers;
        self
    }

    /// One worker, with a random schedule that the same seed repeats.
    pub fn seed(mut self, seed: u64) -> Options {
        self.settings.seed = Some(seed);
        self
    }

    /// Stops the run with an error after this long.
    pub fn timeout(mut self, limit: Duration) -> Options {
        self.settings.limits.time = Some(limit);
        self
    }

    /// Stops the run with an error rather than let its heap outgrow this many bytes.
    pub fn max_memory(mut self, bytes: usize) -> Options {
        self.settings.limits.memory = bytes;
        self
    }

    /// What `argv/1` gives.
    pub fn args(mut self, args: impl IntoIterator<Item = impl Into<String>>) -> Options {
        self.args = args.into_iter().map(Into::into).collect();
        self
    }

    /// For daigo's own tests.
    #[doc(hidden)]
    pub fn __stress(mut self, stress: Stress) -> Options {
        self.settings.stress = stress;
        self
    }
}
