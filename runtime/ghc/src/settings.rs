//! What a run is told before it starts.

use std::fmt;
use std::sync::Arc;

use daigo_host::limits::Limits;
use daigo_lang::program::Selector;

use crate::tuning::testing;
use crate::{Choice, Step};

pub const MAX_WORKERS: usize = 1024;

#[derive(Clone, Debug)]
pub struct Settings {
    pub workers: usize,
    pub backend: Backend,
    pub limits: Limits,
    /// With a seed, the run has one worker and a random but repeatable schedule.
    pub seed: Option<u64>,
    pub stress: Stress,
    /// A traced run has one worker.
    pub trace: Option<Trace>,
    pub is_profiled: bool,
}

/// How GHC code runs. Without the feature `native`, each of these means bytecode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    /// Runs bytecode, while another thread compiles the procedures that are hot. Without threads, the worker does.
    Auto,
    Bytecode,
    /// Compiles each procedure when it is first called.
    Native,
}

/// For tests: makes rare events happen after every reduction.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Stress {
    Off,
    /// Exchanges mail and offers work.
    Sharing,
    /// Also collects, poisons the freed memory, and audits the heap.
    Collecting,
}

impl Stress {
    /// The size of a batch or a buffer. Under stress it is so small that any program fills it.
    pub(crate) fn batch(self, usual: usize) -> usize {
        if self == Stress::Off { usual } else { testing::BATCH }
    }
}

/// What to trace, and where to.
#[derive(Clone)]
pub struct Trace {
    /// With no selectors, all events are traced except the commits of the library's inner predicates.
    pub selectors: Vec<Selector>,
    /// Takes a line with its newline. It returns false if nobody is listening any more, which ends the run quietly.
    pub sink: Arc<dyn Fn(&str) -> bool + Send + Sync>,
    pub stepper: Option<Arc<Stepper>>,
}

/// The worker calls it before each reduction, and stands still until it returns.
pub type Stepper = dyn Fn(&mut Step<'_>) -> Choice + Send + Sync;

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").field("selectors", &self.selectors).finish_non_exhaustive()
    }
}
