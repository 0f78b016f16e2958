//! Work stealing.
//!
//! Goals stay private until some worker is hungry. Then a busy one lays a parcel of its oldest on its deque, where
//! anyone may steal it. Nothing says in advance whether that helps, so every deal is judged afterwards, and offers of a
//! kind that keeps disappointing become rare.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_deque::{Steal, Stealer};
use crossbeam_utils::CachePadded;

use super::Worker;
use super::ready::{Level, Strand};
use super::split::TICKS_PER_SUSPENSION;
use super::worker::{POLL, SLICE};
use crate::heap::{Goal, Owner};
use crate::sync::{AtomicU32, AtomicUsize, Mutex};

type Deque = crossbeam_deque::Worker<Level>;

/// A deal is good if both sides then stay busy for this many ticks.
const TRIAL: usize = 2 * POLL;
/// A deal that fails often moves the whole computation to another core, which costs it about a millisecond.
const MAX_RELUCTANCE: usize = SLICE * 1024;
/// A producer of low priority that has fed its consumer within so many ticks is paced by it. On another worker it would
/// run ahead, and all that it made would have to be consumed.
const FEEDING: usize = SLICE * 8;
/// About how many polls a worker's load is summed over.
const SMOOTHING: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Goods {
    Woken,
    Strands,
}

pub struct Market {
    stealers: Vec<Stealer<Level>>,
    /// Each worker's end of its deque, until its thread starts.
    deques: Mutex<Vec<Option<Deque>>>,
    /// How many woken goals each worker has, summed over its last polls.
    loads: Vec<CachePadded<AtomicUsize>>,
    /// One more than the highest priority that each worker has, or 0 if it is idle.
    ranks: Vec<CachePadded<AtomicU32>>,
    /// For each kind of goods, how many ticks a worker lets pass between deals.
    reluctance: [AtomicUsize; 2],
    pub cores: usize,
}

pub struct Trader {
    deque: Deque,
    /// All the ticks that this worker has run.
    pub ticks: usize,
    /// When it last offered or stole, and the time before that.
    dealt_at: usize,
    dealt_before: usize,
    had_to_call: bool,
    /// When a strand last made way for a goal of higher priority that it had woken.
    pub fed_at: Option<usize>,
    trial: Option<Trial>,
    /// The oldest woken goal, and the oldest of the running strand, at the last poll.
    oldest: [Option<Goal>; 2],
    load: usize,
}

/// A deal that is still to be judged.
struct Trial {
    goods: Goods,
    /// If this worker was the thief, its count of suspensions then.
    stole_at: Option<u64>,
}

impl Market {
    pub fn new(workers: usize) -> Market {
        let deques: Vec<_> = (0..workers).map(|_| Deque::new_fifo()).collect();
        Market {
            stealers: deques.iter().map(Deque::stealer).collect(),
            deques: Mutex::new(deques.into_iter().map(Some).collect()),
            loads: (0..workers).map(|_| CachePadded::default()).collect(),
            ranks: (0..workers).map(|_| CachePadded::default()).collect(),
            // A program too short to gain from a second thread does not start one.
            reluctance: [SLICE, SLICE].map(AtomicUsize::new),
            cores: daigo_host::threads::cores(),
        }
    }

    pub fn trader(&self, owner: Owner) -> Trader {
        let deque = self.deques.lock()[owner].take().expect("each worker starts once");
        Trader {
            deque,
            ticks: 0,
            dealt_at: 0,
            dealt_before: 0,
            had_to_call: false,
            fed_at: None,
            trial: None,
            oldest: [None; 2],
            load: 0,
        }
    }

    /// Whether a second worker has ever started.
    pub fn is_shared(&self) -> bool {
        self.deques.lock().iter().skip(1).any(Option::is_none)
    }

    fn reluctance(&self, goods: Goods) -> usize {
        self.reluctance[goods as usize].load(Relaxed)
    }

    fn adjust(&self, goods: Goods, change: impl Fn(usize) -> usize) {
        self.reluctance[goods as usize].store(change(self.reluctance(goods)).clamp(POLL / 4, MAX_RELUCTANCE), Relaxed);
    }
}

