//! A machine with shared memory, as Kitakami and Yokota had, under the real GHC runtime.
//!
//! Each worker is a [`Fiber`] with a processor and a clock of its own, and the one whose clock is least runs next. It
//! runs up to its next poll at once, and is then charged for that. So others can see a binding one poll too early,
//! but mail, offers and pauses come at their time.
//!
//! The *servers* are further processors, for the threads of the retrieval service.
//!
//! The thread that has started the run is the *host*. It only watches timers, and that is free. Whenever it waits, it
//! gives out the turns.

mod books;
mod fiber;
mod settings;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use books::{Books, Chore};
use daigo_ghc::simulation::{self, Cost, Hardware, Role};
use daigo_host::ending::Ending;
use daigo_host::timeline::Activity;
use daigo_lang::source::cannot;
use fiber::Fiber;
use settings::PARTS;
pub use settings::Settings;

use crate::simulator::Simulator;
use crate::time::Time;
use crate::{Outcome, Setup};

pub const MAX_UNITS: usize = 64;

/// The turns between two looks at the real clock and the interrupt.
const BETWEEN_CHECKS: u64 = 256;
/// Code that nests deeply gets more stack as it needs it, but cannot tell how much a fiber has left. So each has plenty.
const LEAST_STACK: usize = 32 << 20;
/// The clocks stop after about 290 years, so that any time is one that the system can name.
const END_OF_TIME: Time = i64::MAX as Time;

/// Does `work`, in which each GHC run is to have a worker for each unit, and to be forbidden real threads.
pub fn run<R>(
    settings: &Settings,
    setup: Setup,
    servers: usize,
    work: impl FnOnce() -> R,
) -> (R, Result<Outcome, Ending>) {
    let (host, is_stopped) = (setup.units, setup.is_stopped.clone());
    // A run that is stopped needs more turns to end in order.
    let simulator = Simulator::new(Setup { is_stopped: Arc::new(|| false), ..setup }).with_servers(servers);
    let threads = (0..=host + servers).map(|_| Thread::new()).collect();
    let (settings, books) = (settings.clone(), Books::default());
    let state = State { settings, simulator, books, threads, running: host, sleepers: Vec::new(), is_over: false };
    let machine = Rc::new(Machine { state: state.into(), origin: (Instant::now(), SystemTime::now()), is_stopped });
    let result = simulation::on(machine.clone(), || {
        let result = work();
        machine.state.borrow_mut().end();
        machine.give_turns();
        result
    });
    // Any thread that is still asleep has a reference to the machine.
    let threads = std::mem::take(&mut machine.state.borrow_mut().threads);
    drop(threads);
    let State { settings, simulator, books, .. } =
        Rc::into_inner(machine).expect("all threads have ended").state.into_inner();
    let figures =
        if settings.follows_path { books.figures_of_program() } else { books.figures(simulator.end(), host, servers) };
    (result, simulator.close(figures))
}

struct Machine {
    state: RefCell<State>,
    origin: (Instant, SystemTime),
    is_stopped: Arc<dyn Fn() -> bool>,
}

struct State {
    settings: Settings,
    simulator: Simulator<Turn>,
    books: Books,
    /// One for each unit, then the host, and then the servers.
    threads: Vec<Thread>,
    running: usize,
    /// The units that wait to be notified, with their channels, in the order in which they came.
    sleepers: Vec<(usize, usize)>,
    /// The workers are only leaving, and that is no part of the run.
    is_over: bool,
}

struct Turn {
    unit: usize,
    number: u64,
}

struct Thread {
    /// The host has none, and that of the running thread is with the host.
    fiber: Option<Fiber>,
    activity: Activity,
    /// The parts of a nanosecond that it has used beyond its clock.
    owed: Time,
    /// The number of the only turn that it may take. A sleeper that is notified loses the one at its time limit.
    turn: u64,
}

impl Thread {
    fn new() -> Thread {
        Thread { fiber: None, activity: Activity::Running, owed: 0, turn: 0 }
    }
}

impl State {
    fn host(&self) -> usize {
        self.simulator.units()
    }

    fn now(&self) -> Time {
        self.simulator.free_at(self.running)
    }

    fn is_free(&self) -> bool {
        self.running == self.host() || self.is_over
    }

    fn end(&mut self) {
        self.simulator.idle_until(self.host(), self.now());
        self.is_over = true;
    }

    /// Books time to the running thread. It is the program's own unless it goes on a chore.
    fn spend(&mut self, chore: Option<Chore>, time: Time) {
        if time == 0 || self.is_free() {
        } else if self.running > self.host() {
            self.books.serving += time;
            self.simulator.work(self.running, time);
        } else if let Some(chore) = chore {
            self.books.spend(chore, time);
            self.simulator.overhead(self.running, time);
        } else {
            self.simulator.work(self.running, time);
        }
    }

    fn schedule(&mut self, unit: usize, time: Time) {
        self.threads[unit].turn += 1;
        let time = time.max(self.simulator.free_at(unit));
        self.simulator.at(time, Turn { unit, number: self.threads[unit].turn });
    }

    fn wake(&mut self, unit: usize) {
        if unit == self.host() {
            return self.schedule(unit, self.now());
        }
        self.spend(Some(Chore::Scheduling), self.settings.signal);
        self.schedule(unit, self.now() + self.settings.wake);
    }

    fn next_turn(&mut self) -> Option<usize> {
        loop {
            let Turn { unit, number } = self.simulator.advance()?;
            if self.threads[unit].turn == number {
                self.running = unit;
                return Some(unit);
            }
        }
    }

