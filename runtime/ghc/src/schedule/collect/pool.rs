//! Shares the tracing of each heap among the threads that have time for it.
//!
//! Each heap has a *pool* of work, and of the tracers that no thread is using. Tracing goes in batches. Between two, a
//! thread hands over what it has found for other heaps. If the heap has proved large and a thread is idle, it also puts
//! half of its own work in the pool, with a second tracer.
//!
//! - A tracer that is alone copies without atomics. It decides so under the pool's lock, and nobody can join it until it
//!   takes that lock again, which also orders its plain stores before whatever they do.
//! - A pool is *unfinished* while it has work or a thread. That is counted under its lock, and a thread stays in its own
//!   pool while it adds to another. So the count reaches 0 only when all is traced.
//! - No work is stranded. A thread leaves a pool only when that is empty, and whoever adds to another looks for work
//!   again before it waits. Signals only bring more threads, and tell of the end.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crossbeam_utils::CachePadded;

use crate::heap::Owner;
use crate::sync::{AtomicBool, AtomicUsize, Mutex, Signal};
use crate::tuning::trace::{BATCH, BATCHES_ALONE, BATCHES_BEFORE_WAKING, MAX_BACKOFF};

/// What traces one heap: a `Copier`, or the model checker's stand-in for one.
pub trait Tracer: Sized {
    type Work;

    fn is_done(&self) -> bool;
    fn accept(&mut self, work: Self::Work);
    fn split(&mut self) -> Option<Self::Work>;
    fn fork(&self) -> Self;

    /// Does a batch of its work, and returns what that has given for other heaps.
    ///
    /// # Safety
    ///
    /// If `is_alone`, no other tracer of this heap may trace meanwhile.
    unsafe fn trace(&mut self, batch: usize, is_alone: bool) -> Vec<(Owner, Self::Work)>;
}

pub struct Pools<T: Tracer> {
    pools: Vec<CachePadded<(Mutex<Pool<T>>, AtomicBool)>>,
    unfinished: AtomicUsize,
    /// How many of those are large, how many threads are in them, and how many wait for work. These are only hints.
    large: AtomicUsize,
    tracing: AtomicUsize,
    waiting: AtomicUsize,
    pub cores: usize,
    /// The size of a heap's first batch. Later ones grow up to [`BATCH`].
    first_batch: usize,
}

struct Pool<T: Tracer> {
    work: Vec<T::Work>,
    resting: Vec<T>,
    threads: usize,
    /// Whether its only thread is copying without atomics.
    is_exclusive: bool,
    batches: usize,
    /// The count of batches at which work may be shared next, and how far that then moves on. Sharing that gives a
    /// thread little to do, as along a list, is thus tried less and less often.
    share_at: usize,
    backoff: usize,
}

impl<T: Tracer> Pool<T> {
    fn is_unfinished(&self) -> bool {
        self.threads > 0 || !self.work.is_empty()
    }

    fn is_large(&self) -> bool {
        self.is_unfinished() && self.batches >= BATCHES_ALONE
    }

    fn has_vacancy(&self) -> bool {
        !(self.is_exclusive || self.work.is_empty() || self.resting.is_empty())
    }
}

impl<T: Tracer> Pools<T> {
    pub fn new(heaps: usize, cores: usize, first_batch: usize) -> Pools<T> {
        let pool = |_| {
            let (work, resting) = (Vec::new(), Vec::new());
            let pool = Pool { work, resting, threads: 0, is_exclusive: false, batches: 0, share_at: 0, backoff: 0 };
            (Mutex::new(pool), AtomicBool::new(false)).into()
        };
        let [unfinished, large, tracing, waiting] = [0; 4].map(AtomicUsize::new);
        Pools { pools: (0..heaps).map(pool).collect(), unfinished, large, tracing, waiting, cores, first_batch }
    }

    pub fn are_finished(&self) -> bool {
        self.unfinished.load(Acquire) == 0
    }

    pub fn is_finished(&self, owner: Owner) -> bool {
        !self.pools[owner].0.lock().is_unfinished()
    }

    pub fn has_large(&self) -> bool {
        self.large.load(Relaxed) > 0
    }

    /// Does `work` whenever there is any, until `is_over`. Whatever makes that true must raise `progress`.
    pub fn serve(&self, progress: &Signal, mut work: impl FnMut() -> bool, is_over: impl Fn() -> bool) {
        loop {
            let epoch = progress.epoch();
            if is_over() {
                return;
            } else if !work() {
                self.waiting.fetch_add(1, Relaxed);
                progress.wait(epoch);
                self.waiting.fetch_sub(1, Relaxed);
            }
        }
    }

    /// Starts a round of tracing for a heap whose pool has no tracer, and traces until the pool has no work for this thread.
    /// `recruit` calls a sleeper, and says whether one will come.
    pub fn open(&self, owner: Owner, tracer: T, progress: &Signal, recruit: &dyn Fn() -> bool) {
        self.change(owner, progress, |pool| {
            assert!(pool.threads == 0 && pool.resting.is_empty());
            (pool.threads, pool.batches, pool.share_at, pool.backoff) = (1, 0, BATCHES_ALONE, 1);
        });
        self.trace(owner, tracer, progress, recruit);
    }

    /// Takes the tracers out of a finished pool.
    pub fn close(&self, owner: Owner) -> Vec<T> {
        let mut pool = self.pools[owner].0.lock();
        assert!(!pool.is_unfinished());
        std::mem::take(&mut pool.resting)
    }

