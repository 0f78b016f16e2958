//! Work stealing.
//!
//! Goals stay private until some worker is idle. A busy worker then *offers* a batch of its oldest goals on its deque,
//! where anyone may steal it. Nothing says in advance whether that helps, so every steal is judged after a *trial*.
//! Each kind of work has a *back-off*, the time between offers, which grows while steals of that kind do not pay off.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_deque::{Steal, Stealer};
use crossbeam_utils::CachePadded;

use super::Worker;
use super::ready::{Level, Strand};
use crate::heap::{Goal, Owner};
use crate::sync::{AtomicU32, AtomicUsize, Mutex};
use crate::tuning::split::TICKS_PER_SUSPENSION;
use crate::tuning::steal as tuning;

type Deque = crossbeam_deque::Worker<Level>;

#[derive(Clone, Copy, PartialEq)]
enum WorkKind {
    Woken,
    Strands,
}

/// What all workers see of each other's work.
pub struct Stealers {
    offers: Vec<Stealer<Level>>,
    /// Each worker's end of its deque, until its thread starts.
    deques: Mutex<Vec<Option<Deque>>>,
    /// How many woken goals each worker has, summed over its last polls.
    loads: Vec<CachePadded<AtomicUsize>>,
    /// One more than the highest priority that each worker has, or 0 if it is idle.
    priority_bounds: Vec<CachePadded<AtomicU32>>,
    /// For each kind of work, how many ticks a worker lets pass between offers.
    backoff: [AtomicUsize; 2],
    pub cores: usize,
}

/// One worker's side of stealing.
pub struct Balancer {
    deque: Deque,
    /// All the ticks that this worker has run.
    pub ticks: usize,
    /// Its ticks when it last offered or stole, and the time before that.
    shared_at: usize,
    shared_before: usize,
    /// Whether it had to wake a worker for its latest offer.
    had_to_wake: bool,
    /// When a strand last made way for a goal of higher priority that it had woken.
    pub preempted_at: Option<usize>,
    trial: Option<Trial>,
    /// The oldest woken goal, and the oldest of the running strand, at the last poll.
    oldest: [Option<Goal>; 2],
    load: usize,
}

/// An offer or a steal that is still to be judged.
struct Trial {
    kind: WorkKind,
    /// If this worker was the thief, its count of suspensions then.
    stole_at: Option<u64>,
}

impl Stealers {
    pub fn new(workers: usize) -> Stealers {
        let deques: Vec<_> = (0..workers).map(|_| Deque::new_fifo()).collect();
        Stealers {
            offers: deques.iter().map(Deque::stealer).collect(),
            deques: Mutex::new(deques.into_iter().map(Some).collect()),
            loads: (0..workers).map(|_| CachePadded::default()).collect(),
            priority_bounds: (0..workers).map(|_| CachePadded::default()).collect(),
            backoff: [tuning::FIRST_BACKOFF; 2].map(AtomicUsize::new),
            cores: daigo_host::threads::cores(),
        }
    }

    pub fn balancer(&self, owner: Owner) -> Balancer {
        let deque = self.deques.lock()[owner].take().expect("each worker starts once");
        Balancer {
            deque,
            ticks: 0,
            shared_at: 0,
            shared_before: 0,
            had_to_wake: false,
            preempted_at: None,
            trial: None,
            oldest: [None; 2],
            load: 0,
        }
    }

    /// Whether a second worker has ever started.
    pub fn is_shared(&self) -> bool {
        self.deques.lock().iter().skip(1).any(Option::is_none)
    }

    fn backoff(&self, kind: WorkKind) -> usize {
        self.backoff[kind as usize].load(Relaxed)
    }

    fn adjust(&self, kind: WorkKind, change: impl Fn(usize) -> usize) {
        self.backoff[kind as usize]
            .store(change(self.backoff(kind)).clamp(tuning::MIN_BACKOFF, tuning::MAX_BACKOFF), Relaxed);
    }
}

