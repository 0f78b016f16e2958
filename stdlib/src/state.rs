//! What the native predicates share during a run.

use std::sync::{Arc, Mutex};

use crossbeam_utils::CachePadded;
use daigo_host::io::{Host, Input, Output};
use daigo_host::poller::Poller;
use daigo_host::threads::lock;

use crate::files::Temporaries;
use crate::io::ports::Ports;
use crate::kl1;

/// Up to so many workers each have their own generator of random numbers.
const GENERATORS: usize = 64;

/// The standard streams of a run, which the caller may be using too.
pub struct Console {
    pub input: Arc<Input>,
    pub output: Arc<Output>,
    pub error: Arc<Output>,
}

pub struct LibraryState {
    pub(crate) host: Arc<dyn Host>,
    pub(crate) args: Vec<String>,
    pub(crate) random: Vec<CachePadded<Mutex<fastrand::Rng>>>,
    pub(crate) ports: Ports,
    pub(crate) poller: Mutex<Option<Arc<Poller>>>,
    pub(crate) temporaries: Temporaries,
    pub(crate) kl1: kl1::State,
}

impl LibraryState {
    pub fn new(host: Arc<dyn Host>, console: Console, args: Vec<String>, seed: Option<u64>) -> LibraryState {
        let first = daigo_ghc::simulation::seed(seed).map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed);
        let mut source = first.clone();
        let generators = std::iter::once(first).chain(std::iter::repeat_with(|| source.fork()));
        let random = generators.take(GENERATORS).map(|it| Mutex::new(it).into()).collect();
        let ports = Ports::new(console);
        LibraryState {
            host,
            args,
            random,
            ports,
            poller: Mutex::default(),
            temporaries: Temporaries::default(),
            kl1: kl1::State::default(),
        }
    }

    /// Waits until all output is written and all children have ended, or until `give_up` says so. The error says what
    /// could not be written.
    pub fn finish(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        self.kl1.turns.finish();
        let poller = lock(&self.poller).clone();
        poller.inspect(|poller| poller.finish(&give_up));
        let written = self.kl1.files.finish(&give_up).and(self.ports.finish(give_up));
        self.temporaries.delete(&*self.host);
        written
    }

    /// For a run that goes on. The error says what could not be written.
    pub fn flush_files(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        self.ports.flush_files(give_up)
    }

    /// Whether the run that has just ended left a goal for [`POSTMORTEM`](crate::POSTMORTEM).
    pub fn has_postmortem(&self) -> bool {
        lock(&self.kl1.postmortem).is_some()
    }
}
