//! The pause in which all workers collect all heaps.
//!
//! The last worker to arrive leads. It posts one step after another, each of which is done for every heap by whichever
//! thread comes first, as a rule that heap's own.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use daigo_term::word::Word;
use rustc_hash::{FxHashMap, FxHashSet};

use super::restore;
use super::review::Findings;
use crate::heap::{GroupId, Heap, Owner, Root, Roots, Scope, TermWord};
use crate::observe::Activity;
use crate::schedule::observer::Observer;
use crate::schedule::ready::Strand;
use crate::schedule::{Run, Stress, Worker};
use crate::simulation::{self, Cost};

#[derive(Clone, Copy, PartialEq)]
enum Step {
    CondemnYoung,
    CondemnAll,
    /// The same, but the suspended goals are no roots yet. That shows which of them nothing else reaches.
    CondemnAllToSearch,
    AddSuspended,
    Trace,
    SettleWeak,
    Sweep,
}

impl Step {
    /// In the order of their numbers.
    const ALL: [Step; 7] = {
        use Step::*;
        [CondemnYoung, CondemnAll, CondemnAllToSearch, AddSuspended, Trace, SettleWeak, Sweep]
    };
}

impl Worker {
    /// Takes part in a collection. `None` if the run ended meanwhile, and then the heap must not be touched.
    pub(in crate::schedule) fn pause(&mut self) -> Option<()> {
        let (run, owner) = (self.run.clone(), self.heap.owner);
        self.stack.last().inspect(|goal| run.last_seen.store(goal.procedure(), Relaxed));
        self.send_mail();
        self.reclaim_offer();
        self.give_roots();
        let activity = self.observer.turn_to(Activity::Collecting);
        self.heap.prune_suspended(false, |_| true);
        if run.limits.has_meters() {
            self.stack.iter().for_each(|goal| goal.set(self.context(), goal.state()));
            self.strand.label_goals();
            self.ready.for_each_level(|level| level.strands.iter().for_each(Strand::label_goals));
        }
        run.collector.deposit(self.heap.take());
        let mut findings = Findings::default();
        if let Some(pause) = run.crew.arrive() {
            run.serve(owner, || run.crew.is_over(pause));
        } else {
            findings = run.lead_pause(owner, &mut self.observer)?;
            run.crew.resume();
        }
        if run.crew.is_dismissed() {
            return None;
        }
        self.heap = run.collector.withdraw(owner);
        self.take_new_code();
        // SAFETY: only this thread changes the worker's goals, and it has not done so since it gave them.
        unsafe { self.take_roots() };
        self.reopen_heap();
        self.act_on(findings);
        self.observer.turn_to(activity);
        Some(())
    }
}

impl Run {
    /// Runs the collection on the thread of `me`. `None` if the run ended meanwhile.
    fn lead_pause(self: &Arc<Run>, me: Owner, observer: &mut Observer) -> Option<Findings> {
        let (collector, plan) = (&self.collector, self.plan_pause());
        let take = |step: Step| {
            collector.rota.post(step as usize, collector.used.load(Relaxed), &self.crew.progress);
            // In this order, as only a step that is under way can give a finished pool more work.
            self.serve(me, || collector.rota.is_done() && collector.pools.are_finished());
            (!self.crew.is_dismissed()).then_some(())
        };
        if let Some(tracer) = &mut observer.tracer {
            // SAFETY: only variables get names, and every collection moves or forgets them all.
            let is_unbound = |&variable: &Word| unsafe { TermWord::new(variable) }.resolve().word() == variable;
            tracer.presenter.relocate(|variable| Some(variable).filter(is_unbound));
        }
        self.externals.forget(|context| !self.is_live(context));

        let mut stuck_groups = FxHashSet::default();
        if plan.is_major && !self.groups.is_empty() {
            take(Step::CondemnAllToSearch)?;
            take(Step::Trace)?;
            stuck_groups = self.unreached_groups();
            take(Step::AddSuspended)?;
        } else {
            take(if plan.is_major { Step::CondemnAll } else { Step::CondemnYoung })?;
        }
        take(Step::Trace)?;
        take(Step::SettleWeak)?;
        if collector.has_weak_work.swap(false, Relaxed) {
            take(Step::Trace)?;
        }
        // SAFETY: the names that are left were found to be those of variables, just before tracing.
        let survivor = |variable| unsafe { self.space.surviving_variable(variable) };
        observer.tracer.iter_mut().for_each(|tracer| tracer.presenter.relocate(survivor));
        // SAFETY: the culprits are compounds that are not private, and each pause updates or forgets them here.
        let survivor = |culprit| unsafe { self.space.surviving_object(culprit) };
        self.culprits.lock().relocate(plan.is_major, &self.space, survivor);
        take(Step::Sweep)?;
        Some(collector.with_heaps(|heaps| self.review_pause(plan, heaps, &stuck_groups, observer)))
    }

