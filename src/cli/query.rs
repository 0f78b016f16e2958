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

use super::arguments::{self, Format, Language};
use super::formats::{Bounded, too_long};
use super::report::Reporter;
use super::statistics::Table;
use super::terminal::{catch_ctrl_c, show};
use crate::answer::Heading;
use crate::error::{trouble, unusable};
use crate::program::finish_output;
use crate::query::{Prolog, Query, Run, Statistics};
use crate::{Answer, Error, ErrorKind, Mode, Options, Program};

pub fn query(arguments: &arguments::Query) -> Result<(), Error> {
    let (mut options, began, output) = (arguments.options()?, Instant::now(), Output::standard());
    options.output = Some(output.clone());
    if arguments.proof && arguments.format == Format::Csv {
        return Err(unusable(Diagnostic::error("a proof does not fit a CSV row").help("use --format text or json")));
    }
    if arguments.solver.is_some() && options.mode != Mode::Clp {
        return Err(unusable(Diagnostic::error("only mode clp has a --solver").help("use --mode clp")));
    }
    for (name, value) in &arguments.parameters.set {
        let mode = crate::parameters::set(&mut options.parameters, name, value).map_err(unusable)?;
        if mode != Language::Query(arguments.mode()).to_string() {
            return Err(unusable(
                Diagnostic::error(format!("only mode {mode} has {name}")).help(format!("use --mode {mode}")),
            ));
        }
    }
    if (arguments.sql.is_some() || arguments.explain) && options.mode != Mode::Saturate {
        return Err(unusable(Diagnostic::error("only mode saturate has --sql and --explain").help("leave out --mode")));
    }
    catch_ctrl_c(options.settings.limits.interrupt.clone());
    let program = super::load_knowledge(&arguments.files, &options)?;
    let (goal, query) = match (&arguments.goal, &arguments.sql) {
        (Some(goal), _) => (goal, Query::prepare(program, Passage::goal(goal), &options)?),
        (_, Some(sql)) => (sql, Query::of_sql(program, sql, &options)?),
        _ => return script(program, &options, &output),
    };
    show(&query.warnings);
    if let Some(text) = arguments.explain.then(|| query.explanation()).flatten() {
        return super::terminal::print(|out| out.write_all(text.as_bytes()));
    }

    let printer = Arc::new(Printer::new(arguments, &query, output)?);
    if !arguments.count {
        printer.write(&arguments.format.header(printer.heading.variables.iter().map(|name| name.name())));
    }
    let receiver = printer.clone();
    let (result, statistics) = query.solve(Arc::new(move |values| receiver.take(values)));
    if let Some(Statistics::Saturate { counted, .. }) = statistics {
        printer.counts[0].fetch_add(counted, Relaxed);
    }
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
    let finished = finish_output(&options, printer.started, |give_up| printer.output.finish(give_up));

    let table = Table::default().query(count, statistics.as_ref()).times(printer.started - began, running);
    if let Some(reporter) = &printer.reporter {
        result = reporter.finish(goal, &arguments.files, count, &table, result);
    }
    if arguments.engine.stats {
        table.show();
    }
    conclude(result, finished)?;
    if count == 0 { Err(super::silent_failure()) } else { Ok(()) }
}

/// Runs only the directives.
fn script(program: &Program, options: &Options, output: &Output) -> Result<(), Error> {
    let (knowledge, started) = (&program.knowledge, Instant::now());
    if knowledge.script.directives.is_empty() || options.mode != Mode::KabuWake {
        let help = "name one with --goal or --sql; only a script for mode kabu-wake, with `:- initialization(main).`, needs none";
        return Err(unusable(Diagnostic::error("there is no goal").help(help)));
    }
    let run = Run { texts: &program.texts(program.sources()), options, started };
    let result = Prolog::new(knowledge, options).initialise(knowledge, &run, true);
    conclude(result, finish_output(options, started, |give_up| output.finish(give_up)))
}

/// Output that could not be written counts for more than the status of `halt/1`.
fn conclude(result: Result<(), Error>, (stopped, written): (Option<Problem>, Result<(), String>)) -> Result<(), Error> {
    match result {
        Err(error) if !matches!(error.kind(), ErrorKind::Halted(_)) => Err(error),
        _ if let Some(problem) = stopped => Err(Error::of_problem(problem, &Sources::default())),
        _ => written.map_err(trouble).and(result),
    }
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
    /// Whether the program may write there too.
    is_shared: bool,
    reporter: Option<Reporter>,
    too_large: AtomicBool,
    limits: Limits,
    started: Instant,
}

impl Printer {
    fn new(arguments: &arguments::Query, query: &Query, output: Arc<Output>) -> Result<Printer, Error> {
        Ok(Printer {
            format: (!arguments.count).then_some(arguments.format),
            limit: arguments.limit,
            heading: query.heading(),
            counts: std::array::from_fn(|_| CachePadded::default()),
            output,
            is_shared: query.options.mode == Mode::KabuWake,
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
        let write = |text| self.output.write_when_room(text, || self.stop().is_some());
        (!(self.is_shared && self.output.end_line()) || write("\n")) && write(text)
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
