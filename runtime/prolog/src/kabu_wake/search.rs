//! What the tasks of a search share, and what is done for their machines when those cannot decide alone.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use crossbeam_utils::CachePadded;
use daigo_host::ending::Ending;
use daigo_host::threads::lock;
use daigo_lang::{Term, atom};

use super::order::{Finish, LEFTMOST, Load, Order, Task};
use crate::heap::Heap;
use crate::machine::{ANSWERS, Bag, Event, Machine, Offer};
use crate::query::{Method, Run};

/// The answers that wait for their turn may take so many bytes.
const WAITING_ANSWERS: usize = 32 << 20;
/// So many machines are kept for later splits, and one more for each worker.
const SPARE: usize = 16;
/// A task tells the order of its memory whenever that has grown by so much.
pub const REPORT_BYTES: usize = 256 << 10;

pub struct Search {
    pub run: Arc<Run>,
    pub order: Mutex<Order>,
    pub changed: Condvar,
    /// Machines whose memory is there to be used again.
    spare: Mutex<Vec<Task>>,
    /// Whether a worker is asking for work that nobody has promised it. This is all that a poll reads.
    pub is_asked: CachePadded<AtomicBool>,
    /// Whether an answer has been printed since the latest side effect.
    has_answered: AtomicBool,
    is_unordered: bool,
    is_counting: bool,
}

/// What becomes of a task.
pub enum Next {
    Run(Box<Task>),
    /// Until its fork is no higher than this.
    Wait(Box<Task>, usize),
    /// By a cut or an exception to its left.
    Removed(Box<Task>),
    Over,
}

impl Search {
    pub fn new(run: Arc<Run>) -> Search {
        let (order, changed, spare, is_asked, has_answered) = Default::default();
        let is_unordered = matches!(run.query.engine, Method::KabuWake { is_unordered: true, .. });
        let is_counting = matches!(run.query.engine, Method::KabuWake { is_counting: true, .. });
        Search { run, order, changed, spare, is_asked, has_answered, is_unordered, is_counting }
    }

    pub fn begin(&self, mut machine: Machine) {
        let question = self.run.query.question.clause();
        match machine.start(question.term(), question.place(), self.run.query.ranks.is_some()) {
            Ok(()) => lock(&self.order).begin(Task::new(machine)),
            Err(fault) => self.run.end(self.run.reporter().fault(fault)),
        }
    }

    /// Tells the running tasks whether anyone is asking.
    pub fn publish(&self, order: &Order) {
        let is_asked = order.asking > 0
            && order.asking > order.promised + order.runnable()
            && order.has_room(self.run.query.all_workers());
        if self.is_asked.load(Relaxed) != is_asked {
            self.is_asked.store(is_asked, Relaxed);
        }
    }

