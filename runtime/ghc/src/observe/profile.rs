//! Counts by predicate, and what each worker and the heap did over time. Each worker keeps its own until it ends.

use std::time::{Duration, Instant};

use daigo_host::timeline::{Activity, Join, Tally, Timeline, Timesheet, nanoseconds};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::Code;
use crate::compile::site::Site;
use crate::heap::{Owner, ProcedureId};

const RECENT: usize = 1024;

/// The most bytes in use before a collection, and after one.
#[derive(Clone, Copy, Debug, Default)]
pub struct HeapSize {
    pub before: usize,
    pub after: usize,
}

impl Join for HeapSize {
    fn join(self, other: HeapSize) -> HeapSize {
        HeapSize { before: self.before.max(other.before), after: self.after.max(other.after) }
    }
}

/// The counts of one predicate, including the conditionals and the arithmetic of its clauses.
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
    /// The predicates that did anything, with the most reductions first.
    pub predicates: IndexMap<String, Counts>,
    /// How often the first predicate woke the second, most often first.
    pub wakes: IndexMap<(String, String), u64>,
    /// The workers that were started, in order.
    pub workers: Vec<Timeline<Tally>>,
    pub heap: Timeline<HeapSize>,
    pub duration: Duration,
}

pub struct Profiler {
    owner: Owner,
    /// By procedure.
    counts: Vec<Counts>,
    /// How often a site has woken a procedure, with the latest counts still in a cache.
    wakes: FxHashMap<(u32, ProcedureId), u64>,
    recent: [((u32, ProcedureId), u64); RECENT],
    time: Timesheet,
    heap: Timeline<HeapSize>,
}

impl Profiler {
    pub fn new(code: &Code, owner: Owner, started: Instant) -> Profiler {
        let counts = vec![Counts::default(); code.procedures.len()];
        let (wakes, recent) = (FxHashMap::default(), [Default::default(); RECENT]);
        let (time, heap) = (Timesheet::new(started, Activity::Running), Timeline::default());
        Profiler { owner, counts, wakes, recent, time, heap }
    }

    pub fn count_reductions(&mut self, by_procedure: &[u64]) {
        self.counts.iter_mut().zip(by_procedure).for_each(|(counts, reductions)| counts.reductions += reductions);
    }

    #[inline(always)]
    pub fn count_suspension(&mut self, procedure: ProcedureId) {
        let count = &mut self.counts[procedure as usize].suspensions;
        *count = count.wrapping_add(1);
    }

    /// Takes back the suspension of a goal that is only tried again. Another worker may have counted it, so only the
    /// total is sure not to be negative.
    pub fn discount_suspension(&mut self, procedure: ProcedureId) {
        let count = &mut self.counts[procedure as usize].suspensions;
        *count = count.wrapping_sub(1);
    }

    pub fn count_steal(&mut self, procedure: ProcedureId) {
        self.counts[procedure as usize].stolen += 1;
    }

    /// A network of small processes wakes a goal at every step, which is too often for a hash table.
    #[inline(always)]
    pub fn count_wake(&mut self, site: Site, woken: ProcedureId) {
        let key = (site.0, woken);
        let index = (site.0 ^ woken << 5) as usize % RECENT;
        if self.recent[index].0 != key {
            self.evict(index);
            self.recent[index].0 = key;
        }
        self.recent[index].1 += 1;
    }

    #[cold]
    fn evict(&mut self, index: usize) {
        if let (key, count @ 1..) = std::mem::take(&mut self.recent[index]) {
            *self.wakes.entry(key).or_default() += count;
        }
    }

    pub fn turn_to(&mut self, activity: Activity) -> Activity {
        self.time.turn_to(activity)
    }

    pub fn note_collection(&mut self, size: HeapSize) {
        let now = self.time.now();
        self.heap.add(now, now, |_| size);
    }
}

impl Profile {
    pub fn of(mut profilers: Vec<Profiler>, code: &Code, duration: Duration) -> Profile {
        let mut profile = Profile { duration, ..Profile::default() };
        let name = |procedure| code.procedure(procedure).subject.to_string();
        profile.heap.reach(nanoseconds(duration));
        profilers.sort_by_key(|profiler| profiler.owner);
        for mut profiler in profilers {
            (0..RECENT).for_each(|index| profiler.evict(index));
            let Profiler { counts, wakes, time, mut heap, .. } = profiler;
            for (own, procedure) in counts.iter().zip(0..).filter(|&(own, _)| *own != Counts::default()) {
                let total = profile.predicates.entry(name(procedure)).or_default();
                total.reductions += own.reductions;
                total.suspensions = total.suspensions.wrapping_add(own.suspensions);
                total.stolen += own.stolen;
            }
            for ((site, woken), count) in wakes {
                let waker = name(code.place(Site(site)).procedure);
                profile.predicates.entry(waker.clone()).or_default().wakes += count;
                *profile.wakes.entry((waker, name(woken))).or_default() += count;
            }
            heap.reach(nanoseconds(duration));
            profile.workers.push(time.close(duration));
            profile.heap.steps.iter_mut().zip(heap.steps).for_each(|(total, own)| *total = total.join(own));
        }
        profile.predicates.sort_by(|a, x, b, y| (y.reductions, a).cmp(&(x.reductions, b)));
        profile.wakes.sort_by(|a, x, b, y| (y, a).cmp(&(x, b)));
        profile
    }
}
