//! A thread that runs tasks, and does for their machines what those cannot decide alone.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use daigo_lang::{Term, atom};
use daigo_term::threads::lock;
use daigo_term::timeline::Activity;

use super::Search;
use super::order::{Finish, LEFTMOST, NO_NEED, Order, Task};
use crate::heap::Heap;
use crate::machine::{ANSWERS, Bag, Event};
use crate::message;
use crate::query::{Ending, Shift};

/// A split must be earned by so many inferences, and one more for every few bytes that it copies.
const LEAST_WORK: u64 = 2000;
const BYTES_PER_INFERENCE: u64 = 8;
/// A task that ends sooner was not worth its split, and its worker waits longer before it asks again.
const WORTHWHILE: Duration = Duration::from_micros(150);
const SHORTEST_NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_micros(3200);
/// The answers that wait for their turn may take so many bytes.
const WAITING_ANSWERS: usize = 32 << 20;
/// A task tells the order of its memory whenever that has grown by so much.
const STEP: usize = 256 << 10;

pub struct Worker<'w> {
    search: &'w Arc<Search>,
    shift: &'w mut Shift,
    /// How many more workers it is to start, once the goal has shown that it will take a while.
    to_hire: usize,
    nap: Duration,
    /// Its inferences since it last gave work away, and how many it needs before it looks again.
    work: u64,
    next_look: u64,
    dice: fastrand::Rng,
}

impl<'w> Worker<'w> {
    pub fn hire(search: &Arc<Search>, number: usize) -> bool {
        let shared = search.clone();
        search.run.hire(number, move |shift| {
            let to_hire = if number == 0 { shared.run.query.workers - 1 } else { 0 };
            let (nap, dice) = (Duration::ZERO, fastrand::Rng::with_seed(number as u64));
            let mut worker = Worker { search: &shared, shift, to_hire, nap, work: 0, next_look: LEAST_WORK, dice };
            if number == 0 {
                worker.begin();
            }
            worker.work();
        })
    }

    fn begin(&mut self) {
        let run = &self.search.run;
        let (mut machine, question) = (run.machine(), run.query.question.clause());
        match machine.start(question.term(), question.place()) {
            Ok(()) => lock(&self.search.order).begin(Task::new(machine)),
            Err(fault) => run.end(Ending::Error(message::of_fault(fault, run))),
        }
    }

    fn work(&mut self) {
        while let Some(task) = self.seek() {
            self.shift.time.turn_to(Activity::Running);
            let began = Instant::now();
            self.run(task);
            let longer = (2 * self.nap).clamp(SHORTEST_NAP, LONGEST_NAP);
            self.nap = if began.elapsed() < WORTHWHILE { longer } else { self.nap / 4 };
            self.shift.time.turn_to(Activity::Idle);
        }
        self.shift.statistics.wasted += std::mem::take(&mut lock(&self.search.order).wasted);
    }

    /// Tells the running tasks whether anyone is asking.
    fn publish(&self, order: &Order) {
        let is_asked =
            order.asking > order.promised + order.runnable() && order.has_room(self.search.run.query.workers);
        if self.search.is_asked.load(Relaxed) != is_asked {
            self.search.is_asked.store(is_asked, Relaxed);
        }
    }

    /// Waits for a task. `None` once the run is over.
    fn seek(&mut self) -> Option<Box<Task>> {
        let (search, ask_at) = (self.search, Instant::now() + self.nap);
        let (mut order, mut is_asking) = (lock(&search.order), false);
        while !search.run.is_over() {
            let skipped = if search.run.query.is_stressed { self.dice.usize(..order.runnable().max(1)) } else { 0 };
            if let Some(task) = order.take_runnable(skipped) {
                order.asking -= usize::from(is_asking);
                self.publish(&order);
                if order.runnable() > 0 {
                    search.changed.notify_one();
                }
                return Some(task);
            }
            let rest = ask_at.saturating_duration_since(Instant::now());
            if rest.is_zero()
                && order.has_room(search.run.query.workers)
                && let Some((mut task, need)) = order.take_idler()
            {
                drop(order);
                task.may_offer = self.split(&mut task, None);
                self.park(task, need);
                order = lock(&search.order);
                continue;
            }
            order.asking += usize::from(rest.is_zero() && !is_asking);
            is_asking = rest.is_zero();
            self.publish(&order);
            let patience = if is_asking { 4 * LONGEST_NAP } else { rest };
            order = search.changed.wait_timeout(order, patience).unwrap_or_else(PoisonError::into_inner).0;
        }
        None
    }

