//! Work stealing.
//!
//! Goals stay private until some worker is idle. A busy worker then *offers* a batch of its oldest goals on its deque,
//! where anyone may steal it. Nothing says in advance whether that helps, so the thief judges each steal after a *trial*.
//! Each kind of work has a *back-off*, the time between offers, which grows while steals of that kind do not pay off. A thief
//! takes over its victim's back-offs, so they follow the work, and one part of a program does not hold back another.
//!
//! While steals do pay off, a worker is *eager*: it keeps an offer ready before anyone is idle. A thief also passes on part
//! of what it has stolen at once, so that a loop which starts jobs reaches all workers quickly.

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

/// Each offer comes with whether its worker was eager.
type Deque = crossbeam_deque::Worker<(Level, bool)>;

#[derive(Clone, Copy, PartialEq)]
enum WorkKind {
    Woken,
    Strands,
}

/// What all workers see of each other's work.
pub struct Stealers {
    victims: Vec<CachePadded<Victim>>,
    /// Each worker's end of its deque, until its thread starts.
    deques: Mutex<Vec<Option<Deque>>>,
    /// How many deques have an offer. It is raised before an offer is made, and lowered after it is taken.
    offers: CachePadded<AtomicUsize>,
    pub cores: usize,
}

struct Victim {
    offer: Stealer<(Level, bool)>,
    /// One more than the highest priority that it has, or 0 if it is idle.
    priority_bound: AtomicU32,
    /// For each kind of work, how many ticks it lets pass between offers.
    backoff: [AtomicUsize; 2],
}

/// One worker's side of stealing.
pub struct Balancer {
    owner: Owner,
    deque: Deque,
    /// All the ticks that this worker has run.
    pub ticks: usize,
    /// Its ticks when it last offered or stole each kind of work, and when it last stole or was stolen from.
    shared_at: [usize; 2],
    stolen_at: Option<usize>,
    offer: Option<Offer>,
    /// When a strand last made way for a goal of higher priority that it had woken.
    pub preempted_at: Option<usize>,
    trial: Option<Trial>,
    /// Whether its last steal was not worth its cost, and whether it is to pass on part of this one at its first poll.
    has_failed: bool,
    unfolds: bool,
    /// Whether it was eager at its last poll.
    was_eager: bool,
    /// The oldest woken goal, and the oldest of the running strand, at the last poll.
    oldest: [Option<Goal>; 2],
}

/// The goals that a worker can make an offer from.
pub struct OwnGoals<'w> {
    pub ready: &'w mut Ready,
    /// The running strand, the top of it, and its group.
    pub strand: &'w mut Strand,
    pub stack: &'w mut Vec<Goal>,
    pub group: Option<&'w Group>,
}

/// An offer that was still there at the last poll.
struct Offer {
    kind: WorkKind,
    /// Whether a thief was up and idle when it was made.
    had_thief: bool,
    shared_before: usize,
}

/// A steal that is still to be judged, with the counts at that moment.
struct Trial {
    kind: WorkKind,
    victim: Owner,
    ticks: usize,
    counts: Counts,
}

/// How often a worker has suspended a goal, and sent or read a message.
#[derive(Clone, Copy)]
pub struct Counts {
    pub suspensions: usize,
    pub messages: usize,
}

impl WorkKind {
    fn of(goals: &Level) -> WorkKind {
        if goals.strands.is_empty() { WorkKind::Woken } else { WorkKind::Strands }
    }

    /// The back-off after a steal that gave too little. A strand has then cost little too, and is soon tried again. A
    /// process has moved, and has parted from its neighbours.
    fn after_failure(self, backoff: usize) -> usize {
        let most = if self == WorkKind::Strands { tuning::CHEAP_BACKOFF.max(backoff) } else { usize::MAX };
        most.min(backoff * tuning::FAILURE_FACTOR)
    }
}

