//! Runs a goal of the top-level, and prints its answers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use daigo_ghc::Problem;
use daigo_lang::source::Passage;
use daigo_lang::{Atom, Diagnostic, Diagnostics};
use signal_hook::consts::SIGTSTP;

use super::editor::Keys;
use super::recent::recalls;
use super::{GRACE, Session, TICK};
use crate::answers::Event;
use crate::cli::arguments::{Format, Language};
use crate::cli::formats::{Bounded, too_long};
use crate::cli::statistics::show_statistics;
use crate::cli::trace::trace;
use crate::engine::{Ability, Context, Prolog};
use crate::goal::Prepared;
use crate::query::Query;
use crate::statistics::Statistics;
use crate::{Answer, Answers, Error, ErrorKind, Mode, Options, Program};

/// How long it waits to learn whether an answer is the last, before it asks about the next.
const FORESIGHT: Duration = Duration::from_millis(30);

const CTRL_C: u8 = 3;
const CTRL_D: u8 = 4;
const CTRL_Z: u8 = 26;
const KEYS: &str = "; or space: the next answer   a: all of them   w: this one whole   Enter: no more";

#[derive(Clone, Copy, PartialEq)]
enum Wish {
    Next,
    All,
    Enough,
}

impl Session {
    pub(super) fn solve(&mut self, goal: Passage<'_>) -> Result<(), Error> {
        self.last_answer = None;
        let outcome = match self.language {
            Language::Ghc => {
                let (program, began) = (self.workspace.program.clone(), Instant::now());
                let (mut sources, mut diagnostics) = (program.sources().clone(), Diagnostics::default());
                let query = program.ghc().top_level_query(goal, &mut sources, &mut diagnostics);
                if query.as_ref().is_some_and(recalls) {
                    return self.join_background(goal);
                }
                let hidden = query.as_ref().map(|query| query.hidden.clone()).unwrap_or_default();
                self.run_goal(program.compile_goal(query, &sources, diagnostics)?, &hidden, began)?
            }
            Language::Query(mode) => {
                self.initialise()?;
                let prolog = self.prolog.as_ref().map(|(prolog, _)| prolog.clone());
                self.query(mode, |program, options| Query::prepare_after(prolog, program, goal, options))?
            }
        };
        self.conclude(outcome)
    }

    pub(super) fn sql(&mut self, text: &str) -> Result<(), Error> {
        self.last_answer = None;
        let outcome = self.query(Mode::Saturate, |program, options| Query::of_sql(program, text, options))?;
        self.conclude(outcome)
    }

    pub(super) fn conclude(&mut self, (result, table): (Result<(), Error>, Statistics)) -> Result<(), Error> {
        let result = result.and(self.console.flush());
        if self.shows_statistics {
            show_statistics(&table);
        }
        self.last_statistics = Some(table);
        result
    }

    /// The outer error says that nothing ran.
    fn run_goal(
        &mut self,
        goal: Prepared<'_>,
        hidden: &[Atom],
        began: Instant,
    ) -> Result<(Result<(), Error>, Statistics), Error> {
        let (program, mut options) = (self.workspace.program.clone(), self.options());
        options.settings.is_profiled = self.shows_statistics;
        options.settings.trace = self.trace.as_ref().map(|selectors| trace(&program, selectors)).transpose()?;
        self.show(&goal.warnings);
        let started = Instant::now();
        let (result, statistics) = goal.run(&options, None);
        let table = statistics.times(started - began, started.elapsed());
        self.console.resume();
        Ok((result.and_then(|answer| self.give_answer(answer, hidden)), table))
    }

    /// Prints the answer of a GHC goal, and keeps its variables for `$Name`.
    pub(super) fn give_answer(&mut self, answer: Answer, hidden: &[Atom]) -> Result<(), Error> {
        let answer = Arc::new(answer);
        self.recent.note_answer(hidden, &answer);
        self.print(answer, false).map(|is_whole| self.end_answer(is_whole))
    }

    /// In mode `kabu-wake`, takes in what has been loaded or typed since the last time, and runs its directives.
    pub(super) fn initialise(&mut self) -> Result<(), Error> {
        let (program, options) = (self.workspace.program.clone(), self.options());
        let prolog = Arc::new(match &self.prolog {
            _ if !self.language.has(Ability::Effects) => return Ok(()),
            Some((_, known)) if Arc::ptr_eq(known, &program) => return Ok(()),
            Some((prolog, _)) => prolog.extended(&program.knowledge),
            None => Prolog::new(&program.knowledge, &options),
        });
        self.prolog = Some((prolog.clone(), program.clone()));
        let result = prolog.initialise(&Context::new(&program, program.sources(), &options), false);
        self.console.resume();
        result
    }

