//! The stepper's commands. They send requests to the `pilot` of a `run`, which stands still between them.

mod pilot;
mod run;

use std::time::Instant;

use daigo_ghc::Problem;
use daigo_lang::Diagnostic;
use daigo_lang::program::Selector;
use pilot::{End, Order, Reply, Request, Stop, Stride};
pub use run::Subject;
use run::{PATIENCE, SteppedRun};

use super::commands::{expected, selectors};
use super::{Session, TICK};
use crate::cli::arguments::Language;
use crate::cli::trace::trace;
use crate::error::unusable;
use crate::{Error, ErrorKind};

/// How many goals of each kind a person is shown, unless a predicate is named.
const MOST_GOALS: usize = 30;

#[derive(Default)]
pub struct Stepper {
    held: Option<(SteppedRun, Stop)>,
    last_subject: Option<Subject>,
    breakpoints: Vec<Selector>,
}

impl Stepper {
    /// `None` unless a goal is being stepped.
    pub fn prompt(&self) -> Option<String> {
        self.held.as_ref().map(|(_, stop)| format!("step {} ?- ", stop.step))
    }

    fn stop(&self) -> Result<&Stop, Error> {
        self.held.as_ref().map(|(_, stop)| stop).ok_or_else(nothing_is_stepped)
    }
}

fn nothing_is_stepped() -> Error {
    unusable(Diagnostic::error("no goal is being stepped").help("begin with `:step GOAL`"))
}

fn number(text: &str, default: u64) -> Result<u64, Error> {
    let given = text.parse().ok().filter(|&number| number > 0);
    given.or(text.is_empty().then_some(default)).ok_or_else(|| expected("a number from 1", text))
}