impl Trader {
    /// Whether it has dealt of late, and so is likely to again.
    pub fn is_lively(&self) -> bool {
        self.ticks - self.dealt_at < SLICE
    }

    fn note_deal(&mut self, parcel: &Level, stole_at: Option<u64>) {
        let goods = if parcel.strands.is_empty() { Goods::Woken } else { Goods::Strands };
        (self.dealt_before, self.dealt_at) = (self.dealt_at, self.ticks);
        self.trial = Some(Trial { goods, stole_at });
    }
}

impl Worker {
    pub(super) fn share(&mut self) {
        self.publish_rank();
        self.set_load(self.trader.load - self.trader.load.div_ceil(SMOOTHING) + self.ready.current.woken.len());
        let oldest = [self.ready.current.woken.front(), self.strand.goals.first().or(self.stack.first())]
            .map(Option::<&Goal>::copied);
        let before = std::mem::replace(&mut self.trader.oldest, oldest);
        let waited = [0, 1].map(|index| oldest[index] == before[index] || self.run.is_stressed());
        if self.trader.ticks - self.trader.dealt_at >= TRIAL {
            self.judge_deal();
        }
        let busy = self.run.crew.busy();
        if busy < self.run.settings.workers
            && self.trader.deque.is_empty()
            && let Some(mut parcel) = self.spare_goals(waited, busy)
        {
            parcel.strands.iter_mut().for_each(|strand| strand.allocated = 0..0);
            self.trader.note_deal(&parcel, None);
            self.trader.deque.push(parcel);
            self.trader.had_to_call = self.run.crew.awake() <= busy;
            if self.trader.had_to_call {
                self.run.crew.call(|owner| self.run.start_worker(owner).is_ok());
            }
        }
    }

    pub(super) fn publish_rank(&self) {
        let running = (!self.stack.is_empty() || !self.strand.goals.is_empty()).then(|| self.context().priority());
        let rank = running.max(self.ready.highest_priority()).map_or(0, |priority| priority + 1);
        self.run.market.ranks[self.heap.owner].store(rank, Relaxed);
    }

    /// Whether anything of at least this priority is ready, running elsewhere or awaited. This worker's own strand does
    /// not count, nor what is in transit.
    pub fn is_under_way(&self, priority: u32) -> bool {
        let (run, me) = (&self.run, self.heap.owner);
        self.ready.highest_priority() >= Some(priority)
            || run.market.ranks.iter().enumerate().any(|(owner, rank)| owner != me && rank.load(Relaxed) > priority)
            || run.holding.holds_from(priority)
            || run.externals.has_promised(|context| run.is_live(context) && context.priority() >= priority)
    }

    /// Whether goals or mail, of any priority, lie between two workers.
    pub fn is_any_in_transit(&self) -> bool {
        self.run.market.stealers.iter().any(|offer| !offer.is_empty()) || self.is_mail_on_its_way()
    }

    fn set_load(&mut self, load: usize) {
        self.trader.load = load;
        self.run.market.loads[self.heap.owner].store(load, Relaxed);
    }

    /// A lone woken goal, or the oldest of the running strand, goes only if it has waited since the last poll. So a
    /// chain of calls or a conversation is never passed around.
    fn spare_goals(&mut self, [woken_waited, strand_waited]: [bool; 2], busy: usize) -> Option<Level> {
        let (market, stress) = (&self.run.market, self.run.is_stressed());
        let since_deal = self.trader.ticks - self.trader.dealt_at;
        // With every core taken, a further worker gets only strands that are waiting anyway, and seldom.
        let has_core = stress || (busy < market.cores && self.trader.trial.is_none());
        // A program's start says little about its middle, so early failures are soon forgiven.
        let patience = SLICE + 3 * self.trader.dealt_at;
        let willing = |goods| has_core && (stress || since_deal >= market.reluctance(goods).min(patience));
        let stacked = self.stack.len() + self.strand.goals.len();
        let running = stacked.min(1);
        let Level { woken, strands } = &mut self.ready.current;
        let mut parcel = Level::default();
        if willing(Goods::Woken) && woken.len() + running * usize::from(woken_waited) > 1 {
            parcel.woken = woken.split_off(woken.len() / 2);
        } else if (willing(Goods::Strands) || since_deal >= MAX_RELUCTANCE) && strands.len() + running > 1 {
            parcel.strands.extend(strands.drain(..(strands.len() + running) / 2));
        } else if !willing(Goods::Strands) {
            return None;
        } else if strand_waited && stacked > 1 {
            let goals = if self.strand.goals.is_empty() { &mut self.stack } else { &mut self.strand.goals };
            let oldest = goals.drain(..(goals.len() / 2).max(1)).collect();
            parcel.strands.push_back(Strand::new(self.context(), oldest));
            self.hold_group(self.context());
        } else if running > 0 && self.trader.fed_at.is_none_or(|then| self.trader.ticks - then >= FEEDING) {
            parcel = self.ready.take_other_level()?;
        }
        (!parcel.is_empty()).then_some(parcel)
    }

