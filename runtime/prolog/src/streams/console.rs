//! What a Prolog program sees of the outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use daigo_host::io::Host;

/// The standard streams, which belong to the caller, and the host whose files the program opens.
pub trait Console: Send + Sync {
    fn host(&self) -> &dyn Host;
    /// Returns false if nothing more can be written, which ends the run quietly.
    fn write(&self, text: &str) -> bool;
    fn write_error(&self, text: &str);
    /// The line is empty at the end, and cut short once it is over `limit`.
    fn read_line(&self, limit: usize) -> Result<String, String>;
    /// Why no file may be written, if that is so.
    fn forbids_files(&self) -> Option<&'static str> {
        None
    }
}

/// The console of a program that must leave no trace. It has no input and drops all output, and files can only be read.
pub struct Silence {
    pub host: Arc<dyn Host>,
    /// The message for a goal that tries to write a file.
    pub refusal: &'static str,
    /// It is set when a goal tries to read standard input.
    pub has_read: Arc<AtomicBool>,
}

impl Console for Silence {
    fn host(&self) -> &dyn Host {
        &*self.host
    }

    fn write(&self, _: &str) -> bool {
        true
    }

    fn write_error(&self, _: &str) {}

    fn read_line(&self, _: usize) -> Result<String, String> {
        self.has_read.store(true, Relaxed);
        Ok(String::new())
    }

    fn forbids_files(&self) -> Option<&'static str> {
        Some(self.refusal)
    }
}
