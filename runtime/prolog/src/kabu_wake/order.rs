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

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::machine::{Bags, Machine};

/// The fork that a task needs to have side effects.
pub const LEFTMOST: usize = 0;
/// The need of a task that can run now.
pub const NO_NEED: usize = usize::MAX;

pub struct Task {
    pub machine: Machine,
    /// Raised when its entry has changed. It also tells which entry that is.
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
    entries: Vec<Entry>,
    /// Machines whose memory is there to be used again.
    spare: Vec<Task>,
    /// How many workers are asking for work, and how many splits are being made.
    pub asking: usize,
    pub promised: usize,
    /// The inferences of the tasks that were removed while they were not running.
    pub wasted: u64,
}

pub enum Finish {
    /// The task goes on with a join.
    Joined(Box<Task>),
    Left,
    /// It was the last. These are still to be delivered.
    All(Bags),
}

impl Entry {
    fn new(fork: usize, state: State) -> Entry {
        Entry { fork, state, bags: Bags::default(), inferences: 0, load: Load::default() }
    }

    fn is_runnable(&self) -> bool {
        matches!(self.state, State::Parked(_, need) if self.fork <= need)
    }

    fn has_machine(&self) -> bool {
        matches!(self.state, State::Running(_) | State::Parked(..))
    }
}

impl Task {
    pub fn new(machine: Machine) -> Box<Task> {
        let news = Arc::default();
        Box::new(Task { machine, news, fork: usize::MAX, is_exposed: false, may_offer: false, reported: 0 })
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
        self.entries.push(Entry::new(LEFTMOST, State::Parked(task, NO_NEED)));
    }

    /// Hands a running task what it has been left, and returns its place. `None` if it has been removed.
    pub fn sync(&mut self, task: &mut Task) -> Option<usize> {
        let is_own = |entry: &Entry| matches!(&entry.state, State::Running(news) if Arc::ptr_eq(news, &task.news));
        let place = self.entries.iter().position(is_own)?;
        let entry = &mut self.entries[place];
        task.news.store(false, Relaxed);
        task.machine.bags.prepend(std::mem::take(&mut entry.bags));
        task.machine.inherited += std::mem::take(&mut entry.inferences);
        entry.load = task.load();
        (task.fork, task.reported) = (entry.fork, entry.load.all);
        Some(place)
    }

    /// What all but the leftmost hold.
    pub fn speculation(&self) -> Load {
        self.entries.iter().skip(1).fold(Load::default(), |sum, Entry { load, bags, .. }| Load {
            all: sum.all + load.all + bags.bytes(),
            answers: sum.answers + load.answers + bags.answer_bytes(),
        })
    }

    /// Whether there may be one more task, among so many workers.
    pub fn has_room(&self, workers: usize) -> bool {
        const MOST_ENTRIES: usize = 512;
        let machines = self.entries.iter().filter(|entry| entry.has_machine()).count();
        machines + self.promised < 4 * workers + 8 && self.entries.len() < MOST_ENTRIES + 8 * workers
    }

    pub fn runnable(&self) -> usize {
        self.entries.iter().filter(|entry| entry.is_runnable()).count()
    }

    /// The leftmost that can run, after skipping so many.
    pub fn take_runnable(&mut self, skipped: usize) -> Option<Box<Task>> {
        let place = (0..self.entries.len()).filter(|&place| self.entries[place].is_runnable()).nth(skipped)?;
        self.unpark(place).map(|(task, _)| task)
    }

    /// The leftmost that waits, and may have work to give. It comes with its need.
    pub fn take_waiting(&mut self) -> Option<(Box<Task>, usize)> {
        let may_offer = |entry: &Entry| matches!(&entry.state, State::Parked(task, _) if task.may_offer);
        self.unpark(self.entries.iter().position(may_offer)?)
    }

