//! `daigo query`

use std::sync::Arc;
use std::time::Instant;

use daigo_ghc::Problem;
use daigo_host::io::Output;
use daigo_lang::Diagnostic;
use daigo_lang::source::Passage;

use super::arguments::{self, Format};
use super::printer::Printer;
use super::ranks::Job;
use super::report::Reporter;
use super::signals::stop_on_signals;
use super::statistics::show_statistics;
use super::terminal::show;
use crate::engine::{Ability, Context, Prolog};
use crate::error::{trouble, unusable};
use crate::goal::finish_output;
use crate::query::Query;
use crate::{Error, ErrorKind, Options, Program};

pub fn query(arguments: &arguments::Query, mut options: Options, job: Option<&Job>) -> Result<(), Error> {
    let (began, output) = (Instant::now(), options.standard_output());
    options.output = Some(output.clone());
    if arguments.proof && matches!(arguments.format, Format::Csv | Format::Grid) {
        return Err(unusable(Diagnostic::error("a proof does not fit a CSV row").help("use --format text or json")));
    }
    if arguments.solver.is_some() && !options.mode.has(Ability::Constraints) {
        return Err(unusable(Diagnostic::error("only mode clp has a --solver").help("use --mode clp")));
    }
    if (arguments.sql.is_some() || arguments.explain) && !options.mode.has(Ability::Rules) {
        let help = if options.mode.has(Ability::Constraints) { "use --goal alone" } else { "leave out --mode" };
        return Err(unusable(Diagnostic::error("only mode saturate has --sql and --explain").help(help)));
    }
    stop_on_signals(options.settings.limits.interrupt.clone());
    let program = super::load_knowledge(&arguments.files, &options)?;
    let mut options = options.settled(program)?;
    options.settings.is_profiled =
        arguments.reporting.report.is_some() || (arguments.engine.stats && options.mode.has(Ability::Rules));
    for (name, value) in &arguments.parameters.set {
        let mode = crate::parameters::set(&mut options.parameters, name, value).map_err(unusable)?;
        if mode != options.mode.engine().name {
            let error = Diagnostic::error(format!("only mode {mode} has {name}"));
            let has_constraints = options.mode.has(Ability::Constraints);
            let help = if has_constraints { "leave out --set".into() } else { format!("use --mode {mode}") };
            return Err(unusable(error.help(help)));
        }
    }
    if job.is_some() {
        super::ranks::refuse_the_unfit(arguments, options.mode)?;
    }
    let (goal, mut query) = match (&arguments.goal, &arguments.sql) {
        (Some(goal), _) => (goal, Query::prepare(program, Passage::goal(goal), &options)?),
        (_, Some(sql)) => (sql, Query::of_sql(program, sql, &options)?),
        _ => return script(program, &options, &output),
    };
    show(&query.warnings);
    if let Some(job) = job {
        query.options.ranks = Some(job.agree(arguments, &query)?);
        if !job.is_first() {
            return if arguments.explain { Ok(()) } else { query.solve(Arc::new(|_| false)).0 };
        }
    }
    if let Some(text) = arguments.explain.then(|| query.rules().map(|it| it.explain())).flatten() {
        return super::terminal::print(|out| out.write_all(text.as_bytes()));
    }

    let reporter = arguments.reporting.report.as_deref().map(Reporter::open).transpose()?;
    let format = (!arguments.count).then_some(arguments.format);
    let printer = Arc::new(Printer::new(&query, output, format, arguments.limit, reporter));
    let sink = printer.clone();
    let (result, statistics) = query.solve(Arc::new(move |values| sink.take(values)));
    printer.add(statistics.counted);
    let (count, running) = (printer.count(), printer.started.elapsed());
    let mut result = printer.close(result);
    let finished = finish_output(&options, printer.started, |give_up| printer.output.finish(give_up));

    let table = statistics.answers(count).times(printer.started - began, running);
    if let Some(reporter) = &printer.reporter {
        result = reporter.finish(goal, &arguments.files, count, &table, result);
    }
    if arguments.engine.stats {
        show_statistics(&table);
    }
    conclude(result, finished)?;
    // Standard output has said that there is no answer.
    let Some(hint) = (count == 0).then(query.hint()) else { return Ok(()) };
    Err(Error::new(ErrorKind::Failure, hint.diagnostics, &hint.sources))
}

/// Runs only the directives.
fn script(program: &Program, options: &Options, output: &Output) -> Result<(), Error> {
    let (knowledge, context) = (&program.knowledge, Context::new(program, program.sources(), options));
    if knowledge.script.commands().next().is_none() || !options.mode.has(Ability::Effects) {
        let help = "name one with --goal or --sql; only a script for mode kabu-wake, with `:- initialization(main).`, needs none";
        let help = if options.mode.has(Ability::Constraints) { "name one with --goal" } else { help };
        return Err(unusable(Diagnostic::error("there is no goal").help(help)));
    }
    let result = Prolog::new(knowledge, options).initialise(&context, true);
    conclude(result, finish_output(options, context.started, |give_up| output.finish(give_up)))
}

/// Output that could not be written counts for more than the status of `halt/1`.
pub fn conclude(
    result: Result<(), Error>,
    (stopped, written): (Option<Problem>, Result<(), String>),
) -> Result<(), Error> {
    match result {
        Err(error) if !matches!(error.kind(), ErrorKind::Halted(_)) => Err(error),
        _ if let Some(problem) = stopped => Err(Error::stopped(problem)),
        _ => written.map_err(trouble).and(result),
    }
}
