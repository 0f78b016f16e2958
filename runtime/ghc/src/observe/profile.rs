//! Counts by predicate, and what each worker and the heap did over time. Each worker keeps its own until it ends.

use std::time::{Duration, Instant};

use indexmap::IndexMap;

use super::timeline::{Join, Timeline};
use crate::Code;
use crate::compile::op::Site;
use crate::heap::{Owner, ProcedureId};

#[derive(Clone, Copy, PartialEq)]
pub enum Activity {
    Running,
    Collecting,
    Idle,
}

/// The nanoseconds that a worker spent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub running: u64,
    pub collecting: u64,
}

/// The most bytes in use before a collection, and after one.
#[derive(Clone, Copy, Debug, Default)]
pub struct HeapSize {
    pub before: usize,
    pub after: usize,
}

impl Join for Tally {
    fn join(self, other: Tally) -> Tally {
        Tally { running: self.running + other.running, collecting: self.collecting + other.collecting }
    }
}

impl Join for HeapSize {
    fn join(self, other: HeapSize) -> HeapSize {
        HeapSize { before: self.before.max(other.before), after: self.after.max(other.after) }
    }
}

/// Of one predicate, with the conditionals and the sums of its clauses.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub reductions: u64,
    pub suspensions: u64,
    /// How often it woke a goal.
    pub wakes: u64,
    /// How many of its goals another worker took.
    pub stolen: u64,
}

#[derive(Debug, Default)]
pub struct Profile {
    /// Those that did anything, with the most reductions first.
    pub predicates: IndexMap<String, Counts>,
    /// How often the first predicate woke the second, most often first.
    pub wakes: IndexMap<(String, String), u64>,
    /// Those that were started, in order.
    pub workers: Vec<Timeline<Tally>>,
    pub heap: Timeline<HeapSize>,
    pub duration: Duration,
}

pub struct Profiler {
    owner: Owner,
    started: Instant,
    /// By procedure.
    counts: Vec<Counts>,
    /// For each procedure, the sites that have woken it, with the latest near the front.
    wakers: Vec<Vec<(Site, u64)>>,
    activity: Activity,
    since: u64,
    time: Timeline<Tally>,
    heap: Timeline<HeapSize>,
}

impl Profiler {
    pub fn new(code: &Code, owner: Owner, started: Instant) -> Profiler {
        let (counts, wakers) =
            (vec![Counts::default(); code.procedures.len()], vec![Vec::new(); code.procedures.len()]);
        let (activity, since, (time, heap)) = (Activity::Running, nanoseconds(started.elapsed()), Default::default());
        Profiler { owner, started, counts, wakers, activity, since, time, heap }
    }

    pub fn count_reductions(&mut self, by_procedure: &[u64]) {
        self.counts.iter_mut().zip(by_procedure).for_each(|(counts, reductions)| counts.reductions += reductions);
    }

    #[inline]
    pub(super) fn count_suspension(&mut self, procedure: ProcedureId) {
        self.counts[procedure as usize].suspensions += 1;
    }

    pub fn count_theft(&mut self, procedure: ProcedureId) {
        self.counts[procedure as usize].stolen += 1;
    }

    #[inline]
    pub(super) fn count_wake(&mut self, site: Site, woken: ProcedureId) {
        let wakers = &mut self.wakers[woken as usize];
        match wakers.iter().position(|(other, _)| other.0 == site.0) {
            Some(index) => {
                wakers[index].1 += 1;
                if index > 3 {
                    wakers.swap(index, index / 2);
                }
            }
            None => wakers.push((site, 1)),
        }
    }

    pub fn turn_to(&mut self, activity: Activity) -> Activity {
        let (now, before) = (nanoseconds(self.started.elapsed()), std::mem::replace(&mut self.activity, activity));
        self.time.add(std::mem::replace(&mut self.since, now), now, |time| match before {
            Activity::Running => Tally { running: time, collecting: 0 },
            Activity::Collecting => Tally { running: 0, collecting: time },
            Activity::Idle => Tally::default(),
        });
        before
    }

    pub fn note_collection(&mut self, size: HeapSize) {
        let now = nanoseconds(self.started.elapsed());
        self.heap.add(now, now, |_| size);
    }
}

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos() as u64
}

impl Profile {
    pub fn of(mut profilers: Vec<Profiler>, code: &Code, duration: Duration) -> Profile {
        let mut profile = Profile { duration, ..Profile::default() };
        let name = |procedure| code.procedure(procedure).subject.to_string();
        profile.heap.reach(nanoseconds(duration));
        profilers.sort_by_key(|profiler| profiler.owner);
        for Profiler { counts, wakers, mut time, mut heap, .. } in profilers {
            for (own, procedure) in counts.iter().zip(0..).filter(|(own, _)| **own != Counts::default()) {
                let total = profile.predicates.entry(name(procedure)).or_default();
                total.reductions += own.reductions;
                total.suspensions += own.suspensions;
                total.stolen += own.stolen;
            }
            for (wakers, woken) in wakers.iter().zip(0..) {
                for &(site, count) in wakers {
                    let waker = name(code.place(site).procedure);
                    profile.predicates.entry(waker.clone()).or_default().wakes += count;
                    *profile.wakes.entry((waker, name(woken))).or_default() += count;
                }
            }
            time.reach(nanoseconds(duration));
            heap.reach(nanoseconds(duration));
            profile.workers.push(time);
            profile.heap.steps.iter_mut().zip(heap.steps).for_each(|(total, own)| *total = total.join(own));
        }
        profile.predicates.sort_by(|a, x, b, y| (y.reductions, a).cmp(&(x.reductions, b)));
        profile.wakes.sort_by(|a, x, b, y| (y, a).cmp(&(x, b)));
        profile
    }
}
