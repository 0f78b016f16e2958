//! The pause in which garbage is collected.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use daigo_host::limits::{out_of_memory, size_text};
use daigo_term::word::Word;
use rustc_hash::{FxHashMap, FxHashSet};

use super::back_pressure::Verdict;
use super::observer::Observer;
use super::ready::Strand;
use super::sizing::HeapSizing;
use super::{Outcome, Run, Stress, Worker};
use crate::heap::{Goal, GroupId, Heap, Owner, Root, TermWord, audit};
use crate::observe::{Activity, HeapSize};
use crate::simulation::{self, Cost};
use crate::tuning::heap::{BYTES_PER_SEARCH, MINOR_COST_DECAY_PART};
use crate::tuning::testing::MAJOR_PERIOD;

/// What the leader of a collection has left to do.
#[derive(Default)]
struct Findings {
    /// The goals of each group that nothing can wake.
    stuck: Vec<Goal>,
    hogs: Vec<GroupId>,
    /// Goals that were waiting, and are to be tried with new code.
    retried: Vec<Goal>,
    verdict: Verdict,
}

impl Run {
    pub fn live_bytes(&self) -> usize {
        self.sizing.lock().live
    }

    fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        visit(self.answer.lock().root());
        self.at_exit.lock().iter_mut().for_each(|(term, _)| visit(term.root()));
        self.mailboxes.iter().for_each(|mailbox| mailbox.visit_roots(visit));
        self.groups.visit_roots(visit);
        self.desk.iter().for_each(|_| self.names.visit_roots(visit));
        self.externals.visit_roots(visit);
        self.back_pressure.visit_roots(visit);
    }
}

/// Puts traced roots back, in the order in which they were taken.
///
/// # Safety
///
/// The result must visit the very roots that these were taken from.
unsafe fn restore(roots: impl IntoIterator<Item = Word>) -> impl FnMut(Root<'_>) {
    let mut roots = roots.into_iter();
    // SAFETY: the caller visits in the same order, so the next word is this root's.
    move |root| unsafe { root.set(roots.next().expect("the roots do not change during a pause")) }
}