impl Stealers {
    pub fn new(workers: usize) -> Stealers {
        let deques: Vec<_> = (0..workers).map(|_| Deque::new_fifo()).collect();
        let victim = |deque: &Deque| Victim {
            offer: deque.stealer(),
            priority_bound: AtomicU32::new(0),
            backoff: [tuning::FIRST_BACKOFF; 2].map(AtomicUsize::new),
        };
        Stealers {
            victims: deques.iter().map(victim).map(CachePadded::new).collect(),
            deques: Mutex::new(deques.into_iter().map(Some).collect()),
            offers: CachePadded::default(),
            cores: crate::simulation::cores(),
        }
    }

    pub fn balancer(&self, owner: Owner) -> Balancer {
        let deque = self.deques.lock()[owner].take().expect("each worker starts once");
        let (ticks, shared_at, stolen_at, offer, preempted_at, trial, oldest) = Default::default();
        let (has_failed, unfolds, was_eager) = Default::default();
        Balancer {
            owner,
            deque,
            ticks,
            shared_at,
            stolen_at,
            offer,
            preempted_at,
            trial,
            has_failed,
            unfolds,
            was_eager,
            oldest,
        }
    }

    /// Whether a second worker has ever started.
    pub fn is_shared(&self) -> bool {
        self.deques.lock().iter().skip(1).any(Option::is_none)
    }

    pub fn has_offers(&self) -> bool {
        self.offers.load(Relaxed) > 0
    }

    /// `highest` is `None` for a worker without goals.
    pub fn publish_priority(&self, owner: Owner, highest: Option<u32>) {
        let (priority_bound, bound) = (&self.victims[owner].priority_bound, highest.map_or(0, |it| it + 1));
        // A load leaves the cache line shared with the thieves.
        if priority_bound.load(Relaxed) != bound {
            priority_bound.store(bound, Relaxed);
        }
    }

    /// Whether a worker other than `me` has goals of at least this priority.
    pub fn has_another_worker_from(&self, me: Owner, priority: u32) -> bool {
        self.victims.iter().enumerate().any(|(owner, it)| owner != me && it.priority_bound.load(Relaxed) > priority)
    }

    pub fn has_goals(&self, owner: Owner) -> bool {
        self.victims[owner].priority_bound.load(Relaxed) > 0
    }

    pub fn has_any_worker_from(&self, priority: u32) -> bool {
        self.has_another_worker_from(Owner::MAX, priority)
    }

    /// Has a worker offer less often, as after steals that have failed.
    pub fn back_off(&self, owner: Owner) {
        for kind in [WorkKind::Woken, WorkKind::Strands] {
            self.adjust(owner, kind, |backoff| backoff * tuning::FAILURE_FACTOR);
        }
    }

    fn backoff(&self, owner: Owner, kind: WorkKind) -> usize {
        self.victims[owner].backoff[kind as usize].load(Relaxed)
    }

    fn adjust(&self, owner: Owner, kind: WorkKind, change: impl Fn(usize) -> usize) {
        let backoff = change(self.backoff(owner, kind)).clamp(tuning::MIN_BACKOFF, tuning::MAX_BACKOFF);
        self.victims[owner].backoff[kind as usize].store(backoff, Relaxed);
    }
}

