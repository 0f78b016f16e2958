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
use daigo_lang::Term;
use daigo_lang::source::Passage;
use daigo_machines::parameters::Parameters;
use daigo_machines::{Model, Outcome, Row, Setup};

use super::arguments::{self, Format};
use super::formats::csv_row;
use super::printer::Printer;
use super::query::conclude;
use super::report::Reporter;
use super::run::print_answer;
use super::signals::stop_on_signals;
use super::terminal::{Progress, print, show};
use crate::engine::GhcGoal;
use crate::error::{trouble, unusable};
use crate::goal::finish_output;
use crate::query::Query;
use crate::report::{Simulation, grouped};
use crate::{Error, ErrorKind, Options};

pub fn simulate(arguments: &arguments::Simulate) -> Result<(), Error> {
    let (machine, mut parameters) = (arguments.machine, Parameters::new(&arguments.set));
    let model = machine.model(&mut parameters).map_err(unusable)?;
    parameters.refuse_others(&machine.to_string()).map_err(unusable)?;
    arguments.check().map_err(unusable)?;
    let (units, options) = (arguments.units(), arguments.options(&model));
    stop_on_signals(options.settings.limits.interrupt.clone());
    let goal = arguments.goal.as_ref().or(arguments.sql.as_ref()).map_or("main", String::as_str);
    let subject = Subject::prepare(arguments, goal, options)?;
    let reporter = arguments.report.as_deref().map(Reporter::open).transpose()?;
    let series =
        Series { subject: &subject, model: &model, has_timelines: reporter.is_some(), started: Instant::now() };
    if arguments.answers {
        return series.print_answers(units[units.len() - 1], arguments.format);
    }

    let counts: BTreeMap<_, _> = units.iter().chain(&[1]).map(|&units| (units, Arc::new(AtomicU64::new(0)))).collect();
    let counter = |count: Arc<AtomicU64>| -> Sink { Arc::new(move |_| count.fetch_add(1, Relaxed) < u64::MAX) };
    let outcomes = series.run(counts.iter().map(|(&units, count)| (units, counter(count.clone()))).collect());
    let outcomes = outcomes.and_then(|outcomes| series.add_critical_path(outcomes));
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

/// What is run.
enum Subject<'s> {
    Query(Box<Query>),
    Ghc(Box<GhcGoal<'s>>),
}

impl<'s> Subject<'s> {
    fn prepare(arguments: &arguments::Simulate, text: &'s str, options: Options) -> Result<Subject<'s>, Error> {
        if arguments.is_for_ghc() {
            let program = super::load(&arguments.files, &options)?;
            show(&program.ignored_directives());
            show(&program.prepare(Passage::goal(text), program.sources().clone())?.warnings);
            return Ok(Subject::Ghc(GhcGoal { program, text, options }.into()));
        }
        let program = super::load_knowledge(&arguments.files, &options)?;
        let query = match arguments.sql {
            Some(_) => Query::of_sql(program, text, &options)?,
            None => Query::prepare(program, Passage::goal(text), &arguments.settle(options, program))?,
        };
        show(&query.warnings);
        Ok(Subject::Query(query.into()))
    }

    fn options(&self) -> &Options {
        match self {
            Subject::Query(query) => &query.options,
            Subject::Ghc(goal) => &goal.options,
        }
    }
}

/// Runs of one goal on one model.
struct Series<'s> {
    subject: &'s Subject<'s>,
    model: &'s Model,
    has_timelines: bool,
    started: Instant,
}

impl Series<'_> {
    /// Each run has its number of units, and what takes its answers. The first error ends them all.
    fn run(&self, runs: Vec<(usize, Sink)>) -> Result<BTreeMap<usize, Outcome>, Error> {
        const TICK: Duration = Duration::from_millis(100);
        let (settings, started) = (&self.subject.options().settings, self.started);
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
                let result = self.run_one(Setup { units, ..setup.clone() }, sink, number == 0);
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

    /// On the machine sequent, that takes a further run.
    fn add_critical_path(&self, mut outcomes: BTreeMap<usize, Outcome>) -> Result<BTreeMap<usize, Outcome>, Error> {
        if let Model::Sequent(settings) = self.model
            && let Some(settings) = settings.for_path(&outcomes[&1])
        {
            let series = Series { model: &Model::Sequent(settings), has_timelines: false, ..*self };
            let found = series.run(vec![(1, Arc::new(|_| true))])?;
            outcomes.values_mut().for_each(|outcome| outcome.figures.extend(&found[&1].figures));
        }
        Ok(outcomes)
    }

    fn run_one(&self, setup: Setup, sink: Sink, shows_warnings: bool) -> Result<Option<Outcome>, Error> {
        match (self.subject, self.model) {
            (Subject::Query(query), model) => query.simulate(model, setup, sink, self.started, shows_warnings),
            (Subject::Ghc(goal), Model::Sequent(settings)) => {
                let Some((outcome, answer)) = goal.simulate(settings, setup, self.started)? else { return Ok(None) };
                match answer {
                    Some(answer) if !goal.options.is_counting => {
                        print_answer(&answer, &goal.options.settings.limits, self.started)?
                    }
                    _ => _ = sink(&Term::default),
                }
                Ok(Some(outcome))
            }
            _ => unreachable!("no other machine runs a GHC goal"),
        }
    }

    fn print_answers(&self, units: usize, format: Format) -> Result<(), Error> {
        let Subject::Query(query) = self.subject else { return self.run(vec![(units, Arc::new(|_| true))]).map(drop) };
        let printer = Arc::new(Printer::new(query, query.options.standard_output(), Some(format), None, None));
        let sink = printer.clone();
        let result = printer.close(self.run(vec![(units, Arc::new(move |values| sink.take(values)))]).map(drop));
        conclude(result, finish_output(&query.options, self.started, |give_up| printer.output.finish(give_up)))?;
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
