//! The entries that use the background: `:start`, `:running`, `:stop`, and goals with `$Name`.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use daigo_ghc::Problem;
use daigo_ghc::live::{Calm, Ending, Event, Holes, Job, JobReport};
use daigo_lang::program::Query;
use daigo_lang::source::Passage;
use daigo_lang::{Atom, Diagnostic, Diagnostics};

use super::background::{Background, DOWNFALL, FIRST_AWAITED, downfall};
use super::commands::expected;
use super::workspace::INPUT;
use super::{Session, TICK};
use crate::cli::arguments::Language;
use crate::error::{Report, unusable};
use crate::{Answer, Error};

/// How long a goal that has finished waits for the background to bind its variables: for a person, and in a script.
const REPLY_TO_PERSON: Duration = Duration::from_secs(1);
const REPLY_TO_SCRIPT: Duration = Duration::from_secs(10);

impl Session {
    /// Runs a goal that recalls variables, and prints its answer.
    pub(super) fn join_background(&mut self, goal: Passage<'_>) -> Result<(), Error> {
        let (query, began) = (self.read_job(goal)?, Instant::now());
        let number = FIRST_AWAITED + self.background()?.tally.awaited.fetch_add(1, Relaxed);
        let (variables, hidden) = (query.variables.clone(), query.hidden.clone());
        let (span, sources) = (query.predicates[0].span, query.sources.clone());
        self.submit(Job { number, query, is_awaited: true })?;
        let ending = self.wait(began, |background| match background.events.recv_timeout(TICK) {
            Ok(Event::Ended(own, ending)) => (own == Some(number)).then_some(Ok(ending)),
            Ok(over) => Some(Err(over)),
            Err(_) => None,
        });
        let ending = match ending {
            Ok(ending) => ending,
            Err(error) if self.background.is_none() => return Err(error),
            Err(mut error) => {
                self.stop_jobs(&[number]);
                error
                    .report
                    .diagnostics
                    .iter_mut()
                    .for_each(|it| it.labels.push((span, "this goal was running".into())));
                error.report.sources = sources;
                return Err(error);
            }
        };
        self.settle();
        if let Ending::Problem(mut problem, sources) = ending {
            problem.diagnostic.notes.extend(self.recent.remark(&hidden));
            return Err(Error::of_problem(*problem, &sources));
        }
        let answer = self.await_replies(variables.clone())?;
        let holes = self.background()?.live.unanswered(variables);
        self.print(answer, false).map(|is_whole| self.end_answer(is_whole))?;
        if self.console.is_interactive() {
            for name in self.receive(holes)?.iter().map(|name| name.name()) {
                self.console.tell(&format!("{name} has no value yet, and no goal waits for it."));
            }
        }
        Ok(())
    }

    /// Others may still be working on what the goal has asked of them.
    fn await_replies(&mut self, variables: Vec<Atom>) -> Result<Answer, Error> {
        let patience = if self.console.is_interactive() { REPLY_TO_PERSON } else { REPLY_TO_SCRIPT };
        let (began, mut is_demanded) = (Instant::now(), false);
        while began.elapsed() < patience && !variables.is_empty() {
            let live = &self.background()?.live;
            let (calm, holes) = (live.settle(TICK), live.holes(variables.clone()));
            match (calm, self.receive(holes)?) {
                (_, Holes::Demanded) => is_demanded = true,
                (Calm::Stuck, _) | (_, Holes::None) => break,
                (Calm::Waiting, Holes::Within) if !is_demanded => break,
                (Calm::Waiting, _) => std::thread::sleep(TICK),
                (Calm::Busy, _) => {}
            }
        }
        let values = self.background()?.live.values(variables.clone());
        let values = self.receive(values)?;
        self.settle();
        Ok(self.workspace.program.answer(variables, values))
    }

    pub(super) fn start(&mut self, text: &str) -> Result<(), Error> {
        if self.language != Language::Ghc {
            return Err(unusable(
                Diagnostic::error("only a GHC goal can run in the background").help("type :mode ghc first"),
            ));
        } else if text.is_empty() {
            return Err(expected("a goal", text));
        }
        let query = self.read_job(Passage { name: INPUT, text, line: self.line })?;
        let number = 1 + self.background()?.tally.started.load(Relaxed);
        self.submit(Job { number, query, is_awaited: false })?;
        self.background()?.tally.started.store(number, Relaxed);
        self.settle();
        Ok(())
    }

    pub(super) fn running(&mut self, _: &str) -> Result<(), Error> {
        let (jobs, mut text) = (self.jobs_running()?, String::new());
        for JobReport { number, goal, is_ready, waits, others } in &jobs {
            let _ = writeln!(text, "{number}  {}  {goal}", if *is_ready { "running" } else { "waiting" });
            for (goal, awaited) in waits {
                let _ = writeln!(text, "     {goal} waits{}{awaited}", if awaited.is_empty() { "" } else { " for " });
            }
            if *others > 0 {
                let _ = writeln!(text, "     and {others} more");
            }
        }
        self.console.write(&text);
        if jobs.is_empty() {
            self.console.tell("Nothing is running.");
        }
        Ok(())
    }

