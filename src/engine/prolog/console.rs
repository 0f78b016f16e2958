//! Prolog's standard streams.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use daigo_host::io::{Host, Output};
use daigo_host::limits::Limits;
use daigo_host::threads::lock;
use daigo_prolog::Console;

pub struct Terminal {
    pub host: Arc<dyn Host>,
    pub output: Arc<Output>,
    /// Whether something may still be on its way out.
    pub has_written: AtomicBool,
    /// The limits of the goal in hand, and when it began.
    pub limits: Mutex<(Limits, Instant)>,
}

impl Terminal {
    pub fn is_stopped(&self) -> bool {
        let (limits, started) = &*lock(&self.limits);
        limits.is_reached(*started)
    }

    pub fn flush(&self) -> Result<(), String> {
        let is_pending = self.has_written.load(Relaxed) && self.has_written.swap(false, Relaxed);
        if is_pending { self.output.finish(|| self.is_stopped()) } else { Ok(()) }
    }
}

impl Console for Terminal {
    fn host(&self) -> &dyn Host {
        &*self.host
    }

    fn write(&self, text: &str) -> bool {
        self.has_written.store(true, Relaxed);
        self.output.print(text, || self.is_stopped()) || self.is_stopped()
    }

    fn write_error(&self, text: &str) {
        let _ = self.flush();
        let _ = self.host.errors().write_all(text.as_bytes());
    }

    fn read_line(&self, limit: usize) -> Result<String, String> {
        let input = self.host.input();
        if input.is_terminal && !input.has_line() {
            self.output.prompt("|: ");
        }
        let (limits, started) = lock(&self.limits).clone();
        input.take_line(limit, || limits.is_reached(started)).flatten()
    }
}
