//! A worker's goals that are ready but not running.

use std::collections::{BTreeMap, VecDeque};

use super::shuffle::Shuffler;
use crate::heap::{Context, Goal, MAX_PRIORITY, Root};
use crate::tuning::MAX_PASSED;

/// A stack of goals that runs depth-first, for one time slice at a time. It is the scheduler's lightweight thread.
pub struct Strand {
    pub context: Context,
    pub goals: Vec<Goal>,
    /// Whether its next slice takes its goals one by one. A goal that is taken in a batch counts as reached even if it
    /// does not run, and that could otherwise happen to it in every slice.
    pub one_by_one: bool,
    /// Whether it has not run since it was split off another.
    pub is_split_off: bool,
}

impl Strand {
    pub fn new(context: Context, goals: Vec<Goal>) -> Strand {
        Strand { context, goals, one_by_one: false, is_split_off: false }
    }

    /// Writes its context into its goals, which as a rule do not need it.
    pub fn label_goals(&self) {
        self.goals.iter().for_each(|goal| goal.set(self.context, goal.state()));
    }

    pub fn visit_roots(&mut self, visit: &mut impl FnMut(Root<'_>)) {
        self.goals.iter_mut().for_each(|goal| visit(goal.root()));
    }
}

/// Woken goals run in the order of their waking. That is fair, lets messages gather into batches, and keeps
/// neighbouring processes side by side in the queue, so that half of it is a connected part of a network.
#[derive(Default)]
pub struct Level {
    pub woken: VecDeque<Goal>,
    pub strands: VecDeque<Strand>,
}

impl Level {
    pub fn is_empty(&self) -> bool {
        self.woken.is_empty() && self.strands.is_empty()
    }

    pub fn visit_roots(&mut self, visit: &mut impl FnMut(Root<'_>)) {
        self.woken.iter_mut().for_each(|goal| visit(goal.root()));
        self.strands.iter_mut().for_each(|strand| strand.visit_roots(visit));
    }
}

pub enum Work {
    Woken(Goal),
    Strand(Strand),
}

pub struct Ready {
    /// The priority of the running goal, and the goals that share it.
    priority: u32,
    pub current: Level,
    /// The goals of every other priority. None of these levels is empty.
    others: BTreeMap<u32, Level>,
    /// Woken goals and strands take turns, a slice each.
    pub strands_turn: bool,
    /// The first woken goal that newcomers have last passed.
    passed: Option<Goal>,
}

impl Default for Ready {
    fn default() -> Ready {
        Ready {
            priority: MAX_PRIORITY,
            current: Level::default(),
            others: BTreeMap::new(),
            strands_turn: false,
            passed: None,
        }
    }
}

impl Ready {
    /// The goals of one priority. The caller must add to them, so that no level is left empty.
    #[inline(always)]
    pub fn level(&mut self, priority: u32) -> &mut Level {
        if priority == self.priority { &mut self.current } else { self.other_level(priority) }
    }

    #[cold]
    fn other_level(&mut self, priority: u32) -> &mut Level {
        self.others.entry(priority).or_default()
    }

    pub fn push_strand(&mut self, strand: Strand) {
        self.level(strand.context.priority()).strands.push_back(strand);
    }

    pub fn is_empty(&self) -> bool {
        self.current.is_empty() && self.others.is_empty()
    }

    pub fn highest_priority(&self) -> Option<u32> {
        let other = self.others.last_key_value().map(|(&priority, _)| priority);
        other.max((!self.current.is_empty()).then_some(self.priority))
    }

    /// Takes the next thing to run. With a shuffler, that is any of the highest priority.
    pub fn take(&mut self, shuffler: Option<&mut Shuffler>) -> Option<Work> {
        let priority = self.highest_priority()?;
        if let Some(level) = self.others.remove(&priority) {
            let before = std::mem::replace(&mut self.current, level);
            self.others.extend((!before.is_empty()).then_some((self.priority, before)));
            self.priority = priority;
        }
        if let Some(shuffler) = shuffler {
            return shuffler.take(&mut self.current);
        }
        let Level { woken, strands } = &mut self.current;
        if woken.is_empty() || (self.strands_turn && !strands.is_empty()) {
            strands.pop_front().map(Work::Strand)
        } else {
            woken.pop_front().map(Work::Woken)
        }
    }

    /// Puts the woken goals after the first so many in front, as another worker may be waiting for their replies. The goal
    /// that they pass must run before more can, so none starves. A long queue is left alone, as waiting makes its batches.
    pub fn let_newcomers_pass(&mut self, waiting: usize) {
        let woken = &mut self.current.woken;
        let is_short = waiting <= MAX_PASSED && woken.len() > waiting;
        if is_short && !woken.iter().take(waiting).any(|&goal| Some(goal) == self.passed) {
            self.passed = woken.front().copied();
            woken.rotate_left(waiting);
        }
    }

    /// Removes all the goals of the highest other priority.
    pub fn take_other_level(&mut self) -> Option<Level> {
        self.others.pop_last().map(|(_, level)| level)
    }

    pub fn for_each_level(&mut self, visit: impl FnMut(&mut Level)) {
        [&mut self.current].into_iter().chain(self.others.values_mut()).for_each(visit);
        self.others.retain(|_, level| !level.is_empty());
    }
}
