//! A clock, the events that are still to come, and each unit's account of its time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use daigo_host::ending::Ending;
use daigo_host::timeline::{Tally, Timeline};
use daigo_lang::Diagnostic;

use crate::outcome::{Figure, Outcome, ratio};
use crate::time::{SECOND, Time};

pub const MAX_UNITS: usize = 1024;

/// A timeline shows no more than the first two years.
const HORIZON: Time = 1 << 56;
/// The number of events between two checks for a stop.
const BETWEEN_CHECKS: u64 = 1 << 10;

/// What a run of any model is given.
#[derive(Clone)]
pub struct Setup {
    pub units: usize,
    pub has_timelines: bool,
    pub is_stopped: Arc<dyn Fn() -> bool + Send + Sync>,
    /// Counts the events of all runs, to show progress.
    pub events: Arc<AtomicU64>,
}

pub struct Simulator<E> {
    setup: Setup,
    now: Time,
    /// The events are ordered by their time, and then by when they were scheduled, so every run is the same.
    agenda: BTreeMap<(Time, u64), E>,
    scheduled: u64,
    handled: u64,
    /// The accounts of the units, then that of a host, and those of any servers.
    accounts: Vec<Account>,
    /// How many messages have been sent and not yet acknowledged.
    in_flight: i64,
    was_stopped: bool,
}

#[derive(Clone, Default)]
struct Account {
    busy: Time,
    overhead: Time,
    idle: Time,
    timeline: Timeline<Tally>,
}

impl Account {
    fn booked(&self) -> Time {
        self.busy + self.overhead + self.idle
    }
}

impl<E> Simulator<E> {
    pub fn new(setup: Setup) -> Simulator<E> {
        let (accounts, agenda) = (vec![Account::default(); setup.units + 1], BTreeMap::new());
        Simulator { setup, now: 0, agenda, scheduled: 0, handled: 0, accounts, in_flight: 0, was_stopped: false }
    }

