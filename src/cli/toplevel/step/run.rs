//! A stepped goal, which is a run of its own on another thread.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use daigo_ghc::{Step, Trace};
use daigo_host::limits::Interrupt;
use daigo_host::threads::{Threads, lock};
use daigo_lang::program::{Query, Test};
use daigo_lang::source::Passage;
use daigo_lang::{Atom, Diagnostic, Diagnostics};

use super::pilot::{End, Pilot, Reply, Request};
use crate::cli::toplevel::recent::recalls;
use crate::cli::toplevel::workspace::INPUT;
use crate::error::{trouble, unusable};
use crate::goal::Prepared;
use crate::{Error, Options, Program};

/// How long a run may take to reach its next step, or to write its output, before it is interrupted.
pub const PATIENCE: Duration = Duration::from_millis(500);

/// What is stepped.
#[derive(Clone)]
pub enum Subject {
    /// With the line of the input that it was typed in.
    Goal(String, usize),
    /// It is run just as `daigo test` does, so that a seed gives the same schedule.
    Test { file: String, name: String },
}

impl Subject {
    /// As the top-level would read it, if it is a goal.
    fn query(&self, program: &Program) -> Option<Query> {
        let &Subject::Goal(ref text, line) = self else { return None };
        let goal = Passage { name: INPUT, text, line };
        program.ghc().top_level_query(goal, &mut program.sources().clone(), &mut Diagnostics::default())
    }

    /// Its variables that start with `_`, which a stepped run does not keep.
    pub fn hidden(&self, program: &Program) -> Vec<Atom> {
        self.query(program).map(|query| query.hidden).unwrap_or_default()
    }

    fn prepare<'p>(&self, program: &'p Program) -> Result<Prepared<'p>, Error> {
        match self {
            &Subject::Goal(ref text, line) => {
                let (goal, sources) = (Passage { name: INPUT, text, line }, program.sources());
                if self.query(program).as_ref().is_some_and(recalls) {
                    let error = Diagnostic::error("a stepped goal cannot recall a variable with $");
                    return Err(unusable(error.help("it is a run of its own; write the value in its place")));
                }
                // It is read as by `daigo run`, whose schedule for a seed it is to have.
                program.prepare(goal, sources.clone())
            }
            Subject::Test { file, name } => {
                let is_meant = |it: &Test<'_>| it.name == *name && program.sources().name(it.span().file) == file;
                let test = program.ghc().tests().into_iter().find(is_meant);
                let test = test.ok_or_else(|| unusable(Diagnostic::error(format!("{file} has no test {name}"))))?;
                Ok(program.prepare_query(test.query()))
            }
        }
    }
}

/// Dropping it ends the run, and waits until its files are written.
pub struct SteppedRun {
    requests: Sender<Request>,
    replies: Receiver<Reply>,
    is_stop_wanted: Arc<AtomicBool>,
    interrupt: Interrupt,
    has_ended: bool,
}

impl SteppedRun {
    /// Its events go where the program's output goes, so that the two keep their order.
    pub fn start(program: Arc<Program>, subject: Subject, mut options: Options) -> Result<SteppedRun, Error> {
        let ((requests, inbox), (outbox, replies)) = (channel(), channel());
        let (is_stop_wanted, interrupt) = (Arc::<AtomicBool>::default(), Interrupt::default());
        let pilot = Arc::new(Mutex::new(Pilot::new(inbox, outbox.clone(), is_stop_wanted.clone())));
        let (output, stopped, steering) = (options.standard_output(), interrupt.clone(), pilot.clone());
        let sink = move |line: &str| {
            let line_end = if output.end_line() { "\n" } else { "" };
            output.write_when_room(&format!("{line_end}{line}"), || stopped.is_raised())
        };
        let stepper = Arc::new(move |step: &mut Step<'_>| lock(&steering).steer(step));
        options.settings.trace = Some(Trace { selectors: Vec::new(), sink: Arc::new(sink), stepper: Some(stepper) });
        // The real input has the commands that steer it.
        options.has_input = false;
        // The top-level watches the time limit, so that it leaves out the time in which the user decides.
        (options.settings.limits.interrupt, options.settings.limits.time) = (interrupt.clone(), None);
        let work = move || {
            let (result, statistics) = match subject.prepare(&program) {
                Ok(goal) => {
                    let _ = outbox.send(Reply::Compiled(goal.warnings.clone()));
                    let (result, statistics) = goal.run(&options, None);
                    (result, Some(statistics))
                }
                Err(error) => (Err(error), None),
            };
            let _ = outbox.send(Reply::Ended(Box::new(End { result, statistics, steps: lock(&pilot).steps })));
        };
        Threads::Allowed.spawn("stepper", work).map_err(trouble)?;
        Ok(SteppedRun { requests, replies, is_stop_wanted, interrupt, has_ended: false })
    }

    /// If the run has ended meanwhile, the next reply says so.
    pub fn send(&self, request: Request) {
        self.is_stop_wanted.store(matches!(request, Request::Abort), Relaxed);
        let _ = self.requests.send(request);
    }

    pub fn stop_at_next_step(&self) {
        self.is_stop_wanted.store(true, Relaxed);
    }

    /// Ends a run that does not come to a step.
    pub fn interrupt(&self) {
        self.interrupt.raise();
        self.send(Request::Abort);
    }

    pub fn poll(&mut self, wait: Duration) -> Option<Reply> {
        let reply = match self.replies.recv_timeout(wait) {
            Ok(reply) => reply,
            Err(RecvTimeoutError::Timeout) => return None,
            Err(RecvTimeoutError::Disconnected) => {
                let result = Err(trouble("internal error: a thread crashed"));
                Reply::Ended(Box::new(End { result, statistics: None, steps: 0 }))
            }
        };
        self.has_ended |= matches!(reply, Reply::Ended(_));
        Some(reply)
    }
}

impl Drop for SteppedRun {
    fn drop(&mut self) {
        let asked = Instant::now();
        self.send(Request::Abort);
        while !self.has_ended {
            if asked.elapsed() >= PATIENCE {
                self.interrupt();
            }
            self.poll(PATIENCE);
        }
    }
}
