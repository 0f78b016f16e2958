//! Answers on their way to standard output.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crossbeam_utils::CachePadded;
use daigo_ghc::Problem;
use daigo_host::io::Output;
use daigo_host::limits::Limits;
use daigo_host::threads::{lock, own_shard};
use daigo_lang::Term;

use super::arguments::Format;
use super::formats::{Bounded, no_grid, too_long};
use super::report::Reporter;
use crate::answer::Heading;
use crate::engine::Ability;
use crate::query::Query;
use crate::{Answer, Error};

/// Takes answers from all the workers, each of which formats its own.
pub struct Printer {
    /// It is `None` if answers are only counted.
    format: Option<Format>,
    limit: Option<u64>,
    heading: Arc<Heading>,
    /// Without a limit, workers need not agree on the count until the end, so each has its own.
    counts: [CachePadded<AtomicU64>; 64],
    pub output: Arc<Output>,
    /// Whether the program may write there too.
    is_shared: bool,
    pub reporter: Option<Reporter>,
    too_large: AtomicBool,
    lacks_grid: AtomicBool,
    /// Whether a grid has been written, so that the next needs an empty line before it.
    follows_grid: Mutex<bool>,
    limits: Limits,
    pub started: Instant,
}

impl Printer {
    pub fn new(
        query: &Query,
        output: Arc<Output>,
        format: Option<Format>,
        limit: Option<u64>,
        reporter: Option<Reporter>,
    ) -> Printer {
        let printer = Printer {
            format,
            limit,
            heading: query.heading(),
            counts: std::array::from_fn(|_| CachePadded::default()),
            output,
            is_shared: query.options.mode.has(Ability::Effects),
            reporter,
            too_large: AtomicBool::new(false),
            lacks_grid: AtomicBool::new(false),
            follows_grid: Mutex::new(false),
            limits: query.options.settings.limits.clone(),
            started: Instant::now(),
        };
        if let Some(format) = format {
            printer.write(&format.header(printer.heading.variables.iter().map(|name| name.name())));
        }
        printer
    }

    /// Adds answers that the engine has only counted.
    pub fn add(&self, count: u64) {
        self.counts[0].fetch_add(count, Relaxed);
    }

    /// Ends the output of a search that has this result.
    pub fn close(&self, result: Result<(), Error>) -> Result<(), Error> {
        result?;
        let (stop, too_large) = (Problem::from_outside(&self.limits, self.started), self.too_large.load(Relaxed));
        // A stop that comes after the last answer that was wanted is no error.
        if let Some(problem) = stop.filter(|_| self.limit != Some(self.count()) || too_large) {
            return Err(Error::stopped(problem));
        } else if too_large {
            return Err(too_long());
        } else if self.lacks_grid.load(Relaxed) {
            return Err(no_grid());
        }
        match (self.format, self.count()) {
            (None, count) => _ = self.write(&format!("{count}\n")),
            (Some(Format::Text), 0) => _ = self.write("false\n"),
            (Some(Format::Csv), 0) if self.heading.variables.is_empty() => _ = self.write("false\n"),
            _ => {}
        }
        Ok(())
    }

    fn write(&self, text: &str) -> bool {
        let write = |text| self.output.write_when_room(text, || self.limits.is_reached(self.started));
        (!(self.is_shared && self.output.end_line()) || write("\n")) && write(text)
    }

    /// Prints or counts an answer. Returns false once no more are wanted.
    pub fn take(&self, values: &dyn Fn() -> Term) -> bool {
        let counter = if self.limit.is_some() { &self.counts[0] } else { own_shard(&self.counts) };
        let (number, limit) = (counter.fetch_add(1, Relaxed) + 1, self.limit.unwrap_or(u64::MAX));
        let reporter = self.reporter.as_ref().filter(|reporter| !reporter.is_full());
        if number > limit || (self.format.is_none() && reporter.is_none()) {
            return number < limit;
        }
        let answer = Answer::new(self.heading.clone(), values());
        reporter.into_iter().for_each(|reporter| reporter.add(&answer));
        let Some(format) = self.format else { return number < limit };
        let mut line = Bounded {
            text: String::with_capacity(128),
            limit: self.limits.memory / 8,
            is_stopped: &|| self.limits.is_reached(self.started),
        };
        if format.write(&mut line, &answer, self.heading.proofs).is_err() {
            self.too_large.store(true, Relaxed);
            return false;
        }
        if format == Format::Grid {
            self.lacks_grid.fetch_or(line.text.is_empty(), Relaxed);
            let mut follows_grid = lock(&self.follows_grid);
            let is_parted = !line.text.is_empty() && (!std::mem::replace(&mut *follows_grid, true) || self.write("\n"));
            return is_parted && self.write(&line.text) && number < limit;
        }
        self.write(&line.text) && number < limit
    }

    pub fn count(&self) -> u64 {
        self.counts.iter().map(|count| count.load(Relaxed)).sum::<u64>().min(self.limit.unwrap_or(u64::MAX))
    }
}