impl Session {
    pub(super) fn step(&mut self, text: &str) -> Result<(), Error> {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            return self.go(0, Stride::Steps(number(text, 1)?));
        }
        if self.language != Language::Ghc {
            let error = Diagnostic::error(format!("mode {} has no stepper", self.language));
            return Err(unusable(error.help("it is for `:mode ghc`; here, :proof shows how an answer was found")));
        }
        self.begin_stepping(Subject::Goal(text.into(), self.line))
    }

    pub(super) fn next(&mut self, _: &str) -> Result<(), Error> {
        self.go(0, Stride::OwnGoal)
    }

    pub(super) fn pick(&mut self, text: &str) -> Result<(), Error> {
        let ready = self.stepper.stop()?.ready;
        match text.parse::<usize>() {
            Ok(number) if (1..=ready).contains(&number) => self.go(number - 1, Stride::Steps(1)),
            _ if ready == 1 => Err(expected("1, as only one goal is ready", text)),
            _ => Err(expected(&format!("a number of :goals, from 1 to {ready}"), text)),
        }
    }

    pub(super) fn proceed(&mut self, text: &str) -> Result<(), Error> {
        let (step, target) = (self.stepper.stop()?.step, number(text, u64::MAX)?);
        if target <= step {
            let error = Diagnostic::error(format!("the run has come to step {step} already"));
            return Err(unusable(error.help(":again starts it anew")));
        }
        self.go(0, Stride::UpTo(target))
    }

    pub(super) fn goals(&mut self, text: &str) -> Result<(), Error> {
        let selectors = self.known_selectors(text)?;
        let most = if self.console.is_watched && selectors.is_empty() { MOST_GOALS } else { usize::MAX };
        self.request(Request::Survey(selectors, most))
    }

    pub(super) fn set_breakpoints(&mut self, text: &str) -> Result<(), Error> {
        if text == "off" {
            self.stepper.breakpoints.clear();
        } else {
            let mut fresh = self.known_selectors(text)?;
            fresh.retain(|selector| !self.stepper.breakpoints.contains(selector));
            self.stepper.breakpoints.extend(fresh);
        }
        let names = Vec::from_iter(self.stepper.breakpoints.iter().map(Selector::to_string)).join(", ");
        match names.as_str() {
            _ if text.is_empty() => self.console.write(&format!("{}\n", if names.is_empty() { "off" } else { &names })),
            "" => self.console.tell("There are no breakpoints."),
            _ => self.console.tell(&format!("The stepper stops at {names}.")),
        }
        Ok(())
    }

    pub(super) fn again(&mut self, _: &str) -> Result<(), Error> {
        let subject = self.stepper.last_subject.clone().ok_or_else(nothing_is_stepped)?;
        self.begin_stepping(subject)
    }

    pub(super) fn abort(&mut self, _: &str) -> Result<(), Error> {
        self.console.repeated = None;
        self.stepper.held.take().map(drop).ok_or_else(nothing_is_stepped)
    }

    fn known_selectors(&self, text: &str) -> Result<Vec<Selector>, Error> {
        Ok(trace(&self.workspace.program, &selectors(text)?)?.selectors)
    }

    /// It takes the place of the goal that was being stepped.
    pub(super) fn begin_stepping(&mut self, subject: Subject) -> Result<(), Error> {
        self.stepper.held = None;
        if self.stepper.last_subject.replace(subject.clone()).is_none() {
            self.console.tell("Enter takes a step. :goals shows all goals, :pick chooses one, and :continue goes on.");
        }
        let mut options = self.options();
        options.settings.is_profiled = self.shows_statistics;
        self.console.repeated = Some(":step");
        self.follow(SteppedRun::start(self.workspace.program.clone(), subject, options)?, None)
    }

    fn go(&mut self, goal: usize, stride: Stride) -> Result<(), Error> {
        self.stepper.stop()?;
        self.console.repeated = Some(if matches!(stride, Stride::OwnGoal) { ":next" } else { ":step" });
        let (breakpoints, trace) = (self.stepper.breakpoints.clone(), self.trace.clone());
        self.request(Request::Go(Order { goal, stride, breakpoints, trace }))
    }

    fn request(&mut self, request: Request) -> Result<(), Error> {
        let (run, stop) = self.stepper.held.take().ok_or_else(nothing_is_stepped)?;
        run.send(request);
        self.follow(run, Some(stop))
    }

    /// Waits until the run stands still again, or has ended. At a terminal, Ctrl-C only brings it to a stop, if it can.
    fn follow(&mut self, mut run: SteppedRun, mut last_stop: Option<Stop>) -> Result<(), Error> {
        let (limits, asked) = (self.options().settings.limits, Instant::now());
        let (mut noticed, mut cause) = (None, None);
        loop {
            if let Some(problem) = Problem::from_outside(&limits, asked).filter(|_| cause.is_none()) {
                let may_stop = self.console.is_interactive() && limits.interrupt.is_raised();
                if may_stop && noticed.get_or_insert_with(Instant::now).elapsed() < PATIENCE {
                    run.stop_at_next_step();
                } else {
                    run.interrupt();
                    cause = Some(problem);
                }
            }
            match run.poll(TICK) {
                None => continue,
                Some(Reply::Compiled(warnings)) => {
                    self.show(&warnings);
                    continue;
                }
                Some(Reply::Ended(end)) => return self.end_stepping(*end, cause),
                Some(_) if cause.is_some() => continue,
                Some(Reply::Surveyed(text)) => self.console.write(&text),
                Some(Reply::Stopped(stop)) => {
                    self.console.resume();
                    if self.console.interrupt().is_raised() {
                        self.console.tell(stop.line.trim_end());
                    } else {
                        self.console.write(&stop.line);
                    }
                    last_stop = Some(stop);
                }
            }
            self.stepper.held = last_stop.map(|stop| (run, stop));
            return Ok(());
        }
    }

    /// `cause` is why the top-level has ended it, if it has.
    fn end_stepping(&mut self, End { result, statistics, steps }: End, cause: Option<Problem>) -> Result<(), Error> {
        self.console.repeated = None;
        self.console.resume();
        let Some(statistics) = statistics else { return result.map(drop) };
        self.console.tell(&format!("The run has ended after {steps} step{}.", if steps == 1 { "" } else { "s" }));
        let result = match (result, cause) {
            (Err(error), None) => Err(error),
            (Ok(answer), _) => self.give_answer(
                answer,
                &self.stepper.last_subject.as_ref().map_or(Vec::new(), |it| it.hidden(&self.workspace.program)),
            ),
            (Err(error), Some(cause)) => Err(explained(error, cause)),
        };
        self.conclude((result, statistics))
    }
}

/// An interrupted run may still say where it was.
fn explained(mut error: Error, mut cause: Problem) -> Error {
    if error.kind() == ErrorKind::Interrupted {
        cause.diagnostic.labels = error.report.diagnostics.swap_remove(0).labels;
    }
    Error::of_problem(cause, &error.report.sources)
}