impl Worker {
    fn visit_roots(&mut self, visit: &mut impl FnMut(Root<'_>)) {
        self.stack.iter_mut().for_each(|goal| visit(goal.root()));
        self.strand.visit_roots(visit);
        self.ready.for_each_level(|level| {
            level.woken.iter_mut().for_each(|goal| visit(goal.root()));
            level.strands.iter_mut().for_each(|strand| strand.visit_roots(visit));
        });
    }

    pub fn request_collection(&mut self) {
        self.run.sizing.lock().major_wanted = true;
        self.run.crew.request_pause();
        self.clock.request_poll();
    }

    /// Takes part in a collection. `None` if the run ended meanwhile, and then the heap must not be touched.
    pub(super) fn pause(&mut self) -> Option<()> {
        let (run, owner) = (self.run.clone(), self.heap.owner);
        let activity = self.observer.turn_to(Activity::Collecting);
        self.stack.last().inspect(|goal| run.last_seen.store(goal.procedure(), Relaxed));
        self.send_mail();
        self.reclaim_offer();
        self.account();
        self.heap.prune_suspended(false, |_| true);
        self.charge_allocation();
        if run.limits.has_meters() {
            self.stack.iter().for_each(|goal| goal.set(self.context(), goal.state()));
            self.strand.label_goals();
            self.ready.for_each_level(|level| level.strands.iter().for_each(Strand::label_goals));
        }
        let mut roots = std::mem::take(&mut self.heap.roots);
        self.visit_roots(&mut |root| roots.push(root.get()));
        self.heap.roots = roots;

        run.collector.deposit(self.heap.take());
        let mut findings = Findings::default();
        if run.crew.arrive(|| run.collector.help(owner, &run.crew.progress)) {
            findings = run.collect(owner, &mut self.observer)?;
            run.crew.resume();
        }
        if run.crew.is_dismissed() {
            return None;
        }
        self.heap = run.collector.withdraw(owner);
        self.take_new_code();

        let mut roots = std::mem::take(&mut self.heap.roots);
        // SAFETY: these roots came from this worker's `visit_roots` when the pause began. Only this thread changes the
        // worker's goals, and it has not done so since.
        self.visit_roots(&mut unsafe { restore(roots.drain(..)) });
        self.heap.roots = roots;
        self.reopen_heap();
        self.carry_out_survey(findings.verdict);
        self.charged = 0;
        findings.retried.into_iter().for_each(|goal| self.enqueue(goal));
        self.end_stuck_groups(findings.stuck);
        self.end_groups(findings.hogs, "out_of_memory");
        self.observer.turn_to(activity);
        Some(())
    }

    /// Resumes allocation after the heap has been with the collector.
    pub(super) fn reopen_heap(&mut self) {
        let HeapSizing { nursery, .. } = *self.run.sizing.lock();
        if self.heap.new_bytes() == 0 {
            self.heap.resize_nursery(nursery);
        }
        self.arm();
    }
}

impl Run {
    /// Runs the collection on the thread of `owner`.
    fn collect(&self, owner: Owner, observer: &mut Observer) -> Option<Findings> {
        let (started, stress) = (simulation::now(), self.settings.stress == Stress::Collecting);
        let trace = || self.collector.lead(owner, &self.crew.progress, || self.crew.is_dismissed()).then_some(());
        simulation::charge(Cost::Collection, self.settings.workers);
        let mut sizing = self.sizing.lock();
        let count = self.results.lock().statistics.collections;
        let kept = self.collector.with_heaps(|heaps| {
            heaps.iter().map(|heap| heap.kept_bytes() + heap.overflow_bytes() + heap.bookkeeping_bytes()).sum()
        });
        let major = if stress {
            (count + 1).is_multiple_of(MAJOR_PERIOD) || sizing.major_wanted
        } else {
            sizing.is_major_due(kept)
                || self.limits.may_be_passed(kept)
                || (self.time_to_forced_check(&sizing).is_zero() && self.needs_checks())
        };
        // Leaving the suspended goals for a second round shows which of them nothing else reaches.
        let two_rounds = major && !self.groups.is_empty();
        if let Some(tracer) = &mut observer.tracer {
            // SAFETY: only variables get names, and every collection moves or forgets them all.
            let is_unbound = |&variable: &Word| unsafe { TermWord::new(variable) }.resolve().word() == variable;
            tracer.presenter.relocate(|variable| Some(variable).filter(is_unbound));
        }

        self.mailboxes.iter().for_each(|mailbox| mailbox.prepare_for_collection());
        self.externals.forget(|context| !self.is_live(context));
        let own_roots = self.collector.with_heaps(|heaps| {
            let own_roots = heaps[owner].roots.len();
            self.visit_roots(&mut |root| heaps[owner].roots.push(root.get()));
            self.closings.visit_roots(&mut |root| heaps[owner].late_roots.push(root.get()));
            if self.desk.is_none() {
                self.names.visit_roots(&mut |root| heaps[owner].weak_roots.push(root.get()));
            }
            for heap in heaps {
                heap.prune_suspended(major, |goal| self.keeps_suspended(goal));
                // SAFETY: `with_heaps` has every worker's heap, so all have paused, and the roots are from `Root`s.
                unsafe {
                    heap.condemn(major);
                    if !two_rounds {
                        heap.root_suspended();
                    }
                }
            }
            own_roots
        });
        trace()?;
        let mut stuck_groups = FxHashSet::default();
        if two_rounds {
            self.collector.with_heaps(|heaps| {
                let mut unreached = FxHashMap::<GroupId, usize>::default();
                for goal in heaps.iter().flat_map(|heap| heap.unreached()) {
                    *unreached.entry(goal.context().group()).or_default() += 1;
                }
                unreached.retain(|&group, count| self.groups.count(group) == Some(*count));
                stuck_groups.extend(unreached.into_keys());
                // SAFETY: this pause has condemned every heap before its first round of tracing, and has swept none
                // yet.
                heaps.iter_mut().for_each(|heap| unsafe { heap.root_suspended() });
            });
            trace()?;
        }
        // SAFETY: tracing has ended, and the sweep is still to come.
        let settle = |heap: &mut &mut Heap| unsafe { heap.settle_weak_slots() };
        if self.collector.with_heaps(|heaps| heaps.iter_mut().map(settle).fold(false, std::ops::BitOr::bitor)) {
            trace()?;
        }

        Some(self.collector.with_heaps(|heaps| {
            heaps.iter_mut().for_each(|heap| heap.report_dead_handles(|number| _ = self.objects.remove(&number)));
            // SAFETY: tracing has ended, and the sweep is still to come.
            heaps.iter_mut().for_each(|heap| unsafe { heap.relocate_indexes() });
            // SAFETY: the names that are left were found to be those of variables, just before tracing.
            let survivor = |variable| unsafe { heaps[owner].survivor(variable) };
            observer.tracer.iter_mut().for_each(|tracer| tracer.presenter.relocate(survivor));
            // SAFETY: the culprits are compounds, and each collection that may move one updates or forgets it here.
            let survivor = |culprit| unsafe { heaps[owner].surviving_object(culprit) };
            self.culprits.lock().relocate(major, heaps[owner], survivor);
            let searches: usize = heaps.iter_mut().map(|heap| std::mem::take(&mut heap.large_searches)).sum();
            let allocated: usize = heaps.iter().map(|heap| heap.nursery_bytes()).sum();
            self.limits.note_allocation(heaps.iter().map(|heap| heap.new_bytes()).sum());
            // SAFETY: tracing has ended. Between reductions no register, wait or native frame holds a term, so all that
            // are used again are those of the two `visit_roots`, which are restored before any worker goes on.
            heaps.iter_mut().for_each(|heap| unsafe { heap.sweep(stress) });
            if let Some(profiler) = &mut observer.profiler {
                let after = heaps.iter().map(|heap| heap.kept_bytes() + heap.bookkeeping_bytes()).sum();
                profiler.note_collection(HeapSize { before: kept + allocated, after });
            }
            if stress {
                // SAFETY: `with_heaps` has every worker's heap, so no worker is running.
                unsafe { audit(heaps) };
            }
            let largest = |measure: fn(&Heap) -> usize| heaps.iter().map(|heap| measure(heap)).max().unwrap_or(0);
            let survivors: usize = heaps.iter().map(|heap| heap.aged_bytes()).sum();
            sizing.minor_cost =
                if major { sizing.minor_cost - sizing.minor_cost / MINOR_COST_DECAY_PART } else { survivors };
            let copied = if major && sizing.is_major_cheap() { Heap::kept_bytes } else { Heap::aged_bytes };
            sizing.resize(
                largest(copied),
                largest(|heap| heap.roots.len()),
                self.crew.busy(),
                searches * BYTES_PER_SEARCH > allocated,
            );
            (sizing.was_major, sizing.major_wanted) = (major, false);
            if major {
                sizing.live = heaps.iter().map(|heap| heap.kept_bytes() + heap.bookkeeping_bytes()).sum();
                heaps.iter_mut().for_each(|heap| heap.live_bytes = sizing.live);
                (sizing.last_major, sizing.last_major_at) = (simulation::since(started), Some(started));
            }
            // SAFETY: these roots came from the run's `visit_roots` in this pause, and only a running worker adds or
            // removes any.
            self.visit_roots(&mut unsafe { restore(heaps[owner].roots.drain(own_roots..)) });
            // SAFETY: these came from the closings in this pause, which also only a running worker changes.
            self.closings.visit_roots(&mut unsafe { restore(heaps[owner].late_roots.drain(..)) });
            if self.desk.is_none() {
                // SAFETY: and these from the names.
                self.names.visit_roots(&mut unsafe { restore(heaps[owner].weak_roots.drain(..)) });
                self.names.forget_cleared();
            }
            self.conclude_collection(&sizing, started);
            let hogs = self.check_memory(&mut sizing, heaps);
            let verdict = self.survey_backlogs(heaps, self.ready_goals(heaps), major.then_some(sizing.live));
            let retried = self.serve_pause(heaps, self.ready_goals(heaps));
            let suspended = heaps.iter().filter(|_| !stuck_groups.is_empty()).flat_map(|heap| heap.suspended());
            Findings {
                stuck: suspended.filter(|goal| stuck_groups.contains(&goal.context().group())).collect(),
                hogs,
                retried,
                verdict,
            }
        }))
    }

