//! The tasks of a search, from left to right.
//!
//! Each entry has a *fork*: the level of the choice point at which its branch parts from that of its left neighbour. A
//! cut to a level removes the entries to the right for as long as their forks are that high. The leftmost has fork 0.
//!
//! So a task can be removed by a cut to any level up to its fork, and by no other. It may therefore itself cut to a
//! level once its fork is no higher, as whatever removes it then removes all that it has cut. A finished task leaves its
//! findings and its fork to its right neighbour.
//!
//! Some choice points are not worth giving away, such as the one that closes a `findall/3`. They become a *join*, and
//! pass to the task that finishes last above them. Its copy of them is as good as any.
//!
//! All workers share the order under one lock, so nothing here looks at more entries than it changes. A task knows the
//! place of its entry, the totals are kept as entries change, and those that can run or be split bear a mark. Machines
//! that are no longer needed are handed out, to be freed once the lock is.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::line::{Line, Place};
use crate::machine::{Bags, Machine};

/// The fork that a task needs to have side effects.
pub const LEFTMOST: usize = 0;
/// The need of a task that can run now.
pub const NO_NEED: usize = usize::MAX;

/// The marks of a parked task: it can run now, and it may have work to give.
const RUNNABLE: usize = 0;
const OFFERING: usize = 1;

pub struct Task {
    pub machine: Machine,
    /// That of its entry, unless that has been removed.
    place: Place,
    /// Raised when its entry has changed. It also tells whether the entry at its place is still its own.
    pub news: Arc<AtomicBool>,
    /// That of its entry, when it last looked.
    pub fork: usize,
    /// Whether a task to its left might yet cut it.
    pub is_exposed: bool,
    /// Whether it is worth asking for a split while it is parked.
    pub may_offer: bool,
    /// What its entry knows of its footprint.
    pub reported: usize,
}

enum State {
    Running(Arc<AtomicBool>),
    /// Until its fork is no higher than this.
    Parked(Box<Task>, usize),
    Done,
    /// The choice points from the fork up to this level.
    Join(usize),
}

struct Entry {
    fork: usize,
    state: State,
    /// What finished tasks have left it.
    bags: Bags,
    inferences: u64,
    /// What its machine holds.
    load: Load,
}

/// In bytes.
#[derive(Clone, Copy, Default)]
pub struct Load {
    pub all: usize,
    pub answers: usize,
}

#[derive(Default)]
pub struct Order {
    entries: Line<Entry, 2>,
    /// What all the entries hold, and how many have a machine.
    load: Load,
    machines: usize,
    /// How many workers are asking for work, and how many splits are being made.
    pub asking: usize,
    pub promised: usize,
    /// The inferences of the tasks that were removed while they were not running.
    pub wasted: u64,
}

pub enum Finish {
    /// The task goes on with a join.
    Joined,
    Left,
    /// It was the last. These are still to be delivered.
    All(Bags),
}

impl Load {
    fn plus(self, other: Load) -> Load {
        Load { all: self.all + other.all, answers: self.answers + other.answers }
    }

    fn minus(self, other: Load) -> Load {
        Load { all: self.all - other.all, answers: self.answers - other.answers }
    }
}

impl Entry {
    fn new(fork: usize, state: State) -> Entry {
        Entry { fork, state, bags: Bags::default(), inferences: 0, load: Load::default() }
    }

    /// Takes over from a left neighbour that has finished.
    fn inherit(&mut self, left: Entry) {
        self.bags.prepend(left.bags);
        self.inferences += left.inferences;
        self.fork = self.fork.min(left.fork);
        if let State::Running(news) = &self.state {
            news.store(true, Relaxed);
        }
    }

    fn has_machine(&self) -> bool {
        matches!(self.state, State::Running(_) | State::Parked(..))
    }

    /// With its bags.
    fn whole_load(&self) -> Load {
        Load { all: self.load.all + self.bags.bytes(), answers: self.load.answers + self.bags.answer_bytes() }
    }
}

impl Task {
    pub fn new(machine: Machine) -> Box<Task> {
        let (place, news) = Default::default();
        Box::new(Task { machine, place, news, fork: usize::MAX, is_exposed: false, may_offer: false, reported: 0 })
    }

    pub fn is_leftmost(&self) -> bool {
        self.fork == LEFTMOST
    }

    /// Whether its answers need not wait for the tasks to its left.
    pub fn may_answer(&self) -> bool {
        self.is_leftmost() || !self.is_exposed
    }

    fn load(&self) -> Load {
        Load { all: self.machine.footprint(), answers: self.machine.bags.answer_bytes() }
    }
}

impl Order {
    pub fn begin(&mut self, task: Box<Task>) {
        self.insert(None, Entry::new(LEFTMOST, State::Parked(task, NO_NEED)));
    }

    /// Hands a running task what it has been left. False if it has been removed. All that takes a running task must come
    /// after this, under the same lock.
    pub fn sync(&mut self, task: &mut Task) -> bool {
        let state = self.entries.get(task.place).map(|entry| &entry.state);
        if !matches!(state, Some(State::Running(news)) if Arc::ptr_eq(news, &task.news)) {
            return false;
        }
        self.change(task.place, |entry| {
            task.news.store(false, Relaxed);
            task.machine.bags.prepend(std::mem::take(&mut entry.bags));
            task.machine.inherited += std::mem::take(&mut entry.inferences);
            entry.load = task.load();
            (task.fork, task.reported) = (entry.fork, entry.load.all);
        });
        true
    }

    /// What all but the leftmost hold.
    pub fn speculation(&self) -> Load {
        self.entries.first().map_or(self.load, |first| self.load.minus(self.entries[first].whole_load()))
    }

