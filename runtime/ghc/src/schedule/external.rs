//! Results from outside the workers: input, output and timers. They come as flat terms, and never touch the heap.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use daigo_lang::{Term, atom};
use rustc_hash::FxHashMap;

use super::Run;
use crate::compile::site::Site;
use crate::heap::{Context, Root, TermWord};
use crate::sync::{AtomicBool, Mutex};
use crate::tuning::WATCH_INTERVAL;

/// The right to bind a variable later, from any thread. Until it is kept, the run is not over.
pub struct Promise {
    run: Weak<Run>,
    id: u64,
}

impl Promise {
    /// The caller must have counted the promise in the group of its context.
    pub(super) fn new(run: &Arc<Run>, pending: Pending) -> Promise {
        let mut state = run.externals.state.lock();
        state.promises += 1;
        state.consumers += usize::from(pending.purpose == Purpose::Room);
        let id = state.promises;
        state.pending.insert(id, pending);
        Promise { run: Arc::downgrade(run), id }
    }

    pub fn keep(self, value: Term) {
        let Some(run) = self.run.upgrade() else { return };
        let mut state = run.externals.state.lock();
        state.arrivals.push((self.id, value));
        run.externals.has_arrivals.store(true, Relaxed);
        drop(state);
        run.crew.rouse();
    }

    /// Leaves it to the thread that watches the run's clock, so that a timer needs no thread of its own.
    pub fn keep_at(self, due: Instant, value: Term) {
        let Some(run) = self.run.upgrade() else { return };
        let mut state = run.externals.state.lock();
        let due = due - state.lost;
        let is_next = state.timers.keys().next().is_none_or(|&(next, _)| due < next);
        state.timers.insert((due, self.id), value);
        drop(state);
        if is_next {
            run.alert_watcher();
        }
    }
}

impl Run {
    /// Makes the watcher choose anew how long to wait.
    pub(super) fn alert_watcher(&self) {
        // It holds this lock from choosing until it waits.
        let _results = self.results.lock();
        self.finished.notify_all();
    }

    /// Simulated hardware looks for the interrupt itself. Its time may pass far too quickly to look every few milliseconds.
    pub(super) fn time_to_watch(&self) -> Duration {
        const LONG: Duration = Duration::from_secs(1 << 20);
        let is_needless = crate::simulation::is_on() && !self.limits.has_deadlines();
        self.externals.time_to_next_timer(if is_needless { LONG } else { WATCH_INTERVAL })
    }
}

#[derive(Default)]
pub struct Externals {
    state: Mutex<State>,
    /// A hint that saves taking the lock.
    has_arrivals: AtomicBool,
}

#[derive(Default)]
struct State {
    pending: FxHashMap<u64, Pending>,
    /// How many of those are for [`Purpose::Room`].
    consumers: usize,
    arrivals: Vec<(u64, Term)>,
    timers: BTreeMap<(Instant, u64), Term>,
    promises: u64,
    /// Whether goals were found stuck since the last arrival.
    awaits_alarms: bool,
    /// Timers and deadlines go by the run's own clock, which stands still while a stepper holds the run. It is so far behind.
    lost: Duration,
    held_since: Option<Instant>,
}

impl State {
    fn now(&self) -> Instant {
        self.held_since.unwrap_or_else(crate::simulation::now) - self.lost
    }
}

/// A binding that has been promised.
pub struct Pending {
    pub variable: TermWord,
    pub context: Context,
    pub site: Site,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Result,
    /// A writer is blocked. Its producers are held meanwhile, and it is awaited even after an error.
    Room,
    /// A writer waits for a peer, who may never read, so it is kept at once when the run ends. If the peer `paces` the
    /// run, producers are held while it makes progress.
    Peer {
        paces: bool,
    },
    /// It is awaited only if the run would otherwise end in deadlock.
    Alarm,
}

/// What there is to wait for.
pub struct Awaited {
    pub arrived: bool,
    pub any: bool,
}

impl Externals {
    /// The time by the run's own clock.
    pub fn now(&self) -> Instant {
        self.state.lock().now()
    }

    /// What that clock will show at this time, unless it is stopped before.
    pub fn on_own_clock(&self, time: Instant) -> Instant {
        time - self.state.lock().lost
    }

