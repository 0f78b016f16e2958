//! A thread that runs tasks, and splits them for the threads that ask.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use daigo_host::threads::lock;
use daigo_host::timeline::Activity;

use super::order::{NO_NEED, Task};
use super::remote::{Link, round_trip};
use super::search::{Next, REPORT_BYTES, Search};
use crate::machine::Event;
use crate::query::WorkerLog;

/// A split must be earned by so many inferences, and one more for every few bytes that it copies.
const LEAST_WORK: u64 = 2000;
const BYTES_PER_INFERENCE: u64 = 8;
/// So many bytes of its stacks that it reads count as one that it copies.
const READ_FOR_COPIED: usize = 2;
/// A task that ends sooner was not worth its split, and its worker waits longer before it asks again.
const WORTHWHILE: Duration = Duration::from_micros(150);
const SHORTEST_BACKOFF: Duration = Duration::from_micros(50);
const LONGEST_BACKOFF: Duration = Duration::from_micros(3200);

/// The inferences that earn the copying of so many bytes.
fn price(bytes: usize) -> u64 {
    LEAST_WORK + bytes as u64 / BYTES_PER_INFERENCE
}

pub struct Worker<'w> {
    search: &'w Arc<Search>,
    log: &'w mut WorkerLog,
    /// How many more workers it is to start, once the goal has shown that it will take a while.
    to_start: usize,
    backoff: Duration,
    /// Its inferences since it last gave work away, and how many it needs before it looks again.
    work: u64,
    next_look: u64,
    rng: fastrand::Rng,
    proxy: Option<Proxy>,
}

/// What a worker has that stands in for one in another process.
struct Proxy {
    link: Link,
    /// How many inferences its task is to make here before it is sent, as it may soon need this rank again.
    stay: u64,
    /// How many trips in a row were cut short, or ended by a recall that led to no split.
    misses: u32,
}

