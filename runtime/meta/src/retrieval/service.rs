//! The threads that serve the queue.
//!
//! To wake a thread costs more than most retrievals. So one that runs out of work *looks* for more for a while before it
//! sleeps, and nobody is woken while another looks. No wake-up is lost, as a thread stops looking only under the lock,
//! and then either takes a batch, and wakes another for the rest, or sees that there is nothing to take.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use daigo_ghc::primitive::Promise;
use daigo_ghc::simulation::{self, Cost};
use daigo_ghc::sync::{self, Condvar, Mutex, MutexGuard};
use daigo_kb::Fallible;
use daigo_lang::atom;

use super::queue::{BATCH, Queue};
use super::request::{Reply, Request, Work, serve};

/// How long a thread looks for work.
const LOOKING: Duration = Duration::from_micros(50);
/// A batch should take no longer. Requests that wait for a disk so go one to a thread, and are all in flight at once.
const BATCH_TIME: Duration = Duration::from_micros(50);
/// Replies that stay in a full window for so long are taken for lost.
const PATIENCE: Duration = Duration::from_millis(5);

pub struct Service {
    threads: usize,
    shared: Arc<Shared>,
    /// Whether any thread could be started, which the first request tries.
    is_running: OnceLock<bool>,
}

/// Where a reply is left.
#[derive(Default)]
pub struct Ticket(Mutex<Option<Fallible<Reply>>>);

struct Order {
    request: Request,
    ticket: Arc<Ticket>,
    tell: Promise,
}

struct Shared {
    state: Mutex<State>,
    wake: Condvar,
    /// Whether the queue is ready. It is a hint, which saves a thread that looks from taking the lock.
    is_ready: AtomicBool,
    is_full: AtomicBool,
}

struct State {
    queue: Queue<Order>,
    /// Whether a thread is looking for work, or has been woken to do so.
    is_looking: bool,
    awake: usize,
    sleepers: usize,
    /// Whether a sleeper will wake by itself, to see if the window is stuck.
    is_watched: bool,
    collected: usize,
    work: Work,
    is_closed: bool,
}

impl Service {
    pub fn new(threads: usize) -> Service {
        let (is_looking, awake, sleepers, is_watched, collected, work, is_closed) = Default::default();
        let state =
            State { queue: Queue::new(threads), is_looking, awake, sleepers, is_watched, collected, work, is_closed };
        let (wake, is_ready, is_full, is_running) = Default::default();
        Service { threads, shared: Arc::new(Shared { state: Mutex::new(state), wake, is_ready, is_full }), is_running }
    }

    /// All that it has done so far.
    pub fn work(&self) -> Work {
        self.shared.state.lock().work
    }

    #[inline]
    pub(crate) fn exists(&self) -> bool {
        self.threads > 0
    }

    /// Whether a request would be taken now.
    pub(crate) fn has_room(&self) -> bool {
        let start = |number| {
            let shared = self.shared.clone();
            simulation::spawn_server(&format!("rbu {number}"), move || shared.work()).ok()
        };
        *self.is_running.get_or_init(|| (0..self.threads).map_while(start).count() > 0)
            && !self.shared.is_full.load(Relaxed)
    }

    /// The promise is kept once the reply is in the ticket.
    pub(crate) fn submit(&self, request: Request, tell: Promise) -> Arc<Ticket> {
        simulation::charge(Cost::Request, 1);
        let ticket = Arc::<Ticket>::default();
        let order = Order { request, ticket: ticket.clone(), tell };
        let mut state = self.shared.state.lock();
        state.queue.push(order);
        self.shared.publish(state);
        ticket
    }

    pub(crate) fn collect(&self, ticket: &Ticket) -> Option<Fallible<Reply>> {
        let mut state = self.shared.state.lock();
        state.queue.collect();
        state.collected += 1;
        self.shared.publish(state);
        ticket.0.lock().take()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.shared.state.lock().is_closed = true;
        self.shared.wake.notify_all();
    }
}

impl Shared {
    /// Ends a change to the queue, and sees that a thread will attend to what waits in it.
    fn publish(&self, mut state: MutexGuard<'_, State>) {
        let is_ready = state.queue.is_ready();
        for (hint, value) in [(&self.is_ready, is_ready), (&self.is_full, state.queue.is_full())] {
            if hint.load(Relaxed) != value {
                hint.store(value, Relaxed);
            }
        }
        let is_needed = is_ready || (state.queue.waiting() > 0 && state.awake == 0 && !state.is_watched);
        if is_needed && !state.is_looking && state.sleepers > 0 {
            state.is_looking = true;
            drop(state);
            self.wake.notify_one();
        }
    }

    fn work(&self) {
        let (mut batch, mut promises, mut size) = (Vec::new(), Vec::new(), 1);
        self.state.lock().awake += 1;
        while let Some(mut state) = self.await_work() {
            batch.extend(state.queue.take(size));
            self.publish(state);
            let (began, count, mut done) = (simulation::now(), batch.len(), Work::default());
            for Order { request, ticket, tell } in batch.drain(..) {
                let (reply, work) = serve(request);
                *ticket.0.lock() = Some(reply);
                promises.push(tell);
                done += work;
            }
            simulation::charge(Cost::Service, done.requests);
            simulation::charge(Cost::Clause, done.clauses);
            simulation::pass();
            let fitting = BATCH_TIME.as_nanos() * count as u128 / simulation::since(began).as_nanos().max(1);
            size = (fitting as usize).clamp(1, BATCH.min(2 * size));
            // The run may end with the last reply, and must have counted it by then.
            self.state.lock().work += done;
            promises.drain(..).for_each(|promise| promise.keep(atom::NIL.into()));
        }
    }

    /// Returns once the queue is ready. `None` if the service has been dropped.
    fn await_work(&self) -> Option<MutexGuard<'_, State>> {
        let mut state = self.state.lock();
        if !state.queue.is_ready() && !state.is_looking {
            state.is_looking = true;
            drop(state);
            let began = simulation::now();
            while !self.is_ready.load(Relaxed) && simulation::since(began) < LOOKING {
                sync::spin();
            }
            state = self.state.lock();
            state.is_looking = false;
        }
        while !state.queue.is_ready() && !state.is_closed {
            state = self.sleep(state);
        }
        (!state.is_closed).then_some(state)
    }

    fn sleep<'s>(&self, mut state: MutexGuard<'s, State>) -> MutexGuard<'s, State> {
        (state.awake, state.sleepers) = (state.awake - 1, state.sleepers + 1);
        if state.queue.waiting() == 0 || state.is_watched {
            state = sync::wait(&self.wake, state, None).0;
        } else {
            let collected = state.collected;
            state.is_watched = true;
            let timed_out;
            (state, timed_out) = sync::wait(&self.wake, state, Some(PATIENCE));
            state.is_watched = false;
            if timed_out && state.collected == collected {
                state.queue.forget_replies();
            }
        }
        (state.awake, state.sleepers) = (state.awake + 1, state.sleepers - 1);
        state.is_looking = false;
        state
    }
}