    /// Books the time since the running thread gave up its turn, unless it was idle.
    fn book_wait(&mut self, since: Time) {
        let chore = match self.threads[self.running].activity {
            _ if self.is_free() || self.running > self.host() => return,
            Activity::Idle => return,
            Activity::Collecting => Chore::Paused,
            Activity::Running => Chore::Locks,
        };
        self.books.spend(chore, self.now() - since);
        self.simulator.idle_until(self.running, since);
        self.simulator.held_up(self.running);
    }
}

impl Machine {
    /// Runs the workers until it is the host's turn, or nobody's.
    fn give_turns(&self) {
        let host = self.state.borrow().host();
        for turns in 1u64.. {
            let mut state = self.state.borrow_mut();
            if turns.is_multiple_of(BETWEEN_CHECKS) && !state.is_over && (self.is_stopped)() {
                state.schedule(host, 0);
            }
            let Some(unit) = state.next_turn().filter(|&unit| unit != host) else { break };
            let fiber = state.threads[unit].fiber.take().expect("a unit that has a turn has a thread");
            drop(state);
            let fiber = fiber.resume();
            self.state.borrow_mut().threads[unit].fiber = fiber;
        }
        self.state.borrow_mut().running = host;
    }

    /// Gives up the turn for so long, or until the thread is woken.
    fn stand_aside(&self, delay: Option<Time>) {
        let mut state = self.state.borrow_mut();
        let (unit, since, is_host) = (state.running, state.now(), state.running == state.host());
        delay.into_iter().for_each(|delay| state.schedule(unit, since + delay));
        drop(state);
        if is_host {
            self.give_turns()
        } else {
            fiber::suspend()
        }
        self.state.borrow_mut().book_wait(since);
    }
}

impl Hardware for Machine {
    fn processors(&self) -> usize {
        self.state.borrow().simulator.units()
    }

    fn wants_path(&self) -> bool {
        self.state.borrow().settings.follows_path
    }

    fn note_path(&self, length: u64) {
        let books = &mut self.state.borrow_mut().books;
        books.critical_path = books.critical_path.max(length);
    }

    fn origin(&self) -> (Instant, SystemTime) {
        self.origin
    }

    fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.state.borrow().now().min(END_OF_TIME) as u64)
    }

    fn charge(&self, cost: Cost, count: usize) {
        let state = &mut *self.state.borrow_mut();
        if count > 0 && !state.is_free() {
            let owed = &mut state.threads[state.running].owed;
            let parts = *owed + state.settings.price(cost) * count as Time;
            *owed = parts % PARTS;
            state.books.count(cost, count);
            state.spend(Chore::of(cost), parts / PARTS);
        }
    }

    fn pass(&self) {
        self.stand_aside(Some(0));
    }

    fn spin(&self) {
        let round = self.state.borrow().settings.round;
        self.stand_aside(Some(round));
    }

    fn turn_to(&self, activity: Activity) -> Activity {
        let state = &mut *self.state.borrow_mut();
        std::mem::replace(&mut state.threads[state.running].activity, activity)
    }

    /// A lock's line of the cache moves between processors, to one at a time. The stamp has the last of those in its low
    /// byte, and above that the time at which the line got there.
    fn lock(&self, stamp: &AtomicU64) {
        let state = &mut *self.state.borrow_mut();
        let (last, own) = (stamp.load(Relaxed), state.running as u64 + 1);
        if last & 0xff != own && !state.is_free() {
            let (now, transfer) = (state.now(), state.settings.lock);
            // No queue is longer than this. A later stamp is from a processor whose clock has run ahead in its turn.
            let longest = transfer * state.threads.len() as Time;
            let queue = Some(Time::from(last >> 8).saturating_sub(now)).filter(|&queue| queue <= longest);
            state.spend(Some(Chore::Locks), queue.unwrap_or(0) + transfer);
            stamp.store((state.now() as u64) << 8 | own, Relaxed);
        }
    }

    fn spawn(&self, role: Role, stack: usize, work: Box<dyn FnOnce()>) -> Result<(), String> {
        let state = &mut *self.state.borrow_mut();
        let is_vacant = |&unit: &usize| unit != state.running && state.threads[unit].fiber.is_none();
        let mut processors = match role {
            Role::Worker => 0..state.host(),
            Role::Server => state.host() + 1..state.threads.len(),
        };
        let unit = processors.find(is_vacant).ok_or("the machine has no processor left for a thread")?;
        let fiber = Fiber::new(stack.max(LEAST_STACK), work).map_err(|cause| cannot("start", "a worker", &cause))?;
        state.threads[unit] = Thread { fiber: Some(fiber), turn: state.threads[unit].turn, ..Thread::new() };
        state.wake(unit);
        Ok(())
    }

    fn wait(&self, channel: usize, limit: Option<Duration>) -> bool {
        let mut state = self.state.borrow_mut();
        let sleeper = (state.running, channel);
        state.sleepers.push(sleeper);
        drop(state);
        self.stand_aside(limit.map(|limit| limit.as_nanos()));
        let sleepers = &mut self.state.borrow_mut().sleepers;
        sleepers.extract_if(.., |&mut other| other == sleeper).count() > 0
    }

    fn notify(&self, channel: usize, most: usize) {
        let state = &mut *self.state.borrow_mut();
        let woken = Vec::from_iter(state.sleepers.extract_if(.., |&mut (_, own)| own == channel).take(most));
        woken.into_iter().for_each(|(unit, _)| state.wake(unit));
    }
}