impl Worker<'_> {
    pub fn start(search: &Arc<Search>, number: usize) -> bool {
        let shared = search.clone();
        search.run.start_worker(number, move |log| {
            let to_start = if number == 0 { shared.run.query.all_workers() - 1 } else { 0 };
            let (backoff, rng) = (Duration::ZERO, fastrand::Rng::with_seed(number as u64));
            let link = shared.run.query.ranks.as_ref().and_then(|ranks| ranks.link(number));
            let proxy = link.map(|link| Proxy { link, stay: 0, misses: 0 });
            let mut worker =
                Worker { search: &shared, log, to_start, backoff, work: 0, next_look: LEAST_WORK, rng, proxy };
            if number == 0 {
                shared.begin(shared.run.machine());
            }
            worker.work();
        })
    }

    fn work(&mut self) {
        while let Some(task) = self.next_task() {
            self.log.time.turn_to(Activity::Running);
            let began = Instant::now();
            self.run(task);
            let longer = (2 * self.backoff).clamp(SHORTEST_BACKOFF, LONGEST_BACKOFF);
            self.backoff = if began.elapsed() < WORTHWHILE { longer } else { self.backoff / 4 };
            self.log.time.turn_to(Activity::Idle);
        }
        self.log.statistics.wasted += std::mem::take(&mut lock(&self.search.order).wasted);
    }

    /// Waits for a task. `None` once the run is over.
    fn next_task(&mut self) -> Option<Box<Task>> {
        let (search, ask_at) = (self.search, Instant::now() + self.backoff);
        let (mut order, mut is_asking) = (lock(&search.order), false);
        while !search.run.is_over() {
            let skipped = if search.run.query.is_stressed { self.rng.usize(..order.runnable().max(1)) } else { 0 };
            if let Some(task) = order.take_runnable(skipped) {
                order.asking -= usize::from(is_asking);
                search.publish(&order);
                let has_more = order.runnable() > 0;
                drop(order);
                if has_more {
                    search.changed.notify_one();
                }
                return Some(task);
            }
            let rest = ask_at.saturating_duration_since(Instant::now());
            if rest.is_zero()
                && order.has_room(search.run.query.all_workers())
                && let Some((mut task, need)) = order.take_waiting()
            {
                drop(order);
                task.may_offer = self.split(&mut task, None);
                self.park(task, need);
                order = lock(&search.order);
                continue;
            }
            order.asking += usize::from(rest.is_zero() && !is_asking);
            is_asking = rest.is_zero();
            search.publish(&order);
            let patience = if is_asking { 4 * LONGEST_BACKOFF } else { rest };
            order = search.changed.wait_timeout(order, patience).unwrap_or_else(PoisonError::into_inner).0;
        }
        None
    }

    /// Until it ends, must wait, or is removed.
    fn run(&mut self, task: Box<Task>) {
        self.proxy.iter_mut().for_each(|proxy| (proxy.stay, proxy.misses) = (0, 0));
        self.next_look = LEAST_WORK;
        let mut next = self.search.catch_up(task);
        loop {
            next = match next {
                Next::Run(task) if self.search.run.is_over() => return self.abandon(&task),
                Next::Run(task) => match self.advance(task) {
                    Next::Run(task) => self.search.catch_up(task),
                    other => other,
                },
                Next::Wait(task, need) => return self.park(task, need),
                Next::Removed(task) => return self.discard(task),
                Next::Over => return,
            }
        }
    }

    fn advance(&mut self, mut task: Box<Task>) -> Next {
        let Some(event) = self.step(&mut task) else { return Next::Run(task) };
        if event == Event::Poll && self.search.run.query.is_stressed {
            self.split(&mut task, None);
            if self.rng.u8(..4) == 0 {
                task.may_offer = false;
                return Next::Wait(task, NO_NEED);
            }
        } else if event == Event::Poll && self.work >= self.next_look && self.search.is_asked.load(Relaxed) {
            self.split(&mut task, Some(self.work));
        }
        self.search.handle(task, event)
    }

    /// Runs the machine, and updates the statistics. `None` if the run has ended meanwhile.
    fn step(&mut self, task: &mut Task) -> Option<Event> {
        let before = task.machine.all_inferences();
        let is_leaving = self.proxy.as_ref().is_some_and(|proxy| proxy.stay == 0 && Link::can_take(task));
        let event = if is_leaving { self.run_remotely(task)? } else { task.machine.run() };
        let (statistics, done) = (&mut self.log.statistics, task.machine.all_inferences() - before);
        statistics.inferences += done;
        statistics.collections += std::mem::take(&mut task.machine.collections);
        statistics.collecting += std::mem::take(&mut task.machine.collecting);
        self.work += done;
        self.proxy.iter_mut().filter(|_| !is_leaving).for_each(|proxy| proxy.stay = proxy.stay.saturating_sub(done));
        if self.to_start > 0 && (self.work >= LEAST_WORK || self.search.run.query.is_stressed) {
            let _all = (1..=std::mem::take(&mut self.to_start)).all(|number| Worker::start(self.search, number));
        }
        Some(event)
    }

    /// The task comes back when it has news, and when it is to be split. Of all that are away, one comes for each request.
    fn run_remotely(&mut self, task: &mut Task) -> Option<Event> {
        let (search, Proxy { link, stay, misses }) = (self.search, self.proxy.as_mut()?);
        let (is_stressed, trip) = (search.run.query.is_stressed, round_trip(&task.machine));
        let (left, mut has_promised) = (Instant::now(), false);
        let (event, bytes) = link.run(task, &search.run, |task| {
            if search.is_asked.load(Relaxed) && left.elapsed() > trip * (1 << (*misses).min(7)) {
                let mut order = lock(&search.order);
                has_promised = search.is_asked.load(Relaxed);
                order.promised += usize::from(has_promised);
                search.publish(&order);
            }
            has_promised || is_stressed || task.news.load(Relaxed)
        })?;
        let mut order = lock(&search.order);
        order.promised -= usize::from(has_promised);
        search.publish(&order);
        drop(order);
        self.log.statistics.bytes_copied += bytes as u64;
        *misses = if event == Event::Poll && task.machine.has_offer() { 0 } else { misses.saturating_add(1) };
        if event != Event::Poll {
            *stay = if is_stressed { 1 } else { price(bytes) << (*misses).min(12) };
        }
        if task.may_answer() {
            search.release_answers(task);
        }
        task.news.store(true, Relaxed);
        Some(event)
    }

    fn discard(&mut self, mut task: Box<Task>) {
        self.log.statistics.wasted += task.machine.take_inferences();
        self.search.recycle(task);
    }

    fn park(&mut self, mut task: Box<Task>, need: usize) {
        match self.search.sync(&mut task) {
            Some(mut order) => order.park(task, need),
            None => self.discard(task),
        }
    }

    fn abandon(&mut self, task: &Task) {
        let run = &self.search.run;
        if task.is_leftmost() {
            run.locate(|stopped| run.reporter().place(stopped, &task.machine.backtrace(), None, "it was here"));
        } else {
            self.log.statistics.wasted += task.machine.all_inferences();
        }
    }

    /// Gives away the task's oldest alternatives. `work` is what it has done to earn that, if it must.
    fn split(&mut self, task: &mut Task, work: Option<u64>) -> bool {
        let (search, query) = (self.search, &self.search.run.query);
        let offer = task.machine.offer();
        self.next_look = self.work + price(task.machine.passed_over(offer.as_ref()) / READ_FOR_COPIED);
        let Some(offer) = offer else { return false };
        // A task that waits has earned nothing, but a small copy costs less than the wait.
        if work.map_or(offer.bytes > 4 * REPORT_BYTES, |work| work < price(offer.bytes)) {
            return false;
        }
        let mut order = lock(&search.order);
        let is_wanted = work.is_none() || search.is_asked.load(Relaxed);
        let fits = || order.speculation().all + offer.bytes <= query.speculation();
        if !(is_wanted && order.has_room(query.all_workers()) && fits()) {
            return false;
        }
        order.promised += 1;
        search.publish(&order);
        drop(order);

        let before = self.log.time.turn_to(Activity::Collecting);
        let thief = search.thief(|| search.run.machine());
        // It pays afterwards for reading its stacks, or one whose stacks grow fast would never earn a split.
        let read = if search.minds_cuts(task) { task.machine.stack_bytes() } else { 0 };
        let is_given = search.divide(task, &offer, thief, work.is_some() || !task.may_offer);
        self.log.time.turn_to(before);
        self.log.statistics.splits += 1;
        self.log.statistics.bytes_copied += offer.bytes as u64;
        (self.work, self.next_look) = (0, price(read / READ_FOR_COPIED));

        let mut order = lock(&search.order);
        order.promised -= 1;
        search.publish(&order);
        drop(order);
        search.changed.notify_one();
        is_given
    }
}