impl Balancer {
    /// Adjusts the back-offs by the latest steal. It has paid off if both workers have had enough to do since.
    pub fn judge(&mut self, stealers: &Stealers, counts: Counts) {
        let Some(Trial { kind, victim, ticks, counts: before }) = self.trial.take() else { return };
        let ticks = self.ticks - ticks;
        // Woken goals are processes, which suspend wherever they run.
        let suspensions =
            if kind == WorkKind::Woken { 0 } else { counts.suspensions.saturating_sub(before.suspensions) };
        let waste =
            (suspensions * TICKS_PER_SUSPENSION).max((counts.messages - before.messages) * tuning::TICKS_PER_MESSAGE);
        let excess = (waste / ticks.max(tuning::TRIAL)).saturating_pow(tuning::EXCESS_POWER);
        let verdict = |backoff: usize| match () {
            _ if excess > 0 => backoff * excess.clamp(tuning::FAILURE_FACTOR, tuning::MAX_FAILURE_FACTOR),
            _ if ticks < tuning::COST => kind.after_failure(backoff),
            _ if ticks < tuning::TRIAL && kind == WorkKind::Woken => kind.after_failure(backoff),
            _ if ticks < tuning::TRIAL => backoff,
            _ if !stealers.has_goals(victim) => backoff * tuning::FAILURE_FACTOR,
            _ => backoff / tuning::SUCCESS_DIVISOR,
        };
        self.has_failed = verdict(tuning::MIN_BACKOFF) > tuning::MIN_BACKOFF;
        [self.owner, victim].into_iter().for_each(|owner| stealers.adjust(owner, kind, verdict));
    }

    /// Whether it has offered or stolen recently, and so is likely to again.
    pub fn is_active(&self) -> bool {
        self.shared_at.iter().any(|then| self.ticks - then < tuning::RECENT)
    }

    pub fn is_eager(&self, stealers: &Stealers) -> bool {
        let is_recent = self.stolen_at.is_some_and(|then| self.ticks - then < tuning::EAGER_FOR);
        self.unfolds || (is_recent && stealers.backoff(self.owner, WorkKind::Strands) <= tuning::EAGER_BACKOFF)
    }

    /// At each poll, judges the latest steal and takes the goals for a new offer if one is due.
    pub fn choose_offer(&mut self, run: &Run, goals: OwnGoals<'_>, counts: Counts) -> Option<Level> {
        let oldest = [goals.ready.current.woken.front(), goals.strand.goals.first().or(goals.stack.first())];
        let before = std::mem::replace(&mut self.oldest, oldest.map(|goal| goal.copied()));
        let waited = [0, 1].map(|index| self.oldest[index] == before[index] || run.is_stressed());
        if self.trial.as_ref().is_some_and(|trial| self.ticks - trial.ticks >= tuning::TRIAL) {
            self.judge(&run.stealers, counts);
        }
        if self.offer.take_if(|_| self.deque.is_empty()).is_some() {
            self.stolen_at = Some(self.ticks);
        }
        (self.was_eager, self.unfolds) = (self.is_eager(&run.stealers), false);
        self.offer.is_none().then(|| self.spare_goals(run, goals, waited))?
    }

    /// The goals must have been exported.
    pub fn make_offer(&mut self, run: &Arc<Run>, goals: Level) {
        let (kind, offers) = (WorkKind::of(&goals), run.stealers.offers.fetch_add(1, Relaxed) + 1);
        let (busy, awake, cores) = (run.crew.busy(), run.crew.awake(), run.stealers.cores);
        let shared_before = std::mem::replace(&mut self.shared_at[kind as usize], self.ticks);
        self.offer = Some(Offer { kind, had_thief: awake > busy, shared_before });
        self.deque.push((goals, self.was_eager));
        let most = if run.is_stressed() || (busy >= cores && !self.was_eager) { run.settings.workers } else { cores };
        if let wanted @ 1.. = (busy + offers).min(most).saturating_sub(awake) {
            run.crew.call(wanted, |owner| run.start_worker(owner).is_ok());
        }
    }

