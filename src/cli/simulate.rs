//! `daigo simulate`

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use daigo_ghc::Problem;
use daigo_host::ending::Sink;
use daigo_host::threads::{Threads, lock};
use daigo_host::workers::Workers;
use daigo_lang::Diagnostic;
use daigo_lang::source::Passage;
use daigo_machines::parameters::Parameters;
use daigo_machines::{Model, Outcome, Row, Setup};

use super::arguments::{self, Format, Machine};
use super::formats::csv_row;
use super::printer::Printer;
use super::query::conclude;
use super::report::Reporter;
use super::signals::stop_on_signals;
use super::terminal::{Progress, print, show};
use crate::error::{trouble, unusable};
use crate::goal::finish_output;
use crate::query::Query;
use crate::report::{Simulation, grouped};
use crate::{Error, ErrorKind};

pub fn simulate(arguments: &arguments::Simulate) -> Result<(), Error> {
    let (machine, mut parameters) = (arguments.machine, Parameters::new(&arguments.set));
    let model = machine.model(&mut parameters).map_err(unusable)?;
    parameters.refuse_others(&machine.to_string()).map_err(unusable)?;
    if arguments.sql.is_some() && machine != Machine::Ddc {
        return Err(unusable(Diagnostic::error("only the machine ddc has --sql").help("name a goal with --goal")));
    }
    let (units, options) = (arguments.units(), arguments.options(&model));
    stop_on_signals(options.settings.limits.interrupt.clone());
    let program = super::load_knowledge(&arguments.files, &options)?;
    let (goal, query) = match (&arguments.goal, &arguments.sql) {
        (Some(goal), _) => (goal, Query::prepare(program, Passage::goal(goal), &options)?),
        (_, Some(sql)) => (sql, Query::of_sql(program, sql, &options)?),
        _ => unreachable!("the command line has one of them"),
    };
    show(&query.warnings);
    let reporter = arguments.report.as_deref().map(Reporter::open).transpose()?;
    let series = Series { query: &query, model: &model, has_timelines: reporter.is_some(), started: Instant::now() };
    if arguments.answers {
        return series.print_answers(units[units.len() - 1], arguments.format);
    }

    let counts: BTreeMap<_, _> = units.iter().chain(&[1]).map(|&units| (units, Arc::new(AtomicU64::new(0)))).collect();
    let counter = |count: Arc<AtomicU64>| -> Sink { Arc::new(move |_| count.fetch_add(1, Relaxed) < u64::MAX) };
    let outcomes = series.run(counts.iter().map(|(&units, count)| (units, counter(count.clone()))).collect());
    let row = |all: &BTreeMap<_, Outcome>, units| all[units].row(&model, counts[units].load(Relaxed), &all[&1]);
    let rows: Vec<_> = outcomes.iter().flat_map(|all| units.iter().map(|units| row(all, units))).collect();
    let written = reporter.map_or(Ok(()), |reporter| {
        let page = Simulation {
            machine: &machine.to_string(),
            goal,
            files: arguments.files.iter().map(|path| path.display().to_string()).collect(),
            parameters: &parameters.values,
            outcomes: outcomes.as_ref().map_err(Error::to_string),
            rows: &rows,
        };
        reporter.write(&page.page())
    });
    outcomes?;
    print(|out| out.write_all(table(&rows, arguments.format).as_bytes())).and(written)?;
    if counts[&1].load(Relaxed) == 0 { Err(Error::silent(ErrorKind::Failure)) } else { Ok(()) }
}

/// Runs of one goal on one model.
struct Series<'s> {
    query: &'s Query,
    model: &'s Model,
    has_timelines: bool,
    started: Instant,
}