    /// Until it ends, must wait, or is removed.
    fn run(&mut self, mut task: Box<Task>) {
        let (search, run) = (self.search, &*self.search.run);
        loop {
            let has_grown = !task.is_leftmost && task.machine.footprint() > task.reported + STEP;
            if task.news.load(Relaxed) || has_grown {
                let Some((order, _)) = self.sync(&mut task) else { return self.discard(task) };
                let (load, limits) = (order.speculation(), &run.query.limits);
                drop(order);
                if task.is_leftmost {
                    let waiting = task.machine.bags.take(ANSWERS);
                    task.machine.has_turn &= waiting.count == 0;
                    self.deliver_all(&waiting, &mut task.machine.heap);
                } else if has_grown && (load.all > limits.memory / 4 || load.answers > WAITING_ANSWERS) {
                    task.may_offer = false;
                    return self.park(task, LEFTMOST);
                }
            }
            if run.is_over() {
                return self.abandon(&task);
            }
            match self.step(&mut task) {
                Event::Poll if run.query.is_stressed => {
                    self.split(&mut task, None);
                    if self.dice.u8(..4) == 0 {
                        task.may_offer = false;
                        return self.park(task, NO_NEED);
                    }
                }
                Event::Poll if self.work >= self.next_look && search.is_asked.load(Relaxed) => {
                    self.split(&mut task, Some(self.work));
                }
                Event::Poll => {}
                Event::Answer => self.answer(&mut task),
                Event::Turn if task.is_leftmost => {
                    run.query.await_demand.iter().for_each(|wait| wait());
                    if search.has_answered.swap(false, Relaxed) {
                        lock(&run.program.world.streams).start_line();
                    }
                    task.machine.has_turn = !run.query.limits.interrupt.is_raised();
                }
                Event::Turn => {
                    task.may_offer = true;
                    return self.park(task, LEFTMOST);
                }
                Event::Cut(level) => {
                    let Some((mut order, place)) = self.sync(&mut task) else { return self.discard(task) };
                    let may_go_on = order.cut(place, &mut task, level);
                    task.news.store(true, Relaxed);
                    if !may_go_on {
                        task.may_offer = false;
                        order.park(place, task, level);
                        return self.publish(&order);
                    }
                    self.publish(&order);
                }
                Event::Exhausted => {
                    let Some((mut order, place)) = self.sync(&mut task) else { return self.discard(task) };
                    let finish = order.finish(place, task);
                    self.publish(&order);
                    drop(order);
                    match finish {
                        Finish::Joined(joined) => task = joined,
                        Finish::Left => return,
                        Finish::All(mut bags) => {
                            self.deliver_all(&bags.take(ANSWERS), &mut Heap::default());
                            return run.end(Ending::Done);
                        }
                    }
                }
                Event::Uncaught => return task.machine.thrown.iter().for_each(|thrown| run.end_uncaught(thrown)),
                Event::Halt(status) => return run.end(Ending::Halted(status)),
            }
        }
    }

    /// Runs the machine, and does the books.
    fn step(&mut self, task: &mut Task) -> Event {
        let before = task.machine.all_inferences();
        let event = task.machine.run();
        let (statistics, done) = (&mut self.shift.statistics, task.machine.all_inferences() - before);
        statistics.inferences += done;
        statistics.collections += std::mem::take(&mut task.machine.collections);
        statistics.collecting += std::mem::take(&mut task.machine.collecting);
        self.work += done;
        if self.to_hire > 0 && (self.work >= LEAST_WORK || self.search.run.query.is_stressed) {
            let _all = (1..=std::mem::take(&mut self.to_hire)).all(|number| Worker::hire(self.search, number));
        }
        event
    }