    /// Whether there may be one more task, among so many workers.
    pub fn has_room(&self, workers: usize) -> bool {
        const MOST_ENTRIES: usize = 512;
        self.machines + self.promised < 4 * workers + 8 && self.entries.len() < MOST_ENTRIES + 8 * workers
    }

    pub fn runnable(&self) -> usize {
        self.entries.marked(RUNNABLE).len()
    }

    /// The leftmost that can run, after skipping so many, which only a stress test does.
    pub fn take_runnable(&mut self, skipped: usize) -> Option<Box<Task>> {
        let place = self.entries.marked(RUNNABLE).nth(skipped)?;
        Some(self.unpark(place).0)
    }

    /// The leftmost that waits, and may have work to give. It comes with its need.
    pub fn take_waiting(&mut self) -> Option<(Box<Task>, usize)> {
        let place = self.entries.marked(OFFERING).next()?;
        Some(self.unpark(place))
    }

    fn unpark(&mut self, place: Place) -> (Box<Task>, usize) {
        self.change(place, |Entry { state, .. }| {
            let State::Parked(mut task, need) = std::mem::replace(state, State::Done) else {
                unreachable!("only a parked task bears a mark")
            };
            task.place = place;
            task.news.store(true, Relaxed);
            *state = State::Running(task.news.clone());
            (task, need)
        })
    }

    pub fn park(&mut self, task: Box<Task>, need: usize) {
        self.change(task.place, |entry| entry.state = State::Parked(task, need));
    }

    /// The task has passed over the choice points at these levels, and has given `thief` the next.
    pub fn split(&mut self, task: &Task, passed: Range<usize>, thief: Box<Task>) {
        let thief = Entry { load: thief.load(), ..Entry::new(passed.end, State::Parked(thief, NO_NEED)) };
        let thief = self.insert(Some(task.place), thief);
        if !passed.is_empty() {
            self.insert(Some(thief), Entry::new(passed.start, State::Join(passed.end)));
        }
    }

    /// Removes all that a cut by the task is sure to remove, and gives `discard` those that were parked. False if it must
    /// wait for the rest.
    pub fn cut(&mut self, task: &mut Task, level: usize, mut discard: impl FnMut(Box<Task>)) -> bool {
        let (place, fork) = (task.place, self.entries[task.place].fork);
        while let Some(right) = self.entries.right_of(place).filter(|&it| self.entries[it].fork >= level.max(fork)) {
            let entry = self.remove(right);
            self.wasted += entry.inferences;
            match entry.state {
                State::Running(news) => news.store(true, Relaxed),
                State::Parked(task, _) => {
                    self.wasted += task.machine.all_inferences();
                    discard(task);
                }
                State::Done | State::Join(_) => {}
            }
        }
        if fork > level {
            return false;
        }
        task.machine.lower_floor(level);
        while let Some(right) = self.entries.right_of(place)
            && let Entry { fork: bottom, state: State::Join(top), .. } = &mut self.entries[right]
        {
            *top = level.min(*top);
            if fork > *bottom || *top < task.machine.floor() {
                break;
            }
            task.machine.lower_floor(self.remove(right).fork);
        }
        true
    }

    /// The task has no alternatives left.
    pub fn finish(&mut self, task: &mut Task) -> Finish {
        let (bags, inferences) = (std::mem::take(&mut task.machine.bags), task.machine.take_inferences());
        let mut place = task.place;
        self.change(place, |entry| *entry = Entry { bags, inferences, ..Entry::new(entry.fork, State::Done) });
        while let Some(next) = self.entries.right_of(place) {
            let (left, right) = (&self.entries[place], &self.entries[next]);
            match (&left.state, &right.state) {
                (State::Done, &State::Join(top)) if left.fork < top => {
                    self.change(place, |entry| entry.state = State::Running(task.news.clone()));
                    task.place = place;
                    task.news.store(true, Relaxed);
                    task.machine.take_over(self.remove(next).fork..top);
                    return Finish::Joined;
                }
                // Findings must stay apart from a neighbour that outlives them under some cut.
                (State::Done, State::Running(_) | State::Parked(..) | State::Done)
                    if left.bags.is_empty() || right.fork >= left.fork =>
                {
                    let left = self.remove(std::mem::replace(&mut place, next));
                    self.change(place, |right| right.inherit(left));
                }
                _ => break,
            }
        }
        if self.entries.len() > 1 || self.machines > 0 {
            return Finish::Left;
        }
        Finish::All(self.change(place, |entry| std::mem::take(&mut entry.bags)))
    }

    /// Every change to an entry's task, fork or load goes through these three, which keep the totals and the marks.
    fn change<R>(&mut self, place: Place, change: impl FnOnce(&mut Entry) -> R) -> R {
        self.discount(place);
        let result = change(&mut self.entries[place]);
        self.count(place);
        result
    }

    fn insert(&mut self, left: Option<Place>, entry: Entry) -> Place {
        let place = self.entries.insert(left, entry);
        self.count(place);
        place
    }

    fn remove(&mut self, place: Place) -> Entry {
        self.discount(place);
        self.entries.remove(place)
    }

    fn count(&mut self, place: Place) {
        let entry = &self.entries[place];
        self.load = self.load.plus(entry.whole_load());
        self.machines += usize::from(entry.has_machine());
        let (is_runnable, may_offer) = match &entry.state {
            State::Parked(task, need) => (entry.fork <= *need, task.may_offer),
            _ => (false, false),
        };
        self.entries.set_mark(place, RUNNABLE, is_runnable);
        self.entries.set_mark(place, OFFERING, may_offer);
    }

    fn discount(&mut self, place: Place) {
        let entry = &self.entries[place];
        self.load = self.load.minus(entry.whole_load());
        self.machines -= usize::from(entry.has_machine());
    }
}
