//! The side of the stepper that lives in the run. It counts the steps, decides where to stop, and then obeys requests.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender};

use daigo_ghc::{Choice, Scope, Step};
use daigo_lang::program::Selector;

use crate::error::Report;
use crate::statistics::Statistics;
use crate::{Answer, Error};

pub enum Request {
    Go(Order),
    /// For the goals of these predicates, and at most so many of each kind.
    Survey(Vec<Selector>, usize),
    Abort,
}

pub struct Order {
    /// The index of the ready goal to begin with.
    pub goal: usize,
    pub stride: Stride,
    pub breakpoints: Vec<Selector>,
    /// What `:trace` asks for, which a stride that is otherwise silent tells.
    pub trace: Option<Vec<Selector>>,
}

/// How far to go, unless a breakpoint comes first.
#[derive(Clone, Copy)]
pub enum Stride {
    Steps(u64),
    /// Up to a goal that is not the library's.
    OwnGoal,
    /// Silently, up to the step of this number.
    UpTo(u64),
}

pub enum Reply {
    Compiled(Report),
    Stopped(Stop),
    Surveyed(String),
    Ended(Box<End>),
}

pub struct Stop {
    /// The number of the step that is next, from 1.
    pub step: u64,
    pub line: String,
    pub ready: usize,
}

pub struct End {
    pub result: Result<Answer, Error>,
    /// `None` if nothing has run.
    pub statistics: Option<Statistics>,
    pub steps: u64,
}

pub struct Pilot {
    requests: Receiver<Request>,
    replies: Sender<Reply>,
    is_stop_wanted: Arc<AtomicBool>,
    order: Order,
    /// How many steps have begun, and the last one that it has stopped at.
    pub steps: u64,
    stopped_at: u64,
}

impl Pilot {
    /// It stops at the first step.
    pub fn new(requests: Receiver<Request>, replies: Sender<Reply>, is_stop_wanted: Arc<AtomicBool>) -> Pilot {
        let order = Order { goal: 0, stride: Stride::Steps(1), breakpoints: Vec::new(), trace: None };
        Pilot { requests, replies, is_stop_wanted, order, steps: 0, stopped_at: 0 }
    }

    pub fn steer(&mut self, step: &mut Step<'_>) -> Choice {
        self.steps += 1;
        let has_arrived = match self.order.stride {
            Stride::Steps(count) => self.steps - self.stopped_at >= count,
            Stride::OwnGoal => !step.is_in_library(),
            Stride::UpTo(number) => self.steps >= number,
        };
        let is_breakpoint = step.calls(&self.order.breakpoints);
        if !(has_arrived || is_breakpoint || self.is_stop_wanted.load(Relaxed)) {
            return Choice::Goal(0);
        }
        self.stopped_at = self.steps;
        let line = step.describe(if is_breakpoint { "break" } else { "next" });
        let mut reply = Reply::Stopped(Stop { step: self.steps, line, ready: step.ready() });
        self.order = loop {
            match step.hold(|| self.replies.send(reply).ok().and_then(|()| self.requests.recv().ok())) {
                Some(Request::Go(order)) => break order,
                Some(Request::Survey(selectors, most)) => reply = Reply::Surveyed(step.survey(&selectors, most)),
                Some(Request::Abort) | None => {
                    step.trace(Scope::Nothing);
                    return Choice::Abort;
                }
            }
        };
        step.trace(match self.order.stride {
            Stride::Steps(_) => Scope::Everything,
            Stride::OwnGoal => Scope::Selected(&[]),
            Stride::UpTo(_) => self.order.trace.as_deref().map_or(Scope::Nothing, Scope::Selected),
        });
        Choice::Goal(self.order.goal)
    }
}
