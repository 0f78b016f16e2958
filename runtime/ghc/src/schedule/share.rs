//! Work stealing.
//!
//! Goals stay private until some worker is hungry. Then a busy one lays a parcel of its oldest on its deque, where
//! anyone may steal it. It parts only with goals that have been waiting, so a chain of calls is never passed around.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_deque::{Steal, Stealer};

use super::Worker;
use super::ready::{Level, Strand};
use super::worker::{POLL, SLICE};
use crate::heap::{Goal, Owner};
use crate::sync::{AtomicUsize, Mutex};

type Deque = crossbeam_deque::Worker<Level>;

/// A deal was worth its cost if both sides then stay busy for this many ticks.
const WORTHWHILE: usize = SLICE / 2;
const MAX_RELUCTANCE: usize = SLICE * 64;
/// So many woken goals are worth dividing, even if each runs only briefly.
const CROWD: usize = 128;

pub struct Market {
    stealers: Vec<Stealer<Level>>,
    /// Each worker's end of its deque, until its thread starts.
    deques: Mutex<Vec<Option<Deque>>>,
    /// How many ticks a worker lets pass between offers. It doubles whenever a deal turns out tiny.
    reluctance: AtomicUsize,
}

pub struct Trader {
    deque: Deque,
    /// All the ticks that this worker has run.
    pub ticks: usize,
    /// When it last offered or stole.
    dealt_at: usize,
    /// Whether that deal is still to be judged.
    on_trial: bool,
    /// The first woken goal at the previous poll.
    first_woken: Option<Goal>,
}

impl Market {
    pub fn new(workers: usize) -> Market {
        let deques: Vec<_> = (0..workers).map(|_| Deque::new_fifo()).collect();
        Market {
            stealers: deques.iter().map(Deque::stealer).collect(),
            deques: Mutex::new(deques.into_iter().map(Some).collect()),
            // A program too short to gain from a second thread does not start one.
            reluctance: AtomicUsize::new(SLICE),
        }
    }

    pub fn trader(&self, owner: Owner) -> Trader {
        let deque = self.deques.lock()[owner].take().expect("each worker starts once");
        Trader { deque, ticks: 0, dealt_at: 0, on_trial: false, first_woken: None }
    }
}

impl Worker {
    pub(super) fn share(&mut self) {
        let run = &*self.run;
        let first_woken = self.ready.current.woken.front().copied();
        let waited = std::mem::replace(&mut self.trader.first_woken, first_woken) == first_woken;
        let since_deal = self.trader.ticks - self.trader.dealt_at;
        if self.trader.on_trial && since_deal >= WORTHWHILE {
            self.trader.on_trial = false;
            let reluctance = run.market.reluctance.load(Relaxed);
            run.market.reluctance.store(reluctance - reluctance / 4, Relaxed);
        }
        let busy = run.crew.busy();
        let willing = run.settings.stress || since_deal >= run.market.reluctance.load(Relaxed);
        if busy >= run.settings.workers || !willing || !self.trader.deque.is_empty() {
            return;
        }
        let Some(parcel) = self.spare_goals(waited) else { return };
        self.trader.deque.push(parcel);
        (self.trader.dealt_at, self.trader.on_trial) = (self.trader.ticks, true);
        if self.run.crew.awake() <= busy {
            self.run.crew.call(|owner| self.run.start_worker(owner).is_ok());
        }
    }

    /// `waited` says that no woken goal has run since the previous poll.
    fn spare_goals(&mut self, waited: bool) -> Option<Level> {
        let running = usize::from(!(self.stack.is_empty() && self.strand.goals.is_empty()));
        let stress = self.run.settings.stress;
        let settled = stress || self.slice_ticks() >= 4 * POLL;
        let Level { woken, strands } = &mut self.ready.current;
        let mut parcel = Level::default();
        if woken.len() >= CROWD || ((waited || stress) && woken.len() + running > 1) {
            parcel.woken = woken.split_off(woken.len() / 2);
        } else if !strands.is_empty() && strands.len() + running > 1 {
            parcel.strands.extend(strands.drain(..(strands.len() + running) / 2));
        } else if settled && !self.stack.is_empty() && !self.strand.goals.is_empty() {
            let oldest = self.strand.goals.drain(..self.strand.goals.len().div_ceil(2)).collect();
            parcel.strands.push_back(Strand::new(self.context(), oldest));
            self.hold_group(self.context());
        } else if running > 0 {
            parcel = self.ready.take_other_level()?;
        }
        parcel.strands.iter_mut().for_each(|strand| strand.allocated = 0..0);
        (!parcel.is_empty()).then_some(parcel)
    }

    /// Takes back a parcel that nobody stole. So no goal depends on a thief, and a missed call only costs time.
    pub(super) fn reclaim_offer(&mut self) {
        if let Some(parcel) = self.trader.deque.pop() {
            self.unpack(parcel);
        }
    }

    pub(super) fn steal(&mut self) {
        let (stealers, me) = (&self.run.market.stealers, self.heap.owner);
        let mut victims = stealers[me + 1..].iter().chain(&stealers[..me]).filter(|victim| !victim.is_empty());
        crate::sync::interleave();
        if let Some(Steal::Success(parcel)) = victims.next().map(Stealer::steal) {
            self.statistics.steals += 1;
            (self.trader.dealt_at, self.trader.on_trial) = (self.trader.ticks, true);
            self.unpack(parcel);
        }
    }

    fn unpack(&mut self, parcel: Level) {
        parcel.woken.into_iter().for_each(|goal| self.enqueue(goal));
        parcel.strands.into_iter().for_each(|strand| self.ready.push_strand(strand));
    }

    /// The worker has run out of goals.
    pub(super) fn judge_deal(&mut self) {
        if std::mem::take(&mut self.trader.on_trial) {
            let reluctance = &self.run.market.reluctance;
            reluctance.store((reluctance.load(Relaxed) * 2).clamp(POLL, MAX_RELUCTANCE), Relaxed);
        }
    }
}