impl Balancer {
    /// Adjusts the back-off by the latest steal, once its trial is over or the worker has run out of goals.
    pub fn judge(&mut self, stealers: &Stealers, suspensions: u64) {
        let Some(Trial { kind, stole_at }) = self.trial.take() else { return };
        let (ticks, suspensions) =
            (self.ticks - self.shared_at, stole_at.map_or(0, |then| suspensions - then) as usize);
        let allowed = ticks.max(tuning::TRIAL) / TICKS_PER_SUSPENSION;
        if kind == WorkKind::Strands && suspensions > allowed {
            let factor = (suspensions / allowed).saturating_pow(tuning::EXCESS_POWER);
            stealers.adjust(kind, |backoff| backoff * factor.clamp(tuning::FAILURE_FACTOR, tuning::MAX_FAILURE_FACTOR));
        } else if ticks < tuning::TRIAL {
            stealers.adjust(kind, |backoff| backoff * tuning::FAILURE_FACTOR);
        } else if stole_at.is_some() {
            stealers.adjust(kind, |backoff| backoff / tuning::SUCCESS_DIVISOR);
        }
    }

    /// Whether it has offered or stolen recently, and so is likely to again.
    pub fn is_active(&self) -> bool {
        self.ticks - self.shared_at < tuning::RECENT
    }

    fn begin_trial(&mut self, offer: &Level, stole_at: Option<u64>) {
        let kind = if offer.strands.is_empty() { WorkKind::Woken } else { WorkKind::Strands };
        (self.shared_before, self.shared_at) = (self.shared_at, self.ticks);
        self.trial = Some(Trial { kind, stole_at });
    }
}

impl Worker {
    /// At each poll, judges the latest steal and makes a new offer if one is due.
    pub(super) fn offer_work(&mut self) {
        self.publish_priority();
        self.set_load(
            self.balancer.load - self.balancer.load.div_ceil(tuning::LOAD_POLLS) + self.ready.current.woken.len(),
        );
        let oldest = [self.ready.current.woken.front(), self.strand.goals.first().or(self.stack.first())]
            .map(Option::<&Goal>::copied);
        let before = std::mem::replace(&mut self.balancer.oldest, oldest);
        let waited = [0, 1].map(|index| oldest[index] == before[index] || self.run.is_stressed());
        if self.balancer.ticks - self.balancer.shared_at >= tuning::TRIAL {
            self.balancer.judge(&self.run.stealers, self.statistics.suspensions);
        }
        let busy = self.run.crew.busy();
        if busy < self.run.settings.workers
            && self.balancer.deque.is_empty()
            && let Some(mut offer) = self.spare_goals(waited, busy)
        {
            offer.strands.iter_mut().for_each(|strand| strand.allocated = 0..0);
            self.balancer.begin_trial(&offer, None);
            self.balancer.deque.push(offer);
            self.balancer.had_to_wake = self.run.crew.awake() <= busy;
            if self.balancer.had_to_wake {
                self.run.crew.call(|owner| self.run.start_worker(owner).is_ok());
            }
        }
    }

    pub(super) fn publish_priority(&self) {
        let running = (!self.stack.is_empty() || !self.strand.goals.is_empty()).then(|| self.context().priority());
        let bound = running.max(self.ready.highest_priority()).map_or(0, |priority| priority + 1);
        self.run.stealers.priority_bounds[self.heap.owner].store(bound, Relaxed);
    }

    /// Whether anything of at least this priority is ready, running elsewhere or awaited. This worker's own strand does
    /// not count, nor what is in transit.
    pub fn is_under_way(&self, priority: u32) -> bool {
        let (run, me) = (&self.run, self.heap.owner);
        self.ready.highest_priority() >= Some(priority)
            || run
                .stealers
                .priority_bounds
                .iter()
                .enumerate()
                .any(|(owner, bound)| owner != me && bound.load(Relaxed) > priority)
            || run.back_pressure.has_parked_from(priority)
            || run.externals.has_promised(|context| run.is_live(context) && context.priority() >= priority)
    }

    /// Whether goals or mail, of any priority, lie between two workers.
    pub fn is_any_in_transit(&self) -> bool {
        self.run.stealers.offers.iter().any(|offer| !offer.is_empty()) || self.is_mail_on_its_way()
    }

    fn set_load(&mut self, load: usize) {
        self.balancer.load = load;
        self.run.stealers.loads[self.heap.owner].store(load, Relaxed);
    }