    pub(super) fn stop(&mut self, text: &str) -> Result<(), Error> {
        let running: Vec<_> = self.jobs_running()?.iter().map(|job| job.number).collect();
        let numbers = match (text.parse(), &running[..]) {
            _ if text == "all" => running,
            (_, []) if text.is_empty() => return Err(unusable(Diagnostic::error("nothing is running"))),
            (_, [_]) if text.is_empty() => running,
            (Ok(number), _) if running.contains(&number) => vec![number],
            (Ok(number), _) => {
                return Err(unusable(
                    Diagnostic::error(format!("goal {number} is not running")).help(":running lists those that are"),
                ));
            }
            _ => return Err(expected("the number of a goal that is running, or all", text)),
        };
        self.stop_jobs(&numbers);
        numbers.iter().for_each(|number| self.console.tell(&format!("Goal {number} is stopped.")));
        Ok(())
    }

    /// A goal may be far ahead of its output, and a person who stops it does not want to watch the rest.
    fn stop_jobs(&mut self, numbers: &[u64]) {
        let Some(background) = &self.background else { return };
        numbers.iter().for_each(|&number| background.live.stop(number));
        if let Some(screen) = self.console.screen().filter(|_| background.is_flooding()) {
            screen.drop_flood();
            self.console.tell("The output that was still to be shown is dropped.");
        }
        self.settle();
    }

    /// Notices that the background has ended, and else gives it the program as it is now.
    pub(super) fn tend_background(&mut self) -> Result<(), Error> {
        let Some(background) = &mut self.background else { return Ok(()) };
        if let Some(over) = background.events.try_iter().find(|event| matches!(event, Event::Over(..))) {
            return Err(self.lose_background(over));
        }
        let (program, options) = (self.workspace.program.clone(), self.options());
        let Some(Err(mut error)) = self.background.as_mut().map(|it| it.follow(&program, &options)) else {
            return Ok(());
        };
        // Later goals are read for the new program, and so cannot run beside the old.
        self.recent = Default::default();
        error.report.diagnostics.iter_mut().for_each(|it| it.notes.push(DOWNFALL.into()));
        self.close_background(false).and(Err(error))
    }

    pub(super) fn close_background(&mut self, is_over: bool) -> Result<(), Error> {
        let Some(background) = self.background.take() else { return Ok(()) };
        let (tally, closed) = (background.tally.clone(), background.close(is_over, &self.console.interrupt()));
        self.has_erred |= tally.has_erred.load(Relaxed);
        closed
    }

    fn lose_background(&mut self, over: Event) -> Error {
        let Event::Over(outcome, sources) = over else { unreachable!("only the run's end loses it") };
        self.recent = Default::default();
        self.close_background(true).err().unwrap_or_else(|| downfall(outcome, &sources))
    }

    /// It is opened at its first use.
    fn background(&mut self) -> Result<&mut Background, Error> {
        let background = match self.background.take() {
            Some(background) => background,
            None => Background::open(&self.workspace.program, &self.options, &mut self.console)?,
        };
        Ok(self.background.insert(background))
    }

    fn read_job(&mut self, goal: Passage<'_>) -> Result<Query, Error> {
        self.tend_background()?;
        let (mut sources, mut diagnostics) = (self.background()?.live.sources().clone(), Diagnostics::default());
        let query = self.workspace.program.ghc().top_level_query(goal, &mut sources, &mut diagnostics);
        query.iter().for_each(|query| diagnostics.extend(self.recent.check(query)));
        self.show(&Report::sift(diagnostics, &sources)?);
        Ok(query.expect("a goal without errors has been read"))
    }

    fn submit(&mut self, job: Job) -> Result<(), Error> {
        let background = self.background.as_mut().expect("reading the job has opened it");
        let (sources, variables) = (job.query.sources.clone(), Vec::from_iter(job.query.parameters()));
        let (mut diagnostics, remark) = (Diagnostics::default(), (!job.is_awaited).then_some(job.number));
        background.begin_entry();
        self.recent.supply(&job.query, &background.live);
        let start = background.live.prepare(&job, &mut diagnostics);
        self.show(&Report::sift(diagnostics, &sources)?);
        remark.inspect(|number| self.console.tell(&format!("Goal {number} has started.")));
        self.background()?.live.submit(job, start);
        self.recent.note_job(variables.into_iter());
        Ok(())
    }

    fn jobs_running(&mut self) -> Result<Vec<JobReport>, Error> {
        let Some(reports) = self.background.as_ref().map(|background| background.live.survey()) else {
            return Ok(Vec::new());
        };
        Ok(self.receive(reports)?.into_iter().filter(|job| job.number < FIRST_AWAITED).collect())
    }

    fn settle(&mut self) {
        self.background.iter_mut().for_each(|background| background.settle(&self.console.interrupt()));
    }

    fn receive<T>(&mut self, reply: Receiver<T>) -> Result<T, Error> {
        self.wait(Instant::now(), |background| match reply.recv_timeout(TICK) {
            Ok(value) => Some(Ok(value)),
            Err(_) => background.events.try_iter().find(|event| matches!(event, Event::Over(..))).map(Err),
        })
    }

    /// Polls until there is a result, the background has ended, or the user or the clock says to stop.
    fn wait<T>(&mut self, began: Instant, poll: impl Fn(&Background) -> Option<Result<T, Event>>) -> Result<T, Error> {
        let limits = self.options().settings.limits;
        loop {
            match poll(self.background()?) {
                Some(Ok(result)) => return Ok(result),
                Some(Err(over)) => return Err(self.lose_background(over)),
                None if let Some(problem) = Problem::from_outside(&limits, began) => {
                    self.console.resume();
                    return Err(Error::stopped(problem));
                }
                None => {}
            }
        }
    }
}
