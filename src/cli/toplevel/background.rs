//! The one run that holds all goals which outlast their entry, and those that recall their variables.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use daigo_ghc::Outcome;
use daigo_ghc::live::{Calm, Ending, Event, Live};
use daigo_host::io::{Output, stdio};
use daigo_host::limits::Interrupt;
use daigo_lang::source::Passage;
use daigo_lang::{Diagnostic, Sources};
use daigo_meta::Base;
use daigo_stdlib::{Console as Streams, LibraryState};

use super::console::Console;
use super::workspace::INPUT;
use super::{TICK, halt, lines};
use crate::cli::terminal::has_colour;
use crate::error::{trouble, unusable};
use crate::{Error, Options, Program};

/// The goals for which the top-level waits are numbered from here, and those of `:start` from 1.
pub const FIRST_AWAITED: u64 = 1 << 62;
/// How long an entry waits for the work that it has caused, so that the output of both comes in order. A script would
/// rather wait than have its order depend on the load.
const SETTLING: Duration = Duration::from_millis(100);
const SETTLING_FOR_SCRIPT: Duration = Duration::from_secs(1);
/// How long output may take while more can come, and the run to end.
const PATIENCE: Duration = Duration::from_secs(2);

pub const DOWNFALL: &str = "this has ended all goals of the background";

pub struct Background {
    pub live: Live,
    /// What it runs.
    program: Arc<Program>,
    library: Arc<LibraryState>,
    base: Arc<Base>,
    outputs: [Arc<Output>; 2],
    is_watched: bool,
    settling: Duration,
    /// The ends of awaited goals, and of the run.
    pub events: Receiver<Event>,
    pub tally: Arc<Tally>,
    /// Whether it was still busy after the last entry, and so is not worth waiting for.
    is_restless: bool,
}

#[derive(Default)]
pub struct Tally {
    pub has_erred: AtomicBool,
    pub started: AtomicU64,
    pub awaited: AtomicU64,
}

impl Background {
    pub fn open(program: &Arc<Program>, options: &Options, console: &mut Console) -> Result<Background, Error> {
        let (is_watched, screen) = (console.is_watched, console.screen());
        let output = lines::output("standard output", stdio::stdout(), screen.clone().filter(|_| is_watched));
        let error = lines::output("standard error", stdio::stderr(), screen.filter(|_| io::stderr().is_terminal()));
        // Standard input has the entries.
        let streams = Streams {
            input: options.host.input_from(Path::new("/dev/null")),
            output: output.clone(),
            error: error.clone(),
        };
        let (library, base) = (options.library(streams), program.base(program.sources(), options, None)?);
        let (base, mut settings) = (Arc::new(base), options.settings.clone());
        (settings.limits.time, settings.limits.interrupt) = (None, Interrupt::default());

        let ((sender, events), tally) = (channel(), Arc::<Tally>::default());
        let (shared, errors, is_interactive) = (tally.clone(), error.clone(), console.is_interactive());
        let listener = move |event| match event {
            Event::Ended(number, ending) if number.is_none_or(|number| number < FIRST_AWAITED) => {
                shared.has_erred.fetch_or(matches!(ending, Ending::Problem(..)), Relaxed);
                errors.write(notice(number, ending, is_interactive));
            }
            event => _ = sender.send(event),
        };
        let idle = program.prepare(Passage { name: INPUT, text: "true", line: 1 }, program.sources().clone())?;
        let live =
            Live::start(idle.entry, settings, vec![library.clone(), base.clone()], listener).map_err(unusable)?;
        let settling = if is_interactive { SETTLING } else { SETTLING_FOR_SCRIPT };
        let (program, outputs) = (program.clone(), [output, error]);
        Ok(Background {
            live,
            program,
            library,
            base,
            outputs,
            is_watched,
            settling,
            events,
            tally,
            is_restless: false,
        })
    }

    /// Gives the running goals the top-level's program, if that has changed.
    pub fn follow(&mut self, program: &Arc<Program>, options: &Options) -> Result<(), Error> {
        if Arc::ptr_eq(&self.program, program) {
            return Ok(());
        }
        self.program = program.clone();
        self.base = Arc::new(program.base(program.sources(), options, None)?.after(&self.base));
        self.live.reload(&program.code, vec![self.library.clone(), self.base.clone()]).map_err(unusable)?;
        self.is_restless = false;
        self.settle(&options.settings.limits.interrupt);
        Ok(())
    }

    /// Gives the running goals a moment for what they have just been given, and waits for their output.
    pub fn settle(&mut self, interrupt: &Interrupt) {
        let calm = self.live.settle(if self.is_restless { Duration::ZERO } else { self.settling });
        self.is_restless = calm == Calm::Busy;
        let (began, patience) = (Instant::now(), if self.is_restless { SETTLING } else { PATIENCE });
        let gives_up = || interrupt.is_raised() || began.elapsed() > patience;
        if let Err(message) = self.library.flush_files(gives_up) {
            self.tally.has_erred.store(true, Relaxed);
            self.outputs[1].write(trouble(message).report.render(has_colour()));
        }
        for output in &self.outputs {
            if !self.is_restless && output.end_line() {
                output.write("\n");
            }
            let _ = output.finish(|| if calm == Calm::Stuck { interrupt.is_raised() } else { gives_up() });
        }
    }

    /// Whether standard output is still behind after a moment.
    pub fn is_flooding(&self) -> bool {
        let began = Instant::now();
        let _ = self.outputs[0].finish(|| began.elapsed() > SETTLING);
        began.elapsed() > SETTLING
    }

    /// Notes whether it has come to rest since the last entry.
    pub fn begin_entry(&mut self) {
        self.is_restless &= self.live.settle(Duration::ZERO) == Calm::Busy;
    }

    /// Stops all goals, unless the run `is_over`, and writes what they have left.
    pub fn close(self, is_over: bool, interrupt: &Interrupt) -> Result<(), Error> {
        if !is_over {
            // What the last entry has asked for may not have had its turn.
            self.live.settle(self.settling);
        }
        let began = Instant::now();
        let gives_up = || interrupt.is_raised() || began.elapsed() > PATIENCE;
        self.live.end();
        while !is_over && !gives_up() && !matches!(self.events.recv_timeout(TICK), Ok(Event::Over(..))) {}
        self.outputs.iter().filter(|output| output.end_line()).for_each(|output| output.write("\n"));
        self.library.finish(|| interrupt.is_raised() || (self.is_watched && gives_up())).map_err(trouble)
    }
}

/// What is said when a goal in the background ends.
fn notice(number: Option<u64>, ending: Ending, is_interactive: bool) -> String {
    match (ending, number) {
        (Ending::Problem(mut problem, sources), _) => {
            let note = |number| format!("this has ended goal {number} of the background");
            problem.diagnostic.notes.push(number.map_or("this was in the background".into(), note));
            Error::of_problem(*problem, &sources).report.render(has_colour())
        }
        (Ending::Done, Some(number)) if is_interactive => format!("Goal {number} has finished.\n"),
        _ => String::new(),
    }
}

/// The error for a run that has ended by itself.
pub fn downfall(outcome: Outcome, sources: &Sources) -> Error {
    match outcome {
        Outcome::Exit(status) => halt(status),
        Outcome::Problem(mut problem) => {
            problem.diagnostic = Diagnostic::note(problem.diagnostic, DOWNFALL);
            Error::of_problem(problem, sources)
        }
        Outcome::Answer(..) => unreachable!("a live run has no answer"),
    }
}
