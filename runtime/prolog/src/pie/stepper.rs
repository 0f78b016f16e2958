//! The search one literal at a time, for a caller that has the pools and decides where each frame goes.

use super::meter::{Measure, Meter, Work};
use super::tree::Branch;
use super::worker::Worker;
use super::{Search, Settings, Shared, Strategy};
use crate::query::{Stepwise, WorkerLog};

pub struct Stepper<'s>(Worker<'s>);

impl Stepper<'_> {
    pub fn with<R>(search: &Stepwise, settings: Settings, measure: Measure, work: impl FnOnce(Stepper<'_>) -> R) -> R {
        // The worker's own pool is only where its new frames are picked up.
        let settings = Settings { search: Search::DepthFirst, strategy: Strategy::EmptySelf, ..settings };
        let (shared, mut log) = (Shared::new(&search.run, settings, 1), WorkerLog::new(&search.run));
        let mut worker = Worker::new(&shared, &mut log, 0);
        worker.meter = Some(Box::new(Meter::new(measure)));
        work(Stepper(worker))
    }

    pub fn begin(&mut self) -> Vec<Branch> {
        self.0.begin();
        self.take_results().0
    }

    /// Returns the new frames, the leftmost first.
    pub fn step(&mut self, branch: Branch) -> (Vec<Branch>, Work) {
        self.0.run(branch);
        self.take_results()
    }

    fn take_results(&mut self) -> (Vec<Branch>, Work) {
        let work = self.0.meter.as_mut().map(|meter| std::mem::take(&mut meter.work));
        (std::iter::from_fn(|| self.0.pool.take()).collect(), work.unwrap_or_default())
    }

    /// The words that a frame has in the structure memory.
    pub fn shared_words(&mut self, branch: &Branch) -> usize {
        let Worker { workspace, machine, meter: Some(meter), .. } = &mut self.0 else { return 0 };
        let (heap, recorder) = (&mut machine.heap, &mut machine.recorder);
        let root = workspace.load(heap, recorder, &branch.frame, false);
        meter.shared_words(heap, heap.arg(root, 0), heap.arg(root, 1))
    }

    pub fn inferences(&self) -> u64 {
        self.0.log.statistics.inferences
    }

    pub fn is_over(&self) -> bool {
        self.0.shared.run.is_over()
    }
}

impl Branch {
    /// As measured, with the frames that wait for it.
    pub fn words(&self) -> usize {
        self.frame.measured + self.context.later.iter().map(|frame| frame.measured).sum::<usize>()
    }
}