    fn conclude_collection(&self, sizing: &HeapSizing, started: Instant) {
        let mut results = self.results.lock();
        let statistics = &mut results.statistics;
        statistics.collections += 1;
        statistics.major_collections += u64::from(sizing.was_major);
        statistics.collecting += simulation::since(started);
        statistics.peak_live = statistics.peak_live.max(sizing.live);
        drop(results);
        if sizing.was_major {
            self.ledger.change(self.ledger.booked(), 2 * sizing.live);
        }
    }

    /// For the end of a collection.
    fn ready_goals(&self, heaps: &[&mut Heap]) -> impl Iterator<Item = Goal> {
        // SAFETY: the run has taken its own roots back, and those of the workers are goals, which have been traced.
        let ready = heaps.iter().flat_map(|heap| &heap.roots).map(|&root| unsafe { Goal::new(root) });
        ready.chain(std::iter::once_with(|| self.back_pressure.held_goals()).flatten())
    }

    /// Returns the groups that have too much memory. If the run has and none of them is to blame, it ends.
    fn check_memory(&self, sizing: &mut HeapSizing, heaps: &[&mut Heap]) -> Vec<GroupId> {
        let alive = self.ledger.used() / 2;
        let goals = || self.ready_goals(heaps).chain(heaps.iter().flat_map(|heap| heap.suspended()));
        let live = heaps.iter().map(|heap| heap.kept_bytes()).sum();
        let has_forgotten = sizing.was_major
            && self.desk.is_some()
            && self.names.forget_large((live, self.ledger.limit()), heaps[0].measure());
        let is_full = alive > sizing.max_live() && !has_forgotten;
        let hogs = sizing.was_major.then(|| self.find_hogs((live, is_full), heaps[0].measure(), goals));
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
