//! `daigo query`

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crossbeam_utils::CachePadded;
use daigo_ghc::Problem;
use daigo_lang::source::Passage;
use daigo_lang::{Diagnostic, Sources, Term};
use daigo_stdlib::Output;
use daigo_term::limits::Limits;
use daigo_term::threads::own_shard;

use super::arguments::{self, Format};
use super::formats::{Bounded, too_long};
use super::report::Reporter;
use super::statistics::Table;
use super::terminal::{catch_ctrl_c, show};
use crate::answer::Heading;
use crate::error::{trouble, unusable};
use crate::program::finish_output;
use crate::query::Query;
use crate::{Answer, Error, Mode};

pub fn query(arguments: &arguments::Query) -> Result<(), Error> {
    let (options, began) = (arguments.options(), Instant::now());
    if arguments.proof && arguments.format == Format::Csv {
        return Err(unusable(Diagnostic::error("a proof does not fit a CSV row").help("use --format text or json")));
    }
    if arguments.solver.is_some() && options.mode != Mode::Clp {
        return Err(unusable(Diagnostic::error("only mode clp has a --solver").help("use --mode clp")));
    }
    catch_ctrl_c(options.settings.limits.interrupt.clone());
    let query =
        Query::prepare(super::load_knowledge(&arguments.files, &options)?, Passage::goal(&arguments.goal), &options)?;
    show(&query.warnings);

    let printer = Arc::new(Printer::new(arguments, &query)?);
    if !arguments.count {
        printer.write(&arguments.format.header(printer.heading.variables.iter().map(|name| name.name())));
    }
    let receiver = printer.clone();
    let (result, statistics) = query.solve(Arc::new(move |values| receiver.take(values)));
    let (count, running) = (printer.count(), printer.started.elapsed());
    let mut result = result.and_then(|()| printer.trouble());
    match (&result, count) {
        (Ok(()), _) if arguments.count => _ = printer.write(&format!("{count}\n")),
        (Ok(()), 0)
            if arguments.format == Format::Text
                || (arguments.format == Format::Csv && printer.heading.variables.is_empty()) =>
        {
            printer.write("false\n");
        }
        _ => {}
    }
    let (stopped, written) = finish_output(&options, printer.started, |give_up| printer.output.finish(give_up));

    let table = Table::default().query(count, statistics.as_ref()).times(printer.started - began, running);
    if let Some(reporter) = &printer.reporter {
        result = reporter.finish(&arguments.goal, &arguments.files, count, &table, result);
    }
    if arguments.engine.stats {
        table.show();
    }
    result?;
    stopped.map_or(Ok(()), |problem| Err(Error::of_problem(problem, &Sources::default())))?;
    written.map_err(trouble)?;
    if count == 0 { Err(super::silent_failure()) } else { Ok(()) }
}

/// Takes answers from all the workers, each of which formats its own.
struct Printer {
    /// `None` if answers are only counted.
    format: Option<Format>,
    limit: Option<u64>,
    heading: Arc<Heading>,
    /// Without a limit, workers need not agree on the count until the end, so each has its own.
    counts: [CachePadded<AtomicU64>; 64],
    output: Arc<Output>,
    reporter: Option<Reporter>,
    too_large: AtomicBool,
    limits: Limits,
    started: Instant,
}

impl Printer {
    fn new(arguments: &arguments::Query, query: &Query) -> Result<Printer, Error> {
        Ok(Printer {
            format: (!arguments.count).then_some(arguments.format),
            limit: arguments.limit,
            heading: query.heading(),
            counts: std::array::from_fn(|_| CachePadded::default()),
            output: Output::standard(),
            reporter: arguments.reporting.report.as_deref().map(Reporter::open).transpose()?,
            too_large: AtomicBool::new(false),
            limits: query.options.settings.limits.clone(),
            started: Instant::now(),
        })
    }

    fn stop(&self) -> Option<Problem> {
        Problem::from_outside(&self.limits, self.started)
    }

    fn write(&self, text: &str) -> bool {
        self.output.write_when_room(text, || self.stop().is_some())
    }

    /// False once no more are wanted.
    fn take(&self, values: &dyn Fn() -> Term) -> bool {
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
            is_stopped: &|| self.stop().is_some(),
        };
        if format.write(&mut line, &answer, self.heading.proofs).is_err() {
            self.too_large.store(true, Relaxed);
            return false;
        }
        self.write(&line.text) && number < limit
    }

    fn count(&self) -> u64 {
        self.counts.iter().map(|count| count.load(Relaxed)).sum::<u64>().min(self.limit.unwrap_or(u64::MAX))
    }

    /// Why it stopped the search, unless it had had enough.
    fn trouble(&self) -> Result<(), Error> {
        match self.stop().filter(|_| self.limit != Some(self.count()) || self.too_large.load(Relaxed)) {
            Some(problem) => Err(Error::of_problem(problem, &Sources::default())),
            None if self.too_large.load(Relaxed) => Err(too_long()),
            None => Ok(()),
        }
    }
}
