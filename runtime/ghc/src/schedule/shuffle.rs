//! The random schedule of a run with a seed.
//!
//! Choosing evenly among the ready goals would let all processes advance at about one pace, and so miss every race that
//! needs one of them to fall far behind. So now and then a strand is also *delayed*: it runs only if nothing else can.

use fastrand::Rng;

use super::ready::{Level, Strand, Work};
use crate::tuning::testing::{DELAY_BITS, DELAY_ODDS, POLL_BITS};

pub struct Shuffler {
    rng: Rng,
    polls: u64,
    /// One choice in so many starts a delay, if none is under way.
    odds: u32,
    /// The ticks for which the first strand of the queue is still delayed.
    delay: usize,
}

impl Shuffler {
    pub fn new(seed: u64) -> Shuffler {
        let mut rng = Rng::with_seed(seed);
        Shuffler { odds: DELAY_ODDS[rng.usize(..DELAY_ODDS.len())], rng, polls: 0, delay: 0 }
    }

    /// A number of fewer than `bits` bits, in which every order of magnitude is as likely as any other.
    fn magnitude(&mut self, bits: u32) -> usize {
        let scale = self.rng.u32(..bits);
        self.rng.usize(..1 << scale)
    }

    /// The ticks until the next poll. They grow with the run, so a small program is shuffled well and a large one ends.
    pub fn interval(&mut self) -> usize {
        self.polls += 1;
        let ticks = self.magnitude((self.polls.ilog2() + 1).min(POLL_BITS));
        self.delay = self.delay.saturating_sub(ticks + 1);
        ticks
    }

    /// How many of a strand's goals are to become a strand of their own.
    pub fn split(&mut self, goals: usize) -> usize {
        self.rng.usize(..goals.max(1))
    }

    /// Takes the next thing to run from a level that is not empty.
    pub fn take(&mut self, level: &mut Level) -> Option<Work> {
        let has_choice = level.woken.len() + level.strands.len() > 1;
        if !has_choice || level.strands.is_empty() {
            self.delay = 0;
        }
        if has_choice && self.delay == 0 && self.rng.u32(..self.odds) == 0 {
            let strand = match self.take_any(level, 0)? {
                Work::Woken(goal) => Strand::new(goal.context(), vec![goal]),
                Work::Strand(strand) => strand,
            };
            level.strands.push_front(strand);
            self.delay = 1 + self.magnitude(DELAY_BITS);
        }
        self.take_any(level, usize::from(self.delay > 0))
    }

    /// Passes over the first `skipped` strands.
    fn take_any(&mut self, Level { woken, strands }: &mut Level, skipped: usize) -> Option<Work> {
        let index = self.rng.usize(..woken.len() + strands.len() - skipped);
        match index.checked_sub(woken.len()) {
            None => woken.swap_remove_back(index).map(Work::Woken),
            Some(index) => strands.swap_remove_back(skipped + index).map(Work::Strand),
        }
    }
}
