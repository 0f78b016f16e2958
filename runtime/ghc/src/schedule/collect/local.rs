//! Collections that stop no other worker, and the *exports* that keep them possible.
//!
//! A heap that is not exposed can be collected at any time; see `heap/barrier.rs`. Goals that are offered and terms that
//! are mailed would expose it. So the worker first collects, and moves just what those lead to into blocks that are not
//! private. In a tree of goals little is alive, and that takes microseconds. Where it would take a larger share of the time,
//! as for a stream between two workers, the heap is exposed instead.

use daigo_term::word::WORD;

use super::pool::Tracer;
use super::restore;
use crate::heap::{Copier, Heap, Root, Scope, audit};
use crate::observe::Activity;
use crate::schedule::sizing::HeapSizing;
use crate::schedule::{Stress, Worker};
use crate::settings::Settings;
use crate::simulation::{self, Cost};
use crate::tuning::heap::WORDS_PER_ROOT;
use crate::tuning::testing::{MAJOR_PERIOD, PAUSE_PERIOD};
use crate::tuning::trace::{BATCH, EXPORT_PART, EXPORT_WORDS, MAX_EXPORT_CREDIT};

/// What a worker keeps for its local collections.
pub struct Privacy {
    sizing: HeapSizing,
    /// How many words it may still copy or scan for exports.
    credit: isize,
    /// How often its nursery has been full, for `--stress`.
    fills: u64,
}

impl Privacy {
    pub fn new(settings: &Settings) -> Privacy {
        Privacy { sizing: HeapSizing::new(settings), credit: MAX_EXPORT_CREDIT, fills: 0 }
    }

    /// A pause may have freed or shared what was private.
    pub(super) fn note_pause(&mut self, heap: &Heap) {
        self.sizing.live = self.sizing.live.min(heap.private_bytes());
        self.earn(heap.usage.allocated);
    }

    fn earn(&mut self, allocated: usize) {
        self.credit = (self.credit + (allocated / WORD / EXPORT_PART) as isize).min(MAX_EXPORT_CREDIT);
    }
}

/// What a worker has put aside for a local collection.
struct Interlude {
    started: std::time::Instant,
    activity: Activity,
    is_poll_requested: bool,
    /// The bytes that the heap had kept, and those of them that were not private.
    kept: usize,
    shared: usize,
}

impl Worker {
    /// Whether a full nursery is better collected alone. A lone busy worker stops nobody, and gets help sooner in a pause.
    pub(super) fn may_collect_locally(&mut self) -> bool {
        self.privacy.fills += 1;
        let is_worthwhile = match self.run.settings.stress {
            Stress::Collecting => !self.privacy.fills.is_multiple_of(PAUSE_PERIOD),
            _ => self.run.crew.busy() > 1,
        };
        let is_burdened = self.heap.usage.foreign_cells * WORDS_PER_ROOT * WORD > self.heap.nursery_size();
        is_worthwhile && !is_burdened && !self.heap.is_exposed() && !self.run.crew.is_pause_wanted()
    }

    /// The outbox must be empty. `None` if the run has ended meanwhile, and then the heap must not be touched.
    pub(super) fn collect_locally(&mut self) -> Option<()> {
        let kept = self.heap.private_bytes() + self.heap.overflow_bytes() + self.heap.bookkeeping_bytes();
        let is_major = match self.run.settings.stress {
            Stress::Collecting => self.privacy.fills.is_multiple_of(MAJOR_PERIOD),
            _ => self.privacy.sizing.is_major_due(kept),
        };
        let interlude = self.begin_local(is_major);
        self.heap.roots.shared.clear();
        // SAFETY: the heap has just been condemned, and has no shared roots.
        unsafe {
            self.heap.add_roots();
            self.heap.add_suspended();
        }
        let (run, owner) = (self.run.clone(), self.heap.owner);
        let (pools, progress) = (&run.collector.pools, &run.crew.progress);
        pools.open(owner, self.heap.lend_copier(), progress, &|| run.recruit());
        pools.serve(progress, || run.trace_any(owner), || pools.is_finished(owner) || run.crew.is_dismissed());
        if !pools.is_finished(owner) {
            // A helper may still be among the roots.
            run.collector.deposit(self.heap.take());
            return None;
        }
        pools.close(owner).into_iter().for_each(|copier| self.heap.take_back(copier));
        self.finish_local(&interlude);
        self.privacy.sizing.review(is_major, &[self.heap.usage], 1);
        self.heap.resize_nursery(self.privacy.sizing.nursery);
        self.resume_after(interlude);
        Some(())
    }