    /// Chooses the goals to offer. A lone woken goal, or the oldest of the running strand, goes only if it has waited
    /// since the last poll. So a chain of calls, or two goals that take turns, are never passed around.
    fn spare_goals(&mut self, [woken_waited, strand_waited]: [bool; 2], busy: usize) -> Option<Level> {
        let (stealers, stress) = (&self.run.stealers, self.run.is_stressed());
        let since_shared = self.balancer.ticks - self.balancer.shared_at;
        // With every core taken, a further worker gets only strands that are waiting anyway, and seldom.
        let has_core = stress || (busy < stealers.cores && self.balancer.trial.is_none());
        let max_backoff = tuning::FIRST_BACKOFF + tuning::BACKOFF_PER_TICK_RUN * self.balancer.shared_at;
        let may_offer = |kind| has_core && (stress || since_shared >= stealers.backoff(kind).min(max_backoff));
        let stacked = self.stack.len() + self.strand.goals.len();
        let running = stacked.min(1);
        let Level { woken, strands } = &mut self.ready.current;
        let mut offer = Level::default();
        if may_offer(WorkKind::Woken) && woken.len() + running * usize::from(woken_waited) > 1 {
            offer.woken = woken.split_off(woken.len() / 2);
        } else if (may_offer(WorkKind::Strands) || since_shared >= tuning::MAX_BACKOFF) && strands.len() + running > 1 {
            offer.strands.extend(strands.drain(..(strands.len() + running) / 2));
        } else if !may_offer(WorkKind::Strands) {
            return None;
        } else if strand_waited && stacked > 1 {
            let goals = if self.strand.goals.is_empty() { &mut self.stack } else { &mut self.strand.goals };
            let oldest = goals.drain(..(goals.len() / 2).max(1)).collect();
            offer.strands.push_back(Strand::new(self.context(), oldest));
            self.increment_group(self.context());
        } else if running > 0
            && self.balancer.preempted_at.is_none_or(|then| self.balancer.ticks - then >= tuning::PACED_FOR)
        {
            offer = self.ready.take_other_level()?;
        }
        (!offer.is_empty()).then_some(offer)
    }

    /// Takes back an offer that nobody stole. So no goal depends on a thief, and a missed wake-up only costs time.
    pub(super) fn reclaim_offer(&mut self) {
        if let Some(offer) = self.balancer.deque.pop() {
            if self.balancer.had_to_wake {
                // No thief was up yet, so this says nothing, and the next offer need not wait.
                (self.balancer.shared_at, self.balancer.trial) = (self.balancer.shared_before, None);
            }
            self.balancer.judge(&self.run.stealers, self.statistics.suspensions);
            self.unpack(offer);
        }
    }

    pub(super) fn steal(&mut self) {
        let (offers, me) = (&self.run.stealers.offers, self.heap.owner);
        let mut victims = offers[me + 1..].iter().chain(&offers[..me]).filter(|victim| !victim.is_empty());
        crate::sync::interleave();
        if let Some(Steal::Success(offer)) = victims.next().map(Stealer::steal) {
            self.statistics.steals += 1;
            if let Some(profiler) = &mut self.profiler {
                let goals = offer.woken.iter().chain(offer.strands.iter().flat_map(|strand| &strand.goals));
                goals.for_each(|goal| profiler.count_theft(goal.procedure()));
            }
            self.set_load(offer.woken.len() * tuning::LOAD_POLLS / 2);
            self.balancer.begin_trial(&offer, Some(self.statistics.suspensions));
            self.unpack(offer);
        }
    }

    fn unpack(&mut self, offer: Level) {
        offer.woken.into_iter().for_each(|goal| self.enqueue(goal));
        offer.strands.into_iter().for_each(|strand| self.ready.push_strand(strand));
    }

    /// Whether a goal that waits for a variable of `owner` should move there. In a network of processes, this moves
    /// each border into the busier worker's part. That evens the load, and wipes out the islands that stealing leaves.
    #[cold]
    pub(super) fn would_give_to(&self, owner: Owner) -> bool {
        let theirs = self.run.stealers.loads[owner].load(Relaxed);
        let busier = self.balancer.load > theirs + theirs / tuning::LOAD_MARGIN_PART + tuning::LOAD_POLLS / 2;
        busier || (self.run.is_stressed() && self.statistics.suspensions.is_multiple_of(2))
    }
}