    /// The order, unless the task has been removed from it.
    pub fn sync(&self, task: &mut Task) -> Option<MutexGuard<'_, Order>> {
        let mut order = lock(&self.order);
        order.sync(task).then_some(order)
    }

    /// A task to be given work: a spare one, or else one with the machine that `make` makes.
    pub fn thief(&self, make: impl FnOnce() -> Machine) -> Box<Task> {
        let spare = lock(&self.spare).pop();
        spare.map_or_else(|| Task::new(make()), Box::new)
    }

    /// It may give memory back to the system, so the order must not be locked.
    pub fn recycle(&self, mut task: Box<Task>) {
        task.machine.release();
        task.news = Arc::default();
        let mut spare = lock(&self.spare);
        if spare.len() < SPARE + self.run.query.workers {
            spare.push(*task);
        }
    }

    /// Lets a task learn what the others have done, before its machine runs.
    pub fn catch_up(&self, mut task: Box<Task>) -> Next {
        let has_grown = !task.is_leftmost() && task.machine.footprint() > task.reported + REPORT_BYTES;
        if !task.news.load(Relaxed) && !has_grown {
            return Next::Run(task);
        }
        let Some(order) = self.sync(&mut task) else { return Next::Removed(task) };
        let load = if has_grown { order.speculation() } else { Load::default() };
        drop(order);
        if task.is_leftmost() {
            self.release_answers(&mut task);
        } else if load.all > self.run.query.speculation() || load.answers > WAITING_ANSWERS {
            task.may_offer = false;
            return Next::Wait(task, LEFTMOST);
        }
        Next::Run(task)
    }

    /// Delivers those in the task's bag.
    pub fn release_answers(&self, task: &mut Task) {
        let waiting = task.machine.bags.take(ANSWERS);
        task.machine.has_turn &= waiting.count == 0;
        self.deliver_all(&waiting, &mut task.machine.heap);
    }

    pub fn handle(&self, mut task: Box<Task>, event: Event) -> Next {
        let run = &*self.run;
        match event {
            Event::Poll => {}
            Event::Answer => self.answer(&mut task),
            Event::Turn if task.is_leftmost() => {
                run.query.await_demand.iter().for_each(|wait| wait());
                if self.has_answered.swap(false, Relaxed) {
                    lock(&run.program.world.streams).start_line();
                }
                task.machine.has_turn = !run.query.limits.interrupt.is_raised();
            }
            Event::Turn => {
                task.may_offer = true;
                return Next::Wait(task, LEFTMOST);
            }
            Event::Cut(level) => return self.cut(task, level),
            Event::Exhausted => return self.finish(task),
            Event::Uncaught => {
                task.machine.thrown.iter().for_each(|thrown| run.end(run.reporter().uncaught(thrown)));
                return Next::Over;
            }
            Event::Halt(status) => {
                run.end(Ending::Halted(status));
                return Next::Over;
            }
        }
        Next::Run(task)
    }

    fn cut(&self, mut task: Box<Task>, level: usize) -> Next {
        let Some(mut order) = self.sync(&mut task) else { return Next::Removed(task) };
        let mut removed = Vec::new();
        let may_go_on = order.cut(&mut task, level, |parked| removed.push(parked));
        task.news.store(true, Relaxed);
        self.publish(&order);
        drop(order);
        removed.into_iter().for_each(|parked| self.recycle(parked));
        task.may_offer &= may_go_on;
        if may_go_on { Next::Run(task) } else { Next::Wait(task, level) }
    }

    fn finish(&self, mut task: Box<Task>) -> Next {
        let Some(mut order) = self.sync(&mut task) else { return Next::Removed(task) };
        let finish = order.finish(&mut task);
        self.publish(&order);
        drop(order);
        match finish {
            Finish::Joined => return Next::Run(task),
            Finish::Left => self.recycle(task),
            Finish::All(mut bags) => {
                self.deliver_all(&bags.take(ANSWERS), &mut Heap::default());
                self.run.end(Ending::Done);
            }
        }
        Next::Over
    }

    /// Gives the offer to `thief`, and enters that in the order. False if the task has been removed meanwhile. A task
    /// that `is_polled` can tell whether it might cut.
    pub fn divide(&self, task: &mut Task, offer: &Offer, mut thief: Box<Task>, is_polled: bool) -> bool {
        let passed = task.machine.floor()..offer.levels.start;
        thief.is_exposed = !(is_polled && self.minds_cuts(task)) || task.machine.might_cut(offer.levels.start);
        task.machine.hand_over(offer, &mut thief.machine);
        let order = self.sync(task);
        task.news.store(true, Relaxed);
        order.map(|mut order| order.split(task, passed, thief)).is_some()
    }

    /// Whether the answers of a part of this task can go out at once if it is sure not to cut them.
    pub fn minds_cuts(&self, task: &Task) -> bool {
        self.is_unordered && !task.is_exposed
    }

    fn answer(&self, task: &mut Task) {
        let (is_due, machine) = (task.may_answer(), &mut task.machine);
        if is_due {
            machine.has_turn = false;
            self.deliver(&|| machine.heap.flatten(machine.answer()));
        } else {
            machine.keep_answer(self.is_counting);
        }
    }

    fn deliver(&self, values: &dyn Fn() -> Term) -> bool {
        let run = &self.run;
        let wants_more = !run.is_over() && (run.query.sink)(values);
        if !wants_more {
            run.end(Ending::Done);
        } else if !self.is_counting && !self.has_answered.load(Relaxed) {
            self.has_answered.store(true, Relaxed);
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