    /// Makes the outbox, and the roots that `cargo` visits, fit to be given to other workers.
    ///
    /// This is a safe point: no other term or goal may be kept across it, but for the worker's own roots.
    pub(in crate::schedule) fn export(&mut self, mut cargo: impl FnMut(&mut dyn FnMut(Root<'_>))) {
        if self.heap.is_exposed() {
            return;
        }
        let mut roots = std::mem::take(&mut self.heap.roots.shared);
        roots.clear();
        self.outbox.visit_roots(&mut |root| roots.push(root.get()));
        cargo(&mut |root| roots.push(root.get()));
        let is_private = roots.iter().any(|&root| self.heap.is_private(root));
        self.heap.roots.shared = roots;
        if is_private && self.can_afford_export() {
            self.collect_for_export(cargo);
        } else if is_private {
            self.heap.expose();
        }
    }

    fn can_afford_export(&self) -> bool {
        let earned = (self.heap.new_bytes() / WORD / EXPORT_PART) as isize;
        let estimate =
            self.heap.private_bytes() / WORD + self.heap.listed() + self.stack.len() + self.strand.goals.len();
        (EXPORT_WORDS + estimate) as isize <= self.privacy.credit + earned
    }

    /// The heap's shared roots must be those of the outbox, and then those of `cargo`.
    fn collect_for_export(&mut self, mut cargo: impl FnMut(&mut dyn FnMut(Root<'_>))) {
        let interlude = self.begin_local(true);
        // SAFETY: the collection is local and major, and this is its first round.
        let exporter = unsafe { self.heap.lend_exporter() };
        self.trace_alone(exporter);
        // SAFETY: the heap is still condemned, and the shared roots have been exported.
        unsafe {
            self.heap.add_roots();
            self.heap.add_suspended();
        }
        let copier = self.heap.lend_copier();
        self.trace_alone(copier);
        let exported = self.heap.kept_bytes() - self.heap.private_bytes();
        self.finish_local(&interlude);
        // SAFETY: these are the same roots in the same order, as a collection posts no mail.
        let mut restore = unsafe { restore(&self.heap.roots.shared) };
        self.outbox.visit_roots(&mut restore);
        cargo(&mut restore);
        drop(restore);
        let usage = self.heap.usage;
        let copied = (usage.kept + exported - interlude.shared) / WORD;
        self.privacy.credit -= (EXPORT_WORDS + copied + usage.roots + self.heap.listed()) as isize;
        self.privacy.sizing.live = usage.kept + usage.bookkeeping;
        self.resume_after(interlude);
    }

    fn begin_local(&mut self, is_major: bool) -> Interlude {
        let (started, is_poll_requested) = (simulation::now(), self.clock.is_poll_requested());
        self.give_roots();
        let (activity, kept) = (self.observer.turn_to(Activity::Collecting), self.heap.kept_bytes());
        let shared = kept - self.heap.private_bytes();
        simulation::charge(Cost::Collection, 1);
        // SAFETY: it is local. The roots are from `Root`s, and this thread touches none until it has swept the heap.
        unsafe { self.heap.condemn(Scope { is_local: true, is_major }, |_| true) };
        Interlude { started, activity, is_poll_requested, kept, shared }
    }

    fn trace_alone(&mut self, mut copier: Copier) {
        while !copier.is_done() {
            // SAFETY: the heap has lent no other copier.
            unsafe { Tracer::trace(&mut copier, BATCH, true) };
        }
        self.heap.take_back(copier);
    }

    /// Follows the tracing of all roots.
    fn finish_local(&mut self, interlude: &Interlude) {
        let is_stressed = self.run.settings.stress == Stress::Collecting;
        // SAFETY: the only condemned heap has been traced to the end. Between reductions no register, wait or native frame
        // holds a term, so all that are used again are the roots, and the worker's goals have not changed.
        unsafe {
            if self.heap.settle_weak_slots() {
                let copier = self.heap.lend_copier();
                self.trace_alone(copier);
            }
            self.heap.relocate_indexes();
            self.heap.sweep(is_stressed, |number| _ = self.run.objects.remove(&number));
            if is_stressed {
                audit(&[&mut self.heap]);
            }
            self.take_roots();
        }
        self.privacy.earn(self.heap.usage.allocated);
        self.run.review_local(&self.heap, interlude.kept, interlude.started);
    }

    fn resume_after(&mut self, interlude: Interlude) {
        self.arm();
        if interlude.is_poll_requested {
            self.clock.request_poll();
        }
        self.observer.turn_to(interlude.activity);
    }
}
