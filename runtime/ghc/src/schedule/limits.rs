//! The limits of time and of memory that a group can have.
//!
//! The thread that watches the run looks at the deadlines, so they keep no run from ending, or from finding a deadlock.
//!
//! All groups share one heap, so their memory is worked out after a major collection. A group is charged the greater of
//! two amounts, and neither blames it for what another has done:
//!
//! - what only its own goals keep alive, but no more than it has allocated, since the rest was given to it;
//! - the growth of the live data that the allocation of all others cannot explain. This catches an output without end,
//!   whose start is kept by a goal outside.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Instant;

use daigo_lang::Atom;
use rustc_hash::FxHashMap;

use super::{Run, Worker};
use crate::heap::{Goal, GroupId, Measure, TermWord};
use crate::sync::Mutex;
use crate::tuning::heap::{ALLOCATION_MARGIN, HOG_PART};

#[derive(Clone, Copy, Default)]
pub struct GroupLimits {
    pub deadline: Option<Instant>,
    /// In bytes.
    pub memory: Option<usize>,
}

/// Counts the allocation of a group that has a limit of memory, and of those within it that have none.
pub struct Meter {
    pub group: GroupId,
    limit: usize,
    /// The group of the next meter outwards, or 0, and how many meters lie that way.
    outer: GroupId,
    depth: usize,
    allocated: AtomicUsize,
    /// At the last review: what it and the meters within it had allocated, and how much of that was surely alive.
    reviewed: AtomicUsize,
    added: AtomicUsize,
}

#[derive(Default)]
pub struct Limits {
    state: Mutex<State>,
    /// Hints that save taking the lock.
    is_overdue: AtomicBool,
    has_meters: AtomicBool,
}

#[derive(Default)]
struct State {
    deadlines: BTreeSet<(Instant, GroupId)>,
    meters: FxHashMap<GroupId, Arc<Meter>>,
    /// The bytes that were alive after the last major collection, and those allocated since.
    live: usize,
    allocated: usize,
}

impl Limits {
    /// Returns the meter of a new group, given that of its parent.
    pub fn add(&self, group: GroupId, limits: GroupLimits, outer: Option<&Arc<Meter>>) -> Option<Arc<Meter>> {
        if let Some(deadline) = limits.deadline {
            self.state.lock().deadlines.insert((deadline, group));
        }
        let Some(limit) = limits.memory else { return outer.cloned() };
        let (outer, depth) = outer.map_or((0, 0), |outer| (outer.group, outer.depth + 1));
        let [allocated, reviewed, added] = Default::default();
        let meter = Arc::new(Meter { group, limit, outer, depth, allocated, reviewed, added });
        let mut state = self.state.lock();
        state.meters.insert(group, meter.clone());
        self.has_meters.store(true, Relaxed);
        Some(meter)
    }

    pub fn remove(&self, group: GroupId, limits: GroupLimits) {
        if let Some(deadline) = limits.deadline {
            self.state.lock().deadlines.remove(&(deadline, group));
        }
        if limits.memory.is_some() {
            let meters = &mut self.state.lock().meters;
            if let Some(meter) = meters.remove(&group)
                && let Some(outer) = meters.get(&meter.outer)
            {
                outer.allocated.fetch_add(meter.allocated.load(Relaxed), Relaxed);
            }
            self.has_meters.store(!meters.is_empty(), Relaxed);
        }
    }

    /// Returns whether a group has run out of time, which the next worker to poll will then see to.
    pub fn watch_deadlines(&self, now: Instant) -> bool {
        let is_overdue = self.state.lock().deadlines.first().is_some_and(|&(deadline, _)| deadline <= now);
        self.is_overdue.store(is_overdue, Relaxed);
        is_overdue
    }

    pub fn has_deadlines(&self) -> bool {
        !self.state.lock().deadlines.is_empty()
    }

    pub fn has_meters(&self) -> bool {
        self.has_meters.load(Relaxed)
    }

    /// Whether the old data has grown enough since the last major collection for a group to have passed its limit.
    pub fn may_be_passed(&self, kept: usize) -> bool {
        let State { meters, live, .. } = &*self.state.lock();
        let growth = kept.saturating_sub(*live);
        growth > live / HOG_PART && meters.values().any(|meter| meter.limit < growth)
    }

    pub fn note_allocation(&self, bytes: usize) {
        self.state.lock().allocated += bytes;
    }
}

/// What a group is charged for, together with the groups within it.
#[derive(Clone, Copy, Default)]
struct Account {
    allocated: usize,
    held: usize,
    has_hog: bool,
}

