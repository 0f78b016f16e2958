//! Prolog's standard streams.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use daigo_ghc::Problem;
use daigo_host::limits::Limits;
use daigo_host::threads::lock;
use daigo_prolog::Console;
use daigo_stdlib::{Input, Output};

pub struct Terminal {
    pub output: Arc<Output>,
    /// Whether something may still be on its way out.
    pub has_written: AtomicBool,
    /// Those of the goal in hand, and when it began.
    pub limits: Mutex<(Limits, Instant)>,
}

impl Terminal {
    pub fn is_stopped(&self) -> bool {
        let (limits, started) = &*lock(&self.limits);
        Problem::from_outside(limits, *started).is_some()
    }

    pub fn flush(&self) -> Result<(), String> {
        let is_pending = self.has_written.load(Relaxed) && self.has_written.swap(false, Relaxed);
        if is_pending { self.output.finish(|| self.is_stopped()) } else { Ok(()) }
    }
}

impl Console for Terminal {
    fn write(&self, text: &str) -> bool {
        self.has_written.store(true, Relaxed);
        self.output.print(text, || self.is_stopped()) || self.is_stopped()
    }

    fn write_error(&self, text: &str) {
        let _ = self.flush();
        let _ = daigo_host::stdio::stderr().write_all(text.as_bytes());
    }

    fn read_line(&self, limit: usize) -> Result<String, String> {
        let input = Input::standard();
        if input.is_terminal && !input.has_line() {
            self.output.prompt("|: ");
        }
        let (limits, started) = lock(&self.limits).clone();
        input.take_line_unless(limit, || Problem::from_outside(&limits, started).is_some()).flatten()
    }
}

/// The streams of a simulation, which runs its goal several times at once.
pub struct Silence;

impl Console for Silence {
    fn write(&self, _: &str) -> bool {
        true
    }

    fn write_error(&self, _: &str) {}

    fn read_line(&self, _: usize) -> Result<String, String> {
        Ok(String::new())
    }

    fn forbids_files(&self) -> Option<&'static str> {
        Some("a simulated machine cannot write files")
    }
}
