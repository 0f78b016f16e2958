//! Collecting garbage.
//!
//! A worker whose heap nobody else can reach collects it in a [`local`] collection, while the others run on. Any other
//! asks for a [`pause`] of all, in which the workers take each step for their heaps from a [`rota`], and which ends with
//! a [`review`] of the whole run. In both, threads that have nothing to do join the tracing of a large heap ([`pool`]).
#![allow(unsafe_code)]

mod local;
mod pause;
mod pool;
mod review;
mod rota;
#[cfg(all(test, feature = "loom"))]
mod weak_memory;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;
use daigo_term::word::Word;
pub use local::Privacy;

use self::pool::{Pools, Tracer};
use self::rota::Rota;
use super::{Run, Stress, Worker};
use crate::heap::{Copier, Goal, Heap, Owner, Root, Slots, Space};
use crate::observe::Activity;
use crate::settings::Settings;
use crate::simulation::{self, Cost};
use crate::sync::{AtomicBool, AtomicUsize, Mutex};
use crate::tuning::heap::MIN_ROOM;
use crate::tuning::trace::BATCH;

/// What the workers share for collecting.
pub struct Collector {
    /// A worker leaves its heap here while it sleeps or pauses, so a pause never waits for a thread that is asleep.
    seats: Vec<CachePadded<Mutex<Option<Heap>>>>,
    /// The heaps from this one on have never been used.
    used: AtomicUsize,
    rota: Rota,
    pools: Pools<Copier>,
    /// Whether any heap has weak slots that are to be traced.
    has_weak_work: AtomicBool,
}

impl Collector {
    pub fn new(space: &Arc<Space>, settings: &Settings) -> Collector {
        let workers = settings.workers;
        let cores = if settings.stress == Stress::Off { simulation::cores().min(workers) } else { workers };
        Collector {
            seats: (0..workers).map(|owner| Mutex::new(Some(Heap::new(space, owner))).into()).collect(),
            used: AtomicUsize::new(0),
            rota: Rota::new(workers),
            pools: Pools::new(workers, cores, settings.stress.batch(BATCH)),
            has_weak_work: AtomicBool::new(false),
        }
    }

    pub fn deposit(&self, heap: Heap) {
        let owner = heap.owner;
        *self.seats[owner].lock() = Some(heap);
    }

    /// Only a worker that is awake may call this.
    pub fn withdraw(&self, owner: Owner) -> Heap {
        if self.used.load(Relaxed) <= owner {
            self.used.fetch_max(owner + 1, Relaxed);
        }
        self.seats[owner].lock().take().expect("a worker deposits its heap before it withdraws it")
    }

    fn with_heap<T>(&self, owner: Owner, work: impl FnOnce(&mut Heap) -> T) -> T {
        work(self.seats[owner].lock().as_mut().expect("every worker has paused"))
    }

    /// Gives the leader of a pause all the heaps, between two of its steps.
    fn with_heaps<T>(&self, work: impl FnOnce(&mut [&mut Heap]) -> T) -> T {
        let mut seats = Vec::from_iter(self.seats[..self.used.load(Relaxed)].iter().map(|seat| seat.lock()));
        work(&mut Vec::from_iter(seats.iter_mut().map(|seat| seat.as_mut().expect("every worker has paused"))))
    }

    /// All the suspended goals, for the last worker to be awake, who may keep them.
    pub fn take_suspended(&self) -> Vec<Goal> {
        self.with_heaps(|heaps| {
            heaps.iter_mut().for_each(|heap| heap.expose());
            heaps.iter().flat_map(|heap| heap.suspended()).collect()
        })
    }
}

impl Tracer for Copier {
    type Work = Slots;

    fn is_done(&self) -> bool {
        self.is_done()
    }

    fn accept(&mut self, work: Slots) {
        self.accept(work);
    }

    fn split(&mut self) -> Option<Slots> {
        self.split()
    }

    fn fork(&self) -> Copier {
        self.fork()
    }

    unsafe fn trace(&mut self, batch: usize, is_alone: bool) -> Vec<(Owner, Slots)> {
        // SAFETY: the caller guarantees the same.
        let words = unsafe { self.trace(batch, is_alone) };
        simulation::charge(Cost::Traced, words);
        simulation::pass();
        self.take_foreign()
    }
}

