//! Running `microlp` so that Ctrl-C need not wait for it.
//!
//! It can only be stopped by a time limit, and each stop undoes some of its work: with ten a second, a hard program never
//! ends. So a large one runs on a thread of its own, which is left behind if the run stops, and ends at its next limit.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Weak};
use std::time::Duration;

use microlp::{Error, Problem, ResumeOptions, Solution, SolveOptions};

use super::model::Model;
use crate::{Limits, Solved};

/// A model up to this size takes a fraction of a second.
const SMALL: usize = 25_000;
/// Each later limit is twice as long.
const FIRST_LIMIT: Duration = Duration::from_secs(8);
/// The thread is looked at so often.
const PATIENCE: Duration = Duration::from_millis(50);

/// `None` if the library has broken down.
pub fn solve(problem: Problem, model: &Model, limits: Limits<'_>) -> Solved<Option<Result<Solution, Error>>> {
    let (problem, (sender, receiver)) = (Arc::new(problem), channel());
    let shared = Arc::downgrade(&problem);
    let apart = move || {
        // Nobody waits once the only other holder is gone.
        let is_wanted = || Weak::strong_count(&shared) > 1;
        _ = sender.send(shared.upgrade().and_then(|problem| run(&problem, is_wanted)));
    };
    if model.size() <= SMALL || limits.threads.spawn("solver", apart).is_err() {
        let result = run(&problem, || model.report(limits).is_ok());
        return limits.allow(0).map(|()| result);
    }
    loop {
        match receiver.recv_timeout(PATIENCE) {
            Err(RecvTimeoutError::Timeout) => model.report(limits)?,
            result => return Ok(result.ok().flatten()),
        }
    }
}

fn run(problem: &Problem, is_wanted: impl Fn() -> bool) -> Option<Result<Solution, Error>> {
    let (mut first, mut next) = (SolveOptions::default(), ResumeOptions::default());
    (first.time_limit, first.presolve, next.time_limit) = (Some(FIRST_LIMIT), false, Some(FIRST_LIMIT));
    let mut outcome = problem.solve_with(first);
    loop {
        match outcome {
            Ok(finished) if finished.is_optimal() => return finished.into_solution().ok().map(Ok),
            Ok(unfinished) if is_wanted() => {
                next.time_limit = next.time_limit.map(|limit| limit * 2);
                outcome = unfinished.resume_with(next.clone());
            }
            Ok(_) => return None,
            Err(error) => return Some(Err(error)),
        }
    }
}
