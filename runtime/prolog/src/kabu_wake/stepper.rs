//! The search one inference at a time, for a caller that decides which task runs and when it is split.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use daigo_host::threads::lock;

use super::order::{self, NO_NEED};
use super::search::{Next, Search};
use crate::machine::Event;
use crate::query::Stepwise;

pub struct Stepper {
    search: Search,
    is_reordered: bool,
}

pub struct Task {
    own: Box<order::Task>,
    need: usize,
    is_polled: bool,
}

pub enum Progress {
    Running(Task),
    /// For the tasks to its left. It need not be stepped until it [has news](Task::has_news).
    Waiting(Task),
    Over,
}

impl Task {
    pub fn can_split(&self) -> bool {
        self.is_polled && self.own.machine.has_offer()
    }

    pub fn has_news(&self) -> bool {
        self.own.news.load(Relaxed)
    }
}

impl Stepper {
    pub fn new(Stepwise { run, .. }: &Stepwise) -> Stepper {
        Stepper { search: Search::new(Arc::clone(run)), is_reordered: false }
    }

    /// `None` if the goal cannot be started.
    pub fn begin(&mut self) -> Option<Task> {
        self.search.begin(self.search.run.machine_with_period(1));
        self.take_new()
    }

    fn take_new(&self) -> Option<Task> {
        lock(&self.search.order).take_runnable(0).map(|own| Task { own, need: NO_NEED, is_polled: false })
    }

    pub fn is_over(&self) -> bool {
        self.search.run.is_over()
    }

    /// Whether any task may have had news since this was last asked.
    pub fn take_reordered(&mut self) -> bool {
        std::mem::take(&mut self.is_reordered)
    }

    /// The task's oldest alternatives, and their bytes.
    pub fn split(&mut self, task: &mut Task) -> Option<(Task, usize)> {
        let (search, offer) = (&self.search, task.own.machine.offer().filter(|_| task.is_polled)?);
        if lock(&search.order).speculation().all + offer.bytes > search.run.query.limits.memory / 4 {
            return None;
        }
        let thief = search.thief(|| search.run.machine_with_period(1));
        search.divide(&mut task.own, &offer, thief, true);
        self.take_new().map(|part| (part, offer.bytes))
    }

    /// Runs a task up to its next call. Returns how many inferences that took.
    pub fn step(&mut self, Task { mut own, mut need, .. }: Task) -> (u64, Progress) {
        let mut inferences = 0;
        loop {
            let next = match self.search.catch_up(own) {
                Next::Run(_) if self.is_over() => Next::Over,
                Next::Run(own) if own.fork > need => {
                    return (inferences, Progress::Waiting(Task { own, need, is_polled: false }));
                }
                Next::Run(mut own) => {
                    let before = own.machine.all_inferences();
                    let event = own.machine.run();
                    inferences += own.machine.all_inferences() - before;
                    if event == Event::Poll {
                        return (inferences, Progress::Running(Task { own, need: NO_NEED, is_polled: true }));
                    }
                    self.is_reordered |= matches!(event, Event::Cut(_) | Event::Exhausted);
                    self.search.handle(own, event)
                }
                other => other,
            };
            (own, need) = match next {
                Next::Run(own) => (own, NO_NEED),
                Next::Wait(own, need) => (own, need),
                Next::Removed(own) => {
                    self.search.recycle(own);
                    return (inferences, Progress::Over);
                }
                Next::Over => return (inferences, Progress::Over),
            };
        }
    }
}