    /// The order, and the task's place in it, unless it has been removed.
    fn sync(&self, task: &mut Task) -> Option<(MutexGuard<'w, Order>, usize)> {
        let mut order = lock(&self.search.order);
        order.sync(task).map(|place| (order, place))
    }

    fn discard(&mut self, mut task: Box<Task>) {
        self.shift.statistics.wasted += task.machine.take_inferences();
        lock(&self.search.order).recycle(task);
    }

    fn park(&mut self, mut task: Box<Task>, need: usize) {
        match self.sync(&mut task) {
            Some((mut order, place)) => order.park(place, task, need),
            None => self.discard(task),
        }
    }

    fn abandon(&mut self, task: &Task) {
        let run = &self.search.run;
        if task.is_leftmost {
            run.locate(|stopped| message::place(stopped, &task.machine.whereabouts(), None, "it was here", run));
        } else {
            self.shift.statistics.wasted += task.machine.all_inferences();
        }
    }

    /// Gives away the task's oldest alternatives. `work` is what it has done to earn that, if it must.
    fn split(&mut self, task: &mut Task, work: Option<u64>) -> bool {
        let (search, query) = (self.search, &self.search.run.query);
        self.next_look = self.work + LEAST_WORK + task.machine.cost_of_looking();
        let Some(offer) = task.machine.offer() else { return false };
        let price = LEAST_WORK + offer.bytes as u64 / BYTES_PER_INFERENCE;
        // A task that waits has earned nothing, but a small copy costs less than the wait.
        if work.map_or(offer.bytes > 4 * STEP, |work| work < price) {
            return false;
        }
        let mut order = lock(&search.order);
        let is_wanted = work.is_none() || search.is_asked.load(Relaxed);
        if !is_wanted
            || !order.has_room(query.workers)
            || order.speculation().all + offer.bytes > query.limits.memory / 4
        {
            return false;
        }
        order.promised += 1;
        self.publish(&order);
        let spare = order.spare();
        drop(order);

        let before = self.shift.time.turn_to(Activity::Collecting);
        let (mut thief, passed) =
            (spare.unwrap_or_else(|| Task::new(search.run.machine())), task.machine.floor()..offer.levels.start);
        let might_cut = || (work.is_none() && task.may_offer) || task.machine.might_cut(offer.levels.start);
        thief.is_exposed = !search.is_unordered || task.is_exposed || might_cut();
        task.machine.hand_over(&offer, &mut thief.machine);
        self.shift.time.turn_to(before);
        self.shift.statistics.splits += 1;
        self.shift.statistics.bytes_copied += offer.bytes as u64;
        (self.work, self.next_look) = (0, LEAST_WORK);

        let mut order = lock(&search.order);
        order.promised -= 1;
        let place = order.sync(task);
        task.news.store(true, Relaxed);
        place.into_iter().zip([thief]).for_each(|(place, thief)| order.split(place, passed.clone(), thief));
        self.publish(&order);
        search.changed.notify_one();
        place.is_some()
    }

    fn answer(&mut self, task: &mut Task) {
        let Task { machine, is_leftmost, is_exposed, .. } = task;
        if *is_leftmost || !*is_exposed {
            machine.has_turn = false;
            self.deliver(&|| machine.heap.flatten(machine.answer()));
        } else {
            let answer = Some(machine.answer()).filter(|_| !self.search.is_counting);
            machine.bags.at(ANSWERS).add(&mut machine.recorder, &mut machine.heap, answer);
        }
    }

    fn deliver(&self, values: &dyn Fn() -> Term) -> bool {
        let run = &self.search.run;
        let wants_more = !run.is_over() && (run.query.receiver)(values);
        if !wants_more {
            run.end(Ending::Done);
        } else if !self.search.is_counting && !self.search.has_answered.load(Relaxed) {
            self.search.has_answered.store(true, Relaxed);
        }
        wants_more
    }

    fn deliver_all(&self, answers: &Bag, heap: &mut Heap) {
        let mut records = answers.records();
        let _all = (0..answers.count).all(|_| match records.next() {
            Some(record) => heap.tentatively(|heap| {
                let answer = heap.load(record);
                self.deliver(&|| heap.flatten(answer))
            }),
            None => self.deliver(&|| atom::ANSWER.into()),
        });
    }
}
