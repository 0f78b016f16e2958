//! What the run makes of a collection: its statistics, its sizes, its limits of memory, and when a major one is due.

use std::time::Instant;

use daigo_host::limits::{out_of_memory, size_text};
use daigo_term::word::Word;
use rustc_hash::FxHashSet;

use crate::heap::{Goal, GroupId, Heap, audit};
use crate::observe::HeapSize;
use crate::schedule::back_pressure::Verdict;
use crate::schedule::observer::Observer;
use crate::schedule::sizing::HeapSizing;
use crate::schedule::{Outcome, Run, Stress, Worker};
use crate::simulation;
use crate::tuning::testing::MAJOR_PERIOD;

/// How a pause has begun.
#[derive(Clone, Copy)]
pub struct Plan {
    pub is_major: bool,
    started: Instant,
    /// The bytes in all heaps.
    before: usize,
}

/// What the leader of a pause has left to do.
#[derive(Default)]
pub struct Findings {
    /// The goals of each group that nothing can wake.
    stuck: Vec<Goal>,
    hogs: Vec<GroupId>,
    /// Goals that were waiting, and are to be tried with new code.
    retried: Vec<Goal>,
    verdict: Verdict,
}

impl Worker {
    pub(super) fn act_on(&mut self, findings: Findings) {
        self.carry_out_survey(findings.verdict);
        findings.retried.into_iter().for_each(|goal| self.enqueue(goal));
        self.end_stuck_groups(findings.stuck);
        self.end_groups(findings.hogs, "out_of_memory");
    }
}

impl Run {
    pub(super) fn plan_pause(&self) -> Plan {
        let started = simulation::now();
        let (kept, before) = self.collector.with_heaps(|heaps| {
            let sum = |bytes: fn(&Heap) -> usize| heaps.iter().map(|heap| bytes(heap)).sum::<usize>();
            let kept = sum(Heap::kept_bytes) + sum(Heap::bookkeeping_bytes);
            (kept + sum(Heap::overflow_bytes), kept + sum(Heap::new_bytes))
        });
        let sizing = self.sizing.lock();
        let is_major = match self.settings.stress {
            Stress::Collecting => (sizing.collections + 1).is_multiple_of(MAJOR_PERIOD) || sizing.major_wanted,
            _ => sizing.is_major_due(kept) || self.is_check_due(&sizing, kept),
        };
        Plan { is_major, started, before }
    }

    /// Whether a major collection of all heaps is needed for more than memory.
    fn is_check_due(&self, sizing: &HeapSizing, kept: usize) -> bool {
        self.limits.may_be_passed(kept) || (self.time_to_forced_check(sizing).is_zero() && self.needs_checks())
    }

    /// Follows a local collection of a heap that had kept so many bytes. It asks for a pause if that is needed.
    pub(super) fn review_local(&self, heap: &Heap, kept_before: usize, started: Instant) {
        let busy = self.crew.busy().max(1);
        self.limits.note_allocation(heap.usage.allocated);
        let mut sizing = self.sizing.lock();
        sizing.kept = (sizing.kept + heap.kept_bytes()).saturating_sub(kept_before);
        let is_full = self.ledger.used() / 2 > sizing.max_live();
        if is_full || sizing.has_outgrown_local_collections(busy) || self.is_check_due(&sizing, sizing.kept) {
            sizing.major_wanted = true;
            self.crew.request_pause();
        }
        drop(sizing);
        let statistics = &mut self.results.lock().statistics;
        statistics.collections += 1;
        statistics.local_collections += 1;
        // The run has lost only this worker's share of the time.
        statistics.collecting += simulation::since(started) / busy as u32;
    }