impl Run {
    /// Returns the groups that must end, once a major collection has left `live` bytes. If the run itself `is_full`, that
    /// is also one that has a large part of them, whatever its limit.
    pub(super) fn find_hogs<G: Iterator<Item = Goal>>(
        &self,
        (live, is_full): (usize, bool),
        measure: Measure<'_>,
        goals: impl FnOnce() -> G,
    ) -> Vec<GroupId> {
        let mut state = self.limits.state.lock();
        let (lived, allocated) = (std::mem::replace(&mut state.live, live), std::mem::take(&mut state.allocated));
        let mut meters: Vec<_> = state.meters.values().cloned().collect();
        drop(state);
        meters.sort_by_key(|meter| (std::cmp::Reverse(meter.depth), meter.group));

        let mut accounts = FxHashMap::<GroupId, Account>::default();
        for meter in &meters {
            let account = accounts.entry(meter.group).or_default();
            account.allocated += meter.allocated.load(Relaxed);
            let own = account.allocated;
            accounts.entry(meter.outer).or_default().allocated += own;
            let by_others = allocated.saturating_sub(own.saturating_sub(meter.reviewed.swap(own, Relaxed)));
            let added = (meter.added.load(Relaxed) + live).saturating_sub(lived + ALLOCATION_MARGIN * by_others);
            meter.added.store(added.min(own), Relaxed);
        }
        let is_suspect = |meter: &Arc<Meter>| is_full || accounts[&meter.group].allocated.min(live) > meter.limit;
        if !meters.iter().any(is_suspect) {
            return Vec::new();
        }

        let (mut hogs, mut largest) = (Vec::new(), (live / HOG_PART, None));
        for (meter, held) in meters.iter().zip(self.held_by(&meters, measure, goals())) {
            let Account { allocated, held: within, has_hog } = accounts[&meter.group];
            let (added, is_whole) = (meter.added.load(Relaxed), !has_hog);
            let is_hog = is_whole && (held + within).min(allocated).max(added) > meter.limit;
            hogs.extend(is_hog.then_some(meter.group));
            if held.min(allocated).max(added) > largest.0 {
                largest = (held.min(allocated).max(added), Some(meter.group));
            }
            let outer = accounts.entry(meter.outer).or_default();
            outer.held += held + within;
            // It is judged again once the hog within it has gone.
            outer.has_hog |= is_hog || has_hog;
        }
        hogs.extend(largest.1.filter(|_| is_full && hogs.is_empty()));
        hogs
    }

    /// For each meter, the bytes that only its goals keep alive.
    fn held_by(
        &self,
        meters: &[Arc<Meter>],
        mut measure: Measure<'_>,
        goals: impl Iterator<Item = Goal>,
    ) -> Vec<usize> {
        let mut metered = FxHashMap::<GroupId, Vec<Goal>>::default();
        measure.term(self.answer());
        for goal in goals {
            match self.groups.meter(goal.context().group()) {
                Some(meter) => metered.entry(meter.group).or_default().push(goal),
                None => _ = measure.goal(goal),
            }
        }
        let held = |measure: &mut Measure<'_>, meter: &Arc<Meter>| -> usize {
            metered.get(&meter.group).into_iter().flatten().map(|&goal| measure.goal(goal)).sum()
        };
        let mut backwards = (meters.len() > 1).then(|| measure.clone());
        let mut bytes: Vec<_> = meters.iter().map(|meter| held(&mut measure, meter)).collect();
        // What two groups share has counted for the first. In the other order it counts for the second.
        if let Some(measure) = &mut backwards {
            for (meter, bytes) in meters.iter().zip(&mut bytes).rev() {
                *bytes = held(measure, meter).min(*bytes);
            }
        }
        bytes
    }
}

impl Worker {
    /// Charges the running strand's group for what this worker has allocated since it last did so.
    #[inline]
    pub(super) fn charge_allocation(&mut self) {
        if let Some(meter) = self.group.as_ref().and_then(|group| group.meter.as_ref()) {
            let now = self.heap.new_bytes();
            meter.allocated.fetch_add(now.saturating_sub(std::mem::replace(&mut self.charged, now)), Relaxed);
        }
    }

    pub(super) fn end_overdue_groups(&mut self) {
        let limits = &self.run.limits;
        if limits.is_overdue.load(Relaxed) {
            limits.is_overdue.store(false, Relaxed);
            let due = ..=(self.run.externals.now(), GroupId::MAX);
            let overdue: Vec<_> = limits.state.lock().deadlines.range(due).map(|&(_, group)| group).collect();
            self.end_groups(overdue, "timeout");
        }
    }

    pub(super) fn end_groups(&mut self, groups: Vec<GroupId>, status: &str) {
        groups.into_iter().for_each(|group| self.end_group(group, TermWord::atom(Atom::new(status))));
    }
}