    fn query(
        &mut self,
        mode: Mode,
        prepare: impl FnOnce(&Program, &Options) -> Result<Query, Error>,
    ) -> Result<(Result<(), Error>, Statistics), Error> {
        let (mut options, began) = (self.options().mode(mode), Instant::now());
        // The time limit is watched here, so that it leaves out the time in which the user decides.
        let limits = options.settings.limits.clone();
        options.settings.limits.time = None;
        options.settings.is_profiled = self.shows_statistics && mode.has(Ability::Rules);
        let query = prepare(&self.workspace.program, &options)?;
        self.show(&query.warnings);
        let hint = query.hint();
        let (mut answers, started, mut count) = (Answers::start(query)?, Instant::now(), 0);
        let mut wish = if self.console.is_watched { Wish::Next } else { Wish::All };
        let (mut asked, mut foreseen, mut is_owed) = (started, None, true);
        answers.want();
        let (result, statistics) = loop {
            if let Some(problem) = Problem::from_outside(&limits, asked) {
                answers.stop();
                self.console.resume();
                break stop(answers, Some(problem));
            } else if wish == Wish::Enough || self.console.is_closed {
                break stop(answers, None);
            }
            match foreseen.take().or_else(|| answers.poll(TICK)) {
                None => {}
                Some(Event::End(result, statistics)) => {
                    self.console.resume();
                    if is_owed && result.is_ok() {
                        self.console.write("false\n");
                    }
                    break (result, statistics);
                }
                Some(Event::Answer(answer)) => {
                    count += 1;
                    self.console.resume();
                    foreseen = (wish == Wish::Next).then(|| answers.poll(FORESIGHT)).flatten();
                    is_owed = wish == Wish::Next && !matches!(foreseen, Some(Event::End(Ok(()), _)));
                    // From before the answer shows, so that no key is echoed.
                    let keys = is_owed.then(Keys::listen);
                    let is_whole = match self.print(answer, false) {
                        Ok(is_whole) => is_whole,
                        Err(error) => break (Err(error), stop(answers, None).1),
                    };
                    if let Some(keys) = keys {
                        (wish, asked) = (self.ask(keys), Instant::now());
                    } else {
                        self.end_answer(is_whole || wish == Wish::All);
                    }
                    if wish != Wish::Enough {
                        answers.want();
                    }
                }
            }
        };
        if count == 0 && result.is_ok() {
            self.console.flush()?;
            self.show(&hint());
        }
        Ok((result, statistics.answers(count).times(started - began, started.elapsed())))
    }

    /// Without its last line end. False if it has been shortened.
    pub(super) fn print(&mut self, answer: impl Into<Arc<Answer>>, whole: bool) -> Result<bool, Error> {
        let (answer, limits) = (self.last_answer.insert(answer.into()).clone(), self.options().settings.limits);
        let may_shorten = self.console.is_watched && !whole;
        let write = move || {
            let Some(shortened) = may_shorten.then(|| answer.shortened()).flatten() else {
                let is_stopped = || limits.interrupt.is_raised();
                let mut line = Bounded { text: String::new(), limit: limits.memory / 8, is_stopped: &is_stopped };
                return Format::Text.write(&mut line, &answer, false).map(|()| (line.text, true));
            };
            Ok((shortened, false))
        };
        // The digits of one huge number take seconds.
        let written = if self.console.is_interactive() { self.interruptibly(write)? } else { write() };
        let (text, is_whole) = written.map_err(|_| self.interruption().unwrap_or_else(too_long))?;
        self.console.write(text.trim_end_matches('\n'));
        Ok(is_whole)
    }

    pub(super) fn end_answer(&mut self, is_whole: bool) {
        self.console.write("\n");
        if !is_whole {
            self.console.tell("This is shortened. :whole prints all of it.");
        }
    }

    fn ask(&mut self, mut keys: Keys) -> Wish {
        loop {
            self.console.write(" ");
            let _ = self.console.flush();
            let wish = match keys.next() {
                Some(b';' | b' ' | b'n' | b'\t') => Wish::Next,
                Some(b'a') => Wish::All,
                None | Some(b'\n' | b'\r' | b'.' | b'q' | CTRL_C | CTRL_D) => Wish::Enough,
                Some(key) => {
                    // Ctrl-C must be able to stop a long answer.
                    drop(keys);
                    self.console.write("\n");
                    match key {
                        b'w' => {}
                        CTRL_Z => _ = self.console.flush().map(|()| signal_hook::low_level::raise(SIGTSTP)),
                        _ => self.console.tell(KEYS),
                    }
                    if self.last_answer.take().is_none_or(|answer| self.print(answer, key == b'w').is_err()) {
                        return Wish::Enough;
                    }
                    let _ = self.console.flush();
                    if self.console.interrupt().is_raised() {
                        return Wish::Enough;
                    }
                    keys = Keys::listen();
                    continue;
                }
            };
            drop(keys);
            self.console.write(if wish == Wish::Enough { "\n" } else { ";\n" });
            return wish;
        }
    }
}

/// Ends a search early. If that is for a `problem`, the search may still say where it was.
fn stop(mut answers: Answers, problem: Option<Problem>) -> (Result<(), Error>, Statistics) {
    answers.stop();
    let deadline = Instant::now() + GRACE + 3 * TICK;
    let mut events = std::iter::from_fn(|| answers.poll(deadline.checked_duration_since(Instant::now())?));
    let end = events.find_map(|event| if let Event::End(result, it) = event { Some((result.err(), it)) } else { None });
    let (own, statistics) = end.unwrap_or_default();
    let result = problem.map_or(Ok(()), |mut problem| {
        let own = own.filter(|error| error.kind() == ErrorKind::Interrupted).map(|error| error.report);
        let Some(mut own) = own else { return Err(Error::stopped(problem)) };
        problem.diagnostic = Diagnostic { message: problem.diagnostic.message, ..own.diagnostics.swap_remove(0) };
        Err(Error::of_problem(problem, &own.sources))
    });
    (result, statistics)
}