    /// Takes steps and traces until `is_over`, or until the run is.
    fn serve(self: &Arc<Run>, me: Owner, is_over: impl Fn() -> bool) {
        let (collector, progress) = (&self.collector, &self.crew.progress);
        let step = |step: usize, owner| self.take_step(Step::ALL[step], owner);
        let work = || collector.rota.take(me, progress, step) || self.trace_any(me);
        collector.pools.serve(progress, work, || is_over() || self.crew.is_dismissed());
    }

    fn take_step(self: &Arc<Run>, step: Step, owner: Owner) {
        let collector = &self.collector;
        if step == Step::Trace {
            let copier = collector.with_heap(owner, Heap::lend_copier);
            return collector.pools.open(owner, copier, &self.crew.progress, &|| self.recruit());
        }
        let copiers = collector.pools.close(owner);
        collector.with_heap(owner, |heap| {
            copiers.into_iter().for_each(|copier| heap.take_back(copier));
            // SAFETY: all workers have paused. The leader posts the steps in the order that these ask for, each when the
            // one before it is done for all heaps and nothing is left to trace.
            unsafe {
                match step {
                    Step::CondemnYoung | Step::CondemnAll | Step::CondemnAllToSearch => self.condemn(heap, step),
                    Step::AddSuspended => heap.add_suspended(),
                    Step::SettleWeak => {
                        heap.relocate_indexes();
                        if heap.settle_weak_slots() {
                            collector.has_weak_work.store(true, Relaxed);
                        }
                    }
                    Step::Sweep => self.sweep(heap),
                    Step::Trace => unreachable!("it is done without the heap"),
                }
            }
        });
        simulation::pass();
    }

    /// # Safety
    ///
    /// Every worker must have paused.
    unsafe fn condemn(&self, heap: &mut Heap, step: Step) {
        simulation::charge(Cost::Collection, 1);
        let (owner, Roots { shared, late, weak, .. }) = (heap.owner, &mut heap.roots);
        [&mut *shared, &mut *late, &mut *weak].into_iter().for_each(Vec::clear);
        self.mailboxes[owner].prepare_for_collection();
        self.visit_shared_roots(owner, &mut |root| shared.push(root.get()));
        self.visit_late_roots(owner, &mut |root| late.push(root.get()));
        self.visit_weak_roots(owner, &mut |root| weak.push(root.get()));
        let scope = Scope { is_local: false, is_major: step != Step::CondemnYoung };
        // SAFETY: every worker has paused, and the roots are from `Root`s.
        unsafe {
            heap.condemn(scope, |goal| self.keeps_suspended(goal));
            heap.add_roots();
            if step != Step::CondemnAllToSearch {
                heap.add_suspended();
            }
        }
    }

    /// # Safety
    ///
    /// All heaps must have been traced to the end.
    unsafe fn sweep(&self, heap: &mut Heap) {
        // SAFETY: between reductions no register, wait or native frame holds a term, so all that are used again are the
        // roots. These come from the same visits in this pause, and only a running worker adds or removes any.
        unsafe {
            heap.sweep(self.settings.stress == Stress::Collecting, |number| _ = self.objects.remove(&number));
            self.visit_shared_roots(heap.owner, &mut restore(&heap.roots.shared));
            self.visit_late_roots(heap.owner, &mut restore(&heap.roots.late));
            self.visit_weak_roots(heap.owner, &mut restore(&heap.roots.weak));
        }
    }

    /// Each heap traces its worker's mail, and the first also the roots of the run. Whoever adds one of those must
    /// first [`Heap::share`] or [export](Worker::export) it.
    fn visit_shared_roots(&self, owner: Owner, visit: &mut impl FnMut(Root<'_>)) {
        self.mailboxes[owner].visit_roots(visit);
        if owner == 0 {
            visit(self.answer.lock().root());
            self.at_exit.lock().iter_mut().for_each(|(term, _)| visit(term.root()));
            self.groups.visit_roots(visit);
            self.desk.iter().for_each(|_| self.names.visit_roots(visit));
            self.externals.visit_roots(visit);
            self.back_pressure.visit_roots(visit);
        }
    }

    fn visit_late_roots(&self, owner: Owner, visit: &mut impl FnMut(Root<'_>)) {
        if owner == 0 {
            self.closings.visit_roots(visit);
        }
    }

    fn visit_weak_roots(&self, owner: Owner, visit: &mut impl FnMut(Root<'_>)) {
        if owner == 0 && self.desk.is_none() {
            self.names.visit_roots(visit);
        }
    }

    /// The groups that have nothing left but suspended goals which tracing has not reached.
    fn unreached_groups(&self) -> FxHashSet<GroupId> {
        let mut unreached = FxHashMap::<GroupId, usize>::default();
        self.collector.with_heaps(|heaps| {
            for goal in heaps.iter().flat_map(|heap| heap.unreached()) {
                *unreached.entry(goal.context().group()).or_default() += 1;
            }
        });
        unreached.retain(|&group, count| self.groups.count(group) == Some(*count));
        unreached.into_keys().collect()
    }
}