    /// Takes back a parcel that nobody stole. So no goal depends on a thief, and a missed call only costs time.
    pub(super) fn reclaim_offer(&mut self) {
        if let Some(parcel) = self.trader.deque.pop() {
            if self.trader.had_to_call {
                // No thief was up yet, so this says nothing, and the next offer need not wait.
                (self.trader.dealt_at, self.trader.trial) = (self.trader.dealt_before, None);
            }
            self.judge_deal();
            self.unpack(parcel);
        }
    }

    pub(super) fn steal(&mut self) {
        let (stealers, me) = (&self.run.market.stealers, self.heap.owner);
        let mut victims = stealers[me + 1..].iter().chain(&stealers[..me]).filter(|victim| !victim.is_empty());
        crate::sync::interleave();
        if let Some(Steal::Success(parcel)) = victims.next().map(Stealer::steal) {
            self.statistics.steals += 1;
            if let Some(profiler) = &mut self.profiler {
                let goals = parcel.woken.iter().chain(parcel.strands.iter().flat_map(|strand| &strand.goals));
                goals.for_each(|goal| profiler.count_theft(goal.procedure()));
            }
            self.set_load(parcel.woken.len() * SMOOTHING / 2);
            self.trader.note_deal(&parcel, Some(self.statistics.suspensions));
            self.unpack(parcel);
        }
    }

    fn unpack(&mut self, parcel: Level) {
        parcel.woken.into_iter().for_each(|goal| self.enqueue(goal));
        parcel.strands.into_iter().for_each(|strand| self.ready.push_strand(strand));
    }

    /// Called when the trial's time is up, or earlier if the worker runs out of goals.
    pub(super) fn judge_deal(&mut self) {
        let Some(Trial { goods, stole_at }) = self.trader.trial.take() else { return };
        let (market, ticks) = (&self.run.market, self.trader.ticks - self.trader.dealt_at);
        let suspensions = stole_at.map_or(0, |then| self.statistics.suspensions - then) as usize;
        let allowed = ticks.max(TRIAL) / TICKS_PER_SUSPENSION;
        if goods == Goods::Strands && suspensions > allowed {
            // A near miss, as in a pipeline that is just filling, must not stop all sharing for long.
            market.adjust(goods, |reluctance| reluctance * (suspensions / allowed).saturating_pow(3).clamp(2, 64));
        } else if ticks < TRIAL {
            market.adjust(goods, |reluctance| reluctance * 2);
        } else if stole_at.is_some() {
            market.adjust(goods, |reluctance| reluctance / 4);
        }
    }

    /// Whether a goal that waits for a variable of `owner` should move there. In a network of processes, this moves
    /// each border into the busier worker's part. That evens the load, and wipes out the islands that stealing leaves.
    #[cold]
    pub(super) fn would_give_to(&self, owner: Owner) -> bool {
        let theirs = self.run.market.loads[owner].load(Relaxed);
        let busier = self.trader.load > theirs + theirs / 32 + SMOOTHING / 2;
        busier || (self.run.is_stressed() && self.statistics.suspensions.is_multiple_of(2))
    }
}