    /// Traces in one pool that has a vacancy, and in this thread's own if it can. False if there is none.
    pub fn join_any(&self, me: Owner, progress: &Signal, recruit: &dyn Fn() -> bool) -> bool {
        let join = |pool: &mut Pool<T>| {
            let mut tracer = pool.has_vacancy().then(|| pool.resting.pop())??;
            tracer.accept(pool.work.pop()?);
            pool.threads += 1;
            Some(tracer)
        };
        let mut vacant = (me..self.pools.len()).chain(0..me).filter(|&owner| self.pools[owner].1.load(Relaxed));
        let found = vacant.find_map(|owner| Some((owner, self.change(owner, progress, join)?)));
        found.map(|(owner, tracer)| self.trace(owner, tracer, progress, recruit)).is_some()
    }

    /// The thread must be counted in the pool.
    fn trace(&self, owner: Owner, tracer: T, progress: &Signal, recruit: &dyn Fn() -> bool) {
        let (mut turn, mut has_handed_over) = (Turn { tracer: Some(tracer), batches: 0 }, false);
        self.tracing.fetch_add(1, Relaxed);
        loop {
            let has_core = self.tracing.load(Relaxed) < self.cores;
            let has_helper = has_core && self.waiting.load(Relaxed) > 0;
            let Some(plan) = self.change(owner, progress, |pool| turn.plan(pool, has_helper)) else { break };
            if plan.has_shared || has_handed_over {
                progress.raise();
            }
            if plan.wants_helper && has_core && recruit() {
                self.change(owner, progress, Pool::back_off);
            }
            let tracer = turn.tracer.as_mut().expect("a turn that goes on has its tracer");
            // SAFETY: a plan is exclusive only if the pool is, and then has no other thread until the next one is made.
            let foreign = unsafe { tracer.trace((self.first_batch * plan.number).min(BATCH), plan.is_exclusive) };
            has_handed_over = foreign.len() > usize::from(tracer.is_done());
            foreign.into_iter().for_each(|(owner, work)| self.change(owner, progress, |pool| pool.work.push(work)));
        }
        self.tracing.fetch_sub(1, Relaxed);
        if has_handed_over {
            progress.raise();
        }
    }

    /// Changes a pool, and with it all that is known of it without its lock.
    fn change<R>(&self, owner: Owner, progress: &Signal, change: impl FnOnce(&mut Pool<T>) -> R) -> R {
        let (pool, has_vacancy) = &*self.pools[owner];
        let mut pool = pool.lock();
        let (was_unfinished, was_large, had_vacancy) = (pool.is_unfinished(), pool.is_large(), pool.has_vacancy());
        let result = change(&mut pool);
        if pool.has_vacancy() != had_vacancy {
            has_vacancy.store(!had_vacancy, Relaxed);
        }
        let recount = |count: &AtomicUsize, was: bool, is: bool| {
            (was != is).then(|| count.fetch_add(if is { 1 } else { usize::MAX }, AcqRel)).filter(|_| was)
        };
        let has_large_ended = recount(&self.large, was_large, pool.is_large()).is_some();
        let has_all_ended = recount(&self.unfinished, was_unfinished, pool.is_unfinished()) == Some(1);
        drop(pool);
        if has_large_ended || has_all_ended {
            progress.raise();
        }
        result
    }
}

/// One thread's stay in a pool.
struct Turn<T> {
    tracer: Option<T>,
    batches: usize,
}

/// How a thread is to do its next batch.
struct Plan {
    /// Which of the heap's batches it is, from 1.
    number: usize,
    is_exclusive: bool,
    has_shared: bool,
    /// Whether its work is worth sharing with a thread that has first to be woken.
    wants_helper: bool,
}

impl<T: Tracer> Pool<T> {
    fn back_off(&mut self) {
        (self.share_at, self.backoff) = (self.batches + self.backoff, (2 * self.backoff).min(MAX_BACKOFF));
    }
}

impl<T: Tracer> Turn<T> {
    /// Gets the tracer work, or leaves it in the pool and returns `None`.
    fn plan(&mut self, pool: &mut Pool<T>, has_helper: bool) -> Option<Plan> {
        let tracer = self.tracer.as_mut()?;
        if pool.threads > 1 && self.batches > 0 && !tracer.is_done() {
            // Two threads have each had a whole batch of work.
            (pool.share_at, pool.backoff) = (pool.batches, 1);
        }
        while (tracer.is_done() || pool.threads == 1)
            && let Some(work) = pool.work.pop()
        {
            tracer.accept(work);
        }
        if tracer.is_done() {
            (pool.threads, pool.is_exclusive) = (pool.threads - 1, false);
            pool.resting.extend(self.tracer.take());
            return None;
        }
        let is_due = pool.batches >= pool.share_at && pool.work.is_empty();
        let half = (is_due && has_helper).then(|| tracer.split()).flatten();
        let has_shared = half.is_some();
        if has_shared {
            pool.work.extend(half);
            pool.resting.extend(pool.resting.is_empty().then(|| tracer.fork()));
            pool.back_off();
        }
        (pool.batches, self.batches) = (pool.batches + 1, self.batches + 1);
        pool.is_exclusive = pool.threads == 1 && !has_shared;
        let wants_helper = is_due && !has_helper && pool.batches > BATCHES_BEFORE_WAKING;
        Some(Plan { number: pool.batches, is_exclusive: pool.is_exclusive, has_shared, wants_helper })
    }
}
