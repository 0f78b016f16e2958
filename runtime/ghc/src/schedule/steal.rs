//! Work stealing.
//!
//! Goals stay private until some worker is idle. A busy worker then *offers* a batch of its oldest goals on its deque,
//! where anyone may steal it. Nothing says in advance whether that helps, so every steal is judged after a *trial*.
//! Each kind of work has a *back-off*, the time between offers, which grows while steals of that kind do not pay off.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_deque::Stealer;
use crossbeam_utils::CachePadded;

use super::Run;
use super::group::Group;
use super::ready::{Level, Ready, Strand};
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
    owner: Owner,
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

/// The goals that a worker can make an offer from.
pub struct OwnGoals<'w> {
    pub ready: &'w mut Ready,
    /// The running strand, the top of it, and its group.
    pub strand: &'w mut Strand,
    pub stack: &'w mut Vec<Goal>,
    pub group: Option<&'w Group>,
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
            cores: crate::simulation::cores(),
        }
    }

    pub fn balancer(&self, owner: Owner) -> Balancer {
        let deque = self.deques.lock()[owner].take().expect("each worker starts once");
        Balancer {
            owner,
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

    pub fn has_offers(&self) -> bool {
        self.offers.iter().any(|offer| !offer.is_empty())
    }

    /// `highest` is `None` for a worker without goals.
    pub fn publish_priority(&self, owner: Owner, highest: Option<u32>) {
        self.priority_bounds[owner].store(highest.map_or(0, |priority| priority + 1), Relaxed);
    }

    /// Whether a worker other than `me` has goals of at least this priority.
    pub fn has_another_worker_from(&self, me: Owner, priority: u32) -> bool {
        self.priority_bounds.iter().enumerate().any(|(owner, bound)| owner != me && bound.load(Relaxed) > priority)
    }

    pub fn has_any_worker_from(&self, priority: u32) -> bool {
        self.has_another_worker_from(Owner::MAX, priority)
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

    /// At each poll, judges the latest steal and takes the goals for a new offer if one is due.
    pub fn choose_offer(&mut self, run: &Run, goals: OwnGoals<'_>, suspensions: u64) -> Option<Level> {
        let woken = &goals.ready.current.woken;
        self.set_load(&run.stealers, self.load - self.load.div_ceil(tuning::LOAD_POLLS) + woken.len());
        let oldest = [woken.front().copied(), goals.strand.goals.first().or(goals.stack.first()).copied()];
        let before = std::mem::replace(&mut self.oldest, oldest);
        let waited = [0, 1].map(|index| oldest[index] == before[index] || run.is_stressed());
        if self.ticks - self.shared_at >= tuning::TRIAL {
            self.judge(&run.stealers, suspensions);
        }
        let busy = run.crew.busy();
        (busy < run.settings.workers && self.deque.is_empty()).then(|| self.spare_goals(run, goals, waited, busy))?
    }

    /// The goals must have been exported.
    pub fn make_offer(&mut self, run: &Arc<Run>, offer: Level) {
        self.begin_trial(&offer, None);
        self.deque.push(offer);
        self.had_to_wake = run.crew.awake() <= run.crew.busy();
        if self.had_to_wake {
            run.crew.call(|owner| run.start_worker(owner).is_ok());
        }
    }

    fn set_load(&mut self, stealers: &Stealers, load: usize) {
        self.load = load;
        stealers.loads[self.owner].store(load, Relaxed);
    }

    /// Chooses the goals to offer. A lone woken goal, or the oldest of the running strand, goes only if it has waited
    /// since the last poll. So a chain of calls, or two goals that take turns, are never passed around.
    fn spare_goals(&self, run: &Run, goals: OwnGoals<'_>, waited: [bool; 2], busy: usize) -> Option<Level> {
        let (OwnGoals { ready, strand, stack, group }, [woken_waited, strand_waited]) = (goals, waited);
        let (stealers, stress) = (&run.stealers, run.is_stressed());
        let since_shared = self.ticks - self.shared_at;
        // With every core taken, a further worker gets only strands that are waiting anyway, and seldom.
        let has_core = stress || (busy < stealers.cores && self.trial.is_none());
        let max_backoff = tuning::FIRST_BACKOFF + tuning::BACKOFF_PER_TICK_RUN * self.shared_at;
        let may_offer = |kind| has_core && (stress || since_shared >= stealers.backoff(kind).min(max_backoff));
        let stacked = stack.len() + strand.goals.len();
        let running = stacked.min(1);
        let Level { woken, strands } = &mut ready.current;
        let mut offer = Level::default();
        if may_offer(WorkKind::Woken) && woken.len() + running * usize::from(woken_waited) > 1 {
            offer.woken = woken.split_off(woken.len() / 2);
        } else if (may_offer(WorkKind::Strands) || since_shared >= tuning::MAX_BACKOFF) && strands.len() + running > 1 {
            offer.strands.extend(strands.drain(..(strands.len() + running) / 2));
        } else if !may_offer(WorkKind::Strands) {
            return None;
        } else if strand_waited && stacked > 1 {
            let goals = if strand.goals.is_empty() { stack } else { &mut strand.goals };
            let oldest = goals.drain(..(goals.len() / 2).max(1)).collect();
            offer.strands.push_back(Strand::new(strand.context, oldest));
            run.groups.try_increment(strand.context.group(), group);
        } else if running > 0 && self.preempted_at.is_none_or(|then| self.ticks - then >= tuning::PACED_FOR) {
            offer = ready.take_other_level()?;
        }
        (!offer.is_empty()).then_some(offer)
    }

    /// Takes back an offer that nobody stole. So no goal depends on a thief, and a missed wake-up only costs time.
    pub fn reclaim(&mut self, stealers: &Stealers, suspensions: u64) -> Option<Level> {
        let offer = self.deque.pop()?;
        if self.had_to_wake {
            // No thief was up yet, so this says nothing, and the next offer need not wait.
            (self.shared_at, self.trial) = (self.shared_before, None);
        }
        self.judge(stealers, suspensions);
        Some(offer)
    }

    /// Tries to take the offer of the next worker that has one.
    pub fn steal(&mut self, stealers: &Stealers, suspensions: u64) -> Option<Level> {
        let (offers, me) = (&stealers.offers, self.owner);
        let mut victims = offers[me + 1..].iter().chain(&offers[..me]).filter(|victim| !victim.is_empty());
        crate::sync::interleave();
        let offer = victims.next()?.steal().success()?;
        self.set_load(stealers, offer.woken.len() * tuning::LOAD_POLLS / 2);
        self.begin_trial(&offer, Some(suspensions));
        Some(offer)
    }

    /// Whether a goal that waits for a variable of `owner` should move there. In a network of processes, this moves
    /// each border into the busier worker's part. That evens the load, and wipes out the islands that stealing leaves.
    #[cold]
    pub fn would_give_to(&self, run: &Run, owner: Owner, suspensions: u64) -> bool {
        let theirs = run.stealers.loads[owner].load(Relaxed);
        let busier = self.load > theirs + theirs / tuning::LOAD_MARGIN_PART + tuning::LOAD_POLLS / 2;
        busier || (run.is_stressed() && suspensions.is_multiple_of(2))
    }
}