    /// Chooses the goals to offer. Unless it is eager, a lone woken goal or the oldest of the running strand goes only if it
    /// has waited since the last poll. So a chain of calls, or two goals that take turns, are not passed around.
    fn spare_goals(&self, run: &Run, goals: OwnGoals<'_>, waited: [bool; 2]) -> Option<Level> {
        let (OwnGoals { ready, strand, stack, group }, [woken_waited, strand_waited]) = (goals, waited);
        let (busy, since_shared) = (run.crew.busy(), |kind| self.ticks - self.shared_at[kind as usize]);
        let is_due = |kind| {
            let factor = if run.crew.awake() > busy { 1 } else { tuning::WAKING_FACTOR };
            let most = tuning::FIRST_BACKOFF + tuning::BACKOFF_PER_TICK_RUN * self.shared_at[kind as usize];
            self.trial.is_none() && since_shared(kind) >= most.min(factor * run.stealers.backoff(self.owner, kind))
        };
        let has_idle = busy < run.settings.workers;
        let may_offer = |kind| has_idle && (run.is_stressed() || (run.has_spare_core() && is_due(kind)));
        // With every core taken, a further worker gets only strands that are waiting anyway, and seldom.
        let is_overdue = has_idle && since_shared(WorkKind::Strands) >= tuning::MAX_BACKOFF;
        let stacked = stack.len() + strand.goals.len();
        let running = stacked.min(1);
        let Level { woken, strands } = &mut ready.current;
        let mut offer = Level::default();
        if may_offer(WorkKind::Woken) && woken.len() + running * usize::from(woken_waited) > 1 {
            offer.woken = woken.split_off(woken.len() / 2);
        } else if (self.was_eager || is_overdue || may_offer(WorkKind::Strands)) && strands.len() + running > 1 {
            offer.strands.extend(strands.drain(..(strands.len() + running) / 2));
        } else if stacked > 1 && (self.was_eager || (strand_waited && may_offer(WorkKind::Strands))) {
            let goals = if strand.goals.is_empty() { stack } else { &mut strand.goals };
            // The oldest may be one that only waits, so an offer that is seldom made has more.
            let count = if self.was_eager { 1 } else { (goals.len() / 2).max(1) };
            offer.strands.push_back(Strand::new(strand.context, goals.drain(..count).collect()));
            run.groups.try_increment(strand.context.group(), group);
        } else if may_offer(WorkKind::Strands)
            && running > 0
            && self.preempted_at.is_none_or(|then| self.ticks - then >= tuning::PACED_FOR)
        {
            offer = ready.take_other_level()?;
        }
        (!offer.is_empty()).then_some(offer)
    }

    /// Takes back an offer that nobody stole. So no goal depends on a thief, and a missed wake-up only costs time.
    pub fn reclaim(&mut self, stealers: &Stealers) -> Option<Level> {
        let Offer { kind, had_thief, shared_before } = self.offer.take()?;
        let Some((goals, _)) = self.deque.pop() else {
            self.stolen_at = Some(self.ticks);
            return None;
        };
        stealers.offers.fetch_sub(1, Relaxed);
        if had_thief {
            stealers.adjust(self.owner, kind, |backoff| kind.after_failure(backoff));
        } else {
            // This says nothing, so the next offer need not wait.
            self.shared_at[kind as usize] = shared_before;
        }
        Some(goals)
    }

    /// Tries to take the offer of the next worker that has one.
    pub fn steal(&mut self, stealers: &Stealers, counts: Counts) -> Option<Level> {
        let others = (self.owner + 1..stealers.victims.len()).chain(0..self.owner);
        let victim = others.filter(|_| stealers.has_offers()).find(|&it| !stealers.victims[it].offer.is_empty())?;
        crate::sync::interleave();
        let (goals, was_eager) = stealers.victims[victim].offer.steal().success()?;
        stealers.offers.fetch_sub(1, Relaxed);
        self.judge(stealers, counts);
        for kind in [WorkKind::Woken, WorkKind::Strands] {
            stealers.adjust(self.owner, kind, |_| stealers.backoff(victim, kind));
        }
        let kind = WorkKind::of(&goals);
        // A loop of tiny jobs would else be passed on for ever.
        self.unfolds = kind == WorkKind::Strands && !(was_eager && self.has_failed);
        (self.shared_at[kind as usize], self.stolen_at) = (self.ticks, Some(self.ticks));
        self.trial = Some(Trial { kind, victim, ticks: self.ticks, counts });
        Some(goals)
    }
}