impl Run {
    pub fn live_bytes(&self) -> usize {
        self.sizing.lock().live
    }

    /// What a worker that sleeps does when it is called to help.
    pub(super) fn help_to_trace(self: &Arc<Run>, me: Owner) {
        let pools = &self.collector.pools;
        let is_over = || !pools.has_large() || self.crew.is_dismissed();
        simulation::turn_to(Activity::Collecting);
        pools.serve(&self.crew.progress, || self.trace_any(me), is_over);
        simulation::turn_to(Activity::Idle);
    }

    /// Returns false if no heap has work for another thread.
    fn trace_any(self: &Arc<Run>, me: Owner) -> bool {
        self.collector.pools.join_any(me, &self.crew.progress, &|| self.recruit())
    }

    /// Calls a sleeping worker to help, if there is a core for it.
    fn recruit(self: &Arc<Run>) -> bool {
        self.crew.call_helper(self.collector.pools.cores, |owner| self.start_worker(owner).is_ok())
    }
}

/// Puts traced roots back, in the order in which they were taken.
///
/// # Safety
///
/// The result must visit the very roots that these were taken from.
unsafe fn restore(roots: &[Word]) -> impl FnMut(Root<'_>) {
    let mut roots = roots.iter();
    // SAFETY: the caller visits in the same order, so the next word is this root's.
    move |root| unsafe { root.set(*roots.next().expect("the roots do not change during a collection")) }
}

impl Worker {
    /// At a poll, makes room if the nursery is full, or asks for a pause. `None` if the run has ended meanwhile.
    pub(super) fn make_room(&mut self) -> Option<()> {
        let is_stressed = self.run.settings.stress == Stress::Collecting;
        if self.heap.room() >= MIN_ROOM && !is_stressed {
            return Some(());
        }
        // That may collect, or expose the heap.
        self.send_mail();
        if self.may_collect_locally() {
            return if self.heap.room() < MIN_ROOM || is_stressed { self.collect_locally() } else { Some(()) };
        }
        // Its local collections may have kept the nursery smaller than is right for one that stops everybody.
        let size = self.run.sizing.lock().nursery;
        self.heap.resize_nursery(size.max(self.heap.nursery_size()));
        if self.heap.room() < MIN_ROOM || self.heap.overflow_bytes() > size || is_stressed {
            self.run.crew.request_pause();
        }
        Some(())
    }

    /// Asks for a major collection of all heaps.
    pub fn request_collection(&mut self) {
        self.run.sizing.lock().major_wanted = true;
        self.run.crew.request_pause();
        self.clock.request_poll();
    }

    /// Resumes allocation after the heap has been with the collector.
    pub(super) fn reopen_heap(&mut self) {
        if self.heap.new_bytes() == 0 {
            self.heap.resize_nursery(self.run.sizing.lock().nursery);
            self.privacy.note_pause(&self.heap);
        }
        self.arm();
    }

    fn visit_roots(&mut self, visit: &mut impl FnMut(Root<'_>)) {
        self.stack.iter_mut().for_each(|goal| visit(goal.root()));
        self.strand.visit_roots(visit);
        self.ready.for_each_level(|level| level.visit_roots(visit));
    }

    /// Settles the accounts that go by the heap's top, and gives the heap this worker's goals as its roots.
    fn give_roots(&mut self) {
        self.account();
        self.charge_allocation();
        let mut roots = std::mem::take(&mut self.heap.roots.own);
        self.visit_roots(&mut |root| roots.push(root.get()));
        self.heap.roots.own = roots;
    }

    /// # Safety
    ///
    /// The worker's goals must not have changed since [`Worker::give_roots`].
    unsafe fn take_roots(&mut self) {
        let mut roots = std::mem::take(&mut self.heap.roots.own);
        // SAFETY: the caller guarantees that this visits the same roots again.
        self.visit_roots(&mut unsafe { restore(&roots) });
        roots.clear();
        (self.heap.roots.own, self.charged) = (roots, 0);
    }
}