    /// Adds accounts after that of the host, for processors that are no units.
    pub fn with_servers(mut self, servers: usize) -> Simulator<E> {
        self.accounts.resize(self.accounts.len() + servers, Account::default());
        self
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn units(&self) -> usize {
        self.setup.units
    }

    pub fn was_stopped(&self) -> bool {
        self.was_stopped
    }

    pub fn at(&mut self, time: Time, event: E) {
        debug_assert!(time >= self.now, "the past cannot be changed");
        self.agenda.insert((time, self.scheduled), event);
        self.scheduled += 1;
    }

    /// As [`Simulator::at`], for a message. Its receiver must [acknowledge](Simulator::acknowledge) it.
    pub fn send(&mut self, time: Time, event: E) {
        self.in_flight += 1;
        self.at(time, event);
    }

    pub fn acknowledge(&mut self) {
        self.in_flight -= 1;
    }

    /// Moves the clock to the next event. `None` if there is none, or the run has been stopped.
    pub fn advance(&mut self) -> Option<E> {
        self.handled += 1;
        if self.handled.is_multiple_of(BETWEEN_CHECKS) {
            self.setup.events.fetch_add(BETWEEN_CHECKS, Relaxed);
            self.was_stopped |= (self.setup.is_stopped)();
        }
        let ((time, _), event) = self.agenda.pop_first().filter(|_| !self.was_stopped)?;
        self.now = time;
        Some(event)
    }

    /// When the unit will have done all that has been booked.
    pub fn free_at(&self, unit: usize) -> Time {
        self.accounts[unit].booked().max(self.now)
    }

    /// Books useful work after whatever the unit has booked already, and returns when it ends.
    pub fn work(&mut self, unit: usize, duration: Time) -> Time {
        self.book(unit, duration, true)
    }

    /// The same, for the price of being parallel.
    pub fn overhead(&mut self, unit: usize, duration: Time) -> Time {
        self.book(unit, duration, false)
    }

    pub fn idle_until(&mut self, unit: usize, time: Time) {
        let account = &mut self.accounts[unit];
        account.idle += time.saturating_sub(account.booked());
    }

    /// The unit has been held up since its last booking ended. That counts as overhead.
    pub fn held_up(&mut self, unit: usize) {
        let lost = self.now.saturating_sub(self.accounts[unit].booked());
        self.append(unit, lost, false);
    }

    fn book(&mut self, unit: usize, duration: Time, is_useful: bool) -> Time {
        self.idle_until(unit, self.now);
        self.append(unit, duration, is_useful)
    }

    fn append(&mut self, unit: usize, duration: Time, is_useful: bool) -> Time {
        let account = &mut self.accounts[unit];
        let start = account.booked();
        *(if is_useful { &mut account.busy } else { &mut account.overhead }) += duration;
        if self.setup.has_timelines {
            account.timeline.add(start.min(HORIZON) as u64, (start + duration).min(HORIZON) as u64, |time| {
                if is_useful { Tally { running: time, collecting: 0 } } else { Tally { running: 0, collecting: time } }
            });
        }
        start + duration
    }

    /// When the last unit stops.
    pub fn end(&self) -> Time {
        self.accounts.iter().map(Account::booked).max().unwrap_or(0)
    }

    /// Of the whole run, the part in which the host was not idle.
    pub fn load_of_host(&self) -> f64 {
        let host = &self.accounts[self.setup.units];
        ratio(host.busy + host.overhead, self.end())
    }

    pub fn close(mut self, figures: Vec<(&'static str, Figure)>) -> Result<Outcome, Ending> {
        if self.was_stopped {
            return Err(Ending::stopped());
        }
        if self.in_flight != 0 {
            return Err(Diagnostic::error(format!("internal error: {} messages were lost", self.in_flight)).into());
        }
        let (end, units) = (self.end(), self.setup.units);
        (0..units).for_each(|unit| self.idle_until(unit, end));
        self.accounts.truncate(units);
        let share = |part: fn(&Account) -> Time| ratio(self.accounts.iter().map(part).sum(), end * units as Time);
        let (busy, overhead) = (share(|it| it.busy), share(|it| it.overhead));
        let idle = if end == 0 { 1.0 } else { share(|it| it.idle) };
        let shown = end.min(HORIZON) as u64;
        let timelines = self.accounts.into_iter().filter(|_| self.setup.has_timelines).map(|mut account| {
            account.timeline.reach(shown);
            account.timeline
        });
        let (seconds, timelines) = (ratio(end, SECOND), timelines.collect());
        Ok(Outcome { units, seconds, busy, overhead, idle, figures, timelines, shown: Duration::from_nanos(shown) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn simulator(units: usize) -> Simulator<char> {
        Simulator::new(Setup { units, has_timelines: true, is_stopped: Arc::new(|| false), events: Arc::default() })
    }

    #[test]
    fn events_come_by_time_and_then_as_they_were_made() {
        let mut simulator = simulator(1);
        [(7, 'c'), (3, 'a'), (7, 'd'), (3, 'b'), (7, 'e')].into_iter().for_each(|(time, it)| simulator.at(time, it));
        assert_eq!(String::from_iter(std::iter::from_fn(|| simulator.advance())), "abcde");
        assert_eq!(simulator.now(), 7);
    }

    #[test]
    fn time_that_is_not_booked_is_idle() {
        let mut simulator = simulator(2);
        simulator.work(0, 30);
        simulator.at(40, 'a');
        simulator.advance();
        simulator.held_up(0);
        simulator.overhead(1, 5);
        assert_eq!(simulator.work(1, 5), 50);
        let Ok(outcome) = simulator.close(Vec::new()) else { panic!("it has not ended well") };
        assert_eq!([outcome.busy, outcome.overhead, outcome.idle], [0.35, 0.15, 0.5]);
        assert_eq!(outcome.timelines[0].steps.iter().map(|step| step.collecting).sum::<u64>(), 10);
    }

    #[test]
    fn a_lost_message_is_an_error() {
        let mut simulator = simulator(1);
        simulator.send(1, 'a');
        simulator.advance();
        assert!(matches!(simulator.close(Vec::new()), Err(Ending::Error(_))));
    }
}
