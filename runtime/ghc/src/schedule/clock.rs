//! How a worker knows when to poll.

use std::time::Instant;

use daigo_term::word::WORD;

use crate::simulation;
use crate::tuning::{MAX_CHARGE, MIN_POLL, POLL, POLL_TIME};

/// One comparison between reductions, `top > limit`, is the only safe point. Allocation raises `top` and every
/// reduction lowers `limit` by a word, so a loop that allocates nothing gets there too. A word of either is a *tick*.
#[derive(Default)]
pub struct Clock {
    pub limit: usize,
    /// What `limit` would be if there had been no reductions.
    armed: usize,
    top_then: usize,
    charged: usize,
    is_poll_requested: bool,
}

impl Clock {
    pub fn arm(&mut self, top: usize, limit: usize) {
        *self = Clock { limit, armed: limit, top_then: top, charged: 0, is_poll_requested: false };
    }

    /// The reductions and the ticks since it was armed.
    pub fn read(&self, top: usize) -> (usize, usize) {
        let reductions = (self.armed - self.limit) / WORD;
        (reductions, reductions + (top - self.top_then) / WORD + self.charged)
    }

    /// Those of the ticks that were neither reductions nor words.
    pub fn charged(&self) -> usize {
        self.charged
    }

    /// Counts work that neither reduces nor allocates.
    #[inline]
    pub fn charge(&mut self, ticks: usize) {
        let ticks = ticks.min(MAX_CHARGE);
        self.charged += ticks;
        // However often a primitive charges, the limit must not wrap round to beyond the nursery.
        self.lower((ticks * WORD).min(self.limit.saturating_sub(self.top_then / 2)));
    }

    /// Makes the worker poll at the next safe point.
    pub fn request_poll(&mut self) {
        self.is_poll_requested = true;
        self.expire();
    }

    /// Makes it poll after at most so many ticks.
    pub fn poll_within(&mut self, top: usize, ticks: usize) {
        self.lower(self.limit.saturating_sub(top + ticks * WORD));
    }

    pub fn is_poll_requested(&self) -> bool {
        self.is_poll_requested
    }

    /// Lowers the limit below the heap's top, and returns by how many bytes.
    pub fn expire(&mut self) -> usize {
        let bytes = (self.limit + WORD).saturating_sub(self.top_then);
        self.lower(bytes);
        bytes
    }

    /// Undoes [`Clock::expire`], unless a poll has been requested meanwhile.
    pub fn extend(&mut self, bytes: usize) {
        if !self.is_poll_requested {
            self.limit += bytes;
            self.armed += bytes;
        }
    }

    fn lower(&mut self, bytes: usize) {
        self.limit -= bytes;
        self.armed -= bytes;
    }
}

/// The ticks between polls while other workers may be waiting for this one.
pub struct Pace {
    pub ticks: usize,
    polled_at: Option<Instant>,
}

impl Default for Pace {
    fn default() -> Pace {
        Pace { ticks: POLL, polled_at: None }
    }
}

impl Pace {
    pub fn note_poll(&mut self, has_mail: bool) {
        let now = has_mail.then(simulation::now);
        let ticks = match std::mem::replace(&mut self.polled_at, now).zip(now) {
            Some((before, now)) if now - before > POLL_TIME => self.ticks - self.ticks / 4,
            _ => self.ticks + self.ticks / 4,
        };
        self.ticks = ticks.clamp(MIN_POLL, POLL);
    }
}