    fn unpark(&mut self, place: usize) -> Option<(Box<Task>, usize)> {
        let state = &mut self.entries[place].state;
        let State::Parked(task, need) = std::mem::replace(state, State::Done) else { return None };
        task.news.store(true, Relaxed);
        *state = State::Running(task.news.clone());
        Some((task, need))
    }

    pub fn park(&mut self, place: usize, task: Box<Task>, need: usize) {
        self.entries[place].state = State::Parked(task, need);
    }

    pub fn spare(&mut self) -> Option<Box<Task>> {
        self.spare.pop().map(Box::new)
    }

    pub fn recycle(&mut self, mut task: Box<Task>) {
        const MOST_SPARE: usize = 16;
        if self.spare.len() < MOST_SPARE {
            task.machine.release();
            task.news = Arc::default();
            self.spare.push(*task);
        }
    }

    /// The task at `place` has passed over the choice points at these levels, and has given `thief` the next.
    pub fn split(&mut self, place: usize, passed: Range<usize>, thief: Box<Task>) {
        let join = (!passed.is_empty()).then(|| Entry::new(passed.start, State::Join(passed.end)));
        let thief = Entry { load: thief.load(), ..Entry::new(passed.end, State::Parked(thief, NO_NEED)) };
        self.entries.splice(place + 1..place + 1, [thief].into_iter().chain(join));
    }

    /// Removes all that a cut by the task at `place` is sure to remove. False if it must wait for the rest.
    pub fn cut(&mut self, place: usize, task: &mut Task, level: usize) -> bool {
        let fork = self.entries[place].fork;
        let removed = self.entries[place + 1..].iter().take_while(|entry| entry.fork >= level.max(fork)).count();
        for entry in self.entries.drain(place + 1..place + 1 + removed).collect::<Vec<_>>() {
            self.wasted += entry.inferences;
            match entry.state {
                State::Running(news) => news.store(true, Relaxed),
                State::Parked(task, _) => {
                    self.wasted += task.machine.all_inferences();
                    self.recycle(task);
                }
                State::Done | State::Join(_) => {}
            }
        }
        if fork > level {
            return false;
        }
        task.machine.lower_floor(level);
        while let Some(Entry { fork: bottom, state: State::Join(top), .. }) = self.entries.get_mut(place + 1) {
            *top = level.min(*top);
            if fork > *bottom || *top < task.machine.floor() {
                break;
            }
            task.machine.lower_floor(self.entries.remove(place + 1).fork);
        }
        true
    }

    /// The task at `place` has no alternatives left.
    pub fn finish(&mut self, place: usize, mut task: Box<Task>) -> Finish {
        let (bags, inferences) = (std::mem::take(&mut task.machine.bags), task.machine.take_inferences());
        self.entries[place] = Entry { bags, inferences, ..Entry::new(self.entries[place].fork, State::Done) };
        while place + 1 < self.entries.len() {
            let [left, right] = &mut self.entries[place..place + 2] else { unreachable!("there are two") };
            match (&left.state, &right.state) {
                (State::Done, &State::Join(top)) if left.fork < top => {
                    left.state = State::Running(task.news.clone());
                    task.news.store(true, Relaxed);
                    task.machine.take_over(self.entries.remove(place + 1).fork..top);
                    return Finish::Joined(task);
                }
                // Findings must stay apart from a neighbour that outlives them under some cut.
                (State::Done, State::Running(_) | State::Parked(..) | State::Done)
                    if left.bags.is_empty() || right.fork >= left.fork =>
                {
                    right.bags.prepend(std::mem::take(&mut left.bags));
                    right.inferences += left.inferences;
                    right.fork = right.fork.min(left.fork);
                    if let State::Running(news) = &right.state {
                        news.store(true, Relaxed);
                    }
                    self.entries.remove(place);
                }
                _ => break,
            }
        }
        self.recycle(task);
        match &mut self.entries[..] {
            [Entry { state: State::Done, bags, .. }] => Finish::All(std::mem::take(bags)),
            _ => Finish::Left,
        }
    }
}