    /// Follows the sweep of all heaps.
    pub(super) fn review_pause(
        &self,
        plan: Plan,
        heaps: &mut [&mut Heap],
        stuck_groups: &FxHashSet<GroupId>,
        observer: &mut Observer,
    ) -> Findings {
        if self.desk.is_none() {
            self.names.forget_cleared();
        }
        self.culprits.lock().young().for_each(|culprit| self.share(culprit, heaps));
        if self.settings.stress == Stress::Collecting {
            // SAFETY: these are all the heaps, and they have just been swept.
            unsafe { audit(heaps) };
        }
        let usages = Vec::from_iter(heaps.iter().map(|heap| heap.usage));
        self.limits.note_allocation(usages.iter().map(|usage| usage.allocated).sum());
        let mut sizing = self.sizing.lock();
        sizing.review(plan.is_major, &usages, self.crew.busy());
        if plan.is_major {
            heaps.iter_mut().for_each(|heap| heap.live_bytes = sizing.live);
            (sizing.last_major, sizing.last_major_at) = (simulation::since(plan.started), Some(plan.started));
            self.ledger.change(self.ledger.booked(), 2 * sizing.live);
        }
        if let Some(profiler) = &mut observer.profiler {
            profiler.note_collection(HeapSize { before: plan.before, after: sizing.kept });
        }
        self.count_pause(plan, sizing.live);
        let hogs = self.check_memory(plan.is_major, &mut sizing, heaps);
        let live = plan.is_major.then_some(sizing.live);
        drop(sizing);

        let verdict = self.survey_backlogs(heaps, self.ready_goals(heaps), live);
        let retried = self.serve_pause(heaps, self.ready_goals(heaps));
        let suspended = heaps.iter().filter(|_| !stuck_groups.is_empty()).flat_map(|heap| heap.suspended());
        let stuck = Vec::from_iter(suspended.filter(|goal| stuck_groups.contains(&goal.context().group())));
        // The leader will have these goals while the others run on, and anyone may read a new gauge.
        stuck.iter().chain(&retried).for_each(|goal| self.share(goal.word(), heaps));
        self.back_pressure.visit_roots(&mut |root| self.share(root.get(), heaps));
        Findings { stuck, hogs, retried, verdict }
    }

    /// Exposes the heap that has this object, if that is private.
    fn share(&self, object: Word, heaps: &mut [&mut Heap]) {
        let heap = &mut heaps[self.space.block(object.address()).owner()];
        if heap.is_private(object) {
            heap.expose();
        }
    }

    /// For the end of a pause. They may be private, and so must not be kept beyond it.
    fn ready_goals(&self, heaps: &[&mut Heap]) -> impl Iterator<Item = Goal> {
        // SAFETY: the roots of the workers are goals, which have been traced.
        let ready = heaps.iter().flat_map(|heap| &heap.roots.own).map(|&root| unsafe { Goal::new(root) });
        ready.chain(std::iter::once_with(|| self.back_pressure.held_goals()).flatten())
    }

    fn count_pause(&self, plan: Plan, live: usize) {
        let statistics = &mut self.results.lock().statistics;
        statistics.collections += 1;
        statistics.major_collections += u64::from(plan.is_major);
        statistics.collecting += simulation::since(plan.started);
        statistics.peak_live = statistics.peak_live.max(live);
    }

    /// Returns the groups that have too much memory. If the run has and none of them is to blame, it ends.
    fn check_memory(&self, was_major: bool, sizing: &mut HeapSizing, heaps: &[&mut Heap]) -> Vec<GroupId> {
        let alive = self.ledger.used() / 2;
        let goals = || self.ready_goals(heaps).chain(heaps.iter().flat_map(|heap| heap.suspended()));
        let live = heaps.iter().map(|heap| heap.kept_bytes()).sum();
        let has_forgotten = was_major
            && self.desk.is_some()
            && self.names.forget_large((live, self.ledger.limit()), heaps[0].measure());
        let is_full = alive > sizing.max_live() && !has_forgotten;
        let hogs = was_major.then(|| self.find_hogs((live, is_full), heaps[0].measure(), goals));
        let hogs = hogs.unwrap_or_default();
        sizing.major_wanted |= has_forgotten || !hogs.is_empty();
        if is_full && hogs.is_empty() {
            let diagnostic = out_of_memory(self.ledger.limit())
                .note(format!("{} of data is alive, and collecting it takes as much again", size_text(alive)));
            self.end(Outcome::error(
                diagnostic.help("raise the limit, or look for a recursion without end or a stream that nobody reads"),
            ));
        }
        hogs
    }
}