impl Series<'_> {
    /// Each run has its number of units, and what takes its answers. The first error ends them all.
    fn run(&self, runs: Vec<(usize, Sink)>) -> Result<BTreeMap<usize, Outcome>, Error> {
        const TICK: Duration = Duration::from_millis(100);
        let (settings, started) = (&self.query.options.settings, self.started);
        let (has_failed, limits) = (Arc::new(AtomicBool::new(false)), settings.limits.clone());
        let failure = has_failed.clone();
        let is_stopped = Arc::new(move || failure.load(Relaxed) || limits.is_reached(started));
        let setup = Setup { units: 1, has_timelines: self.has_timelines, is_stopped, events: Arc::default() };
        let workers = Workers::start(settings.workers.min(runs.len())).map_err(unusable)?;
        let (next, outcomes) = (AtomicUsize::new(0), Mutex::new(Ok(BTreeMap::new())));
        let work = |_| {
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for number in numbers.take_while(|&number| number < runs.len() && !(setup.is_stopped)()) {
                let (units, sink) = runs[number].clone();
                let result =
                    self.query.simulate(self.model, Setup { units, ..setup.clone() }, sink, started, number == 0);
                has_failed.fetch_or(result.is_err(), Relaxed);
                match (&mut *lock(&outcomes), result) {
                    (Ok(all), Ok(outcome)) => all.extend(outcome.map(|outcome| (units, outcome))),
                    (all @ Ok(_), Err(error)) => *all = Err(error),
                    (Err(_), _) => {}
                }
            }
        };
        let (progress, (working, is_done)) = (Progress::default(), mpsc::channel::<()>());
        std::thread::scope(|scope| {
            Threads::Allowed.spawn_scoped(scope, "simulation", || drop((workers.each(work), working)))?;
            while is_done.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
                let done = lock(&outcomes).as_ref().map_or(0, BTreeMap::len);
                let subject = format!("{done} of {} runs, {} events", runs.len(), grouped(setup.events.load(Relaxed)));
                progress.show(&subject, done, runs.len());
            }
            Ok::<_, String>(())
        })
        .map_err(trouble)?;
        let outcomes = std::mem::replace(&mut *lock(&outcomes), Ok(BTreeMap::new()))?;
        match Problem::from_outside(&settings.limits, started) {
            Some(problem) if outcomes.len() < runs.len() => Err(Error::stopped(problem)),
            _ => Ok(outcomes),
        }
    }

    fn print_answers(&self, units: usize, format: Format) -> Result<(), Error> {
        let printer =
            Arc::new(Printer::new(self.query, self.query.options.standard_output(), Some(format), None, None));
        let sink = printer.clone();
        let result = printer.close(self.run(vec![(units, Arc::new(move |values| sink.take(values)))]).map(drop));
        conclude(result, finish_output(&self.query.options, self.started, |give_up| printer.output.finish(give_up)))?;
        if printer.count() == 0 { Err(Error::silent(ErrorKind::Failure)) } else { Ok(()) }
    }
}

/// As text it has a column for each run, which is narrower.
fn table(rows: &[Row], format: Format) -> String {
    let names = || rows[0].iter().map(|&(name, _)| name);
    match format {
        Format::Json => {
            let pairs = |row: &Row| Vec::from_iter(row.iter().map(|(name, it)| format!("\"{name}\":{}", it.exact())));
            rows.iter().map(|row| format!("{{{}}}\n", pairs(row).join(","))).collect()
        }
        Format::Csv | Format::Grid => {
            let lines = rows.iter().map(|row| csv_row(row.iter().map(|(_, figure)| figure.exact())));
            [csv_row(names())].into_iter().chain(lines).collect()
        }
        Format::Text => {
            let width = names().map(str::len).max().unwrap_or(0);
            let mut lines: Vec<_> = names().map(|name| format!("{name:width$}")).collect();
            for row in rows {
                let cells: Vec<_> = row.iter().map(|(_, figure)| figure.to_string()).collect();
                let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
                lines.iter_mut().zip(cells).for_each(|(line, cell)| _ = write!(line, "  {cell:>width$}"));
            }
            lines.join("\n") + "\n"
        }
    }
}