    /// Stops that clock for as long as `wait` takes.
    pub fn without_time<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.state.lock().held_since = Some(Instant::now());
        let result = wait();
        let State { lost, held_since, .. } = &mut *self.state.lock();
        *lost += held_since.take().map_or(Duration::ZERO, |since| since.elapsed());
        result
    }

    /// How long the clock may go unwatched.
    pub fn time_to_watch(&self) -> Duration {
        self.time_to_next_timer(WATCH_INTERVAL)
    }

    pub fn time_to_next_timer(&self, most: Duration) -> Duration {
        let state = self.state.lock();
        let next = state.timers.keys().next().filter(|_| state.held_since.is_none());
        let next = next.map(|(due, _)| due.saturating_duration_since(state.now()));
        next.unwrap_or(most).min(most)
    }

    /// Keeps the promises of the timers that are due, and returns whether there were any.
    pub fn ring_timers(&self) -> bool {
        let mut state = self.state.lock();
        let (before, now) = (state.arrivals.len(), state.now());
        let State { timers, arrivals, .. } = &mut *state;
        arrivals.extend(timers.extract_if(..=(now, u64::MAX), |_, _| true).map(|((_, id), value)| (id, value)));
        self.has_arrivals.store(!arrivals.is_empty(), Relaxed);
        arrivals.len() > before
    }

    /// Removes the promises that have been kept, and returns each with its value.
    pub fn take_arrivals(&self) -> Vec<(Pending, Term)> {
        if !self.has_arrivals.load(Relaxed) {
            return Vec::new();
        }
        let mut state = self.state.lock();
        self.has_arrivals.store(false, Relaxed);
        let arrivals = std::mem::take(&mut state.arrivals);
        let kept: Vec<_> =
            arrivals.into_iter().filter_map(|(id, value)| Some((state.pending.remove(&id)?, value))).collect();
        state.consumers -= kept.iter().filter(|(pending, _)| pending.purpose == Purpose::Room).count();
        state.awaits_alarms = false;
        kept
    }

    pub fn awaited(&self, is_live: impl Fn(Context) -> bool) -> Awaited {
        let state = self.state.lock();
        let counts = |pending: &&Pending| pending.purpose != Purpose::Alarm || state.awaits_alarms;
        let any = state.consumers > 0 || state.pending.values().filter(counts).any(|pending| is_live(pending.context));
        Awaited { arrived: !state.arrivals.is_empty(), any }
    }

    /// The variables that have been promised for this purpose.
    pub fn promised(&self, purpose: Purpose) -> Vec<TermWord> {
        self.state.lock().pending.values().filter(|it| it.purpose == purpose).map(|it| it.variable).collect()
    }

    /// Whether a promise that is no alarm is open in such a context.
    pub fn has_promised(&self, is_wanted: impl Fn(Context) -> bool) -> bool {
        self.state.lock().pending.values().any(|it| it.purpose != Purpose::Alarm && is_wanted(it.context))
    }

    /// Makes a run whose goals are all stuck wait for its alarms. Returns false if no alarm could wake a goal.
    pub fn await_alarms(&self, is_live: impl Fn(Context) -> bool) -> bool {
        let mut state = self.state.lock();
        state.awaits_alarms = state.pending.values().any(|it| it.purpose == Purpose::Alarm && is_live(it.context));
        state.awaits_alarms
    }

    /// Where the promises were made that are not kept yet.
    pub fn sites(&self) -> Vec<Site> {
        self.state.lock().pending.values().map(|pending| pending.site).collect()
    }

    pub fn forget(&self, has_ended: impl Fn(Context) -> bool) {
        let is_writer = |pending: &Pending| matches!(pending.purpose, Purpose::Room | Purpose::Peer { .. });
        let State { pending, timers, .. } = &mut *self.state.lock();
        let before = pending.len();
        pending.retain(|_, pending| is_writer(pending) || !has_ended(pending.context));
        if pending.len() < before {
            timers.retain(|(_, id), _| pending.contains_key(id));
        }
    }

    /// Wakes the writers that wait for a peer, so that they can drain. Returns whether there were any.
    pub fn stop_awaiting_peers(&self) -> bool {
        let State { pending, arrivals, .. } = &mut *self.state.lock();
        let writers = pending.iter().filter(|(_, pending)| matches!(pending.purpose, Purpose::Peer { .. }));
        let before = arrivals.len();
        arrivals.extend(writers.map(|(&id, _)| (id, atom::NIL.into())));
        self.has_arrivals.store(!arrivals.is_empty(), Relaxed);
        arrivals.len() > before
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        self.state.lock().pending.values_mut().for_each(|pending| visit(pending.variable.root()));
    }
}
